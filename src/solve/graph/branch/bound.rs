//! Bounds the weight of an independent set by a clique cover, tightened by unit propagation.
//!
//! Each vertex spreads its weight over cliques. An independent set meets a clique at most once, so the cliques'
//! weights add up to a bound. It is reached only by a set that meets every clique; when propagation shows that
//! some cliques cannot all be met, the least of their weights comes off each of them, and off the bound.

use super::bits::Bits;
use super::node::Node;

/// What to do with a node.
pub(super) enum Verdict<const W: usize> {
    /// No independent set is heavier than the floor.
    Prune,
    /// No independent set heavier than the floor has any of these vertices.
    Remove(Bits<W>),
    Branch(usize),
}

/// The cover of the node last judged, kept for its buffers.
#[derive(Default)]
pub(super) struct Bound<const W: usize> {
    cliques: Vec<Bits<W>>,
    weights: Vec<i64>,
    /// For each vertex, its cliques that still have weight. There are no more cliques than vertices.
    cliques_of: Vec<Bits<W>>,
    /// For each vertex that propagation excluded, the clique whose last vertex did so.
    excluded_by: Vec<u16>,
    queue: Vec<(usize, usize)>,
    degrees: Vec<u32>,
    uncovered: Vec<i64>,
    order: Vec<u32>,
}

impl<const W: usize> Bound<W> {
    pub fn judge(&mut self, node: &Node<W>, floor: i64) -> Verdict<W> {
        let total = self.cover(node);
        let excess = total - floor;
        // Propagation seldom takes off more than a small share of the cover.
        let hopeless = match excess {
            ..=0 => None,
            _ if excess - 1 > total / 8 => Some(Bits::EMPTY),
            _ => self.tighten(node, excess),
        };
        match hopeless {
            None => Verdict::Prune,
            Some(hopeless) if hopeless.is_empty() => self.busiest(node).map_or(Verdict::Prune, Verdict::Branch),
            Some(hopeless) => Verdict::Remove(hopeless),
        }
    }

    /// A vertex of the highest degree; of those, the one whose neighbours have the fewest edges.
    fn busiest(&self, node: &Node<W>) -> Option<usize> {
        let highest = node.alive.iter().map(|vertex| self.degrees[vertex]).max()?;
        let crowding = |&vertex: &usize| node.neighbours(vertex).iter().map(|other| self.degrees[other]).sum::<u32>();
        node.alive.iter().filter(|&vertex| self.degrees[vertex] == highest).min_by_key(crowding)
    }

    /// Looks for cliques all of whose vertices fail under propagation, the smallest cliques first.
    ///
    /// Returns nothing if that takes `excess` off the bound, and otherwise the vertices whose own failure would.
    fn tighten(&mut self, node: &Node<W>, mut excess: i64) -> Option<Bits<W>> {
        let mut hopeless = Bits::EMPTY;
        self.order.clear();
        self.order.extend(self.cliques.iter().enumerate().map(|(index, clique)| ranked(clique.len(), index)));
        self.order.sort_unstable();
        for position in 0..self.order.len() {
            let clique = unranked(self.order[position]);
            'clique: while self.weights[clique] > 0 {
                let mut involved = Bits::single(clique);
                for vertex in (self.cliques[clique] - hopeless).iter() {
                    let Some(conflict) = self.propagate(node, node.alive - hopeless, vertex, clique) else {
                        break 'clique;
                    };
                    if conflict.without(clique).iter().all(|other| self.weights[other] >= excess) {
                        hopeless.insert(vertex);
                    } else {
                        involved |= conflict;
                    }
                }
                excess -= self.discount(involved);
                if excess <= 0 {
                    return None;
                }
            }
        }
        Some(hopeless)
    }

    /// Covers the weight of every vertex with greedy cliques, and returns their total weight.
    fn cover(&mut self, node: &Node<W>) -> i64 {
        let size = node.weights.len();
        self.cliques.clear();
        self.weights.clear();
        self.cliques_of.clear();
        self.cliques_of.resize(size, Bits::EMPTY);
        self.excluded_by.resize(size, 0);
        self.degrees.resize(size, 0);
        self.uncovered.clone_from(&node.weights);
        self.order.clear();
        for vertex in node.alive.iter() {
            self.degrees[vertex] = node.neighbours(vertex).len() as u32;
            self.order.push(ranked(self.degrees[vertex] as usize, vertex));
        }
        self.order.sort_unstable();
        let mut open = node.alive;
        for position in 0..self.order.len() {
            let seed = unranked(self.order[position]);
            while open.contains(seed) {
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
                for member in clique.iter() {
                    self.cliques_of[member].insert(self.cliques.len());
                    self.uncovered[member] -= weight;
                    if self.uncovered[member] == 0 {
                        open.remove(member);
                    }
                }
                self.cliques.push(clique);
                self.weights.push(weight);
            }
        }
        self.weights.iter().sum()
    }

    /// Keeps a vertex of a clique, then the last possible vertex of any clique. If that leaves a clique with none,
    /// returns the cliques that led there.
    fn propagate(&mut self, node: &Node<W>, allowed: Bits<W>, vertex: usize, clique: usize) -> Option<Bits<W>> {
        let (mut possible, mut forced, mut next) = (allowed, Bits::<W>::single(vertex), 0);
        self.queue.clear();
        self.queue.push((vertex, clique));
        while let Some(&(vertex, reason)) = self.queue.get(next) {
            next += 1;
            let excluded = node.neighbours(vertex) & possible;
            possible -= excluded;
            let mut touched = Bits::EMPTY;
            for other in excluded.iter() {
                self.excluded_by[other] = reason as u16;
                touched |= self.cliques_of[other];
            }
            for other in touched.iter() {
                let left = self.cliques[other] & possible;
                if left.has_several() {
                    continue;
                }
                match left.first() {
                    None => return Some(self.explain(other, clique, allowed - possible)),
                    Some(last) if !forced.contains(last) => {
                        forced.insert(last);
                        self.queue.push((last, other));
                    }
                    Some(_) => {}
                }
            }
        }
        None
    }

    /// The cliques on the way from the one where propagation began to the one that it emptied.
    fn explain(&self, emptied: usize, origin: usize, excluded: Bits<W>) -> Bits<W> {
        let (mut involved, mut pending) = (Bits::single(origin), Bits::<W>::single(emptied));
        while let Some(clique) = pending.pop() {
            involved.insert(clique);
            pending |= (self.cliques[clique] & excluded).iter().map(|v| usize::from(self.excluded_by[v])).collect();
            pending -= involved;
        }
        involved
    }

    /// Takes the least weight of some cliques off each of them, and returns it.
    fn discount(&mut self, cliques: Bits<W>) -> i64 {
        let least = cliques.iter().map(|clique| self.weights[clique]).min().unwrap_or(0);
        for clique in cliques.iter() {
            self.weights[clique] -= least;
            if self.weights[clique] == 0 {
                self.cliques[clique].iter().for_each(|member| self.cliques_of[member].remove(clique));
            }
        }
        least
    }
}

/// Packs two small numbers so that they sort by the first, then by the second.
fn ranked(rank: usize, item: usize) -> u32 {
    (rank << 16 | item) as u32
}

fn unranked(packed: u32) -> usize {
    packed as usize & 0xffff
}
