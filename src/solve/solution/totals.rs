//! Decides conditions that bound sums, from the totals that the sums can have.
//!
//! Clusters of terms that share no part vary independently, so their totals simply add. A condition is tried on each
//! combination of the few parts that it reads besides. The other clusters then move a sum between two extremes, and
//! only a condition that singles out totals between those needs the set of them all.

use super::Solution;
use super::ask::{Outcomes, Question, SMALL_CONE};
use super::extremes::{Cluster, Fold};
use crate::budget::Budget;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Gate, Lit, Truth};
use crate::solve::Workspace;
use hashbrown::HashMap;
use rayon::prelude::*;
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// The most intervals that may be added up for one sum.
const EFFORT: usize = 20_000_000;
/// More parts than this have too many combinations.
const MAX_PARTS: usize = 11;

/// The extremes of a cluster with too many combinations are searched for, if it has no more terms than this.
const MAX_SEARCHED: usize = 512;

/// How one sum varies over the optima.
pub(super) struct Spread {
    pub clusters: Vec<Cluster>,
    /// For each cluster, its totals in ascending order; or only the lowest and highest, if it was searched.
    pub steps: Vec<Vec<i128>>,
    pub cluster_of_part: HashMap<u32, usize>,
    pub low: i128,
    pub high: i128,
    /// All totals, as ascending intervals with gaps between them. None if they are too scattered, or not known.
    totals: OnceLock<Option<Vec<(i128, i128)>>>,
}

/// A sum that a condition reads, with the clusters of it that are tried one by one.
struct Reading<'a> {
    sum: u32,
    spread: &'a Spread,
    tried: Vec<usize>,
    /// The bounds that the condition puts on it, in ascending order.
    bounds: Vec<i128>,
}

/// The cone of a root down to its sums. None if that is large or has a loop.
fn outline(circuit: &Circuit, root: Lit) -> Option<Vec<u32>> {
    let cone = circuit.cone_within([root], SMALL_CONE, |var| matches!(circuit.gate(var), Gate::And(_)))?;
    cone.iter().all(|&var| !matches!(circuit.gate(var), Gate::Member(_) | Gate::Minimal(_))).then_some(cone)
}

impl Solution {
    /// Bounds on the total weight of the true terms in the optima. They are tight as far as parts are listed.
    pub fn total_range(&self, circuit: &Circuit, terms: &[(Lit, i128)]) -> RangeInclusive<i128> {
        let (mut low, mut high) = (0, 0);
        for cluster in self.clusters(circuit, terms) {
            let (mut least, mut most) = (i128::MAX, 0);
            let widen = |total: Option<i128>| {
                least = least.min(total.unwrap_or(0));
                most = most.max(total.unwrap_or(0));
            };
            if !self.each_value(circuit, &cluster, Fold::Sum, widen) {
                (least, most) = (0, cluster.values.iter().sum());
            }
            low += least;
            high += most;
        }
        low..=high
    }

    pub(super) fn ask_totals(
        &self,
        circuit: &Circuit,
        questions: &mut [Question],
        wanted: [bool; 2],
        workspace: &Workspace,
    ) -> Result<()> {
        if !circuit.has_sums() {
            return Ok(());
        }
        let outlines: Vec<_> = questions.par_iter().map(|question| outline(circuit, question.root)).collect();
        let mut sums = HashMap::new();
        for &var in outlines.iter().flatten().flatten() {
            if let Gate::AtLeast { sum, terms, .. } = circuit.gate(var) {
                sums.insert(sum, terms);
            }
        }
        let sums: Vec<_> = sums.into_iter().collect();
        let spread = |&(sum, terms): &(u32, &[(Lit, i128)])| Some((sum, self.spread(circuit, terms, workspace)?));
        let spreads: HashMap<u32, Spread> =
            sums.par_iter().filter_map(spread).collect::<Vec<_>>().into_iter().collect();
        questions.par_iter_mut().zip(outlines).try_for_each(|(question, cone)| {
            workspace.budget.check()?;
            let Some(cone) = cone else { return Ok(()) };
            if let Some(found) = self.try_totals(circuit, question.root, &cone, &spreads, &workspace.budget) {
                question.known.can_fail = question.known.can_fail.or(found.can_fail);
                question.known.can_hold = question.known.can_hold.or(found.can_hold);
            }
            for value in question.known.missing(wanted) {
                *question.known.can_be(value) =
                    self.try_stretches(circuit, question.root.is(value), &spreads, workspace)?;
            }
            Ok(())
        })
    }

