//! Rules out most candidates on a few thousand rows.
//!
//! Random rows of a large table would hardly ever agree on a left side. So a sample consists of groups of one column,
//! its *anchor*, and serves the left sides in which that column has the most values.

use super::chance::expected_repeats;
use super::table::{NULL, Table};
use hashbrown::HashMap;

pub(super) const SAMPLE: usize = 8192;
/// The pairs of rows that are compared before it is asked whether a dependency is hopeless.
const STEP: usize = 64;

pub(super) struct Sample<'a> {
    table: &'a Table<'a>,
    len: usize,
    /// The codes of each column that is searched.
    codes: Vec<Vec<u32>>,
}

/// What a sample shows of a left side.
pub(super) struct Glimpse {
    /// The share of its rows that repeat the left side of another.
    pub repetition: f64,
    /// Whether that is far less than for unrelated columns.
    pub shuns_repeats: bool,
    /// The columns that it may determine, each with the chance that two rows of a group differ there.
    pub rights: Vec<(usize, f64)>,
}

impl<'a> Sample<'a> {
    pub fn new(table: &'a Table, anchor: usize, columns: &[usize]) -> Self {
        let rows = draw(table, anchor);
        let mut codes = vec![Vec::new(); table.columns.len()];
        for &column in columns {
            codes[column] = rows.iter().map(|&row| table.columns[column].codes[row as usize]).collect();
        }
        Self { table, len: rows.len(), codes }
    }

    /// The first column of `left` is the anchor.
    pub fn glimpse(&self, left: &[usize], rights: &[usize], max_error: f64) -> Glimpse {
        let (rows, mut neighbours, _) = self.neighbours(left);
        let repeats = neighbours.len() as f64;
        let repetition = repeats / rows.max(1) as f64;
        let shuns_repeats = match left.split_last() {
            Some((&last, others @ [_, ..])) if repetition <= max_error + 0.05 => {
                let expected = expected_repeats(rows, self.neighbours(others).2 * self.table.columns[last].collision);
                expected >= 6.0 && repeats <= 0.6 * expected
            }
            _ => false,
        };
        if repetition < 0.01 {
            return Glimpse { repetition, shuns_repeats, rights: Vec::new() };
        }
        // The first pairs must not all come from one group.
        let mut random = fastrand::Rng::with_seed(1);
        for at in 0..neighbours.len().min(2 * STEP) {
            let other = random.usize(at..neighbours.len());
            neighbours.swap(at, other);
        }
        let candidate = |&right: &usize| {
            let of_chance = if left.len() == 1 { 0.85 } else { 0.7 };
            let limit = (of_chance * (1.0 - self.table.columns[right].collision)).min(2.0 * max_error + 0.15);
            Some((right, self.disagreement(&neighbours, right, limit)?))
        };
        let rights = rights.iter().filter(|right| !left.contains(right)).filter_map(candidate).collect();
        Glimpse { repetition, shuns_repeats, rights }
    }

    /// The number of rows with no null in some columns, each of them paired with the last that agrees with it there,
    /// and the number of all pairs that agree.
    fn neighbours(&self, columns: &[usize]) -> (usize, Vec<(u32, u32)>, f64) {
        let columns: Vec<&[u32]> = columns.iter().map(|&column| &self.codes[column][..]).collect();
        // For a hash of the cells, the last row and the number of rows. Equal hashes would only cost a needless check.
        let mut seen: HashMap<u64, (u32, u32)> = HashMap::with_capacity(self.len);
        let (mut neighbours, mut agreeing) = (Vec::new(), 0);
        for row in (0..self.len).filter(|&row| columns.iter().all(|codes| codes[row] != NULL)) {
            let hash = columns.iter().fold(0, |hash: u64, codes| {
                (hash.rotate_left(32) ^ u64::from(codes[row])).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            });
            let (last, count) = seen.entry(hash).or_default();
            if *count > 0 {
                neighbours.push((*last, row as u32));
            }
            agreeing += u64::from(*count);
            (*last, *count) = (row as u32, *count + 1);
        }
        (seen.len() + neighbours.len(), neighbours, agreeing as f64)
    }

    /// The share of the pairs that differ in a column, unless it is over the limit.
    fn disagreement(&self, pairs: &[(u32, u32)], column: usize, limit: f64) -> Option<f64> {
        let (codes, mut compared, mut differing) = (&self.codes[column], 0u32, 0u32);
        for step in pairs.chunks(STEP) {
            for &(a, b) in step {
                let (a, b) = (codes[a as usize], codes[b as usize]);
                let are_filled = (a != NULL) & (b != NULL);
                compared += u32::from(are_filled);
                differing += u32::from(are_filled & (a != b));
            }
            let allowed = limit * f64::from(compared);
            if f64::from(differing) > allowed + 4.0 * allowed.sqrt() + 2.0 {
                return None;
            }
        }
        let share = f64::from(differing) / f64::from(compared);
        (share <= limit).then_some(share)
    }
}

/// The groups of random rows. Of a large group it takes enough to make two more columns repeat.
fn draw(table: &Table, anchor: usize) -> Vec<u32> {
    let (column, mut random) = (&table.columns[anchor], fastrand::Rng::with_seed(anchor as u64));
    if column.filled <= SAMPLE {
        return table.filled(&[anchor]).collect();
    }
    let picks = std::iter::repeat_with(|| column.codes[random.usize(..table.rows)]);
    let picks: Vec<usize> = picks.filter(|&code| code != NULL).take(SAMPLE).map(|code| code as usize).collect();

    // A stand-in for "unknown" has a far larger group than the median row, and must not swamp the sample.
    let mut sizes: Vec<usize> = picks.iter().map(|&code| column.counts[code] as usize).collect();
    let usual = *sizes.select_nth_unstable(SAMPLE / 2).1;
    let values = column.filled / usual;
    let most = values.saturating_mul(values).max(SAMPLE / values).min(4 * usual).clamp(8, SAMPLE / 2) as u32;

    let (mut is_picked, mut total) = (vec![false; column.values.len()], 0);
    for code in picks {
        if total < SAMPLE && !std::mem::replace(&mut is_picked[code], true) {
            total += column.counts[code].min(most) as usize;
        }
    }
    let is_taken = |&row: &u32| {
        let code = column.codes[row as usize];
        code != NULL && is_picked[code as usize] && random.u32(..column.counts[code as usize]) < most
    };
    (0..table.rows as u32).filter(is_taken).collect()
}
