//! Tidies what has been compiled into safe rules, as a person would have written them.
//!
//! Equal columns become one variable, whatever nothing reads is dropped, and each helper keeps only the columns that
//! are read. Then a plan sees joins, semi-joins and anti-joins, and no column is loaded in vain.

use super::compiler::{Compiler, bound_by, mentioned_in, sorted, whole};
use super::source::unsupported;
use super::{Compiled, Step};
use crate::diagnostic::Span;
use crate::eval::compare;
use crate::program::{
    Aggregate, Atom, Body, Command, Comparison, Expr, Facts, Function, Literal, Query, Rule, Term, Test, Var,
};
use crate::store::ColumnType;
use hashbrown::{HashMap, HashSet};

impl Compiler<'_, '_> {
    /// Hands the queries of the steps, the command and the helpers to the checker.
    pub fn finish(mut self, command: Command) -> Compiled<Vec<Step>> {
        let (steps, queries): (Vec<Step>, Vec<Query>) = std::mem::take(&mut self.steps).into_iter().unzip();
        let mut commands: Vec<Command> =
            queries.into_iter().map(|query| Command::Query(Box::new(query))).chain([command]).collect();
        let mut bodies = Vec::new();
        for command in &mut commands {
            match command {
                Command::Query(query) => {
                    self.tidy_query(query)?;
                    bodies.push(&mut query.body);
                }
                Command::Alter { body, row, cells, .. } => {
                    self.tidy_body(
                        body,
                        &cells.iter().map(|cell| cell.1).chain([Term::Var(*row)]).collect::<Vec<_>>(),
                    )?;
                    bodies.push(body);
                }
                Command::Insert(all) => {
                    for facts in all {
                        if let Facts::Computed(head, body) = facts {
                            self.tidy_body(body, &head.terms)?;
                            bodies.push(body);
                        }
                    }
                }
                Command::Begin | Command::Commit(_) | Command::Rollback(_) | Command::Sql(_) => {}
            }
        }
        self.add_helpers(bodies)?;
        self.checker.commands.extend(commands);
        Ok(steps)
    }

    pub fn tidy_body(&self, body: &mut Body, head: &[Term]) -> Compiled<()> {
        self.expose_sums(&mut body.literals, &HashSet::new());
        self.tidy(
            &mut body.literals,
            &head.iter().filter_map(|term| term.var()).collect(),
            &HashSet::new(),
            &body.span,
        )?;
        let vars = mentioned_in(&body.literals).into_iter().map(|var| var + 1).fold(0, usize::max);
        body.names = vec![String::new(); vars];
        Ok(())
    }

    fn tidy_query(&self, query: &mut Query) -> Compiled<()> {
        let (span, mut outer) = (query.body.span.clone(), HashSet::new());
        let conditions = query.conditions().len();
        let mut groupings = query.body.literals.split_off(conditions);
        self.expose_sums(&mut query.body.literals, &outer);
        self.expose_sums(&mut groupings, &outer);
        for (number, literal) in groupings.iter_mut().enumerate() {
            let Literal::Aggregate(Aggregate { elements, globals, .. }) = literal else {
                unreachable!("a grouping is an aggregate")
            };
            let mut given: HashSet<Var> = globals.iter().copied().collect();
            let needed =
                elements[0].terms.iter().filter_map(|term| term.var()).chain(globals.iter().copied()).collect();
            if number == 0 && query.starts_from_groups {
                outer = std::mem::take(&mut given);
            }
            self.tidy(&mut elements[0].condition, &needed, &given, &span)?;
        }
        self.tidy(&mut query.body.literals, &query.columns.iter().copied().collect(), &outer, &span)?;
        query.body.literals.extend(groupings);
        query.body.names = vec![String::new(); self.variables()];
        Ok(())
    }

