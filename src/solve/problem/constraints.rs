//! The constraints of a problem. Constants never stay in them: they fold away as a constraint is added.

use super::chain::Rank;
use super::orthant::{self, Corners, Rivals};
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::logic::Lit;
use smallvec::SmallVec;
use std::ops::{ControlFlow, Range};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Constraints {
    /// Conjunctions that must be false. An empty one leaves no model.
    pub nogoods: Lists<Lit>,
    /// The classes of all blocks. In a block, at most one class has true members, and no literal stands twice.
    pub classes: Lists<Lit>,
    block_ends: Vec<u32>,
    /// In a chain, the ranks of the true members never fall. Its members are different inputs.
    pub chains: Lists<Lit>,
    ranks: Vec<Rank>,
    /// In an orthant constraint, the corners of no two true members clash. Its members are different inputs.
    pub orthants: Lists<Lit>,
    corners: Vec<Corners>,
    pub softs: Vec<Soft>,
}

/// A positive cost that is paid when a literal holds. Level 0 matters most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Soft {
    pub lit: Lit,
    pub level: u32,
    pub cost: i128,
}

/// Constraints are numbered through all kinds, in this order.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Nogood(usize),
    Block(usize),
    Chain(usize),
    Orthant(usize),
    Soft(usize),
}

impl Constraints {
    /// What `add` gives for ranges that cover the numbers below `count`, in order. It runs in parallel if the `work`
    /// in all is large.
    pub fn gather(count: usize, work: usize, add: impl Fn(Range<usize>, &mut Self) + Sync) -> Self {
        let mut parts = bulk::in_chunks(count, (count * bulk::CHUNK / work.max(1)).max(1), &|numbers| {
            let mut part = Self::default();
            if !numbers.is_empty() {
                add(numbers, &mut part);
            }
            part
        });
        let mut all = parts.remove(0);
        all.reserve(parts.iter());
        for part in parts {
            all.append(&part);
        }
        all
    }

    pub fn len(&self) -> usize {
        self.hard() + self.softs.len()
    }

    /// The number of constraints that are not soft.
    pub fn hard(&self) -> usize {
        self.nogoods.len() + self.blocks() + self.chains.len() + self.orthants.len()
    }

    pub fn blocks(&self) -> usize {
        self.block_ends.len()
    }

    /// The number of literals in all constraints.
    pub fn size(&self) -> usize {
        self.nogoods.items().len()
            + self.classes.items().len()
            + self.ranks.len()
            + self.corners.len()
            + self.softs.len()
    }

    #[inline]
    pub fn kind(&self, id: usize) -> Kind {
        let (blocks, chains) = (self.nogoods.len(), self.nogoods.len() + self.blocks());
        let orthants = chains + self.chains.len();
        if id < blocks {
            Kind::Nogood(id)
        } else if id < chains {
            Kind::Block(id - blocks)
        } else if id < orthants {
            Kind::Chain(id - chains)
        } else if id < self.hard() {
            Kind::Orthant(id - orthants)
        } else {
            Kind::Soft(id - self.hard())
        }
    }

    #[inline]
    fn class_range(&self, block: usize) -> Range<usize> {
        (if block == 0 { 0 } else { self.block_ends[block - 1] as usize })..self.block_ends[block] as usize
    }

    #[inline]
    pub fn block(&self, block: usize) -> impl ExactSizeIterator<Item = &[Lit]> + Clone {
        self.class_range(block).map(|class| &self.classes[class])
    }

    #[inline]
    pub fn members(&self, block: usize) -> &[Lit] {
        self.classes.items_of(self.class_range(block))
    }

    pub fn ranks(&self, chain: usize) -> &[Rank] {
        &self.ranks[self.chains.range(chain)]
    }

    pub fn corners(&self, orthant: usize) -> &[Corners] {
        &self.corners[self.orthants.range(orthant)]
    }

    /// The literals of a constraint.
    #[inline]
    pub fn scope(&self, id: usize) -> &[Lit] {
        match self.kind(id) {
            Kind::Nogood(nogood) => &self.nogoods[nogood],
            Kind::Block(block) => self.members(block),
            Kind::Chain(chain) => &self.chains[chain],
            Kind::Orthant(orthant) => &self.orthants[orthant],
            Kind::Soft(soft) => std::slice::from_ref(&self.softs[soft].lit),
        }
    }

    /// The literals of all hard constraints.
    pub fn hard_lists(&self) -> [&[Lit]; 4] {
        [self.nogoods.items(), self.classes.items(), self.chains.items(), self.orthants.items()]
    }

    pub fn hard_lits(&self) -> impl Iterator<Item = Lit> + Clone {
        self.hard_lists().into_iter().flatten().copied()
    }

    pub fn lits(&self) -> impl Iterator<Item = Lit> + Clone {
        self.hard_lits().chain(self.softs.iter().map(|soft| soft.lit))
    }

