//! Reads the values that repairs use off a relaxation that is tight, and gives them to the cells.

use super::super::Cells;
use super::super::allow_values;
use super::super::classes::Class;
use super::super::domain::Change;
use super::super::fd::{Fd, Key};
use super::groups::Grouped;
use super::suspect::Suspect;
use super::{Relaxation, number, units_below};
use crate::diagnostic::Result;
use crate::program::RelationId;
use crate::store::ValueId;
use hashbrown::HashSet;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The domains of a relation, cut down to a superset of the values that repairs use.
pub(crate) struct Narrowed {
    relation: RelationId,
    rows: Vec<NarrowedRow>,
}

struct NarrowedRow {
    row: u32,
    cells: Vec<NarrowedCell>,
    /// A trusted row of each group that it can be in.
    anchors: Vec<u32>,
}

struct NarrowedCell {
    column: usize,
    changes: Vec<Change>,
    may_keep: bool,
}

/// For each slot, the values that it has in some optimum. None stands for any that is not listed.
type Values = Vec<SmallVec<[Option<ValueId>; 2]>>;

impl Relaxation<'_> {
    /// All optima must be known, none may defy an anchor, and the bound must be the cost of a repair.
    pub fn narrow(&self) -> Result<Narrowed> {
        let total = AtomicUsize::new(0);
        let narrow = |suspect| {
            let row = self.narrow_row(suspect)?;
            let size = row.cells.iter().map(|cell| cell.changes.len()).sum::<usize>();
            allow_values(self.cx, total.fetch_add(size, Ordering::Relaxed))?;
            Ok(row)
        };
        Ok(Narrowed { relation: self.relation, rows: self.suspects.par_iter().map(narrow).collect::<Result<_>>()? })
    }

    fn narrow_row(&self, suspect: &Suspect) -> Result<NarrowedRow> {
        let (row, mut cells) = (suspect.row, Vec::new());
        let mut values: Values =
            (0..suspect.cells.len()).map(|at| suspect.used(at).map(|c| c.value).collect()).collect();
        for (at, slot) in self.groups.slots.iter().enumerate() {
            let (old, mut changes) = (slot.olds[row as usize], Vec::new());
            for choice in suspect.used(at) {
                match choice.value {
                    Some(to) if to == old => {}
                    Some(to) => changes.push(Change { to, cost: number(choice.cost) }),
                    None => changes.extend(self.behind_wildcard(suspect, at, &values)?),
                }
            }
            // A null that stays is paid for only if the cell has a choice.
            if changes.is_empty() && suspect.cells[at][0].cost > 0 {
                let choice = suspect.cells[at][1];
                changes.extend(choice.value.map(|to| Change { to, cost: number(choice.cost) }));
            }
            let may_keep = values[at].contains(&Some(old));
            values[at].retain(|value| *value == Some(old));
            values[at].extend(changes.iter().map(|change| Some(change.to)));
            if !changes.is_empty() {
                cells.push(NarrowedCell { column: slot.column, changes, may_keep });
            }
        }
        // A row that has one version defies no anchor. Others may, in combinations that no optimum has.
        let mut anchors = Vec::new();
        if values.iter().any(|values| values.len() > 1) {
            for grouped in &self.groups.dependencies {
                for key in self.keys(&grouped.fd, &values, None)?.into_iter().flatten() {
                    anchors.extend(self.groups.find(grouped, &key).and_then(|group| self.groups.anchor_row(group)));
                }
            }
        }
        Ok(NarrowedRow { row, cells, anchors })
    }

    /// The changes that the wildcard of a slot can stand for in a repair: those that are not listed, cost what it
    /// costs, and can respect the anchors.
    fn behind_wildcard(&self, suspect: &Suspect, at: usize, values: &Values) -> Result<Vec<Change>> {
        let listed: HashSet<ValueId> = suspect.cells[at].iter().filter_map(|choice| choice.value).collect();
        let mut tests = Vec::new();
        for grouped in self.groups.dependencies.iter().filter(|grouped| grouped.fd.left.contains(&at)) {
            // With a null or a wildcard in another cell on the left, any value may do.
            if let Some(keys) = self.keys(&grouped.fd, values, Some(at))?.into_iter().collect::<Option<Vec<Key>>>() {
                tests.push((grouped, grouped.fd.left.partition_point(|&other| other < at), keys));
            }
        }
        let respects = |grouped: &Grouped, key: &Key| {
            let fd = &grouped.fd;
            let Some(anchor) = self.groups.find(grouped, key).and_then(|group| self.groups.anchor(fd, group)) else {
                return true;
            };
            values[fd.right].iter().any(|value| value.is_none_or(|value| value == anchor || !fd.counts(value)))
        };
        let fits = |value: ValueId| {
            tests.iter().all(|(grouped, position, keys)| {
                keys.iter().any(|key| {
                    let mut key = Key::from_slice(key);
                    key.insert(*position, value);
                    respects(grouped, &key)
                })
            })
        };
        let domain = self.groups.slots[at].domain.expect("a cell with a wildcard has a domain");
        let wildcard = suspect.cells[at][suspect.cells[at].len() - 1];
        let mut changes = domain.changes(self.cx, suspect.row, |value| fits(value) && !listed.contains(&value))?;
        changes.retain(|change| units_below(change.cost) == wildcard.cost);
        Ok(changes)
    }

    /// The combinations of values on the left of a dependency, less one slot. None for one with a null or a wildcard.
    fn keys(&self, fd: &Fd, values: &Values, without: Option<usize>) -> Result<Vec<Option<Key>>> {
        let mut keys = vec![Some(Key::new())];
        for &at in fd.left.iter().filter(|&&at| Some(at) != without) {
            allow_values(self.cx, keys.len().saturating_mul(values[at].len()))?;
            let longer = |key: &Option<Key>, value: Option<ValueId>| {
                let value = value.filter(|value| !value.is_null())?;
                Some(key.as_ref()?.iter().copied().chain([value]).collect())
            };
            keys = keys.iter().flat_map(|key| values[at].iter().map(|&value| longer(key, value))).collect();
        }
        Ok(keys)
    }
}

impl Cells<'_> {
    /// From now on, the cells of the relation have these domains and no others.
    pub fn narrow(&mut self, Narrowed { relation, rows }: Narrowed) {
        let mut involved: Vec<u32> = rows.iter().flat_map(|row| row.anchors.iter().copied().chain([row.row])).collect();
        involved.sort_unstable();
        involved.dedup();
        let mut columns: Vec<_> = self.columns.iter_mut().filter(|changing| changing.relation == relation).collect();
        for NarrowedRow { row, cells, .. } in rows {
            for NarrowedCell { column, changes, may_keep } in cells {
                let at = columns.partition_point(|changing| changing.column < column);
                columns[at].set_classes(row, changes.into_iter().map(Class::from).collect(), may_keep);
            }
        }
        for changing in columns {
            changing.involved = Some(involved.clone());
        }
        self.narrowed.insert(relation);
    }
}
