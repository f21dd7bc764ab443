//! SQLite's description of its tables.

use crate::source::formats::database::schema::{Column, Fill, ForeignKey, Storage, Table, identifier};
use rusqlite::{Connection, Result};

/// A table or view.
pub(super) struct Entry {
    pub name: String,
    /// `table`, `view`, `virtual` or `shadow`.
    pub kind: String,
    has_rowid: bool,
    definition: String,
}

pub(super) fn entries(connection: &Connection) -> Result<Vec<Entry>> {
    let query = "SELECT t.name, t.type, t.type <> 'view' AND NOT t.wr, ifnull(m.sql, '')
        FROM pragma_table_list t JOIN sqlite_master m ON m.name = t.name AND m.type IN ('table', 'view')
        WHERE t.schema = 'main' AND t.name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY t.name";
    let entry = |row: &rusqlite::Row| {
        Ok(Entry { name: row.get(0)?, kind: row.get(1)?, has_rowid: row.get(2)?, definition: row.get(3)? })
    };
    connection.prepare(query)?.query_map([], entry)?.collect()
}

pub(super) fn table(connection: &Connection, entry: &Entry, entries: &[Entry]) -> Result<Table> {
    let (columns, is_view) = (columns(connection, entry)?, entry.kind == "view");
    let is_free = |alias: &&str| columns.iter().all(|column| !column.name.eq_ignore_ascii_case(alias));
    let mut table = Table {
        name: identifier(&entry.name),
        is_view,
        obstacle: if is_view { Some("is a view") } else { None },
        key: Vec::new(),
        address: if entry.has_rowid { ["rowid", "_rowid_", "oid"].into_iter().find(is_free) } else { None },
        uniques: Vec::new(),
        deferred_uniques: Vec::new(),
        foreign_keys: Vec::new(),
        checks: expressions_after("check", &entry.definition).iter().map(|start| format!("{start})")).collect(),
        columns,
    };
    let key = primary_key(connection, &entry.name)?;
    if let Some(key) = table.positions(&key)
        && !key.is_empty()
    {
        table.uniques.push(key.clone());
        table.key = key;
    }
    let indexes = "SELECT name FROM pragma_index_list(?1) WHERE \"unique\" AND NOT partial AND origin <> 'pk'";
    for index in names(connection, indexes, &entry.name)? {
        let indexed = names(connection, "SELECT ifnull(name, '') FROM pragma_index_info(?1)", &index)?;
        table.uniques.extend(table.positions(&indexed));
    }
    for child in entries.iter().filter(|other| other.kind == "table") {
        let keys = foreign_keys(connection, child, entries)?;
        table.foreign_keys.extend(keys.into_iter().filter(|key| key.child == table.name || key.parent == table.name));
    }
    Ok(table)
}

fn names(connection: &Connection, query: &str, of: &str) -> Result<Vec<String>> {
    connection.prepare_cached(query)?.query_map([of], |row| row.get(0))?.collect()
}

fn primary_key(connection: &Connection, table: &str) -> Result<Vec<String>> {
    names(connection, "SELECT name FROM pragma_table_info(?1) WHERE pk > 0 ORDER BY pk", table)
}

fn columns(connection: &Connection, entry: &Entry) -> Result<Vec<Column>> {
    let query = "SELECT name, upper(type), \"notnull\", dflt_value IS NOT NULL, pk > 0, hidden > 1
        FROM pragma_table_xinfo(?1) WHERE hidden <> 1";
    let has_simple_key = primary_key(connection, &entry.name)?.len() == 1;
    let mut expressions = expressions_after("as", &entry.definition).into_iter();
    let column = |row: &rusqlite::Row| {
        let (declared, is_required, is_key): (String, bool, bool) = (row.get(1)?, row.get(2)?, row.get(4)?);
        let is_rowid = is_key && has_simple_key && entry.has_rowid && declared == "INTEGER";
        let fill = if row.get(5)? {
            Fill::Generated(expressions.next().unwrap_or(&entry.definition).to_owned())
        } else if is_rowid || row.get(3)? {
            Fill::Default
        } else {
            Fill::Null
        };
        Ok(Column { name: row.get(0)?, storage: affinity(&declared), is_nullable: !is_required && !is_rowid, fill })
    };
    connection.prepare(query)?.query_map([&entry.name], column)?.collect()
}

/// The type that a column prefers, by SQLite's rules for the name of a declared type.
fn affinity(declared: &str) -> Storage {
    match declared {
        "" | "ANY" => Storage::Other,
        _ if declared.contains("INT") => Storage::Decimal,
        _ if ["CHAR", "CLOB", "TEXT"].iter().any(|word| declared.contains(word)) => Storage::Text,
        _ if declared.contains("BLOB") => Storage::Bytes,
        _ => Storage::Decimal,
    }
}

/// Each `(...` that follows a keyword in a `CREATE TABLE`, up to its closing bracket.
fn expressions_after<'a>(keyword: &str, definition: &'a str) -> Vec<&'a str> {
    let (mut expressions, mut depth, mut start, mut closing) = (Vec::new(), 0, None, None);
    for (at, c) in definition.char_indices() {
        match (closing, c) {
            (Some(quote), _) if c == quote => closing = None,
            (Some(_), _) => {}
            (None, '\'' | '"' | '`') => closing = Some(c),
            (None, '[') => closing = Some(']'),
            (None, '-') if definition[at..].starts_with("--") => closing = Some('\n'),
            (None, '(') => {
                let word = definition[..at].trim_end().rsplit(|c: char| !c.is_alphanumeric() && c != '_').next();
                if depth == 1 && word.is_some_and(|word| word.eq_ignore_ascii_case(keyword)) {
                    start = Some(at);
                }
                depth += 1;
            }
            (None, ')') => {
                depth -= 1;
                if depth == 1
                    && let Some(start) = start.take()
                {
                    expressions.push(&definition[start..at]);
                }
            }
            (None, _) => {}
        }
    }
    expressions
}

/// Names are given as their tables spell them, since a reference may differ in letter case.
fn foreign_keys(connection: &Connection, child: &Entry, entries: &[Entry]) -> Result<Vec<ForeignKey>> {
    let query = "SELECT k.seq, k.\"table\", k.\"from\",
            (SELECT name FROM pragma_table_xinfo(k.\"table\")
             WHERE name = k.\"to\" COLLATE NOCASE OR (k.\"to\" IS NULL AND pk = k.seq + 1)),
            k.on_update NOT IN ('NO ACTION', 'RESTRICT') OR k.on_delete NOT IN ('NO ACTION', 'RESTRICT')
        FROM pragma_foreign_key_list(?1) k ORDER BY k.id, k.seq";
    let mut statement = connection.prepare_cached(query)?;
    let (mut rows, mut keys) = (statement.query([&child.name])?, Vec::new());
    while let Some(row) = rows.next()? {
        if row.get::<_, i64>(0)? == 0 {
            let named: String = row.get(1)?;
            let parent = entries.iter().map(|entry| &entry.name).find(|name| name.eq_ignore_ascii_case(&named));
            keys.push(ForeignKey {
                child: identifier(&child.name),
                child_columns: Vec::new(),
                parent: identifier(parent.unwrap_or(&named)),
                parent_columns: Vec::new(),
                cascades: row.get(4)?,
            });
        }
        if let Some(key) = keys.last_mut() {
            key.child_columns.push(row.get(2)?);
            // The parent may not exist.
            key.parent_columns.extend(row.get::<_, Option<String>>(3)?);
        }
    }
    Ok(keys)
}
