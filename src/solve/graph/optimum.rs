//! Finds one optimum: reduces the graph, then races the methods on each component of the kernel.

use std::sync::{Mutex, MutexGuard, PoisonError};

use fastrand::Rng;
use rayon::prelude::*;

use super::adjacency::Graph;
use super::branch;
use super::diagram::Diagram;
use super::effort::Effort;
use super::formula::{Formula, Listener};
use super::kernel::Kernel;
use super::local::LocalSearch;
use super::race::{Method, race, take_turns};
use crate::budget::{Budget, Control, Stopped};

/// An independent set, and by how much it may fall short of an optimum.
pub(super) struct Incumbent {
    pub kept: Vec<bool>,
    pub gap: u64,
}

impl Incumbent {
    /// What is known without any work.
    fn empty(graph: &Graph) -> Self {
        Self { kept: vec![false; graph.len()], gap: graph.weights.iter().sum() }
    }
}

/// Graphs of at most this many vertices are quicker to search than to prepare.
const TINY: usize = 40;

pub(super) fn solve(graph: &Graph, budget: &Budget) -> Incumbent {
    if graph.len() <= TINY && branch::takes(graph) {
        return solve_component(graph, budget);
    }
    let mut kernel = Kernel::new(graph, budget);
    kernel.reduce();
    if graph.is_out_of_time(budget) {
        return Incumbent::empty(graph);
    }
    let parts = kernel.components();
    let solutions: Vec<Incumbent> = match &parts[..] {
        [.., second, _] if second.graph.len() > TINY => {
            parts.par_iter().map(|part| solve_component(&part.graph, budget)).collect()
        }
        _ => parts.iter().map(|part| solve_component(&part.graph, budget)).collect(),
    };
    let mut kept = vec![false; graph.len()];
    for (part, solution) in parts.iter().zip(&solutions) {
        part.scatter(&solution.kept, &mut kept);
    }
    kernel.lift(&mut kept);
    let ceilings = parts.iter().zip(&solutions).map(|(part, found)| part.graph.weight_of(&found.kept) + found.gap);
    let ceiling = kernel.gained() + ceilings.sum::<u64>();
    // A set that is not optimal may have room for more once it is lifted.
    if graph.weight_of(&kept) < ceiling && !graph.is_out_of_time(budget) {
        graph.fill(&mut kept);
    }
    Incumbent { gap: ceiling - graph.weight_of(&kept), kept }
}

/// An optimum of the graph, perhaps without one vertex, found on this thread within the effort.
pub(super) fn attempt(graph: &Graph, without: Option<u32>, effort: &mut Effort) -> Result<Vec<bool>, Stopped> {
    effort.charge(4 * graph.size())?;
    let mut kernel = Kernel::new(graph, effort.budget);
    without.inspect(|&vertex| kernel.remove(vertex));
    kernel.reduce();
    let mut kept = vec![false; graph.len()];
    for part in kernel.components() {
        let solution = contest(&part.graph, effort.budget, |methods| take_turns(methods, part.graph.size(), effort));
        if solution.gap > 0 {
            return Err(Stopped);
        }
        part.scatter(&solution.kept, &mut kept);
    }
    kernel.lift(&mut kept);
    Ok(kept)
}

fn solve_component(graph: &Graph, budget: &Budget) -> Incumbent {
    contest(graph, budget, |methods| race(methods, graph.size(), budget))
}

/// Hands the methods that suit a graph to `run`, the likeliest first, and returns what they found.
/// A thin graph needs none of them.
fn contest(graph: &Graph, budget: &Budget, run: impl FnOnce(&[Method])) -> Incumbent {
    if let Some(diagram) = Diagram::if_suited(graph, budget) {
        return Incumbent { kept: diagram.optimum(&mut Rng::with_seed(1)), gap: 0 };
    }
    if graph.is_out_of_time(budget) {
        return Incumbent::empty(graph);
    }
    let contest = Contest::new(graph);
    let by_branching: Method = &|effort| contest.branch(effort);
    let by_local_search: Method = &|effort| contest.search_locally(effort);
    let by_cores: Method = &|effort| contest.count_cores(effort);
    if branch::takes(graph) {
        run(&[by_branching, by_local_search, by_cores]);
    } else {
        run(&[by_cores, by_local_search]);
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
    /// Stopped when the weight rises.
    on_improvement: Option<Control>,
}

impl<'a> Contest<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        let mut kept = vec![false; graph.len()];
        graph.fill(&mut kept);
        let standing =
            Standing { weight: graph.weight_of(&kept), kept, ceiling: ceiling_by_packing(graph), on_improvement: None };
        Self { graph, standing: Mutex::new(standing), local_search: Mutex::new(None) }
    }

    pub fn into_solution(self) -> Incumbent {
        let Standing { kept, weight, ceiling, .. } = self.standing.into_inner().unwrap_or_else(PoisonError::into_inner);
        Incumbent { kept, gap: ceiling - weight }
    }

    fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_proven(&self) -> bool {
        let standing = self.standing();
        standing.weight == standing.ceiling
    }

    /// Starts again whenever another method finds a better set, since a higher floor shrinks the whole search.
    pub fn branch(&self, effort: &mut Effort) -> bool {
        while !self.is_proven() && effort.spend(1) {
            let (budget, outdated) = effort.budget.child();
            let mut standing = self.standing();
            standing.on_improvement = Some(outdated);
            let (floor, ceiling) = (standing.weight, standing.ceiling);
            drop(standing);
            effort.slice(Effort::UNLIMITED, &budget, |slice| {
                let found = branch::heaviest(self.graph, floor, ceiling, slice);
                let weight = found.inspect(|kept| self.found(kept)).map_or(floor, |kept| self.graph.weight_of(&kept));
                if !slice.is_spent() {
                    self.bounded(weight);
                }
            });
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
            effort.slice(10 * self.graph.size(), effort.budget, |slice| {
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
        let _ = Formula::new(self.graph, effort).and_then(|mut formula| formula.optimise(&known, self));
        self.is_proven()
    }
}

impl Listener for Contest<'_> {
    fn found(&self, kept: &[bool]) {
        let (weight, mut standing) = (self.graph.weight_of(kept), self.standing());
        if weight > standing.weight {
            standing.weight = weight;
            standing.kept.copy_from_slice(kept);
            for control in standing.on_improvement.iter() {
                control.stop();
            }
        }
    }

    fn bounded(&self, weight: u64) -> bool {
        let mut standing = self.standing();
        standing.ceiling = standing.ceiling.min(weight);
        standing.weight < standing.ceiling
    }
}

/// A first bound: each pair in turn takes the same weight from both its ends, of which a set keeps at most one.
fn ceiling_by_packing(graph: &Graph) -> u64 {
    let (mut left, mut packed) = (graph.weights.clone(), 0);
    for [a, b] in graph.pairs().map(|pair| pair.map(|vertex| vertex as usize)) {
        let share = left[a].min(left[b]);
        left[a] -= share;
        left[b] -= share;
        packed += share;
    }
    packed + left.iter().sum::<u64>()
}
