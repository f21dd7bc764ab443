//! The optimal models of a problem, as a product: decided variables, and parts that vary independently.
//!
//! A part that needs search stays pending until a question depends on it.

pub(crate) mod ask;
pub(super) mod cases;
mod choices;
mod conditions;
mod count;
mod enumerate;
pub(super) mod extremes;
mod inquiry;
mod members;
mod sample;
mod stretches;
mod summary;
mod thresholds;
mod totals;

use self::members::{Dealer, Member, Members};
use super::component::Component;
use super::component::parts::{Implicit, Models, SAMPLED, Wide};
use super::problem::split::split;
use super::reduce::levels::{Merged, merge_softs};
use super::reduce::reduce;
use super::{Amounts, Constraints, Problem, Workspace};
use crate::budget::Stopped;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use rayon::prelude::*;
use smallvec::SmallVec;
use std::sync::{Arc, OnceLock};

pub(crate) struct Solution {
    /// With its levels merged, and no constraints but the soft ones.
    objective: Problem,
    merged: Option<Merged>,
    /// What each input is in every optimum, as far as that is known.
    pub values: Arc<Vec<Truth>>,
    members: Members,
    parts: Vec<Part>,
    /// The variables of each part.
    vars: Lists<u32>,
    dealer: Dealer,
    /// The inputs of the largest component that the reductions left.
    pub largest_component: Vec<u32>,
}

#[derive(Clone, Debug)]
enum Part {
    /// With the number of its models.
    Listed(u32),
    Wide(Arc<Wide>),
    Implicit(Arc<Implicit>),
    Pending(Arc<Component>),
    /// It was pending, and other parts have taken its place.
    Replaced,
}

/// The best model found.
pub(crate) struct Best {
    /// The value of each input, and its cost.
    pub found: Option<(Vec<bool>, Amounts)>,
    /// None if the model is proven optimal.
    pub lower_bound: Option<Amounts>,
}

impl Best {
    /// The model and its cost, if it is an optimum.
    pub fn proven(self) -> Result<(Vec<bool>, Amounts), Stopped> {
        if self.lower_bound.is_some() { Err(Stopped) } else { self.found.ok_or(Stopped) }
    }
}

impl Solution {
    /// None if the problem has no model.
    pub fn new(mut problem: Problem, workspace: &Workspace) -> Result<Option<Self>> {
        let merged = if workspace.fast { merge_softs(&mut problem) } else { None };
        let mut objective = problem.with(Default::default());
        objective.constraints.softs = problem.constraints.softs.clone();
        let mut values = Truth::unknown(problem.circuit.len());
        let left = if workspace.fast { reduce(problem, &mut values, workspace)? } else { problem.into() };
        if left.problem.constraints.is_contradictory() {
            return Ok(None);
        }
        let degrees = if workspace.fast { left.block_degrees() } else { None };
        let pieces = split(&left.problem, &mut values, degrees);
        let problem = left.into_problem();
        workspace.budget.check()?;
        let largest = pieces.components.iter().map(|component| &component.0).max_by_key(|vars| vars.len());
        let mut solution = Self {
            objective,
            merged,
            members: Members::new(&values),
            values: Arc::new(values),
            parts: Vec::new(),
            vars: Lists::default(),
            dealer: Dealer::new(0),
            largest_component: largest.cloned().unwrap_or_default(),
        };
        let (sampled, wide): (Vec<u32>, Vec<u32>) =
            pieces.ties.iter().partition(|&&block| problem.constraints.block(block as usize).len() <= SAMPLED);
        solution.add_ties(&problem.constraints, &sampled);
        for block in wide {
            solution.add_wide_tie(&problem.constraints, block as usize);
        }
        for &var in &pieces.free {
            solution.add_listed(2, [(var, 1)]);
        }
        workspace.credit("closed forms", solution.vars.items().len());
        let components = pieces.components.into_par_iter().with_min_len(16).map(|(vars, problem)| {
            workspace.budget.check()?;
            let component = workspace.component(problem);
            Ok(component.is_feasible(workspace)?.then_some((vars, component)))
        });
        let Some(components) = components.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
        for (vars, component) in components {
            solution.add(Part::Pending(component), vars.into_iter().map(|var| (var, 0)));
        }
        Ok(Some(solution))
    }

    /// The number of variables of the problem.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// The constant that an input is known to be in every optimum, or the literal itself.
    #[inline]
    pub fn resolve(&self, lit: Lit) -> Lit {
        lit.under(&self.values)
    }

    /// None if the input is decided.
    #[inline]
    fn member(&self, var: u32) -> Option<Member> {
        self.members.get(var)
    }

