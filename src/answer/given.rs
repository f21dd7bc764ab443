//! Judges the rows of a query that something other than the evaluator has found.

use super::Session;
use super::query::{Candidates, verdict};
use super::ranges::Tuples;
use crate::budget::Stopped;
use crate::diagnostic::Result;
use crate::eval::Frame;
use crate::logic::{Circuit, Lit};
use crate::program::Query;
use crate::results::Verdict;
use crate::solve::Solution;
use crate::store::ValueId;

pub(crate) struct GivenRows {
    /// The query's columns. The variables after the body's own have the number of the row's group in each grouping.
    pub rows: Frame,
    pub lits: Vec<Lit>,
    /// For each grouping, the tuples of each group.
    pub groups: Vec<Vec<Vec<GivenTuple>>>,
}

/// Tuples that have one condition.
pub(crate) struct GivenTuple {
    pub lit: Lit,
    /// For each measure, how many terms it reads, and their sum or extreme.
    pub tallies: Vec<(u64, ValueId)>,
}

impl Session<'_> {
    /// The cells of all outputs, column by column, and the verdict of each row that is wanted. A stop is an error.
    pub fn judge_given(
        &self,
        query: &Query,
        given: GivenRows,
        circuit: &mut Circuit,
        solution: &mut Solution,
    ) -> Result<(Vec<Vec<ValueId>>, Vec<Verdict>)> {
        let mut lits = Vec::new();
        let groupings = given.groups.iter().zip(&query.groupings);
        let tuples = groupings
            .map(|(groups, own)| Tuples::given(groups, own.measures.len(), self.dictionary, &mut lits))
            .collect();
        lits.extend(given.lits);
        let found = Candidates { rows: given.rows, lits, tuples, are_groups: false };
        let mut listing = self.clock.time("solving", || self.listing(query, found, circuit, solution))?;
        listing.retain(|outcomes| verdict(query.wanted, outcomes).is_some());
        let verdicts: Vec<Verdict> = listing.outcomes.iter().filter_map(|&row| verdict(query.wanted, row)).collect();
        if !verdicts.iter().all(|verdict| matches!(verdict, Verdict::Certain | Verdict::Possible)) {
            return Err(Stopped.into());
        }
        Ok((listing.cells, verdicts))
    }
}
