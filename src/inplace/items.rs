//! Brings what is in doubt to the solver, as rows of one form, and its verdicts back as a table.
//!
//! If there is too much for one problem, the open rows are dealt into buckets. Each bucket gets the definitions of its
//! rows' nodes and the whole components of the facts that those read, so it is a problem of its own with the same
//! answers. Executors solve the buckets where there are any, and otherwise this process does, one after another.

use super::solver::{Goal, NO_REPAIR, Part};
use super::types::{Cell, Type};
use super::{IfRepairable, Planner, Row, list, names, union};
use crate::diagnostic::Result;

/// What a row says about its `head`, with some nodes and values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// It is a fact in doubt, with a cost.
    Fact,
    /// It is a block, and has the node, or else a fixed fact. The values are the split and the class.
    Member,
    /// The nodes must not all hold.
    Nogood,
    /// It holds if the nodes all do.
    Witness,
    /// It is a group, and has some tuples if the node holds. The values are a count and a tally for each measure.
    Tuple,
    /// It holds if the group that is the node passes a test. The values are a function, a comparison and a bound.
    Test,
    /// An open row of the query. The values are its node, its group in each grouping, and its columns.
    Row,
}

impl Kind {
    pub const ALL: [Self; 7] =
        [Self::Fact, Self::Member, Self::Nogood, Self::Witness, Self::Tuple, Self::Test, Self::Row];
}

/// A query with the columns `head`, `n0` and so on for the nodes, and `v0` and so on for the values, which are texts.
pub(super) struct Items {
    pub kind: Kind,
    pub sql: String,
    pub nodes: usize,
    pub values: usize,
}

/// A table of items with a `kind` for each, and so many nodes and values.
struct Mixed {
    table: String,
    nodes: usize,
    values: usize,
}

impl Mixed {
    /// Each node that an item reads, with one of the item's columns.
    fn reads(&self, column: &str) -> impl Iterator<Item = String> {
        let read =
            move |node| format!("SELECT {column}, ABS({node}) AS node FROM {} i WHERE {node} IS NOT NULL", self.table);
        names("n", self.nodes).into_iter().map(read)
    }
}

impl Planner<'_, '_> {
    /// Stores some items, with more columns from a join.
    fn store_items(&mut self, all: &[Items], more: &str, join: &str) -> Result<Mixed> {
        let nodes = all.iter().map(|items| items.nodes).fold(0, usize::max);
        let values = all.iter().map(|items| items.values).fold(0, usize::max);
        let select = |items: &Items| {
            let padded = |prefix, own: usize, width, of| {
                let null = self.dialect.cast("NULL", of);
                let column =
                    move |(at, name)| if at < own { format!(", i.{name}") } else { format!(", {null} AS {name}") };
                names(prefix, width).into_iter().enumerate().map(column).collect::<String>()
            };
            let (nodes, values) =
                (padded("n", items.nodes, nodes, Type::Whole), padded("v", items.values, values, Type::Text));
            format!("SELECT {} AS kind, i.head{nodes}{values}{more} FROM ({}) i{join}", items.kind as u8, items.sql)
        };
        Ok(Mixed { table: self.run.store(&union(all.iter().map(select)))?, nodes, values })
    }

    /// Solves for some open rows, or for the repairs themselves. Returns a subquery whose columns `c0` and so on have a
    /// status, and then these types.
    pub fn solve(&mut self, rows: Option<Items>, goal: Goal, types: &[Type]) -> IfRepairable<String> {
        let types = [&[Type::Text], types].concat();
        let open = rows.as_ref().map_or(Ok(0), |rows| self.run.count(&format!("({}) r", rows.sql)))?;
        let needs_all = self.scope.may_lack_repair || matches!(goal, Goal::Deletions);
        if self.conflicts.is_empty() || (open == 0 && !needs_all) {
            return self.run.upload(&types, &[]).map(Some);
        }
        self.run.note("What the solver needs: the conflicts, the open rows, and what their nodes depend on.");
        let conflicts = std::mem::take(&mut self.conflicts);
        let mut stored = self.store_items(&conflicts, "", "")?;
        self.conflicts = conflicts;
        // An odd number spreads the ids, which are a power of two apart.
        let buckets = (self.run.count(&stored.table)? + open).div_ceil(self.run.batch) | 1;
        let mut all = Vec::new();
        if let Some(rows) = rows {
            all.push(self.store_items(&[rows], &format!(", i.head % {buckets} AS bucket"), "")?);
            for gate in std::mem::take(&mut self.gates).into_iter().rev() {
                let join = format!(" JOIN {} r ON r.node = i.head", wanted(&all));
                all.push(self.store_items(std::slice::from_ref(&gate), ", r.bucket", &join)?);
                self.gates.insert(0, gate);
            }
        }
        stored.table = match buckets {
            1 => format!("(SELECT i.*, 0 AS bucket FROM {} i)", stored.table),
            _ => self.deal_components(&stored, &all, needs_all.then_some(buckets))?,
        };
        all.push(stored);

        let width = all.iter().map(|items| items.values).fold(0, usize::max);
        let items = union(all.iter().map(|items| self.as_texts(items, width)));
        let cells = [&["kind", "head", "nodes"].map(str::to_owned)[..], &names("v", width)].concat();
        let mut batches = vec![format!("({items}) i")];
        if buckets > 1 {
            let items = self.run.store(&items)?;
            batches = vec![format!("(SELECT DISTINCT {} FROM {items}) i", list(&cells))];
            if self.run.count(&items)? > self.run.batch {
                if let Some(table) = self.solve_on_executors(&items, &cells, goal, types.len())? {
                    let has_repair = self.run.count(&format!("{table} WHERE v0 = '{NO_REPAIR}'"))? == 0;
                    return Ok(has_repair.then(|| self.run.typed(&table, &types)));
                }
                batches = (0..buckets).map(|bucket| format!("{items} WHERE bucket = {bucket}")).collect();
            }
        }
        let mut verdicts: Vec<Row> = Vec::new();
        for batch in batches {
            let (mut part, before) = (Part::default(), self.run.fetched);
            self.run.fetch(&cells, &batch, &mut |row| part.add(row))?;
            self.run.solved_here += self.run.fetched - before;
            let Some(rows) = part.solve(self.session, goal)? else { return Ok(None) };
            verdicts.extend(rows);
        }
        self.run.upload(&types, &verdicts).map(Some)
    }

