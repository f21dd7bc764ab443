//! The gate that says: no smaller set of some guessed atoms satisfies their rules.
//!
//! Where a disjunction or an aggregate lies on a cycle, that is what makes a model stable, and no least model stands in
//! for it. It takes a search of its own.

use super::{Circuit, Clauses, Gate, Lister, Lit, Progress};
use crate::budget::{Budget, Stopped};
use crate::collections::bulk::threshold;
use crate::collections::lists::Lists;
use std::sync::Arc;

/// With no more true atoms than this, all their subsets are tried.
const FEW: usize = threshold(7, 2);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Minimal {
    /// The guess of each atom, and then all else that the rules read.
    pub operands: Vec<Lit>,
    pub reduct: Arc<Reduct>,
}

/// Rules as they apply to a subset of the true atoms.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Reduct {
    pub atoms: usize,
    /// After the constant, its inputs are the operands, and then for each atom whether the subset has it.
    pub circuit: Circuit,
    /// For each rule: that its body holds, and that it has true heads of which the subset has none.
    pub violations: Vec<Lit>,
    pub heads: Lists<u32>,
}

impl Minimal {
    /// Copies the violations of some rules into a circuit, given the literal of each operand and each atom in the subset.
    fn import(
        &self,
        into: &mut Circuit,
        rules: impl Iterator<Item = usize> + Clone,
        operand: impl Fn(usize) -> Lit,
        in_subset: impl Fn(usize) -> Lit,
    ) -> Vec<Lit> {
        let (Reduct { circuit, violations, .. }, operands) = (&*self.reduct, self.operands.len());
        let cone = circuit.cone(rules.clone().map(|rule| violations[rule]));
        let input = |at: usize| if at < operands { operand(at) } else { in_subset(at - operands) };
        let imported = into.import(circuit, &cone, |_, var| circuit.is_input(var).then(|| input(var as usize - 1)));
        rules.map(|rule| imported.get(violations[rule])).collect()
    }

    /// Some true atoms that the rules can do without. None if the gate holds.
    pub fn unfounded(&self, value: impl Fn(Lit) -> bool, budget: &Budget) -> Result<Option<Vec<u32>>, Stopped> {
        let atoms: Vec<u32> =
            (0..self.reduct.atoms as u32).filter(|&atom| value(self.operands[atom as usize])).collect();
        if atoms.is_empty() {
            return Ok(None);
        }
        let mut circuit = Circuit::new(atoms.len() as u32 + 1);
        let kept = |at: usize| Lit::new(at as u32 + 1, true);
        let in_subset = |atom: usize| atoms.binary_search(&(atom as u32)).map_or(Lit::FALSE, kept);
        let operand = |at: usize| Lit::constant(value(self.operands[at]));
        let mut faults = self.import(&mut circuit, 0..self.reduct.violations.len(), operand, in_subset);
        faults.push(circuit.and((0..atoms.len()).map(kept)));
        let subset =
            if atoms.len() <= FEW { by_trying(&circuit, &faults) } else { by_search(&circuit, &faults, budget)? };
        Ok(subset
            .map(|kept| atoms.into_iter().zip(kept).filter(|(_, is_kept)| !is_kept).map(|(atom, _)| atom).collect()))
    }

    /// The value of the gate.
    pub(super) fn holds(&self, value: impl Fn(Lit) -> bool) -> bool {
        self.unfounded(value, &Budget::default()).expect("nothing stops this budget").is_none()
    }

    /// Literals that all hold exactly when some atoms of a set are true, and the rules can do without the set.
    pub fn needless(&self, set: &[u32], circuit: &mut Circuit) -> Vec<Lit> {
        let is_in_set = |atom: u32| set.binary_search(&atom).is_ok();
        let heads = &self.reduct.heads;
        let rules = (0..heads.len()).filter(|&rule| heads[rule].iter().copied().any(is_in_set));
        let in_subset = |atom: usize| if is_in_set(atom as u32) { Lit::FALSE } else { self.operands[atom] };
        let violations = self.import(circuit, rules, |at| self.operands[at], in_subset);
        let any = circuit.or(set.iter().map(|&atom| self.operands[atom as usize]));
        violations.into_iter().map(|violation| !violation).chain([any]).collect()
    }
}

/// Values of the inputs under which all the faults are false.
fn by_trying(circuit: &Circuit, faults: &[Lit]) -> Option<Vec<bool>> {
    let (inputs, mut words) = (1..circuit.inputs(), vec![!0; circuit.len()]);
    (0..1u64 << inputs.len()).step_by(64).find_map(|start| {
        let word = |var: u32| (0..64).fold(0, |word, lane| word | ((start + lane) >> (var - 1) & 1) << lane);
        let given: Vec<u64> = inputs.clone().map(word).collect();
        circuit.simulate(1..circuit.len() as u32, &mut words, |var| var as usize, |var| given[var as usize - 1]);
        let sound = faults.iter().fold(!0, |sound, fault| sound & !fault.word(words[fault.index()]));
        (sound != 0).then(|| given.iter().map(|word| word >> sound.trailing_zeros() & 1 == 1).collect())
    })
}

/// The same by SAT.
fn by_search(circuit: &Circuit, faults: &[Lit], budget: &Budget) -> Result<Option<Vec<bool>>, Stopped> {
    let (mut sat, mut lits) = (Lister::new(), vec![Lit::TRUE]);
    let known = |lits: &[Lit], lit: Lit| lits[lit.index()].is(lit.is_positive());
    for var in 1..circuit.len() as u32 {
        lits.push(match circuit.gate(var) {
            Gate::Input => sat.fresh(),
            Gate::And(all) => sat.and(all.iter().map(|&lit| known(&lits, lit))),
            Gate::AtLeast { terms, bound, .. } => {
                let digits =
                    sat.digits(&terms.iter().map(|&(lit, weight)| (known(&lits, lit), weight)).collect::<Vec<_>>());
                sat.reaches(&digits, bound)
            }
            Gate::Member(_) | Gate::Minimal(_) => unreachable!("a reduct has only the bodies of rules"),
        });
    }
    for &fault in faults {
        sat.add(&[!known(&lits, fault)]);
    }
    for &lit in lits.iter().rev() {
        sat.branch_on(!lit);
    }
    let found = sat.search(u64::MAX, budget)? == Progress::Model;
    Ok(found.then(|| lits[1..circuit.inputs() as usize].iter().map(|&lit| sat.holds(lit)).collect()))
}
