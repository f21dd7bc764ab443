//! Expressions and comparisons on values.

use super::Context;
use crate::diagnostic::{Diagnostic, Error, Result, Span};
use crate::program::{Comparison, Expr, Operator, Test, Var};
use crate::store::{Dictionary, Number, ValueId};

/// Whether `a op b` holds. Only `Is` and `IsNot` can hold of null.
#[inline(always)]
pub(crate) fn compare(dictionary: &Dictionary, a: ValueId, op: Comparison, b: ValueId) -> bool {
    let order = || if a.as_small().is_some() && b.as_small().is_some() { a.cmp(&b) } else { dictionary.compare(a, b) };
    match op {
        Comparison::Is => a == b,
        Comparison::IsNot => a != b,
        _ if a.is_null() || b.is_null() => false,
        Comparison::Equal => a == b,
        Comparison::Unequal => a != b,
        Comparison::Less => order().is_lt(),
        Comparison::AtMost => order().is_le(),
        Comparison::Greater => order().is_gt(),
        Comparison::AtLeast => order().is_ge(),
    }
}

pub(super) fn overflow(span: &Span) -> Error {
    let error = Diagnostic::error("overflow: the exact result has more than 28 digits").at(span, "computed here");
    error.help("use smaller units, or round with `//` first").into()
}

impl Context<'_> {
    #[inline(always)]
    pub fn value(&self, expr: &Expr, get: &impl Fn(Var) -> ValueId) -> Result<ValueId> {
        match expr {
            Expr::Var(var) => Ok(get(*var)),
            Expr::Const(value) => Ok(*value),
            _ => self.compute(expr, get),
        }
    }

    #[inline(never)]
    fn compute(&self, expr: &Expr, get: &impl Fn(Var) -> ValueId) -> Result<ValueId> {
        Ok(self.number(expr, get, None)?.map_or(ValueId::NULL, |number| self.dictionary.number(number)))
    }

    /// The value if it is a number. `within` is the arithmetic that needs it.
    pub fn number(&self, expr: &Expr, get: &impl Fn(Var) -> ValueId, within: Option<&Span>) -> Result<Option<Number>> {
        let (operator, sides, span) = match expr {
            Expr::Binary(operator, sides, span) => (operator, sides, span),
            Expr::Abs(inner, span) => return Ok(self.number(inner, get, Some(span))?.map(Number::abs)),
            _ => return Ok(self.operand(self.value(expr, get)?, within)),
        };
        let (a, b) = (self.number(&sides[0], get, Some(span))?, self.number(&sides[1], get, Some(span))?);
        let Some((a, b)) = a.zip(b) else { return Ok(None) };
        let result = match operator {
            Operator::Add => a.plus(b),
            Operator::Subtract => a.minus(b),
            Operator::Multiply => a.times(b),
            _ if b == Number::ZERO => {
                self.warnings.once(span, "division by zero gives null", "here");
                return Ok(None);
            }
            Operator::Divide => a.divided(b),
            Operator::Quotient => a.quotient(b),
            Operator::Remainder => a.remainder(b),
        };
        result.map(Some).ok_or_else(|| overflow(span))
    }

    #[inline]
    pub fn operand(&self, value: ValueId, within: Option<&Span>) -> Option<Number> {
        let number = self.dictionary.as_number(value);
        if let Some(span) = within.filter(|_| number.is_none() && !value.is_null()) {
            self.warnings.once(span, "arithmetic on text gives null", "an operand here is text");
        }
        number
    }

    /// With `asp`, undefined arithmetic fails even behind `not`.
    #[inline]
    pub fn holds(&self, test: &Test, asp: bool, get: &impl Fn(Var) -> ValueId) -> Result<bool> {
        let (a, b) = (self.value(&test.sides[0], get)?, self.value(&test.sides[1], get)?);
        Ok(compare(self.dictionary, a, test.op, b) != test.negated && !(asp && (a.is_null() || b.is_null())))
    }

    /// The least and greatest whole number of a range; the first is larger if it is empty.
    pub fn bounds(&self, bounds: &[Expr; 2], span: &Span, get: &impl Fn(Var) -> ValueId) -> Result<(i128, i128)> {
        let (low, high) = (self.number(&bounds[0], get, Some(span))?, self.number(&bounds[1], get, Some(span))?);
        Ok(low.zip(high).map_or((1, 0), |(low, high)| (low.ceil(), high.floor())))
    }

    /// The id of a whole number that lies between two numbers.
    #[inline]
    pub fn whole(&self, whole: i128) -> ValueId {
        let small = i64::try_from(whole).ok().and_then(ValueId::small);
        small.unwrap_or_else(|| Number::new(whole, 0).map_or(ValueId::NULL, |number| self.dictionary.number(number)))
    }
}
