//! Applies a repair to a text table. Everything but the touched cells is copied as it stands.

use super::scan::{END_OF_FILE, Scanner};
use super::{Quotes, TextFile, spell};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::source::cells::{Cell, Tag};
use crate::source::encoding::{self, BOM};
use crate::source::origin::Origin;
use crate::source::{Edit, Repaired};
use crate::store::Value;
use std::borrow::Cow;

impl TextFile {
    /// The repaired table, in the encoding of its source.
    pub fn rewrite(&self, table: &Repaired, origin: &Origin, budget: &Budget) -> Result<Vec<u8>> {
        let file = origin.unchanged_file()?;
        if table.edits.is_empty() && table.added.is_empty() {
            return file.bytes();
        }
        let text = encoding::decode(file.bytes()?, Some(self.encoding), &file.name)?.text;
        if !text.starts_with(&self.layout.preamble) {
            return Err(origin.changed());
        }
        let (delimiter, width) = (self.layout.delimiter, self.layout.headings.len());
        let mut scanner = Scanner::new(&text, delimiter);
        scanner.at = self.layout.preamble.len();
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
                texts
                    .get(index)
                    .filter(|text| !text.is_empty())
                    .map_or(Cell::Null, |text| Cell::Spelled(Tag::Typed, text))
            };
            origin.confirm(edit, cell)?;
            out.push_str(&text[copied..start]);
            copied = scanner.at;
            if let Edit::Change { cells, .. } = edit {
                let mut spelled: Vec<Cow<str>> = fields.iter().map(|field| text[field.range.clone()].into()).collect();
                self.fill(&mut spelled, cells.iter().map(|(column, value)| (*column, value)), origin)?;
                spell::row(&spelled, delimiter, Quotes::Text, &mut out);
                copied = fields.last().map_or(copied, |field| field.range.end);
            }
        }
        let tail = &text[copied..];
        let last_line = tail.rsplit(['\n', '\r']).next().filter(|_| !table.added.is_empty());
        out.push_str(&tail[..tail.len() - usize::from(last_line == Some(END_OF_FILE))]);
        let line_break = line_break(&text, self.layout.preamble.len());
        let start = text.len() - text.trim_start_matches(BOM).len();
        for values in &table.added {
            budget.check()?;
            if out.len() > start && !out.ends_with(['\n', '\r']) {
                out.push_str(line_break);
            }
            let mut spelled = vec![Cow::from(""); width];
            self.fill(&mut spelled, values.iter().enumerate(), origin)?;
            spell::row(&spelled, delimiter, Quotes::Text, &mut out);
            out.push_str(line_break);
        }
        // A cell that has moved to the very start must not pass for a byte-order mark.
        if out[start..].starts_with(BOM) {
            out.insert_str(start, line_break);
        }
        Ok(encoding::encode(out, self.encoding))
    }

    /// Puts values, by column of the relation, into the cells of a row of the file.
    fn fill<'v>(
        &self,
        row: &mut Vec<Cow<str>>,
        values: impl Iterator<Item = (usize, &'v Value<'v>)>,
        origin: &Origin,
    ) -> Result<()> {
        for (column, value) in values {
            let Some((pick, reading)) = origin.column(column) else { continue };
            let cell = spell::cell(value, reading, self.layout.delimiter, Quotes::Text);
            row.resize(row.len().max(pick.index + 1), "".into());
            row[pick.index] =
                cell.ok_or_else(|| crate::source::plain::unwritable(value, &pick.name, &origin.name))?.into();
        }
        Ok(())
    }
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