    /// Adds the helpers that some tidy bodies read to the program.
    pub fn add_helpers(&mut self, mut bodies: Vec<&mut Body>) -> Compiled<()> {
        // For each helper that is read, which of its columns are.
        let mut read: Vec<Option<Vec<bool>>> = vec![None; self.helpers.len()];
        let mut rules: Vec<Vec<Rule>> = vec![Vec::new(); self.helpers.len()];
        let mut pending = std::collections::BTreeSet::new();
        for body in &bodies {
            self.note_reads(body, &mut read, &mut pending);
        }
        while let Some(number) = pending.pop_last() {
            rules[number] = self.rules_of(number, read[number].as_ref().expect("it is read"))?;
            for rule in &rules[number] {
                self.note_reads(&rule.body, &mut read, &mut pending);
            }
        }
        if read.iter().all(Option::is_none) {
            return Ok(());
        }
        let (first, span) = (self.first_helper, self.source.span.clone());
        let mut rules: Vec<Rule> = rules.into_iter().flatten().collect();
        for body in bodies.iter_mut().map(|body| &mut **body).chain(rules.iter_mut().map(|rule| &mut rule.body)) {
            each_atom(&mut body.literals, &mut |atom| {
                if let Some(number) = atom.relation.index().checked_sub(first) {
                    atom.terms = kept(&atom.terms, read[number].as_ref().expect("it is read"));
                }
            });
        }
        let program = self.checker.program.to_mut();
        for (helper, read) in self.helpers.iter().zip(&read) {
            let id = program.add_helper(
                read.as_ref().map_or(helper.arity, |read| read.iter().filter(|&&is_read| is_read).count()),
                &span,
            );
            let relation = &mut program.relations[id.index()];
            relation.name.clone_from(&helper.name);
            for (column, &dates) in relation.columns.iter_mut().zip(self.supplied_dates.get(&id).into_iter().flatten())
            {
                (column.kind, column.dates) = (dates.map(|_| ColumnType::Date), dates);
                (relation.named, relation.has_facts) = (true, true);
            }
        }
        program.rules.extend(rules);
        Ok(())
    }

    fn note_reads(&self, body: &Body, read: &mut [Option<Vec<bool>>], pending: &mut std::collections::BTreeSet<usize>) {
        for (atom, _) in body.atoms() {
            let Some(number) = atom.relation.index().checked_sub(self.first_helper) else { continue };
            let is_supplied = self.helpers[number].alternatives.is_none();
            let known = read[number].as_ref();
            let is_read = |(column, &term): (usize, &Term)| {
                is_supplied || term != Term::Any || known.is_some_and(|known| known[column])
            };
            let columns = Some(atom.terms.iter().enumerate().map(is_read).collect());
            if columns != read[number] {
                read[number] = columns;
                pending.insert(number);
            }
        }
    }

    fn rules_of(&self, number: usize, read: &[bool]) -> Compiled<Vec<Rule>> {
        let (id, span) = (crate::program::RelationId((self.first_helper + number) as u32), &self.source.span);
        let rule = |alternative: &super::compiler::Alternative| {
            let (head, mut body) =
                (Atom::new(id, kept(&alternative.head, read), span), self.body(alternative.literals.clone(), span));
            self.tidy_body(&mut body, &head.terms)?;
            Ok(Rule { heads: vec![head], choice: false, body })
        };
        self.helpers[number].alternatives.iter().flatten().map(rule).collect()
    }

    /// Tidies one level of literals, and those within their braces. `needed` must keep their names and get values, and
    /// `outer` have theirs already.
    fn tidy(
        &self,
        literals: &mut Vec<Literal>,
        needed: &HashSet<Var>,
        outer: &HashSet<Var>,
        span: &Span,
    ) -> Compiled<()> {
        unify(literals, needed, outer);
        drop_unread(literals, needed, outer);
        let bound: HashSet<Var> = bound_by(literals).union(outer).copied().collect();
        for literal in literals.iter_mut() {
            let Literal::Aggregate(aggregate) = literal else { continue };
            let mut inner = HashSet::new();
            for element in &mut aggregate.elements {
                let terms = element.terms.iter().filter_map(|term| term.var()).collect();
                self.tidy(&mut element.condition, &terms, &bound, span)?;
                inner.extend(mentioned_in(&element.condition).into_iter().chain(terms));
            }
            aggregate.globals = sorted(inner.intersection(&bound).copied());
            if let Some(atom) = as_negation(aggregate) {
                *literal = Literal::Not(atom);
            }
        }
        // The braces may have lost readers.
        drop_unread(literals, needed, outer);
        simplify_atoms(literals, needed, outer);
        if is_safe(literals, needed, outer) {
            Ok(())
        } else {
            Err(unsupported("this way in which a subquery reads its enclosing query", span))
        }
    }