    /// The number of models of a part, if they are listed.
    #[inline]
    fn models(&self, part: u32) -> Option<u32> {
        match &self.parts[part as usize] {
            Part::Listed(count) => Some(*count),
            Part::Wide(wide) => Some(wide.count),
            Part::Implicit(_) | Part::Pending(_) | Part::Replaced => None,
        }
    }

    /// The value of an input in one of the listed models of its part.
    #[inline]
    fn holds_in(&self, member: Member, model: u32) -> bool {
        if let Part::Wide(wide) = &self.parts[member.part as usize] {
            wide.true_in[member.position() as usize].binary_search(&model).is_ok()
        } else {
            member.holds_in(model)
        }
    }

    /// Those of the listed models of its part in which an input is true, in ascending order.
    fn true_in(&self, member: Member) -> SmallVec<[u32; 4]> {
        match &self.parts[member.part as usize] {
            Part::Listed(count) => (0..*count).filter(|&model| member.holds_in(model)).collect(),
            Part::Wide(wide) => SmallVec::from_slice(&wide.true_in[member.position() as usize]),
            Part::Implicit(_) | Part::Pending(_) | Part::Replaced => unreachable!("its models are not listed"),
        }
    }

    /// Adds a part, given each of its variables with its sample.
    fn add(&mut self, part: Part, members: impl IntoIterator<Item = (u32, u64)>) {
        let (number, is_listed) = (self.parts.len() as u32, matches!(part, Part::Listed(_)));
        let entry = |((var, sample), position)| (var, Member::new(number, position, is_listed, sample));
        let entries: SmallVec<[_; 8]> = members.into_iter().zip(0..).map(entry).collect();
        self.parts.push(part);
        self.vars.push(entries.iter().map(|entry| entry.0));
        self.members.set(&entries);
    }

    /// Adds a part, given each of its variables with the models in which it is true.
    fn add_listed(&mut self, count: u32, members: impl IntoIterator<Item = (u32, u64)>) {
        let lanes = SmallVec::<[u64; 8]>::from_slice(self.dealer.deal(self.parts.len() as u32, count));
        let sample = |mask: u64| lanes.iter().zip(0..).map(|(lanes, model)| lanes * (mask >> model & 1)).sum();
        self.add(Part::Listed(count), members.into_iter().map(|(var, mask)| (var, sample(mask))));
    }

    /// Adds a part with more models than samples. The first sample shows model 0, and the others any.
    fn add_wide(&mut self, wide: Arc<Wide>, vars: impl IntoIterator<Item = u32>) {
        let mut lanes = vec![0u64; wide.count as usize];
        lanes[0] = 1;
        for lane in 1..64 {
            lanes[self.dealer.pick(wide.count) as usize] |= 1 << lane;
        }
        let samples = wide.true_in.iter().map(|models| models.iter().map(|&model| lanes[model as usize]).sum());
        self.add(Part::Wide(wide.clone()), vars.into_iter().zip(samples));
    }

    fn add_wide_tie(&mut self, constraints: &Constraints, block: usize) {
        let classes = constraints.block(block);
        let count = classes.len() as u32;
        let true_in = classes.zip(0..).flat_map(|(class, model)| class.iter().map(move |_| [model])).collect();
        self.add_wide(Arc::new(Wide { count, true_in }), constraints.members(block).iter().map(|lit| lit.var()));
    }

    /// Adds a listed part for each of these blocks, whose models are its classes.
    fn add_ties(&mut self, constraints: &Constraints, ties: &[u32]) {
        self.parts.reserve(ties.len());
        for batch in ties.chunks(4 * bulk::CHUNK) {
            let first = self.parts.len();
            let entries = bulk::in_chunks(batch.len(), bulk::CHUNK / 4, &|positions| {
                let (mut dealer, mut entries) = (Dealer::new((first + positions.start) as u64), Vec::new());
                for at in positions {
                    let (part, classes, start) =
                        ((first + at) as u32, constraints.block(batch[at] as usize), entries.len());
                    for (&sample, class) in dealer.deal(part, classes.len() as u32).iter().zip(classes) {
                        for lit in class {
                            entries.push((lit.var(), Member::new(part, (entries.len() - start) as u32, true, sample)));
                        }
                    }
                }
                entries
            });
            let Self { members, parts, vars, .. } = self;
            let list = || {
                for block in batch.iter().map(|&block| block as usize) {
                    parts.push(Part::Listed(constraints.block(block).len() as u32));
                    vars.push(constraints.members(block).iter().map(|lit| lit.var()));
                }
            };
            bulk::both(entries.len() > 1, list, || {
                for entries in entries.iter() {
                    members.set(entries);
                }
            });
        }
    }

