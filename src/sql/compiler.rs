//! What the compilation of one statement keeps track of: variables, scopes and helpers.
//!
//! All its rules number their variables alike, so that literals can move between them as they are.

use super::group::{Aggregated, Group};
use super::source::Source;
use super::with::Named;
use super::{Compiled, Step};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{
    Aggregate, Atom, Checker, Comparison, Element, Expr, Literal, Predicate, Query, RelationId, Scalar, Term, Var,
};
use crate::store::{ColumnType, DateStyle, Value, ValueId};
use crate::syntax::MAX_NESTING;
use hashbrown::{HashMap, HashSet};
use sqlparser::ast;

/// A view or alias is compiled anew wherever it is used, which could otherwise take for ever.
const MAX_VARIABLES: usize = 50_000;
const MAX_STEPS: usize = 20_000_000;

pub(super) const NULL: Expr = Expr::Const(ValueId::NULL);

/// The rows of a table expression.
#[derive(Clone, Default)]
pub(super) struct Bag {
    pub literals: Vec<Literal>,
    pub columns: Vec<Column>,
    /// Matches that agree on these variables are one row.
    pub identity: Vec<Var>,
    /// Whether it has exactly one row.
    pub is_single: bool,
}

#[derive(Clone)]
pub(super) struct Column {
    pub table: Option<String>,
    pub name: String,
    pub value: Expr,
    /// Whether it needs its table's name, because `USING` has merged it with another.
    pub is_merged: bool,
}

impl Column {
    pub fn new(name: impl Into<String>, value: Expr) -> Self {
        Self { table: None, name: name.into(), value, is_merged: false }
    }
}

impl Bag {
    /// The product of two bags.
    pub fn join(mut self, other: Self) -> Self {
        self.literals.extend(other.literals);
        self.columns.extend(other.columns);
        self.identity.extend(other.identity);
        Self { is_single: self.is_single && other.is_single, ..self }
    }

    pub fn values(&self) -> Vec<Expr> {
        self.columns.iter().map(|column| column.value.clone()).collect()
    }
}

/// One `SELECT` whose expressions are being compiled.
#[derive(Default)]
pub(super) struct Scope {
    /// What `FROM` and `WHERE` have given so far.
    pub rows: Bag,
    /// The expressions that the select list has named.
    pub aliases: Vec<(String, Option<ast::Expr>)>,
    /// The expressions of `GROUP BY`, each with its variable.
    pub keys: Vec<(Expr, Var)>,
    /// Whether the clause at hand sees groups, rather than rows.
    pub sees_groups: bool,
    /// The literals that such clauses have added.
    pub later: Vec<Literal>,
    /// The variables of its aggregates.
    pub aggregates: Vec<Var>,
}

/// One way to derive a fact of a helper.
#[derive(Clone)]
pub(super) struct Alternative {
    pub literals: Vec<Literal>,
    pub head: Vec<Term>,
}

#[derive(Clone)]
pub(super) struct Helper {
    /// What messages call it.
    pub name: String,
    pub arity: usize,
    /// None if a step supplies its facts.
    pub alternatives: Option<Vec<Alternative>>,
}

/// For each helper whose facts a step supplies, which columns hold dates.
pub(super) type SuppliedDates = HashMap<RelationId, Vec<Option<DateStyle>>>;

pub(super) struct Compiler<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    pub source: Source,
    /// Whether repairs can make two rows of a table one fact, so that only its values tell it from others.
    pub merges: bool,
    vars: usize,
    steps_left: usize,
    depth: u32,
    pub scopes: Vec<Scope>,
    /// What `WITH` has named, innermost last.
    pub named: Vec<Named>,
    /// The views that are being compiled.
    pub open_views: Vec<String>,
    pub helpers: Vec<Helper>,
    pub first_helper: usize,
    pub steps: Vec<(Step, Query)>,
    pub supplied_dates: SuppliedDates,
    pub groups: Vec<Group>,
    pub aggregates: HashMap<Var, Aggregated>,
    /// The variables whose values were computed from aggregates, but can no longer be traced to them.
    pub computed: HashSet<Var>,
    /// The types of the variables that stand for typed columns.
    pub types: HashMap<Var, ColumnType>,
}

/// The variables that some literals give a value.
pub(super) fn bound_by(literals: &[Literal]) -> HashSet<Var> {
    literals.iter().flat_map(Literal::binds).collect()
}

