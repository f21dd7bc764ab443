//! Bounds a recursive or guessing stratum: the facts that it may have, and those that it surely has.
//!
//! An aggregate over the stratum itself reads the bound so far, with each fact in doubt that is not known to be sure.
//! The fixpoint is then repeated until the bound stays as it is.

use super::Evaluator;
use super::fixpoint::{Bound, fixpoint};
use super::goal::View;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::program::{Stratum, Tense};
use crate::store::Table;
use std::sync::Arc;

impl Evaluator<'_> {
    /// Evaluates the derived relations that a stratum reads, so that their gates are in the circuit for good.
    pub(super) fn evaluate_below(&mut self, stratum: &Stratum) -> Result<()> {
        let program = self.cx.program;
        for (atom, _) in stratum.rules.iter().flat_map(|&rule| program.rules[rule].body.atoms()) {
            let is_computed = program.relation(atom.relation).derived || atom.tense != Tense::Current;
            if is_computed && !stratum.relations.contains(&atom.relation) {
                self.view(atom.relation, atom.tense)?;
            }
        }
        Ok(())
    }

    /// Does some work in a circuit of its own, whose inputs are all the variables so far and some more.
    /// [`Evaluator::evaluate_below`] must have been called.
    pub(super) fn aside<T>(
        &mut self,
        inputs: usize,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Circuit)> {
        let own = Circuit::new((self.circuit.len() + inputs) as u32);
        let outer = std::mem::replace(&mut self.circuit, own);
        let result = work(self);
        let own = std::mem::replace(&mut self.circuit, outer);
        Ok((result?, own))
    }

    /// Makes atoms of the stratum's relations in this tense read these views.
    pub(super) fn show(&mut self, stratum: &Stratum, tense: Tense, views: Vec<View>) {
        self.views.extend(stratum.relations.iter().map(|&id| (id, tense)).zip(views));
    }

    /// A fixpoint in which aggregates read these facts, of which those that are not `sure` are in doubt.
    fn fixpoint_over(
        &mut self,
        stratum: &Stratum,
        bound: Bound,
        tables: &[Arc<Table>],
        sure: &[bool],
    ) -> Result<Vec<Arc<Table>>> {
        let mut lits = sure
            .iter()
            .zip(self.circuit.len() as u32..)
            .map(|(&sure, var)| if sure { Lit::TRUE } else { Lit::new(var, true) });
        let views =
            tables.iter().map(|table| View::new(table.clone(), lits.by_ref().take(table.len()).collect())).collect();
        self.show(stratum, Tense::Current, views);
        Ok(self.aside(sure.len(), |evaluator| fixpoint(evaluator, stratum, bound))?.0.0)
    }

    /// The facts that a stratum may have, and whether any was derived under a condition.
    pub(super) fn possible_facts(&mut self, stratum: &Stratum) -> Result<(Vec<Arc<Table>>, bool)> {
        if !stratum.aggregates {
            return fixpoint(self, stratum, Bound::Upper);
        }
        self.evaluate_below(stratum)?;
        let empty = |&id| Arc::new(Table::empty(self.cx.program.relation(id).arity()));
        let mut tables: Vec<Arc<Table>> = stratum.relations.iter().map(empty).collect();
        let count = |tables: &[Arc<Table>]| tables.iter().map(|table| table.len()).sum::<usize>();
        loop {
            let before = count(&tables);
            let found = self.fixpoint_over(stratum, Bound::Upper, &tables, &vec![false; before])?;
            for (table, found) in tables.iter_mut().zip(found) {
                for fact in found.rows().map(|row| found.row(row)) {
                    if table.find(&fact).is_none() {
                        Arc::make_mut(table).push(&fact);
                    }
                }
            }
            if count(&tables) == before {
                return Ok((tables, true));
            }
        }
    }

    /// For each possible fact, whether it is in every stable model.
    pub(super) fn sure_facts(&mut self, stratum: &Stratum, tables: &[Arc<Table>]) -> Result<Vec<bool>> {
        let mut sure = vec![false; tables.iter().map(|table| table.len()).sum()];
        loop {
            let lower = if stratum.aggregates {
                self.fixpoint_over(stratum, Bound::Lower, tables, &sure)?
            } else {
                fixpoint(self, stratum, Bound::Lower)?.0
            };
            let (mut first, mut has_grown) = (0, false);
            for (upper, lower) in tables.iter().zip(lower) {
                for row in lower.rows().filter_map(|row| upper.find(&lower.row(row))) {
                    has_grown |= !std::mem::replace(&mut sure[first + row as usize], true);
                }
                first += upper.len();
            }
            if !has_grown || !stratum.aggregates {
                return Ok(sure);
            }
        }
    }
}
