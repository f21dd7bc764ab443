//! Bounds on the cost of an attribute repair: consistent tables from above, and relaxations from below.

use super::super::Session;
use super::super::repairs::compare_costs;
use super::{CellSearch, Certainty, Found};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::ground::cells::Greedy;
use crate::ground::{Action, Cells, Ground, ground_tuples};
use crate::logic::Truth;
use crate::program::{Program, RelationId};
use crate::results::Cost;
use crate::solve::{Minimality, Solution, Workspace};
use crate::store::Number;

/// The cost of actions that come to this amount.
pub(super) fn action_cost(amount: Number) -> Cost {
    if amount == Number::ZERO { Vec::new() } else { vec![(0, amount)] }
}

/// What the tuple repairs say of the attribute repairs.
pub(super) struct Deletions {
    /// They include all that some tuple repair deletes.
    facts: Vec<(RelationId, u32)>,
    /// The cost of the cheapest change, and of one such for each deletion.
    least: Number,
    bound: Cost,
}

fn deleted(action: Action) -> Option<(RelationId, u32)> {
    if let Action::Delete(relation, row) = action { Some((relation, row)) } else { None }
}

impl CellSearch<'_, '_> {
    /// A lower bound made tighter: without `#changeable` all costs are whole, and so is their sum.
    pub(super) fn rounded_up(&self, bound: Number) -> Number {
        let whole = if self.session.cx.program.changeables.is_empty() { Number::new(bound.ceil(), 0) } else { None };
        whole.unwrap_or(bound)
    }

    /// Takes note that no repair costs less.
    pub(super) fn raise_bound(&mut self, bound: Cost) {
        if self.progress.lower_bound.as_ref().is_none_or(|known| compare_costs(known, &bound).is_lt()) {
            self.progress.lower_bound = Some(bound);
        }
    }

    /// Takes note of changes that give a consistent database.
    pub(super) fn offer(&mut self, actions: Vec<Action>, cost: Cost) {
        if self.progress.found.as_ref().is_none_or(|(_, known)| compare_costs(&cost, known).is_lt()) {
            self.progress.found = Some((actions, cost));
        }
    }

    fn have_bounds_met(&self) -> bool {
        self.progress.found.as_ref().is_some_and(|(_, cost)| self.progress.lower_bound.as_ref() == Some(cost))
    }

    /// The best table, if the bounds have met and it is all that is wanted.
    pub(super) fn proven(&self) -> Option<Found> {
        let (actions, cost) = self.progress.found.as_ref()?;
        if self.goal.needs_all_repairs() || !self.have_bounds_met() {
            return None;
        }
        let changes = actions.iter().map(|action| (action.clone(), Certainty::Undecided)).collect();
        Some(Found::One { changes, cost: cost.clone() })
    }

    /// Takes the bounds that one optimum of a round gives, and returns the wildcards that it changes. With `mends`,
    /// it looks for real values in their place.
    pub(super) fn take_bounds(
        &mut self,
        cells: &Cells,
        ground: &Ground,
        solution: &Solution,
        mends: bool,
    ) -> Result<Vec<u32>> {
        let Session { cx, clock, workspace, .. } = *self.session;
        let best = clock.time("solving", || solution.best(workspace))?;
        if let Some(bound) = best.lower_bound.as_ref().or(best.found.as_ref().map(|(_, cost)| cost)) {
            self.raise_bound(ground.scale.cost(bound)?);
        }
        let mut changed = Vec::new();
        if let Some((model, cost)) = best.found {
            changed.extend((1..model.len() as u32).filter(|&var| !model[var as usize] && cells.is_wildcard(var)));
            let actions: Vec<Action> = ground.actions.taken(cx, &model).into_iter().map(|(_, action)| action).collect();
            if changed.is_empty() {
                self.offer(actions, ground.scale.cost(&cost)?);
            } else if mends {
                let mut facts: Vec<_> = changed.iter().filter_map(|&var| cells.wildcard_fact(var)).collect();
                facts.sort_unstable();
                facts.dedup();
                self.mend(cx, cells, &actions, &facts)?;
            }
        }
        cx.budget.check()?;
        Ok(changed)
    }

