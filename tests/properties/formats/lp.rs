//! Random `.lp` programs mean the same to cqalog and to clingo, before and after an export.

use super::clingo::{self, Optimum};
use crate::properties::harness::{Failure, Verdict, guarded, same, seeds};
use crate::properties::print::join;
use crate::properties::subject::SOLVERS;
use cqalog::{Engine, Options, Outcome, Target};
use fastrand::Rng;
use std::collections::BTreeMap;

/// The relations that rules define, by name and arity.
const SHOWN: [(&str, usize); 9] =
    [("a", 1), ("b", 1), ("-a", 1), ("a", 2), ("c", 0), ("d", 0), ("m", 1), ("m", 2), ("f", 0)];

#[test]
#[ignore = "needs clingo"]
fn random_programs_agree_with_clingo() {
    let mut real = 0;
    for seed in seeds(150) {
        let mut lines = Maker(Rng::with_seed(seed)).program();
        match guarded(|| agrees(&lines.join("\n"))) {
            Ok(counts) => real += usize::from(counts),
            Err(mut failure) => {
                for line in (0..lines.len()).rev() {
                    let fewer = [&lines[..line], &lines[line + 1..]].concat();
                    match guarded(|| agrees(&fewer.join("\n"))) {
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

fn agrees(program: &str) -> Verdict {
    let shows = join(SHOWN.map(|(name, arity)| format!("#show {name}/{arity}.")), " ");
    let text = format!("{program}\n{shows}");
    let expected = clingo::solve(&text)?.map(|Optimum { cost, models }| {
        let cautious = |atom: &String| (atom.clone(), models.iter().all(|model| model.contains(atom)));
        (cost, models.len().to_string(), models.iter().flatten().map(cautious).collect())
    });
    for solver in SOLVERS {
        let options = Options { solver, ..Options::default() };
        match meaning(&mut Engine::new(options), &text) {
            Err(failure) if failure.kind.contains("head") && failure.kind.contains("cycle") => return Ok(false),
            got => same(&format!("the meaning to {solver:?}"), &got?, &expected)?,
        }
    }
    let mut engine = Engine::new(Options::default());
    engine.load_text("case.lp", &text)?;
    let exported =
        clingo::solve(&engine.export(Target::Asp)?)?.map(|found| (found.cost, found.models.len().to_string()));
    same("the meaning of the export", &exported, &expected.clone().map(|(cost, count, _)| (cost, count)))?;
    Ok(expected.is_some_and(|(_, count, _)| count != "1"))
}

fn meaning(engine: &mut Engine, text: &str) -> Result<Meaning, Failure> {
    let mut consequences = BTreeMap::new();
    for (command, (name, _)) in engine.load_text("case.lp", text)?.iter().zip(SHOWN) {
        let Outcome::Answers(answers) = engine.execute(command)? else { continue };
        for row in answers.rows() {
            let atom = format!("{name}({})", join(row.values(), ",")).replace("()", "").replace('"', "");
            consequences.insert(atom, row.verdict() == cqalog::Verdict::Certain);
        }
    }
    let repairs = engine.repairs(0, true)?;
    let whole = |cost: cqalog::Cost| cost.iter().filter_map(|(level, n)| Some((*level, n.to_i64()?))).collect();
    Ok(repairs.cost.map(|cost| (whole(cost), repairs.count.unwrap_or_default(), consequences)))
}

/// Makes up programs from patterns, in which `$` and a letter stands for a random part.
struct Maker(Rng);

impl Maker {
    fn program(&mut self) -> Vec<String> {
        let mut patterns = vec!["#const k = $n.", "n($s..k). n(1).", "e($v, $v; $v, $v). e($v, $v).", "$G"];
        for (pattern, most) in [("$G", 2), ("$R", 4), ("$A", 2), ("$C", 1), ("$W", 2)] {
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
        _ => &[
            ":~ $B$L. [$w$l, X]", ":~ $q. [$w$l]", ":~ $p(X). [$t$l]", ":~ $T. [$w$l]", ":~ m(X). [X$l]",
            "#minimize { $w$l, X : $p(X); $w$l : $q }.", "#maximize { X$l : $p(X) }.",
        ],
    }
}
