//! Reads one sheet of an Excel workbook, with the values that a CSV export of it would have.

mod spell;

use super::file::{DataFile, Polled};
use super::guard::guarded;
use super::header::{self, SAMPLE, Shape};
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result, closest};
use crate::source::cells::records::{MAX_COLUMNS, too_many_columns};
use crate::source::cells::{Caveat, Cell, Collector, RawColumn, Records, Tag};
use crate::source::request::Options;
use calamine::{DataRef, Reader, SheetType, SheetVisible, Style, Xlsx, XlsxError};
use spell::{Padding, spell};
use std::fs::File;
use std::io::{BufReader, Read};

const MIDNIGHT: &str = "T00:00:00";

/// The cells of a row that are not empty, each with its column.
struct Row {
    line: u64,
    cells: Vec<(usize, Tag, String)>,
}

pub(super) fn read(file: &DataFile, job: &Job) -> Result<Records> {
    guarded(&file.name, || read_sheet(file, job))
}

fn read_sheet(file: &DataFile, &Job { options, budget, .. }: &Job) -> Result<Records> {
    let failed = |error| damaged(file, &error);
    let mut workbook = open(file, budget)?;
    let (is_1904, is_uncomputed) = (workbook.has_1904_epoch(), asks_for_computing(file.seekable(budget)?));
    let mut sheet = Sheet { file, options, table: Collector::new(&file.name, budget), early: Some(Vec::new()) };
    let name = sheet.choose(workbook.sheets_metadata())?;
    let mut cells = workbook.worksheet_cells_reader(&name).map_err(failed)?;
    // One reader gives formulas or styles, so a second one goes along if a style matters.
    let padding = |style: &Style| Padding::of(&style.number_format.as_ref()?.format_code);
    let paddings: Vec<Option<Padding>> = cells.styles().iter().map(padding).collect();
    let mut twin = if paddings.iter().any(Option::is_some) { Some(open(file, budget)?) } else { None };
    let mut styles = twin.as_mut().map(|twin| twin.worksheet_cells_reader(&name)).transpose().map_err(failed)?;
    let (mut row, mut unsaved) = (Row { line: 0, cells: Vec::new() }, Vec::new());
    while let Some(cell) = cells.next_cell_with_formula().map_err(failed)? {
        let (line, column) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
        if line != row.line {
            sheet.add(std::mem::replace(&mut row, Row { line, cells: Vec::new() }))?;
        }
        let mut padding = None;
        if let Some(styles) = &mut styles
            && let Some((_, style)) = styles.next_cell_with_style_id().map_err(failed)?
        {
            padding = paddings.get(style).and_then(Option::as_ref);
        }
        let is_unsaved = match cell.value {
            DataRef::Empty => true,
            DataRef::Float(number) => is_uncomputed && number == 0.0,
            DataRef::DateTime(moment) => is_uncomputed && moment.as_f64() == 0.0,
            _ => false,
        };
        if is_unsaved && cell.formula.is_some() {
            unsaved.push(line);
        } else if let Some((tag, text)) = spell(cell.value, padding, is_1904)
            && !text.is_empty()
        {
            row.cells.push((column, tag, text));
        }
    }
    sheet.add(row)?;
    sheet.start()?;
    let mut records = tidy(sheet.table.finish(), budget)?;
    if let Some((line, others)) = unsaved.split_first() {
        let others = if others.is_empty() { String::new() } else { format!(", like {} more", others.len()) };
        let message = format!("{}:{line}: a formula has no saved result, and is read as null{others}", file.name);
        let help = "open the workbook in a spreadsheet program and save it again";
        records.notes.push(Diagnostic::warning(message).help(help));
    }
    Ok(records)
}

fn open(file: &DataFile, budget: &Budget) -> Result<Xlsx<BufReader<Polled<File>>>> {
    Xlsx::new(BufReader::new(Polled::new(file.seekable(budget)?, budget))).map_err(|error| damaged(file, &error))
}

fn damaged(file: &DataFile, error: &XlsxError) -> Error {
    Diagnostic::error(format!("cannot read {} as a workbook: {error}", file.name)).into()
}

/// Whether the workbook asks to be computed when it is opened. Its writer then gives 0 as the result of a formula.
fn asks_for_computing(file: File) -> bool {
    let read = || {
        let (mut archive, mut xml) = (zip::ZipArchive::new(file).ok()?, String::new());
        archive.by_name("xl/workbook.xml").ok()?.take(1 << 26).read_to_string(&mut xml).ok()?;
        Some(xml)
    };
    read().is_some_and(|xml| xml.contains("fullCalcOnLoad=\"1\"") || xml.contains("fullCalcOnLoad=\"true\""))
}

struct Sheet<'a> {
    file: &'a DataFile,
    options: &'a Options,
    table: Collector<'a>,
    /// The first rows, until the header is found among them.
    early: Option<Vec<Row>>,
}

