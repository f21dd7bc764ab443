//! The public facade.

mod export;
mod files;
mod journal;
mod load;
mod tables;
mod text;
mod update;

pub use journal::Checkpoint;

use crate::answer::{Clock, Knowledge, Places, Session};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, File};
use crate::eval::{Context, Database, Warnings};
use crate::options::{Options, Semantics, Solver};
use crate::program::{self, Program};
use crate::results::{Answers, Explanation, Outcome, Overview, Relation, Repairs, Stats, Violations, Wanted};
use crate::solve::Workspace;
use crate::store::Dictionary;
use journal::Journal;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// A program, its data, and what is known of its repairs. A call that fails changes nothing.
pub struct Engine {
    state: State,
    known: Knowledge,
    journal: Journal,
    /// Pairs of a relation and what replaces the source of its `#load`.
    sources: Vec<(String, String)>,
}

/// All that a question reads.
struct State {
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
}

/// A checked query or update, valid for the engine that returned it.
#[derive(Clone, Debug)]
pub struct Command {
    command: program::Command,
    /// The program that it was checked against.
    version: u64,
}

impl Command {
    /// Whether it asks something, and so changes nothing.
    pub fn is_query(&self) -> bool {
        matches!(self.command, program::Command::Query(_))
    }

    /// Makes a `?-`, `#show` or `#range` ask for one kind of answer only. Other commands stay as they are.
    pub fn narrow(&mut self, wanted: Wanted) {
        if let program::Command::Query(query) = &mut self.command
            && query.wanted == Wanted::Both
        {
            query.wanted = wanted;
        }
    }
}

impl Definitions {
    fn extend(&mut self, program: Program) {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        self.program = Arc::new(program);
        self.versions.push(NEXT.fetch_add(1, Ordering::Relaxed));
    }
}

impl State {
    fn cx(&self) -> Context<'_> {
        let Self { definitions, database, dictionary, workspace, warnings, .. } = self;
        Context { program: &definitions.program, database, dictionary, budget: &workspace.budget, warnings }
    }

    fn session(&self) -> Session<'_> {
        let semantics = self.definitions.semantics.or(self.definitions.program.semantics).unwrap_or_default();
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
        let mut definitions = Definitions { semantics: options.semantics, ..Definitions::default() };
        definitions.extend(Program::default());
        let state = State {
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
        Self { state, known: Knowledge::default(), journal: Journal::default(), sources: options.sources }
    }

    /// Checks a query body such as `emp(name: N)`. A leading `?-` and a final period are optional.
    pub fn prepare(&mut self, body: &str) -> Result<Command, Error> {
        let state = &self.state;
        let parsed = crate::syntax::parse(&File::new("query", body.to_owned()), false, true, &state.workspace.budget)?;
        let mut checked = program::check(&state.definitions.program, parsed, Vec::new(), &state.dictionary)?;
        state.warnings.add(checked.warnings);
        match checked.commands.pop() {
            Some(query @ program::Command::Query(_)) if checked.commands.is_empty() => Ok(self.command(query)),
            _ => Err(Diagnostic::error("expected one query")
                .help("write a body such as `emp(name: N), N != ann`")
                .into()),
        }
    }

    fn command(&self, command: program::Command) -> Command {
        Command { command, version: self.state.definitions.versions.last().copied().unwrap_or(0) }
    }

    /// Runs one command.
    pub fn execute(&mut self, command: &Command) -> Result<Outcome, Error> {
        if !self.state.definitions.versions.contains(&command.version) {
            return Err(Diagnostic::error(
                "this command belongs to another engine, or to definitions that were undone",
            )
            .into());
        }
        match &command.command {
            program::Command::Query(query) => {
                self.state.session().answers(query, &mut self.known).map(Outcome::Answers)
            }
            update => self.update(update),
        }
    }

    /// Prepares and runs a query.
    pub fn query(&mut self, body: &str) -> Result<Answers, Error> {
        let query = self.prepare_query(body)?;
        self.state.session().answers(&query, &mut self.known)
    }

    fn prepare_query(&mut self, body: &str) -> Result<program::Query, Error> {
        match self.prepare(body)?.command {
            program::Command::Query(query) => Ok(query),
            _ => Err(Diagnostic::error("expected a query").into()),
        }
    }

    /// Counts the violations of each hard constraint, with up to `examples` of them.
    pub fn check(&mut self, examples: usize) -> Result<Vec<Violations>, Error> {
        self.state.session().check(examples)
    }

    /// Finds the least cost, up to `limit` repairs and, if asked, their number.
    pub fn repairs(&mut self, limit: usize, count: bool) -> Result<Repairs, Error> {
        self.state.session().repairs(limit, count, &mut self.known)
    }

    /// Explains a query that has no columns.
    pub fn why(&mut self, body: &str) -> Result<Explanation, Error> {
        let query = self.prepare_query(body)?;
        if query.range || !query.columns.is_empty() {
            let error =
                Diagnostic::error("only a yes/no question can be explained").at(&query.body.span, "this has columns");
            return Err(error
                .help("put the values of one answer in place of the variables, or write `_` for any value")
                .into());
        }
        self.state.session().why(&query.body, &mut self.known)
    }

    /// Sums up the fate of all facts, with the `clusters` largest clusters cut to `facts` facts each.
    pub fn overview(&mut self, clusters: usize, facts: usize) -> Result<Overview, Error> {
        self.state.session().overview(clusters, facts, &mut self.known)
    }

    /// The relations, in order of first definition.
    pub fn relations(&self) -> Vec<Relation> {
        let program = &self.state.definitions.program;
        let describe = |id| {
            let relation = program.relation(id);
            Relation {
                name: relation.name.clone(),
                columns: relation.columns.iter().map(|column| column.name.clone()).collect(),
                facts: (!relation.derived).then(|| self.state.database.table(id).facts()),
                fixed: !relation.derived && program.is_fixed(id),
            }
        };
        program.ids().map(describe).collect()
    }

    /// Every file that was read: programs and tables.
    pub fn inputs(&self) -> Vec<PathBuf> {
        let Definitions { program, files, .. } = &self.state.definitions;
        let tables = program.ids().flat_map(|id| self.state.places.origins(id)).filter_map(|(_, origin)| origin.path());
        files.iter().cloned().chain(tables.map(PathBuf::from)).collect()
    }

    /// The semantics in force.
    pub fn semantics(&self) -> Semantics {
        self.state.session().semantics
    }

    /// Overrides the semantics from now on.
    pub fn set_semantics(&mut self, semantics: Semantics) {
        if self.state.definitions.semantics != Some(semantics) {
            self.redefine(Definitions { semantics: Some(semantics), ..self.state.definitions.clone() });
        }
    }

    /// Takes the warnings and notes that have come up since the last call.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        self.state.warnings.take()
    }

    /// Where the time has gone so far.
    pub fn stats(&self) -> Stats {
        Stats { phases: self.state.clock.phases(), settled: self.state.workspace.settled() }
    }
}
