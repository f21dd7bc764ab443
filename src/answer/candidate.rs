//! Decides whether some tables are a repair: they are if, in some repair, exactly their facts hold.

use super::{Knowledge, Session};
use crate::diagnostic::Result;
use crate::eval::{Database, Evaluator};
use crate::logic::Lit;
use crate::program::Tense;
use crate::results::Candidate;
use std::sync::Arc;

impl Session<'_> {
    /// `other` is this session on the tables in question.
    pub fn candidate(&self, other: Session, known: &mut Knowledge) -> Result<Candidate> {
        let (program, tables): (_, &Database) = (self.cx.program, other.cx.database);
        let mut broken = other.check(3)?;
        broken.retain(|violations| violations.count > 0);
        if !broken.is_empty() {
            return Ok(Candidate::Inconsistent(broken));
        }
        let solved = match self.solved(known, self.reading_of_all(program.base_ids()), None)? {
            Ok(solved) => solved,
            Err(blame) => return Ok(Candidate::NoRepair(blame.clone())),
        };
        let conditions = |evaluator: &mut Evaluator| {
            // That the facts are exactly these, and that no other action is taken than the tables show.
            let (mut same, mut no_more) = (Vec::new(), Vec::new());
            for id in program.base_ids() {
                let (view, stored, table) =
                    (evaluator.view(id, Tense::Current)?, self.cx.database.table(id), tables.table(id));
                let mut matched = 0;
                for row in view.table.rows() {
                    self.cx.budget.check()?;
                    let shared =
                        |other: &Arc<_>| Arc::ptr_eq(other, &view.table) || other.find(&view.table.row(row)).is_some();
                    let is_there = shared(table);
                    matched += usize::from(is_there);
                    same.push(view.lit(row).is(is_there));
                    if shared(stored) == is_there {
                        no_more.push(view.lit(row).is(is_there));
                    }
                }
                same.push(Lit::constant(matched == table.facts()));
            }
            Ok([evaluator.circuit.and(same), evaluator.circuit.and(no_more)])
        };
        let ([same, no_more], circuit) = solved.evaluate(*self, conditions)?;
        self.clock.time("solving", || {
            if solved.solution.find(&circuit, same, self.workspace)?.is_some() {
                return Ok(Candidate::Repair);
            }
            let model = match solved.solution.find(&circuit, no_more, self.workspace)? {
                None => solved.solution.find(&circuit, Lit::TRUE, self.workspace)?,
                smaller => smaller,
            };
            Ok(Candidate::NotMinimal(self.model_repair(&solved.ground, &model.expect("there is a repair"))))
        })
    }
}
