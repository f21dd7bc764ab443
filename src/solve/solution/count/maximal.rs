//! Counts the maximal sets of facts under conflicts of two, which are the subset repairs.
//!
//! As in Bron and Kerbosch's search, a fact is a *candidate*, or it is *excluded* and waits for a kept rival to justify
//! that. After each split, what is left falls into components, which are remembered.
//!
//! If one block has all candidates of a component, the count is the sum over its classes. Under dependencies whose
//! left sides contain each other that is always so, which gives the closed form of Livshits and Kimelfeld.

use super::elimination;
use super::trace::{Branch, Trace};
use super::with_stack;
use crate::budget::Stopped;
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::solve::Problem;
use crate::solve::graph::effort::Effort;
use hashbrown::HashMap;
use std::cmp::Reverse;

/// Past so many facts in all, the remembered components are forgotten.
const REMEMBERED: usize = 200_000_000;
const NONE: u32 = u32::MAX;

/// A fact that is still in question. Those of a component are in ascending order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Open(u32);

impl Open {
    fn candidate(fact: u32) -> Self {
        Self(2 * fact)
    }

    fn excluded(fact: u32) -> Self {
        Self(2 * fact + 1)
    }

    fn fact(self) -> u32 {
        self.0 / 2
    }

    fn is_candidate(self) -> bool {
        self.0.is_multiple_of(2)
    }
}

/// Classes are numbered through all blocks. A conflict of two facts is a block too.
#[derive(Clone, Copy, Default)]
struct Place {
    block: u32,
    class: u32,
}

/// Some candidates: how many, and the exclusive or of their numbers, which names a lone one.
#[derive(Clone, Copy, Default)]
struct Candidates {
    count: u32,
    xor: u32,
}

struct Counter<'a, 'b> {
    places: Lists<Place>,
    /// Those of the facts, and then of the blocks.
    ranks: Vec<u32>,
    /// Only [`Counter::tallied`] has anything in these two.
    in_block: Vec<Candidates>,
    in_class: Vec<Candidates>,
    /// A word for each block, which is `NONE` between uses.
    marks: Vec<u32>,
    known: HashMap<Vec<Open>, u32>,
    remembered: usize,
    trace: &'a mut Trace,
    effort: &'a mut Effort<'b>,
}

/// Adds the maximal sets to a trace. Returns their node, and the name that each input has there.
///
/// The problem must have only blocks, and nogoods of two facts.
pub(super) fn count(problem: &Problem, trace: &mut Trace, effort: &mut Effort) -> Result<(u32, Vec<u32>), Stopped> {
    let (constraints, inputs) = (&problem.constraints, problem.vars() - 1);
    effort.charge(constraints.size() as u64)?;

    // Facts with the same conflicts are kept together, and count as one.
    let (classes, mut first_class) = (constraints.classes_of(inputs + 1), constraints.classes.len() as u32);
    let ends =
        constraints.nogoods.iter().flat_map(|pair| [(pair[0].var(), pair[1].var()), (pair[1].var(), pair[0].var())]);
    let mut rivals = Lists::grouped(inputs + 1, ends);
    for rivals in rivals.iter_mut() {
        rivals.sort_unstable();
    }
    let (mut twins, mut firsts) = (HashMap::new(), Vec::new());
    let mut name = |var: usize| {
        *twins.entry((&classes[var], &rivals[var])).or_insert_with(|| {
            firsts.push(var);
            firsts.len() as u32 - 1
        })
    };
    let names: Vec<u32> = (1..=inputs).map(&mut name).collect();

    let mut blocks = constraints.blocks() as u32;
    let block_of: Vec<u32> =
        (0..blocks).flat_map(|block| constraints.block(block as usize).map(move |_| block)).collect();
    let mut places: Vec<(u32, Place)> = Vec::new();
    for (&var, fact) in firsts.iter().zip(0..) {
        places.extend(classes[var].iter().map(|&class| (fact, Place { block: block_of[class as usize], class })));
        let mut later: Vec<u32> =
            rivals[var].iter().map(|&rival| names[rival as usize - 1]).filter(|&rival| rival > fact).collect();
        later.sort_unstable();
        later.dedup();
        for rival in later {
            places.push((fact, Place { block: blocks, class: first_class }));
            places.push((rival, Place { block: blocks, class: first_class + 1 }));
            (blocks, first_class) = (blocks + 1, first_class + 2);
        }
    }
    let facts = firsts.len() as u32;
    let edges = places.iter().map(|(fact, place)| (*fact, facts + place.block));
    let mut counter = Counter {
        ranks: elimination::ranks((facts + blocks) as usize, edges, effort)?,
        places: Lists::grouped(facts as usize, places.iter().copied()),
        in_block: vec![Candidates::default(); blocks as usize],
        in_class: vec![Candidates::default(); first_class as usize],
        marks: vec![NONE; blocks as usize],
        known: HashMap::new(),
        remembered: 0,
        trace,
        effort,
    };
    let whole = counter.branch((0..facts).map(Open::candidate).collect(), Vec::new())?;
    Ok((counter.trace.add(whole), names))
}

