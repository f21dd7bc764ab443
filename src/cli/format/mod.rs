//! Results as text, JSON and CSV.
//!
//! Answers can have millions of rows, so each format streams them. The other results implement [`Shown`].

mod check;
pub mod csv;
mod explanation;
pub mod json;
pub mod layout;
pub mod look;
pub mod page;
pub mod repairs;
pub mod schema;
pub mod share;
pub mod table;
pub mod words;

use cqalog::{Answers, Field, Number, Row, Value};
use rayon::prelude::*;
use std::fmt::Write as _;
use std::io::{self, Write};

/// A result that can be printed in each format.
pub trait Shown {
    fn text(&self, page: &mut page::Page);
    fn json(&self, object: &mut json::Object);
    /// Gives the header, then each record.
    fn csv(&self, record: &mut dyn FnMut(&[Value]));
}

/// A cell that holds a text.
pub fn text(text: &str) -> Value<'_> {
    Value::Text(text.into())
}

/// A cell that holds what `shown` prints as, or null.
pub fn printed(shown: Option<impl ToString>) -> Value<'static> {
    shown.map_or(Value::Null, |shown| Value::Text(shown.to_string().into()))
}

/// A cell that holds a count.
pub fn whole(count: impl TryInto<i64>) -> Value<'static> {
    Value::Number(count.try_into().unwrap_or(i64::MAX).into())
}

/// The names of the columns that a person sees, to whom a range is one.
pub fn headings(answers: &Answers) -> Vec<&str> {
    answers.fields().iter().map(|field| field.name.as_str()).collect()
}

/// The cells under the [`headings`]. A range is one value where both its ends agree.
#[inline]
pub fn cells<'a>(fields: &'a [Field], row: Row<'a>) -> impl Iterator<Item = Value<'a>> {
    fields.iter().map(move |field| {
        let low = row.value(field.column);
        if !field.is_range || low == row.value(field.column + 1) {
            return low;
        }
        format!("{} .. {}", layout::spelled(&low).0, layout::spelled(&row.value(field.column + 1)).0).into()
    })
}

#[inline]
fn push_number(out: &mut String, number: Number) {
    match number.to_i64() {
        Some(whole) => out.push_str(itoa::Buffer::new().format(whole)),
        None => _ = write!(out, "{number}"),
    }
}

/// How many rows one thread takes at a time, and how many all of them take before anything is written.
const CHUNK: usize = 2048;
const BATCH: usize = 32 * CHUNK;

/// Renders rows in parallel and writes them in order, with `separator` between them.
fn write_rows<'a>(
    out: &mut dyn Write,
    mut rows: impl Iterator<Item = Row<'a>>,
    separator: &str,
    render: impl Fn(&mut String, Row<'a>) + Sync,
) -> io::Result<()> {
    let (mut batch, mut buffers) = (Vec::new(), Vec::new());
    let mut skip = separator.len();
    loop {
        batch.clear();
        batch.extend(rows.by_ref().take(BATCH));
        if batch.is_empty() {
            return Ok(());
        }
        buffers.resize(batch.len().div_ceil(CHUNK), String::new());
        batch.par_chunks(CHUNK).zip(&mut buffers).for_each(|(chunk, slot)| {
            // Working in the slot itself would share a cache line with the neighbouring threads.
            let mut buffer = std::mem::take(slot);
            buffer.clear();
            for &row in chunk {
                if !separator.is_empty() {
                    buffer.push_str(separator);
                }
                render(&mut buffer, row);
            }
            *slot = buffer;
        });
        for buffer in &buffers {
            out.write_all(&buffer.as_bytes()[std::mem::take(&mut skip)..])?;
        }
    }
}
