//! Turns decimal costs at any levels into the solver's whole weights, and back.

use crate::diagnostic::{Diagnostic, Error, Result};
use crate::eval::{Context, Frame};
use crate::logic::{Circuit, Lit};
use crate::program::Weak;
use crate::results::Cost;
use crate::solve::Minimality;
use crate::solve::{Amounts, Constraints, Costs, Problem, Soft};
use crate::store::Number;
use std::sync::Arc;

/// The cost of each input. Those past the end of the list cost 1.
#[derive(Clone, Debug, Default)]
pub(super) struct ActionCosts {
    listed: Vec<Number>,
    inputs: usize,
}

impl ActionCosts {
    /// The next free variable.
    pub fn len(&self) -> u32 {
        self.inputs as u32 + 1
    }

    /// Adds `count` inputs, with as many costs or none.
    pub fn extend(&mut self, count: usize, costs: impl IntoIterator<Item = Number>) {
        let mut costs = costs.into_iter().peekable();
        if costs.peek().is_some() {
            self.listed.resize(self.inputs, Number::ONE);
            self.listed.extend(costs);
        }
        self.inputs += count;
    }
}

/// One distinct tuple of the weak constraints.
pub(super) struct Penalty {
    pub lit: Lit,
    weight: Number,
    level: i64,
}

/// The penalties of the matches of weak constraints like `weak`, whose columns are the tuple.
pub(super) fn penalties(
    cx: Context,
    circuit: &mut Circuit,
    weak: &Weak,
    tuples: Frame,
    all: &mut Vec<Penalty>,
) -> Result<()> {
    let mut tuples = tuples.distinct(circuit);
    for (row, lit) in tuples.take_lits(circuit).into_iter().enumerate() {
        let [weight, level] = [0, 1].map(|column| tuples.column(column)[row]);
        match (cx.dictionary.as_number(weight), cx.dictionary.as_number(level).and_then(Number::to_i64)) {
            (Some(weight), Some(level)) => all.push(Penalty { lit, weight, level }),
            _ if weak.body.asp || weight.is_null() || level.is_null() => {
                cx.warnings.once(
                    &weak.body.span,
                    "a tuple whose weight or level is no number costs nothing",
                    "in this weak constraint",
                );
            }
            _ => {
                let (weight, level) = (cx.dictionary.value(weight), cx.dictionary.value(level));
                let error =
                    Diagnostic::error(format!("`{weight}@{level}` is no cost")).at(&weak.body.span, "charged here");
                return Err(error.help("the weight must be a number, and the level a whole number").into());
            }
        }
    }
    Ok(())
}

/// How the solver's amounts read as costs.
#[derive(Clone, Debug)]
pub(crate) struct Scale {
    /// The amounts are in units of ten to the minus this.
    pub places: u32,
    /// From the highest down, each with what every model pays there beyond its amount.
    pub levels: Vec<(i64, i128)>,
}

fn too_large() -> Error {
    Diagnostic::error("overflow: the costs add up to more than 28 digits")
        .help("use smaller weights, or fewer decimal places")
        .into()
}

impl Scale {
    pub fn cost(&self, amounts: &Amounts) -> Result<Cost> {
        let totals = self.levels.iter().zip(amounts).map(|(&(level, offset), amount)| (level, offset + amount));
        totals
            .filter(|total| total.1 != 0)
            .map(|(level, total)| Ok((level, Number::new(total, self.places).ok_or_else(too_large)?)))
            .collect()
    }
}

/// Completes a problem with its costs and penalties.
pub(super) fn with_costs(
    circuit: Circuit,
    mut constraints: Constraints,
    action_costs: &ActionCosts,
    penalties: &[Penalty],
) -> Result<(Scale, Problem)> {
    let numbers = || action_costs.listed.iter().copied().chain(penalties.iter().map(|penalty| penalty.weight));
    let places = numbers().map(Number::scale).fold(0, u32::max);
    let whole = |number: Number| number.scaled(places).unwrap_or(i128::MAX);
    let unlisted = whole(Number::ONE).saturating_mul((action_costs.inputs - action_costs.listed.len()) as i128);
    if numbers().fold(unlisted, |total, number| total.saturating_add(whole(number.abs()))) >= 1 << 120 {
        return Err(too_large());
    }
    let distinct: std::collections::BTreeSet<i64> = penalties.iter().map(|penalty| penalty.level).chain([0]).collect();
    let mut levels: Vec<(i64, i128)> = distinct.into_iter().rev().map(|level| (level, 0)).collect();
    for penalty in penalties.iter().filter(|penalty| penalty.weight != Number::ZERO && penalty.lit != Lit::FALSE) {
        let (level, weight) = (levels.partition_point(|level| level.0 > penalty.level), whole(penalty.weight));
        // A reward is paid out at once, and charged back when it is not earned.
        levels[level].1 += if penalty.lit == Lit::TRUE { weight } else { weight.min(0) };
        constraints.charge(Soft { lit: penalty.lit.is(weight > 0), level: level as u32, cost: weight.abs() });
    }
    let mut listed: Vec<i128> = action_costs.listed.iter().map(|&cost| whole(cost)).collect();
    if !listed.is_empty() {
        // Variable 0 is the constant.
        listed.insert(0, 0);
    }
    let costs = Costs { listed: Arc::new(listed), rest: whole(Number::ONE) };
    let action_level = levels.partition_point(|level| level.0 > 0);
    let problem = Problem {
        circuit: Arc::new(circuit),
        constraints,
        costs,
        levels: levels.len(),
        action_level,
        minimality: Minimality::Cost,
    };
    Ok((Scale { places, levels }, problem))
}
