//! A table whose values are numbered within each column, so that they can address arrays.

use crate::collections::lists::Lists;
use crate::store::{ColumnType, Dictionary, ValueId, first_equal};
use std::borrow::Cow;

/// The code of null.
pub(super) const NULL: u32 = u32::MAX;
/// A column is constant for all purposes if one value has this share of its cells.
const NEARLY_ALL: f64 = 0.99;

pub(crate) struct Table<'a> {
    pub name: &'a str,
    pub rows: usize,
    pub columns: Vec<Column<'a>>,
}

pub(crate) struct Column<'a> {
    pub(super) name: &'a str,
    /// None if it has values of several types, or none at all.
    pub(super) kind: Option<ColumnType>,
    /// Whether it is there only to number the rows.
    pub(super) is_row_id: bool,
    pub(super) cells: Cow<'a, [ValueId]>,
    pub(super) codes: Vec<u32>,
    /// For each code, its value and how many cells have it.
    pub(super) values: Vec<ValueId>,
    pub(super) counts: Vec<u32>,
    /// The code with the highest count; null's if there is none.
    pub(super) commonest: u32,
    /// The cells that are not null.
    pub(super) filled: usize,
    /// The chance that two of those are equal.
    pub(super) collision: f64,
}

impl<'a> Column<'a> {
    pub fn new(
        name: &'a str,
        kind: Option<ColumnType>,
        is_row_id: bool,
        cells: Cow<'a, [ValueId]>,
        dictionary: &Dictionary,
    ) -> Self {
        let (mut codes, mut values, mut counts) = (first_equal(&[&cells], cells.len()), Vec::new(), Vec::new());
        for (row, cell) in cells.iter().enumerate() {
            if cell.is_null() {
                codes[row] = NULL;
            } else if codes[row] as usize == row {
                codes[row] = values.len() as u32;
                values.push(*cell);
                counts.push(1);
            } else {
                codes[row] = codes[codes[row] as usize];
                counts[codes[row] as usize] += 1;
            }
        }
        let filled = counts.iter().map(|&count| count as usize).sum();
        let collision = counts.iter().map(|&count| pairs(count as usize)).sum::<f64>() / pairs(filled).max(1.0);
        let commonest = counts.iter().zip(0..).max().map_or(NULL, |(_, code)| code);
        let kind = match kind {
            _ if values.is_empty() => None,
            Some(kind) => Some(kind),
            None if values.iter().all(|value| value.is_number()) => Some(ColumnType::Number),
            None if values.iter().all(|&value| dictionary.as_text(value).is_some()) => Some(ColumnType::Text),
            None => None,
        };
        Self { name, kind, is_row_id, cells, codes, values, counts, commonest, filled, collision }
    }

    /// Whether it can tell anything about a row.
    pub(super) fn varies(&self) -> bool {
        !self.is_row_id
            && self
                .counts
                .get(self.commonest as usize)
                .is_some_and(|&most| f64::from(most) < NEARLY_ALL * self.filled as f64)
    }

    /// The share of its cells that repeat an earlier one.
    pub(super) fn repetition(&self) -> f64 {
        1.0 - self.values.len() as f64 / self.filled.max(1) as f64
    }
}

impl Table<'_> {
    /// The rows with no null in these columns.
    pub(super) fn filled(&self, columns: &[usize]) -> impl Iterator<Item = u32> + Clone + use<'_> {
        let all = columns.iter().map(|&column| &self.columns[column]);
        let gappy: Vec<&Column> = all.filter(|column| column.filled < self.rows).collect();
        (0..self.rows as u32).filter(move |&row| gappy.iter().all(|column| column.codes[row as usize] != NULL))
    }

    /// The groups of two or more rows that agree on these columns, with no null there. Each is in ascending order.
    pub(super) fn groups(&self, columns: &[usize]) -> Lists<u32> {
        let Some(finest) = columns.iter().copied().max_by_key(|&column| self.columns[column].values.len()) else {
            return (self.rows > 1).then_some(0..self.rows as u32).into_iter().collect();
        };
        let Column { codes, counts, .. } = &self.columns[finest];
        let repeating = codes.iter().copied().zip(0..).filter(|&(code, _)| code != NULL && counts[code as usize] > 1);
        let rows = Lists::grouped(counts.len(), repeating).into_items();
        let groups = Lists::cut(rows, counts.iter().copied().filter(|&count| count > 1));
        let others = columns.iter().filter(|&&column| column != finest);
        others.fold(groups, |groups, &column| refined(&groups, &self.columns[column]))
    }
}

fn refined(groups: &Lists<u32>, column: &Column) -> Lists<u32> {
    let (mut finer, mut cells) = (Lists::default(), Vec::new());
    for group in groups.iter() {
        cells.clear();
        cells.extend(group.iter().map(|&row| (column.codes[row as usize], row)).filter(|&(code, _)| code != NULL));
        cells.sort_unstable_by_key(|&(code, row)| u64::from(code) << 32 | u64::from(row));
        for class in cells.chunk_by(|a, b| a.0 == b.0).filter(|class| class.len() > 1) {
            finer.push(class.iter().map(|&(_, row)| row));
        }
    }
    finer
}

/// How many rows are in a group, but not its first.
pub(super) fn repeats(groups: &Lists<u32>) -> usize {
    groups.items().len() - groups.len()
}

pub(super) fn pairs(count: usize) -> f64 {
    count as f64 * count.saturating_sub(1) as f64 / 2.0
}

pub(super) fn without(columns: &[usize], at: usize) -> Vec<usize> {
    [&columns[..at], &columns[at + 1..]].concat()
}
