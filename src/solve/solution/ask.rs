//! Decides whether conditions over a problem's inputs hold in some optimum, and in all.
//!
//! The cheapest test comes first, and each takes what those before it leave:
//!
//! 1. 64 sampled optima settle most conditions that vary.
//! 2. A small condition is tried on every combination of the few parts that it depends on.
//! 3. Bounds on sums are compared with the totals that the sums can have.
//! 4. A large condition is split over its independent parts.
//! 5. The SAT solver decides the rest.

use super::inquiry::{Inquiry, is_narrowable};
use super::{Part, Solution};
use crate::collections::bits::Bits;
use crate::collections::bulk::threshold;
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::Workspace;
use hashbrown::HashMap;
use rayon::prelude::*;
use smallvec::SmallVec;

/// The largest condition, and the most combinations of models, that are tried one by one.
pub(super) const SMALL_CONE: usize = threshold(256, 24);
const COMBINATIONS: u32 = 2048;
/// The same for a condition that the later methods can take as well.
const FEW_COMBINATIONS: u32 = threshold(2048, 3) as u32;

/// What is known of a condition over the optima.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Outcomes {
    /// Whether it is false in some optimum.
    pub can_fail: Option<bool>,
    /// Whether it is true in some optimum.
    pub can_hold: Option<bool>,
}

impl Outcomes {
    pub const UNKNOWN: Self = Self { can_fail: None, can_hold: None };
    pub(super) const BOTH: Self = Self { can_fail: Some(true), can_hold: Some(true) };
    pub(super) const NEITHER: Self = Self { can_fail: Some(false), can_hold: Some(false) };

    pub fn constant(value: bool) -> Self {
        Self { can_fail: Some(!value), can_hold: Some(value) }
    }

    /// Whether it has this value in some optimum.
    pub(super) fn can_be(&mut self, value: bool) -> &mut Option<bool> {
        if value { &mut self.can_hold } else { &mut self.can_fail }
    }

    /// The values that are `wanted`, and of which it is not known whether the condition takes them.
    pub(super) fn missing(self, wanted: [bool; 2]) -> impl Iterator<Item = bool> {
        let known = [self.can_fail, self.can_hold];
        [false, true]
            .into_iter()
            .filter(move |&value| wanted[usize::from(value)] && known[usize::from(value)].is_none())
    }
}

/// A condition, and what is known of it so far.
pub(super) struct Question {
    /// Its position among the roots.
    at: usize,
    pub root: Lit,
    pub known: Outcomes,
}

/// Adds what it can find out to what is known of each question.
type Method<'a> = &'a dyn Fn(&mut [Question]) -> Result<()>;

fn unless_stopped(done: Result<()>) -> Result<()> {
    done.or_else(|error| if error.is_stopped() { Ok(()) } else { Err(error) })
}

impl Solution {
    fn has_pending(&self) -> bool {
        self.parts.iter().any(|part| matches!(part, Part::Pending(_)))
    }

    /// Solves the parts that `roots` depend on, in a circuit whose inputs are the problem's variables.
    pub fn settle_under(
        &mut self,
        circuit: &Circuit,
        roots: impl Iterator<Item = Lit>,
        workspace: &Workspace,
    ) -> Result<()> {
        if !self.has_pending() {
            return Ok(());
        }
        let used = circuit.used_by(roots);
        self.settle(|var| used[var as usize], workspace)
    }

