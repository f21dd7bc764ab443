//! Grounds the constraints and guesses of a program, whatever the actions are.

use super::costs::{Penalty, Pricing, penalties, priced};
use super::matches::matches;
use super::{Actions, Ground};
use crate::diagnostic::Result;
use crate::eval::{Context, Frame, State, World};
use crate::logic::Circuit;
use crate::program::{Program, RelationId, Tense, Term, Var, Weak};
use crate::solve::{Constraints, Problem};
use hashbrown::HashMap;
use rayon::prelude::*;

/// `extra` has constraints that belong to the actions themselves.
pub(super) fn ground(
    cx: Context,
    doubtful: Vec<bool>,
    mut states: HashMap<RelationId, State>,
    actions: Actions,
    pricing: &Pricing,
    extra: &Constraints,
) -> Result<(Ground, Problem)> {
    let state = |id| states.get(&id).cloned();
    let mut world = World::new(cx, Circuit::new(pricing.len()), &doubtful, &state);
    for stratum in cx.program.strata.iter().filter(|stratum| stratum.guesses) {
        world.view(stratum.relations[0], Tense::Current)?;
    }
    let (mut constraints, mut ends) = (Constraints::default(), Vec::new());
    for batch in cx.program.constraints.chunks(4 * rayon::current_num_threads()) {
        let all =
            batch.iter().map(|constraint| matches(&mut world, constraint, &states)).collect::<Result<Vec<_>>>()?;
        let parts = all
            .into_par_iter()
            .map(|all| all.into_iter().map(|matches| matches.ground(cx)).collect::<Result<Vec<_>>>());
        let parts = parts.collect::<Result<Vec<_>>>()?;
        constraints.reserve(parts.iter().flatten());
        for parts in parts {
            parts.iter().for_each(|part| constraints.append(part));
            ends.push([constraints.nogoods.len(), constraints.blocks(), constraints.chains.len()]);
            cx.allow(constraints.len())?;
        }
    }
    let mut all: Vec<Penalty> = Vec::new();
    for family in families(cx.program) {
        let mut tuples = Frame::default();
        for weak in &family {
            tuples.append(world.matches(&weak.body, &tuple_vars(weak))?.arranged(&weak.tuple));
        }
        penalties(cx, &mut world.circuit, family[0], tuples, &mut all)?;
    }
    world.stability.iter().for_each(|nogood| constraints.forbid(nogood.iter().copied()));
    constraints.append(extra);
    let World { circuit, guessed, .. } = world;
    let (scale, problem) = priced(circuit, constraints, pricing, &all)?;
    states.extend(guessed.iter().map(|(id, view)| (*id, State::Rows(view.clone()))));
    Ok((Ground { doubtful, states, guessed, actions, scale, ends }, problem))
}

/// The weak constraints, in groups whose tuples may coincide.
pub(super) fn families(program: &Program) -> Vec<Vec<&Weak>> {
    let mut families: Vec<Vec<&Weak>> = Vec::new();
    let may_equal = |pair: (&Term, &Term)| !matches!(pair, (Term::Const(a), Term::Const(b)) if a != b);
    let meet = |a: &Weak, b: &Weak| {
        !a.apart && !b.apart && a.tuple.len() == b.tuple.len() && a.tuple.iter().zip(&b.tuple).all(may_equal)
    };
    for weak in &program.weak {
        let met: Vec<Vec<&Weak>> =
            families.extract_if(.., |family| family.iter().any(|other| meet(weak, other))).collect();
        families.push(met.into_iter().flatten().chain([weak]).collect());
    }
    families
}

pub(super) fn tuple_vars(weak: &Weak) -> Vec<Var> {
    weak.tuple.iter().filter_map(|term| term.var()).collect()
}
