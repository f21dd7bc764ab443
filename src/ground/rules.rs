//! Grounds the constraints and guesses of a program, whatever the actions are.

use super::costs::{Penalty, Pricing, penalties, priced};
use super::groups::{Dependency, Order, classes};
use super::{Actions, Ground};
use crate::bulk::pick;
use crate::diagnostic::Result;
use crate::eval::{Context, Frame, State, World};
use crate::logic::{Circuit, Lit};
use crate::program::{Atom, Body, Constraint, Literal, Program, RelationId, Shape, Tense, Term, Var, Weak};
use crate::solve::{Constraints, Problem, chain};
use hashbrown::HashMap;
use rayon::prelude::*;

/// The matches of a constraint's body, ready to be turned into ground constraints on any thread.
pub(super) struct Matches<'a> {
    pub constraint: &'a Constraint,
    pub frame: Frame,
    /// For a dependency, the columns on the right that these matches are about.
    pub right: Vec<Var>,
    /// Whether each match has an input of its own as its condition.
    pub plain: bool,
}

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

fn matches<'a>(
    world: &mut World,
    constraint: &'a Constraint,
    states: &HashMap<RelationId, State>,
) -> Result<Vec<Matches<'a>>> {
    let Some(atom) = constraint.atom() else {
        return Ok(vec![Matches {
            constraint,
            frame: world.matches(&constraint.body, &[])?,
            right: Vec::new(),
            plain: false,
        }]);
    };
    let cells = if let Some(State::Cells(cells)) = states.get(&atom.relation) { &cells[..] } else { &[] };
    let plain = cells.is_empty() && !world.cx.program.relation(atom.relation).derived;
    let (shared, parts): (Vec<Var>, Vec<Vec<Var>>) = match &constraint.shape {
        Shape::Dependency { right, .. } if right.is_empty() => return Ok(Vec::new()),
        Shape::Dependency { left, key: true, .. } if cells.is_empty() => (left.clone(), vec![Vec::new()]),
        Shape::Dependency { left, right, .. } => {
            // Cells that can change go one at a time, so that their values do not multiply.
            let (changing, still): (Vec<Var>, Vec<Var>) =
                right.iter().partition(|&&column| cells.get(column).is_some_and(Option::is_some));
            (
                left.clone(),
                changing.into_iter().map(|column| vec![column]).chain((!still.is_empty()).then_some(still)).collect(),
            )
        }
        _ => (atom.vars().collect(), vec![Vec::new()]),
    };
    let part = |right: Vec<Var>| {
        let vars = [&shared[..], &right].concat();
        let mut frame = each_fact(world, &constraint.body, atom, &vars)?;
        let lits = frame.take_lits(&mut world.circuit);
        frame.conditions.push(lits);
        Ok(Matches { constraint, frame, right, plain })
    };
    parts.into_iter().map(part).collect()
}

/// One match for each fact that fits the atom of a dependency or an order, with columns for `vars`.
fn each_fact(world: &mut World, body: &Body, atom: &Atom, vars: &[Var]) -> Result<Frame> {
    let term = |&term: &Term| if term.var().is_some_and(|var| !vars.contains(&var)) { Term::Any } else { term };
    let mut body = body.with(Vec::new());
    // With nothing to show, all matches would merge into one.
    let row = vars.is_empty().then(|| body.fresh());
    body.literals.push(Literal::Atom(Atom { terms: atom.terms.iter().map(term).collect(), row, ..atom.clone() }));
    world.matches(&body, &[vars, row.as_slice()].concat())
}

impl Matches<'_> {
    pub fn ground(&self, cx: Context) -> Result<Constraints> {
        let (frame, mut constraints) = (&self.frame, Constraints::default());
        let columns = |vars: &[Var]| vars.iter().map(|&var| frame.column(var)).collect::<Vec<_>>();
        let lit = |row: u32| frame.conditions.first().map_or(Lit::TRUE, |lits| lits[row as usize]);
        cx.budget.check()?;
        match &self.constraint.shape {
            Shape::Denial => (0..frame.len).for_each(|row| constraints.forbid(frame.lits(row))),
            Shape::Dependency { left, key, .. } => {
                let dependency = Dependency { right: columns(&self.right), key: *key };
                let groups = dependency.groups(&columns(left), frame.len);
                constraints = Constraints::gather(groups.len(), groups.items().len(), |numbers, part| {
                    // The cells of these groups lie all over the table, so they are fetched first.
                    let (start, rows) = (groups.range(numbers.start).start, groups.items_of(numbers.clone()));
                    let right: Vec<_> = dependency.right.iter().map(|column| pick(column, rows)).collect();
                    let near = Dependency { right: right.iter().map(Vec::as_slice).collect(), key: *key };
                    let lits: Vec<Lit> = rows.iter().map(|&row| lit(row)).collect();
                    let (positions, lit): (Vec<u32>, _) =
                        ((0..rows.len() as u32).collect(), |at: u32| lits[at as usize]);
                    for group in numbers.map(|number| groups.range(number)) {
                        near.each_block(&positions[group.start - start..group.end - start], |block| {
                            if self.plain {
                                part.exclude(classes(block, lit))
                            } else {
                                part.exclude_repeating(classes(block, lit))
                            }
                        });
                    }
                });
            }
            Shape::Order { group, tests } => {
                let order = Order::new(frame, group, *tests, cx.dictionary);
                if self.plain {
                    let groups = &order.groups;
                    return Ok(Constraints::gather(groups.len(), groups.items().len(), |numbers, part| {
                        let several = numbers.map(|number| &groups[number]).filter(|rows| rows.len() > 1);
                        several.for_each(|rows| part.order(order.sorted(rows, lit)));
                    }));
                }
                for rows in order.groups.iter() {
                    let (lits, ranks): (Vec<Lit>, Vec<u32>) = order.sorted(rows, lit).unzip();
                    chain::each_conflict(&ranks, cx.budget, |a, b| constraints.forbid([lits[a], lits[b]]))?;
                    cx.allow(constraints.len())?;
                }
            }
        }
        Ok(constraints)
    }
}
