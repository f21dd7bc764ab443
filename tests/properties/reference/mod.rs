//! Repairs and answers by brute force, straight from their definition: try the sets of actions, keep those after
//! which every hard constraint holds, and of these keep the minimal ones.

mod actions;
mod body;
mod constraints;
mod models;

pub use actions::{Action, allowed, apply};
pub use body::{Binding, Database, World};
pub use constraints::{Cost, is_consistent, violations};
pub use models::{stable_models, unrepaired};

use crate::properties::tree::*;
use cqalog::Semantics;
use std::collections::{BTreeMap, BTreeSet};

/// The most databases that one search looks at.
const MOST_TRIES: usize = 2500;

/// A consistent database that allowed actions lead to.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub actions: BTreeSet<Action>,
    /// With the derived and guessed facts.
    pub after: Database,
    pub cost: Cost,
}

/// Sorted rows, each with whether it is certain.
pub type Rows = Vec<(Tuple, bool)>;

pub struct Reference {
    pub before: Database,
    pub repairs: Vec<Outcome>,
}

impl Reference {
    /// None if the program is too large.
    pub fn new(program: &Program) -> Option<Self> {
        let subset = program.semantics == Semantics::Subset;
        let consistent = Search::run(program, !subset && !program.has(Statement::is_weak))?;
        let mut repairs: Vec<Outcome> = Vec::new();
        for outcome in consistent {
            // Smaller sets come first, so it is enough to compare with the minimal ones so far.
            let beats = |other: &Outcome| other.actions != outcome.actions && other.actions.is_subset(&outcome.actions);
            if !subset || !repairs.iter().any(beats) {
                repairs.push(outcome);
            }
        }
        let least = repairs.iter().map(|repair| repair.cost.clone()).min();
        repairs.retain(|repair| Some(&repair.cost) == least.as_ref());
        Some(Self { before: program.facts().cloned().collect(), repairs })
    }

    pub fn world<'a>(&'a self, outcome: &'a Outcome) -> World<'a> {
        World { before: &self.before, after: &outcome.after }
    }

    /// How many repairs have a row, or a group of a range.
    pub fn holding(&self, query: &Query, row: &[Value]) -> usize {
        self.repairs.iter().filter(|repair| rows(query, self.world(repair)).contains_key(row)).count()
    }

    /// None if there is no repair.
    pub fn answers(&self, query: &Query) -> Option<Rows> {
        // For each row or group, its value in each repair that has it.
        let mut seen = BTreeMap::<Tuple, Vec<Value>>::new();
        for repair in &self.repairs {
            rows(query, self.world(repair))
                .into_iter()
                .for_each(|(row, value)| seen.entry(row).or_default().push(value));
        }
        let rows = seen.into_iter().filter_map(|(mut row, values)| {
            let certain = values.len() == self.repairs.len();
            match query {
                Query::Rows("#certain", ..) => certain.then_some((row, true)),
                Query::Rows("#possible", ..) => Some((row, false)),
                Query::Rows(..) => Some((row, certain)),
                Query::Range(..) => {
                    row.extend([*values.iter().min()?, *values.iter().max()?]);
                    Some((row, certain))
                }
            }
        });
        (!self.repairs.is_empty()).then(|| rows.collect())
    }
}

/// The rows of a query in one database. Those of a range are its groups, each with the aggregate's value.
fn rows(query: &Query, world: World) -> BTreeMap<Tuple, Value> {
    match query {
        Query::Rows(_, body, columns) => {
            let mut rows = BTreeMap::new();
            world.each(body, &Binding::EMPTY, |binding, _| _ = rows.insert(binding.columns(columns), Value::Null));
            rows
        }
        Query::Range(group, aggregate) => {
            let mut groups = BTreeMap::<Tuple, BTreeSet<Tuple>>::new();
            if group.is_empty() && matches!(aggregate.function, "#count" | "#sum") {
                groups.insert(Vec::new(), BTreeSet::new());
            }
            for (terms, condition) in &aggregate.elements {
                world.each(condition, &Binding::EMPTY, |binding, _| {
                    if binding.value(&terms[0]) != Value::Null {
                        groups.entry(binding.columns(group)).or_default().insert(binding.tuple(terms));
                    }
                });
            }
            groups.into_iter().map(|(group, tuples)| (group, body::fold(aggregate.function, &tuples))).collect()
        }
    }
}

/// Every consistent database that allowed actions lead to, minimal or not. None if the program is too large.
pub fn reachable(program: &Program) -> Option<Vec<Outcome>> {
    Search::run(program, false)
}

struct Search<'a> {
    program: &'a Program,
    before: Database,
    /// Whether actions are all that costs, so that a set dearer than a consistent one need not be tried.
    bounded: bool,
    bound: i64,
    tries: usize,
    found: Vec<Outcome>,
}

impl<'a> Search<'a> {
    /// Tries the sets of actions in order of size.
    fn run(program: &'a Program, bounded: bool) -> Option<Vec<Outcome>> {
        let before = program.facts().cloned().collect();
        let places = allowed(program, &before);
        if !bounded && places.iter().map(|place| place.len() as f64 + 1.0).product::<f64>() > MOST_TRIES as f64 {
            return None;
        }
        let mut search = Self { program, before, bounded, bound: i64::MAX, tries: 0, found: Vec::new() };
        (0..=places.len()).try_for_each(|size| search.extend(&places, size, &mut BTreeSet::new(), 0))?;
        Some(search.found)
    }

    fn extend(
        &mut self,
        places: &[actions::Alternatives],
        more: usize,
        taken: &mut BTreeSet<Action>,
        paid: i64,
    ) -> Option<()> {
        if paid > self.bound || places.len() < more {
            return Some(());
        }
        if more == 0 {
            return self.attempt(taken, paid);
        }
        for (action, cost) in &places[0] {
            taken.insert(action.clone());
            self.extend(&places[1..], more - 1, taken, paid + cost)?;
            taken.remove(action);
        }
        self.extend(&places[1..], more, taken, paid)
    }

    fn attempt(&mut self, actions: &BTreeSet<Action>, paid: i64) -> Option<()> {
        let models = stable_models(self.program, &self.before, apply(&self.before, actions))?;
        self.tries += models.len();
        for after in models {
            let world = World { before: &self.before, after: &after };
            if is_consistent(self.program, world) {
                let mut cost = constraints::penalty(self.program, world);
                cost.add(0, if self.program.semantics == Semantics::Subset { 0 } else { paid });
                self.found.push(Outcome { actions: actions.clone(), after, cost });
                self.bound = if self.bounded { paid } else { self.bound };
            }
        }
        (self.tries <= MOST_TRIES).then_some(())
    }
}