impl Counter<'_, '_> {
    fn places(&self, open: Open) -> &[Place] {
        &self.places[open.fact() as usize]
    }

    /// The candidates in the other classes of a block.
    fn rivals(&self, place: &Place) -> Candidates {
        let (all, own) = (self.in_block[place.block as usize], self.in_class[place.class as usize]);
        Candidates { count: all.count - own.count, xor: all.xor ^ own.xor }
    }

    /// Does some work that may read the candidates of each block and class, and may leave marks.
    fn tallied<T>(&mut self, all: &[Open], work: impl FnOnce(&mut Self) -> T) -> Result<T, Stopped> {
        let mut size = all.len();
        for open in all.iter().filter(|open| open.is_candidate()) {
            for place in &self.places[open.fact() as usize] {
                for tally in [&mut self.in_block[place.block as usize], &mut self.in_class[place.class as usize]] {
                    *tally = Candidates { count: tally.count + 1, xor: tally.xor ^ open.fact() };
                }
            }
        }
        let result = work(self);
        for place in all.iter().flat_map(|open| &self.places[open.fact() as usize]) {
            self.in_block[place.block as usize] = Candidates::default();
            self.in_class[place.class as usize] = Candidates::default();
            self.marks[place.block as usize] = NONE;
            size += 1;
        }
        self.effort.charge(size as u64)?;
        Ok(result)
    }

    /// The maximal sets that have the `forced` candidates. None if there is no such set.
    fn branch(&mut self, mut all: Vec<Open>, mut forced: Vec<u32>) -> Result<Option<Branch>, Stopped> {
        let mut trues = Vec::new();
        let components = loop {
            if !self.keep(&mut all, &forced) {
                return Ok(None);
            }
            trues.append(&mut forced);
            let look = |counter: &mut Self| {
                forced = counter.forced(&all)?;
                Some(if forced.is_empty() { counter.components(&all) } else { Vec::new() })
            };
            match self.tallied(&all, look)? {
                None => return Ok(None),
                Some(components) if forced.is_empty() => break components,
                Some(_) => {}
            }
        };
        drop(all);
        let children = components.into_iter().map(|component| with_stack(|| self.node(component)));
        Ok(Some(Branch { trues, children: children.collect::<Result<_, _>>()?, ways: 1u8.into() }))
    }

    /// Takes out some ascending candidates and their rivals. False if they are in conflict with each other.
    fn keep(&mut self, all: &mut Vec<Open>, kept: &[u32]) -> bool {
        let places = || kept.iter().flat_map(|&fact| &self.places[fact as usize]);
        for place in places() {
            self.marks[place.block as usize] = place.class;
        }
        let fits = |place: &Place| [NONE, place.class].contains(&self.marks[place.block as usize]);
        let is_consistent = places().all(fits);
        if !kept.is_empty() {
            all.retain(|open| {
                self.places[open.fact() as usize].iter().all(fits) && kept.binary_search(&open.fact()).is_err()
            });
        }
        for place in places() {
            self.marks[place.block as usize] = NONE;
        }
        is_consistent
    }

    /// The candidates that have no rival, or are the last of an excluded fact. None if such a fact has none at all.
    fn forced(&self, all: &[Open]) -> Option<Vec<u32>> {
        let mut forced = Vec::new();
        for &open in all {
            let rivals = self.places(open).iter().map(|place| self.rivals(place));
            match (open.is_candidate(), rivals.fold((0, 0), |(count, xor), more| (count + more.count, xor ^ more.xor)))
            {
                (true, (0, _)) => forced.push(open.fact()),
                (false, (0, _)) => return None,
                (false, (1, rival)) => forced.push(rival),
                _ => {}
            }
        }
        forced.sort_unstable();
        forced.dedup();
        Some(forced)
    }

