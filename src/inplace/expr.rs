//! Expressions and conditions as SQL that gives what the embedded evaluator would, in exact decimals.

use super::stored::UNKNOWN_PLACES;
use super::types::{Cell, Type, spelled};
use super::{Dialect, Planner, any, joined, list, refuse};
use crate::diagnostic::{Result, Span};
use crate::program::{Comparison, Expr, Operator, Predicate, Scalar, Term, Test, Var};
use crate::store::{Value, ValueId};
use hashbrown::HashMap;

/// The value of each variable that has one.
pub(super) type Bindings = HashMap<Var, Cell>;

/// An operand may be spelled out several times, so the text can grow much faster than the expression.
const MAX_BYTES: usize = 1 << 20;
const QUOTIENT_PLACES: u32 = 12;

impl Planner<'_, '_> {
    pub fn constant(&self, value: &Value, span: &Span) -> Result<Cell> {
        let of = Type::of(value).ok_or_else(|| refuse(&format!("the value `{value}`"), span))?;
        let text = spelled(value).map_or("NULL".to_owned(), |text| self.dialect.text(&text));
        Ok(Cell::new(self.dialect.cast(if of == Type::Whole { text.trim_matches('\'') } else { &text }, of), of))
    }

    pub fn term(&self, term: Term, vars: &Bindings, span: &Span) -> Result<Cell> {
        self.value(&term.into(), vars, span)
    }

