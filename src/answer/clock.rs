//! Says which phase is running, and adds up the time of each.

use crate::budget::Control;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// The phases whose time goes to the constraint that is being searched, and those whose time goes to no statement.
const SOLVER_PHASES: [&str; 3] = ["solving", "counting", "listing repairs"];
const FILE_PHASES: [&str; 3] = ["parsing", "loading", "writing"];

#[derive(Debug)]
pub(crate) struct Clock {
    control: Control,
    phases: Mutex<Vec<(&'static str, Duration)>>,
}

impl Clock {
    pub fn new(control: Control) -> Self {
        Self { control, phases: Mutex::default() }
    }

    /// Phases must not nest.
    pub fn time<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        self.control.enter(phase);
        let start = Instant::now();
        let ledger = self.control.ledger();
        if FILE_PHASES.contains(&phase) {
            ledger.leave();
        }
        let result = if SOLVER_PHASES.contains(&phase) { ledger.charge_search(work) } else { work() };
        let mut phases = self.phases.lock().unwrap_or_else(PoisonError::into_inner);
        match phases.iter_mut().find(|entry| entry.0 == phase) {
            Some(entry) => entry.1 += start.elapsed(),
            None => phases.push((phase, start.elapsed())),
        }
        result
    }

    pub fn phases(&self) -> Vec<(&'static str, Duration)> {
        self.phases.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
