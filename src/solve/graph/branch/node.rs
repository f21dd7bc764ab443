//! The graph at one node of the search, as a bit matrix, and the reductions that are worth trying at every node.
//!
//! They are the cheapest of the kernel's rules, where their proofs are. Each keeps one optimum, not all.

use super::bits::Bits;

/// A graph of at most `64 * W` vertices, with a record of how it was reduced.
pub(super) struct Node<const W: usize> {
    /// The neighbours of each vertex, including removed ones.
    rows: Vec<Bits<W>>,
    /// The edges that have three or more vertices left, and are not hit.
    pub wide: Vec<Bits<W>>,
    /// The vertices of the wide edges.
    entangled: Bits<W>,
    pub weights: Vec<i64>,
    pub alive: Bits<W>,
    /// The weight that an independent set gains by being lifted.
    pub gained: i64,
    /// The vertices whose surroundings changed since the rules last looked at them.
    dirty: Bits<W>,
    taken: Bits<W>,
    folds: Vec<Fold<W>>,
}

/// A removed vertex that is kept unless one of its rivals is, in which case its partner is kept.
struct Fold<const W: usize> {
    vertex: usize,
    rivals: Bits<W>,
    partner: Option<usize>,
}

impl<const W: usize> Node<W> {
    pub fn new(weights: Vec<i64>, rows: Vec<Bits<W>>, wide: Vec<Bits<W>>) -> Self {
        let alive = (0..weights.len()).collect();
        Self { dirty: alive, ..Self::reduced(weights, rows, wide, alive) }
    }

    /// The subgraph on some of the components, with a record of its own.
    pub fn child(&self, alive: Bits<W>) -> Self {
        let wide = self.wide.iter().copied().filter(|&edge| !(edge & alive).is_empty()).collect();
        Self::reduced(self.weights.clone(), self.rows.clone(), wide, alive)
    }

    fn reduced(weights: Vec<i64>, rows: Vec<Bits<W>>, wide: Vec<Bits<W>>, alive: Bits<W>) -> Self {
        let entangled = wide.iter().fold(Bits::EMPTY, |all, &edge| all | edge);
        let (dirty, taken) = (Bits::EMPTY, Bits::EMPTY);
        Self { rows, wide, entangled, weights, alive, gained: 0, dirty, taken, folds: Vec::new() }
    }

    #[inline]
    pub fn neighbours(&self, vertex: usize) -> Bits<W> {
        self.rows[vertex] & self.alive
    }

    /// The vertices connected to `start`.
    pub fn component(&self, start: usize) -> Bits<W> {
        let (mut reached, mut frontier) = (Bits::EMPTY, Bits::single(start));
        loop {
            reached |= frontier;
            if frontier.is_empty() || reached == self.alive {
                return reached;
            }
            let touched = self.wide.iter().filter(|&&edge| !(edge & frontier).is_empty());
            frontier = touched.fold(self.around(frontier) & self.alive, |all, &edge| all | edge) - reached;
        }
    }

    pub fn remove(&mut self, vertices: Bits<W>) {
        self.settle(vertices, Bits::EMPTY);
    }

    pub fn take(&mut self, vertex: usize) {
        self.settle(self.neighbours(vertex) | Bits::single(vertex), Bits::single(vertex));
    }

    /// Takes some vertices out, keeping an independent set of them that has no neighbours among the rest.
    pub fn settle(&mut self, vertices: Bits<W>, kept: Bits<W>) {
        self.gained += kept.iter().map(|vertex| self.weights[vertex]).sum::<i64>();
        self.taken |= kept;
        self.alive -= vertices;
        self.dirty |= self.around(vertices);
        if !(self.entangled & vertices).is_empty() {
            self.update_wide_edges(kept);
        }
    }

    /// Extends an independent set of what is left to one of the graph as it was made.
    pub fn lift(&self, kept: Bits<W>) -> Bits<W> {
        self.folds.iter().rev().fold(kept | self.taken, |kept, fold| {
            let added = if (kept & fold.rivals).is_empty() { Some(fold.vertex) } else { fold.partner };
            added.map_or(kept, |vertex| kept | Bits::single(vertex))
        })
    }

    pub fn reduce(&mut self) {
        loop {
            self.dirty &= self.alive;
            let Some(vertex) = self.dirty.pop() else { return };
            let _ = if self.entangled.contains(vertex) {
                self.take_substitutable(vertex)
            } else {
                self.take_heavy(vertex) || self.drop_dominators(vertex) || self.fold(vertex)
            };
        }
    }

    #[inline]
    fn around(&self, vertices: Bits<W>) -> Bits<W> {
        vertices.iter().fold(Bits::EMPTY, |all, vertex| all | self.rows[vertex])
    }

