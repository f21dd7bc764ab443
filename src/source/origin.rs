//! What is remembered of a loaded table: where its rows stand, and how to write it back.

use super::cells::{Lines, Records};
use super::formats::{self, Content, Job, Location};
use super::infer::Reading;
use super::request::{Options, Pick};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Place, Result};
use std::borrow::Cow;
use std::path::Path;

#[derive(Debug)]
pub(crate) struct Origin {
    /// The source as messages show it.
    pub(super) name: String,
    pub(super) location: Location,
    pub(super) lines: Lines,
    pub(super) options: Options,
    pub(super) headings: Vec<String>,
    /// The relation's columns, without a `row_id`.
    pub(super) columns: Vec<(Pick, Reading)>,
    pub(super) content: Content,
    /// Whether another `#load` adds rows to the same relation.
    pub(super) is_shared: bool,
}

impl Origin {
    /// Where a data row, counted from 0, stands.
    pub fn place(&self, row: usize) -> Place {
        self.lines.place(row)
    }

    /// Whether the first column is a `row_id`, which the source itself does not have.
    pub fn has_row_id(&self) -> bool {
        self.options.row_id.is_some()
    }

    /// The files that were read.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.location.files().iter().map(|file| file.path.as_path())
    }

    /// Where a column of the relation comes from, unless it is the `row_id`.
    pub(super) fn column(&self, column: usize) -> Option<&(Pick, Reading)> {
        self.columns.get(column.checked_sub(self.has_row_id().into())?)
    }

    /// All cells of the source, as they were when it was loaded.
    pub(super) fn records(&self, budget: &Budget) -> Result<Cow<'_, Records>> {
        if let Content::Database(snapshot) = &self.content {
            return Ok(Cow::Borrowed(&snapshot.records));
        } else if !self.location.is_unchanged() {
            return Err(self.changed());
        }
        let records = formats::read(&self.location, &[Job::new(None, &self.options, budget)]).remove(0)?.records;
        if records.rows > 0 && records.headings != self.headings {
            Err(self.changed())
        } else {
            Ok(Cow::Owned(records))
        }
    }

    pub(super) fn changed(&self) -> Error {
        Diagnostic::error(format!("{} has changed since it was loaded", self.name)).help("run the program again").into()
    }
}
