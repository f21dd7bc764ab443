//! Reductions that decide variables or simplify constraints without search. Each keeps every optimum.
//!
//! A new one is a function in a file of its own, and a line in one of the three lists here.

mod dominance;
mod flatten;
mod kernel;
pub(super) mod levels;
mod orthants;
mod references;
mod twin_blocks;
mod units;
mod unreached;

use super::problem::degrees::Counted;
use super::{Constraints, Problem, Workspace};
use crate::budget::{Budget, Stopped};
use crate::logic::{Lit, Truth};

/// After this many rounds, go on only while they still shrink the problem briskly. Search does the rest.
const ROUNDS: usize = 12;

#[derive(Clone, Copy)]
enum Rule {
    /// Gives literals that hold in every optimum. `--stats` counts them under the name.
    Decide(&'static str, fn(&Reduction) -> Result<Vec<Lit>, Stopped>),
    /// Gives other constraints that have the same optima, or none if it changes nothing.
    Rewrite(fn(&Reduction) -> Result<Option<Constraints>, Stopped>),
}

/// Applied once, to bring a problem into the forms that the other rules know.
const FIRST: [Rule; 6] = [
    Rule::Rewrite(|so_far| Ok(flatten::expand_classes(&so_far.left.problem))),
    Rule::Rewrite(|so_far| references::without_kept_targets(&so_far.left.problem, so_far.values, so_far.budget)),
    Rule::Rewrite(|so_far| Ok(flatten::without_implied(&so_far.left.problem))),
    Rule::Rewrite(|so_far| flatten::expand_gates(&so_far.left.problem, so_far.budget)),
    Rule::Rewrite(|so_far| Ok(twin_blocks::merged(&so_far.left))),
    Rule::Decide("propagation", |so_far| Ok(units::forced(&so_far.left.problem))),
];

/// Applied in rounds, for as long as they change something.
const CHEAP: [Rule; 6] = [
    Rule::Decide("propagation", |so_far| Ok(units::cascaded(&so_far.left.problem))),
    Rule::Decide("no conflict", |so_far| Ok(unreached::unreached(&so_far.left.problem))),
    Rule::Decide("block dominance", |so_far| Ok(dominance::outweighed(&so_far.left))),
    Rule::Decide("block majorities", |so_far| Ok(dominance::outvoted(&so_far.left))),
    Rule::Decide("heaviest chain", |so_far| Ok(dominance::off_chain(&so_far.left))),
    Rule::Rewrite(|so_far| references::without_kept_targets(&so_far.left.problem, so_far.values, so_far.budget)),
];

/// Applied once each, when the cheap rules are done. Those then run again.
const COSTLY: [Rule; 2] = [
    Rule::Decide("degree kernel", |so_far| kernel::outnumbered(&so_far.left, so_far.budget)),
    Rule::Rewrite(|so_far| orthants::thinned(&so_far.left.problem.constraints, so_far.budget)),
];

/// Decides what the rules can, in `values`, and returns what is left.
pub(super) fn reduce(problem: Problem, values: &mut [Truth], workspace: &Workspace) -> Result<Counted, Stopped> {
    let mut reduction = Reduction { left: problem.into(), values, budget: &workspace.budget, workspace };
    for rule in FIRST {
        reduction.apply(rule)?;
    }
    reduction.apply_cheap_rules()?;
    for rule in COSTLY {
        if reduction.apply(rule)? {
            reduction.apply_cheap_rules()?;
        }
    }
    Ok(reduction.left)
}

struct Reduction<'a> {
    left: Counted,
    /// A variable that is decided stands in no constraint, but may stand under a gate.
    values: &'a mut [Truth],
    budget: &'a Budget,
    workspace: &'a Workspace,
}

impl Reduction<'_> {
    /// Whether the rule changed anything.
    fn apply(&mut self, rule: Rule) -> Result<bool, Stopped> {
        self.budget.check()?;
        let problem = match rule {
            Rule::Rewrite(rewrite) => match rewrite(self)? {
                Some(constraints) => self.left.problem.with(constraints),
                None => return Ok(false),
            },
            Rule::Decide(name, decide) => {
                let mut decided = decide(self)?;
                decided.retain(|lit| self.values[lit.index()] == Truth::Open);
                if decided.is_empty() {
                    return Ok(false);
                }

                // Of two opposite units, the later one wins, and the other's nogood becomes empty.
                for lit in &decided {
                    self.values[lit.index()] = lit.is_positive().into();
                }
                self.workspace.credit(name, decided.len());
                self.left.problem.assign(self.values)
            }
        };
        self.left = problem.into();
        Ok(true)
    }

    fn apply_cheap_rules(&mut self) -> Result<(), Stopped> {
        // For each rule, whether the problem has changed since it last ran.
        let mut is_due = [true; CHEAP.len()];
        for round in 0.. {
            let size = self.left.problem.constraints.size();
            for (at, rule) in CHEAP.into_iter().enumerate() {
                if std::mem::take(&mut is_due[at]) && self.apply(rule)? {
                    is_due.fill(true);
                }
            }
            let constraints = &self.left.problem.constraints;
            let shrunk = size.saturating_sub(constraints.size());
            if shrunk == 0 || (round >= ROUNDS && shrunk < size / 16) || constraints.is_contradictory() {
                break;
            }
        }
        Ok(())
    }
}
