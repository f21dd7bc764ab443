//! Finds the formula for an output that is computed from aggregates.
//!
//! An expression that fits none has its values listed after all: it becomes the least of the one value that it has in
//! each repair.

use super::compiler::{Compiler, NULL, any_match, bound_by, compared, predicate, sorted, terms, whole};
use crate::diagnostic::Span;
use crate::program::{
    Aggregate, Comparison, DateFunction, Element, Expr, Formula, Function, Grouping, Literal, Measure, NumberFunction,
    Operator, Predicate, Presence, Quantity, Scalar, Summand, Term, Var,
};
use crate::store::ValueId;
use crate::syntax::tree::Function as Written;
use hashbrown::HashMap;

/// How many times one output may be split on conditions of its row.
const MAX_CHOICES: usize = 64;

/// The tuples that some measures read.
pub(super) struct Measured {
    /// The group that they come from, and the term whose distinct values they are, if so.
    pub origin: Option<(usize, Option<Term>)>,
    pub element: Element,
    pub globals: Vec<Var>,
    pub grouping: Grouping,
}

pub(super) struct Formulas<'f, 'c, 'a> {
    pub compiler: &'f mut Compiler<'c, 'a>,
    /// The body of the query, which gets an assignment for each value that a formula takes from the row.
    pub literals: &'f mut Vec<Literal>,
    pub measured: Vec<Measured>,
    pub span: &'f Span,
}

/// A linear form, whose factors are still expressions.
type Linear = Vec<(Expr, Option<(Var, bool)>)>;

