//! A component with one nogood, which bounds a sum or asks that some fact go: a covering knapsack problem.
//!
//! Each action has an effect on the sum, and the actions taken must have enough effect together. Equal costs have a
//! closed form. Other costs, and facts that exclude each other, take a dynamic programme over the cost.

use super::conflicts::{Exact, greatest_common_divisor};
use crate::budget::{Budget, Stopped};
use crate::logic::{Gate, Truth};
use crate::solve::{Minimality, Problem};
use std::cmp::Reverse;

/// The most cells of the table of the dynamic programme.
const TABLE: usize = 4_000_000;
/// The most facts for which a minimal set of actions is sought one by one.
const SEARCHES: usize = 256;

struct Knapsack<'a> {
    problem: &'a Problem,
    /// For each variable, how far taking its action brings the sum towards its bound.
    effects: Vec<i128>,
    need: i128,
}

/// None if the component is no such problem, or too large a one.
pub(super) fn solve(problem: &Problem, budget: &Budget) -> Result<Option<Exact>, Stopped> {
    let Some(knapsack) = Knapsack::of(problem) else { return Ok(None) };
    let has_blocks = problem.constraints.blocks() > 0;
    let is_uniform = (1..problem.vars() as u32).all(|var| problem.cost(var) == problem.cost(1));
    match problem.minimality {
        Minimality::Cost if is_uniform && !has_blocks => Ok(knapsack.fewest()),
        Minimality::Cost => knapsack.cheapest(budget),
        Minimality::Subset if !has_blocks => Ok(knapsack.minimal()),
        Minimality::Subset => Ok(None),
    }
}

/// One way to settle some facts, of which at most one stays.
#[derive(Clone, Copy)]
struct Way {
    kept: Option<usize>,
    /// Beyond the cheapest way for these facts.
    cost: i128,
    effect: i128,
}

impl<'a> Knapsack<'a> {
    fn of(problem: &'a Problem) -> Option<Self> {
        let (constraints, vars) = (&problem.constraints, problem.vars());
        let members = constraints.classes.items();
        if constraints.nogoods.len() != 1
            || constraints.len() != 1 + constraints.blocks()
            || constraints.classes.len() != members.len()
            || !members.iter().all(|&lit| problem.is_keeping(lit))
            || (1..vars as u32).any(|var| problem.cost(var) == 0)
        {
            return None;
        }
        let mut in_block = vec![false; vars];
        if members.iter().any(|lit| std::mem::replace(&mut in_block[lit.index()], true)) {
            return None;
        }
        // The facts of which any one suffices, and the one sum.
        let (mut sufficient, mut sum) = (Vec::new(), None);
        for &lit in &constraints.nogoods[0] {
            match problem.circuit.gate(lit.var()) {
                Gate::Input if problem.is_keeping(lit) => sufficient.push(lit),
                Gate::And(operands) if lit.is_positive() && operands.iter().all(|&lit| problem.is_keeping(lit)) => {
                    sufficient.extend(operands)
                }
                Gate::AtLeast { terms, bound, .. } if sum.is_none() => sum = Some((terms, bound, lit.is_positive())),
                Gate::Input | Gate::And(_) | Gate::AtLeast { .. } | Gate::Member(_) | Gate::Minimal(_) => return None,
            }
        }
        let (mut effects, mut need) = (vec![0; vars], 1);
        if let Some((terms, bound, must_fall)) = sum {
            let mut untouched = 0;
            for &(lit, weight) in terms {
                *effects.get_mut(lit.index())? = if lit.is_positive() == must_fall { weight } else { -weight };
                untouched += if lit.is_positive() { weight } else { 0 };
            }
            need = if must_fall { untouched - bound + 1 } else { bound - untouched };
        }
        let enough = need.abs() + effects.iter().map(|effect| effect.abs()).sum::<i128>();
        enough.checked_mul(4 * vars as i128)?;
        for lit in sufficient {
            effects[lit.index()] = enough;
        }
        Some(Self { problem, effects, need })
    }

