//! The general solver: a circuit and its constraints as clauses, for MaxSAT and for questions about the optima.
//!
//! Three things are too large to encode up front, and are added when a model breaks them: that no loop supports itself,
//! that no smaller set of guesses would do where that is asked, and, under subset semantics, that no smaller set of actions would do.

use super::cadical::{Outcome, Sat};
use super::maxsat::{Oracle, minimise};
use super::minimal::{SubsetCheck, justify_actions};
use super::sums;
use crate::budget::{Budget, Stopped};
use crate::diagnostic::Result;
use crate::logic::{Circuit, Clauses, Gate, Lister, Lit};
use crate::solve::Workspace;
use crate::solve::problem::constraints::Constraints;
use crate::solve::problem::{Amounts, Problem};
use hashbrown::HashMap;

pub(in crate::solve) struct Search {
    /// Anything added here is encoded when it is first used.
    pub circuit: Circuit,
    sat: Sat,
    /// The solver's literal for each variable of the circuit that is encoded.
    lits: Vec<Lit>,
    /// For each loop: its first variable, and the solver's literal for the body of each rule.
    loops: Vec<(u32, Vec<Lit>)>,
    /// The gates that check minimality, which have no clauses at first.
    minimals: Vec<u32>,
    subset_checks: Vec<SubsetCheck>,
    /// The inputs of the problem being optimised, and their values in its best model so far.
    watched: Vec<Lit>,
    pub best: Option<Vec<bool>>,
}

/// A problem that has been added to a search.
pub(in crate::solve) struct Added {
    /// The literal of each of its inputs, after the constant.
    pub inputs: Vec<Lit>,
    /// What is paid at each level.
    levels: Vec<Vec<(Lit, i128)>>,
}

/// True atoms that only support each other, as the solver's literals.
struct Unfounded {
    atoms: Vec<Lit>,
    /// The bodies that could support them from outside, which are all false.
    outside: Vec<Lit>,
}

impl Search {
    pub fn new(budget: &Budget) -> Self {
        let (sat, lits, circuit) = (Sat::new(budget), vec![Lit::TRUE], Circuit::default());
        Self {
            circuit,
            sat,
            lits,
            loops: Vec::new(),
            minimals: Vec::new(),
            subset_checks: Vec::new(),
            watched: Vec::new(),
            best: None,
        }
    }

    /// Adds the hard constraints of a component, on new inputs, leaving minimality aside.
    pub fn constrain(&mut self, problem: &Problem, workspace: &Workspace) -> Result<(Added, Constraints)> {
        let problem = problem.spelled_out(workspace)?;
        let inputs: Vec<Lit> =
            std::iter::once(Lit::TRUE).chain((1..problem.vars()).map(|_| self.circuit.input())).collect();
        let cone = problem.circuit.cone(problem.constraints.lits().filter(|lit| lit.index() >= inputs.len()));
        let imported = self.circuit.import(&problem.circuit, &cone, |_, var| inputs.get(var as usize).copied());
        let map =
            |lit: Lit| inputs.get(lit.index()).map_or_else(|| imported.get(lit), |input| input.is(lit.is_positive()));
        let mut constraints = Constraints::default();
        for id in 0..problem.constraints.len() {
            workspace.budget.check_at(id)?;
            constraints.copy(&problem.constraints, id, !cone.is_empty(), map);
        }
        for nogood in constraints.nogoods.iter() {
            workspace.budget.check()?;
            self.forbid(nogood);
        }
        for block in 0..constraints.blocks() {
            workspace.budget.check()?;
            let classes: Vec<Lit> =
                constraints.block(block).map(|class| self.circuit.or(class.iter().copied())).collect();
            self.at_most_one(&classes);
        }
        let mut levels = vec![Vec::new(); problem.levels];
        for var in (1..inputs.len()).filter(|&var| problem.cost(var as u32) > 0) {
            self.prefer(inputs[var]);
            if problem.pays_for_actions() {
                levels[problem.action_level].push((!inputs[var], problem.cost(var as u32)));
            }
        }
        for soft in constraints.softs.iter() {
            levels[soft.level as usize].push((soft.lit, soft.cost));
        }
        Ok((Added { inputs, levels }, constraints))
    }

