//! Which statement the work goes to, so that a user can see why a program is slow.

use crate::diagnostic::Span;
use hashbrown::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Less time than this is not worth an entry. So a long run of quick queries leaves nothing behind.
const NOTICEABLE: Duration = Duration::from_millis(1);

#[derive(Debug, Default)]
pub(crate) struct Ledger(Mutex<Books>);

#[derive(Debug, Default)]
struct Books {
    /// By the address of a file, which the entry keeps alive, and an offset in it.
    entries: HashMap<(usize, u32), Entry>,
    current: Option<Span>,
    /// The constraint that the solver's time goes to. With none, it goes to the current statement.
    searched: Option<Span>,
}

/// What a statement has taken.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub span: Span,
    pub time: Duration,
    /// The most matches, facts or ground literals that it gave at once.
    pub size: usize,
    /// The inputs of the largest component that needed search, if it has most to do with this constraint.
    pub component: usize,
}

impl Books {
    fn entry(&mut self, span: &Span) -> &mut Entry {
        let new = || Entry { span: span.clone(), time: Duration::ZERO, size: 0, component: 0 };
        self.entries.entry((Arc::as_ptr(&span.file) as usize, span.start)).or_insert_with(new)
    }
}

impl Ledger {
    fn books(&self) -> MutexGuard<'_, Books> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Does some work for a statement. `size` measures its result.
    pub fn charge<T, E>(
        &self,
        span: &Span,
        work: impl FnOnce() -> Result<T, E>,
        size: impl FnOnce(&T) -> usize,
    ) -> Result<T, E> {
        self.books().current = Some(span.clone());
        let start = Instant::now();
        let result = work();
        let time = start.elapsed();
        if time >= NOTICEABLE || result.is_err() {
            let mut books = self.books();
            let entry = books.entry(span);
            entry.time += time;
            entry.size = result.as_ref().map_or(0, size).max(entry.size);
        }
        result
    }

    /// Does work of the solver.
    pub fn charge_search<T>(&self, work: impl FnOnce() -> T) -> T {
        let span = {
            let books = self.books();
            books.searched.as_ref().or(books.current.as_ref()).cloned()
        };
        let Some(span) = span else { return work() };
        let Ok(result) = self.charge(&span, || Ok::<_, std::convert::Infallible>(work()), |_| 0);
        result
    }

    /// Says which constraint the solver's time goes to from now on, with its ground size and largest component.
    pub fn searching(&self, constraint: Option<&Span>, size: usize, component: usize) {
        let mut books = self.books();
        books.searched = constraint.cloned();
        if let Some(span) = constraint {
            let entry = books.entry(span);
            (entry.size, entry.component) = (entry.size.max(size), entry.component.max(component));
        }
    }

    /// Takes note that the work is for no statement in particular.
    pub fn leave(&self) {
        self.books().current = None;
    }

    /// The statement that was worked on last.
    pub fn current(&self) -> Option<Span> {
        self.books().current.clone()
    }

    /// The one that took the most time first.
    pub fn entries(&self) -> Vec<Entry> {
        let mut entries: Vec<Entry> = self.books().entries.values().cloned().collect();
        entries.sort_by_key(|entry| (std::cmp::Reverse(entry.time), entry.span.start));
        entries
    }
}
