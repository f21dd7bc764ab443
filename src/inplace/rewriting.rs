//! A closed form for joins along keys, in which nothing comes to the solver.
//!
//! If a key is all that the facts of a relation can break together, a repair picks any one fact of each block. Let no
//! such relation occur twice in the query, and let its atoms form a tree in which each is reached through its whole key
//! and shares nothing else. Call a block *good* if all its facts match their atom, reach good blocks, and give the same
//! answer. A good block at the root gives that answer in every repair. And one repair can pick a failing fact in all
//! other blocks at once, so no other answer is certain. This is the rewriting of Fuxman and Miller.

use super::answered::Judged;
use super::facts::Need;
use super::formula::Grouped;
use super::matches::{Matches, Surroundings};
use super::sets::Set;
use super::types::{Cell, Type};
use super::{IfRepairable, Planner, all, any, group_by, list, names, union};
use crate::diagnostic::Result;
use crate::program::{Atom, Comparison, Literal, Query, Shape, Tense, Term, Var};
use crate::results::Wanted;
use std::collections::BTreeSet;

pub(super) struct Tree {
    atom: Atom,
    /// The columns of its key. None if no repair changes its relation.
    key: Option<Vec<usize>>,
    /// The tests and assignments that read only this atom.
    tests: Vec<Literal>,
    /// The variables through which its parent reaches it.
    link: Vec<Var>,
    children: Vec<Tree>,
}

impl Tree {
    fn own_vars(&self) -> BTreeSet<Var> {
        self.atom.vars().chain(self.tests.iter().flat_map(Literal::binds)).collect()
    }

    /// The variables of the atoms that it reaches, itself included, with repeats.
    fn vars(&self) -> Vec<Var> {
        self.own_vars().into_iter().chain(self.children.iter().flat_map(Self::vars)).collect()
    }

    /// Takes the atoms that it reaches as its children.
    fn grow(&mut self, others: &mut Vec<Self>) {
        let vars: BTreeSet<Var> = self.atom.vars().collect();
        let link = |other: &Self| match &other.key {
            Some(key) => {
                let terms =
                    key.iter().map(|&column| other.atom.terms[column]).filter(|term| !matches!(term, Term::Const(_)));
                terms.map(|term| term.var().filter(|var| vars.contains(var))).collect::<Option<BTreeSet<Var>>>()
            }
            None => Some(other.atom.vars().filter(|var| vars.contains(var)).collect())
                .filter(|link: &BTreeSet<Var>| !link.is_empty()),
        };
        self.children = others.extract_if(.., |other| link(other).is_some()).collect();
        for child in &mut self.children {
            child.link = link(child).into_iter().flatten().collect();
            child.grow(others);
        }
    }

    /// The columns of the answer that it supplies to its parent.
    fn outputs(&self, query: &Query) -> Vec<Var> {
        let vars = self.vars();
        query.columns.iter().copied().filter(|var| vars.contains(var) && !self.link.contains(var)).collect()
    }

    /// Whether each branch shares only its link with the rest, which has these variables, and has one answer at most.
    fn is_sound(&self, all: &[Var], query: &Query) -> bool {
        let count = |vars: &[Var], var: Var| vars.iter().filter(|&&other| other == var).count();
        self.children.iter().all(|child| {
            let own = child.vars();
            own.iter().all(|&var| child.link.contains(&var) || count(&own, var) == count(all, var))
                && (child.key.is_some() || child.outputs(query).is_empty())
                && child.is_sound(all, query)
        })
    }
}

