//! Hands conditions to the SAT solver, with the parts that they depend on.

use super::{Part, Solution};
use crate::budget::Stopped;
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::component::parts::Implicit;
use crate::solve::sat::search::Search;
use crate::solve::{Amounts, Problem, Workspace, extract};
use hashbrown::HashMap;
use std::collections::BTreeSet;

/// In a larger part under subset semantics, a question looks only at the facts next to it.
const LARGE_PART: usize = threshold(2000, 6);

/// A search whose models are the optima of the parts that some conditions depend on.
pub(super) struct Inquiry {
    pub search: Search,
    pub roots: Vec<Lit>,
    /// The problem's inputs that it covers.
    inputs: HashMap<u32, Lit>,
}

impl Solution {
    /// The parts under `roots` must be settled. With `narrow`, models are right only on what the roots read.
    pub(super) fn inquire(
        &self,
        circuit: &Circuit,
        roots: &[Lit],
        narrow: bool,
        workspace: &Workspace,
    ) -> Result<Inquiry> {
        let mut inquiry = Inquiry { search: Search::new(&workspace.budget), roots: Vec::new(), inputs: HashMap::new() };
        let cone = circuit.cone(roots.iter().copied());
        let members = cone.iter().take_while(|&&var| var < circuit.inputs()).filter_map(|&var| self.member(var));
        let mut read: Vec<(u32, u32)> = members.map(|member| (member.part, member.position())).collect();
        read.sort_unstable();
        for run in read.chunk_by(|a, b| a.0 == b.0) {
            workspace.budget.check()?;
            let (part, vars) = (run[0].0, &self.vars[run[0].0 as usize]);
            let positions: Vec<u32> =
                if narrow { run.iter().map(|entry| entry.1).collect() } else { (0..vars.len() as u32).collect() };
            match &self.parts[part as usize] {
                Part::Listed(_) | Part::Wide(_) => self.encode_listed(part, &positions, &mut inquiry),
                Part::Implicit(part) => {
                    let near = (narrow && is_narrowable(part)).then(|| surroundings(part, &positions));
                    let problem = near.as_ref().map_or(&part.problem, |near| &near.problem);
                    let added = inquiry.search.add(problem, workspace)?;
                    if problem.pays_for_actions() || !problem.constraints.softs.is_empty() {
                        inquiry.search.optimise(&added, &mut Amounts::from_elem(0, problem.levels))?;
                    }
                    let var = |at: usize| vars[near.as_ref().map_or(at, |near| near.inputs[at] as usize - 1)];
                    inquiry.inputs.extend(added.inputs[1..].iter().enumerate().map(|(at, &lit)| (var(at), lit)));
                }
                Part::Pending(_) | Part::Replaced => return Err(Stopped.into()),
            }
        }
        let Inquiry { search, inputs, .. } = &mut inquiry;
        let input = |var| inputs.get(&var).copied().unwrap_or_else(|| self.resolve(Lit::new(var, true)));
        let imported = search.circuit.import(circuit, &cone, |_, var| (var < circuit.inputs()).then(|| input(var)));
        inquiry.roots = roots.iter().map(|&root| imported.get(root)).collect();
        Ok(inquiry)
    }

    /// Encodes some inputs of a part by a choice among its models. Those that have none of them true count as one.
    fn encode_listed(&self, part: u32, positions: &[u32], Inquiry { search, inputs, .. }: &mut Inquiry) {
        let (mut chosen, mut choices) = (HashMap::new(), Vec::new());
        for var in positions.iter().map(|&at| self.vars[part as usize][at as usize]) {
            let models = self.true_in(self.member(var).expect("the inputs of a listed part are open"));
            for &model in &models {
                chosen.entry(model).or_insert_with(|| {
                    choices.push(search.circuit.input());
                    choices[choices.len() - 1]
                });
            }
            inputs.insert(var, search.circuit.or(models.iter().map(|model| chosen[model])));
        }
        search.at_most_one(&choices);
        if Some(choices.len() as u32) == self.models(part) {
            search.forbid(&choices.iter().map(|&choice| !choice).collect::<Vec<_>>());
        }
    }

    /// An optimum in which a condition holds, as the value of each input.
    pub fn find(&mut self, circuit: &Circuit, root: Lit, workspace: &Workspace) -> Result<Option<Vec<bool>>> {
        self.settle_under(circuit, std::iter::once(root), workspace)?;
        let Inquiry { mut search, roots, inputs } = self.inquire(circuit, &[root], false, workspace)?;
        if !search.holds(&roots)? {
            return Ok(None);
        }
        let (mut model, _) = self.best(workspace)?.proven()?;
        for (&var, &lit) in &inputs {
            model[var as usize] = search.value(lit);
        }
        Ok(Some(model))
    }
}

pub(super) fn is_narrowable(part: &Implicit) -> bool {
    part.maximal_sets && part.problem.vars() > LARGE_PART
}

struct Surroundings {
    problem: Problem,
    /// For each of its inputs, that of the whole part.
    inputs: Vec<u32>,
}

/// The conflicts among the facts at some positions of a part and their neighbours.
///
/// Whether a maximal set has a fact depends only on which of its neighbours it has. So on the given facts, the maximal
/// sets of this small problem and of the whole one take the same values.
fn surroundings(part: &Implicit, positions: &[u32]) -> Surroundings {
    let constraints = &part.problem.constraints;
    let occurrences = part.occurrences.get_or_init(|| constraints.occurrences(part.problem.vars()));
    let sorted =
        |items: &mut dyn Iterator<Item = u32>| items.collect::<BTreeSet<u32>>().into_iter().collect::<Vec<_>>();
    let touching = |vars: &[u32]| sorted(&mut vars.iter().flat_map(|&var| &occurrences[var as usize]).copied());
    let facts: Vec<u32> = positions.iter().map(|position| position + 1).collect();
    let inputs =
        sorted(&mut touching(&facts).into_iter().flat_map(|id| constraints.scope(id as usize)).map(|lit| lit.var()));
    let given = |var| Some(inputs.binary_search(&var).map_or(Lit::FALSE, |at| Lit::new(at as u32 + 1, true)));
    Surroundings { problem: extract(&part.problem, &inputs, &touching(&inputs), given), inputs }
}
