//! Finds the optima of a cluster by branching on the values of its groups.
//!
//! Given the value of each group, rows are independent. So each row is first solved alone. Rows whose optima would
//! bring different values into a group are merged into a *part*, which tries each value for its busiest group, and
//! solves its rows again in the same way. When no two parts disagree, their optima combine freely.

use super::Stage;
use super::groups::Groups;
use super::lone::{self, Entry, GaveUp, Given};
use super::suspect::{Optima, Place, Suspect};
use crate::budget::Budget;
use crate::collections::bulk;
use crate::collections::sets::Sets;
use crate::store::ValueId;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// The nodes that the search may visit for each row of a cluster, and in all.
const EFFORT_PER_ROW: usize = bulk::threshold(40_000, 300);
const EFFORT: usize = 30_000_000;
/// The most groups that are given a value at once.
const DEPTH: usize = 48;

/// A suspect with its optima.
#[derive(Clone)]
struct Row<'a> {
    suspect: &'a Suspect,
    optima: Rc<Optima>,
}

fn cost(rows: &[Row]) -> i128 {
    rows.iter().map(|row| i128::from(row.optima.cost)).sum()
}

struct Branching<'a> {
    groups: &'a Groups<'a>,
    budget: &'a Budget,
    /// Whether ties are followed.
    finds_all: bool,
    given: Given,
    effort: usize,
}

/// The optima of each suspect of a cluster, as far as `stage` asks. None if that is too much work, if there are none,
/// or if several rows could agree through wildcards.
pub(super) fn optima(groups: &Groups, cluster: &[&Suspect], stage: Stage, budget: &Budget) -> Option<Vec<Optima>> {
    if cluster.iter().any(|suspect| suspect.cells.items().iter().any(|choice| choice.value.is_none())) {
        return None;
    }
    let effort = EFFORT.min(EFFORT_PER_ROW * cluster.len());
    let mut branching = Branching { groups, budget, finds_all: stage == Stage::AllOptima, given: Given::new(), effort };
    let alone = cluster.iter().map(|suspect| branching.alone(suspect).ok().flatten()).collect::<Option<Vec<Row>>>()?;
    let solved = branching.together(&alone, i128::MAX).ok()??;
    Some(solved.into_iter().map(|row| Rc::unwrap_or_clone(row.optima)).collect())
}

impl<'a> Branching<'a> {
    fn spend(&mut self, nodes: usize) -> Result<(), GaveUp> {
        self.effort = self.effort.checked_sub(nodes).ok_or(GaveUp)?;
        Ok(())
    }

