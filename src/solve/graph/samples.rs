//! Seeded random hypergraphs for tests, and their optima by enumeration.

use fastrand::Rng;

use super::{Hypergraph, Membership};
use crate::collections::lists::Lists;

/// A hypergraph of the given size. The seed also chooses the weights, the density and the shape.
pub(super) fn random(seed: u64, vertices: u32) -> Hypergraph {
    let mut rng = Rng::with_seed(seed);
    let heaviest = [1, 1, 2, 4, 50, (1 << 61) / u64::from(vertices)][rng.usize(..6)];
    let (widest, is_bipartite) = ([2, 2, 2, 3, 5][rng.usize(..5)], rng.u32(..6) == 0);
    let (density, mut edges) = ([2, 3, 4, 6, 10][rng.usize(..5)], Lists::default());
    for _ in 0..vertices * density / 2 {
        let mut edge: Vec<u32> = (0..rng.usize(2..=widest)).map(|_| rng.u32(..vertices)).collect();
        edge.sort_unstable();
        edge.dedup();
        if edge.len() > 1 && !(is_bipartite && edge[0] % 2 == edge[1] % 2) {
            rng.shuffle(&mut edge);
            edges.push(edge);
        }
    }
    Hypergraph { weights: (0..vertices).map(|_| rng.u64(1..=heaviest)).collect(), edges }
}

/// Graphs that are small enough to enumerate, with their seeds.
pub(super) fn small(count: u64) -> impl Iterator<Item = (u64, Hypergraph)> {
    (0..count).map(|seed| (seed, random(seed, 1 + seed as u32 % 13)))
}

/// The weight of a set, which must be independent.
#[track_caller]
pub(super) fn checked_weight(graph: &Hypergraph, kept: &[bool]) -> u64 {
    assert!(graph.edges.iter().all(|edge| edge.iter().any(|&vertex| !kept[vertex as usize])), "not independent");
    graph.weights.iter().zip(kept).filter(|vertex| *vertex.1).map(|vertex| vertex.0).sum()
}

/// What enumeration says about a graph.
pub(super) struct Truth {
    pub weight: u64,
    pub optimal: Vec<bool>,
    pub membership: Vec<Membership>,
}

impl Truth {
    pub fn of(graph: &Hypergraph) -> Self {
        let edges: Vec<u32> = graph.edges.iter().map(|edge| edge.iter().map(|vertex| 1 << vertex).sum()).collect();
        let mut sets = vec![(0, 0u32)];
        for (vertex, weight) in graph.weights.iter().enumerate() {
            let larger = sets.iter().map(|(total, set)| (total + weight, set | 1 << vertex));
            sets.extend(larger.filter(|(_, set)| edges.iter().all(|edge| edge & !set != 0)).collect::<Vec<_>>());
        }
        let (weight, best) = *sets.iter().max().unwrap();
        sets.retain(|set| set.0 == weight);
        let vertices = 0..graph.weights.len();
        let membership = |vertex| match sets.iter().filter(|set| set.1 >> vertex & 1 == 1).count() {
            0 => Membership::None,
            count if count == sets.len() => Membership::All,
            _ => Membership::Some,
        };
        let optimal = vertices.clone().map(|vertex| best >> vertex & 1 == 1).collect();
        Self { weight, optimal, membership: vertices.map(membership).collect() }
    }
}
