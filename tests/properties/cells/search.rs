//! All attribute repairs by brute force, one fact after another.
//!
//! It gives up a branch as soon as the facts so far break a constraint, so these must have no `not`. That takes it to
//! tables which are large enough to have majorities.

use super::plausible;
use crate::properties::reference::{Action, Cost, Database, Outcome, Reference, World, allowed, is_consistent};
use crate::properties::tree::*;
use std::collections::{BTreeMap, BTreeSet};

/// The most partial tables that are checked.
const MOST_TRIES: usize = 20_000;

/// What a fact may become, and the cost.
struct Version {
    cost: i64,
    cells: Tuple,
}

struct Search<'a> {
    program: &'a Program,
    before: &'a Database,
    facts: Vec<(&'a Fact, Vec<Version>)>,
    /// The most that a repair may cost.
    bound: i64,
    tries: usize,
    found: Vec<Outcome>,
}

/// None if that is too much work. `bound` saves time: a repair that costs more is not found.
pub fn repairs(program: &Program, bound: i64) -> Option<Reference> {
    let before: Database = program.facts().cloned().collect();
    let declared: Vec<(Action, i64)> = allowed(program, &before).concat();
    let facts = before.iter().map(|fact| (fact, versions(program, &before, &declared, fact))).collect();
    let mut search = Search { program, before: &before, facts, bound, tries: 0, found: Vec::new() };
    search.extend(&mut Vec::new(), 0)?;
    let repairs = search.found;
    Some(Reference { before, repairs })
}

/// From the cheapest up.
fn versions(program: &Program, before: &Database, declared: &[(Action, i64)], fact: &Fact) -> Vec<Version> {
    let is_fixed = program
        .has(|statement| matches!(statement, Statement::Fixed(atom, _) if atom.terms == Atom::ground(fact).terms));
    let mut versions = vec![Version { cost: 0, cells: Vec::new() }];
    for column in 0..fact.1.len() {
        let is_plausible = program.has(|statement| matches!(statement, Statement::Plausible(on) if *on == fact.0))
            && !program
                .has(|statement| matches!(statement, Statement::Changeable { column: own, .. } if *own == column));
        let mut domain = BTreeMap::from([(fact.1[column], 0)]);
        if is_plausible && !is_fixed {
            domain = plausible::domain(program, before, fact, column);
        }
        for (action, cost) in declared {
            if let Action::Change(of, at, value) = action
                && (of, *at) == (fact, column)
            {
                domain.insert(*value, *cost);
            }
        }
        let longer = |version: &Version, (&value, cost): (&Value, &i64)| Version {
            cost: version.cost + cost,
            cells: [&version.cells[..], &[value]].concat(),
        };
        versions = versions.iter().flat_map(|version| domain.iter().map(|entry| longer(version, entry))).collect();
    }
    versions.sort_by_key(|version| version.cost);
    versions
}

impl Search<'_> {
    /// `chosen` has a version of each of the first facts.
    fn extend(&mut self, chosen: &mut Vec<Fact>, paid: i64) -> Option<()> {
        self.tries += 1;
        if self.tries > MOST_TRIES {
            return None;
        }
        let after: Database = chosen.iter().cloned().collect();
        if !is_consistent(self.program, World { before: self.before, after: &after }) {
            return Some(());
        }
        let next = chosen.len();
        if next == self.facts.len() {
            self.record(chosen, after, paid);
            return Some(());
        }
        let rest: i64 = self.facts[next + 1..].iter().map(|(_, versions)| versions[0].cost).sum();
        for at in 0..self.facts[next].1.len() {
            let (fact, Version { cost, cells }) = (self.facts[next].0, &self.facts[next].1[at]);
            if paid + cost + rest > self.bound {
                break;
            }
            chosen.push((fact.0, cells.clone()));
            self.extend(chosen, paid + cost)?;
            chosen.pop();
        }
        Some(())
    }

    fn record(&mut self, chosen: &[Fact], after: Database, paid: i64) {
        if paid < self.bound {
            self.bound = paid;
            self.found.clear();
        }
        let mut actions = BTreeSet::new();
        for ((old, _), new) in self.facts.iter().zip(chosen) {
            for column in (0..old.1.len()).filter(|&column| old.1[column] != new.1[column]) {
                actions.insert(Action::Change((*old).clone(), column, new.1[column]));
            }
        }
        let mut cost = Cost::default();
        cost.add(0, paid);
        self.found.push(Outcome { actions, after, cost });
    }
}
