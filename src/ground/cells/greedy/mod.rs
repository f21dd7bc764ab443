//! Finds consistent tables quickly, with no claim that they are the cheapest.
//!
//! Some facts are taken out, so that the rest are consistent. Each is then put back with the cheapest changes that a
//! short search finds, so that it conflicts with none that is there. Only the fact that is put back is checked. That is
//! enough for dependencies; under other constraints, the caller must check the result.

mod checks;

use super::super::{Action, doubtful};
use super::Cells;
use super::column::Changing;
use super::fd::{Fd, Key};
use crate::diagnostic::Result;
use crate::eval::{Context, Database};
use crate::program::{Constraint, RelationId};
use crate::store::{Number, Table, ValueId};
use checks::{Check, Clash, Kind, checks_of};
use hashbrown::{HashMap, HashSet};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

/// How many versions of a fact the search may vary before it has one that fits, and after.
const EFFORT: usize = 400;
const EFFORT_TO_IMPROVE: usize = 24;
/// How many rows that resemble a fact are asked for values.
const HINTS: usize = 4;

/// Changes after which the constraints hold, and what they cost.
#[derive(Clone, Default)]
pub(crate) struct Mended {
    pub actions: Vec<Action>,
    pub cost: Number,
}

/// A version of a fact. The search looks first at those that break the fewest constraints, then at the cheapest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Version {
    clashes: usize,
    cost: Number,
    cells: Vec<ValueId>,
}

/// What the search for a version of a fact is after.
struct Goal {
    relation: RelationId,
    row: u32,
    /// A version that costs no more ends the search.
    enough: Number,
    /// A column and a value that it must not have. With this, no version that costs more than `enough` is of use.
    banned: Option<(usize, ValueId)>,
}

pub(crate) struct Greedy<'a> {
    cx: Context<'a>,
    cells: &'a Cells<'a>,
    checks: HashMap<RelationId, Vec<Check>>,
    /// The facts that are in. A changed fact is a new row.
    database: Database,
    /// The new row of each fact that is in and has been put back.
    moved: BTreeMap<(RelationId, u32), u32>,
}

impl<'a> Greedy<'a> {
    /// Starts from the database after some changes. `cx` may have another budget than `cells` has.
    pub fn new(cx: Context<'a>, cells: &'a Cells<'a>, changes: &[Action]) -> Result<Self> {
        let changing = cells.relations();
        let program = cx.program.unfolded(&doubtful(cx.program, |id| changing.contains(&id)));
        Self::checking(cx, cells, program.constraints.iter(), changes)
    }

    /// The same, with no regard for constraints other than dependencies.
    pub fn for_dependencies(cells: &'a Cells<'a>, changes: &[Action]) -> Result<Self> {
        let program = cells.cx.program;
        let dependencies = program.constraints.iter().filter(|constraint| Fd::split(program, constraint).is_some());
        Self::checking(cells.cx, cells, dependencies, changes)
    }

