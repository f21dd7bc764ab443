//! The ground problem as weighted partial MaxSAT. Its optimal models are the repairs, one to one.
//!
//! The format has one level and whole weights, so a unit at each level weighs more than all that is below it.

use super::cnf::Cnf;
use super::comment;
use crate::diagnostic::{Diagnostic, Result};
use crate::eval::Context;
use crate::ground::{Action, Ground};
use crate::logic::{Clauses, Lit};
use crate::solve::{Problem, Soft};

/// `problem` has no chains.
pub(crate) fn maxsat_problem(cx: Context, ground: &Ground, problem: &Problem) -> Result<String> {
    let cnf = hard_clauses(cx, problem)?;
    let actions = (1..problem.circuit.inputs()).filter(|&var| problem.cost(var) > 0);
    let level = problem.action_level as u32;
    let costs = actions.map(|var| Soft { lit: Lit::new(var, false), level, cost: problem.cost(var) });
    let mut softs: Vec<Soft> = if problem.pays_for_actions() { costs.collect() } else { Vec::new() };
    softs.extend(&problem.constraints.softs);
    let units = units(&softs, problem.levels)?;

    // To the solver, an action's variable is false when the action is taken. Here it is true.
    let number = |lit: Lit| {
        let positive = lit.is_positive() != (lit.var() < problem.circuit.inputs());
        i64::from(lit.var()) * if positive { 1 } else { -1 }
    };
    let mut text = String::from("c The optimal models of this problem are the repairs.\n");
    for (&(level, offset), unit) in ground.scale.levels.iter().zip(&units) {
        let divisor = 10i128.pow(ground.scale.places);
        text += &format!("c level {level}: unit {unit}, offset {offset}, divisor {divisor}\n");
    }
    for var in 1..problem.circuit.inputs() {
        cx.budget.check()?;
        let stored = |id, row| cx.spell(id, &cx.database.table(id).row(row));
        let action = match ground.actions.action(cx, var, 0) {
            Some(Action::Delete(id, row)) if cx.database.table(id).is_alive(row) => {
                format!("delete {}", stored(id, row))
            }
            Some(Action::Insert(id, values)) => format!("insert {}", cx.spell(id, &values)),
            Some(Action::Change { relation, row, column, to }) => {
                format!("change {} column {} to {}", stored(relation, row), column + 1, cx.dictionary.value(to))
            }
            _ => continue,
        };
        text += &format!("c {var} {}\n", comment(&action));
    }
    for (id, view) in &ground.guessed {
        for row in view.table.rows().filter(|&row| view.lit(row).var() != 0) {
            text += &format!("c {} guess {}\n", number(view.lit(row)), comment(&cx.spell(*id, &view.table.row(row))));
        }
    }
    for clause in cnf.clauses.iter() {
        cx.budget.check()?;
        text.push('h');
        for &lit in clause.iter() {
            text += &format!(" {}", number(lit));
        }
        text += " 0\n";
    }
    for soft in &softs {
        text += &format!("{} {} 0\n", soft.cost * units[soft.level as usize], number(!soft.lit));
    }
    Ok(text)
}

fn hard_clauses<'a>(cx: Context<'a>, problem: &Problem) -> Result<Cnf<'a>> {
    if problem.is_by_inclusion() && !problem.is_monotone() {
        let error = Diagnostic::error("the WCNF export cannot express subset repairs under these constraints");
        let help = "it can where facts conflict directly; export under cardinality semantics, or export to ASP";
        return Err(error.help(help).into());
    }
    let (constraints, mut cnf) = (&problem.constraints, Cnf::new(cx, &problem.circuit)?);
    // Under subset semantics: for each action, the conditions under which undoing it would make a conflict.
    let mut reasons = vec![Vec::new(); if problem.is_by_inclusion() { problem.vars() } else { 0 }];
    for nogood in constraints.nogoods.iter() {
        cnf.forbid(nogood);
        if problem.is_by_inclusion() {
            for lit in nogood {
                reasons[lit.index()].push(cnf.and(nogood.iter().copied().filter(|other| other != lit)));
            }
        }
        cnf.check()?;
    }
    for block in 0..constraints.blocks() {
        let (mut any, mut classes) = (Lit::FALSE, Vec::new());
        for members in constraints.block(block) {
            let class = cnf.or(members.iter().copied());
            cnf.forbid(&[any, class]);
            any = cnf.or([any, class]);
            classes.push(class);
        }
        if problem.is_by_inclusion() {
            for (members, class) in constraints.block(block).zip(classes) {
                let rival = cnf.and([any, !class]);
                for lit in members.iter() {
                    reasons[lit.index()].push(rival);
                }
            }
        }
        cnf.check()?;
    }
    for (var, reasons) in (0..).zip(reasons).skip(1) {
        cnf.forbid(&reasons.into_iter().chain([Lit::new(var, true)]).map(|lit| !lit).collect::<Vec<_>>());
    }
    Ok(cnf)
}

/// What an amount of 1 weighs at each level.
fn units(softs: &[Soft], levels: usize) -> Result<Vec<i128>> {
    let mut amounts = vec![0; levels];
    for soft in softs.iter() {
        amounts[soft.level as usize] += soft.cost;
    }
    let (mut units, mut below) = (vec![0; levels], 0i128);
    for level in (0..levels).rev() {
        units[level] = below + 1;
        below = below.saturating_add(units[level].saturating_mul(amounts[level]));
        if below > i64::MAX.into() {
            let error = Diagnostic::error("the WCNF export cannot express weights that add up to more than 63 bits");
            return Err(error.help("use fewer levels, smaller weights or fewer decimal places").into());
        }
    }
    Ok(units)
}
