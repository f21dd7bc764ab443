//! Makes up the shapes that have methods of their own, in many spellings: denials about two facts, bounds on sums,
//! references to keys, and recursion with constants.

use super::bodies::Scope;
use super::{Feature::*, Generator};
use crate::properties::tree::*;

const ORDERS: [&str; 6] = ["<", ">", "<", ">", "<=", ">="];
const ALL: [&str; 8] = ["<", ">", "<", ">", "<=", ">=", "=", "!="];

/// An atom such as `pAB_`: the relation, and a letter for each column.
fn atom(letters: &str) -> Literal {
    Literal::Atom(head(letters))
}

fn head(letters: &str) -> Atom {
    Atom::of(char::from(letters.as_bytes()[0]), &letters[1..])
}

/// A rule such as `tAC tAB qBC`, whose head comes first.
fn rule(atoms: &str) -> Statement {
    let (first, rest) = atoms.split_once(' ').expect("a head and a body");
    Statement::Rule(vec![head(first)], rest.split(' ').map(atom).collect::<Vec<_>>().into())
}

fn compare(left: Var, op: &'static str, right: Var) -> Literal {
    Literal::Compare(Term::Var(left), op, Term::Var(right))
}

fn assign(var: Var, value: Term) -> Literal {
    Literal::Compare(Term::Var(var), "=", value)
}

