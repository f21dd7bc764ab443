//! Spreads the weight of every vertex over cliques, greedily.
//!
//! An independent set meets a clique at most once, so the weights of the cliques add up to a bound on its weight.

use super::bits::Bits;
use super::node::Node;

/// Weighted cliques, of which there are no more than vertices. It is refilled for each node.
#[derive(Default)]
pub(super) struct Cover<const W: usize> {
    pub cliques: Vec<Bits<W>>,
    pub weights: Vec<i64>,
    /// For each vertex, its cliques that still have weight.
    pub cliques_of: Vec<Bits<W>>,
    /// The vertices that are by themselves a clique that still has weight.
    pub singletons: Bits<W>,
    uncovered: Vec<i64>,
    order: Vec<u32>,
}

impl<const W: usize> Cover<W> {
    /// Covers a node, starting from the vertices of low degree, and returns the total weight.
    pub fn fill(&mut self, node: &Node<W>, degrees: &[u32]) -> i64 {
        self.cliques.clear();
        self.weights.clear();
        self.cliques_of.clear();
        self.cliques_of.resize(node.weights.len(), Bits::EMPTY);
        self.singletons = Bits::EMPTY;
        self.uncovered.clone_from(&node.weights);
        self.order.clear();
        self.order.extend(node.alive.iter().map(|vertex| ranked(degrees[vertex] as usize, vertex)));
        self.order.sort_unstable();
        let mut open = node.alive;
        for position in 0..self.order.len() {
            let seed = unranked(self.order[position]);
            while open.contains(seed) {
                let (clique, weight) = self.grow(node, seed, open);
                for member in clique.iter() {
                    self.cliques_of[member].insert(self.cliques.len());
                    self.uncovered[member] -= weight;
                    if self.uncovered[member] == 0 {
                        open.remove(member);
                    }
                }
                if !clique.has_several() {
                    self.singletons |= clique;
                }
                self.cliques.push(clique);
                self.weights.push(weight);
            }
        }
        self.weights.iter().sum()
    }

    /// Takes the least weight of some cliques off each of them, and returns it.
    pub fn discount(&mut self, cliques: Bits<W>) -> i64 {
        let least = cliques.iter().map(|clique| self.weights[clique]).min().unwrap_or(0);
        for index in cliques.iter() {
            self.weights[index] -= least;
            if self.weights[index] == 0 {
                let clique = self.cliques[index];
                for member in clique.iter() {
                    self.cliques_of[member].remove(index);
                }
                if !clique.has_several() {
                    self.singletons -= clique;
                }
            }
        }
        least
    }

    /// A maximal clique of open vertices, and the least weight that one of them has left.
    #[inline]
    fn grow(&self, node: &Node<W>, seed: usize, open: Bits<W>) -> (Bits<W>, i64) {
        let (mut clique, mut weight) = (Bits::single(seed), self.uncovered[seed]);
        let mut candidates = node.neighbours(seed) & open;
        // Take the vertex that leaves the most candidates, then the one with the fewest other chances.
        while let Some(next) = candidates.iter().min_by_key(|&vertex| {
            let around = node.neighbours(vertex);
            ranked((candidates - around).len(), (around & open).len())
        }) {
            clique.insert(next);
            weight = weight.min(self.uncovered[next]);
            candidates &= node.neighbours(next);
        }
        (clique, weight)
    }
}

/// Packs two small numbers so that they sort by the first, then by the second.
pub(super) fn ranked(rank: usize, item: usize) -> u32 {
    (rank << 16 | item) as u32
}

pub(super) fn unranked(packed: u32) -> usize {
    packed as usize & 0xffff
}
