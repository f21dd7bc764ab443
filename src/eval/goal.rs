//! A body whose atoms have been resolved to tables.

use super::Frame;
use super::bounded::Bounded;
use crate::diagnostic::Span;
use crate::logic::{Lit, Truth};
use crate::program::{Aggregate, Expr, Term, Test, Var};
use crate::store::Table;
use std::sync::Arc;

/// A table with the condition of each row.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub table: Arc<Table>,
    pub lits: Lits,
}

#[derive(Clone, Debug)]
pub(crate) enum Lits {
    Sure,
    /// Sure, and dead rows count too.
    Ever,
    Each(Arc<Vec<Lit>>),
    /// That of row 0. Each later row has the next variable, with the same sign. Where the values of the variables are
    /// given, those that are decided count as constants.
    Counted(Lit, Option<Arc<Vec<Truth>>>),
}

impl View {
    pub fn sure(table: Arc<Table>) -> Self {
        Self { table, lits: Lits::Sure }
    }

    pub fn new(table: Arc<Table>, lits: Vec<Lit>) -> Self {
        Self { table, lits: Lits::Each(Arc::new(lits)) }
    }

    /// From a frame with at most one column of conditions.
    pub fn of(mut frame: Frame) -> Self {
        let lits = frame.conditions.pop().map_or(Lits::Sure, |lits| Lits::Each(Arc::new(lits)));
        Self { table: Arc::new(Table::new(frame.columns, frame.len)), lits }
    }

    #[inline(always)]
    pub fn lit(&self, row: u32) -> Lit {
        match &self.lits {
            Lits::Ever => Lit::TRUE,
            _ if !self.table.is_alive(row) => Lit::FALSE,
            Lits::Sure => Lit::TRUE,
            Lits::Each(lits) => lits[row as usize],
            Lits::Counted(first, None) => Lit(first.0 + 2 * row),
            Lits::Counted(first, Some(values)) => Lit(first.0 + 2 * row).under(values),
        }
    }

    pub fn is_sure(&self) -> bool {
        matches!(self.lits, Lits::Sure | Lits::Ever)
    }

    /// The same view with the decided variables as constants.
    pub fn under(&self, values: &Arc<Vec<Truth>>) -> Self {
        match self.lits {
            Lits::Counted(first, _) => {
                Self { table: self.table.clone(), lits: Lits::Counted(first, Some(values.clone())) }
            }
            _ => self.map(|_, lit| lit.under(values)),
        }
    }

    /// The same table with other conditions.
    pub fn map(&self, lit: impl Fn(u32, Lit) -> Lit) -> Self {
        Self::new(self.table.clone(), (0..self.table.len() as u32).map(|row| lit(row, self.lit(row))).collect())
    }
}

/// An atom on the view in a slot.
#[derive(Clone, Debug)]
pub(super) struct Pattern {
    pub slot: usize,
    pub terms: Vec<Term>,
    pub row: Option<Var>,
    /// Whether null matches null.
    pub exact: bool,
}

impl Pattern {
    pub fn vars(&self) -> impl Iterator<Item = Var> + '_ {
        self.terms.iter().filter_map(|term| term.var()).chain(self.row)
    }
}

#[derive(Clone, Debug)]
pub(super) enum Goal<'a> {
    Match(Pattern),
    Absent(Pattern),
    Test(&'a Test),
    Assign(Var, &'a Expr),
    Range(Var, &'a [Expr; 2], &'a Span),
    /// With the goals of each element.
    Aggregate(&'a Aggregate, Vec<Goals<'a>>),
    /// Sums whose values are only tested, with those tests.
    Bounded(Bounded<'a>),
}

impl Goal<'_> {
    /// The variables that must have a value first.
    pub fn needs(&self) -> Vec<Var> {
        match self {
            Self::Match(_) => Vec::new(),
            Self::Absent(pattern) => pattern.vars().collect(),
            Self::Test(Test { sides, .. }) | &Self::Range(_, sides, _) => sides.iter().flat_map(Expr::vars).collect(),
            Self::Assign(_, value) => value.vars(),
            Self::Aggregate(aggregate, _) => aggregate.needs(),
            Self::Bounded(bounded) => bounded.needs(),
        }
    }

    /// The variables that it gives a value, or tests if they have one.
    pub fn binds(&self) -> Vec<Var> {
        match self {
            Self::Match(pattern) => pattern.vars().collect(),
            Self::Assign(var, _) | Self::Range(var, ..) => vec![*var],
            Self::Aggregate(aggregate, _) => aggregate.result.into_iter().collect(),
            Self::Absent(_) | Self::Test(_) | Self::Bounded(_) => Vec::new(),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Goals<'a> {
    pub list: Vec<Goal<'a>>,
    /// For each variable, whether it joins atoms, and so matches nothing when it is null.
    pub joins: Vec<bool>,
    /// Whether the first goal must be matched first.
    pub led: bool,
    pub asp: bool,
}

impl Goals<'_> {
    pub fn fresh(&mut self) -> Var {
        self.joins.push(false);
        self.joins.len() - 1
    }

    /// Starts with the rows of a view, which name values rather than join.
    pub fn lead(&mut self, views: &mut Vec<View>, view: View, terms: &[Term]) {
        self.list.insert(0, Goal::Match(Pattern { slot: views.len(), terms: terms.to_vec(), row: None, exact: true }));
        self.led = true;
        views.push(view);
    }
}
