//! The one value that a formula has in a row where nothing is in doubt.

use super::aggregates::Groups;
use super::expr::Bindings;
use super::types::Cell;
use super::{Planner, all};
use crate::diagnostic::Result;
use crate::program::{Formula, Operator, Presence, Quantity, Query, Summand, Term};
use crate::store::ValueId;

/// A row of a query, joined to its group in each grouping.
#[derive(Clone, Copy)]
pub(super) struct Grouped<'g> {
    pub query: &'g Query,
    pub vars: &'g Bindings,
    /// With their aliases.
    pub groups: &'g [(Groups, String)],
}

impl Planner<'_, '_> {
    pub fn formula(&self, formula: &Formula, row: Grouped) -> Result<Cell> {
        let span = &row.query.body.span;
        let value = match formula {
            Formula::Value(term) => return self.term(*term, row.vars, span),
            Formula::Monotone { inner, slot, outer } => {
                let mut vars = row.vars.clone();
                vars.insert(*slot, self.formula(inner, row)?);
                return self.value(outer, &vars, span);
            }
            Formula::Choice(condition, branches) => {
                let (cells, of) =
                    self.alike(&[self.formula(&branches[0], row)?, self.formula(&branches[1], row)?], span)?;
                let condition = self.truth(&(*condition).into(), row.vars, span)?;
                return Ok(Cell::new(format!("CASE WHEN {condition} THEN {} ELSE {} END", cells[0], cells[1]), of));
            }
            Formula::Extreme(measure) => {
                let (groups, alias) = &row.groups[measure.grouping];
                groups.tally(alias, measure.index)
            }
            Formula::Linear(summands) => self.linear(summands, row)?,
            Formula::Ratio(above, below) => {
                self.arithmetic(&self.linear(above, row)?, Operator::Divide, &self.linear(below, row)?, span)?
            }
            Formula::Otherwise(inner, term) => {
                let (cells, of) = self.alike(&[self.formula(inner, row)?, self.term(*term, row.vars, span)?], span)?;
                Cell::new(format!("COALESCE({}, {})", cells[0], cells[1]), of)
            }
        };
        // No repair counts toward a range unless it has the groups that need a tuple.
        let mut measures = Vec::new();
        formula.reads(&mut Vec::new(), &mut measures);
        measures.retain(|measure| {
            matches!(row.query.groupings[measure.grouping].presence, Presence::WithTuple | Presence::WithValue)
        });
        let are_there =
            all(measures.iter().map(|measure| format!("{}.id IS NOT NULL", row.groups[measure.grouping].1)));
        Ok(Cell::new(format!("CASE WHEN {are_there} THEN {} END", value.sql), value.of))
    }

    fn linear(&self, summands: &[Summand], row: Grouped) -> Result<Cell> {
        let (span, mut sum) = (&row.query.body.span, None);
        for &Summand { factor, quantity } in summands {
            let amount = quantity.measure().map(|measure| {
                let (groups, alias) = &row.groups[measure.grouping];
                let tally = groups.tally(alias, measure.index);
                match quantity {
                    Quantity::Count(_) => Groups::count(alias, measure.index),
                    Quantity::Total(_) => Cell::new(format!("COALESCE({}, 0)", tally.sql), tally.of),
                    Quantity::Sum(_) | Quantity::One => tally,
                }
            });
            let product = match amount {
                Some(amount) if factor == Term::Const(ValueId::from_row(1)) => amount,
                Some(amount) => {
                    self.arithmetic(&self.term(factor, row.vars, span)?, Operator::Multiply, &amount, span)?
                }
                None => self.term(factor, row.vars, span)?,
            };
            sum = Some(match sum {
                Some(sum) => self.arithmetic(&sum, Operator::Add, &product, span)?,
                None => product,
            });
        }
        sum.map_or_else(|| self.constant(&0.into(), span), Ok)
    }
}
