//! What an engine says about a database besides answers: violations, blame, and whether tables are a repair.

use crate::properties::generate::{ANY, EVERYTHING, Family, Feature::*, TUPLES};
use crate::properties::harness::{Failure, Verdict, ensure, for_all, same};
use crate::properties::print::join;
use crate::properties::reference::{self, Action, Database, Reference, World};
use crate::properties::subject::{self, SOLVERS, Subject};
use crate::properties::tree::*;
use cqalog::{Blame, Candidate, Semantics, Solver, Status};
use std::collections::BTreeSet;
use std::path::Path;

#[test]
fn check_counts_violations() {
    let sometimes = &[Dependencies, Orders, Denials, Foreign, Derived, Recursion, Negation, Aggregates, Fixed];
    for_all(Family { facts: Some((8, 30)), ..Family::new(TUPLES, &[], sometimes) }, 100, 50, counts_violations);
}

#[test]
fn blame_is_minimal() {
    let family =
        Family::new(ANY, &[Dependencies], &[Orders, Denials, Foreign, Derived, Negation, Aggregates, Insertions]);
    for_all(family, 30, 40, blames_minimally);
}

#[test]
fn written_repairs_are_accepted() {
    for_all(Family { texts: false, ..Family::new(ANY, &[], EVERYTHING) }, 15, 40, accepts_written_repairs);
}

#[test]
fn candidates_are_judged() {
    for_all(Family { texts: false, ..Family::new(ANY, &[], EVERYTHING) }, 15, 30, judges_candidates);
}

fn counts_violations(Case { program, .. }: &Case) -> Verdict {
    let before: Database = program.facts().cloned().collect();
    let after = reference::unrepaired(program, &before);
    let reports = Subject::new(program, Solver::Auto)?.engine.check(3)?;
    same("constraints", &reports.len(), &program.statements.iter().filter(|s| s.is_constraint()).count())?;
    for report in &reports {
        let statement = constraint(program, &report.constraint)?;
        let expected = reference::violations(statement, World { before: &before, after: &after });
        same("whether a constraint is broken", &(report.count > 0), &!expected.is_empty())?;
        // Which facts an aggregate or a derived fact stands for is the engine's choice.
        if statement.to_string().contains('{') || expected.iter().flatten().any(|fact| !BASE.contains(&fact.0)) {
            continue;
        }
        let involved = expected.iter().flatten().collect::<BTreeSet<_>>().len();
        same("violations and facts", &(report.count, report.facts), &(expected.len() as u64, involved as u64))?;
        let examples: BTreeSet<_> = report.examples.iter().map(|facts| subject::facts(facts)).collect();
        ensure(examples.len() == expected.len().min(3) && examples.is_subset(&expected), "examples", &examples)?;
    }
    Ok(reports.iter().any(|report| report.count > 0))
}

fn constraint<'a>(program: &'a Program, named: &cqalog::Statement) -> Result<&'a Statement, Failure> {
    let statement = program.statement_at(named.place.line).filter(|statement| statement.is_constraint());
    statement.ok_or_else(|| Failure::new("no such constraint", named))
}

fn fixing<'a>(facts: impl IntoIterator<Item = &'a Fact>) -> impl Iterator<Item = Statement> {
    facts.into_iter().map(|fact| Statement::Fixed(Atom::ground(fact), Body::default()))
}

/// Fixes most of the facts, which often leaves no repair.
fn blames_minimally(case: &Case) -> Verdict {
    let fixed: Database = case.program.facts().skip(1).cloned().collect();
    let mut program = case.program.clone();
    program.statements.extend(fixing(&fixed));
    let mut blamed = false;
    for solver in SOLVERS {
        if let Status::NoRepair(blame) = Subject::new(&program, solver)?.engine.repairs(0, false)?.status {
            blamed = true;
            check_blame(&case.program, &fixed, &blame)?;
        }
    }
    Ok(blamed)
}

