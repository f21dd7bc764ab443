//! Dates and timestamps, which are texts.
//!
//! A date column stores one *canonical* text for each instant: ISO 8601 in UTC, with no `Z`, no zeros at the end of a
//! fraction, and no time at midnight. So equal instants have equal ids, and the order of texts is the order of time.
//! A [`DateStyle`] remembers how the column spelled them, and gives that spelling back on the way out.

use super::{Dictionary, Number, Value, ValueId};
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use std::fmt;

const DATE_LENGTH: usize = "2024-03-01".len();
const MIDNIGHT: &str = "T00:00:00";
const NANOSECONDS_A_DAY: i64 = 86_400_000_000_000;

/// A point in time, in the years 0 to 9999. It prints as its canonical text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Moment(DateTime);

impl Moment {
    pub fn new(civil: DateTime) -> Option<Self> {
        (civil.year() >= 0).then_some(Self(civil))
    }

    /// Reads ISO text. A time without a zone is in UTC.
    pub fn parse(text: &str) -> Option<Self> {
        let (date, time) = text.split_at_checked(DATE_LENGTH)?;
        let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = date.as_bytes() else { return None };
        let number = |digits: &[u8]| {
            digits.iter().try_fold(0, |sum, digit| digit.is_ascii_digit().then(|| 10 * sum + i16::from(digit - b'0')))
        };
        let date = Date::new(number(&[y1, y2, y3, y4])?, number(&[m1, m2])? as i8, number(&[d1, d2])? as i8).ok()?;
        if time.is_empty() {
            Some(Self(date.to_datetime(Time::midnight())))
        } else if has_zone(time) {
            Self::new(Offset::UTC.to_datetime(text.parse::<Timestamp>().ok()?))
        } else {
            Self::new(text.parse().ok()?)
        }
    }

    pub fn civil(self) -> DateTime {
        self.0
    }

    /// The days from `earlier` to this, rounded like any quotient.
    pub fn days_since(self, earlier: Self) -> Option<Number> {
        let nanoseconds = self.0.duration_since(earlier.0).as_nanos();
        if nanoseconds % i128::from(NANOSECONDS_A_DAY) == 0 {
            return Number::new(nanoseconds / i128::from(NANOSECONDS_A_DAY), 0);
        }
        Number::new(nanoseconds, 0)?.divided(NANOSECONDS_A_DAY.into())
    }

    /// So many days later, to the microsecond, which undoes the rounding of [`Moment::days_since`].
    pub fn plus_days(self, days: Number) -> Option<Self> {
        self.plus_seconds(days.times(86_400.into())?)
    }

    /// So many seconds later, to the microsecond.
    pub fn plus_seconds(self, seconds: Number) -> Option<Self> {
        let microseconds = i64::try_from(seconds.rounded(6)?.scaled(6)?).ok()?;
        Self::new(self.0.checked_add(SignedDuration::from_micros(microseconds)).ok()?)
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.time() == Time::midnight() { self.0.date().fmt(f) } else { self.0.fmt(f) }
    }
}

fn has_zone(time: &str) -> bool {
    time.contains(['Z', 'z', '+', '-'])
}

/// The spellings that occur in a date column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct DateStyle {
    /// A date without a time.
    bare: bool,
    /// A date with a time.
    timed: bool,
    /// A time with a zone.
    zoned: bool,
}

impl DateStyle {
    /// That of one ISO text; nothing for `infinity`.
    pub fn of(iso: &str) -> Self {
        match iso.get(DATE_LENGTH..) {
            None => Self::default(),
            Some(time) => Self { bare: time.is_empty(), timed: !time.is_empty(), zoned: has_zone(time) },
        }
    }

    /// That of a column with the cells of both.
    pub fn with(self, other: Self) -> Self {
        Self { bare: self.bare || other.bare, timed: self.timed || other.timed, zoned: self.zoned || other.zoned }
    }

    fn shows_midnight(self) -> bool {
        self.timed && !self.bare
    }

    /// Whether every date is spelled as it is stored.
    pub fn is_canonical(self) -> bool {
        !self.zoned && !self.shows_midnight()
    }

