//! The least cost, the repairs themselves and their number.

use super::cells::{Certainty, Found, Goal};
use super::solved::Progress;
use super::{Knowledge, Method, Session, Solved};
use crate::budget::Stopped;
use crate::diagnostic::{ErrorKind, Result};
use crate::ground::{Action, Ground, Reading};
use crate::logic::Truth;
use crate::results::{Change, Cost, Fact, Repair, Repairs, Status};
use crate::store::Number;
use std::cmp::Ordering;
use std::collections::BTreeSet;

/// How much more `a` is than `b` at each level where they differ, from the highest down.
pub(super) fn excess(a: &Cost, b: &Cost) -> Cost {
    let levels: BTreeSet<i64> = a.iter().chain(b).map(|&(level, _)| level).collect();
    let at = |cost: &Cost, level| cost.iter().find(|(other, _)| *other == level).map_or(Number::ZERO, |entry| entry.1);
    let differences = levels.into_iter().rev().filter_map(|level| Some((level, at(a, level).minus(at(b, level))?)));
    differences.filter(|&(_, amount)| amount != Number::ZERO).collect()
}

pub(super) fn compare_costs(a: &Cost, b: &Cost) -> Ordering {
    excess(a, b).first().map_or(Ordering::Equal, |(_, amount)| amount.cmp(&Number::ZERO))
}

