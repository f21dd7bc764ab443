//! Sorts rows by their values rather than by their ids.

use super::{Dictionary, Value, ValueId, first_equal};
use crate::lists::Lists;
use rayon::prelude::*;

/// For each cell, a number that compares as its value does, with null last.
pub(crate) fn ranks(column: &[ValueId], dictionary: &Dictionary) -> Vec<u32> {
    if column.iter().all(|id| id.as_small().is_some() || id.is_null()) {
        return column.iter().map(|id| id.0).collect();
    }
    // The first bytes of a text settle most comparisons without a visit to the dictionary.
    let prefix = |id| match dictionary.value(id) {
        Value::Infimum | Value::Number(_) => 0,
        Value::Text(text) => {
            (0..15).fold(1, |key: u128, at| key << 8 | u128::from(*text.as_bytes().get(at).unwrap_or(&0)))
        }
        Value::Supremum | Value::Null => u128::MAX,
    };
    let mut ranks = first_equal(&[column], column.len());
    let distinct: Vec<usize> = (0..column.len()).filter(|&row| ranks[row] as usize == row).collect();
    let mut sorted: Vec<(u128, usize)> =
        distinct.par_iter().with_min_len(4096).map(|&row| (prefix(column[row]), row)).collect();
    sorted.par_sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| dictionary.compare(column[a.1], column[b.1])));
    let mut rank_of = vec![0; column.len()];
    sorted.iter().enumerate().for_each(|(rank, &(_, row))| rank_of[row] = rank as u32);
    ranks.iter_mut().for_each(|first| *first = rank_of[*first as usize]);
    ranks
}

/// The row numbers below `len`, in the order of the rows' values.
pub(crate) fn sorted_rows(columns: &[Vec<ValueId>], len: usize, dictionary: &Dictionary) -> Vec<u32> {
    let Some((first, rest)) = columns.split_first().filter(|_| len > 1) else { return (0..len as u32).collect() };
    let mut keys: Vec<u64> =
        ranks(first, dictionary).into_iter().zip(0..).map(|(rank, row)| u64::from(rank) << 32 | row).collect();
    let (low, high) = keys.iter().fold((u64::MAX, 0), |(low, high), key| (low.min(key >> 32), high.max(key >> 32)));
    if high - low < 2 * len as u64 && !keys.is_sorted() {
        keys = Lists::grouped((high - low + 1) as usize, keys.iter().map(|&key| (((key >> 32) - low) as u32, key)))
            .into_items();
    } else {
        keys.par_sort_unstable();
    }
    if !rest.is_empty() && keys.windows(2).any(|pair| pair[0] >> 32 == pair[1] >> 32) {
        let rest: Vec<Vec<u32>> = rest.iter().map(|column| ranks(column, dictionary)).collect();
        let row = |&key: &u64| rest.iter().map(move |ranks| ranks[key as u32 as usize]);
        keys.par_chunk_by_mut(|a, b| a >> 32 == b >> 32)
            .for_each(|run| run.sort_unstable_by(|a, b| row(a).cmp(row(b))));
    }
    keys.into_iter().map(|key| key as u32).collect()
}
