//! Finds foreign keys: columns whose values are nearly all in a key of some table.
//!
//! Small numbers lie in any column that counts from 1. So inclusion must be backed by the names, or be unlikely by
//! chance, or use the key from one end to the other.

use super::names::{is_amount, is_identifier, is_named_after_column, is_named_after_table, is_superior};
use super::table::{Column, Table};
use super::{Context, Finding, Rule, Tally, keys};
use crate::budget::Stopped;
use crate::store::{ColumnType, ValueId};
use hashbrown::HashSet;
use rayon::prelude::*;
use smallvec::SmallVec;

/// How many cells are looked up before a column is counted in full.
const PROBES: usize = 256;
/// The fewest values that can be said to spread over a key.
const SPREAD: usize = 5;
/// Numbers are included by more than chance if that would have a probability below the inverse of this.
const ODDS: f64 = 1e6;

/// A column that others may refer to.
struct Target {
    table: usize,
    column: usize,
    /// Whether it is known to be a key. A text column that is nearly unique becomes one if it is referred to.
    is_key: bool,
    values: HashSet<ValueId>,
    /// Its numbers in ascending order.
    numbers: Vec<f64>,
}

/// What speaks for a reference, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    Spread,
    Unlikely,
    ColumnName,
    TableName,
}

/// Gives each column its best target, and a key to each target that has none.
pub(super) fn find(cx: Context, known: &[Rule]) -> Result<Vec<Finding>, Stopped> {
    let all =
        cx.tables.iter().enumerate().flat_map(|(at, table)| (0..table.columns.len()).map(move |column| (at, column)));
    let all: Vec<(usize, usize)> = all.filter(|&(table, column)| !cx.tables[table].columns[column].is_row_id).collect();
    let targets: Vec<Target> =
        all.par_iter().filter_map(|&(table, column)| Target::new(cx, table, column, known)).collect();
    let best = |&(table, column): &(usize, usize)| {
        cx.budget.check()?;
        if refers(known, table, column) {
            return Ok(None);
        }
        let judged = targets.iter().filter_map(|target| Some((target.judge(cx, table, column, known)?, target)));
        // Of equally likely targets, the smallest is the one that the column covers best.
        let Some((_, target)) = judged.rev().max_by_key(|(evidence, target)| (*evidence, !target.values.len())) else {
            return Ok(None);
        };
        let (own, cells) = (&cx.tables[table], &cx.tables[table].columns[column].cells);
        let tally = Tally::of_rows(own.filled(&[column]), |row| target.values.contains(&cells[row]));
        let rule = Rule::Foreign { table, columns: vec![column], parent: target.table, key: vec![target.column] };
        Ok(Some((Finding::new(rule, tally), target)))
    };
    let mut found = Vec::new();
    for (finding, target) in all.par_iter().map(best).collect::<Result<Vec<_>, Stopped>>()?.into_iter().flatten() {
        found.push(finding);
        if !target.is_key {
            let key = Rule::Key { table: target.table, columns: vec![target.column] };
            found.push(Finding::new(key, keys::tally(&cx.tables[target.table], &[target.column])));
        }
    }
    let known: Vec<Rule> = known.iter().chain(found.iter().map(|finding| &finding.rule)).cloned().collect();
    found.extend(composite(cx, &known)?);
    Ok(found)
}

fn refers(known: &[Rule], own: usize, column: usize) -> bool {
    known
        .iter()
        .any(|rule| matches!(rule, Rule::Foreign { table, columns, .. } if *table == own && columns.contains(&column)))
}

fn is_key(known: &[Rule], table: usize, column: usize) -> bool {
    known.contains(&Rule::Key { table, columns: vec![column] })
}

impl Target {
    fn new(cx: Context, table: usize, at: usize, known: &[Rule]) -> Option<Self> {
        let (column, is_key) = (&cx.tables[table].columns[at], is_key(known, table, at));
        let may_be_key = cx.tables.len() > 1
            && (column.kind == Some(ColumnType::Text) || is_identifier(column.name))
            && column.varies()
            && column.repetition() <= cx.max_error;
        if !is_key && !may_be_key {
            return None;
        }
        let mut numbers = numbers(cx, column.values.iter().copied());
        numbers.sort_unstable_by(f64::total_cmp);
        Some(Self { table, column: at, is_key, values: column.values.iter().copied().collect(), numbers })
    }