    /// The actions that help, the most effective first.
    fn helpful(&self) -> Vec<usize> {
        let mut vars: Vec<usize> = (1..self.effects.len()).filter(|&var| self.effects[var] > 0).collect();
        vars.sort_by_key(|&var| Reverse(self.effects[var]));
        vars
    }

    /// The model that takes the most effective actions until they suffice; their number; and their surplus.
    fn greedy(&self, helpful: &[usize]) -> Option<(Exact, usize, i128)> {
        let vars = self.effects.len();
        let mut exact = Exact { model: vec![true; vars], values: vec![Truth::True; vars] };
        let (mut count, mut surplus) = (0, -self.need);
        while surplus < 0 {
            let var = *helpful.get(count)?;
            exact.model[var] = false;
            surplus += self.effects[var];
            count += 1;
        }
        Some((exact, count, surplus))
    }

    /// With equal costs, an optimum differs from the greedy one only by swaps that its surplus pays for.
    fn fewest(&self) -> Option<Exact> {
        let helpful = self.helpful();
        let (mut exact, count, surplus) = self.greedy(&helpful)?;
        let (taken, left) = helpful.split_at(count);
        let Some(&weakest) = taken.last() else { return Some(exact) };
        for &var in taken {
            let is_replaceable = left.first().is_some_and(|&next| self.effects[var] - self.effects[next] <= surplus);
            exact.values[var] = if is_replaceable { Truth::Open } else { Truth::False };
        }
        for &var in left.iter().filter(|&&var| self.effects[weakest] - self.effects[var] <= surplus) {
            exact.values[var] = Truth::Open;
        }
        Some(exact)
    }

    /// An action is in a minimal set if some others fall short by no more than its effect. Finding those is a
    /// subset-sum problem, so this gives up where filling greedily does not find them and the sums are large.
    fn minimal(&self) -> Option<Exact> {
        let helpful = self.helpful();
        let (mut exact, count, _) = self.greedy(&helpful)?;
        if count == 0 {
            return Some(exact);
        }
        // The actions that a greedy pass takes while it stays short of the need, and by how much it does.
        let fill = |without: usize| {
            let (mut taken, mut missing) = (vec![false; self.effects.len()], self.need);
            for &var in helpful.iter().filter(|&&var| var != without) {
                if self.effects[var] < missing {
                    taken[var] = true;
                    missing -= self.effects[var];
                }
            }
            (taken, missing)
        };
        let (taken, missing) = fill(0);
        let surplus = self.effects[*helpful.iter().rfind(|&&var| !taken[var])?] - missing;
        let (total, mut searches) = (helpful.iter().map(|&var| self.effects[var]).sum::<i128>(), 0);
        for &var in &helpful {
            if taken[var] && self.effects[var] <= surplus {
                searches += 1;
                if searches > SEARCHES {
                    return None;
                }
                if fill(var).1 > self.effects[var] && !self.can_be_needed(var, &helpful)? {
                    continue;
                }
            }
            exact.values[var] = if total - self.effects[var] >= self.need { Truth::Open } else { Truth::False };
        }
        Some(exact)
    }

    /// Whether some other actions fall short by no more than the effect of this one. None if the need is too large.
    fn can_be_needed(&self, var: usize, helpful: &[usize]) -> Option<bool> {
        let need = usize::try_from(self.need).ok()?;
        if need.div_ceil(64).saturating_mul(helpful.len()) > TABLE {
            return None;
        }
        // A bit for each sum below the need that the others reach.
        let mut sums = vec![0u64; need.div_ceil(64)];
        sums[0] = 1;
        for &other in helpful.iter().filter(|&&other| other != var && self.effects[other] < self.need) {
            let (words, bits) = (self.effects[other] as usize / 64, self.effects[other] as u32 % 64);
            for at in (words..sums.len()).rev() {
                let carry = if at > words { sums[at - words - 1].unbounded_shr(64 - bits) } else { 0 };
                sums[at] |= sums[at - words] << bits | carry;
            }
        }
        Some((need - self.effects[var] as usize..need).any(|sum| sums[sum / 64] >> (sum % 64) & 1 == 1))
    }

