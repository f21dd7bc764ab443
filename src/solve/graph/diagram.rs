//! All independent sets of a long, thin graph as the paths of a decision diagram.
//!
//! The vertices are decided in breadth-first order from one end. All that matters about the decisions so far is
//! which vertices of the *frontier*, those with an undecided edge, are kept; paths that agree on that are merged.
//! Conflicts between facts close in time or place make such graphs. Their diagrams grow only with their length,
//! and the longest paths show every optimum at once.

use fastrand::Rng;
use hashbrown::HashMap;

use super::Membership;
use super::adjacency::Graph;
use crate::budget::Budget;

/// A layer of nodes for each vertex, and a last layer of one node.
pub(super) struct Diagram<'a> {
    graph: &'a Graph,
    order: Vec<u32>,
    /// The first node of each layer.
    starts: Vec<u32>,
    /// Where each node leads if its vertex is deleted, and if it is kept.
    arcs: Vec<[u32; 2]>,
    /// The greatest weight that can be kept from each node on.
    potential: Vec<u64>,
}

const NO_ARC: u32 = u32::MAX;
/// A shorter graph is quicker to search, however thin.
const SHORTEST: usize = 256;
/// The limits on nodes: in all, in the average layer and in any one.
const MOST_NODES: usize = 1 << 25;
const MEAN_WIDTH: usize = 1 << 11;
const GREATEST_WIDTH: usize = 1 << 14;

impl<'a> Diagram<'a> {
    /// The diagram of a graph that is long and thin enough for it to be the best method.
    pub fn if_suited(graph: &'a Graph, budget: &Budget) -> Option<Self> {
        if graph.len() < SHORTEST { None } else { Self::build(graph, budget) }
    }

    /// Returns nothing if the diagram would be too large, or the budget is stopped.
    pub fn build(graph: &'a Graph, budget: &Budget) -> Option<Self> {
        budget.check().ok()?;
        let most_nodes = MOST_NODES.min(MEAN_WIDTH.saturating_mul(graph.len()));
        let order = layer_order(graph);
        let mut frontier = Frontier::new(graph);
        let (mut starts, mut arcs) = (vec![0], Vec::new());
        let (mut layer, mut next_layer, mut nodes) = (vec![0u64], Vec::new(), HashMap::new());
        for &vertex in &order {
            let end = arcs.len() + layer.len();
            if layer.len() > GREATEST_WIDTH || end > most_nodes || budget.is_stopped() {
                return None;
            }
            let step = frontier.advance(vertex as usize)?;
            let mut node = |state: u64| {
                *nodes.entry(state).or_insert_with(|| {
                    next_layer.push(state);
                    (end + next_layer.len() - 1) as u32
                })
            };
            for state in layer.drain(..) {
                let fits = state & step.neighbours == 0 && step.wide.iter().all(|others| others & !state != 0);
                let state = state & step.staying;
                arcs.push([node(state), if fits { node(state | step.own) } else { NO_ARC }]);
            }
            starts.push(end as u32);
            std::mem::swap(&mut layer, &mut next_layer);
            nodes.clear();
        }
        let mut diagram = Self { graph, order, starts, potential: vec![0; arcs.len() + 1], arcs };
        for layer in (0..graph.len()).rev() {
            for node in diagram.starts[layer] as usize..diagram.starts[layer + 1] as usize {
                diagram.potential[node] =
                    diagram.outcomes(layer, node).into_iter().max().flatten().expect("a vertex can always be left out");
            }
        }
        Some(diagram)
    }

    /// An optimum, with ties broken at random.
    pub fn optimum(&self, rng: &mut Rng) -> Vec<bool> {
        let (mut kept, mut node) = (vec![false; self.graph.len()], 0);
        for (layer, &vertex) in self.order.iter().enumerate() {
            let [if_deleted, if_kept] = self.outcomes(layer, node);
            kept[vertex as usize] = if_kept > if_deleted || (if_kept == if_deleted && rng.bool());
            node = self.arcs[node][usize::from(kept[vertex as usize])] as usize;
        }
        kept
    }

