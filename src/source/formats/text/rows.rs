//! Parses one chunk of a text table into cells. This is the hot loop of loading.

use super::grid::{Grid, STRETCH};
use super::layout::Layout;
use super::scan::{Field, Flaw, Scanner, count};
use crate::diagnostic::Diagnostic;
use crate::source::cells::records::{MAX_CELL, column_name};
use crate::source::cells::{Builder, Cell, Lines, Tag};

/// How to read the rows.
pub(super) struct Plan<'a> {
    pub layout: &'a Layout,
    /// For each column of the file, whether the relation takes it.
    pub is_picked: Vec<bool>,
    pub quotes: Quotes,
}

/// What quotes say about a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quotes {
    Nothing,
    /// That it is text, unless the column has a type.
    Text,
    /// The same, and `""` is the empty text unless it is all of its row. A row of separators is a row of nulls.
    Exact,
}

/// The rows of one chunk. Rows and lines count from 0.
#[derive(Default)]
pub(super) struct Part {
    /// One for each column of the file.
    pub columns: Vec<Builder>,
    pub rows: usize,
    pub lines: Lines,
    pub line_count: u64,
    pub empty_rows: Option<EmptyRows>,
}

/// Lines that were passed over, but might have been meant as rows of nulls.
#[derive(Clone, Copy)]
pub(super) struct EmptyRows {
    pub first_line: u64,
    pub count: usize,
}

/// A row that cannot be read.
pub(super) struct BadRow {
    pub line: u64,
    pub problem: Problem,
}

pub(super) enum Problem {
    Cell(usize, Flaw),
    Width(usize),
    Length,
}

impl Plan<'_> {
    pub fn parse(&self, text: &str) -> Result<Part, BadRow> {
        let width = self.is_picked.len();
        let mut part = Part { columns: (0..width).map(|_| Builder::default()).collect(), ..Part::default() };
        let sample = &text.as_bytes()[..text.len().min(STRETCH)];
        let expected_rows = (count(sample, b'\n') + 1) * (text.len() / sample.len().max(1) + 2);
        for (builder, _) in part.columns.iter_mut().zip(&self.is_picked).filter(|(_, is_picked)| **is_picked) {
            builder.ids.reserve_exact(expected_rows.min(text.len() / width + 1));
        }
        let mut scanner = Scanner::new(text, self.layout.delimiter);
        let (mut grid, mut irregular) = (Grid::new(width, self.quotes == Quotes::Nothing), 0);
        while !scanner.is_done() {
            let (line, rest) = (scanner.line, &text[scanner.at..]);
            if scanner.at >= irregular {
                if grid.find(rest, self.layout.delimiter) {
                    for (column, builder) in part.columns.iter_mut().enumerate() {
                        if self.is_picked[column] {
                            grid.read(rest, column, builder);
                        }
                    }
                    part.lines.set(part.rows, line);
                    part.rows += grid.rows;
                    (scanner.at, scanner.line) = (scanner.at + grid.bytes, line + grid.rows as u64);
                    continue;
                }
                irregular = scanner.at + STRETCH;
            }
            match scanner.empty_row() {
                None => self.row(&mut scanner, &mut part.columns).map_err(|problem| BadRow { line, problem })?,
                Some(cells) if cells == width && width > 1 && self.quotes == Quotes::Exact => {
                    for builder in &mut part.columns {
                        builder.push(Cell::Null);
                    }
                }
                Some(cells) => {
                    if cells == width && (width > 1 || !scanner.is_done()) {
                        part.empty_rows.get_or_insert(EmptyRows { first_line: line, count: 0 }).count += 1;
                    }
                    continue;
                }
            }
            part.lines.set(part.rows, line);
            part.rows += 1;
        }
        part.line_count = scanner.line;
        Ok(part)
    }

    #[inline]
    fn row(&self, scanner: &mut Scanner, builders: &mut [Builder]) -> Result<(), Problem> {
        let width = builders.len();
        for (column, (builder, &is_picked)) in builders.iter_mut().zip(&self.is_picked).enumerate() {
            let is_last = column + 1 == width;
            if let Some(id) = scanner.small_number(is_last) {
                if is_picked {
                    builder.ids.push(id);
                }
                continue;
            }
            let field = scanner.field().map_err(|flaw| Problem::Cell(column, flaw))?;
            if is_picked {
                self.push(&field, column, builder);
            }
            if field.is_last != is_last {
                return self.uneven_row(scanner, column + 1, field.is_last, builders);
            }
        }
        Ok(())
    }

    #[inline]
    fn push(&self, field: &Field, column: usize, builder: &mut Builder) {
        let is_text = field.is_quoted && self.quotes != Quotes::Nothing;
        let may_be_empty = is_text && self.quotes == Quotes::Exact && !(column == 0 && field.is_last);
        if field.is_empty() && !may_be_empty {
            builder.push(Cell::Null);
        } else {
            builder.push(Cell::Spelled(if is_text { Tag::Text } else { Tag::Typed }, &field.text()));
        }
    }

    /// Finishes a row that ends before the last column, or goes on after it.
    #[cold]
    fn uneven_row(
        &self,
        scanner: &mut Scanner,
        mut cells: usize,
        is_short: bool,
        builders: &mut [Builder],
    ) -> Result<(), Problem> {
        if is_short {
            for builder in &mut builders[cells..] {
                builder.push(Cell::Null);
            }
            return if cells < self.layout.min_width { Err(Problem::Width(cells)) } else { Ok(()) };
        }
        let mut is_allowed = self.layout.has_trailing_separators;
        loop {
            let field = scanner.field().map_err(|flaw| Problem::Cell(cells, flaw))?;
            is_allowed &= field.is_empty();
            cells += 1;
            if field.is_last {
                return if is_allowed { Ok(()) } else { Err(Problem::Width(cells)) };
            }
        }
    }
}

