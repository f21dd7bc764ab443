//! Expressions. A condition is a value too: the text `true` or `false`, or null where it is unknown.

use super::Compiled;
use super::compiler::{Compiler, NULL, compared, error, predicate};
use super::schema::Family;
use super::source::unsupported;
use crate::budget::Budget;
use crate::diagnostic::Span;
use crate::eval::{Context, Database, Warnings};
use crate::program::{Comparison, DateFunction, Expr, NumberFunction, Operator, Predicate, Scalar, TextFunction};
use crate::store::{ColumnType, Number, Value, ValueId};
use sqlparser::ast::{self, BinaryOperator, CastKind, DataType, InTarget, UnaryOperator};

pub(super) fn comparison(op: &BinaryOperator) -> Option<Comparison> {
    Some(match op {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::Unequal,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::AtMost,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::AtLeast,
        BinaryOperator::Is | BinaryOperator::Spaceship => Comparison::Is,
        BinaryOperator::IsNot => Comparison::IsNot,
        _ => return None,
    })
}

/// The operands of a chain of one operator.
pub(super) fn chain<'e>(mut expr: &'e ast::Expr, wanted: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut operands = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = expr
        && op == wanted
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

pub(super) fn negated_if(is_negated: bool, condition: Expr, span: &Span) -> Expr {
    if is_negated { predicate(Predicate::Not, vec![condition], span) } else { condition }
}

/// Any value as a condition.
pub(super) fn truth(value: Expr, span: &Span) -> Expr {
    if matches!(value, Expr::Call(Scalar::Predicate(_), ..)) {
        value
    } else {
        predicate(Predicate::And, vec![value], span)
    }
}

impl Compiler<'_, '_> {
    pub fn expr(&mut self, expr: &ast::Expr) -> Compiled<Expr> {
        let value = self.nested(1, |compiler| compiler.lower(expr))?;
        // Columns and aliases stand for expressions, which can pile up.
        let (size, height) = value.measure();
        if height > crate::syntax::MAX_NESTING as usize {
            return Err(self.source.too_deep());
        }
        self.nested(size, |compiler| Ok(compiler.with_keys(compiler.fold(value))))
    }

