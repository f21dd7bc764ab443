//! Evaluates conditions on 64 optima at once.
//!
//! The samples hold every model of each listed part. So for a condition that reads only one such part, they show all
//! values that it takes; and if that is one value, the condition is a constant to those above it.

use super::solution::{Part, Solution};
use crate::bulk;
use crate::logic::{Circuit, Gate, Lit, Truth};
use std::hint::select_unpredictable;

/// So many gates are begun in parallel, on the operands that are known, and then finished in order.
const BATCH: usize = 4 * bulk::CHUNK;

/// In place of the number of a listed part.
const NONE: u32 = u32::MAX - 1;
const MORE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    /// The value of a condition in each of the optima.
    pub word: u64,
    /// The listed part that it depends on.
    part: u32,
}

impl Sample {
    fn constant(value: bool) -> Self {
        Self { word: if value { !0 } else { 0 }, part: NONE }
    }

    /// Whether the condition takes no value that the word does not show.
    #[inline]
    pub fn is_whole(self) -> bool {
        self.part != MORE
    }

    /// Has no branch, so that the cache misses of many operands overlap.
    #[inline]
    fn and(self, other: Self) -> Self {
        let word = self.word & other.word;
        let part = select_unpredictable((self.part == other.part) | (other.part == NONE), self.part, MORE);
        let part = select_unpredictable(self.part == NONE, other.part, part);
        let is_false = |sample: Self| sample.is_whole() & (sample.word == 0);
        let is_constant = is_false(self) | is_false(other) | ((part != MORE) & ((word == 0) | (word == !0)));
        Self { word, part: select_unpredictable(is_constant, NONE, part) }
    }

    #[inline]
    pub fn of(self, lit: Lit) -> Self {
        Self { word: lit.word(self.word), ..self }
    }
}

/// The samples of the gates of a circuit.
pub(super) struct Samples {
    words: Vec<u64>,
    parts: Vec<u32>,
}

impl Samples {
    #[inline]
    pub fn get(&self, gate: u32) -> Sample {
        Sample { word: self.words[gate as usize], part: self.parts[gate as usize] }
    }
}

impl Solution {
    /// None if the part of the input is pending and has no optimum yet.
    #[inline]
    pub(super) fn sample(&self, var: u32) -> Option<Sample> {
        let Some(open) = self.open(var) else {
            return Some(Sample::constant(self.values[var as usize] == Truth::True));
        };
        if open.mask != 0 {
            return Some(Sample { word: open.sample, part: open.part });
        }
        let word = match &self.parts[open.part as usize] {
            Part::Pending(component) => Sample::constant(component.known_optimum()?[open.position as usize + 1]).word,
            _ => open.sample,
        };
        Some(Sample { word, part: MORE })
    }

    /// An input that has no sample counts as false.
    pub(super) fn samples(&self, circuit: &Circuit) -> Samples {
        let (first, count) = (circuit.inputs(), circuit.gates().len());
        let mut all = Samples { words: vec![0; count], parts: vec![MORE; count] };
        let input = |var: u32| self.sample(var).unwrap_or(Sample { word: 0, part: MORE });
        let operands = |var: u32| if let Gate::And(lits) = circuit.gate(var) { Some(lits) } else { None };
        for start in circuit.gates().step_by(BATCH) {
            let known = |lit: &Lit| lit.var().checked_sub(first).map_or_else(|| input(lit.var()), |gate| all.get(gate));
            let begun = bulk::tabulate(BATCH.min(circuit.len() - start as usize), |at| {
                let early = operands(start + at as u32).unwrap_or_default().iter().filter(|lit| lit.var() < start);
                early.fold(Sample::constant(true), |sample, lit| sample.and(known(lit).of(*lit)))
            });
            let (mut var, end) = (start, start + begun.len() as u32);
            while var < end {
                let Some(lits) = operands(var) else {
                    let others = var..(var..end).find(|&var| operands(var).is_some()).unwrap_or(end);
                    var = others.end;
                    circuit.simulate(others, &mut all.words, |var| (var - first) as usize, |var| input(var).word);
                    continue;
                };
                let late = lits.iter().filter(|lit| lit.var() >= start);
                let sample = late
                    .fold(begun[(var - start) as usize], |sample, &lit| sample.and(all.get(lit.var() - first).of(lit)));
                (all.words[(var - first) as usize], all.parts[(var - first) as usize]) = (sample.word, sample.part);
                var += 1;
            }
        }
        all
    }
}
