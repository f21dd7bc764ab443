//! Writes a repair as SQL, for the user to run.
//!
//! The script trusts nothing. It checks that each table is as it was read, that each statement changes as many rows as
//! it is meant to, and that each table ends up as the repair has it. A table is compared by a fingerprint, which the
//! database computes in SQL and cqalog from the cells that it has read.

mod dialect;
mod order;
#[cfg(feature = "postgres")]
mod postgres;
#[cfg(feature = "sqlite")]
mod sqlite;
mod target;
mod values;

use super::repaired::Repaired;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::formats::Format;
use crate::source::formats::database::Snapshot;
use crate::source::formats::database::schema::{Column, Fill, Storage};
use crate::source::origin::Origin;
use dialect::{Check, Dialect, Plan, Stored};
use target::{Action, Target};

/// One transaction for the tables of one database. What it must leave out is added to the `notes`.
pub(super) fn script(
    tables: &[(&Repaired, &Origin, &Snapshot)],
    notes: &mut Vec<Diagnostic>,
    budget: &Budget,
) -> Result<String> {
    let (mut targets, mut remarks) = (Vec::new(), String::new());
    for &(repaired, origin, snapshot) in tables {
        match &snapshot.table {
            Some(table) if !origin.is_shared => {
                targets.push(Target { repaired, origin, table, records: &snapshot.records })
            }
            _ if repaired.edits.is_empty() && repaired.added.is_empty() => {}
            _ => {
                let relation = repaired.relation;
                let cause = if origin.is_shared { "several sources" } else { "a query" };
                let remark = format!("{relation} comes from {cause}. Its repaired rows are in {relation}.csv.");
                remarks += &format!("-- NOT INCLUDED: {remark}\n");
                notes.push(Diagnostic::warning(format!("the script leaves out a relation: {remark}")));
            }
        }
    }
    let transaction = match tables[0].2.format {
        #[cfg(feature = "postgres")]
        Format::Postgres => transaction::<postgres::Postgres>(&targets, budget)?,
        #[cfg(feature = "sqlite")]
        Format::Sqlite => transaction::<sqlite::Sqlite>(&targets, budget)?,
        format => unreachable!("{} gives no snapshot", format.noun()),
    };
    Ok(remarks + &transaction)
}

fn transaction<D: Dialect>(targets: &[Target], budget: &Budget) -> Result<String> {
    let mut plan = Plan { before: Vec::new(), steps: Vec::new(), after: Vec::new(), constants: Vec::new() };
    let mut actions = Vec::new();
    for (at, target) in targets.iter().enumerate() {
        let own = target.actions(&values::spellings::<D>(target, targets, budget)?, budget)?;
        // A view changes with its tables, and may change by itself.
        if !own.is_empty() || !target.table.is_view {
            add_checks::<D>(&mut plan, target, &own, budget)?;
        }
        if own.iter().any(|action| action.old.is_some()) {
            add_constants::<D>(&mut plan, target, targets);
        }
        actions.extend(own.into_iter().map(|action| (at, action)));
    }
    // Deletions, then changes, then insertions.
    actions.sort_by_key(|(_, action)| (action.old.is_none(), action.new.is_some()));
    for step in order::steps(targets, &actions, budget)? {
        budget.check()?;
        let first = actions[step[0]].0;
        if step.len() > 1 && step.iter().all(|&at| actions[at].0 == first && actions[at].1.new.is_none()) {
            let deletions: Vec<&Action> = step.iter().map(|&at| &actions[at].1).collect();
            plan.steps.push(vec![targets[first].joint_deletion::<D>(&deletions)]);
        } else {
            plan.steps.push(step.iter().map(|&at| targets[actions[at].0].statement::<D>(&actions[at].1)).collect());
        }
    }
    Ok(D::script(&plan))
}

/// Checks the columns of the relation, and the keys by which rows are found or could be reached by a cascade.
fn add_checks<D: Dialect>(plan: &mut Plan, target: &Target, actions: &[Action], budget: &Budget) -> Result<()> {
    let table = target.table;
    let matters = |&at: &usize| {
        target.reading(at).is_some()
            || table.key.contains(&at)
            || table.foreign_keys.iter().any(|key| key.involves(&table.name, &table.columns[at].name))
    };
    let before: Vec<usize> = (0..table.columns.len()).filter(matters).collect();
    let is_known = |&at: &usize| actions.iter().flat_map(|action| &action.new).all(|new| new[at] != Stored::Unknown);
    let after: Vec<usize> = before.iter().copied().filter(is_known).collect();
    let check = |columns: &[usize], actions: &[Action], complaint: String| -> Result<Check> {
        let digest =
            |cells: &[Stored]| D::digest(columns.iter().map(|&at| (cells[at].clone(), table.columns[at].storage)));
        let (mut rows, mut sum) = (target.records.rows, 0);
        for row in 0..rows {
            budget.check()?;
            sum += digest(&target.row(row));
        }
        for action in actions {
            if let Some(old) = &action.old {
                (rows, sum) = (rows - action.rows, sum - action.rows as u64 * digest(old));
            }
            if let Some(new) = &action.new {
                (rows, sum) = (rows + action.rows, sum + action.rows as u64 * digest(new));
            }
        }
        let columns: Vec<&Column> = columns.iter().map(|&at| &table.columns[at]).collect();
        Ok(Check { query: D::fingerprint(&table.name, &columns), expected: format!("{rows}:{sum}"), complaint })
    };
    let name = table.name.replace('"', "");
    plan.before.push(check(&before, &[], format!("{name} has changed since it was read"))?);
    let causes = "a trigger, a cascade or the type of a column";
    plan.after.push(check(&after, actions, format!("{name} would differ from the repair, because of {causes}"))?);
    Ok(())
}

/// A cascade must not reach the children of a table either where they are not loaded.
fn add_constants<D: Dialect>(plan: &mut Plan, parent: &Target, targets: &[Target]) {
    for key in parent.table.foreign_keys.iter().filter(|key| key.cascades && key.parent == parent.table.name) {
        if targets.iter().all(|target| target.table.name != key.child) {
            let column = |name: &String| Column {
                name: name.clone(),
                storage: Storage::Other,
                is_nullable: true,
                fill: Fill::Null,
            };
            let columns: Vec<Column> = key.child_columns.iter().map(column).collect();
            let complaint =
                format!("a cascade would change {}, which the program does not load", key.child.replace('"', ""));
            plan.constants.push((D::fingerprint(&key.child, &columns.iter().collect::<Vec<_>>()), complaint));
        }
    }
}
