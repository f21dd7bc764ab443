//! Lists the tables of a file, a folder or a database, for those who have written no `#load`.

use super::formats::file::{DataFile, shown, unreadable};
use super::formats::{Format, database, server};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use std::path::{Path, PathBuf};

/// What a `#load` of one table needs.
pub(crate) struct Listed {
    /// That of its file, or its name in the database.
    pub name: String,
    pub location: String,
    /// The location as a program may have it: from any folder, and without a password.
    pub portable: String,
    pub is_in_database: bool,
    pub lacks_password: bool,
}

/// The name of a file without its endings, if these are those of a table.
pub(crate) fn table_name(path: &Path) -> Option<&str> {
    let name = path.file_name()?.to_str()?;
    let (stem, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
    let is_it = |kind: &&str| kind.eq_ignore_ascii_case(extension);
    ["csv", "tsv", "json", "jsonl", "ndjson", "parquet", "xlsx"].iter().any(is_it).then_some(stem)
}

/// Whether a path or URL is that of data, as far as one can tell without reading a program.
pub fn holds_tables(source: &str) -> bool {
    let path = Path::new(source);
    let is_database = source.starts_with("sqlite:") || (!path.exists() && matches!(server(source), Ok(Some(_))));
    table_name(path).is_some() || path.is_dir() || is_database || sqlite_file(path, &Budget::default()).is_some()
}

pub(crate) fn tables_in(source: &str, budget: &Budget) -> Result<Vec<Listed>> {
    let path = Path::new(source);
    let tables = if let Some(path) = source.strip_prefix("sqlite:") {
        in_sqlite(&DataFile::new(Path::new(path.strip_prefix("//").unwrap_or(path)), budget)?)?
    } else if !path.exists()
        && let Some(location) = server(source)?
    {
        let (names, portable) = database::postgres_tables(location, budget)?;
        let listed = |name| Listed {
            name,
            location: location.to_owned(),
            lacks_password: portable.is_some(),
            portable: portable.clone().unwrap_or_else(|| location.to_owned()),
            is_in_database: true,
        };
        names.into_iter().map(listed).collect()
    } else if let Some(file) = sqlite_file(path, budget) {
        in_sqlite(&file)?
    } else if path.is_dir() {
        in_folder(path, budget)?
    } else if path.extension().is_some_and(|ending| ["cqa", "lp", "sql"].iter().any(|own| ending == *own)) {
        let error = Diagnostic::error(format!("{source} is a program, and no table"));
        return Err(error.help("name the files that it loads, or type `:suggest` in `cqalog repl`").into());
    } else {
        vec![one_table(path)]
    };
    if tables.is_empty() {
        let place = if path.exists() { source } else { "the database" };
        return Err(Diagnostic::error(format!("{place} has no table that can be read")).into());
    }
    Ok(tables)
}

/// A pipe is not looked into, as it gives its content only once.
fn sqlite_file(path: &Path, budget: &Budget) -> Option<DataFile> {
    let file = if path.is_file() { DataFile::new(path, budget).ok()? } else { return None };
    matches!(Format::of(&file), Ok(Format::Sqlite)).then_some(file)
}

fn in_sqlite(file: &DataFile) -> Result<Vec<Listed>> {
    let listed = |name| Listed {
        name,
        location: format!("sqlite:{}", file.path.display()),
        portable: format!("sqlite:{}", absolute(&file.path).display()),
        is_in_database: true,
        lacks_password: false,
    };
    Ok(database::sqlite_tables(file)?.into_iter().map(listed).collect())
}

/// Each file is a table, unless they are named as Spark, Hive and DuckDB name the pieces of one.
fn in_folder(folder: &Path, budget: &Budget) -> Result<Vec<Listed>> {
    let failed = |error| unreadable(folder, &shown(folder), &error);
    let entries = std::fs::read_dir(folder).map_err(failed)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<std::io::Result<Vec<PathBuf>>>().map_err(failed)?;
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    paths.retain(|path| !name(path).starts_with(['.', '_']));
    paths.sort();
    let is_piece = |path: &PathBuf| match table_name(path) {
        Some(stem) => stem.starts_with("part-") || stem.trim_start_matches("data_").parse::<u64>().is_ok(),
        None => path.is_dir() && name(path).contains('='),
    };
    if !paths.is_empty() && paths.iter().all(is_piece) {
        return Ok(vec![one_table(folder)]);
    }
    let mut tables = Vec::new();
    for path in paths {
        budget.check()?;
        // A link to a folder may lead in a circle.
        if path.is_dir() && !path.is_symlink() {
            tables.extend(in_folder(&path, budget)?);
        } else if table_name(&path).is_some() {
            tables.push(one_table(&path));
        } else if let Some(file) = sqlite_file(&path, budget) {
            tables.extend(in_sqlite(&file)?);
        }
    }
    Ok(tables)
}

/// A file, a folder of pieces, or a pattern, which is named after its last part without a wildcard.
fn one_table(path: &Path) -> Listed {
    let whole = absolute(path);
    let is_plain = |part: &&Path| path.exists() || !part.to_string_lossy().contains(['*', '?', '[']);
    let named = whole.ancestors().find(is_plain).unwrap_or(&whole);
    let stem = table_name(named).map_or_else(|| named.file_stem().unwrap_or_default().to_string_lossy(), Into::into);
    Listed {
        name: stem.into_owned(),
        location: path.to_string_lossy().into_owned(),
        portable: whole.to_string_lossy().into_owned(),
        is_in_database: false,
        lacks_password: false,
    }
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or_else(|_| path.into())
}
