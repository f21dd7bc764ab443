//! Reductions that drop facts which others outweigh. Each keeps every optimum.

use crate::collections::bulk;
use crate::logic::Lit;
use crate::solve::problem::chain;
use crate::solve::problem::degrees::{Counted, Degrees};
use rayon::prelude::*;

/// The degrees, if there are blocks of facts whose costs count.
fn weighable(counted: &Counted) -> Option<&Degrees> {
    if counted.problem.pays_for_actions() { counted.block_degrees() } else { None }
}

/// A class is dropped if the private members of another class of its block outweigh it.
///
/// A repair that keeps some of it keeps nothing else of the block, and gains by swapping in those private members.
/// With a tie it would not, and an optimum would be lost.
pub(super) fn outweighed(counted: &Counted) -> Vec<Lit> {
    let (problem, constraints) = (&counted.problem, &counted.problem.constraints);
    let Some(degrees) = weighable(counted) else {
        return Vec::new();
    };
    let losers = |block: usize| {
        let private = |class: &[Lit]| problem.cost_where(class, |lit| degrees.is_private(lit));
        let best = constraints.block(block).map(private).fold(0, i128::max);
        constraints
            .block(block)
            .filter(move |class| problem.cost_of(class) < best && !degrees.any_tangled(class))
            .flatten()
            .map(|&lit| !lit)
    };
    let size = (constraints.blocks() * bulk::CHUNK / constraints.size()).max(1);
    bulk::in_chunks(constraints.blocks(), size, &|blocks| blocks.flat_map(losers).collect::<Vec<_>>()).concat()
}

/// The minorities of a set of blocks are all dropped if each is outvoted, even where no member is private.
///
/// A fact has a vote if it is in the heaviest class of each of its conflicts, and all those are blocks of the set. It
/// splits its weight evenly among them. If in each block the votes exceed every other class, then swapping all voters
/// in for all minorities improves any repair that keeps one. Blocks that fail leave the set, until none does.
pub(super) fn outvoted(counted: &Counted) -> Vec<Lit> {
    /// Votes are counted in these parts of a cost, rounded down.
    const PARTS: i128 = 120;
    const PASSES: usize = 32;
    let (problem, constraints) = (&counted.problem, &counted.problem.constraints);
    let degrees = weighable(counted);
    let Some(degrees) = degrees.filter(|degrees| !degrees.all_private()) else { return Vec::new() };
    // For each fact, its conflicts and how many of them it wins. A block is left out if a member has too many to count.
    let (mut conflicts, mut wins) = (vec![0u8; problem.circuit.len()], vec![0u8; problem.circuit.len()]);
    for lit in constraints.hard_lits() {
        conflicts[lit.index()] = conflicts[lit.index()].saturating_add(1);
    }
    let is_plain = |lits: &[Lit]| !degrees.any_tangled(lits) && lits.iter().all(|lit| conflicts[lit.index()] < u8::MAX);
    let mut set = Vec::new();
    for block in (0..constraints.blocks()).filter(|&block| is_plain(constraints.members(block))) {
        let mut classes: smallvec::SmallVec<[_; 8]> =
            constraints.block(block).map(|class| (problem.cost_of(class), class)).collect();
        classes.sort_unstable_by_key(|class| -class.0);
        if classes[0].0 > classes[1].0 {
            for lit in classes[0].1.iter() {
                wins[lit.index()] += 1;
            }
            set.push((block, classes[0].1, classes[1].0 * PARTS));
        }
    }
    for _ in 0..PASSES {
        let before = set.len();
        set.retain(|&(_, winners, rival)| {
            let voters = winners.iter().filter(|lit| wins[lit.index()] == conflicts[lit.index()]);
            let mut votes = voters.scan(0, |votes, lit| {
                *votes += problem.cost(lit.var()) * (PARTS / i128::from(wins[lit.index()]));
                Some(*votes)
            });
            let holds = votes.any(|votes| votes > rival);
            if !holds {
                for lit in winners {
                    wins[lit.index()] -= 1;
                }
            }
            holds
        });
        if set.len() == before {
            let losers = set
                .iter()
                .flat_map(|&(block, winners, _)| constraints.block(block).filter(move |class| class[0] != winners[0]));
            return losers.flatten().map(|&lit| !lit).collect();
        }
    }
    Vec::new()
}

/// A member of a chain is dropped if every subsequence through it is lighter than one of private members.
///
/// A repair that keeps it gains by swapping its part of the chain for that one. If all members are private, this
/// leaves exactly those that are in some repair.
pub(super) fn off_chain(counted: &Counted) -> Vec<Lit> {
    let (problem, constraints) = (&counted.problem, &counted.problem.constraints);
    if !problem.pays_for_actions() || constraints.chains.is_empty() {
        return Vec::new();
    }
    let degrees = counted.degrees();
    let losers = |number: usize| {
        let (members, ranks) = (&constraints.chains[number], constraints.ranks(number));
        let weights: Vec<i128> = members.iter().map(|lit| problem.cost(lit.var())).collect();
        let through = chain::heaviest_through(ranks, &weights);
        let best = if members.iter().all(|&lit| degrees.is_private(lit)) {
            through.iter().copied().max()
        } else {
            let private: Vec<i128> =
                members.iter().zip(weights).map(|(&lit, w)| if degrees.is_private(lit) { w } else { 0 }).collect();
            chain::heaviest_ending(ranks, &private).into_iter().max()
        };
        members.iter().zip(through).filter(move |(_, through)| Some(*through) < best).map(|(&lit, _)| !lit)
    };
    let plain = (0..constraints.chains.len()).into_par_iter().filter(|&number| {
        let members = &constraints.chains[number];
        let private = members.iter().filter(|&&lit| degrees.is_private(lit)).count();
        !degrees.any_tangled(members) && 4 * private >= members.len()
    });
    plain.flat_map_iter(losers).collect()
}
