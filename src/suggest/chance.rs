//! Whether an observation is too unlikely to be chance.
//!
//! *Surprise* is minus the logarithm of a bound on its probability: Chernoff's, from the Kullback-Leibler divergence.

/// The surprise that a rule needs if it is the only one that was tried. That is a chance of 1 in 150.
const SURPRISING: f64 = 5.0;

/// Whether so few of the `trials` have failed that each cannot have had this `chance` to, even if `tried` rules were
/// looked at.
pub(super) fn fails_too_rarely(failures: f64, trials: f64, chance: f64, tried: usize) -> bool {
    let rate = failures / trials;
    let term = |seen: f64, expected: f64| if seen > 0.0 { seen * (seen / expected).ln() } else { 0.0 };
    let surprise = trials * (term(rate, chance) + term(1.0 - rate, 1.0 - chance));
    rate < chance && surprise >= SURPRISING + (tried as f64).ln()
}

/// How many of the rows would repeat an earlier one, if so many pairs of them were to agree at random.
pub(super) fn expected_repeats(rows: usize, agreeing_pairs: f64) -> f64 {
    if agreeing_pairs <= 0.0 {
        return 0.0;
    }
    let rivals = 2.0 * agreeing_pairs / rows as f64;
    rows as f64 * (1.0 + (-rivals).exp_m1() / rivals).max(0.0)
}
