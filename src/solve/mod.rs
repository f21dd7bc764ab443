//! Finds the optimal models of a problem over numbered variables. Knows nothing of relations and values.

mod component;
mod graph;
mod problem;
mod reduce;
mod sat;
mod solution;

pub(crate) use problem::constraints::{Constraints, Kind, Soft};
pub(crate) use problem::split::extract;
pub(crate) use problem::{Amounts, Costs, Minimality, Problem};
pub(crate) use problem::{chain, orthant};
pub(crate) use sat::core::pinned_core;
pub(crate) use solution::Solution;
pub(crate) use solution::ask;
pub(crate) use solution::cases::Cases;
pub(crate) use solution::extremes::Fold;

use crate::budget::Budget;
use component::Component;
use hashbrown::{DefaultHashBuilder, HashTable};
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

/// Past this many literals, the remembered components that nothing uses are forgotten.
const REMEMBERED: usize = 20_000_000;

/// How many times a false input counts. None if each counts once.
pub(crate) type Ways<'a> = Option<&'a (dyn Fn(u32) -> u128 + Sync)>;

/// How to solve, and what has been solved before.
#[derive(Clone)]
pub(crate) struct Workspace {
    pub budget: Budget,
    /// Whether methods other than MaxSAT may be used.
    pub fast: bool,
    memory: Arc<Memory>,
}

type Hashed = (u64, Arc<Component>);

#[derive(Default)]
struct Memory {
    /// Components by their content, so that equal ones are solved once, also across updates; and their total size.
    components: Mutex<(HashTable<Hashed>, usize)>,
    hasher: DefaultHashBuilder,
    settled: Mutex<Vec<(&'static str, u64)>>,
}

impl Workspace {
    pub fn new(budget: Budget, fast: bool) -> Self {
        Self { budget, fast, memory: Arc::default() }
    }

    fn component(&self, problem: Problem) -> Arc<Component> {
        let component = Component::new(problem, self.fast);
        let hash = self.memory.hasher.hash_one(&component.problem);
        let (known, size) = &mut *self.memory.components.lock().unwrap_or_else(PoisonError::into_inner);
        if *size > REMEMBERED {
            known.retain(|entry| Arc::strong_count(&entry.1) > 1);
            *size = 0;
        }
        let entry =
            known.entry(hash, |entry| entry.1.problem == component.problem, |entry| entry.0).or_insert_with(|| {
                *size += component.problem.constraints.size() + 100;
                (hash, Arc::new(component))
            });
        entry.get().1.clone()
    }

    pub fn credit(&self, method: &'static str, count: usize) {
        let mut settled = self.memory.settled.lock().unwrap_or_else(PoisonError::into_inner);
        match settled.iter_mut().find(|entry| entry.0 == method) {
            Some(entry) => entry.1 += count as u64,
            None => {
                if count > 0 {
                    settled.push((method, count as u64));
                }
            }
        }
    }

    /// How many inputs each method has settled.
    pub fn settled(&self) -> Vec<(&'static str, u64)> {
        self.memory.settled.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}
