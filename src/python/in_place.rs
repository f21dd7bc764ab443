//! A connection whose tables stay in Spark or DuckDB, and the adapter of `cqalog/_adapters.py` as its backend.

use super::connection::{Command, Connection, Selection};
use super::reports::{self, Ending};
use super::table::{Table, take_stream};
use super::values;
use super::watch::Call;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::inplace::{Answered, Backend, Dialect, Mended, Row};
use crate::source::arrays::{frame_of, texts};
use crate::{Status, Value};
use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use pyo3::call::PyCallArgs;
use pyo3::prelude::*;
use std::collections::HashMap;
use std::sync::Arc;

struct Adapter {
    object: Py<PyAny>,
    dialect: Dialect,
    scratch_schema: String,
}

fn failure(dialect: Dialect, reason: impl std::fmt::Display) -> Error {
    Diagnostic::error(format!("a statement failed in {}: {reason}", dialect.name())).of_kind(ErrorKind::Data).into()
}

impl Adapter {
    fn call<T>(
        &self,
        method: &str,
        arguments: impl for<'py> PyCallArgs<'py>,
        read: impl FnOnce(Bound<PyAny>) -> PyResult<T>,
    ) -> Result<T> {
        Python::attach(|py| {
            let result = self.object.bind(py).call_method1(method, arguments).and_then(read);
            // Spark adds the stack of its virtual machine.
            result.map_err(|error| {
                failure(self.dialect, error.value(py).to_string().split("\n\nJVM stack").next().unwrap_or_default())
            })
        })
    }
}

fn each_row(batch: &RecordBatch, each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>) -> Result<()> {
    let columns: Result<Vec<_>, _> =
        batch.columns().iter().map(|column| arrow_cast::cast(column, &DataType::LargeUtf8)).collect();
    let columns = columns.map_err(|error| Diagnostic::error(error.to_string()))?;
    let mut row = Vec::new();
    for at in 0..batch.num_rows() {
        row.clear();
        row.extend(columns.iter().map(|column| column.is_valid(at).then(|| column.as_string::<i64>().value(at))));
        each(&row)?;
    }
    Ok(())
}

fn table_of(width: usize, rows: &[Row]) -> Table {
    let column = |at: usize| (format!("v{at}"), texts(rows.iter().map(|row| Value::from(row[at].as_deref()))));
    Table(frame_of((0..width).map(column).collect(), rows.len()))
}

impl Backend for Adapter {
    fn dialect(&self) -> Dialect {
        self.dialect
    }

    fn scratch_schema(&self) -> &str {
        &self.scratch_schema
    }

    fn describe(&self, from: &str) -> Result<Vec<(String, String)>> {
        self.call("describe", (format!("SELECT * FROM {from} s"),), |columns| columns.extract())
    }

    fn begin(&self) -> Result<()> {
        self.call("begin", (), |_| Ok(()))
    }

    fn end(&self, scratch: &[String], has_failed: bool) -> Result<()> {
        self.call("end", (scratch.to_vec(), has_failed), |_| Ok(()))
    }

    fn execute(&self, statement: &str) -> Result<()> {
        self.call("execute", (statement.to_owned(),), |_| Ok(()))
    }

    fn fetch(&self, query: &str, each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>) -> Result<()> {
        let stream = self.call("fetch", (query.to_owned(),), |capsule| take_stream(capsule.cast()?))?;
        let failed = |error| failure(self.dialect, error);
        RecordBatchStreamReader::try_new(stream)
            .map_err(failed)?
            .try_for_each(|batch| each_row(&batch.map_err(failed)?, each))
    }

    fn upload(&self, table: &str, width: usize, rows: &[Row]) -> Result<()> {
        self.call("upload", (table.to_owned(), table_of(width, rows)), |_| Ok(()))
    }

    fn solve_apart(&self, query: &str, task: &str, table: &str, width: usize) -> Result<bool> {
        self.call("solve_apart", (query.to_owned(), task.to_owned(), table.to_owned(), width), |has_executors| {
            has_executors.extract()
        })
    }

    fn cancel(&self) {
        // If this fails, the statement runs to its end, and the work stops then.
        let _ = self.call("cancel", (), |_| Ok(()));
    }
}

/// The calls that only a connection in place has.
#[pyclass(frozen, module = "cqalog._core")]
pub(super) struct InPlace(Py<Connection>);

#[pyclass(frozen)]
struct Handle(Answered);

