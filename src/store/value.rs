//! Values, and the 32-bit ids that stand for them in tables.

use super::{Compound, Number};
use std::borrow::Cow;
use std::fmt::{self, Write};

/// One cell of a fact or an answer. Values sort in the order of these variants.
///
/// It prints as it would be written in a program.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Value<'a> {
    /// `#inf`: the `#max` of nothing in a `.lp` file.
    Infimum,
    /// An exact decimal.
    Number(Number),
    /// A text, whether it was written with quotes or without.
    Text(Cow<'a, str>),
    /// A function term or a tuple.
    Compound(Compound),
    /// `#sup`: the `#min` of nothing in a `.lp` file.
    Supremum,
    /// A missing value.
    Null,
}

impl Value<'_> {
    /// The same value, owning nothing.
    #[inline]
    pub(crate) fn borrowed(&self) -> Value<'_> {
        if let Self::Text(text) = self { Value::Text(Cow::Borrowed(text)) } else { self.clone() }
    }

    /// Adds the value to a line of CSV, where null is an empty cell. Unless `raw`, text that a spreadsheet would run as a
    /// formula gets a leading `'`. Returns whether it did.
    pub fn push_csv(&self, line: &mut String, raw: bool) -> bool {
        let Self::Text(text) = self else {
            if let Self::Compound(term) = self {
                return Value::from(term.to_string()).push_csv(line, raw);
            }
            if *self != Self::Null {
                line.push_str(&self.to_string());
            }
            return false;
        };
        // Semicolons and tabs are quoted too: a spreadsheet may split at them, and find a formula behind.
        let is_quoted = text.bytes().fold(false, |found, byte| found | matches!(byte, b',' | b';' | b'"' | ..b' '))
            || text.is_empty()
            || text.starts_with(' ')
            || text.ends_with(' ');
        let is_defused = !raw && text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
        let lead = if is_defused { "'" } else { "" };
        if is_quoted {
            line.extend(["\"", lead, &text.replace('"', "\"\""), "\""])
        } else {
            line.extend([lead, text])
        }
        is_defused
    }

    /// The same value, borrowing nothing.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Infimum => Value::Infimum,
            Self::Number(number) => Value::Number(number),
            Self::Text(text) => Value::Text(Cow::Owned(text.into_owned())),
            Self::Compound(term) => Value::Compound(term),
            Self::Supremum => Value::Supremum,
            Self::Null => Value::Null,
        }
    }
}

impl From<Number> for Value<'_> {
    fn from(number: Number) -> Self {
        Self::Number(number)
    }
}

impl From<i64> for Value<'_> {
    fn from(whole: i64) -> Self {
        Self::Number(whole.into())
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value<'_> {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

/// The text `true` or `false`, as in a loaded table.
impl From<bool> for Value<'_> {
    fn from(truth: bool) -> Self {
        Self::from(if truth { "true" } else { "false" })
    }
}

impl<T: Into<Self>> From<Option<T>> for Value<'_> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, T::into)
    }
}

/// A text in double quotes, as a program would have it.
pub(crate) struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            match c {
                '"' | '\\' => write!(f, "\\{c}")?,
                '\n' => f.write_str("\\n")?,
                '\t' => f.write_str("\\t")?,
                c if c.is_control() => write!(f, "\\u{{{:x}}}", u32::from(c))?,
                c => f.write_char(c)?,
            }
        }
        f.write_char('"')
    }
}

/// Whether a text can be written in a program without quotes.
fn is_plain_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !matches!(text, "not" | "null")
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Infimum => f.write_str("#inf"),
            Self::Number(number) => number.fmt(f),
            Self::Text(text) if is_plain_name(text) => f.write_str(text),
            Self::Text(text) => Quoted(text).fmt(f),
            Self::Compound(term) => term.fmt(f),
            Self::Supremum => f.write_str("#sup"),
            Self::Null => f.write_str("null"),
        }
    }
}

/// What a column holds, when it is declared or loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ColumnType {
    Number,
    Text,
    /// ISO text, one for each instant.
    Date,
}

/// Stands for a value: two ids are equal exactly when their values are.
///
/// Whole numbers of up to 30 bits are their own ids, in order. So are, after them, amounts of money: numbers with one or
/// two places, of up to 28 bits in hundredths. Others point into a [`super::Dictionary`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ValueId(pub u32);

impl ValueId {
    pub const NULL: Self = Self(u32::MAX);
    pub const SUPREMUM: Self = Self(u32::MAX - 1);
    pub const INFIMUM: Self = Self(u32::MAX - 2);
    const ZERO: i64 = 1 << 30;
    pub(super) const FIRST_NUMBER: u32 = 1 << 31;
    const FIRST_AMOUNT: u32 = 5 << 29;
    const ZERO_AMOUNT: i64 = 1 << 28;
    pub(super) const FIRST_TEXT: u32 = 3 << 30;
    pub(super) const FIRST_COMPOUND: u32 = 15 << 28;

    /// The id of a whole number that needs no dictionary.
    #[inline]
    pub fn small(whole: i64) -> Option<Self> {
        (-Self::ZERO..Self::ZERO).contains(&whole).then(|| Self((whole + Self::ZERO) as u32))
    }

    #[inline]
    pub fn as_small(self) -> Option<i64> {
        (self.0 < Self::FIRST_NUMBER).then(|| i64::from(self.0) - Self::ZERO)
    }

    /// The id of so many hundredths, if that needs no dictionary.
    #[inline]
    pub fn hundredths(hundredths: i64) -> Option<Self> {
        if hundredths % 100 == 0 {
            return Self::small(hundredths / 100);
        }
        let fits = (-Self::ZERO_AMOUNT..Self::ZERO_AMOUNT).contains(&hundredths);
        fits.then(|| Self(Self::FIRST_AMOUNT + (hundredths + Self::ZERO_AMOUNT) as u32))
    }

    /// A number that is its own id, in hundredths.
    #[inline]
    pub fn as_hundredths(self) -> Option<i64> {
        let is_amount = (Self::FIRST_AMOUNT..Self::FIRST_TEXT).contains(&self.0);
        let amount = is_amount.then(|| i64::from(self.0 - Self::FIRST_AMOUNT) - Self::ZERO_AMOUNT);
        amount.or_else(|| Some(100 * self.as_small()?))
    }

    /// A row number as a value.
    #[inline]
    pub fn from_row(row: u32) -> Self {
        Self(row + Self::ZERO as u32)
    }

    #[inline]
    pub fn as_row(self) -> u32 {
        self.0.wrapping_sub(Self::ZERO as u32)
    }

    #[inline]
    pub fn is_null(self) -> bool {
        self == Self::NULL
    }

    #[inline]
    pub fn is_number(self) -> bool {
        self.0 < Self::FIRST_TEXT
    }

    #[inline]
    pub fn is_text(self) -> bool {
        (Self::FIRST_TEXT..Self::FIRST_COMPOUND).contains(&self.0)
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Number => "number",
            Self::Text => "text",
            Self::Date => "date",
        })
    }
}
