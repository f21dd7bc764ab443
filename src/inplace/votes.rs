//! The blocks of keys and dependencies, and the minorities in them that no cheapest repair keeps.
//!
//! This is `outvoted` of `solve/reduce/dominance.rs`, which has the proof. A fact that is in the heaviest class of all
//! its blocks, and in no other conflict, splits its weight among them as votes. If each block of a set has more votes
//! than its second class weighs, all their minorities go. A block that fails leaves the set, and its facts lose their
//! votes, until none fails.

use super::items::{Items, Kind};
use super::sets::Set;
use super::types::{Cell, Type};
use super::{Planner, all, any, group_by, joined, list, names, union};
use crate::diagnostic::Result;
use crate::program::{Comparison, Constraint, RelationId, Shape, Term};

/// Votes are counted in these parts of a cost, rounded down.
const PARTS: usize = 120;
/// Each round drops what the one before has left without rivals for its votes. What is left then goes to the solver.
const ROUNDS: usize = 2;
const PASSES: usize = 16;

/// One way to sort facts into blocks and classes. Its expressions read a fact `a`.
#[derive(Clone)]
pub(super) struct Split {
    pub block: Vec<String>,
    pub class: Cell,
    /// Whether the fact takes part.
    pub applies: String,
    is_key: bool,
}

impl Split {
    /// The blocks of some facts `a`, with their columns `g0` and so on and some aggregates.
    fn blocks(&self, facts: &str, filter: &str, aggregates: &str, having: &[String]) -> String {
        let keys: String = self.block.iter().enumerate().map(|(at, key)| format!("{key} AS g{at}, ")).collect();
        let rows =
            format!("SELECT {keys}a.id, {} AS k FROM {facts} a WHERE {} AND {filter}", self.class.sql, self.applies);
        let keys = names("g", self.block.len());
        format!(
            "(SELECT {} FROM ({rows}) r {})",
            list(keys.iter().map(String::as_str).chain([aggregates])),
            group_by(&keys, having)
        )
    }

    fn is_in(&self, block: &str) -> String {
        all(self.block.iter().enumerate().map(|(at, key)| format!("{key} = {block}.g{at}")))
    }
}

/// Joins a table with the columns `split` and `b` to the blocks of a fact `a`, as `x0` and so on.
fn join_blocks(table: &str, splits: usize) -> String {
    (0..splits)
        .map(|j| format!("\nLEFT JOIN (SELECT * FROM {table} s WHERE split = {j}) x{j} ON x{j}.b = a.b{j}"))
        .collect()
}

/// The votes of some facts `a` in each block, and the weight of its second class.
fn votes(facts: &str, splits: usize) -> String {
    let pick = |column: &str| {
        format!("CASE n.split {} END", joined((0..splits).map(|j| format!("WHEN {j} THEN a.{column}{j}")), " "))
    };
    let numbers = union((0..splits).map(|j| format!("SELECT {j} AS split")));
    format!(
        "(SELECT split, b, SUM(share) AS votes, MAX(rival) AS rival FROM (SELECT n.split, {} AS b, {} AS rival, a.share \
         FROM {facts} a CROSS JOIN ({numbers}) n) v WHERE b IS NOT NULL GROUP BY split, b)",
        pick("b"),
        pick("rival")
    )
}

impl Planner<'_, '_> {
    /// A dependency has a split for each column on its right. In a key, each fact is a class.
    pub fn splits(&self, constraint: &Constraint, facts: &Set) -> Result<Vec<Split>> {
        let (Shape::Dependency { left, right, key }, Some(atom)) = (&constraint.shape, constraint.atom()) else {
            return Ok(Vec::new());
        };
        let block: Vec<String> = left.iter().map(|&column| facts.cell("a", column).sql).collect();
        let mut tests: Vec<String> = block.iter().map(|key| format!("{key} IS NOT NULL")).collect();
        for (column, &term) in atom.terms.iter().enumerate() {
            if let Term::Const(value) = term {
                let op = if value.is_null() { Comparison::Is } else { Comparison::Equal };
                let constant = self.term(term, &Default::default(), &atom.span)?;
                tests.push(self.compare(&facts.cell("a", column), op, &constant, &atom.span)?);
            }
        }
        let classes = if *key {
            vec![Cell::new("a.id", Type::Whole)]
        } else {
            right.iter().map(|&column| facts.cell("a", column)).collect()
        };
        let split = |class: Cell| {
            let applies = format!("{} AND {} IS NOT NULL", all(&tests), class.sql);
            Split { block: block.clone(), class, applies, is_key: *key }
        };
        Ok(classes.into_iter().map(split).collect())
    }

