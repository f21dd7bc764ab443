//! `CREATE TABLE` and `ALTER TABLE`. A table becomes a declaration, and each of its constraints and defaults an
//! `ALTER TABLE` of its own: the text by which results name it, and in which it is saved.

use super::Compiled;
use super::script::relation_name;
use super::source::{Source, last_part, unsupported};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::Parsed;
use crate::syntax::tree::{Column, Kind, Name, Sql, SqlRole, Statement, Table};
use sqlparser::ast::{
    AlterColumnOperation, AlterTable, AlterTableOperation, ColumnDef, ColumnOption, CreateTable, DataType, Insert,
    SetExpr, TableConstraint, TableObject,
};
use std::fmt::Display;

/// What a type of SQL holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Family {
    Whole,
    /// With its decimal places, if they are given.
    Decimal(Option<i64>),
    Text,
    Boolean,
    Date,
    Timestamp,
    Other,
}

impl Family {
    pub fn of(data_type: &DataType) -> Self {
        let spelled = data_type.to_string().to_lowercase();
        let name = spelled.split([' ', '(']).next().unwrap_or_default();
        let sizes = spelled.split_once('(').and_then(|(_, rest)| rest.split_once(')')).map(|(sizes, _)| sizes);
        match name {
            _ if spelled.contains(['[', '<']) => Self::Other,
            "int" | "integer" | "smallint" | "bigint" | "tinyint" | "mediumint" | "hugeint" | "int2" | "int4"
            | "int8" | "ubigint" | "uinteger" | "usmallint" | "utinyint" | "serial" | "bigserial" | "smallserial" => {
                Self::Whole
            }
            "decimal" | "numeric" | "dec" => Self::Decimal(
                sizes.and_then(|sizes| sizes.split_once(',').map_or(Some(0), |(_, places)| places.trim().parse().ok())),
            ),
            "real" | "float" | "float4" | "float8" | "double" | "money" => Self::Decimal(None),
            "text" | "varchar" | "char" | "character" | "nvarchar" | "nchar" | "bpchar" | "string" | "clob"
            | "uuid" => Self::Text,
            "boolean" | "bool" => Self::Boolean,
            "date" => Self::Date,
            "timestamp" | "timestamptz" | "datetime" => Self::Timestamp,
            _ => Self::Other,
        }
    }

    fn column_type(self) -> Option<&'static str> {
        match self {
            Self::Whole | Self::Decimal(_) => Some("number"),
            Self::Text => Some("text"),
            Self::Date | Self::Timestamp => Some("date"),
            Self::Boolean | Self::Other => None,
        }
    }
}

/// A statement that stands at the line of `origin`, although the user's text does not have it.
pub(super) fn alteration(table: impl Display, change: impl Display, origin: &Span) -> Statement {
    let span = origin.paraphrase(format!("ALTER TABLE {table} {change};"));
    let sql = Sql { role: SqlRole::Definition, span: span.clone(), questions_before: 0 };
    Statement { kind: Kind::Sql(sql), span, asp: false }
}

pub(super) fn create_table(table: &CreateTable, source: &Source, parsed: &mut Parsed) -> Compiled<()> {
    source.refuse(
        &table.name,
        &[
            (table.query.is_some(), "`CREATE TABLE ... AS`; use `CREATE VIEW`"),
            (table.like.is_some() || table.clone.is_some(), "tables that copy the columns of another"),
            (table.inherits.is_some() || table.partition_of.is_some(), "tables that inherit from another"),
        ],
    )?;
    let name = Name::plain(relation_name(last_part(&table.name)), &source.at(&table.name));
    if let Some(earlier) = parsed.tables.iter().find(|earlier| earlier.name.text == name.text) {
        let error = Diagnostic::error(format!("there are two tables `{}`", name.text)).at(&name.span, "the second");
        return if table.if_not_exists { Ok(()) } else { Err(error.at(&earlier.name.span, "the first")) };
    }
    let declared = |column: &ColumnDef| {
        let span = source.place(column.name.span);
        let kind = Family::of(&column.data_type).column_type().map(|kind| Name::plain(kind, &span));
        Column { name: Name::plain(&column.name.value, &span), kind }
    };
    let kind = Kind::Relation(name.clone(), table.columns.iter().map(declared).collect());
    parsed.statements.push(Statement { kind, span: source.span.clone(), asp: false });
    parsed.tables.push(Table {
        name,
        in_database: table
            .name
            .0
            .iter()
            .filter_map(|part| Some(part.as_ident()?.value.as_str()))
            .collect::<Vec<_>>()
            .join("."),
    });
    for column in &table.columns {
        let span = source.place(column.name.span);
        let changes = column_changes(column, &span, &mut parsed.warnings)?;
        parsed.statements.extend(changes.iter().map(|change| alteration(&table.name, change, &span)));
    }
    for constraint in &table.constraints {
        if !matches!(constraint, TableConstraint::Index(_)) {
            parsed.statements.push(alteration(&table.name, format_args!("ADD {constraint}"), &source.at(constraint)));
        }
    }
    Ok(())
}

