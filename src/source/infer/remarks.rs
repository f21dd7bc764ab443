//! What is said of a column whose cells are not read just as they stand.

use super::reading::{Reading, says_missing};
use crate::diagnostic::Diagnostic;
use crate::source::cells::{Cell, Lines, RawColumn};
use crate::source::request::Pick;

/// The column that a remark is about.
pub(super) struct Subject<'a> {
    pub pick: &'a Pick,
    pub lines: &'a Lines,
}

impl Subject<'_> {
    /// Names a cell, with its place.
    pub fn cell(&self, row: usize, spelling: &str) -> String {
        let more = if spelling.chars().nth(60).is_some() { "..." } else { "" };
        format!("{}: \"{spelling:.60}{more}\" in column `{}`", self.lines.place(row), self.pick.name)
    }

    /// Points at where the `#load` lists the column, if it does.
    pub fn at(&self, report: Diagnostic) -> Diagnostic {
        match &self.pick.span {
            Some(span) => report.at(span, "this column"),
            None => report,
        }
    }

    /// Of cells such as `NA`.
    pub fn missing(&self, cells: &RawColumn, reading: &Reading) -> Option<Diagnostic> {
        let is_missing = |text: &str| says_missing(text) && !reading.nulls.iter().any(|null| null == text);
        let row = cells.cells().position(|cell| matches!(cell, Cell::Spelled(_, text) if is_missing(text)))?;
        let spelling = cells.cell(row).spelling();
        let note = Diagnostic::note(format!("{} is read as null, like all such cells", self.cell(row, &spelling)));
        Some(self.at(note.help(format!("write `null = {spelling:?}` to say so, or declare the column as `text`"))))
    }
}
