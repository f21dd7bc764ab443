//! Solves the relaxations of relations under dependencies, and tightens them until they are exact.

use super::super::Session;
use super::bounds::action_cost;
use super::{CellSearch, Certainty, Found, Goal, has_few_values};
use crate::budget::Stopped;
use crate::collections::bulk;
use crate::diagnostic::Result;
use crate::ground::cells::{Fd, Greedy, Mended, Relaxation, Stage};
use crate::ground::{Action, Cells};
use crate::program::RelationId;
use crate::solve::Solution;
use crate::store::Number;
use hashbrown::HashMap;

/// So many suspects in clusters that are not small may keep the solver busy, so a consistent table is looked for first.
const MANY_SUSPECTS: usize = bulk::threshold(200, 4);
const SMALL_CLUSTER: usize = bulk::threshold(20, 1);
/// For the sake of one repair, the general solver finds all optima of a cluster only if it has at most so many choices.
const MOST_CHOICES: usize = bulk::threshold(3000, 60);
/// That is given up once it has had to solve so many times as many again, as anchors are released.
const MOST_RETRIES: usize = 10;

enum Tightened {
    /// With one repair of the relation.
    Exact(Mended),
    NoRepair,
    /// The costs do not suit a relaxation.
    Unfit,
}

impl CellSearch<'_, '_> {
    /// Narrows the domains of some relations to the values that repairs use, unless it finds all that is wanted first.
    /// If `alone`, their dependencies are all constraints.
    pub(super) fn narrow(
        &mut self,
        cells: &mut Cells,
        anchored: &[(RelationId, Vec<Fd>)],
        mut alone: bool,
    ) -> Result<Option<Found>> {
        let clock = self.session.clock;
        let (mut relaxations, mut repair) = (Vec::new(), Mended::default());
        for (relation, fds) in anchored {
            let mut relaxation = clock.time("finding conflicts", || Relaxation::new(cells, *relation, fds))?;
            match self.tighten(cells, &mut relaxation, repair.cost, alone && anchored.len() == 1)? {
                Tightened::NoRepair => return Ok(Some(Found::NoRepair)),
                Tightened::Unfit => alone = false,
                Tightened::Exact(mended) => {
                    repair.actions.extend(mended.actions);
                    repair.cost = sum(repair.cost, mended.cost);
                    relaxations.push((relaxation, mended.cost));
                }
            }
        }
        if alone {
            self.offer(repair.actions.clone(), action_cost(repair.cost));
            if self.goal == Goal::Cost {
                return Ok(Some(Found::One { changes: Vec::new(), cost: action_cost(repair.cost) }));
            }
        }
        if alone && self.goal == Goal::OneRepair {
            let mut known = HashMap::new();
            for (relaxation, cost) in &mut relaxations {
                if self.find_all_optima(relaxation, *cost, MOST_CHOICES)? {
                    known.extend(relaxation.certainties());
                }
            }
            let certainties = clock.time("solving", || certainties(cells, &known, &repair.actions))?;
            let suspects = relaxations.iter().flat_map(|(relaxation, _)| relaxation.suspects());
            if !certainties.contains(&Certainty::Undecided) || !has_few_values(cells, suspects) {
                let changes = repair.actions.into_iter().zip(certainties).collect();
                return Ok(Some(Found::One { changes, cost: action_cost(repair.cost) }));
            }
        }
        let mut all = Vec::new();
        for (mut relaxation, cost) in relaxations {
            if self.find_all_optima(&mut relaxation, cost, usize::MAX)? {
                all.push(clock.time("finding domains", || relaxation.narrow())?);
            }
        }
        for narrowed in all {
            cells.narrow(narrowed);
        }
        Ok(None)
    }

