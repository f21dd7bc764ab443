//! Attribute repairs of tables with majorities, under each kind of domain.

mod plausible;
mod search;
mod tables;

use crate::properties::harness::{Failure, Verdict, ensure, guarded, same, seeds};
use crate::properties::reference::{Action, Reference, World, apply, violations};
use crate::properties::subject::{self, SOLVERS, Subject, Summary};
use crate::properties::tree::*;
use cqalog::Solver;
use tables::Domains;

#[test]
fn default_domains_agree_with_brute_force() {
    for_all_tables(Domains::Default, 7, 60, agrees_with_brute_force);
}

#[test]
fn declared_domains_agree_with_brute_force() {
    for_all_tables(Domains::Declared, 9, 60, agrees_with_brute_force);
}

#[test]
fn plausible_domains_agree_with_brute_force() {
    for_all_tables(Domains::Plausible, 12, 100, agrees_with_brute_force);
}

#[test]
fn default_domains_agree_with_the_general_solver() {
    for_all_tables(Domains::Default, 16, 12, agrees_with_general_solver);
}

#[test]
fn declared_domains_agree_with_the_general_solver() {
    for_all_tables(Domains::Declared, 24, 20, agrees_with_general_solver);
}

#[test]
fn plausible_domains_agree_with_the_general_solver() {
    for_all_tables(Domains::Plausible, 80, 20, agrees_with_general_solver);
}

fn for_all_tables(domains: Domains, most_rows: usize, count: u64, property: fn(&Program, &Query) -> Verdict) {
    let mut real = 0;
    for seed in seeds(count) {
        let (program, query) = tables::case(seed, domains, most_rows);
        match guarded(|| property(&program, &query)) {
            Ok(counts) => real += usize::from(counts),
            Err(Failure { kind, detail }) => {
                panic!("CQALOG_SEED={seed} fails: {kind}\n{detail}\n\n{program}\n{query}\n")
            }
        }
    }
    println!("{real} of {} cases were a real test", seeds(count).count());
    assert!(5 * real >= seeds(count).count(), "too many cases were trivial");
}

/// A real test has a repair that changes something.
fn agrees_with_brute_force(program: &Program, query: &Query) -> Verdict {
    // If this cost is too low, brute force finds no repair, and if it is too high, a cheaper one.
    let claimed = Subject::new(program, Solver::Auto)?.repairs(0, false)?;
    let bound = claimed.map_or(i64::MAX, |summary| summary.cost.iter().map(|(_, amount)| amount).sum());
    let Some(reference) = search::repairs(program, bound) else { return Ok(false) };
    ensure(bound == i64::MAX || !reference.repairs.is_empty(), "the cost is too low", bound)?;
    for solver in SOLVERS {
        let mut subject = Subject::new(program, solver)?;
        for repair in subject.engine.repairs(1, false)?.repairs {
            check_changes(program, &reference, &repair)?;
        }
        same("answers", &subject.answers(query)?, &reference.answers(query))?;
        let all = subject.repairs(reference.repairs.len() + 1, true)?;
        same("repairs", &all, &Summary::expected(program, &reference))?;
        for repair in subject.engine.repairs(3, false)?.repairs {
            check_changes(program, &reference, &repair)?;
        }
    }
    Ok(reference.repairs.iter().any(|repair| !repair.actions.is_empty()))
}

/// It is a repair, and what its changes say of themselves is true.
fn check_changes(program: &Program, reference: &Reference, repair: &cqalog::Repair) -> Result<(), Failure> {
    let (actions, _) = subject::repair(repair);
    ensure(reference.repairs.iter().any(|other| other.actions == actions), "it is no repair", &actions)?;
    for change in &repair.change {
        let fact = subject::fact(&change.fact);
        let action = Action::Change(fact.clone(), change.column, subject::parse_value(&change.to.to_string()));
        let is_certain = reference.repairs.iter().all(|other| other.actions.contains(&action));
        ensure(change.certain != Some(!is_certain), "a change is wrong about being certain", change)?;
        let rule = change.rule.as_ref().and_then(|rule| program.statement_at(rule.place.line));
        let rule = rule.ok_or_else(|| Failure::new("a change has no rule", change))?;
        if fact.1[change.column] != Value::Null {
            let after = apply(&reference.before, &actions.iter().filter(|&other| *other != action).cloned().collect());
            let broken = violations(rule, World { before: &reference.before, after: &after });
            ensure(!broken.is_empty(), "a rule does not call for its change", change)?;
        }
    }
    Ok(())
}

fn agrees_with_general_solver(program: &Program, query: &Query) -> Verdict {
    let (mut fast, mut general) = (Subject::new(program, Solver::Auto)?, Subject::new(program, Solver::General)?);
    let expected = general.repairs(0, false)?;
    same("cost", &fast.repairs(0, false)?, &expected)?;
    same("answers", &fast.answers(query)?, &general.answers(query)?)?;
    Ok(expected.is_some_and(|summary| !summary.cost.is_empty()))
}
