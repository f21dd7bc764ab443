//! After an update, answers a query from the region around the facts that it reads, without solving the rest.
//!
//! The rest matters in two ways only: it might have no repair, or a weight that is no positive number. So unless the
//! program rules both out, the facts added since the last full solution are solved along with the region.

use super::query::{Candidates, candidates};
use super::{Knowledge, Method, Session};
use crate::eval::{Context, Evaluator};
use crate::ground::{Majorities, Reading, Region, Slicer, for_regions, is_always_feasible};
use crate::logic::Circuit;
use crate::solve::Minimality;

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
    majorities: Majorities,
    local: OnceCell<Option<Program>>,
    slicer: OnceCell<Option<Slicer>>,
}

impl Updates {
    /// Takes note that the whole database has been solved.
    pub fn checked(&mut self, has_repair: bool) {
        self.unchecked = has_repair.then(Vec::new);
    }

    /// Takes note that rows have come or gone.
    pub fn note(&mut self, session: Session, id: RelationId, rows: impl Iterator<Item = u32>, alive: bool) {
        let (program, rows): (_, Vec<u32>) = (session.cx.program, rows.take(REGION_FACTS + 1).collect());
        self.any = true;
        if rows.len() > REGION_FACTS {
            (self.majorities, self.unchecked) = (Majorities::default(), None);
        }
        let added = if alive { &rows[..] } else { &[] };
        self.majorities.note(id, &rows);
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
        // Cells elsewhere may lose a value that they need.
        let narrows = |body: &Body| {
            body.atoms()[1..].iter().any(|(atom, usage)| {
                derives(atom.relation) || (atom.relation == id && (!alive || *usage != Use::Positive))
            })
        };
        let cells = match session.method() {
            Method::Tuples(_) | Method::Preferred(_) => false,
            Method::Cells => true,
        };
        if unchecked.len() > REGION_FACTS
            || program.relation(id).derived
            || program.markings.iter().any(|marking| marks_others(&marking.body))
            || ((cells || !is_always_feasible(program))
                && program.constraints.iter().any(|constraint| may_break(&constraint.body)))
            || (cells
                && ((!alive && program.changeables.is_empty()) || program.changeables.iter().any(|c| narrows(&c.body))))
        {
            self.unchecked = None;
        }
    }
}

/// The candidates of a query, their conditions, and the solution around them.
type Regional = (Candidates, Circuit, Solution);

impl Session<'_> {
    /// None if the query cannot be answered from its surroundings, or not cheaply.
    ///
    /// Whatever goes wrong here, other than the small budget, goes wrong again in the full solution.
    pub(super) fn solve_region(&self, query: &Query, known: &mut Knowledge) -> Option<Regional> {
        if !known.updates.any || known.solved.is_some() || !self.workspace.fast {
            return None;
        }
        let (mut budget, facts) =
            (self.cx.budget.clone(), self.cx.database.stored.iter().map(|table| table.len()).sum::<usize>());
        budget.max_facts = budget.max_facts.min(REGION_FACTS.max(facts / REGION_SHARE));
        let (cx, updates) = (Context { budget: &budget, ..self.cx }, &mut known.updates);
        for new in updates.unchecked.iter_mut() {
            new.retain(|&(id, row)| cx.database.table(id).is_alive(row));
        }
        let found = match self.method() {
            Method::Tuples(minimality) => self.in_region(cx, query, minimality, updates),
            Method::Preferred(_) => None,
            Method::Cells => self.in_slice(cx, query, updates),
        }?;
        if let Some(unchecked) = &mut updates.unchecked {
            unchecked.clear();
        }
        self.workspace.credit("local region", found.2.len() - 1);
        Some(found)
    }

    fn in_region(
        &self,
        small: Context,
        query: &Query,
        minimality: Minimality,
        updates: &mut Updates,
    ) -> Option<Regional> {
        let program = updates.local.get_or_init(|| for_regions(self.cx.program)).as_ref()?;
        let region = Region::new(Context { program, ..self.cx });
        let needs_check = !program.markings.is_empty() || !is_always_feasible(program);
        let new = if needs_check { &updates.unchecked.as_ref()?[..] } else { &[] };
        let seeds: Vec<u32> = new.iter().map(|&(id, row)| region.var(id, row)).collect::<Option<_>>()?;
        let doubt = |id| region.doubt(id);
        let mut evaluator =
            Evaluator::new(Context { program, ..small }, Circuit::new(region.inputs), &region.doubtful, &doubt);
        let mut found = self.clock.time("evaluating", || candidates(&mut evaluator, query)).ok()?;
        let close = || region.close(evaluator, &mut found.lits, &seeds, minimality, &mut updates.majorities);
        let (problem, circuit) = self.clock.time("finding conflicts", close).ok()?;
        Some((found, circuit, self.clock.time("solving", || Solution::new(problem, self.workspace)).ok()??))
    }

    fn in_slice(&self, small: Context, query: &Query, updates: &Updates) -> Option<Regional> {
        let slicer = updates.slicer.get_or_init(|| Slicer::new(self.cx.program, self.dictionary)).as_ref()?;
        let (program, seeds) = (&slicer.program, updates.unchecked.as_ref()?);
        let slice = self.clock.time("finding conflicts", || slicer.slice(small, &query.body, seeds)).ok()??;
        let session = self.on(program, &slice);
        let solved = session.solve(Reading::of(program, [(&query.body, &query.columns[..])]), None).ok()??;
        let (found, circuit) = solved.evaluate(session, |evaluator| candidates(evaluator, query)).ok()?;
        Some((found, circuit, solved.solution))
    }
}
