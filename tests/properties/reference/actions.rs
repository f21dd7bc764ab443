//! The actions that a program allows, and what they do.

use super::body::{Binding, Database, World};
use super::models::unrepaired;
use crate::properties::tree::*;
use cqalog::Semantics;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Action {
    Delete(Fact),
    Insert(Fact),
    Change(Fact, usize, Value),
}

/// Actions with their costs, of which a repair takes at most one.
pub type Alternatives = Vec<(Action, i64)>;

pub fn allowed(program: &Program, before: &Database) -> Vec<Alternatives> {
    let derived = unrepaired(program, before);
    let world = World { before, after: &derived };
    let picked = |atom: &Atom, body: &Body, visit: &mut dyn FnMut(&Fact, &Binding)| {
        for fact in before {
            if let Some(binding) = Binding::EMPTY.matching(atom, fact) {
                world.each(body, &binding, |binding, _| visit(fact, binding));
            }
        }
    };
    let mut fixed = Database::new();
    let mut costs = BTreeMap::new();
    let mut charge = |action: Action, cost: Option<&Term>, binding: &Binding| {
        let cost = cost.map_or(Some(ONE), |cost| binding.value(cost).number()).filter(|&cost| cost > 0);
        let highest = costs.entry(action).or_insert(0);
        *highest = cost.expect("the generator gives costs as positive numbers").max(*highest);
    };
    for statement in &program.statements {
        match statement {
            Statement::FixedAll => fixed.extend(before.iter().cloned()),
            Statement::FixedRelation(relation) => fixed.extend(before.iter().filter(|f| f.0 == *relation).cloned()),
            Statement::Fixed(atom, body) => picked(atom, body, &mut |fact, _| _ = fixed.insert(fact.clone())),
            Statement::Weight(atom, weight, body) => {
                picked(atom, body, &mut |fact, binding| charge(Action::Delete(fact.clone()), Some(weight), binding));
            }
            Statement::Insertable(head, cost, body) => world.each(body, &Binding::EMPTY, |binding, _| {
                if !before.contains(&binding.fact(head)) {
                    charge(Action::Insert(binding.fact(head)), cost.as_ref(), binding);
                }
            }),
            Statement::Changeable { atom, column, new, cost, body } => picked(atom, body, &mut |fact, binding| {
                if binding.value(new) != fact.1[*column] {
                    charge(Action::Change(fact.clone(), *column, binding.value(new)), cost.as_ref(), binding);
                }
            }),
            _ => {}
        }
    }
    let by_default =
        !program.has(|statement| matches!(statement, Statement::Changeable { .. } | Statement::Plausible(_)));
    for fact in before {
        costs.entry(Action::Delete(fact.clone())).or_insert(ONE);
        for other in before.iter().filter(|other| by_default && other.0 == fact.0) {
            for (column, &value) in other.1.iter().enumerate() {
                if value != Value::Null && value != fact.1[column] {
                    costs.insert(Action::Change(fact.clone(), column, value), ONE);
                }
            }
        }
    }
    let mut places = BTreeMap::<_, Alternatives>::new();
    for (action, cost) in costs {
        let place = match (&action, program.semantics == Semantics::Attribute) {
            (Action::Delete(fact) | Action::Insert(fact), false) => (fact.clone(), 0),
            (Action::Change(fact, column, _), true) => (fact.clone(), *column),
            _ => continue,
        };
        if !fixed.contains(&place.0) {
            places.entry(place).or_default().push((action, cost));
        }
    }
    places.into_values().collect()
}

pub fn apply(before: &Database, actions: &BTreeSet<Action>) -> Database {
    let mut after: BTreeMap<&Fact, Fact> = before.iter().map(|fact| (fact, fact.clone())).collect();
    for action in actions {
        match action {
            Action::Delete(fact) => _ = after.remove(fact),
            Action::Insert(fact) => _ = after.insert(fact, fact.clone()),
            Action::Change(fact, column, value) => _ = after.entry(fact).and_modify(|new| new.1[*column] = *value),
        }
    }
    after.into_values().collect()
}
