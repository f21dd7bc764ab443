//! Checks aggregates and the braces of a choice.

use super::body::{Role, Scope, against};
use super::conditional::Absence;
use super::{
    Aggregate, Atom, Comparison, Element, Expr, Function, Literal, Operator, Predicate, Scalar, Tense, Term, Test,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree::{self, LiteralKind};
use std::collections::BTreeSet;

impl Scope<'_, '_> {
    pub fn bound(&mut self, bound: &Option<(Comparison, Box<tree::Expr>)>, left: bool) -> Option<(Comparison, Expr)> {
        let (op, bound) = bound.as_ref()?;
        let bound = self.expr(bound);
        Some((against(if left { op.flipped() } else { *op }, &bound), bound))
    }

    /// The atom of an element that has one, with the element's condition gathered.
    pub fn chosen(&mut self, element: &tree::Element, role: Role) -> Option<Atom> {
        let atom = self.atom(element.atom()?, role);
        self.literals(&element.condition);
        atom
    }

    /// The tuple that stands for the literal of an element of plain braces, which is gathered. Equal literals have
    /// equal tuples; but each comparison is one of its own, told apart by its `position`.
    fn counted(&mut self, literal: &tree::Literal, position: usize, role: Role) -> Vec<Term> {
        let (inner, signs) = match &literal.kind {
            LiteralKind::Not(inner) => (&**inner, 2),
            _ => (literal, i64::from(literal.negated)),
        };
        let LiteralKind::Atom(tense, atom) = &inner.kind else {
            let first = self.body.literals.len();
            self.literals(std::slice::from_ref(literal));
            let vars =
                self.body.literals[first..].iter().flat_map(|literal| [literal.needs(), literal.binds()].concat());
            return [Term::Const(self.whole(-1 - position as i64))].into_iter().chain(vars.map(Term::Var)).collect();
        };
        let Some(mut atom) = self.atom(atom, if signs == 0 { role } else { Role::Negated }) else { return Vec::new() };
        (atom.tense, atom.exact) = (*tense, role == Role::Head);
        if *tense != Tense::Current {
            self.require_base(&atom, "has a state before repair");
        }
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Any && signs == 0) {
            *term = Term::Var(self.fresh(&atom.span));
        }
        let tag = Term::Const(self.whole(12 * i64::from(atom.relation.0) + 3 * *tense as i64 + signs));
        let terms = std::iter::once(tag).chain(atom.terms.iter().copied()).collect();
        self.body.literals.push(match signs {
            0 => Literal::Atom(atom),
            1 => Literal::Not(atom),
            _ => {
                let globals = atom.vars().collect::<BTreeSet<_>>().into_iter().collect();
                let none = self.none(vec![vec![Literal::Atom(atom)]], Absence::Derived, &literal.span);
                Literal::Aggregate(Aggregate { globals, negated: true, ..none })
            }
        });
        terms
    }

    fn element(
        &mut self,
        aggregate: &tree::Aggregate,
        element: &tree::Element,
        position: usize,
        role: Role,
    ) -> Element {
        let (terms, condition) = self.local(element.outer(), |scope| {
            let mut terms: Vec<Term> = element.terms.iter().map(|term| scope.term(term)).collect();
            match (&element.literal, aggregate.function) {
                (Some(literal), None) => terms = scope.counted(literal, position, role),
                (Some(literal), Some(_)) if role != Role::Head => {
                    let error = Diagnostic::error("only in a head does an element have two conditions");
                    scope.fail(error.at(&literal.span, "the first").help("part the literals with commas"));
                }
                (literal, _) => scope.literals(literal.as_slice()),
            }
            scope.literals(&element.condition);
            terms
        });
        Element { terms, condition }
    }

    /// `role` is that of the atoms that its elements count.
    pub fn aggregate_literal(&mut self, written: &tree::Aggregate, negated: bool, role: Role) -> Literal {
        let aggregate = self.aggregate(written, negated, role);
        if written.function == Some(tree::Function::Average) {
            self.average(aggregate)
        } else {
            Literal::Aggregate(aggregate)
        }
    }

    /// An average is a sum divided by a count. Returns the test of its last bound, and gathers the other literals.
    fn average(&mut self, mut sum: Aggregate) -> Literal {
        let (span, bounds, negated) = (sum.span.clone(), std::mem::take(&mut sum.bounds), sum.negated);
        let [total, count] = [Function::Sum, Function::Count].map(|function| {
            let var = self.fresh(&span);
            let aggregate = Aggregate { function, result: Some(var), negated: false, ..sum.clone() };
            self.body.literals.push(Literal::Aggregate(aggregate));
            Expr::Var(var)
        });
        let average = Expr::Binary(Operator::Divide, Box::new([total, count]), span.quiet());
        if let [(op, bound)] = &bounds[..] {
            return Literal::Test(Test { op: *op, sides: [average, bound.clone()], negated, span });
        }
        let compared = |(op, bound)| {
            Expr::Call(Scalar::Predicate(Predicate::Compare(op)), vec![average.clone(), bound], span.clone())
        };
        let all =
            Expr::Call(Scalar::Predicate(Predicate::And), bounds.into_iter().map(compared).collect(), span.clone());
        let sides = [all, Expr::Const(self.checker.dictionary.intern(&true.into()))];
        Literal::Test(Test { op: Comparison::Equal, sides, negated, span })
    }

    /// For an average, this is its sum.
    pub fn aggregate(&mut self, aggregate: &tree::Aggregate, negated: bool, role: Role) -> Aggregate {
        let function = match aggregate.function {
            None | Some(tree::Function::Count) => Function::Count,
            Some(tree::Function::Sum | tree::Function::Average) => Function::Sum,
            Some(tree::Function::Min) => Function::Min,
            Some(tree::Function::Max) => Function::Max,
        };
        let left = self.bound(&aggregate.left, true);
        let mut elements = Vec::new();
        for (position, element) in aggregate.elements.iter().enumerate() {
            let Element { terms, condition } = self.element(aggregate, element, position, role);
            if function == Function::Sum && matches!(terms[..], [Term::Var(_)]) && !self.body.asp {
                let warning = Diagnostic::warning("equal summands count once, since the braces hold a set");
                let warning = warning.at(&element.terms[0].span, "the only term");
                self.checker.warnings.push(warning.help("add a term that tells them apart: #sum { Amount, Id : ... }"));
            }
            elements.push(Element { terms, condition });
        }
        let bounds = left.into_iter().chain(self.bound(&aggregate.right, false)).collect();
        self.assemble(function, elements, bounds, negated, &aggregate.span)
    }

    pub fn assemble(
        &self,
        function: Function,
        elements: Vec<Element>,
        bounds: Vec<(Comparison, Expr)>,
        negated: bool,
        span: &Span,
    ) -> Aggregate {
        let mut globals = Vec::new();
        for element in &elements {
            globals.extend(element.terms.iter().filter_map(|term| term.var()));
            globals.extend(element.condition.iter().flat_map(|literal| [literal.needs(), literal.binds()].concat()));
        }
        globals.retain(|&var| self.is_global(var));
        globals.sort_unstable();
        globals.dedup();
        Aggregate { function, elements, globals, bounds, result: None, negated, span: span.clone() }
    }
}
