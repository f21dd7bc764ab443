//! The conversions within one statement.

use super::Converter;
use super::infer::{Holds, Variables, is_result, stored};
use crate::diagnostic::Span;
use crate::program::{
    Atom, Body, Comparison, Expr, Literal, Operator, Predicate, Relation, RelationId, Scalar, Term, Test, Var,
};

/// One statement under conversion.
pub(super) struct Statement<'s> {
    pub converter: Converter<'s>,
    pub relations: &'s [Relation],
    pub variables: Variables,
    pub body: &'s mut Body,
}

impl Statement<'_> {
    fn fresh(&mut self, holds: Holds) -> Var {
        self.variables.0.push(holds);
        self.body.fresh()
    }

    fn wrap(&self, scalar: Scalar, expr: &mut Expr) {
        *expr = Expr::Call(scalar, vec![expr.clone()], self.body.span.clone());
    }

    fn make_date(&mut self, expr: &mut Expr, span: &Span, must: bool) {
        if let Expr::Const(value) = expr {
            self.converter.constant(value, span, must);
        } else if self.variables.expr(expr) == Holds::Other {
            self.wrap(Scalar::Canonical, expr);
        }
    }

    fn make_text(&self, expr: &mut Expr) {
        if let Some(style) = self.variables.expr(expr).style().filter(|style| !style.is_canonical()) {
            self.wrap(Scalar::Spell(style), expr);
        }
    }

    /// If one of some values is a date, all are.
    fn meet(&mut self, mut values: Vec<&mut Expr>, span: &Span, must: bool) {
        if values.iter().any(|value| self.variables.expr(value).style().is_some()) {
            for value in &mut values {
                self.make_date(value, span, must);
            }
        }
    }

    pub fn expr(&mut self, expr: &mut Expr) {
        for operand in expr.operands_mut() {
            self.expr(operand);
        }
        match expr {
            Expr::Binary(Operator::Subtract, sides, span) => {
                let constants_too = sides.iter().any(|side| self.variables.expr(side).style().is_some());
                for side in sides.iter_mut() {
                    if let (Expr::Const(value), true) = (side, constants_too) {
                        self.converter.constant(value, span, true);
                    }
                }
            }
            Expr::Call(scalar, operands, span) => match *scalar {
                Scalar::Text(_) | Scalar::Predicate(Predicate::Like | Predicate::Matches) => {
                    for operand in operands {
                        self.make_text(operand);
                    }
                }
                Scalar::Date(_) => {
                    if let Expr::Const(value) = &mut operands[0] {
                        self.converter.constant(value, span, false);
                    }
                }
                Scalar::Predicate(Predicate::Compare(_) | Predicate::In) => {
                    self.meet(operands.iter_mut().collect(), span, true);
                }
                Scalar::Least | Scalar::Greatest | Scalar::Coalesce | Scalar::Case => {
                    let count = operands.len();
                    let results = operands.iter_mut().enumerate().filter(|(at, _)| is_result(*scalar, *at, count));
                    self.meet(results.map(|(_, result)| result).collect(), span, false);
                }
                Scalar::Predicate(Predicate::And | Predicate::Or | Predicate::Not)
                | Scalar::Number(_)
                | Scalar::Term(_)
                | Scalar::Tuple
                | Scalar::Canonical
                | Scalar::Spell(_) => {}
            },
            Expr::Var(_) | Expr::Const(_) | Expr::Abs(..) | Expr::Binary(..) => {}
        }
    }

    pub fn literals(&mut self, literals: &mut Vec<Literal>) {
        // The dates whose negated atoms an earlier run has converted.
        let spelled: Vec<Var> = literals
            .iter()
            .filter_map(|literal| match literal {
                Literal::Assign(_, Expr::Call(Scalar::Spell(_), operands, _)) => operands[0].var(),
                _ => None,
            })
            .collect();
        let mut added = Vec::new();
        for literal in literals.iter_mut() {
            match literal {
                Literal::Atom(atom) => self.join(atom, &mut added),
                Literal::Not(atom) => self.negation(atom, &spelled, &mut added),
                Literal::Test(Test { sides, span, .. }) => {
                    for side in sides.iter_mut() {
                        self.expr(side);
                    }
                    self.meet(sides.iter_mut().collect(), span, true);
                }
                Literal::Assign(_, value) => self.expr(value),
                Literal::Range(_, bounds, _) => {
                    for bound in bounds {
                        self.expr(bound);
                    }
                }
                Literal::Aggregate(aggregate) => {
                    for element in &mut aggregate.elements {
                        self.literals(&mut element.condition);
                    }
                    let is_date = self.variables.aggregate(aggregate).style().is_some();
                    for (_, bound) in &mut aggregate.bounds {
                        self.expr(bound);
                        if is_date {
                            self.make_date(bound, &aggregate.span, true);
                        }
                    }
                }
            }
        }
        literals.extend(added);
    }

    /// Reads a constant in a column of an atom. Returns the variable there, if its ids may differ from the column's.
    fn mismatch(&mut self, atom: &mut Atom, position: usize) -> Option<Var> {
        let column = stored(self.relations, atom.relation, position).style();
        match &mut atom.terms[position] {
            Term::Const(value) if column.is_some() => self.converter.constant(value, &atom.span, true),
            Term::Var(var) => {
                let style = column.xor(self.variables.0[*var].style())?;
                return (!style.is_canonical()).then_some(*var);
            }
            Term::Const(_) | Term::Any => {}
        }
        None
    }

    /// A date and a text that are joined get a variable each, and are compared.
    fn join(&mut self, atom: &mut Atom, added: &mut Vec<Literal>) {
        for position in 0..atom.terms.len() {
            let Some(var) = self.mismatch(atom, position) else { continue };
            let own = self.fresh(stored(self.relations, atom.relation, position));
            atom.terms[position] = Term::Var(own);
            let mut sides = [Expr::Var(var), Expr::Var(own)];
            self.meet(sides.iter_mut().collect(), &atom.span, false);
            let op = if atom.exact { Comparison::Is } else { Comparison::Equal };
            added.push(Literal::Test(Test { op, sides, negated: false, span: atom.span.clone() }));
        }
    }

    /// A text is looked up among dates as a date. A date is looked up among texts in both its spellings.
    fn negation(&mut self, atom: &mut Atom, spelled: &[Var], added: &mut Vec<Literal>) {
        let mut as_text = Vec::new();
        for position in 0..atom.terms.len() {
            let Some(var) = self.mismatch(atom, position).filter(|var| !spelled.contains(var)) else { continue };
            let term = self.converted(atom.relation, position, Term::Var(var), added);
            match self.variables.0[var] {
                Holds::Dates(_) => as_text.push((position, term)),
                Holds::Nothing | Holds::Other => atom.terms[position] = term,
            }
        }
        if !as_text.is_empty() {
            let mut other = atom.clone();
            for (position, term) in as_text {
                other.terms[position] = term;
            }
            added.push(Literal::Not(other));
        }
    }

    /// A term with the value that stands for `term` in a column.
    fn converted(&mut self, id: RelationId, position: usize, term: Term, added: &mut Vec<Literal>) -> Term {
        let (column, mut value) = (stored(self.relations, id, position), Expr::from(term));
        match column {
            Holds::Dates(_) => self.make_date(&mut value, &self.body.span.clone(), true),
            Holds::Nothing | Holds::Other => self.make_text(&mut value),
        }
        value.term().unwrap_or_else(|| {
            let var = self.fresh(column);
            added.push(Literal::Assign(var, value));
            Term::Var(var)
        })
    }

    pub fn store(&mut self, id: RelationId, position: usize, term: &mut Term) {
        let mut added = Vec::new();
        *term = self.converted(id, position, *term, &mut added);
        self.body.literals.extend(added);
    }

    pub fn head(&mut self, head: &mut Atom) {
        for (position, term) in head.terms.iter_mut().enumerate() {
            self.store(head.relation, position, term);
        }
    }
}
