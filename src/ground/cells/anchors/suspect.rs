//! What a suspect row may become in the relaxation, and which groups that can put it in.

use super::super::allow_values;
use super::super::fd::{Fd, Key};
use super::groups::{Grouped, Groups};
use super::lone::Entry;
use super::{Stage, Units, units, units_below};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::store::ValueId;
use hashbrown::HashSet;
use smallvec::SmallVec;

/// A value that a cell may have. The first choice of each cell keeps its value.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    /// None for the wildcard, which stands for all values that are not listed.
    pub value: Option<ValueId>,
    pub cost: Units,
}

impl Choice {
    /// Whether this, on the right of a dependency, goes against an anchor. An anchor's value is always listed.
    pub fn defies(self, fd: &Fd, anchor: ValueId) -> bool {
        self.value.is_none_or(|value| value != anchor && fd.counts(value))
    }
}

/// What a row pays to defy an anchor: with the value that it has on the right, and with another.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Fines {
    pub keeping: Units,
    pub changing: Units,
}

/// Where one combination of choices on the left of a dependency puts a row.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// It has a null or a wildcard on the left.
    Nowhere,
    /// No row has this key, and it has no number yet.
    Unnumbered,
    Unanchored(u32),
    Anchored {
        group: u32,
        anchor: ValueId,
        fines: Fines,
    },
}

/// What the optima of the relaxation do with a row.
#[derive(Clone, Default)]
pub(super) struct Optima {
    /// For each cell, its choice in one optimum.
    pub picks: SmallVec<[u32; 8]>,
    /// What the row pays in that optimum.
    pub cost: Units,
    /// For each choice of each cell, whether some optimum takes it.
    pub used: SmallVec<[bool; 32]>,
    /// The groups whose anchor some optimum defies.
    pub defied: SmallVec<[u32; 2]>,
    /// What some optimum brings into groups without an anchor. Only the search of a cluster needs it.
    pub entries: SmallVec<[Entry; 2]>,
}

impl Optima {
    /// Adds what further optima do.
    pub fn add_ties(&mut self, other: &Self) {
        for (used, also) in self.used.iter_mut().zip(&other.used) {
            *used |= also;
        }
        add_new(&mut self.defied, other.defied.iter().copied());
        add_new(&mut self.entries, other.entries.iter().copied());
    }
}

pub(super) fn add_new<T: PartialEq>(set: &mut SmallVec<[T; 2]>, items: impl Iterator<Item = T>) {
    for item in items {
        if !set.contains(&item) {
            set.push(item);
        }
    }
}

pub(super) struct Suspect {
    pub row: u32,
    /// The choices of each slot.
    pub cells: Lists<Choice>,
    /// For each dependency, a place for each combination of choices on its left. The last column counts fastest.
    pub places: Vec<Vec<Place>>,
    /// The slots whose domain is listed in full, however long it is.
    pub in_full: Vec<usize>,
    /// How much of `optima` is known.
    pub stage: Stage,
    pub optima: Optima,
    /// The number of a suspect that stands for its cluster.
    pub cluster: Option<u32>,
}

/// The choices of a cell while they are listed.
struct Listing {
    choices: SmallVec<[Choice; 8]>,
    /// The cost of its wildcard, if only the values that matter are listed.
    wildcard: Option<Units>,
}

impl Suspect {
    /// None if a cost is too fine or too large to be counted in units.
    pub fn new(cx: Context, groups: &Groups, row: u32, in_full: Vec<usize>) -> Result<Option<Self>> {
        let mut listings = Vec::with_capacity(groups.slots.len());
        for at in 0..groups.slots.len() {
            let Some(listing) = Listing::new(cx, groups, row, at, in_full.contains(&at))? else { return Ok(None) };
            listings.push(listing);
        }
        if listings.iter().any(|listing| listing.wildcard.is_some())
            && !list_group_values(cx, groups, row, &mut listings)?
        {
            return Ok(None);
        }
        let mut cells = Lists::default();
        for Listing { choices, wildcard } in listings {
            cells.push(choices.into_iter().chain(wildcard.map(|cost| Choice { value: None, cost })));
        }
        let mut places = Vec::with_capacity(groups.dependencies.len());
        for grouped in &groups.dependencies {
            let count = combinations(cx, &grouped.fd, |at| &cells[at])?;
            let place = |number| place(groups, grouped, key(&grouped.fd, number, |at| &cells[at]));
            places.push((0..count).map(place).collect());
        }
        Ok(Some(Self { row, cells, places, in_full, stage: Stage::Unsolved, optima: Optima::default(), cluster: None }))
    }

    /// The number of the combination that some picks make on the left of a dependency.
    pub fn combination(&self, fd: &Fd, picks: &[u32]) -> usize {
        fd.left.iter().fold(0, |number, &at| number * self.cells[at].len() + picks[at] as usize)
    }

    /// The slots and picks of a combination.
    pub fn picks<'s>(&'s self, fd: &'s Fd, number: usize) -> impl Iterator<Item = (usize, usize)> + 's {
        picks(fd, number, |at| &self.cells[at])
    }

    pub fn key(&self, fd: &Fd, number: usize) -> Option<Key> {
        key(fd, number, |at| &self.cells[at])
    }