    /// None if some cluster is too large.
    fn spread(&self, circuit: &Circuit, terms: &[(Lit, i128)], workspace: &Workspace) -> Option<Spread> {
        let (clusters, mut all_steps, mut cluster_of_part) =
            (Vec::from_iter(self.clusters(circuit, terms)), Vec::new(), HashMap::new());
        let totals = OnceLock::new();
        for (number, cluster) in clusters.iter().enumerate() {
            workspace.budget.check().ok()?;
            let mut steps = Vec::new();
            if !self.each_value(circuit, cluster, Fold::Sum, |total| steps.push(total.unwrap_or(0))) {
                if cluster.lits.len() > MAX_SEARCHED {
                    return None;
                }
                let (low, high) = self.sum_range(circuit, cluster.terms().collect(), workspace).ok()?;
                steps = vec![low, high];
                totals.get_or_init(|| None);
            }
            steps.sort_unstable();
            steps.dedup();
            all_steps.push(steps);
            cluster_of_part.extend(self.parts_under(circuit, &cluster.lits).map(|part| (part, number)));
        }
        let low = all_steps.iter().map(|steps| steps[0]).sum();
        let high = all_steps.iter().map(|steps| steps[steps.len() - 1]).sum();
        Some(Spread { clusters, steps: all_steps, cluster_of_part, low, high, totals })
    }

    pub(super) fn parts_under(&self, circuit: &Circuit, lits: &[Lit]) -> impl Iterator<Item = u32> {
        let inputs = circuit.inputs();
        let cone = circuit.cone(lits.iter().copied()).into_iter().take_while(move |&var| var < inputs);
        cone.filter_map(|var| Some(self.member(var)?.part))
    }

    /// The sums in a cone, each with the clusters that share a part with its inputs, or with another such cluster.
    fn readings<'a>(
        &self,
        circuit: &Circuit,
        cone: &[u32],
        inputs: &[Lit],
        spreads: &'a HashMap<u32, Spread>,
    ) -> Option<Vec<Reading<'a>>> {
        let mut bounds = Vec::new();
        for &var in cone {
            if let Gate::AtLeast { sum, bound, .. } = circuit.gate(var) {
                bounds.push((sum, bound));
            }
        }
        bounds.sort_unstable();
        let reading = |run: &[(u32, i128)]| {
            let (sum, bounds) = (run[0].0, run.iter().map(|bound| bound.1).collect());
            Some(Reading { sum, spread: spreads.get(&sum)?, tried: Vec::new(), bounds })
        };
        let mut readings: Vec<Reading> = bounds.chunk_by(|a, b| a.0 == b.0).map(reading).collect::<Option<_>>()?;
        let (mut pending, mut parts): (Vec<u32>, _) = (self.parts_under(circuit, inputs).collect(), Vec::new());
        while let Some(part) = pending.pop() {
            if parts.contains(&part) {
                continue;
            }
            parts.push(part);
            if parts.len() > MAX_PARTS {
                return None;
            }
            for Reading { spread, tried, .. } in &mut readings {
                if let Some(&cluster) = spread.cluster_of_part.get(&part)
                    && !tried.contains(&cluster)
                {
                    tried.push(cluster);
                    pending.extend(self.parts_under(circuit, &spread.clusters[cluster].lits));
                }
            }
        }
        (!readings.is_empty()).then_some(readings)
    }

    fn try_totals(
        &self,
        circuit: &Circuit,
        root: Lit,
        cone: &[u32],
        spreads: &HashMap<u32, Spread>,
        budget: &Budget,
    ) -> Option<Outcomes> {
        let mut lits: Vec<Lit> =
            cone.iter().filter(|&&var| var < circuit.inputs()).map(|&var| Lit::new(var, true)).collect();
        let (inputs, readings) = (lits.len(), self.readings(circuit, cone, &lits, spreads)?);
        for reading in &readings {
            lits.extend(reading.tried.iter().flat_map(|&cluster| &reading.spread.clusters[cluster].lits));
        }
        let mut outcomes = Outcomes::NEITHER;
        let tried = self.combine(circuit, &lits, |words, valid| {
            for lane in 0..valid.count_ones() {
                let mut values = words.iter().map(|word| word >> lane & 1 == 1);
                let inputs: Vec<bool> = values.by_ref().take(inputs).collect();
                let ranges = readings.iter().map(|reading| reading.range(&mut values)).collect();
                Case { circuit, root, cone, inputs, readings: &readings, ranges }.note(&mut outcomes, budget);
            }
        });
        tried.then_some(outcomes)
    }
}