    /// None if the row does not fit the values that are given.
    fn alone(&mut self, suspect: &'a Suspect) -> Result<Option<Row<'a>>, GaveUp> {
        let found = lone::optima(self.groups, suspect, &self.given)?;
        self.spend(found.nodes)?;
        let Some(mut optima) = found.optima else { return Ok(None) };
        if !self.finds_all {
            optima.entries = lone::entries(self.groups, suspect, &optima.picks).collect();
        }
        Ok(Some(Row { suspect, optima: Rc::new(optima) }))
    }

    /// Solves rows that have been solved alone. None if that costs more than `limit`.
    fn together(&mut self, alone: &[Row<'a>], limit: i128) -> Result<Option<Vec<Row<'a>>>, GaveUp> {
        let (mut rows, mut parts) = (alone.to_vec(), Sets::new(alone.len()));
        loop {
            self.spend(4 * rows.len())?;
            let disputes = disputes(&rows, |at| parts.find(at));
            if disputes.is_empty() {
                return Ok(Some(rows));
            }

            // Merge the parts that disagree.
            for pair in disputes.values().flat_map(|members| members.windows(2)) {
                parts.join(pair[0], pair[1]);
            }
            let mut merged: BTreeMap<u32, Vec<usize>> =
                disputes.values().map(|m| (parts.find(m[0]), Vec::new())).collect();
            for at in 0..rows.len() {
                if let Some(members) = merged.get_mut(&parts.find(at as u32)) {
                    members.push(at);
                }
            }

            // Solve each anew. Merging never lowers a cost, so the others leave it only so much of the limit.
            let mut total = cost(&rows);
            for members in merged.into_values() {
                total -= members.iter().map(|&at| i128::from(rows[at].optima.cost)).sum::<i128>();
                let part: Vec<Row> = members.iter().map(|&at| alone[at].clone()).collect();
                let Some(solved) = self.branch(&part, limit - total)? else { return Ok(None) };
                total += cost(&solved);
                for (at, row) in members.into_iter().zip(solved) {
                    rows[at] = row;
                }
            }
        }
    }

    /// Solves rows that disagree when they are solved alone, by trying each value for the group that most disagree on.
    fn branch(&mut self, alone: &[Row<'a>], mut limit: i128) -> Result<Option<Vec<Row<'a>>>, GaveUp> {
        if self.given.len() == DEPTH || self.budget.is_stopped() {
            return Err(GaveUp);
        }
        let busiest = disputes(alone, |at| at).into_iter().max_by_key(|(_, members)| members.len());
        let (group, _) = busiest.expect("a part begins with rows that disagree");
        let mut branches = self.branches(alone, group, limit)?;
        branches.sort_by_cached_key(|(_, rows)| cost(rows));
        let mut best: Option<Vec<Row>> = None;
        for (value, rows) in branches {
            if cost(&rows) > limit {
                break;
            }
            self.given.push(Entry { group, value });
            let solved = self.together(&rows, limit)?;
            self.given.pop();
            let Some(solved) = solved else { continue };
            limit = cost(&solved) - i128::from(!self.finds_all);
            match &mut best {
                Some(best) if cost(best) == cost(&solved) => {
                    for (row, tied) in best.iter_mut().zip(solved) {
                        if !Rc::ptr_eq(&row.optima, &tied.optima) {
                            Rc::make_mut(&mut row.optima).add_ties(&tied.optima);
                        }
                    }
                }
                best => *best = Some(solved),
            }
        }
        Ok(best)
    }

    /// Each value that the group can have within the limit, with the rows solved alone under it.
    fn branches(&mut self, alone: &[Row<'a>], group: u32, limit: i128) -> Result<Vec<(ValueId, Vec<Row<'a>>)>, GaveUp> {
        let values: Vec<Vec<ValueId>> = alone.iter().map(|row| self.values_for(row.suspect, group)).collect();
        // To a row, all values that it cannot bring are the same.
        let mut under_foreign: Vec<Option<Option<Row>>> = vec![None; alone.len()];
        let mut branches = Vec::new();
        for &value in values.iter().flatten().collect::<BTreeSet<_>>() {
            self.spend(alone.len())?;
            self.given.push(Entry { group, value });
            let mut rows = Vec::with_capacity(alone.len());
            for ((row, own), foreign) in alone.iter().zip(&values).zip(&mut under_foreign) {
                let is_affected = row.optima.entries.iter().any(|entry| entry.group == group && entry.value != value);
                rows.extend(match foreign {
                    _ if !is_affected => Some(row.clone()),
                    _ if own.contains(&value) => self.alone(row.suspect)?,
                    Some(known) => known.clone(),
                    None => foreign.insert(self.alone(row.suspect)?).clone(),
                });
            }
            self.given.pop();
            if rows.len() == alone.len() && cost(&rows) <= limit {
                branches.push((value, rows));
            }
        }
        Ok(branches)
    }

    /// The values that a suspect can bring into a group.
    fn values_for(&self, suspect: &Suspect, group: u32) -> Vec<ValueId> {
        for (grouped, places) in self.groups.dependencies.iter().zip(&suspect.places) {
            if places.iter().any(|place| matches!(*place, Place::Unanchored(other) if other == group)) {
                let values = suspect.cells[grouped.fd.right].iter().filter_map(|choice| choice.value);
                return values.filter(|&value| grouped.fd.counts(value)).collect();
            }
        }
        Vec::new()
    }
}

/// The groups into which different parts can bring different values, each with the positions of the rows that enter it.
fn disputes(rows: &[Row], mut part_of: impl FnMut(u32) -> u32) -> BTreeMap<u32, Vec<u32>> {
    let mut entries: Vec<(Entry, u32)> = Vec::new();
    for (row, at) in rows.iter().zip(0..) {
        entries.extend(row.optima.entries.iter().map(|&entry| (entry, at)));
    }
    entries.sort_unstable();
    let mut disputes = BTreeMap::new();
    for same in entries.chunk_by(|a, b| a.0.group == b.0.group) {
        let ((first, first_row), (last, _)) = (same[0], same[same.len() - 1]);
        if first.value != last.value && same.iter().any(|&(_, at)| part_of(at) != part_of(first_row)) {
            disputes.insert(first.group, same.iter().map(|&(_, at)| at).collect());
        }
    }
    disputes
}
