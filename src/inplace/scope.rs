//! What a question depends on, as far as the program tells: which constraints, relations and columns.

use super::{refuse, uncovered};
use crate::answer::Session;
use crate::diagnostic::Result;
use crate::options::Semantics;
use crate::program::{
    Atom, Body, Comparison, Constraint, Expr, Literal, Predicate, Program, RelationId, Scalar, Shape, Tense, Term, Use,
};
use hashbrown::{HashMap, HashSet};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct Scope {
    /// The constraints that a repair may have to act on. A dependency among them is on a base relation.
    pub constraints: Vec<Constraint>,
    /// Those on facts that no repair changes. They hold, or there is no repair.
    pub rigid: Vec<Constraint>,
    /// Whether fixed facts may be in the way of every repair, though the rigid constraints hold.
    pub may_lack_repair: bool,
    /// The base relations that are read.
    pub read: BTreeMap<RelationId, Reads>,
    /// The relations that a repair may change, base or derived.
    doubtful: Vec<bool>,
    /// Columns of which every repair has the same values: a conflict of the relation is among facts that agree on them.
    steady: HashMap<RelationId, Vec<usize>>,
}

#[derive(Clone)]
pub(super) struct Reads {
    pub columns: Vec<bool>,
    /// Whether its facts must be told apart.
    pub needs_ids: bool,
}

/// The denial that lists the pairs of a dependency or an order.
pub(super) fn as_denial(constraint: &Constraint) -> Body {
    let (Some(first), mut body) = (constraint.atom(), constraint.body.clone()) else { return constraint.body.clone() };
    let (arity, span) = (first.terms.len(), &constraint.body.span);
    body.names.resize(2 * arity + 2, String::new());
    let sides = |column: usize| [column, arity + column].map(Expr::Var);
    let test = |[a, b]: [Expr; 2], op| Literal::test(a, op, b, span);
    let (group, tests) = match &constraint.shape {
        Shape::Denial => unreachable!("a denial has no one atom"),
        Shape::Order { group, tests } => (group, tests.map(|(column, op)| test(sides(column), op)).to_vec()),
        Shape::Dependency { left, right, key } => {
            let call = |predicate, operands| Expr::Call(Scalar::Predicate(predicate), operands, span.clone());
            let differs = |&column: &usize| call(Predicate::Compare(Comparison::Unequal), sides(column).to_vec());
            let any_differs = call(Predicate::Or, right.iter().map(differs).collect());
            let mut tests = vec![test([2 * arity, 2 * arity + 1].map(Expr::Var), Comparison::Less)];
            if !key {
                tests.push(test([any_differs, call(Predicate::And, Vec::new())], Comparison::Equal));
            }
            (left, tests)
        }
    };
    let twin = |&term: &Term| match term {
        Term::Var(column) if !group.contains(&column) => Term::Var(arity + column),
        other => other,
    };
    let second = Atom { terms: first.terms.iter().map(twin).collect(), row: Some(2 * arity + 1), ..first.clone() };
    let atoms = [Atom { row: Some(2 * arity), ..first.clone() }, second].map(Literal::Atom);
    body.with([&atoms[..], &tests].concat())
}

fn require_covered(session: Session) -> Result<()> {
    let program = session.cx.program;
    if !matches!(session.semantics, Semantics::Cardinality | Semantics::Subset) {
        return Err(uncovered(&format!("{} semantics", session.semantics)).into());
    }
    let guess = program.strata.iter().find(|stratum| stratum.guesses).map(|stratum| &program.rules[stratum.rules[0]]);
    let features = [
        ("weak constraints", program.weak.first().map(|weak| &weak.body)),
        ("`#insertable`", program.insertables.first().map(|insertable| &insertable.body)),
        ("guessing rules", guess.map(|rule| &rule.body)),
    ];
    features.into_iter().try_for_each(|(feature, body)| body.map_or(Ok(()), |body| Err(refuse(feature, &body.span))))
}

/// The relations that a repair may change. None deletes a fact unless a constraint forbids it together with others.
fn doubtful(program: &Program) -> Vec<bool> {
    let atoms = program.constraint_bodies().flat_map(Body::atoms).filter(|(atom, usage)| {
        atom.tense != Tense::Original && (*usage != Use::Negated || program.relation(atom.relation).derived)
    });
    let mut changing = vec![false; program.relations.len()];
    for stratum in program.strata_for(atoms.map(|(atom, _)| atom.relation), |_| false) {
        let id = program.strata[stratum].relations[0];
        changing[id.index()] = !program.relation(id).derived && !program.is_fixed(id);
    }
    crate::ground::spread_doubt(program, changing)
}

