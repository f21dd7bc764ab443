//! Turns the atoms, expressions and literals of one statement into their checked forms.
//!
//! An expression in an atom moves into a literal of its own, so that atoms hold only variables and constants.

use super::conditional::Absence;
use super::declare::Written;
use super::{Atom, Body, Checker, Comparison, Expr, Literal, Operator, Scalar, Tense, Term, TermFunction, Test, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::store::{Number, Quoted, Value, ValueId};
use crate::syntax::MAX_NESTING;
use crate::syntax::tree::{self, ExprKind, LiteralKind, Name, Statement};
use hashbrown::{HashMap, HashSet};

const MAX_LITERALS: usize = 256;

/// Where an atom stands, which decides what its gaps and expressions mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Match,
    Negated,
    Head,
    /// Like `Match`, but cells may have `old -> new`.
    Changing,
}

/// The variables of one statement and the literals gathered so far.
pub(super) struct Scope<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub body: Body,
    /// Where each variable is first written.
    pub places: Vec<Span>,
    /// The names that occur outside the braces that are being checked. Any other is local to its element.
    global_names: HashSet<String>,
    vars: HashMap<String, Var>,
    /// The `new` of each `old -> new`, by column.
    pub changes: Vec<(usize, Term)>,
    /// Whether something was wrong, so that the statement is left out.
    pub failed: bool,
    /// How many expressions are being lowered, and how many more may come from `#const`.
    depth: u32,
    fuel: u32,
    /// How many constants are being replaced by their values.
    expanding: u32,
    /// Whether the statement is saved as its text.
    is_definition: bool,
}

impl<'c, 'a> Scope<'c, 'a> {
    /// `outer` has the expressions of the statement that are neither in braces nor in `body`.
    pub fn new(
        checker: &'c mut Checker<'a>,
        statement: &Statement,
        outer: &[&tree::Expr],
        body: &[tree::Literal],
    ) -> Self {
        let global_names = names_in(outer.iter().copied().chain(body.iter().flat_map(tree::Literal::outer)).collect());
        let body = Body { literals: Vec::new(), names: Vec::new(), asp: statement.asp, span: statement.span.clone() };
        let is_definition = statement.kind.is_definition();
        let (places, vars, changes) = (Vec::new(), HashMap::new(), Vec::new());
        Self {
            checker,
            body,
            places,
            global_names,
            vars,
            changes,
            failed: false,
            depth: 0,
            fuel: 100_000,
            expanding: 0,
            is_definition,
        }
    }

    pub fn fail(&mut self, error: Diagnostic) {
        self.checker.errors.push(error);
        self.failed = true;
    }

    pub fn fresh(&mut self, span: &Span) -> Var {
        self.places.push(span.clone());
        self.body.fresh()
    }

    pub fn is_global(&self, var: Var) -> bool {
        self.global_names.contains(&self.body.names[var])
    }

    fn variable(&mut self, name: &str, span: &Span) -> Var {
        if let Some(&var) = self.vars.get(name) {
            return var;
        }
        let var = self.fresh(span);
        if name != "_" {
            self.body.names[var] = name.to_owned();
            self.vars.insert(name.to_owned(), var);
        }
        var
    }

    pub fn whole(&self, whole: i64) -> ValueId {
        self.checker.dictionary.number(Number::from(whole))
    }

    pub fn expr(&mut self, expr: &tree::Expr) -> Expr {
        self.depth += 1;
        let lowered = self.lower(expr);
        self.depth -= 1;
        lowered
    }

