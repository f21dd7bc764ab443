//! Conditions that must be true or false, and subqueries within expressions.
//!
//! A condition that must hold becomes joins and tests, which a plan can order. Only what is left is evaluated as a value.

use super::compiler::{
    Alternative, Bag, Compiler, NULL, any_match, compared, error, mentioned_in, no_match, predicate, terms, whole,
};
use super::expr::{chain, comparison, negated_if};
use super::source::unsupported;
use super::{Compiled, Step};
use crate::diagnostic::Span;
use crate::program::{Aggregate, Comparison, Element, Expr, Function, Literal, Predicate, Scalar, Term};
use sqlparser::ast::{self, BinaryOperator, InTarget, UnaryOperator, Visit, visit_expressions};
use std::ops::ControlFlow;

pub(super) fn has_subquery(node: &impl Visit) -> bool {
    let visit = |expr: &ast::Expr| match expr {
        ast::Expr::Subquery(_) | ast::Expr::Exists { .. } | ast::Expr::In { target: InTarget::Subquery(_), .. } => {
            ControlFlow::Break(())
        }
        _ => ControlFlow::Continue(()),
    };
    visit_expressions(node, visit).is_break()
}

/// Whether some row of a subquery passes a test. `IN`, `ANY`, `ALL` and `EXISTS` all ask that, or its negation.
struct Quantified {
    rows: Bag,
    /// None if every row passes.
    test: Option<Expr>,
    is_negated: bool,
}

impl Quantified {
    /// The literals that match the rows that pass.
    fn passing(&self, compiler: &Compiler, span: &Span) -> Vec<Literal> {
        let tests = self.test.iter().flat_map(|test| compiler.tests(test.clone(), true, span));
        self.rows.literals.iter().cloned().chain(tests).collect()
    }

    /// Ways to match a row whose test is unknown.
    fn unknown(&self, span: &Span) -> Vec<Vec<Literal>> {
        let nulls = match &self.test {
            None => &[][..],
            Some(Expr::Call(Scalar::Predicate(Predicate::Compare(_)), sides, _)) => sides,
            Some(test) => std::slice::from_ref(test),
        };
        let with_null = |value: &Expr| {
            [&self.rows.literals[..], &[Literal::test(value.clone(), Comparison::Is, NULL, span)]].concat()
        };
        nulls.iter().map(with_null).collect()
    }
}

fn parts(expr: &Expr, connective: Predicate) -> Vec<&Expr> {
    match expr {
        Expr::Call(Scalar::Predicate(own), operands, _) if *own == connective => {
            operands.iter().flat_map(|operand| parts(operand, connective)).collect()
        }
        _ => vec![expr],
    }
}

impl Compiler<'_, '_> {
    /// Adds the literals under which a condition is `wanted`: true, or false. Unknown is neither.
    pub fn condition(&mut self, expr: &ast::Expr, wanted: bool) -> Compiled<()> {
        self.nested(1, |compiler| match expr {
            ast::Expr::Nested(inner) => compiler.condition(inner, wanted),
            ast::Expr::UnaryOp { op: UnaryOperator::Not, expr } => compiler.condition(expr, !wanted),
            ast::Expr::BinaryOp { op, .. } if *op == if wanted { BinaryOperator::And } else { BinaryOperator::Or } => {
                // The plain parts come first, and narrow down what the subqueries are asked about.
                let mut all = chain(expr, op);
                all.sort_by_cached_key(|part| has_subquery(*part));
                all.into_iter().try_for_each(|part| compiler.condition(part, wanted))
            }
            _ => {
                let span = &compiler.source.at(expr);
                match compiler.quantifier(expr, span)? {
                    Some(quantified) if wanted != quantified.is_negated => {
                        compiler.emit(quantified.passing(compiler, span));
                    }
                    Some(quantified) => {
                        let ways = [quantified.passing(compiler, span)].into_iter().chain(quantified.unknown(span));
                        compiler.emit(ways.map(|way| no_match(way, span)));
                    }
                    None => {
                        let value = compiler.expr(expr)?;
                        compiler.require(value, wanted, span);
                    }
                }
                Ok(())
            }
        })
    }

