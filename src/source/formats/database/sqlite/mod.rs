//! Reads from SQLite, where each value has a type of its own.

mod catalog;

use super::schema::identifier;
use super::selection::{Selection, Snapshot, find_table};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::binary;
use crate::source::cells::{Caveat, Cell, Collector, Records, Tag};
use crate::source::formats::file::DataFile;
use crate::source::formats::format::Format;
use crate::source::formats::worker;
use catalog::Entry;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};
use std::path::Path;

pub(super) fn read(file: &DataFile, selections: Vec<Selection>, budget: &Budget) -> Result<Vec<Result<Snapshot>>> {
    let (path, database) = (file.path.clone(), file.name.clone());
    worker::run(budget, move |interrupt, budget| {
        let failed = |error| failure(&database, &error);
        let connection = open(&path).map_err(failed)?;
        let handle = connection.get_interrupt_handle();
        interrupt.get_or_init(|| Box::new(move || handle.interrupt()));
        connection.execute_batch("PRAGMA query_only = ON; BEGIN").map_err(failed)?;
        let entries = catalog::entries(&connection).map_err(failed)?;
        let select = |selection| select(&connection, &database, &entries, selection, budget);
        Ok(selections.iter().map(select).collect())
    })
}

/// The names of the tables that store rows.
pub(super) fn tables(file: &DataFile) -> Result<Vec<String>> {
    let entries = open(&file.path).and_then(|connection| catalog::entries(&connection));
    let entries = entries.map_err(|error| failure(&file.name, &error))?;
    Ok(entries.into_iter().filter(|entry| entry.kind == "table").map(|entry| entry.name).collect())
}

fn open(path: &Path) -> rusqlite::Result<Connection> {
    // A leading `./` keeps a name that starts with `file:` from being taken for a URI.
    Connection::open_with_flags(Path::new(".").join(path), OpenFlags::SQLITE_OPEN_READ_ONLY)
}

/// The shortest decimal that gives a real back. It parses as an integer only if it is exactly that integer.
pub(crate) fn spell_real(number: f64) -> String {
    let plain = number.to_string();
    if plain.parse::<i64>().is_ok_and(|whole| i128::from(whole) != number as i128) {
        format!("{number:e}")
    } else {
        plain
    }
}

fn failure(source: &str, error: &rusqlite::Error) -> Error {
    Diagnostic::error(format!("cannot read {source}: {error}")).into()
}

fn select(
    connection: &Connection,
    database: &str,
    entries: &[Entry],
    selection: &Selection,
    budget: &Budget,
) -> Result<Snapshot> {
    let name = selection.label(database);
    let (query, entry) = match &selection.options.query {
        Some(query) => (query.clone(), None),
        None => {
            let names: Vec<&str> = entries.iter().map(|entry| entry.name.as_str()).collect();
            let entry = &entries[find_table(selection.table(), &names, database)?];
            (format!("SELECT * FROM {}", identifier(&entry.name)), Some(entry))
        }
    };
    let mut records = fetch(connection, &query, &name, budget)?;
    // A query that cannot be a subquery, such as a PRAGMA, has no collations.
    let collations = collations(connection, &query, records.columns.len()).unwrap_or_default();
    for (column, collation) in records.columns.iter_mut().zip(collations) {
        column.caveat = collation.map(|collation| Caveat::equality(format!("the collation {collation}")));
    }
    let table = entry.map(|entry| catalog::table(connection, entry, entries)).transpose();
    let table = table.map_err(|error| failure(&name, &error))?;
    Ok(Snapshot { format: Format::Sqlite, database: database.to_owned(), name, table, records })
}

fn fetch(connection: &Connection, query: &str, source: &str, budget: &Budget) -> Result<Records> {
    let failed = |error| failure(source, &error);
    let mut statement = connection.prepare(query).map_err(failed)?;
    if !statement.readonly() || statement.column_count() == 0 {
        return Err(Diagnostic::error(format!("{source} must be a query that only reads rows")).into());
    }
    let mut collector = Collector::new(source, budget);
    for column in 0..statement.column_count() {
        collector.add_column(statement.column_name(column).map_err(failed)?)?;
    }
    let mut rows = statement.query([]).map_err(failed)?;
    while let Some(row) = rows.next().map_err(failed)? {
        let line = collector.records.rows as u64 + 1;
        for column in 0..collector.records.headings.len() {
            match row.get_ref(column).map_err(failed)? {
                ValueRef::Null => collector.set(column, Cell::Null, line),
                ValueRef::Integer(whole) => collector.set(column, Cell::Whole(whole), line),
                ValueRef::Real(number) => collector.set(column, Cell::Spelled(Tag::Number, &spell_real(number)), line),
                ValueRef::Blob(bytes) => collector.set(column, Cell::Spelled(Tag::Bytes, &binary(bytes)), line),
                ValueRef::Text(bytes) => {
                    let name = &collector.records.headings[column];
                    let invalid = |_| Diagnostic::error(format!("{source}:{line}: column `{name}` is not valid UTF-8"));
                    collector.set(column, Cell::Spelled(Tag::Text, str::from_utf8(bytes).map_err(invalid)?), line)
                }
            }?;
        }
        collector.end_row(line)?;
    }
    Ok(collector.finish())
}

/// The collation of each column, unless it is exact. No catalogue lists them, so a text is put in each and compared.
fn collations(connection: &Connection, query: &str, width: usize) -> rusqlite::Result<Vec<Option<String>>> {
    let list = |item: fn(usize) -> String| (0..width).map(item).collect::<Vec<_>>().join(", ");
    let probe = format!(
        "WITH cqalog_probe({}) AS (SELECT * FROM ({query}\n) WHERE 0 UNION ALL SELECT {}) SELECT {} FROM cqalog_probe",
        list(|at| format!("c{at}")),
        list(|_| "'a'".to_owned()),
        list(|at| format!("CASE WHEN c{at} = 'A' THEN 'NOCASE' WHEN c{at} = 'a ' THEN 'RTRIM' END")),
    );
    connection.query_row(&probe, [], |row| (0..width).map(|at| row.get(at)).collect())
}
