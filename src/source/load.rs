//! Hands each `#load` to its reader.
//!
//! Sources are read in parallel, but their values get ids one table after another, so that ids are the same on
//! every run. A large text file keeps all threads busy by itself; those are taken one at a time, so that only
//! one has its numbers and dates in memory as spellings.

use super::columns::{self, Pick};
use super::database::{self, Selection, Snapshot};
use super::file::DataFile;
use super::location::{Format, Location};
use super::options::{self, Options};
use super::origin::{Content, Origin};
use super::records::Records;
use super::table::{RawTable, TypedTable};
use super::text::{self, Quotes};
use super::{Loaded, Request, json};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::store::Dictionary;
use rayon::prelude::*;
use std::sync::Arc;

/// A request whose location and options are sound.
struct Source<'a> {
    position: usize,
    request: &'a Request,
    options: Options,
    location: Location,
}

/// Reads the tables, in parallel, and those of one database from one snapshot.
pub(crate) fn load(requests: &[Request], dictionary: &Arc<Dictionary>, budget: &Budget) -> Vec<Result<Loaded>> {
    let (mut groups, mut tables): (Vec<Vec<Source>>, _) = (Vec::new(), Vec::new());
    for (position, request) in requests.iter().enumerate() {
        match Options::new(&request.settings).and_then(|options| Ok((options, Location::new(request)?))) {
            Err(error) => tables.push((position, Err(error))),
            Ok((options, location)) => {
                let source = Source { position, request, options, location };
                match groups.iter_mut().find(|group| group[0].location.is_same_database(&source.location)) {
                    Some(group) => group.push(source),
                    None => groups.push(vec![source]),
                }
            }
        }
    }
    let (large, others): (Vec<_>, Vec<_>) = groups.iter().partition(|group| group[0].location.is_large_text());
    let typed = |group: &[Source]| -> Vec<(usize, Result<TypedTable>)> {
        let tables = group.iter().zip(read(group, budget));
        tables.map(|(source, table)| (source.position, table.and_then(|table| source.infer(table)))).collect()
    };
    tables.par_extend(others.into_par_iter().flat_map_iter(|group| typed(group)));
    let finish = |(position, table): (usize, Result<TypedTable>)| {
        (position, pointing_at(&requests[position], table.and_then(|table| table.intern(dictionary, budget))))
    };
    let mut loaded: Vec<_> =
        tables.into_iter().chain(large.into_iter().flat_map(|group| typed(group))).map(finish).collect();
    loaded.sort_by_key(|&(position, _)| position);
    loaded.into_iter().map(|(_, table)| table).collect()
}

/// Gives a place in the program to each report that has none.
fn pointing_at(request: &Request, table: Result<Loaded>) -> Result<Loaded> {
    let mut table = table.map_err(|error| error.or_at(&request.span, "loaded here"))?;
    for note in table.notes.iter_mut().filter(|note| note.span().is_none()) {
        *note = note.clone().at(&request.span, "loaded here");
    }
    Ok(table)
}

/// Reads one file, or the tables of one database.
fn read(group: &[Source], budget: &Budget) -> Vec<Result<RawTable>> {
    match &group[0].location {
        Location::File(file, format) if *format != Format::Sqlite => vec![group[0].read_file(file, *format, budget)],
        location => match database::read(location, group.iter().map(Source::selection).collect(), budget) {
            Ok(snapshots) => {
                group.iter().zip(snapshots).map(|(source, snapshot)| source.take_snapshot(snapshot?)).collect()
            }
            Err(error) => group.iter().map(|_| Err(error.clone())).collect(),
        },
    }
}

/// Reads a file that is neither delimited text nor a database. A reader may leave out the columns not `needed`.
pub(super) fn read_records(
    file: &DataFile,
    format: Format,
    options: &Options,
    needed: &dyn Fn(&[String]) -> Result<Vec<bool>>,
    budget: &Budget,
) -> Result<Records> {
    match (format, needed) {
        (Format::Json, _) => json::read(file, options, budget),
        #[cfg(feature = "parquet")]
        (Format::Parquet, needed) => super::parquet::read(file, needed, budget),
        #[cfg(feature = "xlsx")]
        (Format::Xlsx, _) => super::xlsx::read(file, options, budget),
        _ => Err(format.not_built()),
    }
}

impl Source<'_> {
    fn pick(&self, headings: &[String], name: &str) -> Result<Vec<Pick>> {
        let by_position = self.options.headless && matches!(self.location.format(), Format::Text | Format::Xlsx);
        columns::pick(self.request, &self.options, headings, by_position, name)
    }

    fn read_file(&self, file: &DataFile, format: Format, budget: &Budget) -> Result<RawTable> {
        let (options, pick) = (&self.options, &|headings: &[String]| self.pick(headings, &file.name));
        if format == Format::Text {
            let empty_width = self.request.columns.len();
            return text::Job { file, options, like: None, quotes: Quotes::Nothing, empty_width, pick, budget }.read();
        }
        let needed = |headings: &[String]| Ok(columns::mask(&pick(headings)?, headings.len()));
        let records = read_records(file, format, options, &needed, budget)?;
        self.take_records(records, file.name.clone(), Content::File(format))
    }

    fn selection(&self) -> Selection {
        let table = || Selection::Table(self.options.table.clone().unwrap_or_else(|| self.request.relation.clone()));
        self.options.query.clone().map_or_else(table, Selection::Query)
    }

    fn take_snapshot(&self, snapshot: Snapshot) -> Result<RawTable> {
        let name = self.selection().label(&snapshot.database);
        self.take_records(snapshot.records.clone(), name, Content::Database(Box::new(snapshot)))
    }

    fn take_records(&self, mut records: Records, name: String, content: Content) -> Result<RawTable> {
        // Where only rows name the columns, a source without rows has whichever are asked for.
        if records.rows == 0 && records.headings.is_empty() {
            let is_own = |name: &String| self.options.row_id.as_ref().is_none_or(|row_id| row_id.value != *name);
            records.headings = self.request.columns.iter().map(|wanted| wanted.name.clone()).filter(is_own).collect();
            records.columns.resize(records.headings.len(), Default::default());
        }
        if records.headings.is_empty() {
            let help = "list the columns, as in `#load emp(id, name) from ...`";
            return Err(Diagnostic::error(format!("{name} is empty, and so names no columns")).help(help).into());
        }
        let Records { headings, mut columns, rows, lines, notes } = records;
        let take = |pick: Pick| (pick.clone(), std::mem::take(&mut columns[pick.index]));
        let columns = self.pick(&headings, &name)?.into_iter().map(take).collect();
        let file = if let Location::File(file, _) = &self.location { Some(file.clone()) } else { None };
        let origin =
            Origin { name, file, lines, options: self.options.clone(), headings, columns: Vec::new(), content };
        Ok(RawTable { origin, rows, columns, commas_are_usual: false, notes })
    }

    fn infer(&self, mut table: RawTable) -> Result<TypedTable> {
        table.notes.extend(options::unused(&self.request.settings, self.location.format()));
        table.infer()
    }
}
