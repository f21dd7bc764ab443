//! A repaired table as a data frame.

use super::arrays::{array_of, frame_of, texts};
use super::repaired::{Edit, Repaired};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Cell, Lines};
use crate::source::formats::arrow::{plain_type, read_column};
use crate::source::formats::{Frame, Job, Location};
use crate::source::infer::Reading;
use crate::source::origin::Origin;
use crate::store::{ColumnType, Value};
use arrow_array::{Array, ArrayRef, BinaryArray, RecordBatch, UInt64Array, make_array, new_null_array};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, Field, Schema};
use arrow_select::{concat::concat, interleave::interleave, take::take};
use std::sync::Arc;

/// The cells that a repair sets in one column, each with its row in the repaired table.
type Patch<'a> = Vec<(usize, &'a Value<'a>)>;

impl Repaired<'_> {
    /// The rows of the source that stay, if there are so many. They come first in the repaired table.
    pub fn kept_rows(&self, rows: usize) -> Vec<u64> {
        let mut deleted = self.edits.iter().filter(|(_, edit)| matches!(edit, Edit::Delete { .. })).peekable();
        (0..rows).filter(|&row| deleted.next_if(|(gone, _)| *gone == row).is_none()).map(|row| row as u64).collect()
    }

    /// The frame that was loaded, if the source is one.
    pub fn source_frame(&self) -> Option<&Frame> {
        if let Location::Frame(_, frame) = &self.origin?.location { Some(frame) } else { None }
    }

    /// A source that is a frame keeps all its columns and their types. Any other gives those of the relation.
    pub fn to_frame(&self, budget: &Budget) -> Result<Frame> {
        let Some(origin) = self.origin else {
            let column = |(at, name): (usize, &String)| {
                (name.clone(), array_of(self.added.iter().map(|row| row[at].borrowed()), false))
            };
            return Ok(frame_of(self.columns.iter().enumerate().map(column).collect(), self.added.len()));
        };
        match self.source_frame() {
            Some(frame) if self.edits.is_empty() && self.added.is_empty() => Ok(frame.clone()),
            Some(frame) => self.edit_frame(frame, origin, budget),
            None => self.build_frame(origin, budget),
        }
    }

    /// `column` is one of the source.
    fn patch(&self, origin: &Origin, column: usize, kept: &[u64]) -> Patch<'_> {
        let Some(at) =
            (0..self.columns.len()).find(|&at| origin.column(at).is_some_and(|(pick, _)| pick.index == column))
        else {
            return (kept.len()..).zip(self.added.iter().map(|_| &Value::Null)).collect();
        };
        let mut patch = Vec::new();
        for (row, edit) in &self.edits {
            if let Edit::Change { cells, .. } = edit
                && let Some((_, value)) = cells.iter().find(|cell| cell.0 == at)
            {
                patch.push((kept.partition_point(|&other| other < *row as u64), value));
            }
        }
        patch.extend((kept.len()..).zip(self.added.iter().map(|row| &row[at])));
        patch
    }

    fn build_frame(&self, origin: &Origin, budget: &Budget) -> Result<Frame> {
        let records = origin.records(budget)?;
        let (kept, mut columns) = (self.kept_rows(records.rows), Vec::new());
        for (pick, reading) in &origin.columns {
            budget.check()?;
            let value = |&row: &u64| reading.value(records.columns[pick.index].cell(row as usize));
            let mut values = kept.iter().map(value).collect::<Option<Vec<_>>>().ok_or_else(|| origin.changed())?;
            values.resize(kept.len() + self.added.len(), Value::Null);
            for (row, value) in self.patch(origin, pick.index, &kept) {
                values[row] = value.borrowed();
            }
            let array = array_of(values.iter().map(Value::borrowed), reading.kind == Some(ColumnType::Date));
            columns.push((pick.name.clone(), array));
        }
        Ok(frame_of(columns, kept.len() + self.added.len()))
    }

    fn edit_frame(&self, frame: &Frame, origin: &Origin, budget: &Budget) -> Result<Frame> {
        let kept = UInt64Array::from(self.kept_rows(frame.rows()));
        let (rows, mut fields, mut arrays) = (kept.len() + self.added.len(), Vec::new(), Vec::new());
        for (at, field) in frame.schema.fields().iter().enumerate() {
            budget.check()?;
            let failed = |error: ArrowError| misfit(field, origin, &format!("the repaired cells: {error}"));
            let chunks = frame.chunks(at);
            let mut array = match chunks.iter().map(AsRef::as_ref).collect::<Vec<_>>().as_slice() {
                [] => new_null_array(field.data_type(), 0),
                chunks => concat(chunks).and_then(|whole| take(&whole, &kept, None)).map_err(failed)?,
            };
            let patch = self.patch(origin, at, kept.values());
            if !patch.is_empty() {
                let new = match origin.columns.iter().find(|(pick, _)| pick.index == at) {
                    None => new_null_array(field.data_type(), patch.len()),
                    // A column without values has no type to keep.
                    Some((_, reading)) if reading.kind.is_none() => {
                        let new = array_of(patch.iter().map(|(_, value)| value.borrowed()), false);
                        array = new_null_array(new.data_type(), kept.len());
                        new
                    }
                    Some((_, reading)) => typed(&patch, field, reading, origin, budget)?,
                };
                let mut picks: Vec<(usize, usize)> = (0..rows).map(|row| (0, row)).collect();
                for (position, &(row, _)) in patch.iter().enumerate() {
                    picks[row] = (1, position);
                }
                array = interleave(&[&array, &new], &picks).map_err(failed)?;
            }
            let is_nullable = field.is_nullable() || array.logical_null_count() > 0;
            let field = field.as_ref().clone().with_nullable(is_nullable);
            fields.push(if field.data_type() == array.data_type() {
                field
            } else {
                Field::new(field.name(), array.data_type().clone(), true)
            });
            arrays.push(array);
        }
        let schema = Arc::new(Schema::new_with_metadata(fields, frame.schema.metadata().clone()));
        let batch = RecordBatch::try_new(schema.clone(), arrays).expect("the fields are made from the arrays");
        Ok(Frame { schema, batches: vec![batch] })
    }
}

