//! The least cost, the repairs themselves and their number.

use super::solved::Progress;
use super::{Knowledge, Session, Solved};
use crate::diagnostic::Result;
use crate::ground::{Action, Reading};
use crate::results::{Change, Cost, Repair, Repairs, Status};
use crate::store::Number;
use std::cmp::Ordering;

/// How much more `a` is than `b` at each level where they differ, from the highest down.
pub(super) fn excess(a: &Cost, b: &Cost) -> Cost {
    let levels: std::collections::BTreeSet<i64> = a.iter().chain(b).map(|entry| entry.0).collect();
    let at = |cost: &Cost, level| cost.iter().find(|entry| entry.0 == level).map_or(Number::ZERO, |entry| entry.1);
    levels
        .into_iter()
        .rev()
        .filter_map(|level| Some((level, at(a, level).minus(at(b, level))?)))
        .filter(|e| e.1 != Number::ZERO)
        .collect()
}

pub(super) fn compare_costs(a: &Cost, b: &Cost) -> Ordering {
    excess(a, b).first().map_or(Ordering::Equal, |entry| entry.1.cmp(&Number::ZERO))
}

impl Session<'_> {
    pub fn repairs(&self, limit: usize, count: bool, known: &mut Knowledge) -> Result<Repairs> {
        let mut repairs =
            Repairs { status: Status::Stopped, cost: None, lower_bound: None, count: None, repairs: Vec::new() };
        let mut progress = Progress::default();
        let done = self.solved(known, Reading::default(), Some(&mut progress)).and_then(|solved| match solved {
            Ok(solved) => self.list(solved, limit, count, &mut repairs).map(|()| Status::Solved),
            Err(blame) => Ok(Status::NoRepair(blame.clone())),
        });
        match done {
            Ok(status) => (repairs.status, repairs.lower_bound) = (status, None),
            Err(error) if !error.is_stopped() => return Err(error),
            Err(_) if repairs.cost.is_some() => {}
            Err(_) => {
                repairs.lower_bound = repairs.lower_bound.or(progress.lower_bound);
                if let Some((actions, cost)) = progress.found {
                    if limit > 0 {
                        repairs.repairs.push(self.repair(&actions));
                    }
                    repairs.cost = Some(cost);
                }
            }
        }
        Ok(repairs)
    }

    fn list(&self, solved: &mut Solved, limit: usize, count: bool, repairs: &mut Repairs) -> Result<()> {
        let (workspace, best) = (self.workspace, self.clock.time("solving", || solved.solution.best(self.workspace))?);
        repairs.cost = best.found.as_ref().map(|found| solved.ground.scale.cost(&found.1)).transpose()?;
        repairs.lower_bound = best
            .lower_bound
            .as_ref()
            .map(|bound| solved.ground.scale.cost(bound))
            .transpose()?
            .or(repairs.cost.clone());
        repairs
            .repairs
            .extend(best.found.filter(|_| limit > 0).map(|(model, _)| self.model_repair(&solved.ground, &model)));
        if best.lower_bound.is_some() {
            return Err(crate::budget::Stopped.into());
        }
        let Solved { ground, solution, .. } = solved;
        if count {
            repairs.count = Some(
                self.clock.time("counting", || solution.count(&|var| ground.actions.ways(var), workspace))?.to_string(),
            );
        }
        if limit <= 1 {
            return Ok(());
        }
        let (mut listed, mut actions) = (Vec::new(), 0);
        let mut visit = |model: &[bool]| {
            // An action that stands for a class of values gives a repair for each of them.
            let (vars, mut taken): (Vec<u32>, Vec<Action>) = ground.actions.taken(self.cx, model).into_iter().unzip();
            let mut members = vec![0; vars.len()];
            loop {
                actions += taken.len() + 1;
                self.cx.allow(actions)?;
                listed.push(Repair { guess: self.guesses(ground, model), ..self.repair(&taken) });
                let turn = (0..vars.len()).position(|at| members[at] + 1 < ground.actions.ways(vars[at]));
                let Some(turn) = turn.filter(|_| listed.len() < limit) else { return Ok(listed.len() < limit) };
                for at in 0..=turn {
                    members[at] = if at == turn { members[at] + 1 } else { 0 };
                    if let Some(action) = ground.actions.action(self.cx, vars[at], members[at]) {
                        taken[at] = action;
                    }
                }
            }
        };
        let done = self.clock.time("listing repairs", || solution.each_model(workspace, &mut visit));
        if !listed.is_empty() {
            repairs.repairs = listed;
        }
        done
    }

    pub(super) fn model_repair(&self, ground: &crate::ground::Ground, model: &[bool]) -> Repair {
        Repair {
            guess: self.guesses(ground, model),
            ..self.repair(ground.actions.taken(self.cx, model).iter().map(|taken| &taken.1))
        }
    }

    fn guesses(&self, ground: &crate::ground::Ground, model: &[bool]) -> Vec<crate::results::Fact> {
        let mut facts = Vec::new();
        for (id, view) in &ground.guessed {
            let first = facts.len();
            let rows = view.table.rows().filter(|&row| model[view.lit(row).index()] == view.lit(row).is_positive());
            facts.extend(rows.map(|row| self.new_fact(*id, &view.table.row(row))));
            facts[first..].sort_by(|a, b| a.values.cmp(&b.values));
        }
        facts
    }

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
