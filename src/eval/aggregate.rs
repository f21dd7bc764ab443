//! `#count`, `#sum`, `#min` and `#max`. Over facts in doubt, a comparison becomes one gate, not a list of subsets.

use super::arithmetic::{compare, overflow};
use super::execute::Executor;
use super::goal::Goals;
use super::{Context, Frame};
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::diagnostic::{Result, Span};
use crate::logic::{Circuit, Lit, Sum};
use crate::program::{Aggregate, Comparison, Element, Function, Term, Var};
use crate::store::{Number, ValueId};

/// A least or greatest value among no more tuples than this is listed as it is.
const FEW_TUPLES: usize = bulk::threshold(16, 2);

/// The distinct tuples of an aggregate, by group.
pub(crate) struct Groups {
    /// The values of the grouping variables, one match for each group.
    pub keys: Frame,
    /// The first term and the condition of each tuple. For `#count` the term is 1.
    pub tuples: Lists<(ValueId, Lit)>,
}

impl Groups {
    /// Collects the matches of each element, which have the variables of `key` and of its terms.
    pub(super) fn new(
        cx: Context,
        circuit: &mut Circuit,
        aggregate: &Aggregate,
        key: &[Var],
        matches: Vec<Frame>,
    ) -> Self {
        let width = aggregate.elements.iter().map(|element| element.terms.len()).fold(1, usize::max);
        let ragged = aggregate.elements.iter().any(|element| element.terms.len() != width);
        let mut all = Frame::default().arranged(&vec![Term::Any; key.len() + width]);
        for (Element { terms, .. }, frame) in aggregate.elements.iter().zip(matches) {
            let mut columns: Vec<Term> = key.iter().copied().map(Term::Var).chain(terms.iter().copied()).collect();
            columns.resize(key.len() + width, Term::Const(ValueId::INFIMUM));
            if ragged {
                columns.push(Term::Const(ValueId::from_row(terms.len() as u32)));
            }
            if !terms.is_empty() || aggregate.function == Function::Count {
                all.append(frame.arranged(&columns));
            }
        }
        let mut all = all.distinct(circuit);
        let lits = all.take_lits(circuit);
        let positions: Vec<Var> = (0..key.len()).collect();
        let (numbers, firsts) = all.groups(&positions);
        let terms = all.column(key.len());
        let tuples = (0..all.len).filter_map(|row| {
            let term = match aggregate.function {
                _ if terms[row].is_null() => return None,
                Function::Count => ValueId::from_row(1),
                Function::Sum if !terms[row].is_number() => {
                    // This warns of the text.
                    cx.operand(terms[row], Some(&aggregate.span));
                    return None;
                }
                _ => terms[row],
            };
            Some((numbers[row], (term, lits[row])))
        });
        let tuples = Lists::grouped(firsts.len(), tuples);
        all.keep_only(&positions);
        Self { keys: Frame { vars: key.to_vec(), ..all.select(&firsts) }, tuples }
    }
}

impl Context<'_> {
    /// Numbers as whole multiples of a common power of ten, whose sizes add up without overflow.
    pub fn scaled(&self, values: impl Iterator<Item = ValueId> + Clone, span: &Span) -> Result<(Vec<i128>, u32)> {
        let numbers = values.map(|value| self.dictionary.as_number(value).expect("a sum has only numbers"));
        let scale = numbers.clone().map(Number::scale).fold(0, u32::max);
        let wholes: Option<Vec<i128>> = numbers.map(|number| number.scaled(scale)).collect();
        let fits =
            |wholes: &Vec<i128>| wholes.iter().fold(0i128, |sum, whole| sum.saturating_add(whole.abs())) < 1 << 120;
        Ok((wholes.filter(fits).ok_or_else(|| overflow(span))?, scale))
    }

    pub fn unscaled(&self, whole: i128, scale: u32, span: &Span) -> Result<ValueId> {
        if scale == 0
            && let Some(small) = i64::try_from(whole).ok().and_then(ValueId::small)
        {
            return Ok(small);
        }
        Number::new(whole, scale).map(|number| self.dictionary.number(number)).ok_or_else(|| overflow(span))
    }
}

/// The value of an aggregate for one group.
pub(super) enum Tally {
    Known(ValueId),
    Sum(Box<OpenSum>),
    /// The values that it can take, each with the condition under which it does.
    OneOf(Vec<(ValueId, Lit)>),
}

/// A sum of terms in doubt. Its totals are whole multiples of a power of ten.
#[derive(Clone, Copy)]
pub(super) struct OpenSum {
    pub sum: Sum,
    pub scale: u32,
    /// Bounds on its total.
    pub low: i128,
    pub high: i128,
}

/// The values of an aggregate for the matches of a frame.
pub(super) struct Tallies {
    pub all: Vec<Tally>,
    /// For each match, the position of its tally.
    pub of_match: Vec<u32>,
}

