//! One `SELECT`, and the names that its expressions can use.

use super::Compiled;
use super::compiler::{Bag, Column, Compiler, Scope, error};
use super::query::{Sorted, same_name};
use super::source::{last_part, unsupported};
use crate::diagnostic::{Diagnostic, closest};
use crate::program::{Expr, MAX_COLUMNS};
use crate::store::same_column_name;
use sqlparser::ast::{
    self, Distinct, GroupByExpr, Ident, Select, SelectFlavor, SelectItem, SelectItemQualifiedWildcardKind,
};

/// An item of the select list, after `*` has been spelled out.
enum Item<'s> {
    Column(Column),
    Written(&'s ast::Expr, String),
}

impl Compiler<'_, '_> {
    pub fn select(&mut self, select: &Select, order: Option<&ast::OrderBy>) -> Compiled<Sorted> {
        self.source.refuse(
            select,
            &[
                (matches!(select.distinct, Some(Distinct::On(_))), "`DISTINCT ON`"),
                (select.top.is_some(), "`TOP`; write `LIMIT`"),
                (select.into.is_some(), "`SELECT INTO`"),
                (select.qualify.is_some() || !select.named_window.is_empty(), "window functions"),
                (select.exclude.is_some(), "`EXCLUDE`"),
                (!select.connect_by.is_empty(), "`CONNECT BY`"),
                (!select.lateral_views.is_empty() || select.prewhere.is_some(), "`LATERAL VIEW` and `PREWHERE`"),
                (
                    !(select.cluster_by.is_empty() && select.distribute_by.is_empty() && select.sort_by.is_empty()),
                    "`SORT BY` and its kind",
                ),
            ],
        )?;
        let rows = self.from(&select.from)?;
        self.scopes.push(Scope { rows, ..Scope::default() });
        let clauses = self.clauses(select, order);
        let scope = self.scopes.pop().expect("it was pushed above");
        let (mut sorted, is_keyed) = clauses?;
        let columns = std::mem::take(&mut sorted.rows.columns);
        if is_keyed || select.having.is_some() || !scope.aggregates.is_empty() {
            sorted.rows = self.grouped(scope, is_keyed, columns, &self.source.at(select))?;
            sorted.group = if is_keyed && select.having.is_none() { Some(self.groups.len() - 1) } else { None };
            sorted.rows.is_single &= select.having.is_none();
        } else {
            sorted.rows = Bag { columns, ..scope.rows };
            sorted.rows.literals.extend(scope.later);
            sorted.rows.is_single &= select.selection.is_none();
        }
        if matches!(select.distinct, Some(Distinct::Distinct)) {
            self.make_distinct(&mut sorted.rows, sorted.shown);
        }
        Ok(sorted)
    }

    /// Compiles all but `FROM`. Returns the columns with their order, and whether there is a `GROUP BY`.
    fn clauses(&mut self, select: &Select, order: Option<&ast::OrderBy>) -> Compiled<(Sorted, bool)> {
        let items = self.items(select)?;
        let aliases = || {
            select.projection.iter().filter_map(|item| match item {
                SelectItem::ExprWithAlias { expr, alias } => Some((alias.value.clone(), Some(expr.clone()))),
                _ => None,
            })
        };
        self.scope().aliases = aliases().collect();
        if let Some(condition) = &select.selection {
            self.condition(condition, true)?;
        }
        let is_keyed = self.group_by(&select.group_by, &items)?;

        self.scope().sees_groups = true;
        self.scope().aliases.clear();
        let mut columns = Vec::new();
        for item in items {
            columns.push(match item {
                Item::Column(column) => Column::new(column.name, self.with_keys(column.value)),
                Item::Written(expr, name) => {
                    let value = self.expr(expr)?;
                    self.scope().aliases.push((name.clone(), Some(expr.clone())));
                    Column::new(name, value)
                }
            });
        }
        self.scope().aliases = aliases().collect();
        if let Some(condition) = &select.having {
            self.condition(condition, true)?;
        }
        let shown = columns.len();
        let order = self.sort_keys(order, &mut columns)?;
        Ok((Sorted { shown, order, ..Sorted::new(Bag { columns, ..Bag::default() }) }, is_keyed))
    }

