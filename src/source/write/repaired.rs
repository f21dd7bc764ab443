//! A table after a repair, as edits to its source.

use crate::diagnostic::Result;
use crate::source::cells::Cell;
use crate::source::origin::Origin;
use crate::store::Value;
use std::path::{Path, PathBuf};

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

impl Edit<'_> {
    /// Makes sure that this is about the row that has these cells, by column of the source.
    pub(super) fn confirm<'a>(&self, origin: &Origin, cell: impl Fn(usize) -> Cell<'a>) -> Result<()> {
        let (Self::Delete { old } | Self::Change { old, .. }) = self;
        let agrees = |(column, value)| {
            origin.column(column).is_none_or(|(pick, reading)| reading.gives(cell(pick.index), value))
        };
        if old.iter().enumerate().all(agrees) { Ok(()) } else { Err(origin.changed()) }
    }
}

pub(super) fn table_path(folder: &Path, relation: &str) -> PathBuf {
    folder.join(format!("{}.csv", relation.replace(['/', '\\'], "_")))
}
