//! Attribute repairs: expands more and more cells, until the optima of what is ground are exact.
//!
//! Every round gives a lower bound, and a greedy search gives consistent tables. Where only one repair is wanted, the
//! work ends as soon as the two meet.

mod anchors;
mod bounds;
mod changes;
mod stopped;

pub(super) use changes::Certainty;

use super::Session;
use super::solved::Progress;
use crate::collections::bulk;
use crate::diagnostic::Result;
use crate::ground::cells::{Fd, Violating, crowded_dependency};
use crate::ground::{Action, Cells, Ground, Reading};
use crate::logic::{Lit, Truth};
use crate::program::{Body, RelationId, Shape};
use crate::results::Cost;
use crate::solve::{Problem, Solution};
use bounds::Deletions;

/// If the facts in conflict may take at most so many values, it is quick to find all repairs.
const FEW_VALUES: u128 = bulk::threshold(10_000, 12) as u128;

/// How much of the repairs is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    /// All of them, and nothing to show after a stop.
    Answers,
    Cost,
    /// One, and of each of its changes whether all make it, where that is not much harder.
    OneRepair,
    AllRepairs,
}

impl Goal {
    fn needs_all_repairs(self) -> bool {
        match self {
            Self::Answers | Self::AllRepairs => true,
            Self::Cost | Self::OneRepair => false,
        }
    }
}

pub(super) enum Found {
    NoRepair,
    /// Only for a goal that does not need all.
    One {
        changes: Vec<(Action, Certainty)>,
        cost: Cost,
    },
    All(Box<(Ground, Solution)>),
}

/// One search for the repairs.
struct CellSearch<'s, 'a> {
    session: &'s Session<'a>,
    goal: Goal,
    progress: &'s mut Progress,
    /// Whether a tuple repair has been mended to the end.
    has_mended: bool,
    deletions: Option<Deletions>,
}

impl Session<'_> {
    pub(super) fn cell_problem(&self) -> Result<(Ground, Problem)> {
        let reading = self.reading_of_all(self.cx.program.base_ids());
        let (mut cells, found) = self.search_cells(&reading, Goal::Answers, &mut Progress::default())?;
        let (ground, mut problem) = cells.ground()?;
        for var in (1..problem.circuit.inputs()).filter(|&var| cells.is_wildcard(var)) {
            problem.constraints.forbid([Lit::new(var, false)]);
        }
        if let Found::NoRepair = found {
            problem.constraints.forbid([]);
        }
        Ok((ground, problem))
    }

    /// The reading that tells all values of some relations apart.
    pub(super) fn reading_of_all(&self, ids: impl Iterator<Item = RelationId>) -> Reading {
        let program = self.cx.program;
        let body = |id| Body::all_of(id, program.relation(id).arity(), &program.relation(id).span);
        let bodies: Vec<_> = ids.map(body).map(|body| ((0..body.names.len()).collect::<Vec<_>>(), body)).collect();
        Reading::of(program, bodies.iter().map(|(columns, body)| (body, &columns[..])))
    }

    /// The cells, and all repairs if there are any.
    pub(super) fn refine(
        &self,
        reading: &Reading,
        progress: Option<&mut Progress>,
    ) -> Result<(Cells<'_>, Option<(Ground, Solution)>)> {
        let (cells, found) = match progress {
            Some(progress) => self.search_cells(reading, Goal::AllRepairs, progress)?,
            None => self.search_cells(reading, Goal::Answers, &mut Progress::default())?,
        };
        match found {
            Found::NoRepair => Ok((cells, None)),
            Found::One { .. } => unreachable!("the goal needs all repairs"),
            Found::All(solved) => Ok((cells, Some(*solved))),
        }
    }

    pub(super) fn search_cells(
        &self,
        reading: &Reading,
        goal: Goal,
        progress: &mut Progress,
    ) -> Result<(Cells<'_>, Found)> {
        let mut cells = self.clock.time("finding domains", || Cells::new(self.cx, reading))?;
        let mut search = CellSearch { session: self, goal, progress, has_mended: false, deletions: None };
        let found = search.run(&mut cells);
        if goal != Goal::Answers && found.as_ref().is_err_and(|error| error.is_stopped()) {
            // The stop is what is reported, whatever becomes of this last try.
            _ = search.mend_tuple_repair(&cells, &self.cx.budget.grace());
        }
        Ok((cells, found?))
    }

    /// Whether the cost is that of the changes alone, and a table is consistent or not by itself.
    fn has_only_hard_constraints(&self) -> bool {
        self.cx.program.weak.is_empty() && !self.cx.program.guesses()
    }
}

