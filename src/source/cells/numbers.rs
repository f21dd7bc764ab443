//! Numbers as people type them.

use crate::store::Number;

/// The most digits of a number, and the most decimal places.
const DIGITS: usize = 28;

/// The decimal mark. The other one of the two may part groups of three digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mark {
    #[default]
    Point,
    Comma,
}

impl Mark {
    pub fn symbol(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// Reads `-12.5`, `1e-3` or `1,234.5`. Leading zeros and groups parted by plain spaces are more often a code or a
/// telephone number, and count only if the column is `declared` to hold numbers. Decimal places past those that a
/// number can have are rounded.
#[inline(always)]
pub(crate) fn parse(text: &str, mark: Mark, declared: bool) -> Option<Number> {
    match short(text.as_bytes(), mark.symbol() as u8) {
        Some((mantissa, scale)) => Number::new(mantissa.into(), scale),
        None => {
            let plain = plain(text.trim(), mark, declared)?;
            Number::parse(&plain).or_else(|| rounded(&plain))
        }
    }
}

/// Reads a number as a program prints it, and rounds it like a cell.
#[cfg(feature = "python")]
pub(crate) fn plain_number(text: &str) -> Option<Number> {
    parse(text, Mark::Point, true)
}

/// Whether a spelling has so many digits, or an exponent, that it might be rounded.
pub(crate) fn is_long(text: &str) -> bool {
    text.len() > DIGITS || text.bytes().any(|byte| byte.eq_ignore_ascii_case(&b'e'))
}

/// Whether [`parse`] gives a number that is not exactly this one.
pub(crate) fn is_rounded(text: &str, mark: Mark) -> bool {
    is_long(text)
        && plain(text.trim(), mark, true)
            .is_some_and(|plain| Number::parse(&plain).is_none() && rounded(&plain).is_some())
}

/// The nearest number to one that has too many decimal places.
fn rounded(plain: &str) -> Option<Number> {
    let (decimal, exponent) = plain.split_once(['e', 'E']).unwrap_or((plain, "0"));
    let unsigned = decimal.strip_prefix('-').unwrap_or(decimal);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = digits.trim_start_matches('0').as_bytes();
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i16>().ok()?);
    let excess = (digits.len() as i64).max(scale) - DIGITS as i64;
    let scale = u32::try_from(scale - excess).ok()?;
    let Some(kept) = digits.len().checked_sub(usize::try_from(excess).ok()?) else { return Some(Number::from(0)) };
    let size = digits[..kept].iter().fold(0, |size, digit| size * 10 + i128::from(digit - b'0'));
    let size = size + i128::from(digits.get(kept).is_some_and(|&next| next >= b'5'));
    Number::new(if decimal.starts_with('-') { -size } else { size }, scale)
}

/// The mantissa and scale of the usual case: up to 18 digits with at most a minus sign and a decimal mark.
#[inline]
pub(crate) fn short(bytes: &[u8], mark: u8) -> Option<(i64, u32)> {
    let digits = bytes.strip_prefix(b"-").unwrap_or(bytes);
    if digits.len() > 18 || !digits.first()?.is_ascii_digit() || matches!(digits, [b'0', b'0'..=b'9', ..]) {
        return None;
    }
    let (mut mantissa, mut scale) = (0, None);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => mantissa = mantissa * 10 + i64::from(byte - b'0'),
            _ if byte == mark && scale.is_none() => scale = Some((digits.len() - at - 1) as u32),
            _ => return None,
        }
    }
    Some((if digits.len() < bytes.len() { -mantissa } else { mantissa }, scale.unwrap_or(0)))
}

/// The same number with a decimal point and no groups.
fn plain(text: &str, mark: Mark, declared: bool) -> Option<String> {
    let unsigned = text.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(text);
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == mark.symbol()) {
        return None;
    }
    let (whole, rest) = unsigned.split_at(unsigned.find([mark.symbol(), 'e', 'E']).unwrap_or(unsigned.len()));
    if !declared && whole.len() > 1 && whole.starts_with('0') {
        return None;
    }
    let mut plain = String::from(if text.starts_with(['-', '\u{2212}']) { "-" } else { "" });
    match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => plain.push_str(whole),
        Some(gap) if ".,'\u{2019}\u{a0}\u{202f}\u{2009}".contains(gap) || (declared && gap == ' ') => {
            for (at, group) in whole.split(gap).enumerate() {
                let fits = if at == 0 { group.len() <= 3 && !group.starts_with('0') } else { group.len() == 3 };
                if !fits || !group.bytes().all(|byte| byte.is_ascii_digit()) {
                    return None;
                }
                plain.push_str(group);
            }
        }
        Some(_) => return None,
    }
    plain.extend(rest.chars().map(|c| if c == mark.symbol() { '.' } else { c }));
    Some(plain)
}

/// Whether a person would take this for a number, as with `01907`, `$1,200`, `(35)` or `9%`.
pub(crate) fn resembles(text: &str) -> bool {
    let core = text.trim_matches(|c: char| c.is_whitespace() || "+-\u{2212}()%$€£¥₹".contains(c));
    let is_part = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'\u{2019}".contains(c);
    (core.contains(|c: char| c.is_ascii_digit()) && core.chars().all(is_part))
        || (core.starts_with(|c: char| c.is_ascii_digit()) && core.parse::<f64>().is_ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_mark_has_its_own_reading() {
        for (text, point, comma) in [
            ("-12.50", "-12.5", ""),
            ("12,5", "", "12.5"),
            ("1,234", "1234", "1.234"),
            ("0.125", "0.125", ""),
            ("1.234.567,8", "", "1234567.8"),
            ("\u{2212}1'000", "-1000", "-1000"),
            ("+.5e1", "5", ""),
            ("01907", "", ""),
            ("555 123", "", ""),
            ("1,23,4", "", ""),
            ("1.5,2.5", "", ""),
            ("5.551115123125783e-17", "0.0000000000000000555111512313", ""),
            ("-4,76190476190476190475238095238095", "", "-4.761904761904761904752380952"),
            ("0.99999999999999999999999999999", "1", ""),
            ("7e-29", "0.0000000000000000000000000001", "0.0000000000000000000000000001"),
            ("1e-300", "0", "0"),
            ("1e28", "", ""),
            ("12345678901234567890123456789.5", "", ""),
        ] {
            let read = |mark| parse(text, mark, false).map_or(String::new(), |number| number.to_string());
            assert_eq!((read(Mark::Point).as_str(), read(Mark::Comma).as_str()), (point, comma), "{text}");
        }
    }
}
