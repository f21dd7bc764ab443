//! Inputs large enough to reach what small random programs never do: parallel chunks, closed forms, binary adders,
//! and depths that would overflow the stack.

use cqalog::{Engine, Options, Semantics, Solver, Verdict};
use std::fmt::Write;

type Rows = Vec<(Vec<String>, Verdict)>;

fn engine(text: &str, semantics: Semantics, solver: Solver) -> Engine {
    let mut options = Options::default();
    (options.semantics, options.solver) = (Some(semantics), solver);
    let mut engine = Engine::new(options);
    engine.load_text("test.cqa", text).unwrap();
    engine
}

fn ask(engine: &mut Engine, query: &str) -> Rows {
    let answers = engine.query(query).unwrap();
    answers.rows().map(|row| (row.values().map(|value| value.to_string()).collect(), row.verdict())).collect()
}

fn rows(text: &str, query: &str) -> Rows {
    ask(&mut engine(text, Semantics::Cardinality, Solver::Auto), query)
}

fn single(values: &[&str], verdict: Verdict) -> Rows {
    vec![(values.iter().map(|&value| value.to_owned()).collect(), verdict)]
}

/// Random facts of `t`: a number of their own, then a cell below each of `domains`.
fn table(seed: u64, facts: usize, domains: &[u32]) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let cells =
        |id| format!("t({id}{}).", domains.iter().map(|&size| format!(", {}", random.u32(..size))).collect::<String>());
    (0..facts).map(cells).collect()
}

/// Compares with the general solver, and says whether closed forms settled at least half of the facts.
fn agrees_with_general(text: &str, facts: u64) -> bool {
    let [mut fast, mut general] =
        [Solver::Auto, Solver::General].map(|solver| engine(text, Semantics::Cardinality, solver));
    assert_eq!(fast.repairs(0, false).unwrap().cost, general.repairs(0, false).unwrap().cost, "{text}");
    for query in ["t(I, _, _, _)", "t(_, A, _, _)"] {
        assert_eq!(ask(&mut fast, query), ask(&mut general, query), "{text}");
    }
    fast.stats().settled.iter().any(|&(method, count)| method == "closed forms" && 2 * count >= facts)
}

#[test]
fn matchings_agree_with_the_general_solver() {
    let constraints = [
        "#key t(2). #key t(3).",
        "#fd t(2 -> 3). #fd t(3 -> 2).",
        "#key t(2). #key t(3). #weight t(_, _, _, W) = W + 1.",
    ];
    let case = |seed| agrees_with_general(&(table(seed, 80, &[24, 28, 3]) + constraints[seed as usize % 3]), 80);
    assert!((0..24).filter(|&seed| case(seed)).count() >= 16);
}

#[test]
fn dependencies_with_a_common_left_side_agree_with_the_general_solver() {
    let constraints =
        ["#fd t(-> 2). #fd t(3 -> 4).", "#fd t(-> 2). #fd t(3 -> 4). #weight t(I, _, _, _) = I \\ 2 + 1."];
    let case = |seed| agrees_with_general(&(table(seed, 70, &[3, 9, 3]) + constraints[seed as usize % 2]), 70);
    assert!((0..16).filter(|&seed| case(seed)).count() >= 12);
}

#[test]
fn blocks_with_the_same_members_agree_with_the_general_solver() {
    let constraints = ["#fd t(2 -> 3). #fd t(2 -> 4).", "#fd t(2 -> 3). #fd t(2 -> 4). #fd t(2 -> 1)."];
    let case = |seed| agrees_with_general(&(table(seed, 60, &[12, 2, 2]) + constraints[seed as usize % 2]), 20);
    assert!((0..16).filter(|&seed| case(seed)).count() >= 12);
}

#[test]
fn a_large_tied_block_is_counted_and_queried() {
    let mut engine = engine("t(1, 1..5000). #key t(1).", Semantics::Cardinality, Solver::Auto);
    assert_eq!(engine.repairs(1, true).unwrap().count.as_deref(), Some("5000"));
    assert_eq!(ask(&mut engine, "t(K, _)"), single(&["1"], Verdict::Certain));
    assert_eq!(ask(&mut engine, "t(1, 7), t(1, 8)"), []);
}