fn misfit(field: &Field, origin: &Origin, what: &str) -> Error {
    let message = format!(
        "column `{}` of {} has the type {}, which cannot hold {what}",
        field.name(),
        origin.name,
        field.data_type()
    );
    Diagnostic::error(message).help("register the column with a wider type, or allow only values of this one").into()
}

/// The new cells in the type of their column. Each is read back, as a cast may round.
fn typed(patch: &Patch, field: &Field, reading: &Reading, origin: &Origin, budget: &Budget) -> Result<ArrayRef> {
    let values = || patch.iter().map(|&(_, value)| value);
    let array = converted(values(), field.data_type(), reading);
    let array = array.map_err(|error| misfit(field, origin, &format!("the new cells: {error}")))?;
    let job = Job::new(None, &origin.options, budget);
    let cells = read_column(field, std::slice::from_ref(&array), &Lines::of_frame(&origin.name), &job)?;
    let is_lost = |&(cell, value): &(Cell, &Value)| !reading.gives(cell, value);
    match cells.cells().zip(values()).find(is_lost) {
        Some((_, value)) => Err(misfit(field, origin, &value.to_string())),
        None => Ok(array),
    }
}

/// A value that does not fit becomes null.
fn converted<'a>(
    values: impl Iterator<Item = &'a Value<'a>>,
    of: &DataType,
    reading: &Reading,
) -> Result<ArrayRef, ArrowError> {
    let plain = plain_type(of);
    let array = match plain {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => texts(
            values.map(|value| if *value == Value::Null { Value::Null } else { Value::Text(reading.spell(value)) }),
        ),
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView | DataType::FixedSizeBinary(_) => {
            Arc::new(values.map(bytes).collect::<BinaryArray>())
        }
        // The texts are in UTC, so the zone is only a label.
        DataType::Timestamp(unit, _) => {
            let moments = cast(&texts(values.map(Value::borrowed)), &DataType::Timestamp(*unit, None))?;
            make_array(moments.to_data().into_builder().data_type(plain.clone()).build()?)
        }
        _ => texts(values.map(Value::borrowed)),
    };
    cast(&cast(&array, plain)?, of)
}

/// What `\x00ff` or a UUID spells.
fn bytes(value: &Value) -> Option<Vec<u8>> {
    let Value::Text(text) = value else { return None };
    let digits = text.trim_start_matches("\\x").replace('-', "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok()).collect()
}
