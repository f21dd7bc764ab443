//! Tells title lines from the header, in a text table or a sheet.

use crate::diagnostic::Diagnostic;
use crate::source::cells::numbers::{self, Mark};

/// How many rows are looked at.
pub(super) const SAMPLE: usize = 60;
/// The most rows that are taken for titles without being told.
const MAX_TITLES: usize = 20;

/// What matters of a row that is not empty.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shape {
    pub cells: usize,
    /// The cells up to the last one that is not empty.
    pub used: usize,
    filled: usize,
    numbers: usize,
    is_comment: bool,
    follows_gap: bool,
}

impl Shape {
    pub fn new(cells: impl Iterator<Item = impl AsRef<str>>, follows_gap: bool) -> Self {
        let mut shape = Self { follows_gap, ..Self::default() };
        for cell in cells {
            let text = cell.as_ref();
            shape.cells += 1;
            if !text.is_empty() {
                shape.is_comment |= shape.cells == 1 && text.starts_with('#');
                shape.used = shape.cells;
                shape.filled += 1;
                shape.numbers += usize::from(numbers::parse(text, Mark::Point, true).is_some());
            }
        }
        shape
    }
}

/// Which of the first rows is the header.
///
/// It is the first row, unless a later one looks like a header for the rows below it, and all before it are clearly
/// something else. A header that merely lacks a name must not pass for a title, as a data row would take its place.
pub(super) fn position(rows: &[Shape]) -> usize {
    let count = |cells: usize| rows.iter().filter(|row| row.cells == cells).count();
    let Some(width) = rows.iter().map(|row| row.cells).max_by_key(|&cells| (count(cells), cells)) else { return 0 };
    let used = rows.iter().filter(|row| row.cells == width).map(|row| row.used).max().unwrap_or(0);
    let is_header = |row: &Shape| {
        row.filled >= 2 && row.used >= used && row.cells.abs_diff(width) <= 1 && row.filled + 1 >= row.used
    };
    // An empty line sets a row apart only if the rows below it are not all set apart too.
    let starts_table = |at: usize| rows[at].follows_gap && rows.get(at + 1).is_none_or(|next| !next.follows_gap);
    let has_better = |at: usize| match rows.get(at + 1..at + 3) {
        Some([next, data]) => starts_table(at + 1) && is_header(next) && next.numbers == 0 && data.numbers > 0,
        _ => false,
    };
    let found = (0..rows.len().min(MAX_TITLES + 1)).find(|&at| is_header(&rows[at]) && !has_better(at));
    let Some(found) = found else { return 0 };
    let (titles, header) = (&rows[..found], rows[found]);
    let is_title = |row: &Shape| {
        row.is_comment || starts_table(found) || (row.filled <= 1 && row.used <= 1) || 2 * row.filled < header.filled
    };
    let has_names = header.numbers == 0 || (starts_table(found) && header.numbers < header.filled);
    if has_names && titles.iter().all(is_title) { found } else { 0 }
}

pub(super) fn title_note(source: &str, line: u64) -> Diagnostic {
    Diagnostic::note(format!("{source}:{line} is read as the header, and what is above it as a title"))
        .help(format!("write `skip = {}` to say so, or `skip = 0` if the first line is the header", line - 1))
}

/// Warns of a header that is more likely the first row of data.
pub(super) fn numbers_warning(source: &str, line: u64, header: &Shape) -> Option<Diagnostic> {
    if header.numbers == 0 || header.numbers < header.filled {
        return None;
    }
    let warning = Diagnostic::warning(format!("{source}:{line} is read as the header, but holds only numbers"));
    Some(warning.help("if it is a row of data, write `header = no`"))
}
