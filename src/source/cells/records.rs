//! What every reader gives, and a way to collect it row by row.

use super::column::{Builder, Cell, RawColumn};
use super::lines::Lines;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::store::ValueId;

/// The most rows in a segment.
pub(crate) const SEGMENT_ROWS: usize = if cfg!(test) { 4 } else { 1 << 15 };
const SEGMENT_BYTES: usize = 1 << 24;
pub(crate) const MAX_CELL: usize = 64 << 20;
pub(crate) const MAX_COLUMNS: usize = 4096;

/// All columns of a source. Those that are not needed may be left empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Records {
    pub headings: Vec<String>,
    pub columns: Vec<RawColumn>,
    pub rows: usize,
    pub lines: Lines,
    /// Whether the source is of a kind that has decimal commas as a rule.
    pub commas_are_usual: bool,
    pub notes: Vec<Diagnostic>,
}

/// Builds [`Records`] within the limits. A cell that is not given is null.
pub(crate) struct Collector<'a> {
    source: &'a str,
    budget: &'a Budget,
    pub records: Records,
    builders: Vec<Builder>,
    /// The rows in the builders, without the one in the making.
    pending: usize,
}

impl<'a> Collector<'a> {
    pub fn new(source: &'a str, budget: &'a Budget) -> Self {
        let records = Records { lines: Lines::of_file(source), ..Records::default() };
        Self { source, budget, records, builders: Vec::new(), pending: 0 }
    }

    /// Adds a column, which is null in the rows so far, and gives its position.
    pub fn add_column(&mut self, heading: &str) -> Result<usize> {
        if self.builders.len() == MAX_COLUMNS {
            return Err(too_many_columns(self.source));
        }
        let (mut column, mut builder) = (RawColumn::default(), Builder::default());
        column.repeat(Cell::Null, self.records.rows - self.pending);
        builder.ids.resize(self.pending, ValueId::NULL);
        self.records.columns.push(column);
        self.records.headings.push(heading.to_owned());
        self.builders.push(builder);
        Ok(self.builders.len() - 1)
    }

    /// Sets a cell of the row in the making, which stands on `line`.
    pub fn set(&mut self, column: usize, cell: Cell, line: u64) -> Result<()> {
        let problem = match cell {
            _ if self.builders[column].ids.len() > self.pending => "is given twice".to_owned(),
            Cell::Spelled(_, text) if text.len() > MAX_CELL => long_cell(),
            _ => {
                self.builders[column].push(cell);
                return Ok(());
            }
        };
        let name = column_name(&self.records.headings, column);
        Err(Diagnostic::error(format!("{}:{line}: column `{name}` {problem}", self.source)).into())
    }

    pub fn end_row(&mut self, line: u64) -> Result<()> {
        self.records.lines.set(self.records.rows, line);
        self.records.rows += 1;
        self.pending += 1;
        if self.records.rows > self.budget.max_facts {
            return Err(Diagnostic::too_many_facts(self.budget.max_facts).into());
        }
        let mut bytes = 0;
        for builder in &mut self.builders {
            if builder.ids.len() < self.pending {
                builder.push(Cell::Null);
            }
            bytes += builder.bytes();
        }
        if self.pending == SEGMENT_ROWS || bytes > SEGMENT_BYTES {
            self.flush();
        }
        Ok(self.budget.check()?)
    }

    fn flush(&mut self) {
        for (column, builder) in self.records.columns.iter_mut().zip(&mut self.builders) {
            column.append(std::mem::take(builder));
        }
        self.pending = 0;
    }

    pub fn finish(mut self) -> Records {
        self.flush();
        self.records
    }
}

/// The name of a column, also when its heading is empty.
pub(crate) fn column_name(headings: &[String], index: usize) -> String {
    match headings.get(index) {
        Some(heading) if !heading.is_empty() => heading.clone(),
        _ => format!("column{}", index + 1),
    }
}

pub(crate) fn too_many_columns(source: &str) -> Error {
    Diagnostic::error(format!("{source} has more than {MAX_COLUMNS} columns, which is the limit")).into()
}

/// Completes a sentence about a cell.
pub(crate) fn long_cell() -> String {
    format!("holds more than {} MB, which is the limit", MAX_CELL >> 20)
}

/// Binary data as text, the way PostgreSQL prints it.
pub(crate) fn binary(bytes: &[u8]) -> String {
    format!("\\x{}", hex(bytes))
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
    bytes.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
}
