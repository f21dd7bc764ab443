//! A hypergraph as a MaxSAT problem: a variable for each vertex, and a clause for each edge.

use super::adjacency::Graph;
use super::effort::Effort;
use crate::budget::Stopped;
use crate::logic::{Clauses, Lit};
use crate::solve::sat::cadical::{Outcome, Sat};
use crate::solve::sat::maxsat::{Oracle, minimise};

/// The independent sets of a graph as the models of a formula.
pub(super) struct Formula<'a, 'b> {
    graph: &'a Graph,
    sat: Sat,
    effort: &'a mut Effort<'b>,
    /// The solver's work that the effort has been charged for.
    charged: u64,
}

/// Hears what a search for the optimum finds out.
pub(super) trait Listener {
    fn found(&self, _kept: &[bool]) {}

    /// Learns that no independent set is heavier, and says whether the search should go on.
    fn bounded(&self, _weight: u64) -> bool {
        true
    }
}

impl Listener for () {}

const STEPS_PER_CONFLICT: u64 = 500;
const STEPS_PER_PROPAGATION: u64 = 2;

impl<'a, 'b> Formula<'a, 'b> {
    pub fn new(graph: &'a Graph, effort: &'a mut Effort<'b>) -> Result<Self, Stopped> {
        let (mut sat, mut clause) = (Sat::new(effort.budget), Vec::new());
        for _ in 0..graph.len() {
            sat.fresh();
        }
        for edge in graph.edges().iter() {
            effort.charge(edge.len() as u64)?;
            clause.clear();
            clause.extend(edge.iter().map(|&vertex| !keeps(vertex as usize)));
            sat.add(&clause);
        }
        Ok(Self { graph, sat, effort, charged: 0 })
    }

    /// Leaves only the optima as models. `known` is an independent set to start from.
    pub fn optimise(&mut self, known: &[bool], listener: &impl Listener) -> Result<(), Stopped> {
        let softs: Vec<_> =
            self.graph.weights.iter().enumerate().map(|(v, &weight)| (!keeps(v), weight.into())).collect();
        let total = self.graph.weights.iter().sum();
        let mut search = Optimising { formula: self, known: Some(known), listener, total };
        let least = minimise(&mut search, &softs, Lit::TRUE, &mut 0)?;
        listener.bounded(total - least.expect("the empty set is independent") as u64);
        Ok(())
    }

    pub fn require(&mut self, vertex: usize, kept: bool) {
        self.sat.add(&[keeps(vertex).is(kept)]);
    }

    pub fn prefer(&mut self, vertex: usize, kept: bool) {
        self.sat.prefer(keeps(vertex).is(kept));
    }

    /// A model in which a vertex is kept or deleted, if there is one.
    pub fn model_with(&mut self, vertex: usize, kept: bool) -> Result<Option<Vec<bool>>, Stopped> {
        Ok((self.solve(&[keeps(vertex).is(kept)])? == Outcome::Sat).then(|| self.model()))
    }

    fn model(&self) -> Vec<bool> {
        (0..self.graph.len()).map(|vertex| self.sat.value(keeps(vertex))).collect()
    }

    fn solve(&mut self, assumptions: &[Lit]) -> Result<Outcome, Stopped> {
        self.charge()?;
        match self.sat.solve(assumptions, u32::try_from(self.effort.left() / STEPS_PER_CONFLICT).ok())? {
            Outcome::Unknown => Err(Stopped),
            outcome => Ok(outcome),
        }
    }

    fn charge(&mut self) -> Result<(), Stopped> {
        let work = self.sat.conflicts() * STEPS_PER_CONFLICT + self.sat.propagations() * STEPS_PER_PROPAGATION;
        let new = work - std::mem::replace(&mut self.charged, work);
        self.effort.charge(new)
    }
}

struct Optimising<'f, 'a, 'b, L> {
    formula: &'f mut Formula<'a, 'b>,
    /// The first model to give, until it is given.
    known: Option<&'f [bool]>,
    listener: &'f L,
    total: u64,
}

impl<L: Listener> Oracle for Optimising<'_, '_, '_, L> {
    fn sat(&mut self) -> &mut Sat {
        &mut self.formula.sat
    }

    fn solve(&mut self, assumptions: &[Lit], _conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        let known = match self.known.take() {
            Some(known) if assumptions == [Lit::TRUE] => known,
            _ => &[],
        };
        let known = known.iter().enumerate().map(|(vertex, &kept)| keeps(vertex).is(kept));
        self.formula.solve(&assumptions.iter().copied().chain(known).collect::<Vec<_>>())
    }

    fn record(&mut self) {
        self.listener.found(&self.formula.model());
    }

    fn bounded(&mut self, lower_bound: i128) -> Result<(), Stopped> {
        if self.listener.bounded(self.total - lower_bound as u64) { self.formula.charge() } else { Err(Stopped) }
    }
}

fn keeps(vertex: usize) -> Lit {
    Lit::new(vertex as u32 + 1, true)
}
