//! A stop never gives a wrong answer. The engine is stopped at one poll of its budget after another, and what it then
//! says is compared with the reference. So is what it says when it is let go on.

use super::generate::{CELLS, EVERYTHING, Family, Feature::*, MONOTONE, TUPLES};
use super::harness::{Failure, Verdict, ensure, for_all, same};
use super::reference::{Cost, Reference, World, apply, is_consistent, stable_models};
use super::subject::{self, SOLVERS, Subject, Summary};
use super::tree::*;
use cqalog::{Error, Outcome, Solver, Status};

/// Runs `work` on a fresh engine for ever later polls, until it ends unstopped. Says whether it was ever stopped.
fn at_many_polls(
    program: &Program,
    solver: Solver,
    work: impl Fn(&mut Subject) -> Result<(), Failure>,
    after: impl Fn(&mut Subject) -> Result<(), Failure>,
) -> Verdict {
    let mut random = fastrand::Rng::with_seed(program.statements.len() as u64);
    let mut poll = random.u64(..4);
    for round in 0.. {
        let mut subject = Subject::new(program, solver)?;
        subject.control.stop_at_poll(Some(poll));
        work(&mut subject)
            .map_err(|failure| Failure { detail: format!("at poll {poll}: {}", failure.detail), ..failure })?;
        if !subject.control.is_stopped() {
            return Ok(round > 0);
        }
        subject.control.stop_at_poll(None);
        subject.control.resume();
        if round % 3 == 0 {
            after(&mut subject)?;
        }
        poll += 1 + random.u64(..=4 + poll / 3);
    }
    unreachable!()
}

fn unless_stopped<T>(result: Result<T, Error>) -> Result<Option<T>, Failure> {
    match result {
        Err(error) if error.is_stopped() => Ok(None),
        result => Ok(Some(result?)),
    }
}

fn verdicts_are_sound(subject: &mut Subject, query: &Query, reference: &Reference) -> Result<(), Failure> {
    let Some(commands) = unless_stopped(subject.engine.load_text("case.cqa", &query.to_string()))? else {
        return Ok(());
    };
    let Some(Outcome::Answers(answers)) = unless_stopped(subject.engine.execute(&commands[0]))? else { return Ok(()) };
    // With both kinds asked for, the reference says of each row whether it is certain.
    let both = if let Query::Rows(_, body, columns) = query {
        Query::Rows("?-", body.clone(), columns.clone())
    } else {
        query.clone()
    };
    let Some(expected) = reference.answers(&both) else {
        return ensure(
            answers.rows().len() == 0 && !matches!(answers.status, Status::Solved),
            "answers without a repair",
            &answers,
        );
    };
    ensure(!matches!(answers.status, Status::NoRepair(_)), "a repair is denied", &answers)?;
    let rows: Vec<(Tuple, _)> =
        answers.rows().map(|row| (row.values().map(|v| subject::value(&v)).collect(), row.verdict())).collect();
    for (row, verdict) in &rows {
        let is_certain = expected.iter().find(|known| known.0 == *row).map(|known| known.1);
        let is_sound = match verdict {
            cqalog::Verdict::Certain => is_certain == Some(true),
            cqalog::Verdict::Possible if !matches!(query, Query::Rows("#possible", ..)) => is_certain == Some(false),
            cqalog::Verdict::Possible | cqalog::Verdict::AtLeastPossible => is_certain.is_some(),
            cqalog::Verdict::Undecided => matches!(answers.status, Status::Stopped),
        };
        ensure(is_sound, "an unsound verdict", (query, row, verdict, is_certain))?;
    }
    if answers.complete {
        // An undecided range has no ends.
        let width = if let Query::Range(group, _) = query { group.len() } else { answers.columns.len() };
        for (row, _) in reference.answers(query).into_iter().flatten() {
            ensure(rows.iter().any(|shown| shown.0[..width] == row[..width]), "a row is missing", (query, row))?;
        }
    }
    Ok(())
}

