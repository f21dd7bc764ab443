//! Ordinary programs on thousands of rows. A low limit on facts shows that no pairs, sums or closures are listed.

use cqalog::{Engine, Options, Verdict};
use std::collections::BTreeSet;

const ROWS: i64 = 3000;

fn engine(program: &str, facts: impl Iterator<Item = String>) -> Engine {
    let mut options = Options::default();
    options.max_facts = 12 * ROWS as usize;
    let mut engine = Engine::new(options);
    engine.load_text("test.cqa", &(facts.collect::<String>() + program)).unwrap();
    engine
}

/// The first cell of each answer that has this verdict.
fn ids(engine: &mut Engine, query: &str, verdict: Verdict) -> BTreeSet<i64> {
    let answers = engine.query(query).unwrap();
    let rows = answers.rows().filter(|row| row.verdict() == verdict);
    rows.map(|row| row.values().next().unwrap().to_string().parse().unwrap()).collect()
}

fn certain(program: &str, facts: impl Iterator<Item = String>, query: &str) -> BTreeSet<i64> {
    ids(&mut engine(program, facts), query, Verdict::Certain)
}

fn is_bad(id: i64) -> bool {
    id % 50 == 25 && (500..ROWS - 500).contains(&id)
}

fn good_ids() -> BTreeSet<i64> {
    (0..ROWS).filter(|&id| !is_bad(id)).collect()
}

#[test]
fn a_dependency_is_found_however_it_is_spelled() {
    let facts = || (0..ROWS).map(|id| format!("t({id}, {}, {}).", id % 2, if is_bad(id) { id } else { 0 }));
    for program in [
        ":- t(_, A, B), t(_, A, C), B != C, A >= 0.",
        ":- t(I, A, B), t(J, A, C), I != J, not B = C.",
        ":- t(I, A, B), t(J, D, C), A + 1 = D + 1, I < J, B <> C.",
        ":- t(_, A, B), t(_, A, C), X = B - C, #abs(X) > 0.",
        "kind(0..1). #fixed kind. :- t(_, A, B), kind(A), t(_, A, C), B < C.",
        "u(A, B) :- t(_, A, B). #fd u(1 -> 2).",
    ] {
        assert_eq!(certain(program, facts(), "t(I, _, _)"), good_ids(), "{program}");
    }
}

#[test]
fn a_few_bad_rows_go_without_their_pairs_being_listed() {
    let facts = || (0..ROWS).map(|id| format!("t({id}, {}, {}).", if is_bad(id) { -id } else { id }, 2 * id));
    for program in [
        ":- t(A, X, U), t(B, Y, V), A > B, U > V, X < Y.",
        ":- t(A, X, _), t(B, Y, _), A - B > 3, X < Y.",
        ":- t(A, X, _), t(B, Y, _), A > B, X < Y. :- t(_, X, U), t(_, Y, V), U > V, X < Y.",
        "u(A, X) :- t(A, X, _). :- u(A, X), u(B, Y), A > B, X < Y.",
    ] {
        assert_eq!(certain(program, facts(), "t(I, _, _)"), good_ids(), "{program}");
    }
    let violations = engine(":- t(A, X, U), t(B, Y, V), A > B, U > V, X < Y.", facts()).check(1).unwrap();
    assert_eq!(violations[0].count, (0..ROWS).filter(|&id| is_bad(id)).sum::<i64>() as u64);
}

#[test]
fn long_stays_give_way_to_short_ones() {
    let facts = || (0..ROWS).map(|id| format!("b({id}, {}, {}).", 2 * id, 2 * id + if is_bad(id) { 1900 } else { 1 }));
    for overlap in ["I != J, S < F, T < E", "I < J, E >= T, F >= S"] {
        assert_eq!(certain(&format!(":- b(I, S, E), b(J, T, F), {overlap}."), facts(), "b(I, _, _)"), good_ids());
    }
}

#[test]
fn bands_on_dates_and_times_have_their_exact_borders() {
    // One reading every seven hours, for 28 days.
    let facts = || (0..96).map(|id| format!("t({id}, \"2024-02-{:02}T{:02}:00:00\").", 1 + 7 * id / 24, 7 * id % 24));
    let pairs = |test: &str| {
        let query = format!("t(I, _T), t(J, _U), {test}");
        engine("#relation t(id, at: date).", facts()).query(&query).unwrap().rows().len()
    };
    let within = |hours: std::ops::RangeInclusive<i64>| {
        (0..96 * 96).filter(|pair| hours.contains(&(7 * (pair / 96 - pair % 96)))).count()
    };
    assert_eq!(pairs("_U - _T = 7"), within(168..=168));
    assert_eq!(pairs("_U > _T, _U - _T < 7"), within(1..=167));
    assert_eq!(pairs("#abs(_T - _U) <= 7"), within(-168..=168));
    assert_eq!(pairs("_U > _T, _U - _T <= 14 / 24"), within(1..=14));
    assert_eq!(pairs("_U > _T, _U - _T < 14 / 24"), within(1..=13));
}