    /// A sum is null if there is nothing to add, and then fails any comparison. Saying so apart leaves plain arithmetic
    /// on the total, which evaluation turns into bounds.
    fn expose_sums(&self, literals: &mut Vec<Literal>, outer: &HashSet<Var>) {
        let (mut added, bound) = (Vec::new(), bound_by(literals).union(outer).copied().collect());
        for literal in literals.iter_mut() {
            if let Literal::Aggregate(aggregate) = literal {
                for element in &mut aggregate.elements {
                    self.expose_sums(&mut element.condition, &bound);
                }
            }
            let Literal::Test(Test { op, sides, .. }) = literal else { continue };
            let zero_passes = |bound| compare(self.checker.dictionary, whole(0), *op, bound);
            let fails_on_zero = matches!(*sides, [Expr::Var(_), Expr::Const(bound)] if !zero_passes(bound));
            let mut pending: Vec<&mut Expr> =
                if matches!(op, Comparison::Is | Comparison::IsNot) { Vec::new() } else { sides.iter_mut().collect() };
            while let Some(expr) = pending.pop() {
                match expr {
                    Expr::Abs(..) | Expr::Binary(..) => pending.extend(expr.operands_mut()),
                    Expr::Var(var) => {
                        let Some((aggregated, total)) = self
                            .aggregates
                            .get(var)
                            .and_then(|known| Some((known, known.total.filter(|total| bound.contains(total))?)))
                        else {
                            continue;
                        };
                        *var = total;
                        if !fails_on_zero {
                            let any = self.any_argument(aggregated.group, aggregated.argument, &aggregated.span);
                            added.push(Literal::Aggregate(Aggregate {
                                bounds: vec![(Comparison::Greater, Expr::Const(whole(0)))],
                                ..any
                            }));
                        }
                    }
                    Expr::Const(_) | Expr::Call(..) => {}
                }
            }
        }
        literals.extend(added);
    }
}

fn kept(terms: &[Term], read: &[bool]) -> Vec<Term> {
    terms.iter().zip(read).filter(|(_, is_read)| **is_read).map(|(&term, _)| term).collect()
}

fn each_atom(literals: &mut [Literal], visit: &mut impl FnMut(&mut Atom)) {
    for literal in literals {
        match literal {
            Literal::Atom(atom) | Literal::Not(atom) => visit(atom),
            Literal::Aggregate(aggregate) => {
                for element in &mut aggregate.elements {
                    each_atom(&mut element.condition, visit);
                }
            }
            Literal::Test(_) | Literal::Assign(..) | Literal::Range(..) => {}
        }
    }
}

/// The variables of this level's atoms in which null joins with nothing.
fn joining(literals: &[Literal], outer: &HashSet<Var>) -> HashSet<Var> {
    let atoms = literals.iter().filter_map(Literal::atom).filter(|atom| !atom.exact);
    atoms.flat_map(Atom::vars).filter(|var| !outer.contains(var)).collect()
}

/// Makes each equation between two columns a join.
fn unify(literals: &mut Vec<Literal>, needed: &HashSet<Var>, outer: &HashSet<Var>) {
    let joining = joining(literals, outer);
    let equated = |literal: &Literal| match *literal {
        Literal::Test(Test { op: Comparison::Equal, sides: [Expr::Var(a), Expr::Var(b)], .. })
            if a != b && joining.contains(&a) && joining.contains(&b) =>
        {
            Some((a, b))
        }
        _ => None,
    };
    while let Some((at, (a, b))) = literals.iter().enumerate().find_map(|(at, literal)| Some((at, equated(literal)?))) {
        let (stays, goes) = if needed.contains(&b) && !needed.contains(&a) { (b, a) } else { (a, b) };
        literals.remove(at);
        for literal in literals.iter_mut() {
            literal.rename(&|var| if var == goes { stays } else { var });
        }
        if needed.contains(&goes) {
            literals.push(Literal::Assign(goes, Expr::Var(stays)));
        }
    }
}

