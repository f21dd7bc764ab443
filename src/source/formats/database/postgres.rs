//! Reads from PostgreSQL through a cursor, with every value in the server's own text form.

use super::connection::Settings;
use super::snapshot::{Selection, Snapshot, Table, identifier};
use super::tls;
use super::worker::{self, find_table};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Cell, Collector, Records, Tag, dates};
use crate::source::formats::format::Format;
use crate::store::ColumnType;
use postgres::error::SqlState;
use postgres::types::Type;
use postgres::{Client, SimpleQueryMessage};

/// One snapshot, and text forms that do not depend on the server's settings.
const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY;
    SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC; SET LOCAL extra_float_digits = 3;
    SET LOCAL bytea_output = hex; SET LOCAL synchronize_seqscans = off; SAVEPOINT clean";

/// The schema and name of each table or view, whether the name alone finds it, whether it stores rows, and its key.
const TABLES: &str = "SELECT n.nspname::text, c.relname::text, pg_table_is_visible(c.oid), c.relkind IN ('r', 'p'),
        ARRAY(SELECT a.attname::text FROM pg_constraint k
              JOIN pg_attribute a ON a.attrelid = k.conrelid AND a.attnum = ANY(k.conkey)
              WHERE k.conrelid = c.oid AND k.contype = 'p' ORDER BY array_position(k.conkey, a.attnum))
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
    ORDER BY 3 DESC, 1, 2";

const NUMBERS: [Type; 7] = [Type::INT2, Type::INT4, Type::INT8, Type::OID, Type::NUMERIC, Type::FLOAT4, Type::FLOAT8];
const DATES: [Type; 3] = [Type::DATE, Type::TIMESTAMP, Type::TIMESTAMPTZ];
const COMPARABLE_TEXTS: [Type; 6] = [Type::TEXT, Type::VARCHAR, Type::BPCHAR, Type::BOOL, Type::BYTEA, Type::UUID];

/// A table in the catalog, under one of the names that `table` may give.
struct Entry {
    alias: String,
    name: String,
    stores_rows: bool,
    key: Vec<String>,
}

pub(super) fn read(url: &str, selections: Vec<Selection>, budget: &Budget) -> Result<Vec<Result<Snapshot>>> {
    let settings = Settings::new(url, |name| std::env::var(name).ok())?;
    worker::run(budget, move |interrupt, budget| {
        let (config, tls, database) = (settings.config()?, tls::connector(&settings)?, settings.label());
        let mut client = config.connect(tls.clone()).map_err(|error| refusal(&database, &error))?;
        let token = client.cancel_token();
        interrupt.get_or_init(|| Box::new(move || drop(token.cancel_query(tls.clone()))));
        let catalog = client.batch_execute(BEGIN).and_then(|()| catalog(&mut client));
        let catalog = catalog.map_err(|error| failure(&database, &error))?;
        let mut snapshots = Vec::new();
        for selection in &selections {
            snapshots.push(select(&mut client, &database, &catalog, selection, budget));
            // This closes the cursor, and lets the other tables be read after an error.
            client.batch_execute("ROLLBACK TO clean").map_err(|error| failure(&database, &error))?;
        }
        Ok(snapshots)
    })
}

/// The server's message, or else the chain of causes.
pub(super) fn reason(error: &postgres::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| error.source());
    let chain = || causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
    error.as_db_error().map_or_else(chain, |error| error.message().to_owned())
}

fn refusal(database: &str, error: &postgres::Error) -> Error {
    let reason = reason(error);
    let help = match error.code() {
        Some(&SqlState::INVALID_CATALOG_NAME) => "name the database after the host, or in PGDATABASE",
        _ if reason.contains("password") => "give the user and password in the URL, or in PGUSER and PGPASSWORD",
        _ if reason.contains("TLS") => "check `sslmode` and `sslrootcert` in the URL",
        _ => "check the host, port and user, and that the server is running",
    };
    Diagnostic::error(format!("cannot connect to {database}: {reason}")).help(help).into()
}

fn failure(source: &str, error: &postgres::Error) -> Error {
    Diagnostic::error(format!("cannot read {source}: {}", reason(error))).into()
}

