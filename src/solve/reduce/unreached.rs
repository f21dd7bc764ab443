//! Keeps the facts that no violation can reach.

use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::solve::{Kind, Problem};

/// An action that no violation reaches is never taken.
///
/// A nogood is asleep while it needs some action that is not reached. Once awake, it reaches every action that could
/// help to falsify it. Undoing all unreached actions of a model wakes nothing and makes nothing awake true, so it
/// gives a model that is smaller and cheaper.
pub(super) fn unreached(problem: &Problem) -> Vec<Lit> {
    let (constraints, circuit) = (&problem.constraints, &*problem.circuit);
    if problem.is_monotone() && constraints.softs.iter().all(|soft| problem.is_keeping(soft.lit)) {
        return Vec::new();
    }
    let guards = |id: usize| {
        let lits = match constraints.kind(id) {
            Kind::Block(_) | Kind::Chain(_) | Kind::Orthant(_) => &[],
            Kind::Nogood(_) | Kind::Soft(_) => constraints.scope(id),
        };
        lits.iter().filter(|&&lit| problem.is_keeping(!lit))
    };
    let ids = 0..if problem.is_by_inclusion() { constraints.hard() } else { constraints.len() };
    let mut asleep: Vec<u32> = ids.clone().map(|id| guards(id).count() as u32).collect();
    let guarded =
        Lists::grouped(problem.vars(), ids.clone().flat_map(|id| guards(id).map(move |lit| (lit.var(), id as u32))));
    // The literals that some constraint would rather have false.
    let mut unwanted = vec![false; 2 * circuit.len()];
    let mut stack: Vec<Lit> = ids.filter(|&id| asleep[id] == 0).flat_map(|id| constraints.scope(id)).copied().collect();
    let mut families = hashbrown::HashSet::new();
    while let Some(lit) = stack.pop() {
        if std::mem::replace(&mut unwanted[lit.0 as usize], true) {
            continue;
        }
        if problem.is_keeping(lit) {
            for id in guarded[lit.index()].iter().map(|&id| id as usize) {
                asleep[id] -= 1;
                if asleep[id] == 0 {
                    stack.extend(constraints.scope(id));
                }
            }
        } else if circuit.family(lit.var()).is_none_or(|family| families.insert((family, lit.is_positive()))) {
            circuit.each_operand(lit.var(), |operand| stack.push(operand.is(lit.is_positive())));
        }
    }
    let used = circuit.used_by(constraints.lits());
    let keeping = (1..circuit.inputs()).filter(|&var| used[var as usize]).map(|var| Lit::new(var, true));
    keeping.filter(|&lit| problem.is_keeping(lit) && !unwanted[lit.0 as usize]).collect()
}
