//! The share of the optima in which a condition holds, as a ratio of exact counts.
//!
//! Only the parts that a condition reads are counted. The shares of operands with no part in common multiply.
//! Otherwise the condition is split on the part that it reads most, and what is left of it is remembered.

use super::trace::{Traced, product};
use super::{model_ways, with_stack};
use crate::budget::Stopped;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit};
use crate::results::Share;
use crate::solve::graph::effort::Effort;
use crate::solve::solution::{Part, Solution};
use crate::solve::{Ways, Workspace};
use hashbrown::HashMap;
use num_bigint::BigUint;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The steps that each count may take, further ones for each literal that it starts with, and further ones that those
/// which need more divide among them. A step takes some ten nanoseconds.
const STEPS: usize = 20_000;
const STEPS_PER_LITERAL: usize = 200;
const SPARE_STEPS: usize = 500_000_000;
/// The steps of copying one variable of a condition.
const COPYING: usize = 10;

/// `all` is the product of the counts of some of the parts that a condition reads, and `holding` is out of that.
#[derive(Clone)]
struct Ratio {
    holding: BigUint,
    all: BigUint,
}

impl Ratio {
    fn rounded(self) -> Share {
        let units = (self.holding * (2 * Share::WHOLE.0) + &self.all) / (self.all * 2u8);
        Share(units.try_into().expect("a share is at most 1"))
    }
}

/// A circuit of its own, without the inputs that are decided.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Condition {
    circuit: Circuit,
    root: Lit,
    /// For each input after the constant, that of the problem.
    vars: Vec<u32>,
    /// What is taken to hold of the other inputs of the parts that it reads, in ascending order.
    assumed: Vec<Lit>,
}

/// What is known of a part whose models are not listed, or do not count alike.
enum Weights {
    /// Those of its models, and their sum.
    Listed(Vec<BigUint>, BigUint),
    Traced(Box<Traced>),
}

impl Solution {
    /// The share of each root. None where the count was stopped, or takes too long.
    pub fn shares(
        &mut self,
        circuit: &Circuit,
        roots: &[Lit],
        ways: Ways,
        workspace: &Workspace,
    ) -> Result<Vec<Option<Share>>> {
        if let Err(error) = self.settle_under(circuit, roots.iter().copied(), workspace)
            && !error.is_stopped()
        {
            return Err(error);
        }
        let (solution, budget) = (&*self, &workspace.budget);
        let weights = solution.weights(circuit, roots, ways, workspace);
        Ok(in_two_rounds(roots, |&root, spare| {
            budget.check().ok()?;
            let (mut holding, mut all) = (0, 0);
            let tally = |words: &[u64], valid: u64| {
                holding += u64::from((words[0] & valid).count_ones());
                all += u64::from(valid.count_ones());
            };
            if ways.is_none() && workspace.fast && solution.combine(circuit, &[root], tally) {
                return Some(Share((2 * Share::WHOLE.0 * holding + all) / (2 * all)));
            }
            let decided = |var: u32| solution.member(var).is_none().then(|| solution.resolve(Lit::new(var, true)));
            let condition = Condition::of(circuit, &[root], decided, |var| var);
            let left = STEPS + STEPS_PER_LITERAL * condition.size() + spare;
            let mut splitter = Splitter {
                solution,
                weights: &weights,
                known: HashMap::new(),
                effort: Effort::new(budget, left as u64),
            };
            Some(splitter.ratio(&condition, condition.root).ok()?.rounded())
        }))
    }

    /// For the parts under the roots, unless they cannot be counted.
    fn weights(&self, circuit: &Circuit, roots: &[Lit], ways: Ways, workspace: &Workspace) -> HashMap<u32, Weights> {
        let used = circuit.used_by(roots.iter().copied());
        let needs_weights = |&part: &u32| {
            let is_plain = ways.is_none() && self.models(part).is_some();
            !is_plain && self.vars[part as usize].iter().any(|&var| used[var as usize])
        };
        let parts: Vec<u32> = (0..self.parts.len() as u32).filter(needs_weights).collect();
        let ways = ways.unwrap_or(&|_| 1);
        let weights = in_two_rounds(&parts, |&part, spare| match &self.parts[part as usize] {
            Part::Listed(_) | Part::Wide(_) => {
                let each = model_ways(self, part, ways);
                let total = each.iter().sum();
                Some(Weights::Listed(each, total))
            }
            Part::Implicit(implicit) => {
                let left = STEPS + STEPS_PER_LITERAL * implicit.problem.constraints.size() + spare;
                let ways = self.vars[part as usize].iter().map(|&var| ways(var)).collect();
                let traced = super::traced(&implicit.problem, ways, left, workspace).ok()?;
                Some(Weights::Traced(Box::new(traced)))
            }
            Part::Pending(_) | Part::Replaced => None,
        });
        parts.into_iter().zip(weights).filter_map(|(part, weights)| Some((part, weights?))).collect()
    }
}

