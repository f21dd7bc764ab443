//! Files and databases in and out. Knows nothing of rules.
//!
//! Each module imports only those above it:
//!
//! | module | job |
//! | --- | --- |
//! | `cells` | cells as a source spells them, and the spellings of numbers and dates |
//! | `request` | what a `#load` asks for |
//! | `formats` | a reader for each kind of source |
//! | `infer` | the type of each column, and the value of each cell |
//! | `origin` | what is remembered of a source |
//! | `catalogued` | the constraints that its database declares |
//! | `listing` | the tables of a folder or database |
//! | `load` | the way from a request to a table |
//! | `write` | repaired tables and scripts out, and candidates back in |

// A build without some reader leaves unused what only that reader needs.
#![cfg_attr(not(all(feature = "parquet", feature = "postgres", feature = "sqlite", feature = "xlsx")), allow(unused))]

mod catalogued;
mod cells;
mod formats;
mod infer;
mod listing;
mod load;
mod origin;
mod request;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use catalogued::Catalogued;
pub(crate) use cells::dates::date_readings;
pub(crate) use formats::read_program;
#[cfg(feature = "postgres")]
pub(crate) use formats::{
    database::postgres::{Link, TEXT_FORMS},
    server_of,
};
pub use listing::holds_tables;
pub(crate) use listing::{Listed, table_name, tables_in};
pub(crate) use load::{Column, Loaded, glance, load};
pub(crate) use origin::Origin;
pub(crate) use request::columns::picked_columns;
pub(crate) use request::{Request, Setting, Wanted};
pub(crate) use write::{Attachment, Edit, Repaired, read_candidate, save};
#[cfg(feature = "python")]
pub(crate) use {cells::numbers::plain_number, formats::Frame, load::load_frame, write::arrays};