impl CellSearch<'_, '_> {
    fn run(&mut self, cells: &mut Cells) -> Result<Found> {
        let Session { cx, clock, workspace, .. } = *self.session;
        if workspace.fast && crowded_dependency(cx).is_some() {
            return Ok(Found::NoRepair);
        }
        if !self.session.has_only_hard_constraints() {
            clock.time("finding conflicts", || cells.start(None))?;
            return self.rounds(cells, false);
        }
        if workspace.fast && self.goal.needs_all_repairs() && cells.is_monotone() && cells.have_products() {
            self.mend_tuple_repair(cells, cx.budget)?;
            if self.confine(cells)? {
                return self.rounds(cells, false);
            }
        }
        let anchored =
            if workspace.fast { clock.time("finding conflicts", || cells.prepare_anchors()) } else { Vec::new() };
        let is_anchored = |fd: &Fd| anchored.iter().any(|(relation, _)| *relation == fd.relation);
        let dependencies = || cx.program.constraints.iter().map(|constraint| Fd::split(cx.program, constraint));
        if dependencies().all(|fds| fds.is_some_and(|fds| fds.iter().all(is_anchored))) {
            if let Some(found) = self.narrow(cells, &anchored, true)? {
                return Ok(found);
            }
            clock.time("finding conflicts", || cells.start(None))?;
            return self.rounds(cells, false);
        }

        let (any, facts) = clock.time("finding conflicts", || self.session.violating())?;
        let is_large = workspace.fast && !has_few_values(cells, facts.iter().copied());
        // Grounding the pairs of facts of a denial with all their values may never end, so a table comes first.
        let has_pairs = cx.program.constraints.iter().any(|constraint| match constraint.shape {
            Shape::Dependency { .. } => false,
            Shape::Order { .. } => true,
            Shape::Denial => constraint.body.atoms().len() > 1,
        });
        if is_large && has_pairs {
            self.mend_tuple_repair(cells, cx.budget)?;
            if let Some(found) = self.proven() {
                return Ok(found);
            }
        }
        if let Some(found) = self.narrow(cells, &anchored, false)? {
            return Ok(found);
        }
        clock.time("finding conflicts", || cells.start(Some(&Violating { any, facts })))?;
        self.rounds(cells, is_large)
    }

    /// Expands cells until no optimum changes a wildcard. If `is_large`, that may be out of reach, so each round also
    /// looks for a consistent table.
    fn rounds(&mut self, cells: &mut Cells, is_large: bool) -> Result<Found> {
        let Session { clock, workspace, .. } = *self.session;
        loop {
            let (ground, problem) = clock.time("finding conflicts", || cells.ground())?;
            let used = problem.circuit.used_by(problem.constraints.lits());
            let wildcards: Vec<u32> =
                (1..problem.circuit.inputs()).filter(|&var| used[var as usize] && cells.is_wildcard(var)).collect();

            // Cells with few classes are not worth a round of solving.
            let cheap: Vec<u32> = wildcards.iter().copied().filter(|&var| cells.is_cheap_to_expand(var)).collect();
            if !cheap.is_empty() {
                clock.time("finding conflicts", || cells.expand(&cheap))?;
                continue;
            }
            let Some(mut solution) = clock.time("solving", || Solution::new(problem, workspace))? else {
                return Ok(Found::NoRepair);
            };

            // The wildcards that one optimum changes are quicker to find than those that any does.
            let mut changed = Vec::new();
            if self.goal != Goal::Answers && !wildcards.is_empty() {
                changed = self.take_bounds(cells, &ground, &solution, is_large)?;
                if is_large && let Some(found) = self.proven() {
                    return Ok(found);
                }
            }
            if changed.is_empty() {
                clock.time("solving", || solution.settle(|var| cells.is_wildcard(var), workspace))?;
                changed.extend(wildcards.into_iter().filter(|&var| solution.values[var as usize] != Truth::True));
            }
            if changed.is_empty() {
                return Ok(Found::All(Box::new((ground, solution))));
            }
            clock.time("finding conflicts", || cells.expand(&changed))?;
        }
    }
}

fn has_few_values(cells: &Cells, facts: impl Iterator<Item = (RelationId, u32)>) -> bool {
    let mut total = 0;
    for (relation, row) in facts {
        total += cells.domain_size(relation, row);
        if total > FEW_VALUES {
            return false;
        }
    }
    true
}
