//! Builds function terms and takes them apart, and computes what only `.lp` files have operators for.

use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::Context;
use crate::eval::arithmetic::overflow;
use crate::program::{TermFunction, WholeOperator};
use crate::store::{Compound, Number, Value};

impl<'a> Context<'a> {
    pub(super) fn on_terms(&self, function: TermFunction, values: &[Value], span: &Span) -> Result<Option<Value<'a>>> {
        Ok(match function {
            TermFunction::Build(functor) => {
                let arguments = values.iter().map(|value| value.clone().into_owned()).collect();
                let term = functor.build(arguments, self.dictionary).ok_or_else(|| too_large(span))?;
                Some(Value::Compound(term))
            }
            TermFunction::Argument(functor, at) => {
                functor.arguments(&values[0], self.dictionary).map(|arguments| arguments[at as usize].clone())
            }
            TermFunction::Opposite => Some(values[0].opposite()),
            TermFunction::Whole(operator) => {
                let whole = |value| self.as_whole(value, span);
                let (Some(a), Some(b)) = (whole(&values[0]), whole(&values[1])) else { return Ok(None) };
                let result = match operator {
                    WholeOperator::Power if b < 0 => return Ok((a != 0).then_some(0.into())),
                    WholeOperator::Power => u32::try_from(b).ok().and_then(|b| i128::from(a).checked_pow(b)),
                    WholeOperator::And => Some((a & b).into()),
                    WholeOperator::Or => Some((a | b).into()),
                    WholeOperator::Xor => Some((a ^ b).into()),
                };
                Some(result.and_then(|whole| Number::new(whole, 0)).ok_or_else(|| overflow(span))?.into())
            }
        })
    }
}

fn too_large(span: &Span) -> Diagnostic {
    let (depth, size) = (Compound::MAX_DEPTH, Compound::MAX_SIZE);
    Diagnostic::error(format!(
        "a term is nested more than {depth} deep or has more than {size} parts, which is the limit"
    ))
    .at(span, "built here")
    .help("if the rule is recursive, give it a bound")
}
