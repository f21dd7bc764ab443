//! Spells the values of columnar formats, which store dates, times and decimals as whole numbers or bytes.

use super::job::Job;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::dates::spell_clock;
use crate::source::cells::records::{MAX_CELL, SEGMENT_ROWS, binary, hex, long_cell};
use crate::source::cells::{Builder, Caveat, Cell, Lines, RawColumn, Tag};
use crate::store::ColumnType;
use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use num_bigint::BigInt;
use std::fmt::{Display, Write};

const SECOND: i128 = 1_000_000_000;
pub(crate) const DAY: i128 = 86_400 * SECOND;

/// What the stored numbers or bytes of a column stand for. Each `unit` is in nanoseconds.
#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    Number,
    Decimal { scale: i32 },
    HalfFloat,
    Date,
    Timestamp { unit: i128, is_utc: bool },
    Time { unit: i128 },
    Interval,
    Text,
    Uuid,
    Bytes,
}

/// One column in the making.
pub(crate) struct Sink<'a> {
    lines: &'a Lines,
    name: &'a str,
    job: &'a Job<'a>,
    meaning: Meaning,
    column: RawColumn,
    part: Builder,
    /// Room for one spelling.
    text: String,
}

impl<'a> Sink<'a> {
    pub fn new(lines: &'a Lines, name: &'a str, meaning: Meaning, job: &'a Job) -> Self {
        let (column, part, text) = Default::default();
        Self { lines, name, job, meaning, column, part, text }
    }

    /// Makes room for so many rows.
    #[cfg(feature = "python")]
    pub fn reserve(&mut self, rows: usize) {
        self.column.ids.reserve_exact(rows);
    }

    pub fn finish(mut self) -> RawColumn {
        self.column.append(self.part);
        self.column.kind = match self.meaning {
            // Writers give a column without values whatever type comes first.
            _ if !self.column.ids.is_empty() && self.column.is_all_null() => None,
            Meaning::Number | Meaning::Decimal { .. } | Meaning::HalfFloat => Some(ColumnType::Number),
            Meaning::Date | Meaning::Timestamp { .. } => Some(ColumnType::Date),
            Meaning::Time { .. } | Meaning::Interval | Meaning::Text | Meaning::Uuid | Meaning::Bytes => {
                Some(ColumnType::Text)
            }
        };
        if matches!(self.meaning, Meaning::Interval) {
            self.column.caveat = Some(Caveat::order("its interval type"));
        }
        self.column
    }

    #[inline]
    pub fn whole(&mut self, value: i128) -> Result<()> {
        match (self.meaning, i64::try_from(value)) {
            (Meaning::Number, Ok(whole)) => self.push(Cell::Whole(whole)),
            (Meaning::Decimal { scale }, _) => self.decimal(itoa::Buffer::new().format(value), scale),
            // DuckDB stores the two infinities as the largest numbers.
            (Meaning::Date, _) if value.abs() == i128::from(i32::MAX) => self.infinity(value),
            (Meaning::Timestamp { .. }, _) if value.abs() == i128::from(i64::MAX) => self.infinity(value),
            (Meaning::Date, _) => match moment(value * DAY) {
                Some(moment) => self.spell(Tag::Date, moment.date()),
                None => self.far_date(value),
            },
            (Meaning::Timestamp { unit, is_utc }, _) => match moment(value * unit) {
                Some(moment) => self.spell(Tag::Date, format_args!("{moment}{}", if is_utc { "Z" } else { "" })),
                None => self.far_date(value * unit / DAY),
            },
            (Meaning::Time { unit }, _) => self.spell(Tag::Text, spell_clock(value * unit)),
            _ => self.number(value),
        }
    }

    /// Like [`Sink::whole`] for each. Small numbers are their own ids, and need no look at each.
    #[cfg(feature = "python")]
    pub fn wholes(&mut self, mut values: &[i64]) -> Result<()> {
        while let Some(part) = values.split_off(..values.len().min(SEGMENT_ROWS - self.part.ids.len()))
            && !part.is_empty()
        {
            let id = crate::store::ValueId::small;
            if matches!(self.meaning, Meaning::Number)
                && part.iter().fold(true, |all, &value| all & id(value).is_some())
            {
                self.part.ids.extend(part.iter().map(|&value| id(value).expect("all are small")));
                if self.part.ids.len() == SEGMENT_ROWS {
                    self.flush()?;
                }
            } else {
                for &value in part {
                    self.whole(value.into())?;
                }
            }
        }
        Ok(())
    }

