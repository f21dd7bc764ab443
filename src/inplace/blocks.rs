//! Keys and dependencies as blocks: classes of facts, of which at most one class survives. No pair is ever listed.

use super::items::{Items, Kind};
use super::sets::Set;
use super::types::{Cell, Type};
use super::{Planner, all, any, group_by, list, names, union};
use crate::diagnostic::Result;
use crate::program::{Comparison, Constraint, RelationId, Shape, Term};

/// Each round of votes drops what the one before has left without rivals. What is left then goes to the solver.
const ROUNDS: usize = 2;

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
    /// The facts that take part and pass a filter, with their block in `g0` and so on, and their class in `k`.
    pub fn members(&self, facts: &str, filter: &str) -> String {
        let keys: String = self.block.iter().enumerate().map(|(at, key)| format!("{key} AS g{at}, ")).collect();
        format!("(SELECT a.*, {keys}{} AS k FROM {facts} a WHERE {} AND {filter})", self.class.sql, self.applies)
    }

    /// The blocks of such facts, with some aggregates.
    fn blocks(&self, members: &str, aggregates: &str, having: &[String]) -> String {
        let keys = names("g", self.block.len());
        format!(
            "(SELECT {} FROM {members} m {})",
            list(keys.iter().map(String::as_str).chain([aggregates])),
            group_by(&keys, having)
        )
    }

    pub fn is_in(&self, block: &str) -> String {
        all(self.block.iter().enumerate().map(|(at, key)| format!("{key} = {block}.g{at}")))
    }

    /// The same split of facts that have their block in `b{j}` and their class in `k{j}`.
    fn numbered(&self, j: usize) -> Self {
        let class = Cell::new(format!("a.k{j}"), self.class.of);
        Self { block: vec![format!("a.b{j}")], class, applies: format!("a.b{j} IS NOT NULL"), is_key: self.is_key }
    }
}

/// Joins facts `a` to a table of blocks for each split, as `x0` and so on. Returns the joins, and the items that give
/// each fact its class `k{j}`, and its block `b{j}` if that is in the table.
pub(super) fn join_blocks(splits: &[Split], tables: &[String]) -> (String, String) {
    let (mut joins, mut items) = (String::new(), Vec::new());
    for (j, (split, table)) in splits.iter().zip(tables).enumerate() {
        joins += &format!("\nLEFT JOIN {table} x{j} ON {}", split.is_in(&format!("x{j}")));
        items.push(format!("CASE WHEN {} THEN x{j}.b END AS b{j}, {} AS k{j}", split.applies, split.class.sql));
    }
    (joins, list(items))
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
            let (fixed, class) = (
                split.blocks(&split.members(&facts, "a.w IS NULL"), "MIN(k) AS low, MAX(k) AS high", &[]),
                &split.class.sql,
            );
            format!(
                "SELECT a.id FROM {facts} a JOIN {fixed} x ON {}\n\
                 WHERE {} AND a.w IS NOT NULL AND ({class} <> x.low OR {class} <> x.high)",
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
        let torn = |split: &Split| {
            split.blocks(&split.members(facts, "TRUE"), "MIN(id) AS b", &["MIN(k) <> MAX(k)".to_owned()])
        };
        let (joins, items) = join_blocks(splits, &splits.iter().map(torn).collect::<Vec<_>>());
        let is_contested = any((0..splits.len()).map(|j| format!("b{j} IS NOT NULL")));
        self.run
            .store(&format!("SELECT * FROM (SELECT {carried}, {items} FROM {facts} a{joins}) c WHERE {is_contested}"))
    }

    /// Puts the facts that conflict in a block in doubt. With `votes`, minorities are dropped first.
    pub fn find_blocks(&mut self, id: RelationId, votes: bool) -> Result<()> {
        let (mut splits, facts) = (self.splits_of(id)?, self.left(id));
        if splits.is_empty() {
            return Ok(());
        }
        self.run.note(&format!("The keys and dependencies of `{}`.", self.program.relation(id).name));
        let mut facts = format!("(SELECT a.*, {} IS NOT NULL AS is_tangled FROM {} a)", facts.node("a"), facts.sql);
        // Without weights, the facts of a key all tie.
        let can_lose = splits.iter().any(|split| !split.is_key)
            || self.program.markings.iter().any(|marking| marking.relation == id);
        let mut dropped = Vec::new();
        for _ in 0..if votes && can_lose { ROUNDS } else { 0 } {
            let Some(judged) = self.outvote(&facts, &splits)? else { break };
            dropped.push(format!("SELECT id FROM {judged} WHERE is_gone"));
            facts = format!("(SELECT * FROM {judged} WHERE NOT is_gone)");
            splits = splits.iter().enumerate().map(|(j, split)| split.numbered(j)).collect();
        }
        if !dropped.is_empty() {
            self.mark(id, &union(dropped), true)?;
        }
        self.run.note("The facts that still conflict are in doubt.");
        let contested = self.contested(&facts, &splits, "a.id, a.w")?;
        self.mark(id, &format!("SELECT id FROM {contested} WHERE w IS NOT NULL"), false)?;
        for (j, split) in splits.iter().enumerate() {
            let class = if split.is_key {
                "id".to_owned()
            } else {
                format!("DENSE_RANK() OVER (PARTITION BY b{j} ORDER BY k{j})")
            };
            let [split, class] = [j.to_string(), class].map(|number| self.dialect.cast(&number, Type::Text));
            let sql = format!(
                "SELECT b{j} AS head, CASE WHEN w IS NOT NULL THEN id END AS n0, {split} AS v0, {class} AS v1 \
                 FROM {contested} WHERE b{j} IS NOT NULL"
            );
            self.conflicts.push(Items { kind: Kind::Member, sql, nodes: 1, values: 2 });
        }
        Ok(())
    }
}
