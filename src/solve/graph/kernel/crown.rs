//! Crowns, found by solving the LP relaxation as a maximum flow (Nemhauser and Trotter).
//!
//! The *surplus* of a set of plain vertices is its weight less that of its neighbours. A crown is an independent
//! set of the greatest surplus. Swapping it into any independent set loses nothing, since otherwise the part that
//! is there already would have a greater surplus; and swapping in the smallest crown gains strictly.
//!
//! Each plain vertex *sends* up to its weight to its neighbours, and each vertex *receives* up to its weight.
//! The sets of greatest surplus are the senders on the source's side of a minimum cut.

use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::solve::graph::adjacency::Graph;
use crate::solve::graph::effort::Effort;

/// A maximum flow from senders to receivers. Node `2v` is vertex `v` as a sender, and `2v + 1` as a receiver.
pub(super) struct Flow<'a> {
    graph: &'a Graph,
    plain: Vec<bool>,
    /// What each node can still send or receive.
    spare: Vec<u64>,
    /// For each place in the lists of neighbours, what the list's owner receives from that neighbour.
    received: Vec<u64>,
    /// For each place, the place of the same edge in the neighbour's list.
    mirror: Vec<u32>,
    /// The distance of each node from a sender with something to spare.
    levels: Vec<u32>,
}

const UNREACHED: u32 = u32::MAX;

impl<'a> Flow<'a> {
    /// Augments in phases along the levels of a breadth-first search. Gives up when the effort is spent.
    pub fn maximum(graph: &'a Graph, plain: Vec<bool>, effort: &mut Effort) -> Option<Self> {
        let mut next: Vec<u32> = (0..graph.len()).map(|vertex| graph.neighbours.range(vertex).start as u32).collect();
        let mut next_place = |&other: &u32| {
            next[other as usize] += 1;
            next[other as usize] - 1
        };
        let mirror: Vec<u32> = graph.neighbours.items().iter().map(&mut next_place).collect();
        let ends = graph.weights.iter().zip(&plain);
        let spare = ends.flat_map(|(&weight, &plain)| [if plain { weight } else { 0 }, weight]).collect();
        let mut flow = Self { graph, plain, spare, received: vec![0; mirror.len()], mirror, levels: Vec::new() };
        flow.send_greedily();
        while flow.find_levels() {
            if !effort.spend(graph.size()) {
                return None;
            }
            flow.augment();
        }
        Some(flow)
    }

    /// The smallest crown, which is within every optimum.
    pub fn strict_crown(&self) -> Vec<u32> {
        (0..self.graph.len() as u32).filter(|&vertex| self.levels[2 * vertex as usize] != UNREACHED).collect()
    }

    /// A crown that cannot be extended, which is within some optimum.
    ///
    /// The source's side grows by strongly connected components of the residual graph, successors first, as long
    /// as it stays closed, has no path to the sink and has no vertex in both roles (Iwata, Oka and Yoshida).
    pub fn largest_crown(&self) -> Vec<u32> {
        let mut inside: Vec<bool> = self.levels.iter().map(|&level| level != UNREACHED).collect();
        let successors = |node: usize| self.places(node).filter_map(move |place| self.follow(node, place));
        let residual: Lists<u32> = (0..inside.len()).map(|node| successors(node).map(|next| next as u32)).collect();
        for component in scc::components(&residual).iter() {
            if inside[component[0] as usize] {
                continue;
            }
            for &node in component.iter() {
                inside[node as usize] = true;
            }
            let fits = component.iter().map(|&node| node as usize).all(|node| {
                !inside[node ^ 1]
                    && if node & 1 == 0 { self.plain[node / 2] } else { self.spare[node] == 0 }
                    && residual[node].iter().all(|&next| inside[next as usize])
            });
            for &node in component.iter() {
                inside[node as usize] = fits;
            }
        }
        (0..self.graph.len() as u32).filter(|&vertex| inside[2 * vertex as usize]).collect()
    }

    fn places(&self, node: usize) -> std::ops::Range<usize> {
        self.graph.neighbours.range(node / 2)
    }

    /// Where the residual graph leads from a node through one place in its list.
    #[inline]
    fn follow(&self, node: usize, place: usize) -> Option<usize> {
        let other = 2 * self.graph.neighbours.items()[place] as usize;
        if node & 1 == 0 { Some(other + 1) } else { (self.received[place] > 0).then_some(other) }
    }

