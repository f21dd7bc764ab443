//! Scripts for SQLite.
//!
//! Its shell goes on after an error unless told otherwise, and would run the rest outside the transaction after a
//! rollback. So each check that passes is only counted, and the last statement rolls back unless all have.

use super::dialect::{Dialect, Plan, Statement, Stored, WRONG_COUNT, chain};
use crate::source::cells::Tag;
use crate::source::formats::database::schema::{Column, Storage, identifier};
use crate::source::formats::database::sqlite::spell_real;
use crate::source::infer::Reading;
use crate::store::Value;

/// SQLite has no hash function, so a digest is a polynomial in the characters of a row, so many at a time.
const FACTORS: [u64; 8] = [1_000_003, 48_271, 69_621, 16_807, 742_938_285, 950_706_376, 1_226_874_159, 62_089_911];
const STEP: u64 = 1_343_714_438;
const PRIME: u64 = (1 << 31) - 1;
/// How many characters of a cell count, besides its length. The time for a row grows with the square of that.
const PREFIX: usize = 1000;
/// The largest power of two that is an integer.
const BIG: i64 = 1 << 62;

pub(super) struct Sqlite;

impl Dialect for Sqlite {
    /// A table may say that a conflict replaces the other row.
    const ON_CONFLICT: &str = " OR ABORT";

    fn store(value: &Value, column: &Column, reading: &Reading, example: Option<Tag>) -> (Tag, String) {
        let text = reading.spell(value).into_owned();
        let holds = |tag: Tag, storage: Storage| example.map_or(column.storage == storage, |example| example == tag);
        let number = |text: String| match (text.parse::<i64>(), text.parse::<f64>()) {
            (Ok(whole), _) => (Tag::Number, whole.to_string()),
            (_, Ok(real)) if real.is_finite() => (Tag::Number, spell_real(real)),
            _ => (Tag::Text, text),
        };
        match value {
            Value::Number(value) if !holds(Tag::Text, Storage::Text) => number(value.to_string()),
            _ if holds(Tag::Bytes, Storage::Bytes) && blob_digits(&text).is_some() => (Tag::Bytes, text),
            // Such a column turns a text into a number where it can.
            _ if column.storage == Storage::Decimal => number(text),
            _ => (Tag::Text, text),
        }
    }

    fn literal(tag: Tag, text: &str, _: Storage) -> String {
        match (tag, blob_digits(text)) {
            (Tag::Number, _) if text.parse::<i64>().is_ok() => text.to_owned(),
            (Tag::Number, _) if let Ok(number) = text.parse() => real(number),
            (Tag::Bytes, Some(digits)) => format!("X'{digits}'"),
            _ => quoted(text),
        }
    }

    fn equals(column: &Column, tag: Tag, text: &str, is_key: bool) -> String {
        let collation = if tag == Tag::Text && !is_key { " COLLATE BINARY" } else { "" };
        format!("{} = {}{collation}", identifier(&column.name), Self::literal(tag, text, column.storage))
    }

    fn fingerprint(table: &str, columns: &[&Column]) -> String {
        // How a real prints depends on the version, so it is cut into two integers.
        let cell = |column: &&Column| {
            let (name, whole) = (identifier(&column.name), format!("CAST({} AS INTEGER)", identifier(&column.name)));
            format!(
                "CASE WHEN typeof({name}) IN ('integer', 'real') THEN {whole} || '.' || CAST(({name} - {whole}) * {BIG} AS INTEGER) \
                 ELSE substr(quote({name}), 1, {PREFIX}) || length(quote({name})) END"
            )
        };
        let row = chain(&columns.iter().map(cell).chain(["''".to_owned()]).collect::<Vec<_>>(), " || ',' ||\n      ");
        let term = |(at, factor)| format!(" + {factor} * ifnull(unicode(substr(rest, {}, 1)), 0)", at + 1);
        let terms: String = FACTORS.iter().enumerate().map(term).collect();
        format!(
            "WITH RECURSIVE cqalog_walk(rest, hash) AS (\n    SELECT {row}, 1 FROM {table}\n    \
             UNION ALL SELECT substr(rest, {}), (hash * {STEP}{terms}) % {PRIME} FROM cqalog_walk WHERE rest <> '')\n    \
             SELECT count(*) || ':' || ifnull(sum(hash * hash % {PRIME}), 0) FROM cqalog_walk WHERE rest = ''",
            FACTORS.len() + 1
        )
    }

