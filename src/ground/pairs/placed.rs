//! A denial about two facts as points: in a group, two facts conflict if one is below the other in every dimension.

use super::{Normal, is_difference, mirrors, single};
use crate::collections::bits::Bits;
use crate::collections::bulk::threshold;
use crate::collections::kdtree::{DIMENSIONS, Point};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::{Compared, Context, Frame, joint_groups, points};
use crate::logic::Lit;
use crate::program::{Comparison, RelationId, Var};
use crate::solve::Constraints;
use crate::solve::chain::Rank;
use crate::solve::orthant::Corners;
use crate::store::NO_ROW;

const MAX_ALTERNATIVES: usize = 8;
/// In a group with no more facts than this, all pairs are tried.
const FEW: usize = threshold(16, 2);

/// A fact in a group: its match on either side, or [`NO_ROW`].
pub(crate) type Member = [u32; 2];

pub(crate) struct Placed {
    frames: [Frame; 2],
    relations: [RelationId; 2],
    rows: [Var; 2],
    pub groups: Lists<Member>,
    /// For each way in which the denial can be broken, the points of either side.
    alternatives: Vec<[Vec<Point>; 2]>,
    is_distinct: bool,
    /// Whether it says that intervals overlap. The first dimension then has their starts and ends.
    is_overlap: bool,
}

type Orders<'a> = Vec<(&'a Compared, Comparison)>;

/// The ways in which a comparison can hold, each as orders that all hold.
fn as_orders(compared: &Compared) -> Vec<Orders<'_>> {
    let way = |ops: &[Comparison]| ops.iter().map(|&op| (compared, op)).collect();
    match compared.op {
        Comparison::Equal | Comparison::Is => vec![way(&[Comparison::AtMost, Comparison::AtLeast])],
        Comparison::Unequal | Comparison::IsNot => vec![way(&[Comparison::Less]), way(&[Comparison::Greater])],
        Comparison::Less | Comparison::AtMost | Comparison::Greater | Comparison::AtLeast => vec![way(&[compared.op])],
    }
}

/// Each way of the first together with each of the second.
fn product<'a>(first: Vec<Orders<'a>>, second: Vec<Orders<'a>>) -> Vec<Orders<'a>> {
    first.iter().flat_map(|a| second.iter().map(move |b| [&a[..], b].concat())).collect()
}

impl Placed {
    /// None if there are too many alternatives or dimensions.
    pub(super) fn new(mut normal: Normal, cx: Context) -> Result<Option<Self>> {
        let is_overlap = match normal.conditions.iter().map(single).collect::<Vec<_>>()[..] {
            [Some(a), Some(b)] => {
                normal.is_symmetric && normal.is_distinct && a.op.is_order() && !a.or_null && mirrors(a, b)
            }
            _ => false,
        };
        if is_overlap && matches!(normal.conditions[0][0][0].op, Comparison::Greater | Comparison::AtLeast) {
            normal.conditions.swap(0, 1);
        }
        // Where the two facts can be exchanged, one of the ways to differ covers the other.
        let mut may_halve = normal.is_mirrored_without(None);
        let mut ways: Vec<Orders> = vec![Vec::new()];
        for condition in &normal.conditions {
            let of_all = |all| <[Compared]>::iter(all).map(as_orders).fold(vec![Vec::new()], product);
            let mut own: Vec<Orders> = condition.iter().flat_map(|all| of_all(all)).collect();
            if may_halve && single(condition).is_some_and(|one| is_difference(one.op) && mirrors(one, one)) {
                own.truncate(1);
                may_halve = false;
            }
            ways = product(ways, own);
            if ways.len() > MAX_ALTERNATIVES || ways.iter().any(|way| way.len() > DIMENSIONS) {
                return Ok(None);
            }
        }
        let (lens, mut alternatives) = (normal.frames.each_ref().map(|frame| frame.len), Vec::new());
        for way in &ways {
            cx.budget.check()?;
            alternatives.push(points(way, lens, cx.dictionary));
        }
        let groups = members(&normal, lens);
        let Normal { mut frames, relations, rows, is_distinct, .. } = normal;
        for (frame, row) in frames.iter_mut().zip(rows) {
            frame.keep_only(&[row]);
        }
        Ok(Some(Self { frames, relations, rows, groups, alternatives, is_distinct, is_overlap }))
    }

    pub fn alternatives(&self) -> usize {
        self.alternatives.len()
    }

    #[inline]
    pub fn corners(&self, alternative: usize, [left, right]: Member) -> Corners {
        let [lower, upper] = &self.alternatives[alternative];
        // A null that fails a comparison leaves a fact with no part to play on that side.
        let lower = lower.get(left as usize).copied().filter(|lower| !lower.contains(&u32::MAX));
        let upper = upper.get(right as usize).copied().filter(|upper| !upper.contains(&0));
        Corners { lower: lower.unwrap_or(Corners::NONE.lower), upper: upper.unwrap_or(Corners::NONE.upper) }
    }

