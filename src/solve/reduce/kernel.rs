//! Drops the few bad facts that conflict with many good ones, from their degrees alone.
//!
//! This is Buss's kernel for vertex cover, that a fact must go if its rivals outweigh a known repair, made local so that
//! it needs no components:
//!
//! 1. Each block, chain and orthant constraint gets a repair of its own. The facts that it deletes are its *suspects*.
//! 2. A fact is a *voter* if it is no suspect, has no other kind of constraint, and all its rivals are to be dropped. It
//!    splits its cost evenly among its constraints.
//! 3. Each constraint goes through its suspects from the fewest votes against them to the most. It condemns one if
//!    those votes exceed its cost and that of all condemned before it.
//! 4. A suspect that no constraint condemns stays, and its rivals lose their votes. This repeats until nothing changes.
//!
//! Now take a model that keeps some of the condemned. In each constraint, it has deleted the voters against the last of
//! those, who are worth more than all of them. So it improves by swapping the condemned for the voters.

use crate::budget::{Budget, Stopped};
use crate::collections::bits::Bits;
use crate::collections::bulk::threshold;
use crate::logic::Lit;
use crate::solve::Problem;
use crate::solve::problem::chain::{self, Rank};
use crate::solve::problem::degrees::Counted;
use crate::solve::problem::orthant::{BATCH, Corners, Rivals};
use rayon::prelude::*;

/// Votes are counted in these parts of a cost, rounded down.
const PARTS: i128 = 120;
const PASSES: usize = 32;
/// A chain with no more conflicts than this for each member is left to the search.
const SPARSE: u64 = threshold(2, 0) as u64;

pub(super) fn outnumbered(counted: &Counted, budget: &Budget) -> Result<Vec<Lit>, Stopped> {
    let (problem, constraints) = (&counted.problem, &counted.problem.constraints);
    if !problem.pays_for_actions() || !constraints.has_inequalities() {
        return Ok(Vec::new());
    }
    let degrees = counted.degrees();
    let is_dense = |number: usize| {
        let members = &constraints.chains[number];
        members.iter().any(|&lit| !degrees.is_private(lit))
            && chain::count_conflicts(constraints.ranks(number)) > SPARSE * members.len() as u64
    };
    if constraints.orthants.is_empty() && !(0..constraints.chains.len()).any(is_dense) {
        return Ok(Vec::new());
    }
    let mut courts = courts(problem, budget)?;

    // For each fact, among how many constraints it splits its vote; 0 if it has none.
    let mut shares = vec![0u32; problem.circuit.len()];
    for lit in courts.iter().flat_map(|court| court.members) {
        shares[lit.index()] += 1;
    }
    let suspects = courts.iter().flat_map(|court| court.suspects.iter().map(|&at| &court.members[at]));
    let mut suspects: Vec<Lit> = suspects.copied().collect();
    suspects.sort_unstable();
    suspects.dedup();
    let mute = constraints.hard_lits().filter(|&lit| degrees.any_tangled(&[lit]) || shares[lit.index()] > PARTS as u32);
    for lit in mute.collect::<Vec<_>>().into_iter().chain(constraints.nogoods.items().iter().chain(&suspects).copied())
    {
        shares[lit.index()] = 0;
    }
    suspects.retain(|&lit| !degrees.any_tangled(&[lit]));

    for _ in 0..PASSES {
        budget.check()?;
        let standing = Bits::from_items(shares.len(), suspects.iter().map(|lit| lit.index()));
        let silenced: Vec<Lit> = courts.par_iter_mut().flat_map_iter(|court| court.acquit(&standing)).collect();
        for lit in silenced {
            shares[lit.index()] = 0;
        }
        let condemned: Vec<Lit> = courts.par_iter_mut().flat_map_iter(|court| court.judge(problem, &shares)).collect();
        let condemned = Bits::from_items(shares.len(), condemned.iter().map(|lit| lit.index()));
        let before = suspects.len();
        suspects.retain(|lit| condemned.has(lit.index()));
        if suspects.len() == before {
            return Ok(suspects.into_iter().map(|lit| !lit).collect());
        }
    }
    Ok(Vec::new())
}

/// A constraint with its suspects.
struct Court<'a> {
    members: &'a [Lit],
    /// Positions of members.
    suspects: Vec<usize>,
    conflicts: Conflicts,
    /// How many of its members had a vote when it last judged, and whom it condemned.
    voters: usize,
    condemned: Vec<Lit>,
}

enum Conflicts {
    /// The suspects conflict with all other members.
    Block,
    Orthant(Box<Rivals>),
}

