//! The constraints that a database declares on a loaded table.

use super::formats::Content;
use super::formats::database::schema::{ForeignKey, Table};
use super::origin::Origin;

/// Columns go by their positions in the relation. A constraint on one that is not loaded is left out.
pub(crate) struct Catalogued<'a> {
    origin: &'a Origin,
    database: &'a str,
    table: &'a Table,
}

impl Origin {
    /// None unless this is a table of a database.
    pub fn catalogued(&self) -> Option<Catalogued<'_>> {
        let Content::Database(snapshot) = &self.content else { return None };
        Some(Catalogued { origin: self, database: &snapshot.database, table: snapshot.table.as_ref()? })
    }
}

impl Catalogued<'_> {
    pub fn keys(&self) -> impl Iterator<Item = Vec<usize>> {
        self.table.uniques.iter().chain(&self.table.deferred_uniques).filter_map(|key| self.positions(key))
    }

    /// The columns of each foreign key to a table, and those that they refer to.
    pub fn references(&self, parent: &Self) -> impl Iterator<Item = (Vec<usize>, Vec<usize>)> {
        let leads_there = |key: &&ForeignKey| {
            self.database == parent.database && key.child == self.table.name && key.parent == parent.table.name
        };
        let columns = |of: &Self, names: &[String]| of.positions(&of.table.positions(names)?);
        let all = self.table.foreign_keys.iter().filter(leads_there);
        all.filter_map(move |key| columns(self, &key.child_columns).zip(columns(parent, &key.parent_columns)))
            .filter(|(columns, key)| columns.len() == key.len())
    }

    pub fn checks(&self) -> &[String] {
        &self.table.checks
    }

    fn positions(&self, in_table: &[usize]) -> Option<Vec<usize>> {
        let position = |&at: &usize| self.origin.columns.iter().position(|(pick, _)| pick.index == at);
        in_table.iter().map(|at| Some(position(at)? + usize::from(self.origin.has_row_id()))).collect()
    }
}
