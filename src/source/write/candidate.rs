//! Reads a table that is offered as the repaired state of a relation.

use super::plain;
use super::repaired::table_path;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::formats::file::DataFile;
use crate::source::formats::text::{self, Quotes, TextFile};
use crate::source::formats::{Content, Format, Found, Job, Location};
use crate::source::infer::{Reading, Typed};
use crate::source::load::{Column, Loaded, TypedTable};
use crate::source::origin::Origin;
use crate::source::request::{Options, Pick, columns};
use crate::store::Dictionary;
use std::path::Path;
use std::sync::Arc;

/// Reads `folder/RELATION.csv`, if it is there, as another state of a relation with these columns.
///
/// Cells are read with the relation's types and the options of its source. The result has the relation's columns,
/// in its order, except a `row_id`. In a column without a type, each cell is a number or a text by its own spelling,
/// and a quoted cell is a text.
pub(crate) fn read_candidate(
    folder: &Path,
    relation: &str,
    columns: &[Column],
    origin: Option<&Origin>,
    dictionary: &Arc<Dictionary>,
    budget: &Budget,
) -> Result<Option<Loaded>> {
    let path = table_path(folder, relation);
    if path.symlink_metadata().is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound) {
        return Ok(None);
    }
    let file = DataFile::new(&path, budget)?;
    let columns = columns.get(usize::from(origin.is_some_and(Origin::has_row_id))..).unwrap_or_default();
    // Where the columns stand in a table that `write` made.
    let (written, places): (Vec<String>, Vec<usize>) = match origin {
        Some(origin) => (plain::headings(origin), origin.columns.iter().map(|(pick, _)| pick.index).collect()),
        None => (columns.iter().map(|column| column.name.clone()).collect(), (0..columns.len()).collect()),
    };
    let (like, options, quotes, readings): (_, _, _, Vec<Reading>) = match origin {
        Some(origin @ Origin { content: Content::Text(text), .. }) => {
            let reading = |(column, (_, source)): (&Column, &(Pick, Reading))| Reading {
                kind: source.kind.or(column.kind),
                ..source.clone()
            };
            let options = Options { row_id: None, ..origin.options.clone() };
            (text.clone(), options, Quotes::Text, columns.iter().zip(&origin.columns).map(reading).collect())
        }
        _ => {
            let readings = columns.iter().map(|column| plain::reading(column.kind)).collect();
            (TextFile::plain(plain::header(&written), &written), Options::default(), Quotes::Exact, readings)
        }
    };
    let (mut records, text) = text::read_copy(&file, &Job::new(None, &options, budget), &like, quotes)?;
    let names: Vec<&str> = places.iter().map(|&place| written[place].as_str()).collect();
    let headings = &records.headings;
    let is_as_written = *headings == written || origin.is_some_and(|origin| origin.headings == *headings);
    let places = if is_as_written {
        places
    } else {
        locate(&names, headings, origin.is_none() || options.headless, &file.name)?
    };
    let mut typed = Vec::new();
    for ((index, name), reading) in places.into_iter().zip(names).zip(readings) {
        let pick = Pick { index, name: name.to_owned(), declared: None, span: None };
        typed.push(Typed { pick, cells: std::mem::take(&mut records.columns[index]), reading, stray_cell: None });
    }
    let found = Found { name: file.name.clone(), records, content: Content::Text(text) };
    let table = TypedTable::new(found, Location::File(file, Format::Text), options, typed);
    let mut loaded = table.intern(dictionary, budget)?;
    loaded.columns = columns.iter().map(|column| Column { stray_cell: None, ..column.clone() }).collect();
    Ok(Some(loaded))
}

/// Finds the columns by name. If the names need not be the user's own, so many other headings will do as well.
fn locate(names: &[&str], headings: &[String], may_go_by_position: bool, file: &str) -> Result<Vec<usize>> {
    let all = columns::all(headings);
    let find = |name: &&str| columns::find(name, true, &all, file).or_else(|_| columns::find(name, false, &all, file));
    let is_elsewhere = |(at, name)| find(name).is_ok_and(|found| found != at);
    if may_go_by_position && names.len() == headings.len() && !names.iter().enumerate().any(is_elsewhere) {
        return Ok((0..names.len()).collect());
    }
    let found: Vec<usize> = names.iter().map(find).collect::<Result<_, _>>()?;
    match (0..found.len()).find(|&at| found[..at].contains(&found[at])) {
        Some(at) => Err(Diagnostic::error(format!("{file} has no column of its own for `{}`", names[at])).into()),
        None => Ok(found),
    }
}
