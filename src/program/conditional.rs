//! Conditional literals, double negation and heads that are more than atoms, all in terms of aggregates.
//!
//! In recursion, it matters how a count says "none". `not #count { ... } >= 1` is a negation: like `not`, it reads the
//! guess. `#count { ... } <= 0` reads what is derived, so with it `c -> a` keeps its need for a reason for `a`.

use super::body::{Role, Scope};
use super::{Aggregate, Atom, Checker, Comparison, Element, Expr, Function, Literal, Rule, Test, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree::{self, ExprKind, LiteralKind, Statement};

/// The two ways to say that a count has no element.
#[derive(Clone, Copy)]
pub(super) enum Absence {
    Negation,
    Derived,
}

impl Scope<'_, '_> {
    /// That none of the conditions holds.
    pub(super) fn none(&self, conditions: Vec<Vec<Literal>>, absence: Absence, span: &Span) -> Aggregate {
        let elements = conditions.into_iter().map(|condition| Element { terms: Vec::new(), condition }).collect();
        let (op, bound, negated) = match absence {
            Absence::Negation => (Comparison::AtLeast, 1, true),
            Absence::Derived => (Comparison::AtMost, 0, false),
        };
        self.assemble(Function::Count, elements, vec![(op, Expr::Const(self.whole(bound)))], negated, span)
    }

    /// The literals that one stands for, kept apart from those of the body.
    pub(super) fn apart(&mut self, literal: &tree::Literal) -> Vec<Literal> {
        self.local(Vec::new(), |scope| scope.literals(std::slice::from_ref(literal))).1
    }

    /// `not not L`: it is false that `L` has no instance.
    pub(super) fn double_negation(&mut self, inner: &tree::Literal, span: &Span) -> Literal {
        let condition = self.apart(inner);
        Literal::Aggregate(Aggregate { negated: true, ..self.none(vec![condition], Absence::Derived, span) })
    }

    /// Wherever one of the conditions holds, one of the heads does.
    pub(super) fn conditional(
        &mut self,
        heads: &[tree::Literal],
        conditions: &[Vec<tree::Literal>],
        span: &Span,
    ) -> Literal {
        let is_positive = |head: &tree::Literal| !head.negated && matches!(head.kind, LiteralKind::Atom(..));
        let absence = if heads.iter().all(is_positive) { Absence::Derived } else { Absence::Negation };
        let mut counterexamples = Vec::new();
        for condition in conditions {
            let names = heads.iter().chain(condition).flat_map(tree::Literal::outer).collect();
            let ((), literals) = self.local(names, |scope| {
                scope.literals(condition);
                let ways = heads.iter().map(|head| scope.apart(head)).collect();
                let fails = scope.failure(ways, absence, span);
                scope.body.literals.push(fails);
            });
            counterexamples.push(literals);
        }
        Literal::Aggregate(self.none(counterexamples, absence, span))
    }

    /// That none of some ways holds; as a plain literal where that is the same.
    fn failure(&self, ways: Vec<Vec<Literal>>, absence: Absence, span: &Span) -> Literal {
        if let [way] = &ways[..] {
            match &way[..] {
                [Literal::Atom(atom)] if !self.checker.program.relation(atom.relation).derived => {
                    return Literal::Not(atom.clone());
                }
                [Literal::Not(atom)] => return Literal::Atom(atom.clone()),
                [Literal::Test(test)] if test.sides.iter().all(|side| side.term().is_some()) => {
                    return Literal::Test(Test { negated: !test.negated, ..test.clone() });
                }
                _ => {}
            }
        }
        Literal::Aggregate(self.none(ways, absence, span))
    }

    /// That an element of a disjunction holds. Its atom is given if it has no condition.
    fn disjunct(&mut self, element: &tree::Element, atom: &Option<Atom>, role: Role) -> Option<(Atom, Vec<Literal>)> {
        match atom {
            Some(atom) => Some((atom.clone(), Vec::new())),
            None => {
                let (atom, condition) = self.local(element.outer(), |scope| scope.chosen(element, role));
                Some((atom?, condition))
            }
        }
    }
}

/// Makes variables global that have no name.
fn share(aggregate: &mut Aggregate, vars: impl Iterator<Item = Var>) {
    aggregate.globals.extend(vars);
    aggregate.globals.sort_unstable();
    aggregate.globals.dedup();
}

fn has_range(expr: &tree::Expr) -> bool {
    matches!(expr.kind, ExprKind::Range(_)) || expr.children().into_iter().any(has_range)
}

impl Checker<'_> {
    /// A rule whose head has a condition, a negation or a comparison.
    pub(super) fn disjunction(
        &mut self,
        statement: &Statement,
        head: &[tree::Element],
        body: &[tree::Literal],
    ) -> Option<()> {
        if !statement.asp {
            let error = Diagnostic::error("expected an atom: only in a `.lp` file can a head be anything else");
            let error = error.at(&statement.span, "here");
            self.errors
                .push(error.help("a constraint starts with `:-`, a query with `?-`, and a rule's body with `:-`"));
            return None;
        }
        // What is no atom cannot be derived. The rest of the head is needed where it is false.
        let (mut body, mut atoms) = (body.to_vec(), Vec::new());
        for element in head {
            match (element.atom(), element.literal.clone().map(tree::Literal::negation)) {
                (Some(_), _) | (_, None) => atoms.push(element),
                (None, Some(opposite)) if element.condition.is_empty() => body.push(opposite),
                (None, Some(opposite)) => {
                    let span = opposite.span.clone();
                    let kind =
                        LiteralKind::Conditional { heads: vec![opposite], conditions: vec![element.condition.clone()] };
                    body.push(tree::Literal { negated: false, kind, span });
                }
            }
        }
        if atoms.is_empty() {
            self.denial(statement, &body).map(|_| ())
        } else if atoms.iter().all(|element| element.condition.is_empty()) {
            self.rule(statement, &atoms.iter().filter_map(|element| element.atom().cloned()).collect::<Vec<_>>(), &body)
        } else {
            self.conditional_disjunction(statement, &atoms, &body)
        }
    }

    /// Each atom `h` gets the rule that it holds if every atom of the head implies it. Together with the constraint that
    /// there is such an atom, these rules have the stable models of the disjunction, whatever is added to them.
    fn conditional_disjunction(
        &mut self,
        statement: &Statement,
        head: &[&tree::Element],
        body: &[tree::Literal],
    ) -> Option<()> {
        let (plain, conditional): (Vec<&tree::Element>, Vec<_>) =
            head.iter().partition(|element| element.condition.is_empty());
        let span = &statement.span;
        let mut scope =
            Scope::new(self, statement, &plain.iter().filter_map(|element| element.atom()).collect::<Vec<_>>(), body);
        if let Some(atom) = conditional.iter().filter_map(|element| element.atom()).find(|atom| has_range(atom)) {
            let error = Diagnostic::error("an interval cannot stand in an atom of a disjunction that has a condition");
            scope.fail(error.at(&atom.span, "here").help("move it into the condition, as in `p(X) : X = 1..3`"));
        }
        scope.literals(body);
        let given: Vec<Option<Atom>> = head
            .iter()
            .map(|e| e.atom().filter(|_| e.condition.is_empty()).and_then(|atom| scope.atom(atom, Role::Head)))
            .collect();
        let shared = || given.iter().flatten().flat_map(Atom::vars);
        let disjuncts = |scope: &mut Scope| -> Option<Vec<Vec<Literal>>> {
            let holds = |(element, atom): (&&tree::Element, _)| {
                let (atom, condition) = scope.disjunct(element, atom, Role::Match)?;
                Some([condition, vec![Literal::Atom(atom)]].concat())
            };
            head.iter().zip(&given).map(holds).collect()
        };
        for (element, atom) in head.iter().zip(&given) {
            let (atom, mut condition) = scope.disjunct(element, atom, Role::Head)?;
            let mut is_missing = scope.none(vec![vec![Literal::Atom(atom.clone())]], Absence::Derived, span);
            share(&mut is_missing, atom.vars());
            let mut others = disjuncts(&mut scope)?;
            for other in &mut others {
                other.push(Literal::Aggregate(is_missing.clone()));
            }
            let mut is_implied = scope.none(others, Absence::Derived, span);
            share(&mut is_implied, shared().chain(atom.vars()));
            let read = scope.body.with(condition.clone());
            let conditions = read.atoms().into_iter().map(|(read, _)| (atom.relation, read.clone()));
            scope.checker.program.to_mut().head_conditions.extend(conditions);
            condition.push(Literal::Aggregate(is_implied));
            let body = scope.finish(condition, &atom.terms)?;
            scope.checker.program.to_mut().rules.push(Rule { heads: vec![atom], choice: false, body });
        }
        let any = disjuncts(&mut scope)?;
        let mut is_empty = scope.none(any, Absence::Negation, span);
        share(&mut is_empty, shared());
        let body = scope.finish(vec![Literal::Aggregate(is_empty)], &[])?;
        self.deny(body);
        Some(())
    }
}
