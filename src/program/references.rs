//! Finds the foreign keys that leave no choice to a repair that deletes facts.
//!
//! A row is *viable* if no constraint rules it out on its own, and each of its references has a viable target. Suppose
//! that all else that speaks against the rows of a target is conflicts among rows that agree on the columns referred
//! to. A database that has none of the viable rows with some key then improves by taking one back. So every repair keeps
//! one, and a reference that has a viable target never needs to be enforced. Such a foreign key is *settled*. It also
//! means that the referring rows have no say in the repairs of the target.

use super::{Atom, Body, Constraint, Literal, Program, RelationId, Shape, Tense, Term, Use};

/// What a denial says, if it is about single rows of a base relation.
#[derive(Clone, Copy)]
pub(crate) struct RowRule<'p> {
    pub row: &'p Atom,
    /// What the row must refer to. None if the denial only tests its cells.
    pub target: Option<&'p Atom>,
}

impl Program {
    pub fn row_rule<'p>(&self, constraint: &'p Constraint) -> Option<RowRule<'p>> {
        let (mut rows, mut targets) = (Vec::new(), Vec::new());
        for literal in &constraint.body.literals {
            match literal {
                Literal::Atom(atom) => rows.push(atom),
                Literal::Not(atom) => targets.push(atom),
                Literal::Test(_) | Literal::Assign(..) => {}
                Literal::Range(..) | Literal::Aggregate(_) => return None,
            }
        }
        let is_plain = |atom: &&Atom| self.is_stored(atom) && atom.row.is_none();
        let fits = matches!(constraint.shape, Shape::Denial) && rows.iter().chain(&targets).all(is_plain);
        match (&rows[..], &targets[..]) {
            ([row], [] | [_]) if fits => Some(RowRule { row, target: targets.first().copied() }),
            _ => None,
        }
    }

    fn is_stored(&self, atom: &Atom) -> bool {
        atom.tense == Tense::Current && !self.relation(atom.relation).derived
    }

    /// The base relations that a body depends on.
    fn bases_under(&self, body: &Body) -> Vec<RelationId> {
        let all = self.strata_under(body).map(|stratum| stratum.relations[0]);
        all.filter(|&id| !self.relation(id).derived).collect()
    }

    /// Whether repairs are only about hard constraints and deletions.
    fn only_deletes(&self) -> bool {
        self.weak.is_empty() && self.insertables.is_empty() && !self.guesses()
    }

    /// The numbers of the constraints that are settled foreign keys. Each comes after those of its target's rows.
    pub fn settled_references(&self) -> Vec<usize> {
        let rules: Vec<_> = self.constraints.iter().map(|constraint| self.row_rule(constraint)).collect();
        let target = |number: usize| rules[number].and_then(|rule| rule.target);
        let mut open: Vec<usize> = (0..rules.len()).filter(|&number| target(number).is_some()).collect();
        if open.is_empty() || !self.only_deletes() {
            return Vec::new();
        }
        let mut readers = vec![Vec::new(); self.relations.len()];
        for (number, constraint) in self.constraints.iter().enumerate() {
            for id in self.bases_under(&constraint.body) {
                readers[id.index()].push(number);
            }
        }
        let (mut settled, mut is_settled) = (Vec::new(), vec![false; rules.len()]);
        loop {
            let spares = |number: usize, key: &Atom| match (rules[number], &self.constraints[number]) {
                (Some(rule), _) => rule.row.relation != key.relation || rule.target.is_none() || is_settled[number],
                (None, constraint) => is_within(constraint, key),
            };
            let is_ready = |&mut number: &mut usize| {
                target(number).is_some_and(|key| readers[key.relation.index()].iter().all(|&other| spares(other, key)))
            };
            let ready: Vec<usize> = open.extract_if(.., is_ready).collect();
            if ready.is_empty() {
                return settled;
            }
            for number in ready {
                is_settled[number] = true;
                settled.push(number);
            }
        }
    }

    /// For each base relation, whether its facts can make a difference to these bodies, or to whether there is a repair.
    pub fn bearing_on<'b>(&self, bodies: impl IntoIterator<Item = &'b Body>) -> Vec<bool> {
        let mut bears = vec![!self.only_deletes(); self.relations.len()];
        let mut read: Vec<RelationId> = bodies.into_iter().flat_map(|body| self.bases_under(body)).collect();
        read.extend(self.markings.iter().flat_map(|marking| self.bases_under(&marking.body)));
        let settled = self.settled_references();
        let mut others: Vec<(usize, &Constraint)> = self.constraints.iter().enumerate().collect();
        loop {
            for id in read {
                bears[id.index()] = true;
            }
            // A constraint stays aside while deleting facts that have no bearing satisfies it, at no cost to others.
            let stays_aside = |number: usize, body: &Body| {
                let can_go = |&(atom, usage): &(&Atom, Use)| {
                    let id = atom.relation;
                    usage == Use::Positive && self.is_stored(atom) && !bears[id.index()] && !self.is_fixed(id)
                };
                body.atoms().iter().any(can_go)
                    && (settled.contains(&number) || self.bases_under(body).iter().all(|id| !bears[id.index()]))
            };
            let drawn_in = others.extract_if(.., |(number, constraint)| !stays_aside(*number, &constraint.body));
            read = drawn_in.flat_map(|(_, constraint)| self.bases_under(&constraint.body)).collect();
            if read.is_empty() {
                return bears;
            }
        }
    }
}

/// Whether a constraint is only about rows of the atom's relation that agree on all columns that the atom reads.
fn is_within(constraint: &Constraint, key: &Atom) -> bool {
    let shared = match &constraint.shape {
        Shape::Dependency { left: shared, .. } | Shape::Order { group: shared, .. } => shared,
        Shape::Denial => return false,
    };
    constraint.atom().is_some_and(|atom| atom.relation == key.relation)
        && key.terms.iter().enumerate().all(|(column, &term)| term == Term::Any || shared.contains(&column))
}
