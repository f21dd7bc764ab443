//! The changes to an engine that can still be undone, in order.
//!
//! A rollback is a change like any other: it adds the opposite of each update, and can itself be undone. A change is
//! kept only while an open transaction or a checkpoint lies before it.

use super::stack::with_room;
use super::{Definitions, Engine, unique_number};
use crate::answer::{Knowledge, Stretches};
use crate::diagnostic::{Diagnostic, Error, ErrorKind};
use crate::eval::{Database, maintain};
use crate::program::{Program, RelationId};
use crate::store::Table;
use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

/// A table is not rebuilt for fewer dead rows than this.
const FEW_DEAD_ROWS: usize = 256;

/// A state to which an engine can return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint {
    /// How many changes lead to the state.
    position: usize,
    /// The stamp of the last one.
    stamp: u64,
}

pub(super) struct Journal {
    /// The state before the first entry.
    start: Checkpoint,
    /// Each with a stamp that no other change to any engine has.
    entries: Vec<(u64, Entry)>,
    /// The position at which each open transaction starts.
    transactions: Vec<usize>,
    /// Whether a checkpoint has been handed out.
    is_pinned: Cell<bool>,
}

enum Entry {
    /// Stretches of rows that came alive, or died.
    Rows(RelationId, Vec<Range<u32>>, bool),
    /// The rest have what was there before.
    Definitions(Definitions),
    Transactions(Vec<usize>),
    Table(RelationId, Arc<Table>, Stretches),
}

impl Journal {
    pub fn new() -> Self {
        let start = Checkpoint { position: 0, stamp: unique_number() };
        Self { start, entries: Vec::new(), transactions: Vec::new(), is_pinned: Cell::new(false) }
    }

    fn position(&self) -> usize {
        self.start.position + self.entries.len()
    }

    /// None if the position has been forgotten or undone.
    fn at(&self, position: usize) -> Option<Checkpoint> {
        match position.checked_sub(self.start.position)? {
            0 => Some(self.start),
            count => Some(Checkpoint { position, stamp: self.entries.get(count - 1)?.0 }),
        }
    }

    fn now(&self) -> Checkpoint {
        self.at(self.position()).expect("the present is in the journal")
    }

    fn push(&mut self, entry: Entry) {
        self.entries.push((unique_number(), entry));
    }

    fn forget_unless_needed(&mut self) {
        if self.transactions.is_empty() && !self.is_pinned.get() {
            self.start = self.now();
            self.entries.clear();
        }
    }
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
    ///
    /// From now on every change is remembered, until [`Engine::forget_checkpoints`].
    pub fn checkpoint(&self) -> Checkpoint {
        self.journal.is_pinned.set(true);
        self.journal.now()
    }

    /// Frees what the checkpoints so far have kept. Those of earlier states become stale.
    pub fn forget_checkpoints(&mut self) {
        self.journal.is_pinned.set(false);
        self.tidy();
    }

    /// Undoes every update, definition and change of semantics since a checkpoint, which makes later ones stale.
    /// It is an error if the checkpoint is stale, or from another engine.
    pub fn try_restore(&mut self, checkpoint: Checkpoint) -> Result<(), Error> {
        if self.journal.at(checkpoint.position) != Some(checkpoint) {
            let error = Diagnostic::error("this checkpoint belongs to another engine, or to a state that is gone");
            return Err(error.of_kind(ErrorKind::Call).into());
        }
        with_room(|| self.undo_to(checkpoint.position));
        Ok(())
    }

    /// Like [`Engine::try_restore`], but an error comes from [`Engine::take_warnings`].
    pub fn restore(&mut self, checkpoint: Checkpoint) {
        if let Err(error) = self.try_restore(checkpoint) {
            self.contents.warnings.add(error.diagnostics().iter().cloned());
        }
    }

    /// Makes a change that happens as a whole or not at all.
    pub(super) fn change<T>(&mut self, change: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let start = self.journal.position();
        let result = change(self);
        if result.is_err() {
            self.undo_to(start);
        } else if self.journal.position() > start {
            self.tidy();
        }
        result
    }

    fn undo_to(&mut self, position: usize) {
        let undone = self.journal.entries.split_off(position - self.journal.start.position);
        for (_, entry) in undone.into_iter().rev() {
            match entry {
                Entry::Rows(id, rows, alive) => self.flip(id, &rows, !alive),
                Entry::Definitions(old) => {
                    self.install(old);
                }
                Entry::Transactions(old) => self.journal.transactions = old,
                Entry::Table(id, table, places) => {
                    self.exchange(id, table, places);
                }
            }
        }
    }

    /// Frees dead rows and old changes. A rollback finds rows by their numbers, so this waits for its transaction.
    fn tidy(&mut self) {
        if self.journal.transactions.is_empty() {
            for id in self.contents.definitions.program.ids() {
                self.compact(id);
            }
        }
        self.journal.forget_unless_needed();
    }

