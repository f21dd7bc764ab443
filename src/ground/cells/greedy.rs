//! Finds some cell changes that satisfy a set of dependencies, for when the search for the fewest was stopped.
//!
//! Each fact in conflict takes the one change that removes the most conflicts, while any does. What is left is forced
//! to agree. The result is consistent, and in general not minimal.

use super::super::Action;
use super::classes::Domain;
use super::domains::Run;
use super::{Cells, Changing};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::program::{RelationId, Shape, Term};
use crate::store::{Number, ValueId};
use hashbrown::HashMap;
use smallvec::SmallVec;

type Key = SmallVec<[ValueId; 4]>;

/// One dependency with one column on its right, and how many facts have each left side, alone and with each value.
struct Tally<'a> {
    left: &'a [usize],
    right: usize,
    nulls_differ: bool,
    counts: HashMap<Key, i64>,
}

impl Tally<'_> {
    /// The left side of a fact, and that with its right side; none if it has no part in the dependency.
    fn keys(&self, fact: &[ValueId]) -> Option<[Key; 2]> {
        let left: Key = self.left.iter().map(|&column| fact[column]).collect();
        let both = left.iter().copied().chain([fact[self.right]]).collect();
        (!left.contains(&ValueId::NULL) && (self.nulls_differ || !fact[self.right].is_null())).then_some([left, both])
    }

    fn add(&mut self, fact: &[ValueId], count: i64) {
        for key in self.keys(fact).into_iter().flatten() {
            *self.counts.entry(key).or_default() += count;
        }
    }

    fn conflicts(&self, fact: &[ValueId]) -> i64 {
        let count = |key: &Key| self.counts.get(key).copied().unwrap_or(0);
        self.keys(fact).map_or(0, |[left, both]| count(&left) - count(&both))
    }
}

/// The changes and their cost. None if the program has other constraints, or no consistent table was found.
pub(crate) fn greedy_repair(cells: &Cells, cx: Context) -> Result<Option<(Vec<Action>, Number)>> {
    let program = cx.program;
    let mut tallies: HashMap<RelationId, Vec<Tally>> = HashMap::new();
    for constraint in &program.constraints {
        let (Shape::Dependency { left, right, key }, Some(atom)) = (&constraint.shape, constraint.atom()) else {
            return Ok(None);
        };
        if program.relation(atom.relation).derived || atom.terms.iter().any(|term| matches!(term, Term::Const(_))) {
            return Ok(None);
        }
        let new = right.iter().map(|&right| Tally { left, right, nulls_differ: *key, counts: HashMap::new() });
        tallies.entry(atom.relation).or_default().extend(new);
    }
    if !program.weak.is_empty() || program.guesses() {
        return Ok(None);
    }
    let (mut actions, mut total) = (Vec::new(), Some(Number::ZERO));
    for (relation, mut tallies) in program.ids().filter_map(|id| Some((id, tallies.remove(&id)?))) {
        let table = cx.database.table(relation);
        let columns: Vec<&Changing> = cells.columns.iter().filter(|changing| changing.relation == relation).collect();
        let mut facts: Vec<(u32, Vec<ValueId>)> = table.rows().map(|row| (row, table.row(row))).collect();
        for (_, fact) in facts.iter() {
            for tally in tallies.iter_mut() {
                tally.add(fact, 1);
            }
        }
        // When the time for improving runs out, forcing still gets its own.
        while let Ok(true) = improve(cx, &mut facts, &mut tallies, &columns) {}
        while force(&cx.budget.grace(), &mut facts, &tallies)? {}
        for (row, fact) in facts {
            for (column, to) in
                fact.into_iter().enumerate().filter(|&(column, to)| to != table.column(column)[row as usize])
            {
                let domain: Option<&Domain> =
                    columns.iter().find(|changing| changing.column == column).map(|changing| &changing.domain);
                let cost = domain.map(|domain| domain.cost(cx, row, to)).transpose()?.flatten();
                total = total.zip(cost).and_then(|(total, cost)| total.plus(cost));
                actions.push(Action::Change { relation, row, column, to });
            }
        }
    }
    Ok(total.map(|total| (actions, total)))
}

/// Gives the facts with the most conflicts their best change. False if none has a change that helps.
fn improve(
    cx: Context,
    facts: &mut [(u32, Vec<ValueId>)],
    tallies: &mut [Tally],
    columns: &[&Changing],
) -> Result<bool> {
    let conflicts =
        |tallies: &[Tally], fact: &[ValueId]| tallies.iter().map(|tally| tally.conflicts(fact)).sum::<i64>();
    let mut order: Vec<usize> = (0..facts.len()).collect();
    order.sort_by_cached_key(|&at| -conflicts(tallies, &facts[at].1));
    let mut improved = false;
    for at in order {
        let (row, fact) = &mut facts[at];
        for tally in tallies.iter_mut() {
            tally.add(fact, -1);
        }
        let mut best = (0, 0, None);
        for Changing { column, domain, .. } in columns.iter().copied() {
            let reading: Vec<&Tally> =
                tallies.iter().filter(|tally| tally.right == *column || tally.left.contains(column)).collect();
            let (old, before) = (fact[*column], reading.iter().map(|tally| tally.conflicts(fact)).sum::<i64>());
            cx.budget.check()?;
            let runs = if before > 0 { domain.runs(cx, *row, None)? } else { Vec::new() };
            for value in runs
                .into_iter()
                .filter_map(|run| if let Run::One(value) = run { Some(value) } else { None })
                .chain([domain.olds[*row as usize]])
            {
                fact[*column] = value;
                let gain = before - reading.iter().map(|tally| tally.conflicts(fact)).sum::<i64>();
                // Between equal gains, prefer the value that more facts agree with.
                let company =
                    || reading.iter().filter_map(|tally| tally.counts.get(&tally.keys(fact)?[1])).sum::<i64>();
                if gain > 0 && gain >= best.0 && (gain, company()) > (best.0, best.1) {
                    best = (gain, company(), Some((*column, value)));
                }
            }
            fact[*column] = old;
        }
        if let Some((column, value)) = best.2 {
            (fact[column], improved) = (value, true);
        }
        for tally in tallies.iter_mut() {
            tally.add(fact, 1);
        }
    }
    Ok(improved)
}

/// Gives each group the lowest id that it has on the right. Ids only fall, so this ends. False if all agree already.
fn force(budget: &Budget, facts: &mut [(u32, Vec<ValueId>)], tallies: &[Tally]) -> Result<bool> {
    let mut forced = false;
    for tally in tallies {
        budget.check()?;
        let mut lowest: HashMap<Key, ValueId> = HashMap::new();
        for (fact, [left, _]) in facts.iter().filter_map(|(_, fact)| Some((fact, tally.keys(fact)?))) {
            let value = lowest.entry(left).or_insert(fact[tally.right]);
            *value = fact[tally.right].min(*value);
        }
        for (_, fact) in facts.iter_mut() {
            if let Some(&value) = tally.keys(fact).and_then(|[left, _]| lowest.get(&left)) {
                forced |= std::mem::replace(&mut fact[tally.right], value) != value;
            }
        }
    }
    Ok(forced)
}
