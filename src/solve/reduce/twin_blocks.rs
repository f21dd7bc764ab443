//! Merges blocks that have the same members, as when a key is written as one dependency for each column.
//!
//! The true members lie in one class of each of two blocks exactly when they lie in one intersection of their classes.
//! So the models stay the same.

use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::logic::Lit;
use crate::solve::problem::constraints::{Constraints, Kind};
use crate::solve::problem::degrees::Counted;

/// None if no two blocks look like twins.
pub(super) fn merged(counted: &Counted) -> Option<Constraints> {
    if counted.block_degrees()?.all_private() {
        return None;
    }
    let constraints = &counted.problem.constraints;
    let alike = alike(constraints);
    if alike.is_empty() {
        return None;
    }
    let listed = Bits::from_items(constraints.blocks(), alike.items().iter().map(|&block| block as usize));
    let mut all = Constraints::gather(constraints.len(), constraints.size(), |ids, rest| {
        let ids = ids.filter(|&id| !matches!(constraints.kind(id), Kind::Block(block) if listed.has(block)));
        for id in ids {
            rest.copy(constraints, id, false, |lit| lit);
        }
    });
    all.append(&Constraints::gather(alike.len(), constraints.size(), |numbers, merged| {
        let (mut members, mut others) = (Vec::new(), Vec::new());
        for blocks in numbers.map(|number| &alike[number]) {
            list_members(constraints, blocks[0], &mut members);
            for &block in &blocks[1..] {
                list_members(constraints, block, &mut others);
                if members.iter().map(|member| member.lit).eq(others.iter().map(|member| member.lit)) {
                    refine(&mut members, &others);
                } else {
                    merged.exclude(constraints.block(block as usize).map(|class| class.iter().copied()));
                }
            }
            members.sort_unstable_by_key(|member| (member.class, member.lit));
            merged.exclude(
                members.chunk_by(|a, b| a.class == b.class).map(|class| class.iter().map(|member| member.lit)),
            );
        }
    }));
    Some(all)
}

/// The sets of two or more blocks whose members have the same least literal and the same sum.
fn alike(constraints: &Constraints) -> Lists<u32> {
    let prints = bulk::tabulate(constraints.blocks(), |block| {
        let members = constraints.members(block).iter();
        members.fold((u32::MAX, 0u32), |(least, sum), lit| (least.min(lit.0), sum.wrapping_add(lit.0)))
    });
    let (sum, mut alike) = (|&block: &u32| prints[block as usize].1, Lists::default());
    for blocks in bulk::runs(prints.len(), |block| (prints[block].0, block as u32)).iter_mut() {
        blocks.sort_by_key(sum);
        let runs = blocks.chunk_by(|a, b| sum(a) == sum(b)).filter(|run| run.len() > 1);
        for run in runs {
            alike.push(run.iter().copied());
        }
    }
    alike
}

struct Member {
    lit: Lit,
    class: u64,
}

/// In the order of their literals.
fn list_members(constraints: &Constraints, block: u32, members: &mut Vec<Member>) {
    members.clear();
    for (lits, class) in constraints.block(block as usize).zip(0..) {
        members.extend(lits.iter().map(|&lit| Member { lit, class }));
    }
    members.sort_unstable_by_key(|member| member.lit);
}

/// Splits each class by those that the same members have in another block.
fn refine(members: &mut [Member], others: &[Member]) {
    if members.iter().any(|member| member.class > u32::MAX.into()) {
        let mut classes: Vec<u64> = members.iter().map(|member| member.class).collect();
        classes.sort_unstable();
        for member in members.iter_mut() {
            member.class = classes.partition_point(|&class| class < member.class) as u64;
        }
    }
    for (member, other) in members.iter_mut().zip(others) {
        member.class |= other.class << 32;
    }
}
