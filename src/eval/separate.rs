//! Reads a test between two sets of matches as comparisons of a column of the one with a column of the other.
//!
//! Terms are moved across until each side reads one set, so `U - T < 5` compares `U` with `T + 5`, and `#abs` becomes two
//! comparisons. That is exact for numbers, and for dates that are moved by whole days. Since types are those of the
//! values, it is checked on the values.

use super::{Context, Frame};
use crate::collections::bulk::{self, CHUNK, try_in_chunks};
use crate::collections::kdtree::{DIMENSIONS, Point};
use crate::collections::lists::Lists;
use crate::diagnostic::{Result, Span};
use crate::program::{Comparison, Expr, Operator, Test};
use crate::store::{Dictionary, IdRange, ValueId, first_equal, ranks};

/// The length of an ISO instant in whole seconds, and in microseconds.
const SECONDS: usize = 19;
const MICROSECONDS: usize = 26;

/// Holds of a left and a right match if `left op right` does.
#[derive(Clone, Debug)]
pub(crate) struct Compared {
    pub columns: [Vec<ValueId>; 2],
    pub op: Comparison,
    /// Whether it also holds if either is null, as a negated test does.
    pub or_null: bool,
}

pub(crate) struct Separated {
    /// The test holds if all comparisons of some alternative do.
    pub alternatives: Vec<Vec<Compared>>,
    /// If not, they may hold where the test does not.
    pub is_exact: bool,
}

/// An operand of a sum.
#[derive(Clone, Copy)]
struct Summand<'e> {
    expr: &'e Expr,
    is_added: bool,
    /// The set of matches that it reads. Constants go with the right one.
    side: usize,
}

/// What the values of an operand are, nulls aside.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Numbers { are_whole: bool },
    Texts { longest: usize },
}

fn negation(op: Comparison) -> Comparison {
    match op {
        Comparison::Equal => Comparison::Unequal,
        Comparison::Unequal => Comparison::Equal,
        Comparison::Less => Comparison::AtLeast,
        Comparison::AtMost => Comparison::Greater,
        Comparison::Greater => Comparison::AtMost,
        Comparison::AtLeast => Comparison::Less,
        Comparison::Is => Comparison::IsNot,
        Comparison::IsNot => Comparison::Is,
    }
}

impl Compared {
    pub fn new(columns: [Vec<ValueId>; 2], op: Comparison, or_null: bool) -> Self {
        let or_null = or_null && columns.iter().any(|column| column.contains(&ValueId::NULL));
        Self { columns, op, or_null }
    }

    /// Whether it can be decided by grouping.
    pub fn is_key(&self) -> bool {
        matches!(self.op, Comparison::Equal | Comparison::Is) && !self.or_null
    }

    /// For each match of either side, a number such that the comparison `op` holds exactly if the left one is lower.
    fn coordinates(&self, op: Comparison, dictionary: &Dictionary) -> [Vec<u32>; 2] {
        const TOP: u32 = 1 << 31;
        let [left, right] = &self.columns;
        let ranks = if left == right { ranks(left, dictionary) } else { ranks(&self.columns.concat(), dictionary) };
        let is_falling = matches!(op, Comparison::Greater | Comparison::AtLeast);
        let allows_equal = matches!(op, Comparison::AtMost | Comparison::AtLeast);
        let null_is_value = matches!(self.op, Comparison::Is | Comparison::IsNot);
        let side = |column: &[ValueId], ranks: &[u32], is_right: bool| {
            bulk::tabulate(column.len(), |row| {
                if column[row].is_null() && !null_is_value {
                    return if self.or_null == is_right { u32::MAX } else { 0 };
                }
                let rank = ranks[row].min(TOP);
                1 + u32::from(is_right && allows_equal) + if is_falling { TOP - rank } else { rank }
            })
        };
        [side(left, &ranks, false), side(right, &ranks[ranks.len() - right.len()..], true)]
    }
}

/// A point for each match of either side, such that all the comparisons hold exactly if the left point is below the
/// right one. Each is an order on the columns of a comparison, and there is at most one for each dimension.
pub(crate) fn points(orders: &[(&Compared, Comparison)], lens: [usize; 2], dictionary: &Dictionary) -> [Vec<Point>; 2] {
    let mut points = [vec![[0; DIMENSIONS]; lens[0]], vec![[1; DIMENSIONS]; lens[1]]];
    for (dimension, &(compared, op)) in orders.iter().enumerate() {
        for (points, coordinates) in points.iter_mut().zip(compared.coordinates(op, dictionary)) {
            for (point, coordinate) in points.iter_mut().zip(coordinates) {
                point[dimension] = coordinate;
            }
        }
    }
    points
}

