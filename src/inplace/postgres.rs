//! Runs statements on PostgreSQL. Scratch tables are temporary, and every transaction is rolled back.

use super::{Backend, Dialect, Row, list, names};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::{Link, Request, TEXT_FORMS};
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::ToSql;

const UPLOAD_ROWS: usize = 100_000;

pub(crate) struct Postgres {
    pub location: String,
    link: Link,
}

impl Postgres {
    pub fn connect(location: &str, budget: &Budget) -> Result<Self> {
        Ok(Self { location: location.to_owned(), link: Link::open(location, budget)? })
    }

    /// What stands after `FROM` for the table or query of a `#load`.
    pub fn from(&self, request: &Request) -> Result<String> {
        let setting =
            |name: &str| request.settings.iter().find(|setting| setting.name == name).map(|setting| &setting.value);
        match setting("query") {
            Some(query) => Ok(format!("({}\n)", query.trim_end().trim_end_matches(';'))),
            None => self.link.table(setting("table").unwrap_or(&request.relation)),
        }
    }
}

impl Backend for Postgres {
    fn dialect(&self) -> Dialect {
        Dialect::Postgres
    }

    fn describe(&self, from: &str) -> Result<Vec<(String, String)>> {
        let statement = self.link.with(|client| client.prepare(&format!("SELECT * FROM {from} s")))?;
        if statement.columns().is_empty() {
            return Err(Diagnostic::error("this table has no columns").into());
        }
        Ok(statement
            .columns()
            .iter()
            .map(|column| (column.name().to_owned(), column.type_().name().to_owned()))
            .collect())
    }

    /// Scratch tables have no indexes, so a nested loop never pays, though a poor estimate may choose one.
    fn begin(&self) -> Result<()> {
        let begin = format!(
            "BEGIN ISOLATION LEVEL REPEATABLE READ; {} SET LOCAL standard_conforming_strings = on;
            SET LOCAL enable_nestloop = off; SET LOCAL jit = off",
            TEXT_FORMS
        );
        self.link.with(|client| client.batch_execute(&begin))
    }

    fn end(&self, _: &[String], _: bool) -> Result<()> {
        self.link.with(|client| client.batch_execute("ROLLBACK"))
    }

    fn execute(&self, statement: &str) -> Result<()> {
        self.link.with(|client| client.execute(statement, &[])).map(drop)
    }

    fn fetch(&self, query: &str, each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>) -> Result<()> {
        self.link.with(|client| {
            let mut rows = client.query_raw(query, [""; 0])?;
            while let Some(row) = rows.next()? {
                let cells = (0..row.len()).map(|at| row.try_get(at)).collect::<Result<Vec<_>, _>>()?;
                if let Err(error) = each(&cells) {
                    return Ok(Err(error));
                }
            }
            Ok(Ok(()))
        })?
    }

    fn upload(&self, table: &str, width: usize, rows: &[Row]) -> Result<()> {
        self.execute(&format!(
            "CREATE TEMP TABLE {table} ({})",
            list(names("v", width).iter().map(|name| format!("{name} text")))
        ))?;
        let insert = format!(
            "INSERT INTO {table} SELECT * FROM unnest({})",
            list((1..=width).map(|at| format!("${at}::text[]")))
        );
        for rows in rows.chunks(UPLOAD_ROWS) {
            let columns: Vec<Vec<Option<&str>>> =
                (0..width).map(|at| rows.iter().map(|row| row[at].as_deref()).collect()).collect();
            let parameters: Vec<&(dyn ToSql + Sync)> = columns.iter().map(|column| column as _).collect();
            self.link.with(|client| client.execute(&insert, &parameters))?;
        }
        self.execute(&format!("ANALYZE {table}"))
    }

    fn cancel(&self) {
        self.link.cancel();
    }
}
