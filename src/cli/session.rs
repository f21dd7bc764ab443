//! An engine, together with the user's choices about what to print and how.

use super::args::{Flags, Format};
use super::exit::{Exit, Failure};
use super::file::OutputFile;
use super::format::csv::Csv;
use super::format::layout::cut;
use super::format::look::{Look, Tint};
use super::format::page::Page;
use super::format::words::{counted, duration, grouped, visible};
use super::format::{Shown, json, table};
use super::watch::Watch;
use clap::ColorChoice;
use cqalog::{Answers, Command, Engine, ErrorKind, Options, StatementStats, Status};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// How many statements `--stats` names.
const SLOWEST: usize = 5;

/// The text of one query.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    Body(&'a str),
    Sql(&'a str),
}

impl<'a> Question<'a> {
    /// From `--query` and `--sql`.
    pub fn given(body: &'a Option<String>, sql: &'a Option<String>) -> Option<Self> {
        body.as_deref().map(Self::Body).or(sql.as_deref().map(Self::Sql))
    }

    /// In the language that its first word shows.
    pub fn typed(text: &'a str) -> Self {
        let is_atom = text.trim_start().split_once('(').is_some_and(|(name, _)| name.chars().all(char::is_lowercase));
        if cqalog::lexer::is_sql(text) && !is_atom { Self::Sql(text) } else { Self::Body(text) }
    }

    pub fn prepare(self, engine: &mut Engine) -> Result<Command, cqalog::Error> {
        match self {
            Self::Body(body) => engine.prepare(body),
            Self::Sql(text) => engine.prepare_sql(text, &[]),
        }
    }
}

pub struct Session {
    engine: Engine,
    pub flags: Flags,
    pub watch: Watch,
    /// The look of standard output.
    pub look: Look,
    /// The look of standard error.
    aside: Look,
    started: Instant,
}

