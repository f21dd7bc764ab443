//! `cqalog report`: one self-contained page, for a reader who has never heard of a repair.
//!
//! Every list on the page is capped, so its size does not grow with the data. It has no scripts, and loads nothing.

mod answers;
mod clusters;
mod html;
mod picture;
mod rules;
mod summary;

use super::exit::{Exit, Failure};
use super::format::schema::Schema;
use super::run::execute;
use super::session::Session;
use cqalog::{Command, Error};
use html::escaped;
use std::path::{Path, PathBuf};

const EXAMPLES: usize = 3;
const CLUSTERS: usize = 4;
const FACTS_PER_CLUSTER: usize = 30;
const QUERIES: usize = 50;

pub fn report(session: &mut Session, commands: &[Command], files: &[PathBuf], path: &Path) -> Result<Exit, Failure> {
    let file = session.output_file(path)?;
    let (schema, semantics) = (Schema::of(session.engine()), session.engine().semantics());
    let violations = session.work(|engine| engine.check(EXAMPLES))?;
    let overview = unless_stopped(session.work(|engine| engine.overview(CLUSTERS, FACTS_PER_CLUSTER)))?;
    let mut results = Vec::new();
    let mut queries = 0;
    let exit = execute(session, commands, |_, result| {
        queries += 1;
        if queries <= QUERIES {
            results.push(answers::result(result));
        }
        Ok(())
    })?;

    let names: Vec<_> = files.iter().map(|file| file.file_name().unwrap_or_default().to_string_lossy()).collect();
    let title = escaped(&names.join(", "));
    let has_updates = commands.iter().any(|command| !command.is_query());
    let sections = [
        summary::header(&title, &violations, semantics),
        summary::fates(overview.as_ref(), semantics, &schema),
        rules::section(&violations, &schema),
        overview
            .as_ref()
            .map_or(String::new(), |overview| clusters::section(&overview.clusters, &violations, semantics, &schema)),
        answers::section(&results, queries, has_updates),
    ];
    file.write(|out| {
        write!(
            out,
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>Conflicts in {title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n{sections}\
             <footer>Made by cqalog {version} under {semantics} semantics. The data itself was not changed.</footer>\n\
             </main>\n</body>\n</html>\n",
            style = include_str!("style.css"),
            sections = sections.concat(),
            version = env!("CARGO_PKG_VERSION"),
        )
    })?;
    file.path().inspect(|path| session.note_written(path));
    Ok(exit.max(overview.map_or(Exit::Stopped, |overview| Exit::from(&overview.status))))
}

fn unless_stopped<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.is_stopped() => Ok(None),
        result => result.map(Some),
    }
}
