//! What `#plausible` offers, straight from its definition in `docs/cells.md`.

use crate::properties::reference::Database;
use crate::properties::tree::*;
use std::collections::{BTreeMap, BTreeSet};

const NULL_COST: i64 = 100;

struct Dependency {
    left: Vec<usize>,
    right: Vec<usize>,
}

fn dependencies(program: &Program, relation: Relation) -> Vec<Dependency> {
    let mut all = Vec::new();
    for statement in &program.statements {
        let (left, right): (_, Vec<usize>) = match statement {
            Statement::Dependency(on, left, right) if *on == relation => (left, right.clone()),
            Statement::Key(on, key) if *on == relation => (key, (0..arity(relation)).collect()),
            _ => continue,
        };
        all.push(Dependency { left: left.clone(), right: right.into_iter().filter(|c| !left.contains(c)).collect() });
    }
    all
}

fn determines(dependencies: &[Dependency], columns: &[usize], column: usize) -> bool {
    let mut known: BTreeSet<usize> = columns.iter().copied().collect();
    for _ in dependencies {
        for dependency in dependencies {
            if dependency.left.iter().all(|left| known.contains(left)) {
                known.extend(&dependency.right);
            }
        }
    }
    known.contains(&column) && !columns.contains(&column)
}

/// The fewest insertions, deletions, replacements and swaps of neighbours, with no character edited twice.
fn distance(a: &[char], b: &[char]) -> usize {
    let ([x, a_rest @ ..], [y, b_rest @ ..]) = (a, b) else { return a.len() + b.len() };
    let mut ways =
        vec![distance(a_rest, b) + 1, distance(a, b_rest) + 1, distance(a_rest, b_rest) + usize::from(x != y)];
    if a_rest.first() == Some(y) && b_rest.first() == Some(x) {
        ways.push(distance(&a[2..], &b[2..]) + 1);
    }
    ways.into_iter().min().expect("there are three ways")
}

/// The cost of each value that a cell may have, its own included.
pub fn domain(program: &Program, before: &Database, fact: &Fact, column: usize) -> BTreeMap<Value, i64> {
    let (dependencies, old) = (dependencies(program, fact.0), fact.1[column]);
    let rows: Vec<&Tuple> = before.iter().filter(|other| other.0 == fact.0).map(|other| &other.1).collect();
    let mut agreements: Vec<Vec<usize>> = Vec::new();
    for dependency in dependencies.iter().filter(|dependency| !dependency.right.is_empty()) {
        if determines(&dependencies, &dependency.left, column) {
            agreements.push(dependency.left.clone());
        }
        if dependency.left.contains(&column) && old != Value::Null {
            agreements.extend(dependency.right.iter().map(|&right| vec![right]));
        }
    }
    let support = |value: Value| {
        let among = |columns: &Vec<usize>| {
            let agrees = |row: &Tuple| columns.iter().all(|&c| row[c] == fact.1[c] && row[c] != Value::Null);
            let peers: Vec<&Tuple> =
                rows.iter().copied().filter(|row| agrees(row) && row[column] != Value::Null).collect();
            let others = peers.iter().filter(|row| ***row != fact.1 && row[column] == value).count();
            (10 * others / peers.len().max(1)) as i64
        };
        agreements.iter().map(among).fold(0, i64::max)
    };
    let frequency = |value: Value| rows.iter().filter(|row| row[column] == value).count();
    let mut domain = BTreeMap::new();
    for new in rows.iter().map(|row| row[column]).filter(|&new| new != old && new != Value::Null) {
        if support(new) >= 1 && support(new) >= support(old) {
            let mut cost = 11 - support(new) + support(old);
            if old != Value::Null {
                let [a, b] = [old, new].map(|value| value.to_string().chars().collect::<Vec<_>>());
                cost += (5 * distance(&a, &b) / a.len().max(b.len())) as i64;
                cost += if frequency(new) > frequency(old) { 0 } else { 2 };
            }
            domain.insert(new, cost * ONE);
        }
    }
    if old != Value::Null {
        domain.insert(old, 0);
    }
    domain.insert(Value::Null, if domain.is_empty() { 0 } else { NULL_COST * ONE });
    domain
}
