//! Spells values as cells, so that they are read back as the same values.

use crate::source::cells::{Cell, Tag};
use crate::source::formats::text::Quotes;
use crate::source::infer::Reading;
use crate::store::Value;
use std::borrow::Cow;

/// A text as a cell, in quotes if it must be or `wants_quotes`.
pub(super) fn quote(text: &str, delimiter: u8, wants_quotes: bool) -> Cow<'_, str> {
    let is_special = |c: char| c == '"' || c == char::from(delimiter) || c.is_control() || c == '\u{feff}';
    if wants_quotes || text.contains(is_special) || text.trim().len() < text.len() {
        format!("\"{}\"", text.replace('"', "\"\"")).into()
    } else {
        text.into()
    }
}

/// The cell for a value, or none if every spelling would be read as another value.
pub(super) fn cell(value: &Value, reading: &Reading, delimiter: u8, quotes: Quotes) -> Option<String> {
    let text = reading.spell(value);
    let reads_back = |tag: Tag| reading.value(Cell::Spelled(tag, &text)).as_ref() == Some(value);
    let wants_quotes = match value {
        Value::Null => false,
        _ if text.is_empty() && quotes != Quotes::Exact => return None,
        _ if !text.is_empty()
            && reads_back(Tag::Typed)
            && (quote(&text, delimiter, false) == text || reads_back(Tag::Text)) =>
        {
            false
        }
        _ if reads_back(Tag::Text) => true,
        _ => return None,
    };
    Some(quote(&text, delimiter, wants_quotes).into_owned())
}

/// Joins cells into a row, without a line break. A row of nulls must not pass for an empty line.
pub(super) fn row(cells: &[impl AsRef<str>], delimiter: u8, quotes: Quotes, out: &mut String) {
    let is_blank = cells.iter().all(|cell| cell.as_ref().trim_matches([' ', '\t']).is_empty());
    if is_blank && (quotes != Quotes::Exact || cells.len() <= 1) {
        out.push_str("\"\"");
    }
    for (at, cell) in cells.iter().enumerate() {
        if at > 0 {
            out.push(char::from(delimiter));
        }
        out.push_str(if is_blank { "" } else { cell.as_ref() });
    }
    // Alone in its row, `""` is null; so the empty text gets a trailing separator.
    if quotes == Quotes::Exact && matches!(cells, [only] if only.as_ref() == "\"\"") {
        out.push(char::from(delimiter));
    }
}
