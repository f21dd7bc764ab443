//! CSV after RFC 4180, with line feeds. Null is an empty cell, and the empty text is `""`.

use super::look::Look;
use super::words::{verdict, visible};
use super::{push_number, text, write_rows};
use cqalog::{Answers, Value};
use std::io::{self, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

pub struct Csv {
    raw: bool,
    terminal: bool,
    defused: AtomicUsize,
}

impl Csv {
    /// Unless `raw`, text that a spreadsheet would run as a formula gets a leading `'`.
    pub fn new(raw: bool, look: Look) -> Self {
        Self { raw, terminal: look.terminal, defused: AtomicUsize::new(0) }
    }

    /// How many cells got a leading `'`.
    pub fn defused(&self) -> usize {
        self.defused.load(Ordering::Relaxed)
    }

    pub fn answers(&self, out: &mut dyn Write, answers: &Answers) -> io::Result<()> {
        let mut header = String::new();
        let own = answers.has_shares().then_some("share").into_iter().chain(["status"]);
        self.record(&mut header, answers.columns.iter().map(String::as_str).chain(own).map(text));
        out.write_all(header.as_bytes())?;
        write_rows(out, answers.rows(), "", |line, row| {
            for value in row.values().chain(answers.has_shares().then(|| row.share().into())) {
                self.cell(line, &value);
                line.push(',');
            }
            line.push_str(verdict(row.verdict()));
            line.push('\n');
        })
    }

    pub fn record<'a>(&self, out: &mut String, cells: impl Iterator<Item = Value<'a>>) {
        for (column, cell) in cells.enumerate() {
            if column > 0 {
                out.push(',');
            }
            self.cell(out, &cell);
        }
        out.push('\n');
    }

    #[inline]
    fn cell(&self, out: &mut String, value: &Value) {
        let is_defused = match value {
            Value::Number(number) => return push_number(out, *number),
            Value::Text(text) if self.terminal => Value::from(&*visible(text)).push_csv(out, self.raw),
            other => other.push_csv(out, self.raw),
        };
        if is_defused {
            self.defused.fetch_add(1, Ordering::Relaxed);
        }
    }
}
