//! A limit on work that is counted rather than timed, so that a limited attempt ends alike on every run.

use crate::budget::Budget;

/// The steps that a method may still take. A step is some tens of nanoseconds of work.
pub(super) struct Effort<'a> {
    pub budget: &'a Budget,
    left: u64,
}

impl<'a> Effort<'a> {
    pub const UNLIMITED: u64 = u64::MAX;

    pub fn new(budget: &'a Budget, steps: u64) -> Self {
        Self { budget, left: steps }
    }

    /// Counts some steps, and says whether work may go on. Once it may not, it never may again.
    #[inline]
    pub fn spend(&mut self, steps: u64) -> bool {
        self.left = if self.budget.is_stopped() { 0 } else { self.left.saturating_sub(steps) };
        self.left > 0
    }

    /// Lets some work spend at most so many of the steps.
    pub fn slice(&mut self, steps: u64, work: impl FnOnce(&mut Self)) {
        let granted = steps.min(self.left);
        let mut slice = Self::new(self.budget, granted);
        work(&mut slice);
        self.spend(granted - slice.left);
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn is_spent(&self) -> bool {
        self.left == 0
    }
}
