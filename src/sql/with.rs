//! The queries that `WITH` and `CREATE VIEW` have named.

use super::Compiled;
use super::compiler::{Alternative, Bag, Column, Compiler, Helper, error, terms, whole};
use super::query::same_name;
use super::script::relation_name;
use super::sets::{branches, is_all, require_same_width};
use super::source::{Source, last_part, unsupported};
use crate::diagnostic::Span;
use crate::program::{Atom, Expr, Literal, RelationId, Scalar, Term};
use sqlparser::ast::{self, Cte, ObjectName, SetExpr, SetOperator, visit_relations};
use std::ops::ControlFlow;
use std::rc::Rc;

pub(super) struct Named {
    definition: Rc<Cte>,
    is_recursive: bool,
    /// How many scopes enclose it.
    scopes: usize,
    is_used: bool,
    stored: Option<Stored>,
}

/// Rows in a helper: first their columns, then their identity unless that is all of them.
#[derive(Clone)]
struct Stored {
    helper: RelationId,
    names: Vec<String>,
    identity: Option<usize>,
}

fn mentions(set: &SetExpr, name: &str) -> bool {
    let is_it = |table: &ObjectName| table.0.len() == 1 && same_name(last_part(table), name);
    visit_relations(set, |table| if is_it(table) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        .is_break()
}

impl Compiler<'_, '_> {
    pub fn name_all(&mut self, with: Option<&ast::With>) -> Compiled<()> {
        let Some(with) = with else { return Ok(()) };
        for (at, cte) in with.cte_tables.iter().enumerate() {
            let name = &cte.alias.name.value;
            if with.cte_tables[..at].iter().any(|other| same_name(&other.alias.name.value, name)) {
                return Err(error(format!("`WITH` names two queries `{name}`"), &self.source.at(&cte.alias)));
            }
            let is_recursive = with.recursive && mentions(&cte.query.body, name);
            let (definition, scopes) = (Rc::new(cte.clone()), self.scopes.len());
            self.named.push(Named { definition, is_recursive, scopes, is_used: false, stored: None });
        }
        Ok(())
    }

    /// The rows of a named query or view. None if the name is neither.
    pub fn named_rows(&mut self, name: &ObjectName) -> Compiled<Option<Bag>> {
        let is_it = |named: &Named| name.0.len() == 1 && same_name(&named.definition.alias.name.value, last_part(name));
        let span = self.source.at(name);
        let Some(at) = self.named.iter().rposition(is_it) else {
            return self.view(&relation_name(last_part(name)), &span);
        };
        if let Some(stored) = self.named[at].stored.clone() {
            return Ok(Some(self.read(&stored, &span)));
        }
        // It sees only what came before it.
        let (later_scopes, later_names) = (self.scopes.split_off(self.named[at].scopes), self.named.split_off(at + 1));
        let mut named = self.named.pop().expect("it was found above");
        let rows = if named.is_recursive { self.recursive(&mut named, &span) } else { self.plain(&mut named, &span) };
        self.named.push(named);
        self.named.extend(later_names);
        self.scopes.extend(later_scopes);
        rows.map(Some)
    }

    fn read(&mut self, stored: &Stored, span: &Span) -> Bag {
        let vars = self.fresh_vars(stored.names.len() + stored.identity.unwrap_or(0));
        let columns = stored.names.iter().zip(&vars).map(|(name, &var)| Column::new(name, Expr::Var(var))).collect();
        let literals = vec![Literal::Atom(Atom::new(stored.helper, terms(&vars), span))];
        let identity = vars[if stored.identity.is_some() { stored.names.len() } else { 0 }..].to_vec();
        Bag { literals, columns, identity, is_single: false }
    }

    /// The first use is compiled in place. Later ones share a helper, unless that would hide an aggregate.
    fn plain(&mut self, named: &mut Named, span: &Span) -> Compiled<Bag> {
        let mut rows = self.subquery(&named.definition.query)?;
        self.rename(&mut rows, &named.definition.alias)?;
        let is_first = !std::mem::replace(&mut named.is_used, true);
        if is_first || rows.columns.iter().any(|column| self.is_aggregated(&column.value)) {
            return Ok(rows);
        }
        let (atom, rows) = self.store_values(rows, true, span);
        if !atom.exact {
            let names = rows.columns.iter().map(|column| column.name.clone()).collect();
            named.stored = Some(Stored { helper: atom.relation, names, identity: Some(rows.identity.len()) });
        }
        Ok(rows)
    }

    /// Under `UNION ALL`, each row has a last column that names how it was derived. It is dropped if nothing counts rows.
    fn recursive(&mut self, named: &mut Named, span: &Span) -> Compiled<Bag> {
        let Cte { alias, query, .. } = &*named.definition.clone();
        let SetExpr::SetOperation { op: SetOperator::Union, set_quantifier, .. } = &*query.body else {
            return Err(error(
                "a recursive query is a `UNION` of where it starts and how it goes on",
                &self.source.at(alias),
            ));
        };
        let has_more = query.with.is_some() || query.limit_clause.is_some() || query.fetch.is_some();
        self.source.refuse(alias, &[(has_more, "`WITH` and `LIMIT` directly in a recursive query")])?;
        let is_all = is_all(*set_quantifier, span)?;
        let all = branches(&query.body, is_all);
        let mut bags = vec![self.set(all[0])?];
        self.rename(&mut bags[0], alias)?;
        let names: Vec<String> = bags[0].columns.iter().map(|column| column.name.clone()).collect();
        let arity = names.len() + usize::from(is_all);
        let helper = self.add_helper(Helper { name: alias.name.value.clone(), arity, alternatives: None });
        let stored = Stored { helper, names, identity: is_all.then_some(1) };
        named.stored = Some(stored.clone());

        self.named.push(Named { definition: named.definition.clone(), stored: Some(stored.clone()), ..*named });
        let steps = self.steps.len();
        let others: Compiled<Vec<Bag>> = all[1..].iter().map(|branch| self.set(branch)).collect();
        self.named.pop();
        bags.extend(others?);
        require_same_width(&bags, span)?;
        let mut alternatives = Vec::new();
        for (number, bag) in bags.into_iter().enumerate() {
            let (values, mut literals) = (bag.values(), bag.literals);
            let mut head: Vec<Term> = values.into_iter().map(|value| self.term(value, &mut literals)).collect();
            if is_all {
                let parts = [Expr::Const(whole(number))].into_iter().chain(bag.identity.into_iter().map(Expr::Var));
                head.push(Term::Var(
                    self.assign(Expr::Call(Scalar::Tuple, parts.collect(), span.clone()), &mut literals),
                ));
            }
            alternatives.push(Alternative { literals, head });
        }
        if !self.parameters_of(&alternatives).is_empty() {
            return Err(unsupported("a recursive query that reads the columns of an enclosing one", span));
        }
        if self.steps[steps..].iter().any(|(step, _)| matches!(step, super::Step::Limit { .. })) {
            return Err(unsupported("`LIMIT` within a recursive query", span));
        }
        self.helper(helper).alternatives = Some(alternatives);
        Ok(self.read(&stored, span))
    }

    /// A view is compiled wherever it is used, so that it keeps its repeated rows and its aggregates.
    pub fn view(&mut self, name: &str, span: &Span) -> Compiled<Option<Bag>> {
        let Some(definition) = self.checker.program.views.get(name).cloned() else { return Ok(None) };
        if self.open_views.iter().any(|open| open == name) {
            return Err(
                error(format!("the view `{name}` is defined by itself"), span).help("write `WITH RECURSIVE` within it")
            );
        }
        let (source, ast::Statement::CreateView(view)) = Source::parse(&definition, 0)? else {
            unreachable!("a view is kept as its statement")
        };
        self.open_views.push(name.to_owned());
        let outer = (
            std::mem::replace(&mut self.source, source),
            std::mem::take(&mut self.scopes),
            std::mem::take(&mut self.named),
        );
        let rows = self.subquery(&view.query);
        (self.source, self.scopes, self.named) = outer;
        self.open_views.pop();
        let mut rows = rows?;
        if view.columns.len() > rows.columns.len() {
            return Err(error(format!("the view `{name}` names more columns than it has"), &definition));
        }
        for (column, named) in rows.columns.iter_mut().zip(&view.columns) {
            column.name.clone_from(&named.name.value);
        }
        Ok(Some(rows))
    }
}
