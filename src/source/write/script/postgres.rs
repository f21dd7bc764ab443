//! Scripts for PostgreSQL. A failed check raises an error, after which the transaction cannot commit.

use super::dialect::{Check, Dialect, Plan, Statement, Stored, WRONG_COUNT, chain};
use crate::source::cells::Tag;
use crate::source::cells::dates::{self, day_or_moment};
use crate::source::cells::records::hex;
use crate::source::formats::database::postgres::TEXT_FORMS;
use crate::source::formats::database::schema::{Column, Storage, identifier};
use crate::source::infer::Reading;
use crate::store::Value;
use sha2::{Digest, Sha256};
use std::borrow::Cow;

/// The most steps in a block. The server keeps the plans of a block in memory.
const BLOCK: usize = 200;

pub(super) struct Postgres;

impl Dialect for Postgres {
    const ON_CONFLICT: &str = "";

    fn store(value: &Value, column: &Column, reading: &Reading, _: Option<Tag>) -> (Tag, String) {
        let text = reading.spell(value).into_owned();
        match (column.storage, value) {
            (Storage::Integer | Storage::Decimal | Storage::Float | Storage::Money, Value::Number(number)) => {
                (Tag::Number, number.to_string())
            }
            (Storage::Date | Storage::Timestamp { .. }, Value::Text(iso)) if dates::starts_as_iso(iso) => {
                let local = day_or_moment(iso);
                let Storage::Timestamp { is_utc } = column.storage else {
                    return (Tag::Date, local.split('T').next().unwrap_or(local).to_owned());
                };
                let time = if local.contains('T') { "" } else { "T00:00:00" };
                (Tag::Date, format!("{local}{time}{}", if is_utc { "Z" } else { "" }))
            }
            (Storage::Date | Storage::Timestamp { .. }, Value::Text(text)) if text.ends_with("infinity") => {
                (Tag::Date, text.to_string())
            }
            (Storage::Padded, _) => (Tag::Text, text.trim_end_matches(' ').to_owned()),
            _ => (Tag::Text, text),
        }
    }

    /// A quoted literal takes the type of its column, where a bare 0.1 would differ from a `real`.
    fn literal(_: Tag, text: &str, storage: Storage) -> String {
        match storage {
            Storage::Integer | Storage::Decimal if text.parse::<i16>().is_ok() => text.to_owned(),
            Storage::Money => format!("{}::numeric::money", quoted(text)),
            _ => quoted(text),
        }
    }

    fn equals(column: &Column, tag: Tag, text: &str, is_key: bool) -> String {
        let (name, literal) = (identifier(&column.name), Self::literal(tag, text, column.storage));
        match column.storage {
            Storage::Padded if !is_key => format!("{name}::text COLLATE \"C\" = {literal}"),
            // Null prints as the empty text too.
            Storage::Other if !is_key => {
                format!("num_nulls({name}) = 0 AND format('%s', {name}) COLLATE \"C\" = {literal}")
            }
            _ => format!("{name} = {literal}"),
        }
    }

    fn fingerprint(table: &str, columns: &[&Column]) -> String {
        let cells: Vec<String> = columns.iter().map(|column| format!("format('%L,', {})", printing(column))).collect();
        let row = if cells.is_empty() { "''".to_owned() } else { chain(&cells, " || ") };
        let digest = format!("('x' || left(encode(sha256(convert_to({row}, 'UTF8')), 'hex'), 8))::bit(32)::bigint");
        format!("SELECT count(*) || ':' || coalesce(sum({digest}), 0) FROM {table}")
    }

