//! Chooses the cell that the database gets for each new value.
//!
//! A value that the column already holds, or the other side of its foreign key, keeps the spelling that it has there.
//! Any other is spelled by the column's type, never by the options of the `#load` unless the column is text.

use super::dialect::{Dialect, Stored};
use super::target::{Spellings, Target};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::source::cells::{Cell, RawColumn, Tag};
use crate::source::formats::database::schema::Storage;
use crate::store::Value;
use hashbrown::HashSet;

pub(super) fn spellings<'a, D: Dialect>(
    target: &Target<'a>,
    all: &[Target<'a>],
    budget: &Budget,
) -> Result<Spellings<'a>> {
    let (values, mut spellings) = (target.new_values(), Spellings::new());
    for (pick, reading) in &target.origin.columns {
        let (at, column) = (pick.index, &target.table.columns[pick.index]);
        let wanted = || values.iter().filter(|value| value.0 == at).map(|&(_, value)| value);
        let mut missing: HashSet<&Value> = wanted().filter(|value| **value != Value::Null).collect();
        spellings.insert((at, &Value::Null), Stored::Null);
        if missing.is_empty() {
            continue;
        }
        for cells in models(target, at, all) {
            for (_, cell) in cells.until_stopped(budget) {
                if missing.is_empty() {
                    break;
                } else if let Some(value) = reading.value(cell).and_then(|value| missing.take(&value)) {
                    spellings.insert((at, value), cell.into());
                }
            }
        }
        budget.check()?;
        let example = target.example(at).map(|cell| if let Cell::Spelled(tag, _) = cell { tag } else { Tag::Number });
        for value in wanted().filter(|value| missing.contains(value)) {
            let (tag, text) = D::store(value, column, reading, example);
            // A column without cells takes its type from the new ones.
            if reading.kind.is_some() && !reading.gives(Cell::Spelled(tag, &text), value) {
                let cause =
                    format!("column `{}` cannot hold {value}, which would be read back as another value", column.name);
                return Err(target.refusal(&cause, "allow only values of the column's type"));
            }
            spellings.insert((at, value), Stored::Spelled(tag, text.into()));
        }
    }
    Ok(spellings)
}

/// The columns whose cells a column may copy: its own, then those of the same type that a foreign key ties it to.
/// One without a type and without cells may copy from any.
fn models<'a>(target: &Target<'a>, at: usize, all: &[Target<'a>]) -> Vec<&'a RawColumn> {
    let (own, cells) = (&target.table.columns[at], &target.records.columns[at]);
    let is_blank = cells.kind.is_none() && own.storage == Storage::Other && cells.is_all_null();
    let mut models = vec![cells];
    for other in all {
        for (column, cells) in other.table.columns.iter().zip(&other.records.columns) {
            let mut keys = target.table.foreign_keys.iter();
            let is_tied = keys.any(|key| {
                key.involves(&target.table.name, &own.name) && key.involves(&other.table.name, &column.name)
            });
            if is_blank || (is_tied && column.storage == own.storage) {
                models.push(cells);
            }
        }
    }
    models
}
