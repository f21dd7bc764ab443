//! The lowest and highest value that a sum or a minimum of conditional terms takes over the optima.
//!
//! Terms that share no part vary independently, so each cluster of terms is solved alone and the results combined.

use super::ask::{Inquiry, SMALL_CONE};
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::{Solution, Workspace};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fold {
    Sum,
    Min,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Extremes {
    /// Whether no term holds in some optimum.
    pub may_be_empty: bool,
    /// The lowest and highest value over the optima in which some term holds, if there are any.
    pub range: Option<(i128, i128)>,
}

/// The literals and the values of some terms.
pub(super) type Cluster = (SmallVec<[Lit; 4]>, SmallVec<[i128; 4]>);

impl Fold {
    fn apply(self, a: i128, b: i128) -> i128 {
        if self == Self::Sum { a + b } else { a.min(b) }
    }
}

impl Extremes {
    const NOTHING: Self = Self { may_be_empty: true, range: None };

    fn widen(&mut self, (low, high): (i128, i128)) {
        self.range = Some(self.range.map_or((low, high), |range| (range.0.min(low), range.1.max(high))));
    }

    /// Together with independent terms: both have some that hold, or either has none.
    fn and(self, other: Self, fold: Fold) -> Self {
        let range = self.range.zip(other.range).map(|(a, b)| (fold.apply(a.0, b.0), fold.apply(a.1, b.1)));
        let mut both = Self { may_be_empty: self.may_be_empty && other.may_be_empty, range };
        for r in
            [self.range.filter(|_| other.may_be_empty), other.range.filter(|_| self.may_be_empty)].into_iter().flatten()
        {
            both.widen(r);
        }
        both
    }
}

impl Solution {
    /// The parts under the terms must be settled, and the sizes of the values add up without overflow.
    pub fn extremes(
        &self,
        circuit: &Circuit,
        terms: &[(Lit, i128)],
        fold: Fold,
        workspace: &Workspace,
    ) -> Result<Extremes> {
        let mut all = Extremes::NOTHING;
        for (roots, values) in self.clusters(circuit, terms) {
            if let [Lit::TRUE] = roots[..] {
                all = all.and(Extremes { may_be_empty: false, range: Some((values[0], values[0])) }, fold);
                continue;
            }
            let mut found = Extremes { may_be_empty: false, range: None };
            let tried = self.combine(circuit, &roots, |words, valid| {
                for lane in 0..valid.count_ones() {
                    let holding =
                        words.iter().zip(&values).filter(|(word, _)| *word >> lane & 1 == 1).map(|(_, &value)| value);
                    match holding.reduce(|a, b| fold.apply(a, b)) {
                        Some(value) => found.widen((value, value)),
                        None => found.may_be_empty = true,
                    }
                }
            });
            all = all.and(
                if tried { found } else { search(self.inquire(circuit, &roots, true, workspace)?, &values, fold)? },
                fold,
            );
        }
        Ok(all)
    }

    /// The terms that can hold, in sets that share no part. A term that always holds is a set of its own.
    pub(super) fn clusters(&self, circuit: &Circuit, terms: &[(Lit, i128)]) -> impl Iterator<Item = Cluster> {
        let resolved = terms
            .iter()
            .map(|&(lit, value)| (if lit.var() < circuit.inputs() { self.resolve(lit) } else { lit }, value));
        let open: SmallVec<[(Lit, i128); 8]> = resolved.clone().filter(|term| term.0.var() != 0).collect();
        let (numbered, mut next) = (self.numbered(circuit, &open), 0);
        let clusters = std::iter::from_fn(move || {
            let cluster = numbered[next..].chunk_by(|a, b| a.0 == b.0).next()?;
            next += cluster.len();
            Some(cluster.iter().map(|&(_, at)| open[at as usize]).unzip())
        });
        resolved.filter(|term| term.0 == Lit::TRUE).map(|term| std::iter::once(term).unzip()).chain(clusters)
    }

    /// Pairs of a cluster and a term's position, by cluster.
    fn numbered(&self, circuit: &Circuit, terms: &[(Lit, i128)]) -> SmallVec<[(u32, u32); 8]> {
        let mut read = SmallVec::<[(u32, u32); 8]>::new();
        let part = |var: u32| self.member(var).map(|open| open.part);
        let plain = terms.iter().all(|term| term.0.var() < circuit.inputs());
        for (&(lit, _), at) in terms.iter().zip(0..) {
            if plain {
                read.extend(part(lit.var()).map(|part| (part, at)));
            } else if let Some(cone) = circuit.cone_within([lit], 16 * SMALL_CONE, |_| true) {
                read.extend(
                    cone.into_iter().filter(|&var| var < circuit.inputs()).filter_map(part).map(|part| (part, at)),
                );
            } else {
                return (0..terms.len() as u32).map(|at| (0, at)).collect();
            }
        }
        read.sort_unstable();
        if !plain {
            let mut sets = Sets::new(terms.len());
            for pair in read.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
                sets.join(pair[0].1, pair[1].1);
            }
            read = (0..terms.len() as u32).map(|at| (sets.find(at), at)).collect();
            read.sort_unstable();
        }
        read
    }
}

fn search(Inquiry { mut search, roots, .. }: Inquiry, values: &[i128], fold: Fold) -> Result<Extremes> {
    let some = search.circuit.or(roots.iter().copied());
    let may_be_empty = search.holds(&[!some])?;
    if !search.holds(&[some])? {
        return Ok(Extremes::NOTHING);
    }
    let terms = || roots.iter().copied().zip(values.iter().copied());
    let mut ends = [0; 2];
    for (end, sign) in ends.iter_mut().zip([1, -1]) {
        if fold == Fold::Sum {
            let guard = search.circuit.input();
            search.forbid(&[guard, !some]);
            let softs: Vec<_> = terms()
                .filter(|term| term.1 != 0)
                .map(|(lit, value)| (lit.is(sign * value > 0), value.abs()))
                .collect();
            let base: i128 = values.iter().map(|value| (sign * value).min(0)).sum();
            *end = sign * (base + search.least(&softs, guard, &mut 0)?.unwrap_or(0));
            continue;
        }
        // Bisect for the lowest value that some term can have, or the highest that the least term can.
        let mut steps = values.to_vec();
        steps.sort_unstable_by_key(|value| sign * value);
        let (mut low, mut high) = (0, steps.len() - 1);
        while low < high {
            let middle = (low + high) / 2;
            let below = search
                .circuit
                .or(terms().filter(|term| term.1 < steps[middle] + i128::from(sign == 1)).map(|term| term.0));
            if search.holds(&[some, below.is(sign == 1)])? { high = middle } else { low = middle + 1 }
        }
        *end = steps[low];
    }
    Ok(Extremes { may_be_empty, range: Some((ends[0], ends[1])) })
}