    /// Whether two different members of a group conflict in one of the first so many alternatives.
    #[inline]
    pub fn clash(&self, a: Member, b: Member, alternatives: usize) -> bool {
        (0..alternatives).any(|alternative| self.corners(alternative, a).clashes(&self.corners(alternative, b)))
    }

    pub fn clashes_with_itself(&self, member: Member) -> bool {
        !self.is_distinct && !member.contains(&NO_ROW) && self.clash(member, member, self.alternatives())
    }

    fn side(member: Member) -> (usize, usize) {
        let side = usize::from(member[0] == NO_ROW);
        (side, member[side] as usize)
    }

    pub fn fact(&self, member: Member) -> (RelationId, u32) {
        let (side, at) = Self::side(member);
        (self.relations[side], self.frames[side].column(self.rows[side])[at].as_row())
    }

    fn lit(&self, member: Member) -> Lit {
        let (side, at) = Self::side(member);
        self.frames[side].conditions.first().map_or(Lit::TRUE, |lits| lits[at])
    }

    /// Whether no fact is in two groups, so that no pair is either.
    pub fn has_disjoint_groups(&self) -> bool {
        let rows: Vec<usize> = self.groups.items().iter().map(|&member| self.fact(member).1 as usize).collect();
        let len = rows.iter().fold(0, |len, row| len.max(row + 1));
        self.relations[0] != self.relations[1] || Bits::repeated(len, &rows, |row| row).count() == 0
    }

    /// The condition of each fact must be a constant, or an input of its own.
    pub(in crate::ground) fn ground(&self, cx: Context) -> Result<Constraints> {
        let constraints = Constraints::gather(self.groups.len(), self.groups.items().len(), |numbers, part| {
            for number in numbers {
                if cx.budget.is_stopped() {
                    return;
                }
                self.ground_group(&self.groups[number], part);
            }
        });
        cx.budget.check()?;
        Ok(constraints)
    }

    fn ground_group(&self, members: &[Member], constraints: &mut Constraints) {
        for &member in members.iter().filter(|&&member| self.clashes_with_itself(member)) {
            constraints.forbid([self.lit(member)]);
        }
        if members.len() <= FEW {
            for (at, &a) in members.iter().enumerate() {
                for &b in members[..at].iter().filter(|&&b| self.clash(a, b, self.alternatives())) {
                    constraints.forbid([self.lit(a), self.lit(b)]);
                }
            }
            return;
        }
        let lits: Vec<Lit> = members.iter().map(|&member| self.lit(member)).collect();
        for alternative in 0..self.alternatives() {
            let mut corners: Vec<Corners> = members.iter().map(|&member| self.corners(alternative, member)).collect();
            if self.is_overlap && !chain_intervals(&lits, &mut corners, constraints) {
                continue;
            }
            if !constraints.forbid_if_few(&lits, &corners) {
                constraints.separate(lits.iter().copied().zip(corners));
            }
        }
    }
}

/// Adds the overlaps among intervals as a chain. Those that end before they start have no place in one, so only their
/// conflicts are left in the corners. False if there is none such.
fn chain_intervals(lits: &[Lit], corners: &mut [Corners], constraints: &mut Constraints) -> bool {
    let (mut intervals, mut any_inverted) = (Vec::with_capacity(lits.len()), false);
    for (&lit, corners) in lits.iter().zip(corners).filter(|(_, corners)| **corners != Corners::NONE) {
        let rank = Rank { low: corners.lower[0], high: corners.upper[0] };
        if rank.low <= rank.high {
            intervals.push((lit, rank));
            corners.lower = Corners::NONE.lower;
        } else {
            any_inverted = true;
        }
    }
    intervals.sort_unstable_by_key(|(lit, rank)| (rank.low, rank.high, *lit));
    constraints.order(intervals.into_iter());
    any_inverted
}

/// The facts of each group that has matches on both sides, in the order of their rows.
fn members(normal: &Normal, lens: [usize; 2]) -> Lists<Member> {
    let rows = [0, 1].map(|side| normal.frames[side].column(normal.rows[side]));
    let (mut groups, mut members) = (Lists::default(), Vec::new());
    for group in joint_groups(&normal.keys, lens).iter() {
        let (left, right) = group.split_at(group.partition_point(|&at| (at as usize) < lens[0]));
        if left.is_empty() || right.is_empty() {
            continue;
        }
        // Within one relation, a fact that is on both sides is one member.
        let mut right = right.iter().map(|at| at - lens[0] as u32).peekable();
        for &at in left {
            let (row, mut same) = (rows[0][at as usize], None);
            if normal.relations[0] == normal.relations[1] {
                while let Some(earlier) = right.next_if(|&other| rows[1][other as usize] < row) {
                    members.push([NO_ROW, earlier]);
                }
                same = right.next_if(|&other| rows[1][other as usize] == row);
            }
            members.push([at, same.unwrap_or(NO_ROW)]);
        }
        groups.push(members.drain(..).chain(right.map(|at| [NO_ROW, at])));
    }
    groups
}
