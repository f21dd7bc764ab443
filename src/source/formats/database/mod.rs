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
