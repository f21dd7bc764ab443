//! Values and arithmetic as clingo terms.
//!
//! clingo sorts numbers before the constant `null`, and that before strings, so `X < null` says that `X` is a number.

use super::refusal;
use super::sorts::Sort;
use crate::diagnostic::{Error, Result, Span};
use crate::program::{Expr, Operator, Scalar, TermFunction};
use crate::store::{Dictionary, Value, ValueId};

/// Literals that must all hold.
pub(super) type Conjunction = Vec<String>;

/// A number that does not fit becomes `number("...")`, which is good for joins alone.
pub(super) fn value(dictionary: &Dictionary, id: ValueId, scale: u32, span: &Span) -> Result<String> {
    Ok(match dictionary.value(id) {
        Value::Number(number) => match number.scaled(scale).filter(|whole| whole.abs() <= i32::MAX.into()) {
            Some(whole) => whole.to_string(),
            None => format!("number(\"{number}\")"),
        },
        Value::Text(text) if text.contains('\0') => {
            return Err(refusal("a text with a NUL character", span, "remove it from the data").into());
        }
        Value::Text(text) => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n")),
        Value::Compound(_) => return Err(term_refusal(span)),
        other => other.to_string(),
    })
}

/// Writes the expressions of one statement.
pub(super) struct Terms<'a> {
    pub dictionary: &'a Dictionary,
    pub sorts: &'a [Sort],
    pub names: Vec<String>,
    pub span: &'a Span,
}

impl Terms<'_> {
    pub fn sort(&self, expr: &Expr) -> Sort {
        Sort::of(expr, self.sorts, self.dictionary)
    }

    pub fn common_scale<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> u32 {
        exprs.into_iter().map(|expr| self.sort(expr).scale).max().unwrap_or(0)
    }

    /// An expression that is only tested for equality. `scale` is at least its own.
    pub fn opaque(&self, expr: &Expr, scale: u32) -> Result<String> {
        match expr {
            Expr::Const(id) => value(self.dictionary, *id, scale, self.span),
            Expr::Var(var) if self.sorts[*var].scale == scale => Ok(self.names[*var].clone()),
            _ => self.ordered(expr, scale),
        }
    }

    /// An expression that is ordered or computed with, so that its numbers must be clingo's own.
    pub fn ordered(&self, expr: &Expr, scale: u32) -> Result<String> {
        let sort = self.sort(expr);
        if sort.size.max(1.0) * 10f64.powi(scale as i32) > i32::MAX.into() {
            let what = "arithmetic or order on numbers that can need more than 32 bits";
            return Err(refusal(what, self.span, "use smaller numbers, or fewer decimal places").into());
        }
        let text = match expr {
            Expr::Const(id) => return value(self.dictionary, *id, scale, self.span),
            Expr::Var(var) => self.names[*var].clone(),
            Expr::Abs(inner, _) => format!("|{}|", self.ordered(inner, sort.scale)?),
            Expr::Call(Scalar::Term(TermFunction::Opposite), inner, _) if !self.sort(&inner[0]).text => {
                format!("(-{})", self.ordered(&inner[0], sort.scale)?)
            }
            Expr::Call(Scalar::Term(_), _, span) => return Err(term_refusal(span)),
            Expr::Call(_, _, span) => return Err(function_refusal(span)),
            Expr::Binary(Operator::Add | Operator::Subtract, _, span) if sort.date => return Err(date_refusal(span)),
            Expr::Binary(operator, sides, span) => {
                let symbol = match operator {
                    Operator::Add => "+",
                    Operator::Subtract => "-",
                    Operator::Multiply => "*",
                    Operator::Quotient => "/",
                    Operator::Remainder => "\\",
                    Operator::Divide => {
                        return Err(
                            refusal("`/`, as clingo's division truncates", span, "write `//`, or multiply").into()
                        );
                    }
                };
                let common = self.common_scale(sides.iter());
                let side =
                    |e| self.ordered(e, if *operator == Operator::Multiply { self.sort(e).scale } else { common });
                format!("({} {symbol} {})", side(&sides[0])?, side(&sides[1])?)
            }
        };
        Ok(if scale == sort.scale { text } else { format!("({text} * {})", power(scale - sort.scale)) })
    }

    /// What must hold for an expression not to be null. Each guard comes with its opposite.
    fn guards(&self, expr: &Expr, operand: bool, guards: &mut Vec<[String; 2]>) -> Result<()> {
        let sort = self.sort(expr);
        match expr {
            Expr::Var(_) | Expr::Const(_) => {
                let (text, ops) =
                    (self.opaque(expr, sort.scale)?, if operand && sort.text { ["<", ">="] } else { ["!=", "="] });
                if sort.null || operand && sort.text {
                    guards.push(ops.map(|op| format!("{text} {op} null")));
                }
            }
            Expr::Abs(..) | Expr::Call(Scalar::Term(_), ..) => self.guards(&expr.operands()[0], true, guards)?,
            Expr::Call(_, _, span) => return Err(function_refusal(span)),
            Expr::Binary(Operator::Add | Operator::Subtract, _, span) if sort.date => return Err(date_refusal(span)),
            Expr::Binary(operator, sides, _) => {
                sides.iter().try_for_each(|side| self.guards(side, true, guards))?;
                let divisor = self.sort(&sides[1]);
                let is_safe = matches!(sides[1], Expr::Const(_)) && divisor.size > 0.0;
                if matches!(operator, Operator::Quotient | Operator::Remainder) && !is_safe {
                    let text = self.ordered(&sides[1], divisor.scale)?;
                    guards.push(["!=", "="].map(|op| format!("{text} {op} 0")));
                }
            }
        }
        Ok(())
    }

    /// The condition under which no expression is null, and the ways in which one can be.
    pub fn defined(&self, exprs: &[Expr]) -> Result<(Conjunction, Vec<Conjunction>)> {
        let mut guards = Vec::new();
        exprs.iter().try_for_each(|expr| self.guards(expr, false, &mut guards))?;
        Ok(guards.into_iter().map(|[holds, fails]| (holds, vec![fails])).unzip())
    }

    /// The condition under which an expression is a number.
    pub fn numeric(&self, expr: &Expr) -> Result<Conjunction> {
        let mut guards = Vec::new();
        self.guards(expr, true, &mut guards)?;
        Ok(guards.into_iter().map(|[holds, _]| holds).collect())
    }
}

fn function_refusal(span: &Span) -> Error {
    refusal("functions, or a date that meets a text", span, "compute the values in the source").into()
}

fn term_refusal(span: &Span) -> Error {
    refusal("function terms, tuples, powers and operators on bits", span, "give the `.lp` file itself to clingo").into()
}

fn date_refusal(span: &Span) -> Error {
    refusal("arithmetic on dates", span, "give the days as numbers").into()
}

/// Ten to a power, in digits.
pub(super) fn power(scale: u32) -> String {
    format!("1{}", "0".repeat(scale as usize))
}
