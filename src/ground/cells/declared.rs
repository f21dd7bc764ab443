//! The domains and costs that a `#changeable` declares.
//!
//! A statement's body is evaluated once for each distinct combination of the cells that it reads, not for each row. A
//! range stays a pair of bounds if its cost is constant or grows with the distance from the old value.

use super::super::marks::{Mark, not_positive};
use crate::collections::lists::Lists;
use crate::diagnostic::{Result, Span};
use crate::eval::{Context, Evaluator, Frame};
use crate::program::{Atom, Body, Changeable, Comparison, Expr, Literal, Operator, RelationId, Tense, Term, Test, Var};
use crate::store::{NO_ROW, Number, ValueId, first_equal};
use rayon::prelude::*;

/// Consecutive whole numbers, or one value of any kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Run {
    One(ValueId),
    Wholes(i128, i128),
}

impl Run {
    pub fn size(self) -> u128 {
        match self {
            Self::One(_) => 1,
            Self::Wholes(low, high) => (high - low + 1).max(0) as u128,
        }
    }

    pub fn member(self, cx: Context, index: u128) -> ValueId {
        match self {
            Self::One(value) => value,
            Self::Wholes(low, _) => cx.whole(low + index as i128),
        }
    }
}

/// The domains that one `#changeable` gives. Each is a list of *entries*, which are matches of its body.
pub(super) struct Declared {
    statement: Changeable,
    /// Its first atom, which picks the facts.
    atom: Atom,
    /// For each row of the table, the number of its list; `NO_ROW` if the statement does not apply.
    keys: Vec<u32>,
    /// Rows of `frame`, in the order of their values' ids.
    lists: Lists<u32>,
    frame: Frame,
    /// The variables with the bounds, if the entries are ranges.
    bounds: Option<[Var; 2]>,
    /// Whether the cost depends on the new value.
    pub graded: bool,
    /// No change costs less. None if there is no change to make.
    pub cheapest: Option<Number>,
}

/// What a cell may become when nothing is declared: any value of its column but null, at cost 1.
pub(super) fn default_statement(cx: Context, id: RelationId, column: usize) -> Changeable {
    let relation = cx.program.relation(id);
    let (new, row, span) = (0, 1, &relation.span);
    let atom = |term: Term| {
        Atom::new(id, (0..relation.arity()).map(|at| if at == column { term } else { Term::Any }).collect(), span)
    };
    let literals = vec![
        Literal::Atom(Atom { row: Some(row), ..atom(Term::Any) }),
        Literal::Atom(Atom { tense: Tense::Original, ..atom(Term::Var(new)) }),
        not_null(new, span),
    ];
    let body = Body { literals, names: vec![String::new(); 2], asp: false, span: span.clone() };
    Changeable { relation: id, column, body, row, new: Term::Var(new), cost: Expr::Const(ValueId::from_row(1)) }
}

pub(super) fn not_null(var: Var, span: &Span) -> Literal {
    Literal::Test(Test {
        op: Comparison::IsNot,
        sides: [Expr::Var(var), Expr::Const(ValueId::NULL)],
        negated: false,
        span: span.clone(),
    })
}

/// How many literals of a body have a variable.
fn mentions(body: &Body, var: Var) -> usize {
    body.literals.iter().filter(|literal| literal.needs().contains(&var) || literal.binds().contains(&var)).count()
}

/// Whether an expression is `a * d + b`, where `d` is a product of `#abs(Old - New)` and squares of that difference.
fn grows_with_distance(cost: &Expr, old: Var, new: Var) -> bool {
    /// How many factors are the signed difference; none if the new value occurs in any other way.
    fn signed(expr: &Expr, pair: [Var; 2]) -> Option<usize> {
        match expr {
            _ if !expr.vars().contains(&pair[1]) => Some(0),
            Expr::Abs(inner, _) => signed(inner, pair).map(|_| 0),
            Expr::Binary(Operator::Multiply, sides, _) => Some(signed(&sides[0], pair)? + signed(&sides[1], pair)?),
            Expr::Binary(Operator::Subtract, sides, _) => {
                let vars = [sides[0].var()?, sides[1].var()?];
                (vars == pair || vars == [pair[1], pair[0]]).then_some(1)
            }
            _ => None,
        }
    }
    let is_free = |expr: &Expr| !expr.vars().contains(&new);
    match cost {
        Expr::Binary(Operator::Add, sides, _) if is_free(&sides[0]) => grows_with_distance(&sides[1], old, new),
        Expr::Binary(Operator::Add | Operator::Divide, sides, _) if is_free(&sides[1]) => {
            grows_with_distance(&sides[0], old, new)
        }
        _ => signed(cost, [old, new]).is_some_and(|factors| factors % 2 == 0),
    }
}

