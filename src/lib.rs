//! Certain and possible answers over inconsistent data.

mod answer;
mod budget;
mod diagnostic;
mod engine;
mod eval;
mod export;
mod ground;
mod lists;
mod logic;
mod options;
mod program;
mod results;
mod scc;
mod sets;
mod solve;
mod source;
mod store;
mod syntax;

pub use budget::Control;
pub use diagnostic::{Diagnostic, Error, Place};
pub use engine::{Checkpoint, Command, Engine};
pub use options::{Options, Semantics, Solver, Target};
pub use results::*;
pub use store::{Number, Value};
