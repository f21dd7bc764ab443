//! A checked query: its rows, and what is shown of each.
//!
//! A row is a match of the body, cut to the query's columns. Each *output* shows one of these columns, or the range of
//! a [`Formula`] over the repairs. A formula reads the aggregates of the row's groups without listing their values.

use super::{Aggregate, Body, Expr, Function, Literal, Term, Var};
use crate::results::Wanted;
use crate::store::DateStyle;

#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub text: String,
    pub language: Language,
    /// All that the query reads. It ends in one aggregate for each grouping, which only holds that grouping's tuples.
    pub body: Body,
    /// The variables that tell rows apart.
    pub columns: Vec<Var>,
    pub groupings: Vec<Grouping>,
    /// Whether the rows extend the groups of the first grouping, whose tuples then give its globals their values.
    pub starts_from_groups: bool,
    pub outputs: Vec<Output>,
    /// Rows that this leaves tied are sorted by their outputs.
    pub order: Vec<SortKey>,
    pub cut: Cut,
    pub wanted: Wanted,
    /// Whether each row is to get the share of the repairs in which it holds.
    pub shares: bool,
}

/// How a query was written, which decides how it is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// With `?-`, `#certain`, `#possible` or `#show`.
    Rules,
    /// With `#range`.
    Range,
    /// In SQL.
    Sql,
}

#[derive(Clone, Debug)]
pub(crate) struct Output {
    /// None if it only serves to sort by.
    pub name: Option<String>,
    pub content: Content,
    /// If it holds dates, how they are spelled.
    pub dates: Option<DateStyle>,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    Exact(Term),
    Range(Formula),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SortKey {
    /// A range sorts by its low end.
    pub output: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

/// Which of the sorted rows are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cut {
    pub skip: usize,
    pub keep: usize,
}

impl Cut {
    pub const NONE: Self = Self { skip: 0, keep: usize::MAX };

    pub fn of(self, rows: usize) -> std::ops::Range<usize> {
        self.skip.min(rows)..self.skip.saturating_add(self.keep).min(rows)
    }
}

/// A set of tuples for each value of some globals, and what is aggregated over them.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    /// So many terms tell tuples apart. Any others are functions of these.
    pub width: usize,
    /// Each is a function, and the position of the term that it reads. Null terms are skipped.
    pub measures: Vec<(Function, usize)>,
    pub presence: Presence,
}

/// The repairs in which a group is there, so that its aggregates count toward a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Presence {
    Always,
    /// Those in which it has a tuple.
    WithTuple,
    /// Those in which some measure has a term to read.
    WithValue,
    /// Those that have the row.
    WithRow,
}

/// One measure of one grouping.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Measure {
    pub grouping: usize,
    pub index: usize,
}

/// A function of aggregates whose range can be found exactly. Its terms are constants or columns of the row.
#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Value(Term),
    /// A minimum or maximum.
    Extreme(Measure),
    Linear(Vec<Summand>),
    Ratio(Vec<Summand>, Vec<Summand>),
    /// `outer` only rises, or only falls, with the value of `inner` in the variable `slot`.
    Monotone {
        inner: Box<Formula>,
        slot: Var,
        outer: Expr,
    },
    /// The first if the term is true, and otherwise the second.
    Choice(Term, Box<[Formula; 2]>),
    /// The term stands in where the formula is null.
    Otherwise(Box<Formula>, Term),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Summand {
    pub factor: Term,
    pub quantity: Quantity,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Quantity {
    One,
    /// How many terms the measure has read.
    Count(Measure),
    /// Their sum, which is 0 if there are none.
    Total(Measure),
    /// Their sum, which is null if there are none.
    Sum(Measure),
}

impl Quantity {
    pub fn measure(self) -> Option<Measure> {
        match self {
            Self::One => None,
            Self::Count(measure) | Self::Total(measure) | Self::Sum(measure) => Some(measure),
        }
    }
}

impl Formula {
    /// The variables of the row that it reads itself, and the measures.
    pub fn reads(&self, vars: &mut Vec<Var>, measures: &mut Vec<Measure>) {
        let mut summands = |summands: &[Summand]| {
            vars.extend(summands.iter().filter_map(|summand| summand.factor.var()));
            measures.extend(summands.iter().filter_map(|summand| summand.quantity.measure()));
        };
        match self {
            Self::Value(term) => vars.extend(term.var()),
            Self::Extreme(measure) => measures.push(*measure),
            Self::Linear(sum) => summands(sum),
            Self::Ratio(numerator, denominator) => {
                summands(numerator);
                summands(denominator);
            }
            Self::Monotone { inner, slot, outer } => {
                vars.extend(outer.vars().into_iter().filter(|var| var != slot));
                inner.reads(vars, measures);
            }
            Self::Choice(condition, branches) => {
                vars.extend(condition.var());
                for branch in branches.iter() {
                    branch.reads(vars, measures);
                }
            }
            Self::Otherwise(inner, term) => {
                vars.extend(term.var());
                inner.reads(vars, measures);
            }
        }
    }
}

impl Output {
    pub fn new(name: Option<String>, content: Content) -> Self {
        Self { name, content, dates: None }
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Content::Range(formula) = &self.content { Some(formula) } else { None }
    }
}

impl Query {
    /// One that shows some variables under their names.
    pub fn new(text: String, body: Body, columns: Vec<Var>) -> Self {
        let output = |&var: &Var| Output::new(Some(body.names[var].clone()), Content::Exact(Term::Var(var)));
        Self {
            text,
            language: Language::Rules,
            outputs: columns.iter().map(output).collect(),
            body,
            columns,
            groupings: Vec::new(),
            starts_from_groups: false,
            order: Vec::new(),
            cut: Cut::NONE,
            shares: false,
            wanted: Wanted::Both,
        }
    }

    /// The literals that a row must match.
    pub fn conditions(&self) -> &[Literal] {
        &self.body.literals[..self.body.literals.len() - self.groupings.len()]
    }

    /// Whether some rows differ only in columns that are not shown.
    pub fn hides_columns(&self) -> bool {
        let is_shown = |var| {
            self.outputs.iter().any(|output| {
                output.name.is_some() && matches!(output.content, Content::Exact(term) if term == Term::Var(var))
            })
        };
        !self.columns.iter().all(|&var| is_shown(var))
    }

    /// The tuples of a grouping.
    pub fn tuples(&self, grouping: usize) -> &Aggregate {
        match &self.body.literals[self.conditions().len() + grouping] {
            Literal::Aggregate(aggregate) => aggregate,
            _ => unreachable!("a query ends in the tuples of its groupings"),
        }
    }

    /// The terms that a measure reads: one for each element.
    pub fn terms_of(&self, measure: Measure) -> impl Iterator<Item = Term> {
        let (_, position) = self.groupings[measure.grouping].measures[measure.index];
        self.tuples(measure.grouping).elements.iter().map(move |element| element.terms[position])
    }
}
