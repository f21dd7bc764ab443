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
    /// The columns that the path of the file adds to its own.
    pub partitions: &'a [String],
    /// Whether the first rows are enough.
    pub is_glance: bool,
}

impl<'a> Job<'a> {
    pub fn new(request: Option<&'a Request>, options: &'a Options, budget: &'a Budget) -> Self {
        Self { request, options, budget, partitions: &[], is_glance: false }
    }

    /// The columns that the relation takes from a source with these headings.
    pub fn pick(&self, headings: &[String], format: Format, source: &str) -> Result<Vec<Pick>> {
        let Some(request) = self.request else { return Ok(columns::all(headings)) };
        columns::pick(request, self.options, headings, self.options.headless && format.is_sheet(), source)
    }

    /// For each column of the source, whether it must be read.
    pub fn needed(&self, headings: &[String], format: Format, source: &str) -> Result<Vec<bool>> {
        let added = self.partitions.iter().filter(|key| !headings.contains(key));
        let all: Vec<String> = headings.iter().chain(added).cloned().collect();
        let mut mask = columns::mask(&self.pick(&all, format, source)?, all.len());
        mask.truncate(headings.len());
        Ok(mask)
    }
}
