//! Finds the separator and the header of a text table from its first rows.
//!
//! Each usual separator is tried, and the one under which most rows have as many cells as the header wins. A tie is
//! an error. Lines above the header are passed over only if they cannot be rows of the table, and never in silence.

use super::scan::{Field, Scanner};
use crate::diagnostic::{Diagnostic, Result};
use crate::source::cells::numbers::Mark;
use crate::source::cells::records::{MAX_COLUMNS, too_many_columns};
use crate::source::formats::encoding::{BOM, line_breaks};
use crate::source::formats::file::DataFile;
use crate::source::formats::header::{self, SAMPLE, Shape};
use crate::source::request::{Options, is_delimiter};

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub delimiter: u8,
    /// All the text before the first data row.
    pub preamble: String,
    /// One for each column; empty if it has no name.
    pub headings: Vec<String>,
    /// The fewest cells that a row may have: the columns after these have no name, and may be trailing separators.
    pub min_width: usize,
    /// Whether rows may end in more empty cells than there are columns.
    pub has_trailing_separators: bool,
}

/// The first rows under one separator.
struct Trial<'a> {
    delimiter: u8,
    rows: Vec<Row<'a>>,
    /// The position of the header, or else of the first data row.
    first: usize,
}

struct Row<'a> {
    /// Empty if the row is malformed.
    fields: Vec<Field<'a>>,
    start: usize,
    end: usize,
    line: u64,
    shape: Shape,
}

impl Layout {
    /// `head` is the start of the file, in whole lines.
    pub fn find(head: &str, file: &DataFile, options: &Options, notes: &mut Vec<Diagnostic>) -> Result<Self> {
        let name = &file.name;
        if let Some(zero) = memchr::memchr(0, &head.as_bytes()[..head.len().min(1024)]) {
            let message =
                format!("{name}:{}: a zero byte, which no text table has", 1 + line_breaks(&head.as_bytes()[..zero]));
            let help = "remove it, or name the encoding, as in `with encoding = \"utf-16le\"`";
            return Err(Diagnostic::error(message).help(help).into());
        }
        let mut start = Scanner::new(head, b',');
        start.at = head.len() - head.trim_start_matches(BOM).len();
        let named = separator_line(start.clone().skip_line());
        let stated = options.delimiter.or(named);
        let skip = options.skip.unwrap_or(0).max(usize::from(named.is_some()));
        while start.line < skip as u64 && !start.is_done() {
            start.skip_line();
        }
        let usual = match file.extension().as_str() {
            "tsv" | "tab" => b'\t',
            _ if options.decimal == Some(Mark::Comma) => b';',
            _ => b',',
        };
        let trial = |delimiter| Trial::new(head, &start, delimiter, options);
        let trial = match stated {
            Some(delimiter) => trial(delimiter),
            None => choose([b'\t', b';', b',', b'|'].map(trial), usual, name)?,
        };
        let Some(first) = trial.rows.get(trial.first) else {
            if !options.headless {
                let problem = if skip > 0 { "has nothing after the skipped lines" } else { "is empty" };
                let help = "a table needs a header line, unless it is loaded with `header = no`";
                return Err(Diagnostic::error(format!("{name} {problem}")).help(help).into());
            }
            let (delimiter, preamble) = (trial.delimiter, head[..start.at].to_owned());
            return Ok(Self {
                delimiter,
                preamble,
                headings: Vec::new(),
                min_width: 0,
                has_trailing_separators: false,
            });
        };
        if first.fields.is_empty() {
            let message = format!("{name}:{}: the quotes in the first row do not enclose whole cells", first.line);
            return Err(Diagnostic::error(message).help("correct them, or set `delimiter` or `skip`").into());
        }
        if first.fields.len() > MAX_COLUMNS {
            return Err(too_many_columns(name));
        }
        if trial.first > 0 {
            notes.push(header::title_note(name, first.line));
        }
        if !options.headless {
            notes.extend(header::numbers_warning(name, first.line, &first.shape));
        }
        let heading = |field: &Field| if options.headless { String::new() } else { field.text().trim().to_owned() };
        let is_ragged = |row: &&Row| row.fields.len() > first.fields.len();
        let below = &trial.rows[trial.first + 1..];
        Ok(Self {
            delimiter: trial.delimiter,
            preamble: head[..if options.headless { first.start } else { first.end }].to_owned(),
            headings: first.fields.iter().map(heading).collect(),
            min_width: if options.headless { first.fields.len() } else { first.shape.used.max(1) },
            has_trailing_separators: (!options.headless && first.shape.used < first.fields.len())
                || 2 * below.iter().filter(is_ragged).count() >= below.len().max(1),
        })
    }

