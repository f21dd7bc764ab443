//! Runs a property on many seeds, and shrinks the first case on which it fails.
//!
//! `CQALOG_SEEDS=N` multiplies the number of seeds by `N`, and `CQALOG_SEED=N` starts at seed `N`.

use crate::properties::generate::Family;
use crate::properties::tree::Case;
use std::fmt::Debug;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub struct Failure {
    /// What went wrong, in words that do not depend on the case. Shrinking keeps to cases with the same kind.
    pub kind: String,
    pub detail: String,
}

/// Whether the case put the property to a real test.
pub type Verdict = Result<bool, Failure>;

impl Failure {
    pub fn new(kind: &str, detail: impl Debug) -> Self {
        Self { kind: kind.to_owned(), detail: format!("{detail:?}") }
    }
}

impl From<cqalog::Error> for Failure {
    fn from(error: cqalog::Error) -> Self {
        let kind = error.diagnostics().first().map_or("stopped", |diagnostic| diagnostic.message());
        Self { kind: format!("error: {kind}"), detail: error.to_string() }
    }
}

pub fn ensure(holds: bool, kind: &str, detail: impl Debug) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure::new(kind, detail)) }
}

pub fn same<T: PartialEq + Debug>(kind: &str, got: &T, expected: &T) -> Result<(), Failure> {
    ensure(got == expected, kind, format_args!("     got: {got:?}\nexpected: {expected:?}"))
}

pub fn seeds(count: u64) -> Range<u64> {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"));
    let first = setting("CQALOG_SEED", 0);
    first..first + count * setting("CQALOG_SEEDS", 1)
}

/// Turns a panic into a failure.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Failure::new(&format!("panic: {}", message.unwrap_or_default().replace(char::is_numeric, "")), message))
    })
}

/// The seeds take turns on one thread and on three. Also fails if fewer than `percent` of the cases are a real test.
pub fn for_all(family: Family, count: u64, percent: usize, property: impl Fn(&Case) -> Verdict + Sync) {
    let pools =
        [1, 3].map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build().unwrap());
    let mut real = 0;
    for seed in seeds(count) {
        let property = |case: &Case| pools[seed as usize % 2].install(|| property(case));
        let case = family.case(seed);
        match guarded(|| property(&case)) {
            Ok(counts) => real += usize::from(counts),
            Err(failure) => {
                let (case, Failure { kind, detail }) = shrink(case, failure, &property);
                panic!("CQALOG_SEED={seed} fails: {kind}\n{detail}\n\n{case}\n");
            }
        }
    }
    let all = seeds(count).count();
    println!("{real} of {all} cases were a real test");
    assert!(real * 100 >= all * percent, "too many cases were trivial");
}

/// Drops runs of steps and statements, shorter and shorter, while the case fails in the same way.
fn shrink(mut case: Case, mut failure: Failure, property: &impl Fn(&Case) -> Verdict) -> (Case, Failure) {
    let size = |case: &Case| case.steps.len() + case.program.statements.len();
    for length in [64, 16, 4, 1, 1] {
        let mut end = size(&case);
        while end > 0 && !failure.kind.contains("stopped") {
            let (mut smaller, mut positions) = (case.clone(), 0..);
            let dropped = end.saturating_sub(length)..end;
            smaller.program.statements.retain(|_| positions.next().is_some_and(|at| !dropped.contains(&at)));
            smaller.steps.retain(|_| positions.next().is_some_and(|at| !dropped.contains(&at)));
            match guarded(|| property(&smaller)) {
                Err(again) if again.kind == failure.kind => (case, failure) = (smaller, again),
                _ => {}
            }
            end = dropped.start;
        }
    }
    (case, failure)
}