fn check_blame(program: &Program, fixed: &Database, blame: &Blame) -> Result<(), Failure> {
    let constraints =
        blame.constraints.iter().map(|c| constraint(program, c).cloned()).collect::<Result<Vec<_>, _>>()?;
    let has_repair = |constraints: &[Statement], fixed: &Database| {
        let mut program = program.clone();
        program.statements.retain(|statement| !statement.is_constraint());
        program.statements.extend(constraints.iter().cloned().chain(fixing(fixed)));
        Reference::new(&program).map(|reference| !reference.repairs.is_empty())
    };
    let facts = subject::facts(&blame.facts);
    ensure(has_repair(&constraints, fixed) != Some(true), "the constraints blamed leave a repair", blame)?;
    // Under attribute semantics a fact can also be in the way because its cells have no other value to take.
    let by_facts = program.semantics != Semantics::Attribute;
    for spared in 0..constraints.len() {
        let rest = [&constraints[..spared], &constraints[spared + 1..]].concat();
        let fixed = if by_facts { &facts } else { fixed };
        ensure(has_repair(&rest, fixed) != Some(false), "a constraint is blamed for nothing", blame)?;
    }
    if by_facts {
        ensure(facts.is_subset(fixed), "a fact is blamed that is not fixed", blame)?;
        ensure(has_repair(&constraints, &facts) != Some(true), "the facts blamed leave a repair", blame)?;
        for spared in &facts {
            let rest = facts.iter().filter(|&fact| fact != spared).cloned().collect();
            ensure(has_repair(&constraints, &rest) != Some(false), "a fact is blamed for nothing", blame)?;
        }
    }
    Ok(())
}

fn accepts_written_repairs(Case { program, .. }: &Case) -> Verdict {
    let mut real = false;
    for solver in SOLVERS {
        let engine = &mut Subject::new(program, solver)?;
        for repair in engine.engine.repairs(3, false)?.repairs {
            let folder = tempfile::tempdir().expect("a temporary folder");
            engine.engine.write(&repair, folder.path())?;
            let verdict = engine.engine.check_candidate(folder.path())?;
            ensure(matches!(verdict, Candidate::Repair), "a written repair is refused", (&repair, verdict))?;
            real |= !subject::repair(&repair).0.is_empty();
        }
    }
    Ok(real)
}

fn write_tables(facts: &Database, folder: &Path) {
    let cell = |value: &Value| if *value == Value::Null { String::new() } else { value.to_string() };
    for relation in BASE {
        let header = join((1..=arity(relation)).map(|column| format!("c{column}")), ",");
        let rows = facts.iter().filter(|fact| fact.0 == relation).map(|fact| join(fact.1.iter().map(cell), ","));
        let text = join([header].into_iter().chain(rows), "\n") + "\n";
        std::fs::write(folder.join(format!("{relation}.csv")), text).expect("a writable folder");
    }
}

/// Tries the database as it is, some repairs, and each of those with one more action.
fn judges_candidates(Case { program, .. }: &Case) -> Verdict {
    let Some(reference) = Reference::new(program).filter(|reference| !reference.repairs.is_empty()) else {
        return Ok(false);
    };
    let before = &reference.before;
    let results: BTreeSet<_> =
        reference.repairs.iter().map(|repair| reference::apply(before, &repair.actions)).collect();
    let mut candidates = BTreeSet::from([before.clone()]);
    for repair in reference.repairs.iter().take(2) {
        let extra = reference::allowed(program, before).into_iter().map(|place| place[0].0.clone());
        let extra = extra.step_by(2).take(4).chain(before.first().cloned().map(Action::Delete)).map(Some).chain([None]);
        candidates
            .extend(extra.map(|one| reference::apply(before, &repair.actions.iter().cloned().chain(one).collect())));
    }
    // A row of nulls alone would be an empty line, which is no row.
    candidates.retain(|facts| facts.iter().all(|fact| fact.1.iter().any(|&value| value != Value::Null)));
    let mut subjects = SOLVERS.iter().map(|&solver| Subject::new(program, solver)).collect::<Result<Vec<_>, _>>()?;
    for tables in &candidates {
        let Some(models) = reference::stable_models(program, before, tables.clone()) else { continue };
        let consistent = models.iter().any(|after| reference::is_consistent(program, World { before, after }));
        let folder = tempfile::tempdir().expect("a temporary folder");
        write_tables(tables, folder.path());
        for subject in &mut subjects {
            let verdict = subject.engine.check_candidate(folder.path())?;
            let right = match &verdict {
                Candidate::Repair => results.contains(tables),
                Candidate::Inconsistent(_) => !consistent,
                Candidate::NotMinimal(better) => {
                    let is_repair = reference.repairs.iter().any(|repair| repair.actions == subject::repair(better).0);
                    consistent && !results.contains(tables) && is_repair
                }
                _ => false,
            };
            ensure(right, "the verdict on a candidate", (tables, verdict))?;
        }
    }
    Ok(candidates.len() > 2)
}
