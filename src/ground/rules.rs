//! Grounds the constraints and guesses of a program, whatever the actions are.

use super::costs::{ActionCosts, Penalty, penalties, with_costs};
use super::matches::matches;
use super::{Actions, Ground};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Evaluator, Frame};
use crate::logic::Circuit;
use crate::program::{Program, RelationId, Tense, Term, Var, Weak};
use crate::solve::{Constraints, Problem};
use hashbrown::HashMap;
use rayon::prelude::*;

/// `extra` has constraints that belong to the actions themselves.
pub(super) fn ground(
    cx: Context,
    doubtful: Vec<bool>,
    mut doubts: HashMap<RelationId, Doubt>,
    actions: Actions,
    action_costs: &ActionCosts,
    extra: &Constraints,
) -> Result<(Ground, Problem)> {
    let doubt = |id| doubts.get(&id).cloned();
    let mut evaluator = Evaluator::new(cx, Circuit::new(action_costs.len()), &doubtful, &doubt);
    for stratum in cx.program.strata.iter().filter(|stratum| stratum.guesses) {
        evaluator.view(stratum.relations[0], Tense::Current)?;
    }
    let (mut constraints, mut ends) = (Constraints::default(), Vec::new());
    for batch in cx.program.constraints.chunks(4 * rayon::current_num_threads()) {
        let all =
            batch.iter().map(|constraint| matches(&mut evaluator, constraint, &doubts)).collect::<Result<Vec<_>>>()?;
        let parts = all
            .into_par_iter()
            .map(|all| all.into_iter().map(|matches| matches.ground(cx)).collect::<Result<Vec<_>>>());
        let parts = parts.collect::<Result<Vec<_>>>()?;
        constraints.reserve(parts.iter().flatten());
        for parts in parts {
            for part in parts.iter() {
                constraints.append(part);
            }
            ends.push([constraints.nogoods.len(), constraints.blocks(), constraints.chains.len()]);
            cx.allow(constraints.len())?;
        }
    }
    let mut all: Vec<Penalty> = Vec::new();
    for family in families(cx.program) {
        let mut tuples = Frame::default();
        for weak in &family {
            tuples.append(evaluator.matches(&weak.body, &tuple_vars(weak))?.arranged(&weak.tuple));
        }
        penalties(cx, &mut evaluator.circuit, family[0], tuples, &mut all)?;
    }
    for nogood in evaluator.stability.iter() {
        constraints.forbid(nogood.iter().copied());
    }
    constraints.append(extra);
    let Evaluator { circuit, guessed, .. } = evaluator;
    let (scale, problem) = with_costs(circuit, constraints, action_costs, &all)?;
    doubts.extend(guessed.iter().map(|(id, view)| (*id, Doubt::Rows(view.clone()))));
    Ok((Ground { doubtful, doubts, guessed, actions, scale, ends }, problem))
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
