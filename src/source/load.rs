//! Hands each `#load` to its reader, and makes a table of what that finds.
//!
//! Sources are read in parallel, but their values get ids one table after another, so that ids are the same on
//! every run. A large text file keeps all threads busy by itself; those are taken one at a time, so that only
//! one has its numbers and dates in memory as spellings.

use super::cells::{RawColumn, Records};
use super::formats::{self, Content, Found, Job, Location};
use super::infer::{self, Typed};
use super::origin::Origin;
use super::request::{Options, Request, Setting};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::store::{self, ColumnType, Dictionary, ValueId};
use rayon::prelude::*;
use std::sync::Arc;

/// A column that was read.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    /// None if it was not declared and holds only nulls.
    pub kind: Option<ColumnType>,
    /// For inferred text that looks mostly like numbers or dates: the first cell in the way, with file and line.
    pub stray_cell: Option<String>,
}

/// A table that was read: one row for each data row of the source, in order, equal rows included.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub columns: Vec<Column>,
    /// The cells, column by column.
    pub cells: Vec<store::Column>,
    pub origin: Origin,
    pub notes: Vec<Diagnostic>,
}

/// A request whose location and options are sound.
struct Source<'a> {
    position: usize,
    request: &'a Request,
    options: Options,
    location: Location,
    is_glance: bool,
}

/// A table whose columns have their types, but whose values have no ids yet.
pub(super) struct TypedTable {
    /// Its `columns` are still empty.
    origin: Origin,
    rows: usize,
    columns: Vec<Typed>,
    notes: Vec<Diagnostic>,
}

/// Reads the tables, in parallel, and those of one database from one snapshot.
pub(crate) fn load(requests: &[Request], dictionary: &Arc<Dictionary>, budget: &Budget) -> Vec<Result<Loaded>> {
    let mut groups: Vec<Vec<Source>> = Vec::new();
    let mut tables = Vec::new();
    for (position, request) in requests.iter().enumerate() {
        match Source::new(position, request, budget) {
            Err(error) => tables.push((position, Err(error))),
            Ok(source) => match groups.iter_mut().find(|group| group[0].location.is_same_database(&source.location)) {
                Some(group) => group.push(source),
                None => groups.push(vec![source]),
            },
        }
    }
    let (large, others): (Vec<_>, Vec<_>) = groups.iter().partition(|group| group[0].location.is_large_text());
    tables.par_extend(others.into_par_iter().flat_map_iter(|group| read(group, budget)));
    let mut loaded = Vec::new();
    for (position, table) in tables.into_iter().chain(large.into_iter().flat_map(|group| read(group, budget))) {
        // A reader that was stopped may take its file for damaged.
        let mut table =
            budget.check().map_err(Error::from).and(table).and_then(|table| table.intern(dictionary, budget));
        if let Ok(table) = &mut table {
            let relation = &requests[position].relation;
            table.origin.is_shared = requests.iter().filter(|other| other.relation == *relation).count() > 1;
        }
        loaded.push((position, pointing_at(&requests[position], table)));
    }
    loaded.sort_by_key(|&(position, _)| position);
    loaded.into_iter().map(|(_, table)| table).collect()
}

/// The columns of a large text file as its first rows show them, with no rows. None for any other source, and if those
/// rows cannot be read.
pub(crate) fn glance(request: &Request, dictionary: &Arc<Dictionary>, budget: &Budget) -> Option<Loaded> {
    // A pipe can be opened only once.
    if !request.folder.join(&request.location).is_file() {
        return None;
    }
    let source = Source::new(0, request, budget).ok().filter(|source| source.location.is_large_text())?;
    let table = read(&[Source { is_glance: true, ..source }], budget).remove(0).1.ok()?;
    let loaded = table.intern(dictionary, budget).ok()?;
    Some(Loaded { cells: vec![Vec::new().into(); loaded.cells.len()], notes: Vec::new(), ..loaded })
}

/// Reads a frame in place of the location of a request.
#[cfg(feature = "python")]
pub(crate) fn load_frame(
    request: &Request,
    frame: formats::Frame,
    dictionary: &Arc<Dictionary>,
    budget: &Budget,
) -> Result<Loaded> {
    let location = Location::Frame(request.relation.clone(), frame);
    let source = Source { position: 0, request, options: Options::new(&request.settings)?, location, is_glance: false };
    read(&[source], budget).remove(0).1?.intern(dictionary, budget)
}

