//! What the solver is given.
//!
//! An input with a price is an action: true leaves things as they are, and false takes the action and pays. An input
//! without one is a guess.

use super::constraints::{Constraints, Kind};
use super::{Effort, chain};
use crate::bits::Bits;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit, Truth};
use std::sync::Arc;

/// An amount for each level, the one that matters most first.
pub(crate) type Amounts = smallvec::SmallVec<[i128; 1]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Problem {
    pub circuit: Arc<Circuit>,
    pub constraints: Constraints,
    pub prices: Prices,
    pub levels: usize,
    /// The level at which prices are paid.
    pub action_level: usize,
    /// Whether prices go unpaid, and a model counts only if no strict subset of its actions has one.
    pub subset: bool,
}

/// The prices of the inputs that a circuit was made with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Prices {
    pub listed: Arc<Vec<i128>>,
    /// For those past the end of the list.
    pub rest: i128,
}

impl Problem {
    /// The end of the inputs. In a component, there are no others.
    pub fn vars(&self) -> usize {
        self.circuit.inputs() as usize
    }

    #[inline]
    pub fn price(&self, var: u32) -> i128 {
        if var >= self.circuit.inputs() {
            0
        } else {
            self.prices.listed.get(var as usize).copied().unwrap_or(self.prices.rest)
        }
    }

    /// What it costs to take the actions of all these literals.
    #[inline]
    pub fn weight(&self, lits: &[Lit]) -> i128 {
        self.weight_of(lits, |_| true)
    }

    /// The same for those that `count`. No branch depends on that.
    #[inline]
    pub fn weight_of(&self, lits: &[Lit], count: impl Fn(Lit) -> bool) -> i128 {
        if self.prices.listed.is_empty() {
            let is_action = |lit: Lit| lit.var() < self.circuit.inputs();
            return self.prices.rest
                * lits.iter().map(|&lit| u64::from(is_action(lit) & count(lit))).sum::<u64>() as i128;
        }
        lits.iter().map(|&lit| self.price(lit.var()) * i128::from(count(lit))).sum()
    }

    pub fn with(&self, constraints: Constraints) -> Self {
        Self { circuit: self.circuit.clone(), constraints, prices: self.prices.clone(), ..*self }
    }

    /// Whether a literal says that an action is not taken.
    #[inline]
    pub fn is_keeping(&self, lit: Lit) -> bool {
        lit.is_positive() && self.price(lit.var()) > 0
    }

    /// Whether the hard constraints are conflicts among facts, so that taking more actions never breaks one.
    pub fn is_monotone(&self) -> bool {
        let (lists, end) = (self.constraints.hard_lists(), Lit::new(self.circuit.inputs(), true));
        if self.prices.listed.is_empty() && self.prices.rest > 0 {
            let are_facts = |lits: &[Lit]| lits.iter().fold(true, |all, &lit| all & lit.is_positive() & (lit < end));
            return lists.into_iter().flat_map(|lits| lits.chunks(1024)).all(are_facts);
        }
        self.constraints.hard_lits().all(|lit| self.is_keeping(lit))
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
            ids.for_each(|id| left.copy(old, id, false, under))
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
            Kind::Chain(chain) => !constraints.chains[chain]
                .iter()
                .zip(constraints.ranks(chain))
                .filter(|m| holds(m.0))
                .map(|m| m.1)
                .is_sorted(),
            _ => constraints.scope(id).iter().all(holds),
        })
    }

    /// What is paid whatever becomes of the open variables.
    pub fn cost(&self, values: &[Truth]) -> Amounts {
        let mut cost = Amounts::from_elem(0, self.levels);
        if !self.subset {
            let taken = (1..self.vars()).filter(|&var| values[var] == Truth::False);
            cost[self.action_level] = taken.map(|var| self.price(var as u32)).sum();
        }
        for soft in self.constraints.softs.iter().filter(|soft| soft.lit.truth(values) == Truth::True) {
            cost[soft.level as usize] += soft.weight;
        }
        cost
    }

    /// The same problem with each chain spelled out as pairs.
    pub fn without_chains(&self, effort: &Effort) -> Result<std::borrow::Cow<'_, Self>> {
        if self.constraints.chains.is_empty() {
            return Ok(std::borrow::Cow::Borrowed(self));
        }
        let mut plain = self.clone();
        let (chains, ranks) = plain.constraints.take_chains();
        for number in 0..chains.len() {
            let (members, ranks) = (&chains[number], &ranks[chains.range(number)]);
            chain::each_conflict(ranks, &effort.budget, |a, b| plain.constraints.forbid([members[a], members[b]]))?;
        }
        Ok(std::borrow::Cow::Owned(plain))
    }
}
