//! `#insert`, `#delete`, `#change` and transactions.

use super::Engine;
use crate::answer::{Knowledge, Provenance};
use crate::diagnostic::{Diagnostic, ErrorKind, Result, Span};
use crate::eval::{Context, Evaluator};
use crate::program::{Atom, Body, Command, Facts, RelationId};
use crate::results::Outcome;
use crate::store::Table;
use std::sync::Arc;

impl Engine {
    pub(super) fn update(&mut self, command: &Command) -> Result<Outcome> {
        self.contents.workspace.budget.check()?;
        match command {
            Command::Insert(_) | Command::Alter { .. } => {
                let alteration = alteration(self.contents.cx(), command)?;
                self.replace(alteration)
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
            Command::Query(_) | Command::Sql(_) => unreachable!("only checked updates come here"),
        }
    }

    pub(super) fn replace(&mut self, Alteration { id, old, new, span }: Alteration) -> Result<Outcome> {
        let (deleted, first) = (old.len(), self.contents.database.table(id).len() as u32);
        self.set_alive(id, old, false);
        self.append(id, new, &span);
        let inserted = self.adopt(id, first);
        self.contents.cx().allow(self.contents.facts()).map_err(|error| error.or_at(&span, "in this update"))?;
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

/// Rows that go, and the facts that come in their place.
pub(super) struct Alteration {
    id: RelationId,
    old: Vec<u32>,
    new: Table,
    span: Span,
}

/// Works out what an update does.
pub(super) fn alteration(cx: Context, command: &Command) -> Result<Alteration> {
    let (id, body, row, cells) = match command {
        Command::Alter { relation, body, row, cells } => (*relation, body, *row, cells),
        Command::Insert(all) => return insertion(cx, all),
        _ => unreachable!("no other command alters facts"),
    };
    let outputs: Vec<_> = cells.iter().filter_map(|cell| cell.1.var()).chain([row]).collect();
    let matches = Evaluator::plain(cx).matches(body, &outputs)?;
    super::letter_case::check(cx, body);
    if matches.len == 0 {
        cx.warnings.add([Diagnostic::warning("no fact matches, so nothing changes").at(&body.span, "in this update")]);
    }
    let table = cx.database.table(id);
    let mut old: Vec<u32> = matches.column(row).iter().map(|row| row.as_row()).collect();
    let mut new = Table::empty(table.arity());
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
    Ok(Alteration { id, old, new, span: body.span.clone() })
}

fn insertion(cx: Context, all: &[Facts]) -> Result<Alteration> {
    let (Facts::One(id, ..) | Facts::Computed(Atom { relation: id, .. }, _)) = &all[0];
    let mut new = Table::empty(cx.database.table(*id).arity());
    for facts in all {
        match facts {
            Facts::One(_, values, _) => {
                new.push(values);
            }
            Facts::Computed(head, body) => {
                let computed = compute(cx, head, body)?;
                new.append(computed.columns().to_vec(), computed.len());
            }
        }
    }
    if all.len() > 1 {
        new.merge_equal_rows();
    }
    Ok(Alteration { id: *id, old: Vec::new(), new, span: all[0].span().clone() })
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