impl Scope {
    /// For some bodies over the repairs. With none, for the repairs themselves.
    pub fn new(session: Session, bodies: Option<&[&Body]>) -> Result<Self> {
        require_covered(session)?;
        let program = session.cx.program;
        let mut scope = Self { doubtful: doubtful(program), ..Self::default() };
        for constraint in &program.unfolded(&scope.doubtful).constraints {
            scope.admit(program, constraint)?;
        }
        scope.find_steady_columns(program);
        // Deleting all that may be deleted meets a constraint that has such an atom.
        let has_fixed = |id| program.markings.iter().any(|marking| marking.relation == id && marking.weight.is_none());
        let can_be_met =
            |constraint: &Constraint| scope.deletable(&constraint.body).any(|atom| !has_fixed(atom.relation));
        scope.may_lack_repair = !scope.constraints.iter().all(can_be_met);
        for body in bodies.into_iter().flatten() {
            scope.note_reads(program, body)?;
        }
        if bodies.is_some() && !scope.may_lack_repair {
            scope.keep_relevant();
        }
        for constraint in [scope.constraints.clone(), scope.rigid.clone()].concat() {
            scope.note_constraint(program, &constraint)?;
        }
        let changing: HashSet<RelationId> = scope.changing().collect();
        for marking in program.markings.iter().filter(|marking| changing.contains(&marking.relation)) {
            scope.note_reads(program, &marking.body)?;
        }
        Ok(scope)
    }

    /// For the constraints on the facts as they are.
    pub fn before_repair(program: &Program) -> Result<Self> {
        let mut scope = Self { doubtful: vec![false; program.relations.len()], ..Self::default() };
        program.constraints.iter().try_for_each(|constraint| scope.note_constraint(program, constraint))?;
        Ok(scope)
    }

    fn admit(&mut self, program: &Program, constraint: &Constraint) -> Result<()> {
        let mut is_rigid = true;
        for (atom, usage) in constraint.body.atoms().into_iter().filter(|(atom, _)| self.varies(atom)) {
            is_rigid = false;
            if program.relation(atom.relation).derived {
                return Err(refuse("this use, in a constraint, of a derived relation that repairs change", &atom.span));
            } else if usage == Use::Aggregated {
                return Err(refuse("aggregates in a constraint over facts that repairs change", &atom.span));
            }
        }
        match &constraint.shape {
            Shape::Dependency { right, .. } if right.is_empty() => {}
            _ if is_rigid => self.rigid.push(constraint.clone()),
            Shape::Order { .. } => {
                self.constraints.push(Constraint { body: as_denial(constraint), shape: Shape::Denial })
            }
            Shape::Dependency { .. } | Shape::Denial => self.constraints.push(constraint.clone()),
        }
        Ok(())
    }

    /// A repair is maximal. So if nothing else forbids them, it keeps some fact of each group of a dependency.
    fn find_steady_columns(&mut self, program: &Program) {
        loop {
            let known = self.steady.len();
            for id in self.changing().collect::<Vec<_>>() {
                let mut columns: Vec<usize> = (0..program.relation(id).arity()).collect();
                let mut is_steady = true;
                for constraint in
                    self.constraints.iter().filter(|c| self.deletable(&c.body).any(|atom| atom.relation == id))
                {
                    match &constraint.shape {
                        Shape::Dependency { left, .. } => columns.retain(|column| left.contains(column)),
                        Shape::Denial | Shape::Order { .. } => is_steady &= self.is_about_one_fact(&constraint.body),
                    }
                }
                if is_steady {
                    self.steady.insert(id, columns);
                }
            }
            if self.steady.len() == known {
                return;
            }
        }
    }

