//! Judges a dependency by a vote on its right column in each group of its left side.

use super::chance::fails_too_rarely;
use super::table::{Column, NULL, Table, pairs};
use super::{Example, Tally};
use crate::collections::lists::Lists;

/// At least this share of the rows must repeat a left side. A left side that is nearly a key determines everything.
const REPEATS: f64 = 0.1;
/// The least μ+ of a rule that may have no error at all. A dirtier one needs less.
const STRENGTH: f64 = 0.45;

/// Only groups of two or more rows count, and only rows that have a value.
#[derive(Clone, Debug, Default)]
pub(super) struct Vote {
    voters: usize,
    /// The voters that are not the first of their group.
    repeats: usize,
    /// The voters outside the largest class of their group.
    losers: usize,
    /// The chance that two voters of one group differ, and that any two do.
    pub disagreement: f64,
    chance: f64,
    /// The chance that a loser's value is also that of a given other row of its group.
    allied: f64,
    /// The pairs of losers of one group that agree.
    allied_pairs: f64,
    example: Option<Example>,
}

impl Vote {
    pub fn new(groups: &Lists<u32>, column: &Column) -> Self {
        let mut vote = Self::default();
        let (mut votes, mut totals) = (vec![0u32; column.values.len()], vec![0u32; column.values.len()]);
        // The code of each class of a group, and its first row.
        let mut classes: Vec<(usize, u32)> = Vec::new();
        for group in groups.iter() {
            let mut voters = 0;
            for &row in group {
                let code = column.codes[row as usize];
                if code != NULL {
                    if votes[code as usize] == 0 {
                        classes.push((code as usize, row));
                    }
                    votes[code as usize] += 1;
                    voters += 1;
                }
            }
            if voters > 1 {
                vote.add_group(voters, &classes, &votes);
                for &(code, _) in &classes {
                    totals[code] += votes[code];
                }
            }
            for (code, _) in classes.drain(..) {
                votes[code] = 0;
            }
        }
        let agreeing: f64 = totals.iter().map(|&total| pairs(total as usize)).sum();
        vote.chance = 1.0 - agreeing / pairs(vote.voters).max(1.0);
        vote.disagreement /= vote.repeats.max(1) as f64;
        vote.allied /= vote.losers.max(1) as f64;
        vote
    }

    fn add_group(&mut self, voters: usize, classes: &[(usize, u32)], votes: &[u32]) {
        self.voters += voters;
        self.repeats += voters - 1;
        let &(winner, rival) = classes.iter().rev().max_by_key(|class| votes[class.0]).expect("the group has voters");
        let mut agreeing = pairs(votes[winner] as usize);
        for &(code, row) in classes.iter().filter(|class| class.0 != winner) {
            let size = votes[code] as usize;
            agreeing += pairs(size);
            self.losers += size;
            self.allied_pairs += pairs(size);
            self.allied += 2.0 * pairs(size) / (voters - 1) as f64;
            self.example.get_or_insert(Example { row, rival: Some(rival) });
        }
        self.disagreement += (voters - 1) as f64 * (1.0 - agreeing / pairs(voters));
    }

    /// The share of the voters that lose.
    pub fn error(&self) -> f64 {
        self.losers as f64 / self.voters.max(1) as f64
    }

    /// μ+: how much of the disagreement between any two rows is gone if they are of one group.
    pub fn strength(&self) -> f64 {
        if self.chance > 0.0 { (1.0 - self.disagreement / self.chance).max(0.0) } else { 0.0 }
    }

    /// Whether the rule, one of `tried`, is worth suggesting for so many rows.
    pub fn convinces(&self, rows: usize, max_error: f64, tried: usize) -> bool {
        let repeats = self.repeats as f64;
        self.error() <= max_error
            && repeats >= REPEATS * rows as f64
            && self.is_strong(max_error)
            && fails_too_rarely(self.disagreement * repeats, repeats, self.chance, tried)
    }

    pub fn is_strong(&self, max_error: f64) -> bool {
        self.strength() >= STRENGTH * (1.0 - max_error).powi(2)
    }

    /// Whether the losers agree with each other far more than errors would. Then they may well be right, as where two
    /// towns share a postcode.
    pub fn has_factions(&self) -> bool {
        self.allied > 2.0 * self.error() + 0.05 && self.allied_pairs >= 3.0
    }

    pub fn tally(&self, table: &Table, left: &[usize], right: usize) -> Tally {
        let mut rows = table.filled(&[left, &[right]].concat());
        let support = rows.clone().count() - self.losers;
        let example = self.example.or_else(|| Some(Example { row: rows.next()?, rival: None }));
        Tally { support, breaking: self.losers, example }
    }
}
