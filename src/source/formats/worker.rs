//! A thread that can be left behind, for reading that may hang.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// Where the work leaves a way to interrupt it.
pub(crate) type Interrupt = OnceLock<Box<dyn Fn() + Send + Sync>>;

/// Runs `work` on a thread of its own, so that a stop takes effect while a query, a connection or a pipe hangs.
pub(crate) fn run<T: Send + 'static>(
    budget: &Budget,
    work: impl FnOnce(&Interrupt, &Budget) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    let interrupt = Arc::new(Interrupt::new());
    let (own_interrupt, (own_budget, control)) = (interrupt.clone(), budget.child());
    let failed = || Diagnostic::error("the reader failed").into();
    thread::Builder::new()
        .spawn(move || sender.send(work(&own_interrupt, &own_budget)).is_ok())
        .map_err(|_| failed())?;
    loop {
        match receiver.recv_timeout(Duration::from_millis(20)) {
            Ok(outcome) => return outcome,
            Err(RecvTimeoutError::Disconnected) => return Err(failed()),
            Err(RecvTimeoutError::Timeout) => {}
        }
        if let Err(stopped) = budget.check() {
            control.stop();
            // Telling a server takes a connection, which can hang as well; so it gets only a moment.
            if thread::Builder::new().spawn(move || interrupt.get().map(|interrupt| interrupt())).is_ok() {
                let _ = receiver.recv_timeout(Duration::from_millis(200));
            }
            return Err(stopped.into());
        }
    }
}
