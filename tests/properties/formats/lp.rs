//! Random `.lp` programs mean the same to cqalog and to clingo, before and after an export.

use super::clingo::{self, Optimum};
use crate::properties::harness::{Failure, Verdict, guarded, same, seeds};
use crate::properties::print::join;
use crate::properties::subject::SOLVERS;
use cqalog::{Engine, Options, Outcome, Target};
use fastrand::Rng;
use std::collections::BTreeMap;

/// The relations that rules define, by name and arity.
const SHOWN: [(&str, usize); 12] = [
    ("a", 1),
    ("b", 1),
    ("-a", 1),
    ("a", 2),
    ("c", 0),
    ("d", 0),
    ("m", 1),
    ("m", 2),
    ("f", 0),
    ("t", 1),
    ("u", 1),
    ("_h", 1),
];

#[test]
#[ignore = "needs clingo"]
fn random_programs_agree_with_clingo() {
    compare(&[("$G", 2), ("$R", 4), ("$A", 2), ("$C", 1), ("$W", 2)], true);
}

#[test]
#[ignore = "needs clingo"]
fn terms_and_pools_agree_with_clingo() {
    compare(&[("$G", 1), ("$F", 5), ("$P", 3), ("$W", 1)], false);
}

#[test]
#[ignore = "needs clingo"]
fn conditions_and_cycles_agree_with_clingo() {
    compare(&[("$R", 2), ("$N", 3), ("$H", 2), ("$Y", 3), ("$W", 1)], false);
}