/// Reads one file, or the tables of one database. Each comes with the position of its request.
fn read(group: &[Source], budget: &Budget) -> Vec<(usize, Result<TypedTable>)> {
    let jobs: Vec<Job> = group.iter().map(|source| source.job(budget)).collect();
    let tables = group.iter().zip(formats::read(&group[0].location, &jobs));
    tables.map(|(source, found)| (source.position, found.and_then(|found| source.infer(found, budget)))).collect()
}

/// Gives a place in the program to each report that has none.
fn pointing_at(request: &Request, table: Result<Loaded>) -> Result<Loaded> {
    let mut table = table.map_err(|error| error.or_at(&request.span, "loaded here"))?;
    for note in table.notes.iter_mut().filter(|note| note.span().is_none()) {
        *note = note.clone().at(&request.span, "loaded here");
    }
    Ok(table)
}

impl<'a> Source<'a> {
    fn new(position: usize, request: &'a Request, budget: &Budget) -> Result<Self> {
        Ok(Self {
            position,
            request,
            options: Options::new(&request.settings)?,
            location: Location::new(request, budget)?,
            is_glance: false,
        })
    }

    fn job(&'a self, budget: &'a Budget) -> Job<'a> {
        Job { is_glance: self.is_glance, ..Job::new(Some(self.request), &self.options, budget) }
    }

    fn infer(&self, mut found: Found, budget: &Budget) -> Result<TypedTable> {
        let (records, format) = (&mut found.records, self.location.format());
        if records.headings.is_empty() {
            self.assume_columns(records, &found.name)?;
        }
        let mut picks = self.job(budget).pick(&records.headings, format, &found.name)?;
        if let Content::Text(text) = &found.content {
            text.drop_padding(&mut picks, &records.columns);
        }
        records.notes.extend(format.unused(&self.request.settings));
        let columns = infer::infer(records, picks, &self.options, budget)?;
        if let Some(first) = columns.first()
            && format.is_sheet()
        {
            records.notes.extend(infer::total_warning(&first.cells, &records.lines));
        }
        Ok(TypedTable::new(found, self.location.clone(), self.options.clone(), columns))
    }

    /// Where only rows name the columns, a source without rows has whichever are asked for.
    fn assume_columns(&self, records: &mut Records, name: &str) -> Result<()> {
        let is_own = |name: &String| self.options.row_id.as_ref().is_none_or(|row_id| row_id.value != *name);
        records.headings = self.request.columns.iter().map(|wanted| wanted.name.clone()).filter(is_own).collect();
        if records.rows > 0 || records.headings.is_empty() {
            let help = "list the columns, as in `#load emp(id, name) from ...`";
            return Err(Diagnostic::error(format!("{name} is empty, and so names no columns")).help(help).into());
        }
        records.columns.resize(records.headings.len(), RawColumn::default());
        Ok(())
    }
}

impl Loaded {
    /// Puts a `row_id` before its columns.
    pub fn number_rows(&mut self, row_id: Setting, rows: usize) {
        self.columns.insert(0, Column { name: row_id.value.clone(), kind: Some(ColumnType::Number), stray_cell: None });
        self.cells.insert(0, (1..=rows as u32).map(ValueId::from_row).collect::<Vec<_>>().into());
        self.origin.options.row_id = Some(row_id);
    }
}

impl TypedTable {
    pub fn new(found: Found, location: Location, options: Options, columns: Vec<Typed>) -> Self {
        let Found { name, records: Records { headings, rows, lines, notes, .. }, content } = found;
        let origin =
            Origin { name, location, lines, options, headings, columns: Vec::new(), content, is_shared: false };
        Self { origin, rows, columns, notes }
    }

    pub fn intern(self, dictionary: &Arc<Dictionary>, budget: &Budget) -> Result<Loaded> {
        let mut loaded = Loaded { columns: Vec::new(), cells: Vec::new(), origin: self.origin, notes: self.notes };
        if let Some(row_id) = loaded.origin.options.row_id.take() {
            loaded.number_rows(row_id, self.rows);
        }
        for Typed { pick, cells, reading, stray_cell } in self.columns {
            loaded.cells.push(infer::intern(&pick, cells, &reading, &loaded.origin.lines, dictionary, budget)?);
            loaded.columns.push(Column { name: pick.name.clone(), kind: reading.kind, stray_cell });
            loaded.origin.columns.push((pick, reading));
        }
        Ok(loaded)
    }
}
