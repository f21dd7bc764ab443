//! A query with its `WITH`, `ORDER BY` and `LIMIT`.

use super::compiler::{Alternative, Bag, Column, Compiler, Helper, error, terms};
use super::source::unsupported;
use super::{Compiled, Step};
use crate::diagnostic::Span;
use crate::program::{Atom, Cut, Expr, Literal, SortKey, Term};
use sqlparser::ast::{self, LimitClause, OrderByKind, OrderByOptions, OrderBySort, SetExpr};

/// Rows with their order. Columns from `shown` on only serve to sort by.
pub(super) struct Sorted {
    pub rows: Bag,
    pub shown: usize,
    pub order: Vec<SortKey>,
    pub cut: Cut,
    /// The group of a `SELECT` whose rows are just its groups.
    pub group: Option<usize>,
}

impl Sorted {
    pub fn new(rows: Bag) -> Self {
        Self { shown: rows.columns.len(), rows, order: Vec::new(), cut: Cut::NONE, group: None }
    }
}

impl Compiler<'_, '_> {
    pub fn sorted(&mut self, query: &ast::Query, is_outermost: bool) -> Compiled<Sorted> {
        self.source.refuse(
            query,
            &[
                (!query.locks.is_empty() || query.for_clause.is_some(), "`FOR` clauses"),
                (query.settings.is_some() || query.format_clause.is_some(), "`SETTINGS` and `FORMAT`"),
                (!query.pipe_operators.is_empty(), "pipe operators"),
            ],
        )?;
        let outer_names = self.named.len();
        let sorted = self.nested(1, |compiler| {
            compiler.name_all(query.with.as_ref())?;
            let cut = compiler.cut(query)?;
            let order = if is_outermost || cut != Cut::NONE { query.order_by.as_ref() } else { None };
            match &*query.body {
                SetExpr::Select(select) => Ok(Sorted { cut, ..compiler.select(select, order)? }),
                SetExpr::Query(inner) if order.is_none() && cut == Cut::NONE => compiler.sorted(inner, is_outermost),
                other => {
                    let mut rows = compiler.set(other)?;
                    let mut columns = rows.columns.clone();
                    let shown = columns.len();
                    let order = compiler.within(&mut rows, |compiler| compiler.sort_keys(order, &mut columns))?;
                    Ok(Sorted { rows: Bag { columns, ..rows }, shown, order, cut, group: None })
                }
            }
        });
        self.named.truncate(outer_names);
        sorted
    }

    pub fn subquery(&mut self, query: &ast::Query) -> Compiled<Bag> {
        let sorted = self.sorted(query, false)?;
        Ok(if sorted.cut == Cut::NONE { sorted.rows } else { self.limited(sorted, &self.source.at(query)) })
    }

    /// The rows that a step will have cut from a subquery.
    fn limited(&mut self, Sorted { mut rows, shown, order, cut, .. }: Sorted, span: &Span) -> Bag {
        let values = rows.values();
        let mut head: Vec<Term> = values.iter().map(|value| self.term(value.clone(), &mut rows.literals)).collect();
        head.extend(terms(&rows.identity));
        let mut all = Alternative { literals: rows.literals, head };
        let parameters = self.parameters_of(std::slice::from_ref(&all));
        let vars = self.fresh_vars(all.head.len());
        all.literals.splice(0..0, self.domain(&parameters));
        all.head.splice(0..0, terms(&parameters));

        let by_parameter =
            (0..parameters.len()).map(|output| SortKey { output, descending: false, nulls_first: false });
        let keys =
            by_parameter.chain(order.iter().map(|key| SortKey { output: key.output + parameters.len(), ..*key }));
        let helper = self.add_helper(Helper { name: "limit".to_owned(), arity: all.head.len(), alternatives: None });
        let mut query = self.listing(all, span);
        query.order = keys.collect();
        self.steps.push((Step::Limit { helper, parameters: parameters.len(), cut }, query));

        rows.columns.truncate(shown);
        for (column, &var) in rows.columns.iter_mut().zip(&vars) {
            if self.is_aggregated(&column.value) {
                self.computed.insert(var);
            }
            column.value = Expr::Var(var);
        }
        let atom = Atom {
            exact: !parameters.is_empty(),
            ..Atom::new(helper, terms(&[&parameters[..], &vars].concat()), span)
        };
        let identity = if cut.keep <= 1 { Vec::new() } else { vars };
        Bag { literals: vec![Literal::Atom(atom)], columns: rows.columns, identity, is_single: false }
    }