    /// Goes on until the bound is the cost of a consistent table. Other relations cost `elsewhere` at least. If the
    /// relation is the `whole` problem, each such table is one for the search.
    fn tighten(
        &mut self,
        cells: &Cells,
        relaxation: &mut Relaxation,
        elsewhere: Number,
        whole: bool,
    ) -> Result<Tightened> {
        let Session { cx, clock, .. } = *self.session;
        let (mut best, mut bound) = (None::<Mended>, Number::ZERO);
        loop {
            if !clock.time("solving", || relaxation.update())? {
                return Ok(Tightened::Unfit);
            }
            if relaxation.unsolved_sizes().filter(|&size| size > SMALL_CLUSTER).sum::<usize>() > MANY_SUSPECTS {
                self.mend_tuple_repair(cells, cx.budget)?;
            }
            clock.time("solving", || relaxation.search(Stage::OneOptimum))?;
            let Some(lower) = self.find_optimum(relaxation)? else { return Ok(Tightened::NoRepair) };
            bound = bound.max(self.rounded_up(lower));
            self.raise_bound(action_cost(sum(elsewhere, bound)));
            cx.budget.check()?;
            if !relaxation.release_defied()
                && let Some(mended) = clock.time("mending", || relaxation.realise())?
            {
                if whole {
                    self.offer(mended.actions.clone(), action_cost(mended.cost));
                }
                best = best.into_iter().chain([mended]).min_by_key(|mended| mended.cost);
            }
            if whole
                && let Some((actions, cost)) = &self.progress.found
                && *cost == action_cost(bound)
            {
                best = Some(Mended { actions: actions.clone(), cost: bound });
            }
            if let Some(mended) = best.take_if(|mended| mended.cost == bound) {
                return Ok(Tightened::Exact(mended));
            }
        }
    }

    /// Gives one optimum to each cluster that its own search has left, and returns the cost of all; when stopped, a lower
    /// bound. None if there is none.
    fn find_optimum(&self, relaxation: &mut Relaxation) -> Result<Option<Number>> {
        let Session { clock, workspace, .. } = *self.session;
        clock.time("solving", || {
            if let Some((batch, problem)) = relaxation.batch(Stage::OneOptimum, usize::MAX)? {
                let Some(solution) = Solution::new(problem, workspace)? else { return Ok(None) };
                let best = solution.best(workspace)?;
                if let Some(bound) = best.lower_bound {
                    let amounts = batch.scale.cost(&bound)?.into_iter().map(|(_, amount)| amount);
                    return Ok(Some(amounts.fold(relaxation.bound(), sum)));
                }
                relaxation.take_optimum(&batch, &best.found.ok_or(Stopped)?.0);
            }
            Ok(Some(relaxation.bound()))
        })
    }

    /// Goes on until the bound is `cost`, that of a repair, and all optima are known and defy no anchor. Clusters with
    /// more than so many choices get only one. False if that is given up, or the costs turn out not to suit the relaxation.
    fn find_all_optima(&self, relaxation: &mut Relaxation, cost: Number, most_choices: usize) -> Result<bool> {
        let Session { cx, clock, workspace, .. } = *self.session;
        let mut retried = 0;
        loop {
            if !clock.time("solving", || relaxation.update())? {
                return Ok(false);
            }
            clock.time("solving", || relaxation.search(Stage::OneOptimum))?;
            retried += relaxation.unsolved_choices();
            if retried / MOST_RETRIES > most_choices {
                return Ok(false);
            }
            let bound = self.find_optimum(relaxation)?.expect("a repair is a solution of the relaxation");
            cx.budget.check()?;
            if relaxation.release_defied() {
                continue;
            }
            if bound < cost {
                clock.time("mending", || relaxation.realise())?;
                continue;
            }
            clock.time("solving", || -> Result<()> {
                relaxation.search(Stage::AllOptima)?;
                if let Some((batch, problem)) = relaxation.batch(Stage::AllOptima, most_choices)? {
                    let mut solution = Solution::new(problem, workspace)?.expect("the clusters have an optimum");
                    solution.settle(|_| true, workspace)?;
                    relaxation.take_optima(&batch, &solution.values);
                }
                Ok(())
            })?;
            if !relaxation.release_defied() {
                return Ok(true);
            }
        }
    }
}

fn sum(a: Number, b: Number) -> Number {
    a.plus(b).expect("the costs that suit a relaxation are small")
}

/// For each change of a repair, whether every repair makes it. The relaxations have left some `known`.
fn certainties(cells: &Cells, known: &HashMap<Action, bool>, repair: &[Action]) -> Result<Vec<Certainty>> {
    let (mut greedy, mut certainties) = (None, Vec::new());
    for action in repair {
        let Action::Change { relation, row, column, .. } = *action else { unreachable!("only cells change") };
        certainties.push(match known.get(action) {
            Some(true) => Certainty::Every,
            Some(false) => Certainty::NotEvery,
            None => {
                // Another repair that differs in this row alone is quick to find, if there is one.
                let greedy = match &mut greedy {
                    Some(greedy) => greedy,
                    None => greedy.insert(Greedy::for_dependencies(cells, repair)?),
                };
                if greedy.can_do_without(relation, row, column)? { Certainty::NotEvery } else { Certainty::Undecided }
            }
        });
    }
    Ok(certainties)
}