    /// Deletes few facts so that the rest are consistent, and puts them back with changes. It does so only once.
    pub(super) fn mend_tuple_repair(&mut self, cells: &Cells, budget: &Budget) -> Result<()> {
        if self.has_mended || self.have_bounds_met() || !self.session.has_only_hard_constraints() {
            return Ok(());
        }
        let cx = Context { budget, ..self.session.cx };
        let program = deleting_instead(cx.program, cells);
        let deleting = Context { program: &program, ..cx };
        let (ground, problem) =
            self.session.clock.time("finding conflicts", || ground_tuples(deleting, Minimality::Cost, true))?;
        let is_monotone = problem.is_monotone() && cells.is_monotone();
        let Some(solution) = Solution::new(problem, &Workspace::new(budget.clone(), true))? else { return Ok(()) };
        // No search is worth its time here, so the solver is stopped before it starts.
        let (stopped, control) = budget.child();
        control.stop();
        let best = solution.best(&Workspace::new(stopped, true))?;
        let Some((model, deletions)) = best.found else { return Ok(()) };

        // Where no fact needs another, deleting the facts that a repair changes would do too.
        if is_monotone && let Some(least) = cells.least_cost() {
            let fewest = ground.scale.cost(&best.lower_bound.unwrap_or(deletions))?;
            let bound = fewest.into_iter().filter_map(|(level, facts)| Some((level, facts.times(least)?)));
            let bound: Cost = bound.collect();
            self.raise_bound(bound.clone());
            let open = (1..model.len() as u32).filter(|&var| solution.values[var as usize] != Truth::True);
            let facts = open.filter_map(|var| deleted(ground.actions.action(deleting, var, 0)?)).collect();
            self.deletions = Some(Deletions { facts, least, bound });
        }
        let taken = ground.actions.taken(deleting, &model).into_iter();
        let facts: Vec<_> = taken.filter_map(|(_, action)| deleted(action)).collect();
        self.mend(cx, cells, &[], &facts)?;
        self.has_mended = true;
        Ok(())
    }

    /// Confines the cells, and says so, if a repair is known that costs one cheapest change for each deletion.
    pub(super) fn confine(&self, cells: &mut Cells) -> Result<bool> {
        match (&self.deletions, &self.progress.found) {
            (Some(Deletions { facts, least, bound }), Some((_, cost))) if cost == bound => {
                self.session.clock.time("finding domains", || cells.confine(facts, *least)).map(|()| true)
            }
            _ => Ok(false),
        }
    }

    /// Looks for changes of these facts that complete `actions` to a consistent database.
    fn mend(&mut self, cx: Context, cells: &Cells, actions: &[Action], facts: &[(RelationId, u32)]) -> Result<()> {
        let session = *self.session;
        let checked = session.clock.time("mending", || -> Result<_> {
            let Some(mended) = Greedy::new(cx, cells, actions)?.mend(facts)? else { return Ok(None) };
            let mut database = Action::apply(&mended.actions, cx.database);
            database.before.clone_from(&cx.database.stored);
            let (is_broken, _) = Session { cx: Context { database: &database, ..cx }, ..session }.violating()?;
            Ok(if is_broken { None } else { Some(mended) })
        })?;
        if let Some(mended) = checked {
            self.offer(mended.actions, action_cost(mended.cost));
        }
        Ok(())
    }
}

/// The program in which a fact whose cells could change can be deleted instead, at cost 1.
fn deleting_instead(program: &Program, cells: &Cells) -> Program {
    let (mut deleting, changing) = (program.clone(), cells.relations());
    deleting.insertables.clear();
    deleting.markings.retain(|marking| marking.weight.is_none());
    for id in program.base_ids().filter(|id| !changing.contains(id)) {
        deleting.relations[id.index()].fixed = true;
    }
    deleting
}
