//! A table that is saved as many files, the way Spark and DuckDB do it: a folder, or a pattern such as `t/*/*.csv`.
//!
//! A folder named `key=value` on the way to a file gives all its rows a further column, as in Hive.

use super::encoding::unescape;
use super::file::{DataFile, shown, unreadable};
use super::format::Format;
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::column_name;
use crate::source::cells::{Cell, RawColumn, Records, Tag};
use hashbrown::HashSet;
use std::path::{Path, PathBuf};

/// How many notes on single files are passed on.
const MAX_NOTES: usize = 5;
/// What Hive, Spark and DuckDB call the folder for null.
const NULL_PARTITIONS: [&str; 3] = ["__HIVE_DEFAULT_PARTITION__", "NULL", ""];

#[derive(Clone, Debug)]
pub(crate) struct Dataset {
    pub name: String,
    /// The folder, or the last one before a wildcard.
    root: PathBuf,
    pattern: Option<glob::Pattern>,
    pub format: Format,
    /// In the order of their paths.
    pub files: Vec<DataFile>,
}

impl Dataset {
    /// The files that a location names, unless it names just one, or one that is missing.
    pub fn find(folder: &Path, location: &str, budget: &Budget) -> Result<Option<Self>> {
        let (path, name) = (folder.join(location), shown(&folder.join(location)));
        let wildcard = if path.exists() { None } else { location.find(['*', '?', '[']) };
        let (root, pattern) = match wildcard {
            None if path.is_dir() => (path, None),
            None => return Ok(None),
            Some(at) => {
                let (fixed, rest) =
                    location.split_at(location[..at].rfind(std::path::is_separator).map_or(0, |end| end + 1));
                let invalid = |error: glob::PatternError| {
                    Diagnostic::error(format!("{name} is no file, and no valid pattern: {}", error.msg))
                };
                (folder.join(fixed), Some(glob::Pattern::new(rest.trim_end_matches('/')).map_err(invalid)?))
            }
        };
        let mut dataset = Self { name, root, pattern, format: Format::Text, files: Vec::new() };
        dataset.walk(Path::new(""), &mut HashSet::new(), budget)?;
        dataset.format = dataset.common_format()?;
        Ok(Some(dataset))
    }

    /// Whether a new file at this path, which has no links, would be part of the table.
    pub fn would_take(&self, path: &Path) -> bool {
        let root = Path::new(".").join(&self.root).canonicalize();
        root.is_ok_and(|root| path.strip_prefix(root).is_ok_and(|below| self.takes(below)))
    }

    /// Whether a file at this path below the root is part of the table.
    fn takes(&self, path: &Path) -> bool {
        let options = glob::MatchOptions { require_literal_separator: true, ..glob::MatchOptions::new() };
        let named = || path.ancestors().filter(|part| !part.as_os_str().is_empty());
        self.pattern.as_ref().is_none_or(|pattern| named().any(|part| pattern.matches_path_with(part, options)))
    }

    /// Whether the pattern rules out a folder below the root, and all that is in it.
    fn rules_out(&self, folder: &Path) -> bool {
        let Some(pattern) = &self.pattern else { return false };
        let steps = pattern.as_str().split(std::path::is_separator).take_while(|&step| step != "**");
        folder
            .iter()
            .zip(steps)
            .any(|(name, step)| glob::Pattern::new(step).is_ok_and(|step| !step.matches(&name.to_string_lossy())))
    }

    /// Adds the files in a folder below the root. Links may lead to a folder that has been `seen`.
    fn walk(&mut self, below: &Path, seen: &mut HashSet<PathBuf>, budget: &Budget) -> Result<()> {
        let folder = Path::new(".").join(&self.root).join(below);
        let failed = |error| unreadable(&folder, &shown(&folder), &error);
        if !seen.insert(folder.canonicalize().map_err(failed)?) {
            return Ok(());
        }
        let entries = std::fs::read_dir(&folder).map_err(failed)?.map(|entry| Ok(entry?.file_name()));
        let mut names = entries.collect::<std::io::Result<Vec<_>>>().map_err(failed)?;
        names.sort();
        if self.pattern.is_none() && names.iter().any(|name| name == "_delta_log" || name == ".hoodie") {
            let message =
                format!("{} is a table with a log, and may hold files that are no longer part of it", self.name);
            return Err(Diagnostic::error(message).help("export it as plain Parquet first").into());
        }
        for name in names {
            budget.check()?;
            // Markers, checksums and unfinished parts.
            let text = name.to_string_lossy();
            if text.starts_with('.') || (text.starts_with('_') && !text.contains('=')) {
                continue;
            }
            let below = below.join(name);
            let path = self.root.join(&below);
            if path.is_dir() {
                if !self.rules_out(&below) {
                    self.walk(&below, seen, budget)?;
                }
            } else if self.takes(&below) {
                // A task without rows leaves an empty file.
                let file = DataFile::new(&path, budget)?;
                if !file.magic.is_empty() {
                    self.files.push(file);
                }
            }
        }
        Ok(())
    }