fn courts<'a>(problem: &'a Problem, budget: &Budget) -> Result<Vec<Court<'a>>, Stopped> {
    let constraints = &problem.constraints;
    let blocks = (0..constraints.blocks()).into_par_iter().map(|block| {
        let heaviest =
            constraints.block(block).max_by_key(|class| problem.cost_of(class)).expect("a block has classes");
        let members = constraints.members(block);
        let start = members.iter().take_while(|&&lit| lit != heaviest[0]).count();
        Ok(Court::new(members, (0..start).chain(start + heaviest.len()..members.len()).collect(), Conflicts::Block))
    });
    let chains = (0..constraints.chains.len()).into_par_iter().map(|number| {
        budget.check()?;
        let (members, ranks) = (&constraints.chains[number], constraints.ranks(number));
        let kept = chain::heaviest(ranks, &members.iter().map(|lit| problem.cost(lit.var())).collect::<Vec<_>>());
        let corners =
            |(rank, at): (&Rank, u32)| Corners { lower: [at, !rank.high, 0, 0], upper: [at, !rank.low, 1, 1] };
        let rivals = Rivals::new(ranks.iter().zip(0..).map(corners).collect());
        Ok(Court::new(members, (0..members.len()).filter(|&at| !kept[at]).collect(), Conflicts::Orthant(rivals.into())))
    });
    let orthants = (0..constraints.orthants.len()).into_par_iter().map(|number| {
        budget.check()?;
        let (members, mut rivals) = (&constraints.orthants[number], Rivals::new(constraints.corners(number).to_vec()));
        Ok(Court::new(members, cover(&mut rivals, members.len(), budget)?, Conflicts::Orthant(rivals.into())))
    });
    blocks.chain(chains).chain(orthants).collect()
}

/// Members without which there is no conflict. Of each conflict that is met, the one with more rivals goes.
fn cover(rivals: &mut Rivals, members: usize, budget: &Budget) -> Result<Vec<usize>, Stopped> {
    let (mut is_gone, mut gone) = (vec![false; members], Vec::new());
    for batch in rivals.order().chunks(BATCH) {
        budget.check()?;
        let with_rival = Bits::among(batch, |member| rivals.find_above(member as usize).is_some()).list();
        for member in with_rival.into_iter().map(|at| batch[at as usize] as usize) {
            while !is_gone[member]
                && let Some(rival) = rivals.find_above(member)
            {
                budget.check()?;
                // Where so many are bad, degrees prove nothing.
                if gone.len() > members / 4 + 16 {
                    return Ok((0..members).collect());
                }
                let worse = if rivals.weight(member) > rivals.weight(rival) { member } else { rival };
                rivals.set_weight(worse, 0);
                is_gone[worse] = true;
                gone.push(worse);
            }
        }
    }
    Ok(gone)
}

impl<'a> Court<'a> {
    fn new(members: &'a [Lit], suspects: Vec<usize>, conflicts: Conflicts) -> Self {
        Self { members, suspects, conflicts, voters: usize::MAX, condemned: Vec::new() }
    }

    /// Lets go of the suspects that are no longer `standing`, and returns their rivals.
    fn acquit(&mut self, standing: &Bits) -> Vec<Lit> {
        let (members, mut rivals) = (self.members, Vec::new());
        let acquitted: Vec<usize> = self.suspects.extract_if(.., |at| !standing.has(members[*at].index())).collect();
        match &mut self.conflicts {
            Conflicts::Block if acquitted.is_empty() => {}
            Conflicts::Block => rivals.extend(members),
            Conflicts::Orthant(tree) => {
                for suspect in acquitted {
                    let mut found = Vec::new();
                    tree.each(suspect, |rival| found.push(rival));
                    for rival in found {
                        tree.set_weight(rival, 0);
                        rivals.push(members[rival]);
                    }
                }
            }
        }
        rivals
    }

    /// The suspects that the votes condemn.
    fn judge(&mut self, problem: &Problem, shares: &[u32]) -> Vec<Lit> {
        let members = self.members;
        let voters = members.iter().filter(|lit| shares[lit.index()] > 0).count();
        // Votes are only ever lost, so the same number of voters are the same voters.
        if std::mem::replace(&mut self.voters, voters) == voters {
            return self.condemned.clone();
        }
        let cost = |at: usize| problem.cost(members[at].var());
        let vote = |at: usize| match shares[members[at].index()] {
            0 => 0,
            shares => cost(at) * (PARTS / i128::from(shares)),
        };
        let mut against: Vec<(i128, usize)> = match &mut self.conflicts {
            Conflicts::Block => {
                let votes = (0..members.len()).map(vote).sum();
                self.suspects.iter().map(|&at| (votes, at)).collect()
            }
            Conflicts::Orthant(rivals) => {
                rivals.weigh(vote);
                self.suspects.iter().map(|&at| (rivals.weight(at), at)).collect()
            }
        };
        against.sort_unstable();
        self.condemned.clear();
        let mut total = 0;
        for (votes, at) in against {
            if votes > total + PARTS * cost(at) {
                total += PARTS * cost(at);
                self.condemned.push(members[at]);
            }
        }
        self.condemned.clone()
    }
}
