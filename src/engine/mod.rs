//! The public facade.

mod bare;
mod bearing;
mod export;
mod files;
mod in_place;
mod journal;
mod letter_case;
mod load;
mod requests;
mod sql;
mod stack;
mod suggest;
mod tables;
mod text;
mod update;
mod wording;

pub use journal::Checkpoint;

use crate::answer::{Clock, Knowledge, Places, Session, statement};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, File};
use crate::eval::{Context, Database, Warnings};
use crate::options::{Options, Semantics, Solver};
use crate::program::{self, Parameters, Program};
use crate::results::{
    Answers, Constraint, Explanation, Outcome, Overview, Relation, Repairs, StatementStats, Stats, Transfer,
    Violations, Wanted,
};
use crate::solve::Workspace;
use crate::store::{Dictionary, Value};
use crate::syntax::Parsed;
use crate::syntax::tree::SqlRole;
use in_place::InPlace;
use journal::Journal;
use stack::with_room;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// A program, its data, and what is known of its repairs. A call that fails changes nothing.
///
/// It can be sent to another thread. Its work runs on threads with large stacks, as many as rayon's global pool has; or,
/// if it is called from within a rayon pool, on that pool.
pub struct Engine {
    contents: Contents,
    known: Knowledge,
    journal: Journal,
    /// Pairs of a relation and what replaces the source of its `#load`.
    sources: Vec<(String, String)>,
    transfer: Transfer,
}

/// All that a question reads.
struct Contents {
    definitions: Definitions,
    database: Database,
    places: Places,
    dictionary: Arc<Dictionary>,
    workspace: Workspace,
    warnings: Warnings,
    clock: Clock,
}

/// What changes other than the facts.
#[derive(Clone, Default)]
struct Definitions {
    program: Arc<Program>,
    /// Overrides that of the program.
    semantics: Option<Semantics>,
    /// The program files that have been read.
    files: Vec<PathBuf>,
    /// A number for this program and each that it extends. No two programs share one.
    versions: Vec<u64>,
    /// None if tables are loaded.
    in_place: Option<InPlace>,
}

/// A checked query or update, valid for the engine that returned it.
#[derive(Clone, Debug)]
pub struct Command {
    command: program::Command,
    /// For SQL, which is compiled when it is run: the values of its parameters, and the answers that it asks for.
    parameters: Arc<Parameters>,
    wanted: Wanted,
    shares: bool,
    /// The program that it was checked against.
    version: u64,
}

impl Command {
    /// Whether it asks something, and so changes nothing.
    pub fn is_query(&self) -> bool {
        matches!(
            self.command,
            program::Command::Query(_) | program::Command::Sql(program::Sql { role: SqlRole::Query, .. })
        )
    }

    /// Makes a `?-`, `#show`, `#range` or `SELECT` ask for one kind of answer only. Other commands stay as they are.
    pub fn narrow(&mut self, wanted: Wanted) {
        self.wanted = wanted;
        if let program::Command::Query(query) = &mut self.command
            && query.wanted == Wanted::Both
        {
            query.wanted = wanted;
        }
    }

    /// Makes a query count the [share](crate::Row::share) of each answer. Other commands stay as they are.
    pub fn ask_shares(&mut self) {
        self.shares = true;
        if let program::Command::Query(query) = &mut self.command {
            query.shares = true;
        }
    }
}

/// A number that no other call gives.
fn unique_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

fn owned(parameters: &[(&str, Value)]) -> Vec<(String, Value<'static>)> {
    parameters.iter().map(|(name, value)| ((*name).to_owned(), value.clone().into_owned())).collect()
}

impl Definitions {
    fn extend(&mut self, program: Program) {
        self.program = Arc::new(program);
        self.versions.push(unique_number());
    }
}

impl Contents {
    fn cx(&self) -> Context<'_> {
        let Self { definitions, database, dictionary, workspace, warnings, .. } = self;
        Context { program: &definitions.program, database, dictionary, budget: &workspace.budget, warnings }
    }

    fn facts(&self) -> usize {
        self.database.stored.iter().map(|table| table.facts()).sum()
    }

    fn session(&self) -> Session<'_> {
        let semantics = self.definitions.semantics.unwrap_or_else(|| self.definitions.program.own_semantics());
        Session {
            cx: self.cx(),
            dictionary: &self.dictionary,
            semantics,
            workspace: &self.workspace,
            clock: &self.clock,
            places: &self.places,
        }
    }
}

