//! The reductions that keep *one* optimum. They find a cost, and must never decide a vertex.

use super::{Keep, Kernel, Row};

/// The most edges that one fold may add.
const MOST_NEW_EDGES: usize = 256;
/// The most places in lists of neighbours that one search for a confining set may read.
const CONFINING_WORK: usize = 2000;

impl Kernel<'_> {
    /// Reduces as far as it pays, keeping at least one optimum.
    pub fn reduce(&mut self) {
        self.exhaust(Self::apply_quick_rules, Self::apply_thorough_rules, Self::take_crown);
    }

    fn apply_thorough_rules(&mut self) {
        let mut confining = Confining::new(self.alive.len());
        self.apply_everywhere(Self::apply_quick_rules, |kernel, vertex| {
            kernel.merge_twin(vertex) || kernel.drop_unconfined(vertex, &mut confining)
        });
    }

    fn apply_quick_rules(&mut self, vertex: u32) -> bool {
        if self.shielded[vertex as usize] {
            self.drop_implied_edges(vertex)
        } else if self.take_heavy(vertex) {
            true
        } else if self.is_plain(vertex) {
            self.drop_dominators(vertex) || self.fold(vertex)
        } else {
            self.drop_implied_edges(vertex) || self.take_substitutable(vertex)
        }
    }

    /// Keeps a vertex that weighs as much as all it could displace: swapping it in loses nothing.
    pub(super) fn take_heavy(&mut self, vertex: u32) -> bool {
        let heavy = self.weight(vertex) >= self.displaced(vertex);
        if heavy {
            self.take(vertex);
        }
        heavy
    }

    /// Keeps a vertex if all its edges share another that is no heavier, which can be deleted in its place.
    pub(super) fn take_substitutable(&mut self, vertex: u32) -> bool {
        let substitutable = self.lightest_substitute(vertex).is_some_and(|weight| weight <= self.weight(vertex));
        if substitutable {
            self.take(vertex);
        }
        substitutable
    }

    /// Removes the neighbours that are no heavier than a plain vertex and adjacent to all its other neighbours.
    /// A set that has one of them can have the vertex instead.
    pub(super) fn drop_dominators(&mut self, vertex: u32) -> bool {
        if !self.is_plain(vertex) {
            return false;
        }
        let mut dominators = self.dominators(vertex);
        dominators.retain(|other| self.weight(*other) <= self.weight(vertex));
        for &other in dominators.iter() {
            self.remove(other);
        }
        !dominators.is_empty()
    }

    /// Removes a plain vertex by rewriting its surroundings, if its neighbours have one of three shapes.
    pub(super) fn fold(&mut self, vertex: u32) -> bool {
        if !self.is_plain(vertex) {
            return false;
        }
        let around: Row = self.neighbours(vertex).collect();
        let Some(mut ends) = self.missing_edge(&around) else {
            self.fold_simplicial(vertex, &around);
            return true;
        };
        ends.sort_by_key(|&end| self.degree(end));
        ends.into_iter().any(|partner| self.fold_funnel(vertex, partner, &around)) || self.fold_star(vertex, &around)
    }

    fn missing_edge(&mut self, vertices: &[u32]) -> Option<[u32; 2]> {
        let mut work = 0;
        let pairs = vertices.iter().enumerate().flat_map(|(index, &a)| vertices[..index].iter().map(move |&b| [a, b]));
        let missing = pairs.inspect(|_| work += 1).find(|&[a, b]| !self.adjacent(a, b));
        self.effort.spend(work);
        missing
    }

    /// Folds a vertex whose neighbours form a clique. A maximal set has exactly one of the vertex and its
    /// neighbours, so the vertex's weight is certain and a neighbour is worth only what it adds to that.
    fn fold_simplicial(&mut self, vertex: u32, around: &[u32]) {
        self.record_gain(vertex, around);
        self.remove(vertex);
        for &other in around.iter() {
            self.lighten(other, self.weight(vertex));
        }
    }

    /// Folds a vertex whose neighbours, but for a partner, form a clique of no heavier vertices.
    ///
    /// Without the partner the vertex is as good as any member of the clique. So some optimum has the vertex or
    /// the partner, and a member only together with the partner. Members therefore inherit the partner's
    /// neighbours, and weights count what is gained over keeping the vertex. This covers vertices of degree two.
    fn fold_funnel(&mut self, vertex: u32, partner: u32, around: &[u32]) -> bool {
        let mut clique: Row = around.iter().copied().filter(|&other| other != partner).collect();
        if !self.is_plain(partner)
            || clique.len() * self.degree(partner) as usize > MOST_NEW_EDGES
            || clique.iter().any(|&member| self.weight(member) > self.weight(vertex))
            || self.missing_edge(&clique).is_some()
        {
            return false;
        }
        for &member in &clique {
            if self.adjacent(partner, member) {
                self.remove(member);
            }
        }
        clique.retain(|member| self.is_alive(*member));
        self.remove(vertex);
        self.record_gain(vertex, &[partner]);
        self.record(partner, Keep::IfAny, &[&clique[..], &[partner]].concat());
        for &member in clique.iter() {
            self.inherit_neighbours(member, partner);
        }
        let shared = self.weight(vertex).min(self.weight(partner));
        self.lighten(partner, shared);
        for &member in clique.iter() {
            self.lighten(member, self.weight(vertex) - shared);
        }
        true
    }

    /// Folds a vertex with independent neighbours that outweigh it only all together. Some optimum has the vertex
    /// or all its neighbours, so they merge into one vertex that weighs the difference.
    fn fold_star(&mut self, vertex: u32, around: &[u32]) -> bool {
        let total: u64 = around.iter().map(|&other| self.weight(other)).sum();
        let gain = total.saturating_sub(self.weight(vertex));
        if gain == 0
            || around.iter().any(|&other| self.weight(other) < gain || !self.is_plain(other))
            || around.iter().map(|&other| self.degree(other) as usize).sum::<usize>() > MOST_NEW_EDGES
            || around.iter().any(|&a| around.iter().any(|&b| self.adjacent(a, b)))
        {
            return false;
        }
        let merged = around[0];
        self.remove(vertex);
        self.record_gain(vertex, &[merged]);
        for &other in &around[1..] {
            self.inherit_neighbours(merged, other);
            self.record(other, Keep::IfAny, &[merged]);
            self.remove(other);
        }
        self.weights[merged as usize] = gain;
        self.touch_around(merged);
        true
    }

    fn inherit_neighbours(&mut self, heir: u32, from: u32) {
        for other in self.neighbours(from).collect::<Row>() {
            self.connect(heir, other);
        }
    }

    fn lighten(&mut self, vertex: u32, by: u64) {
        if self.weight(vertex) <= by {
            self.remove(vertex);
        } else {
            self.weights[vertex as usize] -= by;
            self.touch_around(vertex);
        }
    }

    /// Merges into a plain vertex another with the same neighbours. A maximal set has both or neither.
    pub(super) fn merge_twin(&mut self, vertex: u32) -> bool {
        let quietest = self.neighbours(vertex).min_by_key(|&other| self.degree(other));
        let Some(shared) = quietest.filter(|&shared| self.is_plain(vertex) && !self.is_busy(shared)) else {
            return false;
        };
        let twin = self.neighbours(shared).find(|&other| {
            other != vertex
                && self.degree(other) == self.degree(vertex)
                && self.is_plain(other)
                && self.neighbours(other).eq(self.neighbours(vertex))
        });
        let Some(twin) = twin else { return false };
        self.record(twin, Keep::IfAny, &[vertex]);
        self.remove(twin);
        self.weights[vertex as usize] += self.weight(twin);
        self.touch(vertex);
        true
    }

    /// Removes a vertex that cannot be in every optimum (Xiao and Nagamochi's unconfined vertices).
    ///
    /// Suppose every optimum has a set, at first just the vertex. A plain neighbour that weighs as much as its
    /// neighbours in the set could be swapped in, unless the optimum has more of its neighbours. If there is only
    /// one that it could have, that one joins the set; if they are too light to matter, the supposition is false.
    pub(super) fn drop_unconfined(&mut self, vertex: u32, confining: &mut Confining) -> bool {
        confining.clear();
        confining.add(self, vertex);
        let (mut work, mut grew) = (0, true);
        while std::mem::take(&mut grew) {
            let mut next = 0;
            while work < CONFINING_WORK
                && let Some(&child) = confining.around.get(next)
            {
                next += 1;
                work += 1;
                let spare = self.weight(child).checked_sub(confining.pressure[child as usize]);
                let (Some(spare), true) = (spare, self.is_plain(child)) else { continue };
                let mut beyond =
                    self.neighbours(child).inspect(|_| work += 1).filter(|&other| confining.is_free(other));
                match (beyond.next(), beyond.next()) {
                    (Some(_), Some(_)) => {}
                    (Some(only), None) if self.weight(only) > spare => {
                        drop(beyond);
                        work += self.degree(only) as usize;
                        confining.add(self, only);
                        grew = true;
                    }
                    _ => {
                        drop(beyond);
                        self.remove(vertex);
                        return true;
                    }
                }
            }
        }
        self.effort.spend(work as u64 / 4);
        false
    }

    /// Keeps the largest set that the LP relaxation shows to be within some optimum.
    pub(super) fn take_crown(&mut self) {
        self.take_by_flow(|flow| flow.largest_crown());
    }
}

/// A set that every optimum is supposed to have, and its neighbours.
pub(super) struct Confining {
    members: Vec<u32>,
    around: Vec<u32>,
    /// The weight of each vertex's neighbours in the set, or the greatest number for a member.
    pressure: Vec<u64>,
}

impl Confining {
    pub fn new(vertices: usize) -> Self {
        Self { members: Vec::new(), around: Vec::new(), pressure: vec![0; vertices] }
    }

    fn clear(&mut self) {
        for vertex in self.members.drain(..).chain(self.around.drain(..)) {
            self.pressure[vertex as usize] = 0;
        }
    }

    fn is_free(&self, vertex: u32) -> bool {
        self.pressure[vertex as usize] == 0
    }

    fn add(&mut self, kernel: &Kernel, vertex: u32) {
        self.members.push(vertex);
        self.pressure[vertex as usize] = u64::MAX;
        for other in kernel.neighbours(vertex) {
            if self.is_free(other) {
                self.around.push(other);
            }
            self.pressure[other as usize] += kernel.weight(vertex);
        }
    }
}
