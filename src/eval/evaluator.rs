//! One way of looking at the database: which facts are there, and under which conditions.
//!
//! Derived relations are evaluated when a body first reads them.

use super::demand::Demands;
use super::execute::{Executor, Totals};
use super::goal::{Goal, Goals, Lits, Pattern, View};
use super::join::spread_out;
use super::unpack::unpack;
use super::{Context, Frame};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::program::{Atom, Body, Literal, RelationId, Tense, Term, Var};
use crate::store::Table;
use hashbrown::HashMap;
use std::sync::Arc;

/// The facts of a relation that is in doubt.
#[derive(Clone, Debug)]
pub(crate) enum Doubt {
    /// Rows past the end of the stored table are not in the database as it is.
    Rows(View),
    /// The stored rows, where some columns are replaced by views of a row number and a value.
    Cells(Vec<Option<View>>),
}

impl Doubt {
    pub fn views(&self) -> impl Iterator<Item = &View> {
        let (rows, cells) = match self {
            Self::Rows(view) => (Some(view), &[][..]),
            Self::Cells(cells) => (None, &cells[..]),
        };
        rows.into_iter().chain(cells.iter().flatten())
    }
}

pub(crate) struct Evaluator<'a> {
    pub cx: Context<'a>,
    pub circuit: Circuit,
    /// Conjunctions that must be false for the guesses to be a stable model.
    pub stability: Lists<Lit>,
    /// The relations that guess, with an input for each fact that is not sure.
    pub guessed: Vec<(RelationId, View)>,
    /// For each relation, whether it may differ from the database as it is. Empty if none does.
    pub(super) doubtful: &'a [bool],
    pub(super) doubt: &'a dyn Fn(RelationId) -> Option<Doubt>,
    doubts: HashMap<RelationId, Option<Doubt>>,
    pub totals: Option<Totals<'a>>,
    pub(super) views: HashMap<(RelationId, Tense), View>,
    pub(super) demands: Demands,
}

impl<'a> Evaluator<'a> {
    /// The database as it is.
    pub fn plain(cx: Context<'a>) -> Self {
        Self::new(cx, Circuit::default(), &[], &|_| None)
    }

    /// `doubt` gives each doubtful base relation, and may give derived ones.
    pub fn new(
        cx: Context<'a>,
        circuit: Circuit,
        doubtful: &'a [bool],
        doubt: &'a dyn Fn(RelationId) -> Option<Doubt>,
    ) -> Self {
        let (doubts, views, stability) = (HashMap::new(), HashMap::new(), Lists::default());
        Self {
            cx,
            circuit,
            stability,
            guessed: Vec::new(),
            doubtful,
            doubt,
            doubts,
            views,
            totals: None,
            demands: Demands::default(),
        }
    }

    /// The matches of a body, with columns for `outputs`. They may repeat.
    pub fn matches(&mut self, body: &Body, outputs: &[Var]) -> Result<Frame> {
        self.extend(body, Frame::unit(), outputs)
    }

    /// When a body has any match.
    pub fn condition(&mut self, body: &Body) -> Result<Lit> {
        let lits = self.matches(body, &[])?.take_lits(&mut self.circuit);
        Ok(self.circuit.or(lits))
    }

    /// The matches of a body that extend those of `seed`.
    pub fn extend(&mut self, body: &Body, seed: Frame, outputs: &[Var]) -> Result<Frame> {
        let (body, mut views) = (&*self.with_sums_unfolded(body, outputs), Vec::new());
        let goals = self.goals(body, &mut views, &mut |_, _| None)?;
        self.run(body, &goals, &views, seed, outputs)
    }

    /// The matches of a body in which the terms are a row of `table`.
    pub fn matches_within(&mut self, body: &Body, terms: &[Term], table: Arc<Table>, outputs: &[Var]) -> Result<Frame> {
        let (body, mut views) = (&*self.with_sums_unfolded(body, outputs), Vec::new());
        let mut goals = self.goals(body, &mut views, &mut |_, _| None)?;
        goals.lead(&mut views, View::sure(table), terms);
        self.run(body, &goals, &views, Frame::unit(), outputs)
    }

    pub(super) fn run(
        &mut self,
        body: &Body,
        goals: &Goals,
        views: &[View],
        seed: Frame,
        outputs: &[Var],
    ) -> Result<Frame> {
        let mut executor = Executor { totals: self.totals, ..Executor::new(self.cx, &mut self.circuit, views, goals) };
        let matches =
            self.cx.budget.ledger().charge(&body.span, || executor.matches(goals, seed, outputs), |frame| frame.len);
        matches.map_err(|error| error.or_at(&body.span, "while evaluating this"))
    }

    pub fn is_doubtful(&self, id: RelationId) -> bool {
        self.doubtful.get(id.index()) == Some(&true)
    }

