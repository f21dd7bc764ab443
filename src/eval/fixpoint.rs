//! Semi-naive evaluation of a recursive stratum. datafrog keeps each relation's facts and finds the new ones; the
//! rules run on its recent batch through the ordinary join plans.
//!
//! If every recursive rule hands one column on unchanged, facts that differ there never meet. The stratum is then
//! cut along that column into many small fixpoints, which run in parallel and fit the cache.

use super::endless::Counters;
use super::execute::Executor;
use super::goal::{Goal, Goals, View};
use super::plan::{Step, plan};
use super::stratum::head_vars;
use super::{Context, Evaluator, Frame};
use crate::diagnostic::{Diagnostic, Result};
use crate::logic::Circuit;
use crate::program::{Rule, Stratum, Term};
use crate::store::{Table, ValueId};
use datafrog::{Iteration, Relation, Variable};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// The starting facts of one small fixpoint.
const SLICE: usize = crate::collections::bulk::threshold(1024, 2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Bound {
    /// Every fact that may hold.
    Upper,
    /// Facts that surely hold.
    Lower,
}

/// A fact in the form that datafrog sorts fastest for its width.
trait Tuple: Ord + Clone + Send + Sync + 'static {
    fn pack(values: impl Iterator<Item = ValueId>) -> Self;
    fn get(&self, column: usize, arity: usize) -> ValueId;
}

macro_rules! packed {
    ($($word:ty),*) => {$(
        impl Tuple for $word {
            #[inline]
            fn pack(values: impl Iterator<Item = ValueId>) -> Self {
                values.fold(0, |word, value| word << 32 | Self::from(value.0))
            }

            #[inline]
            fn get(&self, column: usize, arity: usize) -> ValueId {
                ValueId((self >> (32 * (arity - 1 - column))) as u32)
            }
        }
    )*};
}
packed!(u64, u128);

impl Tuple for Box<[ValueId]> {
    fn pack(values: impl Iterator<Item = ValueId>) -> Self {
        values.collect()
    }

    fn get(&self, column: usize, _: usize) -> ValueId {
        self[column]
    }
}

/// A rule with one of its recursive atoms reading only the new facts.
struct Variant<'a> {
    rule: &'a Rule,
    goals: Goals<'a>,
    /// The relation whose new facts it reads; none if it has no recursive atom.
    trigger: Option<usize>,
    steps: Vec<Step<'a>>,
}

/// The views are: all facts of each relation, the new facts of each, nothing, then those of other strata.
struct Fixpoint<'a> {
    cx: Context<'a>,
    stratum: &'a Stratum,
    bound: Bound,
    variants: Vec<Variant<'a>>,
    views: Vec<View>,
    /// Whether any rule reads all facts of a relation of the stratum.
    joins_itself: bool,
    counters: Counters,
    variables: u32,
    doubted: AtomicBool,
    facts: AtomicUsize,
}

/// The facts of each relation of the stratum, and whether any was derived under a condition.
pub(super) fn fixpoint(evaluator: &mut Evaluator, stratum: &Stratum, bound: Bound) -> Result<(Vec<Arc<Table>>, bool)> {
    let (cx, count) = (evaluator.cx, stratum.relations.len());
    let arities = || stratum.relations.iter().map(|&id| cx.program.relation(id).arity());
    let widest = arities().fold(0, usize::max);
    let empty = arities().chain(arities()).chain([widest]).map(|arity| View::sure(Arc::new(Table::empty(arity))));
    let (mut views, mut variants, mut joins_itself): (Vec<View>, _, _) = (empty.collect(), Vec::new(), false);
    let positions: hashbrown::HashMap<_, _> = stratum.relations.iter().copied().zip(0..).collect();
    for rule in stratum.rules.iter().map(|&rule| &cx.program.rules[rule]) {
        // Texts get their ids before the work goes parallel, so that they are the same on every run.
        for (atom, _) in rule.body.atoms() {
            let read = (0..atom.terms.len()).filter(|&column| atom.terms[column] != Term::Any);
            for column in read {
                cx.database.table(atom.relation).column(column);
            }
        }
        let mut guesses = rule.guesses();
        let mut goals = evaluator.goals(&rule.body, &mut views, &mut |atom, negated| {
            let position = *positions.get(&atom.relation)?;
            guesses |= negated;
            Some(if negated { 2 * count } else { position })
        })?;
        // Like a negated atom, an aggregate that negates the stratum may hold, and does not surely.
        let count_before = goals.list.len();
        goals
            .list
            .retain(|goal| !matches!(goal, Goal::Aggregate(aggregate, _) if aggregate.reads(&stratum.relations, true)));
        if (guesses || goals.list.len() < count_before) && bound == Bound::Lower {
            continue;
        }
        let recursive = |goal: &usize| matches!(&goals.list[*goal], Goal::Match(pattern) if pattern.slot < count);
        let recursive: Vec<usize> = (0..goals.list.len()).filter(recursive).collect();
        joins_itself |= recursive.len() > 1;
        for lead in recursive.iter().copied().map(Some).chain(recursive.is_empty().then_some(None)) {
            let (mut goals, mut trigger) = (goals.clone(), None);
            if let Some(lead) = lead {
                goals.list.swap(0, lead);
            }
            if let (Some(Goal::Match(pattern)), Some(_)) = (goals.list.first_mut(), lead) {
                (trigger, pattern.slot, goals.led) = (Some(pattern.slot), pattern.slot + count, true);
            }
            variants.push(Variant { rule, goals, trigger, steps: Vec::new() });
        }
    }
    let (variables, doubted, facts) = (evaluator.circuit.len() as u32, AtomicBool::new(false), AtomicUsize::new(0));
    let mut fixpoint = Fixpoint {
        cx,
        stratum,
        bound,
        variants,
        views,
        joins_itself,
        counters: Counters::new(cx.program, stratum),
        variables,
        doubted,
        facts,
    };
    let recursive = fixpoint.variants.iter().find(|variant| variant.trigger.is_some());
    let span = &recursive.map_or(&cx.program.rules[stratum.rules[0]], |variant| variant.rule).body.span;
    let solve = || match widest {
        0..=2 => fixpoint.solve::<u64>(),
        3..=4 => fixpoint.solve::<u128>(),
        _ => fixpoint.solve::<Box<[ValueId]>>(),
    };
    let tables = cx.budget.ledger().charge(span, solve, |tables| tables.iter().map(|table| table.len()).sum())?;
    Ok((tables, fixpoint.doubted.into_inner()))
}

