//! Finds the rows that may answer a query, each with its condition, and the tuples that its ranges are about.

use super::ranges::{Matches, Tuples};
use crate::diagnostic::Result;
use crate::eval::{Evaluator, Frame};
use crate::logic::Lit;
use crate::program::{Presence, Query, Term, Var};
use crate::store::ValueId;

pub(super) struct Candidates {
    /// The variables after the body's own have the number of the row's group in each grouping.
    pub rows: Frame,
    /// The conditions of all tuples, and then that of each row.
    pub lits: Vec<Lit>,
    pub tuples: Vec<Tuples>,
    /// Whether the rows are the groups of the first grouping, so that each also needs one of its tuples.
    pub are_groups: bool,
}

pub(super) fn candidates(evaluator: &mut Evaluator, query: &Query) -> Result<Candidates> {
    let mut found = Candidates { rows: Frame::unit(), lits: Vec::new(), tuples: Vec::new(), are_groups: false };
    let mut columns = query.columns.clone();
    if query.starts_from_groups {
        found.start_from_groups(evaluator, query)?;
        columns.push(query.body.names.len());
    }
    if !query.starts_from_groups || !query.conditions().is_empty() {
        let mut body = query.body.with(query.conditions().to_vec());
        body.fresh();
        let terms: Vec<Term> = columns.iter().copied().map(Term::Var).collect();
        let matches = evaluator.extend(&body, found.rows, &columns)?;
        found.rows = Frame { vars: columns, ..matches.arranged(&terms).distinct(&mut evaluator.circuit) };
    }
    let conditions = found.rows.take_lits(&mut evaluator.circuit);
    for grouping in found.tuples.len()..query.groupings.len() {
        found.add_grouping(evaluator, query, grouping)?;
    }
    if found.lits.is_empty() {
        found.lits = conditions;
    } else {
        found.lits.extend(conditions);
    }
    Ok(found)
}

impl Candidates {
    fn start_from_groups(&mut self, evaluator: &mut Evaluator, query: &Query) -> Result<()> {
        let (grouping, tuples) = (&query.groupings[0], query.tuples(0));
        let matches = Matches::new(evaluator, query, 0, &Frame::unit(), &tuples.globals)?;
        let (group_of, mut keys) = matches.groups(&tuples.globals);
        if grouping.presence == Presence::Always {
            keys = Frame::unit();
        }
        let tuples = matches.fold(evaluator, grouping, (&group_of, keys.len), &tuples.span, &mut self.lits)?;
        keys.add(query.body.names.len(), (0..keys.len as u32).map(ValueId::from_row).collect());
        if grouping.presence != Presence::Always {
            // The solver tells more quickly than a gate could whether a group can be empty, if nothing else is asked.
            self.are_groups = query.groupings.len() == 1 && query.conditions().is_empty() && !query.hides_columns();
            if !self.are_groups {
                keys.narrow(
                    (0..keys.len)
                        .map(|group| evaluator.circuit.or(self.lits[tuples.of_group(group)].iter().copied()))
                        .collect(),
                );
            }
        }
        self.rows = keys;
        self.tuples.push(tuples);
        Ok(())
    }

    /// Finds the tuples for the values that the rows give to the globals of a grouping.
    fn add_grouping(&mut self, evaluator: &mut Evaluator, query: &Query, grouping: usize) -> Result<()> {
        let (tuples, number): (_, Var) = (query.tuples(grouping), query.body.names.len());
        let (group_of_row, firsts) = self.rows.groups(&tuples.globals);
        let mut seed = self.rows.select(&firsts);
        seed.keep_only(&tuples.globals);
        seed.add(number, (0..seed.len as u32).map(ValueId::from_row).collect());
        let matches = Matches::new(evaluator, query, grouping, &seed, &[number])?;
        let group_of = matches.numbered_groups();
        let groups = (&group_of[..], seed.len);
        self.tuples.push(matches.fold(evaluator, &query.groupings[grouping], groups, &tuples.span, &mut self.lits)?);
        self.rows.add(number + grouping, group_of_row.into_iter().map(ValueId::from_row).collect());
        Ok(())
    }
}
