//! Unary counters over literals, encoded only as far as they are asked about.
//!
//! An output is forced true when enough inputs are, and is never forced false. So the clauses rule out no
//! assignment of the inputs.

use crate::logic::{Clauses, Lit};
use crate::solve::sat::cadical::Sat;

/// A balanced tree that counts the true literals at its leaves.
pub(super) struct Totalizer {
    inputs: usize,
    /// `outputs[k]` holds if more than `k` inputs do.
    outputs: Vec<Lit>,
    halves: Option<Box<[Totalizer; 2]>>,
}

impl Totalizer {
    pub fn new(inputs: &[Lit]) -> Self {
        if inputs.len() <= 1 {
            return Self { inputs: inputs.len(), outputs: inputs.to_vec(), halves: None };
        }
        let (left, right) = inputs.split_at(inputs.len() / 2);
        Self { inputs: inputs.len(), outputs: Vec::new(), halves: Some(Box::new([Self::new(left), Self::new(right)])) }
    }

    /// A literal that must hold if at least `count` inputs do.
    pub fn at_least(&mut self, count: usize, sat: &mut Sat) -> Lit {
        if count == 0 || count > self.inputs {
            return Lit::constant(count == 0);
        }
        while self.outputs.len() < count
            && let Some([left, right]) = self.halves.as_deref_mut()
        {
            let (sum, output) = (self.outputs.len() + 1, sat.fresh());
            for part in sum.saturating_sub(right.inputs)..=sum.min(left.inputs) {
                let clause = [!left.at_least(part, sat), !right.at_least(sum - part, sat), output];
                sat.add(&clause);
            }
            self.outputs.push(output);
        }
        self.outputs[count - 1]
    }
}