    /// The value of an expression without variables.
    pub fn folded(&self, expr: &Expr) -> Result<Option<Value<'_>>> {
        if !expr.vars().is_empty() {
            return Ok(None);
        }
        self.session.cx.evaluate(expr, &|_| ValueId::NULL).map(Some)
    }

    pub fn values(&self, exprs: &[Expr], vars: &Bindings, span: &Span) -> Result<Vec<Cell>> {
        exprs.iter().map(|expr| self.value(expr, vars, span)).collect()
    }

    pub fn value(&self, expr: &Expr, vars: &Bindings, span: &Span) -> Result<Cell> {
        if let Some(value) = self.folded(expr)? {
            return self.constant(&value, span);
        }
        let cell = match expr {
            Expr::Var(var) => return Ok(vars[var].clone()),
            Expr::Const(_) => unreachable!("it has no variables"),
            Expr::Abs(inner, span) => {
                let inner = self.value(inner, vars, span)?;
                let of = Type::Decimal(inner.of.places());
                Cell::new(format!("ABS({})", self.number(&inner, of, span)?), of)
            }
            Expr::Binary(operator, sides, span) => self.arithmetic(
                &self.value(&sides[0], vars, span)?,
                *operator,
                &self.value(&sides[1], vars, span)?,
                span,
            )?,
            Expr::Call(Scalar::Predicate(_), _, span) => {
                let truth = self.truth(expr, vars, span)?;
                Cell::new(self.dialect.cast(&truth, Type::Text), Type::Text)
            }
            Expr::Call(scalar, operands, span) => self.call(*scalar, operands, vars, span)?,
        };
        if cell.sql.len() > MAX_BYTES {
            return Err(refuse("an expression this large", span));
        }
        Ok(cell)
    }

    /// An operand of arithmetic, as a decimal of the full width.
    pub fn number(&self, cell: &Cell, of: Type, span: &Span) -> Result<String> {
        if cell.of.is_text() {
            return Err(refuse("this arithmetic on texts or timestamps", span));
        }
        Ok(self.dialect.cast(&cell.sql, of))
    }

    pub fn arithmetic(&self, a: &Cell, operator: Operator, b: &Cell, span: &Span) -> Result<Cell> {
        const DAY: Type = Type::Date { has_time: false };
        let dialect = self.dialect;
        match (a.of, operator, b.of) {
            (Type::Null, ..) | (.., Type::Null) => return Ok(Cell::null()),
            (DAY, Operator::Subtract, DAY) => return Ok(Cell::new(dialect.days_between(&b.sql, &a.sql), Type::Whole)),
            (Type::Whole | Type::Decimal(0), Operator::Add, DAY) => return self.arithmetic(b, operator, a, span),
            (DAY, Operator::Add | Operator::Subtract, Type::Whole | Type::Decimal(0)) => {
                let sign = if operator == Operator::Add { '+' } else { '-' };
                let date = format!("CAST({} AS DATE) {sign} CAST({} AS INT)", a.sql, b.sql);
                return Ok(Cell::new(dialect.cast(&date, DAY), DAY));
            }
            _ => {}
        }
        let places = a.of.places().max(b.of.places());
        let of = Type::Decimal(places);
        let (x, y) = (self.number(a, of, span)?, self.number(b, of, span)?);
        let divisor = format!("NULLIF({y}, 0)");
        let (sql, places) = match operator {
            Operator::Add => (format!("{x} + {y}"), places),
            Operator::Subtract => (format!("{x} - {y}"), places),
            Operator::Multiply => {
                let [x, y] = [a, b].map(|cell| dialect.cast(&cell.sql, Type::Decimal(cell.of.places())));
                (format!("{x} * {y}"), a.of.places() + b.of.places())
            }
            Operator::Remainder => (format!("{x} % {divisor}"), places),
            Operator::Quotient => (dialect.quotient(&x, &divisor, places), 0),
            Operator::Divide => (self.division(&x, &divisor, places), QUOTIENT_PLACES),
        };
        let of = match dialect {
            Dialect::Postgres => Type::Decimal(places.min(UNKNOWN_PLACES)),
            Dialect::DuckDb | Dialect::Spark if places > 34 => {
                return Err(refuse("products of numbers with this many decimal places", span));
            }
            Dialect::DuckDb | Dialect::Spark => Type::Decimal(places),
        };
        Ok(Cell::new(dialect.cast(&sql, of), of))
    }

    /// Long division, rounded half to even. Each engine's own rounds in another way, or is not exact.
    fn division(&self, a: &str, b: &str, places: u32) -> String {
        let dialect = self.dialect;
        let wide = |sql: &str| dialect.cast(sql, Type::Decimal(places));
        let (dividend, divisor) = (format!("ABS({a})"), format!("ABS({b})"));
        let shifted = wide(&format!("({dividend} % {divisor}) * 1000000000000"));
        let (whole, fraction) =
            (dialect.quotient(&dividend, &divisor, places), dialect.quotient(&shifted, &divisor, places));
        let rest = wide(&format!("({shifted} % {divisor}) * 2"));
        let carry =
            format!("CASE WHEN {rest} > {divisor} THEN 1 WHEN {rest} < {divisor} THEN 0 ELSE {fraction} % 2 END");
        let sign = format!("CASE WHEN ({a} < 0) = ({b} < 0) THEN 1 ELSE -1 END");
        let digits =
            dialect.cast(&format!("({whole} * 1000000000000 + {fraction} + {carry}) * {sign}"), Type::Decimal(0));
        format!("{digits} * 0.000000000001")
    }

    pub fn compare(&self, a: &Cell, op: Comparison, b: &Cell, span: &Span) -> Result<String> {
        let of = Type::common([a.of, b.of], span)?;
        let (x, y) = (a.to(of, self.dialect), b.to(of, self.dialect));
        let operator = match op {
            Comparison::Is if b.of == Type::Null => return Ok(format!("({x} IS NULL)")),
            Comparison::IsNot if b.of == Type::Null => return Ok(format!("({x} IS NOT NULL)")),
            Comparison::Is => return Ok(format!("({})", self.dialect.same(&x, &y))),
            Comparison::IsNot => "IS DISTINCT FROM",
            Comparison::Equal => "=",
            Comparison::Unequal => "<>",
            Comparison::Less => "<",
            Comparison::AtMost => "<=",
            Comparison::Greater => ">",
            Comparison::AtLeast => ">=",
        };
        Ok(format!("({x} {operator} {y})"))
    }

    pub fn test(&self, test: &Test, vars: &Bindings) -> Result<String> {
        let (span, [left, right]) = (&test.span, &test.sides);
        let holds = match (left, test.op, self.folded(right)?) {
            (Expr::Call(Scalar::Predicate(_), ..), Comparison::Equal, Some(value)) if value == true.into() => {
                self.truth(left, vars, span)?
            }
            _ => self.compare(&self.value(left, vars, span)?, test.op, &self.value(right, vars, span)?, span)?,
        };
        Ok(if test.negated { fails(&holds) } else { holds })
    }

    /// A value as a condition, which may be unknown.
    pub fn truth(&self, expr: &Expr, vars: &Bindings, span: &Span) -> Result<String> {
        let Expr::Call(Scalar::Predicate(predicate), operands, span) = expr else {
            let Cell { sql, of } = self.value(expr, vars, span)?;
            if !of.is_text() {
                return Ok(format!("({sql} <> 0)"));
            }
            return Ok(format!(
                "(CASE WHEN LOWER({sql}) IN ('true', 't', 'yes', '1') THEN TRUE \
                 WHEN LOWER({sql}) IN ('false', 'f', 'no', '0') THEN FALSE END)"
            ));
        };
        let truths = || operands.iter().map(|operand| self.truth(operand, vars, span)).collect::<Result<Vec<_>>>();
        Ok(match predicate {
            Predicate::And if operands.is_empty() => "TRUE".to_owned(),
            Predicate::And => format!("({})", joined(truths()?, " AND ")),
            Predicate::Or => any(truths()?),
            Predicate::Not => format!("(NOT {})", truths()?[0]),
            Predicate::Compare(op) => {
                let sides = self.values(operands, vars, span)?;
                self.compare(&sides[0], *op, &sides[1], span)?
            }
            Predicate::In if operands.len() == 1 => "FALSE".to_owned(),
            Predicate::In => {
                let (cells, _) = self.alike(&self.values(operands, vars, span)?, span)?;
                format!("({} IN ({}))", cells[0], list(&cells[1..]))
            }
            Predicate::Like => self.like(operands, vars, span)?,
            Predicate::Matches => return Err(refuse("regular expressions", span)),
        })
    }

    /// Some values in one type.
    pub fn alike(&self, cells: &[Cell], span: &Span) -> Result<(Vec<String>, Type)> {
        let of = Type::common(cells.iter().map(|cell| cell.of), span)?;
        Ok((cells.iter().map(|cell| cell.to(of, self.dialect)).collect(), of))
    }
}

/// Holds where a condition is false or unknown.
pub(super) fn fails(condition: &str) -> String {
    format!("NOT COALESCE({condition}, FALSE)")
}
