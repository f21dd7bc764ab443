//! Makes up rules, constraints, and the statements that say what a repair may do.

use super::bodies::Scope;
use super::{Feature::*, Generator};
use crate::properties::tree::*;
use cqalog::Semantics;

type Maker<'a> = fn(&mut Generator<'a>) -> Statement;

fn rule(head: Atom, body: &[Atom]) -> Statement {
    Statement::Rule(vec![head], body.iter().cloned().map(Literal::Atom).collect::<Vec<_>>().into())
}

impl<'a> Generator<'a> {
    /// Everything but the facts.
    pub fn definitions(&mut self) -> Vec<Statement> {
        let mut all = Vec::new();
        // The actions come before whatever they may not depend on.
        let early_actions = self.uses(Tenses) || self.chance(50);
        if early_actions {
            all.extend(self.actions());
        }
        if self.uses(Derived) {
            all.extend(self.rules('d'));
        }
        if self.uses(Recursion) {
            all.extend(self.recursion());
        }
        if self.uses(Derived) && self.chance(40) {
            let head = self.pick(&['e', 'e', 'e', 'z']);
            all.extend(self.rules(head));
        }
        if !early_actions {
            all.extend(self.actions());
        }
        if self.uses(Guesses) {
            all.extend(self.guesses());
        }
        let kinds: [(_, Maker<'a>); 4] = [
            (Dependencies, Self::dependency),
            (Orders, Self::order),
            (Denials, Self::denial),
            (Foreign, Self::foreign),
        ];
        let mut makers: Vec<_> = kinds.iter().filter(|kind| self.uses(kind.0)).map(|kind| kind.1).collect();
        let shaped = self.shaped_definitions();
        if makers.is_empty() && shaped.is_empty() && !self.uses(Guesses) {
            makers.push(Self::dependency);
        }
        for _ in 0..if makers.len() == 1 { self.pick(&[0, 1, 1, 2]) } else { 0 } {
            makers.push(makers[0]);
        }
        makers.extend(vec![Self::weak as Maker<'a>; if self.uses(Weak) { self.rng.usize(1..=3) } else { 0 }]);
        all.extend(makers.into_iter().map(|make| make(self)).chain(shaped));
        all
    }

    fn actions(&mut self) -> Vec<Statement> {
        let cells = self.semantics == Semantics::Attribute;
        let kinds: [(_, Maker<'a>); 4] = [
            (self.uses(Fixed), Self::fixed),
            (self.uses(Weights), Self::weight),
            (self.uses(Insertions), Self::insertable),
            (self.uses(Changeable) || cells && !self.is_small(), Self::changeable),
        ];
        let mut all = Vec::new();
        for (_, make) in kinds.into_iter().filter(|kind| kind.0) {
            all.extend((0..self.rng.usize(1..=2)).map(|_| make(self)));
        }
        if cells && all.iter().any(|statement| matches!(statement, Statement::Changeable { .. })) {
            all.push(self.changeable());
        }
        all
    }

    fn head(&mut self, relation: Relation, scope: &Scope) -> Atom {
        Atom::new(relation, (0..arity(relation)).map(|_| self.known(scope)).collect())
    }

    fn rules(&mut self, relation: Relation) -> Vec<Statement> {
        let mut rules = Vec::new();
        for _ in 0..self.pick(&[1, 1, 2]) {
            let (mut scope, atoms) = (Scope::new(), self.length().min(2));
            let body = self.body(atoms, &mut scope);
            rules.push(Statement::Rule(vec![self.head(relation, &scope)], body));
        }
        if self.chance(10) {
            rules.push(rule(self.head(relation, &Scope::new()), &[]));
        }
        self.relations.push(relation);
        rules
    }

    /// An atom with these variables in two of its columns.
    fn edge(&mut self, relation: Relation, from: Var, to: Var) -> Atom {
        let mut letters = [from, to, '_'][..arity(relation)].to_vec();
        if letters.len() == 3 && self.chance(30) {
            letters.rotate_right(1);
        }
        Atom::of(relation, &letters.into_iter().collect::<String>())
    }

    fn recursion(&mut self) -> Vec<Statement> {
        let edges = if self.uses(Derived) && self.chance(30) { 'd' } else { self.table(2) };
        let (first, step) = (self.edge(edges, 'A', 'B'), self.edge(edges, 'B', 'C'));
        let mut rules = vec![rule(Atom::of('t', "AB"), &[first])];
        match self.rng.u8(..5) {
            0 => rules.push(rule(Atom::of('t', "AC"), &[Atom::of('t', "AB"), Atom::of('t', "BC")])),
            1 => {
                rules.push(rule(Atom::of('u', "AC"), &[Atom::of('t', "AB"), step.clone()]));
                rules.push(rule(Atom::of('t', "AC"), &[step, Atom::of('u', "AB")]));
                self.relations.push('u');
            }
            2 => {
                rules.push(rule(Atom::of('t', "BA"), &[Atom::of('t', "AB")]));
                rules.push(rule(Atom::of('t', "AC"), &[Atom::of('t', "AB"), step]));
            }
            _ => rules.push(rule(Atom::of('t', "AC"), &[Atom::of('t', "AB"), step])),
        }
        self.relations.push('t');
        rules
    }

    fn guesses(&mut self) -> Vec<Statement> {
        let mut scope = Scope::new();
        let body: Body = self.conjunction(1, &mut scope).into();
        let [g, other_g, h] = ['g', 'g', 'h'].map(|relation| self.head(relation, &scope));
        let mut loops = self.chance(40);
        let mut all = vec![match self.rng.u8(..6) {
            0 => Statement::Rule(vec![g, h], body),
            1 => {
                // A loop through both heads would be a head cycle.
                loops = false;
                Statement::Rule(vec![g, other_g], body)
            }
            2 => Statement::Choice { low: None, elements: vec![(g, Body::default())], high: None, body },
            kind => {
                let (scope, body) = if kind == 3 { (Scope::new(), Body::default()) } else { (scope, body) };
                let mut elements = Vec::new();
                for relation in self.pick(&["g", "g", "gh", "gg"]).chars() {
                    let mut inner = scope.inner();
                    let condition = self.conjunction(1, &mut inner).into();
                    elements.push((self.head(relation, &inner), condition));
                }
                let (low, high) = (self.pick(&[None, Some(1), Some(1), Some(2)]), self.pick(&[None, Some(1), Some(2)]));
                Statement::Choice { low, elements, high: high.map(|high| high.max(low.unwrap_or(0))), body }
            }
        }];
        let edges = self.table(2);
        let edge = self.edge(edges, 'A', 'B');
        if loops && self.chance(60) {
            all.push(rule(Atom::of('g', "B"), &[Atom::of('g', "A"), edge]));
        } else if loops {
            let body = vec![Literal::Atom(Atom::of('g', "A")), Literal::Atom(edge)].into();
            let elements = vec![(Atom::of('g', "B"), Body::default())];
            all.push(Statement::Choice { low: None, elements, high: None, body });
        }
        self.relations.extend(all[0].heads().into_iter().rev());
        if self.chance(30) {
            all.extend(self.rules('k'));
        }
        all.extend(self.chance(25).then_some(Statement::FixedAll));
        all
    }

    fn shuffled_columns(&mut self, relation: Relation) -> Vec<usize> {
        let mut columns: Vec<_> = (0..arity(relation)).collect();
        self.rng.shuffle(&mut columns);
        columns
    }

    /// A relation with two columns or more, now and then a derived one.
    fn constrained(&mut self) -> Relation {
        let relation = self.relation();
        if arity(relation) >= 2 && self.chance(50) { relation } else { self.table(2) }
    }

    /// Two atoms of a relation that agree on some columns and compare in others.
    fn mirrored(&mut self, relation: Relation, agree: &[usize], tests: &[(usize, &'static str)]) -> Statement {
        let mut atoms = [0, 1].map(|_| Atom::new(relation, vec![Term::Any; arity(relation)]));
        let mut comparisons = Vec::new();
        for (column, op) in agree.iter().map(|&column| (column, "=")).chain(tests.iter().copied()) {
            let [mine, other] = [b'A', b'D'].map(|first| Term::Var(char::from(first + column as u8)));
            let joined = op == "=" && self.chance(85);
            atoms[0].terms[column] = mine.clone();
            atoms[1].terms[column] = if joined { mine.clone() } else { other.clone() };
            comparisons.extend((!joined).then_some(Literal::Compare(mine, op, other)));
        }
        if let Some(free) = atoms[0].terms.iter().position(|term| *term == Term::Any).filter(|_| self.chance(12)) {
            let (value, sides) = (self.value(), self.rng.usize(1..=2));
            atoms[..sides].iter_mut().for_each(|atom| atom.terms[free] = Term::Const(value));
        }
        Statement::Denial(self.turned(atoms.into_iter().map(Literal::Atom).chain(comparisons).collect()))
    }

    fn dependency(&mut self) -> Statement {
        let relation = self.constrained();
        let mut left = self.shuffled_columns(relation);
        let length = if self.is_small() && self.chance(10) { 0 } else { self.pick(&[1, 1, left.len() - 1]) };
        let mut right = left.split_off(length);
        right.truncate(self.rng.usize(1..=2));
        match self.rng.u8(..4) {
            0 => Statement::Key(relation, left),
            1 => {
                let op = self.pick(&["!=", "!=", "<", ">"]);
                self.mirrored(relation, &left, &[(right[0], op)])
            }
            _ => Statement::Dependency(relation, left, right),
        }
    }

    fn order(&mut self) -> Statement {
        let relation = self.constrained();
        let columns = self.shuffled_columns(relation);
        let tests = [0, 1].map(|i| (columns[i], self.pick(&["<", ">", "<", ">", "<=", ">="])));
        let grouped = !self.is_small() || self.chance(60);
        self.mirrored(relation, if grouped { &columns[2..] } else { &[] }, &tests)
    }

    fn denial(&mut self) -> Statement {
        let general = self.uses(Aggregates) || self.uses(Negation) || self.uses(Guesses);
        let atoms = if general { self.length() } else { self.pick(&[2, 2, 3, 3]) };
        let mut scope = Scope::new();
        let mut body = self.body(atoms, &mut scope);
        let only_atoms = body.literals.iter().all(|literal| matches!(literal, Literal::Atom(_)));
        let assigns = matches!(body.literals.last(), Some(Literal::Aggregate(Some((Term::Var(_), "=")), ..)));
        if !scope.bound.is_empty() && (only_atoms || assigns) {
            let last = Term::Var(scope.bound[scope.bound.len() - 1]);
            body.literals.push(Literal::Compare(last, self.pick(&["<", ">", "!="]), self.known(&scope)));
        }
        Statement::Denial(body)
    }

    fn foreign(&mut self) -> Statement {
        let (from, to) = if self.chance(60) {
            (self.tables[0], self.tables[self.tables.len() - 1])
        } else {
            (self.relation(), self.relation())
        };
        let [from, to] = [from, to].map(|relation| if arity(relation) == 0 { self.tables[0] } else { relation });
        let (left, right) = (self.shuffled_columns(from), self.shuffled_columns(to));
        let length = self.pick(&[1, 1, 2]).min(left.len()).min(right.len());
        Statement::Foreign(from, left[..length].to_vec(), to, right[..length].to_vec())
    }

    fn weak(&mut self) -> Statement {
        let (mut scope, atoms) = (Scope::new(), self.length().min(2));
        let mut body = self.body(atoms, &mut scope);
        if self.chance(25) {
            return Statement::BareWeak(body, scope.bound);
        }
        let weight = match self.rng.u8(..10) {
            0..3 => self.number(&scope, &mut body.literals),
            3 | 4 => Term::whole(self.rng.i64(-2..=0)),
            _ => self.amount(),
        };
        let mut tuple = vec![weight, Term::whole(self.pick(&[0, 0, 0, 1, 2, -1, -1]))];
        if !scope.bound.is_empty() && self.chance(8) {
            tuple[1] = self.number(&scope, &mut body.literals).with("//", Term::whole(1)).with("\\", Term::whole(2));
        }
        tuple.extend(scope.bound.iter().filter(|_| self.chance(65)).map(|&var| Term::Var(var)));
        Statement::Weak(body, tuple)
    }

    fn amount(&mut self) -> Term {
        let halves = if self.family.decimals { self.pick(&[1, 2, 2, 3, 4, 4, 6]) } else { self.pick(&[2, 2, 4, 6]) };
        Term::Const(Value::Number(halves * ONE / 2))
    }

    fn price(&mut self, scope: &Scope, literals: &mut Vec<Literal>) -> Term {
        if self.chance(50) {
            return self.amount();
        }
        Term::Abs(Box::new(self.number(scope, literals))).with("\\", Term::whole(3)).with("+", self.amount())
    }

    /// An atom that picks base facts, and a condition on them.
    fn selection(&mut self, conditions: u8) -> (Atom, Scope, Vec<Literal>) {
        let (mut scope, relation) = (Scope::plain(), self.table(0));
        let atom = self.atom(relation, &mut scope);
        let literals = match (self.chance(conditions), self.chance(50)) {
            (false, _) => Vec::new(),
            (true, true) => self.conjunction(1, &mut scope),
            (true, false) => vec![self.comparison(&scope)],
        };
        (atom, scope, literals)
    }

    fn fixed(&mut self) -> Statement {
        if self.tables.len() > 1 && self.chance(40) {
            return Statement::FixedRelation(self.tables[self.tables.len() - 1]);
        }
        if self.chance(if self.is_small() { 60 } else { 90 }) {
            let mut atom = Atom::ground(&self.fact());
            let column = self.rng.usize(..atom.terms.len());
            atom.terms[column] = if atom.terms.len() > 1 { Term::Any } else { atom.terms[column].clone() };
            return Statement::Fixed(atom, Body::default());
        }
        let (atom, _, literals) = self.selection(100);
        Statement::Fixed(atom, literals.into())
    }

    fn weight(&mut self) -> Statement {
        let (atom, scope, mut literals) = self.selection(60);
        Statement::Weight(atom, self.price(&scope, &mut literals), literals.into())
    }

    fn insertable(&mut self) -> Statement {
        let mut scope = Scope::plain();
        let mut literals = if self.chance(85) { self.conjunction(1, &mut scope) } else { Vec::new() };
        if literals.is_empty() {
            literals.push(Literal::Between(self.fresh(&mut scope), 1, 3));
        }
        let relation = if self.chance(70) { self.tables[self.tables.len() - 1] } else { self.table(0) };
        let mut head = self.head(relation, &scope);
        if head.terms.len() > 1 && self.chance(20) {
            (head.named, head.terms[1]) = (true, Term::Any);
        }
        let cost = self.chance(40).then(|| self.price(&scope, &mut literals));
        Statement::Insertable(head, cost, literals.into())
    }

    fn changeable(&mut self) -> Statement {
        let relation = self.table(0);
        let (column, old, new) = (self.rng.usize(..arity(relation)), Term::Var('M'), Term::Var('N'));
        let mut atom = Atom::new(relation, vec![Term::Any; arity(relation)]);
        if self.chance(15) {
            atom.terms[0] = Term::Const(self.value());
        }
        atom.terms[column] = old.clone();
        let (source, small) = (self.table(0), self.is_small());
        let mut values = Atom::new(source, vec![Term::Any; arity(source)]);
        values.terms[self.rng.usize(..arity(source))] = new.clone();
        let mut literals = vec![match self.rng.u8(..10) {
            0 => Literal::Compare(new.clone(), "=", Term::Const(Value::Null)),
            1 => Literal::Compare(new.clone(), "=", Term::Const(self.value())),
            2..5 if small => Literal::Atom(values),
            5..9 if small => Literal::Between('N', self.rng.i64(-1..=1), self.rng.i64(2..=6)),
            _ => Literal::Compare(new.clone(), "=", old.clone().with(self.pick(&["+", "-"]), Term::whole(1))),
        }];
        if self.chance(15) {
            literals.push(Literal::Compare(new.clone(), self.pick(&["<", ">", "!="]), old.clone()));
        }
        let distance = old.clone().with("-", new.clone());
        let (cost, numbers) = match self.rng.u8(..8) {
            0 | 1 => (Some(self.amount().with("*", distance.clone()).with("*", distance)), true),
            2 => (Some(Term::Abs(Box::new(distance))), true),
            3 => (Some(Term::Abs(Box::new(new.clone())).with("\\", Term::whole(2)).with("+", self.amount())), true),
            4 => (Some(self.amount()), false),
            _ => (None, false),
        };
        if numbers {
            literals.extend([&old, &new].map(|cell| Literal::Compare(cell.clone(), "<", Term::whole(100_000))));
        }
        Statement::Changeable { atom, column, new, cost, body: literals.into() }
    }
}