fn table_of<T: Tuple>(batches: &[&[T]], arity: usize) -> Table {
    let len = batches.iter().map(|batch| batch.len()).sum();
    let column = |column| {
        let mut values = Vec::with_capacity(len);
        for batch in batches.iter() {
            values.extend(batch.iter().map(|tuple| tuple.get(column, arity)));
        }
        values
    };
    Table::new((0..arity).map(column).collect(), len)
}

fn sorted<T: Tuple>(mut elements: Vec<T>) -> Relation<T> {
    if elements.len() > 1 << 18 {
        elements.par_sort_unstable()
    } else {
        elements.sort_unstable()
    }
    elements.dedup();
    Relation { elements }
}

impl Fixpoint<'_> {
    fn solve<T: Tuple>(&mut self) -> Result<Vec<Arc<Table>>> {
        let (cx, count) = (self.cx, self.stratum.relations.len());
        let stored = |&id| {
            let table = cx.database.table(id);
            table.rows().map(|row| T::pack(table.row(row).into_iter())).collect()
        };
        let mut seeds: Vec<Vec<T>> = self.stratum.relations.iter().map(stored).collect();
        for index in 0..self.variants.len() {
            let variant = &self.variants[index];
            if variant.trigger.is_none() {
                let steps = plan(&variant.goals, &self.views, &[], 1, &head_vars(variant.rule));
                self.fire(variant, &steps, &self.views, &mut |position, tuples| seeds[position].extend(tuples))?;
            }
        }
        // The relations of the stratum are still empty, so plan as if each had the facts that they start with.
        let mut sample = self.views.clone();
        for (position, seed) in seeds.iter().enumerate() {
            let arity = sample[position].table.arity();
            let filler = [T::pack(std::iter::repeat_n(ValueId::NULL, arity))];
            sample[position] = View::sure(Arc::new(table_of(&[seed, &filler], arity)));
            sample[count + position] = sample[position].clone();
        }
        for variant in self.variants.iter_mut().filter(|variant| variant.trigger.is_some()) {
            variant.steps = plan(&variant.goals, &sample, &[], 1, &head_vars(variant.rule));
        }
        drop(sample);
        let arity = |position: usize| self.views[position].table.arity();
        let (Some(pivot), true) = (self.pivot(), seeds[0].len() > SLICE) else {
            let facts = self.iterate(seeds)?;
            return Ok(facts.iter().enumerate().map(|(at, facts)| Arc::new(table_of(&[facts], arity(at)))).collect());
        };
        let (mut seed, key) = (seeds.swap_remove(0), |tuple: &T| tuple.get(pivot, arity(0)));
        seed.par_sort_unstable_by_key(key);
        let (mut slices, mut rest) = (Vec::new(), &seed[..]);
        while let Some(last) = rest.get(SLICE).or(rest.last()) {
            let (slice, after) = rest.split_at(rest.partition_point(|tuple| key(tuple) <= key(last)));
            slices.push(slice);
            rest = after;
        }
        let (mut columns, mut len, mut done) = (vec![Vec::new(); arity(0)], 0, 0);
        for batch in slices.chunks(16 * rayon::current_num_threads()) {
            let facts = batch.par_iter().map(|slice| Ok(self.iterate(vec![slice.to_vec()])?.swap_remove(0)));
            let facts: Vec<Vec<T>> = facts.collect::<Result<_>>()?;
            (len, done) = (len + facts.iter().map(Vec::len).sum::<usize>(), done + batch.len());
            // Growing by doubling would touch twice the memory, so make room for what the rest is likely to give.
            let likely = (len * slices.len() / done).min(cx.budget.max_facts).max(len);
            columns.par_iter_mut().enumerate().for_each(|(at, column)| {
                column.reserve_exact(if column.capacity() < len { likely + likely / 8 - column.len() } else { 0 });
                for facts in facts.iter() {
                    column.extend(facts.iter().map(|tuple| tuple.get(at, arity(0))));
                }
            });
        }
        Ok(vec![Arc::new(Table::new(columns, len))])
    }

    /// A column that every recursive rule copies from its one recursive atom to its head.
    fn pivot(&self) -> Option<usize> {
        let copies = |column: usize, variant: &Variant| match (
            variant.trigger,
            variant.goals.list.first(),
            &variant.rule.heads[..],
        ) {
            (None, ..) => true,
            (_, Some(Goal::Match(pattern)), [head]) => head.terms[column] == pattern.terms[column],
            _ => false,
        };
        let columns =
            0..if self.joins_itself || self.stratum.relations.len() > 1 { 0 } else { self.views[0].table.arity() };
        columns.into_iter().find(|&column| self.variants.iter().all(|variant| copies(column, variant)))
    }

    fn iterate<T: Tuple>(&self, seeds: Vec<Vec<T>>) -> Result<Vec<Vec<T>>> {
        let (mut iteration, mut views, count) = (Iteration::new(), self.views.clone(), seeds.len());
        let variables: Vec<Variable<T>> = seeds.iter().map(|_| iteration.variable("")).collect();
        for (variable, seed) in variables.iter().zip(seeds) {
            variable.insert(sorted(seed));
        }
        let mut triggered = vec![Vec::new(); count];
        for variant in self.variants.iter() {
            if let Some(at) = variant.trigger {
                triggered[at].push(variant);
            }
        }
        let mut counters = self.counters.clone();
        while iteration.changed() {
            counters.next_round();
            let changed: Vec<usize> = (0..count).filter(|&at| !variables[at].recent.borrow().is_empty()).collect();
            for &at in &changed {
                let recent = table_of(&[&variables[at].recent.borrow()], views[at].table.arity());
                let facts = self.facts.fetch_add(recent.len(), Ordering::Relaxed) + recent.len();
                let rule =
                    triggered[at].first().map_or(&self.cx.program.rules[self.stratum.rules[0]], |variant| variant.rule);
                self.cx.allow(facts).map_err(|error| error.or_at(&rule.body.span, "this rule keeps deriving facts"))?;
                if counters.never_end(at, &recent) {
                    return Err(Diagnostic::too_many_facts(self.cx.budget.max_facts)
                        .at(&rule.body.span, "this rule never ends")
                        .into());
                }
                if self.joins_itself {
                    let all = Arc::make_mut(&mut views[at].table);
                    for row in recent.rows() {
                        all.push(&recent.row(row));
                    }
                }
                views[count + at] = View::sure(Arc::new(recent));
            }
            for variant in changed.iter().flat_map(|&at| &triggered[at]) {
                self.fire(variant, &variant.steps, &views, &mut |at, tuples| variables[at].insert(sorted(tuples)))?;
            }
        }
        Ok(variables.into_iter().map(|variable| variable.complete().elements).collect())
    }

    /// Runs a rule and hands over the facts of each head, with the position of its relation.
    fn fire<T: Tuple>(
        &self,
        variant: &Variant,
        steps: &[Step],
        views: &[View],
        derived: &mut dyn FnMut(usize, Vec<T>),
    ) -> Result<()> {
        // Only whether a condition is a constant matters here, so its gates are thrown away.
        let mut scratch = Circuit::new(self.variables);
        let matches = Executor::new(self.cx, &mut scratch, views, &variant.goals).run(steps, Frame::unit());
        let mut matches = matches.map_err(|error| error.or_at(&variant.rule.body.span, "while evaluating this"))?;
        if !matches.conditions.is_empty() {
            self.doubted.store(true, Ordering::Relaxed);
            if self.bound == Bound::Lower {
                matches = matches
                    .select(&(0..matches.len as u32).filter(|&row| matches.is_sure(row as usize)).collect::<Vec<_>>());
            }
        }
        if matches.len == 0 {
            return Ok(());
        }
        for head in &variant.rule.heads {
            let source = |&term: &Term| (term.var().map(|var| matches.column(var)), matches.value(term, 0));
            let sources: smallvec::SmallVec<[_; 4]> = head.terms.iter().map(source).collect();
            let tuple =
                |row: usize| T::pack(sources.iter().map(|(column, constant)| column.map_or(*constant, |c| c[row])));
            let position = self
                .stratum
                .relations
                .iter()
                .position(|&id| id == head.relation)
                .expect("a rule derives facts of its stratum");
            derived(position, (0..matches.len).map(tuple).collect());
        }
        Ok(())
    }
}
