//! Finds the minorities that no cheapest repair keeps.
//!
//! This is `outvoted` of `solve/reduce/dominance.rs`, which has the proof. A fact that is in the heaviest class of all
//! its blocks, and in no other conflict, splits its weight among them as votes. If each block of a set has more votes
//! than its second class weighs, all their minorities go. A block that fails leaves the set, and its facts lose their
//! votes, until none fails.
//!
//! Only what is as small as the conflicts is stored. The facts are read again for each pass.

use super::blocks::{Split, join_blocks};
use super::{Planner, any, joined, list, names, union};
use crate::diagnostic::Result;

/// Votes are counted in these parts of a cost, rounded down.
const PARTS: usize = 120;
const PASSES: usize = 16;

fn each(splits: &[Split], item: impl Fn(usize) -> String) -> Vec<String> {
    (0..splits.len()).map(item).collect()
}

/// Each block `b` with two classes: its heaviest class unless that ties, and the weight of the next.
fn winners(facts: &str, split: &Split) -> String {
    let (keys, members) = (names("g", split.block.len()), split.members(facts, "TRUE"));
    let with = |more: &str| list(keys.iter().map(String::as_str).chain([more]));
    let classes =
        format!("SELECT {}, MIN(id) AS b, SUM(COALESCE(w, 0)) AS weight FROM {members} m GROUP BY {0}", with("k"));
    let window =
        format!("OVER ({}{} ORDER BY weight DESC)", if keys.is_empty() { "" } else { "PARTITION BY " }, list(&keys));
    format!(
        "SELECT {}, rival, CASE WHEN weight > rival THEN k END AS winner\n\
         FROM (SELECT c.*, ROW_NUMBER() {window} AS place, LEAD(weight) {window} AS rival FROM ({classes}) c) c\n\
         WHERE place = 1 AND rival IS NOT NULL",
        with("b")
    )
}

/// Some facts with their blocks, whether they lose in each, and the `share` of their weight that each gets.
fn voters(facts: &str, splits: &[Split], winners: &[String]) -> String {
    let (joins, items) = join_blocks(splits, winners);
    let loses = |j: usize| {
        let Split { applies, class, .. } = &splits[j];
        format!("({applies} AND x{j}.b IS NOT NULL AND NOT COALESCE({} = x{j}.winner, FALSE)) AS loses{j}", class.sql)
    };
    let blocks = joined(each(splits, |j| format!("CASE WHEN b{j} IS NULL THEN 0 ELSE 1 END")), " + ");
    let parts = joined(each(splits, |j| format!("WHEN {} THEN {}", j + 1, PARTS / (j + 1))), " ");
    format!(
        "(SELECT a.*, CASE WHEN is_tangled OR {} THEN 0 \
         ELSE CAST(CASE {blocks} {parts} END AS BIGINT) * COALESCE(w, 0) END AS share\n\
         FROM (SELECT a.id, a.w, a.is_tangled, {items}, {} FROM {facts} a{joins}) a)",
        any(names("loses", splits.len())),
        list(each(splits, loses))
    )
}

/// The `votes` that some voters give to each block `b` of each `split`.
fn votes(voters: &str, splits: &[Split]) -> String {
    format!(
        "(SELECT split, b, SUM(share) AS votes FROM (SELECT n.split, CASE n.split {} END AS b, a.share \
         FROM {voters} a CROSS JOIN ({}) n) v WHERE b IS NOT NULL GROUP BY split, b)",
        joined(each(splits, |j| format!("WHEN {j} THEN a.b{j}")), " "),
        union(each(splits, |j| format!("SELECT {j} AS split")))
    )
}

impl Planner<'_, '_> {
    /// A table of the facts that are outvoted, which `is_gone` marks, or are in a block that has failed. Each has those
    /// blocks in `b{j}`, and its classes in `k{j}`. None if blocks go on failing.
    pub fn outvote(&mut self, facts: &str, splits: &[Split]) -> Result<Option<String>> {
        self.run.note("The heaviest class of each block, and the weight of the next.");
        let winners = splits.iter().map(|split| self.run.store(&winners(facts, split))).collect::<Result<Vec<_>>>()?;
        let all = voters(facts, splits, &winners);
        self.run.note("By how much the votes in each block exceed that weight.");
        let margins = self.run.store(&format!(
            "SELECT v.split, v.b, v.votes - {PARTS} * r.rival AS margin \
             FROM {} v JOIN ({}) r ON r.split = v.split AND r.b = v.b",
            votes(&all, splits),
            union(each(splits, |j| format!("SELECT {j} AS split, b, rival FROM {}", winners[j])))
        ))?;

        let mut failed = self.run.store(&format!("SELECT split, b FROM {margins} WHERE margin <= 0"))?;
        let in_failed = any(each(splits, |j| format!("x{j}.b IS NOT NULL")));
        // With one split, a fact has no other block to take its vote from.
        let (mut known, mut passes) = (0, 0);
        while splits.len() > 1 && self.run.changes(&failed, &mut known)? {
            passes += 1;
            if passes > PASSES {
                return Ok(None);
            }
            self.run.note("The blocks that fail without the votes of the facts in those that have failed.");
            let own = each(splits, |j| {
                format!("(SELECT w.* FROM {} w JOIN {failed} f ON f.b = w.b WHERE f.split = {j})", winners[j])
            });
            let is_lost = any(each(splits, |j| format!("(x{j}.b IS NOT NULL AND {})", splits[j].applies)));
            let lost = format!("(SELECT a.* FROM {facts} a{}\nWHERE {is_lost})", join_blocks(splits, &own).0);
            failed = self.run.store(&format!(
                "SELECT m.split, m.b FROM {margins} m LEFT JOIN {} l ON l.split = m.split AND l.b = m.b\n\
                 WHERE m.margin <= COALESCE(l.votes, 0)",
                votes(&voters(&lost, splits, &winners), splits)
            ))?;
        }
        self.run.note("The minorities of all other blocks go.");
        let is_gone = any(each(splits, |j| format!("(a.loses{j} AND x{j}.b IS NULL)")));
        let joins =
            each(splits, |j| format!("\nLEFT JOIN (SELECT b FROM {failed} WHERE split = {j}) x{j} ON x{j}.b = a.b{j}"));
        let judged = format!(
            "SELECT a.id, a.w, a.is_tangled, {}, {is_gone} AS is_gone FROM {all} a{}\nWHERE {is_gone} OR {in_failed}",
            list(each(splits, |j| format!("x{j}.b AS b{j}, a.k{j}"))),
            joins.concat()
        );
        self.run.store(&judged).map(Some)
    }
}