    /// Adds a component, so that the models are those that it allows, at any cost.
    pub fn add(&mut self, problem: &Problem, workspace: &Workspace) -> Result<Added> {
        let (added, constraints) = self.constrain(problem, workspace)?;
        if problem.is_by_inclusion() {
            let actions: Vec<usize> = (1..problem.vars()).filter(|&var| problem.cost(var as u32) > 0).collect();
            let keeping: Vec<Lit> = actions.iter().map(|&var| added.inputs[var]).collect();
            for unjustified in justify_actions(&mut self.circuit, &constraints, &keeping) {
                self.forbid(&unjustified);
            }
            if !problem.is_monotone() && !actions.is_empty() {
                let check = SubsetCheck::new(problem, &mut self.circuit, &constraints, &added.inputs, workspace)?;
                self.subset_checks.push(check);
            }
        }
        Ok(added)
    }

    /// Keeps only the optimal models of an added problem, with one in `best`. False if it has no model.
    pub fn optimise(&mut self, added: &Added, lower_bound: &mut Amounts) -> Result<bool, Stopped> {
        (self.watched, self.best) = (added.inputs.clone(), None);
        for (softs, lower_bound) in added.levels.iter().zip(lower_bound).filter(|(softs, _)| !softs.is_empty()) {
            if self.least(softs, Lit::TRUE, lower_bound)?.is_none() {
                return Ok(false);
            }
        }
        if self.best.is_none() && self.holds(&[])? {
            self.record();
        }
        self.watched.clear();
        Ok(self.best.is_some())
    }

    /// The least that the true literals can weigh when `guard` holds. From then on, `guard` implies that weight.
    pub fn least(
        &mut self,
        softs: &[(Lit, i128)],
        guard: Lit,
        lower_bound: &mut i128,
    ) -> Result<Option<i128>, Stopped> {
        let softs: Vec<(Lit, i128)> = softs.iter().map(|&(lit, weight)| (self.encoded(lit), weight)).collect();
        let guard = self.encoded(guard);
        minimise(self, &softs, guard, lower_bound)
    }

    pub fn forbid(&mut self, lits: &[Lit]) {
        let clause: smallvec::SmallVec<[Lit; 8]> = lits.iter().map(|&lit| !self.encoded(lit)).collect();
        self.sat.add(&clause);
    }

    pub fn at_most_one(&mut self, lits: &[Lit]) {
        let lits: Vec<Lit> = lits.iter().map(|&lit| self.encoded(lit)).collect();
        self.sat.at_most_one(&lits);
    }

    pub fn prefer(&mut self, lit: Lit) {
        let lit = self.encoded(lit);
        self.sat.prefer(lit);
    }

    /// Whether there is a model with all these literals.
    pub fn holds(&mut self, lits: &[Lit]) -> Result<bool, Stopped> {
        self.encode();
        let assumptions: Vec<Lit> = lits.iter().map(|&lit| self.known(lit)).collect();
        Ok(self.solve(&assumptions, None)? == Outcome::Sat)
    }

    /// Whether there is a model with all of `lits` and some of `any`.
    pub fn holds_with_some(&mut self, lits: &[Lit], any: impl IntoIterator<Item = Lit>) -> Result<bool, Stopped> {
        let asked = self.circuit.input();
        self.forbid(&any.into_iter().map(|lit| !lit).chain([asked]).collect::<Vec<_>>());
        let holds = self.holds(&[lits, &[asked]].concat())?;
        self.forbid(&[asked]);
        Ok(holds)
    }

    /// Whether the last question failed because of this one of its literals.
    pub fn is_to_blame(&mut self, lit: Lit) -> bool {
        self.sat.failed(self.known(lit))
    }

    /// The value of a literal in the last model.
    pub fn value(&self, lit: Lit) -> bool {
        self.sat.value(self.known(lit))
    }

