//! SQL's functions and intervals, in terms of the language's own.

use super::Compiled;
use super::compiler::{Compiler, NULL, compared, error, whole};
use super::expr::truth;
use super::group::aggregate_named;
use super::source::{last_part, unsupported};
use crate::diagnostic::{ErrorKind, Span};
use crate::program::{Comparison, Expr, Operator, Scalar, Unit, unit_of_time};
use crate::store::Number;
use crate::syntax::tree::Function as Aggregation;
use sqlparser::ast::{
    self, BinaryOperator, CeilFloorKind, DateTimeField, DuplicateTreatment, FunctionArg, FunctionArgExpr,
    FunctionArguments, TrimWhereField,
};

/// Other names that SQL has for a function of the language.
const SYNONYMS: &[(&str, &str)] = &[
    ("btrim", "trim"),
    ("ceiling", "ceil"),
    ("char_length", "length"),
    ("character_length", "length"),
    ("editdist3", "distance"),
    ("ifnull", "coalesce"),
    ("instr", "position"),
    ("isodow", "weekday"),
    ("lcase", "lower"),
    ("len", "length"),
    ("levenshtein", "distance"),
    ("regexp_like", "matches"),
    ("regexp_matches", "matches"),
    ("strpos", "position"),
    ("substr", "substring"),
    ("ucase", "upper"),
];

/// So many of a unit of time.
type Interval = Vec<(Expr, String)>;

impl Compiler<'_, '_> {
    fn call(&self, name: &str, operands: Vec<Expr>, span: &Span) -> Compiled<Expr> {
        let own = SYNONYMS.iter().find(|synonym| synonym.0 == name).map_or(name, |synonym| synonym.1);
        if Scalar::named(&format!("#{own}"), operands.len()).is_none() {
            return Err(unsupported(format_args!("the function `{name}`"), span));
        }
        let call = self.checker.call(&format!("#{own}"), name, operands, span);
        call.map(|call| self.fold(call)).map_err(|error| error.of_kind(ErrorKind::Program))
    }

