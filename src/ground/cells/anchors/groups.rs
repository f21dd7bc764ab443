//! The groups of all dependencies of a relation, and the anchors that its trusted rows give them.

use super::super::Cells;
use super::super::domain::Domain;
use super::super::fd::{Counter, Fd, Grouping};
use super::{Units, units_below};
use crate::collections::bulk;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::program::RelationId;
use crate::store::{Index, NO_ROW, Table, ValueId};
use rayon::prelude::*;
use smallvec::SmallVec;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The weight of an anchor that nothing can overturn. It is below the truth, and more than any row can pay.
const IMMOVABLE: Units = 1 << 60;
/// How many trusted rows are weighed for each suspect.
const WEIGHED_ROWS: usize = 32;
/// How many values of a group without an anchor are listed for its rows.
const LISTED: usize = bulk::threshold(16, 2);

/// A column that a dependency reads, or that can change.
pub(super) struct Slot<'a> {
    pub column: usize,
    pub olds: &'a [ValueId],
    pub domain: Option<&'a Domain<'a>>,
    /// How many dependencies read it, which share the cost of changing it.
    readers: Units,
    has_null: bool,
}

/// A dependency with its groups.
pub(super) struct Grouped {
    /// Its columns are positions among the slots.
    pub fd: Fd,
    grouping: Arc<Grouping>,
    index: Arc<Index>,
    /// The number of its first group among those of all dependencies.
    first: u32,
}

pub(super) struct Groups<'a> {
    table: &'a Table,
    pub slots: Vec<Slot<'a>>,
    pub dependencies: Vec<Grouped>,
    /// For each row, whether it is a suspect.
    is_suspect: Vec<bool>,
    /// For each group, the first trusted row that has a say on the right, or `NO_ROW`.
    anchors: Vec<u32>,
}

impl<'a> Groups<'a> {
    /// Also returns the suspects: the rows that do not win the vote in each of their groups, or have a null to fill.
    pub fn new(cells: &'a Cells<'a>, relation: RelationId, fds: &[Fd]) -> Result<(Self, Vec<u32>)> {
        let (cx, table) = (cells.cx, &**cells.cx.database.table(relation));
        let changing = cells.columns.iter().filter(|changing| changing.relation == relation);
        let columns: BTreeSet<usize> =
            fds.iter().flat_map(Fd::columns).chain(changing.clone().map(|c| c.column)).collect();
        let slot = |&column: &usize| Slot {
            column,
            olds: table.column(column),
            has_null: table.column(column).contains(&ValueId::NULL),
            domain: changing.clone().find(|changing| changing.column == column).map(|changing| &changing.domain),
            readers: fds.iter().filter(|fd| fd.columns().any(|read| read == column)).count() as Units,
        };
        let slots: Vec<Slot> = columns.iter().map(slot).collect();
        let position = |column: usize| slots.partition_point(|slot| slot.column < column);
        let (mut dependencies, mut first) = (Vec::new(), 0);
        for fd in fds {
            cx.budget.check()?;
            let (grouping, index) = (cells.groupings[&relation].get(&fd.left), table.index(&fd.left));
            let fd = Fd { left: fd.left.iter().copied().map(position).collect(), right: position(fd.right), ..*fd };
            let count = grouping.rows.len() as u32;
            dependencies.push(Grouped { fd, grouping, index, first });
            first += count;
            cx.allow(first as usize)?;
        }
        let mut groups = Self { table, slots, dependencies, is_suspect: vec![false; table.len()], anchors: Vec::new() };

        let outvoted: Vec<Vec<u32>> =
            groups.dependencies.par_iter().map(|grouped| groups.outvoted(cx, grouped)).collect::<Result<_>>()?;
        let mut suspects: Vec<u32> = outvoted.concat();
        suspects.extend(changing.flat_map(|changing| changing.domain.unfilled()));
        suspects.sort_unstable();
        suspects.dedup();
        for &row in &suspects {
            groups.is_suspect[row as usize] = true;
        }
        groups.anchors = bulk::tabulate(first as usize, |group| groups.trusted(group as u32).next().unwrap_or(NO_ROW));
        Ok((groups, suspects))
    }