/// Tries each item, and then again those that failed, with their portion of the spare steps.
fn in_two_rounds<I: Sync, T: Send>(items: &[I], attempt: impl Fn(&I, usize) -> Option<T> + Sync) -> Vec<Option<T>> {
    let mut all: Vec<Option<T>> = items.par_iter().map(|item| attempt(item, 0)).collect();
    let spare = SPARE_STEPS / all.iter().filter(|found| found.is_none()).count().max(1);
    all.par_iter_mut()
        .zip(items)
        .filter(|(found, _)| found.is_none())
        .for_each(|(found, item)| *found = attempt(item, spare));
    all
}

impl Condition {
    /// The conjunction of some literals. `given` may make an input constant, and `outer` names the others.
    fn of(from: &Circuit, lits: &[Lit], given: impl Fn(u32) -> Option<Lit>, outer: impl Fn(u32) -> u32) -> Self {
        let cone = from.cone(lits.iter().copied());
        let open: Vec<u32> = cone.iter().copied().filter(|&var| var < from.inputs() && given(var).is_none()).collect();
        let mut circuit = Circuit::new(open.len() as u32 + 1);
        let input =
            |var: u32| open.binary_search(&var).map_or_else(|_| given(var), |at| Some(Lit::new(at as u32 + 1, true)));
        let imported = circuit.import(from, &cone, |_, var| if var < from.inputs() { input(var) } else { None });
        let root = circuit.and(lits.iter().map(|&lit| imported.get(lit)));
        Self { circuit, root, vars: open.into_iter().map(outer).collect(), assumed: Vec::new() }
    }

    fn size(&self) -> usize {
        self.circuit.len() + self.circuit.size()
    }

    fn outer(&self, lit: Lit) -> Lit {
        Lit::new(self.vars[lit.index() - 1], lit.is_positive())
    }

    /// The literals whose conjunction one is, none of them a conjunction.
    fn conjuncts(&self, lit: Lit) -> Vec<Lit> {
        let (mut left, mut all, mut seen) = (vec![lit], Vec::new(), vec![false; 2 * self.circuit.len()]);
        while let Some(lit) = left.pop() {
            match self.circuit.gate(lit.var()) {
                _ if std::mem::replace(&mut seen[lit.0 as usize], true) => {}
                Gate::And(operands) if lit.is_positive() => left.extend(operands),
                _ => all.push(lit),
            }
        }
        all
    }
}

struct Splitter<'a> {
    solution: &'a Solution,
    weights: &'a HashMap<u32, Weights>,
    known: HashMap<Condition, Ratio>,
    effort: Effort<'a>,
}

