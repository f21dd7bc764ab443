//! The REPL: takes statements and `:commands` from a terminal or a pipe.
//!
//! Each entry is all or nothing. If it fails or is stopped, the engine goes back to where it was before.

mod commands;
mod compare;
mod complete;
mod input;
mod scan;

use super::args::Format;
use super::exit::{Exit, Failure};
use super::format::look::Tint;
use super::format::words::{counted, duration};
use super::run::write_titled;
use super::session::Session;
use cqalog::lexer::is_sql;
use cqalog::{Answers, Checkpoint, Command, Engine, Outcome, Relation};
use input::Input;
use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::time::Instant;

/// Tables are cut to this many rows, until `:rows` says otherwise.
const ROWS: usize = 20;

struct Repl<'a> {
    session: &'a mut Session,
    /// The entries that changed something, each with the state before it.
    undo: Vec<(Checkpoint, String)>,
    /// The answers that the last entry ended with, for `:rows` to show again.
    last: Option<Answers>,
    entries: usize,
    /// Whether every query counts shares.
    share: bool,
    timer: bool,
    done: bool,
}

/// Runs the commands of the programs already loaded, then reads entries until the end.
pub fn repl(session: &mut Session, commands: &[Command]) -> Result<Exit, Failure> {
    session.look.rows = ROWS;
    let mut input = Input::open(session.look)?;
    let mut repl = Repl { session, undo: Vec::new(), last: None, entries: 0, share: false, timer: false, done: false };
    if input.is_interactive() {
        repl.greet()?;
    }
    let start = repl.execute(commands, true);
    let mut exit = repl.settle(start)?;
    if !commands.is_empty() {
        repl.gap()?;
    }
    while !repl.done {
        let Some(entry) = input.read(repl.session.engine())? else { break };
        exit = exit.max(repl.enter(entry.trim())?);
        if !input.is_interactive() && repl.session.watch.interrupted() {
            return Ok(Exit::Stopped);
        }
    }
    // A person has seen each failure, but a script must be told.
    Ok(if input.is_interactive() || exit == Exit::Violated { Exit::Done } else { exit })
}

