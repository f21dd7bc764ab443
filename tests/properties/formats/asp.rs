//! In clingo, the optimal models of an exported program are the reference's repairs, one to one and at the same cost.

use super::clingo;
use crate::properties::generate::{CELLS, EVERYTHING, Family, MONOTONE, TUPLES};
use crate::properties::harness::{Verdict, for_all, same};
use crate::properties::reference::{Action, Database, Reference};
use crate::properties::subject::{Subject, parse_value};
use crate::properties::tree::*;
use cqalog::{Engine, Error, Options, Semantics, Solver, Target};
use std::collections::BTreeSet;

#[test]
#[ignore = "needs clingo"]
fn monotone_programs() {
    for_all(Family::new(TUPLES, &[], MONOTONE), 60, 50, models_are_repairs);
}

#[test]
#[ignore = "needs clingo"]
fn general_programs() {
    for_all(Family::new(&[Semantics::Cardinality], &[], EVERYTHING), 100, 40, models_are_repairs);
}

#[test]
#[ignore = "needs clingo"]
fn general_programs_under_subset_semantics() {
    for_all(Family::new(&[Semantics::Subset], &[], EVERYTHING), 80, 20, models_are_repairs);
}

#[test]
#[ignore = "needs clingo"]
fn attribute_repairs() {
    for_all(Family::new(CELLS, &[], EVERYTHING), 50, 30, models_are_repairs);
}

fn models_are_repairs(Case { program, .. }: &Case) -> Verdict {
    let Some(reference) = Reference::new(program) else { return Ok(false) };
    let mut text = match Subject::new(program, Solver::Auto)?.engine.export(Target::Asp) {
        Err(error) if error.to_string().contains("cannot express") => return Ok(false),
        text => text?,
    };
    for relation in BASE.into_iter().chain(LAYERS.concat().chars()) {
        text += &format!("#show {relation}/{}.\n", arity(relation));
    }
    let got = clingo::solve(&text)?.map(|optimum| {
        let mut models: Vec<_> = optimum.models.iter().map(|atoms| read_model(atoms, &text)).collect();
        models.sort();
        let unit = ONE / factor(&text, "Costs are");
        (optimum.cost.into_iter().map(|(level, amount)| (level, amount * unit)).collect::<Vec<_>>(), models)
    });
    let mut repairs: Vec<_> = reference.repairs.iter().map(|r| (r.actions.clone(), r.after.clone())).collect();
    repairs.sort();
    let expected = reference.repairs.first().map(|repair| (repair.cost.levels(), repairs));
    same("clingo's cost and models", &got, &expected)?;
    Ok(reference.repairs.len() > 1)
}

/// What the program's header says that something is multiplied by.
fn factor(program: &str, subject: &str) -> i64 {
    let start = format!("% {subject} multiplied by ");
    program.lines().find_map(|line| line.strip_prefix(&start)?.strip_suffix('.')?.parse().ok()).unwrap_or(1)
}

fn read_model(atoms: &BTreeSet<String>, program: &str) -> (BTreeSet<Action>, Database) {
    let (mut actions, mut facts) = (BTreeSet::new(), Database::new());
    for atom in atoms {
        let words: Vec<_> = atom.split(['(', ',', ')', '"']).filter(|word| !word.is_empty()).collect();
        let (relation, role) = (char::from(atom.as_bytes()[0]), &words[0][1..]);
        let cell = |column: usize, word: &str| match parse_value(word) {
            Value::Number(n) => Value::Number(n / factor(program, &format!("Column {} of {relation} is", column + 1))),
            other => other,
        };
        let fact = (relation, (0..arity(relation)).map(|column| cell(column, words[column + 1])).collect());
        match (role, &words[1 + arity(relation)..]) {
            ("_deleted", _) => actions.insert(Action::Delete(fact)),
            ("_inserted", _) => actions.insert(Action::Insert(fact)),
            ("_changed", [column, new]) => {
                let column = column.parse::<usize>().expect("a column") - 1;
                actions.insert(Action::Change(fact, column, cell(column, new)))
            }
            _ => facts.insert(fact),
        };
    }
    (actions, facts)
}

fn export(program: &str) -> Result<String, Error> {
    let mut engine = Engine::new(Options::default());
    engine.load_text("case.cqa", program)?;
    engine.export(Target::Asp)
}

#[test]
fn a_dependency_becomes_a_disjunction() {
    let text = export("#relation emp(id, dept). emp(1, sales). emp(1, lab). #fd emp(id -> dept).").unwrap();
    for line in [
        "emp_deleted(Id, Dept) | emp_deleted(Id, Dept_2) :- emp_original(Id, Dept), emp_original(Id, Dept_2), Dept != Dept_2.",
        ":~ emp_deleted(X1, X2). [1@0, emp_deleted(X1, X2)]",
        "emp_original(1, \"sales\").",
    ] {
        assert!(text.lines().any(|written| written == line), "{line} is not in:\n{text}");
    }
}

#[test]
fn what_clingo_lacks_is_refused() {
    for (program, word) in [
        ("p(1). p(2). :- p(X), X / 3 > 0.5.", "division"),
        ("p(1). p(3000000000). :- p(X), X > 5.", "32 bits"),
        ("p(1). p(100000). :- p(X), X * X > 5.", "32 bits"),
        ("p(0.5). p(0.25). q(X * X) :- p(X). :- q(X), p(X).", "product of decimals"),
        ("#semantics subset. e(1, 2). e(2, 1). :- e(X, Y), not e(Y, X).", "undone together"),
        ("#semantics subset. p(1). { g(X) } :- p(X). :- not g(1).", "guesses"),
    ] {
        let error = export(program).unwrap_err();
        let message = error.diagnostics()[0].message();
        assert!(message.contains("cannot express") && message.contains(word), "{program}: {message}");
    }
}

#[test]
#[ignore = "needs clingo"]
fn odd_names_and_values_keep_their_meaning() {
    let program = r#"
        größe(1, "a\"). :- #true. %"). größe(1, "b\\"). größe(1, "line\nbreak"). größe(1, "null"). größe(1, null).
        p(9000000001, 1). p(9000000001, 2). p(9000000002, 1). p_deleted(1). repair_action(1).
        #fd größe(1 -> 2).
        :- p(Ключ, _x), p(Ключ, Undone), _x < Undone, p_deleted(1), repair_action(1), größe(_, "null").
        #fixed p_deleted, repair_action."#;
    let optimum = clingo::solve(&export(program).unwrap()).ok().flatten().expect("a model");
    assert_eq!((optimum.cost, optimum.models.len()), (vec![(0, 3)], 3));
    let deleted: BTreeSet<_> = optimum.models.into_iter().flatten().collect();
    let texts = [r#""a\"). :- #true. %""#, r#""b\\""#, r#""line\nbreak""#, r#""null""#];
    assert_eq!(deleted, texts.map(|text| format!("relation_deleted(1,{text})")).into());
}
