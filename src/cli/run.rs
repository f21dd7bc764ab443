//! `cqalog run`: executes a program's commands, and delivers each result as soon as it is there.

use super::args::{EXAMPLES, Format, Run};
use super::exit::{Exit, Failure};
use super::file::OutputFile;
use super::format::json::Results;
use super::format::look::{Look, Tint};
use super::format::{Shown, table};
use super::session::{Question, Session};
use cqalog::{Answers, Command, Outcome};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// Loads what the queries of a run depend on.
pub fn load(session: &mut Session, run: &Run, files: &[PathBuf]) -> Result<Vec<Command>, Failure> {
    let question = Question::given(&run.query, &run.sql);
    Ok(session.work(|engine| engine.load_for_queries(files, &|engine| Some(question?.prepare(engine))))?)
}

pub fn run(session: &mut Session, mut commands: Vec<Command>, run: &Run) -> Result<Exit, Failure> {
    if let Some(question) = Question::given(&run.query, &run.sql) {
        commands.retain(|command| !command.is_query());
        commands.push(session.work(|engine| question.prepare(engine))?);
    }
    if let Some(wanted) = run.answers {
        for command in commands.iter_mut() {
            command.narrow(wanted);
        }
    }
    if run.share {
        for command in commands.iter_mut() {
            command.ask_shares();
        }
    }
    let queries = commands.iter().filter(|command| command.is_query()).count();
    let exit = match (&run.output, session.format()) {
        (Some(folder), _) => to_files(session, &commands, folder, queries),
        (None, Format::Json) => to_json(session, &commands),
        (None, Format::Csv) if queries > 1 => Err(Failure::Call(format!(
            "CSV holds one result, but there are {queries} queries: add --output DIR, or ask one with --query"
        ))),
        (None, _) => to_text(session, &commands),
    }?;
    if queries == 0 && exit == Exit::Done {
        summarise(session)?;
    }
    Ok(exit)
}

/// Runs the commands, and hands over the result of each query: none if it was stopped before it had one.
fn execute(
    session: &mut Session,
    commands: &[Command],
    mut deliver: impl FnMut(&Session, Option<&Answers>) -> Result<(), Failure>,
) -> Result<Exit, Failure> {
    let mut exit = Exit::Done;
    let mut commands = commands.iter();
    for command in commands.by_ref() {
        match session.work(|engine| engine.execute(command)) {
            Ok(Outcome::Answers(answers)) => {
                exit = exit.max(Exit::from(&answers.status));
                deliver(session, Some(&answers))?;
            }
            Ok(_) => {}
            Err(error) if error.is_stopped() => {
                exit = session.fail(&error.into());
                if command.is_query() {
                    deliver(session, None)?;
                }
                break;
            }
            Err(error) => return Err(error.into()),
        }
    }
    // What follows an update that did not happen would be answered on the wrong database.
    commands.filter(|command| command.is_query()).try_for_each(|_| deliver(session, None))?;
    Ok(exit)
}

fn to_text(session: &mut Session, commands: &[Command]) -> Result<Exit, Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut gap = "";
    execute(session, commands, |session, answers| {
        let Some(answers) = answers else { return Ok(()) };
        out.write_all(std::mem::replace(&mut gap, "\n").as_bytes())?;
        write_titled(session, &mut out, answers, session.look)?;
        Ok(out.flush()?)
    })
}

fn to_json(session: &mut Session, commands: &[Command]) -> Result<Exit, Failure> {
    let mut out = BufWriter::new(io::stdout().lock());
    let mut results = Results::open(&mut out, session.engine().semantics())?;
    let ending = execute(session, commands, |_, answers| Ok(results.push(answers)?));
    results.close(ending.as_ref().copied().map_err(Failure::message))?;
    ending
}

fn to_files(session: &mut Session, commands: &[Command], folder: &Path, queries: usize) -> Result<Exit, Failure> {
    let format = *session.flags.format.get_or_insert(Format::Csv);
    let extension = match format {
        Format::Table => "txt",
        Format::Json => "json",
        Format::Csv => "csv",
    };
    let inputs = session.engine().inputs();
    let files =
        (1..=queries).map(|number| OutputFile::new(&folder.join(format!("query-{number}.{extension}")), &inputs));
    let mut files = files.collect::<Result<Vec<_>, _>>()?.into_iter();
    execute(session, commands, |session, answers| {
        let (Some(file), Some(answers)) = (files.next(), answers) else { return Ok(()) };
        file.write(|out| {
            if format != Format::Json {
                return write_titled(session, out, answers, Look::PLAIN);
            }
            let mut results = Results::open(out, session.engine().semantics())?;
            results.push(Some(answers))?;
            results.close(Ok(Exit::from(&answers.status)))
        })?;
        file.path().inspect(|path| session.note_written(path));
        Ok(())
    })
}

/// Writes answers; as a table, under their query.
pub fn write_titled(session: &Session, out: &mut dyn Write, answers: &Answers, look: Look) -> io::Result<()> {
    if session.format() == Format::Table {
        writeln!(out, "{}\n", table::title(answers, look))?;
    }
    session.write_answers(out, answers, look)
}

/// For a program that asks nothing.
fn summarise(session: &mut Session) -> Result<(), Failure> {
    let relations = session.engine().relations();
    let example = relations
        .iter()
        .find(|relation| !relation.columns.is_empty())
        .map_or("p(X)".into(), |relation| format!("{}(X{})", relation.name, ", _".repeat(relation.columns.len() - 1)));
    let hint = format!("add a line such as `?- {example}.` or pass --query '{example}'");
    if session.format() != Format::Table {
        session.note(&format!("the program has no query: {hint}"));
        return Ok(());
    }
    let violations = session.work(|engine| engine.check(EXAMPLES))?;
    let mut page = session.page(session.look);
    violations.text(&mut page);
    page.gap();
    page.say(0, Tint::Faint, &format!("The program has no query. To ask one, {hint}."));
    Ok(session.print(&page.finish())?)
}
