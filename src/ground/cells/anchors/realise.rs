//! Reads a consistent table off the optima of a relaxation, and which of its changes all repairs make.

use super::super::{Greedy, Mended};
use super::suspect::Suspect;
use super::{Relaxation, Stage, number};
use crate::diagnostic::Result;
use crate::ground::Action;
use crate::store::{Number, ValueId};
use hashbrown::HashSet;

impl Relaxation<'_> {
    /// Makes a consistent table of the one optimum, which must defy no anchor, by finding values for its wildcards.
    ///
    /// Where that costs more than the wildcards do, or fails, their domains are to be listed in full.
    pub fn realise(&mut self) -> Result<Option<Mended>> {
        let (relation, mut actions, mut loose) = (self.relation, Vec::new(), Vec::new());
        let mut cost = Some(Number::ZERO);
        let mut add = |more: Option<Number>| cost = cost.zip(more).and_then(|(cost, more)| cost.plus(more));
        for (at, suspect) in self.suspects.iter().enumerate() {
            if suspect.picked_wildcards().next().is_some() {
                loose.push(at);
                continue;
            }
            add(Some(number(suspect.optima.cost)));
            actions.extend(self.picked_changes(suspect).map(|(column, to)| Action::Change {
                relation,
                row: suspect.row,
                column,
                to,
            }));
        }
        if !loose.is_empty() {
            let mut greedy = Greedy::for_dependencies(self.cells, &actions)?;
            for &at in &loose {
                greedy.take_out(relation, self.suspects[at].row);
            }
            for at in loose {
                let hint: Vec<_> = self.picked_changes(&self.suspects[at]).collect();
                let suspect = &mut self.suspects[at];
                let enough = number(suspect.optima.cost);
                let found = greedy.put_back(relation, suspect.row, &hint, enough)?;
                add(found);
                if found.is_none_or(|found| found > enough) {
                    let wildcards: Vec<usize> = suspect.picked_wildcards().collect();
                    suspect.in_full.extend(wildcards);
                    self.outdated.insert(at);
                }
            }
            actions = greedy.actions();
        }
        Ok(cost.map(|cost| Mended { actions, cost }))
    }

    /// The columns and values of the changes that the one optimum makes to a row, but for wildcards.
    fn picked_changes(&self, suspect: &Suspect) -> impl Iterator<Item = (usize, ValueId)> {
        let changed = self.groups.slots.iter().enumerate().filter(|&(at, _)| suspect.optima.picks[at] > 0);
        changed.filter_map(|(at, slot)| Some((slot.column, suspect.picked(at).value?)))
    }

    /// The changes of which the optima show whether all repairs make them.
    ///
    /// No known optimum may defy an anchor, and the bound must be the cost of a repair.
    pub fn certainties(&self) -> Vec<(Action, bool)> {
        let known = || self.suspects.iter().filter(|suspect| suspect.stage == Stage::AllOptima);
        // An optimum with a wildcard need not be a repair. A cluster's other optima are, if the rest needs no wildcard.
        let has_wildcard =
            |suspect: &&Suspect| (0..suspect.cells.len()).any(|at| suspect.used(at).any(|c| c.value.is_none()));
        let inexact: HashSet<Option<u32>> = known().filter(has_wildcard).map(|suspect| suspect.cluster).collect();
        let needs_wildcard = self.suspects.iter().any(|suspect| suspect.picked_wildcards().next().is_some());
        let mut certainties = Vec::new();
        for suspect in known() {
            let (relation, row) = (self.relation, suspect.row);
            for (at, slot) in self.groups.slots.iter().enumerate() {
                let is_certain = suspect.used(at).count() == 1;
                if is_certain || !(needs_wildcard || inexact.contains(&suspect.cluster)) {
                    let new =
                        suspect.used(at).filter_map(|choice| choice.value).filter(|&to| to != slot.olds[row as usize]);
                    certainties
                        .extend(new.map(|to| (Action::Change { relation, row, column: slot.column, to }, is_certain)));
                }
            }
        }
        certainties
    }
}