/// The programs have up to so many statements of each pattern. The export must express those that are plain.
fn compare(patterns: &[(&'static str, usize)], is_plain: bool) {
    let mut real = 0;
    for seed in seeds(150) {
        let mut lines = Maker(Rng::with_seed(seed)).program(patterns);
        match guarded(|| agrees(&lines.join("\n"), is_plain)) {
            Ok(counts) => real += usize::from(counts),
            Err(mut failure) => {
                for line in (0..lines.len()).rev() {
                    let fewer = [&lines[..line], &lines[line + 1..]].concat();
                    match guarded(|| agrees(&fewer.join("\n"), is_plain)) {
                        Err(again) if again.kind == failure.kind => (lines, failure) = (fewer, again),
                        _ => {}
                    }
                }
                panic!("CQALOG_SEED={seed} fails: {}\n{}\n\n{}\n", failure.kind, failure.detail, lines.join("\n"));
            }
        }
    }
    assert!(real * 3 >= seeds(150).count(), "only {real} programs had several optimal models");
}

/// The cost, the number of optimal models, and each brave consequence with whether it is cautious.
type Meaning = Option<(Vec<(i64, i64)>, String, BTreeMap<String, bool>)>;

fn agrees(program: &str, is_plain: bool) -> Verdict {
    let shows = join(SHOWN.map(|(name, arity)| format!("#show {name}/{arity}.")), " ");
    let terms = if is_plain { "" } else { "#show s(X, Y) : a(X), t(Y). #show (X, c) : b(X), c." };
    let text = format!("{program}\n{shows} {terms}");
    let expected = clingo::solve(&text)?.map(|Optimum { cost, models }| {
        let cautious = |atom: &String| (atom.clone(), models.iter().all(|model| model.contains(atom)));
        (cost, models.len().to_string(), models.iter().flatten().map(cautious).collect())
    });
    for solver in SOLVERS {
        let options = Options { solver, ..Options::default() };
        match meaning(&mut Engine::new(options), &text) {
            Err(failure) if failure.kind.contains("not monotone") => return Ok(false),
            got => same(&format!("the meaning to {solver:?}"), &got?, &expected)?,
        }
    }
    let mut engine = Engine::new(Options::default());
    engine.load_text("case.lp", &text)?;
    match engine.export(Target::Asp) {
        Err(error) if !is_plain && error.to_string().contains("cannot express") => {}
        export => {
            let exported = clingo::solve(&export?)?.map(|found| (found.cost, found.models.len().to_string()));
            same("the meaning of the export", &exported, &expected.clone().map(|(cost, count, _)| (cost, count)))?;
        }
    }
    Ok(expected.is_some_and(|(_, count, _)| count != "1"))
}

fn meaning(engine: &mut Engine, text: &str) -> Result<Meaning, Failure> {
    let mut consequences = BTreeMap::new();
    for (at, command) in engine.load_text("case.lp", text)?.iter().enumerate() {
        let Outcome::Answers(answers) = engine.execute(command)? else { continue };
        for row in answers.rows() {
            let atom = match (SHOWN.get(at), join(row.values(), ",")) {
                (Some((name, 0)), _) => name.to_string(),
                (Some((name, _)), cells) => format!("{name}({cells})"),
                (None, term) => term,
            };
            consequences.insert(atom.replace('"', ""), row.verdict() == cqalog::Verdict::Certain);
        }
    }
    let repairs = engine.repairs(0, true)?;
    let whole = |cost: cqalog::Cost| cost.iter().filter_map(|(level, n)| Some((*level, n.to_i64()?))).collect();
    Ok(repairs.cost.map(|cost| (whole(cost), repairs.count.unwrap_or_default(), consequences)))
}

/// Makes up programs from patterns, in which `$` and a letter stands for a random part.
struct Maker(Rng);

impl Maker {
    fn program(&mut self, more: &[(&'static str, usize)]) -> Vec<String> {
        let mut patterns = vec!["#const k = $n.", "n($s..k). n(1).", "e($v, $v; $v, $v). e($v, $v).", "$G"];
        for &(pattern, most) in more {
            patterns.extend(std::iter::repeat_n(pattern, self.0.usize(..=most)));
        }
        patterns.into_iter().map(|pattern| self.expand(pattern)).collect()
    }

    fn expand(&mut self, pattern: &str) -> String {
        let Some((before, rest)) = pattern.split_once('$') else { return pattern.to_owned() };
        let options = parts(&rest[..1]);
        let chosen = options[self.0.usize(..options.len())];
        format!("{before}{}{}", self.expand(chosen), self.expand(&rest[1..]))
    }
}

#[rustfmt::skip]
fn parts(letter: &str) -> &'static [&'static str] {
    match letter {
        "n" => &["2", "3", "1 + 1", "5 / 2"],
        "s" => &["1", "1", "0", "-1"],
        "v" => &["1", "1", "2", "2", "3", "-3", "x", "null", "k"],
        "w" => &["1", "1", "2", "-1", "0", "k"],
        "l" => &["", "", "@0", "@1", "@2", "@-1"],
        "o" => &["=", "!=", "<", "<=", ">", ">="],
        "p" => &["a", "a", "b", "b", "-a"],
        "q" => &["c", "d", "$p($v)"],
        "t" => &["X", "X", "X + 1", "-X / 2", "X \\ 2", "|X - 2|", "3 / X", "X * 2"],
        "f" => &["#count", "#sum", "#min", "#max"],
        // Bodies that bind X, and what may follow them.
        "B" => &["n(X)", "n(X)", "$p(X)", "e(X, _)", "e(Y, X), $p(Y)", "X = 1..2"],
        "L" => &["", "", ", not $p(X)", ", not $q", ", $q", ", X $o $v", ", not a(X, _)", ", not $p(X), not $q"],
        // Aggregates whose own variable is Z.
        "E" => &["Z : $p(Z)", "Z : n(Z), not $p(Z)", "Z, U : a(Z, U)", "$w, Z : $p(Z)", "Z : $p(Z); $w : $q"],
        "S" => &["$f { $E }"],
        "T" => &["$S $o $w", "$w $o $S", "not $S $o $w", "0 < $S <= 2", "1 { $p(Z) : n(Z) } 2", "{ c; d } $o 1"],
        "G" => &[
            "{ $p(X) } :- $B$L.", "{ $p(X) : n(X) }.", "{ c; d }.", "1 { a(X, Y) : n(Y) } 1 :- $p(X).",
            "{ $p(X) : $B } = 1.", "1 { $q; $q; $q } 2.", "a(X) | b(X) :- $B$L.", "a(X); -a(X) :- n(X).", "c | d.",
            "a(X) :- n(X), not b(X). b(X) :- n(X), not a(X).", "c :- not d. d :- not c.", "$p(X) | $p(Y) :- e(X, Y).",
        ],
        "R" => &["$p(X) :- $B$L.", "$p(X) :- $B$L.", "$q :- $B$L.", "$q :- not $q.", "$q :- $q.", "a(X, $t) :- $B$L."],
        "A" => &["m(N) :- N = $S.", "f :- $T.", "m(X) :- $B, $S $o X.", "m(X, N) :- n(X), N = $f { Z : $p(Z), Z $o X }."],
        "C" => &[":- $p(X), $p(X), X $o $v$L.", ":- $T, $q.", ":- not $q.", ":- f.", ":- m(X), X $o $v, $q."],
        // Terms without variables, terms of X, and shapes that bind X. Rules make `t` from `a`, and `u` from `t`.
        "g" => &["$v", "g($v)", "g($v, $v)", "h(g($v))", "($v, $v)", "($v,)", "()", "-g($v)", "-x", "#sup"],
        "x" => &["g(X)", "g(X)", "g(X, $v)", "(X, X)", "(X,)", "h(g(X))", "-g(X)", "-X", "g(X + 1)", "X ** 2", "(X & 1 ? 4) ^ ~X"],
        "y" => &["g(X)", "g(X)", "g(X, _)", "(X, X)", "(_, X)", "h(X)", "h(g(X))", "-g(X)", "-X", "g(X - 1)", "2 * X", "g(X, 1)"],
        "F" => &[
            "t($x) :- $B.", "t($x) :- $B$L.", "{ t($g; $g; $g) }.", "t($g). t($g).", "u(X) :- t($y).", "u($x) :- t($y).",
            "u(X) :- t(T), T = $y.", "u(X) :- n(X), not t($y).", "u(X) :- t($y), t($y).", "u((X, Y)) :- t(X), t(Y), X < Y.",
            "u(X) :- t(X), X $o $g.", "m(N) :- N = $f { X : t(X) }.", "m(N) :- N = #count { X : t($y) }.", ":~ t(X). [1, X]",
            "t(g(X)) | t(h(Y)) :- e(X, Y).", "t(g(Y)) :- t(g(X)), e(X, Y).", "t(g(X, Z)) :- t(g(X, Y)), t(g(Y, Z)).",
            "t(g(X, Y)) :- e(X, Y), not t(g(Y, X)).", "_h(X) :- $p(X + 1).", "t(h(X)) :- n(X), not t(g(_)).",
        ],
        "i" => &["($v; $v)", "$v; $v", "1..2", "(1..2; 3)", "k..3"],
        "P" => &[
            "$q :- $p($i).", "$q :- not $p($i).", "{ $p($i) }.", "1 { $p($i) } (1; 2).", "a($i) | c.", "t(g($i), ($i)).",
            "u(g($i)).", "m(X) :- X = ($i), not $p(X).", ":- $p($i), $q.", "m(N) :- N = #sum { ($i), Z : $p(Z) }.",
            "f :- 2 { $p($i) }.", "f :- $p(Z) : Z = ($i).", "f :- $p($i) : n(_).", ":~ $p($i). [1, ($i)]", "$q :- not not $p($i).",
            "#program base. #defined u/1.",
        ],
        // Literals for a body, for a head, and rules that may close a cycle through an aggregate or a disjunction.
        "c" => &[
            "$p(Z) : n(Z)", "$p(Z) : $p(Z)", "not $p(Z) : n(Z)", "not not $p(Z) : e(Z, _)", "Z $o $v : $p(Z)", "$q : $q",
            "Z + 1 > 2 : n(Z), not $p(Z)", "#false : $q", "$p(Z) : n(Z), not not $q", "a(Z, _) : $p(Z)", "not not $q", "#true",
            "not #false", "not not $S $o $w", "1 { $q; not $q; not not $q }", "{ not $p(Z) : n(Z) } 1", "2 { Z > 1 : n(Z); $q }",
            "#sum+ { $E } $o $w",
        ],
        "N" => &["f :- $c.", "$q :- $c.", "$q :- $c; $c.", "$p(X) :- $B, $c.", ":- $q, $c.", "{ $q } :- $c."],
        "H" => &[
            "$p(Z) : n(Z).", "$p(Z) : n(Z), Z $o X; $q :- $B.", "a(X, Z) : e(X, Z) :- $p(X).", "$q | not $q.", "not $q :- $q.",
            "not not $q | $q :- $q.", "#false :- $q, $q.", "X $o $v :- $p(X), $q.", "1 { $q; not $q } 1.", "not $p(Z) : n(Z); $q.",
            "1 #sum { $w, Z : $p(Z) : n(Z) } 2.", "#count { 1 : $q; 2 : $q } $o 1 :- $q.", "$p(1..2); $p(Z) : e(_, Z).",
        ],
        "Y" => &[
            "$q | $q.", "c | d. c :- d. d :- c$z.", "a(X) | b(X) :- n(X). a(X) :- b(X), $q. b(Y) :- a(X), e(X, Y).",
            "$p(X) :- n(X), c. c :- $p($v), $p($v).", "$q :- $T.", "$p(X) :- n(X), $S $o X.", "$q | $q :- $T.",
            "a(X) :- n(X), #count { Z : a(Z), e(Z, X) } >= 1.", "b(X) :- n(X), b(Z) : e(Z, X).",
            "b(N) :- N = #count { Z : b(Z), n(Z); 0 : c }.",
        ],
        "z" => &["", ", $q", ", not $q"],
        _ => &[
            ":~ $B$L. [$w$l, X]", ":~ $q. [$w$l]", ":~ $p(X). [$t$l]", ":~ $T. [$w$l]", ":~ m(X). [X$l]",
            "#minimize { $w$l, X : $p(X); $w$l : $q }.", "#maximize { X$l : $p(X) }.",
        ],
    }
}
