//! Evaluates a test in which some variables are sums in doubt: on their ranges, or as a linear form in them.

use super::aggregate::OpenSum;
use super::{Context, compare};
use crate::program::{Comparison, Expr, Operator, Test, Var};
use crate::store::{Number, ValueId};

/// A quotient is rounded to so many places.
const QUOTIENT_PLACES: u32 = 12;

#[derive(Clone, Copy)]
pub(super) struct Unknown {
    pub var: Var,
    pub sum: OpenSum,
}

/// The expression overflows, or is more than arithmetic on numbers.
pub(super) struct Intractable;

/// The values of an expression.
#[derive(Clone, Copy)]
enum Range {
    Numbers(Number, Number),
    /// One value that is no number.
    Other(ValueId),
}

/// A constant, plus each unknown times its factor.
pub(super) struct Linear {
    pub factors: Vec<Number>,
    pub constant: Number,
}

impl Linear {
    fn times(&self, factor: Number) -> Option<Self> {
        let factors = self.factors.iter().map(|own| own.times(factor)).collect::<Option<_>>()?;
        Some(Self { factors, constant: self.constant.times(factor)? })
    }

    fn plus(&self, other: &Self) -> Option<Self> {
        let factors = self.factors.iter().zip(&other.factors).map(|(a, b)| a.plus(*b)).collect::<Option<_>>()?;
        Some(Self { factors, constant: self.constant.plus(other.constant)? })
    }

    fn minus(&self, other: &Self) -> Option<Self> {
        self.plus(&other.times(Number::ONE.negated())?)
    }

    fn as_constant(&self) -> Option<Number> {
        self.factors.iter().all(|&factor| factor == Number::ZERO).then_some(self.constant)
    }
}

pub(super) struct Symbolic<'s, 'a> {
    pub cx: Context<'a>,
    /// The values of the other variables.
    pub get: &'s dyn Fn(Var) -> ValueId,
    pub unknowns: &'s [Unknown],
}

impl Symbolic<'_, '_> {
    fn position(&self, expr: &Expr) -> Option<usize> {
        self.unknowns.iter().position(|unknown| Some(unknown.var) == expr.var())
    }

    fn is_known(&self, expr: &Expr) -> bool {
        self.position(expr).is_none() && expr.operands().iter().all(|operand| self.is_known(operand))
    }

    /// The value of a test, if it is the same all over the ranges of the unknowns.
    pub fn decide(&self, test: &Test) -> Result<Option<bool>, Intractable> {
        let [Some(a), Some(b)] = test.sides.each_ref().map(|side| self.range(side)) else { return Err(Intractable) };
        let (Range::Numbers(a_low, a_high), Range::Numbers(b_low, b_high)) = (a, b) else {
            // All numbers compare alike with what is no number.
            let [a, b] = [a, b].map(|range| if let Range::Other(value) = range { value } else { ValueId::from_row(0) });
            return Ok(Some(compare(self.cx.dictionary, a, test.op, b) != test.negated));
        };
        let (may_be_less, may_be_greater) = (a_low < b_high, a_high > b_low);
        let may_be_equal = a_low <= b_high && a_high >= b_low;
        let (can_hold, can_fail) = match test.op {
            Comparison::Less => (may_be_less, may_be_equal || may_be_greater),
            Comparison::AtMost => (may_be_less || may_be_equal, may_be_greater),
            Comparison::Greater => (may_be_greater, may_be_equal || may_be_less),
            Comparison::AtLeast => (may_be_greater || may_be_equal, may_be_less),
            Comparison::Equal | Comparison::Is => (may_be_equal, may_be_less || may_be_greater),
            Comparison::Unequal | Comparison::IsNot => (may_be_less || may_be_greater, may_be_equal),
        };
        Ok((can_hold != can_fail).then_some(can_hold != test.negated))
    }

