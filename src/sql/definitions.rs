//! Constraints, views and data, as additions to the program.

use super::Compiled;
use super::compiler::{Bag, Compiler, NULL, compared, error, predicate};
use super::schema::alteration;
use super::script::relation_name;
use super::source::{Source, last_part, unsupported};
use crate::diagnostic::{Diagnostic, ErrorKind, Span};
use crate::program::{
    Atom, Checker, Command, Comparison, Expr, Facts, Filler, Literal, Predicate, RelationId, Rule, Sql, Term,
};
use crate::results::ConstraintKind;
use crate::syntax::tree::{Kind, Name, SqlRole, Statement};
use sqlparser::ast::{
    self, AlterColumnOperation, AlterTableOperation, ConstraintReferenceMatchKind, ForeignKeyConstraint, IndexColumn,
    NullsDistinctOption, ObjectName, ObjectType, TableConstraint,
};

/// Defines what statements may use before they come to it: views, and the primary keys that references imply.
pub(crate) fn define_first(checker: &mut Checker, statements: &[Statement]) {
    let of_role = |role| {
        statements.iter().filter_map(move |statement| match &statement.kind {
            Kind::Sql(sql) if sql.role == role => Some((statement, sql)),
            _ => None,
        })
    };
    for (_, sql) in of_role(SqlRole::Definition) {
        // An error comes again when the statement is defined.
        let _ = compile(checker, sql, |compiler, statement| compiler.note_primary_key(statement));
    }
    let mut views = Vec::new();
    for (statement, sql) in of_role(SqlRole::View) {
        let name = compile(checker, sql, |compiler, statement| compiler.name_view(statement));
        views.extend(checker.report(name).flatten().map(|name| (statement, sql, name)));
    }
    for (statement, sql, name) in views {
        checker.note_file(&sql.span);
        match compile(checker, sql, |compiler, _| compiler.define_view(&name)) {
            Err(error) if error.is_of_kind(ErrorKind::Unsupported) => {
                checker.warnings.push(error.into_warning(&format!("the view `{name}` cannot be used")))
            }
            Err(_) if checker.is_about_unsure(&sql.span) => {}
            result => {
                checker.report(result);
            }
        }
        checker.record(statement, None);
    }
}

pub(crate) fn define(checker: &mut Checker, statement: &Statement, sql: &Sql) {
    checker.note_file(&sql.span);
    let result = match sql.role {
        SqlRole::View => Ok(()),
        SqlRole::Query | SqlRole::Update => {
            checker.commands.push(Command::Sql(sql.clone()));
            checker.use_parameters_of(sql);
            Ok(())
        }
        SqlRole::Data => compile(checker, sql, |compiler, written| compiler.add_data(written)),
        SqlRole::Definition => compile(checker, sql, |compiler, written| compiler.constrain(written, statement)),
    };
    if checker.errors.is_empty() || !checker.is_about_unsure(&sql.span) {
        checker.report(result);
    }
}

fn compile<T>(
    checker: &mut Checker,
    sql: &Sql,
    work: impl FnOnce(&mut Compiler, &ast::Statement) -> Compiled<T>,
) -> Compiled<T> {
    let (source, statement) = Source::parse(&sql.span, sql.questions_before)?;
    // A definition must hold under every semantics.
    work(&mut Compiler::new(checker, source, true), &statement)
}

fn plain_column(column: &IndexColumn) -> Option<&ast::Ident> {
    if let ast::Expr::Identifier(name) = &column.column.expr { Some(name) } else { None }
}

impl Compiler<'_, '_> {
    fn add_data(&mut self, statement: &ast::Statement) -> Compiled<()> {
        let ast::Statement::Insert(insert) = statement else { unreachable!("data comes in insertions") };
        for mut facts in self.insert(insert)? {
            if let Facts::Computed(head, body) = &mut facts {
                self.tidy_body(body, &head.terms)?;
            }
            self.checker.facts.push(facts);
        }
        Ok(())
    }

    /// None if the view is there already, and that is allowed.
    fn name_view(&mut self, statement: &ast::Statement) -> Compiled<Option<String>> {
        let ast::Statement::CreateView(view) = statement else { unreachable!("a view comes in its own statement") };
        let (name, span) = (relation_name(last_part(&view.name)), self.source.at(&view.name));
        if self.checker.program.views.contains_key(&name) || !self.checker.program.named(&name).is_empty() {
            let error = error(format!("there is a table or view `{name}` already"), &span);
            return if view.if_not_exists {
                Ok(None)
            } else {
                Err(error.help("a view cannot be replaced; give it another name"))
            };
        }
        self.checker.program.to_mut().views.insert(name.clone(), self.source.span.clone());
        Ok(Some(name))
    }

