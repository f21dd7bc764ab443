//! Reductions that drop facts which others outweigh. Each keeps every optimum.

use super::{Problem, chain};
use crate::logic::{Gate, Lit};
use rayon::prelude::*;

/// How many conflicts each fact is in.
pub(super) struct Degrees(Vec<u8>);

impl Degrees {
    /// Stands for a variable that is no plain fact, or that something other than a conflict depends on; or very many.
    const TANGLED: u8 = u8::MAX;

    pub fn new(problem: &Problem) -> Self {
        let (constraints, mut degrees, mut tangled) =
            (&problem.constraints, vec![0u8; problem.circuit.len()], Vec::new());
        constraints.hard_lits().for_each(|lit| {
            if problem.is_keeping(lit) {
                degrees[lit.index()] = degrees[lit.index()].saturating_add(1)
            } else {
                tangled.push(lit)
            }
        });
        tangled.extend(constraints.softs.iter().map(|soft| soft.lit));
        if tangled.iter().any(|lit| !matches!(problem.circuit.gate(lit.var()), Gate::Input)) {
            let used = problem.circuit.used_by(tangled.iter().copied());
            degrees.iter_mut().zip(used).filter(|(_, used)| *used).for_each(|(degree, _)| *degree = Self::TANGLED);
        }
        tangled.into_iter().for_each(|lit| degrees[lit.index()] = Self::TANGLED);
        Self(degrees)
    }

    /// Whether a fact has one conflict and no other part in the problem.
    #[inline]
    pub fn is_private(&self, lit: Lit) -> bool {
        self.0[lit.index()] == 1
    }

    /// Whether deleting any of these facts might do harm beyond its price.
    fn any_tangled(&self, lits: &[Lit]) -> bool {
        lits.iter().any(|lit| self.0[lit.index()] == Self::TANGLED)
    }
}

pub(super) fn has_block_of_facts(problem: &Problem) -> bool {
    (0..problem.constraints.blocks())
        .any(|block| problem.constraints.members(block).iter().all(|&lit| problem.is_keeping(lit)))
}

/// A class is dropped if the private members of another class of its block outweigh it.
///
/// A repair that keeps some of it keeps nothing else of the block, and gains by swapping in those private members.
/// With a tie it would not, and an optimum would be lost.
pub(super) fn outweighed(problem: &Problem) -> Vec<Lit> {
    let constraints = &problem.constraints;
    if problem.subset || !has_block_of_facts(problem) {
        return Vec::new();
    }
    let degrees = Degrees::new(problem);
    let losers = |block: usize| {
        let private = |class: &[Lit]| {
            class.iter().filter(|&&lit| degrees.is_private(lit)).map(|lit| problem.price(lit.var())).sum()
        };
        let (best, degrees): (i128, _) = (constraints.block(block).map(private).max().unwrap_or(0), &degrees);
        let weight = |class: &[Lit]| class.iter().map(|lit| problem.price(lit.var())).sum::<i128>();
        constraints
            .block(block)
            .filter(move |class| weight(class) < best && !degrees.any_tangled(class))
            .flatten()
            .map(|&lit| !lit)
    };
    (0..constraints.blocks()).into_par_iter().with_min_len(16).flat_map_iter(losers).collect()
}

/// The minorities of a set of blocks are all dropped if each is outvoted, even where no member is private.
///
/// A fact has a vote if it is in the heaviest class of each of its conflicts, and all those are blocks of the set. It
/// splits its weight evenly among them. If in each block the votes exceed every other class, then swapping all voters
/// in for all minorities improves any repair that keeps one. Blocks that fail leave the set, until none does.
pub(super) fn outvoted(problem: &Problem) -> Vec<Lit> {
    /// Votes are counted in these parts of a price, rounded down.
    const PARTS: i128 = 120;
    const PASSES: usize = 32;
    let constraints = &problem.constraints;
    if problem.subset || !has_block_of_facts(problem) {
        return Vec::new();
    }
    let degrees = Degrees::new(problem);
    let (weight, mut wins) =
        (|class: &[Lit]| class.iter().map(|lit| problem.price(lit.var())).sum::<i128>(), vec![0u8; degrees.0.len()]);
    let mut set = Vec::new();
    for block in (0..constraints.blocks()).filter(|&block| !degrees.any_tangled(constraints.members(block))) {
        let mut classes: smallvec::SmallVec<[_; 8]> =
            constraints.block(block).map(|class| (weight(class), class)).collect();
        classes.sort_unstable_by_key(|class| -class.0);
        if classes[0].0 > classes[1].0 {
            classes[0].1.iter().for_each(|lit| wins[lit.index()] += 1);
            set.push((block, classes[0].1, classes[1].0 * PARTS));
        }
    }
    for _ in 0..PASSES {
        let before = set.len();
        set.retain(|&(_, winners, rival)| {
            let voters = winners.iter().filter(|lit| wins[lit.index()] == degrees.0[lit.index()]);
            let mut votes = voters.scan(0, |votes, lit| {
                *votes += problem.price(lit.var()) * (PARTS / i128::from(wins[lit.index()]));
                Some(*votes)
            });
            let holds = votes.any(|votes| votes > rival);
            winners.iter().filter(|_| !holds).for_each(|lit| wins[lit.index()] -= 1);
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
pub(super) fn off_chain(problem: &Problem) -> Vec<Lit> {
    let constraints = &problem.constraints;
    if problem.subset || constraints.chains.is_empty() {
        return Vec::new();
    }
    let degrees = Degrees::new(problem);
    let losers = |number: usize| {
        let (members, ranks) = (&constraints.chains[number], constraints.ranks(number));
        let weights: Vec<i128> = members.iter().map(|lit| problem.price(lit.var())).collect();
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
    let plain = (0..constraints.chains.len())
        .into_par_iter()
        .filter(|&number| !degrees.any_tangled(&constraints.chains[number]));
    plain.flat_map_iter(losers).collect()
}
