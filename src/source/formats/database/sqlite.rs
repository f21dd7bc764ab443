//! Reads from SQLite, where each value has a type of its own.

use super::snapshot::{Selection, Snapshot, Table, identifier};
use super::worker::{self, find_table};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::binary;
use crate::source::cells::{Cell, Collector, Tag};
use crate::source::formats::file::DataFile;
use crate::source::formats::format::Format;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};
use std::path::Path;

pub(super) fn read(file: &DataFile, selections: Vec<Selection>, budget: &Budget) -> Result<Vec<Result<Snapshot>>> {
    // A leading `./` keeps a name that starts with `file:` from being taken for a URI.
    let (path, database) = (Path::new(".").join(&file.path), file.name.clone());
    worker::run(budget, move |interrupt, budget| {
        let failed = |error| failure(&database, &error);
        let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(failed)?;
        let handle = connection.get_interrupt_handle();
        interrupt.get_or_init(|| Box::new(move || handle.interrupt()));
        connection.execute_batch("PRAGMA query_only = ON; BEGIN").map_err(failed)?;
        let tables = tables(&connection).map_err(failed)?;
        let select = |selection| select(&connection, &database, &tables, selection, budget);
        Ok(selections.iter().map(select).collect())
    })
}

fn failure(source: &str, error: &rusqlite::Error) -> Error {
    Diagnostic::error(format!("cannot read {source}: {error}")).into()
}

/// The name of each table or view, and whether its rows have a `rowid`.
fn tables(connection: &Connection) -> rusqlite::Result<Vec<(String, bool)>> {
    let query = "SELECT name, type = 'table' AND NOT wr FROM pragma_table_list
                 WHERE schema = 'main' AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name";
    connection.prepare(query)?.query_map([], |row| Ok((row.get(0)?, row.get(1)?)))?.collect()
}

fn primary_key(connection: &Connection, table: &str) -> rusqlite::Result<Vec<String>> {
    connection
        .prepare("SELECT name FROM pragma_table_info(?1) WHERE pk > 0")?
        .query_map([table], |row| row.get(0))?
        .collect()
}

fn select(
    connection: &Connection,
    database: &str,
    tables: &[(String, bool)],
    selection: &Selection,
    budget: &Budget,
) -> Result<Snapshot> {
    let source = selection.label(database);
    let failed = |error| failure(&source, &error);
    let (query, found) = match selection {
        Selection::Query(query) => (query.clone(), None),
        Selection::Table(sought) => {
            let names: Vec<&str> = tables.iter().map(|(name, _)| name.as_str()).collect();
            let found = &tables[find_table(sought, &names, database)?];
            (format!("SELECT * FROM {}", identifier(&found.0)), Some(found))
        }
    };
    let mut statement = connection.prepare(&query).map_err(failed)?;
    if !statement.readonly() || statement.column_count() == 0 {
        return Err(Diagnostic::error(format!("the query on {database} must be one that only reads rows")).into());
    }
    let mut collector = Collector::new(&source, budget);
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
                ValueRef::Real(number) => collector.set(column, Cell::Spelled(Tag::Number, &number.to_string()), line),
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
    let records = collector.finish();
    let mut table = None;
    if let Some((name, has_rowid)) = found {
        let position = |sought: &str| records.headings.iter().position(|name| name.eq_ignore_ascii_case(sought));
        table = Some(Table {
            name: identifier(name),
            key: primary_key(connection, name).map_err(failed)?.iter().filter_map(|name| position(name)).collect(),
            row_address: ["rowid", "_rowid_", "oid"].into_iter().find(|alias| *has_rowid && position(alias).is_none()),
            opaque: Vec::new(),
        });
    }
    Ok(Snapshot { format: Format::Sqlite, database: database.to_owned(), name: source, table, records })
}
