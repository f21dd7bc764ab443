//! cqalog's values as SQL holds them. Each expression has one type, which is known when it is written.

use super::{Dialect, refuse};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::store::{Moment, Number, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    /// Nothing but null.
    Null,
    /// An integer of up to 64 bits.
    Whole,
    /// With so many places.
    Decimal(u32),
    Text,
    /// The canonical text of a date, as the embedded engine stores it.
    Date {
        has_time: bool,
    },
}

/// An expression of SQL.
#[derive(Clone, Debug)]
pub(super) struct Cell {
    pub sql: String,
    pub of: Type,
}

impl Type {
    pub fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Null => Self::Null,
            Value::Number(number) => number.to_i64().map_or(Self::Decimal(number.scale()), |_| Self::Whole),
            Value::Text(text) => match Moment::parse(text) {
                Some(moment) if moment.to_string() == *text => Self::Date { has_time: text.contains('T') },
                _ => Self::Text,
            },
            _ => return None,
        })
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Date { .. })
    }

    pub fn places(self) -> u32 {
        if let Self::Decimal(places) = self { places } else { 0 }
    }

    /// The type that holds the values of all.
    pub fn common(types: impl IntoIterator<Item = Self>, span: &Span) -> Result<Self> {
        types.into_iter().try_fold(Self::Null, |a, b| match (a, b) {
            (Self::Null, other) | (other, Self::Null) => Ok(other),
            _ if a == b => Ok(a),
            (Self::Date { .. }, Self::Date { .. }) => Ok(Self::Date { has_time: true }),
            _ if a.is_text() && b.is_text() => Ok(Self::Text),
            _ if a.is_text() || b.is_text() => Err(refuse("numbers and texts in one column or comparison", span)),
            _ => Ok(Self::Decimal(a.places().max(b.places()))),
        })
    }

    /// The value that the engine has spelled so.
    pub fn read(self, text: Option<&str>) -> Result<Value<'_>> {
        match text {
            None => Ok(Value::Null),
            Some(text) if self.is_text() => Ok(text.into()),
            Some(text) => number(text).map(Value::Number),
        }
    }
}

pub(super) fn number(text: &str) -> Result<Number> {
    Number::parse(text).ok_or_else(|| {
        let error = Diagnostic::error(format!("overflow: {text} is no number of up to 28 digits"));
        Error::from(error.of_kind(ErrorKind::Evaluation))
    })
}

/// A value as an engine reads it in a cast.
pub(super) fn spelled(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::Text(text) => Some(text.to_string()),
        other => Some(other.to_string()),
    }
}

impl Cell {
    pub fn new(sql: impl Into<String>, of: Type) -> Self {
        Self { sql: sql.into(), of }
    }

    pub fn null() -> Self {
        Self::new("CAST(NULL AS BIGINT)", Type::Null)
    }

    /// The same value in a type that holds it.
    pub fn to(&self, to: Type, dialect: Dialect) -> String {
        match self.of {
            Type::Null => dialect.cast("NULL", to),
            of if of == to || of.is_text() => self.sql.clone(),
            _ => dialect.cast(&self.sql, to),
        }
    }

    /// As a text whose first letter says what it is: `n` for a number and `t` for a text.
    pub fn tagged(&self, dialect: Dialect) -> String {
        format!("'{}' || {}", if self.of.is_text() { 't' } else { 'n' }, dialect.cast(&self.sql, Type::Text))
    }
}

/// Reads what [`Cell::tagged`] has written.
pub(super) fn untagged(text: Option<&str>) -> Result<Value<'_>> {
    let of = if text.is_some_and(|text| text.starts_with('t')) { Type::Text } else { Type::Whole };
    of.read(text.and_then(|text| text.get(1..)))
}
