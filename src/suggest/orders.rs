//! Finds pairs of columns that are in order in nearly every row, such as a start and an end.
//!
//! An age is below a salary too, but also below that of any other row. So an order counts only if it often fails
//! between the cells of different rows.

use super::chance::fails_too_rarely;
use super::names::is_identifier;
use super::search::MAX_COLUMNS;
use super::table::Table;
use super::{Context, Finding, Rule, Tally};
use crate::budget::Stopped;
use crate::store::{ColumnType, Dictionary, ValueId, ranks};
use rayon::prelude::*;

const SAMPLE: usize = 2048;

pub(super) fn find(cx: Context, number: usize, known: &[Rule]) -> Result<Vec<Finding>, Stopped> {
    let table = &cx.tables[number];
    let own = || known.iter().filter(|rule| rule.table() == number);
    let refers = |at: &usize| own().any(|rule| matches!(rule, Rule::Foreign { columns, .. } if columns.contains(at)));
    // A number that is computed from another, such as its last digits, is below it without any rule.
    let is_computed = |a: usize, b: usize| {
        own().any(|rule| matches!(rule, Rule::Dependency { left, right, .. } if *left == [a] && *right == b))
    };
    let mut random = fastrand::Rng::with_seed(1);
    let mut rows = random.choose_multiple(0..table.rows, SAMPLE);
    random.shuffle(&mut rows);

    let mut found = Vec::new();
    for (kind, least_chance) in [(ColumnType::Date, 0.03), (ColumnType::Number, 0.1)] {
        let varying = (0..table.columns.len()).filter(|&at| table.columns[at].varies()).take(MAX_COLUMNS);
        let is_measure = |at: &usize| {
            table.columns[*at].kind == Some(kind) && !is_identifier(table.columns[*at].name) && !refers(at)
        };
        let columns: Vec<usize> = varying.filter(is_measure).collect();
        let cells: Vec<ValueId> =
            columns.iter().flat_map(|&at| rows.iter().map(move |&row| table.columns[at].cells[row])).collect();
        let ranked: Vec<Option<u32>> = cells
            .iter()
            .zip(ranks(&cells, cx.dictionary))
            .map(|(cell, rank)| (!cell.is_null()).then_some(rank))
            .collect();
        let sampled = |at: usize| &ranked[at * rows.len()..][..rows.len()];
        let tried = columns.len() * columns.len();
        let judge = |pair: usize| {
            cx.budget.check()?;
            let (a, b) = (pair / columns.len(), pair % columns.len());
            let (low, high) = (columns[a], columns[b]);
            let Some(chance) = chance_of_failure(sampled(a), sampled(b), cx.max_error, tried) else { return Ok(None) };
            let is_numeric = kind == ColumnType::Number;
            if chance < least_chance || (is_numeric && (is_computed(low, high) || is_computed(high, low))) {
                return Ok(None);
            }
            let tally = tally(table, low, high, cx.dictionary);
            let finding = Finding {
                rule: Rule::Order { table: number, low, high },
                tally,
                strength: 1.0 - tally.error() / chance,
            };
            Ok((tally.error() <= cx.max_error).then_some(finding))
        };
        let judged = (0..tried).into_par_iter().map(judge).collect::<Result<Vec<_>, Stopped>>()?;
        found.extend(judged.into_iter().flatten());
    }
    Ok(found)
}

/// How often an order fails between different rows, if that is far more often than within a row.
fn chance_of_failure(low: &[Option<u32>], high: &[Option<u32>], max_error: f64, tried: usize) -> Option<f64> {
    let mut pairs: Vec<(u32, u32)> = low.iter().zip(high).filter_map(|(&low, &high)| low.zip(high)).collect();
    let share = |test: fn(&(u32, u32)) -> bool| pairs.iter().copied().filter(test).count() as f64 / pairs.len() as f64;
    let (error, strictly) = (share(|(low, high)| low > high), share(|(low, high)| low < high));
    // Columns that are nearly equal are copies, and in no order.
    if pairs.is_empty() || error > max_error + 0.05 || strictly <= (2.0 * error).max(0.1) {
        return None;
    }
    let mut highs: Vec<u32> = pairs.iter().map(|pair| pair.1).collect();
    highs.sort_unstable();
    let failing: usize = pairs.iter().map(|&(low, _)| highs.partition_point(|&high| high < low)).sum();
    let chance = failing as f64 / (pairs.len() * pairs.len()) as f64;
    // Rows with the same two values may be copies of one entity.
    pairs.sort_unstable();
    pairs.dedup();
    let trials = pairs.len() as f64;
    (error <= chance * (2.0 * max_error).max(0.25) && fails_too_rarely(error * trials, trials, chance, tried))
        .then_some(chance)
}

pub(super) fn tally(table: &Table, low: usize, high: usize, dictionary: &Dictionary) -> Tally {
    let (lows, highs) = (&table.columns[low].cells, &table.columns[high].cells);
    Tally::of_rows(table.filled(&[low, high]), |row| dictionary.compare(lows[row], highs[row]).is_le())
}