fn costs_are_sound(subject: &mut Subject, program: &Program, reference: &Reference) -> Result<(), Failure> {
    let Some(found) = unless_stopped(subject.engine.repairs(2, true))? else { return Ok(()) };
    let Some(optimum) = reference.repairs.first().map(|repair| &repair.cost) else {
        if let Status::NoRepair(blame) = &found.status {
            let Status::NoRepair(minimal) = Subject::new(program, Solver::Auto)?.engine.repairs(0, false)?.status
            else {
                return Err(Failure::new("no repair is denied", blame));
            };
            same("blame", &blame.constraints, &minimal.constraints)?;
            same("any fact to blame", &blame.facts.is_empty(), &minimal.facts.is_empty())?;
        }
        return ensure(found.repairs.is_empty() && found.cost.is_none(), "a repair where there is none", &found);
    };
    let cost = |cost: &cqalog::Cost| {
        let mut total = Cost::default();
        for (level, amount) in subject::cost(cost) {
            total.add(level, amount);
        }
        total
    };
    ensure(found.lower_bound.iter().all(|bound| cost(bound) <= *optimum), "a lower bound above the optimum", &found)?;
    ensure(found.cost.iter().all(|found| cost(found) >= *optimum), "a cost below the optimum", &found)?;
    let is_solved = matches!(found.status, Status::Solved);
    ensure(!is_solved || found.cost.as_ref().map(cost).as_ref() == Some(optimum), "a wrong cost", &found)?;
    ensure(found.count.iter().all(|count| *count == reference.repairs.len().to_string()), "a wrong count", &found)?;
    for (actions, _) in found.repairs.iter().map(subject::repair) {
        let models =
            stable_models(program, &reference.before, apply(&reference.before, &actions)).expect("a small case");
        let holds = models.iter().any(|after| is_consistent(program, World { before: &reference.before, after }));
        ensure(holds, "an inconsistent repair", &actions)?;
    }
    Ok(())
}

fn is_sound_when_stopped(case: &Case) -> Verdict {
    let program = &case.program;
    let Some(reference) = Reference::new(program) else { return Ok(false) };
    let solver = SOLVERS[usize::from(program.statements.len().is_multiple_of(3))];
    let queries = case.steps.iter().filter_map(|step| if let Step::Ask(query) = step { Some(query) } else { None });
    for query in queries.take(3) {
        let after =
            |subject: &mut Subject| same("answers after a stop", &subject.answers(query)?, &reference.answers(query));
        at_many_polls(program, solver, |subject| verdicts_are_sound(subject, query, &reference), after)?;
    }
    let after = |subject: &mut Subject| {
        let all = subject.repairs(reference.repairs.len() + 1, true)?;
        same("repairs after a stop", &all, &Summary::expected(program, &reference))
    };
    let others = |subject: &mut Subject| {
        unless_stopped(subject.engine.check(2))?;
        unless_stopped(subject.engine.overview(2, 10)).map(drop)
    };
    at_many_polls(program, solver, others, |_| Ok(()))?;
    at_many_polls(program, solver, |subject| costs_are_sound(subject, program, &reference), after)
}

#[test]
fn in_conflicts() {
    for_all(Family::new(TUPLES, &[], MONOTONE), 20, 40, is_sound_when_stopped);
}

#[test]
fn with_weak_constraints() {
    for_all(Family::new(TUPLES, &[Weak, Dependencies], &[Denials, Orders, Weights]), 15, 40, is_sound_when_stopped);
}

#[test]
fn in_shapes_that_have_their_own_methods() {
    for shape in [&[Pairs], &[Sums], &[References], &[Closures]] {
        for_all(Family::new(TUPLES, shape, &[Weights, Fixed, Ranges]), 8, 40, is_sound_when_stopped);
    }
}

#[test]
fn in_any_program() {
    for_all(Family::new(TUPLES, &[], EVERYTHING), 20, 40, is_sound_when_stopped);
}

#[test]
fn in_cell_repairs() {
    for_all(
        Family::new(CELLS, &[], &[Dependencies, Orders, Denials, Changeable, Fixed]),
        10,
        40,
        is_sound_when_stopped,
    );
}
