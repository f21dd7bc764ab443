//! Facts of which a repair changes one cell at most.
//!
//! The facts that a repair changes would also do as deletions. So if some repair costs no more than the fewest deletions
//! times the cheapest change, then every repair changes the facts of a smallest set of deletions, each in one cell. Such
//! a fact has as many *versions* as its cells have values together, where in general it has their product.

use super::Cells;
use super::column::Inputs;
use crate::diagnostic::Result;
use crate::eval::{Doubt, View};
use crate::logic::Lit;
use crate::program::RelationId;
use crate::store::{Number, ValueId};
use hashbrown::HashMap;
use std::collections::BTreeMap;
use std::sync::Arc;

impl Cells<'_> {
    /// Takes note that every repair changes only some of these facts, each in one cell and at this cost.
    pub fn confine(&mut self, facts: &[(RelationId, u32)], cost: Number) -> Result<()> {
        for changing in &mut self.columns {
            let rows: Vec<u32> = facts.iter().filter(|fact| fact.0 == changing.relation).map(|fact| fact.1).collect();
            changing.set_wildcards(rows.iter().copied());
            changing.expand(self.cx, rows)?;
            for (row, expansion) in std::mem::take(&mut changing.expanded) {
                let cheapest = expansion.classes.iter().filter(|class| class.cost == cost);
                changing.set_classes(row, cheapest.cloned().collect(), true);
            }
        }
        self.is_confined = true;
        Ok(())
    }

    /// The stored facts of each relation and then their versions, given the variables of the cells.
    pub(super) fn versions(&self, inputs: &mut Inputs) -> Result<HashMap<RelationId, Doubt>> {
        let mut cells_of = BTreeMap::<_, Vec<_>>::new();
        for cell in &inputs.actions.cells {
            cells_of.entry((cell.relation, cell.row)).or_default().push(cell);
        }
        let mut doubts = HashMap::new();
        for id in self.relations() {
            let (mut table, variables) = (self.cx.database.table(id).clone(), &mut inputs.variables);
            let mut lits = vec![Lit::TRUE; table.len()];
            let mut versions = BTreeMap::<Vec<ValueId>, Vec<Lit>>::new();
            for (&(_, row), cells) in cells_of.range((id, 0)..=(id, u32::MAX)) {
                lits[row as usize] = variables.none_or_one(cells.iter().map(|cell| !cell.vars.keeps()));
                for cell in cells {
                    for (change, class) in cell.classes.iter().enumerate() {
                        let mut version = table.row(row);
                        version[cell.column] = class.member(self.cx, 0);
                        versions.entry(version).or_default().push(cell.vars.takes(change));
                    }
                }
                super::allow_values(self.cx, versions.len())?;
            }
            // Equal versions are one fact, also with a stored one.
            let mut new = Vec::new();
            for (version, mut ways) in versions {
                self.cx.budget.check()?;
                if let Some(row) = table.find(&version) {
                    ways.push(lits[row as usize]);
                    lits[row as usize] = variables.any(&ways);
                } else {
                    lits.push(variables.any(&ways));
                    new.push(version);
                }
            }
            for version in new {
                Arc::make_mut(&mut table).push(&version);
            }
            doubts.insert(id, Doubt::Rows(View::new(table, lits)));
        }
        Ok(doubts)
    }
}