    pub fn builtin<'e>(
        &mut self,
        name: &str,
        operands: impl IntoIterator<Item = &'e ast::Expr>,
        span: &Span,
    ) -> Compiled<Expr> {
        let operands = self.exprs(operands)?;
        self.call(name, operands, span)
    }

    /// Whether a text fits a regular expression, with something put before and after that.
    pub fn matches(&self, text: Expr, [before, after]: [&str; 2], pattern: Expr, span: &Span) -> Compiled<Expr> {
        let pattern = self.call("concat", vec![self.constant(before), pattern, self.constant(after)], span)?;
        self.call("matches", vec![text, pattern], span)
    }

    pub fn function(&mut self, call: &ast::Function, span: &Span) -> Compiled<Expr> {
        let name = last_part(&call.name).to_lowercase();
        if call.over.is_some() {
            return Err(unsupported("window functions", span));
        }
        let FunctionArguments::List(list) = &call.args else { return Err(unsupported(format_args!("`{name}`"), span)) };
        let mut operands = Vec::new();
        for argument in &list.args {
            match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(operand)) => operands.push(operand),
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard) if name == "count" && list.args.len() == 1 => {}
                other => return Err(unsupported(format_args!("the argument `{:.40}`", other.to_string()), span)),
            }
        }
        let is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        let has_clauses = !list.clauses.is_empty() || !call.within_group.is_empty() || call.null_treatment.is_some();
        let Some(function) = aggregate_named(&name).filter(|_| !has_clauses) else {
            if is_distinct || has_clauses || call.filter.is_some() {
                return Err(unsupported(format_args!("this use of `{name}`"), span));
            }
            let operands = self.exprs(operands)?;
            return self.scalar_function(&name, operands, span);
        };
        self.aggregate(function, is_distinct, span, |compiler| {
            let value = match operands[..] {
                [] if function == Aggregation::Count && !is_distinct => Expr::Const(whole(1)),
                [operand] if name.starts_with("bool_") || name == "every" => truth(compiler.expr(operand)?, span),
                [operand] => compiler.expr(operand)?,
                _ => return Err(error(format!("`{name}` takes 1 value, not {}", operands.len()), span)),
            };
            let Some(filter) = &call.filter else { return Ok(value) };
            Ok(Expr::Call(Scalar::Case, vec![compiler.expr(filter)?, value, NULL], span.clone()))
        })
    }

    fn scalar_function(&self, name: &str, operands: Vec<Expr>, span: &Span) -> Compiled<Expr> {
        let call = |name, operands: &[&Expr]| self.call(name, operands.iter().copied().cloned().collect(), span);
        let case = |operands: Vec<Expr>| Expr::Call(Scalar::Case, operands, span.clone());
        let test = |left: &Expr, op, right: &Expr| self.compare(left.clone(), op, right.clone(), span);
        let binary = |left: Expr, operator, right: Expr| Expr::Binary(operator, Box::new([left, right]), span.clone());
        let (zero, one) = (&self.constant(0), &self.constant(1));
        Ok(match (name, &operands[..]) {
            ("abs", [x]) => Expr::Abs(Box::new(x.clone()), span.clone()),
            ("mod", [x, y]) => binary(x.clone(), Operator::Remainder, y.clone()),
            ("trunc", [x]) => binary(x.clone(), Operator::Quotient, one.clone()),
            ("sign", [x]) => {
                let signs = [(Comparison::Less, -1), (Comparison::Equal, 0), (Comparison::Greater, 1)];
                case(
                    signs
                        .into_iter()
                        .flat_map(|(op, sign)| [test(x, op, zero), self.constant(sign)])
                        .chain([NULL])
                        .collect(),
                )
            }
            ("nullif", [x, y]) => case(vec![test(x, Comparison::Equal, y), NULL, x.clone()]),
            ("if" | "iif", [_, _, _]) => case(operands),
            ("concat", _) => {
                let known =
                    operands.iter().map(|operand| call("coalesce", &[&call("text", &[operand])?, &self.constant("")]));
                self.call("concat", known.collect::<Compiled<_>>()?, span)?
            }
            ("contains", [text, part]) => test(&call("position", &[text, part])?, Comparison::Greater, zero),
            ("starts_with" | "prefix", [text, part]) => test(&call("position", &[text, part])?, Comparison::Equal, one),
            ("ends_with" | "suffix", [text, part]) => {
                let end = self.scalar_function("right", vec![text.clone(), call("length", &[part])?], span)?;
                compared(end, Comparison::Equal, call("text", &[part])?, span)
            }
            ("left" | "right", [text, count]) => {
                // A negative count says how many to leave out.
                let length = call("length", &[text])?;
                let rest = call("greatest", &[&binary(length.clone(), Operator::Add, count.clone()), zero])?;
                let count = case(vec![test(count, Comparison::Less, zero), rest, count.clone()]);
                let from_end = binary(binary(length, Operator::Subtract, count.clone()), Operator::Add, one.clone());
                call(
                    "substring",
                    &[text, &if name == "left" { one.clone() } else { call("greatest", &[&from_end, one])? }, &count],
                )?
            }
            ("regexp_full_match", [text, pattern]) => {
                self.matches(text.clone(), ["^(?:", ")$"], pattern.clone(), span)?
            }
            ("date", [date]) => call("truncate", &[date, &self.constant("day")])?,
            ("date_trunc" | "datetrunc", [unit, date]) => call("truncate", &[date, unit])?,
            ("date_part" | "datepart", [unit, date]) => self.date_part(self.word(unit, span)?, date.clone(), span)?,
            ("dayofweek" | "weekday" | "dayofyear" | "dayofmonth", [date]) => {
                self.date_part(name, date.clone(), span)?
            }
            ("date_diff" | "datediff", [unit, start, end]) => self.date_difference(unit, [start, end], span)?,
            _ => self.call(name, operands, span)?,
        })
    }

    /// How many starts of a unit of time lie between two dates.
    fn date_difference(&self, unit: &Expr, dates: [&Expr; 2], span: &Span) -> Compiled<Expr> {
        let binary = |left: Expr, operator, right: Expr| Expr::Binary(operator, Box::new([left, right]), span.clone());
        let times = |amount: Expr, each: i64| binary(amount, Operator::Multiply, self.constant(each));
        let [start, end] = dates.map(|date| self.call("truncate", vec![date.clone(), unit.clone()], span));
        let (start, end) = (start?, end?);
        let change = |part| -> Compiled<Expr> {
            let of = |date: &Expr| self.call(part, vec![date.clone()], span);
            Ok(binary(of(&end)?, Operator::Subtract, of(&start)?))
        };
        let each_day = match unit_of_time(self.word(unit, span)?, span)? {
            Unit::Year => return change("year"),
            Unit::Quarter => return Ok(binary(times(change("year")?, 4), Operator::Add, change("quarter")?)),
            Unit::Month => return Ok(binary(times(change("year")?, 12), Operator::Add, change("month")?)),
            Unit::Week => return Err(unsupported("differences in weeks", span)),
            Unit::Day => 1,
            Unit::Hour => 24,
            Unit::Minute => 24 * 60,
            Unit::Second => 24 * 60 * 60,
        };
        self.call("round", vec![times(binary(end, Operator::Subtract, start), each_day)], span)
    }

    fn word(&self, value: &Expr, span: &Span) -> Compiled<&str> {
        let text = if let Expr::Const(value) = value { self.checker.dictionary.as_text(*value) } else { None };
        text.ok_or_else(|| error("the unit of time must be a constant such as 'day'", span))
    }

    fn date_part(&self, part: &str, date: Expr, span: &Span) -> Compiled<Expr> {
        let binary = |left: Expr, operator, right: Expr| Expr::Binary(operator, Box::new([left, right]), span.clone());
        let part = part.to_lowercase();
        match part.trim_matches('\'') {
            "dow" | "dayofweek" | "weekday" => {
                Ok(binary(self.call("weekday", vec![date], span)?, Operator::Remainder, self.constant(7)))
            }
            "doy" | "dayofyear" => {
                let start = |unit| self.call("truncate", vec![date.clone(), self.constant(unit)], span);
                Ok(binary(binary(start("day")?, Operator::Subtract, start("year")?), Operator::Add, self.constant(1)))
            }
            "dayofmonth" => self.call("day", vec![date], span),
            part if part == "isodow" || Unit::named(part).is_some() => {
                self.call(part.trim_end_matches('s'), vec![date], span)
            }
            part => Err(unsupported(format_args!("the date part `{part}`"), span)),
        }
    }

    /// The functions that have a syntax of their own. Anything else is not supported.
    pub fn special_form(&mut self, expr: &ast::Expr, span: &Span) -> Compiled<Expr> {
        use ast::Expr as Sql;
        const PLAIN: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);
        let feature = match expr {
            Sql::Extract { field, expr, .. } => {
                let date = self.expr(expr)?;
                return self.date_part(&field.to_string(), date, span);
            }
            Sql::Ceil { expr, field } if *field == PLAIN => return self.builtin("ceil", [&**expr], span),
            Sql::Floor { expr, field } if *field == PLAIN => return self.builtin("floor", [&**expr], span),
            Sql::Position { expr, r#in } => return self.builtin("position", [&**r#in, expr], span),
            Sql::Substring { expr, substring_from, substring_for, .. } => {
                let start = substring_from.as_ref().map_or(Ok(self.constant(1)), |start| self.expr(start))?;
                let operands = [vec![self.expr(expr)?, start], self.exprs(substring_for.as_deref())?].concat();
                return self.call("substring", operands, span);
            }
            Sql::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    None | Some(TrimWhereField::Both) => "trim",
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                };
                return self.builtin(
                    name,
                    [&**expr].into_iter().chain(trim_what.as_deref()).chain(trim_characters.iter().flatten()),
                    span,
                );
            }
            Sql::Interval(_) => "an interval that is not added to a date or taken from one".to_owned(),
            Sql::GroupingSets(_) | Sql::Cube(_) | Sql::Rollup(_) => "`ROLLUP`, `CUBE` and grouping sets".to_owned(),
            Sql::Collate { .. } => "`COLLATE`".to_owned(),
            Sql::AtTimeZone { .. } => "`AT TIME ZONE`".to_owned(),
            Sql::SimilarTo { .. } => "`SIMILAR TO`".to_owned(),
            Sql::Array(_)
            | Sql::Struct { .. }
            | Sql::Map(_)
            | Sql::Dictionary(_)
            | Sql::Tuple(_)
            | Sql::CompoundFieldAccess { .. } => "arrays, records and maps".to_owned(),
            other => format!("`{:.40}`", other.to_string()),
        };
        Err(unsupported(feature, span))
    }

    /// A date plus or minus an interval. None if neither side is an interval.
    pub fn shifted(
        &mut self,
        left: &ast::Expr,
        operator: Operator,
        right: &ast::Expr,
        span: &Span,
    ) -> Compiled<Option<Expr>> {
        let (date, interval, sign) = match operator {
            Operator::Add if is_interval(left) => (right, left, 1),
            Operator::Add if is_interval(right) => (left, right, 1),
            Operator::Subtract if is_interval(right) => (left, right, -1),
            _ => return Ok(None),
        };
        let mut date = self.expr(date)?;
        for (amount, unit) in self.interval(interval, span)? {
            let amount =
                self.fold(Expr::Binary(Operator::Multiply, Box::new([self.constant(sign), amount]), span.clone()));
            date = self.call("shift", vec![date, amount, self.constant(unit)], span)?;
        }
        Ok(Some(date))
    }

    fn interval(&mut self, expr: &ast::Expr, span: &Span) -> Compiled<Interval> {
        let (value, unit) = match expr {
            ast::Expr::Nested(inner) => return self.interval(inner, span),
            ast::Expr::BinaryOp { left, right, .. } => {
                let (interval, factor) = if is_interval(left) { (left, right) } else { (right, left) };
                let (interval, factor) = (self.interval(interval, span)?, self.expr(factor)?);
                let scaled = |(amount, unit)| {
                    (Expr::Binary(Operator::Multiply, Box::new([factor.clone(), amount]), span.clone()), unit)
                };
                return Ok(interval.into_iter().map(scaled).collect());
            }
            ast::Expr::Cast { expr, .. } => (self.expr(expr)?, None),
            ast::Expr::Interval(interval) if interval.last_field.is_none() => {
                (self.expr(&interval.value)?, interval.leading_field.as_ref())
            }
            _ => return Err(unsupported("intervals with `TO`", span)),
        };
        if let Some(unit) = unit {
            return Ok(vec![(self.coerced(value, Some(crate::store::ColumnType::Number)), unit.to_string())]);
        }
        let words: Vec<&str> = self.word(&value, span)?.split_whitespace().collect();
        let part = |pair: &[&str]| {
            let amount = Number::parse(pair[0]).filter(|amount| amount.to_i64().is_some())?;
            let unit = if pair.get(1)?.starts_with("mon") { "month" } else { pair[1] };
            Some((self.constant(amount), unit.to_owned()))
        };
        let parts = words.chunks(2).map(part).collect::<Option<_>>();
        parts.ok_or_else(|| {
            unsupported("this spelling of an interval", span)
                .help("write whole amounts, as in INTERVAL '1 year 2 days'")
        })
    }
}

fn is_interval(expr: &ast::Expr) -> bool {
    match expr {
        ast::Expr::Interval(_) | ast::Expr::Cast { data_type: ast::DataType::Interval { .. }, .. } => true,
        ast::Expr::Nested(inner) => is_interval(inner),
        ast::Expr::BinaryOp { left, op: BinaryOperator::Multiply, right } => is_interval(left) || is_interval(right),
        _ => false,
    }
}
