//! What is remembered of a loaded table: where its rows stand, and how to write it back.

use super::Edit;
use super::cells::Cell;
use super::columns::Pick;
use super::database::Snapshot;
use super::file::DataFile;
use super::location::Format;
use super::options::Options;
use super::reading::Reading;
use super::text::TextFile;
use crate::diagnostic::{Diagnostic, Error, Place, Result};
use std::path::Path;

/// What is needed to point at the rows of a loaded table and to write it back.
#[derive(Debug)]
pub(crate) struct Origin {
    /// The source as messages show it.
    pub(super) name: String,
    pub(super) file: Option<DataFile>,
    pub(super) lines: Lines,
    pub(super) options: Options,
    pub(super) headings: Vec<String>,
    /// The relation's columns, without a `row_id`.
    pub(super) columns: Vec<(Pick, Reading)>,
    pub(super) content: Content,
}

#[derive(Debug)]
pub(super) enum Content {
    /// The file is read again when its rows are needed.
    Text(TextFile),
    /// The same for JSON, Parquet and xlsx.
    File(Format),
    Database(Box<Snapshot>),
}

impl Origin {
    /// Where a data row, counted from 0, stands.
    pub fn place(&self, row: usize) -> Place {
        Place { file: self.name.clone(), line: self.lines.of(row) }
    }

    /// Whether the first column is a `row_id`, which the source itself does not have.
    pub fn has_row_id(&self) -> bool {
        self.options.row_id.is_some()
    }

    /// The file that was read, unless the source is a server.
    pub fn path(&self) -> Option<&Path> {
        self.file.as_ref().map(|file| file.path.as_path())
    }

    /// Where a column of the relation comes from, unless it is the `row_id`.
    pub(super) fn column(&self, column: usize) -> Option<&(Pick, Reading)> {
        self.columns.get(column.checked_sub(self.has_row_id().into())?)
    }

    pub(super) fn unchanged_file(&self) -> Result<&DataFile> {
        self.file.as_ref().filter(|file| file.is_unchanged()).ok_or_else(|| self.changed())
    }

    /// Makes sure that an edit is about the row that has these cells, by column of the source.
    pub(super) fn confirm<'a>(&self, edit: &Edit, cell: impl Fn(usize) -> Cell<'a>) -> Result<()> {
        let (Edit::Delete { old } | Edit::Change { old, .. }) = edit;
        let agrees = |(column, value)| {
            self.column(column).is_none_or(|(pick, reading)| reading.value(cell(pick.index)).as_ref() == Some(value))
        };
        if old.iter().enumerate().all(agrees) { Ok(()) } else { Err(self.changed()) }
    }

    pub(super) fn changed(&self) -> Error {
        Diagnostic::error(format!("{} has changed since it was loaded", self.name)).help("run the program again").into()
    }
}

/// The line of each row. Only the rows that do not follow on the line after the last one are listed.
#[derive(Clone, Debug, Default)]
pub(super) struct Lines(Vec<(usize, u64)>);

impl Lines {
    /// Rows must come in ascending order.
    #[inline]
    pub fn set(&mut self, row: usize, line: u64) {
        if self.0.last().is_none_or(|&(start, first)| first + (row - start) as u64 != line) {
            self.0.push((row, line));
        }
    }

    /// Adds the rows of a later part, which counts rows and lines from 0.
    pub fn append(&mut self, part: &Self, first_row: usize, first_line: u64) {
        for &(row, line) in part.0.iter() {
            self.set(first_row + row, first_line + line);
        }
    }

    pub fn of(&self, row: usize) -> u64 {
        let before = &self.0[..self.0.partition_point(|&(start, _)| start <= row)];
        let &(start, line) = before.last().unwrap_or(&(0, 1));
        line + (row - start) as u64
    }
}