    /// For each variable, the constraints that it stands in.
    pub fn occurrences(&self, vars: usize) -> Lists<u32> {
        Lists::grouped(
            vars,
            (0..self.len()).flat_map(|id| self.scope(id).iter().map(move |lit| (lit.var(), id as u32))),
        )
    }

    /// For each variable, the classes that it stands in, in the order of their blocks.
    pub fn classes_of(&self, vars: usize) -> Lists<u32> {
        Lists::grouped(
            vars,
            self.classes.iter().zip(0..).flat_map(|(class, n)| class.iter().map(move |lit| (lit.var(), n))),
        )
    }

    pub fn is_contradictory(&self) -> bool {
        self.nogoods.iter().any(<[Lit]>::is_empty)
    }

    #[inline]
    pub fn forbid(&mut self, lits: impl IntoIterator<Item = Lit>) {
        let mut kept = SmallVec::<[Lit; 8]>::new();
        for lit in lits {
            match lit {
                Lit::FALSE => return,
                Lit::TRUE => {}
                _ => kept.push(lit),
            }
        }
        if kept.is_sorted_by(|a, b| a.var() < b.var()) || Lit::normalise(&mut kept) {
            self.nogoods.push(kept.iter().copied());
        }
    }

    /// Adds a block whose literals are all different, but for constants.
    pub fn exclude<C: Iterator<Item = Lit> + Clone>(&mut self, classes: impl Iterator<Item = C> + Clone) {
        let (start, mut sure) = (self.classes.len(), SmallVec::<[usize; 2]>::new());
        for (number, class) in classes.clone().enumerate() {
            let mut holds = false;
            self.classes.push_kept(class, |lit| {
                holds |= lit == Lit::TRUE;
                lit.var() != 0
            });
            if holds {
                sure.push(number);
            }
        }
        if sure.is_empty() && self.classes.len() > start + 1 {
            return self.block_ends.push(self.classes.len() as u32);
        }
        self.classes.truncate(start);
        if let Some(&winner) = sure.first() {
            for lit in classes.enumerate().filter(|(number, _)| *number != winner).flat_map(|(_, class)| class) {
                self.forbid([lit]);
            }
        }
    }

    /// Adds a block in which a literal may stand several times.
    pub fn exclude_repeating<C: Iterator<Item = Lit>>(&mut self, classes: impl Iterator<Item = C>) {
        let mut members: Vec<(Lit, usize)> =
            classes.enumerate().flat_map(|(n, class)| class.map(move |lit| (lit, n))).collect();
        members.sort_unstable();
        members.dedup();
        let mut single = Vec::new();
        for run in members.chunk_by(|a, b| a.0 == b.0) {
            if run.len() == 1 { single.push(run[0]) } else { self.forbid([run[0].0]) }
        }
        single.sort_by_key(|member| member.1);
        self.exclude(single.chunk_by(|a, b| a.1 == b.1).map(|class| class.iter().map(|member| member.0)));
    }

    /// Adds a chain of different inputs and constants, cut into the pieces that conflicts connect.
    pub fn order(&mut self, members: impl Iterator<Item = (Lit, Rank)>) {
        let mut members: Vec<(Lit, Rank)> = members.filter(|member| member.0 != Lit::FALSE).collect();
        // What conflicts with a member that is sure to stay must go.
        if members.iter().any(|member| member.0 == Lit::TRUE) {
            let ceilings =
                lowest_after(members.iter().map(|&(lit, rank)| if lit == Lit::TRUE { rank.low } else { u32::MAX }));
            let mut floor = 0;
            for ((lit, rank), ceiling) in std::mem::take(&mut members).into_iter().zip(ceilings) {
                if rank.low < floor || rank.high > ceiling {
                    self.forbid([lit]);
                } else if lit != Lit::TRUE {
                    members.push((lit, rank));
                }
                if lit == Lit::TRUE {
                    floor = floor.max(rank.high);
                }
            }
        }
        debug_assert!(members.iter().all(|member| member.1.low <= member.1.high));
        // A piece ends where all members so far fit before all later ones.
        let (mut start, mut highest) = (0, 0);
        for (at, lowest) in lowest_after(members.iter().map(|member| member.1.low)).into_iter().enumerate() {
            highest = highest.max(members[at].1.high);
            if highest <= lowest {
                let piece = &members[start..=at];
                if piece.len() > 1 {
                    self.chains.push(piece.iter().map(|member| member.0));
                    self.ranks.extend(piece.iter().map(|member| member.1));
                }
                start = at + 1;
            }
        }
    }

