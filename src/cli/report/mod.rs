//! `cqalog report`: one self-contained page, for a reader who has never heard of a repair.
//!
//! Every list on the page is capped, so its size does not grow with the data. It has no scripts, and loads nothing.

mod answers;
mod changes;
mod clusters;
mod html;
mod picture;
mod rules;
mod summary;

use super::exit::{Exit, Failure};
use super::format::schema::Schema;
use super::format::words::counted;
use super::session::Session;
use super::suggest::Suggested;
use cqalog::{Command, Engine, Error, Outcome, Status, Suggestions, holds_tables};
use html::escaped;
use std::path::{Path, PathBuf};

const EXAMPLES: usize = 3;
const CLUSTERS: usize = 4;
const FACTS_PER_CLUSTER: usize = 30;
const QUERIES: usize = 50;

pub(super) fn report(session: &mut Session, files: &[PathBuf], path: &Path) -> Result<Exit, Failure> {
    let tables = files.iter().map(|file| file.to_str().filter(|file| holds_tables(file)).map(str::to_owned));
    let (commands, rules) = match tables.collect::<Option<Vec<_>>>() {
        Some(sources) if session.flags.source.is_empty() => (adopt_suggestions(session, &sources)?, Rules::Suggested),
        _ => (session.load(files)?, Rules::Written),
    };
    let file = session.output_file(path)?;
    // The location of a database may have a password.
    let name = |file: &PathBuf| match file.file_name() {
        _ if rules == Rules::Suggested && !file.exists() => "the database".to_owned(),
        name => name.unwrap_or(file.as_os_str()).to_string_lossy().into_owned(),
    };
    let title = files.iter().map(name).collect::<Vec<_>>().join(", ");
    let page = session.work(|engine| page(engine, &commands, &title, rules))?;
    file.write(|out| out.write_all(page.html.as_bytes()))?;
    if let Some(path) = file.path() {
        session.note_written(path);
    }
    Ok(page.statuses.iter().map(Exit::from).fold(Exit::Done, Exit::max))
}

fn adopt_suggestions(session: &mut Session, sources: &[String]) -> Result<Vec<Command>, Failure> {
    let found = Suggested::find(session, sources, Suggestions::MAX_ERROR)?.found;
    let rules = counted(found.constraints.len(), "suggested rule");
    session.note(&format!("there is no program, so the page uses {rules}; `cqalog suggest` prints them as one"));
    Ok(session.work(|engine| engine.load_text("suggested", &found.to_string()))?)
}

/// Where the constraints come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rules {
    Written,
    Suggested,
}

pub struct Report {
    pub html: String,
    /// How each piece of the work ended.
    pub statuses: Vec<Status>,
}

/// The page about an engine's data, and the answers to the queries among the commands, all of which it runs.
pub fn page(engine: &mut Engine, commands: &[Command], title: &str, rules: Rules) -> Result<Report, Error> {
    let (schema, semantics) = (Schema::of(engine), engine.semantics());
    let violations = engine.check(EXAMPLES)?;
    let overview = unless_stopped(engine.overview(CLUSTERS, FACTS_PER_CLUSTER))?;
    let mut statuses = vec![overview.as_ref().map_or(Status::Stopped, |overview| overview.status.clone())];
    let mut changes = Vec::new();
    if semantics.changes_cells() && matches!(statuses[..], [Status::Solved]) {
        let found = unless_stopped(engine.repairs(1, false))?;
        statuses.push(found.as_ref().map_or(Status::Stopped, |found| found.status.clone()));
        let repairs = found.filter(|found| matches!(found.status, Status::Solved)).map(|found| found.repairs);
        changes.extend(repairs.into_iter().flatten().flat_map(|repair| repair.change));
    }
    let (mut results, mut is_stopped) = (Vec::new(), false);
    for mut command in commands.iter().cloned() {
        if results.len() < QUERIES {
            command.ask_shares();
        }
        // What follows an update that did not happen would be answered on the wrong database.
        let outcome = if is_stopped { None } else { unless_stopped(engine.execute(&command))? };
        is_stopped = outcome.is_none();
        let answers = if let Some(Outcome::Answers(answers)) = &outcome { Some(answers) } else { None };
        if is_stopped || command.is_query() {
            statuses.push(answers.map_or(Status::Stopped, |answers| answers.status.clone()));
        }
        if command.is_query() && results.len() < QUERIES {
            results.push(answers::result(answers));
        }
    }

    let title = escaped(title);
    let queries = commands.iter().filter(|command| command.is_query()).count();
    let clusters = overview.as_ref().map_or(&[][..], |overview| &overview.clusters);
    let sections = [
        summary::header(&title, &violations, semantics, rules),
        summary::fates(overview.as_ref(), semantics, &schema),
        rules::section(&violations, &schema),
        changes::section(&changes, &schema),
        clusters::section(clusters, &violations, semantics, &schema),
        answers::section(&results, queries, queries < commands.len()),
    ];
    let html = format!(
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <title>Conflicts in {title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n{sections}\
         <footer>Made by cqalog {version} under {semantics} semantics. The data itself was not changed.</footer>\n\
         </main>\n</body>\n</html>\n",
        style = include_str!("style.css"),
        sections = sections.concat(),
        version = env!("CARGO_PKG_VERSION"),
    );
    Ok(Report { html, statuses })
}

fn unless_stopped<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.is_stopped() => Ok(None),
        result => result.map(Some),
    }
}
