//! Sets of numbers as one bit each. Ten million of them fit the processor's cache, where an array of rows does not.

use crate::bulk;

#[derive(Clone, Debug, Default)]
pub(crate) struct Bits {
    words: Vec<u64>,
}

impl Bits {
    /// An empty set with room for the numbers below `len`.
    pub fn new(len: usize) -> Self {
        Self { words: vec![0; len.div_ceil(64)] }
    }

    /// The numbers below `len` that pass a test. No branch depends on the test, so its cache misses overlap.
    pub fn of(len: usize, test: impl Fn(usize) -> bool + Sync) -> Self {
        let mut bits = Self::new(len);
        bulk::fill(&mut bits.words, bulk::CHUNK / 64, &|start, words| {
            for (word, first) in words.iter_mut().zip((64 * start..).step_by(64)) {
                *word = (first..len.min(first + 64)).fold(0, |word, item| word | u64::from(test(item)) << (item % 64));
            }
        });
        bits
    }

    /// The numbers that `item` gives for two or more of the positions below `count`. All are below `len`.
    pub fn repeated(len: usize, count: usize, item: impl Fn(usize) -> usize + Sync) -> Self {
        let note = |[once, twice]: &mut [u64; 2], more: [u64; 2]| {
            (*once, *twice) = (*once | more[0], *twice | more[1] | (*once & more[0]));
        };
        let pieces = bulk::in_pieces(count, |positions| {
            let mut seen = vec![[0; 2]; len.div_ceil(64)];
            positions.map(&item).for_each(|item| note(&mut seen[item / 64], [1 << (item % 64), 0]));
            seen
        });
        let seen = pieces.into_iter().reduce(|mut all, piece| {
            all.iter_mut().zip(piece).for_each(|(word, more)| note(word, more));
            all
        });
        Self { words: seen.unwrap_or_default().iter().map(|word| word[1]).collect() }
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
        self.words.iter_mut().zip(&other.words).for_each(|(word, more)| *word |= more);
        self
    }

    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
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

/// A set that also numbers its members from 0, in ascending order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Numbered {
    /// Each word, with the number of members before it.
    words: Vec<(u64, u32)>,
    count: u32,
}

impl Numbered {
    pub fn new(bits: &Bits) -> Self {
        let mut count = 0;
        let words = bits.words.iter().map(|&word| {
            count += word.count_ones();
            (word, count - word.count_ones())
        });
        Self { words: words.collect(), count }
    }

    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// How many members are below `item`, which must be within the room of the set.
    #[inline]
    pub fn below(&self, item: usize) -> usize {
        let (word, before) = self.words[item / 64];
        (before + (word & ((1 << (item % 64)) - 1)).count_ones()) as usize
    }

    #[inline]
    pub fn has(&self, item: usize) -> bool {
        self.words[item / 64].0 >> (item % 64) & 1 == 1
    }

    #[inline]
    pub fn number(&self, item: usize) -> Option<usize> {
        self.has(item).then(|| self.below(item))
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
            let bits = Bits::repeated(len, len, |at| items[at]);
            let expected: Vec<u32> = (0..len as u32).filter(|&item| repeats(item as usize)).collect();
            assert_eq!(bits.list(), expected);
            assert_eq!(Bits::of(len, repeats).list(), expected);
            let numbered = Numbered::new(&bits);
            assert!((0..len).all(|item| numbered.number(item) == expected.binary_search(&(item as u32)).ok()));
        }
    }
}
