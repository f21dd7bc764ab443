//! Function terms and tuples in expressions, and the equations that give values to the variables in them.

use super::body::Scope;
use super::{Expr, Functor, Operator, Scalar, TermFunction, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::store::{Value, ValueId};
use crate::syntax::scalar::FUNCTIONS;
use crate::syntax::tree::{self, Argument, ExprKind};

impl Expr {
    /// What it builds, if it is a function term or tuple with variables.
    pub fn functor(&self) -> Option<Functor> {
        if let Self::Call(Scalar::Term(TermFunction::Build(functor)), ..) = self { Some(*functor) } else { None }
    }

    /// The variable, if this is an argument of the term in it, at any depth.
    pub fn part_of(&self) -> Option<Var> {
        let Self::Call(Scalar::Term(TermFunction::Argument(..)), operands, _) = self else { return None };
        operands[0].var().or_else(|| operands[0].part_of())
    }

    /// Tells `found` the only value that each variable can have if this equals `value`. Whether it then does must still
    /// be tested. With `arithmetic`, it also looks behind a minus sign, and into sums and products with constants.
    pub(super) fn solve(&self, value: Self, arithmetic: bool, found: &mut impl FnMut(Var, Self)) {
        let call = |function, span: &Span| Self::Call(Scalar::Term(function), vec![value.clone()], span.clone());
        match self {
            Self::Var(var) => found(*var, value),
            Self::Call(Scalar::Term(TermFunction::Build(functor)), operands, span) => {
                for (operand, at) in operands.iter().zip(0..) {
                    operand.solve(call(TermFunction::Argument(*functor, at), span), arithmetic, found);
                }
            }
            Self::Call(Scalar::Term(TermFunction::Opposite), operands, span) if arithmetic => {
                operands[0].solve(call(TermFunction::Opposite, span), arithmetic, found);
            }
            Self::Binary(operator, sides, span) if arithmetic => {
                let Some(at) = (0..2).find(|&at| sides[1 - at].vars().is_empty()) else { return };
                let constant = sides[1 - at].clone();
                let (operator, operands) = match (operator, at) {
                    (Operator::Add, _) => (Operator::Subtract, [value, constant]),
                    (Operator::Subtract, 0) => (Operator::Add, [value, constant]),
                    (Operator::Subtract, _) => (Operator::Subtract, [constant, value]),
                    (Operator::Multiply, _) if matches!(constant, Self::Const(factor) if factor != ValueId::from_row(0)) => {
                        (Operator::Quotient, [value, constant])
                    }
                    (Operator::Multiply | Operator::Divide | Operator::Quotient | Operator::Remainder, _) => return,
                };
                sides[at].solve(Self::Binary(operator, Box::new(operands), span.clone()), arithmetic, found);
            }
            Self::Const(_) | Self::Abs(..) | Self::Binary(..) | Self::Call(..) => {}
        }
    }
}

impl Scope<'_, '_> {
    pub(super) fn function_term(&mut self, name: &str, arguments: &[Argument], span: &Span) -> Expr {
        if arguments.iter().any(|argument| argument.pooled) {
            return self.misplaced_pool(span);
        }
        if arguments.iter().any(|argument| argument.column.is_some() || argument.new.is_some()) {
            let error =
                Diagnostic::error("the arguments of a function term are plain values").at(span, "a term, not an atom");
            self.fail(error.help("only an atom has named columns and `->`"));
        }
        if !self.body.asp && (name == "abs" || FUNCTIONS.iter().any(|function| function.0[1..] == *name)) {
            let warning = Diagnostic::warning(format!("`{name}(...)` is a function term, which computes nothing"));
            self.checker.warnings.push(warning.at(span, "a value of its own").help(format!("did you mean `#{name}`?")));
        }
        self.compound(name, arguments.iter().map(|argument| &argument.value), span)
    }

    /// A tuple has no name. Without arguments, it is a constant like any other.
    pub(super) fn compound<'e>(
        &mut self,
        name: &str,
        arguments: impl Iterator<Item = &'e tree::Expr>,
        span: &Span,
    ) -> Expr {
        let (dictionary, operands) = (self.checker.dictionary, arguments.map(|a| self.expr(a)).collect::<Vec<_>>());
        if operands.is_empty() {
            return Expr::Const(dictionary.text(if name.is_empty() { "()" } else { name }));
        }
        let functor = Functor { name: dictionary.text(name), arity: operands.len() as u32, is_negated: false };
        let value = |operand: &Expr| match operand {
            Expr::Const(value) if !value.is_null() => Some(dictionary.value(*value).into_owned()),
            _ => None,
        };
        match operands.iter().map(value).collect::<Option<_>>().and_then(|values| functor.build(values, dictionary)) {
            Some(term) => Expr::Const(dictionary.intern(&Value::Compound(term))),
            None => Expr::Call(Scalar::Term(TermFunction::Build(functor)), operands, span.clone()),
        }
    }

    /// A minus sign before an expression. In a `.lp` file, a variable behind it may hold a term.
    pub(super) fn negative(&mut self, inner: &tree::Expr, span: &Span) -> Expr {
        let (dictionary, is_quoted) = (self.checker.dictionary, matches!(inner.kind, ExprKind::Text(_)));
        match self.expr(inner) {
            Expr::Const(value) if value < ValueId::INFIMUM && !is_quoted => {
                Expr::Const(dictionary.intern(&dictionary.value(value).opposite()))
            }
            Expr::Call(Scalar::Term(TermFunction::Build(functor)), operands, _) => {
                let functor = Functor { is_negated: !functor.is_negated, ..functor };
                Expr::Call(Scalar::Term(TermFunction::Build(functor)), operands, span.clone())
            }
            operand @ (Expr::Var(_) | Expr::Call(Scalar::Term(TermFunction::Opposite), ..)) if self.body.asp => {
                Expr::Call(Scalar::Term(TermFunction::Opposite), vec![operand], span.clone())
            }
            operand => Expr::Binary(Operator::Subtract, Box::new([Expr::Const(self.whole(0)), operand]), span.clone()),
        }
    }

    /// An operand of arithmetic, where a minus sign can only subtract.
    pub(super) fn operand(&mut self, expr: &tree::Expr) -> Expr {
        match self.expr(expr) {
            Expr::Call(Scalar::Term(TermFunction::Opposite), mut inner, span) if inner[0].var().is_some() => {
                Expr::Binary(Operator::Subtract, Box::new([Expr::Const(self.whole(0)), inner.remove(0)]), span)
            }
            other => other,
        }
    }

    pub(super) fn misplaced_pool(&mut self, span: &Span) -> Expr {
        let error = Diagnostic::error("a pool (`;` between values) cannot stand in this place");
        self.fail(error.at(span, "here").help("write it out for each of its values"));
        Expr::Const(ValueId::NULL)
    }

    /// In a `.lp` file, warns once of each text that is written both as a name and in quotes.
    pub(super) fn spelled(&mut self, text: &str, is_quoted: bool, span: &Span) -> Expr {
        let (value, [own, other]) = (self.checker.dictionary.text(text), [is_quoted, !is_quoted].map(usize::from));
        if self.body.asp && (!is_quoted || text.starts_with(|c: char| c.is_lowercase() || c == '_')) {
            let places = self.checker.spellings.entry(value).or_default();
            if places[own].is_none() {
                places[own] = Some(span.clone());
                if let Some(earlier) = &places[other] {
                    let warning =
                        Diagnostic::warning(format!("`{text}` and `\"{text}\"` are one value here, but two in clingo"));
                    let warning = warning.at(span, "written like this").at(earlier, "and like this");
                    self.checker.warnings.push(warning.help("write it in one way, or rename one of them"));
                }
            }
        }
        Expr::Const(value)
    }
}
