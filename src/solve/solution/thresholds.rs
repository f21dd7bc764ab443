//! The extremes of a sum whose terms depend on bounds on large sums, as in "the total of those above the average".
//!
//! Such bounds tie all parts together, and adders for them are hopeless for SAT. But they usually form a ladder: each
//! implies the one before. If reaching a rung can only raise the sum, its highest value is, for some rung, the highest
//! with the rungs up to that one taken as reached, among the optima that do reach it. That is a knapsack problem with a
//! choice for each cluster of parts. The lowest value is the highest of the negated sum.

use super::Solution;
use super::choices::Knapsack;
use super::extremes::Cluster;
use crate::budget::Budget;
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit};
use hashbrown::{HashMap, HashSet};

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

    /// The same bound with a weight for each of some ascending variables, which include its own.
    fn over(&self, vars: &[Lit]) -> (Vec<i128>, i128) {
        let (mut weights, mut need) = (vec![0; vars.len()], self.need);
        let mut places = vars.iter().enumerate();
        for &(lit, weight) in &self.terms {
            let (at, _) = places.find(|(_, var)| var.var() == lit.var()).expect("the terms of a sum ascend");
            if lit.is_positive() {
                weights[at] = weight;
            } else {
                (weights[at], need) = (-weight, need - weight);
            }
        }
        (weights, need)
    }
}

pub(super) fn is_large_bound(circuit: &Circuit, var: u32) -> bool {
    matches!(circuit.gate(var), Gate::AtLeast { terms, .. } if terms.len() > FEW_TERMS)
}

/// The large bounds under some terms, each with the sign that raises their sum. None if one can act both ways.
fn raising(circuit: &Circuit, cluster: &Cluster) -> Option<Vec<Lit>> {
    let terms = cluster.terms().filter(|term| term.1 != 0);
    let mut pending: Vec<Lit> = terms.map(|(lit, value)| lit.is(value > 0)).collect();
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
            cluster.terms().filter(|term| term.1 != 0).map(|(lit, value)| (lit, sign * value)).collect()
        };
        let downward: Vec<Rung> = ladder.iter().rev().map(|rung| Rung::of(circuit, !rung.lit)).collect();
        let Some(low) = self.highest(circuit, &terms(-1), &downward, budget)? else { return Ok(None) };
        Ok(self.highest(circuit, &terms(1), &ladder, budget)?.map(|high| (-low, high)))
    }

    /// The bounds in an order in which each implies the one before. None if no such order is found.
    fn ladder(&self, circuit: &Circuit, bounds: Vec<Lit>, budget: &Budget) -> Result<Option<Vec<Rung>>> {
        let mut rungs: Vec<Rung> = bounds.into_iter().map(|lit| Rung::of(circuit, lit)).collect();
        let vars: HashSet<Lit> =
            rungs.iter().flat_map(|rung| &rung.terms).map(|term| Lit::new(term.0.var(), true)).collect();
        let mut vars = Vec::from_iter(vars);
        vars.sort_unstable();
        let Some(cases) = self.cases(circuit, &vars, budget)? else { return Ok(None) };

        // This only guesses the order, which is then proven.
        rungs.sort_by_cached_key(|rung| {
            let (weights, need) = rung.over(&vars);
            let (low, high) = cases.extremes(&weights);
            (((need - low) as f64 / (high - low + 1) as f64 * 1e18) as i128, rung.lit)
        });
        for pair in rungs.windows(2) {
            let ((missed, missing), (reached, need)) =
                (Rung::of(circuit, !pair[0].lit).over(&vars), pair[1].over(&vars));
            if cases.knapsack(&missed, &reached, need).best_above(missing - 1, budget)? != Some(missing - 1) {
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
        // Among the optima that reach so many rungs, with the terms as they are when so many are `counted`.
        let knapsack = |reached: usize, counted: usize| -> Result<Option<Knapsack>> {
            let (demanded, need) = ladder[..reached].last().map_or((&[][..], 0), |rung| (&rung.terms, rung.need));
            let roots = terms.iter().chain(demanded).map(|term| term.0);
            let cone = circuit.cone_through(roots, |var| !heights.contains_key(&var));
            let mut own = Circuit::new(circuit.inputs());
            let imported = own.import(circuit, &cone, |_, var| match heights.get(&var) {
                Some(&height) => Some(Lit::constant(ladder[height].lit.is_positive() == (height < counted))),
                None => (var < circuit.inputs()).then(|| Lit::new(var, true)),
            });
            let lits: Vec<Lit> = terms.iter().chain(demanded).map(|term| imported.get(term.0)).collect();
            let mut profits: Vec<i128> = terms.iter().map(|term| term.1).collect();
            let sizes: Vec<i128> = terms.iter().map(|_| 0).chain(demanded.iter().map(|term| term.1)).collect();
            profits.resize(lits.len(), 0);
            Ok(self.cases(&own, &lits, budget)?.map(|cases| cases.knapsack(&profits, &sizes, need)))
        };

        // Bisect the ladder. No number of rungs within a stretch gives more than the most terms with the least demand.
        let (mut stretches, mut best) = (vec![(0, ladder.len())], i128::MIN);
        while let Some((low, high)) = stretches.pop() {
            let Some(knapsack) = knapsack(low, high)? else { return Ok(None) };
            if low == high {
                let Some(found) = knapsack.best_above(best, budget)? else { return Ok(None) };
                best = found;
            } else if knapsack.bound() > best {
                let middle = usize::midpoint(low, high);
                stretches.extend([(low, middle), (middle + 1, high)]);
            }
        }
        Ok(Some(best))
    }
}
