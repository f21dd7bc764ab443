//! Gives each column a type, and each cell a value.

mod judge;
mod reading;
mod remarks;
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

/// A column whose type is known, but whose values have no ids yet.
pub(super) struct Typed {
    pub pick: Pick,
    pub cells: RawColumn,
    pub reading: Reading,
    /// Why it must not be ordered, though it is text.
    pub stray_cell: Option<String>,
}

/// Takes the picked columns out of the records, finds their types, and adds what there is to say to the notes.
pub(super) fn infer(records: &mut Records, picks: Vec<Pick>, options: &Options) -> Result<Vec<Typed>> {
    let Records { columns, lines, commas_are_usual, notes, .. } = records;
    let judge = |pick: &Pick, cells: &RawColumn| Judge {
        options,
        declared: pick.declared,
        stored: cells.kind,
        commas_are_usual: *commas_are_usual,
    };
    let surveys: Vec<_> =
        picks.iter().map(|pick| judge(pick, &columns[pick.index]).survey(&columns[pick.index])).collect();
    let mut marks = surveys.iter().filter_map(|survey| survey.mark());
    let table_mark = marks.next().filter(|&first| marks.all(|mark| mark == first));
    let (mut typed, mut errors) = (Vec::new(), Vec::new());
    for (pick, survey) in picks.into_iter().zip(surveys) {
        let cells = std::mem::take(&mut columns[pick.index]);
        let (reading, obstacle) = judge(&pick, &cells).decide(&cells, survey, table_mark);
        let subject = Subject { pick: &pick, lines };
        if survey.has_missing && reading.kind != Some(ColumnType::Text) {
            notes.extend(subject.missing(&cells, &reading));
        }
        let mut stray_cell = None;
        if let Some(Obstacle { row, spelling, problem, remedy, is_ambiguous }) = obstacle {
            let cell = subject.cell(row, &spelling);
            if pick.declared.is_some() {
                errors.push(subject.at(Diagnostic::error(format!("{cell} {problem}")).help(remedy)));
            } else if is_ambiguous {
                let warning = Diagnostic::warning(format!("{cell} {problem}, so the column is text"));
                notes.push(subject.at(warning.help(format!("{remedy}; or declare the column as `text`"))));
            }
            stray_cell = Some(format!("{cell}, which {problem}; {remedy}"));
        }
        typed.push(Typed { pick, cells, reading, stray_cell });
    }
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
        subject.at(Diagnostic::error(format!("{} is no {kind}", subject.cell(row, &spelling)))).into()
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