fn occurrences(literals: &[Literal]) -> HashMap<Var, usize> {
    let mut counts = HashMap::new();
    for literal in literals {
        literal.each_var(&mut |var| *counts.entry(var).or_insert(0) += 1);
    }
    counts
}

/// Drops assignments and aggregates whose values nothing reads.
fn drop_unread(literals: &mut Vec<Literal>, needed: &HashSet<Var>, outer: &HashSet<Var>) {
    loop {
        let (counts, before) = (occurrences(literals), literals.len());
        literals.retain(|literal| match literal {
            Literal::Assign(var, _) | Literal::Aggregate(Aggregate { result: Some(var), .. }) => {
                counts[var] > 1 || needed.contains(var) || outer.contains(var)
            }
            _ => true,
        });
        if literals.len() == before {
            return;
        }
    }
}

/// Puts `_` for a column that nothing reads, and the constant for one that is only compared with it.
fn simplify_atoms(literals: &mut Vec<Literal>, needed: &HashSet<Var>, outer: &HashSet<Var>) {
    let (counts, joining) = (occurrences(literals), joining(literals, outer));
    let is_own = |var: &Var| !needed.contains(var) && !outer.contains(var);
    let mut constants = HashMap::new();
    literals.retain(|literal| match *literal {
        Literal::Test(Test {
            op: Comparison::Equal,
            sides: [Expr::Var(var), Expr::Const(value)] | [Expr::Const(value), Expr::Var(var)],
            ..
        }) if !value.is_null() && counts[&var] == 2 && joining.contains(&var) && is_own(&var) => {
            constants.insert(var, Term::Const(value));
            false
        }
        _ => true,
    });
    let is_unread = |var: &Var| counts[var] == 1 && is_own(var);
    for literal in literals {
        let Literal::Atom(atom) = literal else { continue };
        atom.row.take_if(|row| is_unread(row));
        for term in &mut atom.terms {
            if let Term::Var(var) = *term {
                *term = if is_unread(&var) { Term::Any } else { constants.get(&var).copied().unwrap_or(*term) };
            }
        }
    }
}

/// The atom that has no match exactly when an aggregate holds, if that only asks so of one atom and equations.
fn as_negation(aggregate: &Aggregate) -> Option<Atom> {
    let ([element], [(Comparison::Equal, Expr::Const(zero))]) = (&aggregate.elements[..], &aggregate.bounds[..]) else {
        return None;
    };
    let (Literal::Atom(atom), tests) = element.condition.split_first()? else { return None };
    if aggregate.function != Function::Count || *zero != whole(0) || (atom.exact && !tests.is_empty()) {
        return None;
    }
    let (mut atom, is_global) = (atom.clone(), |var: &Var| aggregate.globals.contains(var));
    for test in tests {
        let Literal::Test(Test { op: Comparison::Equal, sides: [Expr::Var(a), Expr::Var(b)], .. }) = *test else {
            return None;
        };
        let (global, local) = if is_global(&a) { (a, b) } else { (b, a) };
        let term = atom
            .terms
            .iter_mut()
            .find(|term| **term == Term::Var(local))
            .filter(|_| is_global(&global) && !is_global(&local))?;
        *term = Term::Var(global);
    }
    let is_closed = atom.vars().all(|var| is_global(&var));
    is_closed.then_some(atom)
}

/// Whether the literals can be put in an order in which each has the values that it needs.
fn is_safe(literals: &[Literal], needed: &HashSet<Var>, outer: &HashSet<Var>) -> bool {
    let (mut bound, mut waiting): (_, Vec<&Literal>) = (outer.clone(), literals.iter().collect());
    loop {
        let (ready, rest): (Vec<_>, _) =
            waiting.into_iter().partition(|literal| literal.needs().iter().all(|var| bound.contains(var)));
        if ready.is_empty() {
            return rest.is_empty() && needed.is_subset(&bound);
        }
        bound.extend(ready.into_iter().flat_map(Literal::binds));
        waiting = rest;
    }
}
