//! Amounts and days in their usual spelling, as cells that need no text.
//!
//! They are most of what is not a whole number in a large table. A packed cell gives its exact spelling back, so it
//! can still turn out to be text.

use super::digits::{ZEROS, non_digits};
use crate::store::ValueId;
use jiff::civil::Date;
use std::fmt;

/// The high four bits of a cell say what the others are. Amounts count in hundredths from [`ZERO`].
const DAY: u32 = 0x9;
const ONE_PLACE: u32 = 0xa;
const TWO_PLACES: u32 = 0xb;
const BITS: u32 = 28;
const ZERO: i32 = 1 << (BITS - 1);

/// Amounts have fewer whole units than this.
pub(crate) const UNITS: i64 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Packed {
    /// Spelled like `2024-03-01`. Later days have higher numbers, with few gaps.
    Day(u32),
    /// Spelled like `-12.5` or `0.50`, with one or two places.
    Amount { hundredths: i32, places: u32 },
}

impl Packed {
    /// A day of the calendar.
    #[inline(always)]
    pub fn day(text: &[u8]) -> Option<Self> {
        const MONTH_LENGTHS: [u32; 13] = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        let &[a, b, c, d, b'-', e, f, b'-', g, h] = text else { return None };
        let digits = u64::from_le_bytes([a, b, c, d, e, f, g, h]) ^ ZEROS;
        if non_digits(digits) != 0 {
            return None;
        }
        // Each byte becomes ten times itself plus the next.
        let [century, _, year, _, month, _, day, _] = (10 * digits + (digits >> 8)).to_le_bytes().map(u32::from);
        let year = 100 * century + year;
        let is_in_every_year = day.wrapping_sub(1) < *MONTH_LENGTHS.get(month as usize)?;
        let is_valid = is_in_every_year || Date::new(year as i16, month as i8, day as i8).is_ok();
        is_valid.then_some(Self::Day(year << 9 | month << 5 | day))
    }

    #[inline]
    pub fn cell(self) -> ValueId {
        ValueId(match self {
            Self::Day(number) => DAY << BITS | number,
            Self::Amount { hundredths, places } => (ONE_PLACE + places - 1) << BITS | (ZERO + hundredths) as u32,
        })
    }

    /// None if the cell is of another kind.
    #[inline]
    pub fn of(cell: ValueId) -> Option<Self> {
        let rest = cell.0 & ((1 << BITS) - 1);
        match cell.0 >> BITS {
            DAY => Some(Self::Day(rest)),
            kind @ (ONE_PLACE | TWO_PLACES) => {
                Some(Self::Amount { hundredths: rest as i32 - ZERO, places: kind - ONE_PLACE + 1 })
            }
            _ => None,
        }
    }
}

impl fmt::Display for Packed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Day(number) => write!(f, "{:04}-{:02}-{:02}", number >> 9, number >> 5 & 15, number & 31),
            Self::Amount { hundredths, places } => {
                let (sign, size) = (if hundredths < 0 { "-" } else { "" }, hundredths.abs());
                let fraction = if places == 1 { size % 100 / 10 } else { size % 100 };
                write!(f, "{sign}{}.{fraction:0width$}", size / 100, width = places as usize)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_days_are_those_of_the_calendar() {
        for year in [0, 1900, 1999, 2000, 2024, 9999] {
            for (month, day) in (0..100).flat_map(|month| (0..100).map(move |day| (month, day))) {
                let text = format!("{year:04}-{month:02}-{day:02}");
                let spelling = Packed::day(text.as_bytes()).map(|day| day.to_string());
                assert_eq!(spelling, Date::new(year, month, day).ok().map(|_| text));
            }
        }
        for text in ["2024-01-0:", "202/-01-01", "2024-1-011", "2024-01-é", "2024-01-011"] {
            assert_eq!(Packed::day(text.as_bytes()), None, "{text}");
        }
    }
}
