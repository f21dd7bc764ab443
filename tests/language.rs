//! Dates, functions, and the warnings about what was surely not meant.

mod support;

use serde_json::{Value, json};
use support::{Done, Folder};

const TIMES: &str = "\
id,day,local,utc
1,2024-03-01,2024-03-01 00:00:00,2024-03-01T01:00:00+01:00
2,2024-03-01,2024-03-01 09:00:00.12,2024-03-01T09:00:00.125Z
3,2024-05-20,2024-03-02 00:00:00,2024-03-01T23:59:59.5Z
";

fn on_times(program: &str) -> Done {
    let program = format!("#load t from \"t.csv\".\n{program}");
    Folder::with(&[("t.csv", TIMES), ("p.cqa", &program)]).run("run p.cqa -f json")
}

/// The certain rows of each query.
fn certain(done: Done) -> Value {
    done.exits(0).json()["results"].as_array().unwrap().iter().map(|result| result["certain"].clone()).collect()
}

#[test]
fn dates_compare_and_join_as_instants() {
    let queries = "?- t(I, _D, _L, _), _D < _L. ?- t(I, _, _L, _U), _L < _U. ?- t(I, _D, _D, _D).
        ?- t(id: I, local: _L), not t(day: _L). ?- t(id: I, utc: _U), _U = #max { U : t(utc: U) }.";
    assert_eq!(certain(on_times(queries)), json!([[[2]], [[2]], [[1]], [[2], [3]], [[3]]]));
}

#[test]
fn each_column_keeps_its_spelling_through_rules_and_ranges() {
    let queries = "?- t(1, D, L, U). u(U) :- t(utc: U). ?- u(U), U < \"2024-03-01 09:00\".
        #range r = #max { L : t(local: L) }. note(none). note(L) :- t(id: 1, local: L). ?- note(N).
        ?- t(id: 1, utc: _U), S = #substring(_U, 11).";
    let expected = json!([
        [["2024-03-01", "2024-03-01T00:00:00", "2024-03-01T00:00:00Z"]],
        [["2024-03-01T00:00:00Z"]],
        [["2024-03-02T00:00:00", "2024-03-02T00:00:00"]],
        [["2024-03-01T00:00:00"], ["none"]],
        [["T00:00:00Z"]],
    ]);
    assert_eq!(certain(on_times(queries)), expected);
}

