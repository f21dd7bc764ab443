//! Checks aggregates and the braces of a choice.

use super::body::{Role, Scope, against};
use super::{Aggregate, Atom, Comparison, Element, Expr, Function, Literal, Operator, Predicate, Scalar, Term, Test};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree;

impl Scope<'_, '_> {
    pub fn bound(&mut self, bound: &Option<(Comparison, Box<tree::Expr>)>, left: bool) -> Option<(Comparison, Expr)> {
        let (op, bound) = bound.as_ref()?;
        let bound = self.expr(bound);
        Some((against(if left { op.flipped() } else { *op }, &bound), bound))
    }

    /// The atom of a choice element, with the element's condition gathered.
    pub fn chosen(&mut self, element: &tree::Element, role: Role) -> Option<Atom> {
        let [atom] = &element.terms[..] else {
            let error = Diagnostic::error("each element of these braces is one atom").at(&self.body.span, "here");
            self.fail(error.help("part the elements with `;`, or write `#count` before the braces"));
            return None;
        };
        let atom = self.atom(atom, role);
        self.literals(&element.condition);
        atom
    }

    /// The element that counts the facts matching an atom.
    pub fn counting(&mut self, mut atom: Atom, mut condition: Vec<Literal>) -> Element {
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Any) {
            *term = Term::Var(self.fresh(&atom.span));
        }
        let tag = Term::Const(self.whole(atom.relation.0.into()));
        let terms = std::iter::once(tag).chain(atom.terms.iter().copied()).collect();
        condition.push(Literal::Atom(atom));
        Element { terms, condition }
    }

    pub fn aggregate_literal(&mut self, written: &tree::Aggregate, negated: bool) -> Literal {
        let aggregate = self.aggregate(written, negated);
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
    pub fn aggregate(&mut self, aggregate: &tree::Aggregate, negated: bool) -> Aggregate {
        let function = match aggregate.function {
            None | Some(tree::Function::Count) => Function::Count,
            Some(tree::Function::Sum | tree::Function::Average) => Function::Sum,
            Some(tree::Function::Min) => Function::Min,
            Some(tree::Function::Max) => Function::Max,
        };
        let left = self.bound(&aggregate.left, true);
        let mut elements = Vec::new();
        for element in &aggregate.elements {
            if aggregate.function.is_none() {
                let (atom, condition) = self.local(|scope| scope.chosen(element, Role::Match));
                elements.extend(atom.map(|atom| self.counting(atom, condition)));
                continue;
            }
            let (terms, condition) = self.local(|scope| {
                let terms: Vec<Term> = element.terms.iter().map(|term| scope.term(term)).collect();
                scope.literals(&element.condition);
                terms
            });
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
