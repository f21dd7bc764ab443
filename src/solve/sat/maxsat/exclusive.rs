//! Finds groups of soft literals of which at most one can be false.
//!
//! Such a group of `n` costs `n - 1` at once, where cores would prove that one unit at a time. Two literals
//! exclude each other if binary clauses lead from the negation of one to the other; groups are greedy cliques.

use std::cmp::Reverse;

use crate::budget::Stopped;
use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::solve::sat::cadical::Sat;

/// How many implications may be followed in all, besides those allowed for each literal.
const STEPS: usize = 20_000_000;
const STEPS_PER_LITERAL: usize = 100;
/// How many of the candidates for a group each of them is compared with.
const SAMPLE: usize = 128;

/// Groups of indices into `softs`, each with a weight. No literal is in groups of more than its own weight.
pub(super) fn groups(sat: &Sat, softs: &[(Lit, i128)], guard: Lit) -> Result<Vec<(Vec<u32>, i128)>, Stopped> {
    let rivals = rivals(sat, softs, guard)?;
    let mut left: Vec<i128> = softs.iter().map(|soft| soft.1).collect();
    let mut order: Vec<usize> = (0..softs.len()).filter(|&soft| !rivals[soft].is_empty()).collect();
    order.sort_by_key(|&soft| rivals[soft].len());
    let mut groups = Vec::new();
    for seed in order {
        while left[seed] > 0 {
            sat.budget().check()?;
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
            for &member in group.iter() {
                left[member as usize] -= weight;
            }
            groups.push((group, weight));
        }
    }
    Ok(groups)
}

/// For each soft literal, the sorted indices of some that must be true if it is false.
fn rivals(sat: &Sat, softs: &[(Lit, i128)], guard: Lit) -> Result<Lists<u32>, Stopped> {
    let implications = implications(sat, guard);
    let (mut soft_of, mut seen_by) = (vec![None; implications.len()], vec![u32::MAX; implications.len()]);
    for (soft, index) in softs.iter().zip(0..) {
        soft_of[soft.0.0 as usize] = Some(index);
    }
    let (mut queue, mut found, mut steps, mut rivals) = (Vec::new(), Vec::new(), STEPS, Lists::default());
    for (&(soft, _), index) in softs.iter().zip(0..) {
        sat.budget().check()?;
        steps += STEPS_PER_LITERAL;
        seen_by[soft.0 as usize] = index;
        queue.push(!soft);
        while let Some(lit) = queue.pop() {
            for &implied in implications[lit.0 as usize].iter().take(steps) {
                steps -= 1;
                if std::mem::replace(&mut seen_by[implied.0 as usize], index) != index {
                    queue.push(implied);
                    found.extend(soft_of[implied.0 as usize]);
                }
            }
        }
        found.sort_unstable();
        rivals.push(found.drain(..));
    }
    Ok(rivals)
}

/// What each literal implies by one clause, given the guard and the values that the solver has fixed.
fn implications(sat: &Sat, guard: Lit) -> Lists<Lit> {
    let mut values: Vec<_> = (0..sat.vars() as u32).map(|var| sat.fixed(Lit::new(var, true))).collect();
    values[guard.index()] = Some(guard.is_positive());
    let mut pairs = Vec::new();
    for clause in sat.clauses().iter() {
        let mut open = clause.iter().filter(|lit| values[lit.index()] != Some(!lit.is_positive()));
        if let (Some(&a), Some(&b), None) = (open.next(), open.next(), open.next())
            && values[a.index()].is_none()
            && values[b.index()].is_none()
        {
            pairs.push((a, b));
        }
    }
    Lists::grouped(2 * sat.vars(), pairs.iter().flat_map(|&(a, b)| [((!a).0, b), ((!b).0, a)]))
}
