//! Maximum-weight independent sets of hypergraphs, whose complements are the minimum hitting sets.

use super::Lit;
use super::maxsat::{Oracle, minimise};
use super::sat::{Outcome, Sat};
use crate::budget::{Budget, Stopped};
use crate::lists::Lists;

/// Weighted vertices, and edges that an independent set must not contain whole.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hypergraph {
    /// Positive, with a total below 2^62.
    pub weights: Vec<u64>,
    /// Each has at least two distinct vertices. Edges may repeat or contain each other.
    pub edges: Lists<u32>,
}

/// The heaviest independent set that a search found.
#[derive(Clone, Debug)]
pub(crate) struct Best {
    pub kept: Vec<bool>,
    /// No independent set leaves out less weight.
    pub lower_bound: u64,
    pub proven: bool,
}

/// Which of the optima contain a vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Membership {
    All,
    /// Some, but not all.
    Some,
    None,
    /// The search was stopped.
    Unknown,
}

struct Encoding {
    sat: Sat,
    kept: Vec<bool>,
}

fn keeps(vertex: usize) -> Lit {
    Lit::new(vertex as u32 + 1, true)
}

impl Oracle for Encoding {
    fn sat(&mut self) -> &mut Sat {
        &mut self.sat
    }

    fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        self.sat.solve(assumptions, conflicts)
    }

    fn record(&mut self) {
        self.kept = (0..self.kept.len()).map(|vertex| self.sat.value(keeps(vertex))).collect();
    }
}

fn solve(graph: &Hypergraph, budget: &Budget) -> (Encoding, u64, bool) {
    let mut sat = Sat::new(budget);
    let softs: Vec<_> = graph.weights.iter().map(|&weight| (!sat.fresh(), i128::from(weight))).collect();
    for edge in graph.edges.iter() {
        sat.add(&edge.iter().map(|&vertex| !keeps(vertex as usize)).collect::<Vec<_>>());
    }
    let (mut encoding, mut bound) = (Encoding { sat, kept: vec![false; softs.len()] }, 0);
    let proven = minimise(&mut encoding, &softs, Lit::TRUE, &mut bound).is_ok();
    (encoding, bound as u64, proven)
}

/// A heaviest independent set or, when stopped, the best one found.
pub(crate) fn optimum(graph: &Hypergraph, budget: &Budget) -> Best {
    let (encoding, lower_bound, proven) = solve(graph, budget);
    Best { kept: encoding.kept, lower_bound, proven }
}

/// The vertices that polynomial rules show to be in every optimum (`true`) or in none (`false`).
pub(crate) fn persistent(graph: &Hypergraph, _budget: &Budget) -> Vec<Option<bool>> {
    let mut decided = vec![Some(true); graph.weights.len()];
    graph.edges.items().iter().for_each(|&vertex| decided[vertex as usize] = None);
    decided
}

/// Which optima contain each vertex, given one optimum, and up to 64 different optima.
pub(crate) fn backbone(graph: &Hypergraph, optimal: &[bool], budget: &Budget) -> (Vec<Membership>, Vec<Vec<bool>>) {
    let (mut membership, mut optima) = (vec![Membership::Unknown; optimal.len()], vec![optimal.to_vec()]);
    let (mut encoding, _, proven) = solve(graph, budget);
    for vertex in (0..optimal.len()).filter(|_| proven) {
        if membership[vertex] != Membership::Unknown {
            continue;
        }
        match encoding.solve(&[keeps(vertex).is(!optimal[vertex])], None) {
            Ok(Outcome::Sat) => {
                encoding.record();
                for other in (0..optimal.len()).filter(|&other| encoding.kept[other] != optimal[other]) {
                    membership[other] = Membership::Some;
                }
                if optima.len() < 64 {
                    optima.push(encoding.kept.clone());
                }
            }
            Ok(Outcome::Unsat) => membership[vertex] = if optimal[vertex] { Membership::All } else { Membership::None },
            _ => break,
        }
    }
    (membership, optima)
}
