//! What `#fixed`, `#weight` and `#insertable` say of the database as it is.

use crate::diagnostic::{Diagnostic, Error, Result, Span};
use crate::eval::{Context, Evaluator, Frame};
use crate::logic::Circuit;
use crate::program::RelationId;
use crate::store::{Number, Table, ValueId};

/// What it takes to delete a fact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    #[default]
    Unmarked,
    Weight(Number),
    Fixed,
}

impl Mark {
    pub fn cost(self) -> Number {
        if let Self::Weight(weight) = self { weight } else { Number::ONE }
    }
}

/// The error for an action, such as "deleting p(1)", whose cost is not a positive number.
pub(super) fn not_positive(cx: Context, action: &str, cost: ValueId, span: &Span) -> Error {
    let error = Diagnostic::error(format!(
        "the cost of {action} must be a positive number, but is {}",
        cx.dictionary.value(cost)
    ));
    error.at(span, "priced here").help("leave such facts out with a condition in the body").into()
}

fn positive(cx: Context, cost: ValueId) -> Option<Number> {
    cx.dictionary.as_number(cost).filter(|&cost| cost > Number::ZERO)
}

/// Tells `mark` what each statement says of a row of the relation; only of `rows`, if given. The highest mark counts.
///
/// Without `weights`, as when nothing is deleted, only `#fixed` is read.
pub(super) fn each_mark(
    cx: Context,
    id: RelationId,
    rows: Option<&[u32]>,
    weights: bool,
    mut mark: impl FnMut(u32, Mark),
) -> Result<()> {
    let mut markings: Vec<_> =
        cx.program.markings.iter().filter(|m| m.relation == id && (weights || m.weight.is_none())).collect();
    markings.sort_by_key(|marking| marking.weight.is_some());
    let mut fixed = hashbrown::HashSet::new();
    if cx.program.is_fixed(id) {
        return Ok(());
    }
    for marking in markings {
        let seed = rows.map_or_else(Frame::unit, |rows| {
            Frame::of(marking.row, rows.iter().map(|&row| ValueId::from_row(row)).collect())
        });
        let outputs: Vec<_> = marking.weight.and_then(|weight| weight.var()).into_iter().chain([marking.row]).collect();
        let matches = Evaluator::plain(cx).extend(&marking.body, seed, &outputs)?;
        for (at, row) in matches.column(marking.row).iter().map(|row| row.as_row()).enumerate() {
            match marking.weight.map(|weight| matches.value(weight, at)).map(|cost| (cost, positive(cx, cost))) {
                None => {
                    fixed.insert(row);
                    mark(row, Mark::Fixed);
                }
                Some((_, Some(weight))) => mark(row, Mark::Weight(weight)),
                Some(_) if fixed.contains(&row) => {}
                Some((cost, None)) => {
                    let action = format!("deleting {}", cx.spell(id, &cx.database.table(id).row(row)));
                    return Err(not_positive(cx, &action, cost, &marking.body.span));
                }
            }
        }
    }
    Ok(())
}

/// The mark of each row; empty if no row has one.
pub(super) fn marks(cx: Context, id: RelationId, weights: bool) -> Result<Vec<Mark>> {
    let mut marks = Vec::new();
    each_mark(cx, id, None, weights, |row, mark| {
        marks.resize(cx.database.table(id).len(), Mark::Unmarked);
        marks[row as usize] = mark.max(marks[row as usize]);
    })?;
    Ok(marks)
}

/// The facts that may be inserted into a relation and are not in it, with their costs.
pub(super) fn insertions(cx: Context, id: RelationId) -> Result<(Table, Vec<Number>)> {
    let stored = cx.database.table(id);
    let (mut facts, mut costs) = (Table::empty(stored.arity()), Vec::<Number>::new());
    for insertable in cx.program.insertables.iter().filter(|insertable| insertable.head.relation == id) {
        let outputs: Vec<_> = insertable.head.vars().chain(insertable.cost.var()).collect();
        let matches = Evaluator::plain(cx).matches(&insertable.body, &outputs)?.distinct(&mut Circuit::default());
        for at in 0..matches.len {
            cx.budget.check()?;
            let (fact, cost) = (matches.tuple(&insertable.head.terms, at), matches.value(insertable.cost, at));
            if stored.find(&fact).is_some() {
                continue;
            }
            let refuse =
                || not_positive(cx, &format!("inserting {}", cx.spell(id, &fact)), cost, &insertable.body.span);
            let cost = positive(cx, cost).ok_or_else(refuse)?;
            let row = facts.find(&fact).unwrap_or_else(|| facts.push(&fact)) as usize;
            costs.resize(facts.len(), cost);
            costs[row] = costs[row].max(cost);
        }
    }
    Ok((facts, costs))
}
