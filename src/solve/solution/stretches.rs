//! Decides a condition that bounds one large sum, where the parts that it reads besides have too many combinations.
//!
//! Between two of its bounds the sum makes no difference, so for each such *stretch* the condition is a small one. That
//! restricts only the clusters of the sum that it shares a part with. Their extremes under it, with those of the other
//! clusters, show whether the sum can end in the stretch, or cannot reach it.

use super::Solution;
use super::thresholds::is_large_bound;
use super::totals::Spread;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit};
use crate::solve::Workspace;
use hashbrown::HashMap;
use std::collections::BTreeSet;

/// The most gates and inputs of a condition, without its sum.
const MAX_CONE: usize = 4096;

impl Solution {
    /// Whether a condition holds in some optimum. None if it is of another kind, or needs a total between the extremes.
    pub(super) fn try_stretches(
        &self,
        circuit: &Circuit,
        root: Lit,
        spreads: &HashMap<u32, Spread>,
        workspace: &Workspace,
    ) -> Result<Option<bool>> {
        let large = |var: u32| match circuit.gate(var) {
            Gate::AtLeast { sum, bound, .. } if is_large_bound(circuit, var) => Some((sum, bound)),
            _ => None,
        };
        let Some(cone) = circuit.cone_within([root], MAX_CONE, |var| large(var).is_none()) else { return Ok(None) };
        let (sums, bounds): (BTreeSet<u32>, BTreeSet<i128>) = cone.iter().filter_map(|&var| large(var)).unzip();
        let Some(spread) = sums.first().filter(|_| sums.len() == 1).and_then(|sum| spreads.get(sum)) else {
            return Ok(None);
        };

        let inputs: Vec<Lit> =
            cone.iter().filter(|&&var| var < circuit.inputs()).map(|&var| Lit::new(var, true)).collect();
        let shared = self.parts_under(circuit, &inputs).filter_map(|part| spread.cluster_of_part.get(&part).copied());
        let shared: BTreeSet<usize> = shared.collect();
        let terms: Vec<(Lit, i128)> = shared.iter().flat_map(|&at| spread.clusters[at].terms()).collect();
        let elsewhere = shared
            .iter()
            .map(|&at| &spread.steps[at])
            .fold((spread.low, spread.high), |rest, steps| (rest.0 - steps[0], rest.1 - steps[steps.len() - 1]));
        let size: i128 = terms.iter().map(|term| term.1).sum();

        let roots = terms.iter().map(|term| term.0).chain([root]);
        let whole = circuit.cone_through(roots, |var| large(var).is_none());
        if whole.iter().any(|&var| large(var).is_some() && cone.binary_search(&var).is_err()) {
            return Ok(None);
        }
        let cuts = bounds.into_iter().filter(|&bound| spread.low < bound && bound <= spread.high);
        let starts: Vec<i128> = [spread.low].into_iter().chain(cuts).chain([spread.high + 1]).collect();
        let mut known = Some(false);
        for stretch in starts.windows(2).map(|ends| ends[0]..ends[1]) {
            let mut own = Circuit::new(circuit.inputs());
            let imported = own.import(circuit, &whole, |_, var| match large(var) {
                Some((_, bound)) => Some(Lit::constant(bound <= stretch.start)),
                None => (var < circuit.inputs()).then(|| Lit::new(var, true)),
            });
            if imported.get(root) == Lit::FALSE {
                continue;
            }
            // No extreme can afford to break the condition, unless all optima do.
            let penalised = |penalty: i128| {
                let terms = terms.iter().copied().chain([(!root, penalty)]);
                self.sum_range(&own, terms.map(|(lit, weight)| (imported.get(lit), weight)).collect(), workspace)
            };
            let low = penalised(size + 1)?.0;
            if low > size {
                continue;
            }
            let (low, high) = (elsewhere.0 + low, elsewhere.1 + penalised(-size - 1)?.1);
            if stretch.contains(&low) || stretch.contains(&high) {
                return Ok(Some(true));
            } else if low < stretch.start && stretch.end <= high {
                known = None;
            }
        }
        Ok(known)
    }
}
