//! Turns tests on the value of a sum into bounds on the sum, so that its values are never listed.
//!
//! In `S = #sum { .. }, M = S / N, X > M`, nothing but the test needs `S`. For each match, interval arithmetic on the
//! range of the sum decides the test, or bisects for the totals at which it changes. A test that is linear in several
//! sums bounds their combination. Only failing that are the values of one sum listed.

use super::aggregate::{OpenSum, Tally};
use super::execute::Executor;
use super::goal::{Goal, Goals, View};
use super::inline::{inlined, vars_of};
use super::symbolic::{Linear, Symbolic, Unknown};
use super::{Context, Frame};
use crate::diagnostic::Result;
use crate::logic::Lit;
use crate::program::{Aggregate, Comparison, Function, Test, Var};
use crate::store::{Number, ValueId};
use hashbrown::HashMap;
use smallvec::SmallVec;

/// The most ranges of totals that are tried for one test.
const BISECTIONS: usize = 2000;

#[derive(Clone, Debug)]
pub(super) struct Bounded<'a> {
    /// Each with the variable for its value, and the goals of its elements.
    sums: Vec<(Var, &'a Aggregate, Vec<Goals<'a>>)>,
    tests: Vec<Test>,
}

impl Bounded<'_> {
    pub fn needs(&self) -> Vec<Var> {
        let tested = self.tests.iter().flat_map(vars_of).filter(|var| self.sums.iter().all(|sum| sum.0 != *var));
        tested.chain(self.sums.iter().flat_map(|sum| sum.1.needs())).collect()
    }
}

fn reads_doubt(goals: &Goals, views: &[View]) -> bool {
    goals.list.iter().any(|goal| match goal {
        Goal::Match(pattern) | Goal::Absent(pattern) => !views[pattern.slot].is_sure(),
        Goal::Aggregate(_, elements) => elements.iter().any(|goals| reads_doubt(goals, views)),
        Goal::Test(_) | Goal::Assign(..) | Goal::Range(..) | Goal::Bounded(_) => false,
    })
}

/// A variable and all that are assigned from it, if only tests need them and nothing else binds them.
fn only_tested(goals: &Goals, var: Var, shown: &[Var]) -> Option<Vec<Var>> {
    let (mut vars, mut next) = (vec![var], 0);
    while let Some(&var) = vars.get(next) {
        next += 1;
        if shown.contains(&var) || goals.list.iter().filter(|goal| goal.binds().contains(&var)).count() > 1 {
            return None;
        }
        for goal in goals.list.iter().filter(|goal| goal.needs().contains(&var)) {
            match goal {
                Goal::Assign(assigned, _) if !vars.contains(assigned) => vars.push(*assigned),
                Goal::Assign(..) | Goal::Test(_) => {}
                Goal::Match(_) | Goal::Absent(_) | Goal::Range(..) | Goal::Aggregate(..) | Goal::Bounded(_) => {
                    return None;
                }
            }
        }
    }
    Some(vars)
}

/// The goals with all sums in doubt that are only tested in one [`Goal::Bounded`]. None if there is no such sum.
pub(super) fn with_sums_bounded<'a>(goals: &Goals<'a>, views: &[View], shown: &[Var]) -> Option<Goals<'a>> {
    let (mut bounded, mut hidden) = (Bounded { sums: Vec::new(), tests: Vec::new() }, Vec::new());
    for goal in &goals.list {
        if let Goal::Aggregate(aggregate, elements) = goal
            && matches!(aggregate.function, Function::Count | Function::Sum)
            && aggregate.bounds.is_empty()
            && !aggregate.negated
            && elements.iter().any(|goals| reads_doubt(goals, views))
            && let Some(var) = aggregate.result
            && let Some(vars) = only_tested(goals, var, shown)
        {
            bounded.sums.push((var, *aggregate, elements.clone()));
            hidden.extend(vars);
        }
    }
    if bounded.sums.is_empty() || goals.asp {
        return None;
    }
    let definition = |var: Var| {
        goals.list.iter().find_map(|goal| match goal {
            Goal::Assign(assigned, value) if *assigned == var && hidden.contains(&var) => Some(*value),
            _ => None,
        })
    };
    let mut list = Vec::new();
    for goal in &goals.list {
        if [goal.needs(), goal.binds()].concat().iter().all(|var| !hidden.contains(var)) {
            list.push(goal.clone());
        } else if let Goal::Test(test) = goal {
            bounded.tests.push(inlined(test, &definition)?);
        }
    }
    list.push(Goal::Bounded(bounded));
    Some(Goals { list, joins: goals.joins.clone(), ..*goals })
}

/// The sums of one match.
#[derive(Clone, Default)]
struct Values {
    known: SmallVec<[(Var, ValueId); 2]>,
    /// Each with the number of its tally.
    open: SmallVec<[(Unknown, u32); 2]>,
}

/// What the matches of a frame share.
#[derive(Default)]
struct Shared {
    /// The values of a tally of a variable.
    outcomes: HashMap<(Var, u32), Vec<(ValueId, Lit)>>,
    /// Sums of tallies, each with a factor.
    combinations: HashMap<Vec<(Var, u32, Number)>, Option<OpenSum>>,
}

