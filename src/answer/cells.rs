//! Attribute repairs: grounds more and more cells, until the optima of what is ground are exact.

use super::Session;
use super::solved::Progress;
use crate::diagnostic::Result;
use crate::ground::{Cells, Ground, Reading};
use crate::logic::{Lit, Truth};
use crate::program::RelationId;
use crate::solve::{Problem, Solution};

impl Session<'_> {
    pub(super) fn cell_problem(&self) -> Result<(Ground, Problem)> {
        let mut cells = self.refine(&self.reading_of_all(self.cx.program.base_ids()), None)?.0;
        let (ground, mut problem) = cells.ground()?;
        for var in (1..problem.circuit.inputs()).filter(|&var| cells.is_closed(var)) {
            problem.constraints.forbid([Lit::new(var, false)]);
        }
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
    pub(super) fn refine(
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
            let greedy =
                crate::ground::cells::greedy_repair(&cells, crate::eval::Context { budget: &grace, ..self.cx });
            progress.found = greedy.ok().flatten().map(|(actions, cost)| (actions, vec![(0, cost)]));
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
            let Some(mut solution) = clock.time("solving", || Solution::new(problem, self.workspace))? else {
                return Ok(None);
            };
            let mut changed = Vec::new();
            if let Some(progress) =
                progress.as_deref_mut().filter(|_| inputs.clone().any(|var| used[var as usize] && cells.is_closed(var)))
            {
                // Closed cells only make repairs cheaper, so every round gives a lower bound.
                let best = clock.time("solving", || solution.best(self.workspace))?;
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
                clock.time("solving", || solution.settle(|var| cells.is_closed(var), self.workspace))?;
                changed.extend(inputs.filter(|&var| solution.values[var as usize] != Truth::True));
            }
            if !clock.time("finding conflicts", || cells.reach(changed.into_iter(), false))? {
                return Ok(Some((ground, solution)));
            }
        }
    }
}
