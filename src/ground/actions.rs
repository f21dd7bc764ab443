//! Reads the actions of a repair off a model.

use super::cells::ExpandedCell;
use crate::eval::{Context, Database};
use crate::program::RelationId;
use crate::store::{Table, ValueId};
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Delete(RelationId, u32),
    Insert(RelationId, Vec<ValueId>),
    Change { relation: RelationId, row: u32, column: usize, to: ValueId },
}

/// The variables that stand for actions. Each is false when its action is taken.
#[derive(Default)]
pub(crate) struct Actions {
    /// For each relation: the variable of row 0, and its stored rows followed by those that may be inserted.
    pub(super) rows: Vec<(RelationId, u32, Arc<Table>)>,
    /// In the order of their variables.
    pub(super) cells: Vec<ExpandedCell>,
}

impl Actions {
    /// The action of a variable. Where it stands for several values of a cell, `member` picks one.
    pub fn action(&self, cx: Context, var: u32, member: u128) -> Option<Action> {
        if let Some((id, first, table)) = self.rows[..self.rows.partition_point(|rows| rows.1 <= var)].last() {
            let row = var - first;
            if row as usize >= table.len() {
                return None;
            }
            let stored = (row as usize) < cx.database.table(*id).len();
            return Some(if stored { Action::Delete(*id, row) } else { Action::Insert(*id, table.row(row)) });
        }
        let cell = self.cell(var)?;
        let to = cell.class(var)?.member(cx, member);
        Some(Action::Change { relation: cell.relation, row: cell.row, column: cell.column, to })
    }

    /// The variables of the rows of a relation; none if no repair touches it.
    pub(super) fn vars_of(&self, id: RelationId) -> std::ops::Range<u32> {
        let rows = self.rows.iter().find(|rows| rows.0 == id);
        rows.map_or(0..0, |(_, first, table)| *first..first + table.len() as u32)
    }

    /// The row that a variable deletes.
    pub(super) fn row_of(&self, var: u32) -> (RelationId, u32) {
        let (id, first, _) = self.rows[self.rows.partition_point(|rows| rows.1 <= var) - 1];
        (id, var - first)
    }

    fn cell(&self, var: u32) -> Option<&ExpandedCell> {
        self.cells[..self.cells.partition_point(|cell| cell.vars.first <= var)].last()
    }

    /// How many different actions a variable stands for.
    pub fn ways(&self, var: u32) -> u128 {
        self.cell(var).and_then(|cell| cell.class(var)).map_or(1, |class| class.size())
    }

    /// The actions of a model, each with its variable.
    pub fn taken(&self, cx: Context, model: &[bool]) -> Vec<(u32, Action)> {
        (1..model.len() as u32)
            .filter(|&var| !model[var as usize])
            .filter_map(|var| Some((var, self.action(cx, var, 0)?)))
            .collect()
    }
}

impl Action {
    /// The database after some actions. Rows keep their numbers, and changed facts are new rows.
    pub fn apply<'a>(actions: impl IntoIterator<Item = &'a Self>, database: &Database) -> Database {
        let (mut stored, mut inserted, mut changed) = (database.stored.clone(), Vec::new(), BTreeMap::new());
        for action in actions {
            match *action {
                Self::Delete(id, row) => Arc::make_mut(&mut stored[id.index()]).set_alive(row, false),
                Self::Insert(id, ref values) => inserted.push((id, values.clone())),
                Self::Change { relation, row, column, to } => {
                    Arc::make_mut(&mut stored[relation.index()]).set_alive(row, false);
                    changed.entry((relation, row)).or_insert_with(|| database.table(relation).row(row))[column] = to;
                }
            }
        }
        for (id, values) in changed.into_iter().map(|((id, _), values)| (id, values)).chain(inserted) {
            if stored[id.index()].find(&values).is_none() {
                Arc::make_mut(&mut stored[id.index()]).push(&values);
            }
        }
        Database::new(stored)
    }
}
