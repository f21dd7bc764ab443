//! Expressions and comparisons on values.

mod scalar;

use super::Context;
use crate::diagnostic::{Diagnostic, Error, Result, Span};
use crate::program::{Comparison, Expr, Operator, Scalar, TermFunction, Test, Var};
use crate::store::{Dictionary, Moment, Number, Value, ValueId};

/// Gives the value of each variable.
type Get<'g> = &'g dyn Fn(Var) -> ValueId;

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
    Diagnostic::overflow(span).into()
}

/// A computed date as a value.
pub(super) fn date_value(moment: Option<Moment>, span: &Span) -> Result<Value<'static>> {
    let error = || Diagnostic::error("overflow: a date lies between the years 0 and 9999").at(span, "computed here");
    Ok(moment.ok_or_else(error)?.to_string().into())
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub fn value(&self, expr: &Expr, get: &impl Fn(Var) -> ValueId) -> Result<ValueId> {
        match expr {
            Expr::Var(var) => Ok(get(*var)),
            Expr::Const(value) => Ok(*value),
            Expr::Abs(..) | Expr::Binary(..) | Expr::Call(..) => self.compute(expr, get),
        }
    }

    #[inline(never)]
    fn compute(&self, expr: &Expr, get: Get) -> Result<ValueId> {
        match small(expr, get).and_then(ValueId::small) {
            Some(id) => Ok(id),
            None => Ok(self.dictionary.intern(&self.evaluate(expr, get)?)),
        }
    }

    /// The value, without giving it an id.
    pub fn evaluate(&self, expr: &Expr, get: Get) -> Result<Value<'a>> {
        match expr {
            Expr::Var(var) => Ok(self.dictionary.value(get(*var))),
            Expr::Const(value) => Ok(self.dictionary.value(*value)),
            Expr::Abs(inner, span) => Ok(self.as_operand(&self.evaluate(inner, get)?, span).map(Number::abs).into()),
            Expr::Binary(operator, sides, span) => {
                match (self.evaluate(&sides[0], get)?, self.evaluate(&sides[1], get)?) {
                    (Value::Number(a), Value::Number(b)) => Ok(self.apply(a, *operator, b, span)?.into()),
                    (a, b) => self.apply_to_dates(&a, *operator, &b, span),
                }
            }
            Expr::Call(scalar, operands, span) => self.call(*scalar, operands, span, get),
        }
    }

    #[inline]
    fn apply(&self, a: Number, operator: Operator, b: Number, span: &Span) -> Result<Option<Number>> {
        let result = match operator {
            Operator::Add => a.plus(b),
            Operator::Subtract => a.minus(b),
            Operator::Multiply => a.times(b),
            Operator::Divide | Operator::Quotient | Operator::Remainder if b == Number::ZERO => {
                if !span.is_quiet() {
                    self.warnings.once(span, "division by zero gives null", "here");
                }
                return Ok(None);
            }
            Operator::Divide => a.divided(b),
            Operator::Quotient => a.quotient(b),
            Operator::Remainder => a.remainder(b),
        };
        result.map(Some).ok_or_else(|| overflow(span))
    }

    /// Dates count in days. Any other arithmetic on what is no number gives null.
    fn apply_to_dates(&self, a: &Value, operator: Operator, b: &Value, span: &Span) -> Result<Value<'a>> {
        let moment = |value: &Value| if let Value::Text(text) = value { Moment::parse(text) } else { None };
        match (operator, (a, moment(a)), (b, moment(b))) {
            (Operator::Subtract, (_, Some(later)), (_, Some(earlier))) => Ok(later.days_since(earlier).into()),
            (Operator::Subtract, (_, Some(date)), (Value::Number(days), _)) => {
                date_value(date.plus_days(days.negated()), span)
            }
            (Operator::Add, (_, Some(date)), (Value::Number(days), _))
            | (Operator::Add, (Value::Number(days), _), (_, Some(date))) => date_value(date.plus_days(*days), span),
            (Operator::Add | Operator::Subtract, (Value::Null, _), (_, Some(_)))
            | (Operator::Add | Operator::Subtract, (_, Some(_)), (Value::Null, _)) => Ok(Value::Null),
            _ => {
                self.as_operand(a, span);
                self.as_operand(b, span);
                Ok(Value::Null)
            }
        }
    }

    /// The value if it is a number. `within` is the arithmetic that needs it.
    pub fn number(&self, expr: &Expr, get: &impl Fn(Var) -> ValueId, within: Option<&Span>) -> Result<Option<Number>> {
        Ok(match (self.evaluate(expr, get)?, within) {
            (Value::Number(number), _) => Some(number),
            (other, Some(span)) => self.as_operand(&other, span),
            (_, None) => None,
        })
    }

    #[inline]
    pub fn operand(&self, value: ValueId, within: Option<&Span>) -> Option<Number> {
        self.dictionary.as_number(value).or_else(|| self.as_operand(&self.dictionary.value(value), within?))
    }

    /// A value that must be a number or null.
    #[inline]
    pub fn as_operand(&self, value: &Value, span: &Span) -> Option<Number> {
        match value {
            Value::Number(number) => return Some(*number),
            Value::Null => {}
            Value::Infimum | Value::Text(_) | Value::Compound(_) | Value::Supremum => {
                self.warnings.once(span, "arithmetic on text gives null", "an operand here is text");
            }
        }
        None
    }

    /// With `asp`, undefined arithmetic fails even behind `not`.
    #[inline]
    pub fn holds(&self, test: &Test, asp: bool, get: &impl Fn(Var) -> ValueId) -> Result<bool> {
        if let [Some(a), Some(b)] = test.sides.each_ref().map(|side| stored(side, get)) {
            return Ok(
                compare(self.dictionary, a, test.op, b) != test.negated && !(asp && (a.is_null() || b.is_null()))
            );
        }
        let truth = self.relate(&test.sides[0], test.op, &test.sides[1], get)?;
        Ok(truth.map_or(test.negated && !asp, |truth| truth != test.negated))
    }

    /// Whether `left op right` holds. None if a null leaves that unknown.
    pub(super) fn relate(&self, left: &Expr, op: Comparison, right: &Expr, get: Get) -> Result<Option<bool>> {
        let tests_null = matches!(op, Comparison::Is | Comparison::IsNot);
        if let (Some(a), Some(b)) = (stored(left, &get), stored(right, &get)) {
            return Ok((tests_null || !(a.is_null() || b.is_null())).then_some(compare(self.dictionary, a, op, b)));
        }
        if let (Some(a), Some(b)) = (small(left, get), small(right, get)) {
            return Ok(Some(op.accepts(a.cmp(&b))));
        }
        let (a, b) = (self.evaluate(left, get)?, self.evaluate(right, get)?);
        Ok((tests_null || (a != Value::Null && b != Value::Null)).then_some(op.accepts(a.cmp(&b))))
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

/// The value of an expression that computes nothing.
#[inline(always)]
fn stored(expr: &Expr, get: &impl Fn(Var) -> ValueId) -> Option<ValueId> {
    match expr {
        Expr::Var(var) => Some(get(*var)),
        Expr::Const(value) => Some(*value),
        Expr::Abs(..) | Expr::Binary(..) | Expr::Call(..) => None,
    }
}

/// The value of arithmetic on small whole numbers, which needs no dictionary. None for anything else.
fn small(expr: &Expr, get: Get) -> Option<i64> {
    match expr {
        Expr::Var(var) => get(*var).as_small(),
        Expr::Const(value) => value.as_small(),
        Expr::Abs(inner, _) => small(inner, get)?.checked_abs(),
        Expr::Binary(operator, sides, _) => {
            let (a, b) = (small(&sides[0], get)?, small(&sides[1], get)?);
            match operator {
                Operator::Add => a.checked_add(b),
                Operator::Subtract => a.checked_sub(b),
                Operator::Multiply => a.checked_mul(b),
                Operator::Quotient => a.checked_div(b),
                Operator::Remainder => a.checked_rem(b),
                Operator::Divide => None,
            }
        }
        Expr::Call(Scalar::Term(TermFunction::Opposite), operands, _) => small(&operands[0], get)?.checked_neg(),
        Expr::Call(..) => None,
    }
}
