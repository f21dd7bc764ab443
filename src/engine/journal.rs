//! Every change to an engine, in order, so that any of them can be undone.
//!
//! A rollback is a change like any other: it adds the opposite of each update, and can itself be undone.

use super::{Definitions, Engine};
use crate::answer::Knowledge;
use crate::eval::{Database, maintain};
use crate::program::RelationId;
use crate::store::Table;
use std::ops::Range;
use std::sync::Arc;

/// A state to which an engine can return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint(usize);

#[derive(Default)]
pub(super) struct Journal {
    entries: Vec<Entry>,
    /// Where each open transaction starts.
    transactions: Vec<usize>,
}

enum Entry {
    /// Stretches of rows that came alive, or died.
    Rows(RelationId, Vec<Range<u32>>, bool),
    /// With what they were before.
    Definitions(Definitions),
    Transactions(Vec<usize>),
}

fn stretches(rows: impl Iterator<Item = u32>) -> Vec<Range<u32>> {
    let mut all: Vec<Range<u32>> = Vec::new();
    for row in rows {
        match all.last_mut() {
            Some(last) if last.end == row => last.end += 1,
            _ => all.push(row..row + 1),
        }
    }
    all
}

impl Engine {
    /// Marks the current state. Two checkpoints are equal if nothing has changed between them.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint(self.journal.entries.len())
    }

    /// Undoes every update, definition and change of semantics since a checkpoint, and voids later checkpoints.
    pub fn restore(&mut self, checkpoint: Checkpoint) {
        for entry in self.journal.entries.split_off(checkpoint.0.min(self.journal.entries.len())).into_iter().rev() {
            match entry {
                Entry::Rows(id, rows, alive) => self.flip(id, &rows, !alive),
                Entry::Definitions(old) => _ = self.install(old),
                Entry::Transactions(old) => self.journal.transactions = old,
            }
        }
    }

    pub(super) fn redefine(&mut self, definitions: Definitions) {
        let old = self.install(definitions);
        self.journal.entries.push(Entry::Definitions(old));
    }

    fn install(&mut self, definitions: Definitions) -> Definitions {
        let (state, program) = (&mut self.state, &definitions.program);
        self.known = Knowledge::default();
        if !Arc::ptr_eq(program, &state.definitions.program) {
            let mut stored = std::mem::take(&mut state.database.stored);
            stored.truncate(program.relations.len());
            stored.extend(
                program.relations[stored.len()..].iter().map(|relation| Arc::new(Table::empty(relation.arity()))),
            );
            state.database = Database::new(stored);
            state.places.truncate(program.relations.len());
        }
        std::mem::replace(&mut state.definitions, definitions)
    }

    /// Takes note of the rows appended from `first` on, and returns how many are alive.
    pub(super) fn adopt(&mut self, id: RelationId, first: u32) -> usize {
        let table = self.state.database.table(id);
        let all = first..table.len() as u32;
        let rows =
            if table.facts() == table.len() { vec![all] } else { stretches(all.filter(|&row| table.is_alive(row))) };
        let count = rows.iter().map(Range::len).sum();
        if count > 0 {
            self.follow(id, &rows, true);
            self.journal.entries.push(Entry::Rows(id, rows, true));
        }
        count
    }

    pub(super) fn set_alive(&mut self, id: RelationId, rows: Vec<u32>, alive: bool) {
        if !rows.is_empty() {
            let rows = stretches(rows.into_iter());
            self.flip(id, &rows, alive);
            self.journal.entries.push(Entry::Rows(id, rows, alive));
        }
    }

    fn flip(&mut self, id: RelationId, rows: &[Range<u32>], alive: bool) {
        self.known.release();
        let table = Arc::make_mut(&mut self.state.database.stored[id.index()]);
        for row in rows.iter().cloned().flatten() {
            table.set_alive(row, alive);
        }
        self.follow(id, rows, alive);
    }

    /// Brings all that depends on the facts up to date.
    fn follow(&mut self, id: RelationId, rows: &[Range<u32>], alive: bool) {
        let (state, rows) = (&self.state, rows.iter().cloned().flatten());
        maintain(state.cx(), id, rows.clone());
        self.known.updates.note(state.session(), id, rows, alive);
    }

    pub(super) fn begin(&mut self) {
        self.journal.entries.push(Entry::Transactions(self.journal.transactions.clone()));
        self.journal.transactions.push(self.journal.entries.len());
    }

    /// Ends the innermost transaction. False if there is none.
    pub(super) fn end(&mut self, commit: bool) -> bool {
        let open = self.journal.transactions.clone();
        let Some(start) = self.journal.transactions.pop() else { return false };
        for at in (start..self.journal.entries.len()).rev().filter(|_| !commit) {
            if let Entry::Rows(id, rows, alive) = &self.journal.entries[at] {
                self.set_alive(*id, rows.iter().cloned().flatten().collect(), !alive);
            }
        }
        self.journal.entries.push(Entry::Transactions(open));
        true
    }
}
