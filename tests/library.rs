//! The public API: values in, errors out, checkpoints, and saving.

use cqalog::{Engine, ErrorKind, Number, Options, Semantics, Severity, Value};

/// Each is a file name and a text.
type Entries<'a> = &'a [(&'a str, &'a str)];

fn after(entries: Entries) -> Engine {
    let mut engine = Engine::new(Options::default());
    for (name, text) in entries {
        enter(&mut engine, name, text);
    }
    engine
}

fn enter(engine: &mut Engine, name: &str, text: &str) {
    for command in engine.load_text(name, text).unwrap_or_else(|error| panic!("{error}")) {
        engine.execute(&command).unwrap();
    }
}

fn rows(engine: &mut Engine, query: &str) -> Vec<String> {
    let answers = engine.query(query).unwrap();
    let spelled = |row: cqalog::Row| row.values().map(|value| format!("{value} ")).collect::<String>();
    let status = format!("{:?} {:?}", answers.columns, std::mem::discriminant(&answers.status));
    answers.rows().map(|row| format!("{}{:?}", spelled(row), row.verdict())).chain([status]).collect()
}

#[test]
fn what_is_saved_answers_as_before() {
    let sessions: [(Entries, &[&str]); 7] = [
        (&[("a", "#const n = 3. p(\"n\"). p(n).")], &["p(X)", "p(n)"]),
        (
            &[
                ("a", "p(n; 3; 8). q(X) :- p(X), X = n."),
                ("b", "#const n = 3. #const m = n + 1. r(m * 2) :- p(_)."),
                ("c", "#const n = 5."),
            ],
            &["q(X)", "r(X)", "X = m"],
        ),
        (
            &[
                ("a.lp", "p(1, a). p(1, b). h(7 / 2) :- p(_, _). t(null)."),
                ("b", "q(1; 2). :- q(X), p(X, _). d(7 / 2) :- q(2)."),
            ],
            &["q(X)", "h(X)", "d(X)", "t(X)"],
        ),
        (
            &[
                ("a.lp", "p(1). p(1, 2). -s(1). u(X) :- -s(X). v(Y) :- p(_, Y). w :- not z. z :- not w."),
                ("b", "e(1; 2). #key e()."),
            ],
            &["u(X)", "v(X)", "w", "e(X)"],
        ),
        (&[("a", "p(1, null). #delete p(1, _).")], &["#show p."]),
        (
            &[("a", "#relation e(at: date). e(\"2024-03-01T01:00:00+01:00\"). late :- e(T), T >= \"1 March 2024\".")],
            &["e(T)", "late"],
        ),
        (
            &[("a", "#relation t(row: row_id, k, v). t(1, a, x). t(2, a, y). #fd t(k -> v). #semantics a.")],
            &["t(R, K, V)"],
        ),
    ];
    for (entries, queries) in sessions {
        let mut engine = after(entries);
        for name in ["saved.cqa", "saved.lp"] {
            let mut copy = after(&[(name, &engine.to_program())]);
            for query in queries {
                assert_eq!(rows(&mut copy, query), rows(&mut engine, query), "{query} on\n{}", engine.to_program());
            }
            assert_eq!(copy.repairs(0, true).unwrap().count, engine.repairs(0, true).unwrap().count);
        }
    }
}

#[test]
fn parameters_stay_values() {
    let mut engine = Engine::new(Options::default());
    let text = Value::from("\"). #delete p(_). %");
    engine
        .load_text_with("a", "p($1). p($two). q(X) :- p(X), X != $two.", &[("1", text.clone()), ("two", (-2).into())])
        .unwrap();
    let query = engine.prepare_with("q($x)", &[("x", text)]).unwrap();
    assert!(matches!(engine.explain(&query), Ok(cqalog::Explanation::Certain { .. })));
    assert_eq!(rows(&mut after(&[("b", &engine.to_program())]), "q(X)"), rows(&mut engine, "q(X)"));
    assert_eq!(engine.prepare("p($x)").unwrap_err().kind(), ErrorKind::Program);
    assert_eq!(engine.prepare_with("p(1)", &[("x", Value::Null)]).unwrap_err().kind(), ErrorKind::Call);
}

#[test]
fn rows_come_from_memory() {
    let mut engine = after(&[("a", "#relation t(id: number, at: date). #key t(at).")]);
    engine.load_rows("t", &[], [[1.into(), "2024-03-01".into()], [2.into(), "2024-03-01 00:00".into()]]).unwrap();
    assert_eq!(engine.check(0).unwrap()[0].count, 1);
    assert!(engine.load_rows("t", &[], [[Value::from(3), Value::Null], ["x".into(), Value::Null]]).is_err());
    assert!(engine.load_rows("t", &[], [[Value::from(3)]]).is_err());
    assert_eq!(engine.load_rows("T 1", &[], [[Value::Null]]).unwrap_err().kind(), ErrorKind::Call);
    assert_eq!(engine.relations()[0].facts, Some(2));
}

