//! An engine, and the calls that `cqalog/connection.py` makes on it. That takes care that only one runs at a time.

use super::reports::{self, Answered, Ending, Printed, RepairedTable};
use super::table::{Table, read_stream, take_stream};
use super::watch::{Call, Watch};
use super::{errors, values};
use crate::budget::Budget;
use crate::cli::report::{Rules, page};
use crate::diagnostic::{Diagnostic, ErrorKind, File, Result, Severity, Span};
use crate::source::{self, Request, Setting, Wanted};
use crate::store::ColumnType;
use crate::{Engine, Explanation, Options, Outcome, Status, Value};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard};

/// The most violations that are listed unless a limit is given. A key that a thousand rows share has half a million.
const MAX_VIOLATIONS: u64 = 5_000_000;

#[pyclass(frozen, module = "cqalog._core")]
pub(super) struct Connection(Mutex<Watched>);

struct Watched {
    engine: Engine,
    watch: Watch,
    /// For the work that is done here. It stops with the engine's.
    budget: Budget,
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(super) struct Command(pub crate::Command);

#[pyclass(frozen)]
struct Checkpoint(crate::Checkpoint);

#[pyclass(frozen)]
struct Repair(crate::Repair);

#[derive(FromPyObject)]
enum Source<'py> {
    Frame(Bound<'py, Table>),
    Location(String),
}

/// What a `#load` would say. Each column has a name, and may have a type.
#[derive(FromPyObject)]
pub(super) struct Selection {
    columns: Vec<(String, Option<String>)>,
    all_columns: bool,
    settings: Vec<(String, String)>,
}

/// What a command gave: answers, or how many facts it has added and removed.
#[derive(IntoPyObject)]
enum Done {
    Answers(Answered),
    Counts((usize, usize)),
}

#[derive(IntoPyObject)]
struct Relation {
    name: String,
    columns: Vec<String>,
    is_base: bool,
}

#[derive(IntoPyObject)]
struct Checked {
    table: Table,
    counts: Vec<(String, u64)>,
}

#[derive(IntoPyObject)]
struct Found<'py> {
    ending: Ending,
    repair: Option<Best<'py>>,
}

#[derive(IntoPyObject)]
struct Best<'py> {
    handle: Repair,
    cost: HashMap<i64, Bound<'py, PyAny>>,
    actions: Table,
    /// For each relation: its table or the exception in place of it, and the rows of its frame that are kept.
    tables: Vec<(String, Py<PyAny>, Option<Table>)>,
}

type Parameters<'py> = Vec<(String, Bound<'py, PyAny>)>;

fn bound<'a>(parameters: &'a Parameters) -> PyResult<Vec<(&'a str, Value<'static>)>> {
    parameters.iter().map(|(name, object)| Ok((name.as_str(), values::value(object)?))).collect()
}

impl Connection {
    fn lock(&self) -> PyResult<MutexGuard<'_, Watched>> {
        self.0.try_lock().map_err(|_| PyRuntimeError::new_err("the connection is busy with another call"))
    }

    pub(super) fn work<T: Send>(
        &self,
        py: Python,
        call: &Call,
        work: impl FnOnce(&mut Engine, &Budget) -> Result<T> + Send,
    ) -> PyResult<T> {
        let Watched { engine, watch, budget } = &mut *self.lock()?;
        watch.run(py, Some(call), || work(engine, budget))?.map_err(|error| errors::of_engine(py, &error))
    }
}

#[pymethods]
impl Connection {
    #[new]
    fn new(semantics: Option<&str>, plausible: bool, threads: usize, max_facts: Option<usize>) -> PyResult<Self> {
        let semantics = semantics.map(str::parse).transpose().map_err(PyValueError::new_err)?;
        let usual = Options::default();
        let options = Options { semantics, plausible, max_facts: max_facts.unwrap_or(usual.max_facts), ..usual };
        let (watch, budget) =
            (Watch::new(options.control.clone(), threads), Budget::new(options.control.clone(), options.max_facts));
        Ok(Self(Mutex::new(Watched { engine: Engine::new(options), watch, budget })))
    }

    fn read(&self, py: Python, call: Call, name: &str, stream: &Bound<PyCapsule>) -> PyResult<Table> {
        let stream = take_stream(stream)?;
        self.work(py, &call, |_, budget| read_stream(name, stream, budget))
    }

