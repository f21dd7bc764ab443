//! Turns a program and its facts into a problem over numbered variables. Knows nothing of how it is solved.

mod actions;
pub(crate) mod cells;
mod costs;
mod groups;
mod majorities;
mod marks;
mod matches;
mod pairs;
mod preferred;
mod references;
mod region;
mod rules;
mod tuples;

pub(crate) use actions::{Action, Actions};
pub(crate) use cells::{Cells, Reading, Slicer};
pub(crate) use costs::Scale;
pub(crate) use groups::{Dependency, Order};
pub(crate) use majorities::Majorities;
pub(crate) use pairs::{Member, Pairs, Placed};
pub(crate) use preferred::{Optimality, decisive, ground_preferred};
pub(crate) use region::{Region, for_regions, is_always_feasible};
pub(crate) use tuples::{ground_all_facts, ground_for_optima, ground_tuples};

use crate::collections::bits::Bits;
use crate::eval::{Context, Doubt, View};
use crate::logic::Truth;
use crate::program::{Program, RelationId};
use crate::solve::Kind;
use hashbrown::HashMap;
use std::sync::Arc;

/// What the variables of a problem stand for.
pub(crate) struct Ground {
    /// For each relation, whether it can differ between repairs or from the database as it is.
    pub doubtful: Vec<bool>,
    /// The doubtful base relations, and those that guess.
    pub doubts: HashMap<RelationId, Doubt>,
    pub guessed: Vec<(RelationId, View)>,
    pub actions: Actions,
    pub scale: Scale,
    /// For each hard constraint of the program.
    sources: Vec<Source>,
}

/// What a hard constraint of the program has become.
struct Source {
    /// The number of nogoods, blocks, chains and orthant constraints up to its last.
    ends: [usize; 4],
    /// The number of literals in its own.
    size: usize,
    /// One input from each of its own.
    witnesses: Vec<u32>,
}

impl Ground {
    /// The facts of a relation, with what `values` decides folded in.
    pub fn doubt(&self, id: RelationId, values: &Arc<Vec<Truth>>) -> Option<Doubt> {
        Some(match self.doubts.get(&id)? {
            Doubt::Rows(view) => Doubt::Rows(view.under(values)),
            Doubt::Cells(cells) => {
                Doubt::Cells(cells.iter().map(|cell| cell.as_ref().map(|view| view.under(values))).collect())
            }
        })
    }

    /// The constraint of the program that a ground one comes from.
    pub fn source(&self, kind: Kind) -> Option<usize> {
        let (list, index) = match kind {
            Kind::Nogood(index) => (0, index),
            Kind::Block(index) => (1, index),
            Kind::Chain(index) => (2, index),
            Kind::Orthant(index) => (3, index),
            Kind::Soft(_) => return None,
        };
        self.sources.iter().position(|source| index < source.ends[list])
    }

    /// Tells the ledger which constraint the solver's time goes to: the one with most ground constraints in a
    /// component, or with none given the largest.
    pub fn charge_search(&self, cx: Context, component: Option<&[u32]>) {
        let inputs = component.unwrap_or_default();
        let within = Bits::from_items(
            inputs.last().map_or(0, |&last| last as usize + 1),
            inputs.iter().map(|&var| var as usize),
        );
        let weight = |source: &Source| match component {
            Some([]) => 0,
            Some(_) => source.witnesses.iter().filter(|&&var| within.has(var as usize)).count(),
            None => source.size,
        };
        let weighed = self
            .sources
            .iter()
            .zip(&cx.program.constraints)
            .map(|(source, constraint)| (weight(source), source.size, &constraint.body.span));
        match weighed.max_by_key(|entry| entry.0) {
            Some((1.., size, span)) => cx.budget.ledger().searching(Some(span), size, inputs.len()),
            Some((0, ..)) | None => cx.budget.ledger().searching(None, 0, 0),
        }
    }
}

/// For each relation, whether a repair can make a difference to it, given the base relations that `may_change`.
///
/// A base relation that no constraint or guess depends on is left alone by every repair.
pub(crate) fn doubtful(program: &Program, may_change: impl Fn(RelationId) -> bool) -> Vec<bool> {
    let guessing = program.strata.iter().filter(|stratum| stratum.guesses).map(|stratum| stratum.relations[0]);
    let read = program.constraint_bodies().flat_map(|body| body.atoms()).map(|(atom, _)| atom.relation);
    let mut changing = vec![false; program.relations.len()];
    for id in program
        .strata_for(read.chain(guessing), |_| false)
        .into_iter()
        .map(|number| program.strata[number].relations[0])
    {
        changing[id.index()] = !program.relation(id).derived && may_change(id);
    }
    spread_doubt(program, changing)
}

/// Extends the doubt about base relations to all that guess or are derived from them.
pub(crate) fn spread_doubt(program: &Program, mut doubtful: Vec<bool>) -> Vec<bool> {
    for stratum in program.strata.iter().filter(|stratum| !stratum.rules.is_empty()) {
        let any =
            stratum.guesses || stratum.reads.iter().any(|&read| doubtful[program.strata[read].relations[0].index()]);
        for id in stratum.relations.iter() {
            doubtful[id.index()] = any;
        }
    }
    doubtful
}
