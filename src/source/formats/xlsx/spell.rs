//! Spells the value of a cell as a CSV export would, but with all its digits and with dates in ISO form.

use crate::source::cells::Tag;
use crate::source::cells::dates::spell_clock;
use calamine::{DataRef, ExcelDateTime};
use jiff::SignedDuration;
use jiff::civil::date;

const DAY_MILLIS: f64 = 86_400_000.0;

/// A number format of only digits and fixed characters, such as `00000` or `000\-00\-0000`: that of a code.
pub(super) struct Padding(Vec<Option<char>>);

impl Padding {
    pub fn of(format: &str) -> Option<Self> {
        let (mut places, mut rest) = (Vec::new(), format.split(';').next()?.chars());
        while let Some(c) = rest.next() {
            match c {
                '0' => places.push(None),
                '\\' => places.push(Some(rest.next()?)),
                '"' => places.extend(rest.by_ref().take_while(|&c| c != '"').map(Some)),
                '-' | ' ' | '(' | ')' => places.push(Some(c)),
                _ => return None,
            }
        }
        let padding = Self(places);
        if padding.digits() > 1 { Some(padding) } else { None }
    }

    fn digits(&self) -> usize {
        self.0.iter().filter(|place| place.is_none()).count()
    }

    /// Digits that have no place of their own go with the first.
    fn apply(&self, whole: f64) -> String {
        let digits = format!("{whole:0>width$}", width = self.digits());
        let (mut text, mut rest, mut taken) = (String::new(), digits.chars(), digits.len() + 1 - self.digits());
        for place in &self.0 {
            match place {
                Some(c) => text.push(*c),
                None => text.extend(rest.by_ref().take(std::mem::replace(&mut taken, 1))),
            }
        }
        text.trim().to_owned()
    }
}

/// `is_1904` says where the workbook's calendar starts.
pub(super) fn spell(value: DataRef, padding: Option<&Padding>, is_1904: bool) -> Option<(Tag, String)> {
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(whole) => (Tag::Number, whole.to_string()),
        DataRef::Float(whole) if whole.fract() == 0.0 => match padding {
            Some(padding) if whole.is_sign_positive() => (Tag::Typed, padding.apply(whole)),
            _ => (Tag::Number, whole.to_string()),
        },
        // Excel works to 15 digits: what lies beyond is noise, as in 0.1 + 0.2.
        DataRef::Float(number) => (Tag::Number, format!("{number:.14e}").parse().unwrap_or(number).to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            (Tag::Typed, text.trim().to_owned())
        }
        DataRef::SharedString(text) => (Tag::Typed, text.trim().to_owned()),
        DataRef::Bool(truth) => (Tag::Text, truth.to_string()),
        DataRef::DateTime(moment) => spell_moment(moment, is_1904),
        DataRef::Error(error) => (Tag::Typed, error.to_string()),
    })
}

/// A moment is a count of days, which Excel keeps to a millisecond.
fn spell_moment(moment: ExcelDateTime, is_1904: bool) -> (Tag, String) {
    let days = moment.as_f64();
    let millis = (days * DAY_MILLIS).round() as i64;
    if moment.is_duration() || days.abs() < 1.0 {
        return (Tag::Text, spell_clock(i128::from(millis) * 1_000_000));
    }
    // Excel's calendar has a 29 February 1900. Programs that write dates before 1900 count as if it had none.
    let start = match days {
        _ if is_1904 => date(1904, 1, 1),
        1.0..60.0 => date(1899, 12, 31),
        60.0..61.0 => return (Tag::Typed, "1900-02-29".to_owned()),
        _ => date(1899, 12, 30),
    };
    match start.at(0, 0, 0, 0).checked_add(SignedDuration::from_millis(millis)) {
        Ok(moment) if moment.year() >= 0 => (Tag::Date, moment.to_string()),
        _ => (Tag::Number, days.to_string()),
    }
}
