//! JSON, written straight into a buffer. Numbers keep all their digits.

use super::words::is_hidden;
use super::{push_number, write_rows};
use crate::cli::exit::Exit;
use cqalog::{Answers, Blame, Cost, Fact, Field, Place, Row, Semantics, Statement, Status, Value, Verdict, Wanted};
use std::fmt::Write as _;
use std::io::{self, Write};

/// Something that has a JSON form.
pub trait Json {
    fn write(&self, out: &mut String);
}

/// An object that is being written.
pub struct Object<'a> {
    out: &'a mut String,
    empty: bool,
}

impl<'a> Object<'a> {
    fn open(out: &'a mut String) -> Self {
        out.push('{');
        Self { out, empty: true }
    }

    fn write(out: &mut String, fill: impl FnOnce(&mut Object)) {
        fill(&mut Object::open(out));
        out.push('}');
    }

    fn key(&mut self, key: &str) -> &mut String {
        if !std::mem::take(&mut self.empty) {
            self.out.push_str(", ");
        }
        key.write(self.out);
        self.out.push_str(": ");
        self.out
    }

    pub fn field(&mut self, key: &str, value: &(impl Json + ?Sized)) -> &mut Self {
        value.write(self.key(key));
        self
    }

    /// Adds the field if there is a value.
    pub fn optional(&mut self, key: &str, value: Option<&impl Json>) -> &mut Self {
        value.inspect(|value| value.write(self.key(key)));
        self
    }

    pub fn object(&mut self, key: &str, fill: impl FnOnce(&mut Object)) -> &mut Self {
        Object::write(self.key(key), fill);
        self
    }

    /// Adds an array with an object for each item.
    pub fn objects<T>(&mut self, key: &str, items: &[T], fill: impl Fn(&mut Object, &T)) -> &mut Self {
        array(self.key(key), items, |out, item| Object::write(out, |object| fill(object, item)));
        self
    }

    /// Adds `status` and, if there is no repair, what is to blame.
    pub fn status(&mut self, status: &Status) -> &mut Self {
        match status {
            Status::NoRepair(blame) => self.no_repair(blame),
            _ => self.field("status", status_name(status.into())),
        }
    }

    pub fn no_repair(&mut self, blame: &Blame) -> &mut Self {
        self.field("status", status_name(Exit::NoRepair)).object("blame", |object| {
            object.objects("constraints", &blame.constraints, |object, constraint| _ = object.constraint(constraint));
            object.field("facts", &blame.facts).optional("too_few_values", blame.too_few_values.then_some(&true));
        })
    }

    pub fn constraint(&mut self, constraint: &Statement) -> &mut Self {
        self.field("constraint", &constraint.text).place(Some(&constraint.place))
    }

    /// Adds a fact without its place.
    pub fn fact(&mut self, fact: &Fact) -> &mut Self {
        self.field("relation", &fact.relation).field("values", &fact.values)
    }

    pub fn place(&mut self, place: Option<&Place>) -> &mut Self {
        self.optional("file", place.map(|place| &place.file)).optional("line", place.map(|place| &place.line))
    }

    /// Adds a cost, if there is one, as an object from levels to amounts.
    pub fn cost(&mut self, key: &str, cost: Option<&Cost>) -> &mut Self {
        let Some(cost) = cost else { return self };
        self.object(key, |object| {
            for (level, amount) in cost {
                object.field(&level.to_string(), &Value::Number(*amount));
            }
        })
    }
}

fn status_name(exit: Exit) -> &'static str {
    match exit {
        Exit::Done | Exit::Violated => "solved",
        Exit::NoRepair => "no_repair",
        Exit::Stopped => "stopped",
        Exit::Failed => "error",
    }
}

/// The whole output of a command, on one line.
pub fn document(semantics: Semantics, fill: impl FnOnce(&mut Object)) -> String {
    let mut out = String::new();
    Object::write(&mut out, |object| fill(object.field("semantics", &semantics.to_string())));
    out + "\n"
}

/// The output of a command that was stopped before it had a result.
pub fn stopped(semantics: Semantics, has_results: bool) -> String {
    document(semantics, |object| {
        object
            .field("status", status_name(Exit::Stopped))
            .optional("results", has_results.then_some(&Vec::<bool>::new()));
    })
}

/// The output of `run`, to which results are added as they come.
pub struct Results<'a> {
    out: &'a mut dyn Write,
    separator: &'static str,
}

impl<'a> Results<'a> {
    pub fn open(out: &'a mut dyn Write, semantics: Semantics) -> io::Result<Self> {
        write!(out, "{{\"semantics\": \"{semantics}\", \"results\": [")?;
        Ok(Self { out, separator: "\n" })
    }

    /// Adds the result of a query, or a placeholder for one that a stop left without any.
    pub fn push(&mut self, result: Option<&Answers>) -> io::Result<()> {
        self.out.write_all(std::mem::replace(&mut self.separator, ",\n").as_bytes())?;
        match result {
            Some(result) => answers(self.out, result),
            None => self.out.write_all(
                br#"{"status": "stopped", "complete": false, "certain": [], "possible": [], "undecided": []}"#,
            ),
        }
    }