    /// Each operation is monotone in each operand, rounding included, so its extremes are at the ends of theirs.
    fn range(&self, expr: &Expr) -> Option<Range> {
        if let Some(at) = self.position(expr) {
            let OpenSum { low, high, scale, .. } = self.unknowns[at].sum;
            return Some(Range::Numbers(Number::new(low, scale)?, Number::new(high, scale)?));
        }
        if self.is_known(expr) {
            let value = self.cx.value(expr, &self.get).ok()?;
            return Some(
                self.cx
                    .dictionary
                    .as_number(value)
                    .map_or(Range::Other(value), |number| Range::Numbers(number, number)),
            );
        }
        let null = Some(Range::Other(ValueId::NULL));
        if let Expr::Abs(inner, _) = expr {
            return match self.range(inner)? {
                Range::Numbers(low, high) => {
                    Some(Range::Numbers(low.max(high.negated()).max(Number::ZERO), low.abs().max(high.abs())))
                }
                Range::Other(_) => null,
            };
        }
        let Expr::Binary(op, operands, _) = expr else { return None };
        let (a, b) = match (self.range(&operands[0])?, self.range(&operands[1])?) {
            (Range::Numbers(a_low, a_high), Range::Numbers(b_low, b_high)) => ([a_low, a_high], [b_low, b_high]),
            (Range::Other(ValueId::NULL), _) | (_, Range::Other(ValueId::NULL)) => return null,
            (Range::Other(_), _) | (_, Range::Other(_)) => return None,
        };
        let apply = match op {
            Operator::Add => Number::plus,
            Operator::Subtract => Number::minus,
            Operator::Multiply => Number::times,
            Operator::Divide | Operator::Quotient if b[0] <= Number::ZERO && b[1] >= Number::ZERO => return None,
            Operator::Divide => Number::divided,
            Operator::Quotient => Number::quotient,
            Operator::Remainder => return None,
        };
        let mut ends = [apply(a[0], b[0])?, apply(a[1], b[1])?, Number::ZERO, Number::ZERO];
        let count = if a[0] == a[1] || b[0] == b[1] {
            2
        } else {
            (ends[2], ends[3]) = (apply(a[0], b[1])?, apply(a[1], b[0])?);
            4
        };
        Some(Range::Numbers(*ends[..count].iter().min()?, *ends[..count].iter().max()?))
    }

    /// A linear form that compares with zero as the first side of the test does with the second.
    pub fn difference(&self, test: &Test) -> Option<Linear> {
        let [a, b] = &test.sides;
        match (self.linear(a), self.linear(b)) {
            (Some(a), Some(b)) => a.minus(&b),
            (None, Some(b)) => self.quotient_minus(a, b.as_constant()?),
            (Some(a), None) => self.quotient_minus(b, a.as_constant()?)?.times(Number::ONE.negated()),
            (None, None) => None,
        }
    }

    /// `S - c * N` for `S / N - c`, if `N` is positive and too small for rounding to close a gap between the two.
    fn quotient_minus(&self, expr: &Expr, constant: Number) -> Option<Linear> {
        let Expr::Binary(Operator::Divide, operands, _) = expr else { return None };
        let [dividend, divisor] =
            [self.unknowns[self.position(&operands[0])?].sum, self.unknowns[self.position(&operands[1])?].sum];
        let places = QUOTIENT_PLACES.checked_sub(dividend.scale + constant.scale())?;
        if divisor.low <= 0 || divisor.high > 10i128.pow(places) {
            return None;
        }
        self.linear(&operands[0])?.minus(&self.linear(&operands[1])?.times(constant)?)
    }

    fn linear(&self, expr: &Expr) -> Option<Linear> {
        let mut factors = vec![Number::ZERO; self.unknowns.len()];
        if let Some(at) = self.position(expr) {
            factors[at] = Number::ONE;
            return Some(Linear { factors, constant: Number::ZERO });
        }
        if self.is_known(expr) {
            return Some(Linear {
                factors,
                constant: self.cx.dictionary.as_number(self.cx.value(expr, &self.get).ok()?)?,
            });
        }
        let Expr::Binary(op, operands, _) = expr else { return None };
        let (a, b) = (self.linear(&operands[0])?, self.linear(&operands[1])?);
        match op {
            Operator::Add => a.plus(&b),
            Operator::Subtract => a.minus(&b),
            Operator::Multiply => a.as_constant().map_or_else(|| a.times(b.as_constant()?), |factor| b.times(factor)),
            Operator::Divide | Operator::Quotient | Operator::Remainder => None,
        }
    }
}
