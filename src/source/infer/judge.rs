//! Chooses the reading of a column from its survey. If two readings remain and disagree on a cell, nothing is guessed.

use super::reading::Reading;
use super::survey::{COMMA, DATE, DAY_FIRST, MONTH_FIRST, NUMBER, POINT, Survey, Surveyor};
use crate::source::cells::dates::{self, Order};
use crate::source::cells::numbers::{self, Mark};
use crate::source::cells::{Cell, RawColumn, Tag};
use crate::store::ColumnType;

pub(super) struct Judge<'a> {
    pub surveyor: Surveyor<'a>,
    /// Whether the table is of a kind that has decimal commas as a rule.
    pub commas_are_usual: bool,
    /// The decimal mark on which the table's columns agree.
    pub table_mark: Option<Mark>,
}

/// A cell that keeps a column from being numbers or dates.
pub(super) struct Obstacle {
    pub row: usize,
    pub spelling: String,
    /// Completes a sentence that starts with the cell.
    pub problem: &'static str,
    /// What settles it.
    pub remedy: &'static str,
    /// Whether nobody would expect the column to be text: it has two readings, or its source holds numbers.
    pub is_surprising: bool,
}

impl Judge<'_> {
    /// The reading of a column, and what is in the way if that is text or not what was declared.
    pub fn decide(&self, column: &RawColumn, survey: Survey) -> (Reading, Option<Obstacle>) {
        let (Surveyor { options, declared, stored, budget }, table_mark) = (self.surveyor, self.table_mark);
        let usual = if self.commas_are_usual { table_mark.unwrap_or(Mark::Comma) } else { Mark::Point };
        let mut reading = Reading {
            kind: declared.or(Some(ColumnType::Text)),
            mark: options.decimal.unwrap_or(usual),
            dates: self.surveyor.style(Order::DayFirst),
            example: String::new(),
            nulls: options.nulls.clone(),
            nulls_misfits: survey.majority != 0,
        };
        if declared == Some(ColumnType::Text) {
            return (reading, None);
        }
        if !survey.has_values {
            reading.kind = declared.or(stored).or(survey.has_missing.then_some(ColumnType::Text));
            return (reading, None);
        }
        let empty = Survey::tolerant(survey.majority);
        let first = |test: &dyn Fn(Survey) -> bool| {
            column.until_stopped(budget).position(|(_, cell)| test(self.surveyor.add(cell, empty)))
        };
        let is_told = declared.is_some() || options.decimal.is_some();
        let fits = survey.fits() & self.surveyor.allowed();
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
            |row| Obstacle { row, spelling: column.cell(row).spelling().into(), problem, remedy, is_surprising: true };
        (reading, row.map(obstacle))
    }

    /// The first cell that rules out the last reading, in a column that is declared as, or mostly looks like,
    /// numbers or dates.
    fn misfit(&self, column: &RawColumn) -> Option<Obstacle> {
        let Surveyor { declared, budget, .. } = self.surveyor;
        let is_date = declared.or_else(|| self.resemblance(column))? == ColumnType::Date;
        let start = Survey::among(if is_date { DATE } else { NUMBER });
        let mut survey = start;
        let row = column.until_stopped(budget).position(|(_, cell)| {
            survey = self.surveyor.add(cell, survey);
            survey.fits() == 0
        })?;
        let cell = column.cell(row);
        let spelling = cell.spelling().into_owned();
        let (problem, remedy) = match (is_date, self.surveyor.add(cell, start).fits() != 0) {
            (true, true) => {
                ("has day and month in another order than the cells above", "correct it, or set `date_format`")
            }
            (true, false) if self.surveyor.is_date(&spelling) => {
                ("is written as text", "declare the column as `date` to read it as one")
            }
            (true, false) if dates::is_time_of_day(&spelling) => {
                ("is a time of day without a date", "times sort as text only if they are written like 07:05 and 19:05")
            }
            (true, false) => (
                "is no date",
                "set `date_format`, correct the cell, list it with `null = \"...\"`, or write `bad_cells = null`",
            ),
            (false, true) => ("has another decimal mark than the cells above", "correct it, or set `decimal`"),
            _ if declared.is_none() && numbers::parse(&spelling, Mark::Point, true).is_some() => (
                if spelling.starts_with('0') { "has a leading zero" } else { "is written as text" },
                "declare the column as `number` to read it as one",
            ),
            _ if spelling.parse::<f64>().is_ok() => {
                ("does not fit in 28 digits", "write `bad_cells = null` to leave such cells out")
            }
            _ => (
                "is no number",
                "correct the cell, list it with `null = \"...\"`, set `decimal`, or write `bad_cells = null`",
            ),
        };
        Some(Obstacle {
            row,
            spelling,
            problem,
            remedy,
            is_surprising: matches!(cell, Cell::Spelled(Tag::Number, _)) && !is_date,
        })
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
        for cell in rows
            .into_iter()
            .map(|row| column.cell(row))
            .filter(|&cell| self.surveyor.add(cell, Survey::default()).has_values)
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