#[test]
fn references_to_keys_need_no_search() {
    let parents = (0..ROWS / 10).flat_map(|key| [0, 1].map(|copy| format!("parent({key}, {copy}).")));
    let children = (0..ROWS).map(|id| format!("child({id}, {}).", if is_bad(id) { -id } else { id / 10 }));
    let mut engine = engine("#key parent(1). #foreign child(2) -> parent(1).", parents.chain(children));
    assert_eq!(ids(&mut engine, "child(I, _)", Verdict::Certain), good_ids());
    assert!(engine.stats().settled.iter().all(|(method, _)| !["MaxSAT", "small search"].contains(method)));
}

#[test]
fn a_budget_loses_its_dearest_rows() {
    let facts =
        || (0..ROWS).map(|id| format!("e({id}, {}, {}).", id / 100, if is_bad(id) { 5000 } else { 10 + id % 7 }));
    let program = ":- e(_, D, _), #sum { S, I : e(I, D, S) } > 2000.";
    assert_eq!(certain(program, facts(), "e(I, _, _)"), good_ids());
    let weighted = format!("{program} #weight e(I, _, _) = 1 + I \\ 3.");
    assert_eq!(certain(&weighted, facts(), "e(I, _, _)"), good_ids());
}

#[test]
fn a_comparison_with_a_mean_needs_only_its_extremes() {
    let pay = |id: i64| [id * 7, if id % 10 == 0 { id * 7 + 1000 + id % 97 } else { id * 7 }];
    let facts = (0..ROWS).flat_map(|id| pay(id).map(|amount| format!("e({id}, {amount}).")));
    let mut engine =
        engine("#key e(1). mean(S / N) :- S = #sum { X, I : e(I, X) }, N = #count { I : e(I, _) }.", facts);
    let highest: i64 = (0..ROWS).map(|id| pay(id)[1]).sum();
    let above = (0..ROWS).filter(|&id| pay(id)[0] * ROWS > highest - pay(id)[1] + pay(id)[0]);
    assert_eq!(ids(&mut engine, "e(I, _X), mean(_M), _X > _M", Verdict::Certain), above.collect());
}

#[test]
fn blocks_of_more_than_64_rows_are_like_any_other() {
    let facts = (0..100).flat_map(|key| (0..100).map(move |value| format!("r({key}, {value}). s({key}, {value}).")));
    let mut engine = engine("#key r(1). #key s(1).", facts);
    assert_eq!(ids(&mut engine, "r(K, _Y), s(_Y, _)", Verdict::Certain).len(), 100);
    assert_eq!(ids(&mut engine, "r(K, _Y), s(_Y, _Z), _Z < 99", Verdict::Possible).len(), 100);
    for (bound, verdicts) in [(9899, &[Verdict::Possible][..]), (9900, &[])] {
        let answers = engine.query(&format!("#sum {{ V, K : r(K, V) }} > {bound}")).unwrap();
        assert_eq!(answers.rows().map(|row| row.verdict()).collect::<Vec<_>>(), verdicts);
    }
    assert_eq!(engine.repairs(0, true).unwrap().count, Some(format!("1{}", "00".repeat(200))));
}

#[test]
fn constants_reach_into_any_closure() {
    let facts = || (0..ROWS).map(|id| format!("e({id}, {}).", id + 1));
    for step in ["r(X, Z), e(Z, Y)", "e(X, Z), r(Z, Y)", "r(X, Z), r(Z, Y)"] {
        let program = format!("r(X, Y) :- e(X, Y). r(X, Y) :- {step}. back(Y, X) :- r(X, Y). start(2900).");
        for query in ["r(2900, Y)", "r(_X, Y), _X = 2900", "back(Y, 2900)", "start(_X), r(_X, Y)"] {
            assert_eq!(certain(&program, facts(), query), (2901..=ROWS).collect(), "{step}: {query}");
        }
        assert_eq!(certain(&program, facts(), "r(X, 100)"), (0..100).collect(), "{step}");
    }
}

#[test]
fn counting_for_ever_is_an_error_at_once() {
    let cycle = "e(a, b). e(b, c). e(c, a). d(a, 0).";
    for rules in ["d(Y, N + 1) :- d(X, N), e(X, Y).", "f(Y, 2 + N) :- d(X, N), e(X, Y). d(X, N - 1) :- f(X, N)."] {
        let error = engine(&format!("{cycle} {rules}"), [].into_iter()).query("d(X, N)").unwrap_err();
        assert!(error.to_string().contains("never ends"), "{error}");
    }
    let path = (0..200).map(|id| format!("e({id}, {}).", id + 1));
    assert_eq!(certain("d(0, 0). d(Y, N + 1) :- d(X, N), e(X, Y).", path, "d(X, _)").len(), 201);
}

#[test]
fn repairs_are_counted_on_a_single_thread() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let count = || engine("p(1..80). :- p(X), p(Y), Y = X + 1.", [].into_iter()).repairs(0, true).unwrap().count;
    assert_eq!(pool.install(count).as_deref(), Some("41"));
}
