//! Decides which optima contain each vertex.
//!
//! Strict reductions decide what they can, and the rest falls into components. In each, a vertex either has a
//! *witness*, an optimum that disagrees with the given one about it, or is the same in all optima. Swaps give
//! most witnesses. For the other vertices exact methods race, and share all they find.

use std::cmp::Reverse;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fastrand::Rng;
use rayon::prelude::*;

use super::adjacency::{Graph, Part, Splitter};
use super::diagram::Diagram;
use super::effort::Effort;
use super::formula::Formula;
use super::kernel::Kernel;
use super::race::{Method, race};
use super::{Membership, branch, dispensable, plateau};
use crate::budget::{Budget, Stopped};

const MOST_OPTIMA: usize = 64;
const SAMPLED_OPTIMA: usize = 8;
/// In larger components, reductions are shared between the searches for witnesses.
const LARGEST_ASKED_SINGLY: usize = 512;
/// Smaller graphs are not worth spreading over threads.
const SMALLEST_PARALLEL: usize = 200;

pub(super) fn solve(graph: &Graph, optimal: &[bool], budget: &Budget) -> (Vec<Membership>, Vec<Vec<bool>>) {
    let decided = Kernel::new(graph, budget).persistent();
    if graph.is_out_of_time(budget) {
        return unknown(optimal);
    }
    let parts = graph.components(|vertex| decided[vertex]);
    let survey = |part: &Part| solve_component(&part.graph, &part.gather(optimal), budget);
    let findings: Vec<Findings> = if parts.len() > 1 && graph.len() >= SMALLEST_PARALLEL {
        parts.par_iter().map(survey).collect()
    } else {
        parts.iter().map(survey).collect()
    };
    let mut membership: Vec<_> = optimal.iter().map(|&kept| Membership::unanimous(kept)).collect();
    for (part, found) in parts.iter().zip(&findings) {
        part.scatter(&found.membership, &mut membership);
    }
    (membership, combine(optimal, &parts, &findings))
}

/// What is known without any work.
pub(super) fn unknown(optimal: &[bool]) -> (Vec<Membership>, Vec<Vec<bool>>) {
    (vec![Membership::Unknown; optimal.len()], vec![optimal.to_vec()])
}

fn solve_component(graph: &Graph, optimal: &[bool], budget: &Budget) -> Findings {
    let survey = Survey::new(graph, optimal, budget);
    if !survey.findings().membership.contains(&Membership::Unknown) {
        return survey.into_findings();
    }
    if let Some(diagram) = Diagram::if_suited(graph, budget) {
        survey.read(&diagram);
    } else {
        let is_small = graph.len() <= LARGEST_ASKED_SINGLY && branch::takes(graph);
        let by_search: Method = &|effort| if is_small { survey.ask_each(effort) } else { survey.ask_halves(effort) };
        race(&[by_search, &|effort| survey.ask_formula(effort)], graph.size(), budget);
    }
    survey.into_findings()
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

impl Findings {
    fn remember(&mut self, kept: &[bool]) {
        if self.optima.len() < MOST_OPTIMA && self.optima.iter().all(|known| known != kept) {
            self.optima.push(kept.to_vec());
        }
    }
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
    ///
    /// The graph must be one that [`branch::takes`].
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
            match branch::witness(&part.graph, (name, !self.optimal[vertex]), weight, effort) {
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

    /// Finds out which vertices have a witness, by reducing around ever fewer of them.
    pub fn ask_halves(&self, effort: &mut Effort) -> bool {
        let answer = |vertex: usize, has_witness| match has_witness {
            true => self.findings().membership[vertex] = Membership::Some,
            false => self.add_unanimous(vertex),
        };
        dispensable::survey(self.graph, self.optimal, |vertex| self.is_unknown(vertex), &answer, effort).is_ok()
    }

    fn read(&self, diagram: &Diagram) {
        let mut findings = self.findings();
        findings.membership = diagram.membership();
        for _ in 0..SAMPLED_OPTIMA {
            let kept = diagram.optimum(&mut findings.rng);
            findings.remember(&kept);
        }
    }

    /// Builds a formula whose models are the optima, and asks it for witnesses.
    pub fn ask_formula(&self, effort: &mut Effort) -> bool {
        Formula::new(self.graph, effort).and_then(|mut formula| self.query(&mut formula)).is_ok()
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

    /// Learns from an optimum, and from those that swaps lead to for as long as they teach enough.
    fn add_witness(&self, mut kept: Vec<bool>) {
        let findings = &mut *self.findings();
        for v in (0..kept.len()).filter(|&v| kept[v] != self.optimal[v]) {
            findings.membership[v] = Membership::Some;
        }
        findings.remember(&kept);
        while !self.budget.is_stopped() {
            let learnt = plateau::walk(self.graph, &mut kept, &mut findings.membership, &mut findings.rng);
            if learnt > 0 {
                findings.remember(&kept);
            }
            if learnt <= kept.len() / 1000 {
                break;
            }
        }
    }

    /// Learns that a vertex has no witness. If it is always kept, no optimum has a vertex that completes an edge.
    fn add_unanimous(&self, vertex: usize) {
        let membership = &mut self.findings().membership;
        membership[vertex] = Membership::unanimous(self.optimal[vertex]);
        if self.optimal[vertex] {
            for &other in self.graph.neighbours[vertex].iter() {
                membership[other as usize] = Membership::None;
            }
            for edge in self.graph.wide_edges_of(vertex) {
                let mut others = edge.iter().filter(|&&other| membership[other as usize] != Membership::All);
                if let (Some(&last), None) = (others.next(), others.next()) {
                    membership[last as usize] = Membership::None;
                }
            }
        }
    }
}
