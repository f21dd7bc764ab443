//! Merges blocks that have the same members, as when a key is written as one dependency for each column.
//!
//! The true members lie in one class of each of two blocks exactly when they lie in one intersection of their classes.
//! So the models stay the same.

use super::constraints::{Constraints, Kind};
use crate::bits::Bits;
use crate::bulk;
use crate::lists::Lists;
use crate::logic::Lit;
use smallvec::SmallVec;

/// None if no two blocks are twins.
pub(super) fn merged(constraints: &Constraints) -> Option<Constraints> {
    let twins = twins(constraints);
    if twins.is_empty() {
        return None;
    }
    let mut gone = Bits::new(constraints.blocks());
    twins.items().iter().for_each(|&block| gone.insert_if(block as usize, true));
    let mut all = Constraints::gather(constraints.len(), constraints.size(), |ids, rest| {
        let ids = ids.filter(|&id| !matches!(constraints.kind(id), Kind::Block(block) if gone.has(block)));
        ids.for_each(|id| rest.copy(constraints, id, false, |lit| lit));
    });
    all.append(&Constraints::gather(twins.len(), constraints.size(), |numbers, merged| {
        for blocks in numbers.map(|number| &twins[number]) {
            let tables: SmallVec<[_; 2]> = blocks.iter().map(|&block| classes_by_member(constraints, block)).collect();
            let classes = |&member: &usize| tables.iter().map(move |table| table[member].1);
            let mut members: SmallVec<[usize; 8]> = (0..tables[0].len()).collect();
            members.sort_by(|a, b| classes(a).cmp(classes(b)));
            let lits = |class| <[usize]>::iter(class).map(|&member| tables[0][member].0);
            merged.exclude(
                members.chunk_by(|a, b| classes(a).eq(classes(b))).collect::<SmallVec<[_; 8]>>().into_iter().map(lits),
            );
        }
    }));
    Some(all)
}

/// The sets of two or more blocks that have the same members.
fn twins(constraints: &Constraints) -> Lists<u32> {
    let print = |block: usize| {
        let members = constraints.members(block).iter();
        members.fold((u32::MAX, 0u32), |(least, sum), lit| (least.min(lit.0), sum.wrapping_add(lit.0)))
    };
    let prints = bulk::tabulate(constraints.blocks(), print);
    let mut alike = bulk::runs(prints.len(), |block| (prints[block].0, block as u32));
    let sum = |&block: &u32| prints[block as usize].1;
    let members = |block: u32| classes_by_member(constraints, block).into_iter().map(|member| member.0);
    let mut twins = Lists::default();
    for blocks in alike.iter_mut().filter(|blocks| blocks.len() > 1) {
        blocks.sort_by_key(sum);
        let runs = blocks.chunk_by(|a, b| sum(a) == sum(b) && members(*a).eq(members(*b)));
        runs.filter(|run| run.len() > 1).for_each(|run| twins.push(run.iter().copied()));
    }
    twins
}

/// The members of a block in ascending order, each with the number of its class.
fn classes_by_member(constraints: &Constraints, block: u32) -> SmallVec<[(Lit, u32); 8]> {
    let mut members = SmallVec::new();
    for (class, number) in constraints.block(block as usize).zip(0..) {
        members.extend(class.iter().map(|&lit| (lit, number)));
    }
    members.sort_unstable();
    members
}
