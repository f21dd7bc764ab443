//! A limit on work that is counted rather than timed, so that a limited attempt ends alike on every run.

use crate::budget::{Budget, Stopped};

/// The steps that a method may still take. A step is some tens of nanoseconds of work.
pub(in crate::solve) struct Effort<'a> {
    pub budget: &'a Budget,
    left: u64,
    is_spent: bool,
}

impl<'a> Effort<'a> {
    pub const UNLIMITED: u64 = u64::MAX;

    pub fn new(budget: &'a Budget, steps: u64) -> Self {
        Self { budget, left: steps, is_spent: false }
    }

    /// Counts some steps, and says whether work may go on. Once it may not, it never may again.
    #[inline]
    pub fn spend(&mut self, steps: u64) -> bool {
        self.left = self.left.saturating_sub(steps);
        self.is_spent |= self.left == 0 || self.budget.is_stopped();
        !self.is_spent
    }

    /// [`Effort::spend`], for work that has no result unless it is finished.
    pub fn charge(&mut self, steps: u64) -> Result<(), Stopped> {
        if self.spend(steps) { Ok(()) } else { Err(Stopped) }
    }

    /// Lets some work spend at most so many of the steps, under a budget that ends no later than this one's.
    pub fn slice<T>(&mut self, steps: u64, budget: &Budget, work: impl FnOnce(&mut Effort) -> T) -> T {
        let granted = steps.min(self.left);
        let mut slice = Effort::new(budget, granted);
        let result = work(&mut slice);
        self.spend(granted - slice.left);
        result
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn is_spent(&self) -> bool {
        self.is_spent
    }
}
