//! Which of some conditions can hold together, listed once for the many sums that a parametric search asks about.

use super::Solution;
use super::choices::{Item, Knapsack};
use super::extremes::{Cluster, Fold};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use smallvec::SmallVec;
use std::ops::Add;

/// Conditions that vary independently of all others.
struct Independent {
    positions: SmallVec<[u32; 4]>,
    /// Each set of them that is all that hold in some optimum, as bits.
    sets: SmallVec<[u64; 4]>,
}

impl Independent {
    /// The positions of the conditions in a set.
    fn holding(&self, set: u64) -> impl Iterator<Item = usize> {
        let positions = self.positions.iter().enumerate();
        positions.filter(move |(bit, _)| set >> bit & 1 == 1).map(|(_, &position)| position as usize)
    }
}

pub(crate) struct Cases(Vec<Independent>);

impl Solution {
    /// None if some of the conditions have too many cases to list. The parts under them must be settled.
    pub fn cases(&self, circuit: &Circuit, lits: &[Lit], budget: &Budget) -> Result<Option<Cases>> {
        let terms: Vec<(Lit, i128)> = lits.iter().copied().zip(0..).collect();
        let mut all = Vec::new();
        for Cluster { lits, values } in self.clusters(circuit, &terms) {
            budget.check()?;
            if lits.len() > u64::BITS as usize {
                return Ok(None);
            }
            let bits = Cluster { values: (0..lits.len()).map(|bit| 1 << bit).collect(), lits };
            let mut sets = SmallVec::<[u64; 4]>::new();
            if !self.each_value(circuit, &bits, Fold::Sum, |set| sets.push(set.unwrap_or(0) as u64)) {
                return Ok(None);
            }
            sets.sort_unstable();
            sets.dedup();
            all.push(Independent { positions: values.iter().map(|&position| position as u32).collect(), sets });
        }
        Ok(Some(Cases(all)))
    }
}

impl Cases {
    /// The lowest and highest sum of the weights of the conditions that hold. Their sizes add up without overflow.
    pub fn extremes(&self, weights: &[i128]) -> (i128, i128) {
        self.0.iter().fold((0, 0), |(low, high), own| {
            let sums = own.sets.iter().map(|&set| own.holding(set).map(|position| weights[position]).sum::<i128>());
            let ends = sums.fold((i128::MAX, i128::MIN), |ends, sum| (ends.0.min(sum), ends.1.max(sum)));
            (low + ends.0, high + ends.1)
        })
    }

    /// Each condition has a profit and a size, and the sizes must reach the need.
    pub(super) fn knapsack(&self, profits: &[i128], sizes: &[i128], need: i128) -> Knapsack {
        let item = |position: usize| Item { profit: profits[position], size: sizes[position] };
        let total = |own: &Independent, set: u64| own.holding(set).map(item).fold(Item::default(), Add::add);
        Knapsack::new(self.0.iter().map(|own| own.sets.iter().map(move |&set| total(own, set))), need)
    }
}