#[test]
fn numbers_convert() {
    let number = Number::try_from(0.1).unwrap();
    assert_eq!((number, number.to_f64(), number.to_parts()), ("0.10".parse().unwrap(), 0.1, (1, 1)));
    assert_eq!(Number::from_parts(100, 3), Ok(number));
    assert!([f64::NAN, f64::INFINITY, 1e30].into_iter().all(|float| Number::try_from(float).is_err()));
}

#[test]
fn errors_have_a_kind_a_place_and_advice() {
    let mut options = Options::default();
    options.max_facts = 5;
    let mut engine = Engine::new(options);
    for (text, kind) in [
        ("p(", ErrorKind::Syntax),
        ("?- q.", ErrorKind::Program),
        ("#load t from \"no such file.csv\".", ErrorKind::Data),
        ("p(9999999999999999999999999999 + 1).", ErrorKind::Evaluation),
        ("p(1..9).", ErrorKind::TooManyFacts),
    ] {
        let error = engine.load_text("a.cqa", &format!("\n{text}")).unwrap_err();
        let first = &error.diagnostics()[0];
        assert_eq!((error.kind(), first.severity(), first.place().unwrap().line), (kind, Severity::Error, 2));
        assert!(!error.to_string().contains("--") && (first.advice().is_some() || kind == ErrorKind::Data), "{error}");
    }
}

#[test]
fn a_program_is_validated_without_its_data() {
    let mut engine = Engine::new(Options::default());
    let load = "#load t(a: number, b) from \"no such file.csv\". #load u from \"none.csv\".";
    assert!(engine.validate("a", &format!("{load} ?- t(a: 1), u(x: X).")).unwrap().is_empty());
    assert!(engine.validate("a", &format!("{load} ?- t(c: 1).")).unwrap_err().to_string().contains("no column `c`"));
    assert!(engine.relations().is_empty());
}

#[test]
fn a_stale_or_foreign_checkpoint_is_an_error() {
    let mut engine = after(&[("a", "p(1).")]);
    let first = engine.checkpoint();
    enter(&mut engine, "b", "p(2).");
    let second = engine.checkpoint();
    engine.try_restore(first).unwrap();
    enter(&mut engine, "c", "p(3). p(4).");
    for checkpoint in [second, after(&[("a", "p(1).")]).checkpoint()] {
        assert_eq!(engine.try_restore(checkpoint).unwrap_err().kind(), ErrorKind::Call);
    }
    assert_eq!(engine.relations()[0].facts, Some(3));
    engine.forget_checkpoints();
    assert!(engine.try_restore(first).is_err());
}

#[test]
fn a_long_run_of_updates_can_be_undone_to_any_point() {
    for semantics in [Semantics::Cardinality, Semantics::Attribute] {
        let mut engine = after(&[("a", "p(1..20, 0). p(1, 5). #key p(1). big(K) :- p(K, V), V > 100.")]);
        engine.set_semantics(semantics);
        let (mut random, mut marks) = (fastrand::Rng::with_seed(1), Vec::new());
        let state = |engine: &mut Engine| [rows(engine, "p(K, V), K < 4"), rows(engine, "big(K)")];
        for step in 0..1200 {
            let change = format!("#change p({}, V -> V + 1).", random.u32(1..4));
            enter(
                &mut engine,
                "b",
                &if step % 7 == 0 { format!("#begin. {change} {change} #rollback.") } else { change },
            );
            if step % 100 == 0 {
                let now = state(&mut engine);
                assert_eq!(now, state(&mut after(&[("c", &engine.to_program())])));
                marks.push((engine.checkpoint(), now));
            }
        }
        for (checkpoint, then) in marks.into_iter().rev() {
            engine.try_restore(checkpoint).unwrap();
            assert_eq!(state(&mut engine), then);
        }
    }
}

#[test]
fn an_engine_works_on_a_thread_with_little_stack() {
    let mut engine = after(&[("a", "p(1).")]);
    let deep = format!("p(X), Y = {}X{}", "#abs(1 + ".repeat(120), ")".repeat(120));
    let thread = std::thread::Builder::new().stack_size(64 << 10).spawn(move || rows(&mut engine, &deep));
    assert_eq!(thread.unwrap().join().unwrap()[0], "1 121 Certain");
}