    pub fn values(&self, lits: &[Lit]) -> Vec<bool> {
        lits.iter().map(|&lit| self.value(lit)).collect()
    }

    /// Rules out the last model's values of these literals.
    pub fn exclude_last(&mut self, lits: &[Lit]) {
        self.forbid(&lits.iter().map(|&lit| lit.is(self.value(lit))).collect::<Vec<_>>());
    }

    /// For another solver: the clauses so far, and their literal for each variable of the circuit.
    pub fn encoding(&mut self) -> Result<(&Sat, &[Lit]), Stopped> {
        self.encode();
        self.sat.check()?;
        Ok((&self.sat, &self.lits))
    }

    /// Whether the lister's model is none of the circuit. If so, the lister has a lemma against it, or there is more to
    /// encode.
    pub fn refutes(&mut self, lister: &mut Lister) -> Result<bool, Stopped> {
        self.sat.adopt(|lit| lister.holds(lit));
        let sets = self.unfounded_sets();
        for Unfounded { atoms, outside } in &sets {
            lister.add_lemma(&[&outside[..], &[!atoms[0]]].concat());
        }
        Ok(!sets.is_empty() || self.refute_minimals()?)
    }

    /// Whether that can happen.
    pub fn has_checks(&self) -> bool {
        !self.loops.is_empty() || !self.minimals.is_empty()
    }

    fn known(&self, lit: Lit) -> Lit {
        self.lits[lit.index()].is(lit.is_positive())
    }

    fn encoded(&mut self, lit: Lit) -> Lit {
        if lit.index() >= self.lits.len() {
            self.encode();
        }
        self.known(lit)
    }

    /// Gives clauses to the gates that have none yet.
    fn encode(&mut self) {
        let new = self.lits.len() as u32..self.circuit.len() as u32;
        let (mut bounds, mut reached) = (HashMap::<u32, Vec<i128>>::new(), HashMap::new());
        for var in new.clone().rev() {
            if let Gate::AtLeast { sum, bound, .. } = self.circuit.gate(var) {
                bounds.entry(sum).or_default().push(bound);
            }
        }
        let Self { circuit, sat, lits, loops, minimals, .. } = self;
        for var in new {
            let known = |lits: &[Lit], lit: Lit| lits[lit.index()].is(lit.is_positive());
            let lit = match circuit.gate(var) {
                Gate::Input => sat.fresh(),
                Gate::And(all) => sat.and(all.iter().map(|&lit| known(lits, lit))),
                Gate::AtLeast { sum, terms, .. } => {
                    let terms = || terms.iter().map(|&(lit, weight)| (known(lits, lit), weight)).collect::<Vec<_>>();
                    reached
                        .entry(sum)
                        .or_insert_with(|| sums::at_least(sat, &terms(), &bounds[&sum]))
                        .pop()
                        .expect("each bound has a literal")
                }
                Gate::Member(cycle) if cycle.first == var => {
                    lits.extend(cycle.vars().map(|_| sat.fresh()));
                    let (atoms, mut bodies) = (&lits[var as usize..], Vec::new());
                    let mut supports: Vec<Vec<Lit>> = atoms.iter().map(|&atom| vec![!atom]).collect();
                    for (head, condition, premises) in cycle.rules.rules() {
                        let body = sat.and(premises.iter().map(|&p| atoms[p as usize]).chain([known(lits, condition)]));
                        sat.add(&[!body, atoms[head as usize]]);
                        supports[head as usize].push(body);
                        bodies.push(body);
                    }
                    for clause in supports.iter() {
                        sat.add(clause);
                    }
                    loops.push((var, bodies));
                    continue;
                }
                Gate::Member(_) => continue,
                Gate::Minimal(_) => {
                    minimals.push(var);
                    sat.fresh()
                }
            };
            lits.push(lit);
        }
    }