    /// The outcomes of each root. Unless the work is stopped, they say whether it can be false if `wanted[0]`, and
    /// whether it can be true if `wanted[1]`.
    pub fn ask(
        &mut self,
        circuit: &Circuit,
        roots: &[Lit],
        wanted: [bool; 2],
        workspace: &Workspace,
    ) -> Result<Vec<Outcomes>> {
        if self.has_pending() {
            let needed = roots.iter().copied().filter(|root| !circuit.is_input(root.var()) || !self.varies(root.var()));
            unless_stopped(self.settle_under(circuit, needed.collect::<Vec<_>>().into_iter(), workspace))?;
        }
        let mut outcomes = self.sampled(circuit, roots, workspace);
        // Of a root that the samples say nothing about, some part is unsolved.
        let is_open = |known: Outcomes| known != Outcomes::UNKNOWN && known.missing(wanted).next().is_some();
        let open = Bits::among(&outcomes, is_open).list().into_iter().map(|at| at as usize);
        let mut questions: Vec<Question> =
            open.map(|at| Question { at, root: roots[at], known: outcomes[at] }).collect();
        let methods: [Method; 4] = [
            &|questions| self.ask_combinations(circuit, questions, workspace),
            &|questions| self.ask_totals(circuit, questions, wanted, workspace),
            &|questions| self.ask_parts(circuit, questions, wanted, workspace),
            &|questions| self.ask_sat(circuit, questions, wanted, workspace),
        ];
        for method in methods {
            if questions.is_empty() || workspace.budget.is_stopped() {
                break;
            }
            unless_stopped(method(&mut questions))?;
            for question in &questions {
                outcomes[question.at] = question.known;
            }
            questions.retain(|question| is_open(question.known));
        }
        Ok(outcomes)
    }

    fn ask_combinations(&self, circuit: &Circuit, questions: &mut [Question], workspace: &Workspace) -> Result<()> {
        questions.par_iter_mut().with_min_len(256).try_for_each(|question| {
            workspace.budget.check()?;
            let (mut can_fail, mut can_hold) = (false, false);
            let note = |words: &[u64], valid: u64| {
                can_fail |= !words[0] & valid != 0;
                can_hold |= words[0] & valid != 0;
            };
            if self.combine_within(circuit, &[question.root], FEW_COMBINATIONS, note) {
                question.known = Outcomes { can_fail: Some(can_fail), can_hold: Some(can_hold) };
            }
            Ok(())
        })
    }

    /// Shows `visit` the roots' values in every combination of the parts that they depend on, 64 at a time, with the
    /// lanes that are in use. False if there are too many.
    pub(super) fn combine(&self, circuit: &Circuit, roots: &[Lit], visit: impl FnMut(&[u64], u64)) -> bool {
        self.combine_within(circuit, roots, COMBINATIONS, visit)
    }

    fn combine_within(&self, circuit: &Circuit, roots: &[Lit], limit: u32, mut visit: impl FnMut(&[u64], u64)) -> bool {
        /// A part as a digit of the number of a combination.
        struct Digit {
            part: u32,
            models: u32,
            /// How many combinations pass before its model changes.
            stride: u32,
        }
        let Some(cone) = circuit.cone_within(roots.iter().copied(), SMALL_CONE + roots.len(), |_| true) else {
            return false;
        };
        let (inputs, gates) = cone.split_at(cone.partition_point(|&var| var < circuit.inputs()));
        let (mut digits, mut total) = (SmallVec::<[Digit; 8]>::new(), 1u32);
        for part in inputs.iter().filter_map(|&var| self.member(var)).map(|member| member.part) {
            let Some(models) = self.models(part) else { return false };
            if digits.iter().all(|digit| digit.part != part) {
                digits.push(Digit { part, models, stride: total });
                total = total.saturating_mul(models);
            }
            if total > limit {
                return false;
            }
        }
        let slot = |var: u32| cone.partition_point(|&other| other < var);
        let mut words = SmallVec::<[u64; 32]>::from_elem(0, gates.len());
        for start in (0..total).step_by(64) {
            let lanes = (total - start).min(64);
            let spread = |&var: &u32| {
                let Some(member) = self.member(var) else {
                    return if self.resolve(Lit::new(var, true)) == Lit::TRUE { !0 } else { 0 };
                };
                let digit = digits.iter().find(|digit| digit.part == member.part).expect("each part has a digit");
                let holds = |lane: u32| self.holds_in(member, (start + lane) / digit.stride % digit.models);
                (0..lanes).fold(0, |word, lane| word | u64::from(holds(lane)) << lane)
            };
            let given: SmallVec<[u64; 16]> = inputs.iter().map(spread).collect();
            circuit.simulate(gates.iter().copied(), &mut words, |var| slot(var) - inputs.len(), |var| given[slot(var)]);
            let word = |var: u32| match var {
                0 => !0,
                _ => given.get(slot(var)).copied().unwrap_or_else(|| words[slot(var) - inputs.len()]),
            };
            let values: SmallVec<[u64; 8]> = roots.iter().map(|root| root.word(word(root.var()))).collect();
            visit(&values, !0 >> (64 - lanes));
        }
        true
    }

