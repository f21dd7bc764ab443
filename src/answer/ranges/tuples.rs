//! Collects the tuples of a grouping. Those of a group that every repair has are folded into one.

use super::fixed::Fixed;
use crate::answer::GivenTuple;
use crate::collections::bulk::CHUNK;
use crate::collections::lists::Lists;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::{Context, Evaluator, Frame};
use crate::logic::Lit;
use crate::program::{Element, Expr, Function, Grouping, Literal, Presence, Query, Term, Var};
use crate::store::{Dictionary, Value, ValueId};
use smallvec::SmallVec;
use std::ops::Range;

/// What one measure has read from some tuples.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    /// How many terms that are not null.
    pub count: u64,
    pub total: Fixed,
    /// The least or greatest of them.
    pub best: ValueId,
}

/// The tuples of one grouping, group by group.
pub(in crate::answer) struct Tuples {
    /// Where the conditions of the tuples start in the query's list.
    pub(super) first_lit: usize,
    /// Where each group starts, and the last one ends.
    starts: Vec<u32>,
    /// For each tuple, one for each measure.
    tallies: Vec<Tally>,
    measures: usize,
}

impl Tuples {
    /// Adds the conditions of the tuples to `lits`.
    pub fn given(groups: &[Vec<GivenTuple>], measures: usize, dictionary: &Dictionary, lits: &mut Vec<Lit>) -> Self {
        let mut tuples = Self { first_lit: lits.len(), starts: vec![0], tallies: Vec::new(), measures };
        for group in groups {
            for &(count, best) in group.iter().flat_map(|tuple| &tuple.tallies) {
                let total = dictionary.as_number(best).map(Fixed::from).unwrap_or_default();
                tuples.tallies.push(Tally { count, total, best });
            }
            lits.extend(group.iter().map(|tuple| tuple.lit));
            tuples.starts.push((lits.len() - tuples.first_lit) as u32);
        }
        tuples
    }

    pub fn of_group(&self, group: usize) -> Range<usize> {
        self.starts[group] as usize..self.starts[group + 1] as usize
    }

    pub(super) fn tally(&self, tuple: usize, measure: usize) -> &Tally {
        &self.tallies[tuple * self.measures + measure]
    }
}

/// The distinct tuples of a grouping. The columns are numbered from 0, and the key's come last.
pub(in crate::answer) struct Matches {
    frame: Frame,
    key: Vec<Var>,
    /// What each measure reads, in terms of the columns.
    terms: Vec<Expr>,
}

impl Matches {
    /// Extends `seed` by each element of a grouping. `key` has the variables that tell the groups apart.
    pub fn new(evaluator: &mut Evaluator, query: &Query, grouping: usize, seed: &Frame, key: &[Var]) -> Result<Self> {
        let (Grouping { width, measures, .. }, elements) =
            (&query.groupings[grouping], &query.tuples(grouping).elements);
        let mut body = query.body.with(Vec::new());
        body.fresh();
        let mut terms: Vec<Expr> = measures.iter().map(|&(_, position)| Expr::Var(position)).collect();
        let (mut all, mut arity) = (Frame::default(), terms.len().max(*width));
        for element in elements {
            let mut columns = element.terms.clone();
            body.literals.clone_from(&element.condition);
            if elements.len() == 1 {
                let measured = measures.iter().map(|&(_, position)| element.terms[position]);
                terms = measured.map(|term| definition(term, element, *width, key)).collect();
                body.literals.retain(
                    |literal| !matches!(literal, Literal::Assign(var, _) if is_inlined(*var, element, *width, key)),
                );
                columns = with_inputs(&element.terms[..*width], &mut terms);
            }
            arity = columns.len();
            columns.extend(key.iter().copied().map(Term::Var));
            let outputs: Vec<Var> = columns.iter().filter_map(|term| term.var()).collect();
            all.append(evaluator.extend(&body, seed.clone(), &outputs)?.arranged(&columns));
        }
        Ok(Self { frame: all.distinct(&mut evaluator.circuit), key: (arity..arity + key.len()).collect(), terms })
    }

    /// Numbers the groups. Returns the group of each tuple, and the key of each group in the variables `key`.
    pub fn groups(&self, key: &[Var]) -> (Vec<u32>, Frame) {
        let (numbers, firsts) = self.frame.groups(&self.key);
        let mut keys = Frame { len: firsts.len(), ..Frame::default() };
        for (&var, &column) in key.iter().zip(&self.key) {
            let column = self.frame.column(column);
            keys.add(var, firsts.iter().map(|&row| column[row as usize]).collect());
        }
        (numbers, keys)
    }

    /// The group of each tuple, if the key is the number of a group.
    pub fn numbered_groups(&self) -> Vec<u32> {
        self.frame.column(self.key[0]).iter().map(|number| number.as_row()).collect()
    }

