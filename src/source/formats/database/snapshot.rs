//! What is asked of a database, and what it gives.

use crate::source::cells::Records;
use crate::source::formats::format::Format;

/// What a `#load` asks of a database.
#[derive(Clone, Debug)]
pub(crate) enum Selection {
    Table(String),
    #[cfg_attr(not(any(feature = "postgres", feature = "sqlite")), expect(dead_code, reason = "no reader is built"))]
    Query(String),
}

/// The rows of a selection. They are kept, since the database may have changed by the time a repair is written.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub format: Format,
    /// The database as messages show it, without a password.
    pub database: String,
    /// The selection as messages show it.
    pub name: String,
    /// None for a query.
    pub table: Option<Table>,
    pub records: Records,
}

/// What it takes to address a row in SQL.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// In quotes.
    pub name: String,
    /// The columns of the primary key.
    pub key: Vec<usize>,
    /// The hidden columns that tell equal rows apart. A view has none.
    pub row_address: Option<&'static str>,
    /// The columns whose type may have no `=`, and which are compared by how they print.
    pub opaque: Vec<usize>,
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
pub(crate) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
