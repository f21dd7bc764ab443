//! The reductions that keep *every* optimum, and so may decide vertices.
//!
//! Each shows that a set which disagrees with it can be made strictly heavier; with a tie it would not apply.

use super::{Kernel, Row};

impl Kernel<'_> {
    /// Finds vertices that are in every optimum (`true`) or in none (`false`).
    pub fn persistent(mut self) -> Vec<Option<bool>> {
        self.exhaust(Self::apply_strict_rules, |_| {}, Self::take_strict_crown);
        self.decisions()
    }

    /// The decisions so far, provided that only strict rules were applied.
    pub(super) fn decisions(&self) -> Vec<Option<bool>> {
        let mut decided: Vec<_> = self.alive.iter().map(|&alive| (!alive).then_some(false)).collect();
        for &(vertex, _) in self.steps.iter() {
            decided[vertex as usize] = Some(true);
        }
        decided
    }

    fn apply_strict_rules(&mut self, vertex: u32) -> bool {
        self.take_heavier(vertex)
            || self.drop_lighter_dominators(vertex)
            || self.drop_implied_edges(vertex)
            || self.take_heavier_than_substitute(vertex)
            || self.drop_outweighed(vertex)
    }

    /// Keeps a vertex that outweighs all it could displace.
    pub(super) fn take_heavier(&mut self, vertex: u32) -> bool {
        let heavier = self.weight(vertex) > self.displaced(vertex);
        if heavier {
            self.take(vertex);
        }
        heavier
    }

    /// Keeps a vertex if all its edges share a lighter one, which is better deleted in its place.
    pub(super) fn take_heavier_than_substitute(&mut self, vertex: u32) -> bool {
        let heavier = self.lightest_substitute(vertex).is_some_and(|weight| weight < self.weight(vertex));
        if heavier {
            self.take(vertex);
        }
        heavier
    }

    /// Removes the neighbours that are lighter than a plain vertex and adjacent to all its other neighbours.
    /// A set that has one of them is better off with the vertex.
    pub(super) fn drop_lighter_dominators(&mut self, vertex: u32) -> bool {
        if !self.is_plain(vertex) || self.neighbours(vertex).all(|other| self.weight(other) >= self.weight(vertex)) {
            return false;
        }
        let mut dominators = self.dominators(vertex);
        dominators.retain(|other| self.weight(*other) < self.weight(vertex));
        for &other in dominators.iter() {
            self.remove(other);
        }
        !dominators.is_empty()
    }

    /// Removes a vertex that is outweighed by independent, plain neighbours with no neighbour beyond its own.
    /// A set that has the vertex is better off with them.
    pub(super) fn drop_outweighed(&mut self, vertex: u32) -> bool {
        let (mut heirs, mut weight, mut work) = (Row::new(), 0, 0);
        let outweighed = self.neighbours(vertex).any(|heir| {
            let mut beyond = self.neighbours(heir).inspect(|_| work += 1).filter(|&other| other != vertex);
            if self.is_plain(heir)
                && self.degree(heir) < self.degree(vertex)
                && beyond.all(|other| self.adjacent(vertex, other) && heirs.binary_search(&other).is_err())
            {
                heirs.push(heir);
                weight += self.weight(heir);
            }
            weight > self.weight(vertex)
        });
        self.effort.spend(work);
        if outweighed {
            self.remove(vertex);
        }
        outweighed
    }

    /// Removes the wide edges of a vertex that contain a neighbour of it. This changes no independent set.
    pub(super) fn drop_implied_edges(&mut self, vertex: u32) -> bool {
        let is_implied = |&edge: &u32| self.members(edge).any(|other| self.adjacent(vertex, other));
        let implied: Row = self.wide_edges(vertex).filter(is_implied).collect();
        for &edge in implied.iter() {
            self.dissolve(edge);
        }
        !implied.is_empty()
    }

    /// Keeps the vertices that every optimum of the LP relaxation keeps.
    pub(super) fn take_strict_crown(&mut self) {
        self.take_by_flow(|flow| flow.strict_crown());
    }
}
