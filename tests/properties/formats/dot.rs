//! A database is consistent exactly when it has none of the conflicts that are drawn.

use crate::properties::generate::{Family, Feature::*, TUPLES};
use crate::properties::harness::{Verdict, for_all, same};
use crate::properties::reference::{self, Database};
use crate::properties::subject::{Subject, parse_fact};
use crate::properties::tree::*;
use cqalog::{Engine, Error, Options, Solver, Target};
use std::collections::BTreeMap;

#[test]
fn conflicts_are_what_makes_a_database_inconsistent() {
    let sometimes = &[Dependencies, Orders, Denials, Foreign, Fixed, Insertions, Derived, Negation];
    for_all(Family::new(TUPLES, &[], sometimes), 40, 60, draws_the_conflicts);
}

fn draws_the_conflicts(Case { program, .. }: &Case) -> Verdict {
    let Some(consistent) = reference::reachable(program) else { return Ok(false) };
    let conflicts = read(&Subject::new(program, Solver::Auto)?.engine.export(Target::Dot)?);
    let before: Database = program.facts().cloned().collect();
    let actions = reference::allowed(program, &before).concat();
    for set in 0..1 << actions.len() {
        let taken = (0..actions.len()).filter(|i| set >> i & 1 == 1).map(|i| actions[i].0.clone()).collect();
        let after = reference::apply(&before, &taken);
        let free =
            !conflicts.iter().any(|conflict| conflict.iter().all(|(fact, present)| after.contains(fact) == *present));
        same("freedom from conflicts", &(free, &after), &(consistent.iter().any(|c| c.actions == taken), &after))?;
    }
    Ok(!conflicts.is_empty())
}

/// Each conflict, as facts that are present or absent.
fn read(graph: &str) -> Vec<Vec<(Fact, bool)>> {
    let (mut facts, mut conflicts) = (BTreeMap::new(), Vec::new());
    for line in graph.lines() {
        match line.split([' ', ';']).filter(|word| !word.is_empty()).collect::<Vec<_>>()[..] {
            [node, label, ..] if label.starts_with("[label=") => {
                facts.insert(node, parse_fact(line.split('"').nth(1).expect("a label")));
            }
            [_, "[shape=point,", ..] => conflicts.push(Vec::new()),
            [a, "--", b] if a.starts_with('f') => conflicts.push([a, b].map(|node| (facts[node].clone(), true)).into()),
            [_, "--", node, ..] => conflicts.last_mut().unwrap().push((facts[node].clone(), !line.contains("dashed"))),
            _ => {}
        }
    }
    conflicts
}

fn export(program: &str) -> Result<String, Error> {
    let mut engine = Engine::new(Options::default());
    engine.load_text("case.cqa", program)?;
    engine.export(Target::Dot)
}

#[test]
fn text_stays_text() {
    let graph = export(r#"p(1, "\"]; x [\\N &lt;\n"). p(1, b). #key p(1)."#).unwrap();
    assert!(graph.contains(r#"  f1 [label="p(1, \"\\\"]; x [\\\\N &amp;lt;\\n\")"];"#), "{graph}");
}

#[test]
fn what_is_no_hypergraph_is_refused() {
    for (program, word) in [
        ("p(1..5). :- #count { X : p(X) } > 2.", "aggregate"),
        ("p(1). { g(X) } :- p(X). :- g(1).", "guesses"),
        ("e(1, 2). e(2, 1). e(2, 3). e(3, 1). t(X, Y) :- e(X, Y). t(X, Z) :- t(X, Y), e(Y, Z). :- t(X, X).", "cycle"),
    ] {
        let error = export(program).unwrap_err();
        let message = error.diagnostics()[0].message();
        assert!(message.contains("cannot express") && message.contains(word), "{program}: {message}");
    }
}
