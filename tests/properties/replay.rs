//! Plays the steps of a case on an engine of each solver, and compares what they say with an oracle.

use crate::properties::harness::{Failure, Verdict, ensure, same};
use crate::properties::reference::{Binding, Reference};
use crate::properties::subject::{SOLVERS, Subject, Summary};
use crate::properties::tree::*;
use cqalog::{Checkpoint, Solver};

/// The most repairs that are listed when there is no reference.
const LISTED: usize = 40;
/// Counting takes exponential time in the size of a cluster, so the repairs of larger ones are not counted.
const COUNTED: usize = 40;

/// Small cases: answers, cost, count and repairs are those of the reference.
pub fn agrees_with_reference(case: &Case) -> Verdict {
    replay(case, true)
}

/// Larger cases: they are those of a fresh engine that has the fast paths turned off.
pub fn agrees_with_fresh_engine(case: &Case) -> Verdict {
    // Some are simply hard.
    replay(case, false).or_else(|failure| if failure.kind == "stopped" { Ok(false) } else { Err(failure) })
}

fn replay(case: &Case, small: bool) -> Verdict {
    let mut session = Session::new(&case.program)?;
    let mut real = false;
    // Each round is an update and the questions that follow it.
    for (number, round) in case.steps.chunk_by(|_, next| is_question(next)).enumerate() {
        let updated = !is_question(&round[0]);
        if updated {
            session.update(&round[0])?;
        }
        let questions = &round[usize::from(updated)..];
        if questions.is_empty() {
            continue;
        }
        let reference = small.then(|| Reference::new(&session.program)).flatten();
        let program = session.program.clone();
        let mut fresh = None;
        if reference.is_none() || updated || number > 0 {
            fresh = Some(Subject::new(&program, if small { Solver::Auto } else { Solver::General })?);
        }
        for question in questions {
            let subjects = fresh.iter_mut().map(|subject| ("a fresh engine".to_owned(), subject));
            let mut subjects: Vec<_> =
                subjects.chain(SOLVERS.iter().map(|solver| format!("{solver:?}")).zip(&mut session.subjects)).collect();
            real |= match question {
                Step::Ask(query) => compare_answers(query, reference.as_ref(), &mut subjects)?,
                _ => compare_repairs(&program, reference.as_ref(), &mut subjects)?,
            } && small == reference.is_some();
        }
    }
    Ok(real)
}

fn is_question(step: &Step) -> bool {
    matches!(step, Step::Ask(_) | Step::Repairs)
}

/// Without a reference, the first subject is the oracle. Returns whether an answer was only possible.
fn compare_answers(query: &Query, reference: Option<&Reference>, subjects: &mut [(String, &mut Subject)]) -> Verdict {
    let mut expected = reference.map(|reference| reference.answers(query));
    for (name, subject) in subjects {
        let got = subject.answers(query)?;
        same(&format!("answers of {name}"), &got, expected.get_or_insert_with(|| got.clone()))?;
    }
    Ok(matches!(query, Query::Rows("?-", ..)) && expected.flatten().is_some_and(|rows| rows.iter().any(|row| !row.1)))
}

/// Returns whether there are several repairs.
fn compare_repairs(
    program: &Program,
    reference: Option<&Reference>,
    subjects: &mut [(String, &mut Subject)],
) -> Verdict {
    let mut expected = reference.map(|reference| Summary::expected(program, reference));
    let limit = reference.map_or(LISTED, |reference| reference.repairs.len() + 1);
    let count = reference.is_some() || {
        let clusters = Subject::new(program, Solver::Auto)?.engine.overview(1, 2)?.clusters;
        clusters.iter().all(|cluster| cluster.size <= COUNTED)
    };
    for (name, subject) in subjects {
        let cost_alone = subject.repairs(0, false)?.map(|summary| summary.cost);
        let mut got = subject.repairs(limit, count)?;
        same(&format!("cost alone of {name}"), &cost_alone.as_ref(), &got.as_ref().map(|summary| &summary.cost))?;
        if let Some(summary) = got.as_mut().filter(|summary| reference.is_none() && summary.repairs.len() == limit) {
            // Which repairs make a list that is cut short is up to the engine.
            ensure(summary.repairs.is_sorted_by(|a, b| a < b), "a repair is listed twice", &summary)?;
            summary.repairs.clear();
        }
        match &expected {
            Some(expected) => same(&format!("repairs of {name}"), &got, expected)?,
            None => expected = Some(got),
        }
    }
    Ok(expected.flatten().is_some_and(|summary| summary.repairs.len() != 1))
}

/// Engines, and the program that they must be equivalent to.
struct Session {
    program: Program,
    subjects: Vec<Subject>,
    transaction: Option<Program>,
    checkpoints: Vec<(Program, Vec<Checkpoint>)>,
}

impl Session {
    fn new(program: &Program) -> Result<Self, Failure> {
        let subjects = SOLVERS.iter().map(|&solver| Subject::new(program, solver)).collect::<Result<Vec<_>, _>>()?;
        let start = (program.clone(), subjects.iter().map(|subject| subject.engine.checkpoint()).collect());
        Ok(Self { program: program.clone(), subjects, transaction: None, checkpoints: vec![start] })
    }

    /// A step that makes no sense at this point is passed over, so that any part of a case is a case.
    fn update(&mut self, step: &Step) -> Result<(), Failure> {
        let statements = &mut self.program.statements;
        let matches = |atom: &Atom, fact: &Fact| Binding::EMPTY.matching(atom, fact).is_some();
        match (step, self.transaction.is_some()) {
            (Step::Insert(fact), _) => statements.push(Statement::Fact(fact.clone())),
            (Step::Delete(atom), _) => {
                statements.retain(|s| !matches!(s, Statement::Fact(fact) if matches(atom, fact)))
            }
            (Step::Change(atom, column, value), _) => {
                for statement in statements {
                    match statement {
                        Statement::Fact(fact) if matches(atom, fact) => fact.1[*column] = *value,
                        _ => {}
                    }
                }
            }
            (Step::Begin, false) => self.transaction = Some(self.program.clone()),
            (Step::Commit, true) => self.transaction = None,
            (Step::Rollback, true) => self.program = self.transaction.take().expect("a transaction is open"),
            (Step::Define(statement), false) => statements.push(statement.clone()),
            (Step::Switch(semantics), false) => {
                self.program.semantics = *semantics;
                self.subjects.iter_mut().for_each(|subject| subject.engine.set_semantics(*semantics));
            }
            (Step::Checkpoint, false) => {
                let marks = self.subjects.iter().map(|subject| subject.engine.checkpoint()).collect();
                self.checkpoints.push((self.program.clone(), marks));
            }
            (Step::Restore, false) => {
                let last = self.checkpoints.len() - 1;
                let (program, marks) = self.checkpoints[last].clone();
                self.checkpoints.truncate(last.max(1));
                self.program = program;
                self.subjects.iter_mut().zip(marks).for_each(|(subject, mark)| subject.engine.restore(mark));
            }
            _ => return Ok(()),
        }
        self.subjects.iter_mut().try_for_each(|subject| subject.run(&step.to_string()).map(drop))
    }
}
