//! Preferred repairs, after Staworko, Chomicki and Marcinkowski: the subset repairs that agree with `#prefer`.
//!
//! They become an ordinary problem. Conflicts that no preference touches stay as they are. A block on its own loses the
//! classes that are beaten. Elsewhere, facts become inputs without a cost, under constraints that only optimal repairs
//! satisfy.

mod conflicts;
mod decisive;
mod optimal;
mod precedence;
mod priority;

pub(crate) use decisive::decisive;

use self::conflicts::Conflicts;
use self::precedence::Precedence;
use self::priority::Priority;
use super::{Ground, ground_tuples};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::Context;
use crate::options::Semantics;
use crate::program::{Body, Program, Tense, Use};
use crate::solve::{Minimality, Problem, Workspace};

/// Which subset repairs agree with the preferences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Optimality {
    /// No deleted fact can be added by removing only facts that it is preferred over.
    Pareto,
    /// It results from adding facts greedily, in an order that respects the preferences.
    Completion,
}

pub(crate) fn ground_preferred(
    cx: Context,
    optimality: Optimality,
    workspace: &Workspace,
) -> Result<(Ground, Problem)> {
    require_denials(cx.program, optimality)?;
    let (ground, problem) = ground_tuples(cx, Minimality::Subset, workspace.fast)?;
    if cx.program.preferences.is_empty() || problem.constraints.is_contradictory() {
        return Ok((ground, problem));
    }
    let conflicts = Conflicts::new(cx, &problem, workspace)?;
    let priority = Priority::new(cx, &ground.actions, &conflicts, workspace.fast)?;
    let precedence = Precedence::new(cx, &conflicts, &priority)?;
    precedence.require_acyclic(cx, &ground.actions, &conflicts, &priority)?;
    let problem = optimal::problem(cx, &problem, &conflicts, &priority, &precedence, optimality)?;
    Ok((ground, problem))
}

/// Preferences are defined where repairs only delete, and no deletion can break a constraint.
fn require_denials(program: &Program, optimality: Optimality) -> Result<(), Diagnostic> {
    let semantics = match optimality {
        Optimality::Pareto => Semantics::Pareto,
        Optimality::Completion => Semantics::Completion,
    };
    let refuse = |span: &Span, label: &str, help: &str| {
        let error = Diagnostic::error(format!("{semantics} semantics is only for denials over deletions"));
        Err(error.at(span, label).help(format!("{help}, or choose cardinality or subset semantics")))
    };
    if let Some(insertable) = program.insertables.first() {
        return refuse(&insertable.body.span, "this lets a repair insert facts", "remove it");
    }
    if let Some(weak) = program.weak.first() {
        return refuse(&weak.body.span, "this is a weak constraint", "say it with `#prefer`");
    }
    if let Some(stratum) = program.strata.iter().find(|stratum| stratum.guesses) {
        return refuse(&program.rules[stratum.rules[0]].body.span, "this guesses", "remove it");
    }
    let doubtful = super::doubtful(program, |id| !program.is_fixed(id));
    let denials = || program.constraints.iter().map(|constraint| &constraint.body);
    let rules = denials().flat_map(|body| program.strata_under(body)).flat_map(|stratum| &stratum.rules);
    for (atom, usage) in denials().chain(rules.map(|&rule| &program.rules[rule].body)).flat_map(Body::atoms) {
        let name = &program.relation(atom.relation).name;
        let label = match (atom.tense, usage) {
            _ if !doubtful[atom.relation.index()] => continue,
            (Tense::Original | Tense::Inserted, _) => continue,
            (Tense::Deleted, _) | (_, Use::Negated) => format!("deleting from `{name}` can break a constraint here"),
            (_, Use::Aggregated) => format!("a constraint aggregates over `{name}` here"),
            _ if program.stratum(atom.relation).recursive => format!("a constraint reads the recursive `{name}` here"),
            (Tense::Current, Use::Positive) => continue,
        };
        return refuse(&atom.span, &label, "declare those facts `#fixed`");
    }
    Ok(())
}
