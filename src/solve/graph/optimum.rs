//! Finds one optimum: reduces the graph, then races the methods on each component of the kernel.

use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::adjacency::Graph;
use super::branch::{self, Goal};
use super::effort::Effort;
use super::formula::{Formula, Listener};
use super::kernel::Kernel;
use super::local::LocalSearch;
use super::race::{Method, race};
use crate::budget::Budget;

/// An independent set, and by how much it may fall short of an optimum.
pub(super) struct Solution {
    pub kept: Vec<bool>,
    pub gap: u64,
}

/// Graphs of at most this many vertices are quicker to search than to prepare.
const TINY: usize = 40;

pub(super) fn solve(graph: &Graph, budget: &Budget) -> Solution {
    if graph.len() <= TINY && branch::takes(graph) {
        return solve_component(graph, budget);
    }
    let mut kernel = Kernel::new(graph, budget);
    kernel.reduce();
    let parts = kernel.components();
    let solutions: Vec<Solution> = match &parts[..] {
        [.., second, _] if second.graph.len() > TINY => {
            parts.par_iter().map(|part| solve_component(&part.graph, budget)).collect()
        }
        _ => parts.iter().map(|part| solve_component(&part.graph, budget)).collect(),
    };
    let mut kept = vec![false; graph.len()];
    parts.iter().zip(&solutions).for_each(|(part, solution)| part.scatter(&solution.kept, &mut kept));
    kernel.lift(&mut kept);
    // Lifting a set that is not optimal can gain more than the reductions promise, and can leave room.
    let promised =
        kernel.gained() + parts.iter().zip(&solutions).map(|(p, s)| p.graph.weight_of(&s.kept) + s.gap).sum::<u64>();
    if graph.weight_of(&kept) < promised {
        graph.fill(&mut kept);
    }
    Solution { gap: promised - graph.weight_of(&kept), kept }
}

fn solve_component(graph: &Graph, budget: &Budget) -> Solution {
    let contest = Contest::new(graph);
    let by_branching: Method = &|effort| contest.branch(effort);
    let by_local_search: Method = &|effort| contest.search_locally(effort);
    let by_cores: Method = &|effort| contest.count_cores(effort);
    if branch::takes(graph) {
        race(&[by_branching, by_local_search, by_cores], graph.size(), budget);
    } else {
        race(&[by_cores, by_local_search], graph.size(), budget);
    }
    contest.into_solution()
}

/// What the methods share. Each of them returns whether the optimum is proven.
pub(super) struct Contest<'a> {
    graph: &'a Graph,
    standing: Mutex<Standing>,
    local_search: Mutex<Option<LocalSearch<'a>>>,
}

struct Standing {
    /// The first set found of the greatest weight so far.
    kept: Vec<bool>,
    weight: u64,
    /// No independent set is heavier.
    ceiling: u64,
}

impl<'a> Contest<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut kept = vec![false; graph.len()];
        graph.fill(&mut kept);
        let standing = Standing { weight: graph.weight_of(&kept), kept, ceiling: graph.weights.iter().sum() };
        Self { graph, standing: Mutex::new(standing), local_search: Mutex::new(None) }
    }

    pub fn into_solution(self) -> Solution {
        let Standing { kept, weight, ceiling } = self.standing.into_inner().unwrap_or_else(PoisonError::into_inner);
        Solution { kept, gap: ceiling - weight }
    }

    fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_proven(&self) -> bool {
        let standing = self.standing();
        standing.weight == standing.ceiling
    }

    pub fn branch(&self, effort: &mut Effort) -> bool {
        let Standing { weight, ceiling, .. } = *self.standing();
        let found = branch::search(self.graph, None, Goal { floor: weight as i64, ceiling: ceiling as i64 }, effort);
        found.inspect(|kept| self.found(kept));
        if !effort.is_spent() {
            let mut standing = self.standing();
            standing.ceiling = standing.weight;
        }
        self.is_proven()
    }

    pub fn search_locally(&self, effort: &mut Effort) -> bool {
        let mut search = self.local_search.lock().unwrap_or_else(PoisonError::into_inner);
        let search = search.get_or_insert_with(|| {
            let start = self.standing().kept.clone();
            LocalSearch::new(self.graph, &start)
        });
        // Copying every improvement would take quadratic time, so they are handed in once for each slice of effort.
        while !self.is_proven() && !effort.is_spent() {
            let Standing { weight: before, ceiling, .. } = *self.standing();
            let mut weight = before;
            effort.slice(10 * self.graph.size(), |slice| {
                while let Some(better) = (weight < ceiling).then(|| search.reach(weight + 1, slice)).flatten() {
                    weight = better;
                }
            });
            if weight > before {
                self.found(search.found());
            }
        }
        self.is_proven()
    }

    pub fn count_cores(&self, effort: &mut Effort) -> bool {
        let known = self.standing().kept.clone();
        // All that it finds, even if stopped, reaches the standing through the listener.
        let _ = Formula::new(self.graph, effort).optimise(&known, self);
        self.is_proven()
    }
}

impl Listener for Contest<'_> {
    fn found(&self, kept: &[bool]) {
        let (weight, mut standing) = (self.graph.weight_of(kept), self.standing());
        if weight > standing.weight {
            standing.weight = weight;
            standing.kept.copy_from_slice(kept);
        }
    }

    fn bounded(&self, weight: u64) -> bool {
        let mut standing = self.standing();
        standing.ceiling = standing.ceiling.min(weight);
        standing.weight < standing.ceiling
    }
}