    /// Renumbers the rows of a table that is mostly dead. Loaded rows keep their numbers, which tie them to their lines.
    fn compact(&mut self, id: RelationId) {
        let table = self.contents.database.table(id);
        let loaded = self.contents.places.loaded_rows(id);
        // At least so many dead rows lie behind the loaded ones.
        let dead = (table.len() - table.facts()).saturating_sub(loaded as usize);
        if dead < FEW_DEAD_ROWS.max(table.len() / 2) {
            return;
        }
        let kept: Vec<u32> = (0..loaded).chain(table.rows().filter(|&row| row >= loaded)).collect();
        let mut compact = table.select(kept.iter().copied());
        for row in (0..loaded).filter(|&row| !table.is_alive(row)) {
            compact.set_alive(row, false);
        }
        let places = self.contents.places.renumbered(id, &kept);
        let (table, places) = self.exchange(id, Arc::new(compact), places);
        self.journal.push(Entry::Table(id, table, places));
    }

    /// Replaces a table by one with the same facts.
    fn exchange(&mut self, id: RelationId, table: Arc<Table>, places: Stretches) -> (Arc<Table>, Stretches) {
        self.known = Knowledge::default();
        let old = std::mem::replace(&mut self.contents.database.stored[id.index()], table);
        (old, self.contents.places.replace(id, places))
    }

    pub(super) fn redefine(&mut self, definitions: Definitions) {
        let old = self.install(definitions);
        self.journal.push(Entry::Definitions(old));
    }

    fn install(&mut self, definitions: Definitions) -> Definitions {
        let (contents, program) = (&mut self.contents, &definitions.program);
        self.known = Knowledge::default();
        if !Arc::ptr_eq(program, &contents.definitions.program) {
            contents.database = database_for(program, std::mem::take(&mut contents.database.stored));
            contents.places.truncate(program.relations.len());
        }
        std::mem::replace(&mut contents.definitions, definitions)
    }

    /// Takes note of the rows appended from `first` on, and returns how many are alive.
    pub(super) fn adopt(&mut self, id: RelationId, first: u32) -> usize {
        let table = self.contents.database.table(id);
        let all = first..table.len() as u32;
        let rows =
            if table.facts() == table.len() { vec![all] } else { stretches(all.filter(|&row| table.is_alive(row))) };
        let count = rows.iter().map(Range::len).sum();
        if count > 0 {
            self.follow(id, &rows, true);
            self.journal.push(Entry::Rows(id, rows, true));
        }
        count
    }

    pub(super) fn set_alive(&mut self, id: RelationId, rows: Vec<u32>, alive: bool) {
        if !rows.is_empty() {
            let rows = stretches(rows.into_iter());
            self.flip(id, &rows, alive);
            self.journal.push(Entry::Rows(id, rows, alive));
        }
    }

    fn flip(&mut self, id: RelationId, rows: &[Range<u32>], alive: bool) {
        self.known.release();
        let table = Arc::make_mut(&mut self.contents.database.stored[id.index()]);
        table.unlink_dead_rows();
        for row in rows.iter().cloned().flatten() {
            table.set_alive(row, alive);
        }
        self.follow(id, rows, alive);
    }

    /// Brings all that depends on the facts up to date.
    fn follow(&mut self, id: RelationId, rows: &[Range<u32>], alive: bool) {
        let (contents, rows) = (&self.contents, rows.iter().cloned().flatten());
        maintain(contents.cx(), id, rows.clone());
        self.known.updates.note(contents.session(), id, rows, alive);
    }

    pub(super) fn begin(&mut self) {
        self.journal.push(Entry::Transactions(self.journal.transactions.clone()));
        self.journal.transactions.push(self.journal.position());
    }

    /// Ends the innermost transaction, and returns where it started. None if there is none.
    pub(super) fn commit(&mut self) -> Option<usize> {
        let open = self.journal.transactions.clone();
        let start = self.journal.transactions.pop()?;
        self.journal.push(Entry::Transactions(open));
        Some(start)
    }

    /// Makes the opposite of each update since a position.
    pub(super) fn reverse_updates(&mut self, start: usize) {
        for at in (start - self.journal.start.position..self.journal.entries.len()).rev() {
            if let (_, Entry::Rows(id, rows, alive)) = &self.journal.entries[at] {
                self.set_alive(*id, rows.iter().cloned().flatten().collect(), !alive);
            }
        }
    }
}

/// A database with a table for each relation of a program: the given ones, and empty ones for the rest.
pub(super) fn database_for(program: &Program, mut stored: Vec<Arc<Table>>) -> Database {
    stored.truncate(program.relations.len());
    stored.extend(program.relations[stored.len()..].iter().map(|relation| Arc::new(Table::empty(relation.arity()))));
    Database::new(stored)
}
