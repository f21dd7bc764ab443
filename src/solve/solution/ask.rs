//! Decides whether conditions over a problem's inputs hold in some optimum, and in all.
//!
//! The cheapest test comes first: 64 sampled optima settle most conditions that vary. What is left is tried on every
//! combination of the few parts that it depends on, and only then handed to the SAT solver.

use super::{Part, Solution};
use crate::collections::bits::Bits;
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::Workspace;
use crate::solve::component::Implicit;
use crate::solve::problem::split::extract;
use crate::solve::problem::{Amounts, Problem};
use crate::solve::sat::search::Search;
use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

/// The largest condition, and the most combinations of models, that are tried one by one.
pub(super) const SMALL_CONE: usize = 256;
const COMBINATIONS: u32 = 2048;
/// In a larger part under subset semantics, a question looks only at the facts next to it.
const WIDE_PART: usize = 2000;

/// Whether a condition is false in some optimum, and whether it is true in some; none where that is not known.
pub(crate) type Outcomes = [Option<bool>; 2];

/// A search whose models are the optima of the parts that some conditions depend on.
pub(super) struct Inquiry {
    pub search: Search,
    pub roots: Vec<Lit>,
    /// The problem's inputs that it covers.
    inputs: HashMap<u32, Lit>,
}

impl Solution {
    fn has_pending(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Pending(_)))
    }

    /// Solves the parts that `roots` depend on, in a circuit whose inputs are the problem's variables.
    pub fn settle_under(
        &mut self,
        circuit: &Circuit,
        roots: impl Iterator<Item = Lit>,
        workspace: &Workspace,
    ) -> Result<()> {
        if !self.has_pending() {
            return Ok(());
        }
        let used = circuit.used_by(roots);
        self.settle(|var| used[var as usize], workspace)
    }

    /// The outcomes of each root; at least those that are `wanted`, unless the work is stopped.
    pub fn outcomes(
        &mut self,
        circuit: &Circuit,
        roots: &[Lit],
        wanted: [bool; 2],
        workspace: &Workspace,
    ) -> Result<Vec<Outcomes>> {
        let unless_stopped =
            |done: Result<()>| done.or_else(|error| if error.is_stopped() { Ok(()) } else { Err(error) });
        let needed = roots.iter().copied().filter(|root| !circuit.is_input(root.var()) || !self.varies(root.var()));
        let needed: Vec<Lit> = if self.has_pending() { needed.collect() } else { Vec::new() };
        unless_stopped(self.settle_under(circuit, needed.into_iter(), workspace))?;

        let mut outcomes = self.sampled(circuit, roots, workspace);
        let is_open =
            |known: &Outcomes| *known != [None; 2] && (0..2).any(|value| wanted[value] && known[value].is_none());
        let open = Bits::among(&outcomes, |known| is_open(&known)).list();
        let combined = |&at: &u32| {
            let mut found = [false; 2];
            let note = |words: &[u64], valid: u64| {
                found[0] |= !words[0] & valid != 0;
                found[1] |= words[0] & valid != 0;
            };
            self.combine(circuit, &[roots[at as usize]], note).then(|| found.map(Some))
        };
        let combined: Vec<Option<Outcomes>> = open.par_iter().with_min_len(256).map(combined).collect();
        let mut left = Vec::new();
        for (at, combined) in open.into_iter().map(|at| at as usize).zip(combined) {
            match combined {
                Some(known) => outcomes[at] = known,
                None => {
                    if !workspace.budget.is_stopped() {
                        left.push(at);
                    }
                }
            }
        }
        let left = self.decide_windows(circuit, roots, left, &mut outcomes, workspace);
        let groups = self.related(circuit, &left.iter().map(|&at| roots[at]).collect::<Vec<_>>());
        let ask = |group: usize| {
            let members = || groups[group].iter().map(|&member| left[member as usize]);
            let mut known: Vec<Outcomes> = members().map(|at| outcomes[at]).collect();
            let done = self.search_outcomes(
                circuit,
                &members().map(|at| roots[at]).collect::<Vec<_>>(),
                wanted,
                &mut known,
                workspace,
            );
            unless_stopped(done).map(|()| members().zip(known).collect::<Vec<_>>())
        };
        let found = (0..groups.len()).into_par_iter().map(ask).collect::<Result<Vec<_>>>()?;
        for (at, known) in found.into_iter().flatten() {
            outcomes[at] = known;
        }
        Ok(outcomes)
    }

    /// Shows `visit` the roots' values in every combination of the parts that they depend on, 64 at a time, with the
    /// lanes that are in use. False if there are too many.
    pub(super) fn combine(&self, circuit: &Circuit, roots: &[Lit], mut visit: impl FnMut(&[u64], u64)) -> bool {
        let Some(cone) = circuit.cone_within(roots.iter().copied(), SMALL_CONE + roots.len(), |_| true) else {
            return false;
        };
        let (inputs, gates) = cone.split_at(cone.partition_point(|&var| var < circuit.inputs()));
        // Each part with its number of models, and how many combinations pass before its model changes.
        let (mut parts, mut total) = (SmallVec::<[(u32, u32, u32); 8]>::new(), 1);
        for open in inputs.iter().filter_map(|&var| self.member(var)) {
            let Part::Listed(count) = self.parts[open.part as usize] else { return false };
            if parts.iter().all(|part| part.0 != open.part) {
                parts.push((open.part, count, total));
                total *= count;
            }
            if total > COMBINATIONS {
                return false;
            }
        }
        let slot = |var: u32| cone.partition_point(|&other| other < var);
        let mut words = SmallVec::<[u64; 32]>::from_elem(0, gates.len());
        for start in (0..total).step_by(64) {
            let lanes = (total - start).min(64);
            let spread = |&var: &u32| match self
                .member(var)
                .and_then(|open| Some((open, parts.iter().find(|p| p.0 == open.part)?)))
            {
                Some((open, (_, count, stride))) => (0..lanes)
                    .fold(0, |word, lane| word | u64::from(open.holds_in((start + lane) / stride % count)) << lane),
                None => self.sample(var).map_or(0, |sample| sample.word),
            };
            let given: SmallVec<[u64; 16]> = inputs.iter().map(spread).collect();
            circuit.simulate(gates.iter().copied(), &mut words, |var| slot(var) - inputs.len(), |var| given[slot(var)]);
            let word = |var: u32| {
                if var == 0 {
                    !0
                } else {
                    given.get(slot(var)).copied().unwrap_or_else(|| words[slot(var) - inputs.len()])
                }
            };
            visit(
                &roots.iter().map(|root| root.word(word(root.var()))).collect::<SmallVec<[u64; 8]>>(),
                !0 >> (64 - lanes),
            );
        }
        true
    }

    /// Groups the roots that share a gate or a part that is costly to encode, so that they can share a solver.
    fn related(&self, circuit: &Circuit, roots: &[Lit]) -> Lists<u32> {
        if roots.is_empty() {
            return Lists::default();
        }
        let (mut marks, mut sets) = (vec![false; circuit.len()], Sets::new(circuit.len() + self.parts.len()));
        for root in roots.iter() {
            marks[root.index()] = true;
        }
        circuit.mark(
            &mut marks,
            |_| true,
            |gate, operand| {
                if operand >= circuit.inputs() {
                    sets.join(gate, operand);
                } else if let Some(open) = self.member(operand)
                    && matches!(&self.parts[open.part as usize], Part::Implicit(part) if !is_wide(part))
                {
                    sets.join(gate, circuit.len() as u32 + open.part);
                }
            },
        );
        let mut numbers = HashMap::new();
        let mut number = |root: &Lit| {
            let next = numbers.len() as u32;
            *numbers.entry(sets.find(root.var())).or_insert(next)
        };
        let members: Vec<(u32, u32)> = roots.iter().map(&mut number).zip(0..).collect();
        Lists::grouped(numbers.len(), members.iter().copied())
    }

    fn search_outcomes(
        &self,
        circuit: &Circuit,
        roots: &[Lit],
        wanted: [bool; 2],
        known: &mut [Outcomes],
        workspace: &Workspace,
    ) -> Result<()> {
        workspace.budget.check()?;
        let Inquiry { mut search, roots, .. } = self.inquire(circuit, roots, true, workspace)?;
        let mut open: Vec<(usize, usize)> = (0..roots.len()).flat_map(|at| [(at, 0), (at, 1)]).collect();
        open.retain(|&(at, value)| wanted[value] && known[at][value].is_none());
        while let Some((at, value)) = open.pop() {
            let found = search.holds(&[roots[at].is(value == 1)])?;
            known[at][value] = Some(found);
            if found {
                // The model may answer other questions too.
                for (at, value) in open.extract_if(.., |&mut (at, value)| search.value(roots[at]) == (value == 1)) {
                    known[at][value] = Some(true);
                }
            } else {
                search.forbid(&[roots[at].is(value == 1)]);
            }
        }
        Ok(())
    }

    /// The parts under `roots` must be settled. With `narrow`, models are right only on what the roots read.
    pub(super) fn inquire(
        &self,
        circuit: &Circuit,
        roots: &[Lit],
        narrow: bool,
        workspace: &Workspace,
    ) -> Result<Inquiry> {
        let (mut search, mut inputs) = (Search::new(&workspace.budget), HashMap::new());
        let cone = circuit.cone(roots.iter().copied());
        let open = cone.iter().take_while(|&&var| var < circuit.inputs()).filter_map(|&var| self.member(var));
        let mut read: Vec<(u32, u32)> = open.map(|open| (open.part, open.position() + 1)).collect();
        read.sort_unstable();
        for run in read.chunk_by(|a, b| a.0 == b.0) {
            workspace.budget.check()?;
            let (vars, read): (_, Vec<u32>) =
                (&self.vars[run[0].0 as usize], run.iter().map(|entry| entry.1).collect());
            match &self.parts[run[0].0 as usize] {
                Part::Listed(count) => {
                    let models: Vec<Lit> = (0..*count).map(|_| search.circuit.input()).collect();
                    search.at_most_one(&models);
                    search.forbid(&models.iter().map(|&model| !model).collect::<Vec<_>>());
                    let wanted =
                        if narrow { read.iter().map(|&at| vars[at as usize - 1]).collect() } else { vars.to_vec() };
                    for (var, open) in wanted.into_iter().filter_map(|var| Some((var, self.member(var)?))) {
                        inputs.insert(
                            var,
                            search
                                .circuit
                                .or((0..*count).filter(|&at| open.holds_in(at)).map(|at| models[at as usize])),
                        );
                    }
                }
                Part::Implicit(part) => {
                    let near = (narrow && is_wide(part)).then(|| surroundings(part, &read));
                    let problem = near.as_ref().map_or(&part.problem, |near| &near.1);
                    let added = search.add(problem, workspace)?;
                    if problem.pays_for_actions() || !problem.constraints.softs.is_empty() {
                        search.optimise(&added, &mut Amounts::from_elem(0, problem.levels))?;
                    }
                    let var = |at: usize| vars[near.as_ref().map_or(at, |near| near.0[at] as usize - 1)];
                    inputs.extend(added.inputs[1..].iter().enumerate().map(|(at, &lit)| (var(at), lit)));
                }
                Part::Pending(_) | Part::Replaced => return Err(crate::budget::Stopped.into()),
            }
        }
        let given = |var| {
            (var < circuit.inputs()).then(|| inputs.get(&var).copied().unwrap_or(self.resolve(Lit::new(var, true))))
        };
        let imported = search.circuit.import(circuit, &cone, |_, var| given(var));
        Ok(Inquiry { roots: roots.iter().map(|&root| imported.get(root)).collect(), search, inputs })
    }

    /// An optimum in which a condition holds, as the value of each input.
    pub fn find(&mut self, circuit: &Circuit, root: Lit, workspace: &Workspace) -> Result<Option<Vec<bool>>> {
        self.settle_under(circuit, std::iter::once(root), workspace)?;
        let Inquiry { mut search, roots, inputs } = self.inquire(circuit, &[root], false, workspace)?;
        if !search.holds(&roots)? {
            return Ok(None);
        }
        let mut model = self.best(workspace)?.found.map(|found| found.0);
        workspace.budget.check()?;
        for model in model.iter_mut() {
            for (&var, &lit) in inputs.iter() {
                model[var as usize] = search.value(lit);
            }
        }
        Ok(model)
    }
}