    /// The rows whose value on the right is not more common in their group than every other.
    fn outvoted(&self, cx: Context, Grouped { fd, grouping, .. }: &Grouped) -> Result<Vec<u32>> {
        cx.budget.check()?;
        let (mut losers, mut counter) = (Vec::new(), Counter::default());
        grouping.each_group(self.slots[fd.right].olds, |rows, cells| {
            let counts = counter.count(cells.iter().copied().filter(|&cell| fd.counts(cell)));
            if counts.len() <= 1 {
                return;
            }
            let most = counts.iter().map(|count| count.count).max();
            let mut leaders = counts.iter().filter(|count| Some(count.count) == most);
            let winner = match (leaders.next(), leaders.next()) {
                (Some(leader), None) => Some(leader.value),
                _ => None,
            };
            for (&row, &cell) in rows.iter().zip(cells) {
                if fd.counts(cell) && Some(cell) != winner {
                    losers.push(row);
                }
            }
        });
        Ok(losers)
    }

    /// How many groups the table has. Higher numbers are free for keys that no row has.
    pub fn len(&self) -> u32 {
        self.anchors.len() as u32
    }

    /// The group of a key without nulls, if a row has it.
    pub fn find(&self, grouped: &Grouped, key: &[ValueId]) -> Option<u32> {
        let mut rows = grouped.index.rows(grouped.index.head(self.table, key));
        rows.find_map(|row| grouped.grouping.of(row)).map(|group| grouped.first + group as u32)
    }

    fn members(&self, group: u32) -> (&Fd, &[u32]) {
        let grouped = &self.dependencies[self.dependencies.partition_point(|grouped| grouped.first <= group) - 1];
        (&grouped.fd, &grouped.grouping.rows[(group - grouped.first) as usize])
    }

    /// The rows of a group that are no suspects and have a say on the right. They agree there.
    fn trusted(&self, group: u32) -> impl Iterator<Item = u32> {
        let (fd, rows) = self.members(group);
        let right = &self.slots[fd.right];
        // Looking at a cell is a trip to memory.
        let has_say = move |row: u32| !right.has_null || fd.counts(right.olds[row as usize]);
        rows.iter().copied().filter(move |&row| !self.is_suspect[row as usize] && has_say(row))
    }

    /// One of the trusted rows of a group.
    pub fn anchor_row(&self, group: u32) -> Option<u32> {
        let row = *self.anchors.get(group as usize)?;
        (row != NO_ROW).then_some(row)
    }

    /// The value that the trusted rows of a group have on the right of its dependency.
    pub fn anchor(&self, fd: &Fd, group: u32) -> Option<ValueId> {
        self.anchor_row(group).map(|row| self.slots[fd.right].olds[row as usize])
    }

    /// The anchor of a group, or else the first few values that its rows have.
    pub fn values(&self, group: u32) -> SmallVec<[ValueId; 4]> {
        let (fd, rows) = self.members(group);
        let mut values: SmallVec<[ValueId; 4]> = self.anchor(fd, group).into_iter().collect();
        if values.is_empty() {
            for &row in rows.iter().take(16 * LISTED) {
                let value = self.slots[fd.right].olds[row as usize];
                if values.len() < LISTED && !values.contains(&value) {
                    values.push(value);
                }
            }
        }
        values
    }

    /// The least that it costs to overturn the anchor of a group: each trusted row must change a cell of the dependency.
    /// It counts only enough rows to deter so many suspects.
    pub fn weight(&self, group: u32, defying: usize) -> Units {
        let fd = self.members(group).0;
        let slots: SmallVec<[&Slot; 4]> = fd.columns().map(|at| &self.slots[at]).collect();
        let mut weight = 0;
        for row in self.trusted(group).take(WEIGHED_ROWS.saturating_mul(defying)) {
            let share = |slot: &&Slot| Some(units_below(slot.domain?.least_cost(row)?) / slot.readers);
            weight += slots.iter().filter_map(share).min().unwrap_or(IMMOVABLE);
            if weight >= IMMOVABLE {
                return IMMOVABLE;
            }
        }
        weight
    }

    /// Makes suspects of the trusted rows of some groups. Returns them, and all groups that have lost a trusted row.
    pub fn release(&mut self, groups: &BTreeSet<u32>) -> (BTreeSet<u32>, BTreeSet<u32>) {
        let rows: BTreeSet<u32> = groups.iter().flat_map(|&group| self.trusted(group)).collect();
        let mut weakened = BTreeSet::new();
        for &row in &rows {
            self.is_suspect[row as usize] = true;
            for Grouped { grouping, first, .. } in &self.dependencies {
                weakened.extend(grouping.of(row).map(|group| first + group as u32));
            }
        }
        for &group in &weakened {
            let anchor = self.trusted(group).next().unwrap_or(NO_ROW);
            self.anchors[group as usize] = anchor;
        }
        (rows, weakened)
    }
}