impl Session<'_> {
    pub fn repairs(&self, limit: usize, count: bool, known: &mut Knowledge) -> Result<Repairs> {
        let mut repairs =
            Repairs { status: Status::Stopped, cost: None, lower_bound: None, count: None, repairs: Vec::new() };
        let mut progress = Progress::default();
        match self.find_repairs(limit, count, known, &mut progress, &mut repairs) {
            Ok(status) => {
                repairs.status = status;
                repairs.lower_bound = None;
            }
            Err(error) if error.is_stopped() => self.add_progress(progress, limit, &mut repairs)?,
            // A consistent table with its bound is worth more than an error.
            Err(error) if error.kind() == ErrorKind::TooManyFacts && progress.found.is_some() => {
                let warnings =
                    error.diagnostics().iter().map(|error| error.clone().into_warning("the search ends early"));
                self.cx.warnings.add(warnings);
                self.add_progress(progress, limit, &mut repairs)?;
            }
            Err(error) => return Err(error),
        }
        Ok(repairs)
    }

    /// Fills in `repairs` as far as it gets.
    fn find_repairs(
        &self,
        limit: usize,
        count: bool,
        known: &mut Knowledge,
        progress: &mut Progress,
        repairs: &mut Repairs,
    ) -> Result<Status> {
        // One attribute repair can be proven long before all are known.
        if matches!(self.method(), Method::Cells) && limit <= 1 && !count && known.solved.is_none() {
            let goal = if limit == 0 { Goal::Cost } else { Goal::OneRepair };
            match self.search_cells(&Reading::default(), goal, progress)?.1 {
                Found::One { changes, cost } => {
                    repairs.cost = Some(cost);
                    if limit > 0 {
                        repairs.repairs.push(self.reviewed_repair(&changes)?);
                    }
                    return Ok(Status::Solved);
                }
                Found::NoRepair => known.solved = Some(Err(self.blame()?)),
                Found::All(all) => {
                    known.solved = Some(Ok(Solved { ground: all.0, solution: all.1, reading: Reading::default() }))
                }
            }
        }
        match self.solved(known, Reading::default(), Some(progress))? {
            Ok(solved) => self.list(solved, limit, count, repairs).map(|()| Status::Solved),
            Err(blame) => Ok(Status::NoRepair(blame.clone())),
        }
    }

    /// After a stop, shows what the search found on its way, where that is better.
    fn add_progress(&self, progress: Progress, limit: usize, repairs: &mut Repairs) -> Result<()> {
        repairs.lower_bound = repairs.lower_bound.take().into_iter().chain(progress.lower_bound).max_by(compare_costs);
        if let Some((actions, cost)) = progress.found
            && repairs.cost.as_ref().is_none_or(|known| compare_costs(&cost, known).is_lt())
        {
            repairs.cost = Some(cost);
            repairs.repairs.clear();
            if limit > 0 {
                let changes: Vec<_> = actions.into_iter().map(|action| (action, Certainty::Undecided)).collect();
                repairs.repairs.push(self.reviewed_repair(&changes)?);
            }
        }
        Ok(())
    }

    fn list(&self, solved: &mut Solved, limit: usize, count: bool, repairs: &mut Repairs) -> Result<()> {
        let (Solved { ground, solution, .. }, workspace) = (&mut *solved, self.workspace);
        let best = self.clock.time("solving", || solution.best(workspace))?;
        repairs.cost = best.found.as_ref().map(|(_, cost)| ground.scale.cost(cost)).transpose()?;
        repairs.lower_bound = match &best.lower_bound {
            Some(bound) => Some(ground.scale.cost(bound)?),
            None => repairs.cost.clone(),
        };
        let mut outcome = if best.lower_bound.is_some() { Err(Stopped.into()) } else { Ok(()) };
        if let Some((model, _)) = best.found
            && limit > 0
        {
            // Whether a change is certain takes all optima of its component.
            let taken = ground.actions.taken(self.cx, &model);
            if outcome.is_ok() && matches!(self.method(), Method::Cells) {
                let is_taken = |var: u32| taken.binary_search_by_key(&var, |&(var, _)| var).is_ok();
                outcome = self.clock.time("solving", || solution.settle(is_taken, workspace));
            }
            let values = if outcome.is_ok() { Some(&solution.values[..]) } else { None };
            repairs.repairs.push(self.listed_repair(ground, &model, &taken, values)?);
        }
        outcome?;
        if count {
            let number = self.clock.time("counting", || solution.count(&|var| ground.actions.ways(var), workspace))?;
            repairs.count = Some(number.to_string());
        }
        if limit > 1 {
            let mut listed = Vec::new();
            let outcome = self.list_more(solved, limit, &mut listed);
            if !listed.is_empty() {
                repairs.repairs = listed;
            }
            outcome?;
        }
        Ok(())
    }

    fn list_more(
        &self,
        Solved { ground, solution, .. }: &mut Solved,
        limit: usize,
        listed: &mut Vec<Repair>,
    ) -> Result<()> {
        self.clock.time("listing repairs", || solution.settle(|_| true, self.workspace))?;
        let (values, mut size) = (solution.values.clone(), 0);
        let mut visit = |model: &[bool]| {
            // An action that stands for a class of values gives a repair for each of them, in the order of an odometer.
            let mut taken = ground.actions.taken(self.cx, model);
            let mut members = vec![0; taken.len()];
            loop {
                size += taken.len() + 1;
                self.cx.allow(size)?;
                listed.push(self.listed_repair(ground, model, &taken, Some(&values))?);
                if listed.len() == limit {
                    return Ok(false);
                }
                let can_turn = |&at: &usize| members[at] + 1 < ground.actions.ways(taken[at].0);
                let Some(turning) = (0..taken.len()).find(can_turn) else { return Ok(true) };
                members[..turning].fill(0);
                members[turning] += 1;
                for ((var, action), &member) in taken.iter_mut().zip(&members[..=turning]) {
                    *action = ground.actions.action(self.cx, *var, member).expect("the variable is an action");
                }
            }
        };
        self.clock.time("listing repairs", || solution.each_model(self.workspace, &mut visit))
    }

    /// The repair of a model with the actions `taken`. `values` are those on which all optima agree, if known.
    fn listed_repair(
        &self,
        ground: &Ground,
        model: &[bool],
        taken: &[(u32, Action)],
        values: Option<&[Truth]>,
    ) -> Result<Repair> {
        let certainty = |var: u32| match values {
            Some(values) if values[var as usize] == Truth::False && ground.actions.ways(var) == 1 => Certainty::Every,
            Some(_) => Certainty::NotEvery,
            None => Certainty::Undecided,
        };
        let repair = match self.method() {
            Method::Tuples(_) | Method::Preferred(_) => self.repair(taken.iter().map(|(_, action)| action)),
            Method::Cells => self.reviewed_repair(
                &taken.iter().map(|(var, action)| (action.clone(), certainty(*var))).collect::<Vec<_>>(),
            )?,
        };
        Ok(Repair { guess: self.guesses(ground, model), ..repair })
    }

    pub(super) fn model_repair(&self, ground: &Ground, model: &[bool]) -> Repair {
        let repair = self.repair(ground.actions.taken(self.cx, model).iter().map(|(_, action)| action));
        Repair { guess: self.guesses(ground, model), ..repair }
    }

    fn guesses(&self, ground: &Ground, model: &[bool]) -> Vec<Fact> {
        let mut facts = Vec::new();
        for (id, view) in &ground.guessed {
            let first = facts.len();
            let rows = view.table.rows().filter(|&row| model[view.lit(row).index()] == view.lit(row).is_positive());
            facts.extend(rows.map(|row| self.new_fact(*id, &view.table.row(row))));
            facts[first..].sort_by(|a, b| a.values.cmp(&b.values));
        }
        facts
    }

    /// Changes are in the order of their relations, rows and columns.
    pub(super) fn repair<'r>(&self, actions: impl IntoIterator<Item = &'r Action>) -> Repair {
        let (mut repair, mut changes) = (Repair::default(), Vec::new());
        for action in actions {
            match *action {
                Action::Delete(id, row) => repair.delete.push(self.stored_fact(id, row)),
                Action::Insert(id, ref values) => repair.insert.push(self.new_fact(id, values)),
                Action::Change { relation, row, column, to } => changes.push((relation, row, column, to)),
            }
        }
        changes.sort_unstable();
        let change = |(id, row, column, to)| Change {
            fact: self.stored_fact(id, row),
            column,
            to: self.cx.program.relation(id).columns[column].shown(to, self.dictionary),
            rule: None,
            certain: None,
        };
        Repair { change: changes.into_iter().map(change).collect(), ..repair }
    }
}
