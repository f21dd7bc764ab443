//! What is known of each input that was open when the problem was split.

use crate::collections::bits::{Bits, Numbered};
use crate::collections::bulk::{self, prefetch};
use crate::logic::Truth;

/// Sixteen bytes, as there can be millions and they are read in any order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    /// Its value in 64 optimal models of the whole problem, unless the part is pending.
    pub sample: u64,
    pub part: u32,
    /// Twice its position among the variables of the part, plus one if the samples show all models of the part.
    place: u32,
}

impl Member {
    /// In place of an input that has been decided since.
    pub const DECIDED: Self = Self { sample: 0, part: u32::MAX, place: 0 };

    #[inline]
    pub fn new(part: u32, position: u32, is_listed: bool, sample: u64) -> Self {
        Self { sample, part, place: 2 * position + u32::from(is_listed) }
    }

    #[inline]
    pub fn position(self) -> u32 {
        self.place / 2
    }

    #[inline]
    pub fn is_listed(self) -> bool {
        self.place % 2 == 1
    }

    /// Its value in one model of a listed part.
    #[inline]
    pub fn holds_in(self, model: u32) -> bool {
        self.sample & own_lane(self.part, model) != 0
    }
}

/// The one sample that is sure to show this model of a listed part.
#[inline]
pub(super) fn own_lane(part: u32, model: u32) -> u64 {
    1u64.rotate_left(part.wrapping_add(model))
}

/// Deals the 64 samples out among the models of listed parts.
pub(super) struct Dealer {
    random: fastrand::Rng,
    /// For each model of the last part, its samples.
    lanes: [u64; 64],
}

impl Dealer {
    pub fn new(seed: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(seed), lanes: [0; 64] }
    }

    pub fn pick(&mut self, count: u32) -> u32 {
        self.random.u32(..count)
    }

    /// Gives each of 1 to 64 models its own sample, and the others at random.
    #[inline]
    pub fn deal(&mut self, part: u32, count: u32) -> &[u64] {
        let mut left = !(!0u64 >> (64 - count)).rotate_left(part);
        for (model, dealt) in (0..count).zip(&mut self.lanes) {
            let lanes = (0..(count - model).ilog2()).fold(left, |lanes, _| lanes & self.random.u64(..));
            (*dealt, left) = (lanes | own_lane(part, model), left & !lanes);
        }
        &self.lanes[..count as usize]
    }
}

pub(super) struct Members {
    vars: Numbered,
    entries: Vec<Member>,
}

impl Members {
    pub fn new(values: &[Truth]) -> Self {
        let vars = Numbered::new(Bits::among(values, |value| value == Truth::Open));
        Self { entries: bulk::tabulate(vars.count(), |_| Member::DECIDED), vars }
    }

    /// None if the input is decided.
    #[inline]
    pub fn get(&self, var: u32) -> Option<Member> {
        self.vars.number(var as usize).map(|at| self.entries[at]).filter(|member| member.part != Member::DECIDED.part)
    }

    pub fn set(&mut self, entries: &[(u32, Member)]) {
        for group in entries.chunks(bulk::GROUP) {
            self.prefetch(group.iter().map(|entry| entry.0));
            for &(var, member) in group.iter() {
                self.entries[self.vars.below(var as usize)] = member;
            }
        }
    }

    /// Starts to bring the entries of a few variables into the cache.
    #[inline]
    pub fn prefetch(&self, vars: impl Iterator<Item = u32> + Clone) {
        for var in vars.clone() {
            self.vars.prefetch(var as usize);
        }
        for var in vars {
            prefetch(&self.entries, self.vars.below(var as usize));
        }
    }
}
