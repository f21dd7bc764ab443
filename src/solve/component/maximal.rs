//! Maximal sets of facts without a conflict, which are the subset repairs of a conflict hypergraph.

use crate::budget::{Budget, Stopped};
use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::solve::problem::chain::Rank;
use crate::solve::problem::orthant::Rivals;
use crate::solve::{Constraints, Kind, Problem};
use std::collections::BTreeMap;

/// Whether every fact is in a conflict of two. Then each is in some maximal set and missing from another.
pub(super) fn all_in_pairs(problem: &Problem) -> bool {
    let (constraints, mut paired) = (&problem.constraints, vec![false; problem.vars()]);
    for id in 0..constraints.len() {
        let scope = constraints.scope(id);
        let rivals = match constraints.kind(id) {
            Kind::Soft(_) => continue,
            Kind::Nogood(_) if scope.len() != 2 => continue,
            Kind::Nogood(_) | Kind::Block(_) | Kind::Chain(_) => None,
            Kind::Orthant(orthant) => Some(Rivals::new(constraints.corners(orthant).to_vec())),
        };
        for (member, lit) in scope.iter().enumerate() {
            paired[lit.index()] = paired[lit.index()] || rivals.as_ref().is_none_or(|rivals| rivals.has_any(member));
        }
    }
    paired[1..].iter().all(|&paired| paired)
}

/// 64 maximal sets: for each input, the sets that have it. The hard constraints must be conflicts among facts.
///
/// The first set takes the facts greedily in their order. If `varied`, and no conflict is given by inequalities, the
/// others first take some at random.
pub(super) fn maximal_sets(problem: &Problem, varied: bool, budget: &Budget) -> Result<Vec<u64>, Stopped> {
    let mut sets = Sets::new(problem, budget)?;
    let (mut order, mut random): (Vec<usize>, _) = ((1..problem.vars()).collect(), fastrand::Rng::with_seed(1));
    if varied && !problem.constraints.has_inequalities() {
        // A fact is offered to one in 2^thinning of the sets.
        for thinning in [6, 4, 2, 1] {
            random.shuffle(&mut order);
            for &var in &order {
                budget.check()?;
                sets.offer(var, (0..thinning).fold(!1, |lanes, _| lanes & random.u64(..)));
            }
        }
    }
    for var in 1..problem.vars() {
        budget.check()?;
        sets.offer(var, !0);
    }
    sets.kept[0] = !0;
    Ok(sets.kept)
}

/// A constraint that a fact is in.
#[derive(Clone, Copy, Default)]
struct Place {
    id: u32,
    /// The number of its class in a block, and otherwise its position.
    at: u32,
}

/// 64 sets without a conflict, one in each bit. Under inequalities, they are all the same.
struct Sets<'a> {
    constraints: &'a Constraints,
    places: Lists<Place>,
    kept: Vec<u64>,
    in_class: Vec<u64>,
    in_block: Vec<u64>,
    in_chain: Vec<BTreeMap<u32, Rank>>,
    in_orthant: Vec<Rivals>,
}

impl<'a> Sets<'a> {
    fn new(problem: &'a Problem, budget: &Budget) -> Result<Self, Stopped> {
        let (constraints, mut places, mut class) = (&problem.constraints, Vec::new(), 0);
        let mut in_orthant = Vec::new();
        for id in 0..constraints.hard() {
            budget.check_at(id)?;
            let place = |lit: &Lit, at: u32| (lit.var(), Place { id: id as u32, at });
            if let Kind::Block(block) = constraints.kind(id) {
                for members in constraints.block(block) {
                    places.extend(members.iter().map(|lit| place(lit, class)));
                    class += 1;
                }
            } else {
                places.extend(constraints.scope(id).iter().zip(0..).map(|(lit, at)| place(lit, at)));
            }
            if let Kind::Orthant(orthant) = constraints.kind(id) {
                budget.check()?;
                let mut rivals = Rivals::new(constraints.corners(orthant).to_vec());
                rivals.weigh(|_| 0);
                in_orthant.push(rivals);
            }
        }
        Ok(Self {
            constraints,
            places: Lists::grouped(problem.vars(), places.iter().copied()),
            kept: vec![0; problem.vars()],
            in_class: vec![0; constraints.classes.len()],
            in_block: vec![0; constraints.blocks()],
            in_chain: vec![BTreeMap::new(); constraints.chains.len()],
            in_orthant,
        })
    }

    /// The sets in which a constraint bars a fact.
    fn barred(&self, var: usize, Place { id, at }: Place) -> u64 {
        let all_if = |barred: bool| if barred { !0 } else { 0 };
        match self.constraints.kind(id as usize) {
            Kind::Nogood(nogood) => {
                let others = self.constraints.nogoods[nogood].iter().filter(|lit| lit.index() != var);
                others.fold(!0, |all, lit| all & self.kept[lit.index()])
            }
            Kind::Block(block) => self.in_block[block] & !self.in_class[at as usize],
            Kind::Chain(chain) => {
                let (rank, kept) = (self.constraints.ranks(chain)[at as usize], &self.in_chain[chain]);
                let before = kept.range(..at).next_back().is_some_and(|(_, earlier)| !earlier.fits_before(rank));
                all_if(before || kept.range(at..).next().is_some_and(|(_, &later)| !rank.fits_before(later)))
            }
            Kind::Orthant(orthant) => all_if(self.in_orthant[orthant].has_any(at as usize)),
            Kind::Soft(_) => 0,
        }
    }

    /// Adds a fact to those of some sets that can take it.
    fn offer(&mut self, var: usize, lanes: u64) {
        let free = self.places[var].iter().fold(lanes, |free, &place| free & !self.barred(var, place));
        if free == 0 {
            return;
        }
        self.kept[var] |= free;
        for &Place { id, at } in &self.places[var] {
            match self.constraints.kind(id as usize) {
                Kind::Block(block) => {
                    self.in_block[block] |= free;
                    self.in_class[at as usize] |= free;
                }
                Kind::Chain(chain) => _ = self.in_chain[chain].insert(at, self.constraints.ranks(chain)[at as usize]),
                Kind::Orthant(orthant) => self.in_orthant[orthant].set_weight(at as usize, 1),
                Kind::Nogood(_) | Kind::Soft(_) => {}
            }
        }
    }
}
