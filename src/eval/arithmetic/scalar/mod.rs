//! The functions on values. Only a final result gets an id, so what is computed on the way costs no memory.

mod date;
mod pattern;
mod term;
mod text;

use super::{Get, overflow};
use crate::diagnostic::{Result, Span};
use crate::eval::Context;
use crate::program::{Expr, NumberFunction, Predicate, Scalar};
use crate::store::{Number, Value, canonical};
use smallvec::SmallVec;

impl<'a> Context<'a> {
    pub(super) fn call(&self, scalar: Scalar, operands: &[Expr], span: &Span, get: Get) -> Result<Value<'a>> {
        match scalar {
            Scalar::Text(function) => self.strictly(operands, get, |values| self.on_texts(function, values, span)),
            Scalar::Number(function) => self.strictly(operands, get, |values| self.on_numbers(function, values, span)),
            Scalar::Date(function) => self.strictly(operands, get, |values| self.on_dates(function, values, span)),
            Scalar::Term(function) => self.strictly(operands, get, |values| self.on_terms(function, values, span)),
            Scalar::Predicate(predicate) => {
                Ok(self.decide(predicate, operands, span, get)?.map_or(Value::Null, Value::from))
            }
            Scalar::Least => Ok(self.known(operands, get)?.min().unwrap_or(Value::Null)),
            Scalar::Greatest => Ok(self.known(operands, get)?.max().unwrap_or(Value::Null)),
            Scalar::Coalesce => {
                for operand in operands {
                    let value = self.evaluate(operand, get)?;
                    if value != Value::Null {
                        return Ok(value);
                    }
                }
                Ok(Value::Null)
            }
            Scalar::Case => {
                let mut rest = operands;
                while let [condition, result, later @ ..] = rest {
                    if self.truth(condition, get)? == Some(true) {
                        return self.evaluate(result, get);
                    }
                    rest = later;
                }
                self.evaluate(&rest[0], get)
            }
            Scalar::Tuple => {
                let ids = operands.iter().map(|operand| Ok(format!("{:x} ", self.value(operand, &get)?.0)));
                Ok(ids.collect::<Result<String>>()?.into())
            }
            Scalar::Canonical => Ok(canonical(self.evaluate(&operands[0], get)?)),
            Scalar::Spell(style) => Ok(style.spell(self.evaluate(&operands[0], get)?)),
        }
    }

    fn all(&self, operands: &[Expr], get: Get) -> Result<SmallVec<[Value<'a>; 3]>> {
        operands.iter().map(|operand| self.evaluate(operand, get)).collect()
    }

    /// The values that are not null.
    fn known(&self, operands: &[Expr], get: Get) -> Result<impl Iterator<Item = Value<'a>>> {
        Ok(self.all(operands, get)?.into_iter().filter(|value| *value != Value::Null))
    }

    /// Applies a function, unless an operand is null. It gives none for null.
    fn strictly(
        &self,
        operands: &[Expr],
        get: Get,
        function: impl FnOnce(&[Value<'a>]) -> Result<Option<Value<'a>>>,
    ) -> Result<Value<'a>> {
        let values = self.all(operands, get)?;
        if values.contains(&Value::Null) {
            return Ok(Value::Null);
        }
        Ok(function(&values)?.unwrap_or(Value::Null))
    }

    /// A value as SQL reads a condition. None stands for unknown.
    pub fn truth(&self, expr: &Expr, get: Get) -> Result<Option<bool>> {
        if let Expr::Call(Scalar::Predicate(predicate), operands, span) = expr {
            return self.decide(*predicate, operands, span, get);
        }
        Ok(match self.evaluate(expr, get)? {
            Value::Number(number) => Some(number != Number::ZERO),
            Value::Text(text) => {
                let is_any = |words: [&str; 4]| words.iter().any(|word| word.eq_ignore_ascii_case(&text));
                if is_any(["true", "t", "yes", "1"]) {
                    Some(true)
                } else {
                    is_any(["false", "f", "no", "0"]).then_some(false)
                }
            }
            Value::Infimum | Value::Compound(_) | Value::Supremum | Value::Null => None,
        })
    }

    fn decide(&self, predicate: Predicate, operands: &[Expr], span: &Span, get: Get) -> Result<Option<bool>> {
        match predicate {
            Predicate::Like | Predicate::Matches => {
                let values = self.all(operands, get)?;
                if values.contains(&Value::Null) {
                    return Ok(None);
                }
                pattern::matches(predicate, &values, span).map(Some)
            }
            Predicate::Compare(op) => self.relate(&operands[0], op, &operands[1], get),
            Predicate::In => {
                let equals = |other| self.relate(&operands[0], crate::program::Comparison::Equal, other, get);
                connect(true, operands[1..].iter().map(equals))
            }
            Predicate::And => connect(false, operands.iter().map(|operand| self.truth(operand, get))),
            Predicate::Or => connect(true, operands.iter().map(|operand| self.truth(operand, get))),
            Predicate::Not => Ok(self.truth(&operands[0], get)?.map(|truth| !truth)),
        }
    }

    fn on_numbers(&self, function: NumberFunction, values: &[Value], span: &Span) -> Result<Option<Value<'a>>> {
        let number = match (function, &values[0]) {
            (NumberFunction::Cast, Value::Text(text)) => self.parsed(text, span),
            (_, value) => self.as_operand(value, span),
        };
        let Some(number) = number else { return Ok(None) };
        let result = match function {
            NumberFunction::Cast => Some(number),
            NumberFunction::Floor => Number::new(number.floor(), 0),
            NumberFunction::Ceil => Number::new(number.ceil(), 0),
            NumberFunction::Round => {
                let places = values.get(1).map_or(Some(0), |places| self.as_whole(places, span));
                let Some(places) = places else { return Ok(None) };
                number.rounded(places)
            }
        };
        Ok(Some(Value::Number(result.ok_or_else(|| overflow(span))?)))
    }

    fn parsed(&self, text: &str, span: &Span) -> Option<Number> {
        let number = match text {
            "true" => Some(Number::ONE),
            "false" => Some(Number::ZERO),
            _ => Number::parse(text.trim()),
        };
        if number.is_none() && !span.is_quiet() {
            self.warnings.once(span, "a text that is no number gives null", "read as a number here");
        }
        number
    }

    /// An operand that counts something.
    fn as_whole(&self, value: &Value, span: &Span) -> Option<i64> {
        let whole = self.as_operand(value, span)?.to_i64();
        if whole.is_none() {
            self.warnings.once(span, "a count that is no whole number gives null", "here");
        }
        whole
    }
}

/// `or` if a true operand is `decisive`, and `and` if a false one is. Operands after that one are not evaluated.
fn connect(decisive: bool, truths: impl Iterator<Item = Result<Option<bool>>>) -> Result<Option<bool>> {
    let mut result = Some(!decisive);
    for truth in truths {
        match truth? {
            Some(truth) if truth == decisive => return Ok(Some(decisive)),
            Some(_) => {}
            None => result = None,
        }
    }
    Ok(result)
}