impl Formulas<'_, '_, '_> {
    pub fn of(&mut self, expr: &Expr) -> Formula {
        let before = self.measured.len();
        self.split(expr, &mut { MAX_CHOICES }).unwrap_or_else(|| {
            self.measured.truncate(before);
            self.listed(expr)
        })
    }

    fn is_free(&self, expr: &Expr) -> bool {
        !self.compiler.reads_aggregate(expr)
    }

    fn term(&mut self, expr: &Expr) -> Term {
        let value = self.compiler.fold(expr.clone());
        self.compiler.term(value, self.literals)
    }

    /// Lifts each `CASE` whose condition is known from the row to the top.
    fn split(&mut self, expr: &Expr, choices: &mut usize) -> Option<Formula> {
        let Some(condition) = self.first_condition(expr).cloned() else { return self.formula(expr) };
        *choices = choices.checked_sub(1)?;
        let branches = [true, false].map(|holds| self.split(&assuming(expr, &condition, holds), choices));
        let [Some(then), Some(otherwise)] = branches else { return None };
        Some(Formula::Choice(self.term(&condition), Box::new([then, otherwise])))
    }

    fn first_condition<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        match expr {
            _ if self.is_free(expr) => None,
            Expr::Call(Scalar::Case, operands, _) if operands.len() > 1 && self.is_free(&operands[0]) => {
                Some(&operands[0])
            }
            _ => expr.operands().iter().find_map(|operand| self.first_condition(operand)),
        }
    }

    fn formula(&mut self, expr: &Expr) -> Option<Formula> {
        if self.is_free(expr) {
            return Some(Formula::Value(self.term(expr)));
        }
        if let Expr::Var(var) = *expr {
            let measure = self.measure(var);
            let alone = |quantity| vec![Summand { factor: Term::Const(whole(1)), quantity }];
            return Some(match self.compiler.aggregates[&var].function {
                Written::Count => Formula::Linear(alone(Quantity::Count(measure))),
                Written::Sum => Formula::Linear(alone(Quantity::Sum(measure))),
                Written::Min | Written::Max => Formula::Extreme(measure),
                Written::Average => Formula::Ratio(alone(Quantity::Sum(measure)), alone(Quantity::Count(measure))),
            });
        }
        let operands = expr.operands();
        if let [at] = (0..operands.len()).filter(|&at| !self.is_free(&operands[at])).collect::<Vec<_>>()[..] {
            if is_monotone(expr, at) {
                let (inner, slot) = (Box::new(self.formula(&operands[at])?), self.compiler.fresh());
                let mut outer = expr.clone();
                for (position, operand) in outer.operands_mut().iter_mut().enumerate() {
                    *operand = if position == at { Expr::Var(slot) } else { self.term(operand).into() };
                }
                return Some(Formula::Monotone { inner, slot, outer });
            }
            if let (Expr::Call(Scalar::Coalesce, _, span), 0) = (expr, at) {
                let others = Expr::Call(Scalar::Coalesce, operands[1..].to_vec(), span.clone());
                return Some(Formula::Otherwise(Box::new(self.formula(&operands[0])?), self.term(&others)));
            }
        }
        if let Expr::Binary(Operator::Divide, sides, _) = expr {
            let (above, below) = (self.linear(&sides[0])?, self.linear(&sides[1])?);
            return Some(Formula::Ratio(self.summands(above), self.summands(below)));
        }
        let linear = self.linear(expr)?;
        Some(Formula::Linear(self.summands(linear)))
    }

    /// Each summand has a factor, and perhaps a count or a sum, with whether that can be null.
    fn linear(&self, expr: &Expr) -> Option<Linear> {
        let scaled = |linear: Linear, by: &Expr| -> Linear {
            let times = |factor| Expr::Binary(Operator::Multiply, Box::new([by.clone(), factor]), self.span.clone());
            linear.into_iter().map(|(factor, aggregate)| (times(factor), aggregate)).collect()
        };
        let alone = |var: Var, is_nullable| {
            let is_linear = matches!(self.compiler.aggregates.get(&var)?.function, Written::Count | Written::Sum);
            is_linear.then_some(vec![(Expr::Const(whole(1)), Some((var, is_nullable)))])
        };
        match expr {
            _ if self.is_free(expr) => Some(vec![(expr.clone(), None)]),
            Expr::Var(var) => alone(*var, true),
            Expr::Call(Scalar::Coalesce, operands, _) => match operands[..] {
                [Expr::Var(var), Expr::Const(zero)] if zero == whole(0) => alone(var, false),
                _ => None,
            },
            Expr::Binary(operator, sides, _) => {
                let [left, right] = &**sides;
                match operator {
                    Operator::Add => Some([self.linear(left)?, self.linear(right)?].concat()),
                    Operator::Subtract => {
                        Some([self.linear(left)?, scaled(self.linear(right)?, &self.compiler.constant(-1))].concat())
                    }
                    Operator::Multiply if self.is_free(left) => Some(scaled(self.linear(right)?, left)),
                    Operator::Multiply if self.is_free(right) => Some(scaled(self.linear(left)?, right)),
                    Operator::Multiply | Operator::Divide | Operator::Quotient | Operator::Remainder => None,
                }
            }
            Expr::Const(_) | Expr::Abs(..) | Expr::Call(..) => None,
        }
    }

    fn summands(&mut self, linear: Linear) -> Vec<Summand> {
        let summand = |(factor, aggregate): (Expr, Option<(Var, bool)>)| {
            let quantity = match aggregate {
                None => Quantity::One,
                Some((var, _)) if self.compiler.aggregates[&var].function == Written::Count => {
                    Quantity::Count(self.measure(var))
                }
                Some((var, true)) => Quantity::Sum(self.measure(var)),
                Some((var, false)) => Quantity::Total(self.measure(var)),
            };
            Summand { factor: self.term(&factor), quantity }
        };
        linear.into_iter().map(summand).collect()
    }

    fn measure(&mut self, var: Var) -> Measure {
        let aggregated = &self.compiler.aggregates[&var];
        let origin = (aggregated.group, aggregated.is_distinct.then_some(aggregated.argument));
        let grouping = self.measured.iter().position(|measured| measured.origin == Some(origin)).unwrap_or_else(|| {
            let group = &self.compiler.groups[aggregated.group];
            let terms = origin.1.map_or_else(|| terms(&group.identity), |argument| vec![argument]);
            let grouping = Grouping { width: terms.len(), measures: Vec::new(), presence: group.presence };
            let element = Element { terms, condition: group.condition.clone() };
            self.measured.push(Measured { origin: Some(origin), element, globals: group.globals.clone(), grouping });
            self.measured.len() - 1
        });
        let Measured { element, grouping: Grouping { measures, .. }, .. } = &mut self.measured[grouping];
        let function = match aggregated.function {
            Written::Count => Function::Count,
            Written::Sum | Written::Average => Function::Sum,
            Written::Min => Function::Min,
            Written::Max => Function::Max,
        };
        let position = position_of(&mut element.terms, aggregated.argument);
        Measure { grouping, index: position_of(measures, (function, position)) }
    }

    /// The expression with its own copies of its aggregates, evaluated in the repairs that have their groups.
    fn listed(&mut self, expr: &Expr) -> Formula {
        let compiler = &mut *self.compiler;
        let (mut condition, mut presence) = (Vec::new(), Presence::Always);
        let aggregates: Vec<_> =
            sorted(expr.vars()).iter().filter_map(|var| compiler.aggregates.get(var)).cloned().collect();
        let mut globals = expr.vars();
        for group in sorted(aggregates.iter().map(|aggregated| aggregated.group)) {
            let count = compiler.fresh();
            let group = &compiler.groups[group];
            globals.extend(group.globals.iter().copied().chain(group.when.iter().flat_map(Expr::vars)));
            match group.presence {
                Presence::Always => {}
                Presence::WithRow => presence = Presence::WithRow,
                Presence::WithTuple | Presence::WithValue => {
                    let is_needed = predicate(Predicate::And, group.when.clone(), self.span);
                    let is_there = compared(Expr::Var(count), Comparison::Greater, Expr::Const(whole(0)), self.span);
                    let is_idle = compared(is_needed, Comparison::IsNot, compiler.constant(true), self.span);
                    let either = predicate(Predicate::Or, vec![is_there, is_idle], self.span);
                    condition.push(Literal::Aggregate(Aggregate {
                        result: Some(count),
                        ..any_match(group.condition.clone(), self.span)
                    }));
                    condition.push(Literal::test(either, Comparison::Equal, compiler.constant(true), self.span));
                }
            }
        }
        let mut own: Vec<Literal> = aggregates.into_iter().flat_map(|aggregated| aggregated.literals).collect();
        let value = compiler.assign(expr.clone(), &mut own);
        let copies: HashMap<Var, Var> = sorted(bound_by(&own)).into_iter().map(|var| (var, compiler.fresh())).collect();
        for literal in &mut own {
            literal.rename(&|var| copies.get(&var).copied().unwrap_or(var));
        }
        condition.extend(own);
        globals.retain(|var| !copies.contains_key(var));
        let element = Element { terms: vec![Term::Var(copies[&value])], condition };
        let grouping = Grouping { width: 1, measures: vec![(Function::Min, 0)], presence };
        self.measured.push(Measured { origin: None, element, globals: sorted(globals), grouping });
        Formula::Extreme(Measure { grouping: self.measured.len() - 1, index: 0 })
    }
}

