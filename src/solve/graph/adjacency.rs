//! The form in which the searches read a hypergraph, and its division into components.
//!
//! Edges of two vertices become sorted lists of *neighbours*. Larger ones are *wide*, and a vertex that is in
//! none of those is *plain*.

use crate::budget::Budget;
use crate::collections::bulk::threshold;
use crate::collections::lists::Lists;
use smallvec::SmallVec;
use std::convert::Infallible;

/// A pass over a graph of this size takes some tens of milliseconds.
const LARGE: u64 = threshold(4_000_000, 40) as u64;

/// A hypergraph without repeated edges, indexed by vertex.
#[derive(Clone, Debug)]
pub(super) struct Graph {
    pub weights: Vec<u64>,
    pub neighbours: Lists<u32>,
    /// The edges of three or more vertices, each sorted.
    pub wide: Lists<u32>,
    /// The wide edges of each vertex.
    pub incident: Lists<u32>,
}

/// A subgraph, and what its vertices are called in the whole.
pub(super) struct Part {
    pub graph: Graph,
    pub vertices: Vec<u32>,
}

impl Graph {
    /// Indexes edges, in which a vertex may be repeated as long as two differ.
    pub fn new(weights: Vec<u64>, edges: &Lists<u32>) -> Self {
        let Ok(graph) = Self::polling(weights, edges, |_| Ok::<(), Infallible>(()));
        graph
    }

    /// Like [`Graph::new`], for so many edges that the work must be able to stop. `poll` is told each step.
    pub fn polling<E>(weights: Vec<u64>, edges: &Lists<u32>, poll: impl Fn(usize) -> Result<(), E>) -> Result<Self, E> {
        let (mut rows, mut wide, mut members) =
            (vec![SmallVec::<[u32; 4]>::new(); weights.len()], Lists::default(), Vec::new());
        for (step, edge) in edges.iter().enumerate() {
            poll(step)?;
            members.clear();
            members.extend_from_slice(edge);
            members.sort_unstable();
            members.dedup();
            if let [a, b] = members[..] {
                rows[a as usize].push(b);
                rows[b as usize].push(a);
            } else {
                wide.push(members.iter().copied());
            }
        }
        let mut neighbours = Lists::default();
        for mut row in rows {
            poll(0)?;
            row.sort_unstable();
            row.dedup();
            neighbours.push(row);
        }
        Ok(Self::from_neighbours(weights, neighbours, &wide))
    }

    /// Takes sorted, symmetric lists of neighbours, and sorted wide edges that may repeat.
    pub fn from_neighbours(weights: Vec<u64>, neighbours: Lists<u32>, wide: &Lists<u32>) -> Self {
        let mut distinct: Vec<&[u32]> = wide.iter().collect();
        distinct.sort_unstable();
        distinct.dedup();
        let members = distinct.iter().zip(0..).flat_map(|(edge, index)| edge.iter().map(move |&v| (v, index)));
        let incident = Lists::grouped(weights.len(), members);
        Self { weights, neighbours, wide: distinct.iter().map(|edge| edge.iter().copied()).collect(), incident }
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    /// The number of vertices and of their places in edges: the work of one pass.
    pub fn size(&self) -> u64 {
        (self.len() + self.neighbours.items().len() + self.wide.items().len()) as u64
    }

    pub fn degree(&self, vertex: usize) -> usize {
        self.neighbours[vertex].len() + self.incident[vertex].len()
    }

    /// Whether the work is stopped, and one more pass over the graph would overrun that noticeably.
    pub fn is_out_of_time(&self, budget: &Budget) -> bool {
        self.size() > LARGE && budget.is_stopped()
    }

    /// The edges of two vertices.
    pub fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        self.neighbours.iter().zip(0..).flat_map(|(all, a)| all.iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }

    pub fn edges(&self) -> Lists<u32> {
        let mut edges = self.wide.clone();
        for pair in self.pairs() {
            edges.push(pair);
        }
        edges
    }

    pub fn wide_edges_of(&self, vertex: usize) -> impl Iterator<Item = &[u32]> {
        self.incident[vertex].iter().map(|&edge| &self.wide[edge as usize])
    }

    pub fn weight_of(&self, kept: &[bool]) -> u64 {
        self.weights.iter().zip(kept).map(|(&weight, &kept)| if kept { weight } else { 0 }).sum()
    }

    /// Adds vertices to an independent set until no more fit, those with the most weight for their edges first.
    pub fn fill(&self, kept: &mut [bool]) {
        let merit = |vertex: usize| (self.weights[vertex] as f32 / (self.degree(vertex) + 1) as f32).to_bits();
        let mut order: Vec<_> = (0..self.len()).filter(|&v| !kept[v]).map(|v| (!merit(v), v as u32)).collect();
        order.sort_unstable();
        let mut room: Vec<usize> = self.wide.iter().map(|e| e.iter().filter(|&&v| !kept[v as usize]).count()).collect();
        for vertex in order.into_iter().map(|entry| entry.1 as usize) {
            if self.neighbours[vertex].iter().all(|&other| !kept[other as usize])
                && self.incident[vertex].iter().all(|&edge| room[edge as usize] > 1)
            {
                kept[vertex] = true;
                for &edge in self.incident[vertex].iter() {
                    room[edge as usize] -= 1;
                }
            }
        }
    }

    /// The connected components of what is left when some vertices are decided, the smallest first.
    ///
    /// The decisions must be closed: no edge may have one undecided vertex and all the others kept.
    pub fn components(&self, decided: impl Fn(usize) -> Option<bool>) -> Vec<Part> {
        let (mut splitter, mut parts) = (Splitter::new(self), Vec::new());
        for vertex in 0..self.len() {
            if decided(vertex).is_none() && splitter.names[vertex] == UNSEEN {
                parts.push(splitter.collect(vertex, &decided));
            }
        }
        parts.sort_by_key(|part| part.vertices.len());
        parts
    }
}

const UNSEEN: u32 = u32::MAX;

/// Cuts components out of a graph, each in time proportional to its own size.
pub(super) struct Splitter<'a> {
    graph: &'a Graph,
    /// The number of each vertex within its component.
    names: Vec<u32>,
    seen_edges: Vec<bool>,
}

