//! Reads a data frame, which is in memory in Arrow's form.

use super::format::Format;
use super::job::Job;
use super::stored::{DAY, Meaning, Sink};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Cell, Lines, RawColumn, Records, Tag};
use arrow_array::cast::AsArray;
use arrow_array::types::{
    Decimal128Type, Decimal256Type, Float32Type, Float64Type, Int64Type, IntervalMonthDayNanoType, UInt64Type,
};
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, Field, IntervalUnit, SchemaRef, TimeUnit};
use rayon::prelude::*;

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

impl Frame {
    pub fn rows(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// The parts of a column.
    pub fn chunks(&self, column: usize) -> Vec<ArrayRef> {
        self.batches.iter().map(|batch| batch.column(column).clone()).collect()
    }
}

pub(super) fn read(name: &str, frame: &Frame, job: &Job) -> Result<Records> {
    let (rows, lines) = (frame.rows(), Lines::of_frame(name));
    if rows > job.budget.max_facts {
        return Err(Diagnostic::too_many_facts(job.budget.max_facts).into());
    }
    let headings: Vec<String> = frame.schema.fields().iter().map(|field| field.name().clone()).collect();
    let read = |(at, is_needed): (usize, bool)| {
        if is_needed {
            read_column(frame.schema.field(at), &frame.chunks(at), &lines, job)
        } else {
            Ok(RawColumn::default())
        }
    };
    let columns: Vec<_> = job.needed(&headings, Format::Frame, name)?.into_par_iter().enumerate().map(read).collect();
    let columns = columns.into_iter().collect::<Result<_>>()?;
    Ok(Records { columns, headings, rows, lines, ..Records::default() })
}

pub(crate) fn read_column(field: &Field, chunks: &[ArrayRef], lines: &Lines, job: &Job) -> Result<RawColumn> {
    let unreadable = |reason: String| -> Error {
        let message = format!("cannot read column `{}` of {}: {reason}", field.name(), lines.place(0).file);
        Diagnostic::error(message).help("convert it to numbers, text or dates, or leave it out with `columns`").into()
    };
    let plain = plain_type(field.data_type());
    let meaning = match (field.extension_type_name(), meaning(plain)) {
        (Some("arrow.uuid"), _) => Meaning::Uuid,
        (None | Some("arrow.json"), Some(meaning)) => meaning,
        (Some(name), _) => return Err(unreadable(format!("it has the type {name}"))),
        (None, None) => return Err(unreadable(format!("it has the type {plain}"))),
    };
    let mut sink = Sink::new(lines, field.name(), meaning, job);
    sink.reserve(chunks.iter().map(|chunk| chunk.len()).sum());
    for chunk in chunks {
        job.budget.check()?;
        let chunk = cast(chunk, plain).and_then(|chunk| widened(&chunk));
        read_chunk(&chunk.map_err(|error| unreadable(error.to_string()))?, plain, &mut sink)?;
    }
    let mut column = sink.finish();
    if *plain == DataType::Null {
        column.kind = None;
    }
    Ok(column)
}

/// The type of the values, without the encoding that shares equal ones.
pub(crate) fn plain_type(of: &DataType) -> &DataType {
    match of {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::RunEndEncoded(_, values) => plain_type(values.data_type()),
        plain => plain,
    }
}

fn nanos(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

fn meaning(of: &DataType) -> Option<Meaning> {
    use DataType::*;
    Some(match *of {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Meaning::Decimal { scale: scale.into() }
        }
        _ if of.is_numeric() => Meaning::Number,
        Date32 | Date64 => Meaning::Date,
        // With any zone, the numbers count from midnight in UTC.
        Timestamp(unit, ref zone) => Meaning::Timestamp { unit: nanos(unit), is_utc: zone.is_some() },
        Time32(unit) | Time64(unit) => Meaning::Time { unit: nanos(unit) },
        Duration(_) | Interval(_) => Meaning::Interval,
        Null | Boolean | Utf8 | LargeUtf8 | Utf8View => Meaning::Text,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Meaning::Bytes,
        _ => return None,
    })
}

/// The same values in one of the few types that [`read_chunk`] knows.
fn widened(chunk: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    use DataType::*;
    let steps = match *chunk.data_type() {
        Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 | Time64(_) | Timestamp(..) | Duration(_) => vec![Int64],
        Date32 | Time32(_) => vec![Int32, Int64],
        Date64 => vec![Date32, Int32, Int64],
        Float16 => vec![Float64],
        Decimal32(_, scale) | Decimal64(_, scale) => vec![Decimal128(38, scale)],
        Interval(_) => vec![Interval(IntervalUnit::MonthDayNano)],
        Binary | BinaryView | FixedSizeBinary(_) => vec![LargeBinary],
        _ => Vec::new(),
    };
    steps.iter().try_fold(chunk.clone(), |chunk, step| cast(&chunk, step))
}

/// `original` is the type that the chunk had before it was widened.
fn read_chunk(chunk: &ArrayRef, original: &DataType, sink: &mut Sink) -> Result<()> {
    let text = |sink: &mut Sink, text: &str| sink.push(Cell::Spelled(Tag::Text, text));
    match (chunk.data_type(), original) {
        (_, DataType::Duration(unit)) => each(chunk.as_primitive::<Int64Type>(), sink, |sink, count| {
            let nanos = i128::from(count) * nanos(*unit);
            sink.interval(0, (nanos / DAY) as i64, nanos % DAY)
        }),
        (DataType::Int64, _) if chunk.null_count() == 0 => sink.wholes(chunk.as_primitive::<Int64Type>().values()),
        (DataType::Int64, _) => each(chunk.as_primitive::<Int64Type>(), sink, |sink, value| sink.whole(value.into())),
        (DataType::UInt64, _) => each(chunk.as_primitive::<UInt64Type>(), sink, |sink, value| sink.whole(value.into())),
        (DataType::Float32, _) => each(chunk.as_primitive::<Float32Type>(), sink, |sink, value| {
            if value.is_nan() { sink.push(Cell::Null) } else { sink.number(value) }
        }),
        (DataType::Float64, _) => each(chunk.as_primitive::<Float64Type>(), sink, float),
        (DataType::Decimal128(..), _) => {
            each(chunk.as_primitive::<Decimal128Type>(), sink, |sink, value| sink.whole(value))
        }
        (DataType::Decimal256(..), _) => {
            each(chunk.as_primitive::<Decimal256Type>(), sink, |sink, value| sink.bytes(&value.to_be_bytes()))
        }
        (DataType::Interval(_), _) => each(chunk.as_primitive::<IntervalMonthDayNanoType>(), sink, |sink, value| {
            sink.interval(value.months.into(), value.days.into(), value.nanoseconds.into())
        }),
        (DataType::Boolean, _) => each(chunk.as_boolean(), sink, |sink, value| sink.truth(value)),
        (DataType::Utf8, _) => each(chunk.as_string::<i32>(), sink, text),
        (DataType::LargeUtf8, _) => each(chunk.as_string::<i64>(), sink, text),
        (DataType::Utf8View, _) => each(chunk.as_string_view(), sink, text),
        (DataType::LargeBinary, _) => each(chunk.as_binary::<i64>(), sink, |sink, bytes| sink.bytes(bytes)),
        (DataType::Null, _) => each((0..chunk.len()).map(|_| None), sink, text),
        (other, _) => unreachable!("{other} has no meaning"),
    }
}

/// In a frame, NaN is how a missing number is written, and that turns whole numbers into floats too.
fn float(sink: &mut Sink, value: f64) -> Result<()> {
    if value.is_nan() {
        sink.push(Cell::Null)
    } else if f64::from(value as i32) == value {
        sink.push(Cell::Whole(value as i64))
    } else {
        sink.number(value)
    }
}

fn each<T>(
    values: impl IntoIterator<Item = Option<T>>,
    sink: &mut Sink,
    push: impl Fn(&mut Sink, T) -> Result<()>,
) -> Result<()> {
    for value in values {
        match value {
            Some(value) => push(sink, value)?,
            None => sink.push(Cell::Null)?,
        }
    }
    Ok(())
}