    /// Says how the run ended, or with what error.
    pub fn close(self, ending: Result<Exit, String>) -> io::Result<()> {
        let mut tail = String::from("\n]");
        Object { out: &mut tail, empty: false }
            .field("status", status_name(*ending.as_ref().unwrap_or(&Exit::Failed)))
            .optional("error", ending.err().as_ref());
        writeln!(self.out, "{tail}}}")?;
        self.out.flush()
    }
}

/// Writes the result of one query.
pub fn answers(out: &mut dyn Write, answers: &Answers) -> io::Result<()> {
    let stopped = matches!(answers.status, Status::Stopped);
    let mut head = String::new();
    Object::open(&mut head)
        .field("query", &answers.query)
        .field("columns", &answers.fields().iter().map(|field| field.name.clone()).collect::<Vec<_>>())
        .status(&answers.status)
        .optional("complete", stopped.then_some(&answers.complete));
    out.write_all(head.as_bytes())?;
    if !matches!(answers.status, Status::NoRepair(_)) {
        if answers.wanted != Wanted::Possible {
            rows(out, answers.fields(), "certain", answers.rows().filter(|row| row.verdict() == Verdict::Certain))?;
        }
        if answers.wanted != Wanted::Certain {
            let possible = answers.rows().filter(|row| row.verdict() != Verdict::Undecided);
            rows(out, answers.fields(), "possible", possible.clone())?;
            if answers.has_shares() {
                out.write_all(b", \"share\": [")?;
                write_rows(out, possible, ",", |out, row| Value::from(row.share()).write(out))?;
                out.write_all(b"]")?;
            }
        }
        if stopped {
            let is_open = |row: &Row| matches!(row.verdict(), Verdict::Undecided | Verdict::AtLeastPossible);
            rows(out, answers.fields(), "undecided", answers.rows().filter(is_open))?;
        }
    }
    out.write_all(b"}")
}

fn rows<'a>(out: &mut dyn Write, fields: &[Field], key: &str, rows: impl Iterator<Item = Row<'a>>) -> io::Result<()> {
    write!(out, ", \"{key}\": [")?;
    let cell = |out: &mut String, row: Row, field: &Field| {
        if field.is_range {
            array(out, [field.column, field.column + 1], |out, column| row.value(column).write(out));
        } else {
            row.value(field.column).write(out);
        }
    };
    write_rows(out, rows, ",", |out, row| array(out, fields, |out, field| cell(out, row, field)))?;
    out.write_all(b"]")
}

#[inline]
fn array<T>(out: &mut String, items: impl IntoIterator<Item = T>, write: impl Fn(&mut String, T)) {
    out.push('[');
    for (index, item) in items.into_iter().enumerate() {
        if index > 0 {
            out.push(',');
        }
        write(out, item);
    }
    out.push(']');
}

impl Json for str {
    fn write(&self, out: &mut String) {
        out.push('"');
        // Every hidden character outside ASCII starts with the byte C2 or E2.
        if self.bytes().fold(false, |found, byte| found | matches!(byte, ..b' ' | b'"' | b'\\' | 0x7f | 0xc2 | 0xe2)) {
            for c in self.chars() {
                match c {
                    '"' | '\\' | '\n' | '\r' | '\t' => out.extend(c.escape_default()),
                    c if is_hidden(c) => _ = write!(out, "\\u{:04x}", u32::from(c)),
                    c => out.push(c),
                }
            }
        } else {
            out.push_str(self);
        }
        out.push('"');
    }
}

impl Json for String {
    fn write(&self, out: &mut String) {
        self.as_str().write(out);
    }
}

impl Json for bool {
    fn write(&self, out: &mut String) {
        out.push_str(if *self { "true" } else { "false" });
    }
}

impl Json for u64 {
    fn write(&self, out: &mut String) {
        out.push_str(itoa::Buffer::new().format(*self));
    }
}

impl Json for Value<'_> {
    #[inline]
    fn write(&self, out: &mut String) {
        match self {
            Value::Number(number) => push_number(out, *number),
            Value::Text(text) => text.write(out),
            Value::Null => out.push_str("null"),
            other => other.to_string().write(out),
        }
    }
}

impl Json for Fact {
    fn write(&self, out: &mut String) {
        Object::write(out, |object| _ = object.fact(self).place(self.place.as_ref()));
    }
}

impl<T: Json> Json for Vec<T> {
    fn write(&self, out: &mut String) {
        array(out, self, |out, item| item.write(out));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_reads_back_and_cannot_drive_a_terminal() {
        let text: String = ('\0'..'\u{2100}').chain(['😀']).collect();
        let mut out = String::new();
        text.write(&mut out);
        assert_eq!(serde_json::from_str::<String>(&out).unwrap(), text);
        assert!(!out.contains(is_hidden));
    }
}
