//! The preferences that count, as a graph in which each fact reaches those that are preferred over it.
//!
//! In a large block, a node that is no fact stands for all facts from some rank up, so that the graph has about as many
//! edges as facts. A block that is alone and plainly has no cycle is left out.

use super::conflicts::{Conflicts, Member, rivals};
use super::priority::{Priority, Ranking};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::diagnostic::{Diagnostic, Result};
use crate::eval::Context;
use crate::ground::Actions;
use hashbrown::HashMap;

/// The most facts of a cycle that an error shows.
const SHOWN: usize = 8;

pub(super) struct Precedence {
    /// For each node, those that come before it. The facts are the first nodes.
    pub before: Lists<u32>,
}

struct Edges {
    /// From a node to one that comes before it.
    list: Vec<(u32, u32)>,
    nodes: u32,
}

impl Edges {
    /// Members of one class are in no conflict. So the classes are halved, and each half is linked to the other.
    fn add_block(&mut self, block: &[Member], ranking: &Ranking) {
        let (first, last) = (block[0].class, block[block.len() - 1].class);
        if first < last {
            let (low, high) = block.split_at(block.partition_point(|member| member.class <= first.midpoint(last)));
            for (half, other) in [(low, high), (high, low)] {
                self.link(half, other, ranking);
                self.add_block(half, ranking);
            }
        }
    }

    fn link(&mut self, betters: &[Member], worse: &[Member], ranking: &Ranking) {
        let mut ladder: Vec<_> =
            betters.iter().map(|member| (ranking.as_better[member.fact as usize], member.fact)).collect();
        ladder.sort_unstable();
        let first = self.nodes;
        self.nodes += ladder.len() as u32;
        for (at, &(rank, fact)) in ladder.iter().enumerate() {
            let node = first + at as u32;
            self.list.push((node, fact));
            if ladder.get(at + 1).is_some_and(|next| next.0.group == rank.group) {
                self.list.push((node, node + 1));
            }
        }
        for member in worse {
            let own = ranking.as_worse[member.fact as usize];
            let above = ladder.partition_point(|step| step.0 <= own);
            if ladder.get(above).is_some_and(|step| step.0.beats(own)) {
                self.list.push((member.fact, first + above as u32));
            }
        }
    }
}

impl Precedence {
    pub fn new(cx: Context, conflicts: &Conflicts, priority: &Priority) -> Result<Self> {
        let list = conflicts.pairs_in_sets().filter(|&(worse, better)| priority.prefers(better, worse)).collect();
        let mut edges = Edges { list, nodes: conflicts.lits.len() as u32 };
        for block in conflicts.blocks.iter() {
            let is_plain = |rankings: &[&Ranking]| rankings.len() < 2 && rankings.iter().all(|r| r.is_order_on(block));
            if conflicts.is_alone(block) && priority.rankings(block).is_some_and(|rankings| is_plain(&rankings)) {
                continue;
            }
            if let Some(rankings) = priority.rankings_if_large(block) {
                for ranking in rankings {
                    cx.allow(edges.list.len())?;
                    edges.add_block(block, ranking);
                }
                continue;
            }
            for &member in block {
                cx.allow(edges.list.len())?;
                let betters = rivals(block, member).filter(|rival| priority.prefers(rival.fact, member.fact));
                edges.list.extend(betters.map(|better| (member.fact, better.fact)));
            }
        }
        Ok(Self { before: Lists::grouped(edges.nodes as usize, edges.list.iter().copied()) })
    }

    /// The nodes of a cycle, each of which comes before the next.
    fn cycle(&self) -> Option<Vec<u32>> {
        if self.before.items().is_empty() {
            return None;
        }
        let start = *scc::components(&self.before).iter().find(|nodes| nodes.len() > 1)?.iter().min()?;
        let (mut came_from, mut queue) = (HashMap::new(), std::collections::VecDeque::from([start]));
        while !came_from.contains_key(&start) {
            let node = queue.pop_front()?;
            for &next in &self.before[node as usize] {
                came_from.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    node
                });
            }
        }
        Some(std::iter::successors(Some(start), |node| Some(came_from[node]).filter(|&next| next != start)).collect())
    }

    pub fn require_acyclic(
        &self,
        cx: Context,
        actions: &Actions,
        conflicts: &Conflicts,
        priority: &Priority,
    ) -> Result<(), Diagnostic> {
        let Some(mut cycle) = self.cycle() else { return Ok(()) };
        cycle.retain(|&node| (node as usize) < conflicts.lits.len());
        cycle.push(cycle[0]);
        let spell = |&fact: &u32| {
            let (id, row) = actions.row_of(conflicts.lits[fact as usize].var());
            cx.spell(id, &cx.database.table(id).row(row))
        };
        let mut facts: Vec<String> = cycle.iter().map(spell).collect();
        if facts.len() > SHOWN {
            facts.splice(SHOWN - 2..facts.len() - 1, ["...".to_owned()]);
        }
        let mut statements: Vec<usize> =
            cycle.windows(2).filter_map(|pair| priority.statement(pair[0], pair[1])).collect();
        statements.sort_unstable();
        statements.dedup();
        let mut error = Diagnostic::error(format!("the preferences form a cycle: {}", facts.join(" over ")));
        for statement in statements {
            error = error.at(&cx.program.preferences[statement].body.span, "preferred here");
        }
        Err(error
            .help("compare with `>` rather than `>=`, and let a second `#prefer` decide only where the first ties"))
    }
}
