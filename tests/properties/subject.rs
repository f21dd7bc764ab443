//! The engine under test, with its results put in the tests' own terms.

use crate::properties::harness::{Failure, ensure, same};
use crate::properties::reference::{self, Action, Database, Reference, Rows};
use crate::properties::tree::*;
use cqalog::{Control, Engine, Options, Outcome, Solver, Status, Verdict};
use std::collections::BTreeSet;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

pub const SOLVERS: [Solver; 2] = [Solver::Auto, Solver::General];
/// Stops an engine that would otherwise keep a failing test from ever ending.
const PATIENCE: Duration = Duration::from_secs(120);

pub struct Subject {
    pub engine: Engine,
    pub control: Control,
    /// Dropping this calls off the stop.
    _watchdog: Sender<()>,
}

/// The actions of a repair, and its guessed facts.
pub type Repair = (BTreeSet<Action>, Database);

/// All that is asked about the repairs.
#[derive(Debug, PartialEq)]
pub struct Summary {
    pub cost: Vec<(i64, i64)>,
    pub count: Option<String>,
    pub repairs: Vec<Repair>,
}

impl Subject {
    pub fn new(program: &Program, solver: Solver) -> Result<Self, Failure> {
        let options = Options { solver, ..Options::default() };
        let (control, (sender, receiver)) = (options.control.clone(), channel());
        std::thread::spawn(move || {
            if receiver.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                control.stop();
            }
        });
        let mut subject = Self { control: options.control.clone(), engine: Engine::new(options), _watchdog: sender };
        subject.run(&program.to_string())?;
        Ok(subject)
    }

    /// Loads a text and runs its commands. Returns the outcome of the last.
    pub fn run(&mut self, text: &str) -> Result<Option<Outcome>, Failure> {
        let mut last = None;
        for command in self.engine.load_text("case.cqa", text)? {
            last = Some(self.engine.execute(&command)?);
        }
        Ok(last)
    }

    /// None if there is no repair.
    pub fn answers(&mut self, query: &Query) -> Result<Option<Rows>, Failure> {
        let Some(Outcome::Answers(answers)) = self.run(&query.to_string())? else {
            return Err(Failure::new("a query gives no answers", query));
        };
        if let Query::Rows(_, _, columns) = query {
            same("columns", &answers.columns, &columns.iter().map(char::to_string).collect())?;
        }
        let rows =
            answers.rows().map(|row| (row.values().map(|v| value(&v)).collect(), row.verdict() == Verdict::Certain));
        let decided = answers.rows().all(|row| matches!(row.verdict(), Verdict::Certain | Verdict::Possible));
        let solved = is_solved(&answers.status)?;
        ensure(decided && (solved || rows.len() == 0), "rows that should not be there", &answers)?;
        Ok(solved.then(|| rows.collect()))
    }

    /// None if there is no repair.
    pub fn repairs(&mut self, limit: usize, count: bool) -> Result<Option<Summary>, Failure> {
        let found = self.engine.repairs(limit, count)?;
        let mut repairs: Vec<_> = found.repairs.iter().map(repair).collect();
        repairs.sort();
        if !is_solved(&found.status)? {
            return Ok(None);
        }
        let least = found.cost.ok_or_else(|| Failure::new("repairs without a cost", &repairs))?;
        Ok(Some(Summary { cost: cost(&least), count: found.count, repairs }))
    }
}

impl Summary {
    /// What an engine must say when it is asked for all repairs and their number.
    pub fn expected(program: &Program, reference: &Reference) -> Option<Self> {
        let mut repairs: Vec<_> = reference.repairs.iter().map(|repair| shown(program, repair)).collect();
        repairs.sort();
        Some(Self { cost: reference.repairs.first()?.cost.levels(), count: Some(repairs.len().to_string()), repairs })
    }
}

/// A repair of the reference as an engine shows it.
pub fn shown(program: &Program, repair: &reference::Outcome) -> Repair {
    let guessed = |fact: &&Fact| program.has(|rule| rule.guesses() && rule.heads().contains(&fact.0));
    (repair.actions.clone(), repair.after.iter().filter(guessed).cloned().collect())
}

fn is_solved(status: &Status) -> Result<bool, Failure> {
    match status {
        Status::Solved => Ok(true),
        Status::NoRepair(_) => Ok(false),
        _ => Err(Failure::new("stopped", status)),
    }
}

/// Reads a value as a program would spell it.
pub fn parse_value(text: &str) -> Value {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    match (format!("{whole}{fraction:0<6}").parse(), text.parse()) {
        (Ok(millionths), _) if fraction.len() <= 6 => Value::Number(millionths),
        (_, Ok(letter)) => Value::Text(letter),
        _ if text == "null" => Value::Null,
        _ => panic!("no case has the value {text}"),
    }
}

/// Reads a fact as a program would spell it.
pub fn parse_fact(text: &str) -> Fact {
    let cells = text[1..].split(['(', ',', ' ', ')']).filter(|cell| !cell.is_empty());
    (char::from(text.as_bytes()[0]), cells.map(parse_value).collect())
}

pub fn value(value: &cqalog::Value) -> Value {
    parse_value(&value.to_string())
}

pub fn cost(cost: &cqalog::Cost) -> Vec<(i64, i64)> {
    cost.iter().filter_map(|(level, amount)| Some((*level, parse_value(&amount.to_string()).number()?))).collect()
}

pub fn fact(fact: &cqalog::Fact) -> Fact {
    (fact.relation.parse().expect("a relation of the case"), fact.values.iter().map(value).collect())
}

pub fn facts(facts: &[cqalog::Fact]) -> Database {
    facts.iter().map(fact).collect()
}

pub fn repair(repair: &cqalog::Repair) -> Repair {
    let deletions = repair.delete.iter().map(fact).map(Action::Delete);
    let insertions = repair.insert.iter().map(fact).map(Action::Insert);
    let changes =
        repair.change.iter().map(|change| Action::Change(fact(&change.fact), change.column, value(&change.to)));
    (deletions.chain(insertions).chain(changes).collect(), facts(&repair.guess))
}
