//! Counts the violations of each constraint. Those of keys and dependencies are counted by class, and not listed.

use super::facts::Need;
use super::scope::{Scope, as_denial};
use super::sets::Set;
use super::types::Type;
use super::{Planner, Run, Setting, all, any, list, names, union};
use crate::answer::statement;
use crate::diagnostic::Result;
use crate::program::{Atom, Body, Constraint, Literal, Shape, Term};
use crate::results::{Fact, Violations};

impl Setting<'_> {
    pub fn check(self, run: &mut Run, examples: usize) -> Result<Vec<Violations>> {
        let program = self.session.cx.program;
        let mut planner = self.planner(run, Scope::before_repair(program)?);
        if examples > 0 {
            planner.read_all_columns();
        }
        planner.read_facts(|_| Need::Facts)?;
        program.constraints.iter().map(|constraint| planner.count_violations(constraint, examples)).collect()
    }
}

impl Planner<'_, '_> {
    pub fn rigid_constraints_hold(&mut self) -> Result<bool> {
        for constraint in self.scope.rigid.clone() {
            if self.count_violations(&constraint, 0)?.count > 0 && self.run.backend().is_some() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn count_violations(&mut self, constraint: &Constraint, examples: usize) -> Result<Violations> {
        let mut found =
            Violations { constraint: statement(&constraint.body.span), count: 0, facts: 0, examples: Vec::new() };
        self.run.note(&format!("The violations of `{}`.", found.constraint.text));
        let (body, mut sets) = (as_denial(constraint), None);
        let atoms: Vec<&Atom> = body.literals.iter().filter_map(Literal::atom).collect();
        (found.count, found.facts) = match &constraint.shape {
            Shape::Dependency { right, .. } if right.is_empty() => (0, 0),
            Shape::Dependency { .. } => self.count_pairs(constraint)?,
            Shape::Denial | Shape::Order { .. } => {
                let (matches, ids) = (self.matched_ids(&body)?, list(names("i", atoms.len())));
                let table = self.run.store(&match atoms.len() {
                    0 | 1 => matches,
                    _ => format!(
                        "SELECT * FROM (SELECT m.*, ROW_NUMBER() OVER (PARTITION BY {} ORDER BY {ids}) AS place \
                         FROM ({matches}) m) m WHERE place = 1",
                        self.dialect.set_of(&ids)
                    ),
                })?;
                let facts = union(names("i", atoms.len()).iter().map(|id| format!("SELECT {id} AS id FROM {table}")));
                let facts = if atoms.is_empty() {
                    0
                } else {
                    self.run.count(&format!("(SELECT DISTINCT id FROM ({facts}) f) f"))?
                };
                sets = Some(format!("SELECT * FROM {table}"));
                (self.run.count(&table)? as u64, facts as u64)
            }
        };
        if found.count > 0 && examples > 0 {
            let sets = sets.map_or_else(|| self.matched_ids(&body), Ok)?;
            found.examples = self.examples(&atoms, &format!("({sets} LIMIT {})", examples.min(i32::MAX as usize)))?;
        }
        Ok(found)
    }

    /// A query with the id of each positive atom's fact, in `i0` and so on, for each match of a denial.
    fn matched_ids(&mut self, body: &Body) -> Result<String> {
        let matches = self.violations(body)?;
        let ids = matches.aliases.iter().enumerate().map(|(at, alias)| format!("{alias}.id AS i{at}"));
        Ok(matches.select(ids.chain(["1 AS one".to_owned()])))
    }

    fn examples(&mut self, atoms: &[&Atom], sets: &str) -> Result<Vec<Vec<Fact>>> {
        let views = atoms.iter().map(|atom| self.view(atom)).collect::<Result<Vec<Set>>>()?;
        let (mut cells, mut from) = (vec!["v.one".to_owned()], format!("{sets} v"));
        for (at, view) in views.iter().enumerate() {
            cells.push(format!("v.i{at}"));
            cells.extend((0..view.types.len()).map(|column| view.cell(&format!("f{at}"), column).sql));
            from += &format!("\nJOIN {} f{at} ON f{at}.id = v.i{at}", view.sql);
        }
        let (session, mut examples) = (self.session, Vec::new());
        self.run.fetch(&cells, &from, &mut |row| {
            let (mut rest, mut ids, mut facts) = (&row[1..], Vec::new(), Vec::new());
            for (atom, view) in atoms.iter().zip(&views) {
                let own = rest.split_off(..1 + view.types.len()).expect("each atom has its cells");
                if !ids.contains(&own[0]) {
                    ids.push(own[0]);
                    facts.push(Self::fact(session, atom.relation, &view.types, &own[1..])?);
                }
            }
            examples.push(facts);
            Ok(())
        })?;
        Ok(examples)
    }

    /// The pairs that break a dependency, and the facts in them.
    fn count_pairs(&mut self, constraint: &Constraint) -> Result<(u64, u64)> {
        let atom = constraint.atom().expect("a dependency has one");
        let facts = self.view(&Atom { terms: vec![Term::Any; atom.terms.len()], ..atom.clone() })?;
        let splits = self.splits(constraint, &facts)?;
        let keys = names("g", splits[0].block.len());
        let carried =
            splits[0].block.iter().zip(&keys).map(|(key, name)| format!("{key} AS {name}")).chain(["a.id".to_owned()]);
        let contested = self.contested(&facts.sql, &splits, &list(carried))?;
        let size = self.dialect.cast("COUNT(*)", Type::Decimal(0));
        // Each pair is counted from both its facts.
        let twice = if splits.len() == 1 {
            let classes = format!("SELECT b0, {size} AS n FROM {contested} GROUP BY b0, k0");
            format!("(SELECT SUM(n) * SUM(n) - SUM(n * n) AS pairs FROM ({classes}) c GROUP BY b0) p")
        } else {
            let columns = list([keys.clone(), names("k", splits.len())].concat());
            let classes = format!("(SELECT {columns}, {size} AS n FROM {contested} GROUP BY {columns})");
            let agree = all(keys.iter().map(|key| format!("x.{key} = y.{key}")));
            let differ = any((0..splits.len()).map(|j| format!("x.k{j} <> y.k{j}")));
            format!("(SELECT x.n * y.n AS pairs FROM {classes} x JOIN {classes} y ON {agree} AND {differ}) p")
        };
        let pairs = self.run.numbers(&["SUM(pairs)".to_owned()], &twice)?[0] / 2;
        Ok((u64::try_from(pairs).unwrap_or(u64::MAX), self.run.count(&contested)? as u64))
    }
}
