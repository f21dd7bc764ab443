//! Runs the statements of one question. Whatever its end, its scratch tables are dropped.

use super::types::{Type, number};
use super::{Dialect, list, names};
use crate::budget::{Budget, Stopped};
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// Cells cross as texts, so that no type of an engine or a client can round them.
pub(crate) type Row = Vec<Option<String>>;

/// An engine that holds tables. It runs SQL and passes rows, and decides nothing.
pub(crate) trait Backend: Send + Sync {
    fn dialect(&self) -> Dialect;

    /// What goes before the name of a scratch table.
    fn scratch_schema(&self) -> &str {
        ""
    }

    /// The name and type of each column of what may stand after `FROM`.
    fn describe(&self, from: &str) -> Result<Vec<(String, String)>>;

    /// Starts a transaction, if the engine has them.
    fn begin(&self) -> Result<()>;

    /// Ends it, and sees to it that some tables are gone.
    fn end(&self, scratch: &[String], has_failed: bool) -> Result<()>;

    fn execute(&self, statement: &str) -> Result<()>;

    /// Hands over each row of a query whose columns are texts.
    fn fetch(&self, query: &str, each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>) -> Result<()>;

    /// Makes a scratch table with the text columns `v0` and so on.
    fn upload(&self, table: &str, width: usize, rows: &[Row]) -> Result<()>;

    /// Has the executors solve each `bucket` of a query for a task, and stores their rows as `upload` would. False if
    /// there are no executors.
    fn solve_apart(&self, _query: &str, _task: &str, _table: &str, _width: usize) -> Result<bool> {
        Ok(false)
    }

    /// Ends the statement that is running, from another thread.
    fn cancel(&self);
}

/// No two tables of a run give the same id, as each has its own remainder modulo this.
const MAX_TABLES: usize = 4096;

/// How many rows are solved at once, unless that is more than a hundredth of `max_facts`.
const BATCH: usize = 500_000;

pub(crate) struct Run<'r> {
    /// None if the statements are only written down.
    backend: Option<&'r dyn Backend>,
    dialect: Dialect,
    budget: &'r Budget,
    prefix: String,
    tables: usize,
    scratch: Vec<String>,
    script: String,
    /// The most rows that are solved at once.
    pub(super) batch: usize,
    /// How many rows have come to this process to be solved.
    pub solved_here: u64,
    /// How many have come for any purpose.
    pub fetched: u64,
}

impl<'r> Run<'r> {
    fn new(backend: Option<&'r dyn Backend>, dialect: Dialect, prefix: String, budget: &'r Budget) -> Self {
        let (scratch, script, batch) = (Vec::new(), String::new(), BATCH);
        Self { backend, dialect, budget, prefix, tables: 0, scratch, script, batch, solved_here: 0, fetched: 0 }
    }

