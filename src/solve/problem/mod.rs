//! What the solver is given.
//!
//! An input with a cost is an action: true leaves things as they are, and false takes the action and pays. An input
//! without one is a guess.

pub(crate) mod chain;
pub(super) mod constraints;
pub(super) mod degrees;
pub(crate) mod orthant;
pub(super) mod split;

use self::constraints::{Constraints, Kind};
use crate::budget::Budget;
use crate::collections::bits::Bits;
use crate::diagnostic::{Diagnostic, Result};
use crate::logic::{Circuit, Lit, Truth};
use crate::solve::Workspace;
use std::borrow::Cow;
use std::ops::ControlFlow;

use std::sync::Arc;

/// An amount for each level, the one that matters most first.
pub(crate) type Amounts = smallvec::SmallVec<[i128; 1]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Problem {
    pub circuit: Arc<Circuit>,
    pub constraints: Constraints,
    pub costs: Costs,
    pub levels: usize,
    /// The level at which costs are paid.
    pub action_level: usize,
    pub minimality: Minimality,
}

/// Which models are repairs. Among those, the soft constraints choose.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Minimality {
    /// Those of least cost.
    Cost,
    /// Those for which no strict subset of the actions has a model.
    Subset,
}

/// The costs of the inputs that a circuit was made with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Costs {
    pub listed: Arc<Vec<i128>>,
    /// For those past the end of the list.
    pub rest: i128,
}

impl Problem {
    /// Whether the costs of actions count, so that a rule may trade some actions for cheaper ones.
    pub fn pays_for_actions(&self) -> bool {
        match self.minimality {
            Minimality::Cost => true,
            Minimality::Subset => false,
        }
    }

    /// Whether every model whose actions are minimal under inclusion is a repair, and no other.
    pub fn is_by_inclusion(&self) -> bool {
        match self.minimality {
            Minimality::Cost => false,
            Minimality::Subset => true,
        }
    }

    /// The end of the inputs. In a component, there are no others.
    pub fn vars(&self) -> usize {
        self.circuit.inputs() as usize
    }

    #[inline]
    pub fn cost(&self, var: u32) -> i128 {
        if var >= self.circuit.inputs() {
            0
        } else {
            self.costs.listed.get(var as usize).copied().unwrap_or(self.costs.rest)
        }
    }

    /// What it costs to take the actions of all these literals.
    #[inline]
    pub fn cost_of(&self, lits: &[Lit]) -> i128 {
        self.cost_where(lits, |_| true)
    }

    /// The same for those that `count`. No branch depends on that.
    #[inline]
    pub fn cost_where(&self, lits: &[Lit], count: impl Fn(Lit) -> bool) -> i128 {
        if self.costs.listed.is_empty() {
            let is_action = |lit: Lit| lit.var() < self.circuit.inputs();
            return self.costs.rest
                * lits.iter().map(|&lit| u64::from(is_action(lit) & count(lit))).sum::<u64>() as i128;
        }
        lits.iter().map(|&lit| self.cost(lit.var()) * i128::from(count(lit))).sum()
    }

    pub fn with(&self, constraints: Constraints) -> Self {
        Self { circuit: self.circuit.clone(), constraints, costs: self.costs.clone(), ..*self }
    }

    /// Whether a literal says that an action is not taken.
    #[inline]
    pub fn is_keeping(&self, lit: Lit) -> bool {
        lit.is_positive() && self.cost(lit.var()) > 0
    }

    /// Whether the hard constraints are conflicts among facts, so that taking more actions never breaks one.
    pub fn is_monotone(&self) -> bool {
        let (lists, end) = (self.constraints.hard_lists(), Lit::new(self.circuit.inputs(), true));
        if self.costs.listed.is_empty() && self.costs.rest > 0 {
            let are_facts = |lits: &[Lit]| lits.iter().fold(true, |all, &lit| all & lit.is_positive() & (lit < end));
            return lists.into_iter().flat_map(|lits| lits.chunks(1024)).all(are_facts);
        }
        self.constraints.hard_lits().all(|lit| self.is_keeping(lit))
    }

    /// Whether every model is an optimum, as nothing has a cost.
    pub fn is_costless(&self) -> bool {
        self.constraints.softs.is_empty() && !self.has_actions()
    }

    pub fn has_actions(&self) -> bool {
        (1..self.circuit.inputs()).any(|var| self.cost(var) > 0)
    }

