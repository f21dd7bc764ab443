//! Writes a relation that has no text file to follow as plain CSV: UTF-8, commas and a header.
//!
//! Null is an empty cell. A text is quoted if it would otherwise be read as null or as a number.

use super::repaired::{Edit, Repaired};
use super::spell;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::column_name;
use crate::source::cells::{Cell, Records};
use crate::source::formats::text::Quotes;
use crate::source::infer::Reading;
use crate::source::origin::Origin;
use crate::store::{ColumnType, Value};

/// How a column of this type is written and read back. Dates are ISO text already.
pub(super) fn reading(kind: Option<ColumnType>) -> Reading {
    Reading {
        kind: kind.map(|kind| if kind == ColumnType::Date { ColumnType::Text } else { kind }),
        ..Reading::default()
    }
}

/// The names in the header of a source's table.
pub(super) fn headings(origin: &Origin) -> Vec<String> {
    let mut names: Vec<String> = (0..origin.headings.len()).map(|index| column_name(&origin.headings, index)).collect();
    for (pick, _) in &origin.columns {
        names[pick.index].clone_from(&pick.name);
    }
    names
}

/// The first line.
pub(super) fn header(names: &[String]) -> String {
    let cells: Vec<_> = names.iter().map(|name| spell::quote(name, b',', name.contains([';', '|']))).collect();
    cells.join(",") + "\n"
}

/// The rows that a relation without a source has.
pub(super) fn from_values(table: &Repaired, budget: &Budget) -> Result<String> {
    let (mut out, untyped) = (header(&table.columns), reading(None));
    for values in &table.added {
        budget.check()?;
        let cells = values.iter().zip(&table.columns).map(|(value, name)| cell(value, &untyped, name, table.relation));
        line(&cells.collect::<Result<Vec<_>>>()?, &mut out);
    }
    Ok(out)
}

/// The rows of a source, repaired. Columns that the relation does not have are kept.
pub(super) fn from_records(table: &Repaired, origin: &Origin, records: &Records, budget: &Budget) -> Result<String> {
    let mut out = header(&headings(origin));
    let readings: Vec<Reading> = origin.columns.iter().map(|(_, source)| reading(source.kind)).collect();
    let offset = usize::from(origin.has_row_id());
    let put = |cells: &mut [String], column: usize, value: &Value| {
        if let Some((pick, _)) = origin.column(column) {
            cells[pick.index] = cell(value, &readings[column - offset], &pick.name, table.relation)?;
        }
        Ok::<_, Error>(())
    };
    let mut edits = table.edits.iter().peekable();
    for row in 0..records.rows {
        budget.check()?;
        let edit = edits.next_if(|(edited, _)| *edited == row).map(|(_, edit)| edit);
        let raw: Vec<Cell> = records.columns.iter().map(|column| column.cell(row)).collect();
        if let Some(edit) = edit {
            edit.confirm(origin, |index| raw[index])?;
        }
        let changes = match edit {
            Some(Edit::Delete { .. }) => continue,
            Some(Edit::Change { cells, .. }) => cells.as_slice(),
            None => &[],
        };
        let as_it_is =
            |cell: &Cell| spell::quote(&cell.spelling(), b',', matches!(cell, Cell::Spelled(_, ""))).into_owned();
        let mut cells: Vec<String> = raw.iter().map(as_it_is).collect();
        for (column, (pick, source)) in origin.columns.iter().enumerate() {
            put(&mut cells, column + offset, &source.value(raw[pick.index]).ok_or_else(|| origin.changed())?)?;
        }
        for (column, value) in changes {
            put(&mut cells, *column, value)?;
        }
        line(&cells, &mut out);
    }
    for values in &table.added {
        budget.check()?;
        let mut cells = vec![String::new(); origin.headings.len()];
        for (column, value) in values.iter().enumerate() {
            put(&mut cells, column, value)?;
        }
        line(&cells, &mut out);
    }
    Ok(out)
}

fn cell(value: &Value, reading: &Reading, column: &str, table: &str) -> Result<String> {
    spell::cell(value, reading, b',', Quotes::Exact).ok_or_else(|| unwritable(value, column, table))
}

fn line(cells: &[String], out: &mut String) {
    spell::row(cells, b',', Quotes::Exact, out);
    out.push('\n');
}

pub(super) fn unwritable(value: &Value, column: &str, table: &str) -> Error {
    Diagnostic::error(format!(
        "cannot write {value} in column `{column}` of {table}: it would be read back as another value"
    ))
    .help("the value must have the column's type, and differ from the empty text and from each `null` option")
    .into()
}
