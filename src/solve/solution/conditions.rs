//! Decides a large condition by splitting it over the parts that it depends on.
//!
//! A disjunction can hold if one of its operands can. A conjunction can hold if each group of operands that shares no
//! part with the others can. Within a group, the search tries the models of the part that most operands read, and
//! splits again.

use super::Solution;
use super::ask::Question;
use super::summary::{ModelSet, Summaries, Summary};
use crate::budget::Budget;
use crate::collections::bulk::threshold;
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit, Truth};
use crate::solve::Workspace;
use rayon::prelude::*;
use smallvec::SmallVec;
use std::sync::atomic::{AtomicBool, Ordering};

/// The literals that a search may visit, and how many more for each operand of the condition itself.
const STEPS: usize = 20_000;
const STEPS_PER_OPERAND: usize = 200;
const MAX_DEPTH: usize = 100;
/// With more hard groups than this, each gets a SAT solver of its own.
const MANY_GROUPS: usize = threshold(8, 1);

/// The search met a sum, a loop or a part that is not listed, or ran out of steps.
struct TooHard;

impl Solution {
    pub(super) fn ask_parts(
        &self,
        circuit: &Circuit,
        questions: &mut [Question],
        wanted: [bool; 2],
        workspace: &Workspace,
    ) -> Result<()> {
        let used = circuit.used_by(questions.iter().map(|question| question.root));
        let gates = circuit.gates().filter(|&gate| used[gate as usize]);
        let summaries =
            Summaries::new(self, circuit, gates.take_while(|&gate| workspace.budget.check_at(gate as usize).is_ok()));
        questions.par_iter_mut().try_for_each(|question| {
            for value in question.known.missing(wanted) {
                workspace.budget.check()?;
                let (budget, chosen) = (&workspace.budget, Vec::new());
                let mut splitter =
                    Splitter { solution: self, circuit, summaries: &summaries, budget, chosen, steps: 0 };
                *question.known.can_be(value) = splitter.decide(question.root.is(value), workspace)?;
            }
            Ok(())
        })
    }
}

struct Splitter<'a> {
    solution: &'a Solution,
    circuit: &'a Circuit,
    summaries: &'a Summaries<'a>,
    budget: &'a Budget,
    /// Pairs of a part and the model that is being tried.
    chosen: Vec<(u32, u32)>,
    steps: usize,
}

