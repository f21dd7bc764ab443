//! Literals over numbered variables.

use std::ops::Not;

/// A variable or its negation. Variable 0 is always true.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lit(pub u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    /// The literal that holds when `var` has this value.
    #[inline]
    pub fn new(var: u32, value: bool) -> Self {
        Self(var << 1 | u32::from(!value))
    }

    #[inline]
    pub fn constant(value: bool) -> Self {
        Self::new(0, value)
    }

    #[inline]
    pub fn var(self) -> u32 {
        self.0 >> 1
    }

    #[inline]
    pub fn index(self) -> usize {
        self.var() as usize
    }

    #[inline]
    pub fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }

    /// Sorts a conjunction and drops what it says twice or needlessly. False if it can never hold.
    #[inline]
    pub fn normalise<A: smallvec::Array<Item = Self>>(lits: &mut smallvec::SmallVec<A>) -> bool {
        lits.retain(|lit| *lit != Self::TRUE);
        lits.sort_unstable();
        lits.dedup();
        lits.first() != Some(&Self::FALSE) && lits.windows(2).all(|pair| pair[0] != !pair[1])
    }

    /// This literal if `value`, else its negation.
    #[inline]
    pub fn is(self, value: bool) -> Self {
        Self(self.0 ^ u32::from(!value))
    }
}

impl Not for Lit {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}
