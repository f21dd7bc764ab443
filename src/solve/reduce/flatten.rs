//! Rewrites a problem into the forms that the fast paths recognise. Its optimal models stay the same.

use crate::budget::{Budget, Stopped};
use crate::logic::{Gate, Lit};
use crate::solve::{Constraints, Kind, Problem};

/// A nogood with negation becomes at most this many, and none becomes longer.
const FEW: u32 = 16;

/// What a literal comes to as a disjunction of conjunctions. All three saturate.
#[derive(Clone, Copy)]
struct Extent {
    terms: u32,
    width: u32,
    monotone: bool,
}

impl Extent {
    fn and(self, other: Self) -> Self {
        Self {
            terms: self.terms.saturating_mul(other.terms),
            width: self.width.saturating_add(other.width),
            monotone: self.monotone && other.monotone,
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            terms: self.terms.saturating_add(other.terms),
            width: self.width.max(other.width),
            monotone: self.monotone && other.monotone,
        }
    }
}

/// Replaces the gates in nogoods by the inputs behind them, as long as that makes the problem little larger.
pub(super) fn expand_gates(problem: &Problem, budget: &Budget) -> Result<Option<Constraints>, Stopped> {
    let (circuit, nogoods) = (&problem.circuit, &problem.constraints.nogoods);
    if nogoods.items().iter().all(|lit| circuit.is_input(lit.var())) {
        return Ok(None);
    }
    let mut extents: Vec<[Extent; 2]> = Vec::with_capacity(circuit.gates().len());
    let leaf = |lit| Extent { terms: 1, width: 1, monotone: problem.is_keeping(lit) };
    let extent = |extents: &[[Extent; 2]], lit: Lit| {
        lit.var()
            .checked_sub(circuit.inputs())
            .map_or_else(|| leaf(lit), |gate| extents[gate as usize][usize::from(!lit.is_positive())])
    };
    for var in circuit.gates() {
        let lits = if let Gate::And(lits) = circuit.gate(var) { lits } else { &[] };
        let all = lits.iter().map(|&lit| extent(&extents, lit)).reduce(Extent::and);
        let none = lits.iter().map(|&lit| extent(&extents, !lit)).reduce(Extent::or);
        extents.push([all.unwrap_or(leaf(Lit::new(var, true))), none.unwrap_or(leaf(Lit::new(var, false)))]);
    }

    let (mut flat, mut fuel) = (Constraints::default(), 8 * (nogoods.len() + circuit.gates().len()) + 100_000);
    let mut pending: Vec<(Vec<Lit>, usize)> = Vec::new();
    flat.nogoods.reserve(std::iter::once(nogoods));
    for (number, nogood) in nogoods.iter().enumerate() {
        budget.check_at(number)?;
        if nogood.iter().all(|lit| circuit.is_input(lit.var())) {
            flat.nogoods.push(nogood.iter().copied());
            continue;
        }
        let size = nogood.iter().map(|&lit| extent(&extents, lit)).reduce(Extent::and);
        let fits =
            |size: &Extent| size.width <= FEW && (size.terms <= FEW || (size.monotone && size.terms as usize <= fuel));
        if let [a, b] = nogood
            && let Some((a, b)) = facts_behind(problem, *a).zip(facts_behind(problem, *b))
        {
            flat.exclude_repeating([a, b].into_iter());
        } else if let Some(size) = size.filter(fits) {
            fuel = fuel.saturating_sub(size.terms as usize);
            pending.push((nogood.to_vec(), 0));
        } else {
            flat.forbid(nogood.iter().copied());
        }
        while let Some((mut lits, at)) = pending.pop() {
            match lits.get(at).map(|&lit| (lit, circuit.gate(lit.var()))) {
                None => flat.forbid(lits),
                Some((lit, Gate::And(operands))) if lit.is_positive() => {
                    lits.splice(at..=at, operands.iter().copied());
                    pending.push((lits, at));
                }
                Some((_, Gate::And(operands))) => {
                    for &operand in operands {
                        lits[at] = !operand;
                        pending.push((lits.clone(), at));
                    }
                }
                Some(_) => pending.push((lits, at + 1)),
            }
        }
    }
    let mut all = problem.constraints.with_nogoods(std::mem::take(&mut flat.nogoods));
    all.append(&flat);
    Ok(Some(all))
}

/// The facts of which a literal says that one is kept, if it says just that.
fn facts_behind<'a>(problem: &'a Problem, lit: Lit) -> Option<impl Iterator<Item = Lit> + 'a> {
    problem.circuit.disjuncts(lit).filter(|lits| lits.clone().all(|lit| problem.is_keeping(lit)))
}

/// Replaces each disjunction in a block by its facts, as when a dependency is on a view.
pub(super) fn expand_classes(problem: &Problem) -> Option<Constraints> {
    let old = &problem.constraints;
    let is_disjunction = |lit: &Lit| facts_behind(problem, *lit).is_some();
    if problem.circuit.gates().is_empty() || !old.classes.items().iter().any(is_disjunction) {
        return None;
    }
    let facts = |&lit: &Lit| facts_behind(problem, lit).map_or_else(|| vec![lit], Iterator::collect);
    Some(Constraints::gather(old.len(), old.size(), |ids, new| {
        for id in ids {
            match old.kind(id) {
                Kind::Block(block) if old.members(block).iter().any(is_disjunction) => {
                    new.exclude_repeating(old.block(block).map(|class| class.iter().flat_map(facts)));
                }
                _ => new.copy(old, id, false, |lit| lit),
            }
        }
    }))
}

/// Drops from each nogood a disjunction that a sum beside it implies, as when a rule finds its groups in the table
/// that it sums over.
pub(super) fn without_implied(problem: &Problem) -> Option<Constraints> {
    let (circuit, old) = (&problem.circuit, &problem.constraints.nogoods);
    // A sum that reaches a bound has a true term, and a conjunction a true operand.
    let implies = |lit: Lit, disjuncts: &[Lit]| {
        let is_disjunct = |lit: Lit| disjuncts.binary_search(&!lit).is_ok();
        match circuit.gate(lit.var()) {
            Gate::AtLeast { terms, .. } => lit.is_positive() && terms.iter().all(|term| is_disjunct(term.0)),
            Gate::And(operands) => lit.is_positive() && operands.iter().any(|&operand| is_disjunct(operand)),
            Gate::Input | Gate::Member(_) | Gate::Minimal(_) => false,
        }
    };
    let is_implied = |lit: Lit, nogood: &[Lit]| match circuit.gate(lit.var()) {
        Gate::And(operands) => !lit.is_positive() && nogood.iter().any(|&other| implies(other, operands)),
        Gate::Input | Gate::AtLeast { .. } | Gate::Member(_) | Gate::Minimal(_) => false,
    };
    if circuit.gates().is_empty() || !old.iter().any(|nogood| nogood.iter().any(|&lit| is_implied(lit, nogood))) {
        return None;
    }
    let nogoods = old.iter().map(|nogood| nogood.iter().copied().filter(move |&lit| !is_implied(lit, nogood)));
    Some(problem.constraints.with_nogoods(nogoods.collect()))
}
