//! A column that only one dependency reads, on its right, with a left side that cannot change.
//!
//! Each group must settle on one value, and groups do not interact. So the best values are found by trying those that
//! the group has. This keeps every optimum, provided that they beat changing every cell; otherwise it decides nothing.

use super::classes::Class;
use super::column::Changing;
use super::domain::{Change, Domain, Source};
use super::fd::Fd;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::ground::Dependency;
use crate::store::{Number, ValueId};
use rayon::prelude::*;

/// The most pairs of a cell and a value that one group may cost.
const MAX_WORK: usize = 20_000_000;

/// The dependency that makes a column one of this kind, among all that change.
pub(super) fn deciding_dependency(cx: Context, changing: &Changing, all: &[Changing]) -> Option<Fd> {
    if changing.constraints.readers != 1 || matches!(changing.domain.source, Source::Plausible(_)) {
        return None;
    }
    let can_change =
        |&column: &usize| all.iter().any(|other| (other.relation, other.column) == (changing.relation, column));
    let decides = |fd: &Fd| fd.right == changing.column && !fd.nulls_differ && !fd.left.iter().any(can_change);
    Fd::all_on(cx.program, &cx.program.constraints, changing.relation).into_iter().find(decides)
}

/// Leaves wildcards only in the groups that it cannot decide.
pub(super) fn settle(cx: Context, changing: &mut Changing, fd: &Fd) -> Result<()> {
    let table = cx.database.table(fd.relation);
    let left: Vec<&[ValueId]> = fd.left.iter().map(|&column| table.column(column)).collect();
    let groups = Dependency { right: vec![changing.domain.olds], key: false }.groups(&left, table.len());
    let has_value = |&row: &u32| table.is_alive(row) && !changing.domain.olds[row as usize].is_null();
    let groups: Vec<Vec<u32>> = groups.iter().map(|rows| rows.iter().copied().filter(has_value).collect()).collect();
    let changes: Vec<_> =
        groups.par_iter().map(|rows| best_changes(cx, &changing.domain, rows)).collect::<Result<_>>()?;
    let mut undecided = Vec::new();
    for (rows, changes) in groups.into_iter().zip(changes) {
        let Some(changes) = changes else {
            undecided.extend(rows);
            continue;
        };
        for (row, classes) in rows.into_iter().zip(changes) {
            changing.set_classes(row, classes, true);
        }
    }
    undecided.sort_unstable();
    changing.set_wildcards(undecided.into_iter());
    Ok(())
}

/// For each row of a group, the changes that some optimum makes to its cell. No cell is null.
fn best_changes(cx: Context, domain: &Domain, rows: &[u32]) -> Result<Option<Vec<Vec<Class>>>> {
    let old = |row: u32| domain.olds[row as usize];
    let mut values: Vec<ValueId> = rows.iter().map(|&row| old(row)).collect();
    values.sort_unstable();
    values.dedup();
    if values.len() <= 1 {
        return Ok(Some(vec![Vec::new(); rows.len()]));
    }
    if values.len() * rows.len() > MAX_WORK {
        return Ok(None);
    }

    // Find the values on which the group can agree most cheaply. A cell that differs takes the value, or null.
    let (mut best, mut winners) = (None, Vec::new());
    for &value in &values {
        let Some(total) = cost_of_agreeing(cx, domain, rows, value)? else { continue };
        if best.is_none_or(|best| total < best) {
            best = Some(total);
            winners.clear();
        }
        if best == Some(total) {
            winners.push(value);
        }
    }

    // A value that no cell has takes a change of every cell, which must be dearer or impossible.
    let Some(best) = best else { return Ok(None) };
    let all_changed = rows
        .iter()
        .try_fold(Number::ZERO, |total, &row| domain.least_cost(row).map(|cost| total.plus(cost).unwrap_or(total)));
    if all_changed.is_some_and(|all_changed| all_changed <= best) {
        return Ok(None);
    }

    let mut all = Vec::new();
    for &row in rows {
        cx.budget.check()?;
        let mut classes = Vec::new();
        if winners != [old(row)] {
            for to in winners.iter().copied().chain([ValueId::NULL]).filter(|&to| to != old(row)) {
                classes.extend(domain.cost(cx, row, to)?.map(|cost| Class::from(Change { to, cost })));
            }
        }
        all.push(classes);
    }
    Ok(Some(all))
}

/// None if the rows cannot agree on the value.
fn cost_of_agreeing(cx: Context, domain: &Domain, rows: &[u32], value: ValueId) -> Result<Option<Number>> {
    cx.budget.check()?;
    let mut total = Number::ZERO;
    for &row in rows.iter().filter(|&&row| domain.olds[row as usize] != value) {
        let costs = [domain.cost(cx, row, value)?, domain.cost(cx, row, ValueId::NULL)?];
        match costs.into_iter().flatten().min().and_then(|cost| total.plus(cost)) {
            Some(more) => total = more,
            None => return Ok(None),
        }
    }
    Ok(Some(total))
}
