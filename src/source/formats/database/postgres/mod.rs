//! Reads from PostgreSQL through a cursor, with every value in the server's own text form.

mod catalog;
mod certificate;
mod connect;
mod link;
mod passfile;
mod settings;
mod tls;

pub(crate) use link::Link;

use super::schema::{Storage, identifier};
use super::selection::{Selection, Snapshot, find_table};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Caveat, Cell, Collector, Records, Tag, dates};
use crate::source::formats::format::Format;
use crate::source::formats::job::Job;
use crate::source::formats::worker;
use crate::store::ColumnType;
use catalog::{Description, Entry};
use connect::reason;
use postgres::types::{Kind, Type};
use postgres::{Client, SimpleQueryMessage};
use settings::Settings;
use std::borrow::Cow;

/// Makes the text forms of values independent of the server's settings.
pub(crate) const TEXT_FORMS: &str = "\
SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres; SET LOCAL TimeZone = UTC;
SET LOCAL extra_float_digits = 3; SET LOCAL bytea_output = hex;";

pub(super) fn read(location: &str, selections: Vec<Selection>, budget: &Budget) -> Result<Vec<Result<Snapshot>>> {
    let settings = Settings::new(location, |name| std::env::var(name).ok())?;
    worker::run(budget, move |interrupt, budget| {
        let (tls, database) = (tls::connector(&settings)?, settings.label());
        let failed = |error| failure(&database, &error);
        let mut client = connect::connect(&settings, &tls)?;
        let token = client.cancel_token();
        interrupt.get_or_init(|| Box::new(move || drop(token.cancel_query(tls.clone()))));
        let begin = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {TEXT_FORMS}
            SET LOCAL synchronize_seqscans = off; SAVEPOINT clean"
        );
        client.batch_execute(&begin).map_err(failed)?;
        let entries = catalog::entries(&mut client).map_err(failed)?;
        let mut snapshots = Vec::new();
        for selection in &selections {
            snapshots.push(select(&mut client, &database, &entries, selection, budget));
            // This closes the cursor, and lets the other tables be read after an error.
            client.batch_execute("ROLLBACK TO clean").map_err(failed)?;
        }
        Ok(snapshots)
    })
}

/// The names of the tables, and the location without its password if it has one.
pub(super) fn tables(location: &str, budget: &Budget) -> Result<(Vec<String>, Option<String>)> {
    let settings = Settings::new(location, |name| std::env::var(name).ok())?;
    let names = worker::run(budget, move |_, _| {
        let mut client = connect::connect(&settings, &tls::connector(&settings)?)?;
        catalog::tables(&mut client).map_err(|error| failure(&settings.label(), &error))
    })?;
    Ok((names, settings::without_password(location)?))
}

fn failure(source: &str, error: &postgres::Error) -> Error {
    Diagnostic::error(format!("cannot read {source}: {}", reason(error))).into()
}

fn select(
    client: &mut Client,
    database: &str,
    entries: &[Entry],
    selection: &Selection,
    budget: &Budget,
) -> Result<Snapshot> {
    let name = selection.label(database);
    let (records, table) = match &selection.options.query {
        Some(query) => (fetch(client, query, &name, budget)?.0, None),
        None => {
            let aliases: Vec<&str> = entries.iter().map(|entry| entry.alias.as_str()).collect();
            let entry = &entries[find_table(selection.table(), &aliases, database)?];
            let mut description = Description::of(client, entry).map_err(|error| failure(&name, &error))?;
            let job = Job::new(Some(&selection.request), &selection.options, budget);
            let listed = job.needed(&description.headings(), Format::Postgres, &name)?;
            description.narrow(&listed, selection.options.row_id.is_some());
            let list = |names: &[String]| names.iter().map(|name| identifier(name)).collect::<Vec<_>>().join(", ");
            let mut query = format!("SELECT {} FROM {}", list(&description.headings()), entry.name);
            if !description.primary_key.is_empty() {
                query += &format!(" ORDER BY {}", list(&description.primary_key));
            }
            let (records, storages) = fetch(client, &query, &name, budget)?;
            (records, Some(description.into_table(&storages)))
        }
    };
    Ok(Snapshot { format: Format::Postgres, database: database.to_owned(), name, table, records })
}

