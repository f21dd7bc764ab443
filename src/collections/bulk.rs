//! Passes over long arrays, in parallel. A short array stays on the calling thread.
//!
//! Past the size of the cache, a lookup costs a trip to memory. Such trips overlap only if they are asked for ahead of
//! time, so callers first [`pick`] or [`prefetch`] what they need, and then decide on it.

use crate::collections::lists::Lists;
use rayon::prelude::*;
use std::convert::Infallible;
use std::ops::Range;

/// The items that one thread takes at a time.
pub(crate) const CHUNK: usize = threshold(1 << 14, 8);
/// So many lookups are asked for before the first is used.
pub(crate) const GROUP: usize = 64;
/// The most parts that a sort starts by dealing its items into.
const BUCKETS: u32 = 256;

/// A size at which a method for large inputs takes over. The library's tests use the small one, so that inputs which
/// brute force can check reach that method.
pub(crate) const fn threshold(usual: usize, in_tests: usize) -> usize {
    if cfg!(test) { in_tests } else { usual }
}

/// Runs `work` on consecutive ranges of `size` positions, and on at least one.
pub(crate) fn in_chunks<T: Send>(len: usize, size: usize, work: &(dyn Fn(Range<usize>) -> T + Sync)) -> Vec<T> {
    let Ok(all) = try_in_chunks(len, size, &|rows| Ok::<_, Infallible>(work(rows.start as usize..rows.end as usize)));
    all
}

/// The same for rows, and for work that may fail. No range is begun after that.
pub(crate) fn try_in_chunks<T: Send, E: Send>(
    len: usize,
    size: usize,
    work: &(dyn Fn(Range<u32>) -> Result<T, E> + Sync),
) -> Result<Vec<T>, E> {
    if len <= size {
        return Ok(vec![work(0..len as u32)?]);
    }
    let range = |chunk: usize| (chunk * size) as u32..len.min((chunk + 1) * size) as u32;
    (0..len.div_ceil(size)).into_par_iter().map(|chunk| work(range(chunk))).collect()
}

/// Like [`in_chunks`], with only a few ranges, for results that are as large as the whole.
pub(crate) fn in_pieces<T: Send>(len: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    in_chunks(len, len.div_ceil(rayon::current_num_threads().min(4)).max(4 * CHUNK), &work)
}

/// Hands `work` each chunk of `size` items, with its start.
pub(crate) fn fill<T: Send>(items: &mut [T], size: usize, work: &(dyn Fn(usize, &mut [T]) + Sync)) {
    if items.len() <= size {
        return work(0, items);
    }
    items.par_chunks_mut(size).enumerate().for_each(|(chunk, items)| work(chunk * size, items));
}

/// Runs two jobs, side by side if they are `large`.
pub(crate) fn both(large: bool, a: impl FnOnce() + Send, b: impl FnOnce() + Send) {
    if large {
        rayon::join(a, b);
    } else {
        a();
        b();
    }
}

pub(crate) fn tabulate<T: Send>(len: usize, item: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    if len <= CHUNK {
        return (0..len).map(item).collect();
    }
    (0..len).into_par_iter().with_min_len(CHUNK).map(item).collect()
}

pub(crate) fn pick<T: Copy + Send + Sync>(items: &[T], positions: &[u32]) -> Vec<T> {
    tabulate(positions.len(), move |at| {
        prefetch(items, ahead(positions, at) as usize);
        items[positions[at] as usize]
    })
}

/// Starts to bring an item into the cache. There need not be one at this position.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], at: usize) {
    prefetch_index::prefetch_index(items, at);
}

/// The item whose lookups should start when a loop is at this one.
#[inline(always)]
pub(crate) fn ahead<T: Copy>(items: &[T], at: usize) -> T {
    items[(at + GROUP).min(items.len() - 1)]
}

