//! A table that crosses in bulk, through Arrow's PyCapsule interface.

use super::values::objects;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::source::Frame;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatchIterator, RecordBatchReader};
use arrow_schema::ArrowError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use std::ffi::CStr;

const STREAM: &CStr = c"arrow_array_stream";

#[pyclass(frozen, module = "cqalog._core")]
pub(super) struct Table(pub Frame);

#[pymethods]
impl Table {
    fn __len__(&self) -> usize {
        self.0.rows()
    }

    fn columns(&self) -> Vec<String> {
        self.0.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let batches = RecordBatchIterator::new(self.0.batches.clone().into_iter().map(Ok), self.0.schema.clone());
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM)
    }

    /// For each column, its cells in the rows from `start` up to `end`.
    fn cells<'py>(&self, py: Python<'py>, start: usize, end: usize) -> PyResult<Vec<Vec<Bound<'py, PyAny>>>> {
        let (mut columns, mut first) = (vec![Vec::new(); self.0.schema.fields().len()], 0);
        for batch in &self.0.batches {
            let [from, to] = [start, end].map(|row| row.saturating_sub(first).min(batch.num_rows()));
            if from < to {
                for (cells, array) in columns.iter_mut().zip(batch.slice(from, to - from).columns()) {
                    cells.extend(objects(py, array)?);
                }
            }
            first += batch.num_rows();
        }
        Ok(columns)
    }
}

/// Takes the stream out of a capsule, which is left empty.
pub(super) fn take_stream(capsule: &Bound<PyCapsule>) -> PyResult<FFI_ArrowArrayStream> {
    let pointer = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: by the protocol, a capsule of this name holds a stream, which its consumer may move.
    Ok(unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) })
}

/// Drains a stream, which may run a query of another engine.
pub(super) fn read_stream(name: &str, stream: FFI_ArrowArrayStream, budget: &Budget) -> Result<Table> {
    let failed = |error: ArrowError| {
        Error::from(Diagnostic::error(format!("cannot read {name}: {error}")).of_kind(ErrorKind::Data))
    };
    let reader = RecordBatchStreamReader::try_new(stream).map_err(|error| {
        let error = Diagnostic::error(format!("cannot read {name} as a table: {error}"));
        error.help("a series or array must be made a frame first").of_kind(ErrorKind::Data)
    })?;
    let (mut frame, mut rows) = (Frame { schema: reader.schema(), batches: Vec::new() }, 0);
    for batch in reader {
        budget.check()?;
        let batch = batch.map_err(failed)?;
        rows += batch.num_rows();
        if rows > budget.max_facts {
            return Err(Diagnostic::too_many_facts(budget.max_facts).into());
        }
        frame.batches.push(batch);
    }
    Ok(Table(frame))
}
