//! Local search for light hitting sets, with penalties on edges (after NuMVC).
//!
//! The set of deleted vertices is held just below a target weight. Each step deletes a vertex of an edge that is
//! not hit, restores the vertices that are cheapest to lose, and raises the penalty of every edge still not hit,
//! which pushes the search out of local optima.

use fastrand::Rng;

use super::adjacency::Graph;
use super::effort::Effort;
use crate::collections::lists::Lists;

/// A search that can be resumed. It takes the same path on every run.
pub(super) struct LocalSearch<'a> {
    graph: &'a Graph,
    members: Lists<u32>,
    edges_of: Lists<u32>,
    edges: Vec<Edge>,
    vertices: Vec<Vertex>,
    deleted: Pool,
    unhit: Pool,
    kept_weight: u64,
    /// The last independent set found, and the vertices that have moved since.
    found: Vec<bool>,
    moved: Pool,
    last_deleted: u32,
    step: u64,
    /// The edges and vertices read since the effort was last charged.
    work: u64,
    rng: Rng,
}

#[derive(Clone, Copy)]
struct Edge {
    penalty: u64,
    hits: u32,
    /// The exclusive or of the deleted members: the one member, when there is just one.
    hitters: u32,
}

#[derive(Clone, Copy)]
struct Vertex {
    /// The penalty that moving the vertex would remove (if kept) or bring about (if deleted).
    score: u64,
    per_weight: f32,
    /// False from when the vertex is restored until something changes around it.
    may_delete: bool,
    moved_at: u64,
}

/// With more deleted vertices than this, the one to restore is the best of a sample.
const LARGEST_SCANNED: usize = 600;
const SAMPLE: usize = 64;

impl<'a> LocalSearch<'a> {
    /// Starts from an independent set.
    pub fn new(graph: &'a Graph, kept: &[bool]) -> Self {
        let members = graph.edges();
        let places = members.iter().zip(0..).flat_map(|(edge, index)| edge.iter().map(move |&v| (v, index)));
        let edges_of = Lists::grouped(graph.len(), places);
        let vertex = |vertex| Vertex {
            score: graph.degree(vertex) as u64,
            per_weight: (graph.weights[vertex] as f32).recip(),
            may_delete: true,
            moved_at: 0,
        };
        let mut search = Self {
            graph,
            edges: vec![Edge { penalty: 1, hits: 0, hitters: 0 }; members.len()],
            vertices: (0..graph.len()).map(vertex).collect(),
            deleted: Pool::new(graph.len()),
            unhit: Pool::new(members.len()),
            kept_weight: graph.weights.iter().sum(),
            found: vec![true; graph.len()],
            moved: Pool::new(graph.len()),
            last_deleted: 0,
            step: 0,
            work: 0,
            rng: Rng::with_seed(1),
            members,
            edges_of,
        };
        for edge in 0..search.edges.len() {
            search.unhit.insert(edge as u32);
        }
        for vertex in (0..graph.len()).filter(|&vertex| !kept[vertex]) {
            search.delete(vertex as u32);
        }
        search.work = 0;
        search
    }

    /// The last independent set that [`LocalSearch::reach`] found.
    pub fn found(&self) -> &[bool] {
        &self.found
    }

    /// Moves on to an independent set of at least this weight, and returns its weight.
    pub fn reach(&mut self, target: u64, effort: &mut Effort) -> Option<u64> {
        loop {
            while self.kept_weight < target {
                let vertex = self.cheapest_deleted()?;
                self.restore(vertex);
            }
            let Some(edge) = self.unhit.pick(&mut self.rng) else { break };
            if !effort.spend(std::mem::take(&mut self.work) / 4 + 1) {
                return None;
            }
            self.step += 1;
            self.raise_penalties();
            self.cheapest_deleted().inspect(|&vertex| self.restore(vertex));
            self.best_member(edge).inspect(|&vertex| self.delete(vertex));
            // With unequal weights there may be room for more.
            while let Some(vertex) = self.unhit.pick(&mut self.rng).and_then(|edge| self.best_member(edge)) {
                if self.kept_weight < target + self.graph.weights[vertex as usize] {
                    break;
                }
                self.delete(vertex);
            }
        }
        while let Some(&vertex) = self.moved.items.last() {
            self.moved.remove(vertex);
            self.found[vertex as usize] = !self.deleted.contains(vertex);
        }
        Some(self.kept_weight)
    }

    fn merit(&self, vertex: u32) -> u32 {
        let vertex = &self.vertices[vertex as usize];
        // Floats that are not negative are ordered like their bits.
        (vertex.score as i64 as f32 * vertex.per_weight).to_bits()
    }

