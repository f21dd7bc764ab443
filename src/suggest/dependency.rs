//! Judges a dependency by a vote on its right column in each group of its left side.

use super::chance::fails_too_rarely;
use super::table::{Column, NULL, Table, pairs};
use super::{Example, Tally};
use crate::collections::lists::Lists;
use crate::store::ValueId;

/// At least this share of the rows must repeat a left side. A left side that is nearly a key determines everything.
const REPEATS: f64 = 0.1;
/// The least μ+ of a rule that may have no error at all. A dirtier one needs less. It is low because a few
/// errors take much from a rule whose right column has one common value, but such errors make no factions.
const STRENGTH: f64 = 0.35;
const STRENGTH_WITH_FACTIONS: f64 = 0.8;

/// Only groups of two or more rows count, and only rows that have a value.
#[derive(Clone, Debug, Default)]
pub(super) struct Vote {
    voters: usize,
    /// The voters that are not the first of their group.
    pub repeats: usize,
    /// The voters outside the largest class of their group.
    losers: usize,
    /// The chance that two voters of one group differ, and that any two do.
    pub disagreement: f64,
    chance: f64,
    /// The chance that a loser's value is also that of a given other row of its group.
    allied: f64,
    /// The pairs of losers of one group that agree.
    allied_pairs: f64,
    /// The voters with any value but the column's commonest, and how many of them agree with a given other row of their
    /// group, and would by chance.
    uncommon: f64,
    uncommon_agreeing: f64,
    uncommon_by_chance: f64,
    example: Option<Example>,
}

/// The rows of a group that have one value.
#[derive(Clone, Copy)]
struct Class {
    code: u32,
    size: usize,
    first: u32,
}

/// Visits each group that has two or more voters, with its position, their number and their classes.
fn each_group(groups: &Lists<u32>, column: &Column, mut visit: impl FnMut(usize, usize, &[Class])) {
    // For each code, one more than the position of its class.
    let (mut places, mut classes) = (vec![0u32; column.values.len()], Vec::new());
    for (at, group) in groups.iter().enumerate() {
        let mut voters = 0;
        for (code, row) in group.iter().map(|&row| (column.codes[row as usize], row)).filter(|cell| cell.0 != NULL) {
            if places[code as usize] == 0 {
                classes.push(Class { code, size: 0, first: row });
                places[code as usize] = classes.len() as u32;
            }
            classes[places[code as usize] as usize - 1].size += 1;
            voters += 1;
        }
        if voters > 1 {
            visit(at, voters, &classes);
        }
        for class in classes.drain(..) {
            places[class.code as usize] = 0;
        }
    }
}

fn winner(classes: &[Class]) -> &Class {
    classes.iter().rev().max_by_key(|class| class.size).expect("the group has voters")
}

/// The value that wins in each group; null if it has no two voters.
pub(super) fn winners(groups: &Lists<u32>, column: &Column) -> Vec<ValueId> {
    let mut all = vec![ValueId::NULL; groups.len()];
    each_group(groups, column, |group, _, classes| all[group] = column.values[winner(classes).code as usize]);
    all
}

fn disagreement(voters: usize, sizes: impl Iterator<Item = usize>) -> f64 {
    1.0 - sizes.map(pairs).sum::<f64>() / pairs(voters).max(1.0)
}

impl Vote {
    pub fn new(groups: &Lists<u32>, column: &Column) -> Self {
        let (mut vote, mut totals) = (Self::default(), vec![0; column.values.len()]);
        each_group(groups, column, |_, voters, classes| {
            vote.add_group(voters, classes);
            for class in classes {
                totals[class.code as usize] += class.size;
                if class.code != column.commonest {
                    vote.uncommon += class.size as f64;
                    vote.uncommon_agreeing += 2.0 * pairs(class.size) / (voters - 1) as f64;
                }
            }
        });
        vote.chance = disagreement(vote.voters, totals.iter().copied());
        let uncommon = totals.iter().zip(0..).filter(|&(_, code)| code != column.commonest);
        vote.uncommon_by_chance =
            uncommon.map(|(&total, _)| 2.0 * pairs(total)).sum::<f64>() / vote.voters.max(1) as f64;
        vote.disagreement /= vote.repeats.max(1) as f64;
        vote.allied /= vote.losers.max(1) as f64;
        vote
    }

    fn add_group(&mut self, voters: usize, classes: &[Class]) {
        self.voters += voters;
        self.repeats += voters - 1;
        self.disagreement += (voters - 1) as f64 * disagreement(voters, classes.iter().map(|class| class.size));
        let winner = winner(classes);
        for class in classes.iter().filter(|class| class.code != winner.code) {
            self.losers += class.size;
            self.allied_pairs += pairs(class.size);
            self.allied += 2.0 * pairs(class.size) / (voters - 1) as f64;
            self.example.get_or_insert(Example { row: class.first, rival: Some(winner.first) });
        }
    }

    /// The disagreement that its `groups` would have if they were drawn at random from the `coarser` ones around them.
    pub fn expected_disagreement(&self, groups: &Lists<u32>, coarser: &Lists<u32>, column: &Column) -> f64 {
        let (mut around, mut total) = (vec![0.0; column.codes.len()], 0.0);
        each_group(coarser, column, |group, voters, classes| {
            let own = disagreement(voters, classes.iter().map(|class| class.size));
            for &row in &coarser[group] {
                around[row as usize] = own;
            }
        });
        each_group(groups, column, |group, voters, _| total += (voters - 1) as f64 * around[groups[group][0] as usize]);
        total / self.repeats.max(1) as f64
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
        self.error() <= max_error
            && self.repeats as f64 >= REPEATS * rows as f64
            && self.is_strong(max_error)
            && self.beats_chance(tried)
    }

    pub fn is_strong(&self, max_error: f64) -> bool {
        let least = if self.has_factions() { STRENGTH_WITH_FACTIONS } else { STRENGTH };
        self.strength() >= least * (1.0 - max_error).powi(2)
    }

    /// Where one value is in most rows, it is the others that show a rule. Two of them that agree are one observation.
    pub fn beats_chance(&self, tried: usize) -> bool {
        let (repeats, uncommon) = (self.repeats as f64, self.uncommon);
        let chance = 1.0 - self.uncommon_by_chance / uncommon;
        fails_too_rarely(self.disagreement * repeats, repeats, self.chance, tried)
            || (chance < 1.0
                && fails_too_rarely((uncommon - self.uncommon_agreeing) / 2.0, uncommon / 2.0, chance, tried))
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
