//! Subset minimality for the general solver.

use super::search::Search;
use crate::budget::Stopped;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::problem::constraints::Constraints;
use crate::solve::{Problem, Workspace};
use hashbrown::{HashMap, HashSet};

/// Nogoods that say: an action is taken only if undoing it alone would break a constraint.
///
/// Every minimal model satisfies them. Under conflicts among facts, they describe the minimal models exactly. An action
/// that a gate depends on gets none. There must be no chains.
pub(in crate::solve) fn justify_actions(
    circuit: &mut Circuit,
    constraints: &Constraints,
    keeping: &[Lit],
) -> Vec<Vec<Lit>> {
    let gates = constraints.hard_lits().filter(|lit| !circuit.is_input(lit.var()));
    let behind_gates: HashSet<u32> = circuit.cone(gates).into_iter().collect();
    let mut nogoods: Vec<Vec<Lit>> =
        keeping.iter().filter(|lit| !behind_gates.contains(&lit.var())).map(|&lit| vec![!lit]).collect();
    let mut positions: HashMap<Lit, usize> = nogoods.iter().enumerate().map(|(at, nogood)| (!nogood[0], at)).collect();
    for lit in constraints.classes.items() {
        if let Some(at) = positions.remove(&!*lit) {
            nogoods[at].clear();
        }
    }
    for nogood in constraints.nogoods.iter() {
        for (lit, &at) in nogood.iter().filter_map(|lit| Some((lit, positions.get(lit)?))) {
            nogoods[at].push(!circuit.and(nogood.iter().copied().filter(|other| other != lit)));
        }
    }
    for block in 0..constraints.blocks() {
        let any = circuit.or(constraints.members(block).iter().copied());
        for class in constraints.block(block) {
            let own = circuit.or(class.iter().copied());
            let rival = circuit.and([any, !own]);
            for &at in class.iter().filter_map(|lit| positions.get(lit)) {
                nogoods[at].push(!rival);
            }
        }
    }
    nogoods.retain(|nogood| !nogood.is_empty());
    nogoods
}

/// A second solver that looks for a model with fewer of the actions of a given one.
pub(in crate::solve) struct SubsetCheck {
    smaller: Box<Search>,
    /// Each input in the main search and in `smaller`, and whether it is an action.
    inputs: Vec<(Lit, Lit, bool)>,
    /// The hard constraints of the main search as a circuit that stays as it is: each root is a violation.
    circuit: Circuit,
    violations: Vec<Lit>,
}

impl SubsetCheck {
    pub fn new(
        problem: &Problem,
        main: &mut Circuit,
        constraints: &Constraints,
        outer: &[Lit],
        workspace: &Workspace,
    ) -> Result<Self> {
        let mut smaller = Box::new(Search::new(&workspace.budget));
        let inner = smaller.constrain(problem, workspace)?.0.inputs;
        let inputs = (1..outer.len()).map(|var| (outer[var], inner[var], problem.cost(var as u32) > 0)).collect();
        let mut circuit = main.clone();
        let mut violations: Vec<Lit> =
            constraints.nogoods.iter().map(|nogood| circuit.and(nogood.iter().copied())).collect();
        for block in 0..constraints.blocks() {
            let classes: Vec<(Lit, i128)> =
                constraints.block(block).map(|class| (circuit.or(class.iter().copied()), 1)).collect();
            let sum = circuit.sum(classes);
            violations.push(circuit.at_least(sum, 2));
        }
        Ok(Self { smaller, inputs, circuit, violations })
    }

    /// If the last model is not minimal: a nogood against every model that the same changes would make smaller.
    pub fn refute(&mut self, main: &mut Search) -> Result<Option<Vec<Lit>>, Stopped> {
        let actions = |kept: bool| {
            self.inputs
                .iter()
                .filter(move |input| input.2)
                .filter(|input| main.value(input.0) == kept)
                .map(|input| input.1)
                .collect::<Vec<_>>()
        };
        if !self.smaller.holds_with_some(&actions(true), actions(false))? {
            return Ok(None);
        }
        let differing = || self.inputs.iter().filter(|input| main.value(input.0) != self.smaller.value(input.1));
        let mut nogood: Vec<Lit> = differing().filter(|input| input.2).map(|input| !input.0).collect();
        let changes: HashMap<u32, Lit> =
            differing().map(|input| (input.0.var(), Lit::constant(self.smaller.value(input.1)))).collect();
        let mut touched = vec![false; self.circuit.len()];
        for var in self.circuit.gates() {
            let mut any = changes.contains_key(&var);
            self.circuit.each_operand(var, |lit| any |= touched[lit.index()]);
            touched[var as usize] = any;
        }
        let violations: Vec<Lit> = self.violations.iter().copied().filter(|lit| touched[lit.index()]).collect();
        let cone = self.circuit.cone(violations.iter().copied());
        let given =
            |var: u32| self.circuit.is_input(var).then(|| changes.get(&var).copied().unwrap_or(Lit::new(var, true)));
        let changed = main.circuit.import(&self.circuit, &cone, |_, var| given(var));
        nogood.extend(violations.into_iter().map(|violation| !changed.get(violation)));
        Ok(Some(nogood))
    }
}
