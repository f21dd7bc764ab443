//! Grounds and solves the whole database, and remembers the result until it changes.

use super::Session;
use super::nearby::Updates;
use crate::diagnostic::Result;
use crate::eval::World;
use crate::ground::{Action, Cells, Ground, Reading, ground_tuples};
use crate::logic::{Circuit, Lit, Truth};
use crate::options::Semantics;
use crate::program::RelationId;
use crate::results::{Blame, Cost};
use crate::solve::{Problem, Solution};

/// The repairs of a database that has some.
pub(crate) struct Solved {
    pub ground: Ground,
    pub solution: Solution,
    /// Under attribute semantics, the values that the classes of cells tell apart.
    reading: Reading,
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
        work: impl FnOnce(&mut World) -> Result<T>,
    ) -> Result<(T, Circuit)> {
        let state = |id| self.ground.state(id, &self.solution.values);
        let mut world = World::new(session.cx, Circuit::new(self.solution.len() as u32), &self.ground.doubtful, &state);
        let result = session.clock.time("evaluating", || work(&mut world))?;
        Ok((result, world.circuit))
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
        let solved = match known.solved.take() {
            Some(Ok(solved)) if self.semantics != Semantics::Attribute || solved.reading.covers(&reading) => Ok(solved),
            Some(Err(blame)) => Err(blame),
            _ => self.solve(reading, progress)?.ok_or_else(|| self.blame()),
        };
        known.updates.checked(solved.is_ok());
        Ok(known.solved.insert(solved))
    }

    /// None if there is no repair.
    pub(super) fn solve(&self, reading: Reading, progress: Option<&mut Progress>) -> Result<Option<Solved>> {
        if self.semantics == Semantics::Attribute {
            return Ok(self.refine(&reading, progress)?.1.map(|(ground, solution)| Solved {
                ground,
                solution,
                reading,
            }));
        }
        let (ground, problem) = self.problem()?;
        Ok(self.clock.time("solving", || Solution::new(problem, self.effort))?.map(|solution| Solved {
            ground,
            solution,
            reading,
        }))
    }

    /// The problem whose optima are the repairs. No variable stands for more than one action.
    pub fn problem(&self) -> Result<(Ground, Problem)> {
        if self.semantics != Semantics::Attribute {
            return self
                .clock
                .time("finding conflicts", || ground_tuples(self.cx, self.semantics == Semantics::Subset));
        }
        let mut cells = self.refine(&self.reading_of_all(self.cx.program.base_ids()), None)?.0;
        let (ground, mut problem) = cells.ground()?;
        (1..problem.circuit.inputs())
            .filter(|&var| cells.is_closed(var))
            .for_each(|var| problem.constraints.forbid([Lit::new(var, false)]));
        Ok((ground, problem))
    }

    /// The reading that tells all values of some relations apart.
    pub(super) fn reading_of_all(&self, ids: impl Iterator<Item = RelationId>) -> Reading {
        let program = self.cx.program;
        let body = |id| crate::program::Body::all_of(id, program.relation(id).arity(), &program.relation(id).span);
        let bodies: Vec<_> = ids.map(body).map(|body| ((0..body.names.len()).collect::<Vec<_>>(), body)).collect();
        Reading::of(program, bodies.iter().map(|(columns, body)| (body, &columns[..])))
    }

    /// Opens cells until no optimum changes a closed one.
    fn refine(
        &self,
        reading: &Reading,
        mut progress: Option<&mut Progress>,
    ) -> Result<(Cells<'_>, Option<(Ground, Solution)>)> {
        let mut cells = self.clock.time("finding conflicts", || Cells::new(self.cx, reading))?;
        let outcome = self.open_cells(&mut cells, progress.as_deref_mut());
        if let (Err(error), Some(progress)) = (&outcome, progress)
            && error.is_stopped()
            && progress.found.is_none()
        {
            let grace = self.cx.budget.grace();
            let improvised = crate::ground::improvise(&cells, crate::eval::Context { budget: &grace, ..self.cx });
            progress.found = improvised.ok().flatten().map(|(actions, cost)| (actions, vec![(0, cost)]));
        }
        Ok((cells, outcome?))
    }

    fn open_cells(&self, cells: &mut Cells, mut progress: Option<&mut Progress>) -> Result<Option<(Ground, Solution)>> {
        let (program, clock) = (self.cx.program, self.clock);
        let plain = program.weak.is_empty() && !program.guesses();
        if plain {
            clock.time("finding conflicts", || self.violating().and_then(|(any, facts)| cells.start(!any, &facts)))?;
        }
        clock.time("finding conflicts", || cells.prepare())?;
        loop {
            let (ground, problem) = clock.time("finding conflicts", || cells.ground())?;
            let used = problem.circuit.used_by(problem.constraints.lits());
            let inputs = 1..problem.circuit.inputs();
            if clock
                .time("finding conflicts", || cells.reach(inputs.clone().filter(|&var| used[var as usize]), true))?
            {
                continue;
            }
            let Some(mut solution) = clock.time("solving", || Solution::new(problem, self.effort))? else {
                return Ok(None);
            };
            let mut changed = Vec::new();
            if let Some(progress) =
                progress.as_deref_mut().filter(|_| inputs.clone().any(|var| used[var as usize] && cells.is_closed(var)))
            {
                // Closed cells only make repairs cheaper, so every round gives a lower bound.
                let best = clock.time("solving", || solution.best(self.effort))?;
                let bound = best
                    .lower_bound
                    .as_ref()
                    .or(best.found.as_ref().map(|found| &found.1))
                    .map(|bound| ground.scale.cost(bound))
                    .transpose()?;
                progress.lower_bound =
                    bound.into_iter().chain(progress.lower_bound.take()).max_by(super::repairs::compare_costs);
                if let Some((model, cost)) = best.found {
                    changed.extend(inputs.clone().filter(|&var| !model[var as usize] && cells.is_closed(var)));
                    if changed.is_empty() {
                        progress.found = Some((
                            ground.actions.taken(self.cx, &model).into_iter().map(|t| t.1).collect(),
                            ground.scale.cost(&cost)?,
                        ));
                    }
                }
                self.cx.budget.check()?;
            }
            if changed.is_empty() {
                clock.time("solving", || solution.settle(|var| cells.is_closed(var), self.effort))?;
                changed.extend(inputs.filter(|&var| solution.values[var as usize] != Truth::True));
            }
            if !clock.time("finding conflicts", || cells.reach(changed.into_iter(), false))? {
                return Ok(Some((ground, solution)));
            }
        }
    }
}