    /// Leaves out the constraints that cannot change the fate of any fact that is read.
    fn keep_relevant(&mut self) {
        let mut relevant: HashSet<RelationId> = self.read.keys().copied().collect();
        let mut others = std::mem::take(&mut self.constraints);
        loop {
            let bears = |body: &Body| {
                self.deletable(body).chain(self.parents(body)).any(|atom| relevant.contains(&atom.relation))
            };
            let found: Vec<Constraint> = others.extract_if(.., |constraint| bears(&constraint.body)).collect();
            if found.is_empty() {
                return;
            }
            let atoms = found.iter().flat_map(|constraint| constraint.body.atoms());
            relevant.extend(atoms.filter(|(atom, _)| self.varies(atom)).map(|(atom, _)| atom.relation));
            self.constraints.extend(found);
        }
    }

    fn note_constraint(&mut self, program: &Program, constraint: &Constraint) -> Result<()> {
        let mut body = constraint.body.clone();
        for literal in &mut body.literals {
            let Literal::Atom(atom) = literal else { continue };
            atom.row.get_or_insert(0);
            // Facts are told apart by their ids, so a key need not read the other columns.
            if let Shape::Dependency { right, key: true, .. } = &constraint.shape {
                right.iter().for_each(|&column| atom.terms[column] = Term::Any);
            }
        }
        self.note_reads(program, &body)
    }

    fn note_reads(&mut self, program: &Program, body: &Body) -> Result<()> {
        let mut bodies = vec![body];
        for stratum in program.strata_under(body) {
            let mut rules = stratum.rules.iter().map(|&rule| &program.rules[rule].body).peekable();
            match rules.peek() {
                Some(rule) if stratum.guesses => return Err(refuse("guessing rules", &rule.span)),
                Some(rule) if stratum.recursive => return Err(refuse("recursion", &rule.span)),
                _ => bodies.extend(rules),
            }
        }
        if let Some(body) = bodies.iter().find(|body| body.asp) {
            return Err(refuse("`.lp` programs", &body.span));
        }
        for (atom, _) in
            bodies.into_iter().flat_map(Body::atoms).filter(|(atom, _)| !program.relation(atom.relation).derived)
        {
            let blank = || Reads { columns: vec![false; atom.terms.len()], needs_ids: false };
            let reads = self.read.entry(atom.relation).or_insert_with(blank);
            reads.needs_ids |= atom.row.is_some();
            for (is_read, &term) in reads.columns.iter_mut().zip(&atom.terms) {
                *is_read |= term != Term::Any;
            }
        }
        Ok(())
    }

    pub fn is_doubtful(&self, id: RelationId) -> bool {
        self.doubtful[id.index()]
    }

    pub fn varies(&self, atom: &Atom) -> bool {
        atom.tense != Tense::Original && self.is_doubtful(atom.relation)
    }

    /// Whether an atom reads only columns that are the same in every repair.
    pub fn is_steady(&self, atom: &Atom) -> bool {
        let is_among = |columns: &Vec<usize>| {
            atom.terms.iter().enumerate().all(|(at, &term)| term == Term::Any || columns.contains(&at))
        };
        atom.row.is_none() && self.steady.get(&atom.relation).is_some_and(is_among)
    }

    /// The positive atoms of a constraint whose facts a repair may delete.
    pub fn deletable<'b>(&self, body: &'b Body) -> impl Iterator<Item = &'b Atom> {
        body.literals.iter().filter_map(Literal::atom).filter(|atom| self.varies(atom))
    }

    /// The negated atoms of a constraint that hold in some repairs only.
    pub fn parents<'b>(&self, body: &'b Body) -> impl Iterator<Item = &'b Atom> {
        let negated =
            body.literals.iter().filter_map(|literal| if let Literal::Not(atom) = literal { Some(atom) } else { None });
        negated.filter(|atom| self.varies(atom) && !self.is_steady(atom))
    }

    /// Whether each match of a denial forbids one fact, whatever becomes of the others.
    pub fn is_about_one_fact(&self, body: &Body) -> bool {
        self.deletable(body).count() == 1 && self.parents(body).next().is_none()
    }

    pub fn denials(&self) -> Vec<Body> {
        let denials = self.constraints.iter().filter(|constraint| matches!(constraint.shape, Shape::Denial));
        denials.map(|constraint| constraint.body.clone()).collect()
    }

    /// The base relations that lose facts to the constraints, in order.
    pub fn changing(&self) -> impl Iterator<Item = RelationId> + use<> {
        let atoms = self.constraints.iter().flat_map(|constraint| self.deletable(&constraint.body));
        atoms.map(|atom| atom.relation).collect::<std::collections::BTreeSet<_>>().into_iter()
    }
}
