//! Answers questions about tables that stay in Spark, DuckDB or PostgreSQL, by writing SQL for them.
//!
//! Whatever is in doubt, a fact or something derived from facts, is a *node*: a number in a column `node`, which is
//! null in the rows that every repair has. Joins carry nodes along as the embedded evaluator carries conditions. Only
//! nodes, and what defines them, come to the solver, and its verdicts go back as a table.
//!
//! | file | job |
//! | --- | --- |
//! | `dialect`, `types`, `stored` | how each engine spells SQL; cqalog's values in it; users' columns as such values |
//! | `backend`, `postgres` | running statements in one snapshot, with scratch tables |
//! | `expr`, `functions`, `matches`, `sets`, `aggregates` | rules as SQL |
//! | `scope`, `facts`, `fates`, `blocks`, `votes` | which facts are kept, dropped or in doubt |
//! | `items`, `solver`, `task` | what is in doubt, on its way to the solver and there |
//! | `query`, `formula`, `rewriting`, `answered`, `check`, `repair` | the questions |

mod aggregates;
mod answered;
mod backend;
mod blocks;
mod check;
mod dialect;
mod expr;
mod facts;
mod fates;
mod formula;
mod functions;
mod items;
mod matches;
#[cfg(feature = "postgres")]
mod postgres;
mod query;
mod repair;
mod rewriting;
mod scope;
mod sets;
mod solver;
mod stored;
mod task;
mod types;
mod votes;

pub(crate) use answered::Answered;
pub(crate) use backend::{Backend, Row, Run};
pub(crate) use dialect::Dialect;
#[cfg(feature = "postgres")]
pub(crate) use postgres::Postgres;
#[cfg(feature = "python")]
pub(crate) use repair::Mended;
pub(crate) use stored::Stored;
#[cfg(feature = "python")]
pub(crate) use task::solve_task;

use crate::answer::{Session, statement};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::eval::Context;
use crate::program::{Program, RelationId};
use crate::results::Blame;
use fates::Fates;
use hashbrown::HashMap;
use items::Items;
use scope::Scope;
use sets::Set;

/// Plans one question, and runs each step as soon as it is written, since its outcome may decide the next.
struct Planner<'a, 'r> {
    session: Session<'a>,
    program: &'a Program,
    stored: &'a [Stored],
    run: &'a mut Run<'r>,
    dialect: Dialect,
    scope: Scope,
    /// The base relations as they are.
    facts: HashMap<RelationId, Set>,
    fates: HashMap<RelationId, Fates>,
    /// The derived relations, and whether they were read before repair.
    derived: HashMap<(RelationId, bool), Set>,
    is_before_repair: bool,
    /// The facts in doubt and the constraints on them.
    conflicts: Vec<Items>,
    /// What defines the other nodes. Each reads only facts and the nodes of those before it.
    gates: Vec<Items>,
    aliases: usize,
}

/// All that a question reads.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub session: Session<'a>,
    pub stored: &'a [Stored],
}

/// The outcome of a question that needs a repair to exist.
type IfRepairable<T> = Result<Option<T>>;

impl<'a> Setting<'a> {
    fn planner<'r>(self, run: &'a mut Run<'r>, scope: Scope) -> Planner<'a, 'r> {
        Planner {
            session: self.session,
            program: self.session.cx.program,
            stored: self.stored,
            dialect: run.dialect(),
            run,
            scope,
            facts: HashMap::new(),
            fates: HashMap::new(),
            derived: HashMap::new(),
            is_before_repair: false,
            conflicts: Vec::new(),
            gates: Vec::new(),
            aliases: 0,
        }
    }

    /// A minimal set of constraints that leaves no repair. There must be none.
    fn blame(self, run: &mut Run) -> Result<Blame> {
        let mut program = self.session.cx.program.clone();
        for at in (0..program.constraints.len()).rev() {
            let left_out = program.constraints.remove(at);
            let session = Session { cx: Context { program: &program, ..self.session.cx }, ..self.session };
            if (Setting { session, ..self }).has_repair(run)? {
                program.constraints.insert(at, left_out);
            }
        }
        let constraints = program.constraints.iter().map(|constraint| statement(&constraint.body.span));
        Ok(Blame { constraints: constraints.collect(), ..Blame::default() })
    }
}

impl Planner<'_, '_> {
    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("a{}", self.aliases)
    }
}

/// The error for something that is not done in place.
pub(crate) fn uncovered(feature: &str) -> Diagnostic {
    Diagnostic::error(format!("cqalog does not support {feature} in place"))
        .help("the embedded engine has it: leave out `--in-place`, or call `cqalog.connect()` without an engine")
        .of_kind(ErrorKind::Unsupported)
}

fn refuse(feature: &str, span: &Span) -> Error {
    uncovered(feature).at(span, "used here").into()
}

/// `a, b, c`
fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    joined(items, ", ")
}

fn joined(items: impl IntoIterator<Item = impl AsRef<str>>, separator: &str) -> String {
    items.into_iter().map(|item| item.as_ref().to_owned()).collect::<Vec<_>>().join(separator)
}

/// The conjunction of some conditions.
fn all(conditions: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let text = joined(conditions, " AND ");
    if text.is_empty() { "TRUE".to_owned() } else { text }
}

/// The disjunction of some conditions.
fn any(conditions: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let text = joined(conditions, " OR ");
    if text.is_empty() { "FALSE".to_owned() } else { format!("({text})") }
}

/// `c0`, `c1` and so on.
fn names(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|at| format!("{prefix}{at}")).collect()
}

fn union(selects: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    joined(selects, "\nUNION ALL\n")
}

/// Groups by some columns, which may be none, and keeps the groups that pass some tests. No rows give no group.
fn group_by(columns: &[String], having: &[String]) -> String {
    match (columns, having) {
        ([], _) => format!("HAVING COUNT(*) > 0 AND {}", all(having)),
        (_, []) => format!("GROUP BY {}", list(columns)),
        _ => format!("GROUP BY {} HAVING {}", list(columns), all(having)),
    }
}