    /// The facts in groups of which at most one stays, each with its ways.
    fn choices(&self) -> Vec<(Vec<usize>, Vec<Way>)> {
        let constraints = &self.problem.constraints;
        let blocks = (0..constraints.blocks()).map(|block| constraints.members(block).iter().map(|lit| lit.index()));
        let mut groups: Vec<Vec<usize>> = blocks.map(Iterator::collect).collect();
        let mut is_alone = vec![true; self.effects.len()];
        for &var in groups.iter().flatten() {
            is_alone[var] = false;
        }
        groups.extend((1..is_alone.len()).filter(|&var| is_alone[var]).map(|var| vec![var]));
        let cost = |var: usize| self.problem.cost(var as u32);
        let unit = (1..is_alone.len()).map(cost).fold(0, greatest_common_divisor);
        let with_ways = |vars: Vec<usize>| {
            let dearest = vars.iter().map(|&var| cost(var)).fold(0, i128::max);
            let effect: i128 = vars.iter().map(|&var| self.effects[var]).sum();
            let keeping = |&var: &usize| Way {
                kept: Some(var),
                cost: (dearest - cost(var)) / unit,
                effect: effect - self.effects[var],
            };
            let ways = vars.iter().map(keeping).chain([Way { kept: None, cost: dearest / unit, effect }]).collect();
            (vars, ways)
        };
        groups.into_iter().map(with_ways).collect()
    }

    fn cheapest(&self, budget: &Budget) -> Result<Option<Exact>, Stopped> {
        let choices = self.choices();
        // From the greatest effect within each cost, to the same with one more choice. One of its ways is free.
        let step = |before: &[i128], ways: &[Way]| -> Vec<i128> {
            let best = |cost: usize| {
                let affordable = ways.iter().filter(|way| way.cost <= cost as i128);
                affordable.map(|way| before[cost - way.cost as usize] + way.effect).fold(i128::MIN, i128::max)
            };
            (0..before.len()).map(best).collect()
        };
        // Double the range of costs until one suffices.
        let (mut width, ways) = (4, choices.iter().map(|choice| choice.1.len()).sum::<usize>());
        let (least, prefixes) = loop {
            if width * ways > TABLE {
                return Ok(None);
            }
            budget.check()?;
            let mut prefixes = vec![vec![0; width]];
            for (at, (_, ways)) in choices.iter().enumerate() {
                prefixes.push(step(&prefixes[at], ways));
            }
            match prefixes[choices.len()].iter().position(|&effect| effect >= self.need) {
                Some(least) => break (least, prefixes),
                None => width *= 2,
            }
        };
        // Going backwards, a way is in some optimum if the choices before and after it can do the rest.
        let vars = self.effects.len();
        let mut exact = Exact { model: vec![true; vars], values: vec![Truth::True; vars] };
        let (mut suffix, mut cost_left, mut need_left) = (vec![0; least + 1], least as i128, self.need);
        for ((vars, ways), prefix) in choices.iter().zip(&prefixes).rev() {
            let is_optimal = |way: &&Way| {
                let Ok(rest) = usize::try_from(least as i128 - way.cost) else { return false };
                (0..=rest).any(|cost| prefix[cost] + way.effect + suffix[rest - cost] >= self.need)
            };
            let optimal: Vec<&Way> = ways.iter().filter(is_optimal).collect();
            let completes =
                |way: &&Way| way.cost <= cost_left && prefix[(cost_left - way.cost) as usize] + way.effect >= need_left;
            let chosen = ways.iter().find(completes).expect("the table says that some way does");
            cost_left -= chosen.cost;
            need_left -= chosen.effect;
            for &var in vars {
                exact.model[var] = chosen.kept == Some(var);
                exact.values[var] = Truth::False;
            }
            for var in optimal.iter().filter_map(|way| way.kept) {
                exact.values[var] = if optimal.len() == 1 { Truth::True } else { Truth::Open };
            }
            suffix = step(&suffix, ways);
        }
        Ok(Some(exact))
    }
}
