//! Bounds the weight of an independent set by a clique cover, tightened by unit propagation.
//!
//! The cover's bound is reached only by a set that meets every clique. When propagation shows that some cliques
//! cannot all be met, the least of their weights comes off each of them, and off the bound (after Li and Quan's
//! MaxSAT reasoning). Wide edges count only here, as clauses to propagate over.

use super::bits::Bits;
use super::cover::{Cover, ranked, unranked};
use super::node::Node;

/// What to do with a node.
pub(super) enum Verdict<const W: usize> {
    /// No independent set is heavier than the floor.
    Prune,
    /// No independent set heavier than the floor has any of these vertices.
    Remove(Bits<W>),
    Branch(usize),
}

/// The buffers with which nodes are judged.
#[derive(Default)]
pub(super) struct Bound<const W: usize> {
    cover: Cover<W>,
    degrees: Vec<u32>,
    /// The wide edges of each vertex.
    incident: Vec<Vec<Bits<W>>>,
    order: Vec<u32>,
    /// The vertices that propagation has forced, in order and as a set.
    queue: Vec<usize>,
    forced: Bits<W>,
    /// The vertices that it has not excluded.
    possible: Bits<W>,
    /// For a forced vertex, the clique that has no other left.
    forced_by: Vec<usize>,
    /// For an excluded vertex, the forced vertices with which it makes an edge.
    excluded_by: Vec<Bits<W>>,
}

impl<const W: usize> Bound<W> {
    pub fn judge(&mut self, node: &Node<W>, floor: i64) -> Verdict<W> {
        self.index(node);
        let total = self.cover.fill(node, &self.degrees);
        let excess = total - floor;
        // Propagation seldom takes off more than a small share of the cover.
        let hopeless = match excess {
            ..=0 => None,
            _ if excess - 1 > total / 6 => Some(Bits::EMPTY),
            _ => self.tighten(node, excess),
        };
        match hopeless {
            None => Verdict::Prune,
            Some(hopeless) if hopeless.is_empty() => self.busiest(node).map_or(Verdict::Prune, Verdict::Branch),
            Some(hopeless) => Verdict::Remove(hopeless),
        }
    }

    fn index(&mut self, node: &Node<W>) {
        let size = node.weights.len();
        self.degrees.resize(size, 0);
        self.forced_by.resize(size, 0);
        self.excluded_by.resize(size, Bits::EMPTY);
        self.incident.resize(size, Vec::new());
        for vertex in node.alive.iter() {
            self.degrees[vertex] = node.neighbours(vertex).len() as u32;
            self.incident[vertex].clear();
        }
        for &edge in node.wide.iter() {
            for member in edge.iter() {
                self.incident[member].push(edge);
            }
        }
    }

    /// A vertex with the most edges, pairs counting for more; of those, the one whose neighbours have the fewest.
    fn busiest(&self, node: &Node<W>) -> Option<usize> {
        let load = |vertex: usize| 2 * self.degrees[vertex] as usize + self.incident[vertex].len();
        let highest = node.alive.iter().map(load).max()?;
        let crowding = |&vertex: &usize| node.neighbours(vertex).iter().map(|other| self.degrees[other]).sum::<u32>();
        node.alive.iter().filter(|&vertex| load(vertex) == highest).min_by_key(crowding)
    }