fn catalog(client: &mut Client) -> Result<Vec<Entry>, postgres::Error> {
    let (mut plain, mut qualified) = (Vec::new(), Vec::new());
    for row in client.query(TABLES, &[])? {
        let (schema, table): (&str, &str) = (row.try_get(0)?, row.try_get(1)?);
        let (stores_rows, key): (bool, Vec<String>) = (row.try_get(3)?, row.try_get(4)?);
        let name = format!("{}.{}", identifier(schema), identifier(table));
        if row.try_get(2)? {
            plain.push(Entry { alias: table.to_owned(), name: name.clone(), stores_rows, key: key.clone() });
        }
        qualified.push(Entry { alias: format!("{schema}.{table}"), name, stores_rows, key });
    }
    plain.append(&mut qualified);
    Ok(plain)
}

fn select(
    client: &mut Client,
    database: &str,
    catalog: &[Entry],
    selection: &Selection,
    budget: &Budget,
) -> Result<Snapshot> {
    let (query, entry) = match selection {
        Selection::Query(query) => (query.clone(), None),
        Selection::Table(sought) => {
            let aliases: Vec<&str> = catalog.iter().map(|entry| entry.alias.as_str()).collect();
            let entry = &catalog[find_table(sought, &aliases, database)?];
            let key: Vec<String> = entry.key.iter().map(|name| identifier(name)).collect();
            let order = if key.is_empty() { String::new() } else { format!(" ORDER BY {}", key.join(", ")) };
            (format!("SELECT * FROM {}{order}", entry.name), Some(entry))
        }
    };
    let (records, types) = fetch(client, &query, &selection.label(database), budget)?;
    let is_opaque = |of: &Type| !(NUMBERS.contains(of) || DATES.contains(of) || COMPARABLE_TEXTS.contains(of));
    let table = entry.map(|entry| Table {
        name: entry.name.clone(),
        key: entry.key.iter().filter_map(|name| records.headings.iter().position(|heading| heading == name)).collect(),
        row_address: entry.stores_rows.then_some("tableoid, ctid"),
        opaque: (0..types.len()).filter(|&column| is_opaque(&types[column])).collect(),
    });
    Ok(Snapshot {
        format: Format::Postgres,
        database: database.to_owned(),
        name: selection.label(database),
        table,
        records,
    })
}

fn fetch(client: &mut Client, query: &str, source: &str, budget: &Budget) -> Result<(Records, Vec<Type>)> {
    let failed = |error| failure(source, &error);
    let (mut collector, mut types) = (Collector::new(source, budget), Vec::new());
    for column in client.prepare(query).map_err(failed)?.columns() {
        let (at, of) = (collector.add_column(column.name())?, column.type_());
        let kind = if DATES.contains(of) { ColumnType::Date } else { ColumnType::Text };
        collector.records.columns[at].kind = Some(if NUMBERS.contains(of) { ColumnType::Number } else { kind });
        types.push(of.clone());
    }
    if types.is_empty() {
        return Err(Diagnostic::error(format!("{source} gives no columns")).help("a query must only read rows").into());
    }
    client.execute(&format!("DECLARE cqalog NO SCROLL CURSOR FOR {query}"), &[]).map_err(failed)?;
    loop {
        let before = collector.records.rows;
        for message in client.simple_query("FETCH 10000 FROM cqalog").map_err(failed)? {
            let SimpleQueryMessage::Row(row) = message else { continue };
            let line = collector.records.rows as u64 + 1;
            for (column, of) in types.iter().enumerate() {
                if let Some(text) = row.try_get(column).map_err(failed)? {
                    let (tag, text) = spell(text, of);
                    collector.set(column, Cell::Spelled(tag, &text), line)?;
                }
            }
            collector.end_row(line)?;
        }
        if collector.records.rows == before {
            return Ok((collector.finish(), types));
        }
    }
}

fn spell<'a>(text: &'a str, of: &Type) -> (Tag, std::borrow::Cow<'a, str>) {
    match *of {
        _ if NUMBERS.contains(of) => (Tag::Number, text.into()),
        // The two infinities sort as they should next to ISO text.
        _ if DATES.contains(of) && text.ends_with("infinity") => (Tag::Date, text.into()),
        _ if DATES.contains(of) => {
            dates::Style::default().read(text).map_or((Tag::Text, text.into()), |iso| (Tag::Date, iso))
        }
        Type::BOOL => (Tag::Text, if text == "t" { "true" } else { "false" }.into()),
        Type::BPCHAR => (Tag::Text, text.trim_end_matches(' ').into()),
        Type::BYTEA => (Tag::Bytes, text.into()),
        _ => (Tag::Text, text.into()),
    }
}
