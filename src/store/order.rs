//! Sorts rows by their values rather than by their ids.

use super::{Dictionary, Value, ValueId, first_equal};
use crate::collections::bits::Bits;
use crate::collections::bulk;
use rayon::prelude::*;

/// Whether the ids compare as their values do.
fn is_in_order(column: &[ValueId]) -> bool {
    column.chunks(1024).all(|ids| ids.iter().fold(true, |all, id| all & (id.as_small().is_some() | id.is_null())))
}

/// For each cell, a number that compares as its value does, with null last.
pub(crate) fn ranks(column: &[ValueId], dictionary: &Dictionary) -> Vec<u32> {
    if is_in_order(column) {
        return bulk::tabulate(column.len(), |row| column[row].0);
    }
    let first = first_equal(&[column], column.len());
    let distinct = Bits::of(column.len(), |row| first[row] as usize == row).list();
    let mut rank_of = vec![0; column.len()];
    for (rank, at) in (0..).zip(sorted_values(&bulk::pick(column, &distinct), dictionary)) {
        rank_of[distinct[at as usize] as usize] = rank;
    }
    bulk::pick(&rank_of, &first)
}

/// The positions of different ids, in the order of their values.
fn sorted_values(ids: &[ValueId], dictionary: &Dictionary) -> Vec<u32> {
    const HALF: i128 = 1 << 86;
    let text = |at: usize| dictionary.as_text(ids[at]).map(str::as_bytes);
    let mut sample = (0..ids.len()).step_by(ids.len() / 256 + 1).filter_map(text);
    let common = |a: &[u8], b: &[u8]| a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let first = sample.next().unwrap_or_default();
    let prefix = &first[..sample.map(|other| common(first, other)).min().unwrap_or(0)];
    // The kind of a value, and eleven bytes after the prefix that nearly all texts have, settle most comparisons
    // without a visit to the dictionary.
    let key = |at: usize| {
        let (kind, start) = match text(at).map(|text| text.strip_prefix(prefix).ok_or(text)) {
            Some(Ok(rest)) => (3, (0..11).fold(0, |key, at| key << 8 | u128::from(*rest.get(at).unwrap_or(&0)))),
            Some(Err(text)) => (if text < prefix { 2 } else { 4 }, 0),
            None => match dictionary.value(ids[at]) {
                Value::Infimum => (0, 0),
                Value::Number(number) => (1, (number.shifted_bounds(6).0.clamp(-HALF, HALF) + HALF) as u128),
                _ => (5, 0),
            },
        };
        kind << 120 | start << 32 | at as u128
    };
    let mut keys = bulk::tabulate(ids.len(), key);
    keys.par_sort_unstable();
    let id = |&key: &u128| ids[key as u32 as usize];
    keys.par_chunk_by_mut(|a, b| a >> 32 == b >> 32)
        .for_each(|run| run.sort_unstable_by(|a, b| dictionary.compare(id(a), id(b))));
    bulk::tabulate(keys.len(), |at| keys[at] as u32)
}

/// The row numbers below `len` in the order of the rows' values, or none if they are in that order.
pub(crate) fn sorted_rows(columns: &[Vec<ValueId>], len: usize, dictionary: &Dictionary) -> Option<Vec<u32>> {
    let (first, rest) = columns.split_first()?;
    match (is_in_order(first), first.is_sorted_by(|a, b| a < b)) {
        (true, true) => return None,
        (false, distinct) if distinct || rest.is_empty() => return Some(sorted_values(first, dictionary)),
        _ => {}
    }
    let leading = ranks(first, dictionary);
    let mut runs = bulk::runs(len, |row| (leading[row], row as u32));
    if runs.len() < len {
        let rest: Vec<Vec<u32>> = rest.iter().map(|column| ranks(column, dictionary)).collect();
        let row = |&row: &u32| rest.iter().map(move |ranks| ranks[row as usize]);
        let ties: Vec<&mut [u32]> = runs.iter_mut().filter(|run| run.len() > 1).collect();
        ties.into_par_iter().for_each(|run| run.sort_unstable_by(|a, b| row(a).cmp(row(b))));
    }
    Some(runs.into_items())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Number;
    use std::collections::BTreeSet;

    #[test]
    fn rows_sort_as_their_values_do() {
        let (mut random, dictionary) = (fastrand::Rng::with_seed(1), Dictionary::default());
        for round in 0..200 {
            let (arity, kinds) = (1 + round % 2, random.choice([0..1, 0..3, 3..4, 0..7]).unwrap());
            let mut value = || match random.u8(kinds.clone()) {
                0 => Value::Number(random.i64(-50..50).into()),
                1 => Value::Number(Number::new(random.i128(-999..999) << random.u8(..80), random.u32(..28)).unwrap()),
                2 => Value::Null,
                3 if random.u8(..99) == 0 => Value::Text(random.choice(["ka", "kb", "kz", "kzz"]).unwrap().into()),
                3 => Value::Text(format!("key{}{}", "\0".repeat(random.usize(..14)), random.u8(..)).into()),
                4 => Value::Text("k".repeat(random.usize(..3)).into()),
                5 => Value::Infimum,
                _ => Value::Supremum,
            };
            let expected: BTreeSet<Vec<Value>> =
                (0..4 * round).map(|_| (0..arity).map(|_| value()).collect()).collect();
            let mut rows: Vec<_> = expected.iter().collect();
            random.shuffle(&mut rows);
            let column = |at: usize| rows.iter().map(|row| dictionary.intern(&row[at])).collect();
            let order = sorted_rows(&(0..arity).map(column).collect::<Vec<_>>(), rows.len(), &dictionary);
            let order = order.unwrap_or_else(|| (0..rows.len() as u32).collect());
            assert!(order.iter().map(|&row| rows[row as usize]).eq(&expected));
        }
    }
}
