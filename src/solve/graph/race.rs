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
/// The turns that each method has before a second thread starts.
const OPENING_TURNS: usize = 2;

/// Returns when the task, on a graph of this size, is finished or the budget is stopped.
pub(super) fn race(methods: &[Method], size: u64, budget: &Budget) {
    let run = |methods, budget: &Budget| {
        play(methods, turns(size).skip(OPENING_TURNS), &mut Effort::new(budget, Effort::UNLIMITED));
    };
    if play(methods, turns(size).take(OPENING_TURNS), &mut Effort::new(budget, Effort::UNLIMITED)) {
        return;
    }
    if rayon::current_num_threads() == 1 {
        return run(methods, budget);
    }
    let (budget, finish) = budget.child();
    let run = |methods| {
        run(methods, &budget);
        finish.stop();
    };
    // A rayon job might wait behind others for as long as the rival runs, so this needs a real thread.
    thread::scope(|scope| match thread::Builder::new().spawn_scoped(scope, || run(&methods[..1])) {
        Ok(_) => run(&methods[1..]),
        Err(_) => run(methods),
    });
}

/// Like [`race`], but on this thread alone and within an effort.
pub(super) fn take_turns(methods: &[Method], size: u64, effort: &mut Effort) {
    play(methods, turns(size), effort);
}

fn turns(size: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(FIRST_TURN + STEPS_PER_ITEM * size), |steps| Some(steps.saturating_mul(4)))
}

/// Returns whether there is no more to do. A method without rivals is not interrupted.
fn play(methods: &[Method], mut turns: impl Iterator<Item = u64>, effort: &mut Effort) -> bool {
    turns.any(|steps| {
        let steps = if methods.len() == 1 { Effort::UNLIMITED } else { steps };
        methods.iter().any(|method| !effort.spend(1) || effort.slice(steps, effort.budget, method))
    })
}
