//! Reads Parquet, column by column and only the columns that are needed.

use super::file::DataFile;
use super::format::Format;
use super::guard::guarded;
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::{MAX_CELL, SEGMENT_ROWS, binary, hex, long_cell};
use crate::source::cells::{Builder, Cell, Lines, RawColumn, Records, Tag};
use crate::store::ColumnType;
use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use num_bigint::BigInt;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{ColumnDescriptor, Type, TypePtr};
use rayon::prelude::*;
use std::fmt::Display;
use std::fs::File;

const SECOND: i128 = 1_000_000_000;
const DAY: i128 = 86_400 * SECOND;

pub(super) fn read(file: &DataFile, job: &Job) -> Result<Records> {
    let budget = job.budget;
    let (fields, rows) = guarded(&file.name, || {
        let reader = open(file)?;
        let rows = reader.metadata().row_groups().iter().map(|group| group.num_rows() as usize);
        let fields = reader.metadata().file_metadata().schema().get_fields().to_vec();
        Ok((fields, rows.fold(0, usize::saturating_add)))
    })?;
    if rows > budget.max_facts {
        return Err(Diagnostic::too_many_facts(budget.max_facts).into());
    }
    let headings: Vec<String> = fields.iter().map(|field| field.name().to_owned()).collect();
    let read_column = |(index, is_needed): (usize, bool)| {
        let mut sink =
            Sink { file, name: &headings[index], budget, column: RawColumn::default(), part: Builder::default() };
        if is_needed {
            guarded(&file.name, || sink.read(index, &fields[index]))?;
            if sink.column.ids.len() != rows {
                return Err(damaged(file, "its columns differ in length"));
            }
        }
        Ok(sink.column)
    };
    let columns: Vec<_> =
        job.needed(&headings, Format::Parquet, &file.name)?.into_par_iter().enumerate().map(read_column).collect();
    Ok(Records {
        columns: columns.into_iter().collect::<Result<_>>()?,
        headings,
        rows,
        lines: Lines::of_file(&file.name),
        ..Records::default()
    })
}

/// Each reader has a handle of its own, as clones of one share their position.
fn open(file: &DataFile) -> Result<SerializedFileReader<File>> {
    SerializedFileReader::new(file.seekable()?).map_err(|error| damaged(file, error))
}

fn damaged(file: &DataFile, reason: impl Display) -> Error {
    let reason = reason.to_string();
    Diagnostic::error(format!("cannot read {} as Parquet: {}", file.name, reason.trim_start_matches("Parquet error: ")))
        .into()
}

/// What the stored numbers or bytes of a column stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        scale: i32,
    },
    Date,
    /// `unit` is in nanoseconds.
    Time {
        unit: i128,
    },
    Timestamp {
        unit: i128,
        is_utc: bool,
    },
    Text,
    Uuid,
    HalfFloat,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(of)), _) => {
                Self::Timestamp { unit: nanos(&of.unit), is_utc: of.is_adjusted_to_u_t_c }
            }
            (Some(LogicalType::Time(of)), _) => Self::Time { unit: nanos(&of.unit) },
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::HalfFloat,
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp { unit: 1_000_000, is_utc: true },
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { unit: 1000, is_utc: true },
            (_, Old::TIME_MILLIS) => Self::Time { unit: 1_000_000 },
            (_, Old::TIME_MICROS) => Self::Time { unit: 1000 },
            (_, Old::DATE) => Self::Date,
            (_, Old::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::UTF8 | Old::ENUM | Old::JSON) => Self::Text,
            _ if column.physical_type() == Physical::INT96 => Self::Timestamp { unit: 1, is_utc: false },
            _ => Self::Plain,
        }
    }

    fn kind(self, physical: Physical) -> ColumnType {
        match (self, physical) {
            (Self::Date | Self::Timestamp { .. }, _) => ColumnType::Date,
            (Self::Unsigned | Self::Decimal { .. } | Self::HalfFloat, _)
            | (Self::Plain, Physical::INT32 | Physical::INT64 | Physical::FLOAT | Physical::DOUBLE) => {
                ColumnType::Number
            }
            _ => ColumnType::Text,
        }
    }
}

