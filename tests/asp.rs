//! clingo's language in `.lp` files, and preferences, as a user of the binary meets them.

mod support;

use serde_json::{Value, json};
use support::{Done, Folder};

fn on_lp(program: &str, command: &str) -> Done {
    Folder::with(&[("p.lp", program)]).run(&format!("{command} p.lp -f json"))
}

/// The certain rows of each query.
fn certain(done: Done) -> Value {
    done.exits(0).json()["results"].as_array().unwrap().iter().map(|result| result["certain"].clone()).collect()
}

fn models(program: &str) -> Value {
    on_lp(program, "repairs --count").exits(0).json()["count"].clone()
}

#[test]
fn terms_sort_and_match_as_in_clingo() {
    let program = "t(-f(1); (1, 2); g(1); a(1, 1); f(1); (1,); -a; a; 1). #show t/1.
        #show X + Y : t((X, Y)). #show N : t(-f(N)), not t(h(_)).";
    let sorted = json!([[1], ["a"], ["-a"], ["(1,)"], ["f(1)"], ["g(1)"], ["(1,2)"], ["a(1,1)"], ["-f(1)"]]);
    assert_eq!(certain(on_lp(program, "run")), json!([sorted, [[3]], [[1]]]));
}

#[test]
fn a_query_takes_the_terms_of_a_program_apart() {
    let folder = Folder::with(&[("p.lp", "del(p(k, 1..2)). del(q(k)).")]);
    assert_eq!(certain(folder.run("run p.lp -f json --query del(p(k,X))")), json!([[[1], [2]]]));
}

#[test]
fn a_cycle_through_a_disjunction_or_an_aggregate_needs_a_reason() {
    assert_eq!(models("a | b. a :- b. b :- a."), "1");
    assert_eq!(models("p(X) : n(X). n(1..3)."), "3");
    assert_eq!(models("a :- not not a."), "2");
    assert_eq!(certain(on_lp("c. a :- a : c. #show a/0.", "run")), json!([[]]));
    let control = "owns(a, b, 60; a, c, 20; b, c, 40; c, d, 30; d, c, 30).
        controls(X, Y) :- owns(X, _, _), owns(_, Y, _), X != Y,
            #sum { S : owns(X, Y, S); S, Z : controls(X, Z), owns(Z, Y, S) } > 50. #show controls/2.";
    assert_eq!(certain(on_lp(control, "run")), json!([[["a", "b"], ["a", "c"]]]));
}

#[test]
fn a_choice_counts_a_fact_with_a_computed_null() {
    let done = Folder::with(&[("p.cqa", "#fixed. q(null; 1). 2 { p(X) : q(Y), X = Y + 1 }. ?- p(X).")]);
    assert_eq!(certain(done.run("run p.cqa -f json")), json!([[[2], [null]]]));
}

#[test]
fn what_stays_out_is_named() {
    for (program, feature) in [
        ("#script (python)\ndef f(x): return x.number\n#end.\np(1).", "scripts"),
        ("p(@f(1)).", "scripts"),
        ("&diff { x - y } <= 1.", "theory atoms"),
        ("#program step(t). p(t).", "multi-shot"),
        ("#external e.", "multi-shot"),
        ("#include <incmode>.", "multi-shot"),
        ("p(X) :- X = 0..9, 1 < X < 5.", "chains"),
        ("p(a). p(f(X)) :- p(X). #show p/1.", "nested more than"),
    ] {
        let done = on_lp(program, "run").complains(feature);
        assert_eq!(done.err.matches("error").count(), 1, "{}", done.err);
    }
}

#[test]
fn a_name_that_is_also_quoted_gets_a_warning() {
    on_lp("p(a). q(\"a\"). #show p/1.", "run").exits(0).complains("one value");
    assert_eq!(on_lp("p(a). a(\"p\"). #show p/1.", "run").exits(0).err, "");
}

const STAFF: &str = "#relation emp(id, dept, updated: date). over(1).
emp(1, sales, \"2024-01-05\"). emp(1, lab, \"2024-03-01\").
#key emp(id).
#prefer emp(id: I, updated: A) over emp(id: I, updated: B) :- A > B.
#semantics pareto.
";

fn on_staff(more: &str, command: &str) -> Done {
    Folder::with(&[("p.cqa", &format!("{STAFF}{more}"))]).run(command)
}

#[test]
fn why_names_the_preference_that_decided() {
    for (dept, answer) in [("lab", "certain"), ("sales", "impossible")] {
        let why = on_staff("", &format!("why p.cqa -f json --query emp(1,{dept},_)")).exits(0).json();
        let preference = &why["preferences"][0];
        assert_eq!((&why["answer"], &preference["line"]), (&json!(answer), &json!(4)));
        assert_eq!([&preference["better"]["values"][1], &preference["worse"]["values"][1]], ["lab", "sales"]);
    }
    on_staff("", "why p.cqa --query emp(1,sales,_)").prints(&["Decided by: #prefer"]);
}

#[test]
fn an_update_can_change_the_winner() {
    let commands = "?- emp(dept: D). #insert emp(1, shop, \"2024-04-01\"). ?- emp(dept: D).";
    assert_eq!(certain(on_staff(commands, "run p.cqa -f json")), json!([[["lab"]], [["shop"]]]));
}

#[test]
fn preferences_that_cannot_count_are_reported() {
    let cycle = "#prefer emp(dept: sales) over emp(dept: lab).";
    on_staff(cycle, "repairs p.cqa").exits(2).complains("cycle: emp(1, sales, \"2024-01-05\") over emp(1, lab,");
    for other in ["#foreign emp(id) -> over(1).", ":~ emp(dept: lab).", "{ a }.", "#insertable over(2)."] {
        on_staff(other, "repairs p.cqa").exits(2).complains("only for denials over deletions");
    }
    on_staff("#foreign emp(id) -> over(1). #fixed over.", "repairs p.cqa").exits(0);
    on_staff("", "repairs p.cqa --semantics subset").exits(0).complains("no effect under subset");
}

#[test]
fn an_order_ranks_a_large_group_without_listing_its_pairs() {
    let program = "#relation p(k, v, t). p(1, 0..1, 1..1500). p(1, 2, 1501..1502).
        #fd p(k -> v). #prefer p(t: A) over p(t: B) :- A > B. ?- p(1, V, _).";
    for more in ["", "#fd p(t -> v)."] {
        for semantics in ["pareto", "completion"] {
            let folder = Folder::with(&[("p.cqa", &format!("{program}{more}"))]);
            let done = folder.run(&format!("run p.cqa -f json --max-facts 100000 --semantics {semantics}"));
            assert_eq!(certain(done), json!([[[2]]]));
        }
    }
}