#[test]
fn the_repairs_of_a_long_path_are_counted() {
    let text = "v(1..60). e(X, X + 1) :- n(X). n(1..59). #fixed n. :- v(X), v(Y), e(X, Y).";
    let count = |semantics| engine(text, semantics, Solver::Auto).repairs(0, true).unwrap().count.unwrap();
    let maximal = (3..60).fold([1u64, 2, 2], |[a, b, c], _| [b, c, a + b])[2];
    assert_eq!((count(Semantics::Cardinality), count(Semantics::Subset)), ("31".to_owned(), maximal.to_string()));
}

#[test]
fn a_wide_component_is_queried_by_neighbourhoods() {
    let text = "v(1..3000). n(1..2999). #fixed n. :- v(X), v(X + 1), n(X).";
    let mut engine = engine(text, Semantics::Subset, Solver::Auto);
    let near = ask(&mut engine, "X = 10..12, v(_Y), _Y >= X, _Y <= X + 2");
    assert_eq!(near.iter().map(|row| row.1).collect::<Vec<_>>(), [Verdict::Certain; 3]);
    assert_eq!(ask(&mut engine, "v(10), v(11)"), []);
}

#[test]
fn sums_of_large_weights_go_through_adders() {
    let mut random = fastrand::Rng::with_seed(1);
    let weights: Vec<u64> = (0..22).map(|_| random.u64(1..1 << 40)).collect();
    let facts: String = weights.iter().enumerate().map(|(id, weight)| format!("t({id}, {weight}).")).collect();
    let (mut sorted, limit) = (weights.clone(), weights.iter().sum::<u64>() / 4 * 3);
    sorted.sort_unstable();
    let kept = (0..=22).rfind(|&count| sorted[..count].iter().sum::<u64>() <= limit).unwrap();
    let text = format!("{facts} :- #sum {{ W, I : t(I, W) }} > {limit}.");
    let cost = engine(&text, Semantics::Cardinality, Solver::General).repairs(0, false).unwrap().cost.unwrap();
    assert_eq!(cost[0].1.to_i64(), Some(22 - kept as i64));
}

#[test]
fn joins_give_the_same_answers_across_chunks() {
    let text = "n(1..40000). t(N, N \\ 7) :- n(N). #fixed n. s(1..40000, a). s(20001..20002, b). #key s(1).";
    let found = rows(text, "t(N, 2), s(N, a), not n(N + 5)");
    assert_eq!(found, single(&["40000"], Verdict::Certain));
    let all = rows(text, "t(N, _), s(N, a)");
    assert_eq!((all.len(), all.iter().filter(|row| row.1 == Verdict::Possible).count()), (40000, 2));
}

#[test]
fn a_closure_is_cut_along_its_first_column() {
    let text =
        "n(0..2999). e(N, N // 10 * 10 + (N + 1) \\ 10) :- n(N). p(X, Y) :- e(X, Y). p(X, Z) :- p(X, Y), e(Y, Z).";
    assert_eq!(rows(text, "N = #count { X, Y : p(X, Y) }"), single(&["30000"], Verdict::Certain));
}

#[test]
fn a_long_chain_of_facts_in_doubt_needs_no_stack() {
    let text = "e(1..20000, next). e(2, stop). #key e(1). r(1). r(X + 1) :- r(X), e(X, next).";
    assert_eq!(rows(text, "r(20001)"), single(&[], Verdict::Possible));
}

#[test]
fn ten_thousand_strata_need_no_stack() {
    let mut text = "d(1). p0(1). other(1). :- p0(X), other(X).".to_owned();
    (1..=10_000).for_each(|n| writeln!(text, "p{n}(X) :- d(X), not p{}(X).", n - 1).unwrap());
    assert_eq!(rows(&text, "p10000(X)"), single(&["1"], Verdict::Possible));
}