    fn items<'s>(&mut self, select: &'s Select) -> Compiled<Vec<Item<'s>>> {
        let mut items = Vec::new();
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            items
                .extend(self.scope().rows.columns.iter().filter(|column| !column.is_merged).cloned().map(Item::Column));
        }
        for item in &select.projection {
            let (table, options) = match item {
                SelectItem::UnnamedExpr(expr) => {
                    items.push(Item::Written(expr, heading(expr)));
                    continue;
                }
                SelectItem::ExprWithAlias { expr, alias } => {
                    items.push(Item::Written(expr, alias.value.clone()));
                    continue;
                }
                SelectItem::Wildcard(options) => (None, options),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                    (Some(last_part(name)), options)
                }
                other => {
                    return Err(unsupported(format_args!("`{other:.40}` in a select list"), &self.source.at(other)));
                }
            };
            self.source
                .refuse(item, &[(!options.to_string().is_empty(), "`EXCLUDE`, `REPLACE` and the like after `*`")])?;
            let (before, span) = (items.len(), self.source.at(item));
            items.extend(
                self.scope().rows.columns.iter().filter(|column| column.is_of(table)).cloned().map(Item::Column),
            );
            match table {
                Some(table) if items.len() == before => {
                    return Err(error(format!("there is no table `{table}` in `FROM`"), &span));
                }
                None if select.from.is_empty() => return Err(error("`*` needs a `FROM`", &span)),
                _ => {}
            }
        }
        if items.len() > MAX_COLUMNS {
            return Err(error(format!("a query has at most {MAX_COLUMNS} columns"), &self.source.at(select)));
        }
        Ok(items)
    }

    /// Gives the scope its keys. False if there is no `GROUP BY`.
    fn group_by(&mut self, group_by: &GroupByExpr, items: &[Item]) -> Compiled<bool> {
        let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = group_by;
        self.source.refuse(group_by, &[(!modifiers.is_empty(), "`ROLLUP`, `CUBE` and grouping sets")])?;
        let value = |compiler: &mut Self, item: &Item| match item {
            Item::Column(column) => Ok(column.value.clone()),
            Item::Written(expr, _) => compiler.expr(expr),
        };
        let mut keys = Vec::new();
        match group_by {
            GroupByExpr::All(_) => {
                for item in items
                    .iter()
                    .filter(|item| !matches!(item, Item::Written(expr, _) if super::group::has_aggregate(expr)))
                {
                    keys.push(value(self, item)?);
                }
            }
            GroupByExpr::Expressions(exprs, _) => {
                for expr in exprs {
                    keys.push(match self.position(expr, items.len())? {
                        Some(position) => value(self, &items[position])?,
                        None => self.expr(expr)?,
                    });
                }
            }
        }
        let is_keyed = !keys.is_empty();
        keys.sort_by_key(Expr::measure);
        for key in keys {
            self.add_key(key);
        }
        Ok(is_keyed)
    }

    /// Makes the first columns of a bag tell its rows apart.
    pub fn make_distinct(&mut self, rows: &mut Bag, columns: usize) {
        let values = rows.values().into_iter().take(columns);
        let terms: Vec<_> = values.map(|value| self.term(value, &mut rows.literals)).collect();
        let own = super::compiler::bound_by(&rows.literals);
        rows.identity = terms.iter().filter_map(|term| term.var()).filter(|var| own.contains(var)).collect();
    }

    /// The column, or else the alias, that a name means. Inner queries hide outer ones.
    pub fn column(&mut self, table: Option<&Ident>, name: &Ident) -> Compiled<Expr> {
        let (table, span) = (table.map(|table| table.value.as_str()), self.source.place(name.span));
        // A heading such as `Zip Code` can also be written `zip_code`.
        for fits in [same_name, same_column_name] {
            for depth in (0..self.scopes.len()).rev() {
                let columns = self.scopes[depth].rows.columns.iter();
                match columns
                    .filter(|column| column.is_of(table) && fits(&column.name, &name.value))
                    .collect::<Vec<_>>()[..]
                {
                    [] => {}
                    [column] => return Ok(column.value.clone()),
                    [first, ..] => {
                        let error =
                            Diagnostic::error(format!("`{}` fits several columns", name.value)).at(&span, "ambiguous");
                        return Err(error.help(format!(
                            "name its table, as in `{}.{}`",
                            first.table.as_deref().unwrap_or("t"),
                            first.name
                        )));
                    }
                }
                if table.is_none()
                    && depth + 1 == self.scopes.len()
                    && let Some(at) = self
                        .scope()
                        .aliases
                        .iter()
                        .position(|(alias, expr)| expr.is_some() && same_name(alias, &name.value))
                {
                    // It is taken out meanwhile, so that it cannot mean itself.
                    let expr = self.scope().aliases[at].1.take().expect("it was found above");
                    let value = self.expr(&expr);
                    self.scope().aliases[at].1 = Some(expr);
                    return value;
                }
            }
        }
        let known = self.scopes.iter().flat_map(|scope| &scope.rows.columns).filter(|column| column.is_of(table));
        let error = match table {
            Some(table) if known.clone().next().is_none() => {
                Diagnostic::error(format!("there is no table `{table}` in `FROM`"))
            }
            Some(table) => Diagnostic::error(format!("`{table}` has no column `{}`", name.value)),
            None => Diagnostic::error(format!("there is no column `{}`", name.value)),
        };
        let error = error.at(&span, "unknown");
        Err(match closest(&name.value, known.map(|column| column.name.as_str())) {
            Some(column) => error.help(format!("did you mean `{column}`?")),
            None if name.quote_style == Some('"') => error.help("a text stands in single quotes"),
            None => error,
        })
    }
}

impl Column {
    fn is_of(&self, table: Option<&str>) -> bool {
        match (table, &self.table) {
            (None, _) => !self.is_merged,
            (Some(table), own) => own.as_ref().is_some_and(|own| same_name(own, table)),
        }
    }
}

/// The name of a column that has no alias.
fn heading(expr: &ast::Expr) -> String {
    match expr {
        ast::Expr::Identifier(name) => name.value.clone(),
        ast::Expr::CompoundIdentifier(parts) => parts[parts.len() - 1].value.clone(),
        ast::Expr::Nested(inner) => heading(inner),
        other => other.to_string(),
    }
}
