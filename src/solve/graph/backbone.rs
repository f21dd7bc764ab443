//! Decides which optima contain each vertex.
//!
//! Strict reductions decide what they can, and the rest falls into components. In each, a vertex either has a
//! *witness*, an optimum that disagrees with the given one about it, or is the same in all optima. Swaps give
//! most witnesses. For the other vertices two exact methods race, and share all they find.

use std::cmp::Reverse;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fastrand::Rng;
use rayon::prelude::*;

use super::adjacency::{Graph, Part, Splitter};
use super::branch::{self, Goal};
use super::effort::Effort;
use super::formula::Formula;
use super::kernel::Kernel;
use super::optimum::Contest;
use super::race::race;
use super::{Membership, plateau};
use crate::budget::{Budget, Stopped};

const MOST_OPTIMA: usize = 64;
/// Smaller graphs are not worth spreading over threads.
const SMALLEST_PARALLEL: usize = 200;

pub(super) fn solve(graph: &Graph, optimal: &[bool], budget: &Budget) -> (Vec<Membership>, Vec<Vec<bool>>) {
    let decided = Kernel::new(graph, budget).persistent();
    let parts = graph.components(|vertex| decided[vertex]);
    let survey = |part: &Part| {
        let optimal = part.gather(optimal);
        let survey = Survey::new(&part.graph, &optimal, budget);
        if survey.findings().membership.contains(&Membership::Unknown) {
            race(&[&|effort| survey.ask_each(effort), &|effort| survey.ask_formula(effort)], part.graph.size(), budget);
        }
        survey.into_findings()
    };
    let findings: Vec<Findings> = if parts.len() > 1 && graph.len() >= SMALLEST_PARALLEL {
        parts.par_iter().map(survey).collect()
    } else {
        parts.iter().map(survey).collect()
    };
    let mut membership: Vec<_> = optimal.iter().map(|&kept| Membership::unanimous(kept)).collect();
    parts.iter().zip(&findings).for_each(|(part, found)| part.scatter(&found.membership, &mut membership));
    (membership, combine(optimal, &parts, &findings))
}

/// Optima of the whole graph that between them use every optimum kept for a component, then random mixtures.
fn combine(optimal: &[bool], parts: &[Part], findings: &[Findings]) -> Vec<Vec<bool>> {
    let count = findings.iter().fold(1, |count, found| MOST_OPTIMA.min(count * found.optima.len()));
    let (mut optima, mut rng) = (Vec::new(), Rng::with_seed(1));
    for index in 0..count {
        let mut kept = optimal.to_vec();
        for (part, Findings { optima, .. }) in parts.iter().zip(findings) {
            part.scatter(&optima[if index < optima.len() { index } else { rng.usize(..optima.len()) }], &mut kept);
        }
        if !optima.contains(&kept) {
            optima.push(kept);
        }
    }
    optima
}

/// The work on one component. Each method returns whether every vertex is decided.
pub(super) struct Survey<'a> {
    graph: &'a Graph,
    optimal: &'a [bool],
    budget: &'a Budget,
    findings: Mutex<Findings>,
}

pub(super) struct Findings {
    pub membership: Vec<Membership>,
    optima: Vec<Vec<bool>>,
    rng: Rng,
}

impl<'a> Survey<'a> {
    pub fn new(graph: &'a Graph, optimal: &'a [bool], budget: &'a Budget) -> Self {
        let membership = vec![Membership::Unknown; graph.len()];
        let findings = Mutex::new(Findings { membership, optima: Vec::new(), rng: Rng::with_seed(1) });
        let survey = Self { graph, optimal, budget, findings };
        survey.add_witness(optimal.to_vec());
        survey
    }

