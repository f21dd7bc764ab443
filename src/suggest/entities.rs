//! Columns that stand for entities, such as a customer whose details are copied into each of its orders.
//!
//! Copies prove nothing. So a dependency among the details of an entity is judged with one row for each.

use super::Context;
use super::dependency::{Vote, winners};
use super::keys::{shuns_repeats, unrelated_pairs};
use super::table::{Column, Table, repeats};
use crate::budget::Stopped;
use rayon::prelude::*;

#[derive(Default)]
pub(super) struct Entities<'a> {
    /// For each column, whether it determines each other one, directly or not.
    determines: Vec<Vec<bool>>,
    /// Those with the fewest rows come first.
    all: Vec<Entity<'a>>,
}

struct Entity<'a> {
    column: usize,
    /// Whether nine in ten rows name one.
    is_complete: bool,
    /// A row for each group of the column, with the details that win there.
    table: Table<'a>,
}

impl<'a> Entities<'a> {
    /// From the dependencies between single columns.
    pub fn new(cx: Context, table: &Table<'a>, dependencies: &[(usize, usize)]) -> Result<Self, Stopped> {
        let width = table.columns.len();
        let mut determines: Vec<Vec<bool>> = (0..width).map(|a| (0..width).map(|b| a == b).collect()).collect();
        for &(left, right) in dependencies {
            determines[left][right] = true;
        }
        let mut lefts: Vec<usize> = dependencies.iter().map(|&(left, _)| left).collect();
        lefts.sort_unstable();
        lefts.dedup();
        for &middle in &lefts {
            let beyond = determines[middle].clone();
            for known in determines.iter_mut().filter(|known| known[middle]) {
                for (known, &more) in known.iter_mut().zip(&beyond) {
                    *known |= more;
                }
            }
        }
        let mut own = Self { determines, all: Vec::new() };
        lefts.retain(|&left| own.is_first(left) && own.determines[left].iter().filter(|&&is_so| is_so).count() > 2);
        let without_copies = |entity: usize| {
            cx.budget.check()?;
            let groups = table.groups(&[entity]);
            let column = |(column, &is_detail): (&Column<'a>, &bool)| {
                let cells = if is_detail { winners(&groups, column) } else { Vec::new() };
                Column::new(column.name, column.kind, column.is_row_id, cells.into(), cx.dictionary)
            };
            let columns = table.columns.iter().zip(&own.determines[entity]).map(column).collect();
            let is_complete = 10 * table.columns[entity].filled >= 9 * table.rows;
            Ok(Entity { column: entity, is_complete, table: Table { name: table.name, rows: groups.len(), columns } })
        };
        own.all = lefts.into_par_iter().map(without_copies).collect::<Result<_, _>>()?;
        own.all.sort_by_key(|entity| entity.table.rows);
        Ok(own)
    }

    fn determines(&self, left: usize, right: usize) -> bool {
        self.determines[left][right]
    }

    /// Whether no earlier column and this one determine each other.
    pub fn is_first(&self, column: usize) -> bool {
        (0..column).all(|other| !self.determines(column, other) || !self.determines(other, column))
    }

    /// Drops the right columns that a left side, one of `tried`, determines only among copies.
    pub fn retain<T>(&self, left: &[usize], rights: &mut Vec<(usize, T)>, max_error: f64, tried: usize) {
        let mut unjudged = std::mem::take(rights);
        for Entity { column: entity, table, .. } in
            self.all.iter().filter(|entity| entity.is_complete || left.len() > 1)
        {
            let is_detail = |column: usize| self.determines(*entity, column);
            if !left.iter().all(|&column| is_detail(column) && !self.determines(column, *entity)) {
                continue;
            }
            let mut details: Vec<_> = unjudged.extract_if(.., |(right, _)| is_detail(*right)).collect();
            if details.is_empty() {
                continue;
            }
            let groups = table.groups(left);
            let vote = |right: usize| Vote::new(&groups, &table.columns[right]);
            if left.len() == 1 {
                // The rule would only take the place of one from the entity itself, so it needs less proof.
                details.retain(|&(right, _)| {
                    let vote = vote(right);
                    vote.is_strong(max_error) && vote.beats_chance(1)
                });
            } else if !shuns_repeats(repeats(&groups), table.rows, unrelated_pairs(table, left), tried) {
                details.retain(|&(right, _)| vote(right).convinces(table.rows, max_error, tried));
            }
            rights.extend(details);
        }
        rights.extend(unjudged);
    }
}