/// The variables that occur anywhere in some literals.
pub(super) fn mentioned_in(literals: &[Literal]) -> HashSet<Var> {
    let mut vars = HashSet::new();
    for literal in literals {
        literal.each_var(&mut |var| {
            vars.insert(var);
        });
    }
    vars
}

pub(super) fn sorted(vars: impl IntoIterator<Item = Var>) -> Vec<Var> {
    let mut vars: Vec<Var> = vars.into_iter().collect();
    vars.sort_unstable();
    vars.dedup();
    vars
}

pub(super) fn terms(vars: &[Var]) -> Vec<Term> {
    vars.iter().copied().map(Term::Var).collect()
}

pub(super) fn whole(number: usize) -> ValueId {
    ValueId::from_row(number as u32)
}

pub(super) fn predicate(predicate: Predicate, operands: Vec<Expr>, span: &Span) -> Expr {
    Expr::Call(Scalar::Predicate(predicate), operands, span.clone())
}

pub(super) fn compared(left: Expr, op: Comparison, right: Expr, span: &Span) -> Expr {
    predicate(Predicate::Compare(op), vec![left, right], span)
}

/// The number of matches of some literals, but at most 1.
pub(super) fn any_match(condition: Vec<Literal>, span: &Span) -> Aggregate {
    Aggregate::count(vec![Element { terms: vec![Term::Const(whole(1))], condition }], span)
}

/// Holds if some literals have no match.
pub(super) fn no_match(condition: Vec<Literal>, span: &Span) -> Literal {
    Literal::Aggregate(Aggregate {
        bounds: vec![(Comparison::Equal, Expr::Const(whole(0)))],
        ..any_match(condition, span)
    })
}

impl<'c, 'a> Compiler<'c, 'a> {
    pub fn new(checker: &'c mut Checker<'a>, source: Source, merges: bool) -> Self {
        Self {
            first_helper: checker.program.relations.len(),
            checker,
            source,
            merges,
            vars: 0,
            steps_left: MAX_STEPS,
            depth: 0,
            scopes: Vec::new(),
            named: Vec::new(),
            open_views: Vec::new(),
            helpers: Vec::new(),
            steps: Vec::new(),
            supplied_dates: SuppliedDates::new(),
            groups: Vec::new(),
            aggregates: HashMap::new(),
            computed: HashSet::new(),
            types: HashMap::new(),
        }
    }

    pub fn fresh(&mut self) -> Var {
        self.vars += 1;
        self.vars - 1
    }

    pub fn fresh_vars(&mut self, count: usize) -> Vec<Var> {
        (0..count).map(|_| self.fresh()).collect()
    }

    pub fn variables(&self) -> usize {
        self.vars
    }

    /// Does one level of the work, within the limits on its depth and size.
    pub fn nested<T>(&mut self, size: usize, work: impl FnOnce(&mut Self) -> Compiled<T>) -> Compiled<T> {
        if self.depth >= MAX_NESTING || self.vars > MAX_VARIABLES || self.steps_left < size {
            return Err(self.source.too_deep());
        }
        (self.depth, self.steps_left) = (self.depth + 1, self.steps_left - size);
        let result = work(self);
        self.depth -= 1;
        result
    }

