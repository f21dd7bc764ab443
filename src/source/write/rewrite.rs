//! Applies a repair to a text table. Everything but the touched cells is copied as it stands.

use super::repaired::{Edit, Repaired};
use super::{plain, spell};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::source::cells::{Cell, Tag};
use crate::source::formats::Location;
use crate::source::formats::encoding::{self, BOM};
use crate::source::formats::text::scan::{END_OF_FILE, Scanner};
use crate::source::formats::text::{Quotes, TextFile};
use crate::source::origin::Origin;
use crate::store::Value;
use std::borrow::Cow;

/// The repaired table, in the encoding of its source.
pub(super) fn rewrite(source: &TextFile, table: &Repaired, origin: &Origin, budget: &Budget) -> Result<Vec<u8>> {
    let file = match &origin.location {
        Location::File(file, _) if file.is_unchanged() => file,
        _ => return Err(origin.changed()),
    };
    if table.edits.is_empty() && table.added.is_empty() {
        return file.bytes(budget);
    }
    let text = encoding::decode(file.bytes(budget)?, Some(source.encoding), &file.name, budget)?.text;
    if !text.starts_with(&source.layout.preamble) {
        return Err(origin.changed());
    }
    let (delimiter, width) = (source.layout.delimiter, source.layout.headings.len());
    let mut scanner = Scanner::new(&text, delimiter);
    scanner.at = source.layout.preamble.len();
    let (mut out, mut copied, mut next_row) = (String::with_capacity(text.len()), 0, 0);
    for (row, edit) in &table.edits {
        let (start, fields) = loop {
            budget.check()?;
            let start = scanner.at;
            if scanner.is_done() {
                return Err(origin.changed());
            } else if scanner.empty_row().is_none() {
                let fields =
                    scanner.row(if next_row == *row { usize::MAX } else { 0 }).map_err(|_| origin.changed())?;
                next_row += 1;
                if next_row > *row {
                    break (start, fields);
                }
            }
        };
        let texts: Vec<_> = fields.iter().map(|field| field.text()).collect();
        let cell = |index: usize| {
            texts.get(index).filter(|text| !text.is_empty()).map_or(Cell::Null, |text| Cell::Spelled(Tag::Typed, text))
        };
        edit.confirm(origin, cell)?;
        out.push_str(&text[copied..start]);
        copied = scanner.at;
        if let Edit::Change { cells, .. } = edit {
            let mut spelled: Vec<Cow<str>> = fields.iter().map(|field| text[field.range.clone()].into()).collect();
            fill(delimiter, &mut spelled, cells.iter().map(|(column, value)| (*column, value)), origin)?;
            spell::row(&spelled, delimiter, Quotes::Text, &mut out);
            copied = fields.last().map_or(copied, |field| field.range.end);
        }
    }
    let tail = &text[copied..];
    // New rows must not follow the mark that ends the file.
    let hides_new_rows = !table.added.is_empty() && tail.rsplit(['\n', '\r']).next() == Some(END_OF_FILE);
    out.push_str(if hides_new_rows { &tail[..tail.len() - END_OF_FILE.len()] } else { tail });
    let line_break = line_break(&text, source.layout.preamble.len());
    let start = text.len() - text.trim_start_matches(BOM).len();
    for values in &table.added {
        budget.check()?;
        if out.len() > start && !out.ends_with(['\n', '\r']) {
            out.push_str(line_break);
        }
        let mut spelled = vec![Cow::from(""); width];
        fill(delimiter, &mut spelled, values.iter().enumerate(), origin)?;
        spell::row(&spelled, delimiter, Quotes::Text, &mut out);
        out.push_str(line_break);
    }
    // A cell that has moved to the very start must not pass for a byte-order mark.
    if out[start..].starts_with(BOM) {
        out.insert_str(start, line_break);
    }
    Ok(encoding::encode(out, source.encoding))
}

/// Puts values, by column of the relation, into the cells of a row of the file.
fn fill<'v>(
    delimiter: u8,
    row: &mut Vec<Cow<str>>,
    values: impl Iterator<Item = (usize, &'v Value<'v>)>,
    origin: &Origin,
) -> Result<()> {
    for (column, value) in values {
        let Some((pick, reading)) = origin.column(column) else { continue };
        let cell = spell::cell(value, reading, delimiter, Quotes::Text);
        row.resize(row.len().max(pick.index + 1), "".into());
        row[pick.index] = cell.ok_or_else(|| plain::unwritable(value, &pick.name, &origin.name))?.into();
    }
    Ok(())
}

/// The line break that ends the header, or else the last line that has one.
fn line_break(text: &str, header_end: usize) -> &'static str {
    let lines = if header_end > 0 && text[..header_end].ends_with(['\n', '\r']) { &text[..header_end] } else { text };
    match lines.rfind(['\n', '\r']).map(|end| &lines[..=end]) {
        Some(lines) if lines.ends_with("\r\n") => "\r\n",
        Some(lines) if lines.ends_with('\r') => "\r",
        _ => "\n",
    }
}
