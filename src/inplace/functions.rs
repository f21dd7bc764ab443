//! The functions on values that all three engines can compute exactly as the embedded evaluator does.

use super::expr::Bindings;
use super::types::{Cell, Type, spelled};
use super::{Dialect, Planner, any, joined, list, refuse};
use crate::diagnostic::{Error, Result, Span};
use crate::program::{DateFunction, Expr, NumberFunction, Scalar, TextFunction, Unit};
use crate::store::{DateStyle, Value};
use crate::syntax::scalar::FUNCTIONS;

fn refuse_function(scalar: Scalar, span: &Span) -> Error {
    let name = FUNCTIONS.iter().find(|function| function.1 == scalar).map(|function| &function.0[1..]);
    refuse(&name.map_or("this function".to_owned(), |name| format!("the function `{name}` on these values")), span)
}

impl Planner<'_, '_> {
    pub fn call(&self, scalar: Scalar, operands: &[Expr], vars: &Bindings, span: &Span) -> Result<Cell> {
        if scalar == Scalar::Case {
            return self.case(operands, vars, span);
        }
        let cells = self.values(operands, vars, span)?;
        let among = |function: &str| {
            let (cells, of) = self.alike(&cells, span)?;
            Ok(Cell::new(
                if let [only] = &cells[..] { only.clone() } else { format!("{function}({})", list(cells)) },
                of,
            ))
        };
        let cell = match scalar {
            Scalar::Least => return among("LEAST"),
            Scalar::Greatest => return among("GREATEST"),
            Scalar::Coalesce => return among("COALESCE"),
            _ if cells.iter().any(|cell| cell.of == Type::Null) => Some(Cell::null()),
            Scalar::Text(function) => self.on_texts(function, &cells),
            Scalar::Number(function) => {
                let places = operands.get(1).map_or(Ok(Some(Value::from(0))), |places| self.folded(places))?;
                self.on_number(function, &cells[0], places)
            }
            Scalar::Date(function) => {
                let unit = operands.get(1).map_or(Ok(None), |unit| self.folded(unit))?;
                self.on_date(function, &cells[0], unit.as_ref().and_then(spelled).and_then(|unit| Unit::named(&unit)))
            }
            Scalar::Spell(style) => Some(self.spell(&cells[0], style)),
            Scalar::Canonical if cells[0].of == Type::Text => return Err(refuse("reading a text as a date", span)),
            Scalar::Canonical => Some(cells[0].clone()),
            Scalar::Case | Scalar::Predicate(_) | Scalar::Term(_) | Scalar::Tuple => None,
        };
        cell.ok_or_else(|| refuse_function(scalar, span))
    }

    fn case(&self, operands: &[Expr], vars: &Bindings, span: &Span) -> Result<Cell> {
        let results = operands.chunks(2).map(|pair| self.value(&pair[pair.len() - 1], vars, span));
        let (mut results, of) = self.alike(&results.collect::<Result<Vec<_>>>()?, span)?;
        let mut sql = results.pop().expect("a case has a last result");
        if !results.is_empty() {
            let branch =
                |(pair, result): (&[Expr], _)| Ok(format!("WHEN {} THEN {result}", self.truth(&pair[0], vars, span)?));
            let branches = operands.chunks(2).zip(results).map(branch).collect::<Result<Vec<_>>>()?;
            sql = format!("CASE {} ELSE {sql} END", joined(branches, " "));
        }
        Ok(Cell::new(sql, of))
    }

    /// A text, or the digits of a number.
    fn as_text(&self, cell: &Cell) -> String {
        let text = self.dialect.cast(&cell.sql, Type::Text);
        match cell.of {
            Type::Text | Type::Date { .. } => cell.sql.clone(),
            Type::Null | Type::Whole | Type::Decimal(0) => text,
            Type::Decimal(_) => {
                format!(
                    "CASE WHEN {text} LIKE '%.%' \
                     THEN TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM {text})) ELSE {text} END"
                )
            }
        }
    }

