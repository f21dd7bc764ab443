//! Conflicts given by up to four inequalities between two facts, without a list of the pairs.
//!
//! Each member has a lower and an upper corner, and conflicts with every other member whose upper corner lies in the
//! orthant above its lower one.

use crate::budget::Budget;
use crate::collections::bits::Bits;
use crate::collections::bulk::CHUNK;
use crate::collections::kdtree::{DIMENSIONS, KdTree, Point, is_below};
use crate::diagnostic::{Diagnostic, Result};
use std::ops::ControlFlow;

/// Most members have no rival. So many are asked in parallel whether they have any.
pub(in crate::solve) const BATCH: usize = 4 * CHUNK;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Corners {
    pub lower: Point,
    pub upper: Point,
}

impl Corners {
    /// Corners that are below nothing and above nothing, for a fact that cannot play one of the two parts.
    pub const NONE: Self = Self { lower: [u32::MAX; DIMENSIONS], upper: [0; DIMENSIONS] };

    #[inline]
    pub fn is_below(&self, other: &Self) -> bool {
        is_below(&self.lower, &other.upper)
    }

    pub fn clashes(&self, other: &Self) -> bool {
        self.is_below(other) || other.is_below(self)
    }
}

fn upper_tree(corners: &[Corners]) -> KdTree {
    KdTree::new(corners.len(), |at| Some(corners[at].upper).filter(|&upper| upper != Corners::NONE.upper))
}

fn mirrored(point: Point) -> Point {
    point.map(|coordinate| !coordinate)
}

/// Visits the positions of each pair that conflicts, once, until told to stop. The first is below the second.
pub(crate) fn each_conflict<B>(
    corners: &[Corners],
    mut visit: impl FnMut(usize, usize) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let uppers = upper_tree(corners);
    let has_rival = |a: u32| uppers.find_above(&corners[a as usize].lower, |b| b != a).is_some();
    for batch in uppers.order().chunks(BATCH) {
        for a in Bits::among(batch, has_rival).list().into_iter().map(|at| batch[at as usize] as usize) {
            uppers.each_above(&corners[a].lower, |b| {
                let b = b as usize;
                let is_new = b > a || (b < a && !corners[b].is_below(&corners[a]));
                if is_new { visit(a, b) } else { ControlFlow::Continue(()) }
            })?;
        }
    }
    ControlFlow::Continue(())
}

/// Like [`each_conflict`], for all pairs. It fails if they are more than the budget allows.
pub(crate) fn all_conflicts(corners: &[Corners], budget: &Budget, mut visit: impl FnMut(usize, usize)) -> Result<()> {
    let mut count = 0;
    let ended = each_conflict(corners, |a, b| {
        visit(a, b);
        count += 1;
        match budget.check_at(count) {
            Err(stopped) => ControlFlow::Break(stopped.into()),
            Ok(()) if count > budget.max_facts => {
                ControlFlow::Break(Diagnostic::too_many_facts(budget.max_facts).into())
            }
            Ok(()) => ControlFlow::Continue(()),
        }
    });
    ended.break_value().map_or(Ok(()), Err)
}

/// Finds the members that conflict with a given one, among those that have a weight. At first all weigh 1.
pub(in crate::solve) struct Rivals {
    corners: Vec<Corners>,
    uppers: KdTree,
    /// Mirrored, so that what is below a corner is found as being above it.
    lowers: KdTree,
}

impl Rivals {
    pub fn new(corners: Vec<Corners>) -> Self {
        let lower = |at: usize| Some(corners[at].lower).filter(|&lower| lower != Corners::NONE.lower).map(mirrored);
        Self { uppers: upper_tree(&corners), lowers: KdTree::new(corners.len(), lower), corners }
    }

    pub fn weigh(&mut self, weight: impl Fn(usize) -> i128) {
        self.uppers.weigh(|member| weight(member as usize));
        self.lowers.weigh(|member| weight(member as usize));
    }

    pub fn set_weight(&mut self, member: usize, weight: i128) {
        self.uppers.set_weight(member as u32, weight);
        self.lowers.set_weight(member as u32, weight);
    }

    /// The members, in the order in which they are quickest to ask about.
    pub fn order(&self) -> Vec<u32> {
        self.lowers.order()
    }

    /// Some rival that the member is below.
    pub fn find_above(&self, member: usize) -> Option<usize> {
        let found = self.uppers.find_above(&self.corners[member].lower, |other| other as usize != member);
        found.map(|rival| rival as usize)
    }

    pub fn has_any(&self, member: usize) -> bool {
        let corner = mirrored(self.corners[member].upper);
        self.find_above(member).is_some() || self.lowers.find_above(&corner, |other| other as usize != member).is_some()
    }

    /// A lower bound on the weight of its rivals, if the member itself weighs nothing: that of the heavier side.
    pub fn weight(&self, member: usize) -> i128 {
        let Corners { lower, upper } = self.corners[member];
        self.uppers.weight_above(&lower).max(self.lowers.weight_above(&mirrored(upper)))
    }

    /// A rival may be visited twice.
    pub fn each(&self, member: usize, mut visit: impl FnMut(usize)) {
        let Corners { lower, upper } = self.corners[member];
        for (tree, corner) in [(&self.uppers, lower), (&self.lowers, mirrored(upper))] {
            _ = tree.each_above::<()>(&corner, |rival| {
                if rival as usize != member {
                    visit(rival as usize);
                }
                ControlFlow::Continue(())
            });
        }
    }
}