/// What a literal is, given the chosen models.
enum Form<'a> {
    Constant(bool),
    Within(ModelSet),
    /// An input of a part that is not listed.
    Unlisted(u32),
    All(&'a [Lit]),
    /// One of these is false.
    NotAll(&'a [Lit]),
}

/// Open literals that must all hold, none of them a conjunction.
#[derive(Default)]
struct Goals {
    lits: Vec<Lit>,
    /// The parts that each reads.
    parts: Lists<u32>,
}

impl<'a> Splitter<'a> {
    /// Whether a literal holds in some optimum. None if that is better left to a solver that other roots share.
    fn decide(&mut self, root: Lit, workspace: &Workspace) -> Result<Option<bool>> {
        let operands = if let Gate::And(operands) = self.circuit.gate(root.var()) { operands.len() } else { 0 };
        self.steps = STEPS + STEPS_PER_OPERAND * operands;
        let goals = match self.flatten(vec![root]) {
            Ok(Some(goals)) => goals,
            Ok(None) => return Ok(Some(false)),
            Err(TooHard) => return Ok(None),
        };
        let (groups, fails) = (goals.groups(), AtomicBool::new(false));
        let hard_lits = |group: &[u32]| {
            let parts: usize = group.iter().map(|&at| goals.parts[at as usize].len()).sum();
            let mut splitter = Splitter { chosen: Vec::new(), steps: STEPS + STEPS_PER_OPERAND * parts, ..*self };
            match splitter.group_can_hold(&goals, group) {
                Ok(true) => {}
                Ok(false) => fails.store(true, Ordering::Relaxed),
                Err(TooHard) => return Some(group.iter().map(|&at| goals.lits[at as usize]).collect::<Vec<_>>()),
            }
            None
        };
        let is_over = || fails.load(Ordering::Relaxed) || self.budget.is_stopped();
        let numbers = (0..groups.len()).into_par_iter().with_min_len(64);
        let hard: Vec<Vec<Lit>> =
            numbers.filter_map(|number| if is_over() { None } else { hard_lits(&groups[number]) }).collect();
        if fails.into_inner() {
            return Ok(Some(false));
        }
        self.budget.check()?;
        if (1..=MANY_GROUPS).contains(&hard.len()) {
            return Ok(None);
        }
        for lits in hard {
            let mut inquiry = self.solution.inquire(self.circuit, &lits, true, workspace)?;
            if !inquiry.search.holds(&inquiry.roots)? {
                return Ok(Some(false));
            }
        }
        Ok(Some(true))
    }

    fn form(&mut self, lit: Lit) -> Result<Form<'a>, TooHard> {
        self.steps = self.steps.checked_sub(1).ok_or(TooHard)?;
        if self.budget.check_at(self.steps).is_err() {
            self.steps = 0;
        }
        Ok(match (self.summaries.of(lit), self.circuit.gate(lit.var())) {
            (Summary::Constant(value), _) => Form::Constant(value),
            (Summary::Within(set), _) => match self.chosen.iter().find(|chosen| chosen.0 == set.part) {
                Some(&(_, model)) => Form::Constant(self.summaries.has(set, model)),
                None => Form::Within(set),
            },
            (Summary::Mixed, Gate::And(operands)) if lit.is_positive() => Form::All(operands),
            (Summary::Mixed, Gate::And(operands)) => Form::NotAll(operands),
            (Summary::Mixed, Gate::Input) => Form::Unlisted(self.solution.member(lit.var()).ok_or(TooHard)?.part),
            (Summary::Mixed, Gate::AtLeast { .. } | Gate::Member(_) | Gate::Minimal(_)) => return Err(TooHard),
        })
    }

    /// The value of a literal. If that is open, this adds the parts that it depends on.
    fn truth(&mut self, lit: Lit, parts: &mut Vec<u32>, depth: usize) -> Result<Truth, TooHard> {
        let operands = match self.form(lit)? {
            Form::Constant(value) => return Ok(value.into()),
            Form::Within(ModelSet { part, .. }) | Form::Unlisted(part) => {
                parts.push(part);
                return Ok(Truth::Open);
            }
            Form::All(_) | Form::NotAll(_) if depth > MAX_DEPTH => return Err(TooHard),
            Form::All(operands) | Form::NotAll(operands) => operands,
        };
        let start = parts.len();
        for &operand in operands {
            if self.truth(operand, parts, depth + 1)? == Truth::False {
                parts.truncate(start);
                return Ok((!lit.is_positive()).into());
            }
        }
        Ok(if parts.len() > start { Truth::Open } else { lit.is_positive().into() })
    }

    /// Takes conjunctions apart and drops what holds already. None if one of the literals is false.
    fn flatten(&mut self, mut lits: Vec<Lit>) -> Result<Option<Goals>, TooHard> {
        let (mut goals, mut parts) = (Goals::default(), Vec::new());
        'lits: while let Some(lit) = lits.pop() {
            parts.clear();
            match self.form(lit)? {
                Form::Constant(true) => continue,
                Form::Constant(false) => return Ok(None),
                Form::All(operands) => {
                    lits.extend(operands);
                    continue;
                }
                Form::Within(ModelSet { part, .. }) | Form::Unlisted(part) => parts.push(part),
                Form::NotAll(operands) => {
                    let mut open = SmallVec::<[Lit; 4]>::new();
                    for &operand in operands {
                        match self.truth(operand, &mut parts, 0)? {
                            Truth::False => continue 'lits,
                            Truth::True => {}
                            Truth::Open => open.push(operand),
                        }
                    }
                    match open[..] {
                        [] => return Ok(None),
                        [only] => {
                            lits.push(!only);
                            continue;
                        }
                        _ => {}
                    }
                }
            }
            goals.lits.push(lit);
            goals.parts.push(parts.iter().copied());
        }
        Ok(Some(goals))
    }

    fn can_hold(&mut self, lits: Vec<Lit>) -> Result<bool, TooHard> {
        let Some(goals) = self.flatten(lits)? else { return Ok(false) };
        for group in goals.groups().iter() {
            if !self.group_can_hold(&goals, group)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn group_can_hold(&mut self, goals: &Goals, group: &[u32]) -> Result<bool, TooHard> {
        if let [only] = *group
            && let Form::NotAll(operands) = self.form(goals.lits[only as usize])?
        {
            for &operand in operands {
                if self.can_hold(vec![!operand])? {
                    return Ok(true);
                }
            }
            return Ok(false);
        }
        let mut read: Vec<u32> = group.iter().flat_map(|&at| &goals.parts[at as usize]).copied().collect();
        read.sort_unstable();
        let part = read.chunk_by(|a, b| a == b).max_by_key(|run| run.len()).expect("an open goal reads a part")[0];
        if self.solution.models(part).is_none() || self.chosen.len() > MAX_DEPTH {
            return Err(TooHard);
        }
        // The goals on that part alone say which of its models are worth trying.
        let (mut sets, mut others) = (SmallVec::<[ModelSet; 4]>::new(), Vec::new());
        for lit in group.iter().map(|&at| goals.lits[at as usize]) {
            match self.form(lit)? {
                Form::Within(set) if set.part == part => sets.push(set),
                _ => others.push(lit),
            }
        }
        for model in self.summaries.common_models(part, &sets) {
            self.chosen.push((part, model));
            let holds = self.can_hold(others.clone())?;
            self.chosen.pop();
            if holds {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Goals {
    /// The positions of the goals, in groups that share no part.
    fn groups(&self) -> Lists<u32> {
        let readers = self.parts.iter().zip(0u32..).flat_map(|(parts, at)| parts.iter().map(move |&part| (part, at)));
        let (mut readers, mut sets): (Vec<_>, _) = (readers.collect(), Sets::new(self.lits.len()));
        readers.sort_unstable();
        for pair in readers.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            sets.join(pair[0].1, pair[1].1);
        }
        let mut members: Vec<(u32, u32)> = (0..self.lits.len() as u32).map(|at| (sets.find(at), at)).collect();
        members.sort_unstable();
        members.chunk_by(|a, b| a.0 == b.0).map(|group| group.iter().map(|member| member.1)).collect()
    }
}
