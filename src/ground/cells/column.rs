//! The cells of one column as variables of the problem.

use super::super::Actions;
use super::super::costs::ActionCosts;
use super::classes::{Class, Domain};
use crate::diagnostic::Result;
use crate::eval::{Context, View};
use crate::logic::Lit;
use crate::program::RelationId;
use crate::solve::Constraints;
use crate::store::{Number, Table, ValueId};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A cell with choices. Variable `first` says that it keeps its value. With several classes, one for each follows.
pub(crate) struct OpenCell {
    pub relation: RelationId,
    pub row: u32,
    pub column: usize,
    pub first: u32,
    classes: Arc<[Class]>,
}

impl OpenCell {
    /// The class that is chosen when a variable is false.
    pub fn class(&self, var: u32) -> Option<&Class> {
        self.classes.get((var - self.first).checked_sub(u32::from(self.classes.len() > 1))? as usize)
    }
}

/// A column that constraints read and that can change.
pub(super) struct Changing<'a> {
    pub relation: RelationId,
    pub column: usize,
    pub domain: Domain<'a>,
    /// The classes of the open cells, by row.
    pub open: BTreeMap<u32, Arc<[Class]>>,
    /// For each row, whether its cell is closed. One that is neither open nor closed cannot change.
    pub closed: Vec<bool>,
    /// The only rows that can be in a violation, if that is known.
    pub suspects: Option<Vec<u32>>,
}

/// The variables of all columns so far.
#[derive(Default)]
pub(super) struct Inputs {
    pub action_costs: ActionCosts,
    pub actions: Actions,
    /// That each cell has exactly one value.
    pub exclusive: Constraints,
    /// For each variable that is a closed cell: its column and row.
    pub closed: Vec<Option<(u32, u32)>>,
}

/// When the cells of a column have which value.
#[derive(Default)]
pub(super) struct Values {
    /// For the cells that can change, by ascending row: when they do not.
    kept: Vec<(u32, Lit)>,
    new: Vec<(u32, ValueId, Lit)>,
}

impl Changing<'_> {
    /// Gives those of some rows whose cell is closed their classes.
    pub fn open(&mut self, cx: Context, mut rows: Vec<u32>) -> Result<()> {
        let Self { domain, open, closed, .. } = self;
        rows.retain(|&row| std::mem::take(&mut closed[row as usize]));
        let total = std::sync::atomic::AtomicUsize::new(0);
        let classes = |&row: &u32| {
            let classes = domain.classes(cx, row)?;
            cx.allow(total.fetch_add(classes.len(), std::sync::atomic::Ordering::Relaxed))?;
            Ok((row, Arc::from(classes)))
        };
        let opened: Vec<(u32, Arc<[Class]>)> = rows.par_iter().with_min_len(64).map(classes).collect::<Result<_>>()?;
        open.extend(opened.into_iter().filter(|(_, classes)| !classes.is_empty()));
        Ok(())
    }

    /// Gives variables to the cells that can change. `at` is the number of the column.
    pub fn number(&self, cx: Context, at: u32, inputs: &mut Inputs) -> Values {
        let (mut values, mut open) = (Values::default(), self.open.iter().peekable());
        let cheapest = self.domain.cheapest().unwrap_or(Number::ONE);
        for (row, &closed) in (0..).zip(&self.closed) {
            let (first, classes) =
                (inputs.action_costs.len(), open.next_if(|entry| *entry.0 == row).map(|entry| entry.1));
            let keeps = Lit::new(first, true);
            if closed || classes.is_some() {
                values.kept.push((row, keeps));
            }
            if closed {
                inputs.action_costs.extend(1, [cheapest]);
                inputs.closed.resize(first as usize, None);
                inputs.closed.push(Some((at, row)));
            }
            let Some(classes) = classes else { continue };
            // The least cost is paid for changing at all, and a class adds only the rest.
            let least = classes.iter().map(|class| class.cost).min().unwrap_or(cheapest);
            let chosen =
                (0..classes.len() as u32).map(|class| Lit::new(first + class + u32::from(classes.len() > 1), false));
            inputs.action_costs.extend(1, [least]);
            if classes.len() > 1 {
                inputs
                    .action_costs
                    .extend(classes.len(), classes.iter().map(|class| class.cost.minus(least).unwrap_or(class.cost)));
                inputs.exclusive.exclude(chosen.clone().chain([keeps]).map(std::iter::once));
                inputs.exclusive.forbid(chosen.clone().chain([keeps]).map(|lit| !lit));
            }
            values.new.extend(classes.iter().zip(chosen).map(|(class, lit)| (row, class.member(cx, 0), lit)));
            inputs.actions.cells.push(OpenCell {
                relation: self.relation,
                row,
                column: self.column,
                first,
                classes: classes.clone(),
            });
        }
        values
    }

    /// A row number and a value for the old cell of each of some ascending rows, then for all new values.
    /// The rows must include all whose cell can change.
    pub fn view(&self, rows: impl Iterator<Item = u32>, values: &Values) -> View {
        let mut kept = values.kept.iter().peekable();
        let old = rows.map(|row| {
            (row, self.domain.olds[row as usize], kept.next_if(|kept| kept.0 == row).map_or(Lit::TRUE, |kept| kept.1))
        });
        let size = old.size_hint().1.unwrap_or(0) + values.new.len();
        let (mut rows, mut cells, mut lits) =
            (Vec::with_capacity(size), Vec::with_capacity(size), Vec::with_capacity(size));
        for (row, value, lit) in old.chain(values.new.iter().copied()) {
            rows.push(ValueId::from_row(row));
            cells.push(value);
            lits.push(lit);
        }
        View::new(Arc::new(Table::new(vec![rows, cells], lits.len())), lits)
    }
}