impl Planner<'_, '_> {
    /// The atoms of a query as such a tree, if they are one.
    pub fn join_tree(&self, query: &Query) -> Option<Tree> {
        let (literals, mut keyed) = (query.conditions(), Vec::new());
        for constraint in &self.scope.constraints {
            match (&constraint.shape, constraint.atom()) {
                (Shape::Dependency { key: true, .. }, Some(atom)) if !keyed.contains(&atom.relation) => {
                    keyed.push(atom.relation)
                }
                (Shape::Denial, _) if self.scope.is_about_one_fact(&constraint.body) => {}
                _ => return None,
            }
        }
        let atoms: Vec<&Atom> = literals.iter().filter_map(Literal::atom).collect();
        let is_plain = |atom: &&Atom| {
            let is_alone = !keyed.contains(&atom.relation)
                || atoms.iter().filter(|other| other.relation == atom.relation).count() == 1;
            let is_base = atom.tense == Tense::Current && !self.program.relation(atom.relation).derived;
            is_alone && is_base && !atom.exact && atom.row.is_none()
        };
        let is_marked =
            self.program.markings.iter().any(|marking| self.scope.changing().any(|id| id == marking.relation));
        let has_plain_rows = query.groupings.is_empty() && !query.hides_columns() && atoms.iter().all(is_plain);
        if keyed.is_empty() || is_marked || self.scope.may_lack_repair || !has_plain_rows {
            return None;
        }
        (0..atoms.len()).find_map(|root| {
            let mut others = self.leaves(&atoms, literals)?;
            let mut tree = others.remove(root);
            tree.grow(&mut others);
            (others.is_empty() && tree.is_sound(&tree.vars(), query)).then_some(tree)
        })
    }

    /// Each atom with the other literals that read it alone. None if one reads several.
    fn leaves(&self, atoms: &[&Atom], literals: &[Literal]) -> Option<Vec<Tree>> {
        let leaf = |&atom: &&Atom| {
            let key = self.scope.constraints.iter().find_map(|constraint| match &constraint.shape {
                Shape::Dependency { left, .. } if constraint.atom()?.relation == atom.relation => Some(left.clone()),
                _ => None,
            });
            Tree { atom: atom.clone(), key, tests: Vec::new(), link: Vec::new(), children: Vec::new() }
        };
        let mut leaves: Vec<Tree> = atoms.iter().map(leaf).collect();
        for literal in literals {
            let is_new = |var: &Var| leaves.iter().all(|leaf| !leaf.own_vars().contains(var));
            match literal {
                Literal::Atom(_) => continue,
                Literal::Test(_) => {}
                Literal::Assign(var, _) if is_new(var) => {}
                Literal::Assign(..) | Literal::Not(_) | Literal::Range(..) | Literal::Aggregate(_) => return None,
            }
            let has_all = |leaf: &&mut Tree| literal.needs().iter().all(|var| leaf.own_vars().contains(var));
            leaves.iter_mut().find(has_all)?.tests.push(literal.clone());
        }
        Some(leaves)
    }

    pub fn rewritten(&mut self, query: &Query, tree: &Tree) -> IfRepairable<Judged> {
        let span = &query.body.span;
        let checked = self.scope.denials().into_iter().chain(self.scope.rigid.iter().map(|rigid| rigid.body.clone()));
        let checked: Vec<_> = checked
            .flat_map(|body| self.program.strata_under(&body).map(|stratum| stratum.relations[0]).collect::<Vec<_>>())
            .collect();
        self.read_facts(|id| if checked.contains(&id) { Need::Facts } else { Need::Rows })?;
        if !self.drop_forbidden_facts()? {
            return Ok(None);
        }
        self.run.note("The joins follow keys, so the certain answers have a closed form.");
        let head: Vec<Term> = query.columns.iter().copied().map(Term::Var).collect();
        let all = self.extend(Matches::default(), query.conditions(), Surroundings::new(&query.columns, span))?;
        let possible = self.bag(&[self.alternative(all, &head, span)?], span)?;
        let (columns, mut selects) = (names("c", head.len()), Vec::new());
        if query.wanted != Wanted::Possible {
            let good = self.good(tree, query, true)?;
            let cell = |(at, &of): (usize, &Type)| format!(", {} AS c{at}", good.cell("g", at).to(of, self.dialect));
            selects.push(format!(
                "SELECT 1 AS is_certain{} FROM {} g",
                possible.types.iter().enumerate().map(cell).collect::<String>(),
                good.sql
            ));
        }
        if query.wanted != Wanted::Certain {
            selects.push(format!(
                "SELECT 0 AS is_certain{} FROM {} w",
                names(", c", head.len()).concat(),
                possible.sql
            ));
        }
        let is_certain = match query.wanted {
            Wanted::Certain => "1",
            Wanted::Possible => "0",
            Wanted::Both => "MAX(is_certain)",
        };
        let items = columns.iter().cloned().chain([format!("{is_certain} AS is_certain")]);
        let sql = format!("(SELECT {} FROM ({}) u {})", list(items), union(selects), group_by(&columns, &[]));
        let rows = Matches::of(&Set { sql, types: possible.types, has_nodes: false }, "r", &query.columns);
        let cells = self.cells(Grouped { query, vars: &rows.vars, groups: &[] })?;
        let items = cells.iter().enumerate().map(|(at, cell)| format!("{} AS c{at}", cell.sql));
        Ok(Some(Judged {
            sql: rows.select(["r.is_certain = 1 AS is_certain".to_owned()].into_iter().chain(items)),
            types: cells.iter().map(|cell| cell.of).collect(),
        }))
    }