    fn ask_sat(
        &self,
        circuit: &Circuit,
        questions: &mut [Question],
        wanted: [bool; 2],
        workspace: &Workspace,
    ) -> Result<()> {
        let groups = self.related(circuit, &questions.iter().map(|question| question.root).collect::<Vec<_>>());
        let ask = |group: usize| {
            let members = || groups[group].iter().map(|&member| &questions[member as usize]);
            let (roots, mut known): (Vec<Lit>, Vec<Outcomes>) =
                members().map(|question| (question.root, question.known)).unzip();
            unless_stopped(self.search_outcomes(circuit, &roots, wanted, &mut known, workspace))?;
            Ok(known)
        };
        let found: Vec<Vec<Outcomes>> = (0..groups.len()).into_par_iter().map(ask).collect::<Result<_>>()?;
        for (&member, known) in groups.items().iter().zip(found.into_iter().flatten()) {
            questions[member as usize].known = known;
        }
        Ok(())
    }

    /// Groups the roots that share a gate or a part that is costly to encode, so that they can share a solver.
    fn related(&self, circuit: &Circuit, roots: &[Lit]) -> Lists<u32> {
        let (mut marks, mut sets) = (vec![false; circuit.len()], Sets::new(circuit.len() + self.parts.len()));
        for root in roots {
            marks[root.index()] = true;
        }
        let link = |gate, operand| {
            if operand >= circuit.inputs() {
                sets.join(gate, operand);
            } else if let Some(member) = self.member(operand)
                && matches!(&self.parts[member.part as usize], Part::Implicit(part) if !is_narrowable(part))
            {
                sets.join(gate, circuit.len() as u32 + member.part);
            }
        };
        circuit.mark(&mut marks, |_| true, link);
        let mut numbers = HashMap::new();
        let mut number = |root: &Lit| {
            let next = numbers.len() as u32;
            *numbers.entry(sets.find(root.var())).or_insert(next)
        };
        let members: Vec<(u32, u32)> = roots.iter().map(&mut number).zip(0..).collect();
        Lists::grouped(numbers.len(), members.iter().copied())
    }

    fn search_outcomes(
        &self,
        circuit: &Circuit,
        roots: &[Lit],
        wanted: [bool; 2],
        known: &mut [Outcomes],
        workspace: &Workspace,
    ) -> Result<()> {
        workspace.budget.check()?;
        let Inquiry { mut search, roots, .. } = self.inquire(circuit, roots, true, workspace)?;
        let missing = |at: usize| known[at].missing(wanted).map(move |value| (at, value));
        let mut open: Vec<(usize, bool)> = (0..roots.len()).flat_map(missing).collect();
        while let Some((at, value)) = open.pop() {
            let found = search.holds(&[roots[at].is(value)])?;
            *known[at].can_be(value) = Some(found);
            if found {
                // The model may answer other questions too.
                for (at, value) in open.extract_if(.., |&mut (at, value)| search.value(roots[at]) == value) {
                    *known[at].can_be(value) = Some(true);
                }
            } else {
                search.forbid(&[roots[at].is(value)]);
            }
        }
        Ok(())
    }
}
