//! Reads tables from a database, all in one read-only transaction. The outer error is about the whole database.

#[cfg(feature = "postgres")]
pub(crate) mod postgres;
pub(crate) mod schema;
mod selection;
#[cfg(feature = "sqlite")]
pub(crate) mod sqlite;

pub(crate) use selection::Snapshot;

use super::file::DataFile;
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::Result;

pub(super) fn read_sqlite(file: &DataFile, jobs: &[Job]) -> Result<Vec<Result<Snapshot>>> {
    match (file, jobs) {
        #[cfg(feature = "sqlite")]
        (file, jobs) => sqlite::read(file, jobs.iter().map(selection::Selection::new).collect(), jobs[0].budget),
        #[cfg(not(feature = "sqlite"))]
        _ => Err(super::Format::Sqlite.not_built()),
    }
}

pub(super) fn read_postgres(location: &str, jobs: &[Job]) -> Result<Vec<Result<Snapshot>>> {
    match (location, jobs) {
        #[cfg(feature = "postgres")]
        (location, jobs) => {
            postgres::read(location, jobs.iter().map(selection::Selection::new).collect(), jobs[0].budget)
        }
        #[cfg(not(feature = "postgres"))]
        _ => Err(super::Format::Postgres.not_built()),
    }
}

/// The names of the tables that store rows.
pub(crate) fn sqlite_tables(file: &DataFile) -> Result<Vec<String>> {
    #[cfg(feature = "sqlite")]
    return sqlite::tables(file);
    #[cfg(not(feature = "sqlite"))]
    Err(super::Format::Sqlite.not_built())
}

/// The same, and the location without its password if it has one.
pub(crate) fn postgres_tables(location: &str, budget: &Budget) -> Result<(Vec<String>, Option<String>)> {
    #[cfg(feature = "postgres")]
    return postgres::tables(location, budget);
    #[cfg(not(feature = "postgres"))]
    Err(super::Format::Postgres.not_built())
}
