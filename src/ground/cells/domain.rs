//! The values that each cell of a column may take and their costs, whichever statement gives them.

use super::declared::{Declared, Run};
use super::plausible::Plausible;
use crate::collections::bulk;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::store::{Number, ValueId};

/// A domain of at most so many values is cheaper to list than to search.
const SHORT: u128 = bulk::threshold(16, 2) as u128;

/// A new value for a cell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub to: ValueId,
    pub cost: Number,
}

pub(super) struct Domain<'a> {
    pub olds: &'a [ValueId],
    pub source: Source<'a>,
}

pub(super) enum Source<'a> {
    /// One for each `#changeable` on the column, or the default.
    Declared(Vec<Declared>),
    Plausible(Plausible<'a>),
}

impl Domain<'_> {
    /// No change of the cell costs less. None if it cannot change.
    pub fn least_cost(&self, row: u32) -> Option<Number> {
        match &self.source {
            Source::Declared(all) => all.iter().filter(|one| one.applies(row)).filter_map(|one| one.cheapest).min(),
            Source::Plausible(plausible) => plausible.least_cost(row).map(|cost| Number::from(i64::from(cost))),
        }
    }

    pub fn cost_of_keeping(&self, row: u32) -> Number {
        match &self.source {
            Source::Declared(_) => Number::ZERO,
            Source::Plausible(plausible) => plausible.cost_of_keeping(row),
        }
    }

    /// The rows whose cell costs something as it is.
    pub fn unfilled(&self) -> impl Iterator<Item = u32> {
        let nulls = (0..self.olds.len() as u32).filter(|&row| self.olds[row as usize].is_null());
        nulls.filter(|&row| self.cost_of_keeping(row) > Number::ZERO)
    }

    /// What it costs for a cell to have a value; none if it cannot.
    pub fn cost(&self, cx: Context, row: u32, value: ValueId) -> Result<Option<Number>> {
        if value == self.olds[row as usize] {
            return Ok(Some(self.cost_of_keeping(row)));
        }
        match &self.source {
            Source::Declared(all) => {
                let mut highest = None;
                for declared in all {
                    for entry in declared.of_value(cx, row, value) {
                        highest = highest.max(Some(declared.cost(cx, row, entry, value)?));
                    }
                }
                Ok(highest)
            }
            Source::Plausible(plausible) => {
                Ok(plausible.changes(cx.dictionary, row, |to| to == value).first().map(|change| change.cost))
            }
        }
    }

    /// About how many values a cell may take. The few that are plausible count as one, so they are always listed.
    pub fn size(&self, cx: Context, row: u32) -> u128 {
        match &self.source {
            Source::Declared(all) => all.iter().map(|declared| declared.size(cx, row)).sum(),
            Source::Plausible(plausible) => u128::from(plausible.least_cost(row).is_some()),
        }
    }

    pub fn is_short(&self, cx: Context, row: u32) -> bool {
        self.size(cx, row) <= SHORT
    }

    /// The changes of a cell to those values that are `wanted`, in the order of their ids.
    pub fn changes(&self, cx: Context, row: u32, wanted: impl Fn(ValueId) -> bool) -> Result<Vec<Change>> {
        let all = match &self.source {
            Source::Declared(all) => all,
            Source::Plausible(plausible) => return Ok(plausible.changes(cx.dictionary, row, wanted)),
        };
        let runs = all.iter().flat_map(|declared| declared.runs(cx, row));
        let mut values = members(cx, runs, self.size(cx, row), |to| to != self.olds[row as usize] && wanted(to))?;
        values.sort_unstable();
        values.dedup();
        let mut changes = Vec::with_capacity(values.len());
        for to in values {
            cx.budget.check()?;
            changes.push(Change { to, cost: self.cost(cx, row, to)?.expect("the value is in the domain") });
        }
        Ok(changes)
    }

    /// All values of a short domain, and a few of a long one.
    pub fn sample(&self, cx: Context, row: u32, random: &mut fastrand::Rng) -> Result<Vec<ValueId>> {
        match &self.source {
            Source::Declared(all) if !self.is_short(cx, row) => {
                let draws = all.iter().cycle().take(all.len().max(8));
                Ok(draws.filter_map(|declared| declared.draw(cx, row, random)).collect())
            }
            Source::Declared(_) | Source::Plausible(_) => {
                Ok(self.changes(cx, row, |_| true)?.iter().map(|change| change.to).collect())
            }
        }
    }
}

/// The `wanted` values of some runs, which have `size` in all.
pub(super) fn members(
    cx: Context,
    runs: impl Iterator<Item = Run>,
    size: u128,
    wanted: impl Fn(ValueId) -> bool,
) -> Result<Vec<ValueId>> {
    super::allow_values(cx, usize::try_from(size).unwrap_or(usize::MAX))?;
    let mut values = Vec::new();
    for run in runs {
        for index in 0..run.size() {
            if index % 4096 == 4095 {
                cx.budget.check()?;
            }
            let value = run.member(cx, index);
            if wanted(value) {
                values.push(value);
            }
        }
    }
    Ok(values)
}
