//! Lists the optimal models of a small component by depth-first search, in less time than a SAT solver takes to start.

use super::problem::{Amounts, Problem};
use crate::logic::Truth;

/// The literals that the search may visit before it gives up.
const EFFORT: usize = 150_000;
const MAX_MODELS: usize = 1024;

struct Search<'a> {
    problem: &'a Problem,
    /// Actions first, so that a set of actions is met before its supersets.
    order: Vec<u32>,
    values: Vec<Truth>,
    nodes: usize,
    best: Option<Amounts>,
    models: Vec<u64>,
    /// Under subset semantics, the sets of actions found to be minimal.
    minimal: Vec<u64>,
    actions: u64,
}

/// Each optimal model as the set of its false inputs, with input 1 in bit 0. None if that is too much work.
pub(super) fn optimal_models(problem: &Problem) -> Option<Vec<u64>> {
    if problem.vars() > 65 {
        return None;
    }
    let mut order: Vec<u32> = (1..problem.circuit.inputs()).collect();
    order.sort_by_key(|&var| problem.price(var) == 0);
    let actions = order.iter().filter(|&&var| problem.price(var) > 0).fold(0, |set, var| set | 1 << (var - 1));
    let nodes = EFFORT / (problem.constraints.size() + problem.circuit.size() + problem.vars());
    let values = Truth::unknown(problem.circuit.len());
    let mut search =
        Search { problem, order, values, nodes, best: None, models: Vec::new(), minimal: Vec::new(), actions };
    search.visit(0, 0)?;
    Some(search.models)
}

impl Search<'_> {
    fn visit(&mut self, depth: usize, taken: u64) -> Option<()> {
        self.nodes = self.nodes.checked_sub(1 + self.minimal.len() / 32).filter(|_| self.models.len() <= MAX_MODELS)?;
        let (problem, actions) = (self.problem, taken & self.actions);
        if self.minimal.iter().any(|&smaller| smaller != actions && smaller & !actions == 0) {
            return Some(());
        }
        problem.circuit.propagate(&mut self.values);
        if problem.is_violated(&self.values) {
            return Some(());
        }
        let cost = problem.cost(&self.values);
        let worse = self.best.as_ref().is_some_and(|best| cost > *best);
        if let Some(&var) = self.order.get(depth) {
            // Under subset semantics, even a costly model rules out its supersets.
            if !worse || problem.subset {
                self.values[var as usize] = Truth::True;
                self.visit(depth + 1, taken)?;
                self.values[var as usize] = Truth::False;
                self.visit(depth + 1, taken | 1 << (var - 1))?;
                self.values[var as usize] = Truth::Open;
            }
            return Some(());
        }
        if problem.subset && self.minimal.last() != Some(&actions) {
            self.minimal.push(actions);
        }
        if !worse {
            if self.best.replace(cost.clone()) != Some(cost) {
                self.models.clear();
            }
            self.models.push(taken);
        }
        Some(())
    }
}
