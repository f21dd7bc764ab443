//! Puts questions to tables that stay in another engine. This one holds only the program, and the facts that it states.

use super::journal::database_for;
use super::{Command, Definitions, Engine};
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::eval::Context;
use crate::inplace::{Answered, Backend, Dialect, Run, Setting, Stored, uncovered};
use crate::program::{self, Parameters};
use crate::results::{Answers, Repairs, Transfer, Violations};
use crate::source::Request;
use crate::sql::{Purpose, Step};
use crate::syntax::Parsed;
use std::path::PathBuf;
use std::sync::Arc;

/// Where the tables of an engine are, if it does not load them.
#[derive(Clone, Default)]
pub(super) struct InPlace {
    /// None until a `#load` has named a database.
    backend: Option<Arc<dyn Backend>>,
    #[cfg(feature = "postgres")]
    server: Option<Arc<crate::inplace::Postgres>>,
    stored: Vec<Stored>,
    /// The most rows that are solved at once, if the user has said so.
    batch: Option<usize>,
}

impl InPlace {
    fn add(&mut self, request: &Request, from: String) -> Result<Vec<program::Column>> {
        if self.stored.iter().any(|stored| stored.relation == request.relation) {
            return Err(uncovered("several tables for one relation").at(&request.span, "loaded here").into());
        }
        let stored = Stored::new(self.backend.as_deref().expect("the table is in it"), request, from)?;
        self.stored.push(stored);
        Ok(self.stored[self.stored.len() - 1].declared())
    }

    /// Connects to the database of a `#load`, unless that has been done, and finds its table.
    fn locate(&mut self, request: &Request, budget: &crate::budget::Budget) -> Result<String> {
        #[cfg(feature = "postgres")]
        if let Some(location) = crate::source::server_of(request)?
            && self.server.as_ref().map_or(self.backend.is_none(), |server| server.location == location)
        {
            if self.server.is_none() {
                let server = Arc::new(crate::inplace::Postgres::connect(location, budget)?);
                self.backend = Some(server.clone());
                self.server = Some(server);
            }
            return self.server.as_ref().expect("it is connected").from(request);
        }
        budget.check()?;
        Err(match self.backend.as_ref().map(|backend| backend.dialect()) {
            Some(Dialect::DuckDb | Dialect::Spark) => {
                uncovered("`#load`").at(&request.span, "register this table instead")
            }
            Some(Dialect::Postgres) | None => uncovered("tables that are not all in one PostgreSQL database")
                .at(&request.span, "this one is elsewhere"),
        }
        .into())
    }
}

impl Engine {
    pub(super) fn is_in_place(&self) -> bool {
        self.contents.definitions.in_place.is_some()
    }

    /// Fails if the tables are in place.
    pub(super) fn require_embedded(&self, feature: &str) -> Result<()> {
        if self.is_in_place() { Err(uncovered(feature).into()) } else { Ok(()) }
    }

    fn in_place(&self) -> Result<&InPlace> {
        let error = || {
            let error = Diagnostic::error("there is a plan in SQL only for tables that stay in place");
            error
                .help("load them from PostgreSQL with `--in-place`, or connect to Spark or DuckDB")
                .of_kind(ErrorKind::Call)
                .into()
        };
        self.contents.definitions.in_place.as_ref().ok_or_else(error)
    }

    /// Adds statements whose `#load`s only describe their tables.
    pub(super) fn add_in_place(
        &mut self,
        mut parsed: Parsed,
        files: Vec<PathBuf>,
        requests: &[Request],
        parameters: &Parameters,
    ) -> Result<Vec<Command>> {
        let (mut in_place, budget) = (self.in_place()?.clone(), &self.contents.workspace.budget);
        let mut columns = Vec::new();
        for request in requests {
            let described = in_place.locate(request, budget).and_then(|from| in_place.add(request, from));
            budget.check()?;
            if let Err(error) = &described {
                let error = error.clone().or_at(&request.span, "loaded here").of_kind(ErrorKind::Data);
                parsed.errors.extend_from_slice(error.diagnostics());
            }
            columns.push(described.ok());
        }
        self.change(|engine| {
            if !requests.is_empty() {
                engine.redefine(Definitions { in_place: Some(in_place), ..engine.contents.definitions.clone() });
            }
            engine.add_described(parsed, files, columns, Vec::new(), parameters)
        })
    }

    /// Does some work on the engine that has the tables, in one snapshot.
    pub(crate) fn run_in_place<T: Send>(
        &mut self,
        work: impl FnOnce(&Self, &mut Run) -> Result<T> + Send,
    ) -> Result<T> {
        self.work(|engine| {
            let InPlace { backend, batch, .. } = engine.in_place()?;
            let no_table = || uncovered("a program that loads no table from PostgreSQL");
            let (backend, contents, mut transfer) =
                (backend.as_deref().ok_or_else(no_table)?, &engine.contents, Transfer::default());
            let outcome = contents.clock.time("working in place", || {
                Run::on(backend, &contents.workspace.budget, *batch, |run| {
                    let outcome = work(engine, run);
                    transfer = Transfer { rows_fetched: run.fetched, rows_solved_here: run.solved_here };
                    outcome
                })
            });
            engine.transfer.rows_fetched += transfer.rows_fetched;
            engine.transfer.rows_solved_here += transfer.rows_solved_here;
            outcome
        })
    }

