//! Keeps evaluated relations up to date when base facts come and go.
//!
//! A changed fact names the derived facts that it can affect, and each of those is checked again through the indexes.
//! A stratum that is recursive, or aggregates over what changed, is forgotten instead, and evaluated when next read.

use super::goal::{Goal, Lits, View};
use super::stratum::head_vars;
use super::{Context, Evaluator, Frame};
use crate::diagnostic::Result;
use crate::logic::Circuit;
use crate::program::{RelationId, Stratum, Tense, Use};
use crate::store::{Table, ValueId};
use hashbrown::HashMap;
use std::sync::Arc;

/// The facts that came or went in each relation; none if they are not known.
type Changes = HashMap<RelationId, Option<Arc<Table>>>;

/// A fact that a change can affect.
struct Checked {
    fact: Vec<ValueId>,
    holds: bool,
}

/// Follows the coming or going of some rows, which the stored table of the relation already shows.
pub(crate) fn maintain(cx: Context, id: RelationId, rows: impl Iterator<Item = u32> + Clone) {
    // A relation in between may have been evaluated on demand, and not kept.
    let numbers = cx
        .program
        .strata_for(cx.database.derived().keys().copied(), |number| cx.program.strata[number].rules.is_empty());
    if numbers.is_empty() {
        return;
    }
    let (stored, derived) = (cx.database.table(id), cx.program.relation(id).derived);
    let mut changes = Changes::from_iter([(id, (!derived).then(|| Arc::new(stored.select(rows))))]);
    for stratum in numbers.into_iter().map(|number| &cx.program.strata[number]) {
        let read = stratum.reads.iter().flat_map(|&number| &cx.program.strata[number].relations);
        if !read.chain(&stratum.relations).any(|id| changes.contains_key(id)) {
            continue;
        }
        // An error will come again, in its proper place, when the forgotten relation is read.
        let Ok(Some(checked)) = recheck(cx, stratum, &changes) else {
            for &id in &stratum.relations {
                cx.database.derived().remove(&id);
                changes.insert(id, None);
            }
            continue;
        };
        let (id, mut derived) = (stratum.relations[0], cx.database.derived());
        let Some(table) = derived.get_mut(&id).map(Arc::make_mut) else { continue };
        let mut changed = Table::empty(table.arity());
        for Checked { fact, holds } in checked {
            match (table.find(&fact), holds) {
                (Some(row), false) => table.set_alive(row, false),
                (None, true) => _ = table.push(&fact),
                _ => continue,
            }
            changed.push(&fact);
        }
        if changed.len() > 0 {
            changes.insert(id, Some(Arc::new(changed)));
        }
    }
}

/// The facts that the changes can affect.
fn recheck(cx: Context, stratum: &Stratum, changes: &Changes) -> Result<Option<Vec<Checked>>> {
    let id = stratum.relations[0];
    if stratum.recursive || changes.contains_key(&id) || !cx.database.derived().contains_key(&id) {
        return Ok(None);
    }
    let (mut evaluator, mut affected) = (Evaluator::plain(cx), Frame::default());
    let rules = || stratum.rules.iter().map(|&rule| &cx.program.rules[rule]);
    let unknown = |(atom, usage): &(&crate::program::Atom, Use)| {
        changes.get(&atom.relation).is_some_and(|facts| facts.is_none() || *usage == Use::Aggregated)
    };
    if rules().any(|rule| rule.body.atoms().iter().any(unknown)) {
        return Ok(None);
    }
    for rule in rules() {
        for (atom, _) in
            rule.body.atoms().into_iter().filter(|(atom, _)| matches!(atom.tense, Tense::Current | Tense::Original))
        {
            let Some(Some(facts)) = changes.get(&atom.relation) else { continue };
            // With dead rows counting and negation left out, the rule finds all that held before or holds now.
            let mut views = Vec::new();
            let mut goals = evaluator.goals(&rule.body, &mut views, &mut |_, _| None)?;
            goals.list.retain(|goal| !matches!(goal, Goal::Absent(_)));
            for goal in &goals.list {
                if let Goal::Match(pattern) = goal {
                    views[pattern.slot].lits = Lits::Ever;
                }
            }
            goals.lead(&mut views, View::sure(facts.clone()), &atom.terms);
            affected.append(
                evaluator
                    .run(&rule.body, &goals, &views, Frame::unit(), &head_vars(rule))?
                    .arranged(&rule.heads[0].terms),
            );
        }
    }
    let affected = View::of(affected.distinct(&mut Circuit::default())).table;
    let stored = cx.database.table(id);
    let mut checked: Vec<_> = affected
        .rows()
        .map(|row| affected.row(row))
        .map(|fact| Checked { holds: stored.find(&fact).is_some(), fact })
        .collect();
    if affected.len() == 0 {
        return Ok(Some(Vec::new()));
    }
    for rule in rules() {
        let head = &rule.heads[0].terms;
        let matches = evaluator.matches_within(&rule.body, head, affected.clone(), &head_vars(rule))?;
        for row in (0..matches.len).filter_map(|row| affected.find(&matches.tuple(head, row))) {
            checked[row as usize].holds = true;
        }
    }
    Ok(Some(checked))
}
