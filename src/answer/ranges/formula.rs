//! The range of a formula in one row.

use super::fixed::Fixed;
use super::ratio::Grid;
use super::sums::{List, Solver, Terms};
use super::tuples::Tally;
use super::{Ranges, Step};
use crate::logic::Lit;
use crate::program::{Formula, Function, Measure, Presence, Quantity, Summand, Term};
use crate::store::{Number, ValueId, ranks};
use smallvec::SmallVec;
use std::ops::Range;
use std::sync::PoisonError;

/// The values that a formula takes over the repairs in which its groups are there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reach {
    /// The lowest and highest that are not null.
    pub ends: Option<[ValueId; 2]>,
    /// Known only if it was asked for.
    may_be_null: bool,
}

impl Reach {
    const NULL: Self = Self { ends: None, may_be_null: true };
}

pub(super) struct RowRanges<'a> {
    pub ranges: &'a Ranges<'a>,
    pub solver: Solver<'a>,
    pub row: usize,
}

/// The tuples that a formula reads, as terms. The first term always holds.
struct Read {
    terms: Terms,
    /// For each grouping that is read: its number, its first term, and its tuples.
    groups: SmallVec<[(usize, usize, Range<usize>); 2]>,
}

/// A whole weight for each term, in units of so many decimal places.
struct Weights {
    wholes: List<i128>,
    places: u32,
}

