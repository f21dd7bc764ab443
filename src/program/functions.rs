//! Checks what can be known of a function's operands before there is any data.

use super::{Checker, DateFunction, Expr, Predicate, Scalar, TextFunction, Unit};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::syntax::scalar::FUNCTIONS;
use regex::Regex;

pub(crate) fn regular_expression(pattern: &str, span: &Span) -> Result<Regex, Diagnostic> {
    Regex::new(pattern).map_err(|error| {
        let error = error.to_string();
        let reason = error.lines().next_back().unwrap_or_default().trim_start_matches("error: ");
        Diagnostic::error(format!("this regular expression cannot be used: {reason}")).at(span, "here")
    })
}

pub(crate) fn unit_of_time(name: &str, span: &Span) -> Result<Unit, Diagnostic> {
    Unit::named(name).ok_or_else(|| {
        Diagnostic::error(format!("`{name}` is no unit of time"))
            .at(span, "here")
            .help("write year, quarter, month, week, day, hour, minute or second")
    })
}

impl Checker<'_> {
    /// A call of the function with a name such as `#lower`. `written` is its name in the user's text.
    pub fn call(&self, name: &str, written: &str, operands: Vec<Expr>, span: &Span) -> Result<Expr, Diagnostic> {
        let scalar = match Scalar::named(name, operands.len()) {
            Some(Ok(scalar)) => scalar,
            Some(Err(takes)) => {
                let error = Diagnostic::error(format!("`{written}` takes {takes}, not {}", operands.len()));
                return Err(error.at(span, "here"));
            }
            None => {
                let error = Diagnostic::error(format!("the function `{written}` is not supported")).at(span, "here");
                return Err(match closest(written, FUNCTIONS.iter().map(|function| &function.0[1..])) {
                    Some(known) => error.help(format!("did you mean `{known}`?")),
                    None => error,
                });
            }
        };
        let constant = |at: usize| match operands[at] {
            Expr::Const(value) => self.dictionary.as_text(value),
            _ => None,
        };
        match scalar {
            Scalar::Predicate(Predicate::Matches)
            | Scalar::Text(TextFunction::Extract | TextFunction::ReplacePattern) => {
                constant(1).map(|pattern| regular_expression(pattern, span)).transpose()?;
            }
            Scalar::Date(DateFunction::Truncate | DateFunction::Shift) => {
                constant(operands.len() - 1).map(|unit| unit_of_time(unit, span)).transpose()?;
            }
            _ => {}
        }
        Ok(Expr::Call(scalar, operands, span.clone()))
    }
}
