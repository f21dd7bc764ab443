//! Finds a dependency that no changes satisfy because its left side has too few values, by counting them.
//!
//! A solver would try every way to put the pigeons into the holes. Any broken key of one column is such a case, if its
//! table has row ids and the default domains.

use super::{Basis, Fd, basis};
use crate::eval::Context;
use crate::store::ValueId;
use hashbrown::HashSet;

/// The position of such a constraint.
pub(crate) fn crowded_dependency(cx: Context) -> Option<usize> {
    let splits = |constraint| Fd::split(cx.program, constraint).unwrap_or_default();
    cx.program.constraints.iter().position(|constraint| splits(constraint).iter().any(|fd| is_crowded(cx, fd)))
}

/// Rows that differ for good on the right need different left sides, and no default domain has null or a new value.
fn is_crowded(cx: Context, fd: &Fd) -> bool {
    let basis = |column: usize| basis(cx.program, fd.relation, column);
    if basis(fd.right).is_some() || fd.left.iter().any(|&column| basis(column) != Some(Basis::Default)) {
        return false;
    }
    let table = cx.database.table(fd.relation);
    let cell = |row: u32, column: usize| table.column(column)[row as usize];
    let distinct =
        |cells: &mut dyn Iterator<Item = ValueId>| cells.filter(|cell| !cell.is_null()).collect::<HashSet<_>>().len();
    let lefts = fd.left.iter().map(|&column| distinct(&mut table.rows().map(|row| cell(row, column))));
    let lefts = lefts.fold(1, usize::saturating_mul);
    let bound = table.rows().filter(|&row| fd.left.iter().all(|&column| !cell(row, column).is_null()));
    lefts < table.len() && lefts < distinct(&mut bound.map(|row| cell(row, fd.right)))
}