impl Declared {
    /// `marks` has the fixed rows, which get no domain. Fails if any change has a cost that is not positive.
    pub fn new(cx: Context, statement: &Changeable, marks: &[Mark]) -> Result<Self> {
        let Some((Literal::Atom(atom), rest)) = statement.body.literals.split_first() else {
            unreachable!("the body of a `#changeable` starts with its atom")
        };
        let (mut body, new) = (statement.body.with(rest.to_vec()), statement.new.var());

        // Find the cells on which the domain depends. The rest of the body is evaluated apart from the atom, so those
        // that it joins on must be kept from null.
        let is_input = |&var: &Var| mentions(&body, var) > 0 || new == Some(var);
        let mut inputs: Vec<Var> = atom.terms.iter().filter_map(|term| term.var()).filter(is_input).collect();
        inputs.sort_unstable();
        inputs.dedup();
        for &var in &inputs {
            if rest.iter().any(|literal| matches!(literal, Literal::Atom(atom) if atom.terms.contains(&Term::Var(var))))
            {
                body.literals.push(not_null(var, &atom.span));
            }
        }
        let facts = Evaluator::plain(cx)
            .matches(&body.with(vec![Literal::Atom(atom.clone())]), &[&inputs[..], &[statement.row]].concat())?;

        // Find a range that gives the new value and need not be listed.
        let graded = new.is_some_and(|new| statement.cost.vars().contains(&new));
        let old_and_new = atom.terms[statement.column].var().zip(new);
        let by_distance = old_and_new.is_some_and(|(old, new)| grows_with_distance(&statement.cost, old, new));
        let gives_new = |var: Var| new == Some(var) && mentions(&body, var) == 1 && !inputs.contains(&var);
        let is_range = |literal: &Literal| matches!(literal, Literal::Range(var, ..) if gives_new(*var));
        let mut range = if !graded || by_distance { body.literals.iter().position(is_range) } else { None };

        // If its cost turns out not to grow with the distance after all, a second pass lists it.
        loop {
            let mut declared =
                Self { graded, ..Self::evaluate(cx, statement, atom, body.clone(), range, &facts, &inputs)? };
            for (&mark, key) in marks.iter().zip(&mut declared.keys) {
                if mark == Mark::Fixed {
                    *key = NO_ROW;
                }
            }
            if declared.check_costs(cx)? {
                return Ok(declared);
            }
            range = None;
        }
    }

