//! What is asked of a database, and what it gives.

use super::schema::Table;
use crate::diagnostic::{Diagnostic, Result, closest};
use crate::source::cells::Records;
use crate::source::formats::format::Format;
use crate::source::formats::job::Job;
use crate::source::request::{Options, Request};

/// A job that can be taken to another thread.
pub(crate) struct Selection {
    pub request: Request,
    pub options: Options,
}

/// The rows of a selection. They are kept, since the database may have changed by the time a repair is written.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    pub format: Format,
    /// The database as messages show it, without a password.
    pub database: String,
    /// The selection as messages show it.
    pub name: String,
    /// None for a query.
    pub table: Option<Table>,
    pub records: Records,
}

impl Selection {
    pub fn new(job: &Job) -> Self {
        Self { request: job.request.expect("a database is never read again").clone(), options: job.options.clone() }
    }

    /// The table that is read unless there is a query.
    pub fn table(&self) -> &str {
        self.options.table.as_deref().unwrap_or(&self.request.relation)
    }

    /// What messages call its rows.
    pub fn label(&self, database: &str) -> String {
        match self.options.query {
            None => format!("{database} (table {})", self.table()),
            Some(_) => format!("{database} (query)"),
        }
    }
}

/// The position of a table's name, which may differ in letter case if no name is the same.
pub(super) fn find_table(sought: &str, names: &[&str], database: &str) -> Result<usize> {
    let loosely = || names.iter().position(|name| name.to_lowercase() == sought.to_lowercase());
    names.iter().position(|&name| name == sought).or_else(loosely).ok_or_else(|| {
        let help = match closest(sought, names.iter().copied()) {
            Some(meant) => format!("did you mean `table = {meant:?}`?"),
            None if names.is_empty() => "it has no tables at all".to_owned(),
            None => format!("choose one with `table = \"...\"`, such as {}", names[..names.len().min(10)].join(", ")),
        };
        Diagnostic::error(format!("{database} has no table `{sought}`")).help(help).into()
    })
}
