//! The commands that look at the database as it stands: `check`, `repairs`, `why` and `export`.

use super::args::Format;
use super::exit::{Exit, Failure};
use super::session::Session;
use cqalog::{Candidate, Explanation, Status, Target};
use std::path::Path;

pub fn check(session: &mut Session, examples: usize) -> Result<Exit, Failure> {
    let violations = session.work(|engine| engine.check(examples))?;
    session.show(&violations)?;
    Ok(if violations.iter().all(|violations| violations.count == 0) { Exit::Done } else { Exit::Violated })
}

pub fn candidate(session: &mut Session, folder: &Path) -> Result<Exit, Failure> {
    let candidate = session.work(|engine| engine.check_candidate(folder))?;
    session.show(&candidate)?;
    Ok(match candidate {
        Candidate::Repair => Exit::Done,
        Candidate::NoRepair(_) => Exit::NoRepair,
        _ => Exit::Violated,
    })
}

pub fn repairs(session: &mut Session, limit: usize, count: bool, folder: Option<&Path>) -> Result<Exit, Failure> {
    let needed = limit.max(folder.is_some().into());
    let mut repairs = session.work(|engine| engine.repairs(needed, count))?;
    // The tables are saved first, so that a reader who closes the pipe does not prevent it.
    let written = folder.zip(repairs.repairs.first()).map(|(folder, repair)| {
        session.watch.lift();
        session.work(|engine| engine.write(repair, folder))
    });
    repairs.repairs.truncate(limit);
    let shown = session.show(&repairs);
    if session.format() == Format::Csv {
        session.note_status(&repairs.status);
    }
    match written {
        Some(Err(error)) => return Ok(session.fail(&error.into())),
        Some(Ok(paths)) => {
            for path in paths.iter() {
                session.note_written(path);
            }
            if matches!(repairs.status, Status::Stopped) {
                session.note("the tables written are consistent, but a cheaper repair may exist");
            }
        }
        None if folder.is_some() => session.note("there is no repair to write"),
        None => {}
    }
    shown?;
    Ok(Exit::from(&repairs.status))
}

pub fn why(session: &mut Session, query: &str) -> Result<Exit, Failure> {
    let explanation = session.work(|engine| engine.why(query))?;
    session.show(&explanation)?;
    Ok(if matches!(explanation, Explanation::NoRepair(_)) { Exit::NoRepair } else { Exit::Done })
}

pub fn export(session: &mut Session, target: Target, path: &Path) -> Result<Exit, Failure> {
    let file = session.output_file(path)?;
    let text = session.work(|engine| engine.export(target))?;
    file.write(|out| out.write_all(text.as_bytes()))?;
    file.path().inspect(|path| session.note_written(path));
    Ok(Exit::Done)
}
