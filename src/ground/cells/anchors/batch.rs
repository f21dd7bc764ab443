//! The relaxation of some clusters of suspects, as a problem for the general solver.

use super::super::super::Scale;
use super::super::super::costs::with_costs;
use super::super::allow_values;
use super::super::column::{CellVars, Variables};
use super::groups::Groups;
use super::suspect::{Optima, Place, Suspect};
use super::{Units, number};
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::logic::{Circuit, Lit, Truth};
use crate::solve::{Constraints, Problem};
use crate::store::ValueId;
use std::collections::BTreeMap;

/// What the variables of the problem stand for.
pub(crate) struct Batch {
    pub(super) rows: Vec<RowVars>,
    pub scale: Scale,
}

pub(super) struct RowVars {
    /// The number of the suspect.
    pub suspect: usize,
    /// None for a slot that has no change.
    cells: Vec<Option<CellVars>>,
    fines: Vec<Fine>,
}

struct Fine {
    group: u32,
    amount: Units,
    unpaid: Lit,
}

/// A row that can be in a group without an anchor.
struct Member<'a> {
    vars: &'a RowVars,
    dependency: usize,
    /// The choices on the left that put it there.
    combination: usize,
}

impl Batch {
    /// `members` are the numbers of the suspects of whole clusters.
    pub(super) fn new(
        cx: Context,
        groups: &Groups,
        suspects: &[Suspect],
        members: &[usize],
    ) -> Result<(Self, Problem)> {
        let (mut variables, mut rows) = (Variables::default(), Vec::new());
        for &member in members {
            allow_values(cx, variables.constraints.size())?;
            rows.push(RowVars::new(groups, &suspects[member], member, &mut variables));
        }
        let mut unanchored: BTreeMap<u32, Vec<Member>> = BTreeMap::new();
        for vars in &rows {
            cx.budget.check()?;
            for (dependency, places) in suspects[vars.suspect].places.iter().enumerate() {
                for (combination, place) in places.iter().enumerate() {
                    if let Place::Unanchored(group) = *place {
                        unanchored.entry(group).or_default().push(Member { vars, dependency, combination });
                    }
                }
            }
        }
        let Variables { costs, mut constraints } = variables;
        let mut circuit = Circuit::new(costs.len());
        for members in unanchored.values().filter(|members| members.len() > 1) {
            make_agree(cx, groups, suspects, members, &mut circuit, &mut constraints)?;
        }
        let (scale, problem) = with_costs(circuit, constraints, &costs, &[])?;
        Ok((Self { rows, scale }, problem))
    }
}

/// Says that the rows in a group have one value on the right.
fn make_agree(
    cx: Context,
    groups: &Groups,
    suspects: &[Suspect],
    members: &[Member],
    circuit: &mut Circuit,
    constraints: &mut Constraints,
) -> Result<()> {
    let fd = &groups.dependencies[members[0].dependency].fd;
    // For each value, the conditions under which a row brings it into the group.
    let (mut classes, mut wildcards) = (BTreeMap::<ValueId, Vec<Lit>>::new(), Vec::new());
    for member in members {
        allow_values(cx, circuit.len() + constraints.size())?;
        let suspect = &suspects[member.vars.suspect];
        let left: Vec<Lit> =
            suspect.picks(fd, member.combination).map(|(at, pick)| member.vars.lit(at, pick)).collect();
        for (pick, choice) in suspect.cells[fd.right].iter().enumerate() {
            if choice.value.is_none_or(|value| fd.counts(value)) {
                let lit = circuit.and(left.iter().copied().chain([member.vars.lit(fd.right, pick)]));
                match choice.value {
                    Some(value) => classes.entry(value).or_default().push(lit),
                    None => wildcards.push((lit, suspect)),
                }
            }
        }
    }
    constraints.exclude_repeating(classes.values().map(|class| class.iter().copied()));
    if wildcards.is_empty() {
        return Ok(());
    }
    // A wildcard differs from the values that are listed for its cell, and may equal any other.
    let present: BTreeMap<ValueId, Lit> =
        classes.into_iter().map(|(value, class)| (value, circuit.or(class))).collect();
    for (lit, suspect) in wildcards {
        allow_values(cx, constraints.size())?;
        for &other in suspect.cells[fd.right].iter().filter_map(|choice| present.get(&choice.value?)) {
            constraints.forbid([lit, other]);
        }
    }
    Ok(())
}

