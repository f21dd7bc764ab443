//! The commands that look at the database as it stands: `check`, `repairs`, `why` and `export`.

use super::args::Format;
use super::exit::{Exit, Failure};
use super::format::words::cost;
use super::session::{Question, Session};
use cqalog::{Candidate, Command, Explanation, Repairs, Status, Target};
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
            note_cost(session, &repairs);
        }
        None if folder.is_some() => session.note("there is no repair to write"),
        None => {}
    }
    shown?;
    Ok(Exit::from(&repairs.status))
}

/// Says what the tables written cost, and how far that may be from the least.
fn note_cost(session: &mut Session, repairs: &Repairs) {
    let Some(found) = &repairs.cost else { return };
    let (spent, bound) = (cost(found), repairs.lower_bound.as_ref());
    if !matches!(repairs.status, Status::Stopped) || bound == Some(found) {
        if session.engine().semantics().changes_cells() {
            session.note(&format!("the changes cost {spent}, which is the least"));
        }
        return;
    }
    let proven =
        bound.map_or("no lower bound is proven".into(), |bound| format!("none costs less than {}", cost(bound)));
    session
        .note(&format!("the tables written are consistent and cost {spent}, but a cheaper repair may exist: {proven}"));
    let least =
        |level| bound.into_iter().flatten().find(|(other, _)| *other == level).map_or(0.0, |(_, least)| least.to_f64());
    if found.iter().any(|&(level, amount)| amount.to_f64() > 2.0 * least(level)) {
        session.warn("these tables may change far more than a repair would; allow more time before you use them");
    }
}

pub fn why(session: &mut Session, question: Question) -> Result<Exit, Failure> {
    let explanation = session.work(|engine| question.prepare(engine).and_then(|query| engine.explain(&query)))?;
    session.show(&explanation)?;
    Ok(if matches!(explanation, Explanation::NoRepair(_)) { Exit::NoRepair } else { Exit::Done })
}

pub fn export(session: &mut Session, commands: &[Command], target: Target, path: &Path) -> Result<Exit, Failure> {
    let file = session.output_file(path)?;
    let text = session
        .work(|engine| if target == Target::Sql { engine.plan_in_place(commands) } else { engine.export(target) })?;
    file.write(|out| out.write_all(text.as_bytes()))?;
    file.path().inspect(|path| session.note_written(path));
    Ok(Exit::Done)
}
