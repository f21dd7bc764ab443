//! Decides whether subset minimality can be tested one action at a time.
//!
//! Undoing an action can *feed* a constraint's body or *starve* it. Draw an edge from each kind of action that feeds a
//! body to each that starves it, and suppose that there is no cycle. If some set of actions can be undone, take one of
//! them from whose kind no path leads to another's. A violation after undoing it alone would have to be fed by it; then
//! none of the set starves that body, so the violation would remain with the whole set undone. So one can be undone alone.

use super::{Export, refusal};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::diagnostic::Result;
use crate::program::{Aggregate, Atom, Body, Comparison, Function, Literal, Tense};
use hashbrown::HashSet;

const HELP: &str = "export under cardinality semantics, or let cqalog itself find these repairs";

pub(super) fn require_single_steps(export: &Export) -> Result<()> {
    let program = export.source.program;
    // Recursion through `not` can rule out a database just as a constraint does.
    let loops = program.rules.iter().map(|rule| &rule.body).filter(|body| body.asp);
    let mut bodies = program.constraints.iter().map(|constraint| &constraint.body).chain(loops);
    if let Some(body) = bodies.find(|body| program.strata_under(body).any(|stratum| stratum.guesses)) {
        return Err(refusal("subset repairs under a constraint on guesses", &body.span, HELP).into());
    }
    // The nodes are the deletions and the insertions of each relation, then the constraints.
    let (kinds, mut edges) = (2 * program.relations.len() as u32, Vec::new());
    for (node, constraint) in (kinds..).zip(&program.constraints) {
        let effects = effects(export, &constraint.body).into_iter();
        edges.extend(effects.map(|(kind, feeds)| if feeds { (kind, node) } else { (node, kind) }));
    }
    let components =
        scc::components(&Lists::grouped(kinds as usize + program.constraints.len(), edges.iter().copied()));
    match components.iter().filter(|nodes| nodes.len() > 1).flatten().filter(|&&node| node >= kinds).min() {
        Some(node) => {
            let span = &program.constraints[(node - kinds) as usize].body.span;
            Err(refusal("subset repairs in which actions may have to be undone together", span, HELP).into())
        }
        None => Ok(()),
    }
}

/// The kinds of action that bear on a body, each with whether undoing one feeds it.
fn effects(export: &Export, body: &Body) -> Vec<(u32, bool)> {
    let program = export.source.program;
    let (mut effects, mut pending, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    signed_atoms(&body.literals, true, &mut pending);
    while let Some((atom, positive)) = pending.pop() {
        let id = atom.relation;
        if !program.relation(id).derived {
            let (deletion, insertion) = match atom.tense {
                Tense::Current => (Some(positive), Some(!positive)),
                Tense::Original => (None, None),
                Tense::Deleted => (Some(!positive), None),
                Tense::Inserted => (None, Some(!positive)),
            };
            if export.source.deletes(id) {
                effects.extend(deletion.map(|feeds| (2 * id.0, feeds)));
            }
            if export.source.inserts(id) {
                effects.extend(insertion.map(|feeds| (2 * id.0 + 1, feeds)));
            }
        } else if seen.insert((id, positive)) {
            let rules = program.stratum(id).rules.iter().map(|&number| &program.rules[number]);
            for rule in rules.filter(|rule| rule.heads[0].relation == id) {
                signed_atoms(&rule.body.literals, positive, &mut pending);
            }
        }
    }
    effects
}

/// Adds each atom with whether more of its facts can make the literals true, and again if they can do the opposite.
fn signed_atoms<'a>(literals: &'a [Literal], positive: bool, atoms: &mut Vec<(&'a Atom, bool)>) {
    for literal in literals {
        match literal {
            Literal::Atom(atom) => atoms.push((atom, positive)),
            Literal::Not(atom) => atoms.push((atom, !positive)),
            Literal::Aggregate(aggregate) => {
                for element in &aggregate.elements {
                    signed_atoms(&element.condition, positive != aggregate.negated, atoms);
                    if !is_monotone(aggregate) {
                        signed_atoms(&element.condition, positive == aggregate.negated, atoms);
                    }
                }
            }
            _ => {}
        }
    }
}

/// Whether its bounds, once they hold, hold with more tuples too.
fn is_monotone(aggregate: &Aggregate) -> bool {
    let lasts = |op| match aggregate.function {
        Function::Count | Function::Max => matches!(op, Comparison::Greater | Comparison::AtLeast),
        Function::Min => matches!(op, Comparison::Less | Comparison::AtMost),
        Function::Sum => false,
    };
    aggregate.result.is_none() && aggregate.bounds.iter().all(|bound| lasts(bound.0))
}