    pub fn require(&mut self, condition: Expr, wanted: bool, span: &Span) {
        self.emit(self.tests(condition, wanted, span));
    }

    fn tests(&self, condition: Expr, wanted: bool, span: &Span) -> Vec<Literal> {
        let Expr::Call(Scalar::Predicate(kind), mut operands, own_span) = condition else {
            return vec![Literal::test(
                predicate(Predicate::And, vec![condition], span),
                Comparison::Equal,
                self.constant(wanted),
                span,
            )];
        };
        match (kind, wanted) {
            (Predicate::Not, _) => self.tests(operands.remove(0), !wanted, span),
            (Predicate::And, true) | (Predicate::Or, false) => {
                operands.into_iter().flat_map(|operand| self.tests(operand, wanted, span)).collect()
            }
            (Predicate::Compare(op), _) => {
                let (right, left) = (operands.remove(1), operands.remove(0));
                vec![Literal::test(left, if wanted { op } else { op.opposite() }, right, &own_span)]
            }
            _ => {
                let whole = predicate(kind, operands, &own_span);
                let mut literals = if kind == Predicate::Or { self.implied(&whole, span) } else { Vec::new() };
                literals.push(Literal::test(whole, Comparison::Equal, self.constant(wanted), &own_span));
                literals
            }
        }
    }

    /// Tests that follow from a disjunction and can come earlier in a plan: what all its branches have in common, and
    /// what they say of each single variable.
    fn implied(&self, disjunction: &Expr, span: &Span) -> Vec<Literal> {
        let branches: Vec<Vec<&Expr>> =
            parts(disjunction, Predicate::Or).into_iter().map(|branch| parts(branch, Predicate::And)).collect();
        let Some((first, others)) = branches.split_first() else { return Vec::new() };
        let (mut literals, mut done) = (Vec::new(), Vec::new());
        let only_var =
            |part: &Expr| if let [var] = super::compiler::sorted(part.vars())[..] { Some(var) } else { None };
        for &part in first {
            if others.iter().all(|branch| branch.iter().any(|other| other.is_same(part))) {
                literals.extend(self.tests(part.clone(), true, span));
            } else if let Some(var) =
                only_var(part).filter(|var| !done.contains(var) && only_var(disjunction).is_none())
            {
                done.push(var);
                let about = |branch: &Vec<&Expr>| {
                    let own: Vec<Expr> =
                        branch.iter().copied().filter(|part| only_var(part) == Some(var)).cloned().collect();
                    if own.is_empty() { None } else { Some(predicate(Predicate::And, own, span)) }
                };
                if let Some(any) = branches.iter().map(about).collect() {
                    literals.push(Literal::test(
                        predicate(Predicate::Or, any, span),
                        Comparison::Equal,
                        self.constant(true),
                        span,
                    ));
                }
            }
        }
        literals
    }

    /// None if the expression is no `EXISTS`, and no `IN`, `ANY` or `ALL` with a subquery.
    fn quantifier(&mut self, expr: &ast::Expr, span: &Span) -> Compiled<Option<Quantified>> {
        let (left, op, query, is_negated) = match expr {
            ast::Expr::Exists { subquery, negated } => {
                return Ok(Some(Quantified { rows: self.subquery(subquery)?, test: None, is_negated: *negated }));
            }
            ast::Expr::In { expr, target: InTarget::Subquery(query), negated, .. } => {
                (expr, Comparison::Equal, query, *negated)
            }
            ast::Expr::AnyOp { left, compare_op, right, .. } | ast::Expr::AllOp { left, compare_op, right } => {
                let (ast::Expr::Subquery(query), Some(op)) = (&**right, comparison(compare_op)) else {
                    return Ok(None);
                };
                // All rows pass a test if none passes its opposite.
                let is_all = matches!(expr, ast::Expr::AllOp { .. });
                (left, if is_all { op.opposite() } else { op }, query, is_all)
            }
            _ => return Ok(None),
        };
        let (left, mut rows) = (self.row(left)?, self.subquery(query)?);
        if self.outer_among(&mentioned_in(&rows.literals)).is_empty()
            && rows.columns.iter().all(|column| self.outer_among(&column.value.vars().into_iter().collect()).is_empty())
        {
            // It is the same for all rows, so it is worked out once.
            rows = self.store_values(rows, false, span).1;
        }
        Ok(Some(Quantified { test: Some(self.compare_rows(left, op, rows.values(), span)?), rows, is_negated }))
    }