impl Generator<'_> {
    /// The base relations that the shapes of this case read, if it has any.
    pub fn shaped_tables(&mut self) -> Option<Vec<Relation>> {
        if self.uses(References) {
            Some(vec!['q', 's', 'r'])
        } else if self.uses(Closures) {
            Some(self.pick(&[vec!['q'], vec!['q', 's', 'r']]))
        } else if self.uses(Pairs) || self.uses(Sums) {
            Some(self.pick(&[vec!['p'], vec!['p'], vec!['p', 'q']]))
        } else {
            None
        }
    }

    pub fn shaped_definitions(&mut self) -> Vec<Statement> {
        let mut all = Vec::new();
        if self.uses(Pairs) {
            for _ in 0..self.pick(&[1, 1, 2]) {
                let literals = self.pair("ABCDEF");
                all.push(Statement::Denial(self.turned(literals)));
            }
        }
        if self.uses(Sums) {
            all.extend(self.sums());
        }
        if self.uses(References) {
            all.extend(self.references());
        }
        if self.uses(Closures) {
            all.extend(self.closure());
        }
        all
    }

    pub fn shaped_queries(&mut self) -> Vec<Query> {
        let mut bodies = Vec::new();
        if self.uses(Pairs) {
            bodies.extend(["ABCDEF", "Abcdef", "aBCdef", "abcdef"].map(|letters| self.pair(letters)));
        }
        if self.uses(Sums) {
            bodies.extend([(); 5].map(|()| self.sum_test()));
        }
        if self.uses(References) {
            let joins = ["qAb sb_", "qab sba", "qAb sbc rc", "qab sbc qca", "q_b s_b"];
            bodies.extend(joins.map(|atoms| atoms.split(' ').map(atom).collect()));
        }
        if self.uses(Closures) {
            bodies.extend([(); 6].map(|()| self.bound_closure()));
        }
        let query = |literals: Vec<Literal>| {
            let body = self.turned(literals);
            let text = body.to_string();
            let is_shown = |&var: &Var| text.contains(var) && !text.contains(&format!("_{var}"));
            let shown: Vec<Var> = "ABCDEF".chars().filter(is_shown).collect();
            self.rows(body, &shown)
        };
        bodies.into_iter().map(query).collect()
    }

    fn small(&mut self) -> Term {
        let halves = if self.chance(15) { self.rng.i64(-1..=3) } else { 2 * self.rng.i64(0..=2) };
        Term::Const(Value::Number(halves * ONE / 2))
    }

    /// Two atoms with these variables, and tests between them.
    fn pair(&mut self, letters: &str) -> Vec<Literal> {
        let [a, b, c, d, mut e, f] = letters.chars().collect::<Vec<_>>()[..] else { panic!("six letters") };
        let kind = self.rng.u8(..10);
        if kind > 1 && self.chance(55) {
            e = b;
        }
        let is_mixed = kind > 6 && self.tables.contains(&'q');
        let second = if is_mixed { format!("q{e}{f}") } else { format!("p{d}{e}{f}") };
        let mut literals = vec![atom(&format!("p{a}{b}{c}")), atom(&second)];
        if self.tables.contains(&'q') && !is_mixed && self.chance(30) {
            literals.push(atom(&format!("q{b}_")));
        }
        if !is_mixed && self.chance(if kind < 3 { 90 } else { 40 }) {
            let differ = [compare(a, "!=", d), compare(a, "!=", d), compare(a, "<", d), compare(a, "=", d).negated()];
            literals.push(self.pick(&differ));
        }
        match kind {
            0 | 1 => {
                let op = self.pick(&["<", "<", "<="]);
                literals.extend([compare(b, op, f), compare(e, op, c)]);
            }
            2 => literals.extend(self.pick(&[None, Some(compare(c, "!=", f)), Some(compare(c, "=", f).negated())])),
            _ => {
                for hidden in ['x', 'y', 'z'].into_iter().take(self.pick(&[1, 1, 2, 2, 3])) {
                    let [left, right] = self.pick(&[[c, f], [c, f], [b, e], [b, f], [f, c], [a, f]]);
                    self.cross_test(left, right, hidden, &mut literals);
                }
            }
        }
        if self.chance(35) {
            let (vars, op, bound) = (self.pick(&[vec![b], vec![c], vec![c, f]]), self.pick(&ALL), self.rng.i64(1..=3));
            literals.extend(vars.into_iter().map(|var| Literal::Compare(Term::Var(var), op, Term::whole(bound))));
        }
        literals
    }

    fn cross_test(&mut self, left: Var, right: Var, hidden: Var, literals: &mut Vec<Literal>) {
        let (op, difference) = (self.pick(&ALL), Term::Var(left).with("-", Term::Var(right)));
        let test = match self.rng.u8(..10) {
            0 => Literal::Compare(difference, op, self.small()),
            1 => Literal::Compare(Term::Abs(Box::new(difference)), self.pick(&ORDERS), self.small()),
            2 => Literal::Compare(Term::Var(left).with("+", self.small()), op, Term::Var(right)),
            3 => {
                literals.push(assign(hidden, difference));
                Literal::Compare(self.small(), op, Term::Var(hidden))
            }
            _ => compare(left, op, right),
        };
        literals.push(if self.chance(12) { test.negated() } else { test });
    }

    /// A sum or count over `p`, in the group of a variable or over all.
    fn total(&mut self, function: &'static str, group: Var) -> Aggregate {
        let mut condition =
            vec![atom(&format!("pP{group}Q")), Literal::Compare(Term::Var('Q'), "<", Term::whole(100_000))];
        let value = if self.chance(20) { Term::Var('Q').with("-", Term::whole(2)) } else { Term::Var('Q') };
        let terms = if function == "#sum" { vec![value, Term::Var('P')] } else { vec![Term::Var('P')] };
        if self.chance(15) {
            condition.push(Literal::Compare(Term::Var('Q'), "!=", Term::whole(1)));
        }
        Aggregate { function, elements: vec![(terms, condition.into())] }
    }

    fn sums(&mut self) -> Vec<Statement> {
        let [sum, count] = [('s', "#sum"), ('n', "#count")]
            .map(|(var, function)| Literal::Aggregate(Some((Term::Var(var), "=")), self.total(function, '_'), None));
        let mean = Atom::new('k', vec![Term::Var('s').with("/", Term::Var('n'))]);
        let mut all = vec![Statement::Rule(vec![mean], vec![sum, count].into())];
        let has_budget = self.chance(65);
        if has_budget {
            let (binder, bound) = match self.rng.u8(..3) {
                0 if self.tables.contains(&'q') => (Some("qBC"), Term::Var('C').with("+", Term::whole(2))),
                1 => (None, Term::whole(self.rng.i64(2..12))),
                _ => (Some("p_B_"), Term::whole(self.rng.i64(1..7))),
            };
            let (function, op) = (self.pick(&["#sum", "#sum", "#count"]), self.pick(&[">", ">", ">", ">=", "<"]));
            let total = self.total(function, if binder.is_some() { 'B' } else { '_' });
            let literals = binder.map(atom).into_iter().chain([Literal::Aggregate(None, total, Some((op, bound)))]);
            all.push(Statement::Denial(literals.collect::<Vec<_>>().into()));
        }
        if !has_budget || self.chance(30) {
            all.push(self.pick(&[Statement::Key('p', vec![0]), Statement::Dependency('p', vec![0], vec![2])]));
        }
        all
    }

    /// Compares the facts of `p` with sums over it.
    fn sum_test(&mut self) -> Vec<Literal> {
        let (first, group, op) = (self.pick(&["pAbC", "pAbc", "pabc"]), self.pick(&['b', '_']), self.pick(&ALL));
        let cell = Term::Var(char::from(first.as_bytes()[3]));
        if self.chance(25) {
            return vec![atom(first), atom("km"), Literal::Compare(cell, op, Term::Var('m'))];
        }
        let mut literals = vec![atom(first)];
        for (var, function) in [('s', "#sum"), ('n', self.pick(&["#count", "#count", "#sum"]))] {
            literals.push(Literal::Aggregate(Some((Term::Var(var), "=")), self.total(function, group), None));
        }
        let (sum, count) = (Term::Var('s'), Term::Var('n'));
        let test = match self.rng.u8(..6) {
            0 => Literal::Compare(cell.with("*", count), op, sum),
            1 => Literal::Compare(cell, op, sum.with("/", count)),
            2 => Literal::Compare(Term::Abs(Box::new(sum.with("-", cell.with("*", Term::whole(3))))), op, self.small()),
            3 => Literal::Compare(sum.with("*", count), op, cell.with("*", Term::whole(5))),
            4 => Literal::Compare(sum.with("\\", Term::whole(3)), op, cell),
            _ => {
                literals.push(assign('m', sum.with("/", Term::whole(2))));
                Literal::Compare(Term::Var('m'), op, cell)
            }
        };
        literals.push(if self.chance(10) { test.negated() } else { test });
        literals
    }

    fn references(&mut self) -> Vec<Statement> {
        let insertable = |letters: &str, from: &str, cost| {
            Statement::Insertable(
                Atom { named: true, ..head(letters) },
                Some(Term::whole(cost)),
                vec![atom(from)].into(),
            )
        };
        let cost = self.rng.i64(1..=2);
        let candidates = [
            (90, Statement::Key('s', vec![0])),
            (60, Statement::Key('q', vec![0])),
            (85, Statement::Foreign('q', vec![1], 's', vec![0])),
            (40, Statement::Foreign('s', vec![1], 'r', vec![0])),
            (20, Statement::Foreign('s', vec![1], 'q', vec![0])),
            (15, Statement::Foreign('q', vec![1], 'q', vec![0])),
            (15, Statement::Key('s', vec![1])),
            (30, insertable("sA_", "q_A", cost)),
            (20, insertable("rA", "s_A", cost)),
        ];
        candidates.into_iter().filter(|candidate| self.chance(candidate.0)).map(|candidate| candidate.1).collect()
    }

    fn closure(&mut self) -> Vec<Statement> {
        let steps = [
            "tAC tAB qBC",
            "tAC qAB tBC",
            "tAC tAB tBC",
            "tAD tAB qBC tCD",
            "tAD qAB tBC qDC",
            "tBA tAB",
            "tAC qAB tBC qC_",
            "tAC tAB qBC qA_",
            "tAC tAB uBC",
            "tAA tA_",
            "tAB t_B qA_",
        ];
        let mut all = vec![rule(self.pick(&["tAB qAB", "tAB qAB", "tAB qBA", "tAA q_A"]))];
        for _ in 0..self.pick(&[1, 1, 2]) {
            all.push(rule(self.pick(&steps)));
        }
        all.extend([rule(self.pick(&["uAB qAB", "uAC qAB tBC"])), rule(self.pick(&["eA tAB", "eB tAB"]))]);
        all.extend(self.pick(&[None, Some(Statement::Key('q', vec![0])), Some(Statement::Key('q', vec![1]))]));
        all
    }

    /// Asks for a closure with one end given, or both.
    fn bound_closure(&mut self) -> Vec<Literal> {
        let (relation, end) = ('t', self.rng.usize(..2));
        let (mut asked, value) = (Atom::of(relation, "AB"), self.known(&Scope::new()));
        let var = ['A', 'B'][end];
        match self.rng.u8(..8) {
            0 => return vec![Literal::Atom(asked), assign(var, value)],
            1 => return vec![Literal::Atom(Atom::new('q', vec![value, Term::Var(var)])), Literal::Atom(asked)],
            2 => asked.terms = vec![value, self.known(&Scope::new())],
            4 => asked = Atom::new('e', vec![value]),
            3 => {
                asked.terms[end] = value;
                return vec![atom("qAB"), Literal::Atom(asked).negated()];
            }
            _ => asked.terms[end] = value,
        }
        vec![Literal::Atom(asked)]
    }
}
