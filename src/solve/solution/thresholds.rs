//! The extremes of a sum whose terms depend on bounds on large sums, as in "the total of those above the average".
//!
//! Such bounds tie all parts together, and adders for them are hopeless for SAT. But they usually form a ladder: each
//! implies the one before. If reaching a rung can only raise the sum, its highest value is, for some rung, the highest
//! with the rungs up to that one taken as reached, among the optima that do reach it. That is a knapsack problem with a
//! choice for each cluster of parts. The lowest value is the highest of the negated sum.

use super::Solution;
use super::extremes::Cluster;
use crate::budget::Budget;
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit};
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

/// A sum with more terms than this is large.
const FEW_TERMS: usize = threshold(32, 1);

/// That the weights of the true terms add up to at least `need`.
struct Rung {
    lit: Lit,
    terms: Vec<(Lit, i128)>,
    need: i128,
}

impl Rung {
    /// A bound on a sum, or its negation.
    fn of(circuit: &Circuit, lit: Lit) -> Self {
        let Gate::AtLeast { terms, bound, .. } = circuit.gate(lit.var()) else { unreachable!("a rung is a bound") };
        let sign = if lit.is_positive() { 1 } else { -1 };
        let terms = terms.iter().map(|&(lit, weight)| (lit, sign * weight)).collect();
        Self { lit, terms, need: if lit.is_positive() { bound } else { 1 - bound } }
    }
}

fn is_large_bound(circuit: &Circuit, var: u32) -> bool {
    matches!(circuit.gate(var), Gate::AtLeast { terms, .. } if terms.len() > FEW_TERMS)
}

/// The large bounds under some terms, each with the sign that raises their sum. None if one can act both ways.
fn raising(circuit: &Circuit, cluster: &Cluster) -> Option<Vec<Lit>> {
    let terms = cluster.lits.iter().zip(&cluster.values).filter(|(_, value)| **value != 0);
    let mut pending: Vec<Lit> = terms.map(|(lit, &value)| lit.is(value > 0)).collect();
    let (mut seen, mut bounds) = (HashSet::new(), Vec::new());
    while let Some(lit) = pending.pop() {
        if !seen.insert(lit) {
            continue;
        }
        if is_large_bound(circuit, lit.var()) {
            bounds.push(lit);
        } else {
            circuit.each_operand(lit.var(), |operand| pending.push(operand.is(lit.is_positive())));
        }
    }
    bounds.iter().all(|&bound| !seen.contains(&!bound)).then_some(bounds)
}

impl Solution {
    /// The lowest and highest sum of the terms that hold, which is 0 if none does. None unless they depend on a ladder,
    /// and on little else.
    pub(super) fn extremes_on_ladder(
        &self,
        circuit: &Circuit,
        cluster: &Cluster,
        budget: &Budget,
    ) -> Result<Option<(i128, i128)>> {
        let Some(bounds) = raising(circuit, cluster).filter(|bounds| !bounds.is_empty()) else { return Ok(None) };
        let Some(ladder) = self.ladder(circuit, bounds, budget)? else { return Ok(None) };
        let terms = |sign: i128| -> Vec<(Lit, i128)> {
            let all = cluster.lits.iter().zip(&cluster.values).map(|(&lit, value)| (lit, sign * value));
            all.filter(|term| term.1 != 0).collect()
        };
        let downward: Vec<Rung> = ladder.iter().rev().map(|rung| Rung::of(circuit, !rung.lit)).collect();
        let Some(low) = self.highest(circuit, &terms(-1), &downward, budget)? else { return Ok(None) };
        Ok(self.highest(circuit, &terms(1), &ladder, budget)?.map(|high| (-low, high)))
    }

    /// The bounds in an order in which each implies the one before. None if no such order is found.
    fn ladder(&self, circuit: &Circuit, bounds: Vec<Lit>, budget: &Budget) -> Result<Option<Vec<Rung>>> {
        let with_height = |lit: Lit| {
            let rung = Rung::of(circuit, lit);
            let (low, high) = self.cases_of(circuit, &rung.terms, &[], budget).ok()??.extremes(&weights(&rung.terms));
            Some(((rung.need - low) as f64 / (high - low + 1) as f64, rung))
        };
        let rungs: Option<Vec<(f64, Rung)>> = bounds.into_par_iter().map(with_height).collect();
        budget.check()?;
        let Some(mut rungs) = rungs else { return Ok(None) };
        // This only guesses the order, which is then proven.
        rungs.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.lit.cmp(&b.1.lit)));
        let rungs: Vec<Rung> = rungs.into_iter().map(|(_, rung)| rung).collect();
        for pair in rungs.windows(2) {
            let missed = Rung::of(circuit, !pair[0].lit);
            let Some(cases) = self.cases_of(circuit, &missed.terms, &pair[1].terms, budget)? else { return Ok(None) };
            let knapsack = cases.knapsack(&weights(&missed.terms), &weights(&pair[1].terms), pair[1].need);
            if knapsack.best_above(missed.need - 1, budget)? != Some(missed.need - 1) {
                return Ok(None);
            }
        }
        Ok(Some(rungs))
    }

    /// The highest sum of terms that each rung can only raise.
    fn highest(
        &self,
        circuit: &Circuit,
        terms: &[(Lit, i128)],
        ladder: &[Rung],
        budget: &Budget,
    ) -> Result<Option<i128>> {
        let heights: HashMap<u32, usize> = ladder.iter().map(|rung| rung.lit.var()).zip(0..).collect();
        let knapsack = |reached: usize| {
            let (demanded, need) = ladder[..reached].last().map_or((&[][..], 0), |rung| (&rung.terms, rung.need));
            let roots = terms.iter().chain(demanded).map(|term| term.0);
            let cone = circuit.cone_through(roots, |var| !heights.contains_key(&var));
            let mut own = Circuit::new(circuit.inputs());
            let imported = own.import(circuit, &cone, |_, var| match heights.get(&var) {
                Some(&height) => Some(Lit::constant(ladder[height].lit.is_positive() == (height < reached))),
                None => (var < circuit.inputs()).then(|| Lit::new(var, true)),
            });
            let copy = |terms: &[(Lit, i128)]| Vec::from_iter(terms.iter().map(|term| (imported.get(term.0), term.1)));
            let cases = self.cases_of(&own, &copy(terms), &copy(demanded), budget).ok()??;
            Some(cases.knapsack(&weights(terms), &weights(demanded), need))
        };
        let knapsacks: Option<Vec<_>> = (0..=ladder.len()).into_par_iter().map(knapsack).collect();
        budget.check()?;
        let Some(mut knapsacks) = knapsacks else { return Ok(None) };
        knapsacks.sort_by_cached_key(|knapsack| std::cmp::Reverse(knapsack.bound()));
        let mut best = i128::MIN;
        for knapsack in &knapsacks {
            let Some(found) = knapsack.best_above(best, budget)? else { return Ok(None) };
            best = found;
        }
        Ok(Some(best))
    }

    /// The cases of two lists of terms, one after the other.
    fn cases_of(
        &self,
        circuit: &Circuit,
        first: &[(Lit, i128)],
        second: &[(Lit, i128)],
        budget: &Budget,
    ) -> Result<Option<super::cases::Cases>> {
        self.cases(circuit, &first.iter().chain(second).map(|term| term.0).collect::<Vec<_>>(), budget)
    }
}

fn weights(terms: &[(Lit, i128)]) -> Vec<i128> {
    terms.iter().map(|term| term.1).collect()
}