    /// Looks for cliques all of whose vertices fail under propagation, the smallest cliques first.
    ///
    /// Returns nothing if that takes `excess` off the bound, and otherwise the vertices whose own failure would.
    fn tighten(&mut self, node: &Node<W>, mut excess: i64) -> Option<Bits<W>> {
        let mut hopeless = Bits::EMPTY;
        self.order.clear();
        self.order.extend(self.cover.cliques.iter().enumerate().map(|(index, clique)| ranked(clique.len(), index)));
        self.order.sort_unstable();
        for position in 0..self.order.len() {
            let clique = unranked(self.order[position]);
            'clique: while self.cover.weights[clique] > 0 {
                let mut involved = Bits::single(clique);
                for vertex in (self.cover.cliques[clique] - hopeless).iter() {
                    let Some(conflict) = self.propagate(node, node.alive - hopeless, vertex, clique) else {
                        break 'clique;
                    };
                    if conflict.without(clique).iter().all(|other| self.cover.weights[other] >= excess) {
                        hopeless.insert(vertex);
                    } else {
                        involved |= conflict;
                    }
                }
                excess -= self.cover.discount(involved);
                if excess <= 0 {
                    return None;
                }
            }
        }
        Some(hopeless)
    }

    /// Keeps a vertex of a clique, then the last possible vertex of any clique. If that leaves a clique with none,
    /// returns the cliques that led there.
    fn propagate(&mut self, node: &Node<W>, allowed: Bits<W>, vertex: usize, clique: usize) -> Option<Bits<W>> {
        (self.possible, self.forced) = (allowed, Bits::EMPTY);
        self.queue.clear();
        self.force(vertex, clique);
        let mut next = 0;
        while let Some(&vertex) = self.queue.get(next) {
            next += 1;
            let (excluded, cause) = (node.neighbours(vertex) & self.possible, Bits::single(vertex));
            let mut touched = excluded.iter().fold(Bits::EMPTY, |touched, other| touched | self.exclude(other, cause));
            self.possible -= excluded;
            for index in 0..self.incident[vertex].len() {
                touched |= self.propagate_wide(self.incident[vertex][index], vertex);
            }
            for other in touched.iter() {
                let left = self.cover.cliques[other] & self.possible;
                if !left.has_several() {
                    match left.first() {
                        None => return Some(self.explain(other, clique, allowed - self.possible)),
                        Some(last) => self.force(last, other),
                    }
                }
            }
        }
        None
    }

    /// Excludes the last vertex of a wide edge whose others are forced, or are singletons and so can be.
    /// Returns the cliques that lose a vertex.
    #[inline]
    fn propagate_wide(&mut self, edge: Bits<W>, vertex: usize) -> Bits<W> {
        let free = edge - self.forced - self.cover.singletons;
        if free.has_several() || !(edge - self.possible).is_empty() {
            return Bits::EMPTY;
        }
        let last = free.first().unwrap_or(vertex);
        for singleton in (edge.without(last) - self.forced).iter() {
            // A vertex is a clique by itself only for the last of its weight.
            let clique = self.cover.cliques_of[singleton].iter().last().unwrap_or_default();
            self.force(singleton, clique);
        }
        self.possible.remove(last);
        self.exclude(last, edge.without(last))
    }

    #[inline]
    fn force(&mut self, vertex: usize, clique: usize) {
        if !self.forced.contains(vertex) {
            self.forced.insert(vertex);
            self.forced_by[vertex] = clique;
            self.queue.push(vertex);
        }
    }

    /// Notes why a vertex is excluded, and returns its cliques.
    #[inline]
    fn exclude(&mut self, vertex: usize, cause: Bits<W>) -> Bits<W> {
        self.excluded_by[vertex] = cause;
        self.cover.cliques_of[vertex]
    }

    /// The cliques on the way from the one where propagation began to the one that it emptied.
    fn explain(&self, emptied: usize, origin: usize, excluded: Bits<W>) -> Bits<W> {
        let (mut involved, mut pending) = (Bits::EMPTY, Bits::<W>::single(emptied));
        while let Some(clique) = pending.pop() {
            involved.insert(clique);
            let lost = self.cover.cliques[clique] & excluded;
            let causes = lost.iter().fold(Bits::EMPTY, |all, vertex| all | self.excluded_by[vertex]);
            pending |= causes.iter().map(|cause| self.forced_by[cause]).collect();
            pending -= involved | Bits::single(origin);
        }
        involved
    }
}
