//! Dependencies and orders, group by group. Their conflicts are found by hashing and sorting, never pair by pair.

use crate::eval::Frame;
use crate::lists::Lists;
use crate::logic::Lit;
use crate::program::{Comparison, Var};
use crate::store::{Dictionary, ValueId, first_equal, ranks};
use smallvec::SmallVec;

/// The rows that agree on `key` with no null there, in those groups where some row `stands_out` from the first.
fn groups(key: &[&[ValueId]], len: usize, stands_out: impl Fn(usize, usize) -> bool) -> Lists<u32> {
    let first = first_equal(key, len);
    // One more than the number of the group, at its first row. The bits say the same, and stay in the cache.
    let (mut numbers, mut chosen, mut count) = (vec![0u32; len], vec![0u64; len / 64 + 1], 0);
    let is_chosen = |chosen: &[u64], row: usize| chosen[row / 64] >> (row % 64) & 1 == 1;
    for (row, first) in first.iter().map(|&first| first as usize).enumerate() {
        if first != row
            && !is_chosen(&chosen, first)
            && stands_out(row, first)
            && key.iter().all(|column| !column[row].is_null())
        {
            count += 1;
            (numbers[first], chosen[first / 64]) = (count, chosen[first / 64] | 1 << (first % 64));
        }
    }
    let members = first.iter().zip(0..).filter(|(first, _)| is_chosen(&chosen, **first as usize));
    let members: Vec<(u32, u32)> = members.map(|(&first, row)| (numbers[first as usize] - 1, row)).collect();
    Lists::grouped(count as usize, members.iter().copied())
}

/// A dependency on some columns. Without columns on the right, any two rows differ.
pub(crate) struct Dependency<'a> {
    pub right: Vec<&'a [ValueId]>,
    /// Whether null differs from a value.
    pub key: bool,
}

impl Dependency<'_> {
    /// The groups that may have a conflict.
    pub fn groups(&self, left: &[&[ValueId]], len: usize) -> Lists<u32> {
        groups(left, len, |a, b| self.differ(a, b))
    }

    /// Whether two rows differ on the right, if only by a null.
    #[inline]
    fn differ(&self, a: usize, b: usize) -> bool {
        self.right.is_empty() || self.right.iter().any(|column| column[a] != column[b])
    }

    pub fn clash(&self, a: u32, b: u32) -> bool {
        let differ = |column: &&[ValueId]| {
            let (a, b) = (column[a as usize], column[b as usize]);
            a != b && (self.key || !(a.is_null() || b.is_null()))
        };
        if self.right.is_empty() { a != b } else { self.right.iter().any(differ) }
    }

    /// Shows `visit` each block of a group: pairs of a class and a row, in the order of the classes.
    pub fn each_block(&self, rows: &[u32], mut visit: impl FnMut(&[(u32, u32)])) {
        let mut block = SmallVec::<[(u32, u32); 16]>::new();
        let has_null = |column: &&[ValueId]| rows.iter().any(|&row| column[row as usize].is_null());
        if self.right.is_empty() {
            block.extend(rows.iter().map(|&row| (row, row)));
            return visit(&block);
        }
        // A null agrees with everything, so a column that has one makes a block of its own.
        let (apart, together): (SmallVec<[_; 4]>, SmallVec<[_; 4]>) =
            self.right.iter().copied().partition(|column| self.right.len() == 1 || (!self.key && has_null(column)));
        for column in apart {
            block.clear();
            block.extend(
                rows.iter()
                    .map(|&row| (column[row as usize].0, row))
                    .filter(|cell| self.key || !ValueId(cell.0).is_null()),
            );
            block.sort_by_key(|cell| cell.0);
            if block.first().map(|cell| cell.0) != block.last().map(|cell| cell.0) {
                visit(&block);
            }
        }
        if !together.is_empty() {
            let cells = |row: u32| together.iter().map(move |column| column[row as usize]);
            block.clear();
            block.extend(rows.iter().map(|&row| (0, row)));
            block.sort_by(|a, b| cells(a.1).cmp(cells(b.1)));
            (1..block.len()).for_each(|at| {
                block[at].0 = block[at - 1].0 + u32::from(cells(block[at].1).ne(cells(block[at - 1].1)))
            });
            if block.last().is_some_and(|last| last.0 > 0) {
                visit(&block);
            }
        }
    }
}

/// The classes of a block from [`Dependency::each_block`], as literals.
pub(super) fn classes(
    block: &[(u32, u32)],
    lit: impl Fn(u32) -> Lit + Copy,
) -> impl Iterator<Item = impl Iterator<Item = Lit> + Clone> + Clone {
    block.chunk_by(|a, b| a.0 == b.0).map(move |class| class.iter().map(move |member| lit(member.1)))
}

/// An order constraint on some rows, put so that two conflict when the earlier has the higher rank.
pub(crate) struct Order {
    /// For each row, what it is sorted by, and its rank; none if it has a null.
    keys: Vec<Option<(u32, u32)>>,
    strict: bool,
    pub groups: Lists<u32>,
}

impl Order {
    pub fn new(frame: &Frame, group: &[Var], tests: [(Var, Comparison); 2], dictionary: &Dictionary) -> Self {
        let [(a, a_op), (b, b_op)] = tests.map(|(var, op)| (frame.column(var), op));
        let flips = [matches!(a_op, Comparison::Greater | Comparison::AtLeast), b_op == Comparison::Less]
            .map(|flip| if flip { !0 } else { 0 });
        let keys = || {
            let (positions, ranks) = (ranks(a, dictionary), ranks(b, dictionary));
            let key = |row: usize| {
                (!a[row].is_null() && !b[row].is_null()).then(|| (positions[row] ^ flips[0], ranks[row] ^ flips[1]))
            };
            (0..frame.len).map(key).collect()
        };
        let (keys, groups) = rayon::join(keys, || {
            groups(&group.iter().map(|&var| frame.column(var)).collect::<Vec<_>>(), frame.len, |_, _| true)
        });
        Self { keys, strict: matches!(a_op, Comparison::Less | Comparison::Greater), groups }
    }

    /// The rows of a group in their order, each with its rank.
    pub fn sorted(&self, rows: &[u32]) -> Vec<(u32, u32)> {
        // Rows that tie on the first test conflict only if it is not strict, and then whenever their ranks differ.
        let flip = if self.strict { 0 } else { !0 };
        let key = |&row: &u32| {
            self.keys[row as usize].map(|(position, rank)| (u64::from(position) << 32 | u64::from(rank ^ flip), row))
        };
        let mut keyed: Vec<(u64, u32)> = rows.iter().filter_map(key).collect();
        keyed.sort_unstable_by_key(|entry| entry.0);
        keyed.into_iter().map(|(key, row)| (row, key as u32 ^ flip)).collect()
    }

    pub fn clash(&self, a: u32, b: u32) -> bool {
        let before = |a: (u32, u32), b: (u32, u32)| (a.0 < b.0 || (a.0 == b.0 && !self.strict)) && a.1 > b.1;
        self.keys[a as usize].zip(self.keys[b as usize]).is_some_and(|(a, b)| before(a, b) || before(b, a))
    }
}
