//! Makes up safe bodies.

use super::{Feature::*, Generator};
use crate::properties::tree::*;

const COMPARISONS: [&str; 8] = ["=", "!=", "!=", "<", "<", "<=", ">", ">="];

/// The variables of a statement so far.
#[derive(Clone)]
pub struct Scope {
    pub bound: Vec<Var>,
    next: u8,
    /// How many of a hundred new variables are hidden from a query's columns.
    hidden: u8,
    /// Whether the body is about the database before repair, or about a recursion.
    plain: bool,
}

impl Scope {
    pub fn new() -> Self {
        Self::hiding(0)
    }

    pub fn hiding(percent: u8) -> Self {
        Self { bound: Vec::new(), next: b'A', hidden: percent, plain: false }
    }

    pub fn plain() -> Self {
        Self { plain: true, ..Self::new() }
    }

    /// The scope of an element in braces, whose own variables have late letters.
    pub fn inner(&self) -> Self {
        Self { next: b'P', ..self.clone() }
    }
}

impl Generator<'_> {
    pub fn fresh(&mut self, scope: &mut Scope) -> Var {
        let var = char::from(if self.chance(scope.hidden) { scope.next.to_ascii_lowercase() } else { scope.next });
        scope.next += 1;
        scope.bound.push(var);
        var
    }

    /// A bound variable, or now and then a constant.
    pub fn known(&mut self, scope: &Scope) -> Term {
        if scope.bound.is_empty() || self.chance(6) {
            Term::Const(self.value())
        } else {
            Term::Var(self.pick(&scope.bound))
        }
    }

    fn plain_constant(&mut self) -> Term {
        let value = self.value();
        Term::Const(if value == Value::Null { Value::whole(1) } else { value })
    }

    /// A term that is a number wherever the literals, to which it adds a guard, hold.
    pub fn number(&mut self, scope: &Scope, literals: &mut Vec<Literal>) -> Term {
        if scope.bound.is_empty() {
            return Term::whole(2);
        }
        let var = Term::Var(self.pick(&scope.bound));
        literals.push(Literal::Compare(var.clone(), "<", Term::whole(100_000)));
        var
    }

    fn arithmetic(&mut self, scope: &Scope) -> Term {
        let (left, right) = (Term::Var(self.pick(&scope.bound)), Term::Var(self.pick(&scope.bound)));
        match self.rng.u8(..8) {
            0 => Term::Abs(Box::new(left.with("-", right))),
            1 if self.family.decimals => left.with("/", Term::whole(2)),
            2 | 3 => left.with(self.pick(&["+", "-", "*", "//", "\\"]), Term::whole(self.rng.i64(1..=2))),
            _ => left.with(self.pick(&["+", "+", "-", "*", "//", "\\"]), right),
        }
    }

    fn finish_atom(&mut self, relation: Relation, terms: Vec<Term>, scope: &Scope) -> Atom {
        let base = BASE.contains(&relation);
        let mut atom = Atom { named: base && self.chance(15), ..Atom::new(relation, terms) };
        if base && !scope.plain && self.uses(Tenses) && self.chance(30) {
            atom.tense = self.pick(&[Tense::Original, Tense::Deleted, Tense::Deleted, Tense::Inserted]);
        }
        atom
    }

    /// An atom that binds new variables, and mostly joins with the bound ones.
    pub fn atom(&mut self, relation: Relation, scope: &mut Scope) -> Atom {
        let earlier = scope.bound.clone();
        let joins = !earlier.is_empty() && (!self.is_small() || self.chance(80));
        let anchor = self.rng.usize(..arity(relation).max(1));
        let term = |column| match self.rng.u8(..100) {
            _ if column == anchor && joins => Term::Var(self.pick(&earlier)),
            _ if column == anchor => Term::Var(self.fresh(scope)),
            0..20 => Term::Any,
            20..27 => Term::Const(self.value()),
            27..37 if !scope.bound.is_empty() => Term::Var(self.pick(&scope.bound)),
            _ => Term::Var(self.fresh(scope)),
        };
        let terms = (0..arity(relation)).map(term).collect();
        self.finish_atom(relation, terms, scope)
    }

    /// Any relation in reach, the latest more often.
    pub fn relation(&mut self) -> Relation {
        if self.chance(30) { self.relations[self.relations.len() - 1] } else { self.pick(&self.relations.clone()) }
    }

    fn negated_atom(&mut self, scope: &Scope) -> Literal {
        let relation = self.relation();
        let terms = (0..arity(relation)).map(|_| if self.chance(30) { Term::Any } else { self.known(scope) }).collect();
        Literal::Atom(self.finish_atom(relation, terms, scope)).negated()
    }

    pub fn comparison(&mut self, scope: &Scope) -> Literal {
        let left = self.pick(&scope.bound);
        let others: Vec<Var> = scope.bound.iter().copied().filter(|&var| var != left).collect();
        let (op, right) = match self.rng.u8(..20) {
            0 => (self.pick(&["=", "!=", "!="]), Term::Const(Value::Null)),
            1 | 2 => (self.pick(&COMPARISONS), self.arithmetic(scope)),
            3..15 if !others.is_empty() => (self.pick(&COMPARISONS), Term::Var(self.pick(&others))),
            _ => (self.pick(&COMPARISONS), self.plain_constant()),
        };
        let literal = Literal::Compare(Term::Var(left), op, right);
        if self.chance(4) { literal.negated() } else { literal }
    }

    /// Positive atoms, and perhaps a comparison and a negated atom.
    pub fn conjunction(&mut self, atoms: usize, scope: &mut Scope) -> Vec<Literal> {
        let mut literals = Vec::new();
        for _ in 0..atoms {
            let relation = self.relation();
            literals.push(Literal::Atom(self.atom(relation, scope)));
        }
        for _ in 0..atoms.min(2) {
            if !scope.bound.is_empty() && self.chance(35) {
                literals.push(self.comparison(scope));
            }
        }
        if self.uses(Negation) && self.chance(45) {
            literals.push(self.negated_atom(scope));
        }
        literals
    }

    /// A body with this many positive atoms and any other literals that the case may use.
    pub fn body(&mut self, atoms: usize, scope: &mut Scope) -> Body {
        let mut literals = self.conjunction(atoms, scope);
        if !scope.bound.is_empty() && self.chance(10) {
            let value = if self.chance(20) { self.known(scope) } else { self.arithmetic(scope) };
            literals.push(Literal::Compare(Term::Var(self.fresh(scope)), "=", value));
        }
        if atoms == 0 || self.uses(Aggregates) && self.chance(if atoms == 1 { 65 } else { 25 }) {
            literals.push(self.bounded_aggregate(scope));
        }
        self.turned(literals)
    }

    /// How many positive atoms a body gets. None leaves an aggregate on its own.
    pub fn length(&mut self) -> usize {
        if self.uses(Aggregates) && self.is_small() {
            self.pick(&[0, 1, 1, 1, 2])
        } else {
            self.pick(&[1, 1, 2, 2, 2, 3])
        }
    }

    pub fn turned(&mut self, literals: Vec<Literal>) -> Body {
        Body { start: if self.chance(30) { self.rng.usize(..=literals.len()) } else { 0 }, literals }
    }

    pub fn function(&mut self) -> &'static str {
        self.pick(&["#count", "#count", "#sum", "#sum", "#min", "#max"])
    }

    /// The terms of an element whose condition is known.
    pub fn element(&mut self, function: &str, scope: &Scope, mut literals: Vec<Literal>) -> (Vec<Term>, Body) {
        let own: Vec<Var> = scope.bound.iter().copied().filter(|var| var.to_ascii_uppercase() >= 'P').collect();
        let scope = &if own.is_empty() { scope.clone() } else { Scope { bound: own, ..scope.clone() } };
        let has_texts = self.odd_values.iter().any(|value| matches!(value, Value::Text(_)));
        let mut first =
            if function == "#sum" && has_texts { self.number(scope, &mut literals) } else { self.known(scope) };
        if function == "#sum" && (self.chance(25) || matches!(first, Term::Const(_))) {
            first = first.with("-", Term::whole(2));
        }
        let rest = scope.bound.iter().filter(|_| self.chance(60)).map(|&var| Term::Var(var));
        (std::iter::once(first).chain(rest).collect(), self.turned(literals))
    }

    fn bounded_aggregate(&mut self, scope: &mut Scope) -> Literal {
        let function = self.function();
        let mut elements = Vec::new();
        for _ in 0..self.pick(&[1, 1, 1, 2]) {
            let (mut inner, atoms) = (scope.inner(), self.pick(&[1, 1, 1, 2]));
            let condition = self.conjunction(atoms, &mut inner);
            elements.push(self.element(function, &inner, condition));
        }
        let aggregate = Aggregate { function, elements };
        let mut bound = || match self.rng.u8(..4) {
            0 if !scope.bound.is_empty() => (self.pick(&COMPARISONS), Term::Var(self.pick(&scope.bound))),
            _ => (self.pick(&COMPARISONS), Term::whole(self.rng.i64(0..=if function == "#sum" { 5 } else { 3 }))),
        };
        let ((op, left), right) = (bound(), bound());
        let literal = match self.rng.u8(..10) {
            0..3 => return Literal::Aggregate(Some((Term::Var(self.fresh(scope)), "=")), aggregate, None),
            3 => Literal::Aggregate(Some((left, op)), aggregate, Some(right)),
            4 | 5 => Literal::Aggregate(Some((left, op)), aggregate, None),
            _ => Literal::Aggregate(None, aggregate, Some(right)),
        };
        if self.chance(15) { literal.negated() } else { literal }
    }
}
