//! The matches of a body as one join: its atoms first, and then an outer join for each negation and aggregate.
//!
//! They are the matches that some repair may have. Each holds in the repairs in which all its nodes do.

use super::expr::Bindings;
use super::sets::Set;
use super::types::{Cell, Type};
use super::{Planner, all, list, refuse};
use crate::diagnostic::{Result, Span};
use crate::program::{Aggregate, Atom, Comparison, Element, Expr, Literal, Term, Test, Var};
use hashbrown::HashSet;

#[derive(Clone, Debug, Default)]
pub(super) struct Matches {
    pub from: String,
    pub filters: Vec<String>,
    pub vars: Bindings,
    /// Each is null if nothing is in doubt, and negative for a node that must not hold.
    pub nodes: Vec<String>,
    /// That of each positive atom.
    pub aliases: Vec<String>,
}

impl Matches {
    /// The rows of a set, with some variables for its first columns.
    pub fn of(set: &Set, alias: &str, vars: &[Var]) -> Self {
        let vars = vars.iter().enumerate().map(|(column, &var)| (var, set.cell(alias, column))).collect();
        Self { from: format!("{} {alias}", set.sql), vars, ..Self::default() }
    }

    fn cross_join(&mut self, table: &str, alias: &str) {
        let join = if self.from.is_empty() { "" } else { "\nCROSS JOIN " };
        self.from += &format!("{join}{table} {alias}");
    }

    pub fn left_join(&mut self, table: &str, alias: &str, on: &[String]) {
        if self.from.is_empty() {
            self.cross_join("(SELECT 1 AS one)", "unit");
        }
        self.from += &format!("\nLEFT JOIN {table} {alias} ON {}", all(on));
    }

    pub fn select(&self, items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
        let from = if self.from.is_empty() { "(SELECT 1 AS one) unit" } else { &self.from };
        let filter = if self.filters.is_empty() { String::new() } else { format!("\nWHERE {}", all(&self.filters)) };
        format!("SELECT {}\nFROM {from}{filter}", list(items))
    }
}

/// What a body shares with its surroundings.
#[derive(Clone, Copy)]
pub(super) struct Surroundings<'s> {
    /// The variables that are read afterwards.
    pub needed: &'s [Var],
    /// Those that get their values outside. If they have none yet, an equation may give them one.
    pub globals: &'s [Var],
    /// Whether a global joins with an atom that has it, so that null matches nothing.
    pub globals_join: bool,
    pub span: &'s Span,
}

impl<'s> Surroundings<'s> {
    pub fn new(needed: &'s [Var], span: &'s Span) -> Self {
        Self { needed, globals: &[], globals_join: false, span }
    }

    /// Whether a variable is in several atoms, or in one and outside.
    pub fn joins(&self, var: Var, literals: &[Literal]) -> bool {
        let atoms = literals.iter().filter_map(Literal::atom).filter(|atom| !atom.exact);
        let outside = usize::from(self.globals_join && self.globals.contains(&var));
        atoms.flat_map(Atom::vars).filter(|&other| other == var).count() + outside > 1
    }
}

enum Step<'l> {
    Literal(&'l Literal),
    /// Gives a global the value that a test demands.
    Equate(Var, &'l Expr),
}

/// An order for the literals other than atoms, in which each has the values that it needs. None if there is none, or if
/// it leaves a global without a value.
fn ordered<'l>(literals: &'l [Literal], mut bound: HashSet<Var>, globals: &[Var]) -> Option<Vec<Step<'l>>> {
    bound.extend(literals.iter().filter_map(Literal::atom).flat_map(Atom::vars));
    let mut waiting: Vec<&Literal> = literals.iter().filter(|literal| literal.atom().is_none()).collect();
    // Tests come first, so that the joins after them have fewer rows.
    waiting.sort_by_key(|literal| matches!(literal, Literal::Not(_) | Literal::Aggregate(_)));
    let mut steps = Vec::new();
    while !waiting.is_empty() {
        let has = |vars: Vec<Var>| vars.iter().all(|var| bound.contains(var));
        let step = |literal: &'l Literal| match literal {
            _ if has(literal.needs()) => Some(Step::Literal(literal)),
            Literal::Test(Test { op: Comparison::Equal, sides: [a, b], negated: false, .. }) => {
                [(a, b), (b, a)].into_iter().find_map(|(side, other)| {
                    side.var()
                        .filter(|var| globals.contains(var) && has(other.vars()))
                        .map(|var| Step::Equate(var, other))
                })
            }
            _ => None,
        };
        let (at, step) = waiting.iter().enumerate().find_map(|(at, literal)| Some((at, step(literal)?)))?;
        bound.extend(waiting.remove(at).binds());
        if let Step::Equate(var, _) = step {
            bound.insert(var);
        }
        steps.push(step);
    }
    globals.iter().all(|var| bound.contains(var)).then_some(steps)
}

/// Whether some literals give all globals their values by themselves.
pub(super) fn is_closed(literals: &[Literal], globals: &[Var]) -> bool {
    ordered(literals, HashSet::new(), globals).is_some()
}

