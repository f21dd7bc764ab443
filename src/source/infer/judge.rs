//! Finds the type of a column, and how it spells numbers or dates, from all of its cells.
//!
//! There are four readings: numbers with a decimal point or comma, and dates with the day or month first. Each cell
//! rules some out. If two remain and disagree on a cell, nothing is guessed.

use super::reading::{Reading, says_missing};
use crate::source::cells::dates::{self, Order};
use crate::source::cells::numbers::{self, Mark};
use crate::source::cells::{Cell, RawColumn, Tag, plain_whole};
use crate::source::request::Options;
use crate::store::ColumnType;
use rayon::prelude::*;

const POINT: u8 = 1;
const COMMA: u8 = 2;
const DAY_FIRST: u8 = 4;
const MONTH_FIRST: u8 = 8;
const NUMBER: u8 = POINT | COMMA;
const DATE: u8 = DAY_FIRST | MONTH_FIRST;

/// What is known of a column before its cells are seen.
pub(super) struct Judge<'a> {
    pub options: &'a Options,
    pub declared: Option<ColumnType>,
    /// The type in the source's schema.
    pub stored: Option<ColumnType>,
    /// Whether the table is of a kind that has decimal commas as a rule.
    pub commas_are_usual: bool,
}

/// What some cells have in common.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Survey {
    ruled_out: u8,
    /// The readings by which a cell has a decimal mark or a leading day, and by its rival another value.
    disputed: u8,
    has_values: bool,
    /// Whether a cell says `NA` or the like.
    pub has_missing: bool,
}

impl Survey {
    fn and(self, other: Self) -> Self {
        Self {
            ruled_out: self.ruled_out | other.ruled_out,
            disputed: self.disputed | other.disputed,
            has_values: self.has_values || other.has_values,
            has_missing: self.has_missing || other.has_missing,
        }
    }

    fn fits(self) -> u8 {
        !self.ruled_out & (NUMBER | DATE)
    }

    /// The decimal mark, if this column leaves no doubt of it.
    pub fn mark(self) -> Option<Mark> {
        match self.fits() {
            POINT => Some(Mark::Point),
            COMMA => Some(Mark::Comma),
            _ => None,
        }
    }
}

/// A cell that keeps a column from being numbers or dates.
pub(super) struct Obstacle {
    pub row: usize,
    pub spelling: String,
    /// Completes a sentence that starts with the cell.
    pub problem: &'static str,
    /// What settles it.
    pub remedy: &'static str,
    /// Whether the column could be read in two ways, rather than none.
    pub is_ambiguous: bool,
}

