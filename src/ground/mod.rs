//! Turns a program and its facts into a problem over numbered variables. Knows nothing of how it is solved.

mod actions;
mod cells;
mod costs;
mod groups;
mod majorities;
mod marks;
mod matches;
mod region;
mod rules;
mod tuples;

pub(crate) use actions::{Action, Actions};
pub(crate) use cells::{Cells, Reading, Slicer, greedy_repair};
pub(crate) use costs::Scale;
pub(crate) use groups::{Dependency, Order};
pub(crate) use majorities::Majorities;
pub(crate) use region::{Region, for_regions, is_always_feasible};
pub(crate) use tuples::{ground_all_facts, ground_tuples};

use crate::eval::{Doubt, View};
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
    /// After each hard constraint of the program: the number of nogoods, blocks and chains so far.
    ends: Vec<[usize; 3]>,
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
            Kind::Soft(_) => return None,
        };
        self.ends.iter().position(|ends| index < ends[list])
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
