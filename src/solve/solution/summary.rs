//! Finds the gates that depend on one listed part alone, and the models of it in which they hold.
//!
//! This goes from the inputs up, so a gate that holds in all models is a constant to those above it. That is how a
//! first-order rewriting decides a join along keys, and it takes time in proportion to the circuit, however large the
//! blocks are.

use super::members::own_lane;
use super::{Part, Solution};
use crate::collections::lists::Lists;
use crate::logic::{Circuit, Gate, Lit};
use smallvec::SmallVec;

/// Some models of one part.
#[derive(Clone, Copy, Debug)]
pub(super) struct ModelSet {
    pub part: u32,
    models: Models,
    /// Whether the set has the other models instead.
    is_complement: bool,
}

#[derive(Clone, Copy, Debug)]
enum Models {
    /// Those that these samples show, which show all models of the part.
    Samples(u64),
    /// Those in which the input at this position of a wide part is true.
    OfInput(u32),
    /// The number of a list.
    Listed(u32),
}

#[derive(Clone, Copy, Debug)]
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
    gates: Vec<Summary>,
    /// Models of wide parts, in ascending order.
    lists: Lists<u32>,
}

impl<'a> Summaries<'a> {
    /// The `gates` are in ascending order. Any other counts as mixed.
    pub fn new(solution: &'a Solution, circuit: &'a Circuit, gates: impl Iterator<Item = u32>) -> Self {
        let mut all =
            Self { solution, circuit, gates: vec![Summary::Mixed; circuit.gates().len()], lists: Lists::default() };
        for gate in gates {
            if let Gate::And(operands) = circuit.gate(gate) {
                all.gates[(gate - circuit.inputs()) as usize] = all.conjunction(operands);
            }
        }
        all
    }

    #[inline]
    pub fn of(&self, lit: Lit) -> Summary {
        let positive = match lit.var().checked_sub(self.circuit.inputs()) {
            Some(gate) => self.gates[gate as usize],
            None => {
                let Some(member) = self.solution.member(lit.var()) else {
                    return Summary::Constant(self.solution.resolve(lit) == Lit::TRUE);
                };
                let models = if member.is_listed() {
                    Models::Samples(member.sample)
                } else if matches!(self.solution.parts[member.part as usize], Part::Wide(_)) {
                    Models::OfInput(member.position())
                } else {
                    return Summary::Mixed;
                };
                Summary::Within(ModelSet { part: member.part, models, is_complement: false })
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

    /// The models that a set of a wide part names, whether it has or lacks them.
    #[inline]
    fn named(&self, set: ModelSet) -> &[u32] {
        match (set.models, &self.solution.parts[set.part as usize]) {
            (Models::OfInput(position), Part::Wide(wide)) => &wide.true_in[position as usize],
            (Models::Listed(list), _) => &self.lists[list as usize],
            (Models::OfInput(_) | Models::Samples(_), _) => unreachable!("the part is not wide"),
        }
    }

    #[inline]
    pub fn has(&self, set: ModelSet, model: u32) -> bool {
        let is_named = match set.models {
            Models::Samples(word) => word & own_lane(set.part, model) != 0,
            Models::OfInput(_) | Models::Listed(_) => self.named(set).binary_search(&model).is_ok(),
        };
        is_named != set.is_complement
    }

    /// The models of a part that are in all of some sets of it, in ascending order.
    pub fn common_models(&self, part: u32, sets: &[ModelSet]) -> SmallVec<[u32; 8]> {
        let count = self.solution.models(part).expect("its models are listed");
        if sets.iter().all(|set| matches!(set.models, Models::Samples(_))) {
            return (0..count).filter(|&model| sets.iter().all(|&set| self.has(set, model))).collect();
        }
        match self.intersection(sets) {
            (named, false) => named,
            (named, true) => (0..count).filter(|model| named.binary_search(model).is_err()).collect(),
        }
    }

    /// For some sets of one wide part: the models that their intersection names, and whether it lacks them.
    fn intersection(&self, sets: &[ModelSet]) -> (SmallVec<[u32; 8]>, bool) {
        let positive = sets.iter().filter(|set| !set.is_complement).map(|&set| self.named(set));
        if let Some(shortest) = positive.min_by_key(|models| models.len()) {
            return (
                shortest.iter().copied().filter(|&model| sets.iter().all(|&set| self.has(set, model))).collect(),
                false,
            );
        }
        let mut lacking: SmallVec<[u32; 8]> = sets.iter().flat_map(|&set| self.named(set)).copied().collect();
        lacking.sort_unstable();
        lacking.dedup();
        (lacking, true)
    }

    fn conjunction(&mut self, operands: &[Lit]) -> Summary {
        let (mut sets, mut is_mixed) = (SmallVec::<[ModelSet; 4]>::new(), false);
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
            all = match (self.within_all(run), all) {
                (Summary::Constant(false), _) => return Summary::Constant(false),
                (only, Summary::Constant(_)) => only,
                (_, Summary::Within(_) | Summary::Mixed) => Summary::Mixed,
            };
        }
        if is_mixed { Summary::Mixed } else { all }
    }

    /// There must be some sets, all of one part.
    fn within_all(&mut self, sets: &[ModelSet]) -> Summary {
        let part = sets[0].part;
        if let [only] = *sets {
            return Summary::Within(only);
        }
        let word = |set: &ModelSet| match set.models {
            Models::Samples(word) => Some(if set.is_complement { !word } else { word }),
            Models::OfInput(_) | Models::Listed(_) => None,
        };
        if let Some(word) = sets.iter().try_fold(!0, |all, set| Some(all & word(set)?)) {
            let set = ModelSet { part, models: Models::Samples(word), is_complement: false };
            return if word == 0 { Summary::Constant(false) } else { Summary::Within(set) };
        }
        let (named, is_complement) = self.intersection(sets);
        let count = if is_complement { self.solution.models(part) } else { Some(0) };
        if Some(named.len() as u32) == count {
            return Summary::Constant(false);
        }
        self.lists.push(named);
        Summary::Within(ModelSet { part, models: Models::Listed(self.lists.len() as u32 - 1), is_complement })
    }
}