    fn on_texts(&self, function: TextFunction, cells: &[Cell]) -> Option<Cell> {
        let (dialect, texts): (_, Vec<String>) = (self.dialect, cells.iter().map(|cell| self.as_text(cell)).collect());
        let text = &texts[0];
        let whole = |sql: String| Some(Cell::new(dialect.cast(&sql, Type::Whole), Type::Whole));
        let trim = |side: &str| format!("TRIM({side} {} FROM {text})", texts.get(1).map_or("' '", String::as_str));
        let sql = match function {
            TextFunction::Length => return whole(format!("LENGTH({text})")),
            TextFunction::Position => return whole(format!("POSITION(({}) IN ({text}))", texts[1])),
            TextFunction::Cast => text.clone(),
            TextFunction::Lower => change_case(dialect, "LOWER", text, |c| c.to_lowercase().collect()),
            TextFunction::Upper => change_case(dialect, "UPPER", text, |c| c.to_uppercase().collect()),
            TextFunction::Trim => trim("BOTH"),
            TextFunction::TrimStart => trim("LEADING"),
            TextFunction::TrimEnd => trim("TRAILING"),
            TextFunction::Concat => joined(&texts, " || "),
            TextFunction::Replace => format!("REPLACE({})", list(&texts)),
            TextFunction::Substring => substring(text, &cells[1..])?,
            TextFunction::ReplacePattern | TextFunction::Extract | TextFunction::Distance => return None,
        };
        Some(Cell::new(dialect.cast(&sql, Type::Text), Type::Text))
    }

    fn on_number(&self, function: NumberFunction, cell: &Cell, places: Option<Value>) -> Option<Cell> {
        let (false, Value::Number(places)) = (cell.of.is_text(), places?) else { return None };
        let places = places.to_i64().filter(|places| places.abs() <= 28)?;
        let number = self.dialect.cast(&cell.sql, Type::Decimal(cell.of.places()));
        let (sql, of) = match function {
            NumberFunction::Cast => return Some(cell.clone()),
            NumberFunction::Floor => (format!("FLOOR({number})"), Type::Decimal(0)),
            NumberFunction::Ceil => (format!("CEIL({number})"), Type::Decimal(0)),
            NumberFunction::Round => {
                (format!("ROUND({number}, {places})"), Type::Decimal(cell.of.places().min(places.max(0) as u32)))
            }
        };
        Some(Cell::new(self.dialect.cast(&sql, of), of))
    }

    /// These read a date's canonical text.
    fn on_date(&self, function: DateFunction, cell: &Cell, unit: Option<Unit>) -> Option<Cell> {
        let (Type::Date { .. }, date) = (cell.of, &cell.sql) else { return None };
        let part = |start: usize, length: usize| {
            self.dialect.cast(&format!("SUBSTR({date} || 'T00:00:00', {start}, {length})"), Type::Whole)
        };
        let start = |length: usize, rest: &str| {
            Cell::new(format!("(SUBSTR({date}, 1, {length}) || '{rest}')"), Type::Date { has_time: false })
        };
        let whole = |sql: String| Cell::new(sql, Type::Whole);
        Some(match (function, unit) {
            (DateFunction::Cast, _) => cell.clone(),
            (DateFunction::Part(Unit::Year), _) => whole(part(1, 4)),
            (DateFunction::Part(Unit::Quarter), _) => {
                whole(self.dialect.cast(&format!("CEIL({} / 3.0)", part(6, 2)), Type::Whole))
            }
            (DateFunction::Part(Unit::Month), _) => whole(part(6, 2)),
            (DateFunction::Part(Unit::Day), _) => whole(part(9, 2)),
            (DateFunction::Part(Unit::Hour), _) => whole(part(12, 2)),
            (DateFunction::Part(Unit::Minute), _) => whole(part(15, 2)),
            (DateFunction::Part(Unit::Second), _) => whole(part(18, 2)),
            (DateFunction::Truncate, Some(Unit::Year)) => start(4, "-01-01"),
            (DateFunction::Truncate, Some(Unit::Month)) => start(7, "-01"),
            (DateFunction::Truncate, Some(Unit::Day)) => start(10, ""),
            _ => return None,
        })
    }

