//! Grounds and solves the whole database, and remembers the result until it changes.

use super::region::Updates;
use super::{Method, Session};
use crate::diagnostic::Result;
use crate::eval::Evaluator;
use crate::ground::{Action, Ground, Reading, ground_for_optima, ground_preferred, ground_tuples};
use crate::logic::{Circuit, Lit};

use crate::results::{Blame, Cost};
use crate::solve::{Problem, Solution};

const SMALL_COMPONENT: usize = 32;

/// The repairs of a database that has some.
pub(crate) struct Solved {
    pub ground: Ground,
    pub solution: Solution,
    /// Under attribute semantics, the values that the classes of cells tell apart.
    pub(super) reading: Reading,
}

/// What is known of the repairs of the database as it is.
#[derive(Default)]
pub(crate) struct Knowledge {
    pub(super) solved: Option<Result<Solved, Blame>>,
    pub updates: Updates,
}

/// What a search that was stopped has to show.
#[derive(Default)]
pub(super) struct Progress {
    pub lower_bound: Option<Cost>,
    pub found: Option<(Vec<Action>, Cost)>,
}

impl Knowledge {
    /// Lets go of everything that shares the stored tables, before they change.
    pub fn release(&mut self) {
        self.solved = None;
    }
}

impl Solved {
    /// Evaluates something over the repairs. Returns it with the circuit of its conditions.
    pub(super) fn evaluate<T>(
        &self,
        session: Session,
        work: impl FnOnce(&mut Evaluator) -> Result<T>,
    ) -> Result<(T, Circuit)> {
        let doubt = |id| self.ground.doubt(id, &self.solution.values);
        let totals = |circuit: &Circuit, terms: &[(Lit, i128)]| self.solution.total_range(circuit, terms);
        let mut evaluator =
            Evaluator::new(session.cx, Circuit::new(self.solution.len() as u32), &self.ground.doubtful, &doubt);
        if session.workspace.fast {
            evaluator.totals = Some(&totals);
        }
        let result = session.clock.time("evaluating", || work(&mut evaluator))?;
        Ok((result, evaluator.circuit))
    }
}

impl Session<'_> {
    /// The repairs, or what is to blame for there being none.
    pub(super) fn solved<'k>(
        &self,
        known: &'k mut Knowledge,
        reading: Reading,
        progress: Option<&mut Progress>,
    ) -> Result<&'k mut Result<Solved, Blame>> {
        let serves = |solved: &Solved| match self.method() {
            Method::Tuples(_) | Method::Preferred(_) => true,
            Method::Cells => solved.reading.covers(&reading),
        };
        let solved = match known.solved.take() {
            Some(Ok(solved)) if serves(&solved) => Ok(solved),
            Some(Err(blame)) => Err(blame),
            _ => match self.solve(reading, progress)? {
                Some(solved) => Ok(solved),
                None => Err(self.blame()?),
            },
        };
        known.updates.checked(solved.is_ok());
        Ok(known.solved.insert(solved))
    }

    /// None if there is no repair.
    pub(super) fn solve(&self, reading: Reading, progress: Option<&mut Progress>) -> Result<Option<Solved>> {
        let solved = match self.method() {
            Method::Cells => self.refine(&reading, progress)?.1,
            Method::Tuples(_) | Method::Preferred(_) => {
                let (ground, problem) = match self.method() {
                    Method::Tuples(minimality) if self.workspace.fast => {
                        self.clock.time("finding conflicts", || ground_for_optima(self.cx, minimality))?
                    }
                    Method::Tuples(_) | Method::Preferred(_) | Method::Cells => self.problem()?,
                };
                ground.charge_search(self.cx, None);
                let solution = self.clock.time("solving", || Solution::new(problem, self.workspace))?;
                solution.map(|solution| (ground, solution))
            }
        };
        let Some((ground, solution)) = solved else { return Ok(None) };
        // With only small components left, it is a query's own conditions that can take time.
        let largest = &solution.largest_component;
        ground.charge_search(self.cx, Some(if largest.len() > SMALL_COMPONENT { largest } else { &[] }));
        Ok(Some(Solved { ground, solution, reading }))
    }

    /// The problem whose optima are the repairs. No variable stands for more than one action.
    pub fn problem(&self) -> Result<(Ground, Problem)> {
        match self.method() {
            Method::Tuples(minimality) => {
                self.clock.time("finding conflicts", || ground_tuples(self.cx, minimality, self.workspace.fast))
            }
            Method::Preferred(optimality) => {
                self.clock.time("finding conflicts", || ground_preferred(self.cx, optimality, self.workspace))
            }
            Method::Cells => self.cell_problem(),
        }
    }
}