impl Reading<'_> {
    /// The lowest and highest total, given the value of each term of the clusters that are tried.
    fn range(&self, values: &mut impl Iterator<Item = bool>) -> (i128, i128) {
        let (mut low, mut high) = (self.spread.low, self.spread.high);
        for &cluster in &self.tried {
            let (steps, weights) = (&self.spread.steps[cluster], &self.spread.clusters[cluster].values);
            let total: i128 =
                weights.iter().zip(values.by_ref()).map(|(weight, holds)| weight * i128::from(holds)).sum();
            low += total - steps[0];
            high += total - steps[steps.len() - 1];
        }
        (low, high)
    }

    /// Whether the sum can be between two totals, if that is known.
    fn reaches(&self, low: i128, high: i128, budget: &Budget) -> Option<bool> {
        if !self.tried.is_empty() {
            return None;
        }
        let totals = self.spread.totals.get_or_init(|| add_up(&self.spread.steps, budget)).as_ref()?;
        Some(totals.get(totals.partition_point(|total| total.1 < low)).is_some_and(|total| total.0 <= high))
    }
}

/// A condition under one combination of the parts that are tried.
struct Case<'a> {
    circuit: &'a Circuit,
    root: Lit,
    cone: &'a [u32],
    /// The values of the inputs, with which the cone starts.
    inputs: Vec<bool>,
    readings: &'a [Reading<'a>],
    /// For each reading, the totals that it still can have.
    ranges: Vec<(i128, i128)>,
}

impl Case<'_> {
    /// Adds the values that the condition takes in this case, or may take.
    fn note(mut self, outcomes: &mut Outcomes, budget: &Budget) {
        let mut record = |value: bool, is_taken: Option<bool>| {
            let known = outcomes.can_be(value);
            if *known != Some(true) && is_taken != Some(false) {
                *known = is_taken;
            }
        };
        if let Some(value) = self.value() {
            return record(value, Some(true));
        }
        // Between two of its bounds, a sum makes no difference. So try each such stretch of each sum.
        for (at, reading) in self.readings.iter().enumerate() {
            let (low, high) = self.ranges[at];
            let cuts = reading.bounds.iter().copied().filter(|&bound| low < bound && bound <= high);
            let starts: Vec<i128> = [low].into_iter().chain(cuts).chain([high + 1]).collect();
            let mut is_decisive = true;
            for stretch in starts.windows(2).filter(|stretch| stretch[0] < stretch[1]) {
                let (start, end) = (stretch[0], stretch[1] - 1);
                self.ranges[at] = (start, end);
                match self.value() {
                    Some(value) if start == low || end == high => record(value, Some(true)),
                    Some(value) => record(value, reading.reaches(start, end, budget)),
                    None => is_decisive = false,
                }
            }
            if is_decisive {
                return;
            }
            self.ranges[at] = (low, high);
        }
        record(false, None);
        record(true, None);
    }

    /// None if it depends on where the sums lie in their ranges.
    fn value(&self) -> Option<bool> {
        let mut values: Vec<Truth> = self.inputs.iter().map(|&value| value.into()).collect();
        let truth = |values: &[Truth], lit: Lit| {
            let at = self.cone.partition_point(|&var| var < lit.var());
            Lit::new(at as u32, lit.is_positive()).truth(values)
        };
        for &var in &self.cone[self.inputs.len()..] {
            let (holds, fails) = match self.circuit.gate(var) {
                Gate::And(lits) => (
                    lits.iter().all(|&lit| truth(&values, lit) == Truth::True),
                    lits.iter().any(|&lit| truth(&values, lit) == Truth::False),
                ),
                Gate::AtLeast { sum, bound, .. } => {
                    let (low, high) = self.ranges[self.readings.partition_point(|reading| reading.sum < sum)];
                    (low >= bound, high < bound)
                }
                Gate::Input | Gate::Member(_) | Gate::Minimal(_) => (false, false),
            };
            values.push(if holds || fails { holds.into() } else { Truth::Open });
        }
        match truth(&values, self.root) {
            Truth::Open => None,
            value => Some(value == Truth::True),
        }
    }
}

/// The sums of one step from each list, as intervals.
fn add_up(all_steps: &[Vec<i128>], budget: &Budget) -> Option<Vec<(i128, i128)>> {
    let (mut totals, mut allowance) = (vec![(0, 0)], EFFORT);
    for steps in all_steps {
        budget.check().ok()?;
        allowance = allowance.checked_sub(steps.len() * totals.len())?;
        let shifted = steps.iter().flat_map(|step| totals.iter().map(move |total| (total.0 + step, total.1 + step)));
        let mut shifted: Vec<(i128, i128)> = shifted.collect();
        shifted.sort();
        totals.clear();
        for (low, high) in shifted {
            match totals.last_mut() {
                Some(last) if low <= last.1 + 1 => last.1 = last.1.max(high),
                _ => totals.push((low, high)),
            }
        }
    }
    Some(totals)
}
