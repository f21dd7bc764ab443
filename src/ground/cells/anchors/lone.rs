//! Finds the optima of one suspect with no regard for others, by branching on the groups that it goes against.

use super::Units;
use super::groups::Groups;
use super::suspect::{Optima, Place, Suspect, add_new};
use crate::collections::bulk;
use crate::store::ValueId;
use smallvec::{SmallVec, smallvec};

/// After so many nodes, the row is left to the general solver.
const EFFORT: usize = bulk::threshold(2000, 40);

/// A value in a group that has no anchor.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub group: u32,
    pub value: ValueId,
}

/// The values that some groups must have.
pub(super) type Given = Vec<Entry>;

/// A search was too much work.
pub(super) struct GaveUp;

pub(super) struct Searched {
    /// None if the row does not fit the values that are given.
    pub optima: Option<Optima>,
    pub nodes: usize,
}

/// That the picks go against a group.
struct Defiance {
    dependency: usize,
    group: u32,
    /// None if no fine makes up for it.
    fine: Option<Units>,
}

struct RowSearch<'a> {
    given: &'a [Entry],
    groups: &'a Groups<'a>,
    suspect: &'a Suspect,
    /// For each slot, its choice, and whether that is final on this branch.
    picks: SmallVec<[u32; 8]>,
    decided: SmallVec<[bool; 16]>,
    /// For each dependency, the group in which the row pays a fine.
    defied: SmallVec<[Option<u32>; 8]>,
    nodes: usize,
    best: Option<Optima>,
}

pub(super) fn optima(groups: &Groups, suspect: &Suspect, given: &[Entry]) -> Result<Searched, GaveUp> {
    let mut search = RowSearch {
        given,
        groups,
        suspect,
        picks: smallvec![0; groups.slots.len()],
        decided: smallvec![false; groups.slots.len()],
        defied: smallvec![None; groups.dependencies.len()],
        nodes: 0,
        best: None,
    };
    search.visit(0);
    if search.nodes > EFFORT { Err(GaveUp) } else { Ok(Searched { optima: search.best, nodes: search.nodes }) }
}

/// The listed values that some picks bring into groups without an anchor.
pub(super) fn entries(groups: &Groups, suspect: &Suspect, picks: &[u32]) -> impl Iterator<Item = Entry> {
    groups.dependencies.iter().zip(&suspect.places).filter_map(|(grouped, places)| {
        let fd = &grouped.fd;
        let Place::Unanchored(group) = places[suspect.combination(fd, picks)] else { return None };
        let value = suspect.cells[fd.right][picks[fd.right] as usize].value?;
        fd.counts(value).then_some(Entry { group, value })
    })
}

impl RowSearch<'_> {
    /// `cost` is that of the decided cells and the fines so far.
    fn visit(&mut self, cost: Units) {
        if self.nodes > EFFORT || self.best.as_ref().is_some_and(|best| best.cost < cost) {
            return;
        }
        self.nodes += 1;
        let cells = &self.suspect.cells;

        // A null that costs something to keep is decided first. After that, leaving a cell alone is free.
        if let Some(at) = (0..cells.len()).find(|&at| !self.decided[at] && cells[at][0].cost > 0) {
            self.try_changes(at, cost);
            self.visit(cost + cells[at][0].cost);
            self.decided[at] = false;
            return;
        }

        let Some(Defiance { dependency, group, fine }) = self.first_defiance() else { return self.record(cost) };

        // Either one of the cells of the dependency is the first to change, or none does and the fine is paid.
        let fd = &self.groups.dependencies[dependency].fd;
        let undecided: SmallVec<[usize; 4]> = fd.columns().filter(|&at| !self.decided[at]).collect();
        for &at in &undecided {
            self.try_changes(at, cost);
        }
        if let Some(fine) = fine {
            self.defied[dependency] = Some(group);
            self.visit(cost.saturating_add(fine));
            self.defied[dependency] = None;
        }
        for at in undecided {
            self.decided[at] = false;
        }
    }

    /// Visits each change of a cell, and leaves it decided and unchanged.
    fn try_changes(&mut self, at: usize, cost: Units) {
        self.decided[at] = true;
        for (choice, pick) in self.suspect.cells[at].iter().zip(0..).skip(1) {
            self.picks[at] = pick;
            self.visit(cost.saturating_add(choice.cost));
        }
        self.picks[at] = 0;
    }

    /// A group that the picks go against with no fine paid yet.
    fn first_defiance(&self) -> Option<Defiance> {
        for (dependency, grouped) in self.groups.dependencies.iter().enumerate() {
            let (fd, pick) = (&grouped.fd, self.picks[grouped.fd.right] as usize);
            let defies = |value| self.suspect.cells[fd.right][pick].defies(fd, value);
            match self.suspect.places[dependency][self.suspect.combination(fd, &self.picks)] {
                Place::Anchored { group, anchor, fines } => {
                    if self.defied[dependency].is_none() && defies(anchor) {
                        let fine = if pick == 0 { fines.keeping } else { fines.changing };
                        return Some(Defiance { dependency, group, fine: Some(fine) });
                    }
                }
                Place::Unanchored(group) => {
                    if self.given.iter().any(|given| given.group == group && defies(given.value)) {
                        return Some(Defiance { dependency, group, fine: None });
                    }
                }
                Place::Nowhere | Place::Unnumbered => {}
            }
        }
        None
    }

    /// Takes note of picks that cost no more than the best so far.
    fn record(&mut self, cost: Units) {
        let cells = &self.suspect.cells;
        let best = match &mut self.best {
            Some(best) if best.cost == cost => best,
            best => {
                let used = smallvec![false; cells.items().len()];
                best.insert(Optima { picks: self.picks.clone(), cost, used, ..Optima::default() })
            }
        };
        // The optimum that is kept should need no search for real values, and get in the way of few other rows.
        let burden = |picks: &[u32]| {
            let wildcards = (0..cells.len()).filter(|&at| cells[at][picks[at] as usize].value.is_none()).count();
            (wildcards, entries(self.groups, self.suspect, picks).count())
        };
        if self.picks != best.picks && burden(&self.picks) < burden(&best.picks) {
            best.picks.clone_from(&self.picks);
        }
        for (at, &pick) in self.picks.iter().enumerate() {
            best.used[cells.range(at).start + pick as usize] = true;
        }
        add_new(&mut best.defied, self.defied.iter().flatten().copied());
        add_new(&mut best.entries, entries(self.groups, self.suspect, &self.picks));
    }
}
