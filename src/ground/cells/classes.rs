//! The values that a cell can have in a repair, in classes that nothing tells apart.
//!
//! Among values that the constraints cannot tell apart, only the cheapest are ever chosen, and none if the old value is
//! one of them and free to keep. So a range counts only at the borders that comparisons draw. Both keep every optimum.

use super::declared::{Declared, Run};
use super::domain::{Change, Domain, Source, members};
use super::reading::{Column, Test};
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

impl From<Change> for Class {
    fn from(change: Change) -> Self {
        Self { cost: change.cost, runs: [Run::One(change.to)].into() }
    }
}

impl Class {
    pub fn size(&self) -> u128 {
        self.runs.iter().map(|run| run.size()).sum()
    }

    /// `index` must be below the size.
    pub fn member(&self, cx: Context, mut index: u128) -> ValueId {
        for run in &self.runs {
            match index.checked_sub(run.size()) {
                Some(rest) => index = rest,
                None => return run.member(cx, index),
            }
        }
        unreachable!("a class is asked only for the members that it has")
    }
}

/// Consecutive values that have one cost, and pass the same tests.
#[derive(Clone, Copy)]
struct Piece {
    run: Run,
    cost: Number,
}

/// The classes of a cell, given how the constraints read its column and how the queries do.
pub(super) fn classes(
    cx: Context,
    domain: &Domain,
    row: u32,
    constraints: &Column,
    queries: &Column,
) -> Result<Vec<Class>> {
    let Some(tests) = &constraints.tests else {
        return Ok(domain.changes(cx, row, |_| true)?.into_iter().map(Class::from).collect());
    };
    let old = domain.olds[row as usize];
    let coarse = |piece: &Piece| constraints.signature(cx.dictionary, piece.run.member(cx, 0));
    let fine = |piece: &Piece| queries.signature(cx.dictionary, piece.run.member(cx, 0));

    // Leave out the values that pass the same tests as the old one.
    let mut pieces = pieces(cx, domain, row, tests.iter().chain(queries.tests.iter().flatten()))?;
    if domain.cost_of_keeping(row) == Number::ZERO {
        let own = constraints.signature(cx.dictionary, old);
        pieces.retain(|piece| coarse(piece) != own);
    }

    // Of the values that pass the same tests, keep the cheapest, in as many classes as the queries tell apart.
    pieces.sort_by_cached_key(|piece| (coarse(piece), piece.cost, fine(piece)));
    let mut classes = Vec::new();
    for alike in pieces.chunk_by(|a, b| coarse(a) == coarse(b)) {
        cx.budget.check()?;
        let cost = alike[0].cost;
        let cheapest = &alike[..alike.partition_point(|piece| piece.cost == cost)];
        if queries.tests.is_none() {
            let runs = cheapest.iter().map(|piece| piece.run);
            let values = members(cx, runs.clone(), runs.map(Run::size).sum(), |to| to != old)?;
            classes.extend(values.into_iter().map(|to| Class::from(Change { to, cost })));
        } else {
            let class = |same: &[Piece]| Class { cost, runs: same.iter().map(|piece| piece.run).collect() };
            classes.extend(cheapest.chunk_by(|a, b| fine(a) == fine(b)).map(class));
        }
    }
    Ok(classes)
}

/// The domain of a cell. If it is one range, it is cut only where some test changes its outcome.
fn pieces<'t>(cx: Context, domain: &Domain, row: u32, tests: impl Iterator<Item = &'t Test>) -> Result<Vec<Piece>> {
    let Some((declared, mut low, high)) = lone_range(cx, domain, row) else {
        let piece = |change: Change| Piece { run: Run::One(change.to), cost: change.cost };
        return Ok(domain.changes(cx, row, |_| true)?.into_iter().map(piece).collect());
    };
    let borders = tests.filter_map(|test| cx.dictionary.as_number(test.constant));
    let mut starts: SmallVec<[i128; 16]> =
        borders.flat_map(|border| [border.ceil(), border.floor() + 1]).chain([high + 1]).collect();
    starts.sort_unstable();
    let (old, mut pieces) = (domain.olds[row as usize], Vec::new());
    for start in starts {
        if start <= low || start > high + 1 {
            continue;
        }
        // Where the cost grows with the distance, only the nearest value of a piece counts.
        let run = match cx.dictionary.as_number(old) {
            Some(old) if declared.graded => Run::One(cx.whole(old.floor().clamp(low, start - 1))),
            _ => Run::Wholes(low, start - 1),
        };
        if let Some(cost) = domain.cost(cx, row, run.member(cx, 0))? {
            pieces.push(Piece { run, cost });
        }
        low = start;
    }
    Ok(pieces)
}

/// The statement and the bounds of the range that is the whole domain of a cell, if there is one.
fn lone_range<'d>(cx: Context, domain: &'d Domain, row: u32) -> Option<(&'d Declared, i128, i128)> {
    let Source::Declared(all) = &domain.source else { return None };
    let mut runs = all.iter().flat_map(|declared| declared.runs(cx, row).map(move |run| (declared, run)));
    match (runs.next()?, runs.next()) {
        ((declared, Run::Wholes(low, high)), None) => Some((declared, low, high)),
        _ => None,
    }
}