fn column_changes(column: &ColumnDef, span: &Span, warnings: &mut Vec<Diagnostic>) -> Compiled<Vec<String>> {
    let name = &column.name;
    let generated = format!("ALTER COLUMN {name} SET DEFAULT generated()");
    let mut changes = Vec::new();
    if column.data_type.to_string().to_lowercase().ends_with("serial") {
        changes.push(generated.clone());
    }
    for option in &column.options {
        let add = option.name.as_ref().map_or("ADD".to_owned(), |name| format!("ADD CONSTRAINT {name}"));
        changes.push(match &option.option {
            ColumnOption::NotNull => format!("ALTER COLUMN {name} SET NOT NULL"),
            ColumnOption::Default(value) => format!("ALTER COLUMN {name} SET DEFAULT {value}"),
            ColumnOption::PrimaryKey(_) => format!("{add} PRIMARY KEY ({name})"),
            ColumnOption::Unique(unique) => format!("{add} UNIQUE{} ({name})", unique.nulls_distinct),
            ColumnOption::ForeignKey(_) => format!("{add} FOREIGN KEY ({name}) {}", option.option),
            ColumnOption::Check(_) => format!("{add} {}", option.option),
            ColumnOption::Generated { .. } | ColumnOption::Identity(_) | ColumnOption::DialectSpecific(_) => {
                generated.clone()
            }
            ColumnOption::Collation(collation) => {
                if !["c", "posix", "binary", "default"].contains(&last_part(collation).to_lowercase().as_str()) {
                    let warning = Diagnostic::warning(format!(
                        "`{}` compares by code point here, not by {collation}",
                        name.value
                    ));
                    warnings.push(warning.at(span, "its collation has no effect"));
                }
                continue;
            }
            ColumnOption::Null | ColumnOption::Comment(_) | ColumnOption::OnConflict(_) => continue,
            other => return Err(unsupported(format_args!("the column option `{other}`"), span)),
        });
    }
    Ok(changes)
}

pub(super) fn alter_table(table: &AlterTable, source: &Source, parsed: &mut Parsed) -> Compiled<()> {
    for operation in &table.operations {
        let change = match operation {
            AlterTableOperation::AddConstraint { constraint, .. } => format!("ADD {constraint}"),
            AlterTableOperation::AlterColumn {
                op: AlterColumnOperation::SetNotNull | AlterColumnOperation::SetDefault { .. },
                ..
            } => operation.to_string(),
            AlterTableOperation::AlterColumn { column_name, op: AlterColumnOperation::AddGenerated { .. } } => {
                format!("ALTER COLUMN {column_name} SET DEFAULT generated()")
            }
            AlterTableOperation::OwnerTo { .. } => continue,
            other => {
                return Err(unsupported(format_args!("`ALTER TABLE ... {:.40}`", other.to_string()), &source.span));
            }
        };
        parsed.statements.push(alteration(&table.name, change, &source.at(operation)));
    }
    Ok(())
}

/// Whether an insertion lists rows for a table that was just created, before anything is asked or changed.
pub(super) fn is_data(insert: &Insert, parsed: &Parsed) -> bool {
    let (TableObject::TableName(name), Some(query)) = (&insert.table, &insert.source) else { return false };
    let name = relation_name(last_part(name));
    let is_data = |statement: &Statement| matches!(&statement.kind, Kind::Sql(sql) if sql.role == SqlRole::Data);
    let mut since_data = parsed.statements.iter().rev().take_while(|statement| !is_data(statement));
    matches!(*query.body, SetExpr::Values(_))
        && !super::condition::has_subquery(&query.body)
        && parsed.tables.iter().any(|table| table.name.text == name)
        && !since_data.any(|statement| statement.kind.reads_facts())
}