    /// Starts the flow off, both ways along each edge. A vertex with one neighbour left goes first, since it has
    /// no choice to get wrong; on sparse graphs this leaves little to augment (Karp and Sipser).
    fn send_greedily(&mut self) {
        let graph = self.graph;
        let mut choices: Vec<u32> = graph.neighbours.iter().map(|around| around.len() as u32).collect();
        let mut forced: Vec<usize> = (0..graph.len()).filter(|&vertex| choices[vertex] == 1).collect();
        let (mut others, mut is_done) = (0..graph.len(), vec![false; graph.len()]);
        while let Some(vertex) = forced.pop().or_else(|| others.next()) {
            if is_done[vertex] {
                continue;
            }
            let mut finish = |done: usize| {
                if !std::mem::replace(&mut is_done[done], true) {
                    for other in graph.neighbours[done].iter().map(|&other| other as usize) {
                        choices[other] -= 1;
                        if choices[other] == 1 {
                            forced.push(other);
                        }
                    }
                }
            };
            for place in graph.neighbours.range(vertex) {
                let other = graph.neighbours.items()[place] as usize;
                for (from, to, place) in [(other, vertex, place), (vertex, other, self.mirror[place] as usize)] {
                    let amount = self.spare[2 * from].min(self.spare[2 * to + 1]);
                    if amount > 0 {
                        self.spare[2 * from] -= amount;
                        self.spare[2 * to + 1] -= amount;
                        self.received[place] += amount;
                    }
                }
                if self.spare[2 * other + 1] == 0 {
                    finish(other);
                }
            }
            finish(vertex);
        }
    }

    /// Returns whether a receiver with room to spare is in reach.
    fn find_levels(&mut self) -> bool {
        self.levels.clear();
        self.levels.resize(self.spare.len(), UNREACHED);
        let mut queue: Vec<u32> =
            (0..self.spare.len() as u32).step_by(2).filter(|&n| self.spare[n as usize] > 0).collect();
        for &node in queue.iter() {
            self.levels[node as usize] = 0;
        }
        let (mut done, mut found) = (0, false);
        while let Some(node) = queue.get(done).map(|&node| node as usize) {
            done += 1;
            found |= node & 1 == 1 && self.spare[node] > 0;
            for place in self.places(node) {
                if let Some(next) = self.follow(node, place).filter(|&next| self.levels[next] == UNREACHED) {
                    self.levels[next] = self.levels[node] + 1;
                    queue.push(next as u32);
                }
            }
        }
        found
    }

    /// Sends flow along paths of rising level until none is left.
    fn augment(&mut self) {
        let mut cursors: Vec<usize> = (0..self.spare.len()).map(|node| self.places(node).start).collect();
        let mut path = Vec::new();
        for source in (0..self.spare.len()).step_by(2) {
            path.clear();
            path.push(source);
            while self.spare[source] > 0
                && let Some(&node) = path.last()
            {
                if node & 1 == 1 && self.spare[node] > 0 {
                    self.send(&path, &cursors);
                    path.truncate(1);
                } else if cursors[node] == self.places(node).end {
                    self.levels[node] = UNREACHED;
                    path.pop();
                } else {
                    match self.follow(node, cursors[node]).filter(|&next| self.levels[next] as usize == path.len()) {
                        Some(next) => path.push(next),
                        None => cursors[node] += 1,
                    }
                }
            }
        }
    }

    /// Sends as much as fits along a path whose edges are those at the cursors.
    fn send(&mut self, path: &[usize], cursors: &[usize]) {
        let (source, sink) = (path[0], path[path.len() - 1]);
        let backward = path[..path.len() - 1].iter().skip(1).step_by(2).map(|&node| cursors[node]);
        let amount = backward.clone().map(|place| self.received[place]).fold(self.spare[source], u64::min);
        let amount = amount.min(self.spare[sink]);
        for place in backward {
            self.received[place] -= amount;
        }
        for &node in path.iter().step_by(2) {
            self.received[self.mirror[cursors[node]] as usize] += amount;
        }
        self.spare[source] -= amount;
        self.spare[sink] -= amount;
    }
}