    fn splits_of(&self, id: RelationId) -> Result<Vec<Split>> {
        let own = self
            .scope
            .constraints
            .iter()
            .filter(|constraint| constraint.atom().is_some_and(|atom| atom.relation == id));
        Ok(own.map(|constraint| self.splits(constraint, &self.facts[&id])).collect::<Result<Vec<_>>>()?.concat())
    }

    pub fn drop_rivals_of_fixed_facts(&mut self, id: RelationId) -> Result<()> {
        let (splits, facts) = (self.splits_of(id)?, self.left(id).sql);
        if splits.is_empty()
            || !self.program.markings.iter().any(|marking| marking.relation == id && marking.weight.is_none())
        {
            return Ok(());
        }
        let rivals = |split: &Split| {
            let (fixed, class) =
                (split.blocks(&facts, "a.w IS NULL", "MIN(k) AS low, MAX(k) AS high", &[]), &split.class.sql);
            format!(
                "SELECT a.id FROM {facts} a JOIN {fixed} x ON {}\nWHERE {} AND a.w IS NOT NULL AND ({class} <> x.low OR {class} <> x.high)",
                split.is_in("x"),
                split.applies
            )
        };
        self.run.note("The rivals of a fixed fact go.");
        self.mark(id, &union(splits.iter().map(rivals)), true).map(drop)
    }

    /// Stores the facts that are in some block with two classes. Each has the `carried` items, and for split `j` its
    /// class `k{j}`, and its block `b{j}` if that is such a one. A block is named by the least id in it.
    pub fn contested(&mut self, facts: &str, splits: &[Split], carried: &str) -> Result<String> {
        let (mut items, mut joins) = (String::new(), String::new());
        for (j, split) in splits.iter().enumerate() {
            let blocks = split.blocks(facts, "TRUE", "MIN(id) AS b", &["MIN(k) <> MAX(k)".to_owned()]);
            items += &format!(", CASE WHEN {} THEN x{j}.b END AS b{j}, {} AS k{j}", split.applies, split.class.sql);
            joins += &format!("\nLEFT JOIN {blocks} x{j} ON {}", split.is_in(&format!("x{j}")));
        }
        let is_contested = any((0..splits.len()).map(|j| format!("b{j} IS NOT NULL")));
        self.run.store(&format!("SELECT * FROM (SELECT {carried}{items} FROM {facts} a{joins}) c WHERE {is_contested}"))
    }

    /// Puts the facts that conflict in a block in doubt. With `votes`, minorities are dropped first.
    pub fn find_blocks(&mut self, id: RelationId, votes: bool) -> Result<()> {
        let (splits, facts) = (self.splits_of(id)?, self.left(id));
        if splits.is_empty() {
            return Ok(());
        }
        self.run.note(&format!("The facts of `{}` that break a key or dependency.", self.program.relation(id).name));
        let carried = format!("a.id, a.w, {} IS NOT NULL AS is_tangled", facts.node("a"));
        let mut contested = self.contested(&facts.sql, &splits, &carried)?;
        let again = |(j, split): (usize, &Split)| Split {
            block: vec![format!("a.b{j}")],
            class: Cell::new(format!("a.k{j}"), split.class.of),
            applies: format!("a.b{j} IS NOT NULL"),
            is_key: split.is_key,
        };
        let splits: Vec<Split> = splits.iter().enumerate().map(again).collect();
        // Without weights, the facts of a key all tie.
        let can_lose = splits.iter().any(|split| !split.is_key)
            || self.program.markings.iter().any(|marking| marking.relation == id);
        let mut dropped = Vec::new();
        for _ in 0..if votes && can_lose { ROUNDS } else { 0 } {
            let Some(judged) = self.outvote(&contested, &splits)? else { break };
            dropped.push(format!("SELECT id FROM {judged} WHERE is_gone"));
            self.run.note("The conflicts that are left.");
            contested = self.contested(
                &format!("(SELECT * FROM {judged} WHERE NOT is_gone)"),
                &splits,
                "a.id, a.w, a.is_tangled",
            )?;
        }
        if !dropped.is_empty() {
            self.mark(id, &union(dropped), true)?;
        }
        self.mark(id, &format!("SELECT id FROM {contested} WHERE w IS NOT NULL"), false)?;
        for (j, split) in splits.iter().enumerate() {
            let class = if split.is_key {
                "id".to_owned()
            } else {
                format!("DENSE_RANK() OVER (PARTITION BY b{j} ORDER BY k{j})")
            };
            let [split, class] = [j.to_string(), class].map(|number| self.dialect.cast(&number, Type::Text));
            let sql = format!(
                "SELECT b{j} AS head, CASE WHEN w IS NOT NULL THEN id END AS n0, {split} AS v0, {class} AS v1 FROM {contested} WHERE b{j} IS NOT NULL"
            );
            self.conflicts.push(Items { kind: Kind::Member, sql, nodes: 1, values: 2 });
        }
        Ok(())
    }