    /// Makes a view a derived relation too, which rules can read, unless it needs steps.
    fn define_view(&mut self, name: &str) -> Compiled<()> {
        let span = self.source.span.clone();
        let mut rows = self.view(name, &span)?.expect("the view has been named");
        if !self.steps.is_empty() {
            return Ok(());
        }
        let head: Vec<Term> = rows.values().into_iter().map(|value| self.term(value, &mut rows.literals)).collect();
        let mut body = self.body(rows.literals, &span);
        self.tidy_body(&mut body, &head)?;
        self.add_helpers(vec![&mut body])?;
        if let Some(id) =
            self.checker.add_derived(name, rows.columns.into_iter().map(|column| column.name).collect(), &span)
        {
            self.checker.program.to_mut().rules.push(Rule {
                heads: vec![Atom::new(id, head, &span)],
                choice: false,
                body,
            });
        }
        Ok(())
    }

    fn positions<'n>(&self, id: RelationId, names: impl IntoIterator<Item = &'n ast::Ident>) -> Compiled<Vec<usize>> {
        names.into_iter().map(|name| self.table_column(id, &name.value, &self.source.place(name.span))).collect()
    }

    fn note_primary_key(&mut self, statement: &ast::Statement) -> Compiled<()> {
        if let ast::Statement::AlterTable(table) = statement
            && let [AlterTableOperation::AddConstraint { constraint: TableConstraint::PrimaryKey(key), .. }] =
                &table.operations[..]
        {
            let id = self.relation(&table.name)?;
            let columns = self.positions(id, key.columns.iter().filter_map(plain_column))?;
            self.checker.program.to_mut().relations[id.index()].primary_key = columns;
        }
        Ok(())
    }

    fn constrain(&mut self, written: &ast::Statement, statement: &Statement) -> Compiled<()> {
        let span = &self.source.span.clone();
        let (name, operation) = match written {
            ast::Statement::AlterTable(table) => (&table.name, &table.operations[0]),
            ast::Statement::CreateIndex(index) => {
                let id = self.relation(&index.table_name)?;
                let kind =
                    self.unique(id, &index.columns, index.nulls_distinct != Some(false), index.predicate.as_ref())?;
                self.checker.record(statement, kind);
                return Ok(());
            }
            ast::Statement::Drop { object_type, if_exists, names, .. } => {
                return self.drop(*object_type, *if_exists, names);
            }
            _ => unreachable!("no other statement is a definition"),
        };
        let id = self.relation(name)?;
        let mut not_null = Vec::new();
        let kind = match operation {
            AlterTableOperation::AlterColumn { column_name, op } => {
                let column = self.positions(id, [column_name])?[0];
                if let AlterColumnOperation::SetDefault { value } = op {
                    let filler = match self.within(&mut Bag::default(), |compiler| compiler.expr(value)) {
                        Ok(Expr::Const(value)) => Filler::Constant(value),
                        _ => Filler::Generated,
                    };
                    self.checker.program.to_mut().relations[id.index()].columns[column].filler = filler;
                    None
                } else if std::mem::replace(
                    &mut self.checker.program.to_mut().relations[id.index()].columns[column].is_required,
                    true,
                ) {
                    return Ok(());
                } else {
                    let mut rows = self.scan(id, span, false);
                    rows.literals.push(Literal::test(rows.columns[column].value.clone(), Comparison::Is, NULL, span));
                    Some(self.deny(rows)?)
                }
            }
            AlterTableOperation::AddConstraint { constraint, .. } => match constraint {
                TableConstraint::PrimaryKey(key) => {
                    not_null.extend(key.columns.iter().filter_map(plain_column));
                    self.unique(id, &key.columns, true, None)?
                }
                TableConstraint::Unique(key) => {
                    self.unique(id, &key.columns, key.nulls_distinct != NullsDistinctOption::NotDistinct, None)?
                }
                TableConstraint::ForeignKey(reference) => self.reference(id, reference)?,
                TableConstraint::Check(check) => {
                    let mut rows = self.scan(id, span, false);
                    self.within(&mut rows, |compiler| compiler.condition(&check.expr, false))?;
                    Some(self.deny(rows)?)
                }
                TableConstraint::Exclude(_) => {
                    return Err(unsupported("`EXCLUDE` constraints", span).help("write a denial in a `.cqa` file"));
                }
                other => return Err(unsupported(format_args!("the constraint `{:.40}`", other.to_string()), span)),
            },
            _ => unreachable!("other alterations are refused when they are read"),
        };
        self.checker.record(statement, kind);
        for column in not_null {
            let implied = alteration(name, format_args!("ALTER COLUMN {column} SET NOT NULL"), span);
            if let Kind::Sql(sql) = &implied.kind {
                define(self.checker, &implied, sql);
            }
        }
        Ok(())
    }

    fn deny(&mut self, rows: Bag) -> Compiled<ConstraintKind> {
        if !self.steps.is_empty() {
            return Err(unsupported(
                "`LIMIT`, or a subquery that may have two rows, in a constraint",
                &self.source.span,
            ));
        }
        let mut body = self.body(rows.literals, &self.source.span);
        self.tidy_body(&mut body, &[])?;
        self.add_helpers(vec![&mut body])?;
        let kind = self.checker.program.describe_denial(&body);
        self.checker.deny(body);
        Ok(kind)
    }

    /// A relation and some of its columns, as a directive would name them.
    fn spelled(&self, id: RelationId, columns: &[usize]) -> (Name, Vec<Name>) {
        let span = &self.source.span;
        let positions = columns.iter().map(|column| Name::plain((column + 1).to_string(), span));
        (Name::plain(&self.checker.program.relation(id).name, span), positions.collect())
    }

    fn unique(
        &mut self,
        id: RelationId,
        columns: &[IndexColumn],
        nulls_differ: bool,
        condition: Option<&ast::Expr>,
    ) -> Compiled<Option<ConstraintKind>> {
        let span = &self.source.span.clone();
        if let (Some(names), true, None) =
            (columns.iter().map(plain_column).collect::<Option<Vec<_>>>(), nulls_differ, condition)
        {
            let (relation, columns) = self.spelled(id, &self.positions(id, names)?);
            return Ok(self.checker.dependency(span, &relation, &columns, None));
        }
        // Two different rows that meet the condition agree on the expressions.
        let mut side = || {
            let mut rows = self.scan(id, span, false);
            let keys = self.within(&mut rows, |compiler| {
                condition.map(|condition| compiler.condition(condition, true)).transpose()?;
                compiler.exprs(columns.iter().map(|column| &column.column.expr))
            });
            keys.map(|keys| (rows, keys))
        };
        let ((first, first_keys), (second, second_keys)) = (side()?, side()?);
        let differences =
            first.values().into_iter().zip(second.values()).map(|(a, b)| compared(a, Comparison::IsNot, b, span));
        let differ = Literal::test(
            predicate(Predicate::Or, differences.collect(), span),
            Comparison::Equal,
            self.constant(true),
            span,
        );
        let op = if nulls_differ { Comparison::Equal } else { Comparison::Is };
        let mut rows = first.join(second);
        rows.literals.extend(
            first_keys.into_iter().zip(second_keys).map(|(a, b)| Literal::test(a, op, b, span)).chain([differ]),
        );
        self.deny(rows).map(Some)
    }

    fn reference(&mut self, id: RelationId, reference: &ForeignKeyConstraint) -> Compiled<Option<ConstraintKind>> {
        let (span, parent) = (&self.source.span.clone(), self.relation(&reference.foreign_table)?);
        let from = self.positions(id, &reference.columns)?;
        if from.len() > 1 && reference.match_kind.is_some_and(|kind| kind != ConstraintReferenceMatchKind::Simple) {
            return Err(unsupported("`MATCH FULL` and `MATCH PARTIAL`", span));
        }
        let mut to = self.positions(parent, &reference.referred_columns)?;
        if to.is_empty() {
            to.clone_from(&self.checker.program.relation(parent).primary_key);
        }
        if to.is_empty() {
            let error = error(format!("`{}` has no primary key", reference.foreign_table), span);
            return Err(error.help("name the columns that are referred to"));
        }
        let sides = [self.spelled(id, &from), self.spelled(parent, &to)];
        Ok(self.checker.foreign(span, &sides))
    }

    /// Nothing is ever dropped. A script may do so for a view that it is done with, or before it creates a table.
    fn drop(&mut self, object: ObjectType, if_exists: bool, names: &[ObjectName]) -> Compiled<()> {
        let span = self.source.span.clone();
        for name in names {
            let program = &self.checker.program;
            let view = program.views.get(&relation_name(last_part(name)));
            let defined = view.or_else(|| self.relation(name).ok().map(|id| &program.relation(id).span));
            let is_later = |other: &Span| std::sync::Arc::ptr_eq(&other.file, &span.file) && other.start > span.start;
            if if_exists && defined.is_none_or(is_later) {
                continue;
            }
            if object == ObjectType::Table || view.is_none() {
                return Err(unsupported("`DROP`", &span));
            }
            self.checker
                .warnings
                .push(Diagnostic::note(format!("the view `{name}` stays defined")).at(&span, "this has no effect"));
        }
        Ok(())
    }
}
