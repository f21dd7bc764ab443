//! What a count leaves behind: sums over branches of products over what a branch falls apart into.
//!
//! A model of a node is a model of one of its branches. That is the branch's true inputs, with one model of each of its
//! children; all other inputs are false. Children come before their parents, and those of a branch share no input.

use crate::budget::{Budget, Stopped};
use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::solve::graph::effort::Effort;
use hashbrown::{HashMap, HashSet};
use num_bigint::BigUint;
use std::collections::BTreeMap;

pub(super) struct Branch {
    pub trues: Vec<u32>,
    pub children: Vec<u32>,
    /// How many times each of its models counts.
    pub ways: BigUint,
}

#[derive(Default)]
pub(super) struct Trace {
    /// If not, only the counts of the nodes are.
    pub keeps_branches: bool,
    counts: Vec<BigUint>,
    /// For each branch: its node and count, its true inputs, and its children.
    branches: Vec<(u32, BigUint)>,
    trues: Lists<u32>,
    children: Lists<u32>,
}

/// Multiplying in pairs keeps the factors of like size, which is far faster for thousands of digits.
pub(super) fn product(factors: impl IntoIterator<Item = BigUint>) -> BigUint {
    let mut factors: Vec<BigUint> = factors.into_iter().collect();
    while factors.len() > 4 {
        factors = factors.chunks(2).map(|pair| pair.iter().product()).collect();
    }
    factors.into_iter().product()
}

impl Trace {
    pub fn new(keeps_branches: bool) -> Self {
        Self { keeps_branches, ..Self::default() }
    }

    pub fn count(&self, node: u32) -> &BigUint {
        &self.counts[node as usize]
    }

    pub fn add(&mut self, branches: impl IntoIterator<Item = Branch>) -> u32 {
        let (node, mut total) = (self.counts.len() as u32, BigUint::ZERO);
        for Branch { trues, children, ways } in branches {
            let count = ways * product(children.iter().map(|&child| self.count(child).clone()));
            total += &count;
            if self.keeps_branches && count != BigUint::ZERO {
                self.branches.push((node, count));
                self.trues.push(trues);
                self.children.push(children);
            }
        }
        self.counts.push(total);
        node
    }
}

/// The models of a part, ready to be counted under assumptions.
pub(super) struct Traced {
    trace: Trace,
    root: u32,
    /// For each input of the part, from 0, the name that it has in the trace. Inputs that are always equal may share one.
    names: Vec<u32>,
    /// For each name, the branches in which it is true, and the number of models in which it is.
    true_in: Lists<u32>,
    marginals: Vec<BigUint>,
    /// For each node, the branches that it is a child of.
    parents: Lists<u32>,
}

/// Of the models that have no input true which is assumed false: the most inputs that one has true of those that are
/// assumed true, and how many have so many.
#[derive(Clone, Default)]
struct Closest {
    trues: usize,
    count: BigUint,
}

impl Traced {
    pub fn new(trace: Trace, root: u32, names: Vec<u32>, budget: &Budget) -> Result<Self, Stopped> {
        let inverted = |lists: &Lists<u32>, len: usize| {
            Lists::grouped(len, lists.iter().zip(0..).flat_map(|(items, at)| items.iter().map(move |&item| (item, at))))
        };
        let (true_in, parents) = (inverted(&trace.trues, names.len()), inverted(&trace.children, trace.counts.len()));
        // From the root down: in how many ways a model of each node can be completed.
        let (mut around, mut marginals) = (vec![BigUint::ZERO; trace.counts.len()], vec![BigUint::ZERO; names.len()]);
        around[root as usize] = 1u8.into();
        for (branch, (node, count)) in trace.branches.iter().enumerate().rev() {
            budget.check()?;
            let through = &around[*node as usize] * count;
            for &name in &trace.trues[branch] {
                marginals[name as usize] += &through;
            }
            for &child in &trace.children[branch] {
                around[child as usize] += &through / trace.count(child);
            }
        }
        Ok(Self { trace, root, names, true_in, marginals, parents })
    }

    /// The number of models in which some literals hold. Their variables are the positions of inputs.
    pub fn count(&self, assumed: &[Lit], effort: &mut Effort) -> Result<BigUint, Stopped> {
        let assumed: HashSet<Lit> =
            assumed.iter().map(|lit| Lit::new(self.names[lit.index()], lit.is_positive())).collect();
        let total = self.trace.count(self.root);
        match assumed.iter().next() {
            None => Ok(total.clone()),
            Some(lit) if assumed.len() == 1 => {
                let holding = &self.marginals[lit.index()];
                Ok(if lit.is_positive() { holding.clone() } else { total - holding })
            }
            Some(_) => {
                let Closest { trues, count } = self.closest(&assumed, effort)?;
                Ok(if trues == assumed.iter().filter(|lit| lit.is_positive()).count() { count } else { BigUint::ZERO })
            }
        }
    }

    /// Visits only the nodes above the branches that have an assumed input.
    fn closest(&self, assumed: &HashSet<Lit>, effort: &mut Effort) -> Result<Closest, Stopped> {
        let trace = &self.trace;
        // The branches whose counts change, in the order of their nodes, and what is known of each so far.
        let mut changed: BTreeMap<u32, Closest> = BTreeMap::new();
        let unchanged = |branch: u32| Closest { trues: 0, count: trace.branches[branch as usize].1.clone() };
        let cost = |count: &BigUint| 20 + count.bits() as usize / 64;
        for lit in assumed {
            for &branch in &self.true_in[lit.index()] {
                let known = changed.entry(branch).or_insert_with(|| unchanged(branch));
                effort.charge(cost(&known.count) as u64)?;
                if lit.is_positive() { known.trues += 1 } else { known.count = BigUint::ZERO }
            }
        }
        while let Some(node) = changed.first_key_value().map(|(&branch, _)| trace.branches[branch as usize].0) {
            let mut by_trues: HashMap<usize, BigUint> = HashMap::from([(0, trace.count(node).clone())]);
            while let Some(entry) =
                changed.first_entry().filter(|entry| trace.branches[*entry.key() as usize].0 == node)
            {
                let (branch, Closest { trues, count }) = entry.remove_entry();
                *by_trues.entry(trues).or_default() += count;
                *by_trues.entry(0).or_default() -= &trace.branches[branch as usize].1;
            }
            let best = by_trues.into_iter().filter(|(_, count)| *count != BigUint::ZERO).max();
            let own = best.map_or_else(Closest::default, |(trues, count)| Closest { trues, count });
            if node == self.root {
                return Ok(own);
            }
            for &branch in &self.parents[node as usize] {
                let known = changed.entry(branch).or_insert_with(|| unchanged(branch));
                effort.charge(cost(&known.count) as u64)?;
                known.trues += own.trues;
                known.count = &known.count / trace.count(node) * &own.count;
            }
        }
        Ok(Closest { trues: 0, count: trace.count(self.root).clone() })
    }
}
