//! The facts as they are, and what else every evaluation needs.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::program::{Program, RelationId};
use crate::store::{Dictionary, Table, ValueId};
use hashbrown::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Database {
    /// The facts given for each relation, base or derived.
    pub stored: Vec<Arc<Table>>,
    /// If these facts are a repair or a part of another database: the facts of that one. Otherwise empty.
    pub before: Vec<Arc<Table>>,
    /// The derived relations evaluated so far, on the facts as they are.
    derived: Mutex<HashMap<RelationId, Arc<Table>>>,
}

impl Database {
    pub fn new(stored: Vec<Arc<Table>>) -> Self {
        Self { stored, ..Self::default() }
    }

    /// A part of this database, with the derived relations that have been evaluated on the whole.
    pub fn part(&self, stored: Vec<Arc<Table>>) -> Self {
        Self { stored, before: self.stored.clone(), derived: Mutex::new(self.derived().clone()) }
    }

    /// The same database with more relations.
    pub(super) fn extended(&self, tables: impl Iterator<Item = Arc<Table>>) -> Self {
        let stored = self.stored.iter().cloned().chain(tables).collect();
        Self { stored, before: self.before.clone(), derived: Mutex::new(self.derived().clone()) }
    }

    pub fn table(&self, id: RelationId) -> &Arc<Table> {
        &self.stored[id.index()]
    }

    pub(super) fn derived(&self) -> MutexGuard<'_, HashMap<RelationId, Arc<Table>>> {
        self.derived.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Warnings that wait to be shown. Each place in the program gives one at most.
#[derive(Debug, Default)]
pub(crate) struct Warnings {
    waiting: Mutex<Vec<Diagnostic>>,
    /// The address of a file, which is kept so that it is not used again, and an offset in it.
    places: Mutex<HashMap<(usize, u32), Span>>,
}

impl Warnings {
    pub fn add(&self, warnings: impl IntoIterator<Item = Diagnostic>) {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner).extend(warnings);
    }

    pub fn once(&self, span: &Span, message: &str, label: &str) {
        let mut places = self.places.lock().unwrap_or_else(PoisonError::into_inner);
        places.entry((Arc::as_ptr(&span.file) as usize, span.start)).or_insert_with(|| {
            self.add([Diagnostic::warning(message).at(span, label)]);
            span.clone()
        });
    }

    pub fn take(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.waiting.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub database: &'a Database,
    pub dictionary: &'a Dictionary,
    pub budget: &'a Budget,
    pub warnings: &'a Warnings,
}

impl Context<'_> {
    /// Fails if the work is stopped, or if it has made too many facts.
    pub fn allow(&self, facts: usize) -> Result<()> {
        self.budget.check()?;
        if facts > self.budget.max_facts {
            Err(Diagnostic::too_many_facts(self.budget.max_facts).into())
        } else {
            Ok(())
        }
    }

    /// A fact as it would be written, for a message.
    pub fn spell(&self, id: RelationId, values: &[ValueId]) -> String {
        let values: Vec<String> = values.iter().map(|&value| self.dictionary.value(value).to_string()).collect();
        format!("{}({})", self.program.relation(id).name, values.join(", "))
    }
}
