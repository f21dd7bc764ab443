//! Drops the rules that follow from others.

use super::{Finding, Rule};
use crate::budget::{Budget, Stopped};

/// The columns that some determine through the dependencies among `rules`, which are all of one table.
pub(super) fn closure<'a>(columns: &[usize], rules: impl IntoIterator<Item = &'a Rule> + Clone) -> Vec<usize> {
    let (mut known, mut before) = (columns.to_vec(), 0);
    while before < known.len() {
        before = known.len();
        for rule in rules.clone() {
            if let Rule::Dependency { left, right, .. } = rule
                && left.iter().all(|column| known.contains(column))
                && !known.contains(right)
            {
                known.push(*right);
            }
        }
    }
    known
}

/// Keeps the order of the findings, of which the later ones go first where there is a choice.
///
/// Columns that determine each other leave much choice. The first of them is made to stand for all, so that a customer's
/// details hang on one column and not on each other in a ring.
pub(super) fn minimal(findings: Vec<Finding>, given: &[Rule], budget: &Budget) -> Result<Vec<Finding>, Stopped> {
    let all: Vec<&Rule> = findings.iter().map(|finding| &finding.rule).chain(given).collect();
    let mut order: Vec<usize> = (0..findings.len()).rev().collect();
    order.sort_by_cached_key(|&at| is_central(all[at], &all));
    let mut is_kept = vec![true; all.len()];
    for at in order {
        budget.check()?;
        is_kept[at] = false;
        let others: Vec<&Rule> =
            all.iter().zip(&is_kept).filter(|(_, is_kept)| **is_kept).map(|(&rule, _)| rule).collect();
        is_kept[at] = !follows(all[at], &others);
    }
    Ok(findings.into_iter().zip(is_kept).filter(|(_, is_kept)| *is_kept).map(|(finding, _)| finding).collect())
}

fn of_table<'a>(rules: &[&'a Rule], table: usize) -> Vec<&'a Rule> {
    rules.iter().copied().filter(|rule| rule.table() == table).collect()
}

/// Whether a rule has only the first of any columns that determine each other, or ties another of them to the first.
fn is_central(rule: &Rule, all: &[&Rule]) -> bool {
    let determines =
        |left: usize, right: usize| all.contains(&&Rule::Dependency { table: rule.table(), left: vec![left], right });
    let first = |column: usize| {
        let rights = all.iter().filter_map(|other| match other {
            Rule::Dependency { table, left, right } if *table == rule.table() && *left == [column] => Some(*right),
            _ => None,
        });
        rights.filter(|&other| other < column && determines(other, column)).min().unwrap_or(column)
    };
    let are_first = |columns: &[usize]| columns.iter().all(|&column| first(column) == column);
    match rule {
        Rule::Key { columns, .. } => are_first(columns),
        Rule::Dependency { left, right, .. } => {
            matches!(left[..], [only] if first(only) == *right || only == first(*right))
                || (are_first(left) && are_first(&[*right]))
        }
        Rule::Foreign { .. } | Rule::Order { .. } => true,
    }
}

fn follows(rule: &Rule, others: &[&Rule]) -> bool {
    let own = of_table(others, rule.table());
    let known = |columns: &[usize]| closure(columns, own.iter().copied());
    let has_key = |known: &[usize]| {
        own.iter().any(|key| matches!(key, Rule::Key { columns, .. } if columns.iter().all(|at| known.contains(at))))
    };
    match rule {
        Rule::Key { columns, .. } => has_key(&known(columns)),
        Rule::Dependency { left, right, .. } => {
            let known = known(left);
            known.contains(right) || has_key(&known)
        }
        Rule::Foreign { table, columns, parent, key } => {
            let step = |rule: &&Rule| match rule {
                Rule::Foreign { table, columns, parent, key } => {
                    Some(((*table, columns.clone()), (*parent, key.clone())))
                }
                _ => None,
            };
            leads((*table, columns.clone()), (*parent, key.clone()), others.iter().filter_map(step).collect())
        }
        Rule::Order { low, high, .. } => {
            let step = |rule: &&Rule| if let Rule::Order { low, high, .. } = rule { Some((*low, *high)) } else { None };
            leads(*low, *high, own.iter().filter_map(step).collect())
        }
    }
}

/// Whether some of the steps lead from one place to another.
fn leads<T: PartialEq>(from: T, to: T, mut steps: Vec<(T, T)>) -> bool {
    let mut reached = vec![from];
    while let Some(place) = reached.pop() {
        if place == to {
            return true;
        }
        reached.extend(steps.extract_if(.., |step| step.0 == place).map(|step| step.1));
    }
    false
}
