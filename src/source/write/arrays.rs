//! Values as Arrow arrays, of the plainest type that loses nothing.

use crate::source::cells::dates::day_or_moment;
use crate::source::formats::Frame;
use crate::store::{Number, Value};
use arrow_array::builder::LargeStringBuilder;
use arrow_array::{
    ArrayRef, Date32Array, Decimal128Array, Float64Array, Int64Array, NullArray, RecordBatch, RecordBatchOptions,
    TimestampMicrosecondArray, TimestampNanosecondArray,
};
use arrow_schema::{Field, Schema};
use jiff::civil::{DateTime, date};
use std::fmt::Write;
use std::sync::Arc;

/// A frame of so many rows.
pub(crate) fn frame_of(columns: Vec<(String, ArrayRef)>, rows: usize) -> Frame {
    let fields = columns.iter().map(|(name, array)| Field::new(name, array.data_type().clone(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let arrays = columns.into_iter().map(|(_, array)| array).collect();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    let batch =
        RecordBatch::try_new_with_options(schema.clone(), arrays, &options).expect("the columns are of one length");
    Frame { schema, batches: vec![batch] }
}

/// Integers, else floats, else decimals; dates, if the values are known to be some; or else text.
pub(crate) fn array_of<'a>(values: impl ExactSizeIterator<Item = Value<'a>> + Clone, are_dates: bool) -> ArrayRef {
    if are_dates && let Some(array) = dates(values.clone()) {
        return array;
    } else if values.clone().all(|value| value == Value::Null) {
        return Arc::new(NullArray::new(values.len()));
    }
    if let Some(wholes) = numbers(values.clone(), Number::to_i64) {
        Arc::new(Int64Array::from(wholes))
    } else if let Some(floats) = numbers(values.clone(), exact_float) {
        Arc::new(Float64Array::from(floats))
    } else {
        decimals(values.clone()).unwrap_or_else(|| texts(values))
    }
}

/// None unless each value is null, or a number that can be converted.
fn numbers<'a, T>(
    values: impl Iterator<Item = Value<'a>>,
    convert: impl Fn(Number) -> Option<T>,
) -> Option<Vec<Option<T>>> {
    let number = |value| match value {
        Value::Null => Some(None),
        Value::Number(number) => convert(number).map(Some),
        Value::Infimum | Value::Text(_) | Value::Compound(_) | Value::Supremum => None,
    };
    values.map(number).collect()
}

/// The float that prints as this number.
fn exact_float(number: Number) -> Option<f64> {
    // With up to 15 digits there always is one, and a division of two exact floats finds it.
    let (digits, places) = number.to_parts();
    if digits.abs() < 10i128.pow(15) && places <= 18 {
        return Some(digits as i64 as f64 / 10i64.pow(places) as f64);
    }
    Some(number.to_f64()).filter(|&float| Number::try_from(float) == Ok(number))
}

fn decimals<'a>(values: impl Iterator<Item = Value<'a>> + Clone) -> Option<ArrayRef> {
    let scale = numbers(values.clone(), |number| Some(number.scale()))?.into_iter().flatten().max()?;
    let scaled = numbers(values, |number| number.scaled(scale).filter(|digits| digits.abs() < 10i128.pow(38)))?;
    Some(Arc::new(Decimal128Array::from(scaled).with_precision_and_scale(38, scale as i8).ok()?))
}

fn dates<'a>(values: impl Iterator<Item = Value<'a>>) -> Option<ArrayRef> {
    let (mut moments, mut has_times, mut is_utc) = (Vec::new(), false, false);
    for value in values {
        moments.push(match value {
            Value::Null => None,
            Value::Text(iso) => {
                (has_times, is_utc) = (has_times || iso.contains('T'), is_utc || iso.ends_with('Z'));
                let moment: DateTime = day_or_moment(&iso).parse().ok()?;
                Some(moment.duration_since(date(1970, 1, 1).at(0, 0, 0, 0)))
            }
            Value::Infimum | Value::Number(_) | Value::Compound(_) | Value::Supremum => return None,
        });
    }
    let zone = if is_utc { Some("UTC") } else { None };
    if !has_times {
        Some(Arc::new(
            moments.iter().map(|since| Some((since.as_ref()?.as_secs() / 86_400) as i32)).collect::<Date32Array>(),
        ))
    } else if moments.iter().flatten().all(|since| since.subsec_nanos() % 1000 == 0) {
        let micros: TimestampMicrosecondArray =
            moments.iter().map(|since| Some(since.as_ref()?.as_micros() as i64)).collect();
        Some(Arc::new(micros.with_timezone_opt(zone)))
    } else {
        let nanos = moments.iter().map(|since| since.map(|since| i64::try_from(since.as_nanos())).transpose());
        Some(Arc::new(nanos.collect::<Result<TimestampNanosecondArray, _>>().ok()?.with_timezone_opt(zone)))
    }
}

pub(crate) fn texts<'a>(values: impl Iterator<Item = Value<'a>>) -> ArrayRef {
    let mut builder = LargeStringBuilder::with_capacity(values.size_hint().0, 0);
    for value in values {
        match value {
            Value::Null => builder.append_null(),
            Value::Text(text) => builder.append_value(text),
            Value::Infimum | Value::Number(_) | Value::Compound(_) | Value::Supremum => {
                write!(builder, "{value}").expect("a builder takes any text");
                builder.append_value("");
            }
        }
    }
    Arc::new(builder.finish())
}