    fn register(&self, py: Python, call: Call, name: &str, source: Source, selection: Selection) -> PyResult<()> {
        let (frame, location) = match source {
            Source::Frame(table) => (Some(table.get().0.clone()), String::new()),
            Source::Location(location) => (None, location),
        };
        let request = selection.request(name, location)?;
        self.work(py, &call, |engine, _| {
            engine.load_with(name, &request.span, |dictionary, budget| match frame {
                Some(frame) => source::load_frame(&request, frame, dictionary, budget),
                None => source::load(std::slice::from_ref(&request), dictionary, budget).remove(0),
            })
        })
    }

    fn add(&self, py: Python, call: Call, text: &str, parameters: Parameters) -> PyResult<Vec<Command>> {
        let parameters = bound(&parameters)?;
        let commands = self.work(py, &call, |engine, _| engine.load_text_with("program", text, &parameters))?;
        Ok(commands.into_iter().map(Command).collect())
    }

    fn sql(&self, py: Python, call: Call, text: &str, parameters: Parameters) -> PyResult<Vec<Command>> {
        let parameters = bound(&parameters)?;
        let commands = self.work(py, &call, |engine, _| engine.load_sql("sql", text, &parameters))?;
        Ok(commands.into_iter().map(Command).collect())
    }

    fn load(&self, py: Python, call: Call, path: PathBuf) -> PyResult<Vec<Command>> {
        Ok(self.work(py, &call, |engine, _| engine.load_files(&[path]))?.into_iter().map(Command).collect())
    }

    fn insert(&self, py: Python, call: Call, relation: &str, rows: Vec<Vec<Bound<PyAny>>>) -> PyResult<()> {
        let rows = rows.iter().map(|row| row.iter().map(values::value).collect()).collect::<PyResult<Vec<Vec<_>>>>()?;
        self.work(py, &call, |engine, _| engine.load_rows(relation, &[], rows))
    }

    fn prepare(&self, py: Python, call: Call, body: &str, parameters: Parameters) -> PyResult<Command> {
        let parameters = bound(&parameters)?;
        self.work(py, &call, |engine, _| engine.prepare_with(body, &parameters).map(Command))
    }

    fn prepare_sql(&self, py: Python, call: Call, text: &str, parameters: Parameters) -> PyResult<Command> {
        let parameters = bound(&parameters)?;
        self.work(py, &call, |engine, _| engine.prepare_sql(text, &parameters).map(Command))
    }

    #[pyo3(signature = (call, command, share = false))]
    fn execute(&self, py: Python, call: Call, mut command: Command, share: bool) -> PyResult<Done> {
        if share {
            command.0.ask_shares();
        }
        self.work(py, &call, |engine, _| {
            Ok(match engine.execute(&command.0)? {
                Outcome::Answers(answers) => Done::Answers(reports::answers(engine, &answers)),
                Outcome::Updated { inserted, deleted } => Done::Counts((inserted, deleted)),
                Outcome::Done => Done::Counts((0, 0)),
            })
        })
    }

    fn suggest(&self, py: Python, call: Call, max_error: f64) -> PyResult<reports::Suggested> {
        self.work(py, &call, |engine, _| engine.suggest(max_error).map(reports::suggestions))
    }

    fn check(&self, py: Python, call: Call, limit: Option<usize>) -> PyResult<Checked> {
        self.work(py, &call, |engine, budget| {
            let mut all = engine.check(limit.unwrap_or(0))?;
            let total = all.iter().fold(0, |total: u64, violations| total.saturating_add(violations.count));
            if limit.is_none() && total > MAX_VIOLATIONS {
                let error = Diagnostic::error(format!("there are {total} violations, too many to list unasked"));
                return Err(error
                    .help("say how many of each constraint, with `limit`")
                    .of_kind(ErrorKind::TooManyFacts)
                    .into());
            } else if limit.is_none() && total > 0 {
                all = engine.check(usize::MAX)?;
            }
            let counts = all.iter().map(|violations| (violations.constraint.text.clone(), violations.count)).collect();
            Ok(Checked { table: reports::violations(engine, &all, budget)?, counts })
        })
    }

