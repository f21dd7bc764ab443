//! Atoms defined by positive rules: an atom holds only if it can be derived without assuming itself.

use super::{Circuit, Lit};
use crate::collections::lists::Lists;
use crate::collections::scc;

/// Ground rules over atoms numbered from 0. A rule derives its head from its condition and all its premises.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Definitions {
    pub heads: Vec<u32>,
    pub conditions: Vec<Lit>,
    pub premises: Lists<u32>,
}

impl Definitions {
    pub fn push(&mut self, head: u32, condition: Lit, premises: impl IntoIterator<Item = u32>) {
        if condition != Lit::FALSE {
            self.heads.push(head);
            self.conditions.push(condition);
            self.premises.push(premises);
        }
    }

    pub fn rules(&self) -> impl Iterator<Item = (u32, Lit, &[u32])> + Clone {
        (0..self.heads.len()).map(|rule| (self.heads[rule], self.conditions[rule], &self.premises[rule]))
    }

    /// The sets of atoms that depend on each other, each after those it depends on.
    pub fn cycles(&self, atoms: usize) -> Lists<u32> {
        let edges = self.rules().flat_map(|(head, _, premises)| premises.iter().map(move |&premise| (head, premise)));
        scc::components(&Lists::grouped(atoms, edges))
    }

    /// The least model under 64 assignments at once. `derived` is told each rule that adds to its head.
    pub fn least_model(&self, atoms: usize, value: impl Fn(Lit) -> u64, mut derived: impl FnMut(usize)) -> Vec<u64> {
        let uses =
            (0..self.heads.len()).flat_map(|rule| self.premises[rule].iter().map(move |&atom| (atom, rule as u32)));
        let uses = Lists::grouped(atoms, uses);
        let mut model = vec![0u64; atoms];
        let mut queue: std::collections::VecDeque<u32> = (0..self.heads.len() as u32).collect();
        while let Some(rule) = queue.pop_front().map(|rule| rule as usize) {
            let head = self.heads[rule] as usize;
            let fires =
                self.premises[rule].iter().fold(value(self.conditions[rule]), |all, &atom| all & model[atom as usize]);
            if fires & !model[head] != 0 {
                model[head] |= fires;
                derived(rule);
                queue.extend(&uses[head]);
            }
        }
        model
    }
}

/// Atoms that depend on each other. They are the variables from `first` on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Loop {
    pub first: u32,
    pub atoms: usize,
    pub rules: Definitions,
}

impl Loop {
    pub fn vars(&self) -> std::ops::Range<u32> {
        self.first..self.first + self.atoms as u32
    }

    pub(super) fn size(&self) -> usize {
        4 * (self.rules.heads.len() + self.rules.premises.items().len())
    }
}

impl Circuit {
    /// The literal of each atom. Only atoms on a cycle become a [`Loop`]; the others are plain gates.
    pub fn define(&mut self, atoms: usize, all: &Definitions) -> Vec<Lit> {
        const SURE: u64 = 1;
        const MAYBE: u64 = 2;
        let bounds = all.least_model(
            atoms,
            |lit| u64::from(lit == Lit::TRUE) * SURE + u64::from(lit != Lit::FALSE) * MAYBE,
            |_| (),
        );
        let mut lits: Vec<Lit> = bounds.iter().map(|bound| Lit::constant(bound & SURE != 0)).collect();
        let mut rules = Definitions::default();
        for (head, condition, premises) in all.rules().filter(|rule| bounds[rule.0 as usize] == MAYBE) {
            if premises.iter().all(|&premise| premise != head && bounds[premise as usize] != 0) {
                rules.push(
                    head,
                    condition,
                    premises.iter().copied().filter(|&premise| bounds[premise as usize] == MAYBE),
                );
            }
        }
        let by_head = Lists::grouped(atoms, rules.heads.iter().copied().zip(0u32..));
        let mut positions = vec![None; atoms];
        for cycle in rules.cycles(atoms).iter().filter(|cycle| bounds[cycle[0] as usize] == MAYBE) {
            for (&atom, position) in cycle.iter().zip(0u32..) {
                positions[atom as usize] = Some(position);
            }
            let mut inner = Definitions::default();
            for (&atom, position) in cycle.iter().zip(0..) {
                for rule in by_head[atom as usize].iter().map(|&rule| rule as usize) {
                    let premises = rules.premises[rule].iter().map(|&premise| premise as usize);
                    let outer = premises.clone().filter(|&p| positions[p].is_none()).map(|p| lits[p]);
                    inner.push(
                        position,
                        self.and(outer.chain([rules.conditions[rule]])),
                        premises.filter_map(|p| positions[p]),
                    );
                }
            }
            let first = if cycle.len() == 1 {
                self.or(inner.conditions)
            } else {
                Lit::new(self.push_loop(cycle.len(), inner), true)
            };
            for (&atom, position) in cycle.iter().zip(0..) {
                (lits[atom as usize], positions[atom as usize]) = (Lit(first.0 + 2 * position), None);
            }
        }
        lits
    }
}