    fn digest<'a>(cells: impl Iterator<Item = (Stored<'a>, Storage)>) -> u64 {
        let row: String = cells.map(|(cell, _)| printed(&cell) + ",").collect();
        // `unicode` gives the replacement character for the last two of the basic plane.
        let codes: Vec<u64> =
            row.chars().map(|c| if matches!(c, '\u{fffe}' | '\u{ffff}') { 0xfffd } else { c.into() }).collect();
        let hash = codes.chunks(FACTORS.len()).fold(1, |hash, chunk| {
            (hash * STEP + chunk.iter().zip(FACTORS).map(|(code, factor)| code * factor).sum::<u64>()) % PRIME
        });
        hash * hash % PRIME
    }

    fn script(plan: &Plan) -> String {
        let (mut checks, mut body) = (Checks::default(), "\n-- The tables must be as they were read.\n".to_owned());
        for check in &plan.before {
            body += &checks.fingerprint(&check.query, &format!("'{}'", check.expected), &check.complaint);
        }
        for (at, (query, _)) in plan.constants.iter().enumerate() {
            body += &format!("  INSERT INTO cqalog_before VALUES ({at}, {});\n", checks.view(query));
        }
        body += "\n";
        let demand = checks.demand(WRONG_COUNT, plan.steps.iter().map(Vec::len).sum());
        for Statement { sql, rows, is_circular } in plan.steps.iter().flatten() {
            // What a cascade deletes is not counted; the fingerprint makes sure of it.
            let test = if *is_circular { "<=" } else { "=" };
            // With a `SELECT` in place of `VALUES`, a full-text table would flush, and so set `changes()`.
            body += &format!("{sql};\n  INSERT INTO cqalog_passed VALUES ({demand}, changes() {test} {rows});\n");
        }
        body += "\n-- The tables must now be the repair.\n";
        for check in &plan.after {
            body += &checks.fingerprint(&check.query, &format!("'{}'", check.expected), &check.complaint);
        }
        for (at, (query, complaint)) in plan.constants.iter().enumerate() {
            body +=
                &checks.fingerprint(query, &format!("(SELECT value FROM cqalog_before WHERE at = {at})"), complaint);
        }
        checks.around(&body)
    }
}

/// The checks of a script so far. Both lists are numbered from 1.
#[derive(Default)]
struct Checks<'a> {
    /// For each kind of check: its complaint, and how often it must pass.
    demands: Vec<(&'a str, usize)>,
    /// The queries for fingerprints.
    views: Vec<&'a str>,
}

impl<'a> Checks<'a> {
    fn demand(&mut self, complaint: &'a str, times: usize) -> usize {
        self.demands.push((complaint, times));
        self.demands.len()
    }

    /// An expression for the result of a query, which is spelled out only once.
    fn view(&mut self, query: &'a str) -> String {
        let at = self.views.iter().position(|&known| known == query).unwrap_or(self.views.len());
        if at == self.views.len() {
            self.views.push(query);
        }
        format!("(SELECT * FROM cqalog_fingerprint{})", at + 1)
    }

    fn fingerprint(&mut self, query: &'a str, expected: &str, complaint: &'a str) -> String {
        format!(
            "  INSERT INTO cqalog_passed VALUES ({}, {} = {expected});\n",
            self.demand(complaint, 1),
            self.view(query)
        )
    }

