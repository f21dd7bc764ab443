//! Runs the engine on threads of its own, while the calling thread looks after Ctrl-C, the time limit and progress.

use super::errors::exception;
use crate::budget::Control;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// Only address space, until deeply nested input or a deep search needs it.
const STACK_BYTES: usize = 128 << 20;
const TICK: Duration = Duration::from_millis(50);

pub(super) struct Watch {
    control: Control,
    /// 0 for one on each core.
    threads: usize,
    /// With the process that it was started in, since a forked one has none of its threads.
    pool: Option<(u32, ThreadPool)>,
    has_panicked: bool,
}

/// What one call may take, and whom it tells of its phase meanwhile.
#[derive(FromPyObject)]
pub(super) struct Call {
    seconds: Option<f64>,
    tick: Py<PyAny>,
}

impl Call {
    pub fn unlimited(self) -> Self {
        Self { seconds: None, ..self }
    }
}

impl Watch {
    pub fn new(control: Control, threads: usize) -> Self {
        Self { control, threads, pool: None, has_panicked: false }
    }

    /// If a signal handler or `tick` raises, the work is stopped, and that exception is raised once it has ended.
    pub fn run<T: Send>(&mut self, py: Python, call: Option<&Call>, work: impl FnOnce() -> T + Send) -> PyResult<T> {
        if self.has_panicked {
            return Err(exception(py, "InternalError", "this connection has failed before: open a new one", None));
        }
        let limit = call.and_then(|call| Duration::try_from_secs_f64(call.seconds?.max(0.0)).ok());
        let (deadline, control) = (limit.and_then(|limit| Instant::now().checked_add(limit)), self.control.clone());
        let pool = self.pool()?;
        let mut interruption = None;
        let outcome = py.detach(|| {
            let (sender, receiver) = mpsc::channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| drop(sender.send(panic::catch_unwind(AssertUnwindSafe(work)))));
                loop {
                    let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
                    if left == Some(Duration::ZERO) {
                        control.stop();
                    }
                    match receiver.recv_timeout(left.filter(|left| !left.is_zero()).map_or(TICK, |left| left.min(TICK)))
                    {
                        Ok(outcome) => return outcome,
                        Err(RecvTimeoutError::Disconnected) => unreachable!("the work always reports"),
                        Err(RecvTimeoutError::Timeout) => {}
                    }
                    if let Some(call) = call
                        && interruption.is_none()
                    {
                        let tick = |py: Python| {
                            py.check_signals().and_then(|()| call.tick.call1(py, (control.phase(),)).map(drop))
                        };
                        interruption = Python::attach(tick).err();
                        if interruption.is_some() {
                            control.stop();
                        }
                    }
                }
            })
        });
        control.resume();
        match (outcome, interruption) {
            (Err(payload), _) => {
                self.has_panicked = true;
                let cause =
                    payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
                Err(exception(py, "InternalError", &format!("a bug in cqalog: {}", cause.unwrap_or("a panic")), None))
            }
            (Ok(_), Some(interruption)) => Err(interruption),
            (Ok(result), None) => Ok(result),
        }
    }

    fn pool(&mut self) -> PyResult<&ThreadPool> {
        let process = std::process::id();
        if let Some(inherited) = self.pool.take_if(|(owner, _)| *owner != process) {
            std::mem::forget(inherited);
        }
        let (_, pool) = match &mut self.pool {
            Some(started) => started,
            none => {
                let pool = ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES).build();
                none.insert((
                    process,
                    pool.map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?,
                ))
            }
        };
        Ok(pool)
    }
}
