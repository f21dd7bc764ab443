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