    /// A stored value as the column spells it.
    pub fn spell(self, value: Value<'_>) -> Value<'_> {
        let Value::Text(text) = &value else { return value };
        let is_bare = text.len() == DATE_LENGTH;
        if self.is_canonical() || (is_bare && !self.shows_midnight()) || Moment::parse(text).is_none() {
            return value;
        }
        let (time, zone) = (if is_bare { MIDNIGHT } else { "" }, if self.zoned { "Z" } else { "" });
        Value::Text([text, time, zone].concat().into())
    }

    /// [`DateStyle::spell`] for many cells.
    pub fn spell_all(self, cells: &mut [ValueId], dictionary: &Dictionary) {
        if !self.is_canonical() {
            replace_all(cells, dictionary, |value| self.spell(value));
        }
    }

    /// That of a loaded date column.
    pub fn of_cells(cells: &[ValueId], dictionary: &Dictionary) -> Self {
        // Most date columns have a few thousand values, and each need be looked at only once.
        const RECENT: usize = 1 << 13;
        let (mut recent, mut style) = (vec![ValueId::NULL; RECENT], Self::default());
        for &id in cells {
            if std::mem::replace(&mut recent[id.0 as usize % RECENT], id) != id
                && let Some(text) = dictionary.as_text(id)
            {
                style = style.with(Self::of(text));
            }
        }
        style
    }

    /// Gives cells of this style their canonical texts.
    pub fn make_canonical(self, cells: &mut [ValueId], dictionary: &Dictionary) {
        if self.timed {
            replace_all(cells, dictionary, canonical);
        }
    }
}

/// The canonical text of a value that is ISO text. Any other value stays as it is.
pub(crate) fn canonical(value: Value<'_>) -> Value<'_> {
    let Value::Text(text) = &value else { return value };
    let has_whole_seconds = matches!(text.as_bytes().get(DATE_LENGTH..), Some([b'T', _, _, b':', _, _, b':', _, _]));
    if text.len() <= DATE_LENGTH || (has_whole_seconds && !text.ends_with(MIDNIGHT)) {
        return value;
    }
    Moment::parse(text).map_or(value, |moment| moment.to_string().into())
}

fn replace_all<'d>(cells: &mut [ValueId], dictionary: &'d Dictionary, new: impl Fn(Value<'d>) -> Value<'d> + Sync) {
    const BATCH: usize = 1 << 16;
    let lengths: Vec<usize> = cells.chunks(BATCH).map(<[_]>::len).collect();
    let ids = dictionary.intern_all(&lengths, |batch, at| new(dictionary.value(cells[batch * BATCH + at])));
    cells.copy_from_slice(&ids.concat());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn canonical_texts_sort_by_time() {
        let ascending = [
            "2024-02-29T23:59:59.999Z",
            "2024-03-01T01:00:00+01:00",
            "2024-03-01 00:00:00.120",
            "2024-03-01T00:00:00.125Z",
            "2024-03-01T00:00:01",
            "2024-03-01T10",
            "2024-03-02",
        ];
        let texts = ascending.map(|text| Moment::parse(text).unwrap().to_string());
        assert!(texts.is_sorted_by(|a, b| a < b), "{texts:?}");
        assert_eq!(texts[1], "2024-03-01");
    }

    #[test]
    fn a_column_gets_its_own_spelling_back() {
        let dictionary = Dictionary::default();
        for column in [
            ["2024-03-01", "2024-03-02", "infinity"],
            ["2024-03-01T00:00:00", "2024-03-01T10:00:00.5", "-infinity"],
            ["2024-03-01T00:00:00Z", "2024-03-01T10:00:00Z", "2024-03-10T00:00:00.01Z"],
            ["2024-03-01", "2024-03-01T10:00:00", "2024-03-10"],
        ] {
            let given = column.map(|text| dictionary.text(text));
            let mut cells = given;
            let style = DateStyle::of_cells(&cells, &dictionary);
            style.make_canonical(&mut cells, &dictionary);
            assert_eq!(cells[0], dictionary.text("2024-03-01"));
            style.spell_all(&mut cells, &dictionary);
            assert_eq!(cells, given);
        }
    }
}