    pub fn number(&mut self, value: impl Display) -> Result<()> {
        self.spell(Tag::Number, value)
    }

    pub fn truth(&mut self, value: bool) -> Result<()> {
        self.push(Cell::Spelled(Tag::Text, if value { "true" } else { "false" }))
    }

    pub fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        match (self.meaning, bytes) {
            (Meaning::Decimal { scale }, _) if bytes.len() <= 64 => {
                self.decimal(&BigInt::from_signed_bytes_be(bytes).to_string(), scale)
            }
            (Meaning::HalfFloat, &[low, high]) => self.number(half_float(u16::from_le_bytes([low, high]))),
            (Meaning::Uuid, _) if bytes.len() == 16 => {
                self.spell(Tag::Text, [0..4, 4..6, 6..8, 8..10, 10..16].map(|range| hex(&bytes[range])).join("-"))
            }
            (Meaning::Text, _) => {
                let text = str::from_utf8(bytes).map_err(|_| self.bad_cell("is not valid UTF-8"))?;
                self.push(Cell::Spelled(Tag::Text, text))
            }
            _ => self.push(Cell::Spelled(Tag::Bytes, &binary(bytes))),
        }
    }

    /// Spelled like `1 month 3 days 04:00:00`.
    pub fn interval(&mut self, months: i64, days: i64, nanos: i128) -> Result<()> {
        let mut parts = Vec::new();
        for (count, unit) in [(months, "month"), (days, "day")] {
            if count != 0 {
                parts.push(format!("{count} {unit}{}", if count == 1 { "" } else { "s" }));
            }
        }
        if nanos != 0 || parts.is_empty() {
            parts.push(spell_clock(nanos));
        }
        self.spell(Tag::Text, parts.join(" "))
    }

    fn infinity(&mut self, sign: i128) -> Result<()> {
        self.push(Cell::Spelled(Tag::Date, if sign < 0 { "-infinity" } else { "infinity" }))
    }

    fn far_date(&mut self, days: i128) -> Result<()> {
        if self.job.options.nulls_bad_cells {
            return self.spell(Tag::Text, format_args!("{days} days from 1970"));
        }
        let error = self.bad_cell("holds a date outside the years 0 to 9999");
        Err(error.help("write `bad_cells = null` to leave such cells out").into())
    }

    fn decimal(&mut self, unscaled: &str, scale: i32) -> Result<()> {
        let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
        match usize::try_from(scale) {
            Ok(0) => self.number(unscaled),
            Ok(places) if places < digits.len() => {
                let (whole, fraction) = digits.split_at(digits.len() - places);
                self.number(format_args!("{sign}{whole}.{fraction}"))
            }
            Ok(places @ ..=100) => self.number(format_args!("{sign}0.{digits:0>places$}")),
            _ => self.number(format_args!("{unscaled}e{}", -i64::from(scale))),
        }
    }

    fn spell(&mut self, tag: Tag, value: impl Display) -> Result<()> {
        let mut text = std::mem::take(&mut self.text);
        text.clear();
        write!(text, "{value}").expect("a string takes any text");
        self.push(Cell::Spelled(tag, &text))?;
        self.text = text;
        Ok(())
    }

    #[inline]
    pub fn push(&mut self, cell: Cell) -> Result<()> {
        if matches!(cell, Cell::Spelled(_, text) if text.len() > MAX_CELL) {
            return Err(self.bad_cell(&long_cell()).into());
        }
        self.part.push(cell);
        if self.part.ids.len() == SEGMENT_ROWS || self.part.bytes() > MAX_CELL {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.column.append(std::mem::take(&mut self.part));
        if self.column.ids.len() > self.job.budget.max_facts {
            return Err(Diagnostic::too_many_facts(self.job.budget.max_facts).into());
        }
        Ok(self.job.budget.check()?)
    }

    fn bad_cell(&self, problem: &str) -> Diagnostic {
        let row = self.column.ids.len() + self.part.ids.len();
        Diagnostic::error(format!("{}: column `{}` {problem}", self.lines.place(row), self.name))
    }
}

/// So many nanoseconds after the start of 1970.
fn moment(nanos: i128) -> Option<DateTime> {
    let since = SignedDuration::new(i64::try_from(nanos / SECOND).ok()?, (nanos % SECOND) as i32);
    date(1970, 1, 1).at(0, 0, 0, 0).checked_add(since).ok().filter(|moment| moment.year() >= 0)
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
