//! Normalises a denial about two facts, and finds the ground form that fits it, however it is spelled.
//!
//! What the denial says of each fact alone is evaluated first, as a filter. What it says of both becomes comparisons
//! between columns. The form is then read off those columns, since it depends on the data: `I != J` only says that
//! the facts differ if no two have the same `I`, and `not B = C` is `B != C` only where there is no null.

mod placed;
mod sides;

pub(crate) use placed::{Member, Placed};

use self::sides::{Sides, joins};
use crate::collections::bulk::{self, threshold};
use crate::diagnostic::Result;
use crate::eval::{Compared, Evaluator, Frame};
use crate::program::{Atom, Body, Comparison, Literal, RelationId, Shape, Tense, Var};
use crate::store::{ValueId, first_equal};

/// Between tables with no more rows than this, pairs are simply listed.
const FEW_ROWS: usize = threshold(100, 3);

pub(crate) enum Pairs {
    /// A dependency or an order on the matches of a frame.
    Shaped {
        shape: Shape,
        frame: Frame,
        relation: RelationId,
        row: Var,
    },
    Placed(Box<Placed>),
}

/// A test between the two facts: all comparisons of some alternative hold.
type Condition = Vec<Vec<Compared>>;

/// The evaluated sides of a denial, with one match for each fact, in the order of their rows.
struct Normal {
    frames: [Frame; 2],
    relations: [RelationId; 2],
    rows: [Var; 2],
    keys: Vec<Compared>,
    conditions: Vec<Condition>,
    /// Whether both sides have the same facts in the same groups.
    is_symmetric: bool,
    /// Whether a fact is never paired with itself.
    is_distinct: bool,
}

impl Pairs {
    /// None unless the body has just two positive atoms that are anchors, and compares them in ways that have a form.
    /// No other literal may be in doubt.
    pub fn new(evaluator: &mut Evaluator, body: &Body, is_anchor: impl Fn(&Atom) -> bool) -> Result<Option<Self>> {
        let anchors = body.literals.iter().enumerate().filter_map(|(at, literal)| match literal {
            Literal::Atom(atom) if is_anchor(atom) => Some((at, atom)),
            _ => None,
        });
        let [(first, a), (second, b)] = anchors.collect::<Vec<_>>()[..] else { return Ok(None) };
        for atom in [a, b] {
            if atom.tense != Tense::Current
                || atom.row.is_some()
                || atom.exact
                || evaluator.view(atom.relation, atom.tense)?.table.len() <= FEW_ROWS
            {
                return Ok(None);
            }
        }
        let Some(sides) = Sides::new(body, [first, second]) else { return Ok(None) };
        // A side may fail on a fact that has no partner. If the fault is real, listing the pairs meets it too.
        let normal = Normal::new(evaluator, body, &sides)
            .or_else(|error| if error.is_stopped() { Err(error) } else { Ok(None) });
        let Some(mut normal) = normal? else { return Ok(None) };
        normal.simplify();
        evaluator.cx.budget.check()?;
        Ok(match normal.shaped() {
            Some(shaped) => Some(shaped),
            None => Placed::new(normal, evaluator.cx)?.map(|placed| Self::Placed(Box::new(placed))),
        })
    }
}

/// The one comparison that a condition is, if so.
fn single(condition: &Condition) -> Option<&Compared> {
    match &condition[..] {
        [all] if all.len() == 1 => all.first(),
        _ => None,
    }
}

fn is_on_one_column(compared: &Compared) -> bool {
    compared.columns[0] == compared.columns[1]
}

fn is_strict(op: Comparison) -> bool {
    matches!(op, Comparison::Less | Comparison::Greater)
}

fn is_difference(op: Comparison) -> bool {
    matches!(op, Comparison::Unequal | Comparison::IsNot)
}

/// Whether one comparison is the other with the two facts exchanged.
fn mirrors(a: &Compared, b: &Compared) -> bool {
    a.op == b.op.flipped() && a.or_null == b.or_null && a.columns[0] == b.columns[1] && a.columns[1] == b.columns[0]
}

impl Normal {
    fn new(evaluator: &mut Evaluator, body: &Body, sides: &Sides) -> Result<Option<Self>> {
        let mut frames = [Frame::default(), Frame::default()];
        for (side, frame) in frames.iter_mut().enumerate() {
            *frame = evaluator.matches(&sides.bodies[side], &sides.outputs(side))?;
            if frame.len == 0 || !in_order_of_rows(frame, sides.rows[side]) {
                return Ok(None);
            }
        }
        let key = |&var: &Var| {
            let op = if joins(body, var) { Comparison::Equal } else { Comparison::Is };
            Compared::new(frames.each_ref().map(|frame| frame.column(var).to_vec()), op, false)
        };
        let (mut keys, mut conditions): (Vec<_>, _) = (sides.shared.iter().map(key).collect(), Vec::new());
        for test in &sides.tests {
            let separated = evaluator.cx.separate(test, body.asp, frames.each_ref())?;
            let Some(mut condition) = separated.filter(|test| test.is_exact).map(|test| test.alternatives) else {
                return Ok(None);
            };
            if single(&condition).is_some_and(Compared::is_key) {
                keys.append(&mut condition[0]);
            } else {
                conditions.push(condition);
            }
        }
        let is_symmetric = sides.relations[0] == sides.relations[1]
            && frames[0].column(sides.rows[0]) == frames[1].column(sides.rows[1])
            && keys.iter().all(is_on_one_column);
        Ok(Some(Self {
            frames,
            relations: sides.relations,
            rows: sides.rows,
            keys,
            conditions,
            is_symmetric,
            is_distinct: false,
        }))
    }

