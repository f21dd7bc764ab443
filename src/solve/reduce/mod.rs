//! Reductions that decide variables without search. Each keeps every optimum.

pub(super) mod dominance;
pub(super) mod flatten;
pub(super) mod twin_blocks;

use self::dominance::{off_chain, outvoted, outweighed};
use crate::budget::Stopped;
use crate::collections::lists::Lists;
use crate::logic::{Lit, Truth};
use crate::solve::problem::constraints::Kind;
use crate::solve::problem::degrees::Counted;
use crate::solve::{Problem, Workspace};

/// After this many rounds, go on only while they still shrink the problem briskly. Search does the rest.
const ROUNDS: usize = 12;

type Rule = fn(&Counted) -> Vec<Lit>;

/// Decides what the rules can, in `values`, and returns what is left.
pub(super) fn reduce(problem: Problem, values: &mut [Truth], workspace: &Workspace) -> Result<Counted, Stopped> {
    let mut left = Counted::from(problem);
    if left.block_degrees().is_some_and(|degrees| !degrees.all_private())
        && let Some(constraints) = twin_blocks::merged(&left.problem.constraints)
    {
        left = left.problem.with(constraints).into();
    }
    // For each rule, whether the problem has changed since it last ran.
    let mut stale = [true; 5];
    for round in 0.. {
        let rules: [(&str, Rule); 5] = [
            ("propagation", if round == 0 { |left| forced(&left.problem) } else { |left| cascaded(&left.problem) }),
            ("no conflict", |left| unreached(&left.problem)),
            ("block dominance", outweighed),
            ("block majorities", outvoted),
            ("heaviest chain", off_chain),
        ];
        let size = left.problem.constraints.size();
        for (at, (name, rule)) in rules.into_iter().enumerate() {
            workspace.budget.check()?;
            let mut decided = if std::mem::take(&mut stale[at]) { rule(&left) } else { Vec::new() };
            decided.retain(|lit| values[lit.index()] == Truth::Open);
            if decided.is_empty() {
                continue;
            }
            // Of two opposite units, the later one wins, and the other's nogood becomes empty.
            for lit in decided.iter() {
                values[lit.index()] = lit.is_positive().into();
            }
            workspace.credit(name, decided.len());
            left = left.problem.assign(values).into();
            // What is left after `unreached` is all reached.
            stale = std::array::from_fn(|rule| (rule, at) != (1, 1));
        }
        let shrunk = size - left.problem.constraints.size().min(size);
        if shrunk == 0 || (round >= ROUNDS && shrunk < size / 16) || left.problem.constraints.is_contradictory() {
            break;
        }
    }
    Ok(left)
}

/// A nogood of one input decides it.
fn forced(problem: &Problem) -> Vec<Lit> {
    let units = problem
        .constraints
        .nogoods
        .iter()
        .filter(|nogood| nogood.len() == 1 && problem.circuit.is_input(nogood[0].var()));
    units.map(|nogood| !nogood[0]).collect()
}

/// So does a nogood whose other literals are decided true, however long the cascade.
fn cascaded(problem: &Problem) -> Vec<Lit> {
    let (mut decided, nogoods) = (forced(problem), &problem.constraints.nogoods);
    if decided.is_empty() {
        return decided;
    }
    let (occurrences, mut values) =
        (problem.constraints.occurrences(problem.circuit.len()), Truth::unknown(problem.circuit.len()));
    let (mut missing, mut next): (Vec<usize>, _) = (nogoods.iter().map(<[Lit]>::len).collect(), 0);
    while let Some(&lit) = decided.get(next) {
        next += 1;
        if values[lit.index()] != Truth::Open {
            continue;
        }
        values[lit.index()] = lit.is_positive().into();
        for id in occurrences[lit.index()].iter().map(|&id| id as usize).take_while(|&id| id < nogoods.len()) {
            let is_new = nogoods[id].binary_search(&lit).is_ok();
            missing[id] -= usize::from(is_new);
            if is_new && missing[id] == 1 {
                let last = nogoods[id]
                    .iter()
                    .filter(|lit| lit.truth(&values) == Truth::Open && problem.circuit.is_input(lit.var()));
                decided.extend(last.map(|&lit| !lit));
            }
        }
    }
    decided
}

/// An action that no violation reaches is never taken.
///
/// A nogood is asleep while it needs some action that is not reached. Once awake, it reaches every action that could
/// help to falsify it. Undoing all unreached actions of a model wakes nothing and makes nothing awake true, so it
/// gives a model that is smaller and cheaper.
fn unreached(problem: &Problem) -> Vec<Lit> {
    let (constraints, circuit) = (&problem.constraints, &*problem.circuit);
    if problem.is_monotone() && constraints.softs.iter().all(|soft| problem.is_keeping(soft.lit)) {
        return Vec::new();
    }
    let guards = |id: usize| {
        let lits = if let Kind::Block(_) | Kind::Chain(_) = constraints.kind(id) { &[] } else { constraints.scope(id) };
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
                stack.extend(if asleep[id] == 0 { constraints.scope(id) } else { &[] });
            }
        } else if circuit.family(lit.var()).is_none_or(|family| families.insert((family, lit.is_positive()))) {
            circuit.each_operand(lit.var(), |operand| stack.push(operand.is(lit.is_positive())));
        }
    }
    let used = circuit.used_by(constraints.lits());
    let keeping = (1..circuit.inputs()).filter(|&var| used[var as usize]).map(|var| Lit::new(var, true));
    keeping.filter(|&lit| problem.is_keeping(lit) && !unwanted[lit.0 as usize]).collect()
}
