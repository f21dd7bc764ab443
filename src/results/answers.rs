//! The answers to a query.

use super::Status;
use crate::program::Language;
use crate::store::{Dictionary, Number, Value, ValueId};
use std::sync::Arc;

/// Which answers a query asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wanted {
    /// Certain and possible answers.
    #[default]
    Both,
    /// Certain answers only. Other rows are left out.
    Certain,
    /// Possible answers only. Every decided row is marked [`Verdict::Possible`].
    Possible,
}

/// What is known of one row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It holds in every repair.
    Certain,
    /// It holds in some repair; and fails in another, if both kinds were asked for.
    Possible,
    /// It holds in some repair, and the work was stopped before it was known whether in all.
    AtLeastPossible,
    /// The work was stopped before anything was known.
    Undecided,
}

/// The answers to one query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answers {
    /// The query as written, without `?-` and the period.
    pub query: String,
    /// How it was written.
    pub language: Language,
    /// The names of the columns; none for a yes/no question. A range has two.
    pub columns: Vec<String>,
    /// Which answers were asked for.
    pub wanted: Wanted,
    /// How the work ended.
    pub status: Status,
    /// False if the work was stopped before all candidate rows were found, so that a missing row proves nothing.
    pub complete: bool,
    pub(crate) fields: Vec<Field>,
    /// For each column, whether it is known to hold dates.
    pub(crate) dates: Vec<bool>,
    pub(crate) cells: Vec<Vec<ValueId>>,
    pub(crate) verdicts: Vec<Verdict>,
    /// None unless they were asked for.
    pub(crate) shares: Option<Vec<Option<Share>>>,
    /// Whether the query gives an order of its own.
    pub(crate) is_ordered: bool,
    pub(crate) dictionary: Arc<Dictionary>,
}

/// A share of the repairs, in units of the last decimal place that is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Share(pub u64);

impl Share {
    const PLACES: u32 = 12;
    pub const WHOLE: Self = Self(10u64.pow(Self::PLACES));
}

/// One item of what a query shows: a column, or the two columns of a range in SQL.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// Its name in the query.
    pub name: String,
    /// Its first column, counted from 0.
    pub column: usize,
    /// Whether that column has the low end of a range, and the next the high end.
    pub is_range: bool,
}

impl Answers {
    /// The columns as the query names them.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// Whether a column is known to hold dates or timestamps, which are ISO texts.
    pub fn holds_dates(&self, column: usize) -> bool {
        self.dates.get(column) == Some(&true)
    }

    /// The rows, sorted by any `ORDER BY`, and then by their cells with null last.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        (0..self.verdicts.len()).map(|index| Row { answers: self, index })
    }

    /// Whether [`crate::Command::ask_shares`] was in force.
    pub fn has_shares(&self) -> bool {
        self.shares.is_some()
    }

    /// The rows from the highest share down, if there are shares and no `ORDER BY`. Otherwise as [`Answers::rows`].
    pub fn ranked_rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        let mut order = Vec::new();
        if let Some(shares) = self.shares.as_ref().filter(|_| !self.is_ordered) {
            order.extend(0..shares.len());
            order.sort_by_key(|&row| std::cmp::Reverse((shares[row], self.verdicts[row] == Verdict::Certain)));
        }
        (0..self.verdicts.len()).map(move |at| Row { answers: self, index: order.get(at).copied().unwrap_or(at) })
    }
}

/// One row of [`Answers`].
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    answers: &'a Answers,
    index: usize,
}

impl<'a> Row<'a> {
    /// Whether the row is certain or possible.
    #[inline]
    pub fn verdict(self) -> Verdict {
        self.answers.verdicts[self.index]
    }

    /// The share of the repairs in which the row holds, rounded to 12 places. None unless it was asked for, and the
    /// count has finished.
    #[inline]
    pub fn share(self) -> Option<Number> {
        let Share(units) = self.answers.shares.as_ref()?[self.index]?;
        if units == Share::WHOLE.0 { Some(1.into()) } else { Number::from_parts(units.into(), Share::PLACES).ok() }
    }

    /// The cell in a column.
    #[inline]
    pub fn value(self, column: usize) -> Value<'a> {
        self.answers.dictionary.value(self.answers.cells[column][self.index])
    }

    /// Its cells.
    #[inline]
    pub fn values(self) -> impl ExactSizeIterator<Item = Value<'a>> {
        self.answers.cells.iter().map(move |column| self.answers.dictionary.value(column[self.index]))
    }
}