fn is_wide(part: &Implicit) -> bool {
    part.maximal_sets && part.problem.vars() > WIDE_PART
}

/// The conflicts among some facts and their neighbours, with those facts in the order of the new inputs.
///
/// Whether a maximal set has a fact depends only on which of its neighbours it has. So on the given facts, the maximal
/// sets of this small problem and of the whole one take the same values.
fn surroundings(part: &Implicit, facts: &[u32]) -> (Vec<u32>, Problem) {
    let constraints = &part.problem.constraints;
    let occurrences = part.occurrences.get_or_init(|| constraints.occurrences(part.problem.vars()));
    let sorted = |items: &mut dyn Iterator<Item = u32>| {
        items.collect::<std::collections::BTreeSet<u32>>().into_iter().collect::<Vec<_>>()
    };
    let touching = |vars: &[u32]| sorted(&mut vars.iter().flat_map(|&var| &occurrences[var as usize]).copied());
    let vars =
        sorted(&mut touching(facts).into_iter().flat_map(|id| constraints.scope(id as usize)).map(|lit| lit.var()));
    let given = |var| Some(vars.binary_search(&var).map_or(Lit::FALSE, |at| Lit::new(at as u32 + 1, true)));
    let near = extract(&part.problem, &vars, &touching(&vars), given);
    (vars, near)
}