    /// `facts` are the matches of the atom, and `range` is the position in the body of a range that is not listed.
    fn evaluate(
        cx: Context,
        statement: &Changeable,
        atom: &Atom,
        mut body: Body,
        range: Option<usize>,
        facts: &Frame,
        inputs: &[Var],
    ) -> Result<Self> {
        // Facts that agree on the inputs share a list.
        let (numbers, firsts) = facts.groups(inputs);
        let mut keys = vec![NO_ROW; cx.database.table(statement.relation).len()];
        for (row, number) in facts.column(statement.row).iter().zip(numbers) {
            keys[row.as_row() as usize] = number;
        }
        let (mut seed, key) = (facts.select(&firsts), body.fresh());
        seed.keep_only(inputs);
        seed.add(key, (0..firsts.len() as u32).map(ValueId::from_row).collect());

        // An entry has its list, its value or the bounds of its range, and whatever else its cost reads.
        let mut bounds = None;
        if let Some(Literal::Range(_, ends, _)) = range.map(|at| body.literals.remove(at)) {
            let vars = [body.fresh(), body.fresh()];
            body.literals.extend(vars.into_iter().zip(ends).map(|(var, end)| Literal::Assign(var, end)));
            bounds = Some(vars);
        }
        let mut outputs = statement.cost.vars();
        outputs.retain(|&var| !atom.terms.contains(&Term::Var(var)) && Term::Var(var) != statement.new);
        match bounds {
            Some(bounds) => outputs.extend(bounds),
            None => outputs.extend(statement.new.var()),
        }
        outputs.push(key);
        let mut evaluator = Evaluator::plain(cx);
        let frame = evaluator.extend(&body, seed, &outputs)?;
        cx.budget.check()?;
        let frame = frame.distinct(&mut evaluator.circuit);

        cx.budget.check()?;
        let list_of = |entry: u32| (frame.column(key)[entry as usize].as_row(), entry);
        let mut lists = Lists::grouped(firsts.len(), (0..frame.len as u32).map(list_of));
        if bounds.is_none() {
            for list in lists.iter_mut() {
                cx.budget.check()?;
                list.par_sort_by_key(|&entry| frame.value(statement.new, entry as usize));
            }
        }
        let (statement, atom) = (statement.clone(), atom.clone());
        Ok(Self { statement, atom, keys, lists, frame, bounds, graded: false, cheapest: None })
    }

    pub fn applies(&self, row: u32) -> bool {
        !self.entries(row).is_empty()
    }

    fn entries(&self, row: u32) -> &[u32] {
        match self.keys[row as usize] {
            NO_ROW => &[],
            key => &self.lists[key as usize],
        }
    }

    fn run(&self, cx: Context, entry: u32) -> Run {
        let Some(bounds) = self.bounds else { return Run::One(self.frame.value(self.statement.new, entry as usize)) };
        match bounds.map(|var| cx.dictionary.as_number(self.frame.column(var)[entry as usize])) {
            [Some(low), Some(high)] => Run::Wholes(low.ceil(), high.floor()),
            _ => Run::Wholes(1, 0),
        }
    }

    /// The domain of a cell. It may have the old value, and a value more than once.
    pub fn runs<'s>(&'s self, cx: Context<'s>, row: u32) -> impl Iterator<Item = Run> + 's {
        self.entries(row).iter().map(move |&entry| self.run(cx, entry))
    }

    /// How many values those runs have.
    pub fn size(&self, cx: Context, row: u32) -> u128 {
        if self.bounds.is_some() { self.runs(cx, row).map(Run::size).sum() } else { self.entries(row).len() as u128 }
    }

    /// A random value of the domain of a cell, unless the draw falls on an empty range.
    pub fn draw(&self, cx: Context, row: u32, random: &mut fastrand::Rng) -> Option<ValueId> {
        let run = self.run(cx, *random.choice(self.entries(row))?);
        if run.size() == 0 { None } else { Some(run.member(cx, random.u128(..run.size()))) }
    }

    /// The entries that give a cell one value.
    pub fn of_value<'s>(&'s self, cx: Context<'s>, row: u32, value: ValueId) -> impl Iterator<Item = u32> + 's {
        let mut entries = self.entries(row);
        if self.bounds.is_none() {
            let value_of = |&entry: &u32| self.frame.value(self.statement.new, entry as usize);
            entries = &entries[entries.partition_point(|entry| value_of(entry) < value)..];
            entries = &entries[..entries.iter().take_while(|entry| value_of(entry) == value).count()];
        }
        entries.iter().copied().filter(move |&entry| match self.run(cx, entry) {
            Run::One(_) => true,
            Run::Wholes(low, high) => {
                let whole = cx.dictionary.as_number(value).and_then(|number| number.scaled(0));
                whole.is_some_and(|whole| (low..=high).contains(&whole))
            }
        })
    }

    fn stated_cost(&self, cx: Context, row: u32, entry: u32, value: ValueId) -> Result<Option<Number>> {
        let table = cx.database.table(self.statement.relation);
        let get = |var| match self.atom.terms.iter().position(|&term| term == Term::Var(var)) {
            _ if Term::Var(var) == self.statement.new => value,
            Some(column) => table.column(column)[row as usize],
            None => self.frame.column(var)[entry as usize],
        };
        cx.number(&self.statement.cost, &get, None)
    }

