//! Reads a script into statements. What a dump has beside tables, constraints, views and data is passed over.

use super::source::{Source, unsupported};
use super::{Compiled, schema};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, File, Result, Span};
use crate::syntax::script::{Extent, first_statement};
use crate::syntax::tree::{Kind, Sql, SqlRole, Statement};
use crate::syntax::{MAX_ERRORS, Parsed};
use sqlparser::ast;
use std::sync::Arc;

/// The name of the relation for a table or file: `Order Items` is `order_items`.
pub(crate) fn relation_name(name: &str) -> String {
    let word: String = name.to_lowercase().chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
    if word.starts_with(char::is_alphabetic) && !matches!(word.as_str(), "not" | "null") {
        word
    } else {
        format!("t_{word}")
    }
}

/// Reads a file from a position on.
pub(crate) fn read(file: &Arc<File>, mut position: usize, parsed: &mut Parsed, budget: &Budget) -> Result<()> {
    let (mut questions, mut script) = (0, Script { parsed, transactions: 0, first_in_transaction: 0 });
    while let Some(extent) = first_statement(&file.text()[position..])
        && script.parsed.errors.len() < MAX_ERRORS
    {
        budget.check()?;
        let span = Span::new(file, position + extent.bytes.start, position + extent.bytes.end);
        position = span.end as usize;
        if let Err(error) = script.statement(&extent, &span, questions) {
            script.parsed.errors.push(error);
            script.parsed.unsure.extend(extent.words.iter().cloned());
            if extent.words.first().is_some_and(|word| word == "copy") {
                // Rows of data follow, which are no statements.
                break;
            }
        }
        questions += extent.questions;
    }
    Ok(())
}

struct Script<'a> {
    parsed: &'a mut Parsed,
    /// How many are open, and the first statement within the outermost.
    transactions: usize,
    first_in_transaction: usize,
}

impl Script<'_> {
    fn statement(&mut self, extent: &Extent, span: &Span, questions_before: usize) -> Compiled<()> {
        if self.passes_over(extent, span)? {
            return Ok(());
        }
        let (source, statement) = Source::parse(span, questions_before)?;
        let later = |role| Kind::Sql(Sql { role, span: span.clone(), questions_before });
        let kind = match &statement {
            ast::Statement::CreateTable(table) => return schema::create_table(table, &source, self.parsed),
            ast::Statement::AlterTable(table) => return schema::alter_table(table, &source, self.parsed),
            ast::Statement::CreateIndex(_) | ast::Statement::Drop { .. } => later(SqlRole::Definition),
            ast::Statement::CreateView(_) => later(SqlRole::View),
            ast::Statement::Query(_) => later(SqlRole::Query),
            ast::Statement::Insert(insert) if schema::is_data(insert, self.parsed) => later(SqlRole::Data),
            ast::Statement::Insert(_) | ast::Statement::Update(_) | ast::Statement::Delete(_) => later(SqlRole::Update),
            ast::Statement::StartTransaction { statements, .. } if statements.is_empty() => {
                if self.transactions == 0 {
                    self.first_in_transaction = self.parsed.statements.len();
                }
                self.transactions += 1;
                Kind::Begin
            }
            ast::Statement::Commit { chain: false, .. } => {
                self.transactions = self.transactions.saturating_sub(1);
                Kind::Commit
            }
            ast::Statement::Rollback { chain: false, savepoint: None } => {
                self.roll_back();
                Kind::Rollback
            }
            _ => return Err(unsupported_statement(extent, span)),
        };
        self.parsed.statements.push(Statement { kind, span: span.clone(), asp: false });
        Ok(())
    }

    /// Rows that may be rolled back are no data, but updates.
    fn roll_back(&mut self) {
        if self.transactions > 0 {
            for statement in &mut self.parsed.statements[self.first_in_transaction..] {
                if let Kind::Sql(sql) = &mut statement.kind
                    && sql.role == SqlRole::Data
                {
                    sql.role = SqlRole::Update;
                }
            }
        }
        self.transactions = self.transactions.saturating_sub(1);
    }

    /// Whether a statement has no bearing on the facts or their constraints. It is an error if it has, but is of a kind
    /// that is not supported.
    fn passes_over(&mut self, extent: &Extent, span: &Span) -> Compiled<bool> {
        let words: Vec<&str> = extent.words.iter().map(String::as_str).collect();
        let has = |phrase: &[&str]| words.windows(phrase.len()).any(|window| window == phrase);
        let is_internal = |word: &&str| word.starts_with("sqlite_");
        Ok(match (&words[..], extent.object()) {
            (["set" | "reset" | "comment" | "grant" | "revoke" | "pragma" | "analyze" | "vacuum", ..], _)
            | (["select", "pg_catalog", "set_config" | "setval", ..], _) => true,
            (["create" | "insert" | "delete", ..], _) if words.iter().take(3).any(is_internal) => true,
            (["alter", ..], Some("table")) => {
                has(&["owner", "to"])
                    || has(&["replica", "identity"])
                    || has(&["level", "security"])
                    || has(&["cluster", "on"])
                    || has(&["set", "statistics"])
                    || has(&["set", "storage"])
                    || has(&["attach", "partition"])
            }
            (["create" | "drop", ..], Some("table" | "view" | "unique")) => false,
            (["create" | "drop" | "alter", ..], Some(object)) => {
                let matters = matches!(object, "trigger" | "virtual") || (object == "domain" && has(&["check"]));
                if words[0] == "create" && matters {
                    let object = if object == "virtual" { "virtual table" } else { object };
                    let warning =
                        Diagnostic::warning(format!("this {object} has no effect here")).at(span, "passed over");
                    self.parsed.warnings.push(warning);
                }
                true
            }
            (["copy", ..], _) => {
                return Err(
                    unsupported("`COPY`", span).help("dump the schema alone, and name the database as the source")
                );
            }
            _ => false,
        })
    }
}

fn unsupported_statement(extent: &Extent, span: &Span) -> Diagnostic {
    match extent.words.first().map(String::as_str) {
        Some("savepoint" | "release" | "rollback") => unsupported("savepoints", span).help("transactions nest instead"),
        Some(word) => unsupported(format_args!("this `{}` statement", word.to_uppercase()), span),
        None => unsupported("this statement", span),
    }
}
