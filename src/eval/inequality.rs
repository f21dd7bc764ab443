//! Joins on inequalities, and on equalities between computed values, in about the time of their input and output.
//!
//! Both sides are grouped by their equalities. The inequalities make each match a point, and a k-d tree over the rows
//! of a group finds those above it.

use super::Frame;
use super::execute::Executor;
use super::goal::{Pattern, View};
use super::separate::{Compared, joint_groups, points};
use crate::collections::bulk::{self, CHUNK, threshold, try_in_chunks};
use crate::collections::kdtree::{DIMENSIONS, KdTree, Piece, Point, is_below};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::program::{Comparison, Term, Test, Var};
use hashbrown::HashMap;
use rayon::prelude::*;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The method pays if trying all pairs would take so many steps for each match and row.
const PAIRS_PER_INPUT: f64 = threshold(8, 0) as f64;
/// A group with no more matches or rows than this gets no tree.
const FEW: usize = threshold(32, 1);

/// The matches and the rows of a join, grouped and placed.
struct Placed {
    /// For each group, its matches, and then its rows numbered after all matches.
    groups: Lists<u32>,
    matches: usize,
    points: [Vec<Point>; 2],
    /// For each group, a tree over the positions of its rows.
    trees: Vec<Option<Box<KdTree>>>,
}

impl Placed {
    fn new(groups: Lists<u32>, points: [Vec<Point>; 2]) -> Self {
        let mut placed = Self { groups, matches: points[0].len(), points, trees: Vec::new() };
        let tree = |group: usize| {
            let (matches, rows) = placed.sides(group);
            let point = |at: usize| Some(placed.points[1][placed.row(rows[at])]);
            (matches.len() > FEW && rows.len() > FEW).then(|| Box::new(KdTree::new(rows.len(), point)))
        };
        placed.trees = (0..placed.groups.len()).into_par_iter().map(tree).collect();
        placed
    }

    fn sides(&self, group: usize) -> (&[u32], &[u32]) {
        let members = &self.groups[group];
        members.split_at(members.partition_point(|&member| (member as usize) < self.matches))
    }

    fn row(&self, member: u32) -> usize {
        member as usize - self.matches
    }

    /// Each match that has rows in its group, with that group.
    fn parents(&self) -> Vec<(u32, u32)> {
        let mut parents = Vec::new();
        for group in 0..self.groups.len() {
            let (matches, rows) = self.sides(group);
            if !rows.is_empty() {
                parents.extend(matches.iter().map(|&parent| (parent, group as u32)));
            }
        }
        parents
    }

    /// Visits the rows that fit a match, until told to stop.
    #[inline]
    fn each_row<B>(&self, parent: u32, group: u32, mut visit: impl FnMut(usize) -> ControlFlow<B>) -> ControlFlow<B> {
        let (corner, rows) = (&self.points[0][parent as usize], self.sides(group as usize).1);
        match &self.trees[group as usize] {
            Some(tree) => tree.each_above(corner, |at| visit(self.row(rows[at as usize]))),
            None => rows
                .iter()
                .map(|&row| self.row(row))
                .filter(|&row| is_below(corner, &self.points[1][row]))
                .try_for_each(visit),
        }
    }
}

