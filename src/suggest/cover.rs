//! Drops the rules that follow from others.

use super::{Finding, Rule};
use crate::budget::{Budget, Stopped};
use crate::collections::bits::Bits;
use hashbrown::{HashMap, HashSet};

/// The columns that some determine through the dependencies among `rules`, which are all of one table.
pub(super) fn closure<'a>(columns: &[usize], rules: impl IntoIterator<Item = &'a Rule> + Clone) -> Bits {
    let end = columns.iter().max().map_or(0, |last| last + 1);
    let (mut known, mut has_grown) = (Bits::from_items(end, columns.iter().copied()), true);
    while std::mem::take(&mut has_grown) {
        for rule in rules.clone() {
            if let Rule::Dependency { left, right, .. } = rule
                && !known.has(*right)
                && left.iter().all(|&column| known.has(column))
            {
                known.flip(*right);
                has_grown = true;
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
    let firsts = firsts(&all);
    order.sort_by_key(|&at| is_central(all[at], &firsts));
    let mut is_kept = vec![true; all.len()];
    for at in order {
        budget.check()?;
        is_kept[at] = false;
        let others = all.iter().zip(&is_kept).filter(|(_, is_kept)| **is_kept).map(|(&rule, _)| rule);
        is_kept[at] = !follows(all[at], others);
    }
    Ok(findings.into_iter().zip(is_kept).filter(|(_, is_kept)| *is_kept).map(|(finding, _)| finding).collect())
}

/// For a table and a column, the first column such that the two determine each other, if there is an earlier one.
fn firsts(rules: &[&Rule]) -> HashMap<(usize, usize), usize> {
    let single = |rule: &&Rule| match rule {
        Rule::Dependency { table, left, right } if left.len() == 1 => Some((*table, left[0], *right)),
        _ => None,
    };
    let (singles, mut firsts) = (rules.iter().filter_map(single).collect::<HashSet<_>>(), HashMap::new());
    for &(table, left, right) in &singles {
        if right < left && singles.contains(&(table, right, left)) {
            let first = firsts.entry((table, left)).or_insert(right);
            *first = right.min(*first);
        }
    }
    firsts
}

/// Whether a rule has only the first of any columns that determine each other, or ties another of them to the first.
fn is_central(rule: &Rule, firsts: &HashMap<(usize, usize), usize>) -> bool {
    let first = |column: usize| firsts.get(&(rule.table(), column)).copied().unwrap_or(column);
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

fn follows<'a>(rule: &Rule, others: impl Iterator<Item = &'a Rule> + Clone) -> bool {
    let own = others.clone().filter(|other| other.table() == rule.table());
    let known = |columns: &[usize]| closure(columns, own.clone());
    let has_key = |known: &Bits| {
        own.clone().any(|key| matches!(key, Rule::Key { columns, .. } if columns.iter().all(|&at| known.has(at))))
    };
    match rule {
        Rule::Key { columns, .. } => has_key(&known(columns)),
        Rule::Dependency { left, right, .. } => {
            let known = known(left);
            known.has(*right) || has_key(&known)
        }
        Rule::Foreign { table, columns, parent, key } => {
            let step = |rule: &Rule| match rule {
                Rule::Foreign { table, columns, parent, key } => {
                    Some(((*table, columns.clone()), (*parent, key.clone())))
                }
                _ => None,
            };
            leads((*table, columns.clone()), (*parent, key.clone()), others.filter_map(step).collect())
        }
        Rule::Order { low, high, .. } => {
            let step = |rule: &Rule| if let Rule::Order { low, high, .. } = rule { Some((*low, *high)) } else { None };
            leads(*low, *high, own.clone().filter_map(step).collect())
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