impl Session {
    pub fn new(flags: Flags) -> Self {
        let mut options = Options::default();
        options.semantics = flags.semantics;
        options.plausible = flags.plausible;
        options.in_place = flags.in_place;
        options.solver = flags.solver;
        options.max_facts = flags.max_facts.unwrap_or(options.max_facts);
        options.sources.clone_from(&flags.source);
        let dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        let progress = !flags.quiet && !dumb && io::stderr().is_terminal();
        let color = |supported: fn() -> bool| match flags.color {
            ColorChoice::Auto => supported(),
            choice => choice == ColorChoice::Always,
        };
        Self {
            started: Instant::now(),
            watch: Watch::start(options.control.clone(), flags.time_limit, progress),
            engine: Engine::new(options),
            look: Look { color: color(console::colors_enabled), terminal: io::stdout().is_terminal(), ..Look::PLAIN },
            aside: Look { color: color(console::colors_enabled_stderr), ..Look::PLAIN },
            flags,
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn format(&self) -> Format {
        self.flags.format.unwrap_or(Format::Table)
    }

    /// Calls the engine, showing progress meanwhile and its warnings afterwards.
    pub fn work<T>(&mut self, call: impl FnOnce(&mut Engine) -> T) -> T {
        let result = self.watch.during(|| call(&mut self.engine));
        for warning in self.engine.take_warnings() {
            self.remark(&warning.render(self.aside.color));
        }
        result
    }

    pub fn load(&mut self, files: &[PathBuf]) -> Result<Vec<Command>, Failure> {
        if files.is_empty() { Ok(Vec::new()) } else { Ok(self.work(|engine| engine.load_files(files))?) }
    }

    pub fn output_file(&self, path: &Path) -> Result<OutputFile, Failure> {
        OutputFile::new(path, &self.engine.inputs())
    }

    pub fn page(&self, look: Look) -> Page {
        Page::new(look, &self.engine)
    }

    pub fn print(&self, text: &str) -> io::Result<()> {
        let mut out = io::stdout().lock();
        out.write_all(text.as_bytes())?;
        out.flush()
    }

    /// Prints a result in the chosen format.
    pub fn show(&self, result: &impl Shown) -> io::Result<()> {
        match self.format() {
            Format::Table => {
                let mut page = self.page(self.look);
                result.text(&mut page);
                self.print(&page.finish())
            }
            Format::Json => self.print(&json::document(self.engine.semantics(), |object| result.json(object))),
            Format::Csv => {
                let (csv, mut text) = (Csv::new(self.flags.raw, self.look), String::new());
                result.csv(&mut |cells| csv.record(&mut text, cells.iter().cloned()));
                self.print(&text)?;
                self.note_formulas(&csv);
                Ok(())
            }
        }
    }

    /// Writes the answers to one query in the chosen format; in JSON, as one bare object.
    pub fn write_answers(&self, out: &mut dyn Write, answers: &Answers, look: Look) -> io::Result<()> {
        match self.format() {
            Format::Table => table::answers(out, answers, look, || self.page(look)),
            Format::Json => json::answers(out, answers),
            Format::Csv => {
                let csv = Csv::new(self.flags.raw, look);
                csv.answers(out, answers)?;
                out.flush()?;
                self.note_formulas(&csv);
                self.note_status(&answers.status);
                Ok(())
            }
        }
    }

    /// Says on standard error what CSV has no room for.
    pub fn note_status(&self, status: &Status) {
        match status {
            Status::Solved => {}
            Status::NoRepair(blame) => {
                let mut page = self.page(self.aside);
                page.blame(blame);
                self.remark(&page.finish());
            }
            _ => self.note("stopped early: what is printed is proven, but may not be all"),
        }
    }

    fn note_formulas(&self, csv: &Csv) {
        if let cells @ 1.. = csv.defused() {
            let cells = counted(cells, "cell");
            self.note(&format!("put a ' before {cells} that a spreadsheet would run as a formula; --raw does not"));
        }
    }

    pub fn note(&self, message: &str) {
        self.remark(&format!("{} {}\n", self.aside.paint(Tint::Accent, "note:"), visible(message)));
    }

    pub fn warn(&self, message: &str) {
        self.remark(&format!("{} {}\n", self.aside.paint(Tint::Doubt, "warning:"), visible(message)));
    }

    pub fn note_written(&self, path: &Path) {
        self.remark(&format!("wrote {}\n", visible(&path.to_string_lossy())));
    }

    fn remark(&self, text: &str) {
        if !self.flags.quiet {
            complain(text);
        }
    }

    /// Reports a failure, and says how to exit.
    pub fn fail(&self, failure: &Failure) -> Exit {
        match failure {
            Failure::Output(error) if error.kind() == io::ErrorKind::BrokenPipe => return Exit::Done,
            _ if failure.is_stopped() => {
                let cause = if self.watch.interrupted() { "Ctrl-C" } else { "the time limit" };
                self.note(&format!("{cause} stopped the work before it had a result"));
                return Exit::Stopped;
            }
            Failure::Engine(error) => {
                for diagnostic in error.diagnostics() {
                    complain(&diagnostic.render(self.aside.color));
                }
                match error.kind() {
                    ErrorKind::TooManyFacts => {
                        complain("  help: the limit is set by --max-facts\n");
                        self.note_last_statement();
                    }
                    ErrorKind::UnusedSource => complain("  help: the source is given by --source\n"),
                    _ => {}
                }
            }
            _ => complain(&format!("{} {}\n", self.aside.paint(Tint::Bad, "error:"), visible(&failure.message()))),
        }
        Exit::Failed
    }

    /// Says what the engine was working on when it was stopped, or reached its limit.
    pub fn note_last_statement(&self) {
        if let Some(last) = self.engine.stats().last_statement {
            self.note(&format!(
                "the work was at {}: {}{}",
                last.statement.place,
                cut(&last.statement.text, 100),
                sizes(&last)
            ));
        }
    }

    pub fn print_stats(&self) {
        if !self.flags.stats {
            return;
        }
        let stats = self.engine.stats();
        let phases = stats.phases.iter().copied().chain([("total", self.started.elapsed())]);
        let times: Vec<_> = phases.map(|(phase, time)| (phase, duration(time))).collect();
        let settled: Vec<_> = stats.settled.iter().map(|&(method, count)| (method, grouped(count))).collect();
        let rows = stats
            .transfer
            .iter()
            .flat_map(|rows| [("fetched", rows.rows_fetched), ("solved here", rows.rows_solved_here)]);
        let rows: Vec<_> = rows.map(|(name, count)| (name, grouped(count))).collect();
        let width = times.iter().chain(&settled).chain(&rows).map(|(name, _)| name.len()).max().unwrap_or(0);
        for (title, lines) in [("time", times), ("rows", rows), ("settled by", settled)] {
            if !lines.is_empty() {
                let lines: String =
                    lines.iter().map(|(name, amount)| format!("  {name:width$} {amount:>11}\n")).collect();
                complain(&format!("{}\n{lines}", self.aside.paint(Tint::Strong, title)));
            }
        }
        if !stats.statements.is_empty() {
            complain(&format!("{}\n", self.aside.paint(Tint::Strong, "slowest statements")));
        }
        for own in stats.statements.iter().take(SLOWEST) {
            let line = format!(
                "{:>10}  {}  {}{}",
                duration(own.time),
                own.statement.place,
                cut(&own.statement.text, 60),
                sizes(own)
            );
            complain(&format!("  {}\n", visible(&line)));
        }
    }
}

fn sizes(stats: &StatementStats) -> String {
    let all = [("ground size", stats.size), ("largest component", stats.largest_component)];
    all.iter().filter(|(_, size)| *size > 0).map(|(name, size)| format!("  {name} {}", grouped(size))).collect()
}

/// Writes to standard error. If that fails, there is nowhere left to say so.
fn complain(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}
