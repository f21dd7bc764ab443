//! Counts the models of a part without costs by listing them and by branching, in turns that grow.
//!
//! Listing takes time for each model, and suits a puzzle. Branching takes far longer for each step, but multiplies
//! where the problem falls apart. Neither loses much between turns: the one goes on, and the other remembers.

use super::trace::Branch;
use super::{Counter, Input};
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::Progress;
use crate::solve::Problem;
use crate::solve::graph::effort::Effort;
use crate::solve::sat::listing::Listing;

/// The steps of the first turn at listing.
const FIRST_TURN: u64 = threshold(1 << 16, 16) as u64;

impl Counter<'_> {
    /// Like [`Counter::problem`], for a part that no branching has led to.
    pub(super) fn part(&mut self, problem: &Problem, inputs: Vec<Input>) -> Result<u32> {
        if self.is_branching
            || !self.workspace.fast
            || !problem.is_costless()
            || inputs.iter().any(|input| input.ways > 1)
        {
            return self.problem(problem, inputs);
        }
        let key = (problem.clone(), inputs);
        if let Some(&node) = self.known.get(&key) {
            return Ok(node);
        }
        let (mut listing, mut branches, mut count) = (Listing::new(problem, self.workspace)?, Vec::new(), 0u64);
        let mut turn = FIRST_TURN;
        loop {
            let (start, limit) = (listing.steps(), listing.steps() + turn.min(self.effort.left()));
            let progress = loop {
                match listing.advance(limit)? {
                    Progress::Model if self.trace.keeps_branches => {
                        self.effort.charge(key.1.len() as u64)?;
                        branches.push(self.model(key.1.iter().copied().zip(listing.model().skip(1))));
                    }
                    Progress::Model => count += 1,
                    progress @ (Progress::End | Progress::Pause) => break progress,
                }
            };
            if progress == Progress::End {
                branches.push(Branch { trues: Vec::new(), children: Vec::new(), ways: count.into() });
                let node = self.trace.add(branches);
                self.known.insert(key, node);
                return Ok(node);
            }
            self.effort.charge(listing.steps() - start)?;
            if let Some(node) = self.branching_for(turn, problem, &key.1)? {
                return Ok(node);
            }
            turn = turn.saturating_mul(2);
        }
    }

    /// None if it takes more steps.
    fn branching_for(&mut self, steps: u64, problem: &Problem, inputs: &[Input]) -> Result<Option<u32>> {
        let (budget, steps) = (&self.workspace.budget, steps.min(self.effort.left()));
        let whole = std::mem::replace(&mut self.effort, Effort::new(budget, steps));
        self.is_branching = true;
        let node = self.problem(problem, inputs.to_vec());
        self.is_branching = false;
        let turn = std::mem::replace(&mut self.effort, whole);
        self.effort.charge(steps - turn.left())?;
        match node {
            Err(error) if error.is_stopped() && turn.left() == 0 => Ok(None),
            node => node.map(Some),
        }
    }
}
