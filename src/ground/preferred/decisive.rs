//! The preferences that decide the fate of some facts.

use super::conflicts::{Conflicts, rivals};
use super::priority::Priority;
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::ground::ground_tuples;
use crate::logic::Truth;
use crate::program::RelationId;
use crate::solve::{Minimality, Solution, Workspace};

/// The most facts for which a better one is looked for.
const MOST_TRIES: usize = 200;

/// A statement, by its position, that prefers one row over another.
pub(crate) struct Decision {
    pub statement: usize,
    pub better: (RelationId, u32),
    pub worse: (RelationId, u32),
}

/// The preferences against some facts, and against the rivals of those that a repair can keep. Where some are against
/// facts that every repair deletes, only these.
pub(crate) fn decisive(
    cx: Context,
    focus: &[(RelationId, u32)],
    solution: &mut Solution,
    workspace: &Workspace,
) -> Result<Vec<Decision>> {
    let (ground, problem) = ground_tuples(cx, Minimality::Subset, workspace.fast)?;
    let (actions, conflicts) = (&ground.actions, Conflicts::new(cx, &problem, workspace)?);
    let priority = Priority::new(cx, actions, &conflicts, workspace.fast)?;
    let var = |fact: u32| conflicts.lits[fact as usize].var();

    let in_sets = Lists::grouped(conflicts.lits.len(), conflicts.pairs_in_sets().collect::<Vec<_>>().into_iter());
    let places =
        conflicts.blocks.iter().zip(0u32..).flat_map(|(block, at)| block.iter().map(move |&m| (m.fact, (at, m))));
    let places = Lists::grouped(conflicts.lits.len(), places);
    let rivals_of = |fact: u32| {
        let in_blocks =
            places[fact as usize].iter().flat_map(|&(at, member)| rivals(&conflicts.blocks[at as usize], member));
        in_sets[fact as usize].iter().copied().chain(in_blocks.map(|rival| rival.fact))
    };

    let number = |&(id, row): &(RelationId, u32)| {
        let var = actions.vars_of(id).nth(row as usize)?;
        Some(conflicts.lits.binary_search_by_key(&var, |lit| lit.var()).ok()? as u32)
    };
    let mut focus: Vec<u32> = focus.iter().filter_map(number).collect();
    focus.sort_unstable();
    let vars: Vec<u32> = focus.iter().map(|&fact| var(fact)).collect();
    solution.settle(|var| vars.binary_search(&var).is_ok(), workspace)?;
    let is_gone = |fact: u32| solution.values[var(fact) as usize] == Truth::False;
    let around = focus.iter().filter(|&&fact| !is_gone(fact)).flat_map(|&fact| rivals_of(fact));
    let mut found = Vec::new();
    for worse in focus.iter().copied().chain(around).take(MOST_TRIES) {
        cx.budget.check()?;
        let betters = rivals_of(worse).filter_map(|better| Some((priority.statement(better, worse)?, better, worse)));
        let best = betters.min_by_key(|&(_, better, _)| (is_gone(better), focus.binary_search(&better).is_err()));
        found.extend(best.filter(|best| !found.contains(best)));
    }
    if found.iter().any(|&(_, _, worse)| is_gone(worse)) {
        found.retain(|&(_, _, worse)| is_gone(worse));
    }
    found.sort_unstable();
    let row = |fact: u32| actions.row_of(var(fact));
    Ok(found
        .into_iter()
        .map(|(statement, better, worse)| Decision { statement, better: row(better), worse: row(worse) })
        .collect())
}
