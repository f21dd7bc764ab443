//! Drops the references to a key of which every repair keeps some row.
//!
//! A *target* is a block, or a fact that is in none. A nogood *refers* to a target if it needs all of it to be gone. If
//! nothing but its block speaks against some member of a target, then a model without any member improves by taking
//! that one back. So no optimum breaks a nogood that refers to such a target, and without those nogoods the optima are
//! the same. Dropping them frees the referring facts in turn, so this is a greatest fixpoint: all targets are taken
//! to be kept, until shown otherwise.

use crate::budget::{Budget, Stopped};
use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::logic::{Gate, Lit, Truth};

use crate::solve::{Constraints, Problem};

const NONE: u32 = u32::MAX;

pub(super) fn without_kept_targets(
    problem: &Problem,
    values: &[Truth],
    budget: &Budget,
) -> Result<Option<Constraints>, Stopped> {
    let nogoods = &problem.constraints.nogoods;
    if nogoods.items().iter().all(|&lit| problem.is_keeping(lit)) {
        return Ok(None);
    }
    let mut targets = Targets::new(problem, values);
    let of_gate = bulk::tabulate(problem.circuit.gates().len(), |gate| {
        match problem.circuit.gate(problem.circuit.inputs() + gate as u32) {
            Gate::And(operands) => targets.referred_to(operands),
            Gate::Input | Gate::AtLeast { .. } | Gate::Member(_) | Gate::Minimal(_) => NONE,
        }
    });
    let referred = bulk::tabulate(nogoods.len(), |number| {
        let gates = nogoods[number].iter().filter(|lit| lit.is_positive() && lit.index() >= problem.vars());
        gates.map(|gate| of_gate[gate.index() - problem.vars()]).fold(targets.referred_to(&nogoods[number]), u32::min)
    });
    if referred.iter().all(|&target| target == NONE) {
        return Ok(None);
    }
    budget.check()?;

    // The nogoods that stay speak against their facts, which may cost a target its last free member.
    let pairs = referred.iter().copied().zip(0u32..).filter(|pair| pair.0 != NONE);
    let referrers = Lists::grouped(targets.free.len(), pairs);
    let is_kept =
        |targets: &Targets, number: usize| referred[number] != NONE && targets.free[referred[number] as usize] > 0;
    let mut staying: Vec<u32> =
        (0..nogoods.len() as u32).filter(|&number| !is_kept(&targets, number as usize)).collect();
    while let Some(number) = staying.pop() {
        for &lit in &nogoods[number as usize] {
            if let Some(lost) = targets.object(lit) {
                staying.extend(&referrers[lost]);
            }
        }
    }
    let left: Lists<Lit> =
        (0..nogoods.len()).filter(|&at| !is_kept(&targets, at)).map(|at| nogoods[at].iter().copied()).collect();
    Ok((left.len() < nogoods.len()).then(|| problem.constraints.with_nogoods(left)))
}

/// The blocks are the first targets. After them comes one for each variable.
struct Targets<'a> {
    problem: &'a Problem,
    /// The target of each variable.
    of: Vec<u32>,
    /// The variables that cannot be taken back freely.
    opposed: Bits,
    /// For each target, its number of other members.
    free: Vec<u32>,
}

impl<'a> Targets<'a> {
    fn new(problem: &'a Problem, values: &[Truth]) -> Self {
        let (constraints, circuit, blocks) = (&problem.constraints, &*problem.circuit, problem.constraints.blocks());
        let mut of: Vec<u32> = (blocks as u32..).take(problem.vars()).collect();
        let mut opposed = Bits::of(problem.vars(), |var| problem.cost(var as u32) == 0 || values[var] != Truth::Open);
        let mut unwanted = Vec::new();
        for block in 0..blocks {
            for &lit in constraints.members(block) {
                if problem.is_keeping(lit) && of[lit.index()] as usize >= blocks {
                    of[lit.index()] = block as u32;
                } else {
                    unwanted.push(lit);
                }
            }
        }
        // Whatever could make a gate, a soft constraint or a second conflict true is opposed.
        unwanted.extend(constraints.chains.items().iter().chain(constraints.orthants.items()));
        unwanted.extend(constraints.softs.iter().map(|soft| soft.lit));
        unwanted.extend(constraints.nogoods.items().iter().filter(|lit| lit.index() >= problem.vars()));
        for lit in circuit.monotone_inputs(unwanted).into_iter().filter(|&lit| problem.is_keeping(lit)) {
            opposed.insert_if(lit.index(), true);
        }
        let mut free = vec![0; blocks + problem.vars()];
        for var in (0..problem.vars()).filter(|&var| !opposed.has(var)) {
            free[of[var] as usize] += 1;
        }
        Self { problem, of, opposed, free }
    }

    /// A target that must be gone for all of some sorted literals to hold.
    fn referred_to(&self, lits: &[Lit]) -> u32 {
        let constraints = &self.problem.constraints;
        let mut targets = lits.iter().filter(|&&lit| self.problem.is_keeping(!lit)).map(|lit| self.of[lit.index()]);
        let is_gone = |&target: &u32| {
            let is_denied = |member: &Lit| lits.binary_search(&!*member).is_ok();
            target as usize >= constraints.blocks() || constraints.members(target as usize).iter().all(is_denied)
        };
        targets.find(|target| self.free[*target as usize] > 0 && is_gone(target)).unwrap_or(NONE)
    }

    /// Takes note that a constraint would rather have a literal false. Returns the target that is lost by this.
    fn object(&mut self, lit: Lit) -> Option<usize> {
        if !self.problem.is_keeping(lit) || self.opposed.has(lit.index()) {
            return None;
        }
        self.opposed.insert_if(lit.index(), true);
        let target = self.of[lit.index()] as usize;
        self.free[target] -= 1;
        (self.free[target] == 0).then_some(target)
    }
}