    /// Fails if the cost is not positive.
    pub fn cost(&self, cx: Context, row: u32, entry: u32, value: ValueId) -> Result<Number> {
        let cost = match self.stated_cost(cx, row, entry, value)? {
            Some(cost) if cost > Number::ZERO => return Ok(cost),
            Some(cost) => cx.dictionary.number(cost),
            None => ValueId::NULL,
        };
        let Changeable { relation, column, body, .. } = &self.statement;
        let fact = cx.spell(*relation, &cx.database.table(*relation).row(row));
        let name = &cx.program.relation(*relation).columns[*column].name;
        let action = format!("changing column {name} of {fact} to {}", cx.dictionary.value(value));
        Err(not_positive(cx, &action, cost, &body.span))
    }

    /// Checks the costs and finds the cheapest. False if that of a range does not grow with the distance after all.
    fn check_costs(&mut self, cx: Context) -> Result<bool> {
        if let Expr::Const(cost) = self.statement.cost
            && cx.dictionary.as_number(cost) > Some(Number::ZERO)
        {
            if self.frame.len > 0 {
                self.cheapest = cx.dictionary.as_number(cost);
            }
            return Ok(true);
        }
        let olds = cx.database.table(self.statement.relation).column(self.statement.column);
        let mut cheapest = None::<Number>;
        let mut note = |cost: Number| cheapest = Some(cheapest.map_or(cost, |cheapest| cheapest.min(cost)));
        for row in self.rows_with_own_costs(cx) {
            let old = olds[row as usize];
            for &entry in self.entries(row) {
                cx.budget.check()?;
                let ends = match (self.run(cx, entry), cx.dictionary.as_number(old)) {
                    (Run::One(value), _) => [value; 2],
                    (Run::Wholes(low, high), _) if low > high => continue,
                    (Run::Wholes(..), Some(old)) if self.graded => {
                        let Some(least) = self.least_by_distance(cx, row, entry, old) else { return Ok(false) };
                        note(least);
                        continue;
                    }
                    (Run::Wholes(low, high), _) => [low, high].map(|whole| cx.whole(whole)),
                };
                for value in ends.into_iter().filter(|&value| value != old) {
                    note(self.cost(cx, row, entry, value)?);
                }
            }
        }
        self.cheapest = cheapest;
        Ok(true)
    }

    /// One of each set of rows that agree on their list and on all that the cost reads.
    fn rows_with_own_costs(&self, cx: Context) -> Vec<u32> {
        let (statement, table) = (&self.statement, cx.database.table(self.statement.relation));
        let (vars, mut olds) = (statement.cost.vars(), table.column(statement.column).to_vec());
        let uses = |term: Term| vars.iter().filter(|&&var| Term::Var(var) == term).count();
        // Where only the distance counts, whole old values all agree.
        if self.bounds.is_some() && self.graded && uses(self.atom.terms[statement.column]) == uses(statement.new) {
            for old in olds.iter_mut().filter(|old| old.as_small().is_some()) {
                *old = ValueId::from_row(0);
            }
        }
        let keys: Vec<ValueId> = self.keys.iter().copied().map(ValueId).collect();
        let read = (0..table.arity()).filter(|&column| column != statement.column && uses(self.atom.terms[column]) > 0);
        let columns: Vec<&[ValueId]> = read.map(|column| table.column(column)).chain([&olds[..], &keys[..]]).collect();
        let first = first_equal(&columns, table.len());
        (0..table.len() as u32).filter(|&row| first[row as usize] == row).collect()
    }

    /// The cost of the nearest whole numbers, which bounds that of a range whether it has them or not. None unless it
    /// is positive and grows beyond them.
    fn least_by_distance(&self, cx: Context, row: u32, entry: u32, old: Number) -> Option<Number> {
        let cost = |whole| self.stated_cost(cx, row, entry, cx.whole(whole)).ok().flatten();
        let (below, above, further) = (cost(old.ceil() - 1)?, cost(old.floor() + 1)?, cost(old.floor() + 2)?);
        let least = below.min(above);
        (least > Number::ZERO && further.minus(above) >= Number::new(1, 9)).then_some(least)
    }
}
