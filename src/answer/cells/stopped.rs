//! The rows that are proven when a query is stopped before the repairs are known, but some consistent table is.

use super::super::query::verdict;
use super::super::solved::Progress;
use super::super::{Knowledge, Session};
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::ground::{Action, Cells, Reading};
use crate::options::Semantics;
use crate::program::{Body, Cut, Query, Tense, Use};
use crate::results::{Answers, Share, Status, Wanted};
use crate::solve::Workspace;
use crate::solve::ask::Outcomes;
use crate::store::ValueId;
use hashbrown::HashSet;

impl Session<'_> {
    /// A row is certain if it needs no cell that can change, and possible if a table of the least cost has it.
    pub(in crate::answer) fn add_proven_rows(
        &self,
        query: &Query,
        progress: &Progress,
        answers: &mut Answers,
    ) -> Result<()> {
        let Some((changes, cost)) = &progress.found else { return Ok(()) };
        if !query.groupings.is_empty() || query.cut != Cut::NONE || !self.has_only_hard_constraints() {
            return Ok(());
        }
        let (program, workspace) = (self.cx.program, Workspace::new(self.cx.budget.grace(), true));
        let (plain, query) =
            (program.without_repairs(), Query { wanted: Wanted::Both, shares: false, ..query.clone() });
        let cx = Context { budget: &workspace.budget, ..self.cx };
        let after = |actions: &[Action]| {
            let mut database = Action::apply(actions, cx.database);
            database.before.clone_from(&cx.database.stored);
            let cx = Context { program: &plain, database: &database, ..cx };
            let session = Session { cx, semantics: Semantics::Cardinality, workspace: &workspace, ..*self };
            session.answers(&query, &mut Knowledge::default())
        };
        let is_positive = |body: &Body| {
            body.atoms().iter().all(|(atom, usage)| *usage == Use::Positive && atom.tense == Tense::Current)
        };
        let mut rules = program.strata_under(&query.body).flat_map(|stratum| &stratum.rules);
        let sure = if is_positive(&query.body) && rules.all(|&rule| is_positive(&program.rules[rule].body)) {
            let reading = Reading::of(program, [(&query.body, &query.columns[..])]);
            let unsure = Cells::new(cx, &reading)?.unsure_facts(&reading).into_iter();
            after(&unsure.map(|(relation, row)| Action::Delete(relation, row)).collect::<Vec<_>>())?
        } else {
            self.no_answers(&query)
        };
        let found = if progress.lower_bound.as_ref() == Some(cost) { Some(after(changes)?) } else { None };
        let found = found.as_ref().filter(|found| matches!(found.status, Status::Solved)).unwrap_or(&sure);
        let sure: HashSet<Vec<ValueId>> = rows(&sure).collect();
        for row in rows(found) {
            let outcomes = Outcomes { can_fail: sure.contains(&row).then_some(false), can_hold: Some(true) };
            let Some(verdict) = verdict(answers.wanted, outcomes) else { continue };
            answers.verdicts.push(verdict);
            if let Some(shares) = &mut answers.shares {
                shares.push(sure.contains(&row).then_some(Share::WHOLE));
            }
            for (column, cell) in answers.cells.iter_mut().zip(row) {
                column.push(cell);
            }
        }
        Ok(())
    }
}

/// The rows of a query on a database that is its only repair. None if it was stopped.
fn rows(answers: &Answers) -> impl Iterator<Item = Vec<ValueId>> {
    let count = if matches!(answers.status, Status::Solved) { answers.verdicts.len() } else { 0 };
    (0..count).map(|row| answers.cells.iter().map(|column| column[row]).collect())
}