impl Engine {
    /// An engine with an empty program.
    pub fn new(options: Options) -> Self {
        let semantics = options.semantics.or(options.plausible.then_some(Semantics::Attribute));
        let mut definitions =
            Definitions { semantics, in_place: options.in_place.then(InPlace::default), ..Definitions::default() };
        let mut program = Program::default();
        program.all_plausible = options.plausible;
        definitions.extend(program);
        let contents = Contents {
            definitions,
            database: Database::default(),
            places: Places::default(),
            dictionary: Arc::default(),
            workspace: Workspace::new(
                Budget::new(options.control.clone(), options.max_facts),
                options.solver == Solver::Auto,
            ),
            warnings: Warnings::default(),
            clock: Clock::new(options.control),
        };
        Self {
            contents,
            known: Knowledge::default(),
            journal: Journal::new(),
            sources: options.sources,
            transfer: Transfer::default(),
        }
    }

    /// Checks a query body such as `emp(name: N)`. A leading `?-` and a final period are optional.
    pub fn prepare(&mut self, body: &str) -> Result<Command, Error> {
        self.prepare_with(body, &[])
    }

    /// Like [`Engine::prepare`], with a value for each `$parameter`.
    pub fn prepare_with(&mut self, body: &str, parameters: &[(&str, Value)]) -> Result<Command, Error> {
        self.work(|engine| {
            let budget = &engine.contents.workspace.budget;
            let parsed = crate::syntax::parse(&File::new("query", body.to_owned()), false, true, budget)?;
            engine.one_query(parsed, &owned(parameters), "write a body such as `emp(name: N), N != ann`")
        })
    }

    /// Checks one query in SQL. The first `?` is the parameter `1`, and so on.
    pub fn prepare_sql(&mut self, text: &str, parameters: &[(&str, Value)]) -> Result<Command, Error> {
        self.work(|engine| {
            let (parsed, _) = engine.parse(|reader| reader.sql("query", text.to_owned(), 0))?;
            engine.one_query(parsed, &owned(parameters), "write one `SELECT`; other statements belong in a program")
        })
    }

    fn one_query(&self, parsed: Parsed, parameters: &Parameters, help: &str) -> Result<Command, Error> {
        let is_alone = parsed.statements.len() == 1;
        let checked = self.check_statements(parsed, Vec::new(), parameters)?;
        self.contents.warnings.add(checked.warnings);
        let query = if is_alone { self.commands(checked.commands, parameters)?.pop() } else { None };
        let error = || Diagnostic::error("expected one query").help(help).of_kind(ErrorKind::Syntax).into();
        query.filter(Command::is_query).ok_or_else(error)
    }

    fn commands(&self, commands: Vec<program::Command>, parameters: &Parameters) -> Result<Vec<Command>, Error> {
        let Definitions { program, versions, .. } = &self.contents.definitions;
        self.contents.warnings.add(self.check_sql(program, &commands, parameters)?);
        let (version, parameters) =
            (*versions.last().expect("the empty program has a version too"), Arc::from(parameters));
        let command = |command| Command {
            command,
            parameters: Arc::clone(&parameters),
            wanted: Wanted::Both,
            shares: false,
            version,
        };
        Ok(commands.into_iter().map(command).collect())
    }

    fn work<T: Send>(&mut self, work: impl FnOnce(&mut Self) -> T + Send) -> T {
        with_room(|| work(self))
    }

    /// Puts a question to the program and its data.
    fn ask<T: Send>(&mut self, question: impl FnOnce(Session, &mut Knowledge) -> T + Send) -> T {
        self.work(|engine| question(engine.contents.session(), &mut engine.known))
    }

    fn require_own(&self, command: &Command) -> Result<(), Error> {
        if self.contents.definitions.versions.binary_search(&command.version).is_err() {
            let error = Diagnostic::error("this command belongs to another engine, or to definitions that were undone");
            return Err(error.of_kind(ErrorKind::Call).into());
        }
        Ok(())
    }

    /// Runs one command.
    pub fn execute(&mut self, command: &Command) -> Result<Outcome, Error> {
        self.require_own(command)?;
        match &command.command {
            _ if self.is_in_place() => self.answers_in_place(command).map(Outcome::Answers),
            program::Command::Query(query) => self.answers(query).map(Outcome::Answers),
            program::Command::Sql(sql) => self.work(|engine| engine.change(|engine| engine.run_sql(sql, command))),
            update => self.work(|engine| engine.change(|engine| engine.update(update))),
        }
    }

    fn answers(&mut self, query: &program::Query) -> Result<Answers, Error> {
        self.ask(|session, known| {
            let answers = session.answers(query, known)?;
            letter_case::check(session.cx, &query.body);
            Ok(answers)
        })
    }

    /// Prepares and runs a query.
    pub fn query(&mut self, body: &str) -> Result<Answers, Error> {
        self.work(|engine| match engine.prepare(body).and_then(|query| engine.execute(&query))? {
            Outcome::Answers(answers) => Ok(answers),
            _ => unreachable!("a body is a query"),
        })
    }

