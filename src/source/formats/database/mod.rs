//! Reads tables from a database, all in one read-only transaction. The outer error is about the whole database.

#[cfg(feature = "postgres")]
mod connection;
#[cfg(feature = "postgres")]
mod postgres;
mod snapshot;
#[cfg(feature = "sqlite")]
mod sqlite;
#[cfg(feature = "postgres")]
mod tls;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod worker;

pub(crate) use snapshot::{Snapshot, Table, identifier};

use super::file::DataFile;
use super::job::Job;
use crate::diagnostic::Result;
use snapshot::Selection;

pub(super) fn read_sqlite(file: &DataFile, jobs: &[Job]) -> Result<Vec<Result<Snapshot>>> {
    match (file, selections(jobs)) {
        #[cfg(feature = "sqlite")]
        (file, selections) => sqlite::read(file, selections, jobs[0].budget),
        #[cfg(not(feature = "sqlite"))]
        _ => Err(super::Format::Sqlite.not_built()),
    }
}

pub(super) fn read_postgres(url: &str, jobs: &[Job]) -> Result<Vec<Result<Snapshot>>> {
    match (url, selections(jobs)) {
        #[cfg(feature = "postgres")]
        (url, selections) => postgres::read(url, selections, jobs[0].budget),
        #[cfg(not(feature = "postgres"))]
        _ => Err(super::Format::Postgres.not_built()),
    }
}

fn selections(jobs: &[Job]) -> Vec<Selection> {
    let selection = |job: &Job| match (&job.options.query, &job.options.table, job.request) {
        (Some(query), ..) => Selection::Query(query.clone()),
        (None, Some(table), _) => Selection::Table(table.clone()),
        (None, None, request) => Selection::Table(request.expect("a database is read once").relation.clone()),
    };
    jobs.iter().map(selection).collect()
}