impl RowVars {
    /// Adds the variables of a suspect, and says that it defies no anchor without paying the fine.
    fn new(groups: &Groups, suspect: &Suspect, member: usize, variables: &mut Variables) -> Self {
        let mut vars = Self { suspect: member, cells: Vec::new(), fines: Vec::new() };
        for choices in suspect.cells.iter() {
            let (keeping, changes) = (number(choices[0].cost), choices[1..].iter().map(|choice| number(choice.cost)));
            vars.cells.push(if choices.len() > 1 { Some(variables.cell(changes, keeping)) } else { None });
        }
        for (grouped, places) in groups.dependencies.iter().zip(&suspect.places) {
            let (fd, rights) = (&grouped.fd, &suspect.cells[grouped.fd.right]);
            for (combination, place) in places.iter().enumerate() {
                let Place::Anchored { group, anchor, fines } = *place else { continue };
                let left: Vec<Lit> = suspect.picks(fd, combination).map(|(at, pick)| vars.lit(at, pick)).collect();
                let mut fine = |amount: Units, defiance: Vec<Lit>| {
                    let unpaid = variables.unpaid(number(amount));
                    variables.constraints.forbid(left.iter().copied().chain(defiance).chain([unpaid]));
                    Fine { group, amount, unpaid }
                };
                if rights[0].defies(fd, anchor) {
                    vars.fines.push(fine(fines.keeping, vec![vars.lit(fd.right, 0)]));
                }
                if rights[1..].iter().any(|choice| choice.defies(fd, anchor)) {
                    // The cell changes, and to none of the one or two values that the anchor allows.
                    let others = (0..rights.len()).filter(|&pick| pick == 0 || !rights[pick].defies(fd, anchor));
                    vars.fines.push(fine(fines.changing, others.map(|pick| !vars.lit(fd.right, pick)).collect()));
                }
            }
        }
        vars
    }

    /// That a slot has a choice.
    fn lit(&self, at: usize, pick: usize) -> Lit {
        match self.cells[at] {
            None => Lit::TRUE,
            Some(vars) if pick == 0 => vars.keeps(),
            Some(vars) => vars.takes(pick - 1),
        }
    }

    /// What one optimum does with the row.
    pub fn read_optimum(&self, suspect: &Suspect, model: &[bool]) -> Optima {
        let holds = |lit: Lit| model[lit.index()] == lit.is_positive();
        let mut optima = Optima::default();
        for (at, choices) in suspect.cells.iter().enumerate() {
            let pick = (0..choices.len()).find(|&pick| holds(self.lit(at, pick))).expect("a cell has one value");
            optima.picks.push(pick as u32);
            optima.cost += choices[pick].cost;
        }
        for fine in self.fines.iter().filter(|fine| !holds(fine.unpaid)) {
            optima.cost = optima.cost.saturating_add(fine.amount);
            optima.defied.push(fine.group);
        }
        optima
    }

    /// Adds what all optima do, given the `values` on which they agree.
    pub fn read_optima(&self, suspect: &mut Suspect, values: &[Truth]) {
        let may_hold = |lit: Lit| lit.truth(values) != Truth::False;
        let choices =
            suspect.cells.iter().enumerate().flat_map(|(at, choices)| (0..choices.len()).map(move |p| (at, p)));
        suspect.optima.used = choices.map(|(at, pick)| may_hold(self.lit(at, pick))).collect();
        suspect.optima.defied =
            self.fines.iter().filter(|fine| may_hold(!fine.unpaid)).map(|fine| fine.group).collect();
    }
}
