//! Gives each column a type, and each cell a value.

mod judge;
mod reading;
mod remarks;
mod survey;
mod texts;

pub(super) use reading::Reading;

use super::cells::{Lines, RawColumn, Records};
use super::request::{Options, Pick};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::store::{Column, ColumnType, Dictionary};
use judge::{Judge, Obstacle};
use reading::Misfit;
use remarks::Subject;
use std::sync::Arc;
use survey::Surveyor;

/// A column whose type is known, but whose values have no ids yet.
pub(super) struct Typed {
    pub pick: Pick,
    pub cells: RawColumn,
    pub reading: Reading,
    /// Why it must not be ordered, though it is text.
    pub stray_cell: Option<String>,
}

/// Takes the picked columns out of the records, finds their types, and adds what there is to say to the notes.
pub(super) fn infer(records: &mut Records, picks: Vec<Pick>, options: &Options, budget: &Budget) -> Result<Vec<Typed>> {
    let Records { columns, lines, commas_are_usual, notes, .. } = records;
    let surveyors: Vec<Surveyor> = picks
        .iter()
        .map(|pick| Surveyor { options, declared: pick.declared, stored: columns[pick.index].kind, budget })
        .collect();
    let surveys: Vec<_> = picks.iter().zip(&surveyors).map(|(pick, of)| of.survey(&columns[pick.index])).collect();
    let mut marks = surveys.iter().filter_map(|survey| survey.mark());
    let table_mark = marks.next().filter(|&first| marks.all(|mark| mark == first));
    let (mut typed, mut errors) = (Vec::new(), Vec::new());
    for ((pick, surveyor), survey) in picks.into_iter().zip(surveyors).zip(surveys) {
        budget.check()?;
        let cells = std::mem::take(&mut columns[pick.index]);
        let judge = Judge { surveyor, commas_are_usual: *commas_are_usual, table_mark };
        let (reading, obstacle) = judge.decide(&cells, survey);
        let subject = Subject { pick: &pick, lines };
        notes.extend(subject.remarks(&cells, &reading, survey, budget));
        let mut stray_cell = subject.own_order(&cells, &reading);
        if let Some(Obstacle { row, spelling, problem, remedy, is_surprising }) = obstacle {
            let cell = subject.cell(row, &spelling);
            if pick.declared.is_some() {
                errors.push(subject.at(Diagnostic::error(format!("{cell} {problem}")).help(remedy)));
            } else if is_surprising {
                let warning = Diagnostic::warning(format!("{cell} {problem}, so the column is text"));
                notes.push(subject.at(warning.help(format!("{remedy}; or declare the column as `text`"))));
            }
            stray_cell.get_or_insert(format!("{cell}, which {problem}; {remedy}"));
        }
        typed.push(Typed { pick, cells, reading, stray_cell });
    }
    budget.check()?;
    Error::unless_empty(errors)?;
    Ok(typed)
}

/// The values of a column's cells.
pub(super) fn intern(
    pick: &Pick,
    cells: RawColumn,
    reading: &Reading,
    lines: &Lines,
    dictionary: &Arc<Dictionary>,
    budget: &Budget,
) -> Result<Column> {
    reading.convert(cells, dictionary, budget)?.map_err(|Misfit { row, spelling }| {
        let subject = Subject { pick, lines };
        let kind = if reading.kind == Some(ColumnType::Date) { "date" } else { "number" };
        let error = Diagnostic::error(format!("{} is no {kind}", subject.cell(row, &spelling)));
        subject.at(error.help("correct the cell, or write `bad_cells = null`")).into()
    })
}

/// Spreadsheets often end in a row of sums, which would count as one more fact.
pub(super) fn total_warning(first: &RawColumn, lines: &Lines) -> Option<Diagnostic> {
    let last = first.ids.len().checked_sub(1)?;
    let word = first.cell(last).spelling();
    let is_word = |total: &&str| total.eq_ignore_ascii_case(word.trim_end_matches(':'));
    if !["total", "totals", "grand total", "sum"].iter().any(is_word) {
        return None;
    }
    let message = format!("{}: the last row says {word:?}, and is loaded as a fact", lines.place(last));
    Some(Diagnostic::warning(message).help("if it sums up the other rows, remove it from the file"))
}
