//! The extension module `cqalog._core`. The package in `cqalog/` is its only caller, and what users see.
//!
//! Tables cross as Arrow streams. Anything that can take long runs without the GIL, under a [`watch::Watch`].

mod connection;
mod errors;
mod in_place;
mod reports;
mod table;
mod values;
mod watch;

use pyo3::prelude::*;
use std::ffi::OsString;
use std::io::Write;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs the command line, and returns its exit code.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> i32 {
    py.detach(|| {
        let code = crate::cli::main(arguments);
        // Python ends the process, and knows nothing of this buffer. A failure has been reported when it first came.
        let _ = std::io::stdout().flush();
        code
    })
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<connection::Connection>()?;
    module.add_class::<in_place::InPlace>()?;
    module.add_class::<table::Table>()?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
