//! The engine's errors as the exceptions of `cqalog/errors.py`.

use crate::diagnostic::{Diagnostic, Error, ErrorKind};
use pyo3::prelude::*;

/// An exception of the class with this name.
pub(super) fn exception(py: Python, class: &str, text: &str, first: Option<&Diagnostic>) -> PyErr {
    let build = || {
        let exception = py.import("cqalog.errors")?.getattr(class)?.call1((text.trim_end(),))?;
        if let Some(first) = first {
            exception.setattr("message", first.message())?;
            exception.setattr("help", first.advice())?;
            exception.setattr("place", first.place().map(|place| place.to_string()))?;
        }
        Ok(PyErr::from_value(exception))
    };
    build().unwrap_or_else(|error| error)
}

pub(super) fn of_engine(py: Python, error: &Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Syntax | ErrorKind::Program | ErrorKind::Unsupported | ErrorKind::UnusedSource | ErrorKind::Call => {
            "ProgramError"
        }
        ErrorKind::Data => "DataError",
        ErrorKind::Evaluation | ErrorKind::TooManyFacts => "EvaluationError",
        ErrorKind::Stopped => {
            return exception(py, "StoppedError", "the time limit stopped the work before it had a result", None);
        }
    };
    exception(py, class, &error.to_string(), error.diagnostics().first())
}
