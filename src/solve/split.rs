//! Cuts what is open into components, each a problem of its own with inputs numbered from 1.

use super::constraints::{Constraints, Kind};
use super::dominance::{Degrees, has_block_of_facts};
use super::problem::{Prices, Problem};
use crate::lists::Lists;
use crate::logic::{Circuit, Lit, Truth};
use crate::sets::Sets;
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Split {
    /// Blocks of at most 64 classes that stand alone, and of which any one class is a repair.
    pub ties: Vec<usize>,
    /// Guesses that nothing constrains.
    pub free: Vec<u32>,
    /// Each with the variables that its inputs stand for.
    pub components: Vec<(Vec<u32>, Problem)>,
}

/// Whether the classes of a block are equally good, given that it has no other conflict.
pub(super) fn is_tied(problem: &Problem, block: usize) -> bool {
    let mut weights =
        problem.constraints.block(block).map(|class| class.iter().map(|lit| problem.price(lit.var())).sum::<i128>());
    let first = weights.next();
    problem.subset || weights.all(|weight| Some(weight) == first)
}

/// Splits a problem whose constraints mention no variable that `values` decides. Actions that nothing asks for are
/// set to not taken.
pub(super) fn split(problem: &Problem, values: &mut [Truth], find_ties: bool) -> Split {
    let (constraints, circuit) = (&problem.constraints, &*problem.circuit);
    let (mut result, mut ids) = (Split::default(), Vec::new());
    let degrees = (find_ties && has_block_of_facts(problem)).then(|| Degrees::new(problem));
    let (mut used, mut sets) = (vec![false; circuit.len()], Sets::new(circuit.len()));
    for id in 0..constraints.len() {
        let scope = constraints.scope(id);
        match (constraints.kind(id), &degrees) {
            (Kind::Block(block), Some(degrees))
                if constraints.block(block).len() <= 64
                    && scope.iter().all(|&lit| degrees.is_private(lit))
                    && is_tied(problem, block) =>
            {
                result.ties.push(block);
            }
            _ => {
                ids.push(id as u32);
                for lit in scope {
                    used[lit.index()] = true;
                    sets.join(scope[0].var(), lit.var());
                }
            }
        }
    }
    circuit.mark(&mut used, |var| values[var as usize] == Truth::Open, |a, b| sets.join(a, b));

    // The least variable of a set is an input, so it is met first, and its entry in `numbers` names the component.
    let (mut inputs, mut numbers, mut count) = (Vec::new(), vec![0u32; circuit.len()], 0);
    for var in (1..circuit.len() as u32).filter(|&var| circuit.is_input(var)) {
        if used[var as usize] {
            let root = sets.find(var);
            if root == var {
                (numbers[var as usize], count) = (count, count + 1);
            }
            inputs.push((numbers[root as usize], var));
        } else if values[var as usize] == Truth::Open {
            if problem.price(var) > 0 { values[var as usize] = Truth::True } else { result.free.push(var) }
        }
    }
    result.ties.iter().flat_map(|&block| constraints.members(block)).for_each(|lit| values[lit.index()] = Truth::Open);
    let ids: Vec<(u32, u32)> =
        ids.into_iter().map(|id| (numbers[sets.find(constraints.scope(id as usize)[0].var()) as usize], id)).collect();
    let (inputs, ids) =
        (Lists::grouped(count as usize, inputs.iter().copied()), Lists::grouped(count as usize, ids.iter().copied()));
    inputs.iter().for_each(|vars| vars.iter().zip(1..).for_each(|(&var, local)| numbers[var as usize] = local));
    let values = &*values;
    let given = |var: u32| match values[var as usize] {
        Truth::Open => circuit.is_input(var).then(|| Lit::new(numbers[var as usize], true)),
        value => Some(Lit::constant(value == Truth::True)),
    };
    let component = |number: usize| (inputs[number].to_vec(), extract(problem, &inputs[number], &ids[number], given));
    result.components = (0..inputs.len()).into_par_iter().with_min_len(64).map(component).collect();
    result
}

/// The problem of some constraints alone. `given` has the new literal of each input, and may decide gates.
pub(crate) fn extract(
    problem: &Problem,
    vars: &[u32],
    ids: &[u32],
    given: impl Fn(u32) -> Option<Lit> + Copy,
) -> Problem {
    let (old, mut circuit, mut constraints) =
        (&problem.constraints, Circuit::new(vars.len() as u32 + 1), Constraints::default());
    let gates = ids.iter().flat_map(|&id| old.scope(id as usize)).copied().filter(|lit| given(lit.var()).is_none());
    let cone = problem.circuit.cone_within(gates, usize::MAX, |var| given(var).is_none()).unwrap_or_default();
    let imported = circuit.import(&problem.circuit, &cone, |_, var| given(var));
    let map = |lit: Lit| given(lit.var()).map_or_else(|| imported.get(lit), |new| new.is(lit.is_positive()));
    ids.iter().for_each(|&id| constraints.copy(old, id as usize, !cone.is_empty(), map));
    let prices = || vars.iter().map(|&var| problem.price(var));
    let rest = prices().next().unwrap_or(0);
    let listed =
        if prices().all(|price| price == rest) { Vec::new() } else { std::iter::once(0).chain(prices()).collect() };
    Problem { circuit: Arc::new(circuit), constraints, prices: Prices { listed: Arc::new(listed), rest }, ..*problem }
}