    fn checking<'c>(
        cx: Context<'a>,
        cells: &'a Cells<'a>,
        constraints: impl Iterator<Item = &'c Constraint>,
        changes: &[Action],
    ) -> Result<Self> {
        let mut checks: HashMap<RelationId, Vec<Check>> = HashMap::new();
        for constraint in constraints {
            for (id, check) in checks_of(cx, constraint) {
                checks.entry(id).or_default().push(check);
            }
        }
        let database = cx.database.part(cx.database.stored.clone());
        let mut greedy = Self { cx, cells, checks, database, moved: BTreeMap::new() };
        let mut facts = BTreeMap::new();
        for action in changes {
            if let Action::Change { relation, row, column, to } = *action {
                facts.entry((relation, row)).or_insert_with(|| cx.database.table(relation).row(row))[column] = to;
            }
        }
        for ((relation, row), cells) in facts {
            cx.budget.check()?;
            greedy.take_out(relation, row);
            greedy.put(relation, row, &cells);
        }
        Ok(greedy)
    }

    /// Takes out all these facts, puts them back, and fills the nulls that it can. None if a fact finds no place.
    pub fn mend(mut self, facts: &[(RelationId, u32)]) -> Result<Option<Mended>> {
        for &(relation, row) in facts {
            self.take_out(relation, row);
        }
        for &(relation, row) in facts {
            if self.put_back(relation, row, &[], Number::ZERO)?.is_none() {
                return Ok(None);
            }
        }
        for (relation, row) in self.cells.unfilled() {
            if !self.moved.contains_key(&(relation, row)) {
                self.take_out(relation, row);
                if self.put_back(relation, row, &[], Number::ZERO)?.is_none() {
                    return Ok(None);
                }
            }
        }
        let mut total = Some(Number::ZERO);
        for (&(relation, row), &new) in &self.moved {
            let cost = self.cost(relation, row, &self.database.table(relation).row(new))?;
            total = total.zip(cost).and_then(|(total, cost)| total.plus(cost));
        }
        Ok(total.map(|cost| Mended { actions: self.actions(), cost }))
    }

    /// The changes of the facts that are in.
    pub(super) fn actions(&self) -> Vec<Action> {
        let mut actions = Vec::new();
        for (&(relation, row), &new) in &self.moved {
            for Changing { column, domain, .. } in self.columns(relation) {
                let to = self.database.table(relation).column(*column)[new as usize];
                if to != domain.olds[row as usize] {
                    actions.push(Action::Change { relation, row, column: *column, to });
                }
            }
        }
        actions
    }

    fn columns(&self, relation: RelationId) -> impl Iterator<Item = &'a Changing<'a>> + use<'a> {
        self.cells.columns.iter().filter(move |changing| changing.relation == relation)
    }

    fn table_mut(&mut self, relation: RelationId) -> &mut Table {
        Arc::make_mut(&mut self.database.stored[relation.index()])
    }

    pub(super) fn take_out(&mut self, relation: RelationId, row: u32) {
        let current = self.moved.remove(&(relation, row)).unwrap_or(row);
        self.table_mut(relation).set_alive(current, false);
    }

    fn put(&mut self, relation: RelationId, row: u32, cells: &[ValueId]) {
        let new = self.table_mut(relation).push(cells);
        self.moved.insert((relation, row), new);
    }

    /// Puts back a fact that is out, and returns the cost. It searches on until that is `enough`, or for a while.
    /// `hint` has columns and values to start from.
    pub(super) fn put_back(
        &mut self,
        relation: RelationId,
        row: u32,
        hint: &[(usize, ValueId)],
        enough: Number,
    ) -> Result<Option<Number>> {
        let mut start = self.cx.database.table(relation).row(row);
        for &(column, value) in hint {
            start[column] = value;
        }
        let Some(version) = self.search(&Goal { relation, row, enough, banned: None }, start)? else { return Ok(None) };
        self.put(relation, row, &version.cells);
        Ok(Some(version.cost))
    }

    /// Whether the search finds a version of a changed fact that is as cheap, and has another value in this column.
    pub fn can_do_without(&mut self, relation: RelationId, row: u32, column: usize) -> Result<bool> {
        let current = self.moved[&(relation, row)];
        let cells = self.database.table(relation).row(current);
        let Some(enough) = self.cost(relation, row, &cells)? else { return Ok(false) };
        self.table_mut(relation).set_alive(current, false);
        let mut start = cells.clone();
        start[column] = self.cx.database.table(relation).column(column)[row as usize];
        let other = self.search(&Goal { relation, row, enough, banned: Some((column, cells[column])) }, start);
        self.table_mut(relation).set_alive(current, true);
        Ok(other?.is_some())
    }

    /// None if the domains do not allow this version of a fact.
    fn cost(&self, relation: RelationId, row: u32, cells: &[ValueId]) -> Result<Option<Number>> {
        let mut total = Some(Number::ZERO);
        for changing in self.columns(relation) {
            let cost = changing.domain.cost(self.cx, row, cells[changing.column])?;
            total = total.zip(cost).and_then(|(total, cost)| total.plus(cost));
        }
        Ok(total)
    }

    /// Best-first search among the versions of a fact that is out, from the fact as it was and from `start`.
    fn search(&self, goal: &Goal, start: Vec<ValueId>) -> Result<Option<Version>> {
        let Goal { relation, row, .. } = *goal;
        let least = self.columns(relation).filter_map(|changing| changing.domain.least_cost(row)).min();
        let enough = least.map_or(goal.enough, |least| least.max(goal.enough));
        let (mut queue, mut seen) = (BinaryHeap::new(), HashSet::new());
        let (mut best, mut effort) = (None::<Version>, EFFORT);
        let mut random = fastrand::Rng::with_seed(row.into());
        let mut fresh = vec![self.cx.database.table(relation).row(row), start];
        loop {
            // Rate the new versions. One that fits is not varied further, unless it has a null to fill.
            for cells in fresh {
                self.cx.budget.check()?;
                if goal.banned.is_some_and(|(column, value)| cells[column] == value) || !seen.insert(cells.clone()) {
                    continue;
                }
                let Some(cost) = self.cost(relation, row, &cells)? else { continue };
                let too_dear = goal.banned.is_some() && cost > goal.enough;
                let is_beaten = too_dear || best.as_ref().is_some_and(|best| best.cost <= cost);
                let has_gap = self.gap(goal, &cells).is_some();
                if is_beaten && !has_gap {
                    continue;
                }
                let clashes = self.clashes(relation, &cells)?.len();
                if clashes == 0 && !is_beaten {
                    best = Some(Version { clashes, cost, cells: cells.clone() });
                    if cost <= enough {
                        return Ok(best);
                    }
                    effort = effort.min(EFFORT_TO_IMPROVE);
                }
                if clashes > 0 || has_gap {
                    queue.push(Reverse(Version { clashes, cost, cells }));
                }
            }
            let Some(Reverse(version)) = queue.pop() else { return Ok(best) };
            if effort == 0 {
                return Ok(best);
            }
            effort -= 1;
            fresh = self.variants(goal, &version.cells, &mut random)?;
        }
    }

    /// A column in which a version has a null that could be filled.
    fn gap(&self, goal: &Goal, cells: &[ValueId]) -> Option<&'a Changing<'a>> {
        self.columns(goal.relation).find(|changing| {
            cells[changing.column].is_null() && changing.domain.cost_of_keeping(goal.row) > Number::ZERO
        })
    }

    /// Versions that may end the first clash of one, or else fill its first gap. The likeliest come first.
    fn variants(&self, goal: &Goal, cells: &[ValueId], random: &mut fastrand::Rng) -> Result<Vec<Vec<ValueId>>> {
        let (table, clash) =
            (self.database.table(goal.relation), self.clashes(goal.relation, cells)?.into_iter().next());
        let columns: Vec<&Changing> = match &clash {
            Some(clash) => self.columns(goal.relation).filter(|c| clash.check.columns.contains(&c.column)).collect(),
            None => self.gap(goal, cells).into_iter().collect(),
        };
        let with = |column: usize, value: ValueId| {
            let mut cells = cells.to_vec();
            cells[column] = value;
            cells
        };
        let mut variants = Vec::new();
        if let Some(Clash { check, other: Some(other) }) = clash {
            // Agree with the other row in one cell, or move to a group that agrees with this one.
            for &Changing { column, .. } in columns.iter().copied() {
                variants.push(with(column, table.column(column)[other as usize]));
                if let Kind::Dependency(fd) = &check.kind
                    && column != fd.right
                {
                    variants.extend(agreeing_values(table, fd, column, cells).into_iter().map(|to| with(column, to)));
                }
            }
            // A copy of a row that is in fits nearly any constraint.
            let mut copy = cells.to_vec();
            for &Changing { column, .. } in self.columns(goal.relation) {
                copy[column] = table.column(column)[other as usize];
            }
            variants.push(copy);
        }
        for changing in columns {
            let values = changing.domain.sample(self.cx, goal.row, random)?;
            variants.extend(values.into_iter().chain([ValueId::NULL]).map(|to| with(changing.column, to)));
        }
        Ok(variants)
    }
}

/// What a few rows have in a left column that agree with a fact on the other columns of a dependency.
fn agreeing_values(table: &Table, fd: &Fd, column: usize, cells: &[ValueId]) -> Vec<ValueId> {
    let others: Vec<usize> = fd.columns().filter(|&other| other != column).collect();
    let (index, key): (_, Key) = (table.index(&others), others.iter().map(|&other| cells[other]).collect());
    let mut values = Vec::new();
    for row in index.rows(index.head(table, &key)).filter(|&row| table.is_alive(row)).take(16 * HINTS) {
        let value = table.column(column)[row as usize];
        if values.len() < HINTS && !values.contains(&value) {
            values.push(value);
        }
    }
    values
}