    fn cut(&mut self, query: &ast::Query) -> Compiled<Cut> {
        let (limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::OffsetCommaLimit { offset, limit }) => (Some(limit), Some(offset)),
            Some(LimitClause::LimitOffset { limit, offset, limit_by }) => {
                self.source.refuse(query, &[(!limit_by.is_empty(), "`LIMIT BY`")])?;
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
        };
        let mut cut = Cut { skip: self.count(offset, 0)?, keep: self.count(limit, usize::MAX)? };
        if let Some(fetch) = &query.fetch {
            self.source.refuse(query, &[(fetch.with_ties, "`WITH TIES`"), (fetch.percent, "`PERCENT`")])?;
            cut.keep = self.count(fetch.quantity.as_ref(), 1)?;
        }
        Ok(cut)
    }

    fn count(&mut self, count: Option<&ast::Expr>, default: usize) -> Compiled<usize> {
        let Some(count) = count else { return Ok(default) };
        let value = self.within(&mut Bag::default(), |compiler| compiler.expr(count))?;
        let number = if let Expr::Const(value) = value { self.checker.dictionary.as_number(value) } else { None };
        let whole = number.and_then(|number| usize::try_from(number.to_i64()?).ok());
        whole.ok_or_else(|| error("a number of rows is a whole constant, and not negative", &self.source.at(count)))
    }

    /// The keys of `ORDER BY`. Those that are none of the `columns` are added to them.
    pub fn sort_keys(&mut self, order: Option<&ast::OrderBy>, columns: &mut Vec<Column>) -> Compiled<Vec<SortKey>> {
        let Some(order) = order else { return Ok(Vec::new()) };
        let (shown, span) = (columns.len(), self.source.at(order));
        let key = |output, options: &OrderByOptions| match options.sort {
            Some(OrderBySort::Using(_)) => Err(unsupported("`ORDER BY ... USING`", &span)),
            _ => Ok(SortKey {
                output,
                descending: options.sort == Some(OrderBySort::Desc),
                nulls_first: options.nulls_first == Some(true),
            }),
        };
        let items = match &order.kind {
            OrderByKind::All(options) => return (0..shown).map(|output| key(output, options)).collect(),
            OrderByKind::Expressions(items) => items,
        };
        let mut keys = Vec::new();
        for item in items {
            let named = match &item.expr {
                ast::Expr::Identifier(name) if name.quote_style.is_none() && name.value.eq_ignore_ascii_case("all") => {
                    return (0..shown).map(|output| key(output, &item.options)).collect();
                }
                ast::Expr::Identifier(name) => {
                    columns[..shown].iter().position(|column| same_name(&column.name, &name.value))
                }
                other => self.position(other, shown)?,
            };
            let output = match named {
                Some(output) => output,
                None => {
                    let value = self.expr(&item.expr)?;
                    columns.iter().position(|column| column.value.is_same(&value)).unwrap_or_else(|| {
                        columns.push(Column::new("", value));
                        columns.len() - 1
                    })
                }
            };
            keys.push(key(output, &item.options)?);
        }
        Ok(keys)
    }

    /// The column that a plain number means in `ORDER BY` or `GROUP BY`.
    pub fn position(&self, expr: &ast::Expr, columns: usize) -> Compiled<Option<usize>> {
        let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) = expr else {
            return Ok(None);
        };
        match digits.parse::<usize>() {
            Ok(position) if (1..=columns).contains(&position) => Ok(Some(position - 1)),
            _ => Err(error(format!("there is no column {digits}: the query has {columns}"), &self.source.at(expr))),
        }
    }
}

/// Names ignore letter case, also in quotes.
pub(super) fn same_name(a: &str, b: &str) -> bool {
    a.chars().flat_map(char::to_lowercase).eq(b.chars().flat_map(char::to_lowercase))
}