impl Executor<'_, '_> {
    /// Like [`Executor::join`]. None if trying the pairs is as good, or the tests give nothing to go by.
    pub(super) fn inequality_join(
        &mut self,
        frame: &Frame,
        view: &View,
        pattern: &Pattern,
        tests: &[Test],
        keep: &[Var],
    ) -> Result<Option<Frame>> {
        let is_own = |test: &Test| {
            test.sides.iter().flat_map(|side| side.vars()).all(|var| pattern.vars().any(|own| own == var))
        };
        let narrows = |test: &Test| {
            !is_own(test) && (test.negated || !matches!(test.op, Comparison::Unequal | Comparison::IsNot))
        };
        if !tests.iter().any(narrows) || !has_many_pairs(frame, view, pattern) {
            return Ok(None);
        }
        let (cx, asp) = (self.cx, self.asp);
        let mut vars: Vec<Var> = pattern.vars().collect();
        vars.sort_unstable();
        vars.dedup();
        let own: Vec<Test> = tests.iter().filter(|test| is_own(test)).cloned().collect();
        let mut rows = match self.join(&Frame::unit(), view, pattern, &own, &vars) {
            Ok(rows) if rows.len == 0 => return Ok(Some(Frame::default())),
            Ok(rows) => rows,
            Err(error) if error.is_stopped() => return Err(error),
            // The fault may be in a row that has no partner.
            Err(_) => return Ok(None),
        };

        let (mut keys, mut orders, mut rest) = (Vec::new(), Vec::new(), Vec::new());
        for test in tests.iter().filter(|test| !is_own(test)) {
            let mut is_covered = false;
            if narrows(test)
                && let Some(mut separated) = cx.separate(test, asp, [frame, &rows])?
                && separated.alternatives.len() == 1
            {
                is_covered = separated.is_exact;
                for compared in separated.alternatives.remove(0) {
                    if compared.is_key() {
                        keys.push(compared);
                    } else if compared.op.is_order() && orders.len() < DIMENSIONS {
                        orders.push(compared);
                    } else {
                        is_covered = false;
                    }
                }
            }
            if !is_covered {
                rest.push(test);
            }
        }
        if keys.is_empty() && orders.is_empty() {
            return Ok(None);
        }
        for &var in vars.iter().filter(|var| frame.vars.contains(var)) {
            let op = if self.joins[var] && !pattern.exact { Comparison::Equal } else { Comparison::Is };
            keys.push(Compared::new([frame.column(var).to_vec(), rows.column(var).to_vec()], op, false));
        }
        let (lens, orders): (_, Vec<_>) =
            ([frame.len, rows.len], orders.iter().map(|order| (order, order.op)).collect());
        let groups = joint_groups(&keys, lens);
        cx.budget.check()?;
        let placed = Placed::new(groups, points(&orders, lens, cx.dictionary));

        let (is_sure, lits) = (rows.conditions.is_empty(), rows.take_lits(self.circuit));
        let shown: Vec<Var> =
            keep.iter().copied().filter(|var| !frame.vars.contains(var) && vars.contains(var)).collect();
        if shown.is_empty() && rest.is_empty() && !is_sure {
            let mut joined = frame.clone();
            joined.narrow(self.any_row(&placed, &lits)?);
            return Ok(Some(joined));
        }
        let holds = |parent: u32, row: usize| {
            let get = |var| {
                if frame.vars.contains(&var) { frame.column(var)[parent as usize] } else { rows.column(var)[row] }
            };
            rest.iter().try_fold(true, |holds, test| Ok(holds && cx.holds(test, asp, &get)?))
        };
        let (parents, found) = self.pairs(&placed, holds, |row| shown.is_empty() && lits[row] == Lit::TRUE)?;
        let mut joined = frame.select_columns(&parents, keep);
        for var in shown {
            joined.add(var, bulk::pick(rows.column(var), &found));
        }
        if !is_sure {
            joined.require(bulk::pick(&lits, &found));
        }
        Ok(Some(joined))
    }