    fn lower(&mut self, expr: &tree::Expr) -> Expr {
        let (dictionary, span) = (self.checker.dictionary, &expr.span);
        match &expr.kind {
            ExprKind::Number(number) => Expr::Const(dictionary.number(*number)),
            ExprKind::Text(text) => self.spelled(text, true, span),
            ExprKind::Name(name) if name == "null" && !self.body.asp => Expr::Const(ValueId::NULL),
            ExprKind::Name(name) => self.constant(name, expr),
            ExprKind::Variable(name) => Expr::Var(self.variable(name, span)),
            ExprKind::Parameter(name) => {
                let value = self.checker.parameter(name, span).map(|value| {
                    let text =
                        if let Value::Text(text) = value { Quoted(text).to_string() } else { format!("({value})") };
                    self.checker.meanings.push((span.clone(), text));
                    Expr::Const(dictionary.intern(value))
                });
                self.or_null(value)
            }
            ExprKind::Function(name, operands) => {
                let operands = operands.iter().map(|operand| self.expr(operand)).collect();
                let call = self.checker.call(name, name, operands, span);
                self.or_null(call)
            }
            ExprKind::Infimum => Expr::Const(ValueId::INFIMUM),
            ExprKind::Supremum => Expr::Const(ValueId::SUPREMUM),
            ExprKind::Call(name, arguments) => self.function_term(name, arguments, span),
            ExprKind::Tuple(items) => self.compound("", items.iter(), span),
            ExprKind::Pool(_) => self.misplaced_pool(span),
            ExprKind::Negate(inner) => self.negative(inner, span),
            ExprKind::Abs(inner) => Expr::Abs(Box::new(self.operand(inner)), span.clone()),
            ExprKind::Binary(operator, sides) => {
                let truncates = *operator == Operator::Divide && self.body.asp;
                let sides = Box::new([self.operand(&sides[0]), self.operand(&sides[1])]);
                Expr::Binary(if truncates { Operator::Quotient } else { *operator }, sides, span.clone())
            }
            ExprKind::Whole(operator, sides) => {
                let operands = sides.iter().map(|side| self.operand(side)).collect();
                Expr::Call(Scalar::Term(TermFunction::Whole(*operator)), operands, span.clone())
            }
            ExprKind::Range(bounds) => {
                let var = self.fresh(span);
                self.range(var, bounds, span);
                Expr::Var(var)
            }
        }
    }

    fn or_null(&mut self, result: Result<Expr, Diagnostic>) -> Expr {
        result.unwrap_or_else(|error| {
            self.fail(error);
            Expr::Const(ValueId::NULL)
        })
    }

    /// A name is a text, unless a `#const` gives it a value.
    fn constant(&mut self, name: &str, expr: &tree::Expr) -> Expr {
        let lowered = match self.checker.program.constants.get(name).cloned() {
            None => self.spelled(name, false, &expr.span),
            Some(_) if self.failed => Expr::Const(ValueId::NULL),
            Some(value) if self.depth + value.depth <= MAX_NESTING && self.fuel > 0 => {
                self.fuel -= 1;
                self.expanding += 1;
                let lowered = self.expr(&value);
                self.expanding -= 1;
                lowered
            }
            Some(_) => {
                let error = Diagnostic::error("this `#const` is defined by itself, or by too many others");
                self.or_null(Err(error.at(&expr.span, "used here").help("give it a value")))
            }
        };
        if self.is_definition && self.expanding == 0 && !self.failed {
            self.checker.meanings.push((expr.span.clone(), self.checker.program.expanded(expr)));
        }
        lowered
    }

    fn range(&mut self, var: Var, bounds: &[tree::Expr; 2], span: &Span) {
        let bounds = [self.expr(&bounds[0]), self.expr(&bounds[1])];
        self.body.literals.push(Literal::Range(var, bounds, span.clone()));
    }

    /// A variable or constant with the value of an expression.
    pub fn term(&mut self, expr: &tree::Expr) -> Term {
        self.argument(expr, Role::Head)
    }

    fn argument(&mut self, expr: &tree::Expr, role: Role) -> Term {
        if role != Role::Head && expr.is_blank() {
            return Term::Any;
        }
        match self.expr(expr) {
            Expr::Var(var) => Term::Var(var),
            Expr::Const(value) => Term::Const(value),
            value => {
                let var = self.fresh(&expr.span);
                let literals = &mut self.body.literals;
                if matches!(role, Role::Head | Role::Negated) {
                    literals.push(Literal::Assign(var, value));
                } else {
                    literals.push(Literal::test(Expr::Var(var), Comparison::Equal, value.clone(), &expr.span));
                    value.solve(Expr::Var(var), false, &mut |inner, part| literals.push(Literal::Assign(inner, part)));
                }
                Term::Var(var)
            }
        }
    }

