//! Other explanations for a dependency that has won its vote.

use super::chance::fails_too_rarely;
use super::dependency::Vote;
use super::keys::{shuns_repeats, unrelated_pairs};
use super::table::{Table, pairs, refined, repeats, without};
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
            && agreeing > DUPLICATED * unrelated_pairs(self.table, self.left, |others| self.table.groups(others))
    }

    /// If one column determines all those of a dependency, the rows of each of its groups are copies of one `entity`,
    /// such as a customer with many orders. Copies prove nothing, so this judges the dependency again without them.
    pub fn rests_on_copies(&self, entity: usize, max_error: f64) -> bool {
        let (table, columns) = (self.table, [self.left, &[self.right]].concat());
        let commonest = |copies: &[u32]| {
            let all: Lists<u32> = [copies.iter().copied()].into_iter().collect();
            let classes = columns.iter().fold(all, |classes, &column| refined(&classes, &table.columns[column]));
            classes.iter().max_by_key(|class| class.len()).map(|class| class[0])
        };
        let rows: Vec<u32> = table.groups(&[entity]).iter().filter_map(commonest).collect();
        let groups = |columns: &[usize]| table.groups_among(rows.clone(), columns);
        let own = groups(self.left);
        let vote = Vote::new(&own, &table.columns[self.right]);
        if self.left.len() == 1 {
            // The rule would only take the place of one from the entity itself, so it needs less proof.
            return !vote.is_strong(max_error) || !vote.beats_chance(1);
        }
        let is_key = shuns_repeats(repeats(&own), rows.len(), unrelated_pairs(table, self.left, groups), self.tried);
        !is_key && !vote.convinces(rows.len(), max_error, self.tried)
    }
}
