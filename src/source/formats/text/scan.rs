//! Splits delimited text into cells.
//!
//! A quote opens a quoted cell only at the start of a cell, after any spaces; elsewhere it is an ordinary character.
//! LF, CRLF and CR all end a row.

use crate::source::cells::digits::{EACH_BYTE, ZEROS, non_digits, small_number};
use crate::source::cells::records::MAX_CELL;
use crate::source::formats::encoding::line_breaks;
use crate::store::ValueId;
use memchr::{memchr, memrchr2};
use std::borrow::Cow;
use std::ops::Range;

/// Control-Z, which DOS programs put after the last line.
pub(crate) const END_OF_FILE: &str = "\x1a";
/// So many bytes usually hold a few rows.
const LAST_ROWS: usize = if cfg!(test) { 40 } else { 1 << 12 };

#[derive(Clone)]
pub(crate) struct Scanner<'a> {
    text: &'a str,
    delimiter: u8,
    pub at: usize,
    /// The line breaks before `at`.
    pub line: u64,
}

pub(crate) struct Field<'a> {
    /// Without quotes or surrounding spaces, but with inner quotes still doubled.
    inner: &'a str,
    pub is_quoted: bool,
    has_doubled_quotes: bool,
    /// Everything between the separators.
    pub range: Range<usize>,
    /// Whether it ends its row.
    pub is_last: bool,
}

impl<'a> Field<'a> {
    #[inline]
    pub fn text(&self) -> Cow<'a, str> {
        if self.has_doubled_quotes { self.inner.replace("\"\"", "\"").into() } else { self.inner.into() }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.inner.is_empty()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    OpenQuote,
    TextAfterQuote,
    LongCell,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self { text, delimiter, at: 0, line: 0 }
    }

    #[inline]
    pub fn is_done(&self) -> bool {
        self.at >= self.text.len()
    }

    /// Takes a cell of up to seven plain digits, if a separator follows it, or a line break when it `is_last`.
    #[inline]
    pub fn small_number(&mut self, is_last: bool) -> Option<ValueId> {
        let bytes = *self.text.as_bytes().get(self.at..)?.first_chunk()?;
        let length = non_digits(u64::from_le_bytes(bytes) ^ ZEROS).trailing_zeros() as usize / 8;
        let id = small_number(bytes, length)?;
        match *bytes.get(length)? {
            next if !is_last && next == self.delimiter => self.at += length + 1,
            b'\n' | b'\r' if is_last => self.end_line(self.at + length),
            _ => return None,
        }
        Some(id)
    }

    #[inline(always)]
    pub fn field(&mut self) -> Result<Field<'a>, Flaw> {
        let (bytes, start) = (self.text.as_bytes(), self.at);
        let first = self.after_spaces(start);
        let is_quoted = bytes.get(first) == Some(&b'"');
        let (inner, end, has_doubled_quotes);
        if is_quoted {
            let close = closing_quote(bytes, first + 1);
            let (close, doubled) =
                close.ok_or(if bytes.len() - first > MAX_CELL { Flaw::LongCell } else { Flaw::OpenQuote })?;
            (inner, end, has_doubled_quotes) = (&self.text[first + 1..close], self.after_spaces(close + 1), doubled);
            if bytes.get(end).is_some_and(|&next| next != self.delimiter && next != b'\n' && next != b'\r') {
                return Err(Flaw::TextAfterQuote);
            }
            if inner.bytes().fold(false, |any, byte| any | (byte <= b'\r')) {
                self.line += line_breaks(inner.as_bytes());
            }
        } else {
            end = find(bytes, first, [self.delimiter, b'\n', b'\r']);
            (inner, has_doubled_quotes) = (trimmed(&self.text[first..end]), false);
        }
        if inner.len() > MAX_CELL {
            return Err(Flaw::LongCell);
        }
        let is_last = bytes.get(end) != Some(&self.delimiter);
        if is_last {
            self.end_line(end);
        } else {
            self.at = end + 1;
        }
        Ok(Field { inner, is_quoted, has_doubled_quotes, range: start..end, is_last })
    }

    /// The cells of the next row, but no more than `limit`.
    pub fn row(&mut self, limit: usize) -> Result<Vec<Field<'a>>, Flaw> {
        let mut fields = Vec::new();
        loop {
            let field = self.field()?;
            let is_last = field.is_last;
            if fields.len() < limit {
                fields.push(field);
            }
            if is_last {
                return Ok(fields);
            }
        }
    }

    /// Passes a row of nothing but spaces and separators, and gives the number of its cells.
    #[inline]
    pub fn empty_row(&mut self) -> Option<usize> {
        let (mut cells, mut end) = (1, self.at);
        for &byte in &self.text.as_bytes()[self.at..] {
            match byte {
                _ if byte == self.delimiter => cells += 1,
                b'\n' | b'\r' => break,
                b' ' | b'\t' => {}
                _ if self.text[self.at..] == *END_OF_FILE => {}
                _ => return None,
            }
            end += 1;
        }
        self.end_line(end);
        Some(cells)
    }

    /// Passes a line without regard to quotes, and gives it.
    pub fn skip_line(&mut self) -> &'a str {
        let rest = &self.text[self.at..];
        let length = memchr::memchr2(b'\n', b'\r', rest.as_bytes()).unwrap_or(rest.len());
        self.end_line(self.at + length);
        &rest[..length]
    }

    /// Moves past the line break at `end`, or to the end of the text.
    #[inline]
    fn end_line(&mut self, end: usize) {
        let length = if self.text.as_bytes()[end..].starts_with(b"\r\n") { 2 } else { 1 };
        (self.at, self.line) = ((end + length).min(self.text.len()), self.line + 1);
    }

    #[inline]
    fn after_spaces(&self, at: usize) -> usize {
        at + self.text.as_bytes()[at..].iter().take_while(|&&byte| is_space(byte, self.delimiter)).count()
    }
}

