//! A hypergraph that shrinks as reductions are applied, and remembers how to undo them.
//!
//! At all times an optimum of what is left, once lifted, is an optimum of the original. Every edge that is left
//! has at least two vertices.

mod crown;
mod lossy;
mod strict;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use smallvec::SmallVec;

use self::crown::Flow;
use super::adjacency::{Graph, Part};
use super::effort::Effort;
use crate::budget::Budget;
use crate::collections::lists::Lists;

/// What is left of a graph, under the original numbers of its vertices.
pub(super) struct Kernel<'a> {
    graph: &'a Graph,
    weights: Vec<u64>,
    alive: Vec<bool>,
    shielded: Vec<bool>,
    /// Sorted, and may still list removed vertices.
    rows: Vec<Row>,
    degrees: Vec<u32>,
    /// How many vertices each wide edge has left, or 0 once it is hit or has become a pair.
    wide_sizes: Vec<u32>,
    wide_degrees: Vec<u32>,
    /// The vertices whose surroundings changed since the rules last looked at them.
    queue: VecDeque<u32>,
    queued: Vec<bool>,
    /// How to decide each removed vertex that may be kept, from those that outlasted it.
    steps: Vec<(u32, Keep)>,
    step_sources: Lists<u32>,
    left: usize,
    gained: u64,
    effort: Effort<'a>,
}

type Row = SmallVec<[u32; 6]>;

/// When a removed vertex is kept, in terms of the sources of its step.
#[derive(Clone, Copy)]
enum Keep {
    IfAny,
    IfNone,
}

/// Vertices with more edges are looked at once a round, not after every change around them.
const BUSY: u32 = 64;
/// Bounds the work of reducing to this many steps for each vertex and place in an edge.
const STEPS_PER_ITEM: u64 = 300;

impl<'a> Kernel<'a> {
    pub fn new(graph: &'a Graph, budget: &'a Budget) -> Self {
        let lengths = |lists: &Lists<u32>| lists.iter().map(|list| list.len() as u32).collect();
        Self {
            graph,
            weights: graph.weights.clone(),
            alive: vec![true; graph.len()],
            shielded: vec![false; graph.len()],
            rows: graph.neighbours.iter().map(Row::from_slice).collect(),
            degrees: lengths(&graph.neighbours),
            wide_sizes: lengths(&graph.wide),
            wide_degrees: lengths(&graph.incident),
            queue: (0..graph.len() as u32).collect(),
            queued: vec![true; graph.len()],
            steps: Vec::new(),
            step_sources: Lists::default(),
            left: graph.len(),
            gained: 0,
            effort: Effort::new(budget, STEPS_PER_ITEM * graph.size()),
        }
    }

    /// Stops the rules from counting on a vertex to be there. They then also keep an optimum of the graph
    /// without it, and may remove it but never keep it.
    pub fn shield(&mut self, vertex: u32) {
        self.shielded[vertex as usize] = true;
    }

    /// The components of what is left, the smallest first.
    pub fn components(&self) -> Vec<Part> {
        let rest = self.rest();
        let mut parts = rest.graph.components(|_| None);
        for part in parts.iter_mut() {
            part.vertices = part.gather(&rest.vertices);
        }
        parts
    }

    /// By how much an optimum of the original outweighs one of what is left.
    pub fn gained(&self) -> u64 {
        self.gained
    }

    /// Extends an independent set of what is left to one of the original graph.
    pub fn lift(&self, kept: &mut [bool]) {
        for (&(vertex, keep), sources) in self.steps.iter().zip(self.step_sources.iter()).rev() {
            let any = sources.iter().any(|&source| kept[source as usize]);
            kept[vertex as usize] = any == matches!(keep, Keep::IfAny);
        }
    }

    /// Applies `quick` wherever something changes and, whenever that settles, `thorough` and then `crown`.
    /// Ends when a round gains little but the crown, since a second crown straight after the first is empty.
    fn exhaust(&mut self, quick: fn(&mut Self, u32) -> bool, thorough: fn(&mut Self), crown: fn(&mut Self)) {
        self.settle(quick);
        while self.left > 0 && !self.effort.is_spent() {
            let before = self.left;
            self.apply_everywhere(quick, |kernel, vertex| kernel.is_busy(vertex) && quick(kernel, vertex));
            thorough(self);
            let before_crown = self.left;
            crown(self);
            let crowned = before_crown - self.left;
            self.settle(quick);
            if (before - self.left - crowned) * 200 <= self.left {
                return;
            }
        }
    }

