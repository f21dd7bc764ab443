//! Reads one sheet of an Excel workbook, with the values that a CSV export of it would have.

use super::file::DataFile;
use super::guard::guarded;
use super::header::{self, SAMPLE, Shape};
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result, closest};
use crate::source::cells::records::{MAX_COLUMNS, too_many_columns};
use crate::source::cells::{Cell, Collector, RawColumn, Records, Tag};
use crate::source::request::Options;
use calamine::{DataRef, ExcelDateTime, Reader, SheetType, Xlsx, XlsxError};
use std::io::BufReader;

const MIDNIGHT: &str = "T00:00:00";

/// The cells of a row that are not empty, each with its column.
struct Row {
    line: u64,
    cells: Vec<(usize, Tag, String)>,
}

pub(super) fn read(file: &DataFile, &Job { options, budget, .. }: &Job) -> Result<Records> {
    let damaged =
        |error: XlsxError| Error::from(Diagnostic::error(format!("cannot read {} as a workbook: {error}", file.name)));
    guarded(&file.name, || {
        let mut workbook = Xlsx::new(BufReader::new(file.seekable()?)).map_err(damaged)?;
        let sheets = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let name = choose_sheet(&sheets.map(|sheet| sheet.name.as_str()).collect::<Vec<_>>(), options, file)?;
        let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
        let mut sheet = Sheet { file, options, table: Collector::new(&file.name, budget), early: Some(Vec::new()) };
        let (mut row, mut unsaved) = (Row { line: 0, cells: Vec::new() }, None);
        while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
            let (line, column) = (u64::from(cell.pos.0) + 1, cell.pos.1 as usize);
            if line != row.line {
                budget.check()?;
                sheet.add(std::mem::replace(&mut row, Row { line, cells: Vec::new() }))?;
            }
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                unsaved.get_or_insert(line);
            }
            row.cells
                .extend(spell(cell.value).filter(|(_, text)| !text.is_empty()).map(|(tag, text)| (column, tag, text)));
        }
        sheet.add(row)?;
        sheet.start()?;
        let mut records = tidy(sheet.table.finish(), budget)?;
        records.notes.extend(unsaved.map(|line| {
            Diagnostic::warning(format!("{}:{line}: a formula has no saved result, and is read as null", file.name))
                .help("open the workbook in a spreadsheet program and save it again")
        }));
        Ok(records)
    })
}

fn choose_sheet(names: &[&str], options: &Options, file: &DataFile) -> Result<String> {
    let sought = options.sheet.as_deref();
    let found = names.iter().find(|name| sought.is_none_or(|sought| sought.to_lowercase() == name.to_lowercase()));
    found.map(|&name| name.to_owned()).ok_or_else(|| {
        let sought = sought.unwrap_or_default();
        let help = match closest(sought, names.iter().copied()) {
            Some(meant) => format!("did you mean {meant:?}?"),
            None => format!("its sheets are {}", names.join(", ")),
        };
        Diagnostic::error(format!("{} has no sheet {sought:?}", file.name)).help(help).into()
    })
}

struct Sheet<'a> {
    file: &'a DataFile,
    options: &'a Options,
    table: Collector<'a>,
    /// The first rows, until the header is found among them.
    early: Option<Vec<Row>>,
}

impl Sheet<'_> {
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

fn spell(value: DataRef) -> Option<(Tag, String)> {
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(whole) => (Tag::Number, whole.to_string()),
        DataRef::Float(number) if number.fract() == 0.0 => (Tag::Number, number.to_string()),
        // Excel works to 15 digits: what lies beyond is noise, as in 0.1 + 0.2.
        DataRef::Float(number) => (Tag::Number, format!("{number:.14e}").parse().unwrap_or(number).to_string()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            (Tag::Typed, text.trim().to_owned())
        }
        DataRef::SharedString(text) => (Tag::Typed, text.trim().to_owned()),
        DataRef::Bool(truth) => (Tag::Text, truth.to_string()),
        DataRef::DateTime(moment) => spell_moment(moment),
        DataRef::Error(error) => (Tag::Typed, error.to_string()),
    })
}

fn spell_moment(moment: ExcelDateTime) -> (Tag, String) {
    if moment.is_duration() || moment.as_f64() < 1.0 {
        let seconds = (moment.as_f64().abs() * 86_400.0).round() as u64;
        let sign = if moment.as_f64() < 0.0 { "-" } else { "" };
        return (Tag::Text, format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60));
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let fraction = format!(".{milli:03}");
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    (Tag::Date, format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}{fraction}"))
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