impl Executor<'_, '_> {
    pub(super) fn tallies(&mut self, frame: &Frame, aggregate: &Aggregate, elements: &[Goals]) -> Result<Tallies> {
        let cx = self.cx;
        // Each group is named by its first match, in a variable that no goal uses.
        let first = frame.first_equal(&aggregate.globals);
        let rows: Vec<u32> = (0..frame.len as u32).filter(|&row| first[row as usize] == row).collect();
        let mut seed = Frame { conditions: Vec::new(), ..frame.select_columns(&rows, &aggregate.globals) };
        let group = elements.iter().map(|goals| goals.joins.len()).fold(self.joins.len(), usize::max);
        seed.add(group, rows.iter().map(|&row| ValueId::from_row(row)).collect());
        let mut matches = Vec::new();
        for (element, goals) in aggregate.elements.iter().zip(elements) {
            let outputs: Vec<Var> = element.terms.iter().filter_map(|term| term.var()).chain([group]).collect();
            let mut executor = Executor { totals: self.totals, ..Executor::new(cx, self.circuit, self.views, goals) };
            matches.push(executor.matches(goals, seed.clone(), &outputs)?);
        }
        let groups = Groups::new(cx, self.circuit, aggregate, &[group], matches);
        // The first tally is that of an empty group.
        let (mut all, mut of_first) = (vec![self.tally(aggregate, &[])?], vec![0; frame.len]);
        all.reserve_exact(groups.keys.len);
        for (row, tuples) in groups.keys.column(group).iter().zip(groups.tuples.iter()) {
            cx.allow(self.circuit.len())?;
            of_first[row.as_row() as usize] = all.len() as u32;
            all.push(self.tally(aggregate, tuples)?);
        }
        Ok(Tallies { all, of_match: bulk::pick(&of_first, &first) })
    }

    pub(super) fn aggregate(&mut self, frame: &Frame, aggregate: &Aggregate, elements: &[Goals]) -> Result<Frame> {
        let (cx, mut tallies) = (self.cx, self.tallies(frame, aggregate, elements)?);
        let assigned = aggregate.result.filter(|var| !frame.vars.contains(var));
        if assigned.is_some() {
            for tally in &mut tallies.all {
                if let Tally::Sum(sum) = tally {
                    *tally = Tally::OneOf(self.outcomes(**sum, &aggregate.span)?);
                }
            }
        }
        let (mut parents, mut values, mut lits) = (Vec::new(), Vec::new(), Vec::new());
        for row in 0..frame.len {
            cx.allow(parents.len())?;
            let mut bounds = smallvec::SmallVec::<[_; 3]>::new();
            for (op, bound) in &aggregate.bounds {
                bounds.push((*op, cx.value(bound, &|var| frame.column(var)[row])?));
            }
            if self.asp && bounds.iter().any(|(_, bound)| bound.is_null()) {
                continue;
            }
            if let (Some(var), None) = (aggregate.result, assigned) {
                bounds.push((Comparison::Is, frame.column(var)[row]));
            }
            let mut add = |value, lit| {
                if lit != Lit::FALSE {
                    parents.push(row as u32);
                    values.push(value);
                    lits.push(lit);
                }
            };
            let passes = |value| bounds.iter().all(|&(op, bound)| compare(cx.dictionary, value, op, bound));
            match &tallies.all[tallies.of_match[row] as usize] {
                Tally::Known(value) => add(*value, Lit::constant(passes(*value) != aggregate.negated)),
                Tally::OneOf(outcomes) => {
                    let passing = outcomes.iter().copied().filter(|&(value, _)| passes(value));
                    if assigned.is_some() {
                        for (value, lit) in passing {
                            add(value, lit);
                        }
                    } else {
                        add(ValueId::NULL, self.circuit.or(passing.map(|(_, lit)| lit)).is(!aggregate.negated));
                    }
                }
                Tally::Sum(sum) => {
                    let compare = |&(op, bound): &(Comparison, ValueId)| match cx.dictionary.as_number(bound) {
                        Some(bound) => sum.compared(op, bound, self.circuit),
                        None => Lit::constant(compare(cx.dictionary, ValueId::from_row(0), op, bound)),
                    };
                    let all: Vec<Lit> = bounds.iter().map(compare).collect();
                    add(ValueId::NULL, self.circuit.and(all).is(!aggregate.negated));
                }
            }
        }
        let mut result = frame.select(&parents);
        if let Some(var) = assigned {
            result.add(var, values);
        }
        result.require(lits);
        Ok(result)
    }

    /// A sum with the tightest bounds that are known.
    pub(super) fn open_sum(&mut self, terms: impl IntoIterator<Item = (Lit, i128)>, scale: u32) -> OpenSum {
        let sum = self.circuit.sum(terms);
        let range =
            self.totals.map_or(0..=sum.most - sum.least, |totals| totals(self.circuit, self.circuit.terms(sum)));
        OpenSum { sum, scale, low: sum.least + range.start(), high: sum.least + range.end() }
    }

