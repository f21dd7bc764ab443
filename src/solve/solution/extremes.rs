//! The lowest and highest value that a sum or a minimum of conditional terms takes over the optima.
//!
//! Terms that share no part vary independently, so each cluster of terms is solved alone and the results combined.

use super::Part;
use super::Solution;
use super::ask::SMALL_CONE;
use super::inquiry::Inquiry;
use super::summary::{Summaries, Summary};
use crate::collections::bulk::threshold;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::solve::Workspace;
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

/// Terms that share parts with each other, and with no others.
pub(super) struct Cluster {
    pub lits: SmallVec<[Lit; 4]>,
    pub values: SmallVec<[i128; 4]>,
}

impl Cluster {
    pub fn terms(&self) -> impl Iterator<Item = (Lit, i128)> {
        self.lits.iter().copied().zip(self.values.iter().copied())
    }
}

impl FromIterator<(Lit, i128)> for Cluster {
    fn from_iter<I: IntoIterator<Item = (Lit, i128)>>(terms: I) -> Self {
        let (lits, values) = terms.into_iter().unzip();
        Self { lits, values }
    }
}

impl Fold {
    fn apply(self, a: i128, b: i128) -> i128 {
        match self {
            Self::Sum => a + b,
            Self::Min => a.min(b),
        }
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
        for (range, rest) in [(self.range, other), (other.range, self)] {
            if let Some(range) = range
                && rest.may_be_empty
            {
                both.widen(range);
            }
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
        // Beside a term that always holds, it makes no difference to a sum whether the others can all fail.
        let may_climb = workspace.fast && fold == Fold::Sum && terms.iter().any(|term| term.0 == Lit::TRUE);
        for cluster in self.clusters(circuit, terms) {
            if cluster.lits[0] != Lit::TRUE {
                workspace.budget.check()?;
            }
            let mut found = Extremes { may_be_empty: false, range: None };
            let note = |value| match value {
                Some(value) => found.widen((value, value)),
                None => found.may_be_empty = true,
            };
            if !self.each_value(circuit, &cluster, fold, note) {
                let range =
                    if may_climb { self.extremes_on_ladder(circuit, &cluster, &workspace.budget)? } else { None };
                found = match range {
                    Some(_) => Extremes { may_be_empty: false, range },
                    None => search(self.inquire(circuit, &cluster.lits, true, workspace)?, &cluster.values, fold)?,
                };
            }
            all = all.and(found, fold);
        }
        Ok(all)
    }

    /// The lowest and highest sum of the terms that hold, which is 0 if none does.
    pub(super) fn sum_range(
        &self,
        circuit: &Circuit,
        mut terms: Vec<(Lit, i128)>,
        workspace: &Workspace,
    ) -> Result<(i128, i128)> {
        terms.push((Lit::TRUE, 0));
        Ok(self.extremes(circuit, &terms, Fold::Sum, workspace)?.range.expect("the last term always holds"))
    }

    /// Shows `visit` each value that the terms of a cluster fold to, and none if it can be that no term holds. False if
    /// there are too many combinations.
    pub(super) fn each_value(
        &self,
        circuit: &Circuit,
        cluster: &Cluster,
        fold: Fold,
        mut visit: impl FnMut(Option<i128>),
    ) -> bool {
        if let [Lit::TRUE] = cluster.lits[..] {
            visit(Some(cluster.values[0]));
            return true;
        }
        let is_wide = |lit: &Lit| {
            let member = if lit.var() < circuit.inputs() { self.member(lit.var()) } else { None };
            member.is_some_and(|member| matches!(self.parts[member.part as usize], Part::Wide(_)))
        };
        let mut each_lane = |words: &[u64], valid: u64| {
            for lane in 0..valid.count_ones() {
                let holding = words.iter().zip(&cluster.values).filter(|(word, _)| *word >> lane & 1 == 1);
                visit(holding.map(|(_, &value)| value).reduce(|a, b| fold.apply(a, b)));
            }
        };
        // Trying each model of a large block on each of its terms would take quadratic time.
        let is_large = cluster.lits.len() > threshold(64, 2) && cluster.lits.iter().any(is_wide);
        if !is_large && self.combine(circuit, &cluster.lits, &mut each_lane) {
            return true;
        }
        let Some(values) = self.values_by_model(circuit, cluster, fold) else {
            return is_large && self.combine(circuit, &cluster.lits, each_lane);
        };
        for value in values {
            visit(value);
        }
        true
    }

    /// What the terms fold to in each model, if they depend on just one listed part.
    fn values_by_model(&self, circuit: &Circuit, cluster: &Cluster, fold: Fold) -> Option<Vec<Option<i128>>> {
        // A copy of their gates alone, so that the summaries take no room for the others.
        let cone = circuit.cone(cluster.lits.iter().copied().filter(|lit| lit.var() >= circuit.inputs()));
        let mut own = Circuit::new(circuit.inputs());
        let imported = own.import(circuit, &cone, |_, var| (var < circuit.inputs()).then(|| Lit::new(var, true)));
        let summaries = Summaries::new(self, &own, own.gates());
        let with = |folded: Option<i128>, value: i128| Some(folded.map_or(value, |folded| fold.apply(folded, value)));
        let (mut part, mut always, mut values) = (None, None, vec![None]);
        for (&lit, &value) in cluster.lits.iter().zip(&cluster.values) {
            match summaries.of(imported.get(lit)) {
                Summary::Constant(false) => {}
                Summary::Constant(true) => always = with(always, value),
                Summary::Within(set) if part.is_none_or(|part| part == set.part) => {
                    part = Some(set.part);
                    values.resize(self.models(set.part)? as usize, None);
                    for model in summaries.common_models(set.part, &[set]) {
                        values[model as usize] = with(values[model as usize], value);
                    }
                }
                Summary::Within(_) | Summary::Mixed => return None,
            }
        }
        Some(values.into_iter().map(|folded| always.map_or(folded, |always| with(folded, always))).collect())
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
            Some(cluster.iter().map(|&(_, at)| open[at as usize]).collect())
        });
        resolved.filter(|term| term.0 == Lit::TRUE).map(|term| std::iter::once(term).collect()).chain(clusters)
    }

    /// Pairs of a cluster and a term's position, by cluster.
    fn numbered(&self, circuit: &Circuit, terms: &[(Lit, i128)]) -> SmallVec<[(u32, u32); 8]> {
        let mut read = SmallVec::<[(u32, u32); 8]>::new();
        let part = |var: u32| self.member(var).map(|member| member.part);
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
            *end = sign * (base + search.least(&softs, guard, &mut 0)?.expect("some term can hold"));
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
