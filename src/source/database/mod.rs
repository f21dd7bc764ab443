//! Reads tables from a database, all in one read-only transaction.

#[cfg(feature = "postgres")]
mod connection;
#[cfg(feature = "postgres")]
mod postgres;
pub(super) mod script;
#[cfg(feature = "sqlite")]
mod sqlite;
#[cfg(feature = "postgres")]
mod tls;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod worker;

use super::location::{Format, Location};
use super::records::Records;
use crate::budget::Budget;
use crate::diagnostic::Result;

/// What a `#load` asks of a database.
#[derive(Clone, Debug)]
pub(super) enum Selection {
    Table(String),
    #[cfg_attr(not(any(feature = "postgres", feature = "sqlite")), expect(dead_code, reason = "no reader is built"))]
    Query(String),
}

/// The rows of a selection. They are kept, since the database may have changed by the time a repair is written.
#[derive(Clone, Debug)]
pub(super) struct Snapshot {
    pub format: Format,
    /// The database as messages show it, without a password.
    pub database: String,
    /// None for a query.
    pub table: Option<Table>,
    pub records: Records,
}

/// What it takes to address a row in SQL.
#[derive(Clone, Debug)]
pub(super) struct Table {
    /// In quotes.
    pub name: String,
    /// The columns of the primary key.
    pub key: Vec<usize>,
    /// The hidden columns that tell equal rows apart. A view has none.
    pub row_address: Option<&'static str>,
    /// The columns whose type may have no `=`, and which are compared by how they print.
    pub opaque: Vec<usize>,
}

/// The outer error is about the whole database.
pub(super) fn read(location: &Location, selections: Vec<Selection>, budget: &Budget) -> Result<Vec<Result<Snapshot>>> {
    match (location, selections, budget) {
        #[cfg(feature = "sqlite")]
        (Location::File(file, _), selections, budget) => sqlite::read(file, selections, budget),
        #[cfg(feature = "postgres")]
        (Location::Server(url), selections, budget) => postgres::read(url, selections, budget),
        #[cfg(not(all(feature = "postgres", feature = "sqlite")))]
        _ => Err(location.format().not_built()),
    }
}

impl Selection {
    /// What messages call its rows.
    pub fn label(&self, database: &str) -> String {
        match self {
            Self::Table(name) => format!("{database} (table {name})"),
            Self::Query(_) => format!("{database} (query)"),
        }
    }
}

/// A name in SQL.
fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