    /// The good blocks of an atom, each with its link and its outputs.
    fn good(&mut self, tree: &Tree, query: &Query, is_root: bool) -> Result<Set> {
        let (span, shown) = (&query.body.span, [tree.link.clone(), tree.outputs(query)].concat());
        let literals = [&[Literal::Atom(tree.atom.clone())], &tree.tests[..]].concat();
        let mut matches = self.extend(Matches::default(), &literals, Surroundings::new(&shown, span))?;
        for child in &tree.children {
            let (good, alias) = (self.good(child, query, false)?, self.alias());
            let on = |(at, var): (usize, &Var)| {
                self.compare(&good.cell(&alias, at), Comparison::Equal, &matches.vars[var], span)
            };
            let on = child.link.iter().enumerate().map(on).collect::<Result<Vec<_>>>()?;
            matches.left_join(&good.sql, &alias, &on);
            matches.filters.push(format!("{alias}.found IS NOT NULL"));
            for (at, var) in (child.link.len()..).zip(child.outputs(query)) {
                matches.vars.insert(var, good.cell(&alias, at));
            }
        }
        let cells: Vec<Cell> = shown.iter().map(|var| matches.vars[var].clone()).collect();
        let types = cells.iter().map(|cell| cell.of).collect();
        let mut items: Vec<String> =
            cells.iter().enumerate().map(|(at, cell)| format!("{} AS c{at}", cell.sql)).collect();
        let Some(key) = &tree.key else {
            let rows = matches.select(items.into_iter().chain(["1 AS found".to_owned()]));
            return Ok(Set { sql: format!("(SELECT DISTINCT * FROM ({rows}) r)"), types, has_nodes: false });
        };

        let (facts, alias) = (self.left(tree.atom.relation), matches.aliases[0].clone());
        let mut keys: Vec<String> = key.iter().map(|&column| facts.cell(&alias, column).sql).collect();
        let (is_trivial, passes) = (matches.filters.is_empty(), all(std::mem::take(&mut matches.filters)));
        // A fact with null in its key has no rival. A parent cannot reach it, but at the root it is a block of its own.
        let has_null = any(keys.iter().map(|key| format!("{key} IS NULL")));
        let in_key = |var: &Var| key.iter().position(|&column| tree.atom.terms[column] == Term::Var(*var));
        if is_root
            && (!self.dialect.has_snapshots()
                || self.run.count(&format!("{} {alias} WHERE {has_null}", facts.sql))? > 0)
        {
            matches.filters.push(format!("(NOT {has_null} OR {passes})"));
            keys.extend(cells.iter().map(|cell| format!("CASE WHEN {has_null} THEN {} END", cell.sql)));
        }
        items.extend(keys.iter().enumerate().map(|(at, key)| format!("{key} AS g{at}")));
        items.push(format!("CASE WHEN {passes} THEN 0 ELSE 1 END AS fails"));
        let (mut outputs, mut having) = (vec!["1 AS found".to_owned()], Vec::new());
        having.extend((!is_trivial).then(|| "MAX(fails) = 0".to_owned()));
        for (at, var) in shown.iter().enumerate() {
            outputs
                .push(in_key(var).map_or(format!("MIN(r.c{at}) AS c{at}"), |position| format!("g{position} AS c{at}")));
            if in_key(var).is_none() {
                having
                    .push(format!("(COUNT(r.c{at}) = 0 OR COUNT(r.c{at}) = COUNT(*) AND MIN(r.c{at}) = MAX(r.c{at}))"));
            }
        }
        let sql = format!(
            "(SELECT {} FROM ({}) r\n{})",
            list(outputs),
            matches.select(items),
            group_by(&names("g", keys.len()), &having)
        );
        Ok(Set { sql, types, has_nodes: false })
    }
}