impl Repl<'_> {
    fn greet(&self) -> io::Result<()> {
        let look = self.session.look;
        let name = look.paint(Tint::Strong, concat!("cqalog ", env!("CARGO_PKG_VERSION")));
        let hint =
            look.paint(Tint::Faint, "Ask with `?- p(X).`  Tab completes, :help lists the commands, Ctrl-D quits.");
        self.session.print(&format!("{name}, {} semantics\n{hint}\n\n", self.session.engine().semantics()))
    }

    /// Handles one entry. Fails only if nothing more can be printed.
    fn enter(&mut self, entry: &str) -> Result<Exit, Failure> {
        if scan::is_blank(entry) {
            return Ok(Exit::Done);
        }
        self.session.watch.restart();
        let (started, before, depth) = (Instant::now(), self.session.engine().checkpoint(), self.undo.len());
        let command = scan::command(entry);
        if command.is_none_or(|(name, _)| name != "rows") {
            self.last = None;
        }
        let result = match command {
            Some((name, argument)) => self.command(name, argument),
            None => self.statements(entry),
        };
        let exit = self.settle(result)?;
        if exit == Exit::Stopped {
            self.session.note_last_statement();
        }
        // After `:undo`, the state has changed too, but there is nothing to record.
        if self.undo.len() == depth && self.session.engine().checkpoint() != before {
            if exit >= Exit::Stopped {
                self.restore(before);
                self.session.note("nothing was changed");
            } else {
                self.undo.push((before, scan::headline(entry)));
            }
        }
        if self.timer && command.is_none_or(|(name, _)| name != "timer") {
            self.tell(Tint::Faint, &format!("took {}", duration(started.elapsed())))?;
        }
        if !self.done {
            self.gap()?;
        }
        Ok(exit)
    }

    /// Reports a failure that the REPL can outlive.
    fn settle(&self, result: Result<Exit, Failure>) -> Result<Exit, Failure> {
        match result {
            Err(failure @ (Failure::Engine(_) | Failure::Call(_))) => Ok(self.session.fail(&failure)),
            other => other,
        }
    }

    fn restore(&mut self, checkpoint: Checkpoint) {
        self.session.watch.lift();
        self.session.work(|engine| engine.restore(checkpoint));
    }

    fn statements(&mut self, text: &str) -> Result<Exit, Failure> {
        self.entries += 1;
        let name = format!("<entry {}>", self.entries);
        let load = |engine: &mut Engine| {
            if is_sql(text) { engine.load_sql(&name, text, &[]) } else { engine.load_text(&name, text) }
        };
        let commands = self.define(|session| Ok(session.work(load)?))?;
        self.execute(&commands, commands.iter().filter(|command| command.is_query()).count() > 1)
    }

    /// Loads statements, and says what they define. A misspelt fact shows up here as a new relation.
    fn define(
        &mut self,
        load: impl FnOnce(&mut Session) -> Result<Vec<Command>, Failure>,
    ) -> Result<Vec<Command>, Failure> {
        let (before, known) = (self.session.engine().checkpoint(), self.session.engine().relations());
        let commands = load(self.session)?;
        if self.session.engine().checkpoint() != before {
            self.tell(Tint::Faint, &defined(&known, &self.session.engine().relations()))?;
        } else if commands.is_empty() {
            self.tell(Tint::Faint, &updated(0, 0))?;
        }
        Ok(commands)
    }

    /// Runs commands. If `titled`, answers stand under their query.
    fn execute(&mut self, commands: &[Command], titled: bool) -> Result<Exit, Failure> {
        let mut exit = Exit::Done;
        for (index, mut command) in commands.iter().cloned().enumerate() {
            if self.share {
                command.ask_shares();
            }
            match self.session.work(|engine| engine.execute(&command))? {
                Outcome::Answers(answers) => {
                    exit = exit.max(Exit::from(&answers.status));
                    if index > 0 {
                        self.gap()?;
                    }
                    self.show(&answers, titled)?;
                    self.last = Some(answers);
                }
                Outcome::Updated { inserted, deleted, .. } => self.tell(Tint::Faint, &updated(inserted, deleted))?,
                _ => self.tell(Tint::Faint, "done")?,
            }
        }
        Ok(exit)
    }

    fn show(&self, answers: &Answers, titled: bool) -> io::Result<()> {
        let (session, mut out) = (&*self.session, BufWriter::new(io::stdout().lock()));
        if titled {
            write_titled(session, &mut out, answers, session.look)?;
        } else {
            session.write_answers(&mut out, answers, session.look)?;
        }
        if session.format() == Format::Json {
            writeln!(out)?;
        }
        out.flush()
    }

    fn gap(&self) -> io::Result<()> {
        self.session.print(if self.session.format() == Format::Table { "\n" } else { "" })
    }

    /// Says what happened: among the tables, or beside JSON and CSV.
    fn tell(&self, tint: Tint, message: &str) -> io::Result<()> {
        if self.session.format() == Format::Table {
            return self.session.print(&format!("{}\n", self.session.look.paint(tint, message)));
        }
        self.session.note(message);
        Ok(())
    }
}

/// What loading some statements did to the relations.
fn defined(before: &[Relation], after: &[Relation]) -> String {
    let signature = |relation: &Relation| format!("{}/{}", relation.name, relation.columns.len());
    let sizes: HashMap<_, _> = before.iter().map(|relation| (signature(relation), relation.facts)).collect();
    let new: Vec<_> = after.iter().map(signature).filter(|name| !sizes.contains_key(name)).collect();
    let growth = |relation: &Relation| relation.facts?.checked_sub((*sizes.get(&signature(relation))?)?);
    match (new.len(), after.iter().filter_map(growth).sum()) {
        (0, 0) => "added to the program".into(),
        (0, inserted) => updated(inserted, 0),
        (count, _) => format!("{}: {}", counted(count, "new relation"), new.join(", ")),
    }
}

fn updated(inserted: usize, deleted: usize) -> String {
    match (inserted, deleted) {
        (0, 0) => "nothing changed".into(),
        (_, 0) => format!("inserted {}", counted(inserted, "fact")),
        (0, _) => format!("deleted {}", counted(deleted, "fact")),
        _ if inserted == deleted => format!("changed {}", counted(inserted, "fact")),
        _ => format!("replaced {} by {}", counted(deleted, "fact"), counted(inserted, "fact")),
    }
}
