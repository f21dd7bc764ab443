//! Found by brute force, the optimal models of an exported MaxSAT problem are the reference's repairs, one to one.

use crate::properties::generate::{ANY, EVERYTHING, Family, Feature::*, MONOTONE, TUPLES};
use crate::properties::harness::{Verdict, for_all, same};
use crate::properties::reference::{Action, Reference};
use crate::properties::subject::{Subject, parse_fact, parse_value};
use crate::properties::tree::*;
use cqalog::{Semantics, Solver, Target};
use std::collections::BTreeSet;

#[test]
fn monotone_programs() {
    for_all(Family::new(TUPLES, &[], MONOTONE), 50, 40, models_are_repairs);
}

#[test]
fn sums_and_loops() {
    let family = Family::new(&[Semantics::Cardinality], &[Aggregates, Weak], &[Recursion, Denials, Guesses]);
    for_all(family, 30, 30, models_are_repairs);
}

#[test]
fn any_program() {
    for_all(Family::new(ANY, &[], EVERYTHING), 30, 20, models_are_repairs);
}

fn models_are_repairs(Case { program, .. }: &Case) -> Verdict {
    let Some(reference) = Reference::new(program) else { return Ok(false) };
    let text = match Subject::new(program, Solver::Auto)?.engine.export(Target::Wcnf) {
        Err(error) if program.semantics == Semantics::Subset && error.to_string().contains("cannot express") => {
            return Ok(false);
        }
        text => text?,
    };
    let mut formula = Formula::read(&text);
    let variables = formula.hard.iter().flatten().chain(formula.soft.iter().map(|soft| &soft.1));
    let variables = variables.chain(formula.actions.iter().map(|action| &action.0));
    let mut open: BTreeSet<i64> = variables.map(|lit| lit.abs()).collect();
    open.extend(&formula.guesses);
    if formula.search(vec![None; open.last().map_or(0, |&last| last as usize + 1)], &open).is_none() {
        return Ok(false);
    }
    formula.optima.sort();
    let got = (!formula.optima.is_empty()).then(|| (formula.cost(), formula.optima));
    let mut repairs: Vec<_> = reference.repairs.iter().map(|repair| repair.actions.clone()).collect();
    repairs.sort();
    same("the cost and models", &got, &reference.repairs.first().map(|repair| (repair.cost.levels(), repairs)))?;
    Ok(reference.repairs.len() > 1)
}

#[derive(Default)]
struct Formula {
    hard: Vec<Vec<i64>>,
    /// A weight, and the literal that avoids it.
    soft: Vec<(i64, i64)>,
    actions: Vec<(i64, Action)>,
    guesses: Vec<i64>,
    /// The level with its unit, offset and divisor.
    levels: Vec<[i64; 4]>,
    least: i64,
    optima: Vec<BTreeSet<Action>>,
    /// How many more clauses the search may look at.
    fuel: usize,
}

impl Formula {
    fn read(text: &str) -> Self {
        let mut formula = Self { least: i64::MAX, fuel: 3_000_000, ..Self::default() };
        for line in text.lines().skip(1) {
            let numbers: Vec<i64> = line.split([' ', ':', ',']).filter_map(|word| word.parse().ok()).collect();
            match line.splitn(4, ' ').collect::<Vec<_>>()[..] {
                ["c", "level", ..] => formula.levels.push(numbers.try_into().expect("four numbers")),
                ["c", _, "guess", _] => formula.guesses.push(numbers[0].abs()),
                ["c", _, "delete", fact] => formula.actions.push((numbers[0], Action::Delete(parse_fact(fact)))),
                ["c", _, "insert", fact] => formula.actions.push((numbers[0], Action::Insert(parse_fact(fact)))),
                ["c", _, "change", change] => {
                    let (fact, rest) = change.split_once(" column ").expect("a column");
                    let (column, new) = rest.split_once(" to ").expect("a value");
                    let column = column.parse::<usize>().expect("a number") - 1;
                    formula.actions.push((numbers[0], Action::Change(parse_fact(fact), column, parse_value(new))));
                }
                ["h", ..] => formula.hard.push(numbers[..numbers.len() - 1].to_vec()),
                [_, _, "0"] if numbers[0] > 0 => formula.soft.push((numbers[0], numbers[1])),
                _ => panic!("this is no WCNF: {line}"),
            }
        }
        formula
    }

    /// Tries both values of each variable that the clauses do not force. None if that takes too long.
    fn search(&mut self, mut values: Vec<Option<bool>>, variables: &BTreeSet<i64>) -> Option<()> {
        let value = |values: &[Option<bool>], lit: i64| values[lit.unsigned_abs() as usize].map(|v| v == (lit > 0));
        let mut forced = true;
        while std::mem::take(&mut forced) {
            self.fuel = self.fuel.checked_sub(self.hard.len() + 1)?;
            for clause in &self.hard {
                let mut left = clause.iter().filter(|&&lit| value(&values, lit) != Some(false));
                match (left.next(), left.next()) {
                    (None, _) => return Some(()),
                    (Some(&lit), None) => forced |= values[lit.unsigned_abs() as usize].replace(lit > 0).is_none(),
                    _ => {}
                }
            }
        }
        let paid = self.soft.iter().filter(|soft| value(&values, soft.1) == Some(false)).map(|soft| soft.0).sum();
        match variables.iter().find(|&&var| values[var as usize].is_none()) {
            _ if paid > self.least => {}
            Some(&var) => {
                for choice in [false, true] {
                    values[var as usize] = Some(choice);
                    self.search(values.clone(), variables)?;
                }
            }
            None => {
                self.optima.retain(|_| paid == self.least);
                let taken = self.actions.iter().filter(|action| value(&values, action.0) == Some(true));
                self.optima.push(taken.map(|action| action.1.clone()).collect());
                self.least = paid;
            }
        }
        Some(())
    }

    fn cost(&self) -> Vec<(i64, i64)> {
        let mut rest = self.least;
        let amounts = self.levels.iter().map(|&[level, unit, offset, divisor]| {
            let units = rest / unit;
            rest %= unit;
            (level, (units + offset) * ONE / divisor)
        });
        amounts.filter(|amount| amount.1 != 0).collect()
    }
}
