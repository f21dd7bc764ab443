//! `GROUP BY` and aggregates.
//!
//! Each aggregate is a variable, with literals that give it its value in each repair. These are dropped if only an
//! output reads it, since the range of an output comes from the group's tuples without listing any value.

use super::Compiled;
use super::compiler::{
    Alternative, Bag, Column, Compiler, NULL, Scope, any_match, bound_by, compared, error, mentioned_in, sorted, terms,
    whole,
};
use super::source::{last_part, unsupported};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{
    Aggregate, Atom, Comparison, Element, Expr, Function, Literal, Operator, Presence, RelationId, Scalar, Term, Var,
};
use crate::syntax::tree::Function as Written;
use sqlparser::ast::{self, Visit, Visitor};
use std::ops::ControlFlow;

/// The rows of one `SELECT` with aggregates, as tuples.
pub(super) struct Group {
    /// Matches the tuples of a group, given the globals.
    pub condition: Vec<Literal>,
    pub identity: Vec<Var>,
    /// The keys, and the variables of enclosing queries.
    pub globals: Vec<Var>,
    pub presence: Presence,
    /// The helper that has the tuples of all keys.
    pub input: Option<RelationId>,
    /// Conditions on a row of an outer join or a union under which it comes from this group.
    pub when: Vec<Expr>,
}

#[derive(Clone)]
pub(super) struct Aggregated {
    pub function: Written,
    pub argument: Term,
    pub is_distinct: bool,
    pub span: Span,
    /// The rest is set once its `SELECT` is complete.
    pub group: usize,
    pub literals: Vec<Literal>,
    /// For a sum: the variable that is 0, rather than null, if there is nothing to add.
    pub total: Option<Var>,
}

pub(super) fn aggregate_named(name: &str) -> Option<Written> {
    Some(match name {
        "count" => Written::Count,
        "sum" => Written::Sum,
        "min" | "bool_and" | "every" => Written::Min,
        "max" | "bool_or" => Written::Max,
        "avg" | "mean" => Written::Average,
        _ => return None,
    })
}

/// Whether an expression has an aggregate outside its subqueries.
pub(super) fn has_aggregate(expr: &ast::Expr) -> bool {
    struct Finder {
        depth: usize,
    }
    impl Visitor for Finder {
        type Break = ();

        fn pre_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.depth += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &ast::Query) -> ControlFlow<()> {
            self.depth -= 1;
            ControlFlow::Continue(())
        }

        fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<()> {
            match expr {
                ast::Expr::Function(call)
                    if self.depth == 0 && aggregate_named(&last_part(&call.name).to_lowercase()).is_some() =>
                {
                    ControlFlow::Break(())
                }
                _ => ControlFlow::Continue(()),
            }
        }
    }
    expr.visit(&mut Finder { depth: 0 }).is_break()
}

impl Compiler<'_, '_> {
    /// Keys that are part of this one must have been added before.
    pub fn add_key(&mut self, key: Expr) {
        let key = self.with_keys(key);
        if self.scope().keys.iter().any(|(known, var)| known.is_same(&key) || key.var() == Some(*var)) {
            return;
        }
        let own = key.var().filter(|var| bound_by(&self.scope().rows.literals).contains(var));
        // An aggregate that is grouped by counts as an exact value from here on.
        let var = own.filter(|_| !self.is_aggregated(&key)).unwrap_or_else(|| {
            let var = self.fresh();
            self.emit([Literal::Assign(var, key.clone())]);
            var
        });
        self.scope().keys.push((key, var));
    }

    /// An expression with the variable of each key that it spells out.
    pub fn with_keys(&self, mut expr: Expr) -> Expr {
        let mut keys = self.scopes.iter().flat_map(|scope| &scope.keys).peekable();
        if keys.peek().is_some() {
            for operand in expr.operands_mut() {
                *operand = self.with_keys(std::mem::replace(operand, NULL));
            }
        }
        keys.find(|(key, _)| !matches!(key, Expr::Const(_)) && key.is_same(&expr))
            .map_or(expr, |&(_, var)| Expr::Var(var))
    }

    /// The variable of an aggregate. `argument` compiles what it reads of each row.
    pub fn aggregate(
        &mut self,
        function: Written,
        is_distinct: bool,
        span: &Span,
        argument: impl FnOnce(&mut Self) -> Compiled<Expr>,
    ) -> Compiled<Expr> {
        if !std::mem::replace(&mut self.scope().sees_groups, false) {
            let error = error("an aggregate cannot stand in `WHERE`, `ON`, `GROUP BY` or another aggregate", span);
            return Err(error.help("compare it in `HAVING`, or compute it in a subquery"));
        }
        let value = argument(self)?;
        self.scope().sees_groups = true;
        let (read, own) = (value.vars(), bound_by(&self.scope().rows.literals));
        if !read.is_empty() && !read.iter().any(|var| own.contains(var)) {
            return Err(unsupported("aggregates over the columns of an enclosing query alone", span));
        }
        let mut literals = std::mem::take(&mut self.scope().rows.literals);
        let earlier = literals.iter().find_map(|literal| match literal {
            Literal::Assign(var, known) if known.is_same(&value) => Some(Term::Var(*var)),
            _ => None,
        });
        let argument = earlier.unwrap_or_else(|| self.term(value, &mut literals));
        self.scope().rows.literals = literals;

        let is_distinct = is_distinct && !matches!(function, Written::Min | Written::Max);
        let is_same = |known: &Aggregated| {
            (known.function, known.argument, known.is_distinct) == (function, argument, is_distinct)
        };
        let known = self.scope().aggregates.clone().into_iter().find(|var| is_same(&self.aggregates[var]));
        Ok(Expr::Var(known.unwrap_or_else(|| {
            let var = self.fresh();
            let span = span.clone();
            self.aggregates.insert(
                var,
                Aggregated { function, argument, is_distinct, span, group: 0, literals: Vec::new(), total: None },
            );
            self.scope().aggregates.push(var);
            var
        })))
    }

