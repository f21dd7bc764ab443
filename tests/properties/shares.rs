//! The share of each answer against the repairs of the reference, and counts against those of the general solver.

use crate::properties::generate::{ANY, CELLS, EVERYTHING, Family, Feature::*, MONOTONE, TUPLES};
use crate::properties::harness::{Failure, Verdict, for_all, same};
use crate::properties::reference::Reference;
use crate::properties::subject::{SOLVERS, Subject, value};
use crate::properties::tree::*;
use cqalog::{Engine, Number, Options, Outcome, Semantics, Solver};
use std::fmt::Write;

type Shares = Vec<(Tuple, Option<Number>)>;
/// Whether a repair, given as the rows that it keeps, has an answer.
type Holds<'a> = &'a dyn Fn(&[usize], i64) -> bool;

pub fn rounded(holding: usize, all: usize) -> Option<Number> {
    let (holding, all) = (holding as i128, all as i128);
    Number::from_parts((2 * 10i128.pow(12) * holding + all) / (2 * all), 12).ok()
}

pub fn answers(engine: &mut Engine, query: &str) -> Result<cqalog::Answers, Failure> {
    let mut command = engine.load_text("query", query)?.remove(0);
    command.ask_shares();
    match engine.execute(&command)? {
        Outcome::Answers(answers) => Ok(answers),
        other => Err(Failure::new("a query gives no answers", other)),
    }
}

fn shares(subject: &mut Subject, query: &Query) -> Result<Shares, Failure> {
    let answers = answers(&mut subject.engine, &query.to_string())?;
    Ok(answers.rows().map(|row| (row.values().map(|cell| value(&cell)).collect(), row.share())).collect())
}

/// A range has the share of its group.
fn expected(reference: &Reference, query: &Query) -> Shares {
    let ends = if matches!(query, Query::Range(..)) { 2 } else { 0 };
    let with_share = |(row, _): (Tuple, bool)| {
        let share = rounded(reference.holding(query, &row[..row.len() - ends]), reference.repairs.len());
        (row, share)
    };
    reference.answers(query).into_iter().flatten().map(with_share).collect()
}

fn agrees_with_reference(case: &Case) -> Verdict {
    let Some(reference) = Reference::new(&case.program) else { return Ok(false) };
    for solver in SOLVERS {
        let mut subject = Subject::new(&case.program, solver)?;
        for step in &case.steps {
            let Step::Ask(query) = step else { continue };
            same("shares", &shares(&mut subject, query)?, &expected(&reference, query))?;
        }
    }
    Ok(reference.repairs.len() > 1)
}

#[test]
fn shares_under_conflicts() {
    for_all(Family::new(TUPLES, &[Dependencies], &[Weights, Orders, Pairs, Derived]), 150, 30, agrees_with_reference);
    for_all(Family::new(TUPLES, &[], MONOTONE), 80, 20, agrees_with_reference);
}

#[test]
fn shares_of_ranges_sums_and_recursion() {
    let more = &[Ranges, Aggregates, Recursion, Negation, Derived];
    for_all(Family::new(TUPLES, &[Dependencies], more), 100, 30, agrees_with_reference);
}

#[test]
fn shares_under_cell_changes() {
    for_all(Family::new(CELLS, &[], &[Dependencies, Orders, Denials, Changeable]), 50, 15, agrees_with_reference);
}

#[test]
fn shares_of_any_program() {
    for_all(Family::new(ANY, &[], EVERYTHING), 100, 15, agrees_with_reference);
}

/// Tables too large for the reference, with few enough repairs to list. Their parts are too large to be listed.
#[test]
fn shares_in_tangled_tables_are_those_of_the_listed_repairs() {
    const RULES: [&str; 4] = [
        "#fd t(2 -> 3). #fd t(3 -> 4).",
        "#fd t(2 -> 3). #fd t(2, 4 -> 5).",
        "#fd t(2 -> 3). #fd t(4 -> 5). :- t(_, G, _, A, B), t(_, G, _, C, D), A < C, B > D.",
        "#fd t(2 -> 3). :- t(I, G, _, A, _), t(J, _, G, A, _), t(K, _, _, A, G), I < J, J < K.",
    ];
    for seed in crate::properties::harness::seeds(16) {
        let mut random = fastrand::Rng::with_seed(seed);
        let (len, values) = if seed % 4 == 3 { (16, 4) } else { (70, 2) };
        let mut row = || [random.i64(0..=values), random.i64(0..values), random.i64(0..3), random.i64(0..2)];
        let rows: Vec<[i64; 4]> = std::iter::repeat_with(&mut row).take(len).collect();
        let mut program = RULES[seed as usize % 4].to_owned();
        for (id, [a, b, c, d]) in rows.iter().enumerate() {
            write!(program, " t({id}, {a}, {b}, {c}, {d}).").unwrap();
        }
        let semantics = Some(if seed % 8 < 6 { Semantics::Subset } else { Semantics::Cardinality });
        let mut engines = [Solver::Auto, Solver::General]
            .map(|solver| Engine::new(Options { solver, semantics, ..Options::default() }));
        for engine in &mut engines {
            engine.load_text("t.cqa", &program).unwrap();
        }
        let [engine, general] = &mut engines;
        let kept = |repair: &cqalog::Repair| -> Vec<usize> {
            (0..len).filter(|&id| repair.delete.iter().all(|fact| fact.values[0] != (id as i64).into())).collect()
        };
        let repairs: Vec<Vec<usize>> = general.repairs(usize::MAX, false).unwrap().repairs.iter().map(kept).collect();
        assert_eq!(engine.repairs(0, true).unwrap().count, Some(repairs.len().to_string()), "{seed}");

        let has = |kept: &[usize], cells: [Option<i64>; 4]| {
            kept.iter()
                .any(|&id| rows[id].iter().zip(cells).all(|(&cell, wanted)| wanted.is_none_or(|value| value == cell)))
        };
        let queries: [(&str, Holds); 4] = [
            ("?- t(X, _, _, _, _).", &|kept, x| kept.contains(&(x as usize))),
            ("?- t(_, X, 1, 0, _).", &|kept, x| has(kept, [Some(x), Some(1), Some(0), None])),
            ("?- t(X, _, _, _, _), _Y = X + 1, t(_Y, _, _, _, _).", &|kept, x| {
                kept.contains(&(x as usize)) && kept.contains(&(x as usize + 1))
            }),
            ("?- t(_, X, _, _, 0), not t(_, _, X, 1, _).", &|kept, x| {
                has(kept, [Some(x), None, None, Some(0)]) && !has(kept, [None, Some(x), Some(1), None])
            }),
        ];
        for (query, holds) in queries {
            let found = answers(engine, query).unwrap_or_else(|failure| panic!("{}", failure.detail));
            let found: Vec<_> = found.rows().map(|row| (row.value(0).into_owned(), row.share())).collect();
            let counts = (0..len as i64).map(|x| (x, repairs.iter().filter(|kept| holds(kept, x)).count()));
            let expected: Vec<_> = counts
                .filter(|&(_, count)| count > 0)
                .map(|(x, count)| (x.into(), rounded(count, repairs.len())))
                .collect();
            assert_eq!(found, expected, "{seed}: {query}");
        }
    }
}