#[test]
fn a_constant_is_read_as_the_date_that_it_meets() {
    let queries = r#"?- t(id: I, local: "1 March 2024"). ?- t(id: I, day: _D), _D > "31.3.2024".
        ?- t(id: I, day: _D), _D >= "2024-04". later(T) :- t(local: T). later(T + 1) :- later(T), T < "2024-03-02".
        ?- later("2024-03-02 09:00:00.120"). ?- #min { U : t(utc: U) } = "2024-03-01T00:00:00+00:00".
        #change t(id: 3, utc: _ -> "2024-03-02 01:00+01"). ?- t(I, _, _T, _T)."#;
    let done = on_times(queries);
    assert_eq!(done.err, "");
    assert_eq!(certain(done), json!([[[1]], [[3]], [[3]], [[]], [[]], [[1], [3]]]));
    on_times(r#"?- t(day: D), D > "01/02/2024"."#).exits(2).complains("two readings").complains("2024-02-01");
    on_times(r#"?- t(day: D), D > "31/12/23"."#).exits(0).complains("is no date");
}

#[test]
fn iso_text_meets_dates() {
    let queries = r#"seen("2024-03-01T09:00:00.125Z"; "2024-03-01"). ?- t(id: I, utc: _U), seen(_U).
        ?- t(id: I, utc: _U), not seen(_U). ?- seen(S), not t(utc: S).
        limit("2024-03-01 12:00"). ?- t(id: I, local: _L), limit(_C), _L > _C."#;
    assert_eq!(certain(on_times(queries)), json!([[[1], [2]], [[3]], [], [[3]]]));
}

#[test]
fn dates_count_in_days() {
    let queries = r#"?- t(3, _D, _L, _), Days = _D - _L, Next = _D + 12, Noon = _L - 0.5.
        ?- t(I, _, _L, _U), _L + (_U - _L) = _U. ?- t(id: I, day: _D), _D - "1.1.2024" > 100."#;
    let expected = json!([[[79, "2024-06-01", "2024-03-01T12:00:00"]], [[1], [2], [3]], [[3]]]);
    assert_eq!(certain(on_times(queries)), expected);
    on_times("?- t(day: D), X = D + 9999999.").exits(2).complains("years 0 and 9999");
}

#[test]
fn a_key_on_instants_is_repaired_in_the_spelling_of_the_source() {
    let table = "at,who\n2024-03-01T01:00:00+01:00,a\n2024-03-01T00:00:00Z,b\n2024-03-02T00:00:00Z,c\n";
    let program = "#load t from \"t.csv\". #key t(at). #weight t(who: a) = 2.";
    let folder = Folder::with(&[("t.csv", table), ("p.cqa", program)]);
    let repair = folder.run("repairs p.cqa -f json --write out").exits(0).json();
    assert_eq!(repair["repairs"][0]["delete"][0]["values"], json!(["2024-03-01T00:00:00Z", "b"]));
    assert_eq!(folder.read("out/t.csv"), table.replace("2024-03-01T00:00:00Z,b\n", ""));
    folder.run("check p.cqa --candidate out").exits(0);
}

#[test]
fn functions_give_their_values() {
    let cases = [
        (r#"#lower("ÅSA")"#, json!("åsa")),
        (r#"#upper(#trim("  ß "))"#, json!("SS")),
        (r#"#ltrim("00120", 0)"#, json!("120")),
        (r#"#length("größe")"#, json!(5)),
        (r#"#substring("größe", 3, 2)"#, json!("öß")),
        (r#"#substring("größe", -2)"#, json!("ße")),
        (r#"#substring("abc", 0, 2)"#, json!("a")),
        (r#"#position("größe", "ß")"#, json!(4)),
        (r#"#concat(a, 1.50, "-")"#, json!("a1.5-")),
        ("#concat(a, null)", json!(null)),
        (r#"#replace("a-b-c", "-", "")"#, json!("abc")),
        (r#"#regexp_replace("a1b22", "([0-9]+)", "<\\1$>", g)"#, json!("a<1$>b<22$>")),
        (r#"#regexp_extract("a1b22", "b(.)", 1)"#, json!("2")),
        ("#distance(kitten, sitting)", json!(3)),
        ("#round(2.345, 2) + #floor(-0.5) + #ceil(0.1)", json!(2.35)),
        ("#least(3, null, 2) * #greatest(1, 5)", json!(10)),
        ("#coalesce(null, b, c)", json!("b")),
        (r#"#number(" 12.50") + #length(#text(100))"#, json!(15.5)),
        (r#"#date("2024-03-01 00:00")"#, json!("2024-03-01")),
        (r#"#year("2024-03-05") * 100 + #month("2024-03-05")"#, json!(202403)),
        (r#"#weekday("2024-03-03")"#, json!(7)),
        (r#"#truncate("2024-05-05 10:20", quarter)"#, json!("2024-04-01")),
        (r#"#truncate("2024-03-03", week)"#, json!("2024-02-26")),
        (r#"#shift("2024-01-31", 1, month)"#, json!("2024-02-29")),
        (r#"#shift("2024-01-31", -90, minutes)"#, json!("2024-01-30T22:30:00")),
        ("#avg { X : X = 1..4 }", json!(2.5)),
        ("#avg { X : X = 1..0 }", json!(null)),
    ];
    let program: String = cases.iter().map(|(expr, _)| format!("?- V = {expr}.\n")).collect();
    let found = certain(Folder::program(&program).run("run p.cqa -f json"));
    for (at, (expr, value)) in cases.iter().enumerate() {
        assert_eq!(found[at], json!([[value]]), "{expr}");
    }
}

#[test]
fn patterns_serve_in_constraints() {
    let program = r#"zip(1, "01907"). zip(2, "1907"). zip(3, "a_b"). zip(4, null).
        :- zip(_, Z), Z != null, not #matches(Z, "^[0-9]{5}$"), not #like(Z, "%!_%", "!").
        ?- zip(I, _). ?- zip(I, _Z), #like(_Z, "%90_")."#;
    assert_eq!(certain(Folder::program(program).run("run p.cqa -f json")), json!([[[1], [3], [4]], [[1]]]));
    for (query, complaint) in [
        (r#"#matches(a, "(")"#, "unclosed group"),
        ("X = #lower(a, b)", "takes 1 value, not 2"),
        ("X = #lowr(a)", "did you mean `#lower`"),
        (r#"X = #truncate("2024-01-01", moon)"#, "no unit of time"),
        ("#lower(a)", "only a value"),
    ] {
        Folder::program(&format!("?- {query}.")).run("run p.cqa").exits(2).complains(complaint);
    }
}

#[test]
fn an_average_in_doubt_is_compared_in_each_repair() {
    let program = "e(1, 10). e(1, 40). e(2, 20). e(3, 45). #key e(1). ?- e(I, _S), _S > #avg { S, J : e(J, S) }.";
    let result = &Folder::program(program).run("run p.cqa -f json").exits(0).json()["results"][0];
    assert_eq!((&result["certain"], &result["possible"]), (&json!([[3]]), &json!([[1], [3]])));
}

#[test]
fn a_constant_in_another_letter_case_gets_a_warning() {
    let run = |rest: &str| {
        let program = format!("#load t from \"t.csv\". kind(K) :- t(kind: K). {rest}");
        Folder::with(&[("t.csv", "id,kind\n1,Refund\n2,ÉTÉ\n3,sale\n4,Sale\n"), ("p.cqa", &program)]).run("run p.cqa")
    };
    for rest in [":- t(kind: refund).", "?- t(I, K), K != refund.", "?- kind(\"REFUND\").", "#delete t(kind: refund)."]
    {
        run(rest).exits(0).complains("but it has \"Refund\"");
    }
    run("?- t(id: I), not t(I, \"été\").").complains("\"ÉTÉ\"");
    assert_eq!(run("?- t(_, sale). ?- t(_, gift). ?- t(_, K), #lower(K) = refund.").exits(0).err, "");
}

#[test]
fn a_denial_that_each_row_breaks_alone_gets_a_warning() {
    let check = |denial: &str| Folder::program(&format!("t(1, 2, 3). {denial}")).run("check p.cqa").err;
    for denial in [":- t(_, V, P), t(_, W, Q), V = W, P >= Q.", ":- t(_, V, 3), t(_, V, _)."] {
        assert!(check(denial).contains("by itself"), "{denial}");
    }
    for denial in [":- t(I, V, _), t(J, V, _), I != J.", ":- t(X, Y, _), t(Y, X, _).", ":- t(I, 1, _), t(I, 2, _)."] {
        assert_eq!(check(denial), "", "{denial}");
    }
}

#[test]
fn a_row_id_is_not_changeable() {
    let program = "#load t from \"t.csv\" with row_id = row. #changeable t(row: _ -> 9).";
    Folder::with(&[("t.csv", "a\n1\n"), ("p.cqa", program)]).run("repairs p.cqa -s a").exits(2).complains("`row_id`");
}

#[test]
fn check_shows_the_violated_columns_of_a_wide_row() {
    let table = "id,a,b,c,d,\"price (net, EUR)\",z\n1,0,0,0,0,5,0\n1,0,0,0,0,-7,0\n";
    for constraint in ["#fd t(id -> \"price (net, EUR)\").", "#fd t(1 -> 6).", ":- t(_, _, _, _, _, P, _), P < 0."] {
        let program = format!("#load t from \"t.csv\". {constraint}");
        Folder::with(&[("t.csv", table), ("p.cqa", &program)])
            .run("check p.cqa")
            .exits(1)
            .prints(&["price_net_eur: -7, …"]);
    }
}

#[test]
fn a_long_fact_has_a_short_label() {
    let program = format!("p(1, \"{}\"). p(1, b). #key p(1).", "é".repeat(17_000));
    assert!(Folder::program(&program).run("export p.cqa --to dot").exits(0).out.len() < 1000);
}

#[test]
fn a_range_takes_averages_ratios_and_several_aggregates() {
    let program = "e(1, a, 10). e(1, a, 40). e(2, a, 20). e(3, a, 30). e(3, b, 5). #key e(1).
        #range r(D) = #avg { P, I : e(I, D, P) }, #count { I : e(I, D, _) }.
        #range s = #sum { P, I : e(I, a, P) } / #sum { P, I : e(I, _, P) }.";
    let results = &Folder::program(program).run("run p.cqa -f json").exits(0).json()["results"];
    assert_eq!(results[0]["certain"], json!([["a", 15, 30, 2, 3]]));
    assert_eq!(results[0]["possible"], json!([["a", 15, 30, 2, 3], ["b", 5, 5, 1, 1]]));
    assert_eq!(results[1]["certain"], json!([[0.857142857143, 1]]));
}
