//! What a reader is asked to do.

use super::format::Format;
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::source::request::{Options, Pick, Request, columns};

#[derive(Clone, Copy)]
pub(crate) struct Job<'a> {
    /// Without one, all columns are read.
    pub request: Option<&'a Request>,
    pub options: &'a Options,
    pub budget: &'a Budget,
}

impl Job<'_> {
    /// The columns that the relation takes from a source with these headings.
    pub fn pick(&self, headings: &[String], format: Format, source: &str) -> Result<Vec<Pick>> {
        let Some(request) = self.request else { return Ok(columns::all(headings)) };
        columns::pick(request, self.options, headings, self.options.headless && format.is_sheet(), source)
    }

    /// For each column of the source, whether it must be read.
    pub fn needed(&self, headings: &[String], format: Format, source: &str) -> Result<Vec<bool>> {
        Ok(columns::mask(&self.pick(headings, format, source)?, headings.len()))
    }
}
