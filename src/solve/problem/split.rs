//! Cuts what is open into components, each a problem of its own with inputs numbered from 1.

use super::constraints::{Constraints, Kind};
use super::degrees::Degrees;
use super::{Costs, Problem};
use crate::collections::bits::{Bits, Numbered};
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::logic::{Circuit, Lit, Truth};
use rayon::prelude::*;
use std::sync::Arc;

#[derive(Default)]
pub(in crate::solve) struct Split {
    /// Blocks that stand alone, and of which any one class is a repair.
    pub ties: Vec<u32>,
    /// Guesses that nothing constrains.
    pub free: Vec<u32>,
    /// Each with the variables that its inputs stand for.
    pub components: Vec<(Vec<u32>, Problem)>,
}

/// Whether the classes of a block are equally good, given that it has no other conflict.
pub(in crate::solve) fn is_tied(problem: &Problem, block: usize) -> bool {
    let mut weights = problem.constraints.block(block).map(|class| problem.cost_of(class));
    let first = weights.next();
    problem.is_by_inclusion() || weights.all(|weight| Some(weight) == first)
}

/// Splits a problem whose constraints mention no variable that `values` decides. Actions that nothing asks for are
/// set to not taken. Ties are looked for only if `degrees` are given.
pub(in crate::solve) fn split(problem: &Problem, values: &mut [Truth], degrees: Option<&Degrees>) -> Split {
    let (constraints, circuit) = (&problem.constraints, &*problem.circuit);
    let ties = Bits::of(constraints.blocks(), |block| {
        degrees.is_some_and(|degrees| constraints.members(block).iter().all(|&lit| degrees.is_private(lit)))
            && is_tied(problem, block)
    });
    let ids =
        Bits::of(constraints.len(), |id| !matches!(constraints.kind(id), Kind::Block(block) if ties.has(block))).list();
    let (mut result, scope) =
        (Split { ties: ties.list(), ..Split::default() }, |id: u32| constraints.scope(id as usize));

    let mut used = Bits::from_items(circuit.len(), ids.iter().flat_map(|&id| scope(id)).map(|lit| lit.index()));
    let mut links = Vec::new();
    if circuit.gates().any(|gate| used.has(gate as usize)) {
        let mut marks = bulk::tabulate(circuit.len(), |var| used.has(var));
        circuit.mark(&mut marks, |var| values[var as usize] == Truth::Open, |a, b| links.push((a, b)));
        used = Bits::among(&marks, |marked| marked);
    }
    let vars = used.list();
    debug_assert!(vars.iter().all(|&var| var == 0 || values[var as usize] == Truth::Open));
    // Where few variables are in use among very many, the tables below have places for those alone.
    let numbered = (16 * vars.len() < circuit.len()).then(|| Numbered::new(used.clone()));
    let place = |var: u32| numbered.as_ref().map_or(var, |numbered| numbered.below(var as usize) as u32);
    let places = numbered.as_ref().map_or(circuit.len(), Numbered::count);
    let mut sets = Sets::new(places);
    for (a, b) in links {
        sets.join(place(a), place(b));
    }
    for scope in ids.iter().map(|&id| scope(id)) {
        let first = place(scope[0].var());
        for lit in scope[1..].iter() {
            sets.join(first, place(lit.var()));
        }
    }

    let tied = result.ties.iter().flat_map(|&block| constraints.members(block as usize));
    for lit in tied {
        used.insert_if(lit.index(), true);
    }
    result.free = keep_unused(problem, &used, values);

    // The least variable of a set is an input, so it is met first, and its entry in `numbers` names the component.
    let (mut inputs, mut numbers, mut count) = (Vec::new(), vec![0u32; places], 0);
    for var in vars.into_iter().filter(|&var| circuit.is_input(var)) {
        let (at, root) = (place(var), sets.find(place(var)));
        if root == at {
            numbers[at as usize] = count;
            count += 1;
        }
        inputs.push((numbers[root as usize], var));
    }
    let ids: Vec<(u32, u32)> =
        ids.into_iter().map(|id| (numbers[sets.find(place(scope(id)[0].var())) as usize], id)).collect();
    let (inputs, ids) =
        (Lists::grouped(count as usize, inputs.iter().copied()), Lists::grouped(count as usize, ids.iter().copied()));
    for vars in inputs.iter() {
        for (&var, local) in vars.iter().zip(1..) {
            numbers[place(var) as usize] = local;
        }
    }
    let values = &*values;
    let given = |var: u32| match values[var as usize] {
        Truth::Open => circuit.is_input(var).then(|| Lit::new(numbers[place(var) as usize], true)),
        value => Some(Lit::constant(value == Truth::True)),
    };
    let component = |number: usize| (inputs[number].to_vec(), extract(problem, &inputs[number], &ids[number], given));
    result.components = (0..inputs.len()).into_par_iter().with_min_len(64).map(component).collect();
    result
}

/// Decides against each open action that is not `used`, and returns the guesses of which the same is true.
fn keep_unused(problem: &Problem, used: &Bits, values: &mut [Truth]) -> Vec<u32> {
    let is_loose = |var: usize| values[var] == Truth::Open && !used.has(var);
    let (circuit, costs) = (&problem.circuit, &problem.costs);
    let unlisted = if costs.rest == 0 { costs.listed.len().max(1) as u32..circuit.inputs() } else { 0..0 };
    let may_be_free = (1..costs.listed.len() as u32).chain(circuit.gates()).chain(unlisted);
    let is_free = |&var: &u32| is_loose(var as usize) && circuit.is_input(var) && problem.cost(var) == 0;
    let free: Vec<u32> = may_be_free.filter(is_free).collect();
    let inputs = &mut values[..problem.vars()];
    bulk::fill(inputs, 16 * bulk::CHUNK, &|_, values| {
        for value in values.iter_mut() {
            *value = if *value == Truth::Open { Truth::True } else { *value };
        }
    });
    for &var in used.list().iter().chain(&free) {
        values[var as usize] = Truth::Open;
    }
    free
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
    let cone = problem.circuit.cone_through(gates, |var| given(var).is_none());
    let imported = circuit.import(&problem.circuit, &cone, |_, var| given(var));
    let map = |lit: Lit| given(lit.var()).map_or_else(|| imported.get(lit), |new| new.is(lit.is_positive()));
    for &id in ids.iter() {
        constraints.copy(old, id as usize, !cone.is_empty(), map);
    }
    let costs = || vars.iter().map(|&var| problem.cost(var));
    let rest = costs().next().unwrap_or(0);
    let listed =
        if costs().all(|cost| cost == rest) { Vec::new() } else { std::iter::once(0).chain(costs()).collect() };
    Problem { circuit: Arc::new(circuit), constraints, costs: Costs { listed: Arc::new(listed), rest }, ..*problem }
}