impl Executor<'_, '_> {
    pub(super) fn bounded(&mut self, mut frame: Frame, bounded: &Bounded) -> Result<Frame> {
        let mut all = Vec::new();
        for (var, aggregate, elements) in &bounded.sums {
            all.push((*var, self.tallies(&frame, aggregate, elements)?));
        }
        let tests: Vec<(&Test, Vec<Var>)> = bounded.tests.iter().map(|test| (test, vars_of(test))).collect();
        let (mut lits, mut shared) = (Vec::with_capacity(frame.len), Shared::default());
        for row in 0..frame.len {
            self.cx.allow(self.circuit.len())?;
            let mut conditions = SmallVec::<[Lit; 2]>::new();
            for (test, vars) in &tests {
                let mut values = Values::default();
                for (var, tallies) in all.iter().filter(|sum| vars.contains(&sum.0)) {
                    let number = tallies.of_match[row];
                    match tallies.all[number as usize] {
                        Tally::Known(value) => values.known.push((*var, value)),
                        Tally::Sum(ref sum) => values.open.push((Unknown { var: *var, sum: **sum }, number)),
                        Tally::OneOf(_) => unreachable!("only a least or greatest value is tallied so"),
                    }
                }
                if !conditions.contains(&Lit::FALSE) {
                    conditions.push(self.condition(test, values, &|var| frame.column(var)[row], &mut shared)?);
                }
            }
            lits.push(self.circuit.and(conditions));
        }
        frame.narrow(lits);
        Ok(frame)
    }

    /// When a test holds of one match.
    fn condition(
        &mut self,
        test: &Test,
        mut values: Values,
        cell: &dyn Fn(Var) -> ValueId,
        shared: &mut Shared,
    ) -> Result<Lit> {
        let cx = self.cx;
        let get =
            |var: Var| values.known.iter().find(|known| known.0 == var).map_or_else(|| cell(var), |known| known.1);
        if values.open.is_empty() {
            return Ok(Lit::constant(cx.holds(test, false, &get)?));
        }
        let unknowns: SmallVec<[Unknown; 2]> = values.open.iter().map(|open| open.0).collect();
        let symbolic = Symbolic { cx, get: &get, unknowns: &unknowns };
        if let Ok(Some(holds)) = symbolic.decide(test) {
            return Ok(Lit::constant(holds));
        }
        if let [unknown] = unknowns[..] {
            if let Some(ranges) = bisect(cx, test, &get, unknown) {
                let within = |(low, high): (i128, i128)| {
                    let bounds =
                        [unknown.sum.at_least(low, self.circuit), !unknown.sum.at_least(high + 1, self.circuit)];
                    self.circuit.and(bounds)
                };
                let ways: Vec<Lit> = ranges.into_iter().map(within).collect();
                return Ok(self.circuit.or(ways));
            }
        } else if let Some(linear) = symbolic.difference(test)
            && let Some(lit) = self.compare_combination(&linear, test.op, &values, shared)
        {
            return Ok(lit.is(!test.negated));
        }
        // List the values of the sum that has the fewest.
        values.open.sort_by_key(|(unknown, _)| unknown.sum.high - unknown.sum.low);
        let (Unknown { var, sum }, number) = values.open.remove(0);
        if !shared.outcomes.contains_key(&(var, number)) {
            shared.outcomes.insert((var, number), self.outcomes(sum, &test.span)?);
        }
        let mut ways = Vec::new();
        for (value, lit) in shared.outcomes[&(var, number)].clone() {
            cx.allow(self.circuit.len())?;
            let mut values = values.clone();
            values.known.push((var, value));
            let holds = self.condition(test, values, cell, shared)?;
            ways.push(self.circuit.and([lit, holds]));
        }
        Ok(self.circuit.or(ways))
    }

    /// When `linear op 0` holds. None if the numbers are too large.
    fn compare_combination(
        &mut self,
        linear: &Linear,
        op: Comparison,
        values: &Values,
        shared: &mut Shared,
    ) -> Option<Lit> {
        let parts = || values.open.iter().zip(linear.factors.iter().copied());
        let key = parts().map(|(&(unknown, number), factor)| (unknown.var, number, factor)).collect();
        let combine = || {
            let scale = parts().map(|(open, factor)| open.0.sum.scale + factor.scale()).max()?;
            let (mut terms, mut size) = (Vec::new(), 0i128);
            for ((Unknown { sum: open, .. }, _), factor) in parts() {
                let factor = factor.scaled(scale - open.scale)?;
                for &(lit, weight) in self.circuit.terms(open.sum).iter().chain(&[(Lit::TRUE, open.sum.least)]) {
                    let weight = weight.checked_mul(factor)?;
                    size = size.checked_add(weight.checked_abs()?).filter(|&size| size < 1 << 120)?;
                    terms.push((lit, weight));
                }
            }
            (scale <= 28).then(|| self.open_sum(terms, scale))
        };
        let sum = (*shared.combinations.entry(key).or_insert_with(combine))?;
        Some(sum.compared(op, linear.constant.negated(), self.circuit))
    }
}

/// The ranges of totals in which a test on one sum holds, in ascending order. None if they cannot be told.
fn bisect(cx: Context, test: &Test, get: &dyn Fn(Var) -> ValueId, whole: Unknown) -> Option<Vec<(i128, i128)>> {
    let (mut pending, mut holding) = (vec![(whole.sum.low, whole.sum.high)], Vec::<(i128, i128)>::new());
    for _ in 0..BISECTIONS {
        let Some((low, high)) = pending.pop() else { return Some(holding) };
        let unknowns = [Unknown { sum: OpenSum { low, high, ..whole.sum }, ..whole }];
        match (Symbolic { cx, get, unknowns: &unknowns }.decide(test).ok()?, holding.last_mut()) {
            (Some(true), Some(last)) if last.1 + 1 == low => last.1 = high,
            (Some(true), _) => holding.push((low, high)),
            (Some(false), _) => {}
            (None, _) => {
                let middle = low + (high - low) / 2;
                pending.extend([(middle + 1, high), (low, middle)]);
            }
        }
    }
    None
}