    pub fn into_findings(self) -> Findings {
        self.findings.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_unknown(&self, vertex: usize) -> bool {
        self.findings().membership[vertex] == Membership::Unknown
    }

    /// Searches for each witness by itself, in the component that the decisions so far leave around its vertex.
    pub fn ask_each(&self, effort: &mut Effort) -> bool {
        // Keeping a vertex of high degree is the quickest to refute, and removing it helps the others most.
        let mut order: Vec<usize> = (0..self.graph.len()).collect();
        order.sort_by_key(|&vertex| (self.optimal[vertex], Reverse(self.graph.degree(vertex))));
        let mut splitter = Splitter::new(self.graph);
        for vertex in order {
            let findings = self.findings();
            if findings.membership[vertex] != Membership::Unknown {
                continue;
            }
            let part = splitter.component(vertex, |other| findings.membership[other].decision());
            drop(findings);
            let name = part.vertices.partition_point(|&other| (other as usize) < vertex);
            let weight = part.graph.weight_of(&part.gather(self.optimal));
            match witness(&part.graph, (name, !self.optimal[vertex]), weight, effort) {
                Ok(Some(found)) => {
                    let mut kept = self.optimal.to_vec();
                    part.scatter(&found, &mut kept);
                    self.add_witness(kept);
                }
                Ok(None) => self.add_unanimous(vertex),
                Err(Stopped) => return false,
            }
        }
        true
    }

    /// Builds a formula whose models are the optima, and asks it for witnesses.
    pub fn ask_formula(&self, effort: &mut Effort) -> bool {
        self.query(&mut Formula::new(self.graph, effort)).is_ok()
    }

    fn query(&self, formula: &mut Formula) -> Result<(), Stopped> {
        for (vertex, membership) in self.findings().membership.iter().enumerate() {
            membership.decision().inspect(|&kept| formula.require(vertex, kept));
        }
        formula.optimise(self.optimal, &())?;
        let mut is_steered = false;
        for vertex in (0..self.graph.len()).filter(|&vertex| self.is_unknown(vertex)) {
            if !std::mem::replace(&mut is_steered, true) {
                self.steer(formula);
            }
            if let Some(kept) = formula.model_with(vertex, !self.optimal[vertex])? {
                self.add_witness(kept);
                is_steered = false;
            } else {
                formula.require(vertex, self.optimal[vertex]);
                self.add_unanimous(vertex);
            }
        }
        Ok(())
    }

    /// Makes the next model a witness for as many vertices as it easily can be.
    fn steer(&self, formula: &mut Formula) {
        for (vertex, &membership) in self.findings().membership.iter().enumerate() {
            formula.prefer(vertex, self.optimal[vertex] != (membership == Membership::Unknown));
        }
    }

    /// Learns from an optimum, and from those that swaps lead to for as long as they teach something.
    fn add_witness(&self, mut kept: Vec<bool>) {
        let Findings { membership, optima, rng } = &mut *self.findings();
        (0..kept.len()).filter(|&v| kept[v] != self.optimal[v]).for_each(|v| membership[v] = Membership::Some);
        let mut remember = |kept: &Vec<bool>| {
            if optima.len() < MOST_OPTIMA && !optima.contains(kept) {
                optima.push(kept.clone());
            }
        };
        remember(&kept);
        while !self.budget.is_stopped() && plateau::walk(self.graph, &mut kept, membership, rng) > 0 {
            remember(&kept);
        }
    }

    /// Learns that a vertex has no witness. If it is always kept, so is no vertex that would complete an edge.
    fn add_unanimous(&self, vertex: usize) {
        let membership = &mut self.findings().membership;
        membership[vertex] = Membership::unanimous(self.optimal[vertex]);
        if self.optimal[vertex] {
            self.graph.neighbours[vertex].iter().for_each(|&other| membership[other as usize] = Membership::None);
            for edge in self.graph.wide_edges_of(vertex) {
                let mut others = edge.iter().filter(|&&other| membership[other as usize] != Membership::All);
                if let (Some(&last), None) = (others.next(), others.next()) {
                    membership[last as usize] = Membership::None;
                }
            }
        }
    }
}

/// An independent set of this weight, the greatest there is, in which one vertex is kept or deleted.
fn witness(
    graph: &Graph,
    (vertex, is_kept): (usize, bool),
    weight: u64,
    effort: &mut Effort,
) -> Result<Option<Vec<bool>>, Stopped> {
    let search = |graph: &Graph, forced, goal, effort: &mut Effort| {
        let found = branch::search(graph, forced, goal, effort);
        if effort.spend(graph.size()) { Ok(found) } else { Err(Stopped) }
    };
    if branch::takes(graph) {
        return search(graph, Some((vertex, is_kept)), Goal::reach(weight as i64), effort);
    }
    let mut kernel = Kernel::new(graph, effort.budget);
    kernel.decide(vertex, is_kept);
    kernel.reduce();
    if !effort.spend(10 * graph.size()) {
        return Err(Stopped);
    }
    let parts = kernel.components();
    let (mut kept, mut missing) = (vec![false; graph.len()], weight as i64 - kernel.gained() as i64);
    for (index, part) in parts.iter().enumerate() {
        let found = if branch::takes(&part.graph) {
            search(&part.graph, None, if index + 1 < parts.len() { Goal::BEST } else { Goal::reach(missing) }, effort)?
        } else {
            let contest = Contest::new(&part.graph);
            if !contest.count_cores(effort) {
                return Err(Stopped);
            }
            Some(contest.into_solution().kept)
        };
        let Some(found) = found else { return Ok(None) };
        missing -= part.graph.weight_of(&found) as i64;
        part.scatter(&found, &mut kept);
    }
    kernel.lift(&mut kept);
    Ok((missing <= 0).then_some(kept))
}