    fn repair<'py>(&self, py: Python<'py>, call: Call) -> PyResult<Found<'py>> {
        let mut repairs = self.work(py, &call, |engine, _| engine.repairs(1, false))?;
        let ending = Ending::of(&self.lock()?.engine, &repairs.status);
        let (Some(repair), Some(cost)) = (repairs.repairs.pop(), repairs.cost) else {
            return Ok(Found { ending, repair: None });
        };
        // What a stopped search has found is put together all the same.
        let (actions, tables) =
            self.work(py, &call.unlimited(), |engine, budget| reports::repair(engine, &repair, budget))?;
        let table = |RepairedTable { relation, table, kept }| {
            let table = match table {
                Ok(table) => Py::new(py, table)?.into_any(),
                Err(error) => errors::of_engine(py, &error.of_kind(ErrorKind::Data)).into_value(py).into_any(),
            };
            Ok((relation, table, kept))
        };
        let tables = tables.into_iter().map(table).collect::<PyResult<_>>()?;
        let cost = cost
            .into_iter()
            .map(|(level, amount)| Ok((level, values::number(py, amount)?)))
            .collect::<PyResult<_>>()?;
        Ok(Found { ending, repair: Some(Best { handle: Repair(repair), cost, actions, tables }) })
    }

    fn write(&self, py: Python, call: Call, repair: &Repair, folder: PathBuf) -> PyResult<Vec<PathBuf>> {
        self.work(py, &call.unlimited(), |engine, _| engine.write(&repair.0, &folder))
    }

    fn why(&self, py: Python, call: Call, query: Command) -> PyResult<(Ending, Printed)> {
        self.work(py, &call, |engine, _| {
            let explanation = engine.explain(&query.0)?;
            let status = if let Explanation::NoRepair(blame) = &explanation {
                Status::NoRepair(blame.clone())
            } else {
                Status::Solved
            };
            Ok((Ending::of(engine, &status), Printed::of(engine, &explanation)))
        })
    }

    /// The page, and whether any of the work was stopped.
    fn report(&self, py: Python, call: Call, queries: Vec<Command>, title: &str) -> PyResult<(String, bool)> {
        let queries: Vec<_> = queries.into_iter().map(|query| query.0).collect();
        let report = self.work(py, &call, |engine, _| page(engine, &queries, title, Rules::Written))?;
        Ok((report.html, report.statuses.iter().any(|status| matches!(status, Status::Stopped))))
    }

    fn relations(&self) -> PyResult<Vec<Relation>> {
        let describe =
            |crate::Relation { name, columns, facts, .. }| Relation { name, columns, is_base: facts.is_some() };
        Ok(self.lock()?.engine.relations().into_iter().map(describe).collect())
    }

    fn checkpoint(&self) -> PyResult<Checkpoint> {
        Ok(Checkpoint(self.lock()?.engine.checkpoint()))
    }

    fn is_at(&self, checkpoint: &Checkpoint) -> PyResult<bool> {
        Ok(self.lock()?.engine.checkpoint() == checkpoint.0)
    }

    /// Nothing stops this.
    fn restore(&self, py: Python, checkpoint: &Checkpoint) -> PyResult<()> {
        let Watched { engine, watch, .. } = &mut *self.lock()?;
        watch.run(py, None, || engine.try_restore(checkpoint.0))?.map_err(|error| errors::of_engine(py, &error))
    }

    /// Each is a text, and whether it is only a note.
    fn take_warnings(&self) -> PyResult<Vec<(String, bool)>> {
        let shown =
            |warning: Diagnostic| (warning.render(false).trim_end().to_owned(), warning.severity() == Severity::Note);
        Ok(self.lock()?.engine.take_warnings().into_iter().map(shown).collect())
    }
}

#[pymethods]
impl Command {
    fn is_query(&self) -> bool {
        self.0.is_query()
    }
}

impl Selection {
    /// Messages point at the name of the relation.
    pub fn request(self, relation: &str, location: String) -> PyResult<Request> {
        let span = Span::new(&File::new("register", relation.to_owned()), 0, relation.len());
        let wanted = |(name, kind): (String, Option<String>)| {
            let kind = match kind.as_deref() {
                None => None,
                Some("number") => Some(ColumnType::Number),
                Some("text") => Some(ColumnType::Text),
                Some("date") => Some(ColumnType::Date),
                Some(other) => {
                    return Err(PyValueError::new_err(format!("`{other}` is no type: choose number, text or date")));
                }
            };
            Ok(Wanted { name, exact: true, kind, span: span.clone() })
        };
        Ok(Request {
            relation: relation.to_owned(),
            location,
            folder: PathBuf::new(),
            columns: self.columns.into_iter().map(wanted).collect::<PyResult<_>>()?,
            all_columns: self.all_columns,
            settings: self
                .settings
                .into_iter()
                .map(|(name, value)| Setting { name, value, span: span.clone() })
                .collect(),
            span,
        })
    }
}