    fn tally(&mut self, aggregate: &Aggregate, tuples: &[(ValueId, Lit)]) -> Result<Tally> {
        let (cx, span) = (self.cx, &aggregate.span);
        if matches!(aggregate.function, Function::Count | Function::Sum) {
            let (weights, scale) = cx.scaled(tuples.iter().map(|tuple| tuple.0), span)?;
            if tuples.iter().all(|tuple| tuple.1 == Lit::TRUE) {
                return Ok(Tally::Known(cx.unscaled(weights.iter().sum(), scale, span)?));
            }
            let sum = self.open_sum(tuples.iter().map(|tuple| tuple.1).zip(weights), scale);
            return Ok(if sum.low == sum.high {
                Tally::Known(cx.unscaled(sum.low, scale, span)?)
            } else {
                Tally::Sum(Box::new(sum))
            });
        }
        let least = aggregate.function == Function::Min;
        let mut sorted = tuples.to_vec();
        sorted.sort_unstable_by(
            |a, b| if least { cx.dictionary.compare(a.0, b.0) } else { cx.dictionary.compare(b.0, a.0) },
        );
        let covering = self.covering(&sorted);
        sorted.truncate(covering.unwrap_or(sorted.len()));
        let (mut outcomes, mut none_yet) = (Vec::new(), Lit::TRUE);
        for run in sorted.chunk_by(|a, b| a.0 == b.0) {
            let any = self.circuit.or(run.iter().map(|tuple| tuple.1));
            outcomes.push((run[0].0, self.circuit.and([none_yet, any])));
            none_yet = self.circuit.and([none_yet, !any]);
            if none_yet == Lit::FALSE {
                break;
            }
        }
        if none_yet != Lit::FALSE && covering.is_none() {
            let infinity = if least { ValueId::SUPREMUM } else { ValueId::INFIMUM };
            outcomes.push((if self.asp { infinity } else { ValueId::NULL }, none_yet));
        }
        Ok(if let [(value, Lit::TRUE)] = outcomes[..] { Tally::Known(value) } else { Tally::OneOf(outcomes) })
    }

    /// How many of the first tuples are enough for one of them to hold in every repair, if that is known of fewer than all.
    fn covering(&self, tuples: &[(ValueId, Lit)]) -> Option<usize> {
        let totals = self.totals?;
        let unsure = tuples.iter().position(|tuple| tuple.1 == Lit::TRUE).unwrap_or(tuples.len());
        let counts = std::iter::successors(Some(FEW_TUPLES), |count| Some(2 * count));
        counts.take_while(|&count| count < unsure && !self.cx.budget.is_stopped()).find(|&count| {
            let terms: Vec<(Lit, i128)> = tuples[..count].iter().map(|tuple| (tuple.1, 1)).collect();
            *totals(self.circuit, &terms).start() > 0
        })
    }

    /// Each total that some of the terms add up to.
    pub(super) fn outcomes(&mut self, open: OpenSum, span: &Span) -> Result<Vec<(ValueId, Lit)>> {
        let mut weights: Vec<i128> = self.circuit.terms(open.sum).iter().map(|term| term.1).collect();
        weights.sort_unstable();
        let mut totals = vec![open.sum.least];
        for run in weights.chunk_by(|a, b| a == b) {
            // Pieces of 1, 2, 4, ... equal weights combine to any number of them.
            let (mut left, mut piece) = (run.len(), 1);
            while left > 0 {
                self.cx.allow(4 * totals.len()).map_err(|e| e.or_at(span, "this has too many possible values"))?;
                let (step, known) = (run[0] * piece.min(left) as i128, totals.len());
                totals.extend_from_within(..totals.partition_point(|total| total + step <= open.high));
                for total in &mut totals[known..] {
                    *total += step;
                }
                totals.sort();
                totals.dedup();
                (left, piece) = (left.saturating_sub(piece), piece * 2);
            }
        }
        totals.retain(|&total| total >= open.low);
        let reached: Vec<Lit> =
            totals.iter().map(|&total| open.at_least(total, self.circuit)).chain([Lit::FALSE]).collect();
        let mut outcomes = Vec::new();
        for (&total, pair) in totals.iter().zip(reached.windows(2)) {
            self.cx.budget.check_at(outcomes.len())?;
            outcomes.push((self.cx.unscaled(total, open.scale, span)?, self.circuit.and([pair[0], !pair[1]])));
        }
        Ok(outcomes)
    }
}

impl OpenSum {
    pub fn at_least(self, total: i128, circuit: &mut Circuit) -> Lit {
        if total <= self.low || total > self.high {
            Lit::constant(total <= self.low)
        } else {
            circuit.at_least(self.sum, total)
        }
    }

    pub fn compared(self, op: Comparison, bound: Number, circuit: &mut Circuit) -> Lit {
        let (floor, ceil) = bound.shifted_bounds(self.scale);
        let above = floor.saturating_add(1);
        match op {
            Comparison::AtLeast | Comparison::Less => self.at_least(ceil, circuit).is(op == Comparison::AtLeast),
            Comparison::Greater | Comparison::AtMost => self.at_least(above, circuit).is(op == Comparison::Greater),
            Comparison::Equal | Comparison::Is | Comparison::Unequal | Comparison::IsNot => {
                let between = [self.at_least(ceil, circuit), !self.at_least(above, circuit)];
                circuit.and(between).is(matches!(op, Comparison::Equal | Comparison::Is))
            }
        }
    }
}
