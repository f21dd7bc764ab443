//! Maximum-weight independent sets of hypergraphs, whose complements are the minimum hitting sets.
//!
//! An *optimum* is an independent set of the greatest weight. Most reductions keep only one of them, so they serve
//! to find a weight or a witness, and only the strict ones decide vertices. `docs/solver.md` has a map.

mod adjacency;
mod backbone;
mod branch;
mod diagram;
mod dispensable;
pub(super) mod effort;
mod formula;
mod kernel;
mod local;
mod optimum;
mod plateau;
mod race;
#[cfg(test)]
mod samples;
#[cfg(test)]
mod tests;

use self::adjacency::Graph;
use crate::budget::{Budget, Stopped};
use crate::collections::lists::Lists;

/// Weighted vertices, and edges that an independent set must not contain whole.
#[derive(Clone, Debug, Default)]
pub(crate) struct Hypergraph {
    /// Positive, with a total below 2^62.
    pub weights: Vec<u64>,
    /// Each has at least two distinct vertices. Edges may repeat or contain each other.
    pub edges: Lists<u32>,
}

/// The heaviest independent set that a search found.
#[derive(Clone, Debug)]
pub(crate) struct Best {
    pub kept: Vec<bool>,
    /// No independent set leaves out less weight.
    pub lower_bound: u64,
    pub proven: bool,
}

/// Which of the optima contain a vertex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Membership {
    All,
    /// Some, but not all.
    Some,
    None,
    /// The search was stopped.
    Unknown,
}

/// A heaviest independent set or, when stopped, the best one found.
pub(crate) fn optimum(graph: &Hypergraph, budget: &Budget) -> Best {
    let Ok(graph) = graph.indexed_within(budget) else {
        return Best { kept: vec![false; graph.weights.len()], lower_bound: 0, proven: false };
    };
    let optimum::Incumbent { kept, gap } = optimum::solve(&graph, budget);
    let deleted = graph.weights.iter().sum::<u64>() - graph.weight_of(&kept);
    Best { kept, lower_bound: deleted - gap, proven: gap == 0 }
}

/// Which optima contain each vertex, given one optimum; and up to 64 different optima, the given one first.
pub(crate) fn backbone(graph: &Hypergraph, optimal: &[bool], budget: &Budget) -> (Vec<Membership>, Vec<Vec<bool>>) {
    match graph.indexed_within(budget) {
        Ok(graph) => backbone::solve(&graph, optimal, budget),
        Err(Stopped) => backbone::unknown(optimal),
    }
}

impl Hypergraph {
    fn indexed_within(&self, budget: &Budget) -> Result<Graph, Stopped> {
        Graph::polling(self.weights.clone(), &self.edges, |step| budget.check_at(step))
    }

    #[cfg(test)]
    fn indexed(&self) -> Graph {
        Graph::new(self.weights.clone(), &self.edges)
    }
}

impl Membership {
    fn unanimous(kept: bool) -> Self {
        if kept { Self::All } else { Self::None }
    }

    /// Whether the vertex is kept, if all optima agree.
    fn decision(self) -> Option<bool> {
        matches!(self, Self::All | Self::None).then_some(self == Self::All)
    }
}