/// Sorts the pairs of a key and an item at the positions below `len`: one list of items for each key that occurs,
/// with the keys in ascending order, and the items of each in the order of their positions.
///
/// The pairs are dealt into buckets by the high bits of their keys, so that each bucket is sorted within the cache.
pub(crate) fn runs(len: usize, pair: impl Fn(usize) -> (u32, u32) + Sync) -> Lists<u32> {
    let extremes = |(low, high): (u32, u32), (a, b): (u32, u32)| (low.min(a), high.max(b));
    let of_chunk = |positions: Range<usize>| positions.map(|at| pair(at).0).map(|key| (key, key)).reduce(extremes);
    let Some((low, high)) = in_chunks(len, CHUNK, &of_chunk).into_iter().flatten().reduce(extremes) else {
        return Lists::default();
    };
    let mut items = vec![0; len];
    if len <= CHUNK {
        let pairs: Vec<_> = (0..len).map(pair).collect();
        let lengths = sort_into(&mut items, &[&pairs], low, (high - low) as usize + 1);
        return Lists::cut(items, lengths);
    }
    let shift = u32::BITS - ((high - low) / BUCKETS).leading_zeros();
    let buckets = ((high - low) >> shift) as usize + 1;
    let dealt = in_chunks(len, 4 * CHUNK, &|positions| {
        Lists::grouped(buckets, positions.map(&pair).map(|pair| ((pair.0 - low) >> shift, pair)))
    });
    let mut rest = &mut items[..];
    let size = |bucket: usize| dealt.iter().map(|chunk| chunk[bucket].len()).sum::<usize>();
    let parts: Vec<&mut [u32]> = (0..buckets).filter_map(|bucket| rest.split_off_mut(..size(bucket))).collect();
    let lengths = sort_buckets(parts, &dealt, low, shift);
    Lists::cut(items, lengths.into_iter().flatten())
}

fn sort_buckets(parts: Vec<&mut [u32]>, dealt: &[Lists<(u32, u32)>], low: u32, shift: u32) -> Vec<Vec<u32>> {
    let sort = |(bucket, part): (usize, &mut [u32])| {
        let pairs: Vec<_> = dealt.iter().map(|chunk| &chunk[bucket]).collect();
        sort_into(part, &pairs, low + ((bucket as u32) << shift), 1 << shift)
    };
    parts.into_par_iter().enumerate().map(sort).collect()
}

/// Sorts pairs whose keys are among the `width` from `low` on, and returns how many each key has that has any.
fn sort_into(items: &mut [u32], pairs: &[&[(u32, u32)]], low: u32, width: usize) -> Vec<u32> {
    if width > 16 * items.len() {
        let mut pairs = pairs.concat();
        pairs.sort_by_key(|pair| pair.0);
        for (item, pair) in items.iter_mut().zip(&pairs) {
            *item = pair.1;
        }
        return pairs.chunk_by(|a, b| a.0 == b.0).map(|run| run.len() as u32).collect();
    }
    let (pairs, mut places) = (pairs.iter().copied().flatten(), vec![0u32; width]);
    for pair in pairs.clone() {
        places[(pair.0 - low) as usize] += 1;
    }
    let (mut lengths, mut runs, mut total) = (vec![0; width.min(items.len()) + 1], 0, 0);
    for place in &mut places {
        lengths[runs] = *place;
        runs += usize::from(*place > 0);
        total += std::mem::replace(place, total);
    }
    for &(key, item) in pairs {
        let place = &mut places[(key - low) as usize];
        items[*place as usize] = item;
        *place += 1;
    }
    lengths.truncate(runs);
    lengths
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn runs_are_those_of_a_sorted_map() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in [0, 1, 50, 65, 3000] {
            for keys in [0..=0, 5..=20, 0..=255, 0..=256, 1000..=4000, 0..=u32::MAX, u32::MAX - 700..=u32::MAX] {
                let keys: Vec<u32> = (0..len).map(|_| random.u32(keys.clone())).collect();
                let mut expected: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
                for (&key, at) in keys.iter().zip(0..) {
                    expected.entry(key).or_default().push(at);
                }
                assert_eq!(runs(len, |at| (keys[at], at as u32)), expected.into_values().collect());
            }
        }
    }
}
