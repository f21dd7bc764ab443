//! A user's table, and how each of its columns reads as the values that the embedded engine would load.

use super::types::{Cell, Type};
use super::{Backend, Dialect, uncovered};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::program;
use crate::source::{self, Request};
use crate::store::{ColumnType, DateStyle};

/// The type of a column in the engine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Storage {
    Null,
    Integer,
    Decimal(u32),
    Float,
    Text,
    /// Spark's text with a collation.
    Collated,
    Boolean,
    Date,
    Timestamp,
    /// A timestamp with a zone.
    Instant,
    /// Read as its text, which does not sort as it does.
    Other,
}

#[derive(Clone, Debug)]
pub(super) struct Column {
    pub name: String,
    pub storage: Storage,
    type_name: String,
}

/// The table that a relation is.
#[derive(Clone, Debug)]
pub(crate) struct Stored {
    pub relation: String,
    /// What stands after `FROM`.
    pub from: String,
    /// The names and types of all its columns.
    pub(super) description: Vec<(String, String)>,
    /// Those of the relation, without a `row_id`.
    pub(super) columns: Vec<Column>,
    pub(super) row_id: Option<String>,
    pub(super) span: Span,
}

impl Stored {
    pub fn new(backend: &dyn Backend, request: &Request, from: String) -> Result<Self> {
        let placed = |error: Error| error.or_at(&request.span, "loaded here").of_kind(ErrorKind::Data);
        let is_covered = |name: &str| ["table", "query", "row_id"].contains(&name);
        if let Some(setting) = request.settings.iter().find(|setting| !is_covered(&setting.name)) {
            return Err(uncovered(&format!("the option `{}`", setting.name)).at(&setting.span, "given here").into());
        }
        let description = backend.describe(&from).map_err(placed)?;
        let headings: Vec<String> = description.iter().map(|(name, _)| name.clone()).collect();
        let mut columns = Vec::new();
        for (index, declared) in source::picked_columns(request, &headings).map_err(placed)? {
            let (name, type_name) = description[index].clone();
            let Some(storage) = Storage::named(&type_name, backend.dialect()) else {
                let error = Diagnostic::error(format!("cannot read column `{name}`: it has the type {type_name}"));
                return Err(placed(error.help("convert it to numbers, text or dates, or leave it out").into()));
            };
            let storage = match (storage, declared) {
                (Storage::Other | Storage::Integer, Some(ColumnType::Text)) => Storage::Text,
                (_, Some(kind)) if storage.kind().is_some_and(|own| own != kind) => {
                    let feature = format!("reading the {type_name} column `{name}` as {kind}");
                    return Err(placed(uncovered(&feature).into()));
                }
                _ => storage,
            };
            columns.push(Column { name, storage, type_name });
        }
        let row_id = request.settings.iter().find(|setting| setting.name == "row_id").map(|id| id.value.clone());
        Ok(Self { relation: request.relation.clone(), from, description, columns, row_id, span: request.span.clone() })
    }

    /// The columns of the relation.
    pub fn declared(&self) -> Vec<program::Column> {
        let row_id = self.row_id.iter().map(|name| program::Column {
            name: name.clone(),
            kind: Some(ColumnType::Number),
            row_id: true,
            ..program::Column::default()
        });
        let own = self.columns.iter().map(|column| program::Column {
            name: column.name.clone(),
            kind: column.storage.kind(),
            stray_cell: (column.storage == Storage::Other).then(|| format!("the type `{}`", column.type_name)),
            dates: match column.storage {
                Storage::Date => Some(DateStyle::of("2000-01-01")),
                Storage::Timestamp => Some(DateStyle::of("2000-01-01T00:00:00")),
                Storage::Instant => Some(DateStyle::of("2000-01-01T00:00:00Z")),
                _ => None,
            },
            ..program::Column::default()
        });
        row_id.chain(own).collect()
    }

    /// Fails if the table has other columns than it had.
    pub(super) fn require_unchanged(&self, backend: &dyn Backend) -> Result<()> {
        if backend.describe(&self.from)? != self.description {
            let error = Diagnostic::error(format!("the columns of the table for `{}` have changed", self.relation));
            return Err(error.help("register it again").of_kind(ErrorKind::Data).into());
        }
        Ok(())
    }
}

