//! Evaluates conditions on 64 optima at once.
//!
//! The samples hold every model of each listed part. So for a condition that reads only one such part, they show all
//! values that it takes; and if that is one value, the condition is a constant to those above it.

use super::ask::Outcomes;
use super::{Part, Solution};
use crate::collections::bulk;
use crate::logic::{Circuit, Gate, Lit, Truth};
use crate::solve::Workspace;
use hashbrown::HashMap;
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
struct Samples {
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
    /// What the samples show of each root.
    pub(super) fn sampled(&self, circuit: &Circuit, roots: &[Lit], workspace: &Workspace) -> Vec<Outcomes> {
        let (samples, unsolved) = (self.samples(circuit), self.unsolved(circuit, workspace));
        let outcome = |root: Lit| match root.var().checked_sub(circuit.inputs()) {
            _ if root == Lit::TRUE => Outcomes::constant(true),
            Some(gate) if unsolved.get(gate as usize) == Some(&true) => Outcomes::UNKNOWN,
            Some(gate) => shown(samples.get(gate).of(root)),
            None if self.varies(root.var()) => Outcomes::BOTH,
            None => self.sample(root.var()).map_or(Outcomes::UNKNOWN, |sample| shown(sample.of(root))),
        };
        let mut outcomes = vec![Outcomes::UNKNOWN; roots.len()];
        bulk::fill(&mut outcomes, bulk::CHUNK, &|start, outcomes| {
            for (outcomes, roots) in outcomes.chunks_mut(bulk::GROUP).zip(roots[start..].chunks(bulk::GROUP)) {
                let (mut open, mut count) = ([Lit::TRUE; bulk::GROUP], 0);
                for &root in roots.iter() {
                    open[count] = root;
                    count += usize::from(root != Lit::TRUE);
                }
                self.prefetch(circuit, &samples, &open[..count]);
                for (known, &root) in outcomes.iter_mut().zip(roots) {
                    *known = outcome(root);
                }
            }
        });
        outcomes
    }

    /// Starts to bring the samples of a few literals into the cache.
    #[inline]
    fn prefetch(&self, circuit: &Circuit, samples: &Samples, lits: &[Lit]) {
        for gate in lits.iter().map(|lit| lit.var().saturating_sub(circuit.inputs()) as usize) {
            bulk::prefetch(&samples.words, gate);
            bulk::prefetch(&samples.parts, gate);
        }
        self.members.prefetch(lits.iter().map(|lit| select_unpredictable(lit.var() < circuit.inputs(), lit.var(), 0)));
    }

    /// After a stop, which gates depend on an input that has no sample.
    fn unsolved(&self, circuit: &Circuit, workspace: &Workspace) -> Vec<bool> {
        if !workspace.budget.is_stopped() {
            return Vec::new();
        }
        let (mut unsolved, mut families) = (Vec::new(), HashMap::new());
        for var in circuit.gates() {
            let look = || {
                let mut any = false;
                circuit.each_operand(var, |lit| {
                    any |= match lit.var().checked_sub(circuit.inputs()) {
                        Some(gate) => unsolved[gate as usize],
                        None => self.sample(lit.var()).is_none(),
                    }
                });
                any
            };
            let any = circuit.family(var).map_or_else(look, |family| *families.entry(family).or_insert_with(look));
            unsolved.push(any);
        }
        unsolved
    }

    /// None if the part of the input is pending and has no optimum yet.
    #[inline(always)]
    pub(super) fn sample(&self, var: u32) -> Option<Sample> {
        let Some(member) = self.member(var) else {
            return Some(Sample::constant(self.values[var as usize] == Truth::True));
        };
        if member.is_listed() {
            return Some(Sample { word: member.sample, part: member.part });
        }
        let word = match &self.parts[member.part as usize] {
            Part::Pending(component) => {
                Sample::constant(component.known_optimum()?[member.position() as usize + 1]).word
            }
            Part::Listed(_) | Part::Wide(_) | Part::Implicit(_) | Part::Replaced => member.sample,
        };
        Some(Sample { word, part: MORE })
    }

    /// An input that has no sample counts as false.
    fn samples(&self, circuit: &Circuit) -> Samples {
        let (first, count) = (circuit.inputs(), circuit.gates().len());
        let mut all = Samples { words: vec![0; count], parts: vec![MORE; count] };
        let input = |var: u32| self.sample(var).unwrap_or(Sample { word: 0, part: MORE });
        let operands = |var: u32| if let Gate::And(lits) = circuit.gate(var) { Some(lits) } else { None };
        for start in circuit.gates().step_by(BATCH) {
            let known = |lit: &Lit| lit.var().checked_sub(first).map_or_else(|| input(lit.var()), |gate| all.get(gate));
            let mut begun = vec![Sample::constant(true); BATCH.min(circuit.len() - start as usize)];
            bulk::fill(&mut begun, bulk::CHUNK / 4, &|offset, begun| {
                for (begun, from) in begun.chunks_mut(bulk::GROUP).zip((start + offset as u32..).step_by(bulk::GROUP)) {
                    self.prefetch(circuit, &all, circuit.conjuncts(from..from + begun.len() as u32));
                    for (sample, var) in begun.iter_mut().zip(from..) {
                        let early = operands(var).unwrap_or_default().iter().filter(|lit| lit.var() < start);
                        *sample = early.fold(*sample, |sample, lit| sample.and(known(lit).of(*lit)));
                    }
                }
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

#[inline]
fn shown(sample: Sample) -> Outcomes {
    let known = |is_seen: bool| (is_seen || sample.is_whole()).then_some(is_seen);
    Outcomes { can_fail: known(sample.word != !0), can_hold: known(sample.word != 0) }
}
