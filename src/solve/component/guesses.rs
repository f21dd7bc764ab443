//! The first models of a component without costs. A puzzle often has no others.

use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::Progress;
use crate::solve::sat::listing::Listing;
use crate::solve::{Problem, Workspace};

/// The most models that are kept, and the most values in all of them.
const MODELS: usize = threshold(256, 5);
const VALUES: usize = 1 << 22;
/// After so many steps, the SAT solver takes over, which is slower to start and better on hard problems.
const STEPS: u64 = threshold(10_000_000, 2000) as u64;
/// Further models may take so many times the steps of the first, and a few more. That is about what the SAT solver would
/// take to do without them.
const FURTHER: u64 = 8;
const FEW_STEPS: u64 = threshold(20_000, 200) as u64;

#[derive(Debug)]
pub(super) struct FirstModels {
    /// Each has a value for the constant and each input.
    pub models: Vec<Vec<bool>>,
    pub are_all: bool,
}

impl FirstModels {
    pub fn of(problem: &Problem, workspace: &Workspace) -> Result<Self> {
        let (mut listing, mut models) = (Listing::new(problem, workspace)?, Vec::new());
        let most = MODELS.min(VALUES.div_ceil(problem.vars()));
        let mut limit = STEPS;
        loop {
            match listing.advance(limit)? {
                Progress::Model if models.len() < most => {
                    models.push(listing.model().collect());
                    limit = limit.min(FURTHER * listing.steps() + FEW_STEPS);
                }
                Progress::Model | Progress::Pause => return Ok(Self { models, are_all: false }),
                Progress::End => return Ok(Self { models, are_all: true }),
            }
        }
    }
}
