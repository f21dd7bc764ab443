//! Tells keys from columns that merely have many values.
//!
//! Prices and comments are nearly unique, but repeat as often as chance has it. A key repeats far less. Where chance
//! would give no repeat anyway, as among random identifiers, only the name and place of a column can tell.

use super::chance::{expected_repeats, fails_too_rarely};
use super::names::is_identifier;
use super::table::{Column, Table, pairs, repeats, without};
use super::{Context, Example, Tally};
use crate::store::{ColumnType, Dictionary};
use std::collections::BTreeMap;

/// How many cells of a column are spelled out, and how many bytes of each are read.
const SPELLED: usize = 2048;
const BYTES: usize = 64;

pub(super) fn tally(table: &Table, columns: &[usize]) -> Tally {
    let (groups, mut rows) = (table.groups(columns), table.filled(columns));
    let (all, breaking) = (rows.clone().count(), repeats(&groups));
    let example = groups.iter().next().map(|group| Example { row: group[1], rival: Some(group[0]) });
    Tally {
        support: all - breaking,
        breaking,
        example: example.or_else(|| Some(Example { row: rows.next()?, rival: None })),
    }
}

/// The tally of some columns, one set of `tried`, if they are a key.
pub(super) fn judge(cx: Context, table: &Table, columns: &[usize], tried: usize) -> Option<Tally> {
    if let [only] = *columns
        && table.columns[only].repetition() > cx.max_error
    {
        return None;
    }
    let tally = Some(tally(table, columns)).filter(|tally| tally.error() <= cx.max_error)?;
    let (rows, expected) = (tally.support + tally.breaking, agreeing_pairs(cx, table, columns));
    let is_random_identifier =
        matches!(*columns, [only] if is_identifier(table.columns[only].name) && expected < 0.01 && rows > 2);
    (is_random_identifier || shuns_repeats(tally.breaking, rows, expected, tried)).then_some(tally)
}

/// For a table that has shown no key: its first columns, if they look like one and repeat no more than errors explain.
pub(super) fn by_convention(cx: Context, table: &Table) -> Option<(Vec<usize>, Tally)> {
    let own: Vec<usize> = (0..table.columns.len()).filter(|&at| !table.columns[at].is_row_id).take(3).collect();
    let names_rows = |column: &Column| {
        let words = |&value| cx.dictionary.as_text(value).map_or(0, |text| text.split_whitespace().count());
        column.kind == Some(ColumnType::Text) && column.values.iter().take(SPELLED).all(|value| words(value) <= 5)
    };
    let looks_like_key = |columns: &&[usize]| {
        let (first, mut all) = (&table.columns[columns[0]], columns.iter().map(|&column| &table.columns[column]));
        let is_named = is_identifier(first.name) || (columns.len() == 1 && names_rows(first));
        is_named && all.all(|column| column.varies() && column.filled * 2 > table.rows)
    };
    (1..=own.len()).map(|len| &own[..len]).take_while(looks_like_key).find_map(|columns| {
        let tally = Some(tally(table, columns)).filter(|tally| tally.error() <= cx.max_error)?;
        let expected = expected_repeats(tally.support + tally.breaking, agreeing_pairs(cx, table, columns));
        let are_all_named = columns[1..].iter().all(|&column| is_identifier(table.columns[column].name));
        let is_key = match *columns {
            [_] if tally.breaking == 0 => true,
            // Few repeats prove little in a small table, but no more are allowed there than chance would give.
            [_] => tally.breaking as f64 <= expected / 2.0 || tally.breaking as f64 > 4.0 * expected + 1.0,
            _ => are_all_named && (tally.breaking == 0 || tally.breaking as f64 > 4.0 * expected + 1.0),
        };
        Some(is_key.then(|| (columns.to_vec(), tally)))
    })?
}

/// Whether so many `repeats` among the rows are far fewer than if `expected` pairs of them agreed at random.
pub(super) fn shuns_repeats(repeats: usize, rows: usize, expected: f64, tried: usize) -> bool {
    let (repeats, expected) = (repeats as f64, expected_repeats(rows, expected));
    repeats <= expected / 2.0 && fails_too_rarely(repeats, rows as f64, expected / rows as f64, tried)
}

/// How many pairs of rows would agree on these columns by chance.
fn agreeing_pairs(cx: Context, table: &Table, columns: &[usize]) -> f64 {
    match *columns {
        [only] => pairs(table.columns[only].filled) * spelling_collision(table, only, cx.dictionary),
        _ => unrelated_pairs(table, columns),
    }
}

/// How many pairs of rows would agree on several columns if one of them were unrelated to the others; the least.
pub(super) fn unrelated_pairs(table: &Table, columns: &[usize]) -> f64 {
    let expected = |at: usize| {
        let (column, others) = (&table.columns[columns[at]], without(columns, at));
        let both_filled = (column.filled as f64 / table.rows as f64).powi(2);
        table.groups(&others).iter().map(|group| pairs(group.len())).sum::<f64>() * column.collision * both_filled
    };
    (0..columns.len()).map(expected).fold(f64::INFINITY, f64::min)
}

/// The chance that two cells would be equal if each of their bytes were drawn by itself.
fn spelling_collision(table: &Table, column: usize, dictionary: &Dictionary) -> f64 {
    let rows = fastrand::Rng::with_seed(1).choose_multiple(table.filled(&[column]), SPELLED);
    let mut by_length: BTreeMap<usize, Vec<String>> = BTreeMap::new();
    for &row in &rows {
        let cell = table.columns[column].cells[row as usize];
        let text = dictionary.as_text(cell).map_or_else(|| dictionary.value(cell).to_string(), str::to_owned);
        by_length.entry(text.len()).or_default().push(text);
    }
    let agreeing = |(&length, texts): (&usize, &Vec<String>)| {
        let at = |position: usize| {
            let mut counts = [0; 256];
            for text in texts {
                counts[usize::from(text.as_bytes()[position])] += 1;
            }
            counts.into_iter().map(pairs).sum::<f64>() / pairs(texts.len()).max(1.0)
        };
        if length > BYTES { 0.0 } else { pairs(texts.len()) * (0..length).map(at).product::<f64>() }
    };
    by_length.iter().map(agreeing).sum::<f64>() / pairs(rows.len()).max(1.0)
}
