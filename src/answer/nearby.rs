//! After an update, answers a query from the region around the facts that it reads, without solving the rest.
//!
//! The rest matters in two ways only: it might have no repair, or a weight that is no positive number. So unless the
//! program rules both out, the facts added since the last full solution are solved along with the region.

use super::query::{Candidates, candidates};
use super::{Knowledge, Session};
use crate::eval::{Context, World};
use crate::ground::{Contested, Region, is_always_feasible, localised};
use crate::logic::Circuit;
use crate::options::Semantics;
use crate::program::{Body, Program, Query, RelationId, Use};
use crate::solve::Solution;
use std::cell::OnceCell;

/// A region may reach this many facts, or one in so many, before solving everything is the better way.
const REGION_FACTS: usize = 5000;
const REGION_SHARE: usize = 32;

/// What is kept from one update to the next.
#[derive(Default)]
pub(crate) struct Updates {
    any: bool,
    /// None if it is not known that the database has a repair. Otherwise it has, unless these new facts prevent it.
    unchecked: Option<Vec<(RelationId, u32)>>,
    contested: Contested,
    local: OnceCell<Option<Program>>,
}

impl Updates {
    /// Takes note that the whole database has been solved.
    pub fn checked(&mut self, has_repair: bool) {
        self.unchecked = has_repair.then(Vec::new);
    }

    /// Takes note that rows have come or gone.
    pub fn note(&mut self, cx: Context, id: RelationId, rows: impl Iterator<Item = u32>, alive: bool) {
        let (program, rows): (_, Vec<u32>) = (cx.program, rows.take(REGION_FACTS + 1).collect());
        self.any = true;
        if rows.len() > REGION_FACTS {
            (self.contested, self.unchecked) = (Contested::default(), None);
        }
        let added = if alive { &rows[..] } else { &[] };
        self.contested.note(id, &rows);
        let Some(unchecked) = &mut self.unchecked else { return };
        unchecked.extend(added.iter().map(|&row| (id, row)));
        let derives =
            |from| from != id && program.strata_for([from], |_| false).contains(&program.relation(id).stratum);
        let marks_others =
            |body: &Body| body.atoms()[1..].iter().any(|(atom, _)| atom.relation == id || derives(atom.relation));
        // As a plain conflict, a new fact is checked with its region, and one that has gone does no harm.
        let may_break = |body: &Body| {
            body.atoms().iter().any(|(atom, usage)| {
                derives(atom.relation) || (atom.relation == id && (*usage != Use::Positive || program.is_fixed(id)))
            })
        };
        if unchecked.len() > REGION_FACTS
            || program.relation(id).derived
            || program.markings.iter().any(|marking| marks_others(&marking.body))
            || (!is_always_feasible(program)
                && program.constraints.iter().any(|constraint| may_break(&constraint.body)))
        {
            self.unchecked = None;
        }
    }
}

impl Session<'_> {
    /// The candidates, their conditions and the region's solution. None if that cannot be done, or not cheaply.
    pub(super) fn nearby(&self, query: &Query, known: &mut Knowledge) -> Option<(Candidates, Circuit, Solution)> {
        let Updates { any, unchecked, contested, local } = &mut known.updates;
        if !*any || known.solved.is_some() || self.semantics == Semantics::Attribute || !self.effort.fast {
            return None;
        }
        let program = local.get_or_init(|| localised(self.cx.program)).as_ref()?;
        let cx = Context { program, ..self.cx };
        let region = Region::new(cx);
        let needs_check = !program.markings.is_empty() || !is_always_feasible(program);
        let new = if needs_check { &unchecked.as_ref()?[..] } else { &[] };
        let alive = new.iter().filter(|&&(id, row)| cx.database.table(id).is_alive(row));
        let seeds: Vec<u32> = alive.map(|&(id, row)| region.var(id, row)).collect::<Option<_>>()?;

        let mut budget = cx.budget.clone();
        budget.max_facts = budget.max_facts.min(REGION_FACTS.max(region.inputs as usize / REGION_SHARE));
        let state = |id| region.state(id);
        let mut world =
            World::new(Context { budget: &budget, ..cx }, Circuit::new(region.inputs), &region.doubtful, &state);
        // Whatever goes wrong here, other than the small budget, goes wrong again in the full solution.
        let mut found = self.clock.time("evaluating", || candidates(&mut world, query)).ok()?;
        let close = || region.close(world, &mut found.lits, &seeds, self.semantics == Semantics::Subset, contested);
        let (problem, circuit) = self.clock.time("finding conflicts", close).ok()?;
        let solution = self.clock.time("solving", || Solution::new(problem, self.effort)).ok()??;
        unchecked.iter_mut().for_each(Vec::clear);
        self.effort.credit("local region", solution.len() - 1);
        Some((found, circuit, solution))
    }
}
