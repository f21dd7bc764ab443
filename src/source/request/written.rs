//! A `#load` as the program has it, before anything is checked.

use crate::diagnostic::Span;
use crate::store::ColumnType;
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