#[test]
fn limits_are_named_at_once() {
    let cases = [
        ("r(1..999999999999).".to_owned(), "200000000 facts"),
        ("n(0). n(X + 1) :- n(X). ?- n(5).".to_owned(), "200000000 facts"),
        (format!("p({}1{}).", "(".repeat(300), ")".repeat(300)), "256"),
        (format!("p({}1).", "-".repeat(100_000)), "256"),
        (format!("p(1). ?- {}p(1).", "p(1), ".repeat(256)), "256"),
        (format!("p({}1).", "1, ".repeat(4096)), "4096"),
    ];
    for (text, limit) in cases {
        let mut engine = Engine::new(Options::default());
        let done = engine
            .load_text("test.cqa", &text)
            .and_then(|all| all.iter().try_for_each(|c| engine.execute(c).map(drop)));
        assert!(done.unwrap_err().diagnostics()[0].message().contains(limit), "{text:.60}");
    }
}

#[test]
fn majorities_follow_updates_as_a_fresh_engine_would() {
    let constraints = "#fd t(2 -> 3). #fd t(3 -> 4). #fd t(5 -> 6).";
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut fact = |id: usize, noise: u32| {
            let (shop, item) = (random.u32(..24), random.u32(..12));
            let cells = [(shop, 24), (shop % 8, 8), (shop % 4, 4), (item, 12), (item % 5, 5)];
            let cells =
                cells.map(|(cell, size)| if random.u32(..100) < noise { random.u32(..size) } else { cell }.to_string());
            format!("t({id}, {})", cells.join(", "))
        };
        let facts: String = (0..200).map(|id| fact(id, 3) + ".").collect();
        let mut updated = engine(&(facts + constraints), Semantics::Cardinality, Solver::Auto);
        for id in 200..240 {
            let update = format!("#insert {}. #delete t({}, _, _, _, _, _).", fact(id, 40), id * 7 % 200);
            updated
                .load_text("update.cqa", &update)
                .unwrap()
                .iter()
                .for_each(|command| drop(updated.execute(command).unwrap()));
            let solver = if id % 8 == 0 { Solver::General } else { Solver::Auto };
            let mut fresh = engine(&updated.to_program(), Semantics::Cardinality, solver);
            for query in [
                format!("t({id}, _, _, _, _, _)"),
                format!("t(I, {}, _, _, _, _)", id % 24),
                "t(I, _, _, _, _, _)".to_owned(),
            ] {
                assert_eq!(ask(&mut updated, &query), ask(&mut fresh, &query), "seed {seed}, step {id}");
            }
        }
        assert!(updated.stats().settled.iter().any(|entry| entry.0 == "local region"));
    }
}

#[test]
fn cell_repairs_after_an_update_look_only_at_its_group() {
    let text =
        "t(1..20000, a, x). t(1..20000, b, x). #fd t(1 -> 3). #changeable t(_, _, _ -> V) :- w(V). w(x; y). #fixed w.";
    let mut engine = engine(text, Semantics::Attribute, Solver::Auto);
    assert_eq!(ask(&mut engine, "t(7, a, V)"), single(&["x"], Verdict::Certain));
    for (update, winner) in [("#insert t(7, c, y).", "x"), ("#insert t(7, 1..2, y).", "y")] {
        engine
            .load_text("update.cqa", update)
            .unwrap()
            .iter()
            .for_each(|command| drop(engine.execute(command).unwrap()));
        assert_eq!(ask(&mut engine, "t(7, a, V)"), single(&[winner], Verdict::Certain));
    }
    let local = engine.stats().settled.into_iter().find(|entry| entry.0 == "local region");
    assert!(local.is_some_and(|entry| entry.1 < 10), "{local:?}");
}

#[test]
fn a_count_over_thousands_of_open_facts_has_each_value_that_it_can() {
    let text = "t(1..3000, a). t(1..3000, b). u(1..2000, a, 1..2). u(1..2000, b, 1..2). #key t(1). #fd u(1 -> 2).";
    assert_eq!(rows(text, "N = #count { K : t(K, _) }"), single(&["3000"], Verdict::Certain));
    let even: Rows = (0..=2000).flat_map(|n| single(&[&(2 * n).to_string()], Verdict::Possible)).collect();
    assert_eq!(rows(text, "N = #count { K, I : u(K, a, I) }"), even);
    assert_eq!(rows(text, "#count { K, I : u(K, a, I) } != 777"), single(&[], Verdict::Certain));
}
