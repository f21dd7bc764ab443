//! Finds the gates that depend on one listed part alone, and the models of it in which they hold.
//!
//! This goes from the inputs up, so a gate that holds in all models is a constant to those above it. That is how a
//! first-order rewriting decides a join along keys, and it takes time in proportion to the circuit, however large the
//! blocks are.

use super::Solution;
use crate::logic::{Circuit, Gate, Lit};
use hashbrown::HashMap;
use smallvec::SmallVec;

/// Some models of one part, but not all.
#[derive(Clone, Debug)]
pub(super) struct ModelSet {
    pub part: u32,
    /// In ascending order.
    pub listed: SmallVec<[u32; 4]>,
    /// Whether the set has those that are not listed.
    pub is_complement: bool,
}

impl ModelSet {
    pub fn has(&self, model: u32) -> bool {
        self.listed.binary_search(&model).is_ok() != self.is_complement
    }
}

#[derive(Clone, Debug)]
pub(super) enum Summary {
    Constant(bool),
    /// It holds exactly in these models.
    Within(ModelSet),
    /// It depends on several parts, or on one that is not listed.
    Mixed,
}

pub(super) struct Summaries<'a> {
    solution: &'a Solution,
    circuit: &'a Circuit,
    /// Those that are not mixed.
    gates: HashMap<u32, Summary>,
}

impl<'a> Summaries<'a> {
    /// `vars` are in ascending order, and include all that they depend on.
    pub fn new(solution: &'a Solution, circuit: &'a Circuit, vars: impl Iterator<Item = u32>) -> Self {
        let mut all = Self { solution, circuit, gates: HashMap::new() };
        for var in vars {
            if let Gate::And(operands) = circuit.gate(var) {
                match all.conjunction(operands) {
                    Summary::Mixed => {}
                    summary => _ = all.gates.insert(var, summary),
                }
            }
        }
        all
    }

    pub fn of(&self, lit: Lit) -> Summary {
        let positive = if lit.var() >= self.circuit.inputs() {
            self.gates.get(&lit.var()).cloned().unwrap_or(Summary::Mixed)
        } else {
            match self.solution.member(lit.var()) {
                None => return Summary::Constant(self.solution.resolve(lit) == Lit::TRUE),
                Some(member) if self.solution.models(member.part).is_some() => self.within(ModelSet {
                    part: member.part,
                    listed: self.solution.true_in(member),
                    is_complement: false,
                }),
                Some(_) => Summary::Mixed,
            }
        };
        match positive {
            Summary::Constant(value) => Summary::Constant(value == lit.is_positive()),
            Summary::Within(set) => {
                Summary::Within(ModelSet { is_complement: set.is_complement == lit.is_positive(), ..set })
            }
            Summary::Mixed => Summary::Mixed,
        }
    }

    fn conjunction(&self, operands: &[Lit]) -> Summary {
        let (mut sets, mut is_mixed) = (SmallVec::<[ModelSet; 2]>::new(), false);
        for &operand in operands {
            match self.of(operand) {
                Summary::Constant(true) => {}
                Summary::Constant(false) => return Summary::Constant(false),
                Summary::Within(set) => sets.push(set),
                Summary::Mixed => is_mixed = true,
            }
        }
        // It is false if its demands on any one part contradict each other.
        sets.sort_unstable_by_key(|set| set.part);
        let mut all = Summary::Constant(true);
        for run in sets.chunk_by(|a, b| a.part == b.part) {
            all = match (self.within(intersection(run)), all) {
                (Summary::Constant(false), _) => return Summary::Constant(false),
                (only, Summary::Constant(_)) => only,
                _ => Summary::Mixed,
            };
        }
        if is_mixed { Summary::Mixed } else { all }
    }

    /// A constant if the set is empty or full.
    fn within(&self, set: ModelSet) -> Summary {
        if set.listed.is_empty() {
            Summary::Constant(set.is_complement)
        } else if Some(set.listed.len() as u32) == self.solution.models(set.part) {
            Summary::Constant(!set.is_complement)
        } else {
            Summary::Within(set)
        }
    }
}

/// There must be some sets, all of one part.
pub(super) fn intersection(sets: &[ModelSet]) -> ModelSet {
    let part = sets[0].part;
    if let Some(shortest) = sets.iter().filter(|set| !set.is_complement).min_by_key(|set| set.listed.len()) {
        let listed = shortest.listed.iter().copied().filter(|&model| sets.iter().all(|set| set.has(model)));
        return ModelSet { part, listed: listed.collect(), is_complement: false };
    }
    let mut listed: SmallVec<[u32; 4]> = sets.iter().flat_map(|set| set.listed.iter().copied()).collect();
    listed.sort_unstable();
    listed.dedup();
    ModelSet { part, listed, is_complement: true }
}
