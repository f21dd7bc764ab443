//! Finds the optima of a cluster by branching on the values of its groups.
//!
//! Given the value of each group, rows are independent. So each row is first solved alone. Rows whose optima would
//! bring different values into a group are merged into a *part*, which tries each value for its busiest group, and
//! solves its rows again in the same way. When no two parts disagree, their optima combine freely.
//!
//! To a row, all values of a group that it cannot bring are the same. So most rows and parts come up again and again
//! under what are to them the same conditions, and their optima are remembered.

use super::Stage;
use super::groups::{Grouped, Groups};
use super::lone::{self, Entry, GaveUp, Given};
use super::suspect::{Optima, Place, Suspect};
use crate::budget::Budget;
use crate::collections::bulk;
use crate::collections::sets::Sets;
use crate::store::ValueId;
use hashbrown::HashMap;
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

/// The nodes that the search may visit for each row of a cluster, and in all.
const EFFORT_PER_ROW: usize = bulk::threshold(40_000, 300);
const EFFORT: usize = 30_000_000;
/// Ties can multiply, and one repair does not need them.
const EFFORT_FOR_TIES: usize = 4_000_000;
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

/// A row under the values that are given, as far as it can tell them apart.
#[derive(PartialEq, Eq, Hash)]
struct Situation {
    row: u32,
    /// Each group that it can be in, with its value if the row can bring that.
    given: SmallVec<[(u32, Option<ValueId>); 2]>,
}

/// What a search for the optima of some rows has shown.
enum Known<'a> {
    Optima(Vec<Row<'a>>),
    DearerThan(i128),
}

struct Branching<'a> {
    /// By row and group: the values that the row can bring into the group.
    values: HashMap<(u32, u32), SmallVec<[ValueId; 4]>>,
    known_rows: HashMap<Situation, Option<Row<'a>>>,
    known_parts: HashMap<Vec<Situation>, Known<'a>>,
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
    let finds_all = stage == Stage::AllOptima;
    let mut branching = Branching {
        values: values_by_group(groups, cluster),
        known_rows: HashMap::new(),
        known_parts: HashMap::new(),
        groups,
        budget,
        finds_all,
        given: Given::new(),
        effort: (EFFORT_PER_ROW * cluster.len()).min(if finds_all { EFFORT_FOR_TIES } else { EFFORT }),
    };
    let alone = cluster.iter().map(|suspect| branching.alone(suspect).ok().flatten()).collect::<Option<Vec<Row>>>()?;
    let solved = branching.together(&alone, i128::MAX).ok()??;
    Some(solved.into_iter().map(|row| Rc::unwrap_or_clone(row.optima)).collect())
}

impl<'a> Branching<'a> {
    fn spend(&mut self, nodes: usize) -> Result<(), GaveUp> {
        self.effort = self.effort.checked_sub(nodes).ok_or(GaveUp)?;
        Ok(())
    }

    fn situation(&self, row: u32) -> Situation {
        let seen = |&Entry { group, value }: &Entry| {
            Some((group, self.values.get(&(row, group))?.contains(&value).then_some(value)))
        };
        Situation { row, given: self.given.iter().filter_map(seen).collect() }
    }

    /// None if the row does not fit the values that are given.
    fn alone(&mut self, suspect: &'a Suspect) -> Result<Option<Row<'a>>, GaveUp> {
        let situation = self.situation(suspect.row);
        if let Some(known) = self.known_rows.get(&situation) {
            return Ok(known.clone());
        }
        let found = lone::optima(self.groups, suspect, &self.given)?;
        self.spend(found.nodes)?;
        let row = found.optima.map(|mut optima| {
            if !self.finds_all {
                optima.entries = lone::entries(self.groups, suspect, &optima.picks).collect();
            }
            Row { suspect, optima: Rc::new(optima) }
        });
        self.known_rows.insert(situation, row.clone());
        Ok(row)
    }

    /// Solves rows that disagree when they are solved alone. None if that costs more than `limit`.
    fn part(&mut self, alone: &[Row<'a>], limit: i128) -> Result<Option<Vec<Row<'a>>>, GaveUp> {
        let situations: Vec<Situation> = alone.iter().map(|row| self.situation(row.suspect.row)).collect();
        match self.known_parts.get(&situations) {
            Some(Known::Optima(rows)) => return Ok(if cost(rows) <= limit { Some(rows.clone()) } else { None }),
            Some(&Known::DearerThan(known)) if limit <= known => return Ok(None),
            Some(Known::DearerThan(_)) | None => {}
        }
        let solved = self.branch(alone, limit)?;
        self.known_parts.insert(situations, solved.clone().map_or(Known::DearerThan(limit), Known::Optima));
        Ok(solved)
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
                let Some(solved) = self.part(&part, limit - total)? else { return Ok(None) };
                total += cost(&solved);
                for (at, row) in members.into_iter().zip(solved) {
                    rows[at] = row;
                }
            }
        }
    }

    /// Tries each value for the group that most rows of a part disagree on.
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
        let values = alone.iter().filter_map(|row| self.values.get(&(row.suspect.row, group))).flatten();
        let (values, mut branches): (BTreeSet<ValueId>, _) = (values.copied().collect(), Vec::new());
        for value in values {
            self.spend(alone.len())?;
            self.given.push(Entry { group, value });
            let mut rows = Vec::with_capacity(alone.len());
            for row in alone {
                let is_affected = row.optima.entries.iter().any(|entry| entry.group == group && entry.value != value);
                rows.extend(if is_affected { self.alone(row.suspect)? } else { Some(row.clone()) });
            }
            self.given.pop();
            if rows.len() == alone.len() && cost(&rows) <= limit {
                branches.push((value, rows));
            }
        }
        Ok(branches)
    }
}

/// By row and group without an anchor: the values that the row can bring into the group.
fn values_by_group(groups: &Groups, cluster: &[&Suspect]) -> HashMap<(u32, u32), SmallVec<[ValueId; 4]>> {
    let mut all = HashMap::new();
    for suspect in cluster {
        for (Grouped { fd, .. }, places) in groups.dependencies.iter().zip(&suspect.places) {
            let values = suspect.cells[fd.right].iter().filter_map(|choice| choice.value);
            for place in places {
                if let Place::Unanchored(group) = *place {
                    all.insert((suspect.row, group), values.clone().filter(|&value| fd.counts(value)).collect());
                }
            }
        }
    }
    all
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
