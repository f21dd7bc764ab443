//! The engine's results as tables and texts. Nothing here needs the GIL.

use super::table::Table;
use crate::Number;
use crate::budget::Budget;
use crate::cli::format::look::Look;
use crate::cli::format::page::Page;
use crate::cli::format::words::verdict;
use crate::cli::format::{Shown, json, printed, text, whole};
use crate::diagnostic::{Error, Result};
use crate::source::arrays::{array_of, frame_of, texts};
use crate::source::{Edit, Repaired};
use crate::{Answers, Blame, Engine, Fact, Repair, Status, Value, Violations};
use arrow_array::Float64Array;
use hashbrown::HashMap;
use pyo3::prelude::*;
use rayon::prelude::*;
use std::sync::Arc;

/// A result as the command line prints it.
#[derive(IntoPyObject)]
pub(super) struct Printed {
    text: String,
    json: String,
}

impl Printed {
    pub fn of(engine: &Engine, shown: &impl Shown) -> Self {
        let mut page = Page::new(Look::PLAIN, engine);
        shown.text(&mut page);
        Self { text: page.finish(), json: json::document(engine.semantics(), |object| shown.json(object)) }
    }

    pub fn blame(engine: &Engine, blame: &Blame) -> Self {
        let mut page = Page::new(Look::PLAIN, engine);
        page.blame(blame);
        Self { text: page.finish(), json: json::document(engine.semantics(), |object| _ = object.no_repair(blame)) }
    }
}

/// How a piece of work ended.
#[derive(IntoPyObject)]
pub(super) struct Ending {
    stopped: bool,
    /// If there is no repair.
    blame: Option<Printed>,
}

impl Ending {
    pub fn of(engine: &Engine, status: &Status) -> Self {
        match status {
            Status::Solved => Self { stopped: false, blame: None },
            Status::Stopped => Self { stopped: true, blame: None },
            Status::NoRepair(blame) => Self { stopped: false, blame: Some(Printed::blame(engine, blame)) },
        }
    }
}

#[derive(IntoPyObject)]
pub(super) struct Answered {
    table: Table,
    ending: Ending,
    complete: bool,
}

/// A column that is added gives way to one of the query's that has its name.
pub(super) fn added_name(name: &str, answers: &Answers) -> String {
    let mut name = name.to_owned();
    while answers.columns.contains(&name) {
        name.push('_');
    }
    name
}

pub(super) fn answers(engine: &Engine, answers: &Answers) -> Answered {
    let column = |(at, name): (usize, &String)| {
        let values = answers.cells[at].iter().map(|&id| answers.dictionary.value(id));
        (name.clone(), array_of(values, answers.holds_dates(at)))
    };
    let mut columns: Vec<_> = answers.columns.par_iter().enumerate().map(column).collect();
    if answers.has_shares() {
        let shares: Float64Array = answers.rows().map(|row| row.share().map(Number::to_f64)).collect();
        columns.push((added_name("share", answers), Arc::new(shares)));
    }
    columns.push((added_name("status", answers), texts(answers.rows().map(|row| text(verdict(row.verdict()))))));
    let table = Table(frame_of(columns, answers.rows().len()));
    Answered { table, ending: Ending::of(engine, &answers.status), complete: answers.complete }
}

#[derive(IntoPyObject)]
pub(super) struct Suggested {
    table: Table,
    program: String,
    left_out: Vec<String>,
}

pub(super) fn suggestions(found: crate::Suggestions) -> Suggested {
    let rows: Vec<_> = found.constraints.iter().map(crate::cli::suggest::cells).collect();
    let table = table(crate::cli::suggest::COLUMNS, &rows);
    Suggested { table, program: found.to_string().trim_start().to_owned(), left_out: found.left_out }
}

/// Where facts stand among the data rows of their sources. Equal rows are one fact.
struct Positions<'a>(HashMap<&'a str, HashMap<&'a [Value<'a>], Vec<usize>>>);

impl<'a> Positions<'a> {
    /// Of the rows that are edited.
    fn of(tables: &'a [Repaired<'a>]) -> Self {
        let rows = |table: &'a Repaired| {
            let mut rows: HashMap<&[Value], Vec<usize>> = HashMap::new();
            for (row, Edit::Delete { old } | Edit::Change { old, .. }) in &table.edits {
                rows.entry(old).or_default().push(*row);
            }
            (table.relation, rows)
        };
        Self(tables.iter().map(rows).collect())
    }

    /// One null for a fact that comes from no table.
    fn cells(&self, fact: &Fact) -> Vec<Value<'static>> {
        match self.0.get(fact.relation.as_str()).and_then(|rows| rows.get(fact.values.as_slice())) {
            Some(rows) => rows.iter().map(|&row| whole(row)).collect(),
            None => vec![Value::Null],
        }
    }
}

