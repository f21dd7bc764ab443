//! The values that a cell can have in a repair, in classes that nothing tells apart.
//!
//! Among values that the constraints cannot tell apart, only the cheapest are ever chosen, and none if the old value is
//! one of them. So a range counts only at the borders that comparisons draw. Both keep every optimum.

use super::domains::{Offers, Run};
use super::reading::Column;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::store::{Number, ValueId};
use smallvec::SmallVec;

/// Values of one cost.
#[derive(Clone, Debug)]
pub(crate) struct Class {
    pub cost: Number,
    runs: SmallVec<[Run; 1]>,
}

impl Run {
    fn size(self) -> u128 {
        if let Self::Wholes(low, high) = self { (high - low + 1).max(0) as u128 } else { 1 }
    }

    fn member(self, cx: Context, index: u128) -> ValueId {
        match self {
            Self::One(value) => value,
            Self::Wholes(low, _) => cx.whole(low + index as i128),
        }
    }
}

impl Class {
    pub fn of(value: ValueId, cost: Number) -> Self {
        Self { cost, runs: [Run::One(value)].into() }
    }

    pub fn size(&self) -> u128 {
        self.runs.iter().map(|run| run.size()).sum()
    }

    pub fn member(&self, cx: Context, mut index: u128) -> ValueId {
        for run in &self.runs {
            match index.checked_sub(run.size()) {
                Some(rest) => index = rest,
                None => return run.member(cx, index),
            }
        }
        ValueId::NULL
    }
}

/// The changes that the cells of one column can take.
pub(super) struct Domain<'a> {
    pub offers: Vec<Offers>,
    pub olds: &'a [ValueId],
    /// How the constraints read the column, and how the queries do.
    pub constraints: Column,
    pub queries: Column,
}

impl Domain<'_> {
    pub fn applies(&self, row: u32) -> bool {
        self.offers.iter().any(|offers| offers.applies(row))
    }

    pub fn cheapest(&self) -> Option<Number> {
        self.offers.iter().filter_map(|offers| offers.cheapest).min()
    }

    /// What it costs to give a cell a value other than its own; none if it cannot have it.
    pub fn cost(&self, cx: Context, row: u32, value: ValueId) -> Result<Option<Number>> {
        let mut costs = self
            .offers
            .iter()
            .flat_map(|offers| offers.of_value(cx, row, value).map(move |offer| offers.cost(cx, row, offer, value)));
        costs.try_fold(None, |highest: Option<Number>, cost| Ok(highest.max(Some(cost?))))
    }

    /// The offered values of a cell, with each range cut where anything about its values changes.
    pub fn runs(&self, cx: Context, row: u32, tests: Option<&Column>) -> Result<Vec<Run>> {
        let offered = || {
            self.offers
                .iter()
                .flat_map(|offers| offers.list(row).iter().map(move |&offer| (offers, offers.run(cx, offer))))
        };
        let old = self.olds[row as usize];
        let mut runs = Vec::new();
        match (offered().next(), offered().nth(1), tests.and_then(|column| column.tests.as_ref())) {
            (Some((offers, Run::Wholes(mut low, high))), None, Some(tests)) => {
                let borders = tests
                    .iter()
                    .chain(self.queries.tests.iter().flatten())
                    .filter_map(|test| cx.dictionary.as_number(test.1));
                let mut starts: SmallVec<[i128; 16]> =
                    borders.flat_map(|border| [border.ceil(), border.floor() + 1]).chain([high + 1]).collect();
                starts.sort_unstable();
                let old = cx.dictionary.as_number(old).map_or(0, Number::floor);
                for start in starts.into_iter().filter(|&start| start <= high + 1) {
                    if start > low {
                        runs.push(if offers.graded {
                            Run::One(cx.whole(old.clamp(low, start - 1)))
                        } else {
                            Run::Wholes(low, start - 1)
                        });
                        low = start;
                    }
                }
            }
            _ => {
                runs = singly(cx, offered().map(|(_, run)| run))?;
                runs.sort_unstable_by_key(|run| run.member(cx, 0));
                runs.dedup();
            }
        }
        runs.retain(|&run| run != Run::One(old));
        Ok(runs)
    }

    pub fn classes(&self, cx: Context, row: u32) -> Result<Vec<Class>> {
        let coarse = |value| self.constraints.signature(cx.dictionary, value);
        let (own, mut priced) = (coarse(self.olds[row as usize]), Vec::new());
        for run in self.runs(cx, row, Some(&self.constraints))? {
            let (value, signature) = (run.member(cx, 0), coarse(run.member(cx, 0)));
            if own.is_none() || signature != own {
                priced.extend(self.cost(cx, row, value)?.map(|cost| (signature, cost, run)));
            }
        }
        if own.is_none() {
            return Ok(priced.into_iter().map(|(_, cost, run)| Class { cost, runs: [run].into() }).collect());
        }
        priced.sort_by(|a, b| (&a.0, a.1).cmp(&(&b.0, b.1)));
        let mut classes = Vec::new();
        for alike in priced.chunk_by(|a, b| a.0 == b.0) {
            let cost = alike[0].1;
            let cheapest = alike.iter().take_while(|entry| entry.1 == cost).map(|entry| entry.2);
            if self.queries.tests.is_none() {
                classes.extend(singly(cx, cheapest)?.into_iter().map(|run| Class { cost, runs: [run].into() }));
                continue;
            }
            let mut fine: SmallVec<[_; 2]> =
                cheapest.map(|run| (self.queries.signature(cx.dictionary, run.member(cx, 0)), run)).collect();
            fine.sort_by(|a, b| a.0.cmp(&b.0));
            classes.extend(
                fine.chunk_by(|a, b| a.0 == b.0)
                    .map(|same| Class { cost, runs: same.iter().map(|entry| entry.1).collect() }),
            );
        }
        Ok(classes)
    }
}

/// Each value of some runs as a run of its own.
fn singly(cx: Context, runs: impl Iterator<Item = Run> + Clone) -> Result<Vec<Run>> {
    cx.allow(usize::try_from(runs.clone().map(Run::size).sum::<u128>()).unwrap_or(usize::MAX))?;
    Ok(runs.flat_map(|run| (0..run.size()).map(move |index| Run::One(run.member(cx, index)))).collect())
}
