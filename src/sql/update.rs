//! `INSERT`, `UPDATE` and `DELETE`.

use super::Compiled;
use super::compiler::{Bag, Compiler, NULL, error};
use super::query::same_name;
use super::source::{last_part, unsupported};
use crate::diagnostic::Span;
use crate::program::{Atom, Command, Expr, Facts, Filler, RelationId, Scalar, Term, TextFunction};
use crate::store::{ColumnType, same_column_name};
use sqlparser::ast::{
    self, AssignmentTarget, FromTable, ObjectName, SetExpr, Statement, TableFactor, TableObject, TableWithJoins,
};

impl Compiler<'_, '_> {
    pub fn update(&mut self, statement: &Statement) -> Compiled<Command> {
        match statement {
            Statement::Insert(insert) => self.insert(insert).map(Command::Insert),
            Statement::Delete(delete) => {
                let (FromTable::WithFromKeyword(tables) | FromTable::WithoutKeyword(tables)) = &delete.from;
                self.source.refuse(
                    statement,
                    &[
                        (
                            tables.len() != 1 || !delete.tables.is_empty() || delete.using.is_some(),
                            "`DELETE` with several tables; write `EXISTS`",
                        ),
                        (delete.returning.is_some() || delete.output.is_some(), "`RETURNING`"),
                        (delete.limit.is_some(), "`LIMIT` in an update"),
                    ],
                )?;
                self.alter(&tables[0], delete.selection.as_ref(), &[])
            }
            Statement::Update(update) => {
                self.source.refuse(
                    statement,
                    &[
                        (update.from.is_some(), "`UPDATE ... FROM`; write a subquery"),
                        (update.returning.is_some() || update.output.is_some(), "`RETURNING`"),
                        (update.limit.is_some(), "`LIMIT` in an update"),
                        (update.or.is_some(), "`UPDATE OR`"),
                    ],
                )?;
                self.alter(&update.table, update.selection.as_ref(), &update.assignments)
            }
            _ => unreachable!("only queries and updates are planned"),
        }
    }

    fn base_relation(&self, name: &ObjectName) -> Compiled<RelationId> {
        let is_view = self.checker.program.views.contains_key(&super::relation_name(last_part(name)));
        match self.relation(name) {
            Ok(id) if !self.checker.program.relation(id).derived => Ok(id),
            Err(error) if !is_view => Err(error),
            _ => Err(error(format!("`{name}` is derived, and only a table is updated"), &self.source.at(name))),
        }
    }

    /// The position of a column of a table.
    pub fn table_column(&self, id: RelationId, name: &str, span: &Span) -> Compiled<usize> {
        let relation = self.checker.program.relation(id);
        let heading =
            |at: usize| format!("{}{}", if relation.named { "" } else { "column" }, relation.columns[at].name);
        let find = |fits: fn(&str, &str) -> bool| (0..relation.arity()).find(|&at| fits(&heading(at), name));
        find(same_name)
            .or_else(|| find(same_column_name))
            .ok_or_else(|| error(format!("`{}` has no column `{name}`", relation.name), span))
    }

