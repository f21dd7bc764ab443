//! Unconditional dependencies on base relations, one column on the right at a time, and the groups that they form.

use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::program::{Constraint, Program, RelationId, Shape, Term};
use crate::store::{NO_ROW, Table, ValueId, first_equal};
use rayon::prelude::*;
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The cells of a row on the left of a dependency.
pub(super) type Key = SmallVec<[ValueId; 4]>;

/// A dependency with one column on its right. A key is one of these for each of its other columns.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Fd {
    pub relation: RelationId,
    pub left: Vec<usize>,
    pub right: usize,
    /// Whether null on the right differs from a value, as it does in a key.
    pub nulls_differ: bool,
}

impl Fd {
    /// None unless the constraint is a dependency on all facts of a base relation.
    pub fn split(program: &Program, constraint: &Constraint) -> Option<Vec<Self>> {
        let Shape::Dependency { left, right, key } = &constraint.shape else { return None };
        let atom = constraint.atom()?;
        let is_conditional =
            constraint.body.literals.len() > 1 || atom.terms.iter().any(|term| matches!(term, Term::Const(_)));
        if is_conditional || program.relation(atom.relation).derived {
            return None;
        }
        let mut left = left.clone();
        left.sort_unstable();
        left.dedup();
        let one = |&right: &usize| Self { relation: atom.relation, left: left.clone(), right, nulls_differ: *key };
        Some(right.iter().map(one).collect())
    }

    /// The different ones that some constraints put on a relation.
    pub(super) fn all_on(program: &Program, constraints: &[Constraint], relation: RelationId) -> Vec<Self> {
        let all = constraints.iter().filter_map(|constraint| Self::split(program, constraint)).flatten();
        all.filter(|fd| fd.relation == relation).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// The right column, then the left ones.
    pub fn columns(&self) -> impl Iterator<Item = usize> + Clone {
        std::iter::once(self.right).chain(self.left.iter().copied())
    }

    /// Whether a row with this on the right must agree with its group.
    pub(super) fn counts(&self, value: ValueId) -> bool {
        self.nulls_differ || !value.is_null()
    }

    /// A row of a consistent table, other than `except`, that `fact` would conflict with.
    pub fn clash(&self, table: &Table, fact: &[ValueId], except: Option<u32>) -> Option<u32> {
        let key: Key = self.left.iter().map(|&column| fact[column]).collect();
        if key.contains(&ValueId::NULL) || !self.counts(fact[self.right]) {
            return None;
        }
        let (index, values) = (table.index(&self.left), table.column(self.right));
        let counts = |&row: &u32| table.is_alive(row) && Some(row) != except && self.counts(values[row as usize]);
        // The group agrees, so one row speaks for it.
        let row = index.rows(index.head(table, &key)).find(counts)?;
        (values[row as usize] != fact[self.right]).then_some(row)
    }
}

/// The living rows of a table, in groups that agree on some columns and have no null there.
pub(super) struct Grouping {
    pub rows: Lists<u32>,
    group_of: Vec<u32>,
}

impl Grouping {
    fn new(table: &Table, columns: &[usize]) -> Self {
        let key: Vec<&[ValueId]> = columns.iter().map(|&column| table.column(column)).collect();
        let has_key = |row: usize| table.is_alive(row as u32) && key.iter().all(|column| !column[row].is_null());
        let members = Bits::of(table.len(), has_key).list();
        let rows = if let [column] = key[..] {
            bulk::runs(members.len(), |at| (column[members[at] as usize].0, members[at]))
        } else {
            let firsts = first_equal(&key, table.len());
            bulk::runs(members.len(), |at| (firsts[members[at] as usize], members[at]))
        };
        let mut group_of = vec![NO_ROW; table.len()];
        for (rows, group) in rows.iter().zip(0..) {
            for &row in rows {
                group_of[row as usize] = group;
            }
        }
        Self { rows, group_of }
    }

    pub fn of(&self, row: u32) -> Option<usize> {
        let group = self.group_of[row as usize];
        (group != NO_ROW).then_some(group as usize)
    }

    /// Shows `visit` the rows of each group, and their cells in a column.
    pub fn each_group(&self, column: &[ValueId], mut visit: impl FnMut(&[u32], &[ValueId])) {
        let cells = bulk::pick(column, self.rows.items());
        for group in 0..self.rows.len() {
            visit(&self.rows[group], &cells[self.rows.range(group)]);
        }
    }
}

/// The groupings of one table, by their columns.
#[derive(Default)]
pub(super) struct Groupings(BTreeMap<Vec<usize>, Arc<Grouping>>);

impl Groupings {
    /// Makes those that are missing, side by side.
    pub fn prepare(&mut self, table: &Table, wanted: impl IntoIterator<Item = Vec<usize>>) {
        let missing: BTreeSet<Vec<usize>> = wanted.into_iter().filter(|key| !self.0.contains_key(key)).collect();
        // Texts get their ids here, in the same order on every run.
        for &column in missing.iter().flatten() {
            table.column(column);
        }
        let made = |columns: Vec<usize>| (columns.clone(), Arc::new(Grouping::new(table, &columns)));
        self.0.par_extend(missing.into_par_iter().map(made));
    }

    pub fn get(&self, columns: &[usize]) -> Arc<Grouping> {
        self.0[columns].clone()
    }
}

/// How often a value occurs.
#[derive(Clone, Copy)]
pub(super) struct Count {
    pub value: ValueId,
    pub count: u32,
}

/// Counts the values of one group after another, in the same memory.
#[derive(Default)]
pub(super) struct Counter {
    others: Vec<ValueId>,
    counts: Vec<Count>,
}

impl Counter {
    /// Each different value once.
    pub fn count(&mut self, cells: impl Iterator<Item = ValueId>) -> &[Count] {
        self.others.clear();
        self.counts.clear();
        // Most cells of a group are equal as a rule, so only those that differ from the first are sorted.
        let mut first = None;
        for value in cells {
            let first = first.get_or_insert(Count { value, count: 0 });
            if value == first.value {
                first.count += 1;
            } else {
                self.others.push(value);
            }
        }
        self.others.sort_unstable();
        let runs = self.others.chunk_by(|a, b| a == b).map(|run| Count { value: run[0], count: run.len() as u32 });
        self.counts.extend(first.into_iter().chain(runs));
        &self.counts
    }
}
