//! What the two database readers share: a thread that can be left behind, and the search for a table.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result, closest};
use std::sync::Arc;
use std::sync::OnceLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// Where the work leaves a way to interrupt it.
pub(super) type Interrupt = OnceLock<Box<dyn Fn() + Send + Sync>>;

/// Runs `work` on a thread of its own, so that a stop takes effect while a query or a connection hangs.
pub(super) fn run<T: Send + 'static>(
    budget: &Budget,
    work: impl FnOnce(&Interrupt, &Budget) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    let interrupt = Arc::new(Interrupt::new());
    let (own_interrupt, (own_budget, control)) = (interrupt.clone(), budget.child());
    let failed = || Diagnostic::error("the database reader failed").into();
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

/// The position of a table's name, which may differ in letter case if no name is the same.
pub(super) fn find_table(sought: &str, names: &[&str], database: &str) -> Result<usize> {
    let loosely = || names.iter().position(|name| name.to_lowercase() == sought.to_lowercase());
    names.iter().position(|&name| name == sought).or_else(loosely).ok_or_else(|| {
        let help = match closest(sought, names.iter().copied()) {
            Some(meant) => format!("did you mean `table = {meant:?}`?"),
            None if names.is_empty() => "it has no tables at all".to_owned(),
            None => format!("choose one with `table = \"...\"`, such as {}", names[..names.len().min(10)].join(", ")),
        };
        Diagnostic::error(format!("{database} has no table `{sought}`")).help(help).into()
    })
}