    fn solve_on_executors(
        &mut self,
        items: &str,
        cells: &[String],
        goal: Goal,
        width: usize,
    ) -> Result<Option<String>> {
        let (Some(backend), Some(task)) = (self.run.backend(), super::task::describe(self.session, goal)) else {
            return Ok(None);
        };
        let table = self.run.new_table()?;
        Ok(backend
            .solve_apart(&format!("SELECT bucket, {} FROM {items}", list(cells)), &task, &table, width)?
            .then_some(table))
    }

    fn as_texts(&self, items: &Mixed, width: usize) -> String {
        let text = |sql: &str| self.dialect.cast(sql, Type::Text);
        let nodes = names("n", items.nodes).into_iter().chain([Cell::null().sql]).map(|node| text(&node));
        let value = |(at, name): (usize, String)| {
            if at < items.values { format!(", {name}") } else { format!(", {} AS {name}", text("NULL")) }
        };
        format!(
            "SELECT bucket, {} AS kind, {} AS head, CONCAT_WS(' ', {}) AS nodes{} FROM {} i",
            text("kind"),
            text("head"),
            list(nodes),
            names("v", width).into_iter().enumerate().map(value).collect::<String>(),
            items.table
        )
    }

    /// The conflicts, with the buckets that read their component. With `buckets`, each component is also in one of
    /// those.
    fn deal_components(&mut self, conflicts: &Mixed, readers: &[Mixed], buckets: Option<usize>) -> Result<String> {
        let labels = self.components(conflicts)?;
        let read = (!readers.is_empty())
            .then(|| format!("SELECT r.bucket, l.label FROM {} r JOIN {labels} l ON l.node = r.node", wanted(readers)));
        let every = buckets.map(|buckets| format!("SELECT label % {buckets} AS bucket, label FROM {labels}"));
        Ok(format!(
            "(SELECT i.*, d.bucket FROM {} i JOIN {labels} l ON l.node = i.head\n\
             JOIN (SELECT DISTINCT bucket, label FROM ({}) d) d ON d.label = l.label)",
            conflicts.table,
            union(read.into_iter().chain(every))
        ))
    }

    /// A table with the least node of each `node`'s component as its `label`. Labels pass along links, and also to and
    /// from the nodes that they name, so that a long chain takes few rounds.
    fn components(&mut self, conflicts: &Mixed) -> Result<String> {
        let heads = format!("SELECT head, head AS node FROM {} i", conflicts.table);
        let links = union(conflicts.reads("head").chain([heads]));
        let links = self
            .run
            .store(&format!("SELECT head AS a, node AS b FROM ({links}) l UNION SELECT node, head FROM ({links}) l"))?;
        let mut labels =
            self.run.store(&format!("SELECT a AS node, LEAST(a, MIN(b)) AS label FROM {links} GROUP BY a"))?;
        loop {
            let torn = self.run.store(&format!(
                "SELECT e.a, x.label AS own, y.label \
                 FROM {links} e JOIN {labels} x ON x.node = e.a JOIN {labels} y ON y.node = e.b WHERE y.label < x.label"
            ))?;
            if self.run.count(&torn)? == 0 {
                return Ok(labels);
            }
            let offers = union([
                format!("SELECT x.node, y.label FROM {labels} x JOIN {labels} y ON y.node = x.label"),
                format!("SELECT a, label FROM {torn}"),
                format!("SELECT own, label FROM {torn}"),
            ]);
            labels = self.run.store(&format!("SELECT node, MIN(label) AS label FROM ({offers}) o GROUP BY node"))?;
        }
    }
}

/// The nodes that each bucket reads.
fn wanted(readers: &[Mixed]) -> String {
    format!("(SELECT DISTINCT bucket, node FROM ({}) r)", union(readers.iter().flat_map(|items| items.reads("bucket"))))
}