    fn judge(&self, cx: Context, table: usize, at: usize, known: &[Rule]) -> Option<Evidence> {
        let (own, parent) = (&cx.tables[table], &cx.tables[self.table]);
        let (column, key) = (&own.columns[at], &parent.columns[self.column]);
        if (table, at) == (self.table, self.column) || column.kind.is_none() || column.kind != key.kind {
            return None;
        }
        let is_own_key = is_key(known, table, at);
        let is_unique = is_own_key || (column.repetition() <= cx.max_error && !self.is_key);
        let named = if table == self.table {
            is_superior(column.name).then_some(Evidence::ColumnName)
        } else if is_named_after_table(column.name, parent.name)
            && !(is_own_key && is_named_after_table(column.name, own.name))
        {
            Some(Evidence::TableName)
        } else if is_unique {
            // Of two tables about the same things, the smaller refers to the larger, or else the later to the earlier.
            let is_lesser = (column.values.len(), self.table) < (key.values.len(), table);
            (is_lesser
                && self.is_key
                && is_named_after_column(column.name, key.name)
                && !is_named_after_table(column.name, own.name))
            .then_some(Evidence::ColumnName)
        } else {
            is_named_after_column(column.name, key.name).then_some(Evidence::ColumnName)
        };
        if (named.is_none() && (is_unique || !column.varies())) || !self.includes(column, cx.max_error) {
            return None;
        }
        match column.kind {
            _ if named.is_some() => named,
            Some(ColumnType::Text) if self.is_key || table != self.table => Some(Evidence::Unlikely),
            Some(ColumnType::Number) if self.is_key && !is_amount(column.name) => {
                self.by_numbers(cx, column).filter(|&evidence| table != self.table || evidence > Evidence::Spread)
            }
            _ => None,
        }
    }

    fn includes(&self, column: &Column, max_error: f64) -> bool {
        let probes = column.cells.iter().step_by(column.cells.len() / PROBES + 1).filter(|cell| !cell.is_null());
        let (all, missing) = (probes.clone().count(), probes.filter(|cell| !self.values.contains(*cell)).count());
        if missing as f64 > (max_error + 0.2) * all as f64 + 4.0 {
            return false;
        }
        let dangling = column.values.iter().zip(&column.counts).filter(|(value, _)| !self.values.contains(*value));
        dangling.map(|(_, &count)| f64::from(count)).sum::<f64>() <= max_error * column.filled as f64
    }

    fn by_numbers(&self, cx: Context, column: &Column) -> Option<Evidence> {
        let used = numbers(cx, column.values.iter().copied().filter(|value| self.values.contains(value)));
        let (low, high) = (used.iter().copied().reduce(f64::min)?, used.iter().copied().reduce(f64::max)?);
        let below = self.numbers.partition_point(|&number| number < low);
        let within = self.numbers.partition_point(|&number| number <= high) - below;
        let density = (within as f64 / (high - low + 1.0)).min(1.0);
        if density < 0.5 && density.powi(used.len() as i32) < 1.0 / ODDS {
            return Some(Evidence::Unlikely);
        }
        let unused = 1.0 - within as f64 / self.numbers.len() as f64;
        let is_spread = used.len() >= SPREAD
            && unused <= (3.0 / used.len() as f64).clamp(0.02, 0.15)
            && used.len() as f64 >= (0.98 - cx.max_error) * column.values.len() as f64 - 0.02 * column.filled as f64;
        is_spread.then_some(Evidence::Spread)
    }
}

fn numbers(cx: Context, values: impl Iterator<Item = ValueId>) -> Vec<f64> {
    values.filter_map(|value| Some(cx.dictionary.as_number(value)?.to_f64())).collect()
}

/// References to keys of several columns, which go by their names. One adds little if each column refers by itself.
fn composite(cx: Context, known: &[Rule]) -> Result<Vec<Finding>, Stopped> {
    let mut found = Vec::new();
    for rule in known {
        let Rule::Key { table: parent, columns: key } = rule else { continue };
        let target = &cx.tables[*parent];
        for (table, own) in cx.tables.iter().enumerate().filter(|(table, _)| key.len() > 1 && table != parent) {
            cx.budget.check()?;
            let namesake = |&at: &usize| {
                let key = &target.columns[at];
                let fits = |column: &Column| column.kind == key.kind && !column.is_row_id;
                let same = own.columns.iter().position(|column| fits(column) && column.name == key.name);
                same.or_else(|| own.columns.iter().position(|c| fits(c) && is_named_after_column(c.name, key.name)))
            };
            let Some(columns) = key.iter().map(namesake).collect::<Option<Vec<usize>>>() else { continue };
            let is_own_key = |rule: &Rule| matches!(rule, Rule::Key { table: keyed, columns: key } if *keyed == table && key.iter().all(|at| columns.contains(at)));
            let are_distinct = (1..columns.len()).all(|at| !columns[..at].contains(&columns[at]));
            if !are_distinct
                || columns.iter().all(|&column| refers(known, table, column))
                || (known.iter().any(is_own_key) && (own.rows, *parent) > (target.rows, table))
            {
                continue;
            }
            let tally = tally(own, &columns, target, key);
            if tally.support > 0 && tally.error() <= cx.max_error {
                found.push(Finding::new(Rule::Foreign { table, columns, parent: *parent, key: key.clone() }, tally));
            }
        }
    }
    Ok(found)
}

pub(super) fn tally(table: &Table, columns: &[usize], parent: &Table, key: &[usize]) -> Tally {
    let cells = |table: &Table, columns: &[usize], row: usize| -> SmallVec<[ValueId; 4]> {
        columns.iter().map(|&column| table.columns[column].cells[row]).collect()
    };
    let known: HashSet<_> = (0..parent.rows).map(|row| cells(parent, key, row)).collect();
    Tally::of_rows(table.filled(columns), |row| known.contains(&cells(table, columns, row)))
}