/// Where an item is in a list, to which it is added if need be.
fn position_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// Whether an expression only rises, or only falls, with one operand.
fn is_monotone(expr: &Expr, operand: usize) -> bool {
    match expr {
        Expr::Binary(Operator::Add | Operator::Subtract | Operator::Multiply, ..) => true,
        Expr::Binary(Operator::Divide | Operator::Quotient, ..)
        | Expr::Call(Scalar::Number(NumberFunction::Round | NumberFunction::Floor | NumberFunction::Ceil), ..)
        | Expr::Call(
            Scalar::Date(DateFunction::Cast | DateFunction::Truncate | DateFunction::Part(crate::program::Unit::Year)),
            ..,
        ) => operand == 0,
        _ => false,
    }
}

/// An expression in which each `CASE` that starts with a condition has been told whether that holds.
fn assuming(expr: &Expr, condition: &Expr, holds: bool) -> Expr {
    let mut expr = expr.clone();
    for operand in expr.operands_mut() {
        *operand = assuming(operand, condition, holds);
    }
    match &mut expr {
        Expr::Call(Scalar::Case, operands, _) if operands.len() > 1 && operands[0].is_same(condition) => {
            if holds || operands.len() == 3 {
                return operands.swap_remove(if holds { 1 } else { 2 });
            }
            operands.drain(..2);
        }
        Expr::Call(Scalar::Coalesce, operands, _) => {
            operands.retain(|operand| !matches!(operand, Expr::Const(ValueId::NULL)));
            if operands.len() <= 1 {
                return operands.pop().unwrap_or(NULL);
            }
        }
        _ => {}
    }
    expr
}