    /// A date as its column spells it.
    fn spell(&self, cell: &Cell, style: DateStyle) -> Cell {
        let suffix = |date: &str| spelled(&style.spell(date.into())).unwrap_or_default().split_off(date.len());
        let (date, bare, timed) = (&cell.sql, suffix("2000-01-01"), suffix("2000-01-01T01:00:00"));
        Cell::new(format!("({date} || CASE WHEN LENGTH({date}) = 10 THEN '{bare}' ELSE '{timed}' END)"), Type::Text)
    }

    /// The engines differ on which character escapes unless one is named, so the pattern is spelled anew.
    pub fn like(&self, operands: &[Expr], vars: &Bindings, span: &Span) -> Result<String> {
        let constant = |expr| self.folded(expr)?.ok_or_else(|| refuse("a `LIKE` pattern that is no constant", span));
        let texts =
            operands[1..].iter().map(|expr| Ok(spelled(&constant(expr)?))).collect::<Result<Option<Vec<_>>>>()?;
        let Some(texts) = texts else { return Ok("CAST(NULL AS BOOLEAN)".to_owned()) };
        let escape = texts.get(1).and_then(|escape| escape.chars().next());
        let (mut pattern, mut characters) = (String::new(), texts[0].chars());
        while let Some(mut character) = characters.next() {
            let is_escaped = Some(character) == escape;
            if is_escaped {
                character = characters.next().ok_or_else(|| refuse("a pattern that ends in its escape", span))?;
            }
            if character == '!' || (is_escaped && matches!(character, '%' | '_')) {
                pattern.push('!');
            }
            pattern.push(character);
        }
        let text = self.as_text(&self.value(&operands[0], vars, span)?);
        Ok(format!("({text} LIKE {} ESCAPE '!')", self.dialect.text(&pattern)))
    }
}

/// Unicode's full mapping, in which one letter may become several.
fn change_case(dialect: Dialect, function: &str, text: &str, map: fn(char) -> String) -> String {
    match dialect {
        Dialect::Spark => format!("{function}({text})"),
        Dialect::Postgres => format!("{function}(({text}) COLLATE \"und-x-icu\")"),
        // It maps one letter to one. The commonest exceptions are spelled out, and the others are an error.
        Dialect::DuckDb => {
            let is_special = |&c: &char| map(c).chars().count() > 1 || (c == 'Σ' && function == "LOWER");
            let (common, rare): (Vec<char>, Vec<char>) =
                ('\u{80}'..='\u{ffff}').filter(is_special).partition(|c| ['ß', 'İ'].contains(c));
            let spelled =
                common.iter().fold(text.to_owned(), |text, &c| format!("REPLACE({text}, '{c}', '{}')", map(c)));
            format!(
                "CASE WHEN regexp_matches({text}, '[{}]') \
                 THEN error('cqalog cannot change the letter case of ' || {text} \
                 || ' in place; the embedded engine can') ELSE {function}({spelled}) END",
                String::from_iter(rare)
            )
        }
    }
}

/// A negative start counts from the end, and a negative length takes what comes before the start.
fn substring(text: &str, bounds: &[Cell]) -> Option<String> {
    if !bounds.iter().all(|cell| matches!(cell.of, Type::Whole | Type::Decimal(0))) {
        return None;
    }
    let (start, size) = (&bounds[0].sql, format!("LENGTH({text})"));
    let first = format!("CASE WHEN {start} < 0 THEN {size} + {start} ELSE {start} - 1 END");
    let other =
        bounds.get(1).map_or(format!("GREATEST({first}, {size})"), |length| format!("{first} + {}", length.sql));
    let [from, to] =
        ["LEAST", "GREATEST"].map(|end| format!("CAST(LEAST(GREATEST({end}({first}, {other}), 0), {size}) AS INT)"));
    let is_null = any(bounds.iter().map(|cell| format!("{} IS NULL", cell.sql)));
    Some(format!("CASE WHEN NOT {is_null} THEN SUBSTR({text}, {from} + 1, {to} - {from}) END"))
}
