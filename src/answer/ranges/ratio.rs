//! The least ratio of two sums over the repairs, by parametric search.
//!
//! With a positive denominator, the least `N / D` is the root of `f(r) = min (N - r D)`. Each value of `f` is the
//! extreme of one weighted sum. As a minimum of falling lines, `f` is concave, so a secant through two points to the
//! right of the root meets zero at or to the right of it: the search never overshoots, and is exact once both points
//! lie on the last line. It keeps to a grid twice as fine as the 12 places of a quotient, which decides the rounding.

use super::fixed::{power_of_ten, product};
use crate::store::Number;
use num_bigint::BigInt;

const PLACES: u32 = 12;

/// Turns a point `p` of the grid into the whole weights of `N` and `D` in `f`.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    numerator: i128,
    denominator: i128,
}

impl Grid {
    /// For sums that count in units of so many decimal places.
    pub fn new(numerator_places: u32, denominator_places: u32) -> Option<Self> {
        let finer = PLACES + denominator_places;
        let shared = finer.min(numerator_places);
        Some(Self {
            numerator: product(2, power_of_ten(finer - shared)?)?,
            denominator: power_of_ten(numerator_places - shared)?,
        })
    }

    /// A multiple of `n - r d`, for the ratio `r` at a point.
    pub fn weight(self, point: i128, n: i128, d: i128) -> Option<i128> {
        product(self.numerator, n)?.checked_sub(product(product(point, self.denominator)?, d)?)
    }

    /// The last point that is not above `n / d`.
    fn below(self, n: i128, d: i128) -> Option<i128> {
        Some(product(self.numerator, n)?.div_euclid(product(self.denominator, d)?))
    }

    /// The least ratio, rounded half to even. `n` is the least numerator, and `d` the least and greatest denominator.
    /// `f` gives its value at a point. None if a number overflows.
    pub fn least_ratio<E>(
        self,
        n: i128,
        d: (i128, i128),
        mut f: impl FnMut(i128) -> Result<i128, E>,
    ) -> Result<Option<Number>, E> {
        debug_assert!(0 < d.0 && d.0 <= d.1);
        // The repair with the least numerator has at most this ratio.
        let divisor = if n >= 0 { d.0 } else { d.1 };
        let Some(start) = self.below(n, divisor) else { return Ok(None) };
        if d.0 == d.1 {
            return Ok(rounded(start, self.weight(start, n, divisor) == Some(0)));
        }
        let (mut far, mut near) = ((start + 2, f(start + 2)?), (start + 1, f(start + 1)?));
        while near.1 < 0 {
            let step = BigInt::from(-near.1) * (far.0 - near.0) / (near.1 - far.1);
            let point = near.0 - i128::try_from(step).expect("the secant stays within the bounds of the ratio").max(1);
            (far, near) = (near, (point, f(point)?));
        }
        Ok(rounded(near.0, near.1 == 0))
    }
}

/// A ratio that lies at a point, or else between it and the next.
fn rounded(point: i128, is_at_point: bool) -> Option<Number> {
    let (below, is_half) = (point.div_euclid(2), point.rem_euclid(2) == 1);
    let goes_up = is_half && (!is_at_point || below.rem_euclid(2) == 1);
    Number::from_parts(below + i128::from(goes_up), PLACES).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_finds_the_least_rounded_quotient() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let (places, size) = ((random.u32(..16), random.u32(..4)), random.choice([4, 50, 1_000_000]).unwrap());
            let sums: Vec<_> =
                (0..random.usize(1..9)).map(|_| (random.i128(-size..size), random.i128(1..size))).collect();
            let quotient = |&(n, d): &(i128, i128)| Number::new(n, places.0)?.divided(Number::new(d, places.1)?);
            let grid = Grid::new(places.0, places.1).unwrap();
            let f = |point| sums.iter().map(|&(n, d)| grid.weight(point, n, d).unwrap()).min().ok_or(());
            let denominators = || sums.iter().map(|sum| sum.1);
            let d = (denominators().min().unwrap(), denominators().max().unwrap());
            assert_eq!(
                grid.least_ratio(sums.iter().min().unwrap().0, d, f),
                Ok(sums.iter().filter_map(quotient).min())
            );
        }
    }
}