    fn settle(&mut self, rule: fn(&mut Self, u32) -> bool) {
        while let Some(vertex) = self.queue.pop_front() {
            self.queued[vertex as usize] = false;
            if self.is_alive(vertex) && !self.is_busy(vertex) && self.effort.spend(1) {
                rule(self, vertex);
            }
        }
    }

    /// Tries a rule on every vertex, and follows each success with the quick rules.
    fn apply_everywhere(&mut self, quick: fn(&mut Self, u32) -> bool, mut rule: impl FnMut(&mut Self, u32) -> bool) {
        for vertex in 0..self.alive.len() as u32 {
            if self.is_alive(vertex) && self.effort.spend(1) && rule(self, vertex) {
                self.settle(quick);
            }
        }
    }

    fn rest(&self) -> Part {
        let vertices: Vec<u32> = (0..self.alive.len() as u32).filter(|&vertex| self.is_alive(vertex)).collect();
        let mut names = vec![0; self.alive.len()];
        for (&vertex, name) in vertices.iter().zip(0..) {
            names[vertex as usize] = name;
        }
        let rename = |vertex: u32| names[vertex as usize];
        let weights = vertices.iter().map(|&vertex| self.weight(vertex)).collect();
        let neighbours = vertices.iter().map(|&vertex| self.neighbours(vertex).map(rename)).collect();
        let wide = (0..self.wide_sizes.len() as u32).filter(|&edge| self.wide_sizes[edge as usize] > 0);
        let wide = wide.map(|edge| self.members(edge).map(rename)).collect();
        Part { graph: Graph::from_neighbours(weights, neighbours, &wide), vertices }
    }

    fn is_alive(&self, vertex: u32) -> bool {
        self.alive[vertex as usize]
    }

    /// Whether the vertex can join any independent set that has none of its neighbours.
    fn is_plain(&self, vertex: u32) -> bool {
        self.wide_degrees[vertex as usize] == 0 && !self.shielded[vertex as usize]
    }

    fn is_busy(&self, vertex: u32) -> bool {
        self.degree(vertex) + self.wide_degrees[vertex as usize] > BUSY
    }

    fn weight(&self, vertex: u32) -> u64 {
        self.weights[vertex as usize]
    }

    fn degree(&self, vertex: u32) -> u32 {
        self.degrees[vertex as usize]
    }

    fn neighbours(&self, vertex: u32) -> impl Iterator<Item = u32> + Clone {
        self.rows[vertex as usize].iter().copied().filter(|&other| self.is_alive(other))
    }

    fn adjacent(&self, a: u32, b: u32) -> bool {
        self.rows[a as usize].binary_search(&b).is_ok()
    }

    fn wide_edges(&self, vertex: u32) -> impl Iterator<Item = u32> + Clone {
        self.graph.incident[vertex as usize].iter().copied().filter(|&edge| self.wide_sizes[edge as usize] > 0)
    }

    fn members(&self, edge: u32) -> impl Iterator<Item = u32> {
        self.graph.wide[edge as usize].iter().copied().filter(|&member| self.is_alive(member))
    }

    /// The most weight that keeping a vertex can force out: its neighbours, and one vertex for each wide edge.
    fn displaced(&mut self, vertex: u32) -> u64 {
        self.effort.spend(self.scan_length(vertex));
        let lightest = |edge| self.members(edge).filter(|&other| other != vertex).map(|other| self.weight(other)).min();
        let wide = self.wide_edges(vertex).filter_map(lightest);
        self.neighbours(vertex).map(|other| self.weight(other)).chain(wide).fold(0, u64::saturating_add)
    }

    fn scan_length(&self, vertex: u32) -> u64 {
        (self.rows[vertex as usize].len() + self.graph.wide_edges_of(vertex as usize).map(<[_]>::len).sum::<usize>())
            as u64
    }

