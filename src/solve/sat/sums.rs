//! Clauses for weighted sums, in both directions, so that each comparison is a literal like any other.
//!
//! A totalizer propagates best and is used while it stays small. Otherwise the sum is added up in binary.

use super::cadical::Sat;
use crate::logic::{Clauses, Lit};

/// The most clauses that a totalizer may take, beyond a few for each term.
const TOTALIZER_CLAUSES: usize = 400_000;

/// For each total that the terms can reach, in ascending order: the literal that says they reach at least that.
type Unary = Vec<(i128, Lit)>;

/// For each bound, from 1 to the total of the weights: the literal that says the true terms reach it.
pub(in crate::solve) fn at_least(sat: &mut Sat, terms: &[(Lit, i128)], bounds: &[i128]) -> Vec<Lit> {
    let total: i128 = terms.iter().map(|term| term.1).sum();
    let (low, high) = bounds.iter().fold((total, 1), |(low, high), &bound| (low.min(bound), high.max(bound)));
    if total + 1 - low < high {
        // Near the top, it is cheaper to add up what is missing.
        let missing: Vec<_> = terms.iter().map(|&(lit, weight)| (!lit, weight)).collect();
        let bounds: Vec<i128> = bounds.iter().map(|bound| total + 1 - bound).collect();
        return at_least(sat, &missing, &bounds).into_iter().map(|lit| !lit).collect();
    }
    let mut terms = terms.to_vec();
    terms.sort_by_key(|term| term.1);
    if totalize(None, &terms, high, &mut (TOTALIZER_CLAUSES + 32 * terms.len())).is_some()
        && let Some(unary) = totalize(Some(sat), &terms, high, &mut { usize::MAX })
    {
        return bounds.iter().map(|&bound| reaching(&unary, bound)).collect();
    }
    let digits = sat.digits(&terms);
    bounds.iter().map(|&bound| sat.reaches(&digits, bound)).collect()
}

fn reaching(unary: &Unary, bound: i128) -> Lit {
    unary.get(unary.partition_point(|step| step.0 < bound)).map_or(Lit::FALSE, |step| step.1)
}

/// Counts up to `cap`. Without a solver, it only finds out whether `allowance` clauses are enough.
fn totalize(mut sat: Option<&mut Sat>, terms: &[(Lit, i128)], cap: i128, allowance: &mut usize) -> Option<Unary> {
    if let [(lit, weight)] = *terms {
        return Some(vec![(0, Lit::TRUE), (weight.min(cap), lit)]);
    }
    let (left, right) = terms.split_at(terms.len() / 2);
    let (left, right) =
        (totalize(sat.as_deref_mut(), left, cap, allowance)?, totalize(sat.as_deref_mut(), right, cap, allowance)?);
    *allowance = allowance.checked_sub(2 * left.len() * right.len())?;
    let mut totals: Vec<i128> = left.iter().flat_map(|a| right.iter().map(move |b| (a.0 + b.0).min(cap))).collect();
    totals.sort_unstable();
    totals.dedup();
    let mut fresh = |total| match &mut sat {
        Some(sat) if total > 0 => sat.fresh(),
        _ => Lit::TRUE,
    };
    let unary: Unary = totals.into_iter().map(|total| (total, fresh(total))).collect();
    if let Some(sat) = sat {
        for pair in unary.windows(2) {
            sat.add(&[!pair[1].1, pair[0].1]);
        }
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            sat.add(&[!a.1, !b.1, reaching(&unary, (a.0 + b.0).min(cap))]);
            sat.add(&[reaching(&left, a.0 + 1), reaching(&right, b.0 + 1), !reaching(&unary, a.0 + b.0 + 1)]);
        }
    }
    Some(unary)
}
