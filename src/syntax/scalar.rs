//! The functions on values, and their names.

use super::tree::Comparison;
use crate::store::{Compound, DateStyle, Dictionary, Value, ValueId};
use std::ops::RangeInclusive;

/// A function on values. Unless it says otherwise, it gives null if an operand is null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scalar {
    Text(TextFunction),
    Number(NumberFunction),
    Date(DateFunction),
    Predicate(Predicate),
    Term(TermFunction),
    /// The least operand that is not null.
    Least,
    Greatest,
    /// The first operand that is not null.
    Coalesce,
    /// Pairs of a condition and a result, then the result if no condition is true.
    Case,
    /// The canonical text of ISO text. Any other value stays as it is.
    Canonical,
    /// A value that is the same exactly where all the operands are, null included.
    Tuple,
    /// A stored date as its column spells it.
    Spell(DateStyle),
}

/// These read a number as its digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TextFunction {
    Cast,
    Lower,
    Upper,
    Trim,
    TrimStart,
    TrimEnd,
    Length,
    Substring,
    Position,
    Concat,
    Replace,
    ReplacePattern,
    Extract,
    Distance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NumberFunction {
    Cast,
    Round,
    Floor,
    Ceil,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateFunction {
    Cast,
    /// The number of a unit within the next larger one.
    Part(Unit),
    /// From 1 for Monday.
    Weekday,
    /// The start of the unit that the second operand names.
    Truncate,
    /// So many of a unit later.
    Shift,
}

/// The operations on clingo's terms that plain arithmetic lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TermFunction {
    /// The function term or tuple with the operands as its arguments.
    Build(Functor),
    /// An argument, counted from 0. It is null if the operand has another functor.
    Argument(Functor, u32),
    /// A minus sign, which a name or a function term can have too.
    Opposite,
    Whole(WholeOperator),
}

/// What a function term is apart from its arguments. A tuple has the empty name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Functor {
    pub name: ValueId,
    pub arity: u32,
    pub is_negated: bool,
}

impl Functor {
    /// None if the term would be too large.
    pub fn build(self, arguments: Box<[Value<'static>]>, dictionary: &Dictionary) -> Option<Compound> {
        Compound::new(self.is_negated, dictionary.as_text(self.name)?, arguments)
    }

    /// The arguments of a value, if it has this functor.
    pub fn arguments<'v>(self, value: &'v Value, dictionary: &Dictionary) -> Option<&'v [Value<'static>]> {
        let Value::Compound(term) = value else { return None };
        let fits = term.arguments().len() == self.arity as usize && term.is_negated() == self.is_negated;
        (fits && dictionary.as_text(self.name) == Some(term.name())).then(|| term.arguments())
    }
}

/// Operators on whole numbers: a power, and those on their bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WholeOperator {
    Power,
    And,
    Or,
    Xor,
}

/// These give the text `true` or `false`, or null where SQL would not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Predicate {
    Like,
    Matches,
    Compare(Comparison),
    /// Whether the first operand equals one of the others.
    In,
    And,
    Or,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
}

impl Unit {
    /// Reads `month` or `Months`.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.strip_suffix(['s', 'S']).unwrap_or(name);
        let units = [
            ("year", Self::Year),
            ("quarter", Self::Quarter),
            ("month", Self::Month),
            ("week", Self::Week),
            ("day", Self::Day),
            ("hour", Self::Hour),
            ("minute", Self::Minute),
            ("second", Self::Second),
        ];
        units.into_iter().find(|(word, _)| word.eq_ignore_ascii_case(name)).map(|(_, unit)| unit)
    }
}

const MANY: usize = usize::MAX;

/// Each function that a program can name, with how many operands it takes.
pub(crate) const FUNCTIONS: &[(&str, Scalar, RangeInclusive<usize>)] = &[
    ("#ceil", Scalar::Number(NumberFunction::Ceil), 1..=1),
    ("#coalesce", Scalar::Coalesce, 1..=MANY),
    ("#concat", Scalar::Text(TextFunction::Concat), 1..=MANY),
    ("#date", Scalar::Date(DateFunction::Cast), 1..=1),
    ("#day", Scalar::Date(DateFunction::Part(Unit::Day)), 1..=1),
    ("#distance", Scalar::Text(TextFunction::Distance), 2..=2),
    ("#floor", Scalar::Number(NumberFunction::Floor), 1..=1),
    ("#greatest", Scalar::Greatest, 1..=MANY),
    ("#hour", Scalar::Date(DateFunction::Part(Unit::Hour)), 1..=1),
    ("#least", Scalar::Least, 1..=MANY),
    ("#length", Scalar::Text(TextFunction::Length), 1..=1),
    ("#like", Scalar::Predicate(Predicate::Like), 2..=3),
    ("#lower", Scalar::Text(TextFunction::Lower), 1..=1),
    ("#ltrim", Scalar::Text(TextFunction::TrimStart), 1..=2),
    ("#matches", Scalar::Predicate(Predicate::Matches), 2..=2),
    ("#minute", Scalar::Date(DateFunction::Part(Unit::Minute)), 1..=1),
    ("#month", Scalar::Date(DateFunction::Part(Unit::Month)), 1..=1),
    ("#number", Scalar::Number(NumberFunction::Cast), 1..=1),
    ("#position", Scalar::Text(TextFunction::Position), 2..=2),
    ("#quarter", Scalar::Date(DateFunction::Part(Unit::Quarter)), 1..=1),
    ("#regexp_extract", Scalar::Text(TextFunction::Extract), 2..=3),
    ("#regexp_replace", Scalar::Text(TextFunction::ReplacePattern), 3..=4),
    ("#replace", Scalar::Text(TextFunction::Replace), 3..=3),
    ("#round", Scalar::Number(NumberFunction::Round), 1..=2),
    ("#rtrim", Scalar::Text(TextFunction::TrimEnd), 1..=2),
    ("#second", Scalar::Date(DateFunction::Part(Unit::Second)), 1..=1),
    ("#shift", Scalar::Date(DateFunction::Shift), 3..=3),
    ("#substring", Scalar::Text(TextFunction::Substring), 2..=3),
    ("#text", Scalar::Text(TextFunction::Cast), 1..=1),
    ("#trim", Scalar::Text(TextFunction::Trim), 1..=2),
    ("#truncate", Scalar::Date(DateFunction::Truncate), 2..=2),
    ("#upper", Scalar::Text(TextFunction::Upper), 1..=1),
    ("#week", Scalar::Date(DateFunction::Part(Unit::Week)), 1..=1),
    ("#weekday", Scalar::Date(DateFunction::Weekday), 1..=1),
    ("#year", Scalar::Date(DateFunction::Part(Unit::Year)), 1..=1),
];

impl Scalar {
    /// The function with a name such as `#lower`, if it takes so many operands. Otherwise, how many it does take.
    pub fn named(name: &str, operands: usize) -> Option<Result<Self, String>> {
        let (_, scalar, takes) = FUNCTIONS.iter().find(|function| function.0 == name)?;
        Some(match (*takes.start(), *takes.end()) {
            _ if takes.contains(&operands) => Ok(*scalar),
            (1, 1) => Err("1 value".to_owned()),
            (least, MANY) => Err(format!("{least} or more values")),
            (least, most) if least == most => Err(format!("{least} values")),
            (least, most) => Err(format!("{least} or {most} values")),
        })
    }
}
