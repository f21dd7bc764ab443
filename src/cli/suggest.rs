//! `cqalog suggest`, and the same in the REPL.

use super::args::Format;
use super::exit::{Exit, Failure};
use super::format::json::Object;
use super::format::look::Tint;
use super::format::page::Page;
use super::format::{Shown, printed, text, whole};
use super::session::Session;
use cqalog::{Suggestion, Suggestions, Value};

/// The `#load` statements of some tables, and the constraints that are suggested for them.
pub(super) struct Suggested {
    loads: String,
    pub found: Suggestions,
}

impl Suggested {
    /// Loads the sources, if there are any, and looks at all tables.
    pub fn find(session: &mut Session, sources: &[String], max_error: f64) -> Result<Self, Failure> {
        let loads =
            if sources.is_empty() { String::new() } else { session.work(|engine| engine.load_tables(sources))? };
        let found = session.work(|engine| engine.suggest(max_error))?;
        // On a terminal, the program's own comments say so.
        if !(session.look.terminal && session.format() == Format::Table) {
            for what in &found.left_out {
                session.note(&format!("left out {what}"));
            }
        }
        Ok(Self { loads, found })
    }

    pub fn program(&self) -> String {
        format!("{}{}", self.loads, self.found).trim_start().to_owned()
    }
}

pub(super) fn suggest(session: &mut Session, sources: &[String], max_error: f64) -> Result<Exit, Failure> {
    if !sources.is_empty() && !session.flags.source.is_empty() {
        return Err(Failure::Call("--source replaces a `#load`, and there is none yet: name the source itself".into()));
    }
    let suggested = Suggested::find(session, sources, max_error)?;
    session.show(&suggested)?;
    Ok(Exit::Done)
}

impl Shown for Suggested {
    fn text(&self, page: &mut Page) {
        for line in self.program().lines() {
            page.say(0, if line.starts_with(['%', '-']) { Tint::Faint } else { Tint::Plain }, line);
        }
    }

    fn json(&self, object: &mut Object) {
        object.field("status", "solved").objects("constraints", &self.found.constraints, |object, each| {
            object.field("constraint", &each.constraint).field("support", &each.support);
            object.field("breaking", &each.breaking).field("declared", &each.declared);
            object.optional("example", each.example.as_ref());
        });
        object.field("left_out", &self.found.left_out).field("program", &self.program());
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&COLUMNS.map(text));
        for suggestion in &self.found.constraints {
            record(&cells(suggestion));
        }
    }
}

pub const COLUMNS: [&str; 5] = ["constraint", "support", "breaking", "declared", "example"];

pub fn cells(Suggestion { constraint, support, breaking, declared, example, .. }: &Suggestion) -> [Value<'_>; 5] {
    [text(constraint), whole(*support), whole(*breaking), (*declared).into(), printed(example.as_ref())]
}
