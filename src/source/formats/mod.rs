//! The readers. Each is given a [`Job`], and gives [`Records`].
//!
//! A new kind of file is a [`Format`], a module with a `read`, and a line in [`read_file`].

#[cfg(feature = "python")]
pub(super) mod arrow;
pub(super) mod database;
mod dataset;
pub(super) mod encoding;
pub(super) mod file;
mod format;
#[cfg(any(feature = "parquet", feature = "xlsx"))]
pub(super) mod guard;
mod header;
mod job;
mod json;
mod location;
#[cfg(feature = "parquet")]
mod parquet;
mod program;
#[cfg(any(feature = "parquet", feature = "python"))]
mod stored;
pub(super) mod text;
mod worker;
#[cfg(feature = "xlsx")]
mod xlsx;

#[cfg(feature = "python")]
pub(crate) use arrow::Frame;
pub(super) use format::Format;
pub(super) use job::Job;
#[cfg(feature = "postgres")]
pub(crate) use location::server_of;
pub(super) use location::{Location, server};
pub(crate) use program::read_program;

use super::cells::Records;
use crate::diagnostic::Result;
use database::Snapshot;
use dataset::Dataset;
use file::DataFile;
use rayon::prelude::*;
use text::TextFile;

/// What was found for one job.
pub(super) struct Found {
    /// The source as messages show it.
    pub name: String,
    pub records: Records,
    pub content: Content,
}

/// What it takes to write a source's rows again.
#[derive(Debug)]
pub(super) enum Content {
    /// The file is edited as it stands.
    Text(TextFile),
    /// The source is read again.
    Reread,
    Database(Box<Snapshot>),
}

/// Does the jobs that have one location. Those on a database see one snapshot of it.
pub(super) fn read(location: &Location, jobs: &[Job]) -> Vec<Result<Found>> {
    let snapshots = match location {
        Location::File(file, Format::Sqlite) => database::read_sqlite(file, jobs),
        Location::Server(url) => database::read_postgres(url, jobs),
        Location::File(file, format) => return jobs.iter().map(|job| read_file(file, *format, job)).collect(),
        Location::Dataset(dataset) => return jobs.iter().map(|job| read_dataset(dataset, job)).collect(),
        #[cfg(feature = "python")]
        Location::Frame(name, frame) => {
            let found = |records| Found { name: name.clone(), records, content: Content::Reread };
            return jobs.iter().map(|job| arrow::read(name, frame, job).map(found)).collect();
        }
    };
    let found = |snapshot: Snapshot| Found {
        name: snapshot.name.clone(),
        records: snapshot.records.clone(),
        content: Content::Database(Box::new(snapshot)),
    };
    match snapshots {
        Ok(snapshots) => snapshots.into_iter().map(|snapshot| snapshot.map(found)).collect(),
        Err(error) => jobs.iter().map(|_| Err(error.clone())).collect(),
    }
}

fn read_dataset(dataset: &Dataset, job: &Job) -> Result<Found> {
    let read = |file: &DataFile| {
        let keys: Vec<String> = dataset.partitions(file).into_iter().map(|(key, _)| key).collect();
        Ok(read_file(file, dataset.format, &Job { partitions: &keys, ..*job })?.records)
    };
    // The first error in the order of the files is the one reported.
    let parts: Vec<Result<Records>> = dataset.files.par_iter().map(read).collect();
    let records = dataset.join(parts.into_iter().collect::<Result<_>>()?, job)?;
    Ok(Found { name: dataset.name.clone(), records, content: Content::Reread })
}

fn read_file(file: &DataFile, format: Format, job: &Job) -> Result<Found> {
    let name = file.name.clone();
    let records = match format {
        Format::Text => {
            let (records, text) = text::read(file, job)?;
            return Ok(Found { name, records, content: Content::Text(text) });
        }
        Format::Json => json::read(file, job)?,
        #[cfg(feature = "parquet")]
        Format::Parquet => parquet::read(file, job)?,
        #[cfg(feature = "xlsx")]
        Format::Xlsx => xlsx::read(file, job)?,
        #[cfg(not(feature = "parquet"))]
        Format::Parquet => return Err(format.not_built()),
        #[cfg(not(feature = "xlsx"))]
        Format::Xlsx => return Err(format.not_built()),
        Format::Sqlite | Format::Postgres => unreachable!("a database is not read as a file"),
        #[cfg(feature = "python")]
        Format::Frame => unreachable!("a frame is no file"),
    };
    Ok(Found { name, records, content: Content::Reread })
}