    /// The value of an expression with a quantifier. None for any other.
    pub fn quantified(&mut self, expr: &ast::Expr, span: &Span) -> Compiled<Option<Expr>> {
        let Some(quantified) = self.quantifier(expr, span)? else { return self.over_array(expr, span) };
        let (passing, unknown) = (quantified.passing(self, span), quantified.unknown(span));
        let mut has_match = |condition| {
            let count = self.fresh();
            self.emit([Literal::Aggregate(Aggregate { result: Some(count), ..any_match(condition, span) })]);
            compared(Expr::Var(count), Comparison::Greater, Expr::Const(whole(0)), span)
        };
        let mut any = vec![has_match(passing)];
        any.extend(unknown.into_iter().map(|way| predicate(Predicate::And, vec![has_match(way), NULL], span)));
        Ok(Some(negated_if(quantified.is_negated, predicate(Predicate::Or, any, span), span)))
    }

    /// `= ANY (ARRAY[...])` and `<> ALL (ARRAY[...])`, which is how a dump spells `IN` and `NOT IN`.
    fn over_array(&mut self, expr: &ast::Expr, span: &Span) -> Compiled<Option<Expr>> {
        let (left, mut list, is_negated) = match expr {
            ast::Expr::AnyOp { left, compare_op: BinaryOperator::Eq, right, .. } => (left, &**right, false),
            ast::Expr::AllOp { left, compare_op: BinaryOperator::NotEq, right } => (left, &**right, true),
            _ => return Ok(None),
        };
        while let ast::Expr::Nested(inner) | ast::Expr::Cast { expr: inner, .. } = list {
            list = inner;
        }
        let ast::Expr::Array(array) = list else { return Err(unsupported("arrays", span)) };
        Ok(Some(negated_if(is_negated, self.among(left, &array.elem, span)?, span)))
    }

    /// A subquery that stands for one value.
    pub fn scalar(&mut self, query: &ast::Query, span: &Span) -> Compiled<Expr> {
        let Bag { mut literals, mut columns, identity, is_single } = self.subquery(query)?;
        if columns.len() != 1 {
            return Err(error(format!("a subquery that stands for a value has 1 column, not {}", columns.len()), span));
        }
        let value = columns.remove(0).value;
        if is_single {
            self.emit(literals);
            return Ok(value);
        }
        if !identity.is_empty() {
            let tuple = [&[Term::Const(whole(1))], &terms(&identity)[..]].concat();
            let rows = Aggregate::count(vec![Element { terms: tuple, condition: literals.clone() }], span);
            let mut several = self.domain(&self.outer_among(&mentioned_in(&literals)));
            several.push(Literal::Aggregate(Aggregate {
                bounds: vec![(Comparison::Greater, Expr::Const(whole(1)))],
                ..rows
            }));
            let query = self.listing(Alternative { literals: several, head: Vec::new() }, span);
            self.steps.push((Step::Single, query));
        }
        let var = self.fresh();
        if self.is_aggregated(&value) {
            self.computed.insert(var);
        }
        let terms = vec![self.term(value, &mut literals)];
        let only = Aggregate::count(vec![Element { terms, condition: literals }], span);
        self.emit([Literal::Aggregate(Aggregate { function: Function::Min, result: Some(var), ..only })]);
        Ok(Expr::Var(var))
    }
}
