//! The problem of deleting and inserting facts. The rows of a relation are consecutive variables.

use super::costs::ActionCosts;
use super::marks::{Mark, insertions, marks};
use super::rules::{Form, ground_with};
use super::{Actions, Ground, doubtful};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Lits, View};
use crate::logic::Lit;
use crate::program::{Program, RelationId};
use crate::solve::Minimality;
use crate::solve::{Constraints, Problem};
use hashbrown::HashMap;
use std::sync::Arc;

pub(super) fn may_change(program: &Program, id: RelationId) -> bool {
    !program.is_fixed(id) || program.insertables.iter().any(|insertable| insertable.head.relation == id)
}

/// With `normalises`, a denial about two facts gets the form that fits it, rather than a nogood for each pair.
pub(crate) fn ground_tuples(cx: Context, minimality: Minimality, normalises: bool) -> Result<(Ground, Problem)> {
    with_minimality(cx, minimality, if normalises { Form::Normal } else { Form::AsWritten })
}

/// A smaller problem with the same optima.
pub(crate) fn ground_for_optima(cx: Context, minimality: Minimality) -> Result<(Ground, Problem)> {
    with_minimality(cx, minimality, Form::ForOptima)
}

fn with_minimality(cx: Context, minimality: Minimality, form: Form) -> Result<(Ground, Problem)> {
    let (ground, problem, _) = build(cx, doubtful(cx.program, |id| may_change(cx.program, id)), false, form)?;
    Ok((ground, Problem { minimality, ..problem }))
}

/// The problem in which fixed facts may be deleted too, and for each variable whether it is such a fact.
pub(crate) fn ground_all_facts(cx: Context) -> Result<(Ground, Problem, Vec<bool>)> {
    build(cx, doubtful(cx.program, |_| true), true, Form::Normal)
}

fn build(cx: Context, doubtful: Vec<bool>, unfix: bool, form: Form) -> Result<(Ground, Problem, Vec<bool>)> {
    let (mut action_costs, mut actions, mut doubts, mut pinned) =
        (ActionCosts::default(), Actions::default(), HashMap::new(), Vec::new());
    for id in cx.program.base_ids() {
        let (marks, (new, costs)) = (marks(cx, id, true)?, insertions(cx, id)?);
        if !doubtful[id.index()] {
            continue;
        }
        let (mut table, first) = (cx.database.table(id).clone(), action_costs.len());
        let stored = table.len() as u32;
        action_costs.extend(stored as usize, marks.iter().map(|mark| mark.cost()));
        action_costs.extend(costs.len(), costs);
        cx.allow(action_costs.len() as usize - 1)?;
        if new.len() > 0 {
            Arc::make_mut(&mut table).append(new.columns().to_vec(), new.len());
        }
        let is_fixed =
            |row: u32| row < stored && (cx.program.is_fixed(id) || marks.get(row as usize) == Some(&Mark::Fixed));
        let mut view = View { table: table.clone(), lits: Lits::Counted(Lit::new(first, true), None) };
        if new.len() > 0 || (!unfix && (cx.program.is_fixed(id) || marks.contains(&Mark::Fixed))) {
            view = view.map(|row, lit| if is_fixed(row) && !unfix { Lit::TRUE } else { lit.is(row < stored) });
        }
        if unfix {
            pinned.resize(first as usize, false);
            pinned.extend((0..stored).map(is_fixed));
        }
        actions.rows.push((id, first, table));
        doubts.insert(id, Doubt::Rows(view));
    }
    let (ground, problem) = ground_with(cx, doubtful, doubts, actions, &action_costs, &Constraints::default(), form)?;
    pinned.resize(if unfix { problem.circuit.len() } else { 0 }, false);
    Ok((ground, problem, pinned))
}