    /// The matches and rows that fit and of which the other tests hold. A row that `suffices` is the only one of its match.
    fn pairs(
        &self,
        placed: &Placed,
        holds: impl Fn(u32, usize) -> Result<bool> + Sync,
        suffices: impl Fn(usize) -> bool + Sync,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        let (cx, all, total) = (self.cx, placed.parents(), AtomicUsize::new(0));
        let chunks = try_in_chunks(all.len(), CHUNK / 4, &|positions| -> Result<_> {
            let (mut parents, mut rows, mut counted, mut steps) = (Vec::new(), Vec::new(), 0, 0);
            for &(parent, group) in &all[positions.start as usize..positions.end as usize] {
                let start = rows.len();
                let ended = placed.each_row(parent, group, |row| {
                    steps += 1;
                    match holds(parent, row) {
                        Ok(true) if suffices(row) => ControlFlow::Break(Ok(row)),
                        Ok(true) => {
                            rows.push(row as u32);
                            ControlFlow::Continue(())
                        }
                        Ok(false) => ControlFlow::Continue(()),
                        Err(error) => ControlFlow::Break(Err(error)),
                    }
                });
                if let ControlFlow::Break(row) = ended {
                    rows.truncate(start);
                    rows.push(row? as u32);
                }
                parents.resize(rows.len(), parent);
                if steps > CHUNK {
                    cx.allow(total.fetch_add(rows.len() - counted, Ordering::Relaxed) + rows.len() - counted)?;
                    (counted, steps) = (rows.len(), 0);
                }
            }
            cx.allow(total.fetch_add(rows.len() - counted, Ordering::Relaxed) + rows.len() - counted)?;
            Ok((parents, rows))
        })?;
        let (parents, rows): (Vec<_>, Vec<_>) = chunks.into_iter().unzip();
        Ok((parents.concat(), rows.concat()))
    }

    /// For each match, the condition under which some row fits. The rows under a node of a tree share a gate.
    fn any_row(&mut self, placed: &Placed, lits: &[Lit]) -> Result<Vec<Lit>> {
        let (mut any, mut gates, mut ways) = (vec![Lit::FALSE; placed.matches], HashMap::new(), Vec::new());
        for group in 0..placed.groups.len() {
            let (matches, rows) = placed.sides(group);
            let lit = |at: u32| lits[placed.row(rows[at as usize])];
            gates.clear();
            for &parent in matches {
                self.cx.allow(self.circuit.len())?;
                let mut add = |way: Lit| {
                    ways.push(way);
                    if way == Lit::TRUE { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                };
                _ = match &placed.trees[group] {
                    Some(tree) => tree.search(&placed.points[0][parent as usize], true, |piece| {
                        add(any_in(tree, piece, &lit, &mut gates, self.circuit))
                    }),
                    None => placed.each_row(parent, group as u32, |row| add(lits[row])),
                };
                any[parent as usize] = self.circuit.or(ways.drain(..));
            }
        }
        Ok(any)
    }
}

fn any_in(
    tree: &KdTree,
    piece: Piece,
    lit: &impl Fn(u32) -> Lit,
    gates: &mut HashMap<usize, Lit>,
    circuit: &mut Circuit,
) -> Lit {
    let node = match piece {
        Piece::Item(item) => return lit(item),
        Piece::Node(node) => node,
    };
    if let Some(&gate) = gates.get(&node) {
        return gate;
    }
    let ways: Vec<Lit> = tree.pieces(node).into_iter().map(|piece| any_in(tree, piece, lit, gates, circuit)).collect();
    *gates.entry(node).or_insert(circuit.or(ways))
}

/// Whether an index on the columns that are known would leave many rows for each match.
fn has_many_pairs(frame: &Frame, view: &View, pattern: &Pattern) -> bool {
    if frame.len < 2 || pattern.row.is_some_and(|row| frame.vars.contains(&row)) {
        return false;
    }
    let is_known = |term: Term| term.var().map_or(term != Term::Any, |var| frame.vars.contains(&var));
    let known = (0..pattern.terms.len()).filter(|&column| is_known(pattern.terms[column]));
    let (matches, rows) = (frame.len as f64, view.table.len() as f64);
    // Columns are often correlated, so the most selective one stands for them all.
    let spread = known.map(|column| view.table.spread(column)).fold(1.0, f64::max);
    matches * rows / spread > PAIRS_PER_INPUT * (matches + rows)
}
