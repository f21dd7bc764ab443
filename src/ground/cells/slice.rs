//! Under attribute semantics, cuts out the rows that can have a bearing on a query.
//!
//! Whatever values the changeable cells take, two facts can meet in a violation only if they join on the other columns.
//! So the rows that such joins reach have the same repairs on their own as within the whole database.

use super::{Reading, basis};
use crate::diagnostic::Result;
use crate::eval::{Context, Database, Evaluator};
use crate::ground::doubtful;
use crate::program::{Atom, Body, Literal, Program, RelationId, Shape, Tense, Term, Use, Var};
use crate::store::{Dictionary, Table};
use std::collections::BTreeSet;
use std::sync::Arc;

/// How to cut a program's database.
pub(crate) struct Slicer {
    /// Its constraints read base facts, and what a repair may do is read off the whole database.
    pub program: Program,
    changing: BTreeSet<(RelationId, usize)>,
    doubtful: Vec<bool>,
}

type Rows = BTreeSet<(RelationId, u32)>;

impl Slicer {
    /// None unless all constraints are hard, and read changeable facts only through positive atoms without recursion.
    /// The domains of `#plausible` depend on too many rows.
    pub fn new(program: &Program, dictionary: &Dictionary) -> Option<Self> {
        if program.has_plausible() {
            return None;
        }
        let can_change = |&(id, column): &(RelationId, usize)| basis(program, id, column).is_some();
        let changing: BTreeSet<_> = Reading::of_constraints(program, dictionary).columns().filter(can_change).collect();
        let doubtful = doubtful(program, |id| changing.iter().any(|column| column.0 == id));
        let mut local = program.unfolded(&doubtful);
        let bodies = local
            .markings
            .iter_mut()
            .map(|marking| &mut marking.body)
            .chain(local.changeables.iter_mut().map(|c| &mut c.body));
        for body in bodies {
            read_whole(&mut body.literals[1..], program);
        }
        let slicer = Self { program: local, changing, doubtful };
        let is_plain =
            |body: &Body| slicer.cut_atoms(body).is_some_and(|atoms| atoms.iter().all(|atom| atom.1 == Use::Positive));
        let plain = program.weak.is_empty() && !program.guesses();
        (plain && slicer.program.constraint_bodies().all(is_plain)).then_some(slicer)
    }