fn table<const N: usize>(names: [&str; N], rows: &[[Value; N]]) -> Table {
    let column =
        |(at, name): (usize, &str)| (name.to_owned(), array_of(rows.iter().map(|row| row[at].borrowed()), false));
    Table(frame_of(names.into_iter().enumerate().map(column).collect(), rows.len()))
}

/// A row for each fact of each violation that is listed.
pub(super) fn violations(engine: &Engine, all: &[Violations], budget: &Budget) -> Result<Table> {
    // Deleting the facts would touch just the rows that stand for them.
    let relations = engine.relations();
    let is_table = |fact: &&Fact| {
        fact.place.is_some() && relations.iter().filter(|known| known.name == fact.relation).count() == 1
    };
    let facts = all.iter().flat_map(|violations| &violations.examples).flatten();
    let facts: HashMap<_, &Fact> = facts.filter(is_table).map(|fact| ((&fact.relation, &fact.values), fact)).collect();
    let delete = facts.into_values().filter(|fact| !fact.values.is_empty()).cloned().collect();
    let tables = engine.repaired(&Repair { delete, ..Repair::default() })?;
    let (positions, mut rows, mut number) = (Positions::of(&tables), Vec::new(), 0);
    for violations in all {
        let constraint = &violations.constraint.text;
        for facts in &violations.examples {
            budget.check()?;
            if facts.is_empty() {
                rows.push([whole(number), text(constraint), Value::Null, Value::Null, Value::Null, Value::Null]);
            }
            for fact in facts {
                for row in positions.cells(fact) {
                    let (shown, place) = (printed(Some(fact)), printed(fact.place.as_ref()));
                    rows.push([whole(number), text(constraint), text(&fact.relation), row, shown, place]);
                }
            }
            number += 1;
        }
    }
    Ok(table(["violation", "constraint", "table", "row", "fact", "source"], &rows))
}

pub(super) struct RepairedTable {
    pub relation: String,
    /// A table that cannot be made must not keep the others back.
    pub table: Result<Table, Error>,
    /// For a frame: the positions of the rows that are left, as a column.
    pub kept: Option<Table>,
}

/// A row for each action and row that it touches, and the tables afterwards.
pub(super) fn repair(engine: &Engine, repair: &Repair, budget: &Budget) -> Result<(Table, Vec<RepairedTable>)> {
    let tables = engine.repaired(repair)?;
    let (positions, mut rows) = (Positions::of(&tables), Vec::new());
    let deletions = repair.delete.iter().map(|fact| ("delete", fact, None));
    let insertions = repair.insert.iter().map(|fact| ("insert", fact, None));
    let changes = repair.change.iter().map(|change| ("change", &change.fact, Some(change)));
    for (action, fact, change) in deletions.chain(insertions).chain(changes) {
        budget.check()?;
        let names = tables.iter().find(|table| table.relation == fact.relation).map(|table| &table.columns);
        let [column, old, new] = match (change, names) {
            (Some(change), Some(names)) => {
                [text(&names[change.column]), fact.values[change.column].clone(), change.to.clone()]
            }
            _ => [const { Value::Null }; 3],
        };
        for row in positions.cells(fact) {
            let (shown, place) = (printed(Some(fact)), printed(fact.place.as_ref()));
            rows.push([
                text(action),
                text(&fact.relation),
                row,
                column.clone(),
                old.clone(),
                new.clone(),
                shown,
                place,
            ]);
        }
    }
    let repaired = |table: &Repaired| {
        let kept = table.source_frame().map(|frame| table.kept_rows(frame.rows())).map(|rows| {
            let length = rows.len();
            Table(frame_of(vec![("row".to_owned(), std::sync::Arc::new(arrow_array::UInt64Array::from(rows)))], length))
        });
        RepairedTable { relation: table.relation.to_owned(), table: table.to_frame(budget).map(Table), kept }
    };
    let repaired = tables.iter().map(repaired).collect();
    budget.check()?;
    Ok((table(["action", "table", "row", "column", "old", "new", "fact", "source"], &rows), repaired))
}
