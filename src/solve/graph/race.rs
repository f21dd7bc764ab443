//! Runs several methods on one task until one of them finishes it.
//!
//! The methods first take turns with counted effort, so easy tasks end alike on every run and start no thread.
//! After that the first method gets a thread to itself, if the user allows more than one.

use std::thread;

use super::effort::Effort;
use crate::budget::Budget;

/// Works until its effort is spent, and says whether the task is finished. It may be called again.
pub(super) type Method<'a> = &'a (dyn Fn(&mut Effort) -> bool + Sync);

/// The least effort of a first turn. Each turn has four times the effort of the one before.
const FIRST_TURN: u64 = 50_000;
/// The effort of a first turn for each vertex and place in an edge.
const STEPS_PER_ITEM: u64 = 10;
const OPENING_TURNS: u32 = 2;

/// Returns when the task, on a graph of this size, is finished or the budget is stopped.
pub(super) fn race(methods: &[Method], size: u64, budget: &Budget) {
    let turns = (0..).map(|turn| (FIRST_TURN + STEPS_PER_ITEM * size).saturating_mul(4u64.saturating_pow(turn)));
    let (opening, later) = (turns.clone().take(OPENING_TURNS as usize), turns.skip(OPENING_TURNS as usize));
    if take_turns(methods, opening, budget) {
        return;
    }
    if methods.len() == 1 || rayon::current_num_threads() == 1 {
        take_turns(methods, later, budget);
        return;
    }
    let (budget, finish) = budget.child();
    let run = |methods| {
        take_turns(methods, later.clone(), &budget);
        finish.stop();
    };
    // A rayon job might wait behind others for as long as the rival runs, so this needs a real thread.
    thread::scope(|scope| match thread::Builder::new().spawn_scoped(scope, || run(&methods[..1])) {
        Ok(_) => run(&methods[1..]),
        Err(_) => run(methods),
    });
}

/// Returns whether there is no more to do. A method without rivals is not interrupted.
fn take_turns(methods: &[Method], mut turns: impl Iterator<Item = u64>, budget: &Budget) -> bool {
    turns.any(|steps| {
        let steps = if methods.len() == 1 { Effort::UNLIMITED } else { steps };
        methods.iter().any(|method| budget.is_stopped() || method(&mut Effort::new(budget, steps)))
    })
}