impl RowRanges<'_> {
    fn value(&self, term: Term) -> ValueId {
        self.ranges.rows.value(term, self.row)
    }

    fn spanning(&self, values: impl Iterator<Item = ValueId> + Clone) -> Option<[ValueId; 2]> {
        let (known, dictionary) = (values.filter(|value| !value.is_null()), self.ranges.cx.dictionary);
        let order = |a: &ValueId, b: &ValueId| dictionary.compare(*a, *b);
        Some([known.clone().min_by(order)?, known.max_by(order)?])
    }

    pub fn reach(&mut self, formula: &Formula, wants_null: bool) -> Step<Reach> {
        // A part that is the same in all rows is worked out once.
        let Some(known) = self.ranges.shared.get(&(std::ptr::from_ref(formula) as usize)) else {
            return self.work_out(formula, wants_null);
        };
        let remembered = *known.lock().unwrap_or_else(PoisonError::into_inner);
        let reach = remembered.map_or_else(|| self.work_out(formula, wants_null), Ok)?;
        *known.lock().unwrap_or_else(PoisonError::into_inner) = Some(reach);
        Ok(reach)
    }

    fn work_out(&mut self, formula: &Formula, wants_null: bool) -> Step<Reach> {
        let cx = self.ranges.cx;
        match formula {
            Formula::Value(term) => {
                let value = self.value(*term);
                Ok(if value.is_null() { Reach::NULL } else { Reach { ends: Some([value; 2]), may_be_null: false } })
            }
            Formula::Extreme(measure) => self.extreme(*measure, wants_null),
            Formula::Linear(summands) => self.quotient(summands, None, wants_null),
            Formula::Ratio(numerator, denominator) => self.quotient(numerator, Some(denominator), wants_null),
            Formula::Monotone { inner, slot, outer } => {
                let reach = self.reach(inner, wants_null)?;
                let Some([low, high]) = reach.ends else { return Ok(reach) };
                let at = |end| cx.value(outer, &|var| if var == *slot { end } else { self.value(Term::Var(var)) });
                let ends = self.spanning([at(low)?, at(high)?].into_iter());
                Ok(Reach { ends, may_be_null: reach.may_be_null || ends.is_none() })
            }
            Formula::Choice(condition, branches) => {
                let holds = cx.truth(&(*condition).into(), &|var| self.value(Term::Var(var)))? == Some(true);
                self.reach(&branches[usize::from(!holds)], wants_null)
            }
            Formula::Otherwise(inner, term) => {
                let reach = self.reach(inner, true)?;
                let other = if reach.may_be_null { self.value(*term) } else { ValueId::NULL };
                let ends = self.spanning(reach.ends.into_iter().flatten().chain([other]));
                Ok(Reach { ends, may_be_null: reach.may_be_null && other.is_null() })
            }
        }
    }

    /// The tuples under some measures, with the demand that their groups are there.
    fn read(&self, measures: impl Iterator<Item = Measure>) -> Read {
        let mut read = Read { terms: Terms::default(), groups: SmallVec::new() };
        read.terms.lits.push(Lit::TRUE);
        for Measure { grouping, .. } in measures {
            if read.groups.iter().any(|group| group.0 == grouping) {
                continue;
            }
            let (first, tuples) = (read.terms.lits.len(), self.ranges.tuples_of(grouping, self.row));
            read.terms.lits.extend_from_slice(self.ranges.lits_of(grouping, tuples.clone()));
            read.groups.push((grouping, first, tuples));
            match self.ranges.query.groupings[grouping].presence {
                Presence::Always => {}
                Presence::WithTuple | Presence::WithValue => {
                    read.terms.demand(first..read.terms.lits.len());
                }
                Presence::WithRow => read.terms.demand_lit(self.ranges.row_lits[self.row]),
            }
        }
        read
    }

    /// The terms in which a measure has read something.
    fn tallies<'r>(
        &'r self,
        groups: &[(usize, usize, Range<usize>)],
        measure: Measure,
    ) -> impl Iterator<Item = (usize, &'r Tally)> + Clone + use<'r> {
        let (_, first, tuples) =
            groups.iter().find(|group| group.0 == measure.grouping).expect("it has been read").clone();
        let all = &self.ranges.tuples[measure.grouping];
        (first..).zip(tuples.map(move |tuple| all.tally(tuple, measure.index))).filter(|(_, tally)| tally.count > 0)
    }

    /// Whether a repair that counts for `present` fails the further demands of `defined`.
    fn may_fail(&mut self, present: &Terms, defined: &Terms) -> Step<bool> {
        let circuit = self.solver.gates.make()?;
        let lits = [present.counts(circuit), !defined.counts(circuit)];
        let fails = circuit.and(lits);
        self.solver.is_possible(fails)
    }

    fn extreme(&mut self, measure: Measure, wants_null: bool) -> Step<Reach> {
        let Read { terms, groups } = self.read(std::iter::once(measure));
        let (function, _) = self.ranges.query.groupings[measure.grouping].measures[measure.index];
        let sign = if function == Function::Max { -1 } else { 1 };
        let (positions, best): (List<usize>, List<ValueId>) =
            self.tallies(&groups, measure).map(|(term, tally)| (term, tally.best)).unzip();
        let order = if best.len() > 1 { ranks(&best, self.ranges.cx.dictionary) } else { vec![0; best.len()] };
        let values: List<_> =
            positions.iter().zip(order).map(|(&term, rank)| (term, sign * i128::from(rank))).collect();
        let value =
            |rank| best[values.iter().position(|value| value.1 == rank).expect("an extreme is one of the values")];
        let ends =
            self.solver.minimum(&terms, &values)?.and_then(|(a, b)| self.spanning([value(a), value(b)].into_iter()));
        let may_be_null = wants_null && {
            let mut defined = terms.clone();
            defined.demand(positions.into_iter()) && self.may_fail(&terms, &defined)?
        };
        Ok(Reach { ends, may_be_null })
    }

    /// None if a factor is null.
    fn weights(&self, read: &Read, summands: &[Summand]) -> Step<Option<Weights>> {
        let mut sums = List::from_elem(Fixed::default(), read.terms.lits.len());
        for Summand { factor, quantity } in summands {
            let Some(factor) = self.ranges.cx.operand(self.value(*factor), Some(self.solver.span)) else {
                return Ok(None);
            };
            let mut add = |term: usize, amount: Fixed| {
                sums[term] = amount.times(factor.into())?.plus(sums[term])?;
                Some(())
            };
            let added = match *quantity {
                Quantity::One => add(0, Fixed::whole(1)),
                Quantity::Count(measure) => self
                    .tallies(&read.groups, measure)
                    .try_for_each(|(term, tally)| add(term, Fixed::whole(tally.count))),
                Quantity::Total(measure) | Quantity::Sum(measure) => {
                    self.tallies(&read.groups, measure).try_for_each(|(term, tally)| add(term, tally.total))
                }
            };
            added.ok_or_else(|| self.solver.overflow())?;
        }
        let places = sums.iter().fold(0, |places, sum| sum.places.max(places));
        let wholes = sums.iter().map(|sum| sum.at(places)).collect::<Option<_>>();
        Ok(Some(Weights { wholes: wholes.ok_or_else(|| self.solver.overflow())?, places }))
    }

    fn number(&self, number: Option<Number>) -> Step<ValueId> {
        Ok(self.ranges.cx.dictionary.number(number.ok_or_else(|| self.solver.overflow())?))
    }

    /// A linear form, or the ratio of two.
    fn quotient(&mut self, above: &[Summand], below: Option<&[Summand]>, wants_null: bool) -> Step<Reach> {
        let summands = || above.iter().chain(below.into_iter().flatten());
        let read = self.read(summands().filter_map(|summand| summand.quantity.measure()));
        let Some(numerator) = self.weights(&read, above)? else { return Ok(Reach::NULL) };
        let (mut defined, mut is_narrower) = (read.terms.clone(), false);
        for summand in summands() {
            if let Quantity::Sum(measure) = summand.quantity {
                is_narrower |= defined.demand(self.tallies(&read.groups, measure).map(|(term, _)| term));
            }
        }
        let mut ends = List::new();
        if let Some(below) = below {
            let Some(denominator) = self.weights(&read, below)? else { return Ok(Reach::NULL) };
            let mut signs = Vec::new();
            is_narrower |= self.part_by_sign(&mut defined, &denominator.wholes, &mut signs)?;
            for (terms, sign) in signs {
                ends.extend(self.ratio(&terms, &numerator, &denominator, sign)?.into_iter().flatten());
            }
        } else if let Some((low, high)) = self.solver.sum(&defined, None, &numerator.wholes)? {
            for end in [low, high] {
                ends.push(self.number(Number::from_parts(end, numerator.places).ok())?);
            }
        }
        let may_be_null = wants_null && is_narrower && self.may_fail(&read.terms, &defined)?;
        Ok(Reach { ends: self.spanning(ends.iter().copied()), may_be_null })
    }

    /// Demands that a sum is not zero, and adds to `parts` the repairs in which it has each sign. False if it never is.
    fn part_by_sign(&mut self, terms: &mut Terms, weights: &[i128], parts: &mut Vec<(Terms, i128)>) -> Step<bool> {
        if let Some(sign) = [1, -1].into_iter().find(|sign| weights.iter().all(|weight| weight.signum() * sign >= 0)) {
            let is_narrower = terms.demand((0..weights.len()).filter(|&term| weights[term] != 0));
            parts.push((terms.clone(), sign));
            return Ok(is_narrower);
        }
        let Some((low, high)) = self.solver.sum(terms, None, weights)? else { return Ok(false) };
        if low > 0 || high < 0 {
            parts.push((terms.clone(), low.signum()));
            return Ok(false);
        }
        let circuit = self.solver.gates.make()?;
        let sum = circuit.sum(terms.lits.iter().copied().zip(weights.iter().copied()));
        let (positive, negative) = (circuit.at_least(sum, 1), !circuit.at_least(sum, 0));
        for (lit, sign) in [(positive, 1), (negative, -1)] {
            let mut part = terms.clone();
            part.demand_lit(lit);
            parts.push((part, sign));
        }
        terms.demand_lit(circuit.or([positive, negative]));
        Ok(true)
    }

    /// The extremes of a ratio whose denominator has one sign in all repairs that count.
    fn ratio(&mut self, terms: &Terms, above: &Weights, below: &Weights, sign: i128) -> Step<Option<[ValueId; 2]>> {
        let cases = self.solver.cases(terms, above.wholes.len())?;
        let cases = cases.as_ref();
        let sums = self.solver.sum(terms, cases, &above.wholes)?.zip(self.solver.sum(terms, cases, &below.wholes)?);
        let Some((n, d)) = sums else { return Ok(None) };
        let d = if sign > 0 { d } else { (-d.1, -d.0) };
        let grid = Grid::new(above.places, below.places).ok_or_else(|| self.solver.overflow())?;
        let mut ends = [ValueId::NULL; 2];
        // The highest ratio is the lowest with the numerator's sign changed.
        for (end, direction) in ends.iter_mut().zip([1, -1]) {
            let f = |point| {
                let weight = |(n, d): (&i128, &i128)| grid.weight(point, direction * sign * n, sign * d);
                let weights: Option<List<i128>> = above.wholes.iter().zip(&below.wholes).map(weight).collect();
                let weights = weights.ok_or_else(|| self.solver.overflow())?;
                Step::Ok(self.solver.sum(terms, cases, &weights)?.expect("some repair counts").0)
            };
            let least = grid.least_ratio(if direction * sign > 0 { n.0 } else { -n.1 }, d, f)?;
            *end = self.number(least.map(|least| if direction > 0 { least } else { least.negated() }))?;
        }
        Ok(Some(ends))
    }
}