impl Splitter<'_> {
    fn part(&self, var: u32) -> u32 {
        self.solution.member(var).expect("the inputs of a condition are open").part
    }

    /// For any literal of a condition.
    fn ratio(&mut self, condition: &Condition, lit: Lit) -> Result<Ratio, Stopped> {
        if lit.var() == 0 {
            return Ok(Ratio { holding: u8::from(lit == Lit::TRUE).into(), all: 1u8.into() });
        }
        if !lit.is_positive() {
            let Ratio { holding, all } = self.ratio(condition, !lit)?;
            return Ok(Ratio { holding: &all - holding, all });
        }
        self.effort.charge((COPYING * condition.size()) as u64)?;
        let (mut holding, mut all) = (Vec::new(), Vec::new());
        for lits in self.groups(condition, condition.conjuncts(lit)) {
            let group = self.narrowed(condition, &lits, &HashMap::new(), &condition.assumed);
            let ratio = with_stack(|| match lits[..] {
                [only] if group.circuit.disjuncts(group.root).is_some() && only != lit => {
                    self.ratio(&group, group.root)
                }
                _ => self.connected(group),
            })?;
            holding.push(ratio.holding);
            all.push(ratio.all);
        }
        Ok(Ratio { holding: product(holding), all: product(all) })
    }

    /// Some literals in groups that share no part.
    fn groups(&self, condition: &Condition, lits: Vec<Lit>) -> Vec<Vec<Lit>> {
        let circuit = &condition.circuit;
        let (mut sets, mut marks) = (Sets::new(circuit.len()), vec![false; circuit.len()]);
        for lit in &lits {
            marks[lit.index()] = true;
        }
        circuit.mark(&mut marks, |_| true, |gate, operand| sets.join(gate, operand));
        let mut firsts = HashMap::new();
        for (&var, input) in condition.vars.iter().zip(1..).filter(|&(_, input)| marks[input as usize]) {
            sets.join(input, *firsts.entry(self.part(var)).or_insert(input));
        }
        let mut groups: BTreeMap<u32, Vec<Lit>> = BTreeMap::new();
        for lit in lits {
            groups.entry(sets.find(lit.var())).or_default().push(lit);
        }
        groups.into_values().collect()
    }

    /// The conjunction of some literals of a condition, with some of the problem's inputs `given`.
    fn narrowed(&self, from: &Condition, lits: &[Lit], given: &HashMap<u32, bool>, assumed: &[Lit]) -> Condition {
        let outer = |input: u32| from.vars[input as usize - 1];
        let mut narrowed = Condition::of(
            &from.circuit,
            lits,
            |input| given.get(&outer(input)).map(|&value| Lit::constant(value)),
            outer,
        );
        if !assumed.is_empty() {
            let read: hashbrown::HashSet<u32> = narrowed.vars.iter().map(|&var| self.part(var)).collect();
            narrowed.assumed = assumed.iter().copied().filter(|lit| read.contains(&self.part(lit.var()))).collect();
            narrowed.assumed.sort_unstable();
        }
        narrowed
    }

    /// For a condition that does not fall apart.
    fn connected(&mut self, condition: Condition) -> Result<Ratio, Stopped> {
        if condition.root.var() == 0 {
            return self.ratio(&condition, condition.root);
        }
        let lits = condition.conjuncts(condition.root);
        if lits.iter().all(|lit| condition.circuit.is_input(lit.var())) {
            let part = self.part(condition.outer(lits[0]).var());
            let all: Vec<Lit> = lits.iter().map(|&lit| condition.outer(lit)).chain(condition.assumed.clone()).collect();
            return Ok(Ratio { holding: self.count(part, &all)?, all: self.count(part, &condition.assumed)? });
        }
        if let Some(ratio) = self.known.get(&condition) {
            return Ok(ratio.clone());
        }
        let mut read: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for &var in &condition.vars {
            read.entry(self.part(var)).or_default().push(var);
        }
        let busiest = self.busiest(&condition);
        let (part, mut others) = (self.part(busiest), Vec::new());
        for &other in read.keys().filter(|&&other| other != part) {
            others.push(self.count(other, &condition.assumed)?);
        }
        let (others, mut ratio) = (product(others), Ratio { holding: BigUint::ZERO, all: BigUint::ZERO });
        for (case, count) in self.cases(part, &read[&part], busiest, &condition.assumed)? {
            self.effort.charge((COPYING * condition.size() + others.bits() as usize / 16) as u64)?;
            let mut assumed = condition.assumed.clone();
            let mut given: HashMap<u32, bool> = HashMap::new();
            if self.solution.models(part).is_some() {
                given.extend(read[&part].iter().map(|&var| (var, false)));
            } else {
                assumed.extend(&case);
            }
            given.extend(case.iter().map(|lit| (lit.var(), lit.is_positive())));
            let rest = self.narrowed(&condition, &[condition.root], &given, &assumed);
            let (Ratio { holding, all }, scope) = (self.ratio(&rest, rest.root)?, count * &others);
            ratio.holding += holding * (&scope / all);
            ratio.all += scope;
        }
        self.known.insert(condition, ratio.clone());
        Ok(ratio)
    }

    /// The most read input of the most read part. Of several such parts, the middle one may cut a chain in two.
    fn busiest(&self, condition: &Condition) -> u32 {
        let mut uses = vec![0usize; condition.circuit.len()];
        condition.circuit.mark(&mut vec![true; uses.len()], |_| true, |_, operand| uses[operand as usize] += 1);
        let mut of_parts: BTreeMap<u32, usize> = BTreeMap::new();
        for (&var, &uses) in condition.vars.iter().zip(&uses[1..]) {
            *of_parts.entry(self.part(var)).or_default() += uses;
        }
        let most = of_parts.values().copied().max();
        let parts: Vec<u32> =
            of_parts.into_iter().filter(|&(_, uses)| Some(uses) == most).map(|(part, _)| part).collect();
        let inputs =
            condition.vars.iter().zip(&uses[1..]).filter(|(var, _)| self.part(**var) == parts[parts.len() / 2]);
        *inputs.max_by_key(|(_, uses)| **uses).expect("the part is read").0
    }

    /// The ways to split on a part, each with its count. For a listed part, they name those of the inputs `read` that
    /// are true; for another, they give a value to the `busiest`.
    fn cases(
        &mut self,
        part: u32,
        read: &[u32],
        busiest: u32,
        assumed: &[Lit],
    ) -> Result<Vec<(Vec<Lit>, BigUint)>, Stopped> {
        let mut cases: BTreeMap<Vec<Lit>, BigUint> = BTreeMap::new();
        let mut rest = self.count(part, assumed)?;
        if self.solution.models(part).is_some() {
            for (model, trues) in self.true_in_models(read.iter().copied())? {
                *cases.entry(trues).or_default() += self.weight(part, model);
            }
            rest -= cases.values().sum::<BigUint>();
            cases.insert(Vec::new(), rest);
        } else {
            let holds = Lit::new(busiest, true);
            let count = self.count(part, &[assumed, &[holds]].concat())?;
            cases.extend([(vec![!holds], rest - &count), (vec![holds], count)]);
        }
        Ok(cases.into_iter().filter(|(_, count)| *count != BigUint::ZERO).collect())
    }

    /// The models of a listed part in which any of some inputs is true, each with those that are.
    fn true_in_models(&mut self, vars: impl Iterator<Item = u32>) -> Result<HashMap<u32, Vec<Lit>>, Stopped> {
        let mut models: HashMap<u32, Vec<Lit>> = HashMap::new();
        for var in vars {
            let true_in = self.solution.true_in(self.solution.member(var).expect("the input is open"));
            self.effort.charge((1 + true_in.len()) as u64)?;
            for model in true_in {
                models.entry(model).or_default().push(Lit::new(var, true));
            }
        }
        Ok(models)
    }

    fn weight(&self, part: u32, model: u32) -> BigUint {
        match self.weights.get(&part) {
            Some(Weights::Listed(each, _)) => each[model as usize].clone(),
            Some(Weights::Traced(_)) | None => 1u8.into(),
        }
    }

    /// The number of models of a part in which those of the literals hold that are about it.
    fn count(&mut self, part: u32, lits: &[Lit]) -> Result<BigUint, Stopped> {
        let lits: Vec<Lit> = lits.iter().copied().filter(|lit| self.part(lit.var()) == part).collect();
        let total = match (self.weights.get(&part), self.solution.models(part)) {
            (Some(Weights::Traced(traced)), _) => {
                let position =
                    |lit: &Lit| Some(Lit::new(self.solution.member(lit.var())?.position(), lit.is_positive()));
                return traced.count(&lits.iter().filter_map(position).collect::<Vec<_>>(), &mut self.effort);
            }
            (Some(Weights::Listed(_, total)), _) => total.clone(),
            (None, Some(models)) => models.into(),
            (None, None) => return Err(Stopped),
        };
        let models = self.true_in_models(lits.iter().map(|lit| lit.var()))?;
        let wanted: Vec<Lit> = lits.into_iter().filter(|lit| lit.is_positive()).collect();
        // With no positive literal, it is the models that are not listed here.
        let listed = models.into_iter().filter(|(_, trues)| wanted.is_empty() || *trues == wanted);
        let sum: BigUint = listed.map(|(model, _)| self.weight(part, model)).sum();
        Ok(if wanted.is_empty() { total - sum } else { sum })
    }
}