    fn targets<'n>(&self, id: RelationId, names: impl Iterator<Item = &'n ObjectName>) -> Compiled<Vec<usize>> {
        let mut positions = Vec::new();
        for name in names {
            let span = self.source.at(name);
            let position = self.table_column(id, last_part(name), &span)?;
            if positions.contains(&position) {
                return Err(error(format!("the column `{name}` is given twice"), &span));
            }
            positions.push(position);
        }
        Ok(positions)
    }

    /// A value as a column stores it.
    fn stored(&self, id: RelationId, column: usize, value: Expr) -> Expr {
        match (self.checker.program.relation(id).columns[column].kind, &value) {
            (Some(ColumnType::Text), Expr::Const(constant)) if constant.is_number() => {
                self.fold(Expr::Call(Scalar::Text(TextFunction::Cast), vec![value], self.source.span.clone()))
            }
            (kind, _) => self.coerced(value, kind),
        }
    }

    fn default(&self, id: RelationId, column: usize) -> Compiled<Expr> {
        let column = &self.checker.program.relation(id).columns[column];
        match column.filler {
            Filler::Null => Ok(NULL),
            Filler::Constant(value) => Ok(Expr::Const(value)),
            Filler::Generated => {
                Err(unsupported(format_args!("generated values, as `{}` has", column.name), &self.source.span)
                    .help("give the column a value"))
            }
        }
    }

    fn value_or_default(&mut self, id: RelationId, column: usize, value: &ast::Expr) -> Compiled<Expr> {
        match value {
            ast::Expr::Identifier(word) if word.quote_style.is_none() && same_name(&word.value, "default") => {
                self.default(id, column)
            }
            value => self.expr(value),
        }
    }

    pub fn insert(&mut self, insert: &ast::Insert) -> Compiled<Vec<Facts>> {
        let span = &self.source.span.clone();
        let TableObject::TableName(name) = &insert.table else { return Err(unsupported("table functions", span)) };
        self.source.refuse(
            name,
            &[
                (
                    insert.on.is_some() || insert.or.is_some() || insert.ignore || insert.replace_into,
                    "`ON CONFLICT` and its kind",
                ),
                (insert.returning.is_some() || insert.output.is_some(), "`RETURNING`"),
                (insert.by_name || insert.overwrite || !insert.assignments.is_empty(), "this form of `INSERT`"),
            ],
        )?;
        let id = self.base_relation(name)?;
        let mut targets = self.targets(id, insert.columns.iter())?;
        let Some(query) = &insert.source else {
            return Ok(vec![self.facts(id, &[], Bag::default(), Vec::new(), span)?]);
        };
        if targets.is_empty() {
            targets = (0..self.checker.program.relation(id).arity()).collect();
        }
        let (SetExpr::Values(values), None, None) = (&*query.body, &query.with, &query.limit_clause) else {
            let rows = self.subquery(query)?;
            let values = rows.values();
            return Ok(vec![self.facts(id, &targets, rows, values, span)?]);
        };
        let mut all = Vec::new();
        for row in &values.rows {
            let (mut rows, span) =
                (Bag::default(), self.source.place(row.opening_token.0.span.union(&row.closing_token.0.span)));
            require_width(row.content.len(), targets.len(), &span)?;
            let cells = self.within(&mut rows, |compiler| {
                row.content
                    .iter()
                    .zip(&targets)
                    .map(|(cell, &column)| compiler.value_or_default(id, column, cell))
                    .collect()
            })?;
            all.push(self.facts(id, &targets, rows, cells, &span)?);
        }
        Ok(all)
    }

    fn facts(
        &mut self,
        id: RelationId,
        targets: &[usize],
        mut rows: Bag,
        values: Vec<Expr>,
        span: &Span,
    ) -> Compiled<Facts> {
        require_width(values.len(), targets.len(), span)?;
        let mut terms = Vec::new();
        for column in 0..self.checker.program.relation(id).arity() {
            let value = match targets.iter().position(|&target| target == column) {
                Some(at) => values[at].clone(),
                None => self.default(id, column)?,
            };
            terms.push(self.term(self.stored(id, column, value), &mut rows.literals));
        }
        let constants = terms.iter().map(|term| if let Term::Const(value) = term { Some(*value) } else { None });
        Ok(match constants.collect() {
            Some(values) if rows.literals.is_empty() => Facts::One(id, values, span.clone()),
            _ => Facts::Computed(Atom::new(id, terms, span), self.body(rows.literals, span)),
        })
    }

    /// Deletes the rows that meet a condition, or with `assignments` changes them.
    fn alter(
        &mut self,
        table: &TableWithJoins,
        condition: Option<&ast::Expr>,
        assignments: &[ast::Assignment],
    ) -> Compiled<Command> {
        let span = self.source.span.clone();
        let (TableFactor::Table { name, alias, args: None, .. }, []) = (&table.relation, &table.joins[..]) else {
            return Err(unsupported("updates of joins and subqueries", &self.source.at(table)));
        };
        let relation = self.base_relation(name)?;
        let mut rows = self.scan(relation, &self.source.at(name), true);
        if let Some(alias) = alias {
            self.rename(&mut rows, alias)?;
        }
        let mut names = Vec::new();
        for assignment in assignments {
            let AssignmentTarget::ColumnName(name) = &assignment.target else {
                return Err(unsupported("setting several columns in parentheses", &self.source.at(assignment)));
            };
            names.push(name);
        }
        let targets = self.targets(relation, names.into_iter())?;
        let values: Vec<Expr> = self.within(&mut rows, |compiler| {
            if let Some(condition) = condition {
                compiler.condition(condition, true)?;
            }
            let values = assignments.iter().zip(&targets);
            values.map(|(assignment, &column)| compiler.value_or_default(relation, column, &assignment.value)).collect()
        })?;
        let cell = |(column, value)| (column, self.term(self.stored(relation, column, value), &mut rows.literals));
        let cells = targets.into_iter().zip(values).map(cell).collect();
        Ok(Command::Alter { relation, row: rows.identity[0], cells, body: self.body(rows.literals, &span) })
    }
}

fn require_width(values: usize, columns: usize, span: &Span) -> Compiled<()> {
    if values == columns {
        Ok(())
    } else {
        Err(error(format!("this gives {values} values for {columns} columns"), span))
    }
}
