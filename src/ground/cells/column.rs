//! The cells of one column as variables of the problem.

use super::super::Actions;
use super::super::costs::ActionCosts;
use super::allow_values;
use super::classes::{Class, classes};
use super::domain::Domain;
use super::reading::Column;
use crate::diagnostic::Result;
use crate::eval::{Context, View};
use crate::logic::Lit;
use crate::program::RelationId;
use crate::solve::Constraints;
use crate::store::{Number, Table, ValueId};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The variables of a cell. The first says that it keeps its value. With several changes, one for each follows.
#[derive(Clone, Copy)]
pub(crate) struct CellVars {
    pub first: u32,
    changes: u32,
}

impl CellVars {
    pub fn keeps(self) -> Lit {
        Lit::new(self.first, true)
    }

    /// That the cell takes the change with this number.
    pub fn takes(self, change: usize) -> Lit {
        Lit::new(self.first + u32::from(self.changes > 1) + change as u32, false)
    }

    /// The number of the change that is taken when a variable is false.
    fn change(self, var: u32) -> Option<usize> {
        let change = var.checked_sub(self.takes(0).var())?;
        (change < self.changes).then_some(change as usize)
    }
}

/// Variables with their costs, and the constraints that give each cell exactly one value.
#[derive(Default)]
pub(super) struct Variables {
    pub costs: ActionCosts,
    pub constraints: Constraints,
}

impl Variables {
    /// A new literal that holds unless the cost is paid.
    pub fn unpaid(&mut self, cost: Number) -> Lit {
        let lit = Lit::new(self.costs.len(), true);
        self.costs.extend(1, [cost]);
        lit
    }

    /// Allows one of some literals at most, and returns a literal that holds if none does.
    pub fn none_or_one(&mut self, lits: impl Iterator<Item = Lit> + Clone) -> Lit {
        let none = self.unpaid(Number::ZERO);
        self.exactly_one(lits.chain([none]));
        none
    }

    fn exactly_one(&mut self, lits: impl Iterator<Item = Lit> + Clone) {
        self.constraints.exclude(lits.clone().map(std::iter::once));
        self.constraints.forbid(lits.map(|lit| !lit));
    }

    /// A constant, or the literal of an input, that holds if any of some does.
    pub fn any(&mut self, lits: &[Lit]) -> Lit {
        match *lits {
            _ if lits.contains(&Lit::TRUE) => Lit::TRUE,
            [only] => only,
            _ => {
                let any = self.unpaid(Number::ZERO);
                for &lit in lits {
                    self.constraints.forbid([lit, !any]);
                }
                self.constraints.forbid(lits.iter().map(|&lit| !lit).chain([any]));
                any
            }
        }
    }

    /// Adds a cell with the costs of its changes, of which there must be one, and the cost of keeping its value.
    pub fn cell(&mut self, changes: impl ExactSizeIterator<Item = Number> + Clone, keeping: Number) -> CellVars {
        let vars = CellVars { first: self.costs.len(), changes: changes.len() as u32 };
        // The least cost is paid for changing at all, and each change adds only the rest.
        let least = changes.clone().min().expect("the cell has a change");
        self.unpaid(least);
        if vars.changes > 1 {
            self.costs.extend(changes.len(), changes.map(|cost| cost.minus(least).unwrap_or(cost)));
            self.exactly_one((0..vars.changes as usize).map(|change| vars.takes(change)).chain([vars.keeps()]));
        }
        if keeping > Number::ZERO {
            let unpaid = self.unpaid(keeping);
            self.constraints.forbid([vars.keeps(), unpaid]);
        }
        vars
    }
}

/// What an expanded cell can become.
#[derive(Clone)]
pub(super) struct Expansion {
    /// There is at least one.
    pub classes: Arc<[Class]>,
    /// False if it is known that every repair changes the cell.
    pub may_keep: bool,
}

/// An expanded cell of a problem.
pub(crate) struct ExpandedCell {
    pub relation: RelationId,
    pub row: u32,
    pub column: usize,
    pub vars: CellVars,
    pub(super) classes: Arc<[Class]>,
}

impl ExpandedCell {
    /// The class that is chosen when a variable is false.
    pub fn class(&self, var: u32) -> Option<&Class> {
        Some(&self.classes[self.vars.change(var)?])
    }
}

/// A cell that is not expanded, by the number of its column among those that change.
#[derive(Clone, Copy)]
pub(super) struct Wildcard {
    pub changing: u32,
    pub row: u32,
}

/// A column that constraints read and that can change.
pub(super) struct Changing<'a> {
    pub relation: RelationId,
    pub column: usize,
    pub domain: Domain<'a>,
    /// How the constraints read the column, and how the queries do.
    pub constraints: Column,
    pub queries: Column,
    pub expanded: BTreeMap<u32, Expansion>,
    /// The ascending rows whose cell is a wildcard. One that is neither that nor expanded does not change.
    pub wildcards: Vec<u32>,
    /// The only rows that can be in a violation, if that is known. They include all whose cell can change.
    pub involved: Option<Vec<u32>>,
}

