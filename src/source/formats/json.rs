//! Reads JSON: an array of objects, or objects one after another as in JSON Lines.
//!
//! serde_json reads each key and value. The objects around them are walked here, so that the file can be streamed,
//! each row has a line, and a repeated key is noticed.

use super::encoding::{self, BOM, line_breaks};
use super::file::{DataFile, Reader, Window};
use super::job::Job;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::records::{MAX_CELL, long_cell};
use crate::source::cells::{Cell, Collector, Records, Tag};
use encoding_rs::UTF_8;
use hashbrown::HashMap;
use serde_json::{Deserializer, Value};
use std::io::Cursor;

const READ_SIZE: usize = if cfg!(test) { 16 } else { 1 << 18 };

pub(super) fn read(file: &DataFile, &Job { options, budget, .. }: &Job) -> Result<Records> {
    // The file is streamed as UTF-8. A failure stands unless the file proves to be in another encoding.
    let mut failure = None;
    if options.encoding.is_none_or(|encoding| encoding == UTF_8) {
        match parse(file.open(budget)?, file, budget) {
            Err(error) if !error.is_stopped() => failure = Some(error),
            outcome => return outcome,
        }
    }
    let decoded = encoding::decode(file.bytes(budget)?, options.encoding, &file.name, budget)?;
    if let Some(error) = failure
        && decoded.encoding == UTF_8
    {
        return Err(error);
    }
    let mut records = parse(Box::new(Cursor::new(decoded.text)), file, budget)?;
    records.notes.extend(decoded.note);
    Ok(records)
}

fn parse(reader: Reader, file: &DataFile, budget: &Budget) -> Result<Records> {
    let mut input = Input { window: Window::new(reader), at: 0, line: 1, file };
    input.refill()?;
    input.at = if input.window.buffer.starts_with(BOM.as_bytes()) { BOM.len() } else { 0 };
    let (mut table, mut positions) = (Collector::new(&file.name, budget), HashMap::new());
    if input.take(b'[')? {
        let mut is_closed = input.take(b']')?;
        while !is_closed {
            object(&mut input, &mut table, &mut positions)?;
            is_closed = input.ends_list(b']')?;
        }
        if input.peek()?.is_some() {
            return Err(input.error("there is more after the end of the array"));
        }
        return Ok(table.finish());
    }
    while input.peek()?.is_some() {
        object(&mut input, &mut table, &mut positions)?;
    }
    let records = table.finish();
    let is_nested = |cell: Cell| cell.spelling().starts_with(['[', '{']);
    if records.rows == 1 && file.extension() == "json" && records.columns.iter().any(|column| is_nested(column.cell(0)))
    {
        let message = format!("{} holds one object, where a table is an array of objects", file.name);
        return Err(Diagnostic::error(message).help("save the array alone, or one object per line as .jsonl").into());
    }
    Ok(records)
}

fn object(input: &mut Input, table: &mut Collector, positions: &mut HashMap<String, usize>) -> Result<()> {
    input.expect(b'{', "an object for each row")?;
    let line = input.line;
    let mut is_closed = input.take(b'}')?;
    while !is_closed {
        let key = if input.peek()? == Some(b'"') { input.value()? } else { Value::Null };
        let Value::String(key) = key else { return Err(input.error("expected a key in double quotes")) };
        let column = match positions.get(&key) {
            Some(&column) => column,
            None => *positions.entry(key.clone()).or_insert(table.add_column(&key)?),
        };
        input.expect(b':', "`:`")?;
        match input.value()? {
            Value::Null => table.set(column, Cell::Null, line),
            Value::Number(number) => table.set(column, Cell::Spelled(Tag::Number, number.as_str()), line),
            Value::String(text) => table.set(column, Cell::Spelled(Tag::Text, &text), line),
            other => table.set(column, Cell::Spelled(Tag::Text, &other.to_string()), line),
        }?;
        is_closed = input.ends_list(b'}')?;
    }
    table.end_row(line)
}

struct Input<'a> {
    window: Window,
    at: usize,
    line: u64,
    file: &'a DataFile,
}

impl Input<'_> {
    /// Forgets what is read, and at least doubles the rest.
    fn refill(&mut self) -> Result<()> {
        self.window.buffer.drain(..std::mem::take(&mut self.at));
        if self.window.buffer.len() > 2 * MAX_CELL {
            return Err(self.error(&format!("a value {}", long_cell())));
        }
        self.window.fill(self.window.buffer.len().max(READ_SIZE)).map_err(|error| self.file.failure(&error))
    }

    /// The next byte that is no space.
    fn peek(&mut self) -> Result<Option<u8>> {
        let mut follows_return = false;
        loop {
            match self.window.buffer.get(self.at).copied() {
                None if !self.window.is_at_end => self.refill()?,
                Some(space @ (b' ' | b'\t' | b'\r' | b'\n')) => {
                    self.line += u64::from(space == b'\r' || (space == b'\n' && !follows_return));
                    (self.at, follows_return) = (self.at + 1, space == b'\r');
                }
                next => return Ok(next),
            }
        }
    }

    fn take(&mut self, byte: u8) -> Result<bool> {
        let is_next = self.peek()? == Some(byte);
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    fn expect(&mut self, byte: u8, what: &str) -> Result<()> {
        if self.take(byte)? { Ok(()) } else { Err(self.error(&format!("expected {what}"))) }
    }

    /// Takes what follows an item: a comma, or else the closing `bracket`.
    fn ends_list(&mut self, bracket: u8) -> Result<bool> {
        if self.take(b',')? {
            return Ok(false);
        }
        self.expect(bracket, if bracket == b']' { "`,` or `]`" } else { "`,` or `}`" })?;
        Ok(true)
    }

    fn value(&mut self) -> Result<Value> {
        // Python writes NaN for a missing number, though JSON has no such word.
        if self.peek()? == Some(b'N') && self.take(b'N')? && self.take(b'a')? {
            return self.expect(b'N', "a value").map(|()| Value::Null);
        }
        loop {
            let rest = &self.window.buffer[self.at..];
            let mut values = Deserializer::from_slice(rest).into_iter::<Value>();
            let (value, length) = (values.next(), values.byte_offset());
            match value {
                Some(Ok(value)) if length < rest.len() || self.window.is_at_end => {
                    if value.is_array() || value.is_object() {
                        self.line += line_breaks(&rest[..length]);
                    }
                    self.at += length;
                    return Ok(value);
                }
                Some(Err(error)) if !error.is_eof() || self.window.is_at_end => {
                    self.line += (error.line() as u64).saturating_sub(1);
                    return Err(self.error(error.to_string().split(" at line ").next().unwrap_or_default()));
                }
                None if self.window.is_at_end => return Err(self.error("expected a value")),
                _ => self.refill()?,
            }
        }
    }

    fn error(&self, problem: &str) -> Error {
        Diagnostic::error(format!("{}:{}: {problem}", self.file.name, self.line))
            .help("a table in JSON is an array of objects, or one object per line")
            .into()
    }
}
