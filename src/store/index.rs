//! Finds rows by their values in some columns.
//!
//! A single column of compact ids is addressed directly; everything else goes through a hash table of row numbers.

use super::{Column, IdRange, Table, ValueId};
use crate::collections::bits::Bits;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use smallvec::SmallVec;

/// Ends a chain of rows.
pub(crate) const NO_ROW: u32 = u32::MAX;

#[inline]
fn hash_row(values: impl IntoIterator<Item = ValueId>) -> u64 {
    values.into_iter().fold(0x243f_6a88_85a3_08d3, |hash: u64, value| {
        let product = u128::from(hash ^ u64::from(value.0)) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    })
}

/// One row for each key.
#[derive(Clone, Debug)]
struct Heads {
    low: u32,
    /// For the ids from `low` on: the row plus one, or zero.
    dense: Vec<u32>,
    sparse: HashTable<u32>,
}

impl Heads {
    fn new(key: &[&[ValueId]], len: usize) -> Self {
        if let [column] = key
            && let range = IdRange::of(column)
            && range.suits_words(len)
        {
            return Self { low: range.low, dense: vec![0; range.width], sparse: HashTable::new() };
        }
        Self { low: 0, dense: Vec::new(), sparse: HashTable::with_capacity(if key.is_empty() { 1 } else { len }) }
    }

    /// The row that has the key of `row`, if any. `row` takes its place if there is none, or if `replace`.
    #[inline(always)]
    fn enter(&mut self, key: &[&[ValueId]], row: u32, replace: bool) -> u32 {
        if let [column] = key
            && let Some(slot) = self.dense.get_mut(column[row as usize].0.wrapping_sub(self.low) as usize)
        {
            let old = *slot;
            *slot = if replace || old == 0 { row + 1 } else { old };
            return old.wrapping_sub(1);
        }
        let hash = |&row: &u32| hash_row(key.iter().map(|column| column[row as usize]));
        match self.sparse.entry(hash(&row), |&other| key.iter().all(|c| c[other as usize] == c[row as usize]), hash) {
            Entry::Occupied(mut entry) if replace => std::mem::replace(entry.get_mut(), row),
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                entry.insert(row);
                NO_ROW
            }
        }
    }

    /// Forgets the key of a row, which is the one that has it.
    fn remove(&mut self, key: &[&[ValueId]], row: u32) {
        if let [column] = key
            && let Some(slot) = self.dense.get_mut(column[row as usize].0.wrapping_sub(self.low) as usize)
        {
            *slot = 0;
            return;
        }
        let hash = hash_row(key.iter().map(|column| column[row as usize]));
        self.sparse.find_entry(hash, |&other| other == row).expect("the first row of a chain has an entry").remove();
    }
}

/// For each of `len` rows, the first row that has the same values in all these columns.
pub(crate) fn first_equal(key: &[&[ValueId]], len: usize) -> Vec<u32> {
    if let Some(packed) = IdRange::pack(key).filter(|packed| packed.1.suits_words(len)) {
        return first_equal(&[&packed.0], len);
    }
    let tried = if key.len() > 1 && len > 16 { key } else { &[] };
    let ranges = tried.iter().map(|column| (IdRange::of(column), column));
    let wide = ranges.filter(|(range, _)| range.suits_words(len) && 4 * range.width > len);
    let Some((_, widest)) = wide.max_by_key(|(range, _)| range.width) else {
        let mut heads = Heads::new(key, len);
        return (0..len as u32).map(|row| heads.enter(key, row, false).min(row)).collect();
    };
    // One column that nearly identifies a row leaves few rows to be hashed.
    let mut first = first_equal(&[widest], len);
    let differs = |&row: &usize| {
        first[row] as usize != row && key.iter().any(|column| column[row] != column[first[row] as usize])
    };
    let others: Vec<usize> = (0..len).filter(differs).collect();
    let mut heads = Heads::new(key, others.len());
    for row in others {
        first[row] = heads.enter(key, row as u32, false).min(row as u32);
    }
    first
}

/// Chains the rows of a table that agree on some columns. Dead rows are included until they are unlinked.
#[derive(Clone, Debug)]
pub(crate) struct Index {
    columns: Vec<usize>,
    heads: Heads,
    next: Vec<u32>,
    /// Empty until a row is unlinked.
    previous: Vec<u32>,
}

impl Index {
    pub(super) fn new(cells: &[Column], len: usize, columns: &[usize], unlinked: &Bits) -> Self {
        let key: Vec<&[ValueId]> = columns.iter().map(|&column| cells[column].ids()).collect();
        let (mut heads, mut next) = (Heads::new(&key, len), vec![0; len]);
        for row in (0..len).rev() {
            next[row] = if unlinked.has(row) { NO_ROW } else { heads.enter(&key, row as u32, true) };
        }
        Self { columns: columns.to_vec(), heads, next, previous: Vec::new() }
    }

    fn key<'c>(&self, cells: &'c [Column]) -> SmallVec<[&'c [ValueId]; 4]> {
        self.columns.iter().map(|&column| cells[column].ids()).collect()
    }

    /// Puts a row that was just appended, or that was unlinked, at the start of its chain.
    pub(super) fn link(&mut self, cells: &[Column], row: u32) {
        let after = self.heads.enter(&self.key(cells), row, true);
        self.next.resize(self.next.len().max(row as usize + 1), NO_ROW);
        self.next[row as usize] = after;
        if !self.previous.is_empty() {
            self.previous.resize(self.next.len(), NO_ROW);
            self.previous[row as usize] = NO_ROW;
            if after != NO_ROW {
                self.previous[after as usize] = row;
            }
        }
    }

    pub(super) fn unlink(&mut self, cells: &[Column], row: u32) {
        if self.previous.is_empty() {
            self.previous = vec![NO_ROW; self.next.len()];
            for (row, &after) in (0..).zip(&self.next).filter(|(_, after)| **after != NO_ROW) {
                self.previous[after as usize] = row;
            }
        }
        let (before, after) = (self.previous[row as usize], std::mem::replace(&mut self.next[row as usize], NO_ROW));
        if after != NO_ROW {
            self.previous[after as usize] = before;
        }
        match (before, after) {
            (NO_ROW, NO_ROW) => self.heads.remove(&self.key(cells), row),
            (NO_ROW, _) => {
                self.heads.enter(&self.key(cells), after, true);
            }
            _ => self.next[before as usize] = after,
        }
    }

    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// The start of the chain of rows with this key.
    #[inline]
    pub fn head(&self, table: &Table, key: &[ValueId]) -> u32 {
        if let [value] = key
            && let Some(slot) = self.heads.dense.get(value.0.wrapping_sub(self.heads.low) as usize)
        {
            return slot.wrapping_sub(1);
        }
        let equal =
            |&row: &u32| self.columns.iter().zip(key).all(|(&c, &value)| table.column(c)[row as usize] == value);
        self.heads.sparse.find(hash_row(key.iter().copied()), equal).copied().unwrap_or(NO_ROW)
    }

    #[inline]
    pub fn next(&self, row: u32) -> u32 {
        self.next.get(row as usize).copied().unwrap_or(NO_ROW)
    }

    /// A chain, from its start.
    #[inline]
    pub fn rows(&self, head: u32) -> impl Iterator<Item = u32> + Clone {
        std::iter::successors(Some(head), |&row| Some(self.next(row))).take_while(|&row| row != NO_ROW)
    }
}
