//! Dependencies and orders, group by group. Their conflicts are found by hashing and sorting, never pair by pair.

use crate::collections::bits::{Bits, Numbered};
use crate::collections::bulk::{self, ahead, prefetch};
use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::program::{Comparison, Var};
use crate::solve::chain::Rank;
use crate::store::{Dictionary, IdRange, Table, ValueId, first_equal, ranks};
use smallvec::SmallVec;
use std::borrow::Cow;

/// The columns of a key as one, which is null where any of them is, with a range that suits words.
fn one_column<'a>(key: &[&'a [ValueId]], len: usize) -> (Cow<'a, [ValueId]>, IdRange) {
    if let [column] = *key
        && let range = IdRange::of(column)
        && range.suits_words(len)
    {
        return (column.into(), range);
    }
    let first = first_equal(key, len);
    let has_null = |row: usize| key.iter().any(|column| column[row].is_null());
    let ids = bulk::tabulate(len, |row| if has_null(row) { ValueId::NULL } else { ValueId(first[row]) });
    let range = IdRange::of(&ids);
    (ids.into(), range)
}

/// Those of some rows that agree on a key, with each key that is not null.
fn by_key(key: &[ValueId], mut rows: Vec<u32>) -> Lists<u32> {
    if key.contains(&ValueId::NULL) {
        rows.retain(|&row| !key[row as usize].is_null());
    }
    bulk::runs(rows.len(), |at| (key[rows[at] as usize].0, rows[at]))
}

/// The rows whose group has two that differ in one of the columns, if only by a null. Each key names a group below
/// `count`.
fn disagreeing<K: Copy + Sync>(
    keys: &[K],
    count: usize,
    group: impl Fn(K) -> usize + Sync,
    columns: &[impl AsRef<[ValueId]>],
) -> Vec<u32> {
    let (mut values, mut split) = (vec![0; count], Bits::new(count));
    for column in columns.iter().map(AsRef::as_ref) {
        for (row, (&key, value)) in keys.iter().zip(column).enumerate() {
            prefetch(&values, group(ahead(keys, row)));
            values[group(key)] = value.0;
        }
        let differing = Bits::of(keys.len(), |row| {
            prefetch(&values, group(ahead(keys, row)));
            values[group(keys[row])] != column[row].0
        });
        for row in differing.list() {
            split.insert_if(group(keys[row as usize]), true);
        }
    }
    Bits::among(keys, |key| split.has(group(key))).list()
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
        let has_null = || left.iter().any(|column| column.contains(&ValueId::NULL));
        if self.right.is_empty()
            && let Some((key, range)) = IdRange::pack(left).filter(|_| !has_null())
        {
            return by_key(&key, range.repeating_rows(&key));
        }
        let (key, range) = one_column(left, len);
        let key = &key[..];
        if self.right.is_empty() {
            return by_key(key, range.repeating_rows(key));
        }
        // Where most keys are alone, only the others get a place in the table of values.
        let rows = if 4 * range.width > len {
            let repeated = Numbered::new(Bits::repeated(range.slots(), key, |id| range.slot(id)));
            let rows = Bits::among(key, |id| repeated.bits.has(range.slot(id))).list();
            let groups = bulk::tabulate(rows.len(), |at| repeated.below(range.slot(key[rows[at] as usize])));
            let right: Vec<_> = self.right.iter().map(|column| bulk::pick(column, &rows)).collect();
            bulk::pick(&rows, &disagreeing(&groups, repeated.count(), |group| group, &right))
        } else {
            disagreeing(key, range.slots(), move |id| range.slot(id), &self.right)
        };
        by_key(key, rows)
    }

    /// The same for a table. Where it knows which few rows share the column on the left, this gives all their groups.
    pub fn groups_of(&self, table: &Table, left: &[usize]) -> Lists<u32> {
        match *left {
            [column]
                if table.is_nearly_key(column)
                    && let Some(rows) = table.repeating(column) =>
            {
                by_key(table.column(column), rows.to_vec())
            }
            _ => self.groups(&left.iter().map(|&column| table.column(column)).collect::<Vec<_>>(), table.len()),
        }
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
            block.extend(rows.iter().map(|&row| (column[row as usize].0, row)));
            block.sort_by_key(|cell| cell.0);
            block.truncate(block.partition_point(|cell| self.key || !ValueId(cell.0).is_null()));
            if block.first().map(|cell| cell.0) != block.last().map(|cell| cell.0) {
                visit(&block);
            }
        }
        if !together.is_empty() {
            let cells = |row: u32| together.iter().map(move |column| column[row as usize]);
            block.clear();
            block.extend(rows.iter().map(|&row| (0, row)));
            block.sort_by(|a, b| cells(a.1).cmp(cells(b.1)));
            for at in 1..block.len() {
                block[at].0 = block[at - 1].0 + u32::from(cells(block[at].1).ne(cells(block[at - 1].1)));
            }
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
    /// For each row, what it is sorted by, and its rank.
    keys: Vec<(u32, u32)>,
    strict: bool,
    /// They leave out the rows that have a null.
    pub groups: Lists<u32>,
}

impl Order {
    /// `column` gives the cells of a variable.
    pub fn new<'a>(
        column: impl Fn(Var) -> &'a [ValueId],
        group: &[Var],
        tests: [(Var, Comparison); 2],
        dictionary: &Dictionary,
    ) -> Self {
        let [(a, a_op), (b, b_op)] = tests.map(|(var, op)| (column(var), op));
        let flips = [matches!(a_op, Comparison::Greater | Comparison::AtLeast), b_op == Comparison::Less]
            .map(|flip| if flip { !0 } else { 0 });
        let (positions, ranks) = (ranks(a, dictionary), ranks(b, dictionary));
        let keys = bulk::tabulate(a.len(), |row| (positions[row] ^ flips[0], ranks[row] ^ flips[1]));
        drop((positions, ranks));
        let (key, _) = one_column(&group.iter().map(|&var| column(var)).collect::<Vec<_>>(), a.len());
        let groups = by_key(&key, Bits::of(a.len(), |row| !a[row].is_null() & !b[row].is_null()).list());
        Self { keys, strict: matches!(a_op, Comparison::Less | Comparison::Greater), groups }
    }

    /// The rows of a group in their order, each as the item that `of` gives for it, with its rank.
    pub fn sorted<T>(&self, rows: &[u32], of: impl Fn(u32) -> T) -> impl Iterator<Item = (T, Rank)> {
        // Rows that tie on the first test conflict only if it is not strict, and then whenever their ranks differ.
        let flip = if self.strict { 0 } else { !0 };
        let key = |(at, &row): (usize, &u32)| {
            prefetch(&self.keys, ahead(rows, at) as usize);
            let (position, rank) = self.keys[row as usize];
            (u64::from(position) << 32 | u64::from(rank ^ flip), of(row))
        };
        let mut keyed: Vec<(u64, T)> = rows.iter().enumerate().map(key).collect();
        keyed.sort_unstable_by_key(|entry| entry.0);
        keyed.into_iter().map(move |(key, item)| (item, Rank::single(key as u32 ^ flip)))
    }

    pub fn clash(&self, a: u32, b: u32) -> bool {
        let before = |a: (u32, u32), b: (u32, u32)| (a.0 < b.0 || (a.0 == b.0 && !self.strict)) && a.1 > b.1;
        let (a, b) = (self.keys[a as usize], self.keys[b as usize]);
        before(a, b) || before(b, a)
    }
}
