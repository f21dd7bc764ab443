//! Which rows may be in a conflict of which dependency, kept up to date as rows are added.

use super::groups::Dependency;
use crate::eval::Context;
use crate::program::{Atom, Constraint, RelationId, Shape, Term};
use crate::store::{Table, ValueId};
use hashbrown::HashMap;

/// For each dependency, a bit for each row. It is set throughout a group unless all its rows, living or dead, agree.
#[derive(Debug, Default)]
pub(crate) struct Contested(HashMap<usize, Vec<u64>>);

/// A dependency on a stored table.
pub(super) struct Stored<'a> {
    table: &'a Table,
    atom: &'a Atom,
    left: &'a [usize],
    pub dependency: Dependency<'a>,
}

impl<'a> Stored<'a> {
    pub fn new(cx: Context<'a>, constraint: &'a Constraint) -> Option<Self> {
        let (Shape::Dependency { left, right, key }, Some(atom)) = (&constraint.shape, constraint.atom()) else {
            return None;
        };
        let table = &**cx.database.table(atom.relation);
        let columns = right.iter().filter(|_| !key).map(|&column| table.column(column)).collect();
        (!right.is_empty()).then_some(Self { table, atom, left, dependency: Dependency { right: columns, key: *key } })
    }

    /// Whether a row is a fact that the dependency is about.
    pub fn fits(&self, row: u32) -> bool {
        let differs = |(column, term): (usize, &Term)| matches!(term, Term::Const(value) if *value != self.table.column(column)[row as usize]);
        self.table.is_alive(row) && !self.atom.terms.iter().enumerate().any(differs)
    }

    pub fn key(&self, row: u32) -> Vec<ValueId> {
        self.left.iter().map(|&column| self.table.column(column)[row as usize]).collect()
    }

    /// The rows, living or dead, that agree with this one on the left.
    pub fn group(&self, row: u32) -> impl Iterator<Item = u32> + use<> {
        let (key, index) = (self.key(row), self.table.index(self.left));
        let head = (!key.contains(&ValueId::NULL)).then(|| index.head(self.table, &key));
        std::iter::successors(head, move |&row| Some(index.next(row))).take_while(|&row| row != crate::store::NO_ROW)
    }
}

fn set(bits: &mut [u64], row: u32) {
    bits[row as usize / 64] |= 1 << (row % 64);
}

fn get(bits: &[u64], row: u32) -> bool {
    bits[row as usize / 64] >> (row % 64) & 1 == 1
}

impl Contested {
    /// Takes note of rows that have come alive, of which the new ones are the last of their table.
    pub fn add(&mut self, cx: Context, id: RelationId, rows: &[u32]) {
        for (&number, bits) in &mut self.0 {
            let Some(stored) =
                Stored::new(cx, &cx.program.constraints[number]).filter(|stored| stored.atom.relation == id)
            else {
                continue;
            };
            bits.resize(stored.table.len() / 64 + 1, 0);
            for &row in rows {
                // One earlier row speaks for all of them.
                match stored.group(row).find(|&other| other < row) {
                    Some(other) if get(bits, other) => set(bits, row),
                    Some(other) if stored.dependency.differ(row as usize, other as usize) => {
                        stored.group(row).for_each(|row| set(bits, row))
                    }
                    _ => {}
                }
            }
        }
    }

    pub(super) fn learn(&mut self, number: usize, stored: &Stored) {
        self.0.entry(number).or_insert_with(|| {
            let left: Vec<&[ValueId]> = stored.left.iter().map(|&column| stored.table.column(column)).collect();
            let mut bits = vec![0u64; stored.table.len() / 64 + 1];
            stored.dependency.groups(&left, stored.table.len()).items().iter().for_each(|&row| set(&mut bits, row));
            bits
        });
    }

    /// The dependency must have been learned.
    pub(super) fn has(&self, number: usize, row: u32) -> bool {
        self.0.get(&number).is_some_and(|bits| get(bits, row))
    }
}
