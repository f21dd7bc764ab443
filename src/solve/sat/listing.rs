//! The models of a problem without costs, one after another and far faster than by a SAT call for each.

use super::search::Search;
use crate::budget::Stopped;
use crate::diagnostic::Result;
use crate::logic::{Clauses, Lister, Lit, Progress};
use crate::solve::{Problem, Workspace};

pub(in crate::solve) struct Listing {
    /// It encodes the problem, and checks what has no clauses at first.
    search: Search,
    lister: Lister,
    /// The lister's literal for the constant and each input.
    inputs: Vec<Lit>,
    /// How many of the search's clauses the lister has.
    clauses: usize,
    is_at_model: bool,
}

impl Listing {
    pub fn new(problem: &Problem, workspace: &Workspace) -> Result<Self> {
        debug_assert!(problem.is_costless());
        let (mut search, mut lister) = (Search::new(&workspace.budget), Lister::new());
        search.constrain(problem, workspace)?;
        // Every gate is a function of the inputs, so deciding one makes no new model. Inputs are decided first.
        let (_, lits) = search.encoding()?;
        for &lit in lits.iter().rev() {
            lister.branch_on(!lit);
        }
        let inputs = lits[..problem.vars()].to_vec();
        Ok(Self { search, lister, inputs, clauses: 0, is_at_model: false })
    }

    /// The work so far, in literals.
    pub fn steps(&self) -> u64 {
        self.lister.steps
    }

    /// Moves on to the next model, unless the steps reach a limit first.
    pub fn advance(&mut self, limit: u64) -> Result<Progress, Stopped> {
        if std::mem::take(&mut self.is_at_model) {
            self.lister.pass();
        }
        loop {
            let (sat, _) = self.search.encoding()?;
            for clause in (self.clauses..sat.clauses().len()).map(|at| &sat.clauses()[at]) {
                self.lister.add(clause);
            }
            self.clauses = sat.clauses().len();
            let progress = self.lister.search(limit, sat.budget())?;
            if progress != Progress::Model {
                return Ok(progress);
            }
            if self.search.has_checks() {
                self.lister.steps += self.search.circuit.len() as u64 / 4;
                if self.search.refutes(&mut self.lister)? {
                    continue;
                }
            }
            self.is_at_model = true;
            return Ok(progress);
        }
    }

    /// The value of the constant and each input in the current model.
    pub fn model(&self) -> impl Iterator<Item = bool> {
        self.inputs.iter().map(|&lit| self.lister.holds(lit))
    }
}