    /// Which optima contain each vertex: which arcs of its layer lie on a longest path.
    pub fn membership(&self) -> Vec<Membership> {
        let (mut membership, mut nodes) = (vec![Membership::Unknown; self.graph.len()], vec![0]);
        for (layer, &vertex) in self.order.iter().enumerate() {
            let mut is_used = [false; 2];
            for node in std::mem::take(&mut nodes) {
                for (choice, outcome) in self.outcomes(layer, node).into_iter().enumerate() {
                    if outcome == Some(self.potential[node]) {
                        is_used[choice] = true;
                        nodes.push(self.arcs[node][choice] as usize);
                    }
                }
            }
            nodes.sort_unstable();
            nodes.dedup();
            membership[vertex as usize] =
                if is_used == [true; 2] { Membership::Some } else { Membership::unanimous(is_used[1]) };
        }
        membership
    }

    /// The greatest weight from a node on if its vertex is deleted, and if it is kept.
    fn outcomes(&self, layer: usize, node: usize) -> [Option<u64>; 2] {
        let [if_deleted, if_kept] = self.arcs[node].map(|next| self.potential.get(next as usize).copied());
        [if_deleted, if_kept.map(|rest| rest + self.graph.weights[self.order[layer] as usize])]
    }
}

/// A breadth-first order from the vertex that another such order reaches last.
fn layer_order(graph: &Graph) -> Vec<u32> {
    let walk = |first: Option<u32>| {
        let (mut order, mut seen, mut next) = (Vec::with_capacity(graph.len()), vec![false; graph.len()], 0);
        let mut seen_edges = vec![false; graph.wide.len()];
        let mut roots = first.into_iter().chain(0..graph.len() as u32);
        while order.len() < graph.len() {
            let mut is_new = |vertex: &u32| !std::mem::replace(&mut seen[*vertex as usize], true);
            let Some(&vertex) = order.get(next) else {
                order.extend(roots.find(&mut is_new));
                continue;
            };
            next += 1;
            let edges = graph.incident[vertex as usize].iter().map(|&edge| edge as usize);
            let edges = edges.filter(|&edge| !std::mem::replace(&mut seen_edges[edge], true));
            let around = graph.neighbours[vertex as usize].iter().chain(edges.flat_map(|edge| &graph.wide[edge]));
            order.extend(around.copied().filter(is_new));
        }
        order
    };
    walk(walk(None).pop())
}

/// Gives each vertex of the frontier a bit of a word.
struct Frontier<'a> {
    graph: &'a Graph,
    /// The bit of each decided vertex, which is stale once the vertex has left the frontier.
    bits: Vec<Option<u64>>,
    /// How many of each vertex's edges are not yet wholly decided.
    open_edges: Vec<usize>,
    used: u64,
}

/// What deciding a vertex does to the states, as sets of bits.
struct Step {
    neighbours: u64,
    /// For each wide edge that the vertex completes, the other vertices.
    wide: Vec<u64>,
    staying: u64,
    /// Empty if the vertex does not join the frontier.
    own: u64,
}

impl<'a> Frontier<'a> {
    fn new(graph: &'a Graph) -> Self {
        let open_edges = (0..graph.len()).map(|vertex| graph.degree(vertex)).collect();
        Self { graph, bits: vec![None; graph.len()], open_edges, used: 0 }
    }

    /// Returns nothing if the frontier outgrows a word.
    fn advance(&mut self, vertex: usize) -> Option<Step> {
        let graph = self.graph;
        let neighbours = graph.neighbours[vertex].iter().filter_map(|&other| self.close(vertex, &[other])).sum();
        let wide = graph.wide_edges_of(vertex).filter_map(|edge| self.close(vertex, edge)).collect();
        let staying = self.used;
        let own = if self.open_edges[vertex] == 0 { 0 } else { 1u64.checked_shl(staying.trailing_ones())? };
        self.used |= own;
        self.bits[vertex] = Some(own);
        Some(Step { neighbours, wide, staying, own })
    }

    /// If an edge has no undecided vertex but this one, closes it and returns the bits of the others.
    fn close(&mut self, vertex: usize, edge: &[u32]) -> Option<u64> {
        let others = edge.iter().map(|&other| other as usize).filter(|&other| other != vertex);
        let bits = others.clone().map(|other| self.bits[other]).sum::<Option<u64>>()?;
        self.open_edges[vertex] -= 1;
        for other in others {
            self.open_edges[other] -= 1;
            if self.open_edges[other] == 0 {
                self.used &= !self.bits[other]?;
            }
        }
        Some(bits)
    }
}