    /// Adds an orthant constraint on different inputs and constants.
    pub fn separate(&mut self, members: impl Iterator<Item = (Lit, Corners)>) {
        let (mut lits, mut corners): (Vec<Lit>, Vec<Corners>) = members.filter(|member| member.0 != Lit::FALSE).unzip();
        // What conflicts with a member that is sure to stay must go.
        if lits.contains(&Lit::TRUE) {
            let mut sure = Rivals::new(corners.clone());
            sure.weigh(|member| (lits[member] == Lit::TRUE).into());
            let mut open = Vec::new();
            for (member, &lit) in lits.iter().enumerate() {
                if sure.has_any(member) {
                    self.forbid([lit]);
                } else if lit != Lit::TRUE {
                    open.push((lit, corners[member]));
                }
            }
            (lits, corners) = open.into_iter().unzip();
        }
        if lits.len() > 1 {
            self.orthants.push(lits);
            self.corners.extend(corners);
        }
    }

    /// Adds the conflicts of an orthant constraint as nogoods, if they are few. False if not.
    pub fn forbid_if_few(&mut self, lits: &[Lit], corners: &[Corners]) -> bool {
        let (start, mut left) = (self.nogoods.len(), bulk::threshold(2, 0) * lits.len() + bulk::threshold(256, 2));
        let ended = orthant::each_conflict(corners, |a, b| {
            if left == 0 {
                return ControlFlow::Break(());
            }
            left -= 1;
            self.forbid([lits[a], lits[b]]);
            ControlFlow::Continue(())
        });
        if ended.is_break() {
            self.nogoods.truncate(start);
        }
        ended.is_continue()
    }

    pub fn charge(&mut self, soft: Soft) {
        debug_assert!(soft.cost > 0 || soft.lit.var() == 0);
        if soft.lit.var() != 0 {
            self.softs.push(soft);
        }
    }

    /// Adds a constraint of another set with its literals replaced. `merges` says that two may become one.
    #[inline]
    pub fn copy(&mut self, from: &Self, id: usize, merges: bool, map: impl Fn(Lit) -> Lit + Copy) {
        let mapped = |lits| <[Lit]>::iter(lits).map(move |&lit| map(lit));
        match from.kind(id) {
            Kind::Nogood(nogood) => self.forbid(mapped(&from.nogoods[nogood])),
            Kind::Block(block) if merges => self.exclude_repeating(from.block(block).map(mapped)),
            Kind::Block(block) => self.exclude(from.block(block).map(mapped)),
            Kind::Chain(chain) => self.order(mapped(&from.chains[chain]).zip(from.ranks(chain).iter().copied())),
            Kind::Orthant(at) => self.separate(mapped(&from.orthants[at]).zip(from.corners(at).iter().copied())),
            Kind::Soft(soft) => self.charge(Soft { lit: map(from.softs[soft].lit), ..from.softs[soft] }),
        }
    }

    /// Makes room for all of `others`.
    pub fn reserve<'a>(&mut self, others: impl Iterator<Item = &'a Self> + Clone) {
        self.nogoods.reserve(others.clone().map(|other| &other.nogoods));
        self.classes.reserve(others.clone().map(|other| &other.classes));
        self.chains.reserve(others.clone().map(|other| &other.chains));
        self.ranks.reserve(others.map(|other| other.ranks.len()).sum());
    }

    pub fn append(&mut self, other: &Self) {
        self.nogoods.append(&other.nogoods);
        self.append_beyond_nogoods(other);
    }

    fn append_beyond_nogoods(&mut self, other: &Self) {
        let classes = self.classes.len() as u32;
        self.classes.append(&other.classes);
        self.block_ends.extend(other.block_ends.iter().map(|end| end + classes));
        self.chains.append(&other.chains);
        self.ranks.extend(&other.ranks);
        self.orthants.append(&other.orthants);
        self.corners.extend(&other.corners);
        self.softs.extend(&other.softs);
    }

    /// Whether any conflicts are given by ranks or corners.
    pub fn has_inequalities(&self) -> bool {
        !self.chains.is_empty() || !self.orthants.is_empty()
    }

    /// The same constraints with other nogoods.
    pub fn with_nogoods(&self, nogoods: Lists<Lit>) -> Self {
        let mut all = Self { nogoods, ..Self::default() };
        all.append_beyond_nogoods(self);
        all
    }

    /// The nogoods, blocks and soft constraints.
    pub fn without_inequalities(&self) -> Self {
        Self {
            nogoods: self.nogoods.clone(),
            classes: self.classes.clone(),
            block_ends: self.block_ends.clone(),
            softs: self.softs.clone(),
            ..Self::default()
        }
    }
}

/// For each rank, the lowest of those after it.
fn lowest_after(ranks: impl DoubleEndedIterator<Item = u32>) -> Vec<u32> {
    let mut lowest: Vec<u32> =
        ranks.rev().scan(u32::MAX, |lowest, rank| Some(std::mem::replace(lowest, rank.min(*lowest)))).collect();
    lowest.reverse();
    lowest
}