    /// The whole transaction.
    fn around(self, body: &str) -> String {
        let (mut views, mut drops, mut constraints, mut counts) =
            (String::new(), String::new(), String::new(), Vec::new());
        for (number, query) in (1..).zip(self.views) {
            views += &format!("CREATE TEMP VIEW cqalog_fingerprint{number} AS {query};\n");
            drops += &format!("DROP VIEW temp.cqalog_fingerprint{number};\n");
        }
        for (number, (complaint, times)) in (1..).zip(self.demands) {
            let name = identifier(&format!("cqalog: {complaint}"));
            constraints += &format!(",\n  CONSTRAINT {name} CHECK (demand <> {number} OR passed = {times})");
            counts.push(format!("({number}, (SELECT total(passed) FROM cqalog_passed WHERE demand = {number}))"));
        }
        format!(
            "-- A repair found by cqalog. To apply it: sqlite3 -bail DATABASE < FILE\n\
             BEGIN;\nPRAGMA defer_foreign_keys = ON;\n\
             CREATE TEMP TABLE cqalog_passed (demand, passed);\nCREATE TEMP TABLE cqalog_before (at, value);\n\
             CREATE TEMP TABLE cqalog_verdict (demand, passed{constraints});\n{views}{body}  \
             INSERT OR ROLLBACK INTO cqalog_verdict VALUES\n    {};\n\n{drops}\
             DROP TABLE temp.cqalog_passed; DROP TABLE temp.cqalog_before; DROP TABLE temp.cqalog_verdict;\nCOMMIT;\n",
            counts.join(",\n    ")
        )
    }
}

/// What [`Sqlite::fingerprint`] makes of a cell.
fn printed(cell: &Stored) -> String {
    let literal = match cell {
        Stored::Null | Stored::Unknown => "NULL".to_owned(),
        Stored::Spelled(Tag::Number, text) if let Ok(whole) = text.parse::<i64>() => return format!("{whole}.0"),
        Stored::Spelled(Tag::Number, text) if let Ok(real) = text.parse::<f64>() => {
            return format!("{}.{}", real as i64, ((real - (real as i64) as f64) * BIG as f64) as i64);
        }
        Stored::Spelled(Tag::Bytes, text) if let Some(digits) = blob_digits(text) => {
            format!("X'{}'", digits.to_uppercase())
        }
        // `quote` ends at a zero.
        Stored::Spelled(_, text) => format!("'{}'", text.split('\0').next().unwrap_or(text).replace('\'', "''")),
    };
    format!("{literal:.PREFIX$}{}", literal.chars().count())
}

fn blob_digits(text: &str) -> Option<&str> {
    let is_digit = |byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
    text.strip_prefix("\\x").filter(|digits| digits.len() % 2 == 0 && digits.bytes().all(is_digit))
}

/// An expression for exactly this real. Some versions of SQLite round a decimal literal to its neighbour, but all
/// divide and multiply correctly.
fn real(number: f64) -> String {
    if number.is_infinite() {
        return if number < 0.0 { "-9e999" } else { "9e999" }.to_owned();
    }
    let decimal = number.to_string();
    if let Some((whole, fraction)) = decimal.split_once('.')
        && let Ok(digits) = [whole, fraction].concat().parse::<i64>()
        && digits.unsigned_abs() < 1 << 53
        && fraction.len() <= 15
    {
        return format!("({digits} / 1{}.0)", "0".repeat(fraction.len()));
    }
    // The mantissa as an integer, and then the power of two in steps that are integers too.
    let (exponent, fraction) = ((number.to_bits() >> 52 & 0x7ff) as i32, number.to_bits() & ((1 << 52) - 1));
    let (mantissa, power) = if exponent == 0 { (fraction, -1074) } else { (fraction | 1 << 52, exponent - 1075) };
    let mut sql = format!("(CAST({}{mantissa} AS REAL)", if number < 0.0 { "-" } else { "" });
    let mut rest = power.abs();
    while rest > 0 {
        sql += &format!(" {} {}", if power < 0 { '/' } else { '*' }, 1i64 << rest.min(62));
        rest -= 62;
    }
    sql + ")"
}

/// Control characters are spelled out, as shells change line breaks and terminals obey the rest.
fn quoted(text: &str) -> String {
    let quoted = format!("'{}'", text.replace('\'', "''"));
    let mut controls: Vec<char> = text.chars().filter(|c| c.is_control()).collect();
    controls.sort_unstable();
    controls.dedup();
    // Each is written as a mark that the text does not have, since a chain of `||` would soon nest too deep.
    let marks = ('\u{2400}'..).filter(|&mark| !text.contains(mark));
    controls.into_iter().zip(marks).fold(quoted, |sql, (control, mark)| {
        format!(
            "replace({}, '{mark}', char({}))",
            sql.replace(control, mark.encode_utf8(&mut [0; 4])),
            u32::from(control)
        )
    })
}