    /// A table of the contested facts that are outvoted, which `is_gone` marks, or are in a block that is not settled.
    /// None if blocks go on failing.
    fn outvote(&mut self, contested: &str, splits: &[Split]) -> Result<Option<String>> {
        let count = splits.len();
        let each = |item: &dyn Fn(usize) -> String| (0..count).map(item).collect::<Vec<_>>();
        let winners = |j: usize| {
            let winner = |i: usize| match i == j {
                true => format!("CASE WHEN weight > rival THEN k END AS k{i}"),
                false => format!("{} AS k{i}", self.dialect.cast("NULL", splits[i].class.of)),
            };
            let order = "OVER (PARTITION BY b ORDER BY weight DESC)";
            format!(
                "SELECT {j} AS split, b, rival, {} FROM (SELECT b, k, weight, ROW_NUMBER() {order} AS place, LEAD(weight) {order} AS rival \
                 FROM (SELECT b{j} AS b, k{j} AS k, SUM(COALESCE(w, 0)) AS weight FROM {contested} WHERE b{j} IS NOT NULL GROUP BY b{j}, k{j}) c) r \
                 WHERE place = 1",
                list(each(&winner))
            )
        };
        let winners = union(each(&winners));
        self.run.note("The heaviest class of each block, unless it ties, and the weight of the next.");
        let winners = self.run.store(&winners)?;

        self.run.note("The votes of each fact.");
        let loses = each(&|j| format!("(a.b{j} IS NOT NULL AND NOT COALESCE(a.k{j} = x{j}.k{j}, FALSE))"));
        let blocks = joined(each(&|j| format!("CASE WHEN a.b{j} IS NULL THEN 0 ELSE 1 END")), " + ");
        let parts = joined(each(&|j| format!("WHEN {} THEN {}", j + 1, PARTS / (j + 1))), " ");
        let voters = self.run.store(&format!(
            "SELECT a.*, {}, CASE WHEN a.is_tangled OR {} THEN 0 ELSE CAST(CASE {blocks} {parts} END AS BIGINT) * COALESCE(a.w, 0) END AS share\nFROM {contested} a{}",
            list(each(&|j| format!("{} AS loses{j}, x{j}.rival AS rival{j}", loses[j]))),
            any(&loses),
            join_blocks(&winners, count)
        ))?;
        let margins = self
            .run
            .store(&format!("SELECT split, b, votes - {PARTS} * rival AS margin FROM {} v", votes(&voters, count)))?;

        let in_failed = any(each(&|j| format!("x{j}.b IS NOT NULL")));
        let mut failed = format!("(SELECT split, b FROM {margins} WHERE margin <= 0)");
        let mut known = self.run.count(&format!("{failed} f"))?;
        for _ in 0..PASSES {
            self.run.note("The blocks that fail without the votes of the facts in those that have failed.");
            let lost = format!(
                "(SELECT a.* FROM {voters} a{}\nWHERE a.share > 0 AND {in_failed})",
                join_blocks(&failed, count)
            );
            // With one split, a fact has no other block to take its vote from.
            if count > 1 {
                failed = self.run.store(&format!(
                    "SELECT m.split, m.b FROM {margins} m LEFT JOIN {} l ON l.split = m.split AND l.b = m.b\nWHERE m.margin <= COALESCE(l.votes, 0)",
                    votes(&lost, count)
                ))?;
            }
            if count == 1 || !self.run.changes(&failed, &mut known)? {
                self.run.note("The minorities of all other blocks go.");
                let is_gone = any(each(&|j| format!("(a.loses{j} AND x{j}.b IS NULL)")));
                let judged = format!(
                    "SELECT a.id, a.w, a.is_tangled, {}, {is_gone} AS is_gone FROM {voters} a{}\nWHERE {is_gone} OR {in_failed}",
                    list(each(&|j| format!("x{j}.b AS b{j}, a.k{j}"))),
                    join_blocks(&failed, count)
                );
                return self.run.store(&judged).map(Some);
            }
        }
        Ok(None)
    }
}