    fn digest<'a>(cells: impl Iterator<Item = (Stored<'a>, Storage)>) -> u64 {
        let mut hasher = Sha256::new();
        for (cell, storage) in cells {
            match cell {
                Stored::Null | Stored::Unknown => hasher.update("NULL,"),
                Stored::Spelled(tag, text) => {
                    // This is what `%L` gives.
                    let text = printed(tag, &text, storage);
                    let prefix = if text.contains('\\') { "E" } else { "" };
                    hasher.update(format!("{prefix}'{}',", text.replace('\\', "\\\\").replace('\'', "''")));
                }
            }
        }
        hasher.finalize()[..4].iter().fold(0, |digest, &byte| digest << 8 | u64::from(byte))
    }

    fn script(plan: &Plan) -> String {
        let (mut before, mut after): (String, String) =
            (plan.before.iter().map(check).collect(), plan.after.iter().map(check).collect());
        for (at, (query, complaint)) in plan.constants.iter().enumerate() {
            before += &format!("  PERFORM set_config('cqalog.before{at}', ({query}), true);\n");
            after += &demand(&format!("({query}) = current_setting('cqalog.before{at}')"), complaint);
        }
        let changes: String = plan
            .steps
            .chunks(BLOCK)
            .map(|steps| block(&steps.iter().map(|all| step(all)).collect::<String>()))
            .collect();
        format!(
            "-- A repair found by cqalog. To apply it: psql -X -v ON_ERROR_STOP=1 -f FILE DATABASE\n\
             BEGIN ISOLATION LEVEL REPEATABLE READ;\nSET LOCAL client_encoding = 'UTF8';\n{TEXT_FORMS}\n\
             SET CONSTRAINTS ALL DEFERRED;\n\n-- The tables must be as they were read.\n{}\n{changes}\n\
             -- The tables must now be the repair.\nSET CONSTRAINTS ALL IMMEDIATE;\n{}COMMIT;\n",
            block(&before),
            block(&after)
        )
    }
}

/// An expression that gives what [`printed`] does. Equal numbers give the same, so that a new one can be foreseen.
fn printing(column: &Column) -> String {
    let name = identifier(&column.name);
    match column.storage {
        Storage::Decimal | Storage::Money => format!("trim_scale({name}::numeric)"),
        Storage::Float => format!("encode(float8send({name}::text::float8 + 0), 'hex')"),
        Storage::Truth | Storage::Padded => format!("{name}::text"),
        Storage::Integer
        | Storage::Date
        | Storage::Timestamp { .. }
        | Storage::Text
        | Storage::Bytes
        | Storage::Other => name,
    }
}

fn printed(tag: Tag, text: &str, storage: Storage) -> Cow<'_, str> {
    match storage {
        Storage::Decimal | Storage::Money if text.contains('.') => {
            text.trim_end_matches('0').trim_end_matches('.').into()
        }
        Storage::Float if let Ok(number) = text.parse::<f64>() => hex(&(number + 0.0).to_be_bytes()).into(),
        Storage::Timestamp { .. } if tag == Tag::Date => text.replace('T', " ").replace('Z', "+00").into(),
        _ => text.into(),
    }
}

fn demand(condition: &str, complaint: &str) -> String {
    format!("  IF NOT {condition} THEN RAISE USING MESSAGE = {}; END IF;\n", quoted(&format!("cqalog: {complaint}")))
}

fn check(check: &Check) -> String {
    demand(&format!("({})\n    = '{}'", check.query, check.expected), &check.complaint)
}

/// Several statements become one, at whose end the server checks the foreign keys.
fn step(statements: &[Statement]) -> String {
    if let [Statement { sql, rows, .. }] = statements {
        let count = demand(&format!("cqalog_rows = {rows}"), WRONG_COUNT);
        return format!("{sql};\n  GET DIAGNOSTICS cqalog_rows = ROW_COUNT;{}", &count[1..]);
    }
    let (mut parts, mut counts) = (Vec::new(), Vec::new());
    for (at, Statement { sql, rows, .. }) in statements.iter().enumerate() {
        parts.push(format!("cqalog_{at} AS (\n{sql}\n  RETURNING 1)"));
        counts.push(format!("abs((SELECT count(*) FROM cqalog_{at}) - {rows})"));
    }
    let statement = format!("  WITH {} SELECT {} INTO cqalog_rows;\n", parts.join(", "), chain(&counts, " + "));
    statement + &demand("cqalog_rows = 0", WRONG_COUNT)
}

fn block(body: &str) -> String {
    let mut quote = "$cqalog$".to_owned();
    while body.contains(&quote) {
        quote.insert(1, '_');
    }
    format!("DO {quote} DECLARE cqalog_rows bigint; BEGIN\n{body}END {quote};\n")
}

/// Control characters are spelled out, as shells change line breaks and terminals obey the rest.
fn quoted(text: &str) -> String {
    let quoted = text.replace('\'', "''");
    if !text.contains(|c: char| c == '\\' || c.is_control()) {
        return format!("'{quoted}'");
    }
    let escape = |c: char| match c {
        '\\' => "\\\\".to_owned(),
        c if c.is_control() => format!("\\u00{}", hex(&[c as u8])),
        c => c.to_string(),
    };
    format!("E'{}'", quoted.chars().map(escape).collect::<String>())
}