    /// Whether it is a conflict hypergraph and nothing else.
    pub fn is_graph(&self) -> bool {
        self.constraints.softs.is_empty()
            && self.is_monotone()
            && self.constraints.nogoods.iter().all(|nogood| nogood.len() > 1)
    }

    /// The constraints that are left under `values`, whose gates this brings up to date.
    pub fn assign(&self, values: &mut [Truth]) -> Self {
        self.circuit.propagate(values);
        let (old, values) = (&self.constraints, &*values);
        // Few variables are decided as a rule, and a bit that says so stays in the cache.
        let decided = (8 * old.size() > values.len()).then(|| Bits::among(values, |value| value != Truth::Open));
        let under =
            |lit: Lit| if decided.as_ref().is_none_or(|set| set.has(lit.index())) { lit.under(values) } else { lit };
        self.with(Constraints::gather(old.len(), old.size(), |ids, left| {
            for id in ids {
                left.copy(old, id, false, under);
            }
        }))
    }

    /// The values of all variables, given those of the inputs.
    pub fn complete(&self, model: &[bool]) -> Vec<Truth> {
        let mut values: Vec<Truth> = model.iter().map(|&value| value.into()).collect();
        values.resize(self.circuit.len(), Truth::Open);
        self.circuit.propagate(&mut values);
        values
    }

    /// Whether a hard constraint fails whatever becomes of the open variables.
    pub fn is_violated(&self, values: &[Truth]) -> bool {
        let (constraints, holds) = (&self.constraints, |lit: &Lit| lit.truth(values) == Truth::True);
        (0..constraints.hard()).any(|id| match constraints.kind(id) {
            Kind::Block(block) => constraints.block(block).filter(|class| class.iter().any(holds)).nth(1).is_some(),
            Kind::Chain(chain) => {
                let members = constraints.chains[chain].iter().zip(constraints.ranks(chain));
                !members.filter(|member| holds(member.0)).is_sorted_by(|a, b| a.1.fits_before(*b.1))
            }
            Kind::Orthant(at) => {
                let members = constraints.orthants[at].iter().zip(constraints.corners(at));
                let corners: Vec<_> = members.filter(|member| holds(member.0)).map(|member| *member.1).collect();
                orthant::each_conflict(&corners, |_, _| ControlFlow::Break(())).is_break()
            }
            Kind::Nogood(nogood) => constraints.nogoods[nogood].iter().all(holds),
            Kind::Soft(_) => false,
        })
    }

    /// What is paid whatever becomes of the open variables.
    pub fn total_cost(&self, values: &[Truth]) -> Amounts {
        let mut cost = Amounts::from_elem(0, self.levels);
        if self.pays_for_actions() {
            let taken = (1..self.vars()).filter(|&var| values[var] == Truth::False);
            cost[self.action_level] = taken.map(|var| self.cost(var as u32)).sum();
        }
        for soft in self.constraints.softs.iter().filter(|soft| soft.lit.truth(values) == Truth::True) {
            cost[soft.level as usize] += soft.cost;
        }
        cost
    }

    /// The same problem with each chain and orthant constraint spelled out as pairs.
    pub fn spelled_out(&self, workspace: &Workspace) -> Result<Cow<'_, Self>> {
        if !self.constraints.has_inequalities() {
            return Ok(Cow::Borrowed(self));
        }
        let pairs = self.pairs(&workspace.budget).map_err(|error| match workspace.budget.ledger().current() {
            Some(span) => error.or_at(&span, "while listing the conflicts that this needs"),
            None => error,
        });
        Ok(Cow::Owned(self.with(pairs?)))
    }

    fn pairs(&self, budget: &Budget) -> Result<Constraints> {
        let old = &self.constraints;
        let mut plain = old.without_inequalities();
        let allow = |plain: &Constraints| -> Result<()> {
            if plain.len() > budget.max_facts {
                Err(Diagnostic::too_many_facts(budget.max_facts).into())
            } else {
                Ok(())
            }
        };
        for (number, members) in old.chains.iter().enumerate() {
            chain::each_conflict(old.ranks(number), budget, |a, b| plain.forbid([members[a], members[b]]))?;
            allow(&plain)?;
        }
        for (number, members) in old.orthants.iter().enumerate() {
            orthant::all_conflicts(old.corners(number), budget, |a, b| plain.forbid([members[a], members[b]]))?;
            allow(&plain)?;
        }
        Ok(plain)
    }
}
