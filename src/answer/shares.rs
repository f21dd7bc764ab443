//! The share of the repairs in which each answer holds.

use super::Session;
use super::listing::Listing;
use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::diagnostic::{Diagnostic, Result};
use crate::logic::Circuit;
use crate::results::Share;
use crate::solve::{Solution, Ways};

impl Session<'_> {
    /// One for each row, unless it cannot be counted. Only the rows that are known to vary need a count.
    pub(super) fn shares(
        &self,
        listing: &Listing,
        circuit: &Circuit,
        solution: &mut Solution,
        ways: Ways,
    ) -> Result<Vec<Option<Share>>> {
        let outcomes = &listing.outcomes;
        let mut shares =
            bulk::tabulate(outcomes.len(), |row| (outcomes[row].can_fail == Some(false)).then_some(Share::WHOLE));
        let open = Bits::among(outcomes, |known| known.can_fail == Some(true) && known.can_hold == Some(true)).list();
        let counted = solution.shares(circuit, &bulk::pick(&listing.lits, &open), ways, self.workspace)?;
        let unknown = counted.iter().filter(|share| share.is_none()).count();
        if unknown > 0 && !self.cx.budget.is_stopped() {
            let rows = if unknown == 1 { "1 answer".to_owned() } else { format!("{unknown} answers") };
            let note =
                Diagnostic::note(format!("the repairs are too tangled to count for {rows}, which have no share"));
            self.cx.warnings.add([note.at(&listing.query.body.span, "in this query")]);
        }
        for (row, share) in open.into_iter().zip(counted) {
            shares[row as usize] = share;
        }
        Ok(shares)
    }
}