    pub fn read<'e>(&mut self, expr: &'e tree::Expr) -> Option<Written<'e>> {
        Written::read(expr, self.body.asp).map_err(|error| self.fail(error)).ok()
    }

    pub fn atom(&mut self, expr: &tree::Expr, role: Role) -> Option<Atom> {
        let written = self.read(expr)?;
        self.written(&written, role)
    }

    pub fn written(&mut self, atom: &Written, role: Role) -> Option<Atom> {
        let lowered = self.try_atom(atom, role);
        self.failed |= lowered.is_none();
        lowered
    }

    fn try_atom(&mut self, atom: &Written, role: Role) -> Option<Atom> {
        if atom.arguments.iter().skip(1).any(|argument| argument.pooled) {
            self.misplaced_pool(atom.span);
            return None;
        }
        let id = self.checker.resolve(atom, self.body.asp)?;
        let relation = self.checker.program.relation(id);
        let arity = relation.arity();
        if !atom.is_named() && atom.arguments.len() != arity {
            let (name, given) = (&atom.name, atom.arguments.len());
            let error = Diagnostic::error(format!(
                "`{name}` has {arity} column{}, not {given}",
                if arity == 1 { "" } else { "s" }
            ))
            .at(atom.span, format!("{given} here"))
            .at(&relation.span, format!("{arity} here"));
            self.fail(error.help("write `_` for a column that does not matter, or name the ones that do"));
            return None;
        }
        let mut terms = vec![None; arity];
        for (position, argument) in atom.arguments.iter().enumerate() {
            let position = match &argument.column {
                Some(column) => {
                    let (text, quoted) = match &column.kind {
                        ExprKind::Text(text) => (text.clone(), true),
                        ExprKind::Name(text) | ExprKind::Variable(text) => (text.clone(), false),
                        ExprKind::Number(position) => (position.to_string(), false),
                        _ => (column.span.text().to_owned(), false),
                    };
                    let position = self.checker.column(id, &Name { text, quoted, span: column.span.clone() });
                    self.failed |= position.is_none();
                    let Some(position) = position else { continue };
                    position
                }
                None if atom.is_named() => {
                    let error = Diagnostic::error("an atom names all its columns or none");
                    self.fail(error.at(&argument.value.span, "this has no name").help("write `column: value`"));
                    return None;
                }
                None => position,
            };
            if terms[position].replace(self.argument(&argument.value, role)).is_some() {
                let error = Diagnostic::error("this column is given twice").at(&argument.value.span, "the second time");
                self.fail(error.help("give it once, and compare with `=`"));
            }
            match &argument.new {
                Some(new) if role == Role::Changing => {
                    let new = self.term(new);
                    self.changes.push((position, new));
                }
                Some(new) => self.fail(
                    Diagnostic::error("`->` belongs in `#change` and `#changeable`")
                        .at(&new.span, "a new value")
                        .help("remove it"),
                ),
                None => {}
            }
        }
        let gap = if role == Role::Head { Term::Const(ValueId::NULL) } else { Term::Any };
        Some(Atom::new(id, terms.into_iter().map(|term| term.unwrap_or(gap)).collect(), atom.span))
    }

    pub fn literals(&mut self, literals: &[tree::Literal]) {
        if let Some(extra) = literals.get(MAX_LITERALS) {
            let error = Diagnostic::error(format!("a body has at most {MAX_LITERALS} literals, which is the limit"));
            return self.fail(error.at(&extra.span, "one too many").help("move some into a rule of their own"));
        }
        for literal in literals {
            let lowered = self.literal(literal);
            self.body.literals.extend(lowered);
        }
    }

    fn literal(&mut self, literal: &tree::Literal) -> Option<Literal> {
        let (negated, span) = (literal.negated, literal.span.clone());
        match &literal.kind {
            LiteralKind::Atom(Tense::Current, call @ tree::Expr { kind: ExprKind::Function(..), .. }) => {
                let call = self.expr(call);
                if !self.failed && !matches!(call, Expr::Call(Scalar::Predicate(_), ..)) {
                    let error = Diagnostic::error("expected an atom or a comparison").at(&span, "this is only a value");
                    self.fail(error.help("compare it with something, or assign it with `X = ...`"));
                }
                let sides = [call, Expr::Const(self.checker.dictionary.intern(&true.into()))];
                Some(Literal::Test(Test { op: Comparison::Equal, sides, negated, span }))
            }
            LiteralKind::Atom(_, atom) if negated && has_nested_blank(atom) => {
                let condition = self.apart(&tree::Literal { negated: false, ..literal.clone() });
                Some(Literal::Aggregate(self.none(vec![condition], Absence::Negation, &span)))
            }
            LiteralKind::Atom(tense, atom) => {
                let atom =
                    Atom { tense: *tense, ..self.atom(atom, if negated { Role::Negated } else { Role::Match })? };
                if *tense != Tense::Current {
                    self.require_base(&atom, "has a state before repair");
                }
                Some(if negated { Literal::Not(atom) } else { Literal::Atom(atom) })
            }
            LiteralKind::Compare(left, op, right) => {
                for (one, other) in [(left, right), (right, left)] {
                    if let (ExprKind::Variable(name), ExprKind::Range(bounds), Comparison::Equal, false) =
                        (&one.kind, &other.kind, op, negated)
                    {
                        let var = self.variable(name, &one.span);
                        self.range(var, bounds, &other.span);
                        return None;
                    }
                }
                let sides = [self.expr(left), self.expr(right)];
                Some(Literal::Test(Test { op: sides.iter().fold(*op, against), sides, negated, span }))
            }
            LiteralKind::Aggregate(aggregate) => Some(self.aggregate_literal(aggregate, negated, Role::Match)),
            LiteralKind::Not(inner) => Some(self.double_negation(inner, &span)),
            LiteralKind::Conditional { heads, conditions } => Some(self.conditional(heads, conditions, &span)),
        }
    }

    pub fn require_base(&mut self, atom: &Atom, what: &str) {
        let relation = self.checker.program.relation(atom.relation);
        if relation.derived {
            let error = Diagnostic::error(format!("`{}` is derived, and only a base relation {what}", relation.name));
            self.fail(error.at(&atom.span, "it heads a rule").help("name the base relations that it is derived from"));
        }
    }

    /// Runs `lower` with variables of its own, and returns the literals that it gathers. To braces within it, the
    /// variables of `outer` are global.
    pub fn local<T>(&mut self, outer: Vec<&tree::Expr>, lower: impl FnOnce(&mut Self) -> T) -> (T, Vec<Literal>) {
        let (outside, mut own) = (std::mem::take(&mut self.body.literals), names_in(outer));
        own.retain(|name| !self.global_names.contains(name));
        self.global_names.extend(own.iter().cloned());
        let result = lower(self);
        self.global_names.retain(|name| !own.contains(name));
        self.vars.retain(|name, _| self.global_names.contains(name));
        (result, std::mem::replace(&mut self.body.literals, outside))
    }
}

/// The names of the variables in some expressions.
fn names_in(mut stack: Vec<&tree::Expr>) -> HashSet<String> {
    let mut names = HashSet::new();
    while let Some(expr) = stack.pop() {
        if let ExprKind::Variable(name) = &expr.kind {
            names.insert(name.clone());
        }
        stack.extend(expr.children());
    }
    names
}

/// Whether an atom has `_` within a function term or a tuple.
fn has_nested_blank(atom: &tree::Expr) -> bool {
    let atom = if let ExprKind::Negate(inner) = &atom.kind { inner } else { atom };
    let is_term =
        |argument: &&tree::Expr| matches!(argument.kind, ExprKind::Call(..) | ExprKind::Tuple(_) | ExprKind::Negate(_));
    names_in(atom.children().into_iter().filter(is_term).collect()).contains("_")
}

/// `= null` and `!= null`, written out, test for null.
pub(super) fn against(op: Comparison, side: &Expr) -> Comparison {
    match (op, side) {
        (Comparison::Equal, Expr::Const(ValueId::NULL)) => Comparison::Is,
        (Comparison::Unequal, Expr::Const(ValueId::NULL)) => Comparison::IsNot,
        _ => op,
    }
}
