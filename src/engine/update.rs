//! `#insert`, `#delete`, `#change` and transactions.

use super::Engine;
use crate::answer::{Knowledge, Provenance};
use crate::diagnostic::{Diagnostic, ErrorKind, Result, Span};
use crate::eval::{Context, Evaluator, Frame};
use crate::program::{Atom, Body, Command, RelationId, Term};
use crate::results::Outcome;
use crate::store::Table;
use std::sync::Arc;

impl Engine {
    pub(super) fn update(&mut self, command: &Command) -> Result<Outcome> {
        self.contents.workspace.budget.check()?;
        match command {
            Command::Insert(facts) => {
                let inserted = self.store_facts(facts.iter().cloned())?;
                if let Some(first) = facts.first() {
                    self.allow_facts(first.span())?;
                }
                Ok(Outcome::Updated { inserted, deleted: 0 })
            }
            Command::Alter { relation, body, row, cells } => {
                let outputs: Vec<_> = cells.iter().filter_map(|cell| cell.1.var()).chain([*row]).collect();
                let matches = Evaluator::plain(self.contents.cx()).matches(body, &outputs)?;
                super::letter_case::check(self.contents.cx(), body);
                if matches.len == 0 {
                    self.contents.warnings.add([
                        Diagnostic::warning("no fact matches, so nothing changes").at(&body.span, "in this update")
                    ]);
                }
                let (old, new) = self.altered(*relation, &matches, *row, cells);
                self.replace(*relation, old, new, &body.span)
            }
            Command::Begin => {
                self.begin();
                Ok(Outcome::Done)
            }
            Command::Commit(span) => {
                self.commit().ok_or_else(|| no_transaction(span))?;
                Ok(Outcome::Done)
            }
            Command::Rollback(span) => {
                let start = self.commit().ok_or_else(|| no_transaction(span))?;
                self.reverse_updates(start);
                Ok(Outcome::Done)
            }
            Command::Query(_) => unreachable!("a query is no update"),
        }
    }

    fn allow_facts(&self, span: &Span) -> Result<()> {
        self.contents.cx().allow(self.contents.facts()).map_err(|error| error.or_at(span, "in this update"))
    }

    /// The rows that go, and the facts that come in their place.
    fn altered(&self, id: RelationId, matches: &Frame, row: usize, cells: &[(usize, Term)]) -> (Vec<u32>, Table) {
        let table = self.contents.database.table(id);
        let (mut old, mut new): (Vec<u32>, _) =
            (matches.column(row).iter().map(|row| row.as_row()).collect(), Table::empty(table.arity()));
        if !cells.is_empty() {
            for (at, &row) in old.iter().enumerate() {
                let mut fact = table.row(row);
                for &(column, value) in cells {
                    fact[column] = matches.value(value, at);
                }
                new.push(&fact);
            }
        }
        new.merge_equal_rows();
        old.sort_unstable();
        old.dedup();
        old.retain(|&row| new.facts() == 0 || new.find(&table.row(row)).is_none());
        (old, new)
    }

    fn replace(&mut self, id: RelationId, old: Vec<u32>, new: Table, span: &Span) -> Result<Outcome> {
        let (deleted, first) = (old.len(), self.contents.database.table(id).len() as u32);
        self.set_alive(id, old, false);
        self.append(id, new, span);
        let inserted = self.adopt(id, first);
        self.allow_facts(span)?;
        Ok(Outcome::Updated { inserted, deleted })
    }

    /// Stores those of some different facts that are not there yet. [`Engine::adopt`] must follow.
    pub(super) fn append(&mut self, id: RelationId, facts: Table, span: &Span) {
        let stored = &mut self.contents.database.stored[id.index()];
        let first = stored.len() as u32;
        if first == 0 {
            self.known = Knowledge::default();
            *stored = Arc::new(facts);
        } else {
            for fact in facts.rows().map(|row| facts.row(row)) {
                if stored.find(&fact).is_none() {
                    self.known.release();
                    Arc::make_mut(stored).push(&fact);
                }
            }
        }
        self.contents.places.add(id, first..stored.len() as u32, Provenance::Written(span.clone()));
    }
}

/// The facts of an atom with ranges and arithmetic.
pub(super) fn compute(cx: Context, head: &Atom, body: &Body) -> Result<Table> {
    let mut evaluator = Evaluator::plain(cx);
    let matches = evaluator.matches(body, &head.vars().collect::<Vec<_>>())?;
    let facts = matches.arranged(&head.terms).distinct(&mut evaluator.circuit);
    Ok(Table::new(facts.columns, facts.len))
}

fn no_transaction(span: &Span) -> Diagnostic {
    let error = Diagnostic::error("there is no transaction to end").at(span, "here");
    error.help("start one with `#begin.`").of_kind(ErrorKind::Program)
}