    /// Reads the measures, and adds the conditions of the tuples to `lits`.
    pub fn fold(
        mut self,
        evaluator: &mut Evaluator,
        grouping: &Grouping,
        (group_of, groups): (&[u32], usize),
        span: &Span,
        lits: &mut Vec<Lit>,
    ) -> Result<Tuples> {
        let conditions = self.frame.take_lits(&mut evaluator.circuit);
        let reader = Reader { cx: evaluator.cx, matches: &self, grouping, span };
        let measures = grouping.measures.len();
        let counts =
            |tallies: &[Tally]| grouping.presence != Presence::WithValue || tallies.iter().any(|tally| tally.count > 0);

        let (mut sure, mut has_sure) = (vec![Tally::default(); groups * measures], vec![false; groups]);
        let mut open = Vec::new();
        for (row, (&group, &lit)) in group_of.iter().zip(&conditions).enumerate() {
            if row % CHUNK == 0 {
                reader.cx.budget.check()?;
            }
            if lit == Lit::TRUE {
                reader.add(row, &mut sure[group as usize * measures..][..measures])?;
                has_sure[group as usize] = true;
            } else {
                open.push((group, row as u32));
            }
        }

        let tallies = Vec::with_capacity((groups + open.len()) * measures);
        let mut tuples = Tuples { first_lit: lits.len(), starts: vec![0], tallies, measures };
        let open = Lists::grouped(groups, open.iter().copied());
        for (group, rows) in open.iter().enumerate() {
            let folded = &sure[group * measures..][..measures];
            if has_sure[group] && counts(folded) {
                tuples.tallies.extend_from_slice(folded);
                lits.push(Lit::TRUE);
            }
            for &row in rows {
                let mut tallies = SmallVec::<[Tally; 8]>::from_elem(Tally::default(), measures);
                reader.add(row as usize, &mut tallies)?;
                if counts(&tallies) {
                    tuples.tallies.extend(tallies);
                    lits.push(conditions[row as usize]);
                }
            }
            tuples.starts.push((lits.len() - tuples.first_lit) as u32);
        }
        Ok(tuples)
    }
}

/// Whether a variable only carries a computed term to a measure. Its values then need no ids.
fn is_inlined(var: Var, element: &Element, width: usize, key: &[Var]) -> bool {
    let mut occurrences = 0;
    for literal in &element.condition {
        literal.each_var(&mut |other| occurrences += usize::from(other == var));
    }
    let (identity, others) = element.terms.split_at(width);
    occurrences == 1 && others.contains(&Term::Var(var)) && !identity.contains(&Term::Var(var)) && !key.contains(&var)
}

fn definition(term: Term, element: &Element, width: usize, key: &[Var]) -> Expr {
    let assigned = element.condition.iter().find_map(|literal| match literal {
        Literal::Assign(var, value) if term == Term::Var(*var) && is_inlined(*var, element, width, key) => Some(value),
        _ => None,
    });
    assigned.cloned().unwrap_or_else(|| term.into())
}

/// The columns of a tuple: those that identify it, and what the terms read. Renames the terms' variables to them.
fn with_inputs(identity: &[Term], terms: &mut [Expr]) -> Vec<Term> {
    let mut columns = identity.to_vec();
    for var in terms.iter().flat_map(Expr::vars) {
        if !columns.contains(&Term::Var(var)) {
            columns.push(Term::Var(var));
        }
    }
    for term in terms {
        term.rename(&|var| columns.iter().position(|&column| column == Term::Var(var)).expect("it was added above"));
    }
    columns
}

struct Reader<'a> {
    cx: Context<'a>,
    matches: &'a Matches,
    grouping: &'a Grouping,
    span: &'a Span,
}

impl Reader<'_> {
    /// Adds one tuple to the tally of each measure.
    #[inline]
    fn add(&self, row: usize, tallies: &mut [Tally]) -> Result<()> {
        let (cx, columns) = (self.cx, &self.matches.frame.columns);
        let get = |column: Var| columns[column][row];
        for ((&(function, _), term), tally) in self.grouping.measures.iter().zip(&self.matches.terms).zip(tallies) {
            match function {
                Function::Count => {
                    let is_null = match term.term() {
                        Some(_) => cx.value(term, &get)?.is_null(),
                        None => cx.evaluate(term, &get)? == Value::Null,
                    };
                    if is_null {
                        continue;
                    }
                }
                Function::Sum => {
                    let amount = match Fixed::of(term, columns, row, cx.dictionary) {
                        Some(amount) => Some(amount),
                        None => cx.number(term, &get, Some(self.span))?.map(Fixed::from),
                    };
                    let Some(amount) = amount else { continue };
                    tally.total = tally.total.plus(amount).ok_or_else(|| Diagnostic::overflow(self.span))?;
                }
                Function::Min | Function::Max => {
                    let value = cx.value(term, &get)?;
                    if value.is_null() {
                        continue;
                    }
                    if tally.count == 0
                        || cx.dictionary.compare(value, tally.best).is_lt() == (function == Function::Min)
                    {
                        tally.best = value;
                    }
                }
            }
            tally.count += 1;
        }
        Ok(())
    }
}
