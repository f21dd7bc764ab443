//! Hands each `#load` to its reader.
//!
//! Sources are read in parallel, but their values get ids one table after another, so that ids are the same on
//! every run.

use super::location::{Format, Location};
use super::options::{self, Options};
use super::table::{RawTable, TypedTable};
use super::text::{self, Quotes};
use super::{Loaded, Request, columns};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::store::Dictionary;
use rayon::prelude::*;

/// Reads the tables, in parallel, and those of one database from one snapshot.
pub(crate) fn load(requests: &[Request], dictionary: &Dictionary, budget: &Budget) -> Vec<Result<Loaded>> {
    let tables: Vec<Result<TypedTable>> = requests.par_iter().map(|request| read(request, budget)?.infer()).collect();
    let finish = |(request, table): (&Request, Result<TypedTable>)| {
        let loaded = table.and_then(|table| table.intern(dictionary, budget));
        let mut loaded = loaded.map_err(|error| error.or_at(&request.span, "loaded here"))?;
        for note in loaded.notes.iter_mut().filter(|note| note.span().is_none()) {
            *note = note.clone().at(&request.span, "loaded here");
        }
        Ok(loaded)
    };
    requests.iter().zip(tables).map(finish).collect()
}

fn read(request: &Request, budget: &Budget) -> Result<RawTable> {
    let options = &Options::new(&request.settings)?;
    let location = Location::new(request)?;
    let mut table = match &location {
        Location::File(file, Format::Text) => {
            let pick = &|headings: &[String]| columns::pick(request, options, headings, options.headless, &file.name);
            let empty_width = request.columns.len();
            text::Job { file, options, like: None, quotes: Quotes::Nothing, empty_width, pick, budget }.read()?
        }
        _ => return Err(Diagnostic::error(format!("cannot read {}", location.format().noun())).into()),
    };
    table.notes.extend(options::unused(&request.settings, location.format()));
    Ok(table)
}
