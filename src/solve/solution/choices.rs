//! A knapsack problem with choices: take one item of each list, so that the sizes reach a need and the profit is highest.
//!
//! A list of the undominated totals so far is extended by one choice at a time (Nemhauser and Ullmann). With size priced
//! as in the linear relaxation, a total is dropped once the best of the remaining choices cannot lift it above a known
//! solution. The price is a guess in floating point, but every price gives a valid bound, and that is exact.

use crate::budget::{Budget, Stopped};
use smallvec::SmallVec;
use std::cmp::Reverse;

/// The most totals that are kept at one time.
const MAX_TOTALS: usize = 1 << 20;
/// Profits and sizes are multiplied by less than this.
const MAX_FACTOR: f64 = (1u64 << 30) as f64;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Item {
    pub profit: i128,
    pub size: i128,
}

impl std::ops::Add for Item {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { profit: self.profit + other.profit, size: self.size + other.size }
    }
}

/// What a unit of profit and a unit of size are worth.
#[derive(Clone, Copy)]
struct Price {
    profit: i128,
    size: i128,
}

impl Price {
    const PROFIT_ALONE: Self = Self { profit: 1, size: 0 };

    fn of(self, item: Item) -> i128 {
        self.profit * item.profit + self.size * item.size
    }

    fn best(self, items: &[Item]) -> Item {
        items.iter().copied().max_by_key(|&item| (self.of(item), item.size)).expect("a choice has an item")
    }
}

pub(super) struct Knapsack {
    /// The total of the lists in which one item beats all others.
    start: Item,
    /// In each, the sizes fall and the profits rise.
    choices: Vec<SmallVec<[Item; 2]>>,
    need: i128,
    price: Price,
}

/// Keeps the items that no other matches in both profit and size.
fn keep_undominated(items: &mut Vec<Item>) {
    items.sort_by_key(|item| Reverse((item.size, item.profit)));
    let mut most = i128::MIN;
    items.retain(|item| {
        let is_better = item.profit > most;
        most = most.max(item.profit);
        is_better
    });
}

impl Knapsack {
    /// All profits and sizes together must be far from overflow.
    pub fn new(lists: impl Iterator<Item = impl IntoIterator<Item = Item>>, need: i128) -> Self {
        let mut knapsack = Self { start: Item::default(), choices: Vec::new(), need, price: Price::PROFIT_ALONE };
        let mut items = Vec::new();
        for list in lists {
            items.clear();
            items.extend(list);
            keep_undominated(&mut items);
            match items[..] {
                [only] => knapsack.start = knapsack.start + only,
                _ => knapsack.choices.push(items[..].into()),
            }
        }
        knapsack.price = knapsack.lowest_sufficient_price();
        knapsack
    }

    fn greedy(&self, price: Price) -> Item {
        self.choices.iter().fold(self.start, |total, items| total + price.best(items))
    }

    /// About the lowest price of size at which the best items meet the need.
    fn lowest_sufficient_price(&self) -> Price {
        let items = self.choices.iter().flatten().chain([&self.start]);
        let magnitude =
            items.fold(self.need.abs(), |sum, item| sum.saturating_add(item.profit.abs() + item.size.abs()));
        if magnitude >= 1 << 94 || self.greedy(Price::PROFIT_ALONE).size >= self.need {
            return Price::PROFIT_ALONE;
        }
        let at = |exponent: f64| {
            let whole = |exponent: f64| (MAX_FACTOR * exponent.min(0.0).exp2()).max(1.0) as i128;
            Price { profit: whole(-exponent), size: whole(exponent) }
        };
        // The best item of a choice grows with the price. So once it is the same at both ends, it is settled.
        let (mut low, mut high, mut settled) = (-30.0, 30.0, self.start.size);
        let mut open: Vec<&[Item]> = self.choices.iter().map(|items| &items[..]).collect();
        for _ in 0..30 {
            let middle = f64::midpoint(low, high);
            let price = at(middle);
            let sizes: Vec<i128> = open.iter().map(|items| price.best(items).size).collect();
            let suffices = settled + sizes.iter().sum::<i128>() >= self.need;
            (low, high) = if suffices { (low, middle) } else { (middle, high) };
            for (items, size) in open.iter_mut().zip(sizes) {
                let best = items.partition_point(|item| item.size > size);
                *items = if suffices { &items[best..] } else { &items[..=best] };
            }
            settled += open.extract_if(.., |items| items.len() == 1).map(|items| items[0].size).sum::<i128>();
        }
        at(high)
    }

    /// No solution has a higher profit, given the worth of its items.
    fn profit_within(&self, worth: i128) -> i128 {
        (worth - self.price.size * self.need).div_euclid(self.price.profit)
    }

    /// No solution has a higher profit.
    pub fn bound(&self) -> i128 {
        self.profit_within(self.price.of(self.greedy(self.price)))
    }

    /// The highest profit, or `known` if that is higher or there is no solution. None if that takes too many totals.
    pub fn best_above(&self, mut known: i128, budget: &Budget) -> Result<Option<i128>, Stopped> {
        let price = self.price;
        // The choices that are closest to a tie come first, as they are the ones that good solutions differ in.
        let mut choices: Vec<&[Item]> = self.choices.iter().map(|items| &items[..]).collect();
        choices.sort_by_cached_key(|items| {
            let mut worths: Vec<_> = items.iter().map(|&item| Reverse(price.of(item))).collect();
            worths.sort_unstable();
            worths[0].0 - worths[1].0
        });
        let mut rest = choices.iter().fold(Item::default(), |total, items| total + price.best(items));
        let mut room: i128 = choices.iter().map(|items| items[0].size).sum();
        let (mut totals, mut choices) = (vec![self.start], choices.into_iter());
        loop {
            budget.check()?;
            let completed = totals.iter().map(|&total| total + rest).filter(|total| total.size >= self.need);
            known = completed.fold(known, |known, total| known.max(total.profit));
            totals
                .retain(|&total| total.size + room >= self.need && self.profit_within(price.of(total + rest)) > known);
            let Some(items) = choices.next().filter(|_| !totals.is_empty()) else { return Ok(Some(known)) };
            if totals.len() > MAX_TOTALS {
                return Ok(None);
            }
            let taken = price.best(items);
            rest = Item { profit: rest.profit - taken.profit, size: rest.size - taken.size };
            room -= items[0].size;
            totals = items.iter().flat_map(|&item| totals.iter().map(move |&total| total + item)).collect();
            keep_undominated(&mut totals);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_best_profit_is_that_of_all_combinations() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let [profits, sizes] = [(); 2].map(|()| random.choice([2, 30, 1 << 40, 1 << 100]).unwrap());
            let mut item = || Item { profit: random.i128(-profits..profits), size: random.i128(-sizes..sizes) };
            let lists: Vec<Vec<Item>> = (1..8).map(|at| (0..=at % 3).map(|_| item()).collect()).collect();
            let (need, known) = (2 * item().size, item().profit);
            let all = lists.iter().fold(vec![Item::default()], |totals, items| {
                totals.iter().flat_map(|&total| items.iter().map(move |&item| total + item)).collect()
            });
            let best = all.iter().filter(|total| total.size >= need).map(|total| total.profit).max();
            let knapsack = Knapsack::new(lists.into_iter(), need);
            assert!(best.is_none_or(|best| best <= knapsack.bound()));
            assert_eq!(knapsack.best_above(known, &Budget::default()).ok(), Some(best.max(Some(known))));
        }
    }
}
