//! What is remembered of a loaded table: where its rows stand, and how to write it back.

use super::columns::Pick;
use super::file::DataFile;
use super::options::Options;
use super::reading::Reading;
use super::text::TextFile;
use crate::diagnostic::Place;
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
        part.0.iter().for_each(|&(row, line)| self.set(first_row + row, first_line + line));
    }

    pub fn of(&self, row: usize) -> u64 {
        let before = &self.0[..self.0.partition_point(|&(start, _)| start <= row)];
        let &(start, line) = before.last().unwrap_or(&(0, 1));
        line + (row - start) as u64
    }
}