    pub(crate) fn setting(&self) -> Result<Setting<'_>> {
        Ok(Setting { session: self.contents.session(), stored: &self.in_place()?.stored })
    }

    /// Answers a query, and leaves its rows in the engine.
    pub(crate) fn answer_in_place(&self, run: &mut Run, command: &Command) -> Result<Answered> {
        self.require_own(command)?;
        if command.shares {
            return Err(uncovered("shares").into());
        }
        let setting = self.setting()?;
        let mut plan = match &command.command {
            program::Command::Query(query) => return setting.answer(run, query),
            program::Command::Sql(sql) if command.is_query() => self.plan(sql, command, Purpose::Answer)?,
            _ => return Err(uncovered("updates").into()),
        };
        let program::Command::Query(query) = &mut plan.command else { unreachable!("a query is planned as one") };
        query.wanted = command.wanted;
        let cx = setting.session.cx;
        let program = plan.program.as_ref().unwrap_or(cx.program);
        let database = &database_for(program, cx.database.stored.clone());
        let setting =
            Setting { session: Session { cx: Context { program, database, ..cx }, ..setting.session }, ..setting };
        for (step, query) in &plan.steps {
            match step {
                Step::Single => super::sql::require_none(&setting.answer(run, query)?.fetch(run, Some(1))?, query)?,
                Step::Limit { .. } => {
                    return Err(uncovered("`LIMIT` in a subquery").at(&query.body.span, "here").into());
                }
            }
        }
        setting.answer(run, query)
    }

    pub(super) fn answers_in_place(&mut self, command: &Command) -> Result<Answers> {
        self.run_in_place(|engine, run| engine.answer_in_place(run, command)?.fetch(run, None))
    }

    pub(super) fn check_in_place(&mut self, examples: usize) -> Result<Vec<Violations>> {
        self.run_in_place(|engine, run| engine.setting()?.check(run, examples))
    }

    pub(super) fn repairs_in_place(&mut self, limit: usize, count: bool) -> Result<Repairs> {
        if limit > 1 || count {
            return Err(uncovered("counting repairs, or listing several,").into());
        }
        self.run_in_place(|engine, run| engine.setting()?.repairs(run, limit > 0))
    }

    /// The SQL that answers the queries among some commands [in place](crate::Options::in_place); if there are none, the
    /// SQL that finds the least cost. Nothing is run.
    pub fn plan_in_place(&mut self, commands: &[Command]) -> Result<String, Error> {
        self.work(|engine| {
            let dialect = engine.in_place()?.backend.as_ref().map_or(Dialect::Postgres, |backend| backend.dialect());
            Run::script(dialect, &engine.contents.workspace.budget, |run| {
                if !commands.iter().any(Command::is_query) {
                    engine.setting()?.repairs(run, false)?;
                }
                commands.iter().try_for_each(|command| engine.answer_in_place(run, command).map(drop))
            })
        })
    }
}

#[cfg(feature = "python")]
impl Engine {
    /// Makes an engine that has no program yet work on the tables of another.
    pub(crate) fn attach(&mut self, backend: Arc<dyn Backend>, batch: Option<usize>) {
        self.contents.definitions.in_place = Some(InPlace { backend: Some(backend), batch, ..InPlace::default() });
    }

    /// Makes a relation of what stands after `FROM`, as a `#load` would.
    pub(crate) fn register_in_place(&mut self, request: &Request, from: String) -> Result<()> {
        use crate::syntax::tree::{Kind, Load, Statement};
        let name = crate::syntax::relation_name(&request.relation, &request.span)?;
        let mut in_place = self.in_place()?.clone();
        self.work(|engine| {
            let columns = vec![Some(in_place.add(request, from)?)];
            let load = Load {
                location: name.clone(),
                relation: name,
                columns: Vec::new(),
                all_columns: true,
                settings: Vec::new(),
            };
            let statements =
                vec![Statement { kind: Kind::Load(Box::new(load)), span: request.span.clone(), asp: false }];
            engine.change(|engine| {
                let definitions = Definitions { in_place: Some(in_place), ..engine.contents.definitions.clone() };
                let files = definitions.files.clone();
                engine.redefine(definitions);
                engine
                    .add_described(Parsed { statements, ..Parsed::default() }, files, columns, Vec::new(), &[])
                    .map(drop)
            })
        })
    }

    /// Solves one bucket of items for the driver that has sent it.
    pub(crate) fn solve_task(&mut self, task: &str, items: &[crate::inplace::Row]) -> Result<Vec<crate::inplace::Row>> {
        self.ask(|session, _| crate::inplace::solve_task(session, task, items))
    }
}