    /// The choice of a slot in the one optimum.
    pub fn picked(&self, at: usize) -> Choice {
        self.cells[at][self.optima.picks[at] as usize]
    }

    /// The slots that have their wildcard in the one optimum.
    pub fn picked_wildcards(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&at| self.picked(at).value.is_none())
    }

    /// The choices of a slot that some optimum takes.
    pub fn used(&self, at: usize) -> impl Iterator<Item = Choice> + Clone {
        self.cells[at].iter().zip(&self.optima.used[self.cells.range(at)]).filter(|(_, used)| **used).map(|(c, _)| *c)
    }
}

impl Listing {
    fn new(cx: Context, groups: &Groups, row: u32, at: usize, in_full: bool) -> Result<Option<Self>> {
        let slot = &groups.slots[at];
        let old = Some(slot.olds[row as usize]);
        let mut listing = Self { choices: SmallVec::new(), wildcard: None };
        let Some((domain, least)) = slot.domain.and_then(|domain| Some((domain, domain.least_cost(row)?))) else {
            listing.choices.push(Choice { value: old, cost: 0 });
            return Ok(Some(listing));
        };
        listing.choices.push(Choice { value: old, cost: units_below(domain.cost_of_keeping(row)) });
        // Domains on the left of one dependency multiply, so even short ones wait there until they are needed.
        let multiplies = groups.dependencies.iter().any(|other| other.fd.left.len() > 1 && other.fd.left.contains(&at));
        let is_listed = in_full || if multiplies { domain.size(cx, row) <= 1 } else { domain.is_short(cx, row) };
        if is_listed {
            for change in domain.changes(cx, row, |_| true)? {
                let Some(cost) = units(change.cost) else { return Ok(None) };
                listing.choices.push(Choice { value: Some(change.to), cost });
            }
        } else {
            listing.wildcard = Some(units_below(least));
        }
        Ok(units_below(least).is_positive().then_some(listing))
    }
}

/// Lists for each cell with a wildcard null and the values of the groups that it can be on the right of, as far as it
/// may take them. A new value can lead to further groups. False if a cost cannot be counted in units.
fn list_group_values(cx: Context, groups: &Groups, row: u32, listings: &mut [Listing]) -> Result<bool> {
    let mut wanted: Vec<(usize, ValueId)> = (0..listings.len()).map(|at| (at, ValueId::NULL)).collect();
    let mut seen: HashSet<(usize, ValueId)> =
        groups.slots.iter().map(|slot| slot.olds[row as usize]).enumerate().collect();
    loop {
        for grouped in groups.dependencies.iter().filter(|grouped| listings[grouped.fd.right].wildcard.is_some()) {
            let (fd, choices) = (&grouped.fd, |at: usize| &listings[at].choices[..]);
            for number in 0..combinations(cx, fd, choices)? {
                if let Some(group) = key(fd, number, choices).and_then(|key| groups.find(grouped, &key)) {
                    wanted.extend(groups.values(group).into_iter().map(|value| (fd.right, value)));
                }
            }
        }
        let mut grew = false;
        for (at, value) in wanted.drain(..) {
            if let Some(domain) = groups.slots[at].domain
                && listings[at].wildcard.is_some()
                && seen.insert((at, value))
                && let Some(cost) = domain.cost(cx, row, value)?
            {
                let Some(cost) = units(cost) else { return Ok(false) };
                listings[at].choices.push(Choice { value: Some(value), cost });
                grew = true;
            }
        }
        if !grew {
            return Ok(true);
        }
    }
}

/// How many combinations of choices the left of a dependency has.
fn combinations<'c>(cx: Context, fd: &Fd, choices: impl Fn(usize) -> &'c [Choice]) -> Result<usize> {
    let count = fd.left.iter().fold(1, |count: usize, &at| count.saturating_mul(choices(at).len()));
    allow_values(cx, count)?;
    Ok(count)
}

/// The slots and picks of a combination, from the last column to the first.
fn picks<'c>(
    fd: &Fd,
    mut number: usize,
    choices: impl Fn(usize) -> &'c [Choice],
) -> impl Iterator<Item = (usize, usize)> {
    fd.left.iter().rev().map(move |&at| {
        let pick = number % choices(at).len();
        number /= choices(at).len();
        (at, pick)
    })
}

/// None if the combination has a null or a wildcard.
fn key<'c>(fd: &Fd, number: usize, choices: impl Fn(usize) -> &'c [Choice] + Copy) -> Option<Key> {
    let mut key: Key = picks(fd, number, choices).map(|(at, pick)| choices(at)[pick].value).collect::<Option<_>>()?;
    key.reverse();
    (!key.contains(&ValueId::NULL)).then_some(key)
}

fn place(groups: &Groups, grouped: &Grouped, key: Option<Key>) -> Place {
    let Some(key) = key else { return Place::Nowhere };
    let Some(group) = groups.find(grouped, &key) else { return Place::Unnumbered };
    match groups.anchor(&grouped.fd, group) {
        Some(anchor) => Place::Anchored { group, anchor, fines: Fines::default() },
        None => Place::Unanchored(group),
    }
}
