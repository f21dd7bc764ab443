//! Files and databases in and out. Knows nothing of rules.

mod candidate;
mod cells;
mod columns;
mod database;
mod dates;
mod encoding;
mod file;
#[cfg(any(feature = "parquet", feature = "xlsx"))]
mod guard;
mod header;
mod infer;
mod json;
mod load;
mod location;
mod numbers;
mod options;
mod origin;
#[cfg(feature = "parquet")]
mod parquet;
mod plain;
mod program;
mod reading;
mod records;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod texts;
mod write;
#[cfg(feature = "xlsx")]
mod xlsx;

pub(crate) use candidate::read_candidate;
pub(crate) use load::load;
pub(crate) use origin::Origin;
pub(crate) use program::read_program;
pub(crate) use write::write;

use crate::diagnostic::{Diagnostic, Span};
use crate::store::{self, ColumnType, Value};
use std::path::PathBuf;

/// One `#load`, as written.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub relation: String,
    /// A path or a database URL.
    pub location: String,
    /// The folder that a relative path starts from.
    pub folder: PathBuf,
    /// The listed columns.
    pub columns: Vec<Wanted>,
    /// Whether all columns are loaded, in file order, so that `columns` only sets types.
    pub all_columns: bool,
    pub settings: Vec<Setting>,
    /// The location in the program.
    pub span: Span,
}

/// A column that a `#load` lists.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub name: String,
    /// Whether the name was quoted, and so matches exactly.
    pub exact: bool,
    pub kind: Option<ColumnType>,
    pub span: Span,
}

/// An option such as `null = "N/A"`, with its value as text.
#[derive(Clone, Debug)]
pub(crate) struct Setting {
    pub name: String,
    pub value: String,
    pub span: Span,
}

/// A column that was read.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    /// None if it was not declared and holds only nulls.
    pub kind: Option<ColumnType>,
    /// For inferred text that looks mostly like numbers or dates: the first cell in the way, with file and line.
    pub stray_cell: Option<String>,
}

/// A table that was read: one row for each data row of the source, in order, equal rows included.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub columns: Vec<Column>,
    /// The cells, column by column.
    pub cells: Vec<store::Column>,
    pub origin: Origin,
    pub notes: Vec<Diagnostic>,
}

/// The repaired state of one relation, to be saved as `RELATION.csv`.
pub(crate) struct Repaired<'a> {
    pub relation: &'a str,
    pub columns: Vec<String>,
    /// The source that `edits` refer to. Without one, the table is `added` alone.
    pub origin: Option<&'a Origin>,
    /// What happens to data rows of the source, in ascending order of row.
    pub edits: Vec<(usize, Edit<'a>)>,
    /// Rows that the source does not have.
    pub added: Vec<Vec<Value<'a>>>,
}

/// What a repair does to one data row. Columns are those of the relation, counted from 0.
pub(crate) enum Edit<'a> {
    Delete { old: Vec<Value<'a>> },
    Change { old: Vec<Value<'a>>, cells: Vec<(usize, Value<'a>)> },
}