    fn common_format(&self) -> Result<Format> {
        let Some(first) = self.files.first() else {
            let problem = if self.pattern.is_some() { "matches" } else { "is a folder with" };
            return Err(Diagnostic::error(format!("{} {problem} no file that has data", self.name)).into());
        };
        let format = Format::of(first)?;
        for file in &self.files {
            let other = Format::of(file)?;
            if other == Format::Sqlite {
                return Err(self.mixed(format!("{} is {}", file.name, other.noun())));
            } else if other != format {
                let (a, b) = (format.noun(), other.noun());
                return Err(self.mixed(format!("{} is {a} and {} {b}", first.name, file.name)));
            }
        }
        Ok(format)
    }

    fn mixed(&self, problem: String) -> Error {
        Diagnostic::error(format!("the files of {} are not one table: {problem}", self.name))
            .help("choose the files with a pattern, such as \"sales/*.parquet\"")
            .into()
    }

    /// The keys and values in the path of a file.
    pub fn partitions(&self, file: &DataFile) -> Vec<(String, String)> {
        let folders = file.path.strip_prefix(&self.root).ok().and_then(Path::parent).into_iter().flatten();
        let pairs = folders.filter_map(|folder| folder.to_str()?.split_once('='));
        let decoded = |text: &str| unescape(text).unwrap_or_else(|| text.to_owned());
        pairs.map(|(key, value)| (decoded(key), decoded(value))).collect()
    }

    /// Makes one table of what was read from each file. Columns go by name.
    pub fn join(&self, parts: Vec<Records>, job: &Job) -> Result<Records> {
        let mut all =
            Records { commas_are_usual: parts.iter().all(|part| part.commas_are_usual), ..Records::default() };
        // For each column: its name and which of that name it is, and the first file that lacks it.
        let mut keys: Vec<(String, usize)> = Vec::new();
        let mut lacking: Vec<Option<&DataFile>> = Vec::new();
        for (file, mut part) in self.files.iter().zip(parts) {
            job.budget.check()?;
            add_partitions(&mut part, self.partitions(file));
            let names: Vec<String> = (0..part.headings.len()).map(|at| column_name(&part.headings, at)).collect();
            let mut is_present = vec![false; keys.len()];
            for (at, cells) in part.columns.into_iter().enumerate() {
                let key = (names[at].clone(), names[..at].iter().filter(|name| **name == names[at]).count());
                let column = keys.iter().position(|known| *known == key).unwrap_or(keys.len());
                if column == keys.len() {
                    keys.push(key);
                    is_present.push(true);
                    lacking.push(if all.rows > 0 { Some(&self.files[0]) } else { None });
                    all.headings.push(part.headings[at].clone());
                    all.columns.push(RawColumn::default());
                }
                is_present[column] = true;
                append(&mut all.columns[column], all.rows, cells);
            }
            for (lacking, is_present) in lacking.iter_mut().zip(is_present) {
                if !is_present && part.rows > 0 {
                    lacking.get_or_insert(file);
                }
            }
            all.lines.append(&part.lines, all.rows, 0);
            all.rows += part.rows;
            all.notes.extend(part.notes);
            if all.rows > job.budget.max_facts {
                return Err(Diagnostic::too_many_facts(job.budget.max_facts).into());
            }
        }
        all.notes.truncate(MAX_NOTES);
        if all.headings.is_empty() {
            return Ok(all);
        }
        for pick in job.pick(&all.headings, self.format, &self.name)? {
            // In JSON a missing key is null. Elsewhere it is more likely that a file does not belong.
            if let Some(file) = lacking[pick.index]
                && self.format != Format::Json
                && job.request.is_some()
            {
                let message = format!(
                    "the files of {} are not one table: {} has no column `{}`",
                    self.name, file.name, pick.name
                );
                let help = "list the columns that all have, choose the files with a pattern, or write `header = no`";
                return Err(Diagnostic::error(message).help(help).into());
            }
            let column = &mut all.columns[pick.index];
            column.repeat(Cell::Null, all.rows - column.ids.len());
        }
        Ok(all)
    }
}

/// A file's own column of the same name comes first.
fn add_partitions(part: &mut Records, partitions: Vec<(String, String)>) {
    for (key, value) in partitions {
        if !part.headings.contains(&key) {
            let is_null = NULL_PARTITIONS.contains(&value.as_str());
            let mut column = RawColumn::default();
            column.repeat(if is_null { Cell::Null } else { Cell::Spelled(Tag::Typed, &value) }, part.rows);
            part.headings.push(key);
            part.columns.push(column);
        }
    }
}

/// Adds the cells of one file, which start at `row`.
fn append(column: &mut RawColumn, row: usize, mut cells: RawColumn) {
    // Where the files disagree on the type, the cells decide.
    if column.is_all_null() {
        column.kind = cells.kind.or(column.kind);
    } else if cells.kind != column.kind && !cells.is_all_null() {
        column.kind = None;
    }
    column.caveat = column.caveat.take().or(cells.caveat.take());
    if !cells.ids.is_empty() {
        column.repeat(Cell::Null, row - column.ids.len());
        column.extend(cells);
    }
}