    /// The member of an edge to delete. Now and then it is a random one, which breaks cycles.
    fn best_member(&mut self, edge: u32) -> Option<u32> {
        let members = &self.members[edge as usize];
        if self.rng.u8(..) == 0 {
            return self.rng.choice(members).copied();
        }
        members.iter().copied().max_by_key(|&member| {
            let vertex = &self.vertices[member as usize];
            (vertex.may_delete, self.merit(member), !vertex.moved_at)
        })
    }

    /// The vertex that is cheapest to restore and has waited longest, other than the one just deleted.
    fn cheapest_deleted(&mut self) -> Option<u32> {
        let (all, mut rng) = (&self.deleted.items, self.rng.fork());
        self.work += if all.len() <= LARGEST_SCANNED { all.len() / 2 } else { 2 * SAMPLE } as u64;
        let key = |&vertex: &u32| {
            let merit = if vertex == self.last_deleted { u32::MAX } else { self.merit(vertex) };
            u64::from(merit) << 32 | self.vertices[vertex as usize].moved_at & 0xffff_ffff
        };
        if all.len() <= LARGEST_SCANNED {
            all.iter().copied().min_by_key(key)
        } else {
            (0..SAMPLE).map(|_| all[rng.u32(..all.len() as u32) as usize]).min_by_key(key)
        }
    }

    fn raise_penalties(&mut self) {
        self.work += self.unhit.items.len() as u64;
        for &edge in &self.unhit.items {
            self.edges[edge as usize].penalty += 1;
            for &member in self.members[edge as usize].iter() {
                self.vertices[member as usize].score += 1;
            }
        }
    }

    fn delete(&mut self, vertex: u32) {
        let score = self.vertices[vertex as usize].score;
        for &index in &self.edges_of[vertex as usize] {
            let edge = &mut self.edges[index as usize];
            if edge.hits == 0 {
                self.unhit.remove(index);
                for &v in self.members[index as usize].iter() {
                    self.vertices[v as usize].score -= edge.penalty;
                }
            } else if edge.hits == 1 {
                self.vertices[edge.hitters as usize].score -= edge.penalty;
                self.vertices[edge.hitters as usize].may_delete = true;
            }
            edge.hits += 1;
            edge.hitters ^= vertex;
        }
        self.deleted.insert(vertex);
        self.last_deleted = vertex;
        self.kept_weight -= self.graph.weights[vertex as usize];
        self.note_move(vertex, score);
    }

    fn restore(&mut self, vertex: u32) {
        let score = self.vertices[vertex as usize].score;
        for &index in &self.edges_of[vertex as usize] {
            let edge = &mut self.edges[index as usize];
            edge.hits -= 1;
            edge.hitters ^= vertex;
            if edge.hits == 0 {
                self.unhit.insert(index);
                for &member in &self.members[index as usize] {
                    self.vertices[member as usize].score += edge.penalty;
                    self.vertices[member as usize].may_delete = true;
                }
            } else if edge.hits == 1 {
                self.vertices[edge.hitters as usize].score += edge.penalty;
            }
        }
        self.deleted.remove(vertex);
        self.kept_weight += self.graph.weights[vertex as usize];
        self.note_move(vertex, score);
    }

    /// Moving back would undo just what the move did, so the score is the same as before.
    fn note_move(&mut self, vertex: u32, score: u64) {
        self.work += self.edges_of[vertex as usize].len() as u64;
        let state = &mut self.vertices[vertex as usize];
        *state = Vertex { score, may_delete: false, moved_at: self.step, ..*state };
        if !self.moved.contains(vertex) {
            self.moved.insert(vertex);
        }
    }
}

/// A set of numbers from which one can be drawn at random.
struct Pool {
    items: Vec<u32>,
    places: Vec<u32>,
}

impl Pool {
    fn new(capacity: usize) -> Self {
        Self { items: Vec::new(), places: vec![0; capacity] }
    }

    fn contains(&self, item: u32) -> bool {
        self.items.get(self.places[item as usize] as usize) == Some(&item)
    }

    fn insert(&mut self, item: u32) {
        self.places[item as usize] = self.items.len() as u32;
        self.items.push(item);
    }

    fn remove(&mut self, item: u32) {
        let place = self.places[item as usize];
        self.items.swap_remove(place as usize);
        if let Some(&moved) = self.items.get(place as usize) {
            self.places[moved as usize] = place;
        }
    }

    fn pick(&self, rng: &mut Rng) -> Option<u32> {
        (!self.items.is_empty()).then(|| self.items[rng.u32(..self.items.len() as u32) as usize])
    }
}