    /// Solves the pending parts that have a variable which is `wanted`. Those solved before a stop stay solved.
    pub fn settle(&mut self, wanted: impl Fn(u32) -> bool, workspace: &Workspace) -> Result<()> {
        let mut pending: Vec<(usize, Arc<Component>)> = Vec::new();
        for (number, part) in self.parts.iter().enumerate() {
            if let Part::Pending(component) = part
                && self.vars[number].iter().any(|&var| wanted(var))
            {
                pending.push((number, component.clone()));
            }
        }
        // Small ones first, so that a stop leaves few undecided.
        pending.sort_by_key(|(_, component)| component.problem.vars().ilog2());
        let (small, large) = pending.split_at(pending.partition_point(|(_, component)| component.problem.vars() < 64));
        let mut outcome = Ok(());
        for batch in [small, large] {
            let decided: Vec<_> = batch.par_iter().map(|(_, component)| component.decide(workspace)).collect();
            for (&(number, _), decided) in batch.iter().zip(decided) {
                let decided = match decided {
                    Ok(decided) => decided,
                    Err(error) => {
                        outcome = Err(error);
                        continue;
                    }
                };
                let vars = self.vars[number].to_vec();
                let outer = |&var: &u32| vars[var as usize - 1];
                workspace.credit(decided.method, vars.len());
                self.parts[number] = Part::Replaced;
                let values = Arc::make_mut(&mut self.values);
                for (&var, &value) in vars.iter().zip(&decided.values[1..]) {
                    values[var as usize] = value;
                }
                for (members, models) in &decided.parts {
                    let members = members.iter().map(outer);
                    match models {
                        Models::Listed(count, masks) => self.add_listed(*count, members.zip(masks.iter().copied())),
                        Models::Wide(wide) => self.add_wide(wide.clone(), members),
                        Models::Implicit(part) => {
                            self.add(Part::Implicit(part.clone()), members.zip(part.samples.iter().copied()));
                        }
                    }
                }
                // An implicit part may list inputs on which its optima agree, so this comes last.
                let settled = vars.iter().filter(|&&var| self.values[var as usize] != Truth::Open);
                self.members.set(&settled.map(|&var| (var, Member::DECIDED)).collect::<Vec<_>>());
            }
        }
        outcome
    }

    /// Whether an input is known to be true in some optimum and false in another.
    pub fn varies(&self, var: u32) -> bool {
        let is_unsolved = |part: &Part| matches!(part, Part::Pending(component) if !component.all_open);
        self.member(var).is_some_and(|member| member.is_listed() || !is_unsolved(&self.parts[member.part as usize]))
    }

    /// One optimum; when stopped, the best model found. It leaves pending parts pending.
    pub fn best(&self, workspace: &Workspace) -> Result<Best> {
        let mut model: Vec<bool> = self.values.iter().map(|&value| value != Truth::False).collect();
        let mut pending = Vec::new();
        for (part, vars) in self.parts.iter().zip(self.vars.iter()) {
            match part {
                Part::Pending(component) => pending.push((component, vars)),
                Part::Replaced => {}
                Part::Listed(_) | Part::Wide(_) | Part::Implicit(_) => {
                    for (var, member) in vars.iter().filter_map(|&var| Some((var, self.member(var)?))) {
                        model[var as usize] =
                            if member.is_listed() { member.holds_in(0) } else { member.sample & 1 == 1 };
                    }
                }
            }
        }
        let grace = OnceLock::new();
        let optima = pending
            .par_iter()
            .map(|(component, _)| component.optimum(workspace, &grace))
            .collect::<Result<Vec<_>>>()?;
        // What the unproven parts cost in the model beyond their bounds.
        let (mut gap, mut proven, mut whole) = (Amounts::from_elem(0, self.objective.levels), true, true);
        for ((component, vars), optimum) in pending.into_iter().zip(optima) {
            whole &= optimum.model.is_some();
            let local = optimum.model.unwrap_or_else(|| vec![true; vars.len() + 1]);
            for (&var, &value) in vars.iter().zip(&local[1..]) {
                model[var as usize] = value;
            }
            if let Some(bound) = optimum.lower_bound {
                let cost = component.problem.total_cost(&component.problem.complete(&local));
                for (gap, (cost, bound)) in gap.iter_mut().zip(cost.iter().zip(bound)) {
                    *gap += cost - bound;
                }
                proven = false;
            }
        }
        let cost = self.objective.total_cost(&self.objective.complete(&model));
        let bound = cost.iter().zip(gap).map(|(cost, gap)| cost - gap).collect();
        let separate = |cost: Amounts| self.merged.as_ref().map_or(cost.clone(), |merged| merged.separate(cost[0]));
        Ok(Best { found: whole.then(|| (model, separate(cost))), lower_bound: (!proven).then(|| separate(bound)) })
    }
}