    /// Does some work in one transaction. A stop cancels the statement that is running.
    pub fn on<T>(
        backend: &'r dyn Backend,
        budget: &'r Budget,
        batch: Option<usize>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let prefix = format!("{}cqalog_{:012x}_", backend.scratch_schema(), fastrand::u64(..1 << 48));
        let mut run = Self {
            batch: batch.unwrap_or(BATCH.min(budget.max_facts / 100)).max(1),
            ..Self::new(Some(backend), backend.dialect(), prefix, budget)
        };
        backend.begin()?;
        let was_cancelled = &AtomicBool::new(false);
        let outcome = std::thread::scope(|scope| {
            let (_working, ended) = mpsc::channel::<()>();
            scope.spawn(move || {
                // A statement may start just after a cancellation, so they go on until the work has ended.
                while ended.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
                    if budget.is_stopped() {
                        was_cancelled.store(true, Ordering::Relaxed);
                        backend.cancel();
                    }
                }
            });
            work(&mut run)
        });
        let outcome = if was_cancelled.load(Ordering::Relaxed) { Err(Stopped.into()) } else { outcome };
        if outcome.is_err() {
            run.scratch = (1..=run.tables).map(|number| format!("{}{number}", run.prefix)).collect();
        }
        let ended = backend.end(&run.scratch, outcome.is_err());
        outcome.and_then(|outcome| ended.map(|()| outcome))
    }

    /// The statements that some work would run, if the data had conflicts of every kind.
    pub fn script(dialect: Dialect, budget: &'r Budget, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<String> {
        let mut run = Self::new(None, dialect, "cqalog_".to_owned(), budget);
        run.note(&format!("The plan for {}. Steps that turn out to have nothing to do are left out.", dialect.name()));
        work(&mut run)?;
        Ok(run.script)
    }

    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub(super) fn backend(&self) -> Option<&'r dyn Backend> {
        self.backend
    }

    /// Says in the script what the next statements are for.
    pub fn note(&mut self, text: &str) {
        if self.backend.is_none() {
            self.script += &format!("-- {}\n", text.replace(['\n', '\r'], " "));
        }
    }

    /// The backend to send a statement to, unless it only goes into the script.
    fn send(&mut self, statement: &str) -> Result<Option<&'r dyn Backend>> {
        self.budget.check()?;
        if self.backend.is_none() {
            self.script += &format!("{statement};\n\n");
        }
        Ok(self.backend)
    }

    pub(super) fn new_table(&mut self) -> Result<String> {
        self.tables += 1;
        if self.tables >= MAX_TABLES {
            let error = Diagnostic::error(format!("this takes more than {MAX_TABLES} steps in place"));
            return Err(error.help("the embedded engine has no such limit").of_kind(ErrorKind::Unsupported).into());
        }
        self.scratch.push(format!("{}{}", self.prefix, self.tables));
        Ok(self.scratch[self.scratch.len() - 1].clone())
    }

    /// An expression for a positive id that no other row has, to be used in the next table that is stored.
    pub(super) fn id(&self) -> String {
        format!("({} * {MAX_TABLES} + {})", self.dialect.row_number(), self.tables + 1)
    }

    /// Stores the rows of a query, and returns the name of their table.
    pub(super) fn store(&mut self, select: &str) -> Result<String> {
        let table = self.new_table()?;
        for statement in self.dialect.create(&table, select) {
            if let Some(backend) = self.send(&statement)? {
                backend.execute(&statement)?;
            }
        }
        Ok(table)
    }

    /// Lets a table outlive a run that succeeds.
    #[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package keeps results"))]
    pub fn keep(&mut self, table: &str) {
        self.scratch.retain(|other| other != table);
    }

    /// Stores rows of texts, and returns a subquery in which they have these types, in the columns `c0` and so on.
    pub(super) fn upload(&mut self, types: &[Type], rows: &[Row]) -> Result<String> {
        let table = self.new_table()?;
        match self.backend {
            Some(backend) => backend.upload(&table, types.len(), rows)?,
            None => self.note(&format!("cqalog sends the table {table}.")),
        }
        Ok(self.typed(&table, types))
    }

    pub(super) fn typed(&self, table: &str, types: &[Type]) -> String {
        let column = |(at, &of): (usize, &Type)| format!("{} AS c{at}", self.dialect.cast(&format!("v{at}"), of));
        format!("(SELECT {} FROM {table})", list(types.iter().enumerate().map(column)))
    }

    /// Hands over the texts of some expressions in each row of `rest`, which is what follows `FROM`.
    pub(super) fn fetch(
        &mut self,
        cells: &[String],
        rest: &str,
        each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>,
    ) -> Result<()> {
        let texts = cells.iter().zip(names("f", cells.len()));
        let texts = texts.map(|(cell, name)| format!("{} AS {name}", self.dialect.cast(cell, Type::Text)));
        let query = format!("SELECT {} FROM {rest}", list(texts));
        let Some(backend) = self.send(&query)? else { return Ok(()) };
        let mut rows = 0;
        backend.fetch(&query, &mut |row| {
            rows += 1;
            self.budget.check_at(rows)?;
            if rows > self.budget.max_facts {
                return Err(Diagnostic::too_many_facts(self.budget.max_facts).into());
            }
            each(row)
        })?;
        self.fetched += rows as u64;
        Ok(())
    }

    /// The one row of a query, which has whole numbers. Null reads as 0, and in a script all are 1.
    pub(super) fn numbers(&mut self, cells: &[String], rest: &str) -> Result<Vec<i128>> {
        let mut numbers = vec![i128::from(self.backend.is_none()); cells.len()];
        self.fetch(cells, rest, &mut |row| {
            for (whole, text) in numbers.iter_mut().zip(row) {
                *whole = number(text.unwrap_or("0"))?.floor();
            }
            Ok(())
        })?;
        Ok(numbers)
    }

    /// The number of rows of what follows `FROM`.
    pub(super) fn count(&mut self, rest: &str) -> Result<usize> {
        Ok(self.numbers(&["COUNT(*)".to_owned()], rest)?[0] as usize)
    }

    /// Whether a loop must go on, because a count differs from the `last`. In a script, it goes round once.
    pub(super) fn changes(&mut self, rest: &str, last: &mut usize) -> Result<bool> {
        self.note("The loop goes on until this count stays the same.");
        let count = self.count(rest)?;
        Ok(std::mem::replace(last, count) != count)
    }
}
