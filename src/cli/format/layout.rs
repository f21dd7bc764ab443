//! Lines up cells in columns. Rows are measured first and printed later, so no table is ever held as text.

use super::look::{Look, Tint};
use super::push_number;
use super::words::{counted, visible};
use cqalog::Value;
use std::borrow::Cow;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const GAP: &str = "  ";
/// A column is not narrowed below this to fit the terminal.
const NARROWEST: usize = 14;
/// Where no cell may be cut, a longer one pushes its own row out of line rather than padding all others.
const WIDEST: usize = 120;

#[derive(Clone)]
pub struct Layout {
    columns: Vec<Column>,
    look: Look,
    /// Whether some cell is cut to fit the terminal.
    narrowed: bool,
    /// How many columns there was no room for.
    dropped: usize,
}

#[derive(Clone, Copy)]
struct Column {
    width: usize,
    /// The width of its widest number. Numbers are never cut.
    digits: usize,
    /// Columns of numbers are flush right.
    has_text: bool,
}

impl Layout {
    pub fn new(names: &[impl AsRef<str>], look: Look) -> Self {
        let column = |name: &str| Column { width: visible(name).width(), digits: 0, has_text: false };
        Self { columns: names.iter().map(|name| column(name.as_ref())).collect(), look, narrowed: false, dropped: 0 }
    }

    #[inline]
    pub fn measure<'a>(&mut self, cells: impl Iterator<Item = Value<'a>>) {
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            let width = match &cell {
                Value::Number(number) => {
                    let width = number.to_i64().map_or_else(|| number.to_string().len(), digits);
                    column.digits = column.digits.max(width);
                    width
                }
                other => {
                    column.has_text |= *other != Value::Null;
                    spelled(other).1
                }
            };
            column.width = column.width.max(width);
        }
    }

    /// The layout that holds the rows of both.
    pub fn merge(mut self, other: Self) -> Self {
        for (mine, theirs) in self.columns.iter_mut().zip(other.columns) {
            mine.width = mine.width.max(theirs.width);
            mine.digits = mine.digits.max(theirs.digits);
            mine.has_text |= theirs.has_text;
        }
        self
    }

    /// Ends the measuring. On a terminal, narrows the widest columns, and if need be drops the last ones, until
    /// `reserved` places are left on a line.
    pub fn fit(&mut self, reserved: usize) {
        let at_most = |column: &Column, cap: usize| column.width.min(cap.max(column.digits));
        let total = |columns: &[Column], cap| columns.iter().map(|c| at_most(c, cap) + GAP.len()).sum::<usize>();
        let mut cap = WIDEST;
        if let Some(room) = self.look.width().map(|line| line.saturating_sub(reserved)) {
            let natural = total(&self.columns, usize::MAX);
            while self.columns.len() > 1 && total(&self.columns, NARROWEST) > room {
                self.columns.pop();
                self.dropped += 1;
            }
            cap = (NARROWEST..room).rev().find(|&cap| total(&self.columns, cap) <= room).unwrap_or(NARROWEST);
            self.narrowed = total(&self.columns, cap) < natural;
        }
        for column in &mut self.columns {
            column.width = at_most(column, cap);
        }
    }

    /// What was left out to fit the terminal, and how to see it.
    pub fn remark(&self) -> Option<String> {
        let what = if self.dropped == 0 { "cells".into() } else { counted(self.dropped, "more column") };
        self.narrowed.then(|| format!("… {what} cut to fit the window; a pipe or file gets everything"))
    }

    /// Adds the names and a rule under them. `last` names a further column, which the caller fills.
    pub fn header(&self, out: &mut String, indent: &str, names: &[impl AsRef<str>], last: &str, last_width: usize) {
        out.push_str(indent);
        for (column, name) in self.columns.iter().zip(names) {
            let name = visible(name.as_ref());
            self.cell(out, column, Tint::Strong, &name, name.width());
        }
        if !last.is_empty() {
            self.look.push(out, Tint::Strong, last);
        }
        end_line(out);
        let widths = self.columns.iter().map(|column| column.width).chain((last_width > 0).then_some(last_width));
        out.push_str(indent);
        self.look.push(out, Tint::Faint, &widths.map(|width| "─".repeat(width)).collect::<Vec<_>>().join(GAP));
        out.push('\n');
    }

    /// Adds the cells of a row, each with a gap behind it.
    #[inline]
    pub fn row<'a>(&self, out: &mut String, cells: impl Iterator<Item = Value<'a>>) {
        for (column, cell) in self.columns.iter().zip(cells) {
            match &cell {
                Value::Number(number) => match number.to_i64() {
                    Some(whole) => self.number(out, column, itoa::Buffer::new().format(whole)),
                    None => {
                        let mut digits = String::new();
                        push_number(&mut digits, *number);
                        self.number(out, column, &digits);
                    }
                },
                other => {
                    let (text, width) = spelled(other);
                    self.cell(out, column, if *other == Value::Null { Tint::Faint } else { Tint::Plain }, &text, width);
                }
            }
        }
    }

    #[inline]
    fn number(&self, out: &mut String, column: &Column, digits: &str) {
        self.cell(out, column, Tint::Plain, digits, digits.len());
    }

    #[inline]
    fn cell(&self, out: &mut String, column: &Column, tint: Tint, text: &str, width: usize) {
        if width > column.width && self.narrowed {
            let text = cut(text, column.width);
            self.look.push(out, tint, &text);
            return pad(out, column.width.saturating_sub(text.width()) + GAP.len());
        }
        let room = column.width.saturating_sub(width);
        let before = if column.has_text || column.digits == 0 { 0 } else { room };
        pad(out, before);
        self.look.push(out, tint, text);
        pad(out, room - before + GAP.len());
    }
}

/// Ends a line, leaving no spaces at its end.
pub fn end_line(out: &mut String) {
    out.truncate(out.trim_end_matches(' ').len());
    out.push('\n');
}

/// The start of a text, with an ellipsis if it is wider than `width`.
pub fn cut(text: &str, width: usize) -> Cow<'_, str> {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 1;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used <= width
    };
    text.chars().take_while(fits).chain(['…']).collect()
}

#[inline]
fn pad(out: &mut String, count: usize) {
    const SPACES: &str = "                                ";
    match SPACES.get(..count) {
        Some(spaces) => out.push_str(spaces),
        None => out.extend(std::iter::repeat_n(' ', count)),
    }
}

#[inline]
fn digits(whole: i64) -> usize {
    whole.unsigned_abs().checked_ilog10().unwrap_or(0) as usize + 1 + usize::from(whole < 0)
}

/// A cell as a table shows it, and its width. Text has quotes only where it could be misread without them.
#[inline]
pub fn spelled<'a>(value: &'a Value) -> (Cow<'a, str>, usize) {
    let shown = match value {
        Value::Null => return ("null".into(), 4),
        Value::Text(text) if text.is_empty() || text.starts_with(' ') || text.ends_with(' ') || text == "null" => {
            format!("\"{}\"", visible(text)).into()
        }
        Value::Text(text) if text.bytes().fold(true, |plain, byte| plain & matches!(byte, b' '..=b'~')) => {
            return (Cow::Borrowed(text), text.len());
        }
        Value::Text(text) => visible(text),
        other => other.to_string().into(),
    };
    let width = shown.width();
    (shown, width)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_counts_places_on_the_screen() {
        assert_eq!(cut("Trondheim", 9), "Trondheim");
        assert_eq!(cut("Trondheim", 6), "Trond…");
        assert_eq!(cut("東京都港区", 6), "東京…");
    }
}
