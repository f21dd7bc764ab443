//! Order constraints. Members stand in a row, and two conflict when the earlier has the higher rank, so the best
//! repairs are the heaviest subsequences that never fall.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use std::collections::BTreeMap;

/// The ranks renumbered from 0 without gaps, and their number.
fn dense(ranks: &[u32]) -> (Vec<usize>, usize) {
    let (low, high) = ranks.iter().fold((u32::MAX, 0), |(low, high), &rank| (low.min(rank), high.max(rank)));
    if (high.saturating_sub(low) as usize) < 2 * ranks.len() {
        return (ranks.iter().map(|rank| (rank - low) as usize).collect(), high.saturating_sub(low) as usize + 1);
    }
    let mut sorted = ranks.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    (ranks.iter().map(|rank| sorted.partition_point(|other| other < rank)).collect(), sorted.len())
}

/// Passes over `(rank, item)` pairs. Each becomes `step(item, what those so far with no higher rank combine to)`.
fn fold_lower<T: Copy + Default>(
    members: impl Iterator<Item = (usize, T)>,
    ranks: usize,
    combine: impl Fn(T, T) -> T,
    step: impl Fn(T, T) -> (T, T),
) -> Vec<T> {
    let mut fenwick = vec![T::default(); ranks + 1];
    let visit = |(rank, item): (usize, T)| {
        let (mut before, mut at) = (T::default(), rank + 1);
        while at > 0 {
            (before, at) = (combine(before, fenwick[at]), at & (at - 1));
        }
        let ((entered, result), mut at) = (step(item, before), rank + 1);
        while at <= ranks {
            fenwick[at] = combine(fenwick[at], entered);
            at += at & at.wrapping_neg();
        }
        result
    };
    members.map(visit).collect()
}

/// For each member, the weight of the heaviest subsequence that ends with it.
pub(in crate::solve) fn heaviest_ending(ranks: &[u32], weights: &[i128]) -> Vec<i128> {
    let (ranks, count) = dense(ranks);
    fold_lower(ranks.into_iter().zip(weights.iter().copied()), count, i128::max, |weight, before| {
        (weight + before, weight + before)
    })
}

/// For each member, the weight of the heaviest subsequence that has it.
pub(in crate::solve) fn heaviest_through(ranks: &[u32], weights: &[i128]) -> Vec<i128> {
    let (mirrored, reversed): (Vec<u32>, Vec<i128>) = ranks.iter().map(|rank| !rank).zip(weights).rev().unzip();
    let (ending, starting) = (heaviest_ending(ranks, weights), heaviest_ending(&mirrored, &reversed));
    ending
        .iter()
        .zip(starting.iter().rev())
        .zip(weights)
        .map(|((ending, starting), weight)| ending + starting - weight)
        .collect()
}

/// Which members one heaviest subsequence has.
pub(in crate::solve) fn heaviest(ranks: &[u32], weights: &[i128]) -> Vec<bool> {
    let ending = heaviest_ending(ranks, weights);
    let (mut left, mut ceiling, mut kept) =
        (ending.iter().copied().max().unwrap_or(0), u32::MAX, vec![false; ranks.len()]);
    for at in (0..ranks.len()).rev() {
        if ending[at] == left && ranks[at] <= ceiling {
            (kept[at], left, ceiling) = (true, left - weights[at], ranks[at]);
        }
    }
    kept
}

pub(crate) fn count_conflicts(ranks: &[u32]) -> u64 {
    let (ranks, count) = dense(ranks);
    let lower =
        fold_lower(ranks.into_iter().map(|rank| (rank, 1u64)), count, |a, b| a + b, |one, before| (one, before));
    lower.into_iter().zip(0..).map(|(lower, earlier)| earlier - lower).sum()
}

/// Visits the positions of each pair that conflicts.
pub(crate) fn each_conflict(ranks: &[u32], budget: &Budget, mut visit: impl FnMut(usize, usize)) -> Result<()> {
    if count_conflicts(ranks) > budget.max_facts as u64 {
        return Err(Diagnostic::too_many_facts(budget.max_facts).into());
    }
    let mut earlier: BTreeMap<u32, Vec<usize>> = BTreeMap::new();
    for (at, &rank) in ranks.iter().enumerate() {
        budget.check()?;
        for &other in earlier.iter().rev().take_while(|(higher, _)| **higher > rank).flat_map(|(_, all)| all) {
            visit(other, at);
        }
        earlier.entry(rank).or_default().push(at);
    }
    Ok(())
}
