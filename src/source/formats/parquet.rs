//! Reads Parquet, column by column and only the columns that are needed.

use super::file::DataFile;
use super::format::Format;
use super::guard::guarded;
use super::job::Job;
use super::stored::{DAY, Meaning, Sink};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::binary;
use crate::source::cells::{Cell, Lines, RawColumn, Records, Tag};
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{ColumnDescriptor, Type, TypePtr};
use rayon::prelude::*;
use std::fmt::Display;
use std::fs::File;

pub(super) fn read(file: &DataFile, job: &Job) -> Result<Records> {
    let (fields, rows) = guarded(&file.name, || {
        let reader = open(file, job)?;
        let rows = reader.metadata().row_groups().iter().map(|group| group.num_rows() as usize);
        let fields = reader.metadata().file_metadata().schema().get_fields().to_vec();
        Ok((fields, rows.fold(0, usize::saturating_add)))
    })?;
    if rows > job.budget.max_facts {
        return Err(Diagnostic::too_many_facts(job.budget.max_facts).into());
    }
    let headings: Vec<String> = fields.iter().map(|field| field.name().to_owned()).collect();
    let read = |(index, is_needed): (usize, bool)| {
        if !is_needed {
            return Ok(RawColumn::default());
        }
        let column = guarded(&file.name, || read_column(file, index, &fields[index], job))?;
        if column.ids.len() == rows { Ok(column) } else { Err(damaged(file, "its columns differ in length")) }
    };
    let needed = job.needed(&headings, Format::Parquet, &file.name)?;
    let columns: Vec<_> = needed.into_par_iter().enumerate().map(read).collect();
    let columns = columns.into_iter().collect::<Result<_>>()?;
    Ok(Records { columns, headings, rows, lines: Lines::of_file(&file.name), ..Records::default() })
}

/// Each reader has a handle of its own, as clones of one share their position.
fn open(file: &DataFile, job: &Job) -> Result<SerializedFileReader<File>> {
    job.budget.check()?;
    SerializedFileReader::new(file.seekable(job.budget)?).map_err(|error| damaged(file, error))
}

fn damaged(file: &DataFile, reason: impl Display) -> Error {
    let reason = reason.to_string();
    Diagnostic::error(format!("cannot read {} as Parquet: {}", file.name, reason.trim_start_matches("Parquet error: ")))
        .into()
}

fn meaning(column: &ColumnDescriptor) -> Meaning {
    use ConvertedType as Old;
    let nanos = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000_000,
        TimeUnit::MICROS => 1000,
        TimeUnit::NANOS => 1,
    };
    match (column.logical_type_ref(), column.converted_type()) {
        (Some(LogicalType::Timestamp(of)), _) => {
            Meaning::Timestamp { unit: nanos(&of.unit), is_utc: of.is_adjusted_to_u_t_c }
        }
        (Some(LogicalType::Time(of)), _) => Meaning::Time { unit: nanos(&of.unit) },
        (Some(LogicalType::Uuid), _) => Meaning::Uuid,
        (Some(LogicalType::Float16), _) => Meaning::HalfFloat,
        (_, Old::TIMESTAMP_MILLIS) => Meaning::Timestamp { unit: 1_000_000, is_utc: true },
        (_, Old::TIMESTAMP_MICROS) => Meaning::Timestamp { unit: 1000, is_utc: true },
        (_, Old::TIME_MILLIS) => Meaning::Time { unit: 1_000_000 },
        (_, Old::TIME_MICROS) => Meaning::Time { unit: 1000 },
        (_, Old::DATE) => Meaning::Date,
        (_, Old::INTERVAL) => Meaning::Interval,
        (_, Old::DECIMAL) => Meaning::Decimal { scale: column.type_scale() },
        (_, Old::UTF8 | Old::ENUM | Old::JSON) => Meaning::Text,
        _ => match column.physical_type() {
            Physical::INT96 => Meaning::Timestamp { unit: 1, is_utc: false },
            Physical::INT32 | Physical::INT64 | Physical::FLOAT | Physical::DOUBLE => Meaning::Number,
            Physical::BOOLEAN => Meaning::Text,
            Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => Meaning::Bytes,
        },
    }
}