impl<'a> Splitter<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, names: vec![UNSEEN; graph.len()], seen_edges: vec![false; graph.wide.len()] }
    }

    /// The component of an undecided vertex. The decisions must be closed, as for [`Graph::components`].
    pub fn component(&mut self, start: usize, decided: impl Fn(usize) -> Option<bool>) -> Part {
        let part = self.collect(start, &decided);
        for &vertex in &part.vertices {
            self.names[vertex as usize] = UNSEEN;
            for &edge in self.graph.incident[vertex as usize].iter() {
                self.seen_edges[edge as usize] = false;
            }
        }
        part
    }

    fn collect(&mut self, start: usize, decided: &impl Fn(usize) -> Option<bool>) -> Part {
        let Self { graph, names, seen_edges } = self;
        let (mut vertices, mut edges, mut next) = (vec![start as u32], Vec::new(), 0);
        names[start] = 0;
        while let Some(&vertex) = vertices.get(next) {
            next += 1;
            let known = edges.len();
            for &index in &graph.incident[vertex as usize] {
                let edge = &graph.wide[index as usize];
                if !std::mem::replace(&mut seen_edges[index as usize], true)
                    && edge.iter().all(|&member| decided(member as usize) != Some(false))
                {
                    edges.push(edge);
                }
            }
            for &other in graph.neighbours[vertex as usize].iter().chain(edges[known..].iter().copied().flatten()) {
                if names[other as usize] == UNSEEN && decided(other as usize).is_none() {
                    names[other as usize] = 0;
                    vertices.push(other);
                }
            }
        }
        vertices.sort_unstable();
        for (&vertex, name) in vertices.iter().zip(0..) {
            names[vertex as usize] = name;
        }
        let rename = |&vertex: &u32| Some(names[vertex as usize]).filter(|&name| name != UNSEEN);
        let weights = vertices.iter().map(|&vertex| graph.weights[vertex as usize]).collect();
        let neighbours = vertices.iter().map(|&v| graph.neighbours[v as usize].iter().filter_map(rename)).collect();
        let mut edges: Lists<u32> = edges.iter().map(|edge| edge.iter().filter_map(rename)).collect();
        let mut graph = Graph::from_neighbours(weights, neighbours, &edges);
        if edges.iter().any(|edge| edge.len() == 2) {
            for pair in graph.pairs() {
                edges.push(pair);
            }
            graph = Graph::new(graph.weights, &edges);
        }
        Part { graph, vertices }
    }
}

impl Part {
    /// This part's share of a value for each vertex of the whole.
    pub fn gather<T: Copy>(&self, whole: &[T]) -> Vec<T> {
        self.vertices.iter().map(|&vertex| whole[vertex as usize]).collect()
    }

    /// Writes a value for each vertex of this part into the whole.
    pub fn scatter<T: Copy>(&self, values: &[T], whole: &mut [T]) {
        for (&vertex, &value) in self.vertices.iter().zip(values) {
            whole[vertex as usize] = value;
        }
    }
}
