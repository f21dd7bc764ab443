//! The domains and costs of `#plausible`, as `docs/cells.md` defines them.

use super::domain::Change;
use super::fd::{Count, Counter, Fd, Grouping, Groupings};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::store::{Dictionary, Number, Table, ValueId};
use hashbrown::HashMap;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU8;
use std::sync::Arc;

/// Support is counted in whole tenths.
const FULL_SUPPORT: u8 = 10;
const NULL_COST: u8 = 100;
/// What is added for a value that shares no spelling with the old one, and for one that is no more common.
const SPELLING_COST: usize = 5;
const RARITY_COST: u8 = 2;
/// Spellings are compared on so many characters.
const COMPARED: usize = 200;

/// Whether the columns on which peers agree determine the column in question, or are determined by it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

/// For one column, the sets of columns on which rows must agree to be peers.
pub(super) fn peer_columns(fds: &[Fd], column: usize) -> BTreeMap<Vec<usize>, Direction> {
    let backward = fds.iter().filter(|fd| fd.left.contains(&column));
    let mut sets: BTreeMap<_, _> = backward.map(|fd| (vec![fd.right], Direction::Backward)).collect();
    for left in fds.iter().map(|fd| &fd.left).collect::<BTreeSet<_>>() {
        if !left.contains(&column) && closure(fds, left).contains(&column) {
            sets.insert(left.clone(), Direction::Forward);
        }
    }
    sets
}

/// The columns that some columns determine, directly or through others.
fn closure(fds: &[Fd], columns: &[usize]) -> BTreeSet<usize> {
    let mut known: BTreeSet<usize> = columns.iter().copied().collect();
    loop {
        let before = known.len();
        for fd in fds {
            if fd.left.iter().all(|column| known.contains(column)) {
                known.insert(fd.right);
            }
        }
        if known.len() == before {
            return known;
        }
    }
}

/// What each group of peers has in the column.
struct Peers {
    grouping: Arc<Grouping>,
    direction: Direction,
    common: Lists<Common>,
}

/// A value that a tenth of a group has, or more.
#[derive(Clone, Copy)]
struct Common {
    value: ValueId,
    /// Its support for a row that has another value, and for one that has it.
    as_new: u8,
    as_old: u8,
}

/// The highest support for the value that a cell has, and for any other.
#[derive(Clone, Copy, Default)]
struct Supports {
    old: u8,
    new: u8,
}

impl Supports {
    /// The cost of the change, before spelling and rarity. None if it is not offered.
    fn cost(self) -> Option<u8> {
        (self.new >= self.old.max(1)).then(|| 1 + FULL_SUPPORT - self.new + self.old)
    }
}

impl Peers {
    /// Raises the `supports` of each row to what its group gives.
    fn new(grouping: Arc<Grouping>, direction: Direction, olds: &[ValueId], supports: &mut [Supports]) -> Self {
        let (mut common, mut counter) = (Lists::default(), Counter::default());
        grouping.each_group(olds, |rows, cells| {
            let counts = counter.count(cells.iter().copied().filter(|cell| !cell.is_null()));
            let peers: u64 = counts.iter().map(|count| u64::from(count.count)).sum();
            let tenths = |count: u32| (u64::from(FULL_SUPPORT) * u64::from(count) / peers) as u8;
            let is_common = |count: &&Count| u64::from(FULL_SUPPORT) * u64::from(count.count) >= peers;
            let supported =
                |&Count { value, count }: &Count| Common { value, as_new: tenths(count), as_old: tenths(count - 1) };
            common.push(counts.iter().filter(is_common).map(supported));
            let values = &common[common.len() - 1];
            if values.is_empty() {
                return;
            }
            for (&row, &old) in rows.iter().zip(cells) {
                if old.is_null() && direction == Direction::Backward {
                    continue;
                }
                let supports = &mut supports[row as usize];
                for value in values {
                    if value.value == old {
                        supports.old = supports.old.max(value.as_old);
                    } else {
                        supports.new = supports.new.max(value.as_new);
                    }
                }
            }
        });
        Self { grouping, direction, common }
    }
}

/// What `#plausible` offers the cells of one column.
pub(super) struct Plausible<'a> {
    olds: &'a [ValueId],
    peers: Vec<Peers>,

    supports: Vec<Supports>,
    /// For each row; none if its cell cannot change.
    least_costs: Vec<Option<NonZeroU8>>,
    /// How often each value is in the column. Empty if no row has peers.
    frequencies: HashMap<ValueId, u32>,
}

