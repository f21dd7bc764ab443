//! Preferred repairs against their definitions, by brute force, on conflicts of two and three facts.

use crate::properties::harness::{Failure, Verdict, ensure, guarded, same, seeds};
use crate::properties::print::join;
use crate::properties::shares;
use crate::properties::subject::SOLVERS;
use cqalog::{Engine, Explanation, Options, Semantics};
use fastrand::Rng;
use std::collections::{BTreeMap, BTreeSet};

/// A fact of `p(i, k, v, t)`, where `i` is its position and `t` may be null.
#[derive(Clone, Copy)]
struct Row {
    i: usize,
    k: u8,
    v: u8,
    t: Option<u8>,
}

/// A set of facts, one bit for each.
type Set = u32;

/// A constraint, and whether three facts break it. They need not differ.
type Denial = (&'static str, fn(Row, Row, Row) -> bool);
const DENIALS: [Denial; 10] = [
    ("#key p(k).", |a, b, _| a.k == b.k && a.i != b.i),
    ("#fd p(k -> v).", |a, b, _| a.k == b.k && a.v != b.v),
    ("#fd p(v -> k).", |a, b, _| a.v == b.v && a.k != b.k),
    ("#fd p(t -> v).", |a, b, _| a.t.is_some() && a.t == b.t && a.v != b.v),
    (":- p(_, K, V, _), p(_, L, W, _), K < L, V > W.", |a, b, _| a.k < b.k && a.v > b.v),
    (":- p(I, K, _, _), p(J, _, K, _), I < J.", |a, b, _| a.k == b.v && a.i < b.i),
    (":- p(I, K, _, _), p(J, K, _, _), p(H, K, _, _), I < J, J < H.", |a, b, c| {
        a.k == b.k && b.k == c.k && a.i < b.i && b.i < c.i
    }),
    (":- p(_, K, 0, _), p(_, K, 1, _), p(_, _, 2, _).", |a, b, c| a.k == b.k && [a.v, b.v, c.v] == [0, 1, 2]),
    ("d(K, V) :- p(_, K, V, _). #key d(1).", |a, b, _| a.k == b.k && a.v != b.v),
    (":- p(_, 0, 0, 0).", |a, _, _| (a.k, a.v, a.t) == (0, 0, Some(0))),
];

fn is_newer(a: Row, b: Row) -> bool {
    b.t.is_some() && a.t > b.t
}

type Preference = (&'static str, fn(Row, Row) -> bool);
const PREFERENCES: [Preference; 12] = [
    ("#prefer p(t: A) over p(t: B) :- A > B.", is_newer),
    ("#prefer p(t: A) over p(t: B) :- B > A.", |a, b| is_newer(b, a)),
    ("#prefer p(k: K, t: A) over p(k: K, t: B) :- A > B.", |a, b| a.k == b.k && is_newer(a, b)),
    ("#prefer p(t: A, v: V) over p(t: B, v: W) :- A > B, V \\ 2 = W \\ 2.", |a, b| {
        a.v % 2 == b.v % 2 && is_newer(a, b)
    }),
    ("#prefer p(t: T, i: I) over p(t: T, i: J) :- I < J.", |a, b| a.t.is_some() && a.t == b.t && a.i < b.i),
    ("#prefer p(i: I) over p(i: J) :- I >= J + 3.", |a, b| a.i >= b.i + 3),
    ("#prefer p(t: 2) over p(t: 0).", |a, b| (a.t, b.t) == (Some(2), Some(0))),
    ("#prefer p(i: I) over p(i: J) :- I - J = 1.", |a, b| a.i == b.i + 1),
    ("#prefer p(v: V) over p(v: W) :- trust(V, A), trust(W, B), A > B.", |a, b| a.v == 0 && b.v == 2),
    ("#prefer p(v: V) over p(v: W) :- trust(V, W).", |a, b| matches!((a.v, b.v), (0, 1) | (2, 0))),
    ("#prefer p(t: A, i: I) over p(t: B, i: J) :- A > B, I > J.", |a, b| is_newer(a, b) && a.i > b.i),
    ("#prefer p(t: A) over p(v: B) :- A >= B + 2.", |a, b| a.t >= Some(b.v + 2)),
];

struct Case {
    rows: Vec<Row>,
    fixed: Set,
    denials: Vec<Denial>,
    preferences: Vec<Preference>,
}

fn members(set: Set) -> impl Iterator<Item = usize> + Clone {
    (0..Set::BITS as usize).filter(move |fact| set >> fact & 1 == 1)
}

impl Case {
    fn new(rng: &mut Rng) -> Self {
        let (len, keys) = (rng.usize(4..=9), rng.u8(1..=3));
        let row = |i| Row { i, k: rng.u8(..keys), v: rng.u8(..3), t: Some(rng.u8(..4)).filter(|_| rng.u8(..9) > 0) };
        Self {
            rows: (0..len).map(row).collect(),
            fixed: if rng.u8(..5) == 0 { 1 << rng.usize(..len) } else { 0 },
            denials: (0..rng.usize(1..=3)).map(|_| DENIALS[rng.usize(..DENIALS.len())]).collect(),
            preferences: (0..1 + rng.usize(..3) / 2).map(|_| PREFERENCES[rng.usize(..PREFERENCES.len())]).collect(),
        }
    }

    /// One on which the two semantics differ, which few do by chance.
    fn telling(rng: &mut Rng) -> Self {
        loop {
            let mut case = Self::new(rng);
            case.rows.truncate(6);
            case.fixed = 0;
            case.denials[0] = DENIALS[rng.usize(1..=7)];
            case.preferences = vec![PREFERENCES[rng.choice([2, 3, 7, 10]).unwrap()]];
            if case.repairs(Semantics::Pareto) != case.repairs(Semantics::Completion) {
                return case;
            }
        }
    }

    fn text(&self) -> String {
        let fact =
            |row: &Row| format!("p({}, {}, {}, {}).", row.i, row.k, row.v, cqalog::Value::from(row.t.map(i64::from)));
        let facts = join(self.rows.iter().map(fact), " ");
        let fixed = join(members(self.fixed).map(|fact| format!("#fixed p(i: {fact}).")), " ");
        let statements = self.denials.iter().map(|denial| denial.0).chain(self.preferences.iter().map(|p| p.0));
        format!("#relation p(i, k, v, t). trust(0, 1). trust(2, 0). {fixed}\n{facts}\n{}", join(statements, "\n"))
    }

    /// The repairs, without the fixed facts. None if the preferences have a cycle.
    fn repairs(&self, semantics: Semantics) -> Option<BTreeSet<Set>> {
        let (rows, free) = (&self.rows, ((1 << self.rows.len()) - 1) & !self.fixed);
        let triples = rows.iter().flat_map(|&a| rows.iter().flat_map(move |&b| rows.iter().map(move |&c| (a, b, c))));
        let violations: BTreeSet<Set> = triples
            .filter(|&(a, b, c)| self.denials.iter().any(|denial| denial.1(a, b, c)))
            .map(|(a, b, c)| (1 << a.i | 1 << b.i | 1 << c.i) & free)
            .collect();
        let is_consistent = |set: Set| violations.iter().all(|violation| violation & !set != 0);
        let is_conflict = |&set: &Set| members(set).all(|fact| is_consistent(set & !(1 << fact)));
        let conflicts: Vec<Set> = violations.iter().copied().filter(is_conflict).collect();
        let prefers = |a: usize, b: usize| {
            let are_in_conflict = conflicts.iter().any(|conflict| conflict >> a & conflict >> b & 1 == 1);
            a != b && are_in_conflict && self.preferences.iter().any(|preference| preference.1(rows[a], rows[b]))
        };

        // Every order that respects the preferences, as pairs of the facts that were offered and those that were kept.
        let mut states = BTreeSet::from([(0, 0)]);
        for _ in members(free) {
            let steps = |&(offered, kept): &(Set, Set)| {
                let left = members(free & !offered);
                let next = left.clone().filter(move |&b| left.clone().all(|a| !prefers(a, b)));
                next.map(move |b| (offered | 1 << b, if is_consistent(kept | 1 << b) { kept | 1 << b } else { kept }))
            };
            states = states.iter().flat_map(steps).collect();
        }
        let is_improvable = |set: Set| {
            let without_worse = |a: usize| members(set).filter(|&b| !prefers(a, b)).map(|b| 1 << b).sum::<Set>();
            members(free & !set).any(|a| is_consistent(without_worse(a) | 1 << a))
        };
        let repairs: Vec<Set> = match semantics {
            _ if states.is_empty() => return None,
            Semantics::Completion => states.into_iter().map(|state| state.1).collect(),
            _ => (0..=free).filter(|&set| set & self.fixed == 0 && !is_improvable(set)).collect(),
        };
        Some(repairs.into_iter().filter(|&set| is_consistent(set)).collect())
    }

    fn agrees(&self, engine: &mut Engine) -> Verdict {
        let found = engine.repairs(1000, true);
        let Some(expected) = self.repairs(engine.semantics()) else {
            ensure(
                found.as_ref().is_err_and(|error| error.to_string().contains("cycle")),
                "no cycle is found",
                &found,
            )?;
            return Ok(false);
        };
        let (found, free) = (found?, ((1 << self.rows.len()) - 1) & !self.fixed);
        let number = |value: &cqalog::Value| value.to_string().parse::<usize>().unwrap();
        let kept = |repair: &cqalog::Repair| {
            repair.delete.iter().fold(free, |set, fact| set & !(1 << number(&fact.values[0])))
        };
        same("the repairs", &found.repairs.iter().map(kept).collect(), &expected)?;
        if expected.is_empty() {
            return Ok(false);
        }
        same("the count", &found.count, &Some(expected.len().to_string()))?;

        let answers = engine.query("p(i: I)")?;
        let verdicts = answers.rows().map(|row| (number(&row.value(0)), row.verdict() == cqalog::Verdict::Certain));
        let all = expected.iter().fold(free, |all, set| all & set) | self.fixed;
        let some = expected.iter().fold(self.fixed, |some, set| some | set);
        let fates: BTreeMap<_, _> = members(some).map(|fact| (fact, all >> fact & 1 == 1)).collect();
        same("the answers", &verdicts.collect(), &fates)?;

        // The second query has a condition on several facts.
        type Cell = fn(Row) -> usize;
        let queries: [(_, Cell); 2] = [("?- p(i: I).", |row| row.i), ("?- p(v: V).", |row| row.v.into())];
        for (query, cell) in queries {
            let has = |set: Set, value| members(set | self.fixed).any(|fact| cell(self.rows[fact]) == value);
            for row in shares::answers(engine, query)?.rows() {
                let holding = expected.iter().filter(|&&set| has(set, number(&row.value(0)))).count();
                same("a share", &row.share(), &shares::rounded(holding, expected.len()))?;
            }
        }

        // Where a fact is in some subset repair but in no preferred one, a preference has decided.
        let subset = Self { preferences: Vec::new(), rows: self.rows.clone(), denials: self.denials.clone(), ..*self };
        let subset = subset.repairs(Semantics::Pareto).unwrap_or_default();
        if let Some(fact) = members(subset.iter().fold(0, |any, set| any | set) & !some).next() {
            let why = engine.why(&format!("p(i: {fact})"))?;
            let Explanation::Impossible { preferences, .. } = &why else {
                return Err(Failure::new("not impossible", why));
            };
            let holds = |named: &cqalog::Preference| {
                let [a, b] = [&named.better, &named.worse].map(|fact| self.rows[number(&fact.values[0])]);
                self.preferences.iter().any(|preference| preference.0 == named.statement.text && preference.1(a, b))
            };
            ensure(!preferences.is_empty() && preferences.iter().all(holds), "the preferences that decide", &why)?;
        }
        Ok(expected != subset)
    }
}

#[test]
fn preferred_repairs_agree_with_their_definitions() {
    let mut real = 0;
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let mut case = if seed % 6 == 0 { Case::telling(rng) } else { Case::new(rng) };
        let (text, last) = (case.text(), case.rows[case.rows.len() - 1]);
        for (semantics, solver) in
            [Semantics::Pareto, Semantics::Completion].into_iter().flat_map(|s| SOLVERS.map(|v| (s, v)))
        {
            let mut engine = Engine::new(Options { semantics: Some(semantics), solver, ..Options::default() });
            let outcome = guarded(|| {
                engine.load_text("case.cqa", &text)?;
                let is_real = case.agrees(&mut engine)?;
                if case.fixed == 0 {
                    for update in engine.load_text("update", &format!("#delete p(i: {}).", last.i))? {
                        engine.execute(&update)?;
                    }
                    case.rows.pop();
                    case.agrees(&mut engine)?;
                    case.rows.push(last);
                }
                Ok(is_real)
            });
            match outcome {
                Ok(is_real) => real += usize::from(is_real),
                Err(Failure { kind, detail }) => {
                    panic!("CQALOG_SEED={seed} fails under {semantics}, {solver:?}: {kind}\n{detail}\n\n{text}\n")
                }
            }
        }
    }
    assert!(real > seeds(150).count(), "only {real} runs were a real test");
}