    /// Counts the violations of each hard constraint, with up to `examples` of them.
    pub fn check(&mut self, examples: usize) -> Result<Vec<Violations>, Error> {
        if self.is_in_place() {
            return self.check_in_place(examples);
        }
        self.ask(|session, _| session.check(examples))
    }

    /// Finds the least cost, up to `limit` repairs and, if asked, their number.
    pub fn repairs(&mut self, limit: usize, count: bool) -> Result<Repairs, Error> {
        if self.is_in_place() {
            return self.repairs_in_place(limit, count);
        }
        self.ask(|session, known| session.repairs(limit, count, known))
    }

    /// Explains a query that has no columns.
    pub fn why(&mut self, body: &str) -> Result<Explanation, Error> {
        let query = self.prepare(body)?;
        self.explain(&query)
    }

    /// Like [`Engine::why`], for a query that has been prepared. Of one in SQL, it explains whether it has a row; or,
    /// if its one column is a condition, whether that holds.
    pub fn explain(&mut self, command: &Command) -> Result<Explanation, Error> {
        self.require_own(command)?;
        self.require_embedded("`why`")?;
        let query = match &command.command {
            program::Command::Query(query) => query,
            program::Command::Sql(sql) if command.is_query() => {
                return self.work(|engine| engine.explain_sql(sql, command));
            }
            _ => return Err(Diagnostic::error("only a query can be explained").of_kind(ErrorKind::Call).into()),
        };
        if !query.outputs.is_empty() {
            return Err(Diagnostic::error("only a yes/no question can be explained")
                .at(&query.body.span, "this has columns")
                .help("put the values of one answer in place of the variables, or write `_` for any value")
                .of_kind(ErrorKind::Call)
                .into());
        }
        self.ask(|session, known| {
            letter_case::check(session.cx, &query.body);
            session.why(&query.body, known)
        })
    }

    /// Sums up the fate of all facts, with the `clusters` largest clusters cut to `facts` facts each.
    pub fn overview(&mut self, clusters: usize, facts: usize) -> Result<Overview, Error> {
        self.require_embedded("reports")?;
        self.ask(|session, known| session.overview(clusters, facts, known))
    }

    /// The hard constraints that the program states, in order.
    pub fn constraints(&self) -> Vec<Constraint> {
        let describe = |definition: &program::Definition| {
            Some(Constraint { kind: definition.constraint.clone()?, statement: statement(&definition.span) })
        };
        self.contents.definitions.program.definitions.iter().filter_map(describe).collect()
    }

    /// The relations, in order of first definition.
    pub fn relations(&self) -> Vec<Relation> {
        let program = &self.contents.definitions.program;
        let describe = |id| {
            let relation = program.relation(id);
            Relation {
                name: relation.name.clone(),
                columns: relation.columns.iter().map(|column| column.name.clone()).collect(),
                facts: (!relation.derived).then(|| self.contents.database.table(id).facts()),
                fixed: !relation.derived && program.is_fixed(id),
            }
        };
        program.ids().filter(|&id| !program.is_helper(id)).map(describe).collect()
    }

    /// Every file that was read: programs and tables.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let Definitions { program, files, .. } = &self.contents.definitions;
        let tables =
            program.ids().flat_map(|id| self.contents.places.origins(id)).flat_map(|(_, origin)| origin.paths());
        files.iter().cloned().chain(tables.map(PathBuf::from)).collect()
    }

    /// The semantics in force.
    pub fn semantics(&self) -> Semantics {
        self.contents.session().semantics
    }

    /// Whether the program has a `#prefer`.
    pub fn has_preferences(&self) -> bool {
        !self.contents.definitions.program.preferences.is_empty()
    }

    /// Overrides the semantics from now on.
    pub fn set_semantics(&mut self, semantics: Semantics) {
        if self.contents.definitions.semantics != Some(semantics) {
            self.redefine(Definitions { semantics: Some(semantics), ..self.contents.definitions.clone() });
        }
    }

    /// Takes the warnings and notes that have come up since the last call.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        self.contents.warnings.take()
    }

    /// Where the time has gone so far.
    pub fn stats(&self) -> Stats {
        let Contents { clock, workspace, .. } = &self.contents;
        let ledger = workspace.budget.ledger();
        let statements: Vec<_> = ledger
            .entries()
            .into_iter()
            .map(|entry| StatementStats {
                statement: statement(&entry.span),
                time: entry.time,
                size: entry.size,
                largest_component: entry.component,
            })
            .collect();
        let last_statement = ledger.current().map(|span| statement(&span)).map(|statement| {
            let known = statements.iter().find(|known| known.statement == statement).cloned();
            known.unwrap_or(StatementStats { statement, time: Duration::ZERO, size: 0, largest_component: 0 })
        });
        let transfer = self.is_in_place().then_some(self.transfer);
        Stats { phases: clock.phases(), settled: workspace.settled(), statements, last_statement, transfer }
    }
}
