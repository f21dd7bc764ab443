//! Decides conditions that only bound one sum, from the set of totals that the sum can have.
//!
//! Clusters of terms that share no part vary independently, so their totals simply add. A SAT solver would have to
//! rediscover that for every bound.

use crate::logic::{Circuit, Gate, Lit};
use crate::solve::{Outcomes, Solution, Workspace};
use hashbrown::HashMap;

/// The most intervals that may be added up for one sum.
const EFFORT: usize = 20_000_000;

/// Ascending closed intervals with gaps between them.
type Totals = Vec<(i128, i128)>;

/// A gate that says a sum lies in a closed interval.
struct Window<'a> {
    sum: u32,
    terms: &'a [(Lit, i128)],
    low: i128,
    high: i128,
}

fn window(circuit: &Circuit, var: u32) -> Option<Window<'_>> {
    let one = [Lit::new(var, true)];
    let (mut found, lits) = (None, if let Gate::And(lits) = circuit.gate(var) { lits } else { &one[..] });
    for lit in lits {
        let Gate::AtLeast { sum, terms, bound } = circuit.gate(lit.var()) else { return None };
        let window: &mut Window =
            Some(found.get_or_insert(Window { sum, terms, low: 0, high: i128::MAX })).filter(|w| w.sum == sum)?;
        if lit.is_positive() { window.low = window.low.max(bound) } else { window.high = window.high.min(bound - 1) }
    }
    found
}

impl Solution {
    /// Settles those of the roots at these positions that are windows on a sum, and returns the other positions.
    pub(super) fn decide_windows(
        &self,
        circuit: &Circuit,
        roots: &[Lit],
        mut left: Vec<usize>,
        outcomes: &mut [Outcomes],
        workspace: &Workspace,
    ) -> Vec<usize> {
        let mut known = HashMap::new();
        left.retain(|&at| {
            let Some(Window { sum, terms, low, high }) = window(circuit, roots[at].var()) else { return true };
            let Some(totals) = known.entry(sum).or_insert_with(|| self.totals(circuit, terms, workspace)) else {
                return true;
            };
            let inside = low <= high
                && totals.get(totals.partition_point(|total| total.1 < low)).is_some_and(|total| total.0 <= high);
            let outside =
                totals.first().is_some_and(|total| total.0 < low) || totals.last().is_some_and(|total| total.1 > high);
            outcomes[at] = if roots[at].is_positive() { [outside, inside] } else { [inside, outside] }.map(Some);
            false
        });
        left
    }

    /// None if some cluster has too many combinations, or the totals are too scattered.
    fn totals(&self, circuit: &Circuit, terms: &[(Lit, i128)], workspace: &Workspace) -> Option<Totals> {
        let (mut totals, mut allowance) = (vec![(0, 0)], EFFORT);
        for (roots, weights) in self.clusters(circuit, terms) {
            let mut steps = Vec::new();
            let total = |words: &[u64], lane: u32| {
                words.iter().zip(&weights).map(|(word, weight)| i128::from(word >> lane & 1) * weight).sum::<i128>()
            };
            self.combine(circuit, &roots, |words, valid| {
                steps.extend((0..valid.count_ones()).map(|lane| total(words, lane)))
            })
            .then_some(())?;
            steps.sort_unstable();
            steps.dedup();
            allowance = allowance.checked_sub(steps.len() * totals.len()).filter(|_| !workspace.budget.is_stopped())?;
            totals = steps
                .iter()
                .flat_map(|step| totals.iter().map(move |total| (total.0 + step, total.1 + step)))
                .collect();
            totals.sort();
            totals.dedup_by(|next, last| {
                let touches = next.0 <= last.1 + 1;
                last.1 = if touches { last.1.max(next.1) } else { last.1 };
                touches
            });
        }
        Some(totals)
    }
}
