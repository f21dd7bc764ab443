//! Sets of small numbers in a fixed number of machine words.

use std::array;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, Sub, SubAssign};

/// A set of numbers below `64 * W`. Iteration is in ascending order, over a copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bits<const W: usize>([u64; W]);

impl<const W: usize> Bits<W> {
    pub const EMPTY: Self = Self([0; W]);

    #[inline]
    pub fn single(item: usize) -> Self {
        Self(array::from_fn(|word| u64::from(word == item / 64) << (item % 64)))
    }

    #[inline]
    pub fn insert(&mut self, item: usize) {
        *self |= Self::single(item);
    }

    #[inline]
    pub fn remove(&mut self, item: usize) {
        *self -= Self::single(item);
    }

    #[inline]
    pub fn without(self, item: usize) -> Self {
        self - Self::single(item)
    }

    #[inline]
    pub fn contains(&self, item: usize) -> bool {
        self.0[item / 64] >> (item % 64) & 1 == 1
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0.iter().fold(0, |any, word| any | word) == 0
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether there are two or more items.
    #[inline]
    pub fn has_several(self) -> bool {
        let within = self.0.iter().fold(0, |any, word| any | (word & word.wrapping_sub(1)));
        (within != 0) | (self.0.iter().filter(|&&word| word != 0).count() > 1)
    }

    #[inline]
    pub fn first(self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(word * 64 + self.0[word].trailing_zeros() as usize)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        let first = self.first()?;
        self.remove(first);
        Some(first)
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = usize> {
        let (mut index, mut word) = (0, self.0[0]);
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = *self.0.get(index)?;
            }
            let item = index * 64 + word.trailing_zeros() as usize;
            word &= word - 1;
            Some(item)
        })
    }
}

impl<const W: usize> Default for Bits<W> {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl<const W: usize> FromIterator<usize> for Bits<W> {
    #[inline]
    fn from_iter<I: IntoIterator<Item = usize>>(items: I) -> Self {
        items.into_iter().fold(Self::EMPTY, |set, item| set | Self::single(item))
    }
}

macro_rules! operator {
    ($op:ident, $method:ident, $assign_op:ident, $assign:ident, $words:expr) => {
        impl<const W: usize> $op for Bits<W> {
            type Output = Self;

            #[inline]
            fn $method(mut self, other: Self) -> Self {
                self.$assign(other);
                self
            }
        }

        impl<const W: usize> $assign_op for Bits<W> {
            #[inline]
            fn $assign(&mut self, other: Self) {
                for word in 0..W {
                    self.0[word] = $words(self.0[word], other.0[word]);
                }
            }
        }
    };
}

operator!(BitAnd, bitand, BitAndAssign, bitand_assign, u64::bitand);
operator!(BitOr, bitor, BitOrAssign, bitor_assign, u64::bitor);
operator!(Sub, sub, SubAssign, sub_assign, |a: u64, b: u64| a & !b);