fn fetch(client: &mut Client, query: &str, source: &str, budget: &Budget) -> Result<(Records, Vec<Storage>)> {
    let failed = |error| failure(source, &error);
    let (mut collector, mut storages) = (Collector::new(source, budget), Vec::new());
    let statement = client.prepare(query).map_err(failed)?;
    let collations = catalog::loose_collations(client, statement.columns()).map_err(failed)?;
    for (column, collation) in statement.columns().iter().zip(collations) {
        let storage = match storage(column.type_()) {
            Storage::Text if collation.is_some() => Storage::Other,
            storage => storage,
        };
        let at = collector.add_column(column.name())?;
        let cells = &mut collector.records.columns[at];
        cells.kind = Some(kind(storage));
        cells.caveat =
            collation.map(|name| Caveat::equality(format!("the collation `{name}`"))).or(caveat(column.type_()));
        storages.push(storage);
    }
    if storages.is_empty() {
        return Err(Diagnostic::error(format!("{source} gives no columns")).help("a query must only read rows").into());
    }
    let declaration = format!("DECLARE cqalog NO SCROLL CURSOR FOR {}", without_money(query, &storages));
    client.execute(&declaration, &[]).map_err(failed)?;
    loop {
        let before = collector.records.rows;
        for message in client.simple_query("FETCH 10000 FROM cqalog").map_err(failed)? {
            let SimpleQueryMessage::Row(row) = message else { continue };
            let line = collector.records.rows as u64 + 1;
            for (column, &storage) in storages.iter().enumerate() {
                if let Some(text) = row.try_get(column).map_err(failed)? {
                    let (tag, text) = spell(text, storage);
                    collector.set(column, Cell::Spelled(tag, &text), line)?;
                }
            }
            collector.end_row(line)?;
        }
        if collector.records.rows == before {
            return Ok((collector.finish(), storages));
        }
    }
}

/// Money prints in the way of the server's locale, so it is asked for as a number.
fn without_money(query: &str, storages: &[Storage]) -> String {
    if !storages.contains(&Storage::Money) {
        return query.to_owned();
    }
    let names: Vec<String> = (0..storages.len()).map(|at| format!("c{at}")).collect();
    let cast = |(name, &storage): (&String, &Storage)| {
        if storage == Storage::Money { format!("{name}::numeric") } else { name.clone() }
    };
    let cells: Vec<String> = names.iter().zip(storages).map(cast).collect();
    format!("SELECT {} FROM ({query}\n) AS q({})", cells.join(", "), names.join(", "))
}

fn storage(of: &Type) -> Storage {
    match *of {
        Type::INT2 | Type::INT4 | Type::INT8 | Type::OID => Storage::Integer,
        Type::NUMERIC => Storage::Decimal,
        Type::FLOAT4 | Type::FLOAT8 => Storage::Float,
        Type::MONEY => Storage::Money,
        Type::DATE => Storage::Date,
        Type::TIMESTAMP => Storage::Timestamp { is_utc: false },
        Type::TIMESTAMPTZ => Storage::Timestamp { is_utc: true },
        Type::BOOL => Storage::Truth,
        Type::TEXT | Type::VARCHAR | Type::UUID => Storage::Text,
        Type::BPCHAR => Storage::Padded,
        Type::BYTEA => Storage::Bytes,
        _ => Storage::Other,
    }
}

fn kind(storage: Storage) -> ColumnType {
    match storage {
        Storage::Integer | Storage::Decimal | Storage::Float | Storage::Money => ColumnType::Number,
        Storage::Date | Storage::Timestamp { .. } => ColumnType::Date,
        Storage::Truth | Storage::Text | Storage::Padded | Storage::Bytes | Storage::Other => ColumnType::Text,
    }
}

/// For the types that are read as text, but not compared as text by the server.
fn caveat(of: &Type) -> Option<Caveat> {
    let cause = format!("the type `{}`", of.name());
    match (of, of.kind()) {
        (&Type::INTERVAL, _) => Some(Caveat { has_own_equality: true, ..Caveat::order(cause) }),
        (_, Kind::Enum(_)) => Some(Caveat::order(format!("the enum `{}`", of.name()))),
        (&(Type::INET | Type::CIDR | Type::TIMETZ | Type::JSONB | Type::PG_LSN), _)
        | (_, Kind::Array(_) | Kind::Range(_) | Kind::Multirange(_) | Kind::Composite(_)) => Some(Caveat::order(cause)),
        _ if of.name() == "citext" => Some(Caveat::equality(cause)),
        _ => None,
    }
}

fn spell(text: &str, storage: Storage) -> (Tag, Cow<'_, str>) {
    match storage {
        Storage::Integer | Storage::Decimal | Storage::Float | Storage::Money => (Tag::Number, text.into()),
        // The two infinities sort as they should next to ISO text.
        Storage::Date | Storage::Timestamp { .. } if text.ends_with("infinity") => (Tag::Date, text.into()),
        Storage::Date | Storage::Timestamp { .. } => {
            dates::Style::default().read(text).map_or((Tag::Text, text.into()), |iso| (Tag::Date, iso))
        }
        Storage::Truth => (Tag::Text, if text == "t" { "true" } else { "false" }.into()),
        Storage::Padded => (Tag::Text, text.trim_end_matches(' ').into()),
        Storage::Bytes => (Tag::Bytes, text.into()),
        Storage::Text | Storage::Other => (Tag::Text, text.into()),
    }
}