    /// The atoms on relations that are cut. None if the body depends on them in any other way.
    fn cut_atoms<'b>(&self, body: &'b Body) -> Option<Vec<(&'b Atom, Use)>> {
        let atoms: Vec<_> = body.atoms().into_iter().filter(|(atom, _)| self.doubtful[atom.relation.index()]).collect();
        atoms
            .iter()
            .all(|(atom, _)| atom.tense == Tense::Current && !self.program.relation(atom.relation).derived)
            .then_some(atoms)
    }

    /// An atom with only what holds in every repair, and of its variables only those to `keep`.
    fn loosened(&self, atom: &Atom, keep: Option<&[Var]>) -> Atom {
        let term = |(column, &term): (usize, &Term)| {
            let dropped = term.var().is_some_and(|var| keep.is_some_and(|keep| !keep.contains(&var)));
            if dropped || self.changing.contains(&(atom.relation, column)) { Term::Any } else { term }
        };
        Atom { terms: atom.terms.iter().enumerate().map(term).collect(), ..atom.clone() }
    }

    /// The loosened positive atoms of a body with `target` among them, and the variable for its row.
    fn reaching(&self, body: &Body, target: &Atom, keep: Option<&[Var]>) -> (Body, Var) {
        let others =
            body.atoms().into_iter().filter(|(atom, usage)| *usage == Use::Positive && !std::ptr::eq(*atom, target));
        let mut loose = body.with(others.map(|(atom, _)| Literal::Atom(self.loosened(atom, keep))).collect());
        let row = loose.fresh();
        loose.literals.push(Literal::Atom(Atom { row: Some(row), ..self.loosened(target, keep) }));
        (loose, row)
    }

    /// The database with only the rows around those that a body reads and the `seeds`. None if it cannot be cut.
    pub fn slice(&self, cx: Context, query: &Body, seeds: &[(RelationId, u32)]) -> Result<Option<Database>> {
        let (mut evaluator, mut new, mut rows) =
            (Evaluator::plain(cx), Rows::from_iter(seeds.iter().copied()), Rows::new());
        let bodies = self.program.unfold(query, &self.doubtful);
        if bodies.is_empty() || seeds.iter().any(|seed| !self.doubtful[seed.0.index()]) {
            return Ok(None);
        }
        for body in &bodies {
            let Some(atoms) = self.cut_atoms(body) else { return Ok(None) };
            for (target, _) in atoms {
                let (loose, row) = self.reaching(body, target, None);
                new.extend(
                    evaluator.matches(&loose, &[row])?.column(row).iter().map(|row| (target.relation, row.as_row())),
                );
            }
        }
        while !new.is_empty() {
            rows.extend(&new);
            cx.allow(rows.len())?;
            new = &self.neighbours(&mut evaluator, &new)? - &rows;
        }
        // Derived relations outside the constraints are evaluated on the whole database, and handed over.
        let actions =
            self.program.markings.iter().map(|m| &m.body).chain(self.program.changeables.iter().map(|c| &c.body));
        let rigid = self
            .program
            .constraint_bodies()
            .chain(&bodies)
            .flat_map(Body::atoms)
            .filter(|(atom, _)| !self.doubtful[atom.relation.index()]);
        for (atom, _) in actions.flat_map(Body::atoms).chain(rigid) {
            evaluator.view(atom.relation, Tense::Current)?;
        }
        let cut = |id: RelationId| {
            let is_cut = self.doubtful[id.index()] && !self.program.relation(id).derived;
            if is_cut { facts(cx, id, &rows) } else { cx.database.table(id).clone() }
        };
        Ok(Some(cx.database.part(self.program.ids().map(cut).collect())))
    }

    /// The rows that can be in a violation with some of these.
    fn neighbours(&self, evaluator: &mut Evaluator, rows: &Rows) -> Result<Rows> {
        let mut found = Rows::new();
        for constraint in &self.program.constraints {
            let keep = match &constraint.shape {
                Shape::Denial => None,
                Shape::Dependency { left: group, .. } | Shape::Order { group, .. } => Some(&group[..]),
            };
            let atoms = self.cut_atoms(&constraint.body).expect("a slicer is made only for such constraints");
            for (&(lead, _), &(target, _)) in
                atoms.iter().flat_map(|lead| atoms.iter().map(move |target| (lead, target)))
            {
                if keep.is_some() || !std::ptr::eq(lead, target) {
                    let ((loose, row), facts) =
                        (self.reaching(&constraint.body, target, keep), facts(evaluator.cx, lead.relation, rows));
                    let matches = evaluator.matches_within(&loose, &self.loosened(lead, keep).terms, facts, &[row])?;
                    found.extend(matches.column(row).iter().map(|row| (target.relation, row.as_row())));
                }
            }
        }
        Ok(found)
    }
}

fn facts(cx: Context, id: RelationId, rows: &Rows) -> Arc<Table> {
    Arc::new(cx.database.table(id).select(rows.range((id, 0)..=(id, u32::MAX)).map(|row| row.1)))
}

/// Makes the atoms on base relations read the database that a slice was cut from.
fn read_whole(literals: &mut [Literal], program: &Program) {
    for literal in literals {
        match literal {
            Literal::Atom(atom) | Literal::Not(atom) if !program.relation(atom.relation).derived => {
                atom.tense = Tense::Original
            }
            Literal::Aggregate(aggregate) => {
                for element in aggregate.elements.iter_mut() {
                    read_whole(&mut element.condition, program);
                }
            }
            _ => {}
        }
    }
}
