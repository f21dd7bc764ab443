//! `#insert`, `#delete`, `#change` and transactions.

use super::Engine;
use crate::answer::Provenance;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::{Evaluator, Frame};
use crate::program::{Atom, Body, Command, RelationId, Term};
use crate::results::Outcome;
use crate::store::Table;
use std::sync::Arc;

impl Engine {
    pub(super) fn update(&mut self, command: &Command) -> Result<Outcome> {
        self.state.workspace.budget.check()?;
        match command {
            Command::Insert(head, body) => {
                let facts = self.compute(head, body)?;
                self.replace(head.relation, Vec::new(), facts, &body.span)
            }
            Command::Alter { relation, body, row, cells } => {
                let outputs: Vec<_> = cells.iter().filter_map(|cell| cell.1.var()).chain([*row]).collect();
                let matches = Evaluator::plain(self.state.cx()).matches(body, &outputs)?;
                if matches.len == 0 {
                    self.state.warnings.add([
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
            Command::Commit(span) | Command::Rollback(span) if !self.end(matches!(command, Command::Commit(_))) => {
                Err(Diagnostic::error("there is no transaction to end")
                    .at(span, "here")
                    .help("start one with `#begin.`")
                    .into())
            }
            _ => Ok(Outcome::Done),
        }
    }

    /// The facts of an atom with ranges and arithmetic.
    pub(super) fn compute(&self, head: &Atom, body: &Body) -> Result<Table> {
        let mut evaluator = Evaluator::plain(self.state.cx());
        let facts = evaluator
            .matches(body, &head.vars().collect::<Vec<_>>())?
            .arranged(&head.terms)
            .distinct(&mut evaluator.circuit);
        Ok(Table::new(facts.columns, facts.len))
    }

    /// The rows that go, and the facts that come in their place.
    fn altered(&self, id: RelationId, matches: &Frame, row: usize, cells: &[(usize, Term)]) -> (Vec<u32>, Table) {
        let table = self.state.database.table(id);
        let (mut old, mut new): (Vec<u32>, _) =
            (matches.column(row).iter().map(|row| row.as_row()).collect(), Table::empty(table.arity()));
        for (at, &row) in old.iter().enumerate().filter(|_| !cells.is_empty()) {
            let mut fact = table.row(row);
            for &(column, value) in cells.iter() {
                fact[column] = matches.value(value, at);
            }
            new.push(&fact);
        }
        new.merge_equal_rows();
        old.sort_unstable();
        old.dedup();
        old.retain(|&row| new.facts() == 0 || new.find(&table.row(row)).is_none());
        (old, new)
    }

    fn replace(&mut self, id: RelationId, old: Vec<u32>, new: Table, span: &Span) -> Result<Outcome> {
        let total: usize = self.state.database.stored.iter().map(|table| table.facts()).sum();
        self.state.cx().allow(total + new.facts() - old.len()).map_err(|error| error.or_at(span, "in this update"))?;
        let (deleted, first) = (old.len(), self.state.database.table(id).len() as u32);
        self.set_alive(id, old, false);
        self.append(id, new, span);
        Ok(Outcome::Updated { inserted: self.adopt(id, first), deleted })
    }

    /// Stores those of some different facts that are not there yet. [`Engine::adopt`] must follow.
    pub(super) fn append(&mut self, id: RelationId, facts: Table, span: &Span) {
        let stored = &mut self.state.database.stored[id.index()];
        let first = stored.len() as u32;
        if first == 0 {
            self.known = Default::default();
            *stored = Arc::new(facts);
        } else {
            for fact in facts.rows().map(|row| facts.row(row)) {
                if stored.find(&fact).is_none() {
                    self.known.release();
                    Arc::make_mut(stored).push(&fact);
                }
            }
        }
        self.state.places.add(id, first..stored.len() as u32, Provenance::Written(span.clone()));
    }
}