    pub fn constant<'v>(&self, value: impl Into<Value<'v>>) -> Expr {
        Expr::Const(self.checker.dictionary.intern(&value.into()))
    }

    pub fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("expressions are compiled in a scope")
    }

    /// Compiles expressions over some rows, to which their subqueries and conditions add literals.
    pub fn within<T>(&mut self, rows: &mut Bag, work: impl FnOnce(&mut Self) -> Compiled<T>) -> Compiled<T> {
        self.scopes.push(Scope { rows: std::mem::take(rows), ..Scope::default() });
        let result = work(self);
        *rows = self.scopes.pop().expect("it was pushed above").rows;
        result
    }

    pub fn emit(&mut self, literals: impl IntoIterator<Item = Literal>) {
        let scope = self.scope();
        if scope.sees_groups { &mut scope.later } else { &mut scope.rows.literals }.extend(literals);
    }

    /// A new variable with the value of an expression.
    pub fn assign(&mut self, value: Expr, literals: &mut Vec<Literal>) -> Var {
        let var = self.fresh();
        if self.is_aggregated(&value) {
            self.computed.insert(var);
        }
        literals.push(Literal::Assign(var, value));
        var
    }

    /// A term with the value of an expression. It never is the variable of an aggregate.
    pub fn term(&mut self, value: Expr, literals: &mut Vec<Literal>) -> Term {
        match value.term() {
            Some(term) if !self.reads_aggregate(&value) => term,
            _ => Term::Var(self.assign(value, literals)),
        }
    }

    /// Whether an expression has an aggregate whose range can be found.
    pub fn reads_aggregate(&self, expr: &Expr) -> bool {
        expr.vars().iter().any(|var| self.aggregates.contains_key(var))
    }

    /// Whether an expression is computed from any aggregate.
    pub fn is_aggregated(&self, expr: &Expr) -> bool {
        expr.vars().iter().any(|var| self.aggregates.contains_key(var) || self.computed.contains(var))
    }

    /// Those of some variables that belong to an enclosing query.
    pub fn outer_among(&self, vars: &HashSet<Var>) -> Vec<Var> {
        sorted(self.scopes.iter().flat_map(|scope| bound_by(&scope.rows.literals)).filter(|var| vars.contains(var)))
    }

    /// Literals of the enclosing queries that give some of their variables at least the values that matter.
    pub fn domain(&self, parameters: &[Var]) -> Vec<Literal> {
        let (mut needed, mut domain): (HashSet<Var>, _) = (parameters.iter().copied().collect(), Vec::new());
        for literals in self.scopes.iter().rev().map(|scope| &scope.rows.literals) {
            if !bound_by(literals).is_disjoint(&needed) {
                needed.extend(mentioned_in(literals));
                domain.extend(literals.iter().cloned());
            }
        }
        domain
    }

    pub fn add_helper(&mut self, helper: Helper) -> RelationId {
        self.helpers.push(helper);
        RelationId((self.first_helper + self.helpers.len() - 1) as u32)
    }

    pub fn helper(&mut self, id: RelationId) -> &mut Helper {
        &mut self.helpers[id.index() - self.first_helper]
    }

    /// The variables of enclosing queries that some alternatives read.
    pub fn parameters_of(&self, alternatives: &[Alternative]) -> Vec<Var> {
        let mut vars = HashSet::new();
        for Alternative { literals, head } in alternatives {
            vars.extend(mentioned_in(literals).into_iter().chain(head.iter().filter_map(|term| term.var())));
        }
        self.outer_among(&vars)
    }

    /// Makes a helper, and returns its atom with `columns` as the terms. Where the alternatives read variables of
    /// enclosing queries, these become its first columns.
    pub fn store(&mut self, mut alternatives: Vec<Alternative>, columns: &[Term], span: &Span) -> Atom {
        let parameters = self.parameters_of(&alternatives);
        let (domain, leading) = (self.domain(&parameters), terms(&parameters));
        for alternative in &mut alternatives {
            alternative.literals.splice(0..0, domain.iter().cloned());
            alternative.head.splice(0..0, leading.iter().copied());
        }
        let arity = leading.len() + columns.len();
        let id = self.add_helper(Helper { name: String::new(), arity, alternatives: Some(alternatives) });
        Atom { exact: !leading.is_empty(), ..Atom::new(id, [&leading, columns].concat(), span) }
    }

    /// The same rows from a helper, which has their values and nothing else.
    pub fn store_values(&mut self, bag: Bag, with_identity: bool, span: &Span) -> (Atom, Bag) {
        let (values, Bag { mut literals, mut columns, identity, is_single }) = (bag.values(), bag);
        let mut head: Vec<Term> = values.into_iter().map(|value| self.term(value, &mut literals)).collect();
        head.extend(if with_identity { terms(&identity) } else { Vec::new() });
        let vars = self.fresh_vars(head.len());
        for ((column, &var), term) in columns.iter_mut().zip(&vars).zip(&head) {
            if term.var().is_some_and(|old| self.computed.contains(&old)) {
                self.computed.insert(var);
            }
            column.value = Expr::Var(var);
        }
        let atom = self.store(vec![Alternative { literals, head }], &terms(&vars), span);
        let identity = vars[if with_identity { columns.len() } else { 0 }..].to_vec();
        (atom.clone(), Bag { literals: vec![Literal::Atom(atom)], columns, identity, is_single })
    }
}

pub(super) fn error(message: impl Into<String>, span: &Span) -> Diagnostic {
    Diagnostic::error(message).at(span, "here")
}