    /// The neighbours of a plain vertex that are adjacent to all its other neighbours.
    fn dominators(&mut self, vertex: u32) -> Row {
        let around = self.neighbours(vertex);
        let mut found: Row = around.clone().filter(|&other| self.degree(other) >= self.degree(vertex)).collect();
        let mut work = 0;
        for other in around.clone().min_by_key(|&other| self.degree(other)).into_iter().chain(around) {
            work += found.len() as u64;
            found.retain(|candidate| *candidate == other || self.adjacent(other, *candidate));
            if found.is_empty() {
                break;
            }
        }
        self.effort.spend(work);
        found
    }

    /// The least weight of another vertex that is in every edge of this one.
    fn lightest_substitute(&self, vertex: u32) -> Option<u64> {
        let mut edges = self.wide_edges(vertex);
        let mut found: Row = match self.degree(vertex) {
            0 => self.members(edges.next()?).filter(|&other| other != vertex).collect(),
            1 => self.neighbours(vertex).collect(),
            _ => return None,
        };
        for edge in edges {
            found.retain(|other| self.graph.wide[edge as usize].binary_search(other).is_ok());
        }
        found.iter().map(|&other| self.weight(other)).min()
    }

    fn touch(&mut self, vertex: u32) {
        if !std::mem::replace(&mut self.queued[vertex as usize], true) {
            self.queue.push_back(vertex);
        }
    }

    fn touch_around(&mut self, vertex: u32) {
        self.touch(vertex);
        if !self.is_busy(vertex) {
            for other in self.neighbours(vertex).collect::<Row>() {
                self.touch(other);
            }
        }
    }

    fn record(&mut self, vertex: u32, keep: Keep, sources: &[u32]) {
        self.steps.push((vertex, keep));
        self.step_sources.push(sources.iter().copied());
    }

    /// Counts a vertex's weight as certain. It will be kept unless one of its rivals is.
    fn record_gain(&mut self, vertex: u32, rivals: &[u32]) {
        self.gained += self.weight(vertex);
        self.record(vertex, Keep::IfNone, rivals);
    }

    fn take(&mut self, vertex: u32) {
        self.record_gain(vertex, &[]);
        for other in self.neighbours(vertex).collect::<Row>() {
            self.remove(other);
        }
        self.detach(vertex);
        for edge in self.wide_edges(vertex).collect::<Row>() {
            self.wide_sizes[edge as usize] -= 1;
            if self.wide_sizes[edge as usize] == 2 {
                let pair: Row = self.members(edge).collect();
                self.dissolve(edge);
                self.connect(pair[0], pair[1]);
            }
        }
    }

    /// Solves the LP relaxation of what is left, and keeps a crown that it shows.
    fn take_by_flow(&mut self, crown: fn(&Flow) -> Vec<u32>) {
        let Part { graph, vertices } = self.rest();
        let plain = vertices.iter().map(|&vertex| self.is_plain(vertex)).collect();
        if let Some(flow) = Flow::maximum(&graph, plain, &mut self.effort) {
            for vertex in crown(&flow) {
                self.take(vertices[vertex as usize]);
            }
        }
    }

    /// Takes a vertex out with all its edges. It is not kept unless a step says so.
    pub fn remove(&mut self, vertex: u32) {
        self.detach(vertex);
        for edge in self.wide_edges(vertex).collect::<Row>() {
            self.dissolve(edge);
        }
    }

    fn detach(&mut self, vertex: u32) {
        self.alive[vertex as usize] = false;
        self.left -= 1;
        for other in std::mem::take(&mut self.rows[vertex as usize]) {
            if self.is_alive(other) {
                let (row, degree) = (&mut self.rows[other as usize], &mut self.degrees[other as usize]);
                *degree -= 1;
                if row.len() > 2 * *degree as usize {
                    row.retain(|neighbour| self.alive[*neighbour as usize]);
                }
                self.touch(other);
            }
        }
    }

    fn dissolve(&mut self, edge: u32) {
        self.wide_sizes[edge as usize] = 0;
        for member in self.members(edge).collect::<Row>() {
            self.wide_degrees[member as usize] -= 1;
            self.touch(member);
        }
    }

    fn connect(&mut self, a: u32, b: u32) {
        for (from, to) in [(a, b), (b, a)] {
            if let Err(place) = self.rows[from as usize].binary_search(&to) {
                self.rows[from as usize].insert(place, to);
                self.degrees[from as usize] += 1;
            }
        }
    }
}
