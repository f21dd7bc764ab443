//! Turns each `#load` into a request to a source.

use super::files::folder_of;
use crate::diagnostic::{Diagnostic, ErrorKind, File, Span};
use crate::program::{self, declared_column};
use crate::source::{Loaded, Request, Setting, Wanted};
use crate::sql::relation_name;
use crate::store::{ColumnType, DateStyle, Dictionary};
use crate::syntax::Parsed;
use crate::syntax::tree::{Column, Kind, Load, Name, Statement};
use std::path::{Path, PathBuf};

pub(super) fn loads(statements: &[Statement]) -> impl Iterator<Item = &Load> {
    statements.iter().filter_map(|statement| if let Kind::Load(load) = &statement.kind { Some(&**load) } else { None })
}

/// The name under which a source is given for every table that SQL creates.
const ALL_TABLES: &str = "*";

/// Adds a `#load` for each table of SQL that is given a source and has none yet.
pub(super) fn load_created_tables(parsed: &mut Parsed, sources: &[(String, String)]) {
    for table in &parsed.tables {
        let own = sources.iter().rfind(|source| source.0 != ALL_TABLES && relation_name(&source.0) == table.name.text);
        let Some((given, location)) = own.or_else(|| sources.iter().rfind(|source| source.0 == ALL_TABLES)) else {
            continue;
        };
        if loads(&parsed.statements).any(|load| load.relation.text == table.name.text) {
            continue;
        }
        // The location, which may have a password, is not part of this text.
        let span = Span::new(&File::new("<sources>", given.clone()), 0, given.len());
        let mut location = Name::plain(location, &span);
        let mut settings = Vec::new();
        if given == ALL_TABLES && Path::new(&location.text).is_dir() {
            location.text = format!("{}/{}.csv", location.text, table.name.text);
        } else if given == ALL_TABLES || ["sqlite:", "postgres"].iter().any(|start| location.text.starts_with(start)) {
            settings.push((Name::plain("table", &span), Name::plain(&table.in_database, &span)));
        }
        let load = Load { relation: table.name.clone(), columns: Vec::new(), all_columns: true, location, settings };
        parsed.statements.push(Statement { kind: Kind::Load(Box::new(load)), span, asp: false });
    }
}

/// An error for each replacement that no `#load` is there for.
pub(super) fn unused_sources(sources: &[(String, String)], parsed: &Parsed) -> Vec<Diagnostic> {
    let loaded: Vec<&str> = loads(&parsed.statements).map(|load| load.relation.text.as_str()).collect();
    let error = |(relation, _): &(String, String)| {
        let message = format!("a source is given for `{relation}`, but the program has no `#load {relation}`");
        let error = Diagnostic::error(message).of_kind(ErrorKind::UnusedSource);
        if loaded.is_empty() { error } else { error.help(format!("it loads {}", loaded.join(", "))) }
    };
    let is_created =
        |name: &str| parsed.tables.iter().any(|table| name == ALL_TABLES || table.name.text == relation_name(name));
    sources.iter().filter(|(name, _)| !loaded.contains(&name.as_str()) && !is_created(name)).map(error).collect()
}

/// `sources` replace the locations of their relations.
pub(super) fn request(
    load: &Load,
    statements: &[Statement],
    sources: &[(String, String)],
    errors: &mut Vec<Diagnostic>,
) -> Request {
    // A declaration of the relation serves as the column list, less the column that `row_id` adds.
    let declared = statements.iter().find_map(|statement| match &statement.kind {
        Kind::Relation(name, columns) if name.text == load.relation.text && load.columns.is_empty() => Some(columns),
        _ => None,
    });
    let is_row_id = |column: &Column| {
        declared.is_some()
            && load.settings.iter().any(|(key, name)| key.text == "row_id" && name.text == column.name.text)
    };
    let mut columns = Vec::new();
    for column in declared.unwrap_or(&load.columns).iter().filter(|column| !is_row_id(column)) {
        let kind = declared_column(column).map_or_else(
            |error| {
                errors.push(error);
                None
            },
            |declared| declared.kind,
        );
        let name = &column.name;
        columns.push(Wanted { name: name.text.clone(), exact: name.quoted, kind, span: name.span.clone() });
    }
    let settings = load.settings.iter().map(|(name, value)| Setting {
        name: name.text.clone(),
        value: value.text.clone(),
        span: name.span.clone(),
    });
    let (location, folder) = match sources.iter().rfind(|source| source.0 == load.relation.text) {
        Some((_, location)) => (location.clone(), PathBuf::new()),
        None => (load.location.text.clone(), folder_of(&load.location.span).to_owned()),
    };
    Request {
        relation: load.relation.text.clone(),
        location,
        folder,
        columns,
        all_columns: load.all_columns && declared.is_none(),
        settings: settings.collect(),
        span: load.location.span.clone(),
    }
}

/// The columns that a request will give, if it lists them all.
pub(super) fn listed_columns(request: &Request) -> Option<Vec<program::Column>> {
    if request.all_columns {
        return None;
    }
    let row_id = request.settings.iter().filter(|setting| setting.name == "row_id").map(|setting| program::Column {
        name: setting.value.clone(),
        kind: Some(ColumnType::Number),
        row_id: true,
        ..program::Column::default()
    });
    let listed = request.columns.iter().map(|wanted| program::Column {
        name: wanted.name.clone(),
        kind: wanted.kind,
        ..program::Column::default()
    });
    Some(row_id.chain(listed).collect())
}

pub(super) fn loaded_columns(table: &Loaded, dictionary: &Dictionary) -> Vec<program::Column> {
    let mut columns = Vec::new();
    for (column, cells) in table.columns.iter().zip(&table.cells) {
        let is_date = column.kind == Some(ColumnType::Date);
        columns.push(program::Column {
            name: column.name.clone(),
            kind: column.kind,
            stray_cell: column.stray_cell.clone(),
            row_id: columns.is_empty() && table.origin.has_row_id(),
            dates: if is_date { Some(DateStyle::of_cells(cells.ids(), dictionary)) } else { None },
            ..program::Column::default()
        });
    }
    columns
}

/// Gives the date columns among new cells their canonical texts.
pub(super) fn make_dates_canonical(
    columns: &[program::Column],
    cells: &mut [crate::store::Column],
    dictionary: &Dictionary,
) {
    for (_, cells) in columns.iter().zip(cells).filter(|(column, _)| column.dates.is_some()) {
        DateStyle::of_cells(cells.ids(), dictionary).make_canonical(cells.ids_mut(), dictionary);
    }
}