#[derive(IntoPyObject)]
struct Kept {
    handle: Handle,
    ending: Ending,
    /// The table that has the rows, and a query for them. None if there is no repair.
    table: Option<String>,
    query: Option<String>,
    columns: Vec<String>,
    rows_solved_here: u64,
}

#[derive(IntoPyObject)]
struct KeptRepair<'py> {
    ending: Ending,
    cost: HashMap<i64, Bound<'py, PyAny>>,
    /// For each relation: its name, its table if it has one, and queries for the rows that stay and those that go.
    tables: Vec<(String, Option<String>, String, String)>,
    rows_solved_here: u64,
}

#[pymethods]
impl InPlace {
    #[new]
    fn new(connection: Py<Connection>) -> Self {
        Self(connection)
    }

    fn attach(&self, py: Python, call: Call, adapter: Bound<PyAny>, batch: Option<usize>) -> PyResult<()> {
        let dialect = if adapter.getattr("dialect")?.eq("spark")? { Dialect::Spark } else { Dialect::DuckDb };
        let adapter = Adapter {
            scratch_schema: adapter.getattr("scratch_schema")?.extract()?,
            object: adapter.unbind(),
            dialect,
        };
        self.0.get().work(py, &call, |engine, _| {
            engine.attach(Arc::new(adapter), batch);
            Ok(())
        })
    }

    fn register(&self, py: Python, call: Call, name: &str, table: String, selection: Selection) -> PyResult<()> {
        let request = selection.request(name, String::new())?;
        self.0.get().work(py, &call, |engine, _| engine.register_in_place(&request, table))
    }

    fn answer(&self, py: Python, call: Call, command: Command) -> PyResult<Kept> {
        self.0.get().work(py, &call, |engine, _| {
            engine.run_in_place(|engine, run| {
                let answered = engine.answer_in_place(run, &command.0)?;
                answered.table.iter().for_each(|table| run.keep(table));
                let columns = [&answered.empty.columns[..], &[reports::added_name("status", &answered.empty)]].concat();
                Ok(Kept {
                    ending: Ending::of(engine, &answered.empty.status),
                    table: answered.table.clone(),
                    query: answered.select(run.dialect(), &columns),
                    columns,
                    rows_solved_here: run.solved_here,
                    handle: Handle(answered),
                })
            })
        })
    }

    fn fetch(&self, py: Python, call: Call, handle: &Handle, limit: Option<usize>) -> PyResult<reports::Answered> {
        self.0.get().work(py, &call, |engine, _| {
            engine.run_in_place(|engine, run| Ok(reports::answers(engine, &handle.0.fetch(run, limit)?)))
        })
    }

    fn repair<'py>(&self, py: Python<'py>, call: Call) -> PyResult<KeptRepair<'py>> {
        let (ending, (cost, all), rows_solved_here) = self.0.get().work(py, &call, |engine, _| {
            engine.run_in_place(|engine, run| {
                let (status, found) = match engine.setting()?.mend(run)? {
                    Ok(found) => (Status::Solved, found),
                    Err(blame) => (Status::NoRepair(blame), Default::default()),
                };
                found.1.iter().flat_map(|mended| &mended.table).for_each(|table| run.keep(table));
                Ok((Ending::of(engine, &status), found, run.solved_here))
            })
        })?;
        let cost = cost
            .into_iter()
            .map(|(level, amount)| Ok((level, values::number(py, amount)?)))
            .collect::<PyResult<_>>()?;
        let tables =
            all.into_iter().map(|Mended { relation, table, kept, deleted }| (relation, table, kept, deleted)).collect();
        Ok(KeptRepair { ending, cost, tables, rows_solved_here })
    }

    fn plan(&self, py: Python, call: Call, commands: Vec<Command>) -> PyResult<String> {
        let commands: Vec<_> = commands.into_iter().map(|command| command.0).collect();
        self.0.get().work(py, &call, |engine, _| engine.plan_in_place(&commands))
    }

    /// On an executor: solves the items of one bucket, and returns rows of this width.
    fn solve(&self, py: Python, call: Call, task: &str, items: &Table, width: usize) -> PyResult<Table> {
        self.0.get().work(py, &call, |engine, _| {
            let mut rows = Vec::new();
            for batch in &items.0.batches {
                each_row(batch, &mut |row| {
                    rows.push(row.iter().map(|cell| cell.map(str::to_owned)).collect());
                    Ok(())
                })?;
            }
            let mut verdicts = engine.solve_task(task, &rows)?;
            verdicts.iter_mut().for_each(|row| row.resize(width, None));
            Ok(table_of(width, &verdicts))
        })
    }
}
