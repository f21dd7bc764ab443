//! Finds groups of soft literals of which at most one can be false.
//!
//! Such a group of `n` costs `n - 1` at once, where cores would prove that one unit at a time. Two literals
//! exclude each other if binary clauses lead from the negation of one to the other; groups are greedy cliques.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};

use crate::lists::Lists;
use crate::solve::Lit;
use crate::solve::sat::Sat;

/// How many implications may be followed in all, besides those allowed for each literal.
const STEPS: usize = 2_000_000;
const STEPS_PER_LITERAL: usize = 100;
/// How many of the candidates for a group each of them is compared with.
const SAMPLE: usize = 128;

/// Groups of indices into `softs`, each with a weight. No literal is in groups of more than its own weight.
pub(super) fn groups(sat: &Sat, softs: &[(Lit, i128)]) -> Vec<(Vec<u32>, i128)> {
    let rivals = rivals(sat, softs);
    let mut left: Vec<i128> = softs.iter().map(|soft| soft.1).collect();
    let mut order: Vec<usize> = (0..softs.len()).filter(|&soft| !rivals[soft].is_empty()).collect();
    order.sort_by_key(|&soft| rivals[soft].len());
    let mut groups = Vec::new();
    for seed in order {
        while left[seed] > 0 {
            let mut candidates: Vec<u32> = rivals[seed].iter().copied().filter(|&c| left[c as usize] > 0).collect();
            // The last candidate is the one with the most rivals among the others, and the fewest elsewhere.
            let sample: Vec<u32> = candidates.iter().copied().take(SAMPLE).collect();
            candidates.sort_by_cached_key(|&candidate| {
                let own = &rivals[candidate as usize];
                (sample.iter().filter(|other| own.binary_search(other).is_ok()).count(), Reverse(own.len()))
            });
            let mut group = vec![seed as u32];
            while let Some(member) = candidates.pop() {
                group.push(member);
                candidates.retain(|candidate| rivals[member as usize].binary_search(candidate).is_ok());
            }
            if group.len() == 1 {
                break;
            }
            let weight = group.iter().fold(i128::MAX, |least, &member| least.min(left[member as usize]));
            group.iter().for_each(|&member| left[member as usize] -= weight);
            groups.push((group, weight));
        }
    }
    groups
}

/// For each soft literal, the sorted indices of some that must be true if it is false.
fn rivals(sat: &Sat, softs: &[(Lit, i128)]) -> Lists<u32> {
    let index: HashMap<Lit, u32> = softs.iter().map(|soft| soft.0).zip(0..).collect();
    let (mut seen, mut queue, mut found) = (HashSet::new(), Vec::new(), Vec::new());
    let (mut steps, mut rivals) = (STEPS, Lists::default());
    for &(soft, _) in softs {
        steps += STEPS_PER_LITERAL;
        seen.clear();
        seen.insert(soft);
        queue.push(!soft);
        while let Some(lit) = queue.pop() {
            for implied in sat.implied_by(lit).take(steps) {
                steps -= 1;
                if seen.insert(implied) {
                    queue.push(implied);
                    found.extend(index.get(&implied));
                }
            }
        }
        found.sort_unstable();
        rivals.push(found.drain(..));
    }
    rivals
}