    /// The rows of a `SELECT` with aggregates: one for each group.
    pub fn grouped(&mut self, scope: Scope, is_keyed: bool, columns: Vec<Column>, span: &Span) -> Compiled<Bag> {
        let keys: Vec<Var> = scope.keys.iter().map(|&(_, var)| var).collect();
        require_grouped(&scope, &keys, &columns, span)?;
        let arguments = scope.aggregates.iter().filter_map(|var| self.aggregates[var].argument.var());
        let Bag { literals: mut condition, identity, .. } = scope.rows;
        let (mut literals, mut input) = (Vec::new(), None);
        let (globals, presence);
        if is_keyed {
            let own = bound_by(&condition);
            let vars = sorted(keys.iter().chain(&identity).copied().chain(arguments).filter(|var| own.contains(var)));
            let atom = self.store(vec![Alternative { literals: condition, head: terms(&vars) }], &terms(&vars), span);
            let parameters = atom.vars().take(atom.terms.len() - vars.len());
            (globals, presence, input) =
                (sorted(parameters.chain(keys.iter().copied())), Presence::WithTuple, Some(atom.relation));
            let only_global =
                |term: &Term| if term.var().is_some_and(|var| globals.contains(&var)) { *term } else { Term::Any };
            literals.push(Literal::Atom(Atom { terms: atom.terms.iter().map(only_global).collect(), ..atom.clone() }));
            condition = vec![Literal::Atom(Atom { exact: true, ..atom })];
        } else {
            globals = self.outer_among(&mentioned_in(&condition));
            presence = if globals.is_empty() { Presence::Always } else { Presence::WithRow };
        }
        self.groups.push(Group { condition, identity, globals, presence, input, when: Vec::new() });
        for &var in &scope.aggregates {
            literals.extend(self.define_aggregate(var, self.groups.len() - 1));
        }
        literals.extend(scope.later);
        Ok(Bag { literals, columns, identity: keys, is_single: !is_keyed })
    }

    /// The literals that give an aggregate's variable its value.
    fn define_aggregate(&mut self, var: Var, group: usize) -> Vec<Literal> {
        let Aggregated { function, argument, is_distinct, span, .. } = self.aggregates[&var].clone();
        let Group { condition, identity, .. } = &self.groups[group];
        let mut element = Element { terms: vec![argument], condition: condition.clone() };
        if !is_distinct && !matches!(function, Written::Min | Written::Max) {
            element.terms.extend(terms(identity));
        }
        let over = |function, result| {
            Literal::Aggregate(Aggregate {
                function,
                result: Some(result),
                ..Aggregate::count(vec![element.clone()], &span)
            })
        };
        let mut total = None;
        let literals = match function {
            Written::Count => vec![over(Function::Count, var)],
            Written::Min => vec![over(Function::Min, var)],
            Written::Max => vec![over(Function::Max, var)],
            Written::Sum => {
                let (sum, any) = (self.fresh(), self.fresh());
                total = Some(sum);
                let has_any = compared(Expr::Var(any), Comparison::Greater, Expr::Const(whole(0)), &span);
                let value = Expr::Call(Scalar::Case, vec![has_any, Expr::Var(sum), NULL], span.clone());
                let any = Aggregate { result: Some(any), ..self.any_argument(group, argument, &span) };
                vec![over(Function::Sum, sum), Literal::Aggregate(any), Literal::Assign(var, value)]
            }
            Written::Average => {
                let (sum, count) = (self.fresh(), self.fresh());
                let value = Expr::Binary(Operator::Divide, Box::new([Expr::Var(sum), Expr::Var(count)]), span.quiet());
                vec![over(Function::Sum, sum), over(Function::Count, count), Literal::Assign(var, value)]
            }
        };
        self.aggregates.insert(
            var,
            Aggregated { function, argument, is_distinct, span, group, literals: literals.clone(), total },
        );
        literals
    }

    /// Counts 1 if a group has a tuple in which a term is not null.
    pub fn any_argument(&self, group: usize, argument: Term, span: &Span) -> Aggregate {
        let is_known = Literal::test(argument.into(), Comparison::IsNot, NULL, span);
        any_match([&self.groups[group].condition[..], &[is_known]].concat(), span)
    }
}

/// Outside aggregates, only the keys of a group can be read.
fn require_grouped(scope: &Scope, keys: &[Var], columns: &[Column], span: &Span) -> Compiled<()> {
    let own = bound_by(&scope.rows.literals);
    let read = columns.iter().flat_map(|column| column.value.vars()).chain(sorted(mentioned_in(&scope.later)));
    let Some(var) = read.into_iter().find(|var| own.contains(var) && !keys.contains(var)) else { return Ok(()) };
    let column = scope.rows.columns.iter().find(|column| column.value.vars().contains(&var));
    let name = column.map_or("a column".to_owned(), |column| format!("`{}`", column.name));
    Err(Diagnostic::error(format!("{name} can differ within a group"))
        .at(span, "in this query")
        .help("add it to `GROUP BY`, or read it through an aggregate such as `min`"))
}
