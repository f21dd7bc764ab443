//! Saves repaired tables. No file appears until all are complete on disk, and no input is ever replaced.

#[cfg(feature = "python")]
pub(crate) mod arrays;
mod candidate;
#[cfg(feature = "python")]
mod frame;
mod plain;
mod repaired;
mod rewrite;
#[cfg(any(feature = "postgres", feature = "sqlite"))]
mod script;
mod spell;

pub(crate) use candidate::read_candidate;
pub(crate) use repaired::{Edit, Repaired};

use super::formats::database::Snapshot;
use super::formats::file::{is_same_file, reason};
use super::formats::{Content, Format, Location};
use super::origin::Origin;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use repaired::table_path;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// The tables that come from one database.
type Database<'a> = Vec<(&'a Repaired<'a>, &'a Origin, &'a Snapshot)>;

/// A further file to save with the tables.
pub(crate) struct Attachment<'a> {
    /// If a table or script has this name, the attachment gets a number after its stem.
    pub name: &'a str,
    pub content: &'a [u8],
}

pub(crate) struct Saved {
    /// The tables, the scripts and the attachments.
    pub files: Vec<PathBuf>,
    pub notes: Vec<Diagnostic>,
}

/// Saves the tables, a script for each database, and the attachments in `folder`.
///
/// `inputs` are the program files; neither they nor any table's source is ever overwritten.
pub(crate) fn save(
    folder: &Path,
    tables: &[Repaired],
    attachments: &[Attachment],
    inputs: &[PathBuf],
    budget: &Budget,
) -> Result<Saved> {
    let databases = databases(tables);
    let mut files: Vec<PathBuf> = tables.iter().map(|table| table_path(folder, table.relation)).collect();
    let scripts = databases.iter().map(|database| format!("{}.sql", script_name(database[0].2)));
    for name in scripts.chain(attachments.iter().map(|attachment| attachment.name.to_owned())) {
        files.push(unused_path(folder, &name, &files));
    }
    // The folder comes first, as a path through `new/..` leads nowhere until then.
    std::fs::create_dir_all(folder).map_err(|error| failure(folder, &error))?;
    protect_inputs(folder, &files, tables, inputs)?;
    let (mut staged, mut notes) = (Vec::new(), Vec::new());
    let mut add = |content: &[u8]| {
        let path = &files[staged.len()];
        staged.push(stage(folder, content).map_err(|error| failure(path, &error))?);
        Ok::<_, Error>(())
    };
    for table in tables {
        add(&content(table, budget)?)?;
    }
    #[cfg(any(feature = "postgres", feature = "sqlite"))]
    for database in &databases {
        add(script::script(database, &mut notes, budget)?.as_bytes())?;
    }
    for attachment in attachments {
        add(attachment.content)?;
    }
    for (file, path) in staged.into_iter().zip(&files) {
        file.persist(path).map_err(|error| failure(path, &error.error))?;
    }
    Ok(Saved { files, notes })
}

/// `name.sql`, or else `name-2.sql` and so on. Some file systems ignore letter case.
fn unused_path(folder: &Path, name: &str, taken: &[PathBuf]) -> PathBuf {
    let (stem, ending) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    let (mut path, mut number) = (folder.join(name), 1);
    while taken.iter().any(|other| other.as_os_str().eq_ignore_ascii_case(&path)) {
        number += 1;
        path = folder.join(format!("{stem}-{number}{ending}"));
    }
    path
}

/// Fails if one of the `files` would replace an input, or become part of one.
fn protect_inputs(folder: &Path, files: &[PathBuf], tables: &[Repaired], programs: &[PathBuf]) -> Result<()> {
    let origins = || tables.iter().filter_map(|table| table.origin);
    let inputs: Vec<&Path> = programs.iter().map(PathBuf::as_path).chain(origins().flat_map(Origin::paths)).collect();
    let refusal = |message: String| Err(Diagnostic::error(message).help("write to another folder").into());
    for path in files.iter().filter(|path| path.exists()) {
        if inputs.iter().any(|input| is_same_file(input, path)) {
            return refusal(format!("{} is an input, and is never overwritten", path.display()));
        } else if path.is_dir() {
            return Err(failure(path, &io::ErrorKind::IsADirectory.into()));
        }
    }
    let real = folder.canonicalize().map_err(|error| failure(folder, &error))?;
    for origin in origins() {
        if let Location::Dataset(dataset) = &origin.location
            && let Some(path) =
                files.iter().find(|path| path.file_name().is_some_and(|name| dataset.would_take(&real.join(name))))
        {
            return refusal(format!("{} would become part of the input {}", path.display(), dataset.name));
        }
    }
    Ok(())
}

fn content(table: &Repaired, budget: &Budget) -> Result<Vec<u8>> {
    let Some(origin) = table.origin else { return plain::from_values(table, budget).map(String::into_bytes) };
    match &origin.content {
        Content::Text(text) => rewrite::rewrite(text, table, origin, budget),
        Content::Database(_) | Content::Reread => {
            Ok(plain::from_records(table, origin, &*origin.records(budget)?, budget)?.into_bytes())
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