impl BadRow {
    /// `first_line` is the line of the file on which the chunk starts.
    pub fn report(&self, file: &str, first_line: u64, layout: &Layout) -> Diagnostic {
        let (width, separator) = (layout.min_width, char::from(layout.delimiter).to_string());
        let column = |index: usize| format!("column `{:.60}`", column_name(&layout.headings, index));
        let cells = |count: usize| format!("{count} cell{}", if count == 1 { "" } else { "s" });
        let quoting = "put the whole cell in quotes, and double each quote inside it";
        let options =
            format!("if {separator:?} is not the separator, set `delimiter`; to pass over title lines, set `skip`");
        let (problem, help) = match self.problem {
            Problem::Cell(index, Flaw::OpenQuote) => {
                (format!("the quote that opens {} is never closed", column(index)), quoting.to_owned())
            }
            Problem::Cell(index, Flaw::TextAfterQuote) => {
                (format!("{} has text after its closing quote", column(index)), format!("{quoting}; {options}"))
            }
            Problem::Cell(index, Flaw::LongCell) => (
                format!("the cell in {} is longer than {} MB, which is the limit", column(index), MAX_CELL >> 20),
                "look for a quote that is never closed".to_owned(),
            ),
            Problem::Length => (
                format!("the row is longer than {} MB, which is the limit", super::chunks::MAX_ROW >> 20),
                "look for a quote that is never closed".to_owned(),
            ),
            Problem::Width(count) if count < width => (
                format!("the row has {} where {width} are expected: it ends before {}", cells(count), column(count)),
                format!("give each missing value an empty cell; {options}"),
            ),
            Problem::Width(count) => (
                format!(
                    "the row has {} where {} expected: it goes on after {}",
                    cells(count),
                    if width == 1 { "1 is".to_owned() } else { format!("{width} are") },
                    column(width.saturating_sub(1))
                ),
                format!("put a cell that holds the separator in quotes; {options}"),
            ),
        };
        Diagnostic::error(format!("{file}:{}: {problem}", first_line + self.line)).help(help)
    }
}