impl Sheet<'_> {
    /// The name of the sheet that is asked for, or else of the first that is not hidden.
    fn choose(&mut self, sheets: &[calamine::Sheet]) -> Result<String> {
        let sheets: Vec<_> = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet).collect();
        let (file, sought) = (&self.file.name, self.options.sheet.as_deref());
        let found = sheets.iter().position(|sheet| match sought {
            Some(sought) => sought.to_lowercase() == sheet.name.to_lowercase(),
            None => sheet.visible == SheetVisible::Visible,
        });
        let Some(found) = found else {
            let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
            let help = match sought.and_then(|sought| closest(sought, names.iter().copied())) {
                Some(meant) => format!("did you mean {meant:?}?"),
                None => format!("its sheets are {}", names.join(", ")),
            };
            let sought = sought.map_or("that is not hidden".to_owned(), |sought| format!("{sought:?}"));
            return Err(Diagnostic::error(format!("{file} has no sheet {sought}")).help(help).into());
        };
        let name = sheets[found].name.clone();
        if found > 0 && sought.is_none() {
            let note = Diagnostic::note(format!("the first sheet of {file} is hidden, so {name:?} is read"));
            self.table.records.notes.push(note.help(format!("write `sheet = {name:?}` to say so")));
        }
        Ok(name)
    }

    fn add(&mut self, row: Row) -> Result<()> {
        if row.cells.is_empty() || row.line <= self.options.skip.unwrap_or(0) as u64 {
            return Ok(());
        }
        if row.cells.iter().any(|&(column, ..)| column >= MAX_COLUMNS) {
            return Err(too_many_columns(&self.file.name));
        }
        if let Some(early) = &mut self.early {
            early.push(row);
            return if early.len() == SAMPLE { self.start() } else { Ok(()) };
        }
        for (column, tag, text) in &row.cells {
            while self.table.records.headings.len() <= *column {
                self.table.add_column("")?;
            }
            self.table.set(*column, Cell::Spelled(*tag, text), row.line)?;
        }
        self.table.end_row(row.line)
    }

    /// Finds the header among the early rows, and adds those below it.
    fn start(&mut self) -> Result<()> {
        let mut rows = self.early.take().unwrap_or_default();
        let used = || rows.iter().flat_map(|row| &row.cells).map(|&(column, ..)| column);
        if let Some((first, last)) = used().min().zip(used().max())
            && !self.options.headless
        {
            let follows_gap = |at: usize| at > 0 && rows[at - 1].line + 1 < rows[at].line;
            let shape = |at: usize| Shape::new(rows[at].texts(last + 1).into_iter().skip(first), follows_gap(at));
            let shapes: Vec<Shape> = (0..rows.len()).map(shape).collect();
            let at = if self.options.skip.is_some() { 0 } else { header::position(&shapes) };
            let (name, line, notes) = (&self.file.name, rows[at].line, &mut self.table.records.notes);
            if at > 0 {
                notes.push(header::title_note(name, line));
            }
            notes.extend(header::numbers_warning(name, line, &shapes[at]));
            for heading in rows[at].texts(last + 1) {
                self.table.add_column(heading.trim_end_matches(MIDNIGHT))?;
            }
            rows.drain(..=at);
        }
        for row in rows {
            self.add(row)?;
        }
        Ok(())
    }
}

impl Row {
    fn texts(&self, width: usize) -> Vec<&str> {
        let mut texts = vec![""; width];
        for (column, _, text) in &self.cells {
            texts[*column] = text;
        }
        texts
    }
}

/// Drops the empty margins, and the time from columns in which it is always midnight.
fn tidy(mut records: Records, budget: &Budget) -> Result<Records> {
    let is_used = |&at: &usize| !records.headings[at].is_empty() || !records.columns[at].is_all_null();
    let mut used = (0..records.columns.len()).filter(is_used);
    let start = used.next().unwrap_or(0);
    let end = (used.next_back().unwrap_or(start) + 1).min(records.columns.len());
    records.headings = records.headings.drain(start..end).collect();
    records.columns =
        records.columns.drain(start..end).map(|column| without_midnight(column, budget)).collect::<Result<_>>()?;
    // With two digits for the hours, durations sort as text.
    let is_long_duration = |(tag, text): (Tag, &str)| tag == Tag::Text && text.find(':').is_some_and(|at| at > 2);
    for column in &mut records.columns {
        if column.segments.iter().any(|segment| segment.spellings().any(is_long_duration)) {
            column.caveat = Some(Caveat::order("a duration that is negative or at least 100 hours"));
        }
    }
    Ok(records)
}

fn without_midnight(column: RawColumn, budget: &Budget) -> Result<RawColumn> {
    let dates = || column.segments.iter().flat_map(|segment| segment.spellings()).filter(|&(tag, _)| tag == Tag::Date);
    if dates().next().is_none() || !dates().all(|(_, text)| text.ends_with(MIDNIGHT)) {
        return Ok(column);
    }
    let mut days = Collector::new("", budget);
    days.add_column("")?;
    for cell in column.cells() {
        let day = if let Cell::Spelled(Tag::Date, text) = cell {
            Cell::Spelled(Tag::Date, text.trim_end_matches(MIDNIGHT))
        } else {
            cell
        };
        days.set(0, day, 0)?;
        days.end_row(0)?;
    }
    Ok(days.finish().columns.remove(0))
}
