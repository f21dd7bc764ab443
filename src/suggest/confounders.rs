//! Other explanations for a dependency that has won its vote.

use super::chance::fails_too_rarely;
use super::dependency::Vote;
use super::keys::unrelated_pairs;
use super::table::{Table, pairs, repeats, without};
use crate::collections::lists::Lists;

/// Each column on the left must take away all but this much of the disagreement that the others leave.
pub(super) const GAIN: f64 = 0.5;
/// If under this share of the rows repeat several columns, and those so many times more often than chance has it, they
/// are taken for near duplicates.
const FEW_REPEATS: f64 = 0.3;
const DUPLICATED: f64 = 3.0;

/// One of `tried` that were looked at.
pub(super) struct Candidate<'a> {
    pub table: &'a Table<'a>,
    pub left: &'a [usize],
    pub right: usize,
    pub tried: usize,
}

impl Candidate<'_> {
    /// Whether a part of the left side does nearly as well on the same rows. `groups` are those of the whole.
    pub fn has_idle_column(&self, groups: &Lists<u32>, vote: &Vote) -> bool {
        let is_idle = |at: usize| {
            let coarser = self.table.groups(&without(self.left, at));
            let expected = vote.expected_disagreement(groups, &coarser, &self.table.columns[self.right]);
            let repeats = vote.repeats as f64;
            vote.disagreement > GAIN * expected
                || !fails_too_rarely(vote.disagreement * repeats, repeats, expected, self.tried)
        };
        (0..self.left.len()).any(is_idle)
    }

    /// Whether the left side is nearly a key, and repeats only where one thing was entered twice.
    pub fn rests_on_duplicates(&self, groups: &Lists<u32>) -> bool {
        let agreeing: f64 = groups.iter().map(|group| pairs(group.len())).sum();
        (repeats(groups) as f64) < FEW_REPEATS * self.table.filled(self.left).count() as f64
            && agreeing > DUPLICATED * unrelated_pairs(self.table, self.left)
    }
}
