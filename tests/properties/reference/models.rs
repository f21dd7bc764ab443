//! The stable models of a program's rules on given base facts, one layer after another.

use super::body::{Binding, Database, World};
use crate::properties::tree::*;

/// The most guessed facts in one layer for which all subsets are tried.
const MOST_GUESSES: usize = 7;

/// A rule under one binding.
struct Instance {
    heads: Vec<Fact>,
    choice: bool,
    positive: Vec<Fact>,
}

/// None if there are too many to try.
pub fn stable_models(program: &Program, before: &Database, base: Database) -> Option<Vec<Database>> {
    let mut models = vec![base];
    for layer in LAYERS {
        let rules = rules_of(program, layer);
        let mut extended = Vec::new();
        for lower in models {
            if rules.iter().any(|rule| rule.guesses()) {
                extended.extend(guess(&rules, before, &lower)?);
            } else {
                extended.push(closure(&rules, before, lower));
            }
        }
        models = extended;
    }
    Some(models)
}

/// The database before repair, with what the layers below the guesses derive from it.
pub fn unrepaired(program: &Program, before: &Database) -> Database {
    let layers = LAYERS.iter().take_while(|layer| !layer.contains('g'));
    layers.fold(before.clone(), |lower, layer| closure(&rules_of(program, layer), before, lower))
}

fn rules_of<'a>(program: &'a Program, layer: &str) -> Vec<&'a Statement> {
    program.statements.iter().filter(|rule| rule.heads().iter().any(|&head| layer.contains(head))).collect()
}

fn instances(rules: &[&Statement], world: World) -> Vec<Instance> {
    let mut found = Vec::new();
    let mut add = |heads, choice, positive: &[&Fact]| {
        found.push(Instance { heads, choice, positive: positive.iter().copied().cloned().collect() });
    };
    for rule in rules {
        match rule {
            Statement::Rule(heads, body) => world.each(body, &Binding::EMPTY, |binding, used| {
                add(heads.iter().map(|head| binding.fact(head)).collect(), false, used);
            }),
            Statement::Choice { elements, body, .. } => world.each(body, &Binding::EMPTY, |outer, used| {
                for (head, condition) in elements {
                    world.each(condition, outer, |inner, more| {
                        add(vec![inner.fact(head)], true, &[used, more].concat())
                    });
                }
            }),
            _ => {}
        }
    }
    found
}

/// Adds every head of every rule that applies, until nothing is new.
fn closure(rules: &[&Statement], before: &Database, mut facts: Database) -> Database {
    loop {
        let size = facts.len();
        facts.extend(instances(rules, World { before, after: &facts }).into_iter().flat_map(|rule| rule.heads));
        if facts.len() == size {
            return facts;
        }
    }
}

/// The sets that are a minimal model of their own reduct, in which a choice rule stands only if its head was chosen.
fn guess(rules: &[&Statement], before: &Database, lower: &Database) -> Option<Vec<Database>> {
    let all = closure(rules, before, lower.clone());
    let atoms: Vec<&Fact> = all.difference(lower).collect();
    if atoms.len() > MOST_GUESSES {
        return None;
    }
    let set = |facts: &[Fact]| (0..atoms.len()).filter(|&i| facts.contains(atoms[i])).map(|i| 1 << i).sum::<u32>();
    let ground = instances(rules, World { before, after: &all });
    let ground: Vec<_> = ground.iter().map(|rule| (set(&rule.heads), rule.choice, set(&rule.positive))).collect();
    let satisfies = |model: u32, guess: u32| {
        ground
            .iter()
            .all(|&(heads, choice, body)| body & !model != 0 || heads & model != 0 || choice && heads & guess == 0)
    };
    let stable = |&guess: &u32| satisfies(guess, guess) && !(0..guess).any(|m| m & !guess == 0 && satisfies(m, guess));
    let model = |guess: u32| {
        lower.iter().chain((0..atoms.len()).filter(|i| guess >> i & 1 == 1).map(|i| atoms[i])).cloned().collect()
    };
    Some((0..1 << atoms.len()).filter(stable).map(model).collect())
}