    /// Whether the conditions say the same with the two facts exchanged, if one is left out.
    fn is_mirrored_without(&self, left_out: Option<usize>) -> bool {
        let others = || {
            self.conditions.iter().enumerate().filter(|(at, _)| Some(*at) != left_out).map(|(_, other)| single(other))
        };
        self.is_symmetric && others().all(|a| a.is_some_and(|a| others().flatten().any(|b| mirrors(a, b))))
    }

    fn simplify(&mut self) {
        // If all else is symmetric, `A < B` only picks one of the two ways round.
        for at in 0..self.conditions.len() {
            if single(&self.conditions[at]).is_some_and(|compared| is_strict(compared.op) && is_on_one_column(compared))
                && self.is_mirrored_without(Some(at))
            {
                self.conditions[at][0][0].op = Comparison::Unequal;
            }
        }
        if let Some(at) = self
            .conditions
            .iter()
            .position(|condition| single(condition).is_some_and(|compared| self.tells_facts_apart(compared)))
        {
            self.conditions.remove(at);
            self.is_distinct = true;
        }
    }

    /// Whether a comparison holds exactly of different facts.
    fn tells_facts_apart(&self, compared: &Compared) -> bool {
        if !is_difference(compared.op)
            || self.relations[0] != self.relations[1]
            || compared.columns.iter().any(|column| column.contains(&ValueId::NULL))
        {
            return false;
        }
        if self.is_symmetric && is_on_one_column(compared) {
            let column = &compared.columns[0];
            return first_equal(&[column], column.len()).into_iter().eq(0..column.len() as u32);
        }
        let (values, rows) =
            (compared.columns.concat(), [0, 1].map(|side| self.frames[side].column(self.rows[side])).concat());
        first_equal(&[&values], values.len()) == first_equal(&[&rows], rows.len())
    }

    /// None unless it is a dependency or an order. If it is, this takes the data out.
    fn shaped(&mut self) -> Option<Pairs> {
        let tests: Vec<&Compared> = self.conditions.iter().map(single).collect::<Option<_>>()?;
        if !self.is_symmetric || !tests.iter().all(|test| is_on_one_column(test)) {
            return None;
        }
        // The columns of the frame are the keys, then what is compared, and then the rows.
        let mut columns: Vec<Vec<ValueId>> = Vec::new();
        let (left, next) = ((0..self.keys.len()).collect(), self.keys.len());
        let shape = match tests[..] {
            [] if self.is_distinct => Shape::Dependency { left, right: vec![next], key: true },
            [test] if is_difference(test.op) && (self.is_distinct || !test.or_null) => {
                columns.push(classes(test));
                Shape::Dependency { left, right: vec![next], key: false }
            }
            [a, b]
                if [a, b].iter().all(|test| test.op.is_order() && !test.or_null)
                    && (is_strict(a.op) || is_strict(b.op)) =>
            {
                let [a, b] = if is_strict(b.op) { [a, b] } else { [b, a] };
                columns.extend([a.columns[0].clone(), b.columns[0].clone()]);
                Shape::Order { group: left, tests: [(next, a.op), (next + 1, b.op)] }
            }
            _ => return None,
        };
        let mut frame = std::mem::take(&mut self.frames[0]);
        columns.splice(0..0, self.keys.iter().map(classes));
        columns.push(frame.column(self.rows[0]).to_vec());
        (frame.vars, frame.columns) = ((0..columns.len()).collect(), columns);
        Some(Pairs::Shaped { shape, row: frame.vars.len() - 1, frame, relation: self.relations[0] })
    }
}

/// The column of a comparison for equality, such that it holds or fails as it would on a null that joins with nothing.
fn classes(compared: &Compared) -> Vec<ValueId> {
    let column = &compared.columns[0];
    let null_is_value = matches!(compared.op, Comparison::Is | Comparison::IsNot);
    if !null_is_value && !compared.or_null {
        return column.clone();
    }
    let first = first_equal(&[column], column.len());
    bulk::tabulate(column.len(), |row| {
        ValueId::from_row(if column[row].is_null() && !null_is_value { row as u32 } else { first[row] })
    })
}

/// Sorts matches by a variable for a row, and merges equal ones. False if a row has several different matches.
fn in_order_of_rows(frame: &mut Frame, row: Var) -> bool {
    let rows = frame.column(row);
    if !rows.is_sorted_by(|a, b| a < b) {
        let runs = bulk::runs(frame.len, |at| (rows[at].0, at as u32));
        let is_uniform = |run: &[u32]| {
            frame.columns.iter().all(|column| run.iter().all(|&at| column[at as usize] == column[run[0] as usize]))
        };
        if !runs.iter().all(is_uniform) {
            return false;
        }
        *frame = frame.select(&runs.iter().map(|run| run[0]).collect::<Vec<_>>());
    }
    true
}