    pub fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e ast::Expr>) -> Compiled<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    /// The value of an expression without variables, unless working it out gives an error or a warning.
    pub fn fold(&self, expr: Expr) -> Expr {
        if expr.term().is_some() || !expr.vars().is_empty() {
            return expr;
        }
        let (database, budget, warnings) = (&Database::default(), &Budget::default(), &Warnings::default());
        let cx =
            Context { program: &self.checker.program, database, dictionary: self.checker.dictionary, budget, warnings };
        match cx.value(&expr, &|_| ValueId::NULL) {
            Ok(value) if warnings.take().is_empty() => Expr::Const(value),
            _ => expr,
        }
    }

    fn lower(&mut self, expr: &ast::Expr) -> Compiled<Expr> {
        use ast::Expr as Sql;
        match expr {
            Sql::Identifier(name) => return self.column(None, name),
            Sql::CompoundIdentifier(parts) => return self.column(parts.iter().nth_back(1), &parts[parts.len() - 1]),
            Sql::Value(value) => return self.literal(value),
            Sql::Nested(inner) => return self.expr(inner),
            _ => {}
        }
        let span = &self.source.at(expr);
        Ok(match expr {
            Sql::BinaryOp { left, op, right } => self.binary(expr, left, op, right, span)?,
            Sql::UnaryOp { op: UnaryOperator::Plus, expr } => self.expr(expr)?,
            Sql::UnaryOp { op: UnaryOperator::Minus, expr } => {
                Expr::Binary(Operator::Multiply, Box::new([self.constant(-1), self.expr(expr)?]), span.clone())
            }
            Sql::UnaryOp { op: UnaryOperator::Not, expr } => negated_if(true, self.expr(expr)?, span),
            Sql::IsNull(inner) => compared(self.expr(inner)?, Comparison::Is, NULL, span),
            Sql::IsNotNull(inner) => compared(self.expr(inner)?, Comparison::IsNot, NULL, span),
            Sql::IsUnknown(inner) => self.is(inner, Comparison::Is, None, span)?,
            Sql::IsNotUnknown(inner) => self.is(inner, Comparison::IsNot, None, span)?,
            Sql::IsTrue(inner) => self.is(inner, Comparison::Is, Some(true), span)?,
            Sql::IsNotTrue(inner) => self.is(inner, Comparison::IsNot, Some(true), span)?,
            Sql::IsFalse(inner) => self.is(inner, Comparison::Is, Some(false), span)?,
            Sql::IsNotFalse(inner) => self.is(inner, Comparison::IsNot, Some(false), span)?,
            Sql::IsDistinctFrom(left, right) => self.compare_written(left, Comparison::IsNot, right, span)?,
            Sql::IsNotDistinctFrom(left, right) => self.compare_written(left, Comparison::Is, right, span)?,
            Sql::Between { expr, negated, low, high } => {
                let (value, low, high) = (self.expr(expr)?, self.expr(low)?, self.expr(high)?);
                let sides = vec![
                    self.compare(value.clone(), Comparison::AtLeast, low, span),
                    self.compare(value, Comparison::AtMost, high, span),
                ];
                negated_if(*negated, predicate(Predicate::And, sides, span), span)
            }
            Sql::In { expr, target: InTarget::List(list), negated, .. } => {
                negated_if(*negated, self.among(expr, list, span)?, span)
            }
            Sql::Like { negated, any: false, expr: text, pattern, escape_char }
            | Sql::ILike { negated, any: false, expr: text, pattern, escape_char } => {
                let operands = self.exprs([text, pattern].into_iter().chain(escape_char).map(|operand| &**operand))?;
                negated_if(*negated, self.like(operands, matches!(expr, Sql::ILike { .. }), span), span)
            }
            Sql::RLike { negated, expr, pattern, .. } => {
                negated_if(*negated, self.builtin("matches", [&**expr, pattern], span)?, span)
            }
            Sql::Cast { kind, expr, data_type, format: None } => {
                let value = self.expr(expr)?;
                self.cast(value, data_type, matches!(kind, CastKind::TryCast | CastKind::SafeCast), span)?
            }
            Sql::TypedString(typed) => {
                let value = self.literal(&typed.value)?;
                self.cast(value, &typed.data_type, false, span)?
            }
            Sql::Case { operand, conditions, else_result, .. } => {
                let mut operands = Vec::new();
                for case in conditions {
                    operands.push(match operand {
                        Some(operand) => self.compare_written(operand, Comparison::Equal, &case.condition, span)?,
                        None => self.expr(&case.condition)?,
                    });
                    operands.push(self.expr(&case.result)?);
                }
                operands.push(else_result.as_ref().map_or(Ok(NULL), |result| self.expr(result))?);
                Expr::Call(Scalar::Case, operands, span.clone())
            }
            Sql::Subquery(query) => self.scalar(query, span)?,
            Sql::Function(call) => self.function(call, span)?,
            _ => match self.quantified(expr, span)? {
                Some(value) => value,
                None => self.special_form(expr, span)?,
            },
        })
    }

    fn literal(&mut self, literal: &ast::ValueWithSpan) -> Compiled<Expr> {
        let span = || self.source.place(literal.span);
        Ok(match &literal.value {
            ast::Value::Null => NULL,
            ast::Value::Boolean(truth) => self.constant(*truth),
            ast::Value::Number(digits, _) => self.constant(
                Number::parse(&digits.replace('_', ""))
                    .ok_or_else(|| error("overflow: a number has at most 28 digits", &span()))?,
            ),
            ast::Value::SingleQuotedString(text)
            | ast::Value::EscapedStringLiteral(text)
            | ast::Value::UnicodeStringLiteral(text)
            | ast::Value::NationalStringLiteral(text) => self.constant(text.as_str()),
            ast::Value::DollarQuotedString(text) => self.constant(text.value.as_str()),
            ast::Value::HexStringLiteral(digits) => self.constant(format!("\\x{}", digits.to_lowercase())),
            ast::Value::Placeholder(name) => {
                let span = span();
                let value = self.checker.parameter(name.trim_start_matches(['$', '?', ':', '@']), &span)?;
                self.constant(value.borrowed())
            }
            other => return Err(unsupported(format_args!("the literal {:.40}", other.to_string()), &span())),
        })
    }

    fn is(&mut self, condition: &ast::Expr, op: Comparison, value: Option<bool>, span: &Span) -> Compiled<Expr> {
        Ok(compared(truth(self.expr(condition)?, span), op, self.constant(value), span))
    }

    fn binary(
        &mut self,
        whole: &ast::Expr,
        left: &ast::Expr,
        op: &BinaryOperator,
        right: &ast::Expr,
        span: &Span,
    ) -> Compiled<Expr> {
        use BinaryOperator as Sql;
        if let Some(op) = comparison(op) {
            return self.compare_written(left, op, right, span);
        }
        let operator = match op {
            Sql::And => return Ok(predicate(Predicate::And, self.exprs(chain(whole, op))?, span)),
            Sql::Or => return Ok(predicate(Predicate::Or, self.exprs(chain(whole, op))?, span)),
            Sql::StringConcat => return self.builtin("concat", chain(whole, op), span),
            Sql::PGLikeMatch | Sql::PGILikeMatch | Sql::PGNotLikeMatch | Sql::PGNotILikeMatch => {
                let operands = self.exprs([left, right])?;
                let like = self.like(operands, matches!(op, Sql::PGILikeMatch | Sql::PGNotILikeMatch), span);
                return Ok(negated_if(matches!(op, Sql::PGNotLikeMatch | Sql::PGNotILikeMatch), like, span));
            }
            Sql::PGRegexMatch | Sql::PGRegexIMatch | Sql::PGRegexNotMatch | Sql::PGRegexNotIMatch | Sql::Regexp => {
                let flags = if matches!(op, Sql::PGRegexIMatch | Sql::PGRegexNotIMatch) { "(?i)" } else { "" };
                let (text, pattern) = (self.expr(left)?, self.expr(right)?);
                let matches = self.matches(text, [flags, ""], pattern, span)?;
                return Ok(negated_if(matches!(op, Sql::PGRegexNotMatch | Sql::PGRegexNotIMatch), matches, span));
            }
            Sql::Plus => Operator::Add,
            Sql::Minus => Operator::Subtract,
            Sql::Multiply => Operator::Multiply,
            Sql::Divide => Operator::Divide,
            Sql::DuckIntegerDivide => Operator::Quotient,
            Sql::Modulo => Operator::Remainder,
            other => return Err(unsupported(format_args!("the operator `{other}`"), span)),
        };
        if let Some(shifted) = self.shifted(left, operator, right, span)? {
            return Ok(shifted);
        }
        let (left, right) = (self.expr(left)?, self.expr(right)?);
        let (left, right) =
            (self.coerced(left, Some(ColumnType::Number)), self.coerced(right, Some(ColumnType::Number)));
        // Dividing by `nullif(x, 0)` is dividing by `x`, with no warning.
        if let (Operator::Divide, Expr::Call(Scalar::Case, operands, _)) = (operator, &right)
            && let [condition, Expr::Const(ValueId::NULL), divisor] = &operands[..]
            && condition.is_same(&compared(divisor.clone(), Comparison::Equal, self.constant(0), span))
        {
            return Ok(Expr::Binary(operator, Box::new([left, divisor.clone()]), span.quiet()));
        }
        Ok(Expr::Binary(operator, Box::new([left, right]), span.clone()))
    }

    /// A constant in quotes is read as the number that it meets.
    pub fn coerced(&self, value: Expr, kind: Option<ColumnType>) -> Expr {
        if let (Expr::Const(constant), Some(ColumnType::Number)) = (&value, kind)
            && let Some(number) = self.checker.dictionary.as_text(*constant).and_then(|text| Number::parse(text.trim()))
        {
            return self.constant(number);
        }
        value
    }

    fn type_of(&self, value: &Expr) -> Option<ColumnType> {
        if self.is_number(value) { Some(ColumnType::Number) } else { self.types.get(&value.var()?).copied() }
    }

    /// Whether a value is sure to be a number or null.
    fn is_number(&self, value: &Expr) -> bool {
        use crate::syntax::tree::Function::{Average, Count, Sum};
        match value {
            Expr::Const(constant) => constant.is_number(),
            Expr::Var(var) => {
                self.types.get(var) == Some(&ColumnType::Number)
                    || self
                        .aggregates
                        .get(var)
                        .is_some_and(|aggregated| matches!(aggregated.function, Count | Sum | Average))
            }
            Expr::Binary(Operator::Add | Operator::Subtract, sides, _) => sides.iter().all(|side| self.is_number(side)),
            Expr::Binary(..) | Expr::Abs(..) => true,
            Expr::Call(scalar, ..) => matches!(
                scalar,
                Scalar::Number(_) | Scalar::Date(DateFunction::Part(_)) | Scalar::Text(TextFunction::Length)
            ),
        }
    }

    pub fn compare(&self, left: Expr, op: Comparison, right: Expr, span: &Span) -> Expr {
        let (left_type, right_type) = (self.type_of(&left), self.type_of(&right));
        compared(self.coerced(left, right_type), op, self.coerced(right, left_type), span)
    }

    fn compare_written(&mut self, left: &ast::Expr, op: Comparison, right: &ast::Expr, span: &Span) -> Compiled<Expr> {
        // A source may spell a truth value `t` or `1`.
        let is_truth =
            |side: &ast::Expr| matches!(side, ast::Expr::Value(value) if matches!(value.value, ast::Value::Boolean(_)));
        let (lefts, rights) = (self.row(left)?, self.row(right)?);
        if let ([a], [b], true) = (&lefts[..], &rights[..], is_truth(left) || is_truth(right)) {
            return Ok(compared(self.fold(truth(a.clone(), span)), op, self.fold(truth(b.clone(), span)), span));
        }
        self.compare_rows(lefts, op, rights, span)
    }

    /// The values of `(a, b)`, or of a single expression.
    pub fn row(&mut self, expr: &ast::Expr) -> Compiled<Vec<Expr>> {
        if let ast::Expr::Tuple(values) = expr { self.exprs(values) } else { Ok(vec![self.expr(expr)?]) }
    }

    pub fn compare_rows(&self, left: Vec<Expr>, op: Comparison, right: Vec<Expr>, span: &Span) -> Compiled<Expr> {
        if left.len() != right.len() {
            return Err(error(format!("this compares {} values with {}", left.len(), right.len()), span));
        }
        let mut pairs: Vec<Expr> = left.into_iter().zip(right).map(|(a, b)| self.compare(a, op, b, span)).collect();
        match op {
            _ if pairs.len() == 1 => Ok(pairs.remove(0)),
            Comparison::Equal | Comparison::Is => Ok(predicate(Predicate::And, pairs, span)),
            Comparison::Unequal | Comparison::IsNot => Ok(predicate(Predicate::Or, pairs, span)),
            _ => Err(unsupported("`<` and `>` on rows of values", span)),
        }
    }

    /// `value IN (list)`.
    pub fn among<'e>(
        &mut self,
        value: &ast::Expr,
        list: impl IntoIterator<Item = &'e ast::Expr>,
        span: &Span,
    ) -> Compiled<Expr> {
        let mut values = self.row(value)?;
        if let [value] = &values[..] {
            let (kind, list) = (self.type_of(value), self.exprs(list)?);
            values.extend(list.into_iter().map(|other| self.coerced(other, kind)));
            return Ok(predicate(Predicate::In, values, span));
        }
        let equals = |other| {
            let other = self.row(other)?;
            self.compare_rows(values.clone(), Comparison::Equal, other, span)
        };
        Ok(predicate(Predicate::Or, list.into_iter().map(equals).collect::<Compiled<_>>()?, span))
    }

    fn like(&self, mut operands: Vec<Expr>, ignores_case: bool, span: &Span) -> Expr {
        if ignores_case {
            for operand in &mut operands {
                *operand =
                    self.fold(Expr::Call(Scalar::Text(TextFunction::Lower), vec![operand.clone()], span.clone()));
            }
        }
        predicate(Predicate::Like, operands, span)
    }

    fn cast(&mut self, value: Expr, data_type: &DataType, may_fail: bool, span: &Span) -> Compiled<Expr> {
        let place = if may_fail { span.quiet() } else { span.clone() };
        let call = |scalar, operands| Expr::Call(scalar, operands, place.clone());
        let number = || {
            if self.is_number(&value) {
                value.clone()
            } else {
                call(Scalar::Number(NumberFunction::Cast), vec![value.clone()])
            }
        };
        let date = || call(Scalar::Date(DateFunction::Cast), vec![value.clone()]);
        let is_count = value
            .var()
            .and_then(|var| self.aggregates.get(&var))
            .is_some_and(|aggregated| aggregated.function == crate::syntax::tree::Function::Count);
        let cast = match Family::of(data_type) {
            Family::Whole | Family::Decimal(_) if is_count => number(),
            Family::Whole => call(Scalar::Number(NumberFunction::Round), vec![number()]),
            Family::Decimal(Some(places)) => {
                call(Scalar::Number(NumberFunction::Round), vec![number(), self.constant(places)])
            }
            Family::Decimal(None) => number(),
            Family::Text => call(Scalar::Text(TextFunction::Cast), vec![value.clone()]),
            Family::Boolean => truth(value.clone(), span),
            Family::Date => call(Scalar::Date(DateFunction::Truncate), vec![date(), self.constant("day")]),
            Family::Timestamp => date(),
            // A dump marks the labels of an enum with their type.
            Family::Other if matches!((data_type, &value), (DataType::Custom(..), Expr::Const(_))) => value.clone(),
            Family::Other => return Err(unsupported(format_args!("the type `{data_type}`"), span)),
        };
        match (self.fold(cast), &value) {
            (Expr::Call(..), Expr::Const(constant)) => {
                let value: Value = self.checker.dictionary.value(*constant);
                Err(error(format!("{value} cannot be read as `{data_type}`"), span))
            }
            (cast, _) => Ok(cast),
        }
    }
}
