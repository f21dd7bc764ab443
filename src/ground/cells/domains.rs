//! The values that each cell of a column may take, and their costs.
//!
//! A statement's body is evaluated once for each distinct combination of the cells that it reads, not for each row. A
//! range stays a pair of bounds if its cost is constant or grows with the distance from the old value.

use super::super::marks::{Mark, not_positive};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::{Context, Evaluator, Frame};
use crate::program::{Atom, Body, Changeable, Comparison, Expr, Literal, Operator, RelationId, Tense, Term, Test, Var};
use crate::store::{NO_ROW, Number, ValueId, first_equal};

/// Consecutive whole numbers, or one value of any kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Run {
    One(ValueId),
    Wholes(i128, i128),
}

/// What one `#changeable` offers.
pub(super) struct Offers {
    statement: Changeable,
    /// Its first atom, which picks the facts.
    atom: Atom,
    /// For each row of the table, the number of its list; none if the statement does not apply.
    keys: Vec<u32>,
    /// Matches of `frame`, in the order of their values' ids.
    lists: Lists<u32>,
    frame: Frame,
    /// The variables with the bounds, if the offers are ranges.
    bounds: Option<[Var; 2]>,
    /// Whether the cost depends on the new value of a range.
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

fn not_null(var: Var, span: &crate::diagnostic::Span) -> Literal {
    Literal::Test(Test {
        op: Comparison::IsNot,
        sides: [Expr::Var(var), Expr::Const(ValueId::NULL)],
        negated: false,
        span: span.clone(),
    })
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

impl Offers {
    /// `marks` has the fixed rows, which get no offers. Fails if any change has a cost that is not positive.
    pub fn new(cx: Context, statement: &Changeable, marks: &[Mark]) -> Result<Option<Self>> {
        let Some((Literal::Atom(atom), rest)) = statement.body.literals.split_first() else { return Ok(None) };
        let (mut body, new) = (statement.body.with(rest.to_vec()), statement.new.var());
        let mentions = |body: &Body, var: Var| {
            body.literals.iter().filter(|l| l.needs().contains(&var) || l.binds().contains(&var)).count()
        };
        let mut inputs: Vec<Var> = atom
            .terms
            .iter()
            .filter_map(|term| term.var())
            .filter(|&var| mentions(&body, var) > 0 || new == Some(var))
            .collect();
        inputs.sort_unstable();
        inputs.dedup();
        let joined = |var: &Var| {
            rest.iter().any(|literal| matches!(literal, Literal::Atom(atom) if atom.terms.contains(&Term::Var(*var))))
        };
        body.literals.extend(inputs.iter().filter(|var| joined(var)).map(|&var| not_null(var, &atom.span)));

        let graded = new.is_some_and(|new| statement.cost.vars().contains(&new));
        let shaped = !graded
            || atom.terms[statement.column]
                .var()
                .zip(new)
                .is_some_and(|(old, new)| grows_with_distance(&statement.cost, old, new));
        let is_range = |literal: &Literal| matches!(literal, Literal::Range(var, ..) if new == Some(*var) && mentions(&body, *var) == 1 && !inputs.contains(var));
        let mut ranged = body.literals.iter().position(is_range).filter(|_| shaped);
        let rows = Evaluator::plain(cx)
            .matches(&body.with(vec![Literal::Atom(atom.clone())]), &[&inputs[..], &[statement.row]].concat())?;
        loop {
            let mut offers = Self::evaluate(cx, statement, atom, body.clone(), ranged, &rows, &inputs)?;
            for (_, key) in marks.iter().zip(&mut offers.keys).filter(|(mark, _)| **mark == Mark::Fixed) {
                *key = NO_ROW;
            }
            offers.graded = graded;
            if offers.validate(cx)? {
                return Ok(Some(offers));
            }
            ranged = None;
        }
    }

    fn evaluate(
        cx: Context,
        statement: &Changeable,
        atom: &Atom,
        mut body: Body,
        ranged: Option<usize>,
        rows: &Frame,
        inputs: &[Var],
    ) -> Result<Self> {
        let (numbers, firsts) = rows.groups(inputs);
        let mut keys = vec![NO_ROW; cx.database.table(statement.relation).len()];
        for (row, number) in rows.column(statement.row).iter().zip(numbers) {
            keys[row.as_row() as usize] = number;
        }
        let (mut seed, key) = (rows.select(&firsts), body.fresh());
        seed.keep_only(inputs);
        seed.add(key, (0..firsts.len() as u32).map(ValueId::from_row).collect());
        let mut bounds = None;
        if let Some(Literal::Range(_, ends, _)) = ranged.map(|at| body.literals.remove(at)) {
            bounds = Some(ends.map(|end| {
                let var = body.fresh();
                body.literals.push(Literal::Assign(var, end));
                var
            }));
        }
        let mut outputs: Vec<Var> =
            statement.cost.vars().into_iter().filter(|&var| !atom.terms.contains(&Term::Var(var))).collect();
        outputs.retain(|&var| Some(var) != statement.new.var());
        outputs.extend(bounds.map_or(statement.new.var().into_iter().collect(), Vec::from).into_iter().chain([key]));
        let mut evaluator = Evaluator::plain(cx);
        let frame = evaluator.extend(&body, seed, &outputs)?.distinct(&mut evaluator.circuit);
        let mut order: Vec<u32> = (0..frame.len as u32).collect();
        if bounds.is_none() {
            order.sort_by_key(|&at| frame.value(statement.new, at as usize));
        }
        let lists = Lists::grouped(firsts.len(), order.iter().map(|&at| (frame.column(key)[at as usize].as_row(), at)));
        Ok(Self {
            statement: statement.clone(),
            atom: atom.clone(),
            keys,
            lists,
            frame,
            bounds,
            graded: false,
            cheapest: None,
        })
    }

    pub fn applies(&self, row: u32) -> bool {
        !self.list(row).is_empty()
    }

    /// The offers for a row.
    pub fn list(&self, row: u32) -> &[u32] {
        Some(self.keys[row as usize]).filter(|&key| key != NO_ROW).map_or(&[], |key| &self.lists[key as usize])
    }

    pub fn run(&self, cx: Context, offer: u32) -> Run {
        let Some(bounds) = self.bounds else { return Run::One(self.frame.value(self.statement.new, offer as usize)) };
        let [low, high] = bounds.map(|var| cx.dictionary.as_number(self.frame.column(var)[offer as usize]));
        low.zip(high).map_or(Run::Wholes(1, 0), |(low, high)| Run::Wholes(low.ceil(), high.floor()))
    }

    /// The offers of one value for a row.
    pub fn of_value<'s>(&'s self, cx: Context<'s>, row: u32, value: ValueId) -> impl Iterator<Item = u32> + 's {
        let (list, whole) = (self.list(row), cx.dictionary.as_number(value).and_then(|number| number.scaled(0)));
        let below = |&offer: &u32| matches!(self.run(cx, offer), Run::One(other) if other < value);
        let not_above = move |offer: &u32| !matches!(self.run(cx, *offer), Run::One(other) if other > value);
        list[list.partition_point(below)..].iter().copied().take_while(not_above).filter(move |&offer| {
            match self.run(cx, offer) {
                Run::One(_) => true,
                Run::Wholes(low, high) => whole.is_some_and(|whole| (low..=high).contains(&whole)),
            }
        })
    }

    fn stated_cost(&self, cx: Context, row: u32, offer: u32, value: ValueId) -> Result<Option<Number>> {
        let table = cx.database.table(self.statement.relation);
        let get = |var| match self.atom.terms.iter().position(|&term| term == Term::Var(var)) {
            _ if Term::Var(var) == self.statement.new => value,
            Some(column) => table.column(column)[row as usize],
            None => self.frame.column(var)[offer as usize],
        };
        cx.number(&self.statement.cost, &get, None)
    }

    pub fn cost(&self, cx: Context, row: u32, offer: u32, value: ValueId) -> Result<Number> {
        let cost = self.stated_cost(cx, row, offer, value)?;
        cost.filter(|&cost| cost > Number::ZERO).ok_or_else(|| {
            let Changeable { relation, column, body, .. } = &self.statement;
            let (fact, name) = (
                cx.spell(*relation, &cx.database.table(*relation).row(row)),
                &cx.program.relation(*relation).columns[*column].name,
            );
            let action = format!("changing column {name} of {fact} to {}", cx.dictionary.value(value));
            not_positive(cx, &action, cost.map_or(ValueId::NULL, |cost| cx.dictionary.number(cost)), &body.span)
        })
    }

    /// Checks the costs and finds the cheapest. False if that of a range does not grow with the distance after all.
    fn validate(&mut self, cx: Context) -> Result<bool> {
        let (statement, table) = (&self.statement, cx.database.table(self.statement.relation));
        if let Expr::Const(cost) = statement.cost
            && cx.dictionary.as_number(cost) > Some(Number::ZERO)
        {
            self.cheapest = cx.dictionary.as_number(cost).filter(|_| self.frame.len > 0);
            return Ok(true);
        }
        // Rows that agree on all that the cost reads need only one check. For a distance, whole old values all agree.
        let (olds, vars) = (table.column(statement.column), statement.cost.vars());
        let ranged = self.bounds.is_some() && self.graded;
        let distance_only = ranged
            && vars.iter().filter(|&&var| Term::Var(var) == self.atom.terms[statement.column]).count()
                == vars.iter().filter(|&&var| Term::Var(var) == statement.new).count();
        let alike = |old: &ValueId| if distance_only && old.as_small().is_some() { ValueId::from_row(0) } else { *old };
        let (olds_alike, keys): (Vec<ValueId>, Vec<ValueId>) =
            olds.iter().map(alike).zip(self.keys.iter().copied().map(ValueId)).unzip();
        let read = (0..table.arity())
            .filter(|&c| c != statement.column && self.atom.terms[c].var().is_some_and(|var| vars.contains(&var)));
        let first = first_equal(
            &read.map(|column| table.column(column)).chain([&olds_alike[..], &keys[..]]).collect::<Vec<_>>(),
            table.len(),
        );
        let mut cheapest = None::<Number>;
        for row in (0..table.len() as u32).filter(|&row| first[row as usize] == row) {
            cx.budget.check()?;
            let old = olds[row as usize];
            for &offer in self.list(row) {
                let values = match (self.run(cx, offer), cx.dictionary.as_number(old).filter(|_| ranged)) {
                    (Run::One(value), _) => [value; 2],
                    (Run::Wholes(low, high), _) if low > high => continue,
                    (Run::Wholes(low, high), None) => [low, high].map(|whole| cx.whole(whole)),
                    (Run::Wholes(..), Some(old)) => {
                        // The nearest whole numbers bound the cost, whether the range has them or not.
                        let costs = [old.ceil() - 1, old.floor() + 1, old.floor() + 2]
                            .map(|whole| self.stated_cost(cx, row, offer, cx.whole(whole)));
                        let [Ok(Some(below)), Ok(Some(above)), Ok(Some(further))] = costs else { return Ok(false) };
                        if below.min(above) <= Number::ZERO || further.minus(above) < Number::new(1, 9) {
                            return Ok(false);
                        }
                        cheapest = cheapest.into_iter().chain([below, above]).min();
                        continue;
                    }
                };
                for value in values.into_iter().filter(|&value| value != old) {
                    cheapest = cheapest.into_iter().chain([self.cost(cx, row, offer, value)?]).min();
                }
            }
        }
        self.cheapest = cheapest;
        Ok(true)
    }
}
