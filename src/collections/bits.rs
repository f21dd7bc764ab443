//! Sets of numbers as one bit each. Ten million of them fit the processor's cache, where an array of rows does not.

use crate::collections::bulk;

#[derive(Clone, Debug, Default)]
pub(crate) struct Bits {
    words: Vec<u64>,
}

impl Bits {
    /// An empty set with room for the numbers below `len`.
    pub fn new(len: usize) -> Self {
        Self { words: vec![0; len.div_ceil(64)] }
    }

    /// The set of these numbers, all of which are below `len`.
    #[inline]
    pub fn from_items(len: usize, items: impl Iterator<Item = usize>) -> Self {
        let mut bits = Self::new(len);
        for item in items {
            bits.insert_if(item, true);
        }
        bits
    }

    /// The numbers below `len` that pass a test. No branch depends on the test, so its cache misses overlap.
    pub fn of(len: usize, test: impl Fn(usize) -> bool + Sync) -> Self {
        Self::from_flags(len, |first, flags| {
            for (flag, at) in flags.iter_mut().zip(first..) {
                *flag = test(at).into();
            }
        })
    }

    /// The positions of the items that pass a test.
    pub fn among<T: Copy + Sync>(items: &[T], test: impl Fn(T) -> bool + Sync) -> Self {
        Self::from_flags(items.len(), |first, flags| {
            for (flag, &item) in flags.iter_mut().zip(&items[first..]) {
                *flag = test(item).into();
            }
        })
    }

    /// `raise` sets the flags of up to 64 numbers, given the first.
    fn from_flags(len: usize, raise: impl Fn(usize, &mut [u8]) + Sync) -> Self {
        let mut bits = Self::new(len);
        bulk::fill(&mut bits.words, bulk::CHUNK.div_ceil(64), &|start, words| {
            for (word, first) in words.iter_mut().zip((64 * start..).step_by(64)) {
                let mut flags = [0; 64];
                raise(first, &mut flags[..64.min(len - first)]);
                *word = flags.as_chunks().0.iter().rev().fold(0, |word, flags| word << 8 | pack_byte(flags));
            }
        });
        bits
    }

    /// The numbers that two or more of the items have. All are below `len`.
    pub fn repeated<T: Copy + Sync>(len: usize, items: &[T], number: impl Fn(T) -> usize + Sync) -> Self {
        Self::repeated_in(len, &[items], number)
    }

    /// The same for several lists of items.
    pub fn repeated_in<T: Copy + Sync>(len: usize, lists: &[&[T]], number: impl Fn(T) -> usize + Sync) -> Self {
        let pieces = |items: &&[T]| {
            bulk::in_pieces(items.len(), |piece| {
                let (mut once, mut twice, mut again) = (Self::new(len), Self::new(len), [0; 256]);
                // Most items touch only the first set, which therefore has the cache to itself.
                for items in items[piece].chunks(again.len()) {
                    let mut count = 0;
                    for item in items.iter().map(|&item| number(item)) {
                        let word = &mut once.words[item / 64];
                        again[count % again.len()] = item;
                        count += (*word >> (item % 64) & 1) as usize;
                        *word |= 1 << (item % 64);
                    }
                    for &item in again[..count].iter() {
                        twice.insert_if(item, true);
                    }
                }
                (once, twice)
            })
        };
        let all = lists.iter().filter(|items| !items.is_empty()).flat_map(pieces).reduce(|(once, mut twice), more| {
            let both = once.words.iter().zip(&more.0.words).map(|(a, b)| a & b);
            for (word, both) in twice.words.iter_mut().zip(both) {
                *word |= both;
            }
            (once.with(&more.0), twice.with(&more.1))
        });
        all.map_or_else(|| Self::new(len), |(_, twice)| twice)
    }

    /// False beyond the room that it has.
    #[inline]
    pub fn has(&self, item: usize) -> bool {
        self.words.get(item / 64).is_some_and(|word| word >> (item % 64) & 1 == 1)
    }

    /// Adds the number if `wanted`, without a branch.
    #[inline]
    pub fn insert_if(&mut self, item: usize, wanted: bool) {
        self.words[item / 64] |= u64::from(wanted) << (item % 64);
    }

    /// Adds or removes a number, and makes room for it.
    pub fn flip(&mut self, item: usize) {
        self.words.resize(self.words.len().max(item / 64 + 1), 0);
        self.words[item / 64] ^= 1 << (item % 64);
    }

    /// The union with a set that has no more room.
    pub fn with(mut self, other: &Self) -> Self {
        for (word, more) in self.words.iter_mut().zip(&other.words) {
            *word |= more;
        }
        self
    }

    pub fn count(&self) -> usize {
        self.words.iter().filter(|&&word| word != 0).map(|word| word.count_ones() as usize).sum()
    }

    /// The members in ascending order.
    pub fn list(&self) -> Vec<u32> {
        let (mut items, mut at) = (vec![0; self.count()], 0);
        for (&word, first) in self.words.iter().zip((0u32..).step_by(64)) {
            let (mut left, count) = (word, word.count_ones() as usize);
            for item in &mut items[at..at + count] {
                *item = first + left.trailing_zeros();
                left &= left - 1;
            }
            at += count;
        }
        items
    }
}

/// A bit for each flag, which must be 0 or 1. A loop that sets flags works on many at once, unlike one that sets bits.
#[inline(always)]
fn pack_byte(flags: &[u8; 8]) -> u64 {
    u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56
}

/// A set that also numbers its members from 0, in ascending order.
#[derive(Clone, Debug)]
pub(crate) struct Numbered {
    pub bits: Bits,
    /// For each word and for the end, the number of members before it.
    before: Vec<u32>,
}

impl Numbered {
    pub fn new(bits: Bits) -> Self {
        let mut count = 0;
        let before = bits.words.iter().chain([&0]).map(|word| {
            count += word.count_ones();
            count - word.count_ones()
        });
        Self { before: before.collect(), bits }
    }

    pub fn count(&self) -> usize {
        self.before[self.bits.words.len()] as usize
    }

    /// How many members are below `item`, which must be within the room of the set.
    #[inline]
    pub fn below(&self, item: usize) -> usize {
        (self.before[item / 64] + (self.bits.words[item / 64] & ((1 << (item % 64)) - 1)).count_ones()) as usize
    }

    #[inline]
    pub fn number(&self, item: usize) -> Option<usize> {
        self.bits.has(item).then(|| self.below(item))
    }

    #[inline]
    pub fn prefetch(&self, item: usize) {
        bulk::prefetch(&self.bits.words, item / 64);
        bulk::prefetch(&self.before, item / 64);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_numbers_are_listed_and_numbered() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [1, 63, 64, 65, 1000] {
            let items: Vec<usize> = (0..len).map(|_| random.usize(..len)).collect();
            let repeats = |item: usize| items.iter().filter(|&&other| other == item).count() > 1;
            let bits = Bits::repeated_in(len, &[&items[..len / 3], &items[len / 3..]], |item| item);
            let expected: Vec<u32> = (0..len as u32).filter(|&item| repeats(item as usize)).collect();
            assert_eq!(bits.list(), expected);
            assert_eq!(Bits::of(len, repeats).list(), expected);
            let numbered = Numbered::new(bits);
            assert!((0..len).all(|item| numbered.number(item) == expected.binary_search(&(item as u32)).ok()));
        }
    }
}