impl<'a> Plausible<'a> {
    /// `groupings` must have those of [`peer_columns`].
    pub fn new(
        cx: Context,
        table: &'a Table,
        column: usize,
        fds: &[Fd],
        groupings: &Groupings,
        is_fixed: impl Fn(u32) -> bool,
    ) -> Result<Self> {
        let olds = table.column(column);
        let (mut supports, mut peers) = (vec![Supports::default(); table.len()], Vec::new());
        for (columns, direction) in peer_columns(fds, column) {
            cx.budget.check()?;
            peers.push(Peers::new(groupings.get(&columns), direction, olds, &mut supports));
        }
        let mut frequencies = HashMap::new();
        if !peers.is_empty() {
            for row in table.rows() {
                *frequencies.entry(olds[row as usize]).or_default() += 1;
            }
        }
        let least_cost = |row: usize| {
            if !table.is_alive(row as u32) || is_fixed(row as u32) {
                return None;
            }
            let to_null = (!olds[row].is_null()).then_some(NULL_COST);
            NonZeroU8::new(supports[row].cost().or(to_null)?)
        };
        let least_costs = (0..table.len()).map(least_cost).collect();
        Ok(Self { olds, peers, supports, least_costs, frequencies })
    }

    /// No change of the cell costs less. None if it cannot change.
    pub fn least_cost(&self, row: u32) -> Option<u8> {
        self.least_costs[row as usize].map(NonZeroU8::get)
    }

    /// What it costs to leave the cell as it is: nothing, unless it is a null that could be filled.
    pub fn cost_of_keeping(&self, row: u32) -> Number {
        let could_be_filled = self.olds[row as usize].is_null() && self.least_cost(row).is_some();
        if could_be_filled { Number::from(i64::from(NULL_COST)) } else { Number::ZERO }
    }

    /// The changes to those values that are `wanted`, in the order of their ids.
    pub fn changes(&self, dictionary: &Dictionary, row: u32, wanted: impl Fn(ValueId) -> bool) -> Vec<Change> {
        let (old, mut changes) = (self.olds[row as usize], Vec::new());
        if self.least_cost(row).is_none() {
            return changes;
        }
        let supports = self.supports[row as usize];
        let mut add = |to, cost: u8| changes.push(Change { to, cost: Number::from(i64::from(cost)) });
        if supports.cost().is_some() {
            for Common { value, as_new, .. } in self.common_values(row) {
                if let Some(cost) = (Supports { new: as_new, ..supports }).cost()
                    && value != old
                    && wanted(value)
                {
                    add(value, cost + self.surcharge(dictionary, old, value));
                }
            }
        }
        if !old.is_null() && wanted(ValueId::NULL) {
            add(ValueId::NULL, NULL_COST);
        }
        changes
    }

    /// The values that are common among any peers of a row, each once and with its highest support.
    fn common_values(&self, row: u32) -> SmallVec<[Common; 16]> {
        let is_null = self.olds[row as usize].is_null();
        let mut values = SmallVec::<[Common; 16]>::new();
        for peers in self.peers.iter().filter(|peers| !is_null || peers.direction == Direction::Forward) {
            if let Some(group) = peers.grouping.of(row) {
                values.extend_from_slice(&peers.common[group]);
            }
        }
        values.sort_unstable_by_key(|common| (common.value, std::cmp::Reverse(common.as_new)));
        values.dedup_by_key(|common| common.value);
        values
    }

    /// What spelling and rarity add to the cost of a change.
    fn surcharge(&self, dictionary: &Dictionary, old: ValueId, new: ValueId) -> u8 {
        if old.is_null() {
            return 0;
        }
        let rarity = if self.frequencies[&new] <= self.frequencies[&old] { RARITY_COST } else { 0 };
        let (old, new) = (spelling(dictionary, old), spelling(dictionary, new));
        let length = old.chars().count().max(new.chars().count());
        rarity + (SPELLING_COST * strsim::osa_distance(&old, &new) / length.max(1)) as u8
    }
}

fn spelling(dictionary: &Dictionary, value: ValueId) -> Cow<'_, str> {
    if let Some(whole) = value.as_small() {
        return whole.to_string().into();
    }
    let Some(text) = dictionary.as_text(value) else { return dictionary.value(value).to_string().into() };
    text.char_indices().nth(COMPARED).map_or(text, |(end, _)| &text[..end]).into()
}