    fn components(&mut self, all: &[Open]) -> Vec<Vec<Open>> {
        // A block ties together its facts that have a rival there, and then also its candidates.
        for (&open, at) in all.iter().zip(0..) {
            for place in &self.places[open.fact() as usize] {
                if self.rivals(place).count > 0 {
                    self.marks[place.block as usize] = at;
                }
            }
        }
        let mut sets = Sets::new(all.len());
        for (&open, at) in all.iter().zip(0..) {
            for place in self.places(open) {
                let other = self.marks[place.block as usize];
                if other != NONE && (open.is_candidate() || self.rivals(place).count > 0) {
                    sets.join(at, other);
                }
            }
        }
        let (mut components, mut numbers): (Vec<Vec<Open>>, _) = (Vec::new(), vec![0; all.len()]);
        for (&open, at) in all.iter().zip(0..) {
            let first = sets.find(at);
            if first == at {
                numbers[at as usize] = components.len();
                components.push(Vec::new());
            }
            components[numbers[first as usize]].push(open);
        }
        components
    }

    fn node(&mut self, all: Vec<Open>) -> Result<u32, Stopped> {
        if let Some(&node) = self.known.get(&all) {
            return Ok(node);
        }
        let mut branches = Vec::new();
        match self.tallied(&all, |counter| counter.spanning_block(&all).ok_or_else(|| counter.pivot(&all)))? {
            Ok(block) => {
                let class =
                    |open: Open| self.places(open).iter().find(|place| place.block == block).map(|place| place.class);
                let mut members: Vec<(Option<u32>, Open)> = all.iter().map(|&open| (class(open), open)).collect();
                members.sort_unstable();
                let (outside, members) = members.split_at(members.partition_point(|member| member.0.is_none()));
                for class in members.chunk_by(|a, b| a.0 == b.0) {
                    // A class with a candidate keeps one, which justifies all others of the block.
                    if class.iter().any(|member| member.1.is_candidate()) {
                        let mut left: Vec<Open> = class.iter().chain(outside).map(|member| member.1).collect();
                        left.sort_unstable();
                        branches.extend(self.branch(left, Vec::new())?);
                    }
                }
            }
            Err(pivot) => {
                branches.extend(self.branch(all.clone(), vec![pivot])?);
                let without = all.iter().map(|&open| if open.fact() == pivot { Open::excluded(pivot) } else { open });
                branches.extend(self.branch(without.collect(), Vec::new())?);
            }
        }
        let node = self.trace.add(branches);
        self.remembered += all.len() + 16;
        if self.remembered > REMEMBERED {
            (self.known, self.remembered) = (HashMap::new(), 0);
        }
        self.known.insert(all, node);
        Ok(node)
    }

    /// A block that has all candidates, in several classes.
    fn spanning_block(&self, all: &[Open]) -> Option<u32> {
        let mut candidates = all.iter().filter(|open| open.is_candidate());
        let count = candidates.clone().count() as u32;
        let spans = |place: &&Place| self.in_block[place.block as usize].count == count && self.rivals(place).count > 0;
        Some(self.places(*candidates.next()?).iter().find(spans)?.block)
    }

    /// The candidate that does most to settle the highest-ranked fact or block that still ties others together.
    fn pivot(&mut self, all: &[Open]) -> u32 {
        let facts = self.places.len();
        for open in all {
            let waiting = if open.is_candidate() { 0 } else { self.ranks[open.fact() as usize] };
            for place in &self.places[open.fact() as usize] {
                if self.rivals(place).count > 0 {
                    let (mark, rank) =
                        (&mut self.marks[place.block as usize], self.ranks[facts + place.block as usize]);
                    *mark = rank.max(waiting).max(if *mark == NONE { 0 } else { *mark });
                }
            }
        }
        let urge = |open: &&Open| {
            let live = self.places(**open).iter().filter(|place| self.marks[place.block as usize] != NONE);
            let of_block =
                |place: &Place| (self.marks[place.block as usize], Reverse(self.in_class[place.class as usize].count));
            let own = self.ranks[open.fact() as usize];
            (live.map(of_block).fold((own, Reverse(0)), Ord::max), own)
        };
        all.iter().filter(|open| open.is_candidate()).max_by_key(urge).expect("a component has a candidate").fact()
    }
}
