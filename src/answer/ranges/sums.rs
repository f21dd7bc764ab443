//! The extremes of a sum or a minimum of conditional terms, over the repairs that meet some demands.
//!
//! The solver's own extremes are over the repairs in which some term holds. Nearly always that is the one demand, or
//! there is none. Any other becomes a gate, and a term so heavy that no extreme can afford to break it.

use super::{Halt, Step};
use crate::diagnostic::{Diagnostic, Span};
use crate::logic::{Circuit, Lit};
use crate::solve::ask::Outcomes;
use crate::solve::{Cases, Fold, Solution, Workspace};
use smallvec::SmallVec;

pub(super) type List<T> = SmallVec<[T; 8]>;

/// The sizes of the weights of one sum add up to less than this.
const MAX_WEIGHT: i128 = 1 << 118;

/// Rows are worked on in parallel with a shared circuit, and those that need new gates afterwards with their own.
pub(super) enum Gates<'a> {
    Shared(&'a Circuit),
    Own(&'a mut Circuit),
}

impl Gates<'_> {
    fn circuit(&self) -> &Circuit {
        match self {
            Self::Shared(circuit) => circuit,
            Self::Own(circuit) => circuit,
        }
    }

    pub fn make(&mut self) -> Step<&mut Circuit> {
        match self {
            Self::Shared(_) => Err(Halt::NeedsGates),
            Self::Own(circuit) => Ok(circuit),
        }
    }
}

/// The conditions of some terms, and which repairs count.
#[derive(Clone, Default)]
pub(super) struct Terms {
    pub lits: List<Lit>,
    /// Each lists ascending terms, of which one must hold. None of them always holds, or follows from another.
    demands: SmallVec<[List<u32>; 2]>,
}

fn is_subset(few: &[u32], many: &[u32]) -> bool {
    let mut many = many.iter();
    few.iter().all(|term| many.any(|other| other == term))
}

impl Terms {
    /// Counts only the repairs in which one of some ascending terms holds. False if that was so already.
    pub fn demand(&mut self, terms: impl Iterator<Item = usize> + Clone) -> bool {
        if terms.clone().any(|term| self.lits[term] == Lit::TRUE) {
            return false;
        }
        let terms: List<u32> = terms.map(|term| term as u32).collect();
        if self.demands.iter().any(|demand| is_subset(demand, &terms)) {
            return false;
        }
        self.demands.retain(|demand| !is_subset(&terms, demand));
        self.demands.push(terms);
        true
    }

    /// Adds a term, which has no weight, that must hold.
    pub fn demand_lit(&mut self, lit: Lit) {
        self.lits.push(lit);
        self.demand(self.lits.len() - 1..self.lits.len());
    }

    /// When a repair counts.
    pub fn counts(&self, circuit: &mut Circuit) -> Lit {
        let any = |demand: &List<u32>| circuit.or(demand.iter().map(|&term| self.lits[term as usize]));
        let all: List<Lit> = self.demands.iter().map(any).collect();
        circuit.and(all)
    }
}

pub(super) struct Solver<'a> {
    pub solution: &'a Solution,
    pub workspace: &'a Workspace,
    pub gates: Gates<'a>,
    pub span: &'a Span,
}

impl Solver<'_> {
    pub fn overflow(&self) -> Halt {
        Halt::Failed(Diagnostic::overflow(self.span).into())
    }

    fn extremes(&self, terms: &[(Lit, i128)], fold: Fold) -> Step<Option<(i128, i128)>> {
        match terms {
            [] => Ok(None),
            &[(Lit::TRUE, value)] => Ok(Some((value, value))),
            _ => Ok(self.solution.extremes(self.gates.circuit(), terms, fold, self.workspace)?.range),
        }
    }

    pub fn is_possible(&self, lit: Lit) -> Step<bool> {
        Ok(lit != Lit::FALSE && self.extremes(&[(lit, 0)], Fold::Sum)?.is_some())
    }

    /// In which repairs any of some conditions holds.
    pub fn any(&self, lits: &[Lit]) -> Step<Outcomes> {
        if lits.is_empty() || lits.contains(&Lit::TRUE) {
            return Ok(Outcomes::constant(!lits.is_empty()));
        }
        let terms: List<_> = lits.iter().map(|&lit| (lit, 0)).collect();
        let extremes = self.solution.extremes(self.gates.circuit(), &terms, Fold::Sum, self.workspace)?;
        Ok(Outcomes { can_fail: Some(extremes.may_be_empty), can_hold: Some(extremes.range.is_some()) })
    }

    /// What makes many sums of the first `len` terms quick, if all repairs count.
    pub fn cases(&self, terms: &Terms, len: usize) -> Step<Option<Cases>> {
        if !terms.demands.is_empty() {
            return Ok(None);
        }
        Ok(self.solution.cases(self.gates.circuit(), &terms.lits[..len], &self.workspace.budget)?)
    }

    /// The lowest and highest sum of the weights of the terms that hold. None if no repair counts.
    pub fn sum(&mut self, terms: &Terms, cases: Option<&Cases>, weights: &[i128]) -> Step<Option<(i128, i128)>> {
        let size = weights.iter().fold(0i128, |size, weight| size.saturating_add(weight.saturating_abs()));
        if size >= MAX_WEIGHT {
            return Err(self.overflow());
        }
        if let Some(cases) = cases {
            return Ok(Some(cases.extremes(weights)));
        }
        let weighed = || terms.lits.iter().copied().zip(weights.iter().copied());
        let constant: i128 = weighed().filter(|term| term.0 == Lit::TRUE).map(|term| term.1).sum();
        let mut open: List<_> = weighed().filter(|&(lit, weight)| lit != Lit::TRUE && weight != 0).collect();
        if let [demand] = &terms.demands[..] {
            let weight = |term: usize| weights.get(term).copied().unwrap_or(0);
            let demanded: List<_> =
                demand.iter().map(|&term| (terms.lits[term as usize], weight(term as usize))).collect();
            if demanded.iter().filter(|term| term.1 != 0).count() == open.len() {
                return Ok(self.extremes(&demanded, Fold::Sum)?.map(|(low, high)| (constant + low, constant + high)));
            }
        }
        open.push((Lit::TRUE, constant));
        if terms.demands.is_empty() {
            return self.extremes(&open, Fold::Sum);
        }
        let counts = terms.counts(self.gates.make()?);
        if !self.is_possible(counts)? {
            return Ok(None);
        }
        let penalised = |penalty| self.extremes(&[&open[..], &[(!counts, penalty)]].concat(), Fold::Sum);
        Ok(penalised(size + 1)?.zip(penalised(-size - 1)?).map(|(lowest, highest)| (lowest.0, highest.1)))
    }

    /// The lowest and highest least value of some terms, given with their positions. None if none holds in a repair
    /// that counts.
    pub fn minimum(&mut self, terms: &Terms, values: &[(usize, i128)]) -> Step<Option<(i128, i128)>> {
        let mut valued: List<_> = values.iter().map(|&(term, value)| (terms.lits[term], value)).collect();
        let own: List<u32> = values.iter().map(|value| value.0 as u32).collect();
        if !terms.demands.iter().all(|demand| is_subset(&own, demand)) {
            let circuit = self.gates.make()?;
            let counts = terms.counts(circuit);
            for (lit, _) in &mut valued {
                *lit = circuit.and([*lit, counts]);
            }
        }
        self.extremes(&valued, Fold::Min)
    }
}
