//! What a `#load` asks for.

pub(super) mod columns;
mod options;
mod written;

pub(super) use columns::Pick;
pub(super) use options::{Options, is_delimiter};
pub(crate) use written::{Request, Setting, Wanted};
