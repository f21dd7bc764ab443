//! What hard and weak constraints say of one database.

use super::body::{Binding, Database, World, compare};
use crate::properties::tree::*;
use std::collections::{BTreeMap, BTreeSet};

/// The amount at each level, in millionths.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Cost(BTreeMap<i64, i64>);

impl Cost {
    pub fn add(&mut self, level: i64, amount: i64) {
        *self.0.entry(level).or_default() += amount;
        self.0.retain(|_, amount| *amount != 0);
    }

    /// The levels that have an amount, highest first.
    pub fn levels(&self) -> Vec<(i64, i64)> {
        self.0.iter().rev().map(|(&level, &amount)| (level, amount)).collect()
    }

    pub fn minus(&self, other: &Self) -> Self {
        let mut difference = self.clone();
        other.0.iter().for_each(|(&level, &amount)| difference.add(level, -amount));
        difference
    }
}

impl Ord for Cost {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.minus(other).levels().first().map_or(0, |&(_, amount)| amount).cmp(&0)
    }
}

impl PartialOrd for Cost {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

pub fn is_consistent(program: &Program, world: World) -> bool {
    program.statements.iter().all(|statement| violations(statement, world).is_empty())
}

/// The distinct sets of facts that break a statement.
pub fn violations(statement: &Statement, world: World) -> BTreeSet<Database> {
    let mut found = BTreeSet::new();
    let mut add = |facts: &[&Fact]| _ = found.insert(facts.iter().copied().cloned().collect());
    let facts = |relation: Relation| world.after.iter().filter(move |fact| fact.0 == relation);
    let pairs = |relation| facts(relation).flat_map(move |a| facts(relation).map(move |b| [a, b]));
    let agree = |a: &Fact, left: &[usize], b: &Fact, right: &[usize]| {
        left.iter().zip(right).all(|(&i, &j)| compare(a.1[i], "=", b.1[j]))
    };
    match statement {
        Statement::Denial(body) => world.each(body, &Binding::EMPTY, |_, used| add(used)),
        Statement::Dependency(relation, left, right) => pairs(*relation)
            .filter(|[a, b]| agree(a, left, b, left) && right.iter().any(|&i| compare(a.1[i], "!=", b.1[i])))
            .for_each(|pair| add(&pair)),
        Statement::Key(relation, key) => {
            pairs(*relation).filter(|[a, b]| a != b && agree(a, key, b, key)).for_each(|pair| add(&pair));
        }
        Statement::Foreign(from, left, to, right) => facts(*from)
            .filter(|a| left.iter().all(|&i| a.1[i] != Value::Null) && !facts(*to).any(|b| agree(a, left, b, right)))
            .for_each(|fact| add(&[fact])),
        Statement::Choice { low, elements, high, body } => world.each(body, &Binding::EMPTY, |outer, used| {
            let mut options = Database::new();
            for (head, condition) in elements {
                world.each(condition, outer, |inner, _| _ = options.insert(inner.fact(head)));
            }
            if !(low.unwrap_or(0)..=high.unwrap_or(usize::MAX)).contains(&options.intersection(world.after).count()) {
                add(used);
            }
        }),
        _ => {}
    }
    found
}

/// What the weak constraints charge.
pub fn penalty(program: &Program, world: World) -> Cost {
    let (mut cost, mut tuples) = (Cost::default(), BTreeSet::new());
    for statement in &program.statements {
        match statement {
            Statement::Weak(body, terms) => {
                world.each(body, &Binding::EMPTY, |binding, _| _ = tuples.insert(binding.tuple(terms)));
            }
            Statement::BareWeak(body, vars) => {
                let mut bindings = BTreeSet::new();
                world.each(body, &Binding::EMPTY, |binding, _| _ = bindings.insert(binding.columns(vars)));
                cost.add(0, bindings.len() as i64 * ONE);
            }
            _ => {}
        }
    }
    for tuple in tuples {
        let [weight, level] = [0, 1].map(|i| tuple[i].number().expect("the generator prices with numbers"));
        cost.add(level / ONE, weight);
    }
    cost
}