    pub fn doubt(&mut self, id: RelationId) -> Option<Doubt> {
        if !self.is_doubtful(id) {
            return None;
        }
        self.doubts.entry(id).or_insert_with(|| (self.doubt)(id)).clone()
    }

    /// Resolves the atoms of a body into `views`. `given` may supply the view of an atom, told if it is negated.
    pub(super) fn goals<'b>(
        &mut self,
        body: &'b Body,
        views: &mut Vec<View>,
        given: &mut dyn FnMut(&Atom, bool) -> Option<usize>,
    ) -> Result<Goals<'b>> {
        self.goals_of(
            &body.literals,
            Goals { list: Vec::new(), joins: vec![false; body.names.len()], led: false, asp: body.asp },
            &[],
            views,
            given,
        )
    }

    fn goals_of<'b>(
        &mut self,
        literals: &'b [Literal],
        mut goals: Goals<'b>,
        globals: &[Var],
        views: &mut Vec<View>,
        given: &mut dyn FnMut(&Atom, bool) -> Option<usize>,
    ) -> Result<Goals<'b>> {
        let (blank, first_slot) = (goals.clone(), views.len());
        let mut seen = vec![false; goals.joins.len()];
        for &var in globals.iter() {
            seen[var] = true;
        }
        for literal in literals {
            let goal = match literal {
                Literal::Atom(atom) | Literal::Not(atom) => {
                    let negated = matches!(literal, Literal::Not(_));
                    if !negated && !atom.exact {
                        for var in atom.vars() {
                            goals.joins[var] |= std::mem::replace(&mut seen[var], true);
                        }
                    }
                    let slot = match (given(atom, negated), self.doubt(atom.relation)) {
                        (Some(slot), _) => slot,
                        (None, Some(Doubt::Cells(cells))) if !negated && atom.tense == Tense::Current => {
                            self.match_cells(atom, &cells, &mut goals, views);
                            continue;
                        }
                        _ => {
                            views.push(self.view_for(atom, literals)?);
                            views.len() - 1
                        }
                    };
                    let pattern = Pattern { slot, terms: atom.terms.clone(), row: atom.row, exact: atom.exact };
                    if negated { Goal::Absent(pattern) } else { Goal::Match(pattern) }
                }
                Literal::Test(test) => Goal::Test(test),
                Literal::Assign(var, value) => Goal::Assign(*var, value),
                Literal::Range(var, bounds, span) => Goal::Range(*var, bounds, span),
                Literal::Aggregate(aggregate) => {
                    let elements = aggregate.elements.iter();
                    let elements = elements.map(|e| {
                        self.goals_of(&e.condition, blank.clone(), &aggregate.globals, views, &mut |_, _| None)
                    });
                    Goal::Aggregate(aggregate, elements.collect::<Result<_>>()?)
                }
            };
            goals.list.push(goal);
        }
        unpack(self.cx, &mut goals, views, first_slot..views.len());
        Ok(goals)
    }

    /// Matches an atom cell by cell, so that only the cells it reads multiply its matches.
    fn match_cells(&self, atom: &Atom, cells: &[Option<View>], goals: &mut Goals, views: &mut Vec<View>) {
        let (row, mut terms, before) =
            (atom.row.unwrap_or_else(|| goals.fresh()), atom.terms.clone(), goals.list.len());
        let mut add = |view: View, terms, row| {
            goals.list.push(Goal::Match(Pattern { slot: views.len(), terms, row, exact: atom.exact }));
            views.push(view);
            goals.list.len() - before
        };
        let mut added = 0;
        for (term, cell) in terms.iter_mut().zip(cells).filter(|(term, _)| **term != Term::Any) {
            if let Some(cell) = cell {
                added = add(cell.clone(), vec![Term::Var(row), std::mem::replace(term, Term::Any)], None);
            }
        }
        if added == 0 || terms.iter().any(|&term| term != Term::Any) {
            add(View::sure(self.cx.database.table(atom.relation).clone()), terms, Some(row));
        }
    }

    /// A view that has at least the facts that an atom can match, in at least the columns that it reads.
    fn view_for(&mut self, atom: &Atom, literals: &[Literal]) -> Result<View> {
        let id = atom.relation;
        if let (Some(Doubt::Cells(_)), Tense::Current) = (self.doubt(id), atom.tense) {
            let read: Vec<Var> = (0..atom.terms.len()).filter(|&column| atom.terms[column] != Term::Any).collect();
            let mut body = Body::all_of(id, atom.terms.len(), &atom.span);
            let terms =
                (0..atom.terms.len()).map(|column| if read.contains(&column) { Term::Var(column) } else { Term::Any });
            body.literals = vec![Literal::Atom(Atom::new(id, terms.collect(), &atom.span))];
            return Ok(spread_out(self.matches(&body, &read)?.distinct(&mut self.circuit), atom.terms.len()));
        }
        match self.demanded(atom, literals)? {
            Some(view) => Ok(view),
            None => self.view(id, atom.tense),
        }
    }

    /// All facts of a relation.
    pub fn view(&mut self, id: RelationId, tense: Tense) -> Result<View> {
        if let Some(view) = self.views.get(&(id, tense)) {
            return Ok(view.clone());
        }
        let (program, stored) = (self.cx.program, self.cx.database.table(id));
        let before = self.cx.database.before.get(id.index());
        let original = |row: u32| (row as usize) < stored.len();
        let view = match (self.doubt(id), tense) {
            (Some(Doubt::Rows(view)), Tense::Current) => view,
            (None, Tense::Current) if program.relation(id).derived => return self.derived(id),
            (_, Tense::Original) => View::sure(before.unwrap_or(stored).clone()),
            (None, Tense::Deleted | Tense::Inserted) if before.is_some() => {
                let before = before.unwrap_or(stored);
                let (facts, without) = if tense == Tense::Inserted { (stored, before) } else { (before, stored) };
                View::sure(facts.clone())
                    .map(|row, lit| if without.find(&facts.row(row)).is_none() { lit } else { Lit::FALSE })
            }
            (None, Tense::Current) => View::sure(stored.clone()),
            (Some(Doubt::Rows(View { table, lits: Lits::Counted(first, values) })), Tense::Deleted)
                if table.len() == stored.len() =>
            {
                View { table, lits: Lits::Counted(!first, values) }
            }
            (Some(Doubt::Rows(view)), Tense::Deleted) => {
                view.map(|row, lit| if original(row) { !lit } else { Lit::FALSE })
            }
            (Some(Doubt::Rows(view)), _) if view.table.len() > stored.len() => {
                view.map(|row, lit| if original(row) { Lit::FALSE } else { lit })
            }
            (Some(Doubt::Cells(_)), _) => self.changed(id, tense)?,
            _ => View::sure(Arc::new(Table::empty(stored.arity()))),
        };
        self.views.insert((id, tense), view.clone());
        Ok(view)
    }

    /// The facts of a relation with changeable cells: all that can be there, or those that go or come.
    fn changed(&mut self, id: RelationId, tense: Tense) -> Result<View> {
        let (stored, span) = (self.cx.database.table(id), &self.cx.program.relation(id).span);
        let columns: Vec<Var> = (0..stored.arity()).collect();
        let terms: Vec<Term> = columns.iter().copied().map(Term::Var).collect();
        let mut body = Body::all_of(id, columns.len(), span);
        let original = Atom { tense: Tense::Original, exact: true, ..Atom::new(id, terms.clone(), span) };
        if tense != Tense::Deleted {
            if tense == Tense::Inserted {
                body.literals.push(Literal::Not(original));
            }
            return Ok(View::of(self.matches(&body, &columns)?.arranged(&terms).distinct(&mut self.circuit)));
        }
        let row = body.fresh();
        body.literals.push(Literal::Atom(Atom { row: Some(row), ..original }));
        let mut staying = self.matches(&body, &[row])?.distinct(&mut self.circuit);
        let mut gone = vec![Lit::TRUE; stored.len()];
        for (lit, row) in staying.take_lits(&mut self.circuit).into_iter().zip(staying.column(row)) {
            gone[row.as_row() as usize] = !lit;
        }
        Ok(View::new(stored.clone(), gone))
    }

    fn derived(&mut self, id: RelationId) -> Result<View> {
        let (program, database) = (self.cx.program, self.cx.database);
        let cached =
            |evaluator: &Self, id| if evaluator.is_doubtful(id) { None } else { database.derived().get(&id).cloned() };
        if let Some(table) = cached(self, id) {
            return Ok(View::sure(table));
        }
        let is_known = |number: usize| {
            let stratum = &program.strata[number];
            let id = stratum.relations[0];
            let given = stratum.guesses && self.is_doubtful(id) && (self.doubt)(id).is_some();
            given
                || stratum.rules.is_empty()
                || self.views.contains_key(&(id, Tense::Current))
                || cached(self, id).is_some()
        };
        let mut numbers = program.strata_for([id], is_known);
        // Where constants might be pushed into recursion, the rules ask for what they read. Otherwise that comes first.
        let is_lazy = self.may_demand() && self.traits()[id.index()].reaches_recursion;
        if is_lazy {
            numbers.retain(|&number| number == program.relation(id).stratum);
        }
        for stratum in numbers.into_iter().map(|number| &program.strata[number]) {
            let views =
                if is_lazy { self.deeper(|evaluator| evaluator.evaluate(stratum))? } else { self.evaluate(stratum)? };
            for (&id, view) in stratum.relations.iter().zip(views) {
                if !self.is_doubtful(id) {
                    database.derived().insert(id, view.table.clone());
                }
                self.views.insert((id, Tense::Current), view);
            }
        }
        Ok(self.views.get(&(id, Tense::Current)).cloned().unwrap_or_else(|| View::sure(database.table(id).clone())))
    }
}
