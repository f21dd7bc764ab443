//! What is said of a column whose cells are not read just as they stand.

use super::reading::{Reading, says_missing};
use super::survey::Survey;
use crate::budget::Budget;
use crate::diagnostic::Diagnostic;
use crate::source::cells::numbers;
use crate::source::cells::{Cell, Lines, RawColumn};
use crate::source::request::Pick;
use crate::store::{ColumnType, Value};
use hashbrown::HashMap;

/// How many bad cells are shown.
const SHOWN: usize = 3;

/// The column that a remark is about.
pub(super) struct Subject<'a> {
    pub pick: &'a Pick,
    pub lines: &'a Lines,
}

impl Subject<'_> {
    /// Names a cell, with its place.
    pub fn cell(&self, row: usize, spelling: &str) -> String {
        let more = if spelling.chars().nth(60).is_some() { "..." } else { "" };
        format!("{}: \"{spelling:.60}{more}\" in column `{}`", self.lines.place(row), self.pick.name)
    }

    /// Points at where the `#load` lists the column, if it does.
    pub fn at(&self, report: Diagnostic) -> Diagnostic {
        match &self.pick.span {
            Some(span) => report.at(span, "this column"),
            None => report,
        }
    }

    /// The notes and warnings on a column that is read this way.
    pub fn remarks(&self, cells: &RawColumn, reading: &Reading, survey: Survey, budget: &Budget) -> Vec<Diagnostic> {
        let rows = || cells.until_stopped(budget);
        let mut remarks = Vec::new();
        if reading.kind == Some(ColumnType::Text) {
            remarks.extend(self.own_equality(cells));
        } else {
            if survey.has_missing {
                remarks.extend(self.missing(rows(), reading));
            }
            if reading.nulls_misfits {
                remarks.extend(self.bad_cells(rows(), reading));
            }
        }
        if reading.kind == Some(ColumnType::Number) {
            if survey.has_long {
                remarks.extend(self.rounded(rows(), reading));
            }
            if survey.may_merge() && self.pick.declared.is_none() {
                remarks.extend(self.merged(rows(), reading));
            }
        }
        remarks.into_iter().map(|remark| self.at(remark)).collect()
    }

    /// Why the column must not be ordered as text, if its source has another order for it.
    pub fn own_order(&self, cells: &RawColumn, reading: &Reading) -> Option<String> {
        let caveat = cells.caveat.as_ref()?;
        if !caveat.has_own_order || self.pick.declared.is_some() || reading.kind != Some(ColumnType::Text) {
            return None;
        }
        Some(format!(
            "{} in {}, which is not ordered as text is; convert it to a number in the source or in a `query`",
            caveat.cause,
            self.lines.place(0).file
        ))
    }

    fn own_equality(&self, cells: &RawColumn) -> Option<Diagnostic> {
        let caveat = cells.caveat.as_ref()?;
        if !caveat.has_own_equality || self.pick.declared.is_some() {
            return None;
        }
        let message = format!(
            "column `{}` of {} has {}, by which different texts can be equal; cqalog compares them exactly",
            self.pick.name,
            self.lines.place(0).file,
            caveat.cause
        );
        let help = "bring the cells to one form in a `query`, as with `lower`; or declare the column as `text`";
        Some(Diagnostic::warning(message).help(help))
    }

    /// Of cells such as `NA`.
    fn missing<'a>(&self, mut rows: impl Rows<'a>, reading: &Reading) -> Option<Diagnostic> {
        let is_missing = |text: &str| says_missing(text) && !reading.nulls.iter().any(|null| null == text);
        let (row, cell) = rows.find(|(_, cell)| matches!(cell, Cell::Spelled(_, text) if is_missing(text)))?;
        let spelling = cell.spelling();
        let note = Diagnostic::note(format!("{} is read as null, like all such cells", self.cell(row, &spelling)));
        Some(note.help(format!("write `null = {spelling:?}` to say so, or declare the column as `text`")))
    }

    fn bad_cells<'a>(&self, rows: impl Rows<'a>, reading: &Reading) -> Option<Diagnostic> {
        let strict = Reading { nulls_misfits: false, ..reading.clone() };
        let (mut count, mut shown) = (0, Vec::new());
        for (row, cell) in rows.filter(|&(_, cell)| strict.value(cell).is_none()) {
            count += 1;
            if count <= SHOWN {
                shown.push(format!("\"{:.60}\" at {}", cell.spelling(), self.lines.place(row)));
            }
        }
        let (name, kind) = (&self.pick.name, reading.kind?);
        let what = match count {
            0 => return None,
            1 => format!("1 cell of column `{name}` is no {kind}, and is"),
            _ => format!("{count} cells of column `{name}` are no {kind}s, and are"),
        };
        let more = if count > SHOWN { ", ..." } else { "" };
        Some(Diagnostic::warning(format!("{what} read as null: {}{more}", shown.join(", "))))
    }

    fn rounded<'a>(&self, rows: impl Rows<'a>, reading: &Reading) -> Option<Diagnostic> {
        let is_rounded =
            |cell: Cell| matches!(cell, Cell::Spelled(tag, text) if numbers::is_rounded(text, reading.mark_of(tag)));
        let mut rounded = rows.filter(|&(_, cell)| is_rounded(cell));
        let (row, cell) = rounded.next()?;
        let others = match rounded.count() {
            0 => String::new(),
            count => format!(", like {count} more"),
        };
        let message = format!("{} is rounded to {}{others}", self.cell(row, &cell.spelling()), reading.value(cell)?);
        let help = "a number has at most 28 digits; declare the column as `text` to keep them all";
        Some(Diagnostic::warning(message).help(help))
    }

    /// Of two spellings of one number, which may be two codes.
    fn merged<'a>(&self, rows: impl Rows<'a>, reading: &Reading) -> Option<Diagnostic> {
        let mut firsts = HashMap::new();
        for (row, cell) in rows {
            let Some(Value::Number(number)) = reading.value(cell) else { continue };
            let (first_row, first) = *firsts.entry(number).or_insert((row, cell));
            if first != cell && first.spelling().trim() != cell.spelling().trim() {
                let message = format!(
                    "{} is the same number as \"{:.60}\" at {}",
                    self.cell(row, &cell.spelling()),
                    first.spelling(),
                    self.lines.place(first_row)
                );
                let help = "if they are different codes, declare the column as `text`; if not, as `number`";
                return Some(Diagnostic::warning(message).help(help));
            }
        }
        None
    }
}

/// Cells, each with its row.
trait Rows<'a>: Iterator<Item = (usize, Cell<'a>)> {}
impl<'a, I: Iterator<Item = (usize, Cell<'a>)>> Rows<'a> for I {}
