//! Orders and intervals. Members stand in a row, each on a span of ranks, and two conflict when the earlier ends above
//! the start of the later. So the best repairs are the heaviest subsequences that never fall, which one sweep finds.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use std::collections::BTreeMap;

/// The ranks that a member takes up. Under an order constraint, that is a single one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Rank {
    pub low: u32,
    /// At least `low`, which makes it transitive that two members fit.
    pub high: u32,
}

impl Rank {
    #[inline]
    pub fn single(rank: u32) -> Self {
        Self { low: rank, high: rank }
    }

    #[inline]
    pub fn fits_before(self, later: Self) -> bool {
        self.high <= later.low
    }

    fn mirrored(self) -> Self {
        Self { low: !self.high, high: !self.low }
    }
}

/// The ranks renumbered from 0 with few gaps, and the number of places that they take.
fn dense(ranks: &[Rank]) -> (Vec<Rank>, usize) {
    let (low, high) = ranks.iter().fold((u32::MAX, 0), |(low, high), rank| (low.min(rank.low), high.max(rank.high)));
    let width = high.saturating_sub(low) as usize + 1;
    if width <= 4 * ranks.len() {
        return (ranks.iter().map(|rank| Rank { low: rank.low - low, high: rank.high - low }).collect(), width);
    }
    let mut highs: Vec<u32> = ranks.iter().map(|rank| rank.high).collect();
    highs.sort_unstable();
    highs.dedup();
    let place = |rank: u32| highs.partition_point(|&high| high <= rank) as u32;
    (ranks.iter().map(|rank| Rank { low: place(rank.low), high: place(rank.high) }).collect(), highs.len() + 1)
}

/// For each member, what the earlier ones that fit before it `combine` to. `entry` turns that into its own share.
fn sweep<T: Copy + Default>(ranks: &[Rank], combine: impl Fn(T, T) -> T, entry: impl Fn(usize, T) -> T) -> Vec<T> {
    let (ranks, places) = dense(ranks);
    let (mut fenwick, mut all) = (vec![T::default(); places + 1], Vec::with_capacity(ranks.len()));
    for (member, rank) in ranks.into_iter().enumerate() {
        let (mut before, mut at) = (T::default(), rank.low as usize + 1);
        while at > 0 {
            before = combine(before, fenwick[at]);
            at &= at - 1;
        }
        all.push(before);
        let (share, mut at) = (entry(member, before), rank.high as usize + 1);
        while at <= places {
            fenwick[at] = combine(fenwick[at], share);
            at += at & at.wrapping_neg();
        }
    }
    all
}

/// For each member, the weight of the heaviest subsequence that ends with it.
pub(in crate::solve) fn heaviest_ending(ranks: &[Rank], weights: &[i128]) -> Vec<i128> {
    let mut ending = sweep(ranks, i128::max, |member, before| weights[member] + before);
    for (ending, weight) in ending.iter_mut().zip(weights) {
        *ending += weight;
    }
    ending
}

/// For each member, the weight of the heaviest subsequence that has it.
pub(in crate::solve) fn heaviest_through(ranks: &[Rank], weights: &[i128]) -> Vec<i128> {
    let mirrored: Vec<Rank> = ranks.iter().rev().map(|rank| rank.mirrored()).collect();
    let after = sweep(&mirrored, i128::max, |member, after| weights[weights.len() - 1 - member] + after);
    heaviest_ending(ranks, weights)
        .into_iter()
        .zip(after.into_iter().rev())
        .map(|(ending, after)| ending + after)
        .collect()
}

/// Which members one heaviest subsequence has.
pub(in crate::solve) fn heaviest(ranks: &[Rank], weights: &[i128]) -> Vec<bool> {
    let ending = heaviest_ending(ranks, weights);
    let mut left = ending.iter().copied().fold(0, i128::max);
    let (mut next, mut kept) = (Rank::single(u32::MAX), vec![false; ranks.len()]);
    for at in (0..ranks.len()).rev() {
        if ending[at] == left && ranks[at].fits_before(next) {
            kept[at] = true;
            left -= weights[at];
            next = ranks[at];
        }
    }
    kept
}

pub(crate) fn count_conflicts(ranks: &[Rank]) -> u64 {
    let fitting = sweep(ranks, |a: u64, b| a + b, |_, _| 1);
    fitting.into_iter().zip(0..).map(|(fitting, earlier)| earlier - fitting).sum()
}

/// Visits the positions of each pair that conflicts.
pub(crate) fn each_conflict(ranks: &[Rank], budget: &Budget, mut visit: impl FnMut(usize, usize)) -> Result<()> {
    if count_conflicts(ranks) > budget.max_facts as u64 {
        return Err(Diagnostic::too_many_facts(budget.max_facts).into());
    }
    let mut earlier: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (at, rank) in ranks.iter().enumerate() {
        budget.check()?;
        for &other in earlier.iter().rev().take_while(|(high, _)| **high > rank.low).flat_map(|(_, all)| all) {
            visit(other, at);
        }
        earlier.entry(rank.high).or_default().push(at);
    }
    Ok(())
}
