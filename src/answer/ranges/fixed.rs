//! Decimals for adding up millions of terms: they are never normalised, and never get an id.

use crate::program::{Expr, Operator};
use crate::store::{Dictionary, Number, ValueId};

/// `digits / 10^places`. There is one for each measure of each tuple in doubt, so it has no padding.
#[derive(Clone, Copy, Debug, Default)]
#[repr(Rust, packed(4))]
pub(super) struct Fixed {
    pub digits: i128,
    pub places: u32,
}

const POWERS_OF_TEN: [i128; 39] = {
    let (mut powers, mut at) = ([1; 39], 1);
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

/// A checked product, which is much quicker where both factors are short.
#[inline]
pub(super) fn product(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

pub(super) fn power_of_ten(exponent: u32) -> Option<i128> {
    POWERS_OF_TEN.get(exponent as usize).copied()
}

impl From<Number> for Fixed {
    #[inline]
    fn from(number: Number) -> Self {
        let (digits, places) = number.to_parts();
        Self { digits, places }
    }
}

impl Fixed {
    pub fn whole(digits: impl Into<i128>) -> Self {
        Self { digits: digits.into(), places: 0 }
    }

    /// The digits that it has with so many places, which are no fewer than its own.
    #[inline]
    pub fn at(self, places: u32) -> Option<i128> {
        if places == self.places {
            Some(self.digits)
        } else {
            product(self.digits, power_of_ten(places - self.places)?)
        }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Option<Self> {
        let places = self.places.max(other.places);
        Some(Self { digits: self.at(places)?.checked_add(other.at(places)?)?, places })
    }

    #[inline]
    pub fn times(self, other: Self) -> Option<Self> {
        Some(Self { digits: product(self.digits, other.digits)?, places: self.places + other.places })
    }

    /// The value of sums and products of numbers in one row of some columns. None for anything else.
    pub fn of(expr: &Expr, columns: &[Vec<ValueId>], row: usize, dictionary: &Dictionary) -> Option<Self> {
        let operand = |expr: &Expr| match *expr {
            Expr::Var(column) => Self::of_value(columns[column][row], dictionary),
            Expr::Const(value) => Self::of_value(value, dictionary),
            _ => Self::of(expr, columns, row, dictionary),
        };
        match expr {
            Expr::Var(_) | Expr::Const(_) => operand(expr),
            Expr::Binary(Operator::Add, sides, _) => operand(&sides[0])?.plus(operand(&sides[1])?),
            Expr::Binary(Operator::Subtract, sides, _) => {
                let subtrahend = operand(&sides[1])?;
                operand(&sides[0])?.plus(Self { digits: subtrahend.digits.checked_neg()?, ..subtrahend })
            }
            Expr::Binary(Operator::Multiply, sides, _) => operand(&sides[0])?.times(operand(&sides[1])?),
            Expr::Binary(..) | Expr::Abs(..) | Expr::Call(..) => None,
        }
    }

    #[inline]
    fn of_value(value: ValueId, dictionary: &Dictionary) -> Option<Self> {
        let amount = || value.as_hundredths().map(|hundredths| Self { digits: hundredths.into(), places: 2 });
        value.as_small().map(Self::whole).or_else(amount).or_else(|| dictionary.as_number(value).map(Self::from))
    }
}