impl Storage {
    /// None if cqalog has no values for the type.
    fn named(name: &str, dialect: Dialect) -> Option<Self> {
        let name = name.to_lowercase();
        let (base, size) = name.split_once('(').unwrap_or((&name, ""));
        Some(match base {
            _ if name.ends_with(']') => return None,
            "void" | "\"null\"" => Self::Null,
            "tinyint" | "smallint" | "int" | "integer" | "bigint" | "utinyint" | "usmallint" | "uinteger" | "int2"
            | "int4" | "int8" | "oid" => Self::Integer,
            "ubigint" | "hugeint" | "uhugeint" | "numeric" | "money" => Self::Decimal(0),
            "decimal" => Self::Decimal(size.trim_end_matches(')').split_once(',')?.1.trim().parse().ok()?),
            "float" | "double" | "float4" | "float8" => Self::Float,
            "varchar" | "text" | "string" | "char" | "bpchar" | "name" | "citext" | "uuid" | "json" | "time" => {
                Self::Text
            }
            "enum" => Self::Text,
            _ if name.starts_with("string collate") => Self::Collated,
            "boolean" | "bool" => Self::Boolean,
            "date" => Self::Date,
            "timestamp" if dialect == Dialect::Spark => Self::Instant,
            "timestamp" | "timestamp_s" | "timestamp_ms" | "timestamp_ns" | "timestamp_ntz" => Self::Timestamp,
            "timestamptz" | "timestamp with time zone" => Self::Instant,
            _ if dialect == Dialect::Postgres => Self::Other,
            _ => return None,
        })
    }

    fn kind(self) -> Option<ColumnType> {
        match self {
            Self::Null => None,
            Self::Integer | Self::Decimal(_) | Self::Float => Some(ColumnType::Number),
            Self::Text | Self::Collated | Self::Boolean | Self::Other => Some(ColumnType::Text),
            Self::Date | Self::Timestamp | Self::Instant => Some(ColumnType::Date),
        }
    }

    /// A cell in a form that is equal exactly where the values are.
    pub fn comparable(self, cell: &str, dialect: Dialect) -> String {
        match self {
            Self::Float => format!("NULLIF({cell}, CAST('NaN' AS REAL))"),
            Self::Date | Self::Timestamp | Self::Instant | Self::Boolean => cell.to_owned(),
            _ => self.value(cell, 0, dialect).sql,
        }
    }

    /// The value of a cell. A float is the shortest decimal that gives it back, and has up to so many `places`.
    pub fn value(self, cell: &str, places: u32, dialect: Dialect) -> Cell {
        let text = |sql: &str| dialect.cast(sql, Type::Text);
        let timestamp = |sql: &str| {
            let sql = format!("REPLACE(REGEXP_REPLACE({}, ' 00:00:00$', ''), ' ', 'T')", text(sql));
            Cell::new(text(&sql), Type::Date { has_time: true })
        };
        match (self, dialect) {
            (Self::Null, _) => Cell::null(),
            (Self::Integer, Dialect::Postgres) => Cell::new(dialect.cast(cell, Type::Whole), Type::Whole),
            (Self::Integer, _) => Cell::new(cell, Type::Whole),
            (Self::Decimal(_), Dialect::Postgres) => {
                Cell::new(format!("NULLIF(CAST({cell} AS NUMERIC), 'NaN')"), Type::Decimal(UNKNOWN_PLACES))
            }
            (Self::Decimal(0), _) => Cell::new(dialect.cast(cell, Type::Decimal(0)), Type::Decimal(0)),
            (Self::Decimal(places), _) => Cell::new(cell, Type::Decimal(places)),
            (Self::Float, _) => {
                let of = Type::Decimal(places);
                Cell::new(dialect.cast(&text(&self.comparable(cell, dialect)), of), of)
            }
            (Self::Text | Self::Boolean | Self::Other, _) => Cell::new(text(cell), Type::Text),
            (Self::Collated, _) => Cell::new(format!("collate({cell}, 'UTF8_BINARY')"), Type::Text),
            (Self::Date, _) => Cell::new(text(cell), Type::Date { has_time: false }),
            (Self::Timestamp, _) => timestamp(cell),
            (Self::Instant, Dialect::DuckDb) => timestamp(&format!("make_timestamp(epoch_us({cell}))")),
            (Self::Instant, Dialect::Postgres) => timestamp(&format!("({cell} AT TIME ZONE 'UTC')")),
            (Self::Instant, Dialect::Spark) => {
                timestamp(&format!("timestampadd(MICROSECOND, unix_micros({cell}), TIMESTAMP_NTZ '1970-01-01')"))
            }
        }
    }
}

/// PostgreSQL's decimals need no fixed number of places. This only says that they may have some.
pub(super) const UNKNOWN_PLACES: u32 = 1;

/// An expression for the number of places of a float.
pub(super) fn places_of(cell: &str, dialect: Dialect) -> String {
    let text = format!("LOWER({})", dialect.cast(cell, Type::Text));
    format!(
        "LENGTH(SPLIT_PART(SPLIT_PART({text}, 'e', 1), '.', 2)) \
         - COALESCE(CAST(NULLIF(SPLIT_PART({text}, 'e', 2), '') AS INT), 0)"
    )
}