fn read_column(file: &DataFile, index: usize, field: &TypePtr, job: &Job) -> Result<RawColumn> {
    let (reader, failed) = (open(file, job)?, |error| damaged(file, error));
    let (schema, lines) = (reader.metadata().file_metadata().schema_descr(), Lines::of_file(&file.name));
    let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == index);
    if let Some(leaf) = leaf
        && field.is_primitive()
        && schema.column(leaf).max_rep_level() == 0
    {
        let column = schema.column(leaf);
        let mut sink = Sink::new(&lines, field.name(), meaning(&column), job);
        for group in 0..reader.num_row_groups() {
            let values = reader.get_row_group(group).and_then(|group| group.get_column_reader(leaf));
            read_group(file, values.map_err(failed)?, &column, &mut sink)?;
        }
        return Ok(sink.finish());
    }
    let mut sink = Sink::new(&lines, field.name(), Meaning::Text, job);
    let root = Type::group_type_builder(schema.name()).with_fields(vec![field.clone()]).build();
    for row in root.and_then(|root| reader.get_row_iter(Some(root))).map_err(failed)? {
        match row.map_err(failed)?.get_column_iter().next() {
            None | Some((_, Field::Null)) => sink.push(Cell::Null)?,
            Some((_, field)) => sink.push(Cell::Spelled(Tag::Text, &to_json(field).to_string()))?,
        }
    }
    Ok(sink.finish())
}

fn read_group(file: &DataFile, reader: ColumnReader, column: &ColumnDescriptor, sink: &mut Sink) -> Result<()> {
    use {ColumnReader as Of, ConvertedType as Old};
    let is_unsigned = matches!(column.converted_type(), Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64);
    let is_interval = column.converted_type() == Old::INTERVAL;
    match reader {
        Of::BoolColumnReader(reader) => each(file, reader, sink, |sink, &value| sink.truth(value)),
        Of::Int32ColumnReader(reader) => each(file, reader, sink, |sink, &value| {
            sink.whole(if is_unsigned { value.cast_unsigned().into() } else { value.into() })
        }),
        Of::Int64ColumnReader(reader) => each(file, reader, sink, |sink, &value| {
            sink.whole(if is_unsigned { value.cast_unsigned().into() } else { value.into() })
        }),
        Of::Int96ColumnReader(reader) => each(file, reader, sink, |sink, value| {
            // The nanoseconds of the day, then the Julian day.
            let [low, high, day] = [0, 1, 2].map(|at| i128::from(value.data()[at]));
            sink.whole((day - 2_440_588) * DAY + (high << 32 | low))
        }),
        Of::FloatColumnReader(reader) => each(file, reader, sink, |sink, value| sink.number(value)),
        Of::DoubleColumnReader(reader) => each(file, reader, sink, |sink, value| sink.number(value)),
        Of::ByteArrayColumnReader(reader) => each(file, reader, sink, |sink, value| sink.bytes(value.data())),
        Of::FixedLenByteArrayColumnReader(reader) => each(file, reader, sink, |sink, value| {
            if is_interval && let (&[months, days, millis], []) = value.data().as_chunks() {
                let [months, days, millis] = [months, days, millis].map(u32::from_le_bytes);
                return sink.interval(months.into(), days.into(), i128::from(millis) * 1_000_000);
            }
            sink.bytes(value.data())
        }),
    }
}

fn each<T: DataType>(
    file: &DataFile,
    mut reader: ColumnReaderImpl<T>,
    sink: &mut Sink,
    push: impl Fn(&mut Sink, &T::T) -> Result<()>,
) -> Result<()> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    loop {
        levels.clear();
        values.clear();
        let read = reader.read_records(4096, Some(&mut levels), None, &mut values);
        let (rows, ..) = read.map_err(|error| damaged(file, error))?;
        if rows == 0 {
            return Ok(());
        }
        let mut present = values.iter();
        for row in 0..rows {
            if levels.get(row) == Some(&0) {
                sink.push(Cell::Null)?;
            } else {
                push(sink, present.next().ok_or_else(|| damaged(file, "a column lacks values"))?)?;
            }
        }
    }
}

/// A list, map or record.
fn to_json(field: &Field) -> serde_json::Value {
    let key = |key: &Field| if let Field::Str(text) = key { text.clone() } else { key.to_string() };
    match field {
        Field::Str(text) => text.as_str().into(),
        Field::Bytes(bytes) => binary(bytes.data()).into(),
        Field::Float(number) => (*number).into(),
        Field::Double(number) => (*number).into(),
        Field::Group(row) => row.get_column_iter().map(|(name, field)| (name.clone(), to_json(field))).collect(),
        Field::ListInternal(list) => list.elements().iter().map(to_json).collect(),
        Field::MapInternal(map) => map.entries().iter().map(|(name, field)| (key(name), to_json(field))).collect(),
        other => other.to_string().parse().unwrap_or_else(|_| other.to_string().into()),
    }
}
