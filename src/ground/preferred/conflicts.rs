//! The minimal conflicts among the facts that a repair may delete. Only between their facts does a preference count.

use crate::collections::bits::{Bits, Numbered};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::logic::Lit;
use crate::solve::{Constraints, Kind, Problem, Workspace};
use hashbrown::HashMap;
use std::borrow::Cow;

/// A fact of a block.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Member {
    pub fact: u32,
    pub class: u32,
}

/// Facts are numbered from 0, in the order of their variables.
pub(super) struct Conflicts {
    /// For each fact, the literal that keeps it.
    pub lits: Vec<Lit>,
    /// The facts that break a constraint alone. They are in no other conflict, and have no number.
    pub doomed: Vec<Lit>,
    /// Each conflict that is no part of a block, in ascending order.
    pub sets: Lists<u32>,
    /// The members of each block, class by class.
    pub blocks: Lists<Member>,
    /// The facts that are in several sets or blocks.
    shared: Bits,
}

pub(super) fn classes(block: &[Member]) -> impl Iterator<Item = &[Member]> + Clone {
    block.chunk_by(|a, b| a.class == b.class)
}

/// The members of the other classes.
pub(super) fn rivals(block: &[Member], of: Member) -> impl Iterator<Item = Member> + Clone {
    let own = [of.class, of.class + 1].map(|class| block.partition_point(|member| member.class < class));
    block[..own[0]].iter().chain(&block[own[1]..]).copied()
}

impl Conflicts {
    /// The problem has denials over deletions, and a model.
    pub fn new(cx: Context, problem: &Problem, workspace: &Workspace) -> Result<Self> {
        let problem = problem.spelled_out(workspace)?;
        let mut all = among_facts(cx, &problem)?;
        let units = all.nogoods.iter().filter(|nogood| nogood.len() == 1);
        let doomed = Bits::from_items(problem.vars(), units.map(|nogood| nogood[0].index()));
        if doomed.count() > 0 {
            let mut rest = Constraints::default();
            for id in 0..all.len() {
                rest.copy(&all, id, false, |lit| if doomed.has(lit.index()) { Lit::FALSE } else { lit });
            }
            all = Cow::Owned(rest);
        }
        let numbered = Numbered::new(Bits::from_items(problem.vars(), all.hard_lits().map(Lit::index)));
        let fact = |lit: &Lit| numbered.below(lit.index()) as u32;
        let mut blocks = Lists::default();
        for block in 0..all.blocks() {
            let classes = all.block(block).zip(0..);
            blocks
                .push(classes.flat_map(|(lits, class)| lits.iter().map(move |lit| Member { fact: fact(lit), class })));
        }
        let sets = minimal(cx, &all.nogoods.map(fact), &blocks, numbered.count())?;
        let members: Vec<u32> = blocks.items().iter().map(|member| member.fact).collect();
        let shared = Bits::repeated_in(numbered.count(), &[sets.items(), &members], |fact| fact as usize);
        let lits = |vars: &Bits| vars.list().into_iter().map(|var| Lit::new(var, true)).collect();
        Ok(Self { lits: lits(&numbered.bits), doomed: lits(&doomed), sets, blocks, shared })
    }

    /// Whether the members of a block are in no other conflict.
    pub fn is_alone(&self, block: &[Member]) -> bool {
        block.iter().all(|member| !self.shared.has(member.fact as usize))
    }

    /// Each two facts of a set, in both orders.
    pub fn pairs_in_sets(&self) -> impl Iterator<Item = (u32, u32)> {
        self.sets
            .iter()
            .flat_map(|set| set.iter().flat_map(move |&a| set.iter().map(move |&b| (a, b))))
            .filter(|(a, b)| a != b)
    }
}

/// The constraints with base facts in place of derived ones.
fn among_facts<'p>(cx: Context, problem: &'p Problem) -> Result<Cow<'p, Constraints>> {
    let (circuit, old) = (&problem.circuit, &problem.constraints);
    if circuit.gates().is_empty() {
        return Ok(Cow::Borrowed(old));
    }
    let mut new = Constraints::default();
    let forbid = |new: &mut Constraints, lits: &[Lit]| {
        circuit.ways(lits).try_for_each(|way| {
            new.forbid(way);
            cx.allow(new.len())
        })
    };
    for id in 0..old.len() {
        match old.kind(id) {
            _ if old.scope(id).iter().all(|lit| circuit.is_input(lit.var())) => new.copy(old, id, false, |lit| lit),
            Kind::Block(block) => {
                let mut earlier = Vec::new();
                for class in old.block(block) {
                    for (&a, &b) in earlier.iter().flat_map(|a| class.iter().map(move |b| (a, b))) {
                        forbid(&mut new, &[a, b])?;
                    }
                    earlier.extend_from_slice(class);
                }
            }
            Kind::Nogood(_) | Kind::Chain(_) | Kind::Orthant(_) | Kind::Soft(_) => forbid(&mut new, old.scope(id))?,
        }
    }
    Ok(Cow::Owned(new))
}

/// The sets that have no smaller conflict in them, each once.
fn minimal(cx: Context, sets: &Lists<u32>, blocks: &Lists<Member>, facts: usize) -> Result<Lists<u32>> {
    if sets.iter().all(|set| set.len() == 2) {
        return Ok(sets.clone());
    }
    let places = blocks.iter().zip(0u32..).flat_map(|(block, at)| block.iter().map(move |m| (m.fact, (at, m.class))));
    let places = Lists::grouped(facts, places);
    let has_rivals = |set: &[u32]| {
        let mut all: Vec<(u32, u32)> = set.iter().flat_map(|&fact| &places[fact as usize]).copied().collect();
        all.sort_unstable();
        all.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1)
    };
    // Smaller sets go first. For each start of a set that is kept: whether it is the whole set.
    let (mut sorted, mut starts) = (sets.iter().collect::<Vec<_>>(), HashMap::<&[u32], bool>::new());
    sorted.sort_by_key(|set| set.len());
    let mut kept = Lists::default();
    for (step, set) in sorted.into_iter().enumerate() {
        cx.budget.check_at(step)?;
        if !has_rivals(set) && !has_subset(set, &mut Vec::new(), &starts) {
            starts.extend((1..=set.len()).map(|end| (&set[..end], end == set.len())));
            kept.push(set.iter().copied());
        }
    }
    Ok(kept)
}

/// Whether some of the facts complete `start` to a known set.
fn has_subset(facts: &[u32], start: &mut Vec<u32>, starts: &HashMap<&[u32], bool>) -> bool {
    (0..facts.len()).any(|at| {
        start.push(facts[at]);
        let found =
            starts.get(&start[..]).is_some_and(|&is_whole| is_whole || has_subset(&facts[at + 1..], start, starts));
        start.pop();
        found
    })
}
