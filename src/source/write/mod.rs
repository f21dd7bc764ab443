//! Saves repaired tables. No file appears until all are complete on disk, and no input is ever replaced.

mod candidate;
mod plain;
mod repaired;
mod rewrite;
mod script;
mod spell;

pub(crate) use candidate::read_candidate;
pub(crate) use repaired::{Edit, Repaired};

use super::formats::database::Snapshot;
use super::formats::file::{is_same_file, reason};
use super::formats::{self, Content, Format, Job};
use super::origin::Origin;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use repaired::table_path;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// The tables that come from one database.
type Database<'a> = Vec<(&'a Repaired<'a>, &'a Origin, &'a Snapshot)>;

/// Saves the tables, and a script for each database, in `folder`. Returns the files written.
///
/// `inputs` are the program files; neither they nor any table's source is ever overwritten.
pub(crate) fn write(folder: &Path, tables: &[Repaired], inputs: &[PathBuf], budget: &Budget) -> Result<Vec<PathBuf>> {
    let databases = databases(tables);
    let mut paths: Vec<PathBuf> = tables.iter().map(|table| table_path(folder, table.relation)).collect();
    for database in &databases {
        let name = script_name(database[0].2);
        let names = (1..).map(|n| folder.join(if n == 1 { format!("{name}.sql") } else { format!("{name}-{n}.sql") }));
        paths.extend(names.into_iter().find(|path| !paths.contains(path)));
    }
    // The folder comes first, as a path through `new/..` leads nowhere until then.
    std::fs::create_dir_all(folder).map_err(|error| failure(folder, &error))?;
    let sources = tables.iter().filter_map(|table| table.origin?.path());
    let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).chain(sources).collect();
    for path in paths.iter().filter(|path| path.exists()) {
        if inputs.iter().any(|input| is_same_file(input, path)) {
            let message = format!("{} is an input, and is never overwritten", path.display());
            return Err(Diagnostic::error(message).help("write to another folder").into());
        } else if path.is_dir() {
            return Err(failure(path, &io::ErrorKind::IsADirectory.into()));
        }
    }
    let scripts = databases.iter().map(|tables| Ok(script::script(tables, tables[0].2.format, budget)?.into_bytes()));
    let contents = tables.iter().map(|table| content(table, budget)).chain(scripts);
    let stage =
        |(path, content): (&PathBuf, Result<Vec<u8>>)| stage(folder, &content?).map_err(|error| failure(path, &error));
    let staged: Vec<TempPath> = paths.iter().zip(contents).map(stage).collect::<Result<_>>()?;
    for (file, path) in staged.into_iter().zip(&paths) {
        file.persist(path).map_err(|error| failure(path, &error.error))?;
    }
    Ok(paths)
}

fn content(table: &Repaired, budget: &Budget) -> Result<Vec<u8>> {
    let Some(origin) = table.origin else { return plain::from_values(table, budget).map(String::into_bytes) };
    match &origin.content {
        Content::Text(text) => rewrite::rewrite(text, table, origin, budget),
        Content::Database(snapshot) => Ok(plain::from_records(table, origin, &snapshot.records, budget)?.into_bytes()),
        Content::Reread => {
            if !origin.location.is_unchanged() {
                return Err(origin.changed());
            }
            let job = Job { request: None, options: &origin.options, budget };
            let records = formats::read(&origin.location, &[job]).remove(0)?.records;
            if records.rows > 0 && records.headings != origin.headings {
                return Err(origin.changed());
            }
            Ok(plain::from_records(table, origin, &records, budget)?.into_bytes())
        }
    }
}

fn databases<'a>(tables: &'a [Repaired]) -> Vec<Database<'a>> {
    let mut databases: Vec<Database> = Vec::new();
    for table in tables {
        let Some(origin @ Origin { content: Content::Database(snapshot), .. }) = table.origin else { continue };
        match databases.iter_mut().find(|database| database[0].2.database == snapshot.database) {
            Some(database) => database.push((table, origin, snapshot)),
            None => databases.push(vec![(table, origin, snapshot)]),
        }
    }
    databases
}

/// The name of the database, without folder or ending.
fn script_name(snapshot: &Snapshot) -> String {
    let name = snapshot.database.rsplit(['/', '\\']).next().unwrap_or_default();
    let stem = match name.rsplit_once('.') {
        Some((stem, _)) if snapshot.format == Format::Sqlite => stem,
        _ => name,
    };
    let stem = stem.replace(|c: char| !c.is_alphanumeric() && c != '-', "_");
    if stem.is_empty() { "repair".to_owned() } else { stem }
}

/// Writes a file that removes itself unless it is given its name.
fn stage(folder: &Path, content: &[u8]) -> io::Result<TempPath> {
    // Unlike the usual temporary file, this gets the permissions of any new file.
    let mut file =
        tempfile::Builder::new().prefix(".cqalog").make_in(folder, |path| std::fs::File::create_new(path))?;
    file.as_file_mut().write_all(content)?;
    file.as_file().sync_all()?;
    Ok(file.into_temp_path())
}

fn failure(path: &Path, error: &io::Error) -> Error {
    Diagnostic::error(format!("cannot write {}: {}", path.display(), reason(error))).into()
}
