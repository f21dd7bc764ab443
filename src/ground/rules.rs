//! Grounds the constraints and guesses of a program, whatever the actions are.

use super::costs::{ActionCosts, Penalty, penalties, with_costs};
use super::matches::{Share, shares};
use super::references::suspects;
use super::{Actions, Ground, Source};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Evaluator, Frame};
use crate::logic::Circuit;
use crate::program::{Constraint, Program, RelationId, Tense, Term, Var, Weak};
use crate::solve::{Constraints, Problem};
use hashbrown::HashMap;
use rayon::prelude::*;

/// How far the ground constraints may be from the written ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    AsWritten,
    /// A denial about two facts gets the form that fits it. The models are the same.
    Normal,
    /// Also, settled foreign keys are left out where they can be. Only the optima are the same.
    ForOptima,
}

/// Grounds denials as they are written. `extra` has constraints that belong to the actions themselves.
pub(super) fn ground(
    cx: Context,
    doubtful: Vec<bool>,
    doubts: HashMap<RelationId, Doubt>,
    actions: Actions,
    action_costs: &ActionCosts,
    extra: &Constraints,
) -> Result<(Ground, Problem)> {
    ground_with(cx, doubtful, doubts, actions, action_costs, extra, Form::AsWritten)
}

pub(super) fn ground_with(
    cx: Context,
    doubtful: Vec<bool>,
    mut doubts: HashMap<RelationId, Doubt>,
    actions: Actions,
    action_costs: &ActionCosts,
    extra: &Constraints,
    form: Form,
) -> Result<(Ground, Problem)> {
    let doubt = |id| doubts.get(&id).cloned();
    let mut evaluator = Evaluator::new(cx, Circuit::new(action_costs.len()), &doubtful, &doubt);
    for stratum in cx.program.strata.iter().filter(|stratum| stratum.guesses) {
        evaluator.view(stratum.relations[0], Tense::Current)?;
    }
    let (mut constraints, mut sources) = (Constraints::default(), Vec::new());
    let mut suspects = if form == Form::ForOptima { suspects(cx)? } else { HashMap::new() };
    for batch in cx.program.constraints.chunks(4 * rayon::current_num_threads()) {
        let shares_of = |(constraint, number)| match suspects.remove(&number) {
            Some(suspects) => Ok(vec![suspects.share(&mut evaluator)?]),
            None => shares(&mut evaluator, constraint, form != Form::AsWritten),
        };
        let all = batch.iter().zip(sources.len()..).map(shares_of).collect::<Result<Vec<_>>>()?;
        let ground = |(shares, constraint): (Vec<Share>, &Constraint)| {
            let span = &constraint.body.span;
            let work = || shares.into_iter().map(|share| share.ground(cx)).collect::<Result<Vec<_>>>();
            let parts = cx.budget.ledger().charge(span, work, |parts| parts.iter().map(Constraints::size).sum());
            parts.map_err(|error| error.or_at(span, "while grounding this"))
        };
        let all: Vec<Vec<Constraints>> = all.into_par_iter().zip(batch).map(ground).collect::<Result<_>>()?;
        constraints.reserve(all.iter().flatten());
        for (parts, constraint) in all.into_iter().zip(batch) {
            let (mut size, mut witnesses) = (0, Vec::new());
            for part in parts {
                size += part.size();
                witnesses.extend(
                    (0..part.len())
                        .filter_map(|id| part.scope(id).first())
                        .map(|&lit| evaluator.circuit.some_input(lit)),
                );
                constraints.append(&part);
            }
            let ends =
                [constraints.nogoods.len(), constraints.blocks(), constraints.chains.len(), constraints.orthants.len()];
            sources.push(Source { ends, size, witnesses });
            cx.allow(constraints.len()).map_err(|error| error.or_at(&constraint.body.span, "while grounding this"))?;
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
    Ok((Ground { doubtful, doubts, guessed, actions, scale, sources }, problem))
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