    /// Shrinks the wide edges by the vertices just kept, and drops those that are hit or have become pairs.
    fn update_wide_edges(&mut self, kept: Bits<W>) {
        self.entangled = Bits::EMPTY;
        self.wide.retain_mut(|edge| {
            let before = *edge;
            *edge -= kept;
            let is_hit = !(*edge - self.alive).is_empty();
            let is_pair = !is_hit && *edge != before && edge.len() == 2;
            if is_pair {
                for end in edge.iter() {
                    self.rows[end] |= edge.without(end);
                }
            }
            *(if is_hit || is_pair { &mut self.dirty } else { &mut self.entangled }) |= *edge;
            !is_hit && !is_pair
        });
    }

    /// Keeps a vertex if all its edges share another that is no heavier.
    fn take_substitutable(&mut self, vertex: usize) -> bool {
        let around = self.neighbours(vertex);
        let mut shared = if around.is_empty() { self.alive.without(vertex) } else { around };
        let substitutable = !around.has_several()
            && self.wide.iter().filter(|edge| edge.contains(vertex)).all(|&edge| {
                shared &= edge;
                !shared.is_empty()
            })
            && shared.iter().any(|other| self.weights[other] <= self.weights[vertex]);
        if substitutable {
            self.take(vertex);
        }
        substitutable
    }

    /// Keeps a vertex that weighs as much as all its neighbours.
    fn take_heavy(&mut self, vertex: usize) -> bool {
        let mut left = self.weights[vertex];
        let heavy = self.neighbours(vertex).iter().all(|other| {
            left -= self.weights[other];
            left >= 0
        });
        if heavy {
            self.take(vertex);
        }
        heavy
    }

    /// Removes the neighbours that are no heavier than a vertex, and are adjacent to all its other neighbours.
    fn drop_dominators(&mut self, vertex: usize) -> bool {
        let mut common = self.neighbours(vertex);
        for other in common.iter() {
            common &= self.rows[other] | Bits::single(other);
            if common.is_empty() {
                return false;
            }
        }
        let dropped: Bits<W> = common.iter().filter(|&other| self.weights[other] <= self.weights[vertex]).collect();
        self.remove(dropped);
        !dropped.is_empty()
    }

    /// Folds a vertex whose neighbours form a clique, or would without one of them.
    fn fold(&mut self, vertex: usize) -> bool {
        let around = self.neighbours(vertex);
        let Some((a, b)) = self.missing_edge(around) else {
            self.fold_simplicial(vertex);
            return true;
        };
        [a, b].into_iter().any(|partner| {
            let clique = around.without(partner);
            let funnel = !self.entangled.contains(partner)
                && self.missing_edge(clique).is_none()
                && clique.iter().all(|member| self.weights[member] <= self.weights[vertex]);
            if funnel {
                self.fold_funnel(vertex, partner, clique);
            }
            funnel
        })
    }

    #[inline]
    fn missing_edge(&self, vertices: Bits<W>) -> Option<(usize, usize)> {
        vertices.iter().find_map(|a| Some((a, (vertices - self.rows[a]).without(a).first()?)))
    }

    fn fold_simplicial(&mut self, vertex: usize) {
        let rivals = self.neighbours(vertex);
        self.record(Fold { vertex, rivals, partner: None });
        self.lighten(rivals, self.weights[vertex]);
    }

    fn fold_funnel(&mut self, vertex: usize, partner: usize, clique: Bits<W>) {
        self.remove(clique & self.rows[partner]);
        let clique = clique & self.alive;
        self.record(Fold { vertex, rivals: clique | Bits::single(partner), partner: Some(partner) });
        let beyond = self.neighbours(partner);
        for member in clique.iter() {
            self.rows[member] |= beyond;
        }
        for other in beyond.iter() {
            self.rows[other] |= clique;
        }
        self.dirty |= self.around(clique);
        let shared = self.weights[vertex].min(self.weights[partner]);
        self.lighten(Bits::single(partner), shared);
        self.lighten(clique, self.weights[vertex] - shared);
    }

    fn record(&mut self, fold: Fold<W>) {
        self.gained += self.weights[fold.vertex];
        self.remove(Bits::single(fold.vertex));
        self.folds.push(fold);
    }

    fn lighten(&mut self, vertices: Bits<W>, by: i64) {
        for vertex in vertices.iter() {
            self.weights[vertex] -= by;
            self.dirty |= self.rows[vertex];
            if self.weights[vertex] <= 0 {
                self.remove(Bits::single(vertex));
            }
        }
    }
}