/// The matches that agree on all keys, in ascending order. Those of the right side are numbered after the left ones.
pub(crate) fn joint_groups(keys: &[Compared], lens: [usize; 2]) -> Lists<u32> {
    let (len, columns): (_, Vec<_>) = (lens[0] + lens[1], keys.iter().map(|key| key.columns.concat()).collect());
    let numbers = match &columns[..] {
        [only] if IdRange::of(only).suits_words(len) => only.iter().map(|id| id.0).collect(),
        _ => first_equal(&columns.iter().map(Vec::as_slice).collect::<Vec<_>>(), len),
    };
    let mut rows: Vec<u32> = (0..len as u32).collect();
    for (key, column) in keys.iter().zip(&columns) {
        if key.op == Comparison::Equal && column.contains(&ValueId::NULL) {
            rows.retain(|&row| !column[row as usize].is_null());
        }
    }
    bulk::runs(rows.len(), |at| (numbers[rows[at] as usize], rows[at]))
}

fn reads_only(expr: &Expr, frame: &Frame) -> bool {
    expr.vars().iter().all(|var| frame.vars.contains(var))
}

/// Adds the operands of a sum. False if one of them reads both sides.
fn summands<'e>(expr: &'e Expr, is_added: bool, frames: [&Frame; 2], all: &mut Vec<Summand<'e>>) -> bool {
    if let Some(side) = [1, 0].into_iter().find(|&side| reads_only(expr, frames[side])) {
        all.push(Summand { expr, is_added, side });
        return true;
    }
    let Expr::Binary(op @ (Operator::Add | Operator::Subtract), operands, _) = expr else { return false };
    summands(&operands[0], is_added, frames, all)
        && summands(&operands[1], is_added == (*op == Operator::Add), frames, all)
}

/// Adds up operands, starting with one that is added, since a date cannot be negated.
fn total(mut summands: Vec<Summand>, span: &Span) -> Expr {
    summands.sort_by_key(|summand| !summand.is_added);
    let step = |sum: Expr, summand: &Summand| {
        let op = if summand.is_added { Operator::Add } else { Operator::Subtract };
        Expr::Binary(op, Box::new([sum, summand.expr.clone()]), span.clone())
    };
    match summands.split_first() {
        Some((first, rest)) if first.is_added => rest.iter().fold(first.expr.clone(), step),
        _ => summands.iter().fold(Expr::Const(ValueId::from_row(0)), step),
    }
}

