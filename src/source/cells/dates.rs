//! Dates as people type them, and as ISO text.

use super::Packed;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;
use std::borrow::Cow;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// What `01/02/2024` means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Order {
    #[default]
    DayFirst,
    MonthFirst,
}

/// How a column spells its dates.
#[derive(Clone, Debug, Default)]
pub(crate) struct Style {
    pub order: Order,
    /// If there is one, only it and ISO text are read.
    pub format: Option<String>,
}

impl Style {
    /// The ISO text of a date, with its time if it has one. A time with a zone is given in UTC.
    pub fn read<'a>(&self, text: &'a str) -> Option<Cow<'a, str>> {
        if self.format.is_none() && is_iso_day(text) {
            return Some(text.into());
        }
        let text = text.trim();
        if let Some(moment) = self.format.as_ref().and_then(|format| by_format(text, format)) {
            return Some(moment.into());
        }
        let ([first, second, third], rest) = fields(text)?;
        let is_year = |field: &str| field.len() == 4 && field.starts_with(|c: char| c.is_ascii_digit());
        let is_word = |field: &str| field.starts_with(char::is_alphabetic);
        let (year, month, day) = match self.order {
            _ if is_year(first) => (first, second, third),
            _ if !is_year(third) || self.format.is_some() => return None,
            _ if is_word(first) => (third, first, second),
            Order::MonthFirst if !is_word(second) => (third, first, second),
            _ => (third, second, first),
        };
        let date = Date::new(year.parse().ok()?, month_number(month)?, two_digits(day)?).ok()?;
        if !rest.is_empty() {
            let (time, offset) = clock(rest.strip_prefix(['T', ' ', ','])?.trim_start())?;
            return iso(date.to_datetime(time), offset).map(Cow::Owned);
        }
        Some(date.to_string().into())
    }

    /// Spells ISO text the way `example` is spelled, where that is known and loses nothing.
    pub fn spell(&self, iso: &str, example: &str) -> String {
        let format = self.format.clone().or_else(|| {
            let ([first, ..], _) = fields(example)?;
            let gap = example[first.len()..].chars().next().filter(|gap| "./-".contains(*gap))?;
            let day = match (first.len(), self.order) {
                (4, _) => format!("%Y{gap}%m{gap}%d"),
                (_, Order::DayFirst) => format!("%d{gap}%m{gap}%Y"),
                (_, Order::MonthFirst) => format!("%m{gap}%d{gap}%Y"),
            };
            if !iso.contains('T') {
                return Some(day);
            }
            // The time follows the example as well: its separator, and the digits of its fraction.
            let fraction = example.rsplit_once(':').and_then(|(_, second)| second.split_once('.'));
            let fraction = fraction.map_or("%.f".to_owned(), |(_, digits)| format!("%.{}f", digits.len()));
            Some(format!("{day}{}%H:%M:%S{fraction}", if example.contains('T') { 'T' } else { ' ' }))
        });
        let spelled = format.and_then(|format| strtime::format(format, iso.parse::<DateTime>().ok()?).ok());
        spelled.filter(|text| self.read(text).as_deref() == Some(iso)).unwrap_or_else(|| iso.to_owned())
    }
}

/// Whether a text is a valid date in just the form of `2024-03-01`. Most dates are, so this must be quick.
#[inline]
pub(crate) fn is_iso_day(text: &str) -> bool {
    Packed::day(text.as_bytes()).is_some()
}

/// ISO text without its zone, which is UTC, and without its time if that is midnight.
pub(crate) fn day_or_moment(iso: &str) -> &str {
    let local = iso.strip_suffix('Z').unwrap_or(iso);
    local.strip_suffix("T00:00:00").unwrap_or(local)
}

/// Whether a text starts like `2024-03-01`.
pub(crate) fn starts_as_iso(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, ..])
}

/// The ISO texts that a typed date can mean, with the day or the month first: none, one or two.
pub(crate) fn date_readings(text: &str) -> Vec<String> {
    let read = |order| Some(Style { order, format: None }.read(text)?.into_owned());
    let mut readings: Vec<String> = [Order::DayFirst, Order::MonthFirst].into_iter().filter_map(read).collect();
    readings.dedup();
    readings
}

/// Whether a `date_format` can give a whole date.
pub(crate) fn is_format(format: &str) -> bool {
    let sample = jiff::civil::date(2024, 11, 23).at(10, 20, 30, 0).to_zoned_datetime(jiff::tz::TimeZone::UTC);
    let text = sample.ok().and_then(|moment| strtime::format(format, &moment).ok());
    text.and_then(|text| by_format(&text, format)).is_some_and(|iso| iso.starts_with("2024-11-23"))
}