impl Judge<'_> {
    pub fn survey(&self, column: &RawColumn) -> Survey {
        if self.declared == Some(ColumnType::Text) || self.stays_text() {
            return Survey { ruled_out: NUMBER | DATE, has_values: true, ..Survey::default() };
        }
        let nulls: Vec<_> = self.options.nulls.iter().filter_map(|null| plain_whole(null)).collect();
        let whole = column.first_number(&nulls);
        let start = whole.map_or(Survey::default(), |whole| self.cell(Cell::Whole(whole), Survey::default()));
        let surveys = column.segments.par_iter().map(|segment| {
            let mut survey = start;
            for (tag, text) in segment.spellings() {
                // Once only a decimal point is left, a plain number tells nothing new.
                if survey.fits() == POINT && tag == Tag::Typed && numbers::short(text.as_bytes(), b'.').is_some() {
                    continue;
                }
                survey = self.cell(Cell::Spelled(tag, text), survey);
                if survey.fits() == 0 {
                    break;
                }
            }
            survey
        });
        surveys.reduce(|| start, Survey::and)
    }

    /// Whether the schema says text, and the program says nothing else.
    fn stays_text(&self) -> bool {
        self.stored == Some(ColumnType::Text) && self.declared.is_none() && self.options.date_format.is_none()
    }

    /// Adds a cell to a survey.
    #[inline]
    fn cell(&self, cell: Cell, so_far: Survey) -> Survey {
        let (fits, disputed) = match cell {
            Cell::Null => return so_far,
            _ if !self.options.nulls.is_empty() && self.options.nulls.iter().any(|null| *null == cell.spelling()) => {
                return so_far;
            }
            Cell::Whole(_) if self.declared == Some(ColumnType::Date) => (DATE, 0),
            Cell::Whole(_) => (NUMBER, 0),
            Cell::Spelled(_, text) if says_missing(text) => return Survey { has_missing: true, ..so_far },
            Cell::Spelled(Tag::Date, _) => (DATE, 0),
            Cell::Spelled(Tag::Number, text) => (numbers::parse(text, Mark::Point, true).map_or(0, |_| NUMBER), 0),
            // ISO text sorts by time even where a schema keeps it from being a date.
            Cell::Spelled(_, text) if self.stays_text() && !dates::starts_as_iso(text) => (0, 0),
            Cell::Spelled(tag, text) => {
                let may_be_number = so_far.fits() & NUMBER != 0
                    && self.declared.map_or(tag == Tag::Typed, |kind| kind == ColumnType::Number);
                match if may_be_number { self.as_number(text, so_far.fits()) } else { (0, 0) } {
                    (0, _) if so_far.fits() & DATE != 0 => self.as_date(text),
                    found => found,
                }
            }
        };
        so_far.and(Survey { ruled_out: !fits, disputed, has_values: true, has_missing: false })
    }

    #[inline]
    fn as_number(&self, text: &str, open: u8) -> (u8, u8) {
        let read = |mark: Mark, bit: u8| {
            let is_open = open & bit != 0 && self.options.decimal.is_none_or(|stated| stated == mark);
            if is_open { numbers::parse(text, mark, self.declared.is_some()) } else { None }
        };
        match (read(Mark::Point, POINT), read(Mark::Comma, COMMA)) {
            (Some(a), Some(b)) if a != b => (NUMBER, if text.contains('.') { POINT } else { COMMA }),
            (point, comma) => (point.map_or(0, |_| POINT) | comma.map_or(0, |_| COMMA), 0),
        }
    }

    fn as_date(&self, text: &str) -> (u8, u8) {
        if dates::starts_as_iso(text) {
            return (self.style(Order::DayFirst).read(text).map_or(0, |_| DATE), 0);
        }
        match (self.style(Order::DayFirst).read(text), self.style(Order::MonthFirst).read(text)) {
            (Some(a), Some(b)) if a != b => (DATE, DATE),
            (day, month) => (day.map_or(0, |_| DAY_FIRST) | month.map_or(0, |_| MONTH_FIRST), 0),
        }
    }

    fn style(&self, order: Order) -> dates::Style {
        dates::Style { order, format: self.options.date_format.clone() }
    }

    /// The reading of a column, and what is in the way if that is text or not what was declared.
    /// `table_mark` is the decimal mark on which the table's other columns agree.
    pub fn decide(&self, column: &RawColumn, survey: Survey, table_mark: Option<Mark>) -> (Reading, Option<Obstacle>) {
        let usual = if self.commas_are_usual { table_mark.unwrap_or(Mark::Comma) } else { Mark::Point };
        let mut reading = Reading {
            kind: self.declared.or(Some(ColumnType::Text)),
            mark: self.options.decimal.unwrap_or(usual),
            dates: self.style(Order::DayFirst),
            example: String::new(),
            nulls: self.options.nulls.clone(),
        };
        if self.declared == Some(ColumnType::Text) {
            return (reading, None);
        }
        if !survey.has_values {
            reading.kind = self.declared.or(self.stored).or(survey.has_missing.then_some(ColumnType::Text));
            return (reading, None);
        }
        let first =
            |test: &dyn Fn(Survey) -> bool| column.cells().position(|cell| test(self.cell(cell, Survey::default())));
        let is_told = self.declared.is_some() || self.options.decimal.is_some();
        let fits =
            survey.fits() & self.declared.map_or(!0, |kind| if kind == ColumnType::Date { DATE } else { NUMBER });
        let mark = match (fits, survey.disputed & NUMBER) {
            (POINT, _) => Some(Mark::Point),
            (COMMA, _) => (self.commas_are_usual || is_told).then_some(Mark::Comma),
            (NUMBER, 0) => Some(reading.mark),
            (NUMBER, POINT) if !self.commas_are_usual => Some(Mark::Point),
            (NUMBER, COMMA) if self.commas_are_usual && table_mark.is_none() => Some(Mark::Comma),
            (NUMBER, _) if self.commas_are_usual => table_mark,
            _ => None,
        };
        if let Some(mark) = mark {
            return (Reading { kind: Some(ColumnType::Number), mark, ..reading }, None);
        }
        if fits == DAY_FIRST || fits == MONTH_FIRST || (fits == DATE && survey.disputed == 0) {
            reading.dates.order = if fits == MONTH_FIRST { Order::MonthFirst } else { Order::DayFirst };
            reading.example =
                first(&|cell| cell.has_values).map_or(String::new(), |row| column.cell(row).spelling().into());
            return (Reading { kind: Some(ColumnType::Date), ..reading }, None);
        }
        let (row, problem, remedy) = match fits {
            0 => return (reading, self.misfit(column)),
            DATE => (
                first(&|cell| cell.disputed != 0),
                "can have the day or the month first",
                r#"say which, with `date_format = "%d/%m/%Y"` or `date_format = "%m/%d/%Y"`"#,
            ),
            _ => (
                first(&|cell| cell.disputed != 0 || cell.fits() == COMMA),
                "can be read in two ways",
                r#"name the decimal mark, with `decimal = ","` or `decimal = "."`"#,
            ),
        };
        let obstacle =
            |row| Obstacle { row, spelling: column.cell(row).spelling().into(), problem, remedy, is_ambiguous: true };
        (reading, row.map(obstacle))
    }

    /// The first cell that rules out the last reading, in a column that is declared as, or mostly looks like,
    /// numbers or dates.
    fn misfit(&self, column: &RawColumn) -> Option<Obstacle> {
        let is_date = self.declared.or_else(|| self.resemblance(column))? == ColumnType::Date;
        let start = Survey { ruled_out: if is_date { NUMBER } else { DATE }, ..Survey::default() };
        let mut survey = start;
        let row = column.cells().position(|cell| {
            survey = self.cell(cell, survey);
            survey.fits() == 0
        })?;
        let cell = column.cell(row);
        let spelling = cell.spelling().into_owned();
        let (problem, remedy) = match (is_date, self.cell(cell, start).fits() != 0) {
            (true, true) => {
                ("has day and month in another order than the cells above", "correct it, or set `date_format`")
            }
            (true, false) if self.as_date(&spelling).0 != 0 => {
                ("is written as text", "declare the column as `date` to read it as one")
            }
            (true, false) if dates::is_time_of_day(&spelling) => {
                ("is a time of day without a date", "times sort as text only if they are written like 07:05 and 19:05")
            }
            (true, false) => ("is no date", "set `date_format`, correct the cell, or list it with `null = \"...\"`"),
            (false, true) => ("has another decimal mark than the cells above", "correct it, or set `decimal`"),
            _ if self.declared.is_none() && numbers::parse(&spelling, Mark::Point, true).is_some() => (
                if spelling.starts_with('0') { "has a leading zero" } else { "is written as text" },
                "declare the column as `number` to read it as one",
            ),
            _ if spelling.parse::<f64>().is_ok() => {
                ("does not fit in 28 digits", "round it, or declare the column as `text`")
            }
            _ => ("is no number", "correct the cell, list it with `null = \"...\"`, or set `decimal`"),
        };
        Some(Obstacle { row, spelling, problem, remedy, is_ambiguous: false })
    }

    /// The type that at least half of a sample of the cells look like.
    fn resemblance(&self, column: &RawColumn) -> Option<ColumnType> {
        let (mut numbers, mut dates, mut all) = (0, 0, 0);
        let filled = column.ids.iter().filter(|id| !id.is_null()).count();
        let (rows, step) = (0..column.ids.len(), filled / 500 + 1);
        let rows: Vec<usize> = if filled == rows.len() {
            rows.step_by(step).collect()
        } else {
            rows.filter(|&row| !column.ids[row].is_null()).step_by(step).collect()
        };
        for cell in
            rows.into_iter().map(|row| column.cell(row)).filter(|&cell| self.cell(cell, Survey::default()).has_values)
        {
            let spelling = cell.spelling();
            all += 1;
            if dates::resembles(&spelling) {
                dates += 1;
            } else if numbers::resembles(&spelling) {
                numbers += 1;
            }
        }
        let kind = if dates > numbers { ColumnType::Date } else { ColumnType::Number };
        (all > 0 && 2 * numbers.max(dates) >= all).then_some(kind)
    }
}