impl Context<'_> {
    /// The value of an expression in each match.
    pub(super) fn column(&self, expr: &Expr, frame: &Frame) -> Result<Vec<ValueId>> {
        if let Some(var) = expr.var() {
            return Ok(frame.column(var).to_vec());
        }
        let values = try_in_chunks(frame.len, CHUNK, &|rows| {
            self.budget.check()?;
            rows.map(|row| self.value(expr, &|var| frame.column(var)[row as usize])).collect::<Result<Vec<_>>>()
        })?;
        Ok(values.concat())
    }

    /// None if the test cannot be separated. It is evaluated on matches that may have no partner, so an error other
    /// than a stop is no error of the program, and gives none too.
    pub(crate) fn separate(&self, test: &Test, asp: bool, frames: [&Frame; 2]) -> Result<Option<Separated>> {
        self.try_to_separate(test, asp, frames).or_else(|error| if error.is_stopped() { Err(error) } else { Ok(None) })
    }

    fn try_to_separate(&self, test: &Test, asp: bool, frames: [&Frame; 2]) -> Result<Option<Separated>> {
        let op = if test.negated { negation(test.op) } else { test.op };
        let sees_null = matches!(op, Comparison::Is | Comparison::IsNot);
        if asp && sees_null {
            return Ok(None);
        }
        let (or_null, [a, b]) = (test.negated && !asp && !sees_null, &test.sides);
        for (left, op, right) in [(a, op, b), (b, op.flipped(), a)] {
            if reads_only(left, frames[0]) && reads_only(right, frames[1]) {
                let compared =
                    Compared::new([self.column(left, frames[0])?, self.column(right, frames[1])?], op, or_null);
                return Ok(Some(Separated { alternatives: vec![vec![compared]], is_exact: true }));
            }
        }
        if sees_null {
            return Ok(None);
        }
        // `|x| < c` is `x < c` and `-x < c`; and `|x| > c` is either of the two with `>`.
        let (value, op, bound, signs): (_, _, _, &[bool]) = match (a, b) {
            (Expr::Abs(inner, _), _) if op.is_order() => (&**inner, op, b, &[true, false]),
            (_, Expr::Abs(inner, _)) if op.is_order() => (&**inner, op.flipped(), a, &[true, false]),
            _ => (a, op, b, &[true]),
        };
        let (mut comparisons, mut is_exact) = (Vec::new(), true);
        for &sign in signs {
            let mut all = Vec::new();
            if !summands(value, sign, frames, &mut all) || !summands(bound, false, frames, &mut all) {
                return Ok(None);
            }
            let Some(moved) = self.moved(all, op, test, frames)? else { return Ok(None) };
            is_exact &= moved.is_exact;
            comparisons.push(Compared::new(moved.columns, moved.op, or_null));
        }
        let alternatives = if matches!(op, Comparison::Greater | Comparison::AtLeast) {
            comparisons.into_iter().map(|compared| vec![compared]).collect()
        } else {
            vec![comparisons]
        };
        Ok(Some(Separated { alternatives, is_exact }))
    }

    /// Turns `sum op 0` into a comparison of the two sides.
    fn moved(
        &self,
        mut summands: Vec<Summand>,
        mut op: Comparison,
        test: &Test,
        frames: [&Frame; 2],
    ) -> Result<Option<Moved>> {
        // Each operand must have one kind of value, so that one pair of matches shows if the test makes sense.
        let (mut kinds, mut has_null) = (Vec::new(), frames.map(|frame| vec![false; frame.len]));
        for summand in &summands {
            let column = self.column(summand.expr, frames[summand.side])?;
            let Some(kind) = self.kind(&column) else { return Ok(None) };
            kinds.push(kind);
            for (has_null, value) in has_null[summand.side].iter_mut().zip(column) {
                *has_null |= value.is_null();
            }
        }
        let [Some(left), Some(right)] = has_null.each_ref().map(|nulls| nulls.iter().position(|&null| !null)) else {
            return Ok(None);
        };
        let sample = |var| {
            if frames[1].vars.contains(&var) { frames[1].column(var)[right] } else { frames[0].column(var)[left] }
        };
        let is_comparable = |a: ValueId, b: ValueId| !a.is_null() && !b.is_null() && a.is_number() == b.is_number();
        if !is_comparable(self.value(&test.sides[0], &sample)?, self.value(&test.sides[1], &sample)?) {
            return Ok(None);
        }
        let longest = kinds
            .iter()
            .filter_map(|kind| if let Kind::Texts { longest } = kind { Some(*longest) } else { None })
            .max();
        let is_exact =
            longest.is_none_or(|longest| longest <= SECONDS && !kinds.contains(&Kind::Numbers { are_whole: false }));
        if longest > Some(MICROSECONDS) {
            return Ok(None);
        }

        let flips = !summands.iter().any(|summand| summand.side == 0 && summand.is_added);
        for summand in &mut summands {
            summand.is_added ^= flips ^ (summand.side == 1);
        }
        if flips {
            op = op.flipped();
        }
        // Adding nothing spells a date as sums do, and turns any other text into null.
        let (zero, mut summands) = (Expr::Const(ValueId::from_row(0)), summands.to_vec());
        if longest.is_some() {
            summands.extend([0, 1].map(|side| Summand { expr: &zero, is_added: false, side }));
        }
        let mut columns = [Vec::new(), Vec::new()];
        for (side, column) in columns.iter_mut().enumerate() {
            let own = summands.iter().copied().filter(|summand| summand.side == side).collect();
            *column = self.column(&total(own, &test.span), frames[side])?;
            if column.iter().zip(&has_null[side]).any(|(value, &has_null)| value.is_null() != has_null) {
                return Ok(None);
            }
        }
        // A date that is moved by part of a day is rounded, so the border must count as inside.
        let op = match op {
            _ if is_exact => op,
            Comparison::Less => Comparison::AtMost,
            Comparison::Greater => Comparison::AtLeast,
            Comparison::Equal | Comparison::AtMost | Comparison::AtLeast => op,
            Comparison::Unequal | Comparison::Is | Comparison::IsNot => return Ok(None),
        };
        Ok(is_comparable(columns[0][left], columns[1][right]).then_some(Moved { columns, op, is_exact }))
    }

    /// None if the values are mixed.
    fn kind(&self, column: &[ValueId]) -> Option<Kind> {
        let mut values = column.iter().copied().filter(|value| !value.is_null());
        if values.clone().all(ValueId::is_number) {
            let is_whole = |value: ValueId| {
                value.as_small().is_some() || self.dictionary.as_number(value).is_some_and(|number| number.scale() == 0)
            };
            return Some(Kind::Numbers { are_whole: values.all(is_whole) });
        }
        let longest = values.try_fold(0, |longest, value| Some(self.dictionary.as_text(value)?.len().max(longest)))?;
        Some(Kind::Texts { longest })
    }
}

struct Moved {
    columns: [Vec<ValueId>; 2],
    op: Comparison,
    is_exact: bool,
}