/// Turns the tests on an aggregate's value into its bounds, if nothing else reads it. Then no value need be listed.
fn with_bounds(literals: &[Literal], needed: &[Var]) -> Vec<Literal> {
    let mut literals = literals.to_vec();
    let result = |literal: &Literal| if let Literal::Aggregate(aggregate) = literal { aggregate.result } else { None };
    for var in literals.iter().filter_map(result).filter(|var| !needed.contains(var)).collect::<Vec<_>>() {
        let bound = |literal: &Literal| match literal {
            Literal::Test(Test { op, sides: [a, b], negated: false, .. }) if a.var() == Some(var) => {
                Some((*op, b.clone()))
            }
            Literal::Test(Test { op, sides: [a, b], negated: false, .. }) if b.var() == Some(var) => {
                Some((op.flipped(), a.clone()))
            }
            _ => None,
        };
        let (bounds, mut occurrences): (Vec<_>, _) = (literals.iter().filter_map(bound).collect(), 0);
        for literal in &literals {
            literal.each_var(&mut |other| occurrences += usize::from(other == var));
        }
        if occurrences == 1 + bounds.len() {
            literals.retain(|literal| bound(literal).is_none());
            if let Some(Literal::Aggregate(aggregate)) =
                literals.iter_mut().find(|literal| result(literal) == Some(var))
            {
                aggregate.result = None;
                aggregate.bounds.extend(bounds);
            }
        }
    }
    literals
}

impl Planner<'_, '_> {
    /// Extends some matches by literals.
    pub fn extend(&mut self, mut matches: Matches, literals: &[Literal], around: Surroundings) -> Result<Matches> {
        let span = around.span;
        let literals = with_bounds(literals, &[around.needed, around.globals].concat());
        let steps = ordered(&literals, matches.vars.keys().copied().collect(), around.globals);
        let steps = steps.ok_or_else(|| refuse("this way of binding variables", span))?;
        for atom in literals.iter().filter_map(Literal::atom) {
            self.join(&mut matches, atom, |var| around.joins(var, &literals))?;
        }
        for step in steps {
            match step {
                Step::Equate(var, value) => {
                    let value = self.value(value, &matches.vars, span)?;
                    matches.filters.push(format!("{} IS NOT NULL", value.sql));
                    matches.vars.insert(var, value);
                }
                Step::Literal(Literal::Atom(_)) => unreachable!("atoms are no steps"),
                Step::Literal(Literal::Test(test)) => matches.filters.push(self.test(test, &matches.vars)?),
                Step::Literal(Literal::Assign(var, value)) => {
                    let value = self.value(value, &matches.vars, span)?;
                    self.bind(&mut matches, *var, value, Comparison::Is, span)?;
                }
                Step::Literal(Literal::Range(.., span)) => return Err(refuse("ranges such as `1..5`", span)),
                Step::Literal(Literal::Not(atom)) => {
                    let mut globals: Vec<Var> = atom.vars().collect();
                    globals.sort_unstable();
                    globals.dedup();
                    let element = Element { terms: Vec::new(), condition: vec![Literal::Atom(atom.clone())] };
                    let absent = Aggregate { globals, ..Aggregate::count(vec![element], &atom.span) };
                    self.require_match(&mut matches, &absent, false)?;
                }
                Step::Literal(Literal::Aggregate(aggregate)) => self.aggregate(&mut matches, aggregate)?,
            }
        }
        Ok(matches)
    }

    fn join(&mut self, matches: &mut Matches, atom: &Atom, joins: impl Fn(Var) -> bool) -> Result<()> {
        let (set, alias, span) = (self.view(atom)?, self.alias(), &atom.span);
        matches.cross_join(&set.sql, &alias);
        for (column, &term) in atom.terms.iter().enumerate() {
            let cell = set.cell(&alias, column);
            match term {
                Term::Any => {}
                Term::Const(value) => {
                    let op = if value.is_null() { Comparison::Is } else { Comparison::Equal };
                    matches.filters.push(self.compare(&cell, op, &self.term(term, &matches.vars, span)?, span)?);
                }
                Term::Var(var) => {
                    let op = if joins(var) && !atom.exact { Comparison::Equal } else { Comparison::Is };
                    if op == Comparison::Equal && !matches.vars.contains_key(&var) {
                        matches.filters.push(format!("{} IS NOT NULL", cell.sql));
                    }
                    self.bind(matches, var, cell, op, span)?;
                }
            }
        }
        if let Some(row) = atom.row {
            self.bind(matches, row, Cell::new(format!("{alias}.id"), Type::Whole), Comparison::Equal, span)?;
        }
        if set.has_nodes && !self.scope.is_steady(atom) {
            matches.nodes.push(format!("{alias}.node"));
        }
        matches.aliases.push(alias);
        Ok(())
    }

    /// Gives a variable a value, or compares with the one that it has.
    pub fn bind(&self, matches: &mut Matches, var: Var, value: Cell, op: Comparison, span: &Span) -> Result<()> {
        match matches.vars.get(&var) {
            Some(known) => matches.filters.push(self.compare(known, op, &value, span)?),
            None => drop(matches.vars.insert(var, value)),
        }
        Ok(())
    }
}
