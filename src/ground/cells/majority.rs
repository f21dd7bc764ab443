//! A column that only one dependency reads, on its right, with a left side that cannot change.
//!
//! Each group must settle on one value, and groups do not interact. So the best values are found by trying those that
//! the group has. This keeps every optimum, provided that they beat changing every cell; otherwise it decides nothing.

use super::classes::{Class, Domain};
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::store::{Number, ValueId};

/// The most pairs of a cell and a value that one group may cost.
const MAX_WORK: usize = 20_000_000;

/// For each row of a group, the changes that some optimum makes to its cell.
pub(super) fn best_changes(cx: Context, domain: &Domain, rows: &[u32]) -> Result<Option<Vec<Vec<Class>>>> {
    let old = |row: u32| domain.olds[row as usize];
    let cells = || rows.iter().copied().filter(|&row| !old(row).is_null());
    let mut values: Vec<ValueId> = cells().map(old).collect();
    values.sort_unstable();
    values.dedup();
    if values.len() <= 1 || values.len() * rows.len() > MAX_WORK {
        return Ok((values.len() <= 1).then(|| vec![Vec::new(); rows.len()]));
    }
    let (mut best, mut winners) = (None, Vec::new());
    for &value in &values {
        cx.budget.check()?;
        let mut total = Some(Number::ZERO);
        for row in cells().filter(|&row| old(row) != value) {
            let cost = domain.cost(cx, row, value)?.into_iter().chain(domain.cost(cx, row, ValueId::NULL)?).min();
            total = total.zip(cost).and_then(|(total, cost)| total.plus(cost));
        }
        if total.is_some() && (best.is_none() || total < best) {
            (best, winners) = (total, Vec::new());
        }
        if total.is_some() && total == best {
            winners.push(value);
        }
    }
    let all_changed = domain.cheapest().and_then(|cheapest| cheapest.times(Number::from(cells().count() as i64)));
    if best.is_none() || (best >= all_changed && cells().all(|row| domain.applies(row))) {
        return Ok(None);
    }
    let changes = |&row: &u32| {
        let needed = !old(row).is_null() && winners != [old(row)];
        let values = winners.iter().copied().chain([ValueId::NULL]).filter(|&value| needed && value != old(row));
        values
            .filter_map(|value| {
                domain.cost(cx, row, value).map(|cost| cost.map(|cost| Class::of(value, cost))).transpose()
            })
            .collect()
    };
    rows.iter().map(changes).collect::<Result<_>>().map(Some)
}
