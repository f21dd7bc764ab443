//! Turns the cells that any reader found into a loaded table.

use super::cells::{Cell, RawColumn};
use super::columns::Pick;
use super::infer::{Judge, Obstacle};
use super::location::Format;
use super::origin::{Content, Origin};
use super::reading::{Reading, says_missing};
use super::{Column, Loaded};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::store::{ColumnType, Dictionary, ValueId};
use std::sync::Arc;

/// A table whose values have no ids yet.
pub(super) struct RawTable {
    /// Its `columns` are still empty.
    pub origin: Origin,
    pub rows: usize,
    pub columns: Vec<(Pick, RawColumn)>,
    pub commas_are_usual: bool,
    pub notes: Vec<Diagnostic>,
}

/// A table whose columns have their types.
pub(super) struct TypedTable {
    table: RawTable,
    readings: Vec<(Reading, Option<String>)>,
}

impl RawTable {
    /// Finds the type of each column.
    pub fn infer(mut self) -> Result<TypedTable> {
        let (origin, commas_are_usual) = (&self.origin, self.commas_are_usual);
        let judge = |pick: &Pick, cells: &RawColumn| Judge {
            options: &origin.options,
            declared: pick.declared,
            stored: cells.kind,
            commas_are_usual,
        };
        let surveys: Vec<_> = self.columns.iter().map(|(pick, cells)| judge(pick, cells).survey(cells)).collect();
        let mut marks = surveys.iter().filter_map(|survey| survey.mark());
        let table_mark = marks.next().filter(|&first| marks.all(|mark| mark == first));
        let (mut readings, mut errors) = (Vec::new(), Vec::new());
        for ((pick, cells), survey) in self.columns.iter().zip(surveys) {
            let (reading, obstacle) = judge(pick, cells).decide(cells, survey, table_mark);
            if survey.has_missing && reading.kind != Some(ColumnType::Text) {
                self.notes.extend(missing_note(origin, pick, cells));
            }
            let mut stray = None;
            if let Some(Obstacle { row, spelling, problem, remedy, is_ambiguous }) = obstacle {
                let cell = describe(origin, pick, row, &spelling);
                if pick.declared.is_some() {
                    errors.push(at(pick, Diagnostic::error(format!("{cell} {problem}")).help(remedy)));
                } else if is_ambiguous {
                    let help = format!("{remedy}; or declare the column as `text`");
                    self.notes.push(at(
                        pick,
                        Diagnostic::warning(format!("{cell} {problem}, so the column is text")).help(help),
                    ));
                }
                stray = Some(format!("{cell}, which {problem}; {remedy}"));
            }
            readings.push((reading, stray));
        }
        self.notes.extend(self.total_warning());
        Error::unless_empty(errors).map(|()| TypedTable { table: self, readings })
    }

    /// Spreadsheets often end in a row of sums, which would count as one more fact.
    fn total_warning(&self) -> Option<Diagnostic> {
        let is_typed_by_hand = matches!(self.origin.content, Content::Text(_) | Content::File(Format::Xlsx));
        let ((_, cells), last) = self.columns.first().zip(self.rows.checked_sub(1)).filter(|_| is_typed_by_hand)?;
        let word = cells.cell(last).spelling();
        let is_total = ["total", "totals", "grand total", "sum"]
            .iter()
            .any(|total| total.eq_ignore_ascii_case(word.trim_end_matches(':')));
        is_total.then(|| {
            Diagnostic::warning(format!(
                "{}: the last row says {word:?}, and is loaded as a fact",
                self.origin.place(last)
            ))
            .help("if it sums up the other rows, remove it from the file")
        })
    }

    /// Takes the readings as given.
    pub fn read_as(self, readings: Vec<Reading>) -> TypedTable {
        TypedTable { table: self, readings: readings.into_iter().map(|reading| (reading, None)).collect() }
    }
}

impl TypedTable {
    pub fn intern(self, dictionary: &Arc<Dictionary>, budget: &Budget) -> Result<Loaded> {
        let RawTable { origin, rows, columns, notes, .. } = self.table;
        let mut loaded = Loaded { columns: Vec::new(), cells: Vec::new(), origin, notes };
        if let Some(row_id) = &loaded.origin.options.row_id {
            loaded.columns.push(Column {
                name: row_id.value.clone(),
                kind: Some(ColumnType::Number),
                stray_cell: None,
            });
            loaded.cells.push((1..=rows as u32).map(ValueId::from_row).collect::<Vec<_>>().into());
        }
        for ((pick, cells), (reading, stray_cell)) in columns.into_iter().zip(self.readings) {
            let ids = reading.convert(cells, dictionary, budget)?.map_err(|(row, spelling)| {
                let kind = if reading.kind == Some(ColumnType::Date) { "date" } else { "number" };
                at(
                    &pick,
                    Diagnostic::error(format!("{} is no {kind}", describe(&loaded.origin, &pick, row, &spelling))),
                )
            })?;
            loaded.columns.push(Column { name: pick.name.clone(), kind: reading.kind, stray_cell });
            loaded.cells.push(ids);
            loaded.origin.columns.push((pick, reading));
        }
        Ok(loaded)
    }
}

fn describe(origin: &Origin, pick: &Pick, row: usize, spelling: &str) -> String {
    let more = if spelling.chars().nth(60).is_some() { "..." } else { "" };
    format!("{}: \"{spelling:.60}{more}\" in column `{}`", origin.place(row), pick.name)
}

fn at(pick: &Pick, report: Diagnostic) -> Diagnostic {
    match &pick.span {
        Some(span) => report.at(span, "this column"),
        None => report,
    }
}

fn missing_note(origin: &Origin, pick: &Pick, cells: &RawColumn) -> Option<Diagnostic> {
    let is_missing = |text: &str| says_missing(text) && !origin.options.nulls.iter().any(|null| null == text);
    let row = cells.cells().position(|cell| matches!(cell, Cell::Spelled(_, text) if is_missing(text)))?;
    let spelling = cells.cell(row).spelling();
    let note =
        Diagnostic::note(format!("{} is read as null, like all such cells", describe(origin, pick, row, &spelling)));
    Some(at(pick, note.help(format!("write `null = {spelling:?}` to say so, or declare the column as `text`"))))
}
