//! Runs queries and updates in SQL. Their helpers exist only for that time, in a program and a database of their own.

use super::journal::database_for;
use super::update::alteration;
use super::{Command, Engine, letter_case};
use crate::answer::{Knowledge, Session};
use crate::budget::Stopped;
use crate::collections::bulk::pick;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::eval::Context;
use crate::program::{self, Body, Cut, Facts, Parameters, Program, Query, Sql};
use crate::results::{Answers, Explanation, Outcome, Status, Verdict};
use crate::sql::{Plan, Purpose, Step, plan};
use crate::store::Table;
use crate::syntax::tree::SqlRole;
use std::sync::Arc;

impl Engine {
    /// Compiles the commands that are SQL, for their errors. Returns their warnings.
    pub(super) fn check_sql(
        &self,
        program: &Program,
        commands: &[program::Command],
        parameters: &Parameters,
    ) -> Result<Vec<Diagnostic>> {
        let (mut errors, mut warnings) = (Vec::new(), Vec::new());
        for command in commands {
            let program::Command::Sql(sql) = command else { continue };
            self.contents.workspace.budget.check()?;
            match plan(program, &self.contents.dictionary, (sql, parameters), true, Purpose::Answer) {
                Ok(plan) => warnings.extend(plan.warnings),
                Err(error) => errors.extend_from_slice(error.diagnostics()),
            }
        }
        Error::unless_empty(errors).map(|()| warnings)
    }

    pub(super) fn plan(&self, sql: &Sql, command: &Command, purpose: Purpose) -> Result<Plan> {
        let Session { cx, semantics, clock, .. } = self.contents.session();
        clock.time("checking", || {
            plan(cx.program, cx.dictionary, (sql, &command.parameters), semantics.changes_cells(), purpose)
        })
    }

    pub(super) fn run_sql(&mut self, sql: &Sql, command: &Command) -> Result<Outcome> {
        let mut plan = self.plan(sql, command, Purpose::Answer)?;
        if sql.role != SqlRole::Query {
            return self.update_by_sql(plan);
        }
        let program::Command::Query(query) = &mut plan.command else { unreachable!("a query is planned as one") };
        (query.wanted, query.shares) = (command.wanted, command.shares);
        let query = query.clone();
        self.with_plan(&plan, |session, known, is_ready| {
            letter_case::check_with_helpers(session.cx, &query.body);
            if is_ready { session.answers(&query, known) } else { Ok(session.no_answers(&query)) }.map(Outcome::Answers)
        })
    }

    /// An update reads the facts as they are. With no constraint, they are the only repair.
    fn update_by_sql(&mut self, mut plan: Plan) -> Result<Outcome> {
        let bodies: Vec<&Body> = match &plan.command {
            program::Command::Alter { body, .. } => vec![body],
            other => other
                .inserted()
                .iter()
                .filter_map(|facts| if let Facts::Computed(_, body) = facts { Some(body) } else { None })
                .collect(),
        };
        let program = plan.program.as_ref().unwrap_or(&self.contents.definitions.program);
        let mut read = bodies.into_iter().chain(plan.steps.iter().map(|(_, query)| &query.body));
        if let Some(body) = read.find(|body| program.strata_under(body).any(|stratum| stratum.guesses)) {
            let error = Diagnostic::error("an update cannot depend on a guessing rule").at(&body.span, "this does");
            return Err(error.of_kind(ErrorKind::Program).into());
        }
        if !plan.steps.is_empty() {
            plan.program = Some(program.without_repairs());
        }
        let alteration =
            self.with_plan(
                &plan,
                |session, _, is_ready| {
                    if is_ready { alteration(session.cx, &plan.command) } else { Err(Stopped.into()) }
                },
            )?;
        self.replace(alteration)
    }

    pub(super) fn explain_sql(&mut self, sql: &Sql, command: &Command) -> Result<Explanation> {
        let plan = self.plan(sql, command, Purpose::Explain)?;
        let program::Command::Query(query) = &plan.command else { unreachable!("a query is planned as one") };
        self.with_plan(&plan, |session, known, is_ready| {
            letter_case::check_with_helpers(session.cx, &query.body);
            if is_ready { session.why(&query.body, known) } else { Err(Stopped.into()) }
        })
    }

    /// Takes the steps of a plan, and then does the work, which is told whether no step was stopped.
    fn with_plan<T>(
        &mut self,
        plan: &Plan,
        work: impl FnOnce(Session, &mut Knowledge, bool) -> Result<T>,
    ) -> Result<T> {
        let session = self.contents.session();
        let mut own = plan
            .program
            .as_ref()
            .map(|program| (database_for(program, session.cx.database.stored.clone()), Knowledge::default()));
        let program = plan.program.as_ref().unwrap_or(session.cx.program);
        let mut is_ready = true;
        for (step, query) in &plan.steps {
            let (database, known) =
                own.as_mut().map_or((session.cx.database, &mut self.known), |(database, known)| (&*database, known));
            let answers =
                Session { cx: Context { program, database, ..session.cx }, ..session }.answers(query, known)?;
            match (&answers.status, step, &mut own) {
                (Status::NoRepair(_), ..) => break,
                (Status::Stopped, ..) => is_ready = false,
                (Status::Solved, Step::Single, _) => require_none(&answers, query)?,
                (Status::Solved, &Step::Limit { helper, parameters, cut }, Some((database, _))) => {
                    database.stored[helper.index()] = Arc::new(cut_rows(answers, parameters, cut, query)?);
                }
                // Nothing reads the subquery.
                (Status::Solved, Step::Limit { .. }, None) => {}
            }
        }
        let (database, known) =
            own.as_mut().map_or((session.cx.database, &mut self.known), |(database, known)| (&*database, known));
        work(Session { cx: Context { program, database, ..session.cx }, ..session }, known, is_ready)
    }
}

pub(super) fn require_none(answers: &Answers, query: &Query) -> Result<()> {
    let Some(row) = answers.rows().next() else { return Ok(()) };
    let place = if row.verdict() == Verdict::Certain { "" } else { " in some repair" };
    Err(Diagnostic::error(format!("this subquery stands for one value, but has more than one row{place}"))
        .at(&query.body.span, "here")
        .help("write `IN` in place of `=`, or choose a value with an aggregate")
        .into())
}

/// Cuts each run of rows that agree on their first columns.
fn cut_rows(answers: Answers, parameters: usize, cut: Cut, query: &Query) -> Result<Table> {
    if answers.verdicts.iter().any(|&verdict| verdict != Verdict::Certain) {
        return Err(Diagnostic::error("cqalog does not support `LIMIT` in a subquery over data in doubt")
            .at(&query.body.span, "these rows differ from one repair to another")
            .help("compare with `min` or `max` instead, or move `LIMIT` to the outermost query")
            .of_kind(ErrorKind::Unsupported)
            .into());
    }
    let rows: Vec<u32> = (0..answers.verdicts.len() as u32).collect();
    let agree =
        |&a: &u32, &b: &u32| answers.cells[..parameters].iter().all(|cells| cells[a as usize] == cells[b as usize]);
    let kept: Vec<u32> = rows.chunk_by(agree).flat_map(|run| &run[cut.of(run.len())]).copied().collect();
    Ok(Table::new(answers.cells.iter().map(|cells| pick(cells, &kept)).collect(), kept.len()))
}