/// So many nanoseconds as `09:05:00.25`. The hours go past 24.
pub(crate) fn spell_clock(nanos: i128) -> String {
    let (sign, seconds) = (if nanos < 0 { "-" } else { "" }, nanos.abs() / 1_000_000_000);
    let fraction = format!(".{:09}", nanos.abs() % 1_000_000_000);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{sign}{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

pub(crate) fn is_time_of_day(text: &str) -> bool {
    clock(text).is_some()
}

/// Whether a person would take this for a date, or for a time of day that does not sort as text.
pub(crate) fn resembles(text: &str) -> bool {
    let text = text.trim();
    let is_date = |([first, second, third], _): ([&str; 3], &str)| {
        let is_number = |field: &str| field.len() <= 4 && field.parse::<u16>().is_ok();
        (month_number(first).or(month_number(second)).is_some() && is_number(third))
            && [first, second].iter().all(|field| is_number(field) || month_number(field).is_some())
    };
    fields(text).is_some_and(is_date)
        || (is_time_of_day(text) && (text.contains(['m', 'M']) || text.find(':') == Some(1)))
}

fn by_format(text: &str, format: &str) -> Option<String> {
    let parts = BrokenDownTime::parse(format, text).ok()?;
    let date = parts.to_date().ok().filter(|date| date.year() >= 1000)?;
    match parts.hour() {
        None => Some(date.to_string()),
        Some(_) => iso(parts.to_datetime().ok()?, parts.offset()),
    }
}

fn iso(moment: DateTime, offset: Option<Offset>) -> Option<String> {
    match offset {
        None => Some(moment.to_string()),
        Some(offset) => {
            Some(format!("{}Z", moment.checked_sub(SignedDuration::from_secs(offset.seconds().into())).ok()?))
        }
    }
}

/// Three runs of digits or letters with separators between them, and what follows.
fn fields(text: &str) -> Option<([&str; 3], &str)> {
    let (mut fields, mut rest) = ([""; 3], text);
    for (at, field) in fields.iter_mut().enumerate() {
        if at > 0 {
            rest = rest.strip_prefix(['-', '/', '.', ',', ' '])?.trim_start_matches(' ');
        }
        let is_member =
            if rest.as_bytes().first()?.is_ascii_digit() { u8::is_ascii_digit } else { u8::is_ascii_alphabetic };
        (*field, rest) = rest.split_at(rest.bytes().take_while(is_member).count());
    }
    let has_word = fields.iter().any(|field| field.starts_with(char::is_alphabetic));
    let gap = |before: usize| text.as_bytes()[before];
    let is_even =
        || b"-/.".contains(&gap(fields[0].len())) && text.matches(char::from(gap(fields[0].len()))).count() >= 2;
    (fields.iter().all(|field| !field.is_empty()) && (has_word || is_even())).then_some((fields, rest))
}

fn two_digits(field: &str) -> Option<i8> {
    if field.len() <= 2 && field.bytes().all(|byte| byte.is_ascii_digit()) { field.parse().ok() } else { None }
}

fn month_number(field: &str) -> Option<i8> {
    let is_start = |month: &&str| {
        field.len() >= 3 && month.get(..field.len()).is_some_and(|start| start.eq_ignore_ascii_case(field))
    };
    two_digits(field).or_else(|| MONTHS.iter().position(is_start).map(|at| at as i8 + 1))
}

/// Reads `9:05`, `21:05:30.25+01:00` or `9:05 p.m.`.
fn clock(text: &str) -> Option<(Time, Option<Offset>)> {
    let (digits, suffix) = text.split_at(text.bytes().take_while(|b| b.is_ascii_digit() || b":.".contains(b)).count());
    let (digits, fraction) = digits.split_once('.').unwrap_or((digits, "0"));
    let mut parts = digits.split(':').map(two_digits);
    let (mut hour, minute, second) = (parts.next()??, parts.next()??, parts.next().unwrap_or(Some(0))?);
    let nanos = fraction.parse::<i32>().ok()?.checked_mul(10i32.pow(9u32.checked_sub(fraction.len() as u32)?))?;
    let mut offset = None;
    match suffix.trim_start().to_ascii_lowercase().as_str() {
        "" => {}
        "am" | "a.m." if hour <= 12 => hour %= 12,
        "pm" | "p.m." if hour <= 12 => hour = hour % 12 + 12,
        "z" | "utc" => offset = Some(Offset::UTC),
        zone => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let (hours, minutes) = digits.split_at_checked(2)?;
            let minutes = if minutes.is_empty() { 0 } else { two_digits(minutes)? };
            let seconds = 3600 * i32::from(two_digits(hours)?) + 60 * i32::from(minutes);
            offset = Some(Offset::from_seconds(if zone.starts_with('-') { -seconds } else { seconds }).ok()?);
        }
    }
    if parts.next().is_some() {
        return None;
    }
    Some((Time::new(hour, minute, second, nanos).ok()?, offset))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_become_iso_text() {
        for (text, iso) in [
            ("2024-03-01", "2024-03-01"),
            ("2024/3/1", "2024-03-01"),
            ("1.3.2024", "2024-03-01"),
            ("March 1, 2024", "2024-03-01"),
            ("01-Mar-2024", "2024-03-01"),
            ("1/3/2024 9:05 PM", "2024-03-01T21:05:00"),
            ("2024-03-01 00:30:00.250+01", "2024-02-29T23:30:00.25Z"),
            ("30/02/2024", ""),
            ("1/3/24", ""),
            ("1 3 2024", ""),
            ("2024-03-01 or so", ""),
        ] {
            assert_eq!(Style::default().read(text).unwrap_or_default(), iso, "{text}");
        }
    }
}
