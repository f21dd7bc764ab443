//! Finds the rows of a view that fit each match. All keys of a chunk are looked up before any is followed, so that
//! their cache misses overlap.

use super::Frame;
use super::goal::{Pattern, View};
use crate::logic::Lit;
use crate::program::{Term, Var};
use crate::store::{Index, NO_ROW, ValueId};
use std::ops::Range;
use std::sync::Arc;

/// Where a value comes from, given a match and a row.
#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    Match(&'a [ValueId]),
    Cell(&'a [ValueId]),
    Row,
    Const(ValueId),
}

impl Source<'_> {
    #[inline(always)]
    pub fn get(self, parent: u32, row: u32) -> ValueId {
        match self {
            Self::Match(column) => column[parent as usize],
            Self::Cell(column) => column[row as usize],
            Self::Row => ValueId::from_row(row),
            Self::Const(value) => value,
        }
    }
}

pub(super) enum Access<'a> {
    Scan,
    Row(&'a [ValueId]),
    Index(Arc<Index>, Vec<Source<'a>>),
}

/// A row that may fit a match, with its condition and the row to try next.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub row: u32,
    pub lit: Lit,
    pub next: u32,
}

impl Candidate {
    const NONE: Self = Self { row: NO_ROW, lit: Lit::FALSE, next: NO_ROW };
}

/// How the rows for a match are found.
pub(super) struct Probe<'a> {
    pub view: &'a View,
    pub access: Access<'a>,
    /// Cells that must equal a value, beyond what `access` ensures.
    pub checks: Vec<(&'a [ValueId], Source<'a>)>,
    /// Values that must not be null.
    non_null: Vec<Source<'a>>,
    pub sources: Vec<Option<Source<'a>>>,
}

impl<'a> Probe<'a> {
    pub fn new(frame: &'a Frame, view: &'a View, pattern: &Pattern, joins: &dyn Fn(Var) -> bool) -> Self {
        let table = &*view.table;
        let mut sources = vec![None; frame.vars.iter().copied().chain(pattern.vars()).max().map_or(0, |var| var + 1)];
        for (&var, column) in frame.vars.iter().zip(&frame.columns) {
            sources[var] = Some(Source::Match(column));
        }
        let (mut known, mut checks, mut non_null) = (Vec::new(), Vec::new(), Vec::new());
        for (column, &term) in pattern.terms.iter().enumerate() {
            let source = match term {
                Term::Any => continue,
                Term::Const(value) => Source::Const(value),
                Term::Var(var) => {
                    let Some(source) = sources[var] else {
                        sources[var] = Some(Source::Cell(table.column(column)));
                        continue;
                    };
                    if joins(var) && !pattern.exact {
                        non_null.push(source);
                    }
                    source
                }
            };
            if let Source::Cell(_) = source {
                checks.push((table.column(column), source))
            } else {
                known.push((column, source))
            }
        }
        let row = pattern.row.map(|var| *sources[var].get_or_insert(Source::Row));
        let access = match row {
            Some(Source::Match(rows)) => Access::Row(rows),
            _ if known.is_empty() || table.len() * frame.len <= 64 => Access::Scan,
            _ => {
                let index = table.index(&table.key_among(&known.iter().map(|k| k.0).collect::<Vec<_>>()));
                let key = known.extract_if(.., |k| index.columns().contains(&k.0)).map(|k| k.1).collect();
                Access::Index(index, key)
            }
        };
        checks.extend(known.into_iter().map(|(column, source)| (table.column(column), source)));
        Self { view, access, checks, non_null, sources }
    }

    /// The first candidate row for each match.
    fn heads(&self, parents: Range<u32>) -> Vec<u32> {
        let table = &*self.view.table;
        let mut heads: Vec<u32> = match &self.access {
            Access::Scan => vec![if table.len() == 0 { NO_ROW } else { 0 }; parents.len()],
            Access::Row(rows) => parents.clone().map(|parent| rows[parent as usize].as_row()).collect(),
            Access::Index(index, key) => match key[..] {
                [Source::Match(column)] => {
                    parents.clone().map(|parent| index.head(table, &[column[parent as usize]])).collect()
                }
                _ => {
                    let mut values = vec![ValueId::NULL; key.len()];
                    let head = |parent| {
                        for (value, source) in values.iter_mut().zip(key) {
                            *value = source.get(parent, 0);
                        }
                        index.head(table, &values)
                    };
                    parents.clone().map(head).collect()
                }
            },
        };
        for source in &self.non_null {
            if let Source::Match(column) = source {
                let values = &column[parents.start as usize..parents.end as usize];
                for (head, value) in heads.iter_mut().zip(values) {
                    *head = if value.is_null() { NO_ROW } else { *head };
                }
            }
        }
        heads
    }

    /// For each match: its first candidate row, the condition of that row, and the next candidate.
    pub fn starts(&self, parents: Range<u32>) -> impl Iterator<Item = (u32, Candidate)> {
        let heads = self.heads(parents.clone());
        // Row 0 stands in for none, so that these loops have no branch to wait for.
        let rows = || heads.iter().map(|&head| if head == NO_ROW { 0 } else { head });
        let lits: Vec<Lit> =
            if self.view.table.len() == 0 { Vec::new() } else { rows().map(|row| self.view.lit(row)).collect() };
        let nexts: Vec<u32> = rows().map(|row| self.next(row)).collect();
        parents.zip(
            heads
                .into_iter()
                .zip(lits)
                .zip(nexts)
                .map(|((row, lit), next)| Candidate { row, lit, next })
                .chain(std::iter::repeat(Candidate::NONE)),
        )
    }

    #[inline(always)]
    pub fn candidate(&self, row: u32) -> Candidate {
        if row == NO_ROW { Candidate::NONE } else { Candidate { row, lit: self.view.lit(row), next: self.next(row) } }
    }

    #[inline(always)]
    pub fn next(&self, row: u32) -> u32 {
        match &self.access {
            Access::Index(index, _) => index.next(row),
            Access::Scan if row as usize + 1 < self.view.table.len() => row + 1,
            _ => NO_ROW,
        }
    }

    /// The condition under which a candidate row fits a match.
    #[inline(always)]
    pub fn lit(&self, parent: u32, Candidate { row, lit, .. }: Candidate) -> Lit {
        let fits = self.checks.is_empty()
            || (self.checks.iter().all(|(column, source)| column[row as usize] == source.get(parent, row))
                && self.non_null.iter().all(|source| !source.get(parent, row).is_null()));
        if fits { lit } else { Lit::FALSE }
    }
}