/// The variables of all columns so far.
#[derive(Default)]
pub(super) struct Inputs {
    pub variables: Variables,
    pub actions: Actions,
    /// For each variable, its cell if that is a wildcard.
    pub wildcards: Vec<Option<Wildcard>>,
}

/// That the cell of a row has a value.
#[derive(Clone, Copy)]
struct Holding {
    row: u32,
    value: ValueId,
    lit: Lit,
}

/// When the cells of a column that can change have which value.
#[derive(Default)]
pub(super) struct Values {
    /// By ascending row.
    old: Vec<Holding>,
    new: Vec<Holding>,
}

impl Changing<'_> {
    /// Whether the cells have few classes, however many values they may take.
    pub fn has_few_classes(&self) -> bool {
        self.constraints.tests.is_some()
    }

    /// Makes a wildcard of each cell of some ascending rows that can change, and of no other.
    pub fn set_wildcards(&mut self, rows: impl Iterator<Item = u32>) {
        self.wildcards = rows.filter(|&row| self.domain.least_cost(row).is_some()).collect();
    }

    /// Gives those of some rows whose cell is a wildcard their classes.
    pub fn expand(&mut self, cx: Context, mut rows: Vec<u32>) -> Result<()> {
        rows.sort_unstable();
        let wanted: Vec<u32> = self.wildcards.extract_if(.., |row| rows.binary_search(row).is_ok()).collect();
        let total = AtomicUsize::new(self.expanded.values().map(|expansion| expansion.classes.len()).sum());
        let classes_of = |&row: &u32| {
            let classes = classes(cx, &self.domain, row, &self.constraints, &self.queries)?;
            allow_values(cx, total.fetch_add(classes.len(), Ordering::Relaxed))?;
            Ok(classes)
        };
        let all: Vec<Vec<Class>> = wanted.par_iter().with_min_len(64).map(classes_of).collect::<Result<_>>()?;
        for (row, classes) in wanted.into_iter().zip(all) {
            self.set_classes(row, classes, true);
        }
        Ok(())
    }

    /// The cell must be no wildcard.
    pub fn set_classes(&mut self, row: u32, classes: Vec<Class>, may_keep: bool) {
        debug_assert!(may_keep || !classes.is_empty());
        if !classes.is_empty() {
            self.expanded.insert(row, Expansion { classes: classes.into(), may_keep });
        }
    }

    /// Gives variables to the cells that can change. `changing` is the number of this column.
    pub fn number(&self, cx: Context, changing: u32, inputs: &mut Inputs) -> Result<Values> {
        let mut values = Values::default();
        let old = |row: u32, lit| Holding { row, value: self.domain.olds[row as usize], lit };
        for &row in &self.wildcards {
            let keeps = inputs.variables.unpaid(self.domain.least_cost(row).expect("a wildcard can change"));
            inputs.wildcards.resize(keeps.index(), None);
            inputs.wildcards.push(Some(Wildcard { changing, row }));
            values.old.push(old(row, keeps));
        }
        for (&row, Expansion { classes, may_keep }) in &self.expanded {
            allow_values(cx, values.new.len())?;
            let vars = inputs.variables.cell(classes.iter().map(|class| class.cost), self.domain.cost_of_keeping(row));
            if *may_keep {
                values.old.push(old(row, vars.keeps()));
            } else {
                inputs.variables.constraints.forbid([vars.keeps()]);
                values.old.push(old(row, Lit::FALSE));
            }
            for (change, class) in classes.iter().enumerate() {
                values.new.push(Holding { row, value: class.member(cx, 0), lit: vars.takes(change) });
            }
            let (relation, column, classes) = (self.relation, self.column, classes.clone());
            inputs.actions.cells.push(ExpandedCell { relation, row, column, vars, classes });
        }
        values.old.sort_by_key(|holding| holding.row);
        Ok(values)
    }

    /// A row number and a value for the old cell of each of some ascending rows, then for all new values.
    /// The rows must include all whose cell can change.
    pub fn view(&self, rows: impl Iterator<Item = u32>, values: &Values) -> View {
        let (mut numbers, mut cells, mut lits) = (Vec::new(), Vec::new(), Vec::new());
        let mut add = |Holding { row, value, lit }| {
            numbers.push(ValueId::from_row(row));
            cells.push(value);
            lits.push(lit);
        };
        let mut changeable = values.old.iter().copied().peekable();
        for row in rows {
            let unchanged = Holding { row, value: self.domain.olds[row as usize], lit: Lit::TRUE };
            add(changeable.next_if(|holding| holding.row == row).unwrap_or(unchanged));
        }
        debug_assert!(changeable.next().is_none());
        for &holding in &values.new {
            add(holding);
        }
        View::new(Arc::new(Table::new(vec![numbers, cells], lits.len())), lits)
    }
}