#[inline(always)]
pub(crate) fn trimmed(cell: &str) -> &str {
    if matches!(cell.as_bytes(), [b'!'..=b'~', .., b'!'..=b'~']) { cell } else { cell.trim() }
}

/// How often a byte occurs. Sums that fit a byte can be taken many at a time.
pub(crate) fn count(bytes: &[u8], sought: u8) -> usize {
    let (blocks, rest) = bytes.as_chunks::<128>();
    let sum = |bytes: &[u8]| usize::from(bytes.iter().fold(0u8, |sum, &byte| sum + u8::from(byte == sought)));
    blocks.iter().map(|block| sum(block)).sum::<usize>() + sum(rest)
}

/// The position of the first of these bytes from `at` on, or else the end. Most cells are too short for a call of
/// `memchr` to pay, so this tests eight bytes at a time in place.
#[inline(always)]
fn find<const N: usize>(bytes: &[u8], mut at: usize, sought: [u8; N]) -> usize {
    while let Some(word) = bytes[at..].first_chunk().map(|word| u64::from_le_bytes(*word)) {
        let differences = sought.map(|byte| word ^ (EACH_BYTE * u64::from(byte)));
        match differences.iter().fold(0, |zeros, &bits| zeros | (bits.wrapping_sub(EACH_BYTE) & !bits))
            & (EACH_BYTE * 0x80)
        {
            0 => at += 8,
            found => return at + found.trailing_zeros() as usize / 8,
        }
    }
    at + bytes[at..].iter().take_while(|byte| !sought.contains(byte)).count()
}

#[inline]
fn is_space(byte: u8, delimiter: u8) -> bool {
    (byte == b' ' || byte == b'\t') && byte != delimiter
}

/// The quote that closes a cell whose content starts at `at`, and whether doubled quotes come before it.
#[inline]
fn closing_quote(bytes: &[u8], mut at: usize) -> Option<(usize, bool)> {
    let mut doubled = false;
    loop {
        at = find(bytes, at, [b'"']);
        bytes.get(at)?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some((at, doubled));
        }
        (at, doubled) = (at + 2, true);
    }
}

/// The length of the whole rows at the start of `bytes`, which start with a row and may end anywhere.
pub(crate) fn whole_rows(bytes: &[u8], delimiter: u8) -> usize {
    // A final CR may be half of a line break.
    let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes);
    // A quote between a separator and a letter cannot close a cell, so in a sound file it opens one. From there on, the
    // quotes before it do not matter.
    let opens = |three: &[u8]| three[0] == delimiter && three[1] == b'"' && three[2].is_ascii_alphanumeric();
    let near_end = bytes.len().saturating_sub(LAST_ROWS);
    let opening = bytes[near_end..].windows(3).position(opens).map(|at| near_end + at + 1);
    let from_there = opening.map(|at| (at, rows_from_cell(&bytes[at..], delimiter))).filter(|found| found.1 > 0);
    from_there.map_or_else(|| rows_from_cell(bytes, delimiter), |(at, length)| at + length)
}

/// The end of the last whole row in `bytes`, which start with a cell.
fn rows_from_cell(bytes: &[u8], delimiter: u8) -> usize {
    let (mut at, mut end) = (0, 0);
    loop {
        let quote = match bytes[at..] {
            // Between two quoted cells there is often just one byte.
            [b'\n', b'"', ..] => {
                end = at + 1;
                end
            }
            [between, b'"', ..] if between == delimiter => at + 1,
            _ => {
                let quote = memchr(b'"', &bytes[at..]).map_or(bytes.len(), |found| at + found);
                end = memrchr2(b'\n', b'\r', &bytes[at..quote]).map_or(end, |found| at + found + 1);
                quote
            }
        };
        if quote == bytes.len() {
            return end;
        }
        let before = bytes[..quote].iter().rfind(|&&byte| !is_space(byte, delimiter));
        at = quote + 1;
        if before.is_none_or(|byte| [delimiter, b'\n', b'\r'].contains(byte)) {
            match closing_quote(bytes, at) {
                Some((close, _)) => at = close + 1,
                None => return end,
            }
        }
    }
}