    /// Those of the last model.
    fn unfounded_sets(&self) -> Vec<Unfounded> {
        let mut found = Vec::new();
        for (first, bodies) in &self.loops {
            let Gate::Member(cycle) = self.circuit.gate(*first) else { continue };
            let founded = cycle.rules.least_model(cycle.atoms, |lit| self.value(lit).into(), |_| ());
            let atom = |atom: u32| Lit::new(first + atom, true);
            let unfounded = |at: u32| founded[at as usize] == 0 && self.value(atom(at));
            if !(0..cycle.atoms as u32).any(unfounded) {
                continue;
            }
            // Each cycle of rules that fire gets a clause of its own, which is stronger than one for all.
            let mut firing = crate::logic::Definitions::default();
            for (rule, (head, _, premises)) in cycle.rules.rules().enumerate() {
                if unfounded(head) && self.sat.value(bodies[rule]) {
                    firing.push(head, Lit::TRUE, premises.iter().copied().filter(|&premise| unfounded(premise)));
                }
            }
            let sets = firing.cycles(cycle.atoms);
            let (numbers, mut outside) = (crate::collections::scc::numbering(&sets), vec![Vec::new(); sets.len()]);
            for (rule, (head, _, premises)) in cycle.rules.rules().enumerate() {
                let number = numbers[head as usize];
                if unfounded(head) && premises.iter().all(|&premise| numbers[premise as usize] != number) {
                    outside[number as usize].push(bodies[rule]);
                }
            }
            for (set, outside) in sets.iter().zip(outside) {
                if unfounded(set[0]) && outside.iter().all(|&body| !self.sat.value(body)) {
                    found.push(Unfounded { atoms: set.iter().map(|&at| self.known(atom(at))).collect(), outside });
                }
            }
        }
        found
    }

    /// Says that each unfounded set needs a rule from outside. False if there is none.
    fn refute_unfounded(&mut self) -> bool {
        let sets = self.unfounded_sets();
        for Unfounded { atoms, outside } in &sets {
            let supported = self.sat.fresh();
            self.sat.add(&[&outside[..], &[!supported]].concat());
            for &atom in atoms.iter() {
                self.sat.add(&[!atom, supported]);
            }
        }
        !sets.is_empty()
    }

    /// Rules out the last model if it gives a gate that checks minimality the wrong value. False if it does not.
    fn refute_minimals(&mut self) -> Result<bool, Stopped> {
        let mut nogoods = Vec::new();
        for at in 0..self.minimals.len() {
            let lit = Lit::new(self.minimals[at], true);
            let Gate::Minimal(gate) = self.circuit.gate(lit.var()) else { continue };
            let reasons = match (gate.unfounded(|lit| self.value(lit), self.sat.budget())?, self.value(lit)) {
                (Some(set), true) => gate.clone().needless(&set, &mut self.circuit),
                (None, false) => gate.operands.iter().map(|&operand| operand.is(self.value(operand))).collect(),
                (Some(_), false) | (None, true) => continue,
            };
            nogoods.push([reasons, vec![lit.is(self.value(lit))]].concat());
        }
        for nogood in &nogoods {
            self.forbid(nogood);
        }
        Ok(!nogoods.is_empty())
    }
}

impl Oracle for Search {
    fn sat(&mut self) -> &mut Sat {
        &mut self.sat
    }

    fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        loop {
            self.encode();
            let outcome = self.sat.solve(assumptions, conflicts)?;
            if outcome != Outcome::Sat {
                return Ok(outcome);
            }
            if self.refute_unfounded() || self.refute_minimals()? {
                continue;
            }
            let mut subset_checks = std::mem::take(&mut self.subset_checks);
            let nogoods: Result<Vec<_>, Stopped> = subset_checks.iter_mut().map(|check| check.refute(self)).collect();
            self.subset_checks = subset_checks;
            let nogoods: Vec<Vec<Lit>> = nogoods?.into_iter().flatten().collect();
            if nogoods.is_empty() {
                return Ok(outcome);
            }
            for nogood in nogoods.iter() {
                self.forbid(nogood);
            }
        }
    }

    fn record(&mut self) {
        self.best = Some(self.values(&self.watched));
    }
}