/// One column in the making.
struct Sink<'a> {
    file: &'a DataFile,
    name: &'a str,
    budget: &'a Budget,
    column: RawColumn,
    part: Builder,
}

impl Sink<'_> {
    fn read(&mut self, index: usize, field: &TypePtr) -> Result<()> {
        let (file, reader) = (self.file, open(self.file)?);
        let schema = reader.metadata().file_metadata().schema_descr();
        let leaf = (0..schema.num_columns()).find(|&leaf| schema.get_column_root_idx(leaf) == index);
        match leaf.filter(|&leaf| field.is_primitive() && schema.column(leaf).max_rep_level() == 0) {
            None => {
                let root = Type::group_type_builder(schema.name()).with_fields(vec![field.clone()]).build();
                for row in
                    root.and_then(|root| reader.get_row_iter(Some(root))).map_err(|error| damaged(file, error))?
                {
                    match row.map_err(|error| damaged(file, error))?.get_column_iter().next() {
                        None | Some((_, Field::Null)) => self.push(Cell::Null)?,
                        Some((_, field)) => self.push(Cell::Spelled(Tag::Text, &to_json(field).to_string()))?,
                    }
                }
            }
            Some(leaf) => {
                let meaning = Meaning::of(&schema.column(leaf));
                self.column.kind = Some(meaning.kind(schema.column(leaf).physical_type()));
                for group in 0..reader.num_row_groups() {
                    let values = reader.get_row_group(group).and_then(|group| group.get_column_reader(leaf));
                    self.group(values.map_err(|error| damaged(file, error))?, meaning)?;
                }
            }
        }
        self.column.append(std::mem::take(&mut self.part));
        Ok(())
    }

    fn group(&mut self, reader: ColumnReader, meaning: Meaning) -> Result<()> {
        use ColumnReader as Of;
        let is_unsigned = matches!(meaning, Meaning::Unsigned);
        match reader {
            Of::BoolColumnReader(reader) => self
                .each(reader, |sink, &value| sink.push(Cell::Spelled(Tag::Text, if value { "true" } else { "false" }))),
            Of::Int32ColumnReader(reader) => self.each(reader, |sink, &value| {
                sink.whole(if is_unsigned { value.cast_unsigned().into() } else { value.into() }, meaning)
            }),
            Of::Int64ColumnReader(reader) => self.each(reader, |sink, &value| {
                sink.whole(if is_unsigned { value.cast_unsigned().into() } else { value.into() }, meaning)
            }),
            Of::Int96ColumnReader(reader) => self.each(reader, |sink, value| {
                // The nanoseconds of the day, then the Julian day.
                let [low, high, day] = [0, 1, 2].map(|at| i128::from(value.data()[at]));
                sink.whole((day - 2_440_588) * DAY + (high << 32 | low), meaning)
            }),
            Of::FloatColumnReader(reader) => self.each(reader, |sink, value| sink.number(value)),
            Of::DoubleColumnReader(reader) => self.each(reader, |sink, value| sink.number(value)),
            Of::ByteArrayColumnReader(reader) => self.each(reader, |sink, value| sink.bytes(value.data(), meaning)),
            Of::FixedLenByteArrayColumnReader(reader) => {
                self.each(reader, |sink, value| sink.bytes(value.data(), meaning))
            }
        }
    }

    fn each<T: DataType>(
        &mut self,
        mut reader: ColumnReaderImpl<T>,
        push: impl Fn(&mut Self, &T::T) -> Result<()>,
    ) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        loop {
            levels.clear();
            values.clear();
            let read = reader.read_records(4096, Some(&mut levels), None, &mut values);
            let (rows, ..) = read.map_err(|error| damaged(self.file, error))?;
            if rows == 0 {
                return Ok(());
            }
            let mut present = values.iter();
            for row in 0..rows {
                if levels.get(row) == Some(&0) {
                    self.push(Cell::Null)?;
                } else {
                    push(self, present.next().ok_or_else(|| damaged(self.file, "a column lacks values"))?)?;
                }
            }
        }
    }

    fn whole(&mut self, value: i128, meaning: Meaning) -> Result<()> {
        let (tag, text) = match meaning {
            Meaning::Decimal { scale } => (Tag::Number, Some(decimal(&value.to_string(), scale))),
            Meaning::Date => (Tag::Date, moment(value * DAY).map(|moment| moment.date().to_string())),
            Meaning::Time { unit } => (Tag::Text, moment(value * unit).map(|moment| moment.time().to_string())),
            Meaning::Timestamp { unit, is_utc } => {
                (Tag::Date, moment(value * unit).map(|moment| format!("{moment}{}", if is_utc { "Z" } else { "" })))
            }
            _ => {
                return if let Ok(whole) = i64::try_from(value) {
                    self.push(Cell::Whole(whole))
                } else {
                    self.number(value)
                };
            }
        };
        self.push(Cell::Spelled(tag, &text.ok_or_else(|| self.bad_cell("holds a date outside the years 0 to 9999"))?))
    }

    fn number(&mut self, value: impl Display) -> Result<()> {
        self.push(Cell::Spelled(Tag::Number, &value.to_string()))
    }

    fn bytes(&mut self, bytes: &[u8], meaning: Meaning) -> Result<()> {
        match (meaning, bytes) {
            (Meaning::Decimal { scale }, _) if bytes.len() <= 64 => {
                self.number(decimal(&BigInt::from_signed_bytes_be(bytes).to_string(), scale))
            }
            (Meaning::HalfFloat, &[low, high]) => self.number(half_float(u16::from_le_bytes([low, high]))),
            (Meaning::Uuid, _) if bytes.len() == 16 => {
                let groups = [0..4, 4..6, 6..8, 8..10, 10..16].map(|range| hex(&bytes[range]));
                self.push(Cell::Spelled(Tag::Text, &groups.join("-")))
            }
            (Meaning::Text, _) => {
                let text = str::from_utf8(bytes).map_err(|_| self.bad_cell("is not valid UTF-8"))?;
                self.push(Cell::Spelled(Tag::Text, text))
            }
            _ => self.push(Cell::Spelled(Tag::Bytes, &binary(bytes))),
        }
    }

    fn push(&mut self, cell: Cell) -> Result<()> {
        if matches!(cell, Cell::Spelled(_, text) if text.len() > MAX_CELL) {
            return Err(self.bad_cell(&long_cell()));
        }
        self.part.push(cell);
        if self.part.ids.len() == SEGMENT_ROWS || self.part.bytes() > MAX_CELL {
            self.column.append(std::mem::take(&mut self.part));
            self.budget.check()?;
            if self.column.ids.len() > self.budget.max_facts {
                return Err(Diagnostic::too_many_facts(self.budget.max_facts).into());
            }
        }
        Ok(())
    }

    fn bad_cell(&self, problem: &str) -> Error {
        let row = self.column.ids.len() + self.part.ids.len() + 1;
        Diagnostic::error(format!("{}:{row}: column `{}` {problem}", self.file.name, self.name)).into()
    }
}

/// So many nanoseconds after the start of 1970.
fn moment(nanos: i128) -> Option<DateTime> {
    let since = SignedDuration::new(i64::try_from(nanos / SECOND).ok()?, (nanos % SECOND) as i32);
    date(1970, 1, 1).at(0, 0, 0, 0).checked_add(since).ok().filter(|moment| moment.year() >= 0)
}

fn decimal(unscaled: &str, scale: i32) -> String {
    let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
    match scale {
        0 => unscaled.to_owned(),
        1..=100 => {
            let padded = format!("{digits:0>width$}", width = scale as usize + 1);
            let (whole, fraction) = padded.split_at(padded.len() - scale as usize);
            format!("{sign}{whole}.{fraction}")
        }
        _ => format!("{unscaled}e{}", -i64::from(scale)),
    }
}

fn half_float(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let size = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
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