    /// This layout for a text that starts with the same lines, whether or not it has a byte-order mark.
    pub fn carried_to(&self, head: &str) -> Option<Self> {
        let lines = self.preamble.trim_start_matches(BOM);
        let rest = head.trim_start_matches(BOM).strip_prefix(lines)?;
        let breaks = ['\r', '\n'];
        let is_whole = lines.is_empty() || lines.ends_with(breaks) || rest.is_empty() || rest.starts_with(breaks);
        is_whole.then(|| Self { preamble: head[..head.len() - rest.len()].to_owned(), ..self.clone() })
    }
}

/// Excel's way to name the separator, on a first line of its own.
fn separator_line(line: &str) -> Option<u8> {
    let rest = line.trim_start_matches('"').strip_prefix("sep=")?;
    let (&delimiter, padding) = rest.as_bytes().split_first()?;
    (is_delimiter(delimiter) && padding.iter().all(|byte| [delimiter, b'"', b' '].contains(byte))).then_some(delimiter)
}

fn choose<'a>(trials: [Trial<'a>; 4], usual: u8, name: &str) -> Result<Trial<'a>> {
    let best = trials.iter().filter_map(Trial::rank).max();
    let (mut winners, others): (Vec<_>, Vec<_>) = trials.into_iter().partition(|trial| trial.rank() == best);
    if best.is_none() {
        winners.retain(|trial| trial.delimiter == usual);
    }
    match winners.as_slice() {
        // Tabs are next to never part of a cell.
        [a, b, ..] if a.delimiter != b'\t' => {
            let [a, b] = [a, b].map(|trial| char::from(trial.delimiter));
            let line = winners[0].rows[winners[0].first].line;
            Err(Diagnostic::error(format!("{name}:{line}: both `{a}` and `{b}` could be the separator"))
                .help(format!("say which, with `delimiter = \"{a}\"` or `delimiter = \"{b}\"`"))
                .into())
        }
        _ => {
            winners.into_iter().chain(others).next().ok_or_else(|| Diagnostic::error(format!("{name} is empty")).into())
        }
    }
}

impl<'a> Trial<'a> {
    fn new(head: &'a str, start: &Scanner, delimiter: u8, options: &Options) -> Self {
        let mut scanner = Scanner::new(head, delimiter);
        (scanner.at, scanner.line) = (start.at, start.line);
        let (mut rows, mut follows_gap) = (Vec::new(), false);
        while !scanner.is_done() && rows.len() < SAMPLE {
            if scanner.empty_row().is_some() {
                follows_gap = true;
                continue;
            }
            let before = scanner.clone();
            let fields = scanner.row(MAX_COLUMNS + 1).unwrap_or_else(|_| {
                scanner = before.clone();
                scanner.skip_line();
                Vec::new()
            });
            let shape = Shape::new(fields.iter().map(Field::text), std::mem::take(&mut follows_gap));
            rows.push(Row { fields, start: before.at, end: scanner.at, line: before.line + 1, shape });
        }
        let shapes: Vec<Shape> = rows.iter().map(|row| row.shape).collect();
        let first = if options.skip.is_some() || options.headless { 0 } else { header::position(&shapes) };
        Self { delimiter, rows, first }
    }

    /// How well the separator does, if it parts the header at all: the share of rows that fit, then how few are
    /// passed over.
    fn rank(&self) -> Option<(usize, std::cmp::Reverse<usize>)> {
        let (header, below) = self.rows.get(self.first..)?.split_first()?;
        let fits = |row: &&Row| row.shape.cells >= header.shape.used.max(2) && row.shape.used <= header.shape.cells;
        let share = (1000 * below.iter().filter(fits).count()).checked_div(below.len()).unwrap_or(1000);
        (header.shape.cells > 1).then_some((share, std::cmp::Reverse(self.first)))
    }
}
