//! Stopping work early, and the limit on its size.
//!
//! Every loop that can run long polls a [`Budget`], so that a stop takes effect in any phase.

mod ledger;

use self::ledger::Ledger;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// A handle with which any thread can stop an engine's work or watch its progress.
#[derive(Clone, Debug, Default)]
pub struct Control(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    stopped: AtomicBool,
    phase: Mutex<&'static str>,
    ledger: Ledger,
    /// If set, the work is stopped when so many more polls have been made.
    #[cfg(test)]
    polls_left: Mutex<Option<u64>>,
}

impl Control {
    /// Makes the running call, and every later one, return with what is proven so far.
    pub fn stop(&self) {
        self.0.stopped.store(true, Ordering::Relaxed);
    }

    /// Lets work run again after [`Control::stop`].
    pub fn resume(&self) {
        self.0.stopped.store(false, Ordering::Relaxed);
    }

    /// Whether [`Control::stop`] is in force.
    pub fn is_stopped(&self) -> bool {
        self.0.stopped.load(Ordering::Relaxed)
    }

    /// What the engine is doing, in a few words for a person.
    pub fn phase(&self) -> &'static str {
        *self.0.phase.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Stops the work at a poll of the budget, counted from 0 and from now.
    #[cfg(test)]
    pub(crate) fn stop_at_poll(&self, poll: Option<u64>) {
        *self.0.polls_left.lock().unwrap() = poll;
    }

    fn poll(&self) -> bool {
        #[cfg(test)]
        match &mut *self.0.polls_left.lock().unwrap() {
            Some(0) => self.stop(),
            Some(left) => *left -= 1,
            None => {}
        }
        self.is_stopped()
    }

    pub(crate) fn ledger(&self) -> &Ledger {
        &self.0.ledger
    }

    pub(crate) fn enter(&self, phase: &'static str) {
        *self.0.phase.lock().unwrap_or_else(PoisonError::into_inner) = phase;
    }
}

/// The work was stopped before it had a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Stopped;

/// What a piece of work may spend.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// The user's control, then one for each enclosing race.
    controls: Vec<Control>,
    deadline: Option<Instant>,
    /// The most facts that may be loaded, derived or ground.
    pub max_facts: usize,
}

impl Budget {
    pub const DEFAULT_MAX_FACTS: usize = 200_000_000;

    pub fn new(control: Control, max_facts: usize) -> Self {
        // Row numbers must stay small whole numbers, which need no dictionary.
        Self { controls: vec![control], deadline: None, max_facts: max_facts.min(1_000_000_000) }
    }

    /// A budget that also ends when the returned control is stopped.
    pub fn child(&self) -> (Self, Control) {
        let (mut child, control) = (self.clone(), Control::default());
        child.controls.push(control.clone());
        (child, control)
    }

    /// A short extra allowance, to put together what a stopped search has found.
    pub fn grace(&self) -> Self {
        Self {
            deadline: Some(Instant::now() + Duration::from_millis(500)),
            ..Self::new(Control::default(), self.max_facts)
        }
    }

    pub fn ledger(&self) -> &Ledger {
        self.controls[0].ledger()
    }

    pub fn is_stopped(&self) -> bool {
        self.controls.iter().any(Control::poll) || self.deadline.is_some_and(|end| Instant::now() > end)
    }

    pub fn check(&self) -> Result<(), Stopped> {
        if self.is_stopped() { Err(Stopped) } else { Ok(()) }
    }

    /// [`Budget::check`] for a loop whose steps are too short to poll at each.
    #[inline]
    pub fn check_at(&self, step: usize) -> Result<(), Stopped> {
        if step.is_multiple_of(crate::collections::bulk::CHUNK) { self.check() } else { Ok(()) }
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Control::default(), Self::DEFAULT_MAX_FACTS)
    }
}
