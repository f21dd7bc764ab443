//! Writes a repair as SQL, for the user to run.
//!
//! A statement touches one row: by its primary key, or else by all its cells and then only one of the rows that
//! match, since a repair may delete just one of two equal rows.

use super::repaired::{Edit, Repaired};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::source::cells::records::hex;
use crate::source::cells::{Cell, Tag};
use crate::source::formats::Format;
use crate::source::formats::database::{Snapshot, Table, identifier};
use crate::source::origin::Origin;
use crate::store::{ColumnType, Value};

const SQLITE_OPENING: &str = "\
-- A repair found by cqalog. To apply it: sqlite3 -bail DATABASE < FILE
BEGIN;
PRAGMA defer_foreign_keys = ON;
";

const POSTGRES_OPENING: &str = "\
-- A repair found by cqalog. To apply it: psql -v ON_ERROR_STOP=1 -f FILE DATABASE
BEGIN;
SET LOCAL client_encoding = 'UTF8';
SET LOCAL DateStyle = ISO;
SET LOCAL TimeZone = UTC;
SET CONSTRAINTS ALL DEFERRED;
";

/// One transaction for the tables of one database: deletions, then changes, then insertions.
pub(in crate::source) fn script(
    tables: &[(&Repaired, &Origin, &Snapshot)],
    format: Format,
    budget: &Budget,
) -> Result<String> {
    let (mut remarks, mut deletions, mut changes, mut insertions) =
        (String::new(), String::new(), String::new(), String::new());
    for &(repaired, origin, snapshot) in tables {
        let Some(table) = &snapshot.table else {
            if !repaired.edits.is_empty() || !repaired.added.is_empty() {
                let relation = repaired.relation;
                remarks += &format!(
                    "-- NOT INCLUDED: {relation} comes from a query. Its repaired rows are in {relation}.csv.\n"
                );
            }
            continue;
        };
        let target = Target { origin, snapshot, table };
        for (row, edit) in &repaired.edits {
            budget.check()?;
            match edit {
                Edit::Delete { .. } => {
                    deletions += &format!("DELETE FROM {} WHERE {};\n", table.name, target.condition(*row))
                }
                Edit::Change { cells, .. } => {
                    let assigned = target.assignments(cells.iter().map(|(column, value)| (*column, value)));
                    let list: Vec<String> = assigned.map(|(name, value)| format!("{name} = {value}")).collect();
                    if !list.is_empty() {
                        changes += &format!(
                            "UPDATE {} SET {} WHERE {};\n",
                            table.name,
                            list.join(", "),
                            target.condition(*row)
                        );
                    }
                }
            }
        }
        for values in &repaired.added {
            budget.check()?;
            let (names, values): (Vec<_>, Vec<_>) = target.assignments(values.iter().enumerate()).unzip();
            insertions +=
                &format!("INSERT INTO {} ({}) VALUES ({});\n", table.name, names.join(", "), values.join(", "));
        }
    }
    let opening = if format == Format::Sqlite { SQLITE_OPENING } else { POSTGRES_OPENING };
    Ok(format!("{remarks}{opening}{deletions}{changes}{insertions}COMMIT;\n"))
}

struct Target<'a> {
    origin: &'a Origin,
    snapshot: &'a Snapshot,
    table: &'a Table,
}

impl Target<'_> {
    fn is_sqlite(&self) -> bool {
        self.snapshot.format == Format::Sqlite
    }

    /// Picks out one row, by the cells as the database has them and not by the values that were made of them.
    fn condition(&self, row: usize) -> String {
        let columns = &self.snapshot.records.columns;
        let key = &self.table.key;
        let is_keyed = !key.is_empty() && key.iter().all(|&column| columns[column].cell(row) != Cell::Null);
        let test = |column: usize| {
            let (name, cell) = (identifier(&self.snapshot.records.headings[column]), columns[column].cell(row));
            let literal = self.literal(cell, column);
            match cell {
                Cell::Null => format!("{name} IS NULL"),
                _ if is_keyed => format!("{name} = {literal}"),
                Cell::Spelled(Tag::Text, _) if self.is_sqlite() => format!("{name} = {literal} COLLATE BINARY"),
                _ if self.table.opaque.contains(&column) => format!("format('%s', {name}) = {literal}"),
                _ => format!("{name} = {literal}"),
            }
        };
        let tested = if is_keyed { key.clone() } else { (0..columns.len()).collect() };
        let tests = tested.into_iter().map(test).collect::<Vec<_>>().join(" AND ");
        match self.table.row_address.filter(|_| !is_keyed) {
            Some(address) => format!("({address}) = (SELECT {address} FROM {} WHERE {tests} LIMIT 1)", self.table.name),
            None => tests,
        }
    }

    /// The name and literal for cells of the relation. A `row_id` is left out.
    fn assignments<'v>(
        &self,
        cells: impl Iterator<Item = (usize, &'v Value<'v>)>,
    ) -> impl Iterator<Item = (String, String)> {
        cells.filter_map(|(column, value)| {
            let (pick, reading) = self.origin.column(column)?;
            let mut segments = self.snapshot.records.columns[pick.index].segments.iter();
            let is_binary =
                segments.find_map(|segment| segment.spellings().next()).is_some_and(|(tag, _)| tag == Tag::Bytes);
            let spelling = reading.spell(value);
            let cell = match value {
                Value::Null => Cell::Null,
                Value::Number(_) if !spelling.contains(',') => Cell::Spelled(Tag::Number, &spelling),
                _ => Cell::Spelled(if is_binary { Tag::Bytes } else { Tag::Text }, &spelling),
            };
            Some((identifier(&self.snapshot.records.headings[pick.index]), self.literal(cell, pick.index)))
        })
    }

    fn literal(&self, cell: Cell, column: usize) -> String {
        let (tag, text) = match cell {
            Cell::Null => return "NULL".to_owned(),
            Cell::Whole(_) => (Tag::Number, cell.spelling()),
            Cell::Spelled(tag, text) => (tag, text.into()),
        };
        if !self.is_sqlite() {
            // A quoted literal takes the type of its column, where a bare 0.1 would differ from a `real`.
            let is_number =
                tag == Tag::Number && self.snapshot.records.columns[column].kind == Some(ColumnType::Number);
            return if is_number && text.parse::<i16>().is_ok() { text.into() } else { postgres_text(&text) };
        }
        let digits = text
            .strip_prefix("\\x")
            .filter(|digits| digits.len() % 2 == 0 && digits.bytes().all(|b| b.is_ascii_hexdigit()));
        match (tag, digits) {
            (Tag::Number, _) => text.replace("inf", "9e999"),
            (Tag::Bytes, Some(digits)) => format!("X'{digits}'"),
            _ => sqlite_text(&text),
        }
    }
}

/// Control characters are spelled out in both dialects, as shells change line breaks and terminals obey the rest.
fn postgres_text(text: &str) -> String {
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

fn sqlite_text(text: &str) -> String {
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
