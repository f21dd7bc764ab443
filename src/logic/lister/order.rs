//! Which variable to decide next: the one that took part in a conflict most recently.

const NONE: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Link {
    older: u32,
    newer: u32,
    /// When it was moved to the front; 0 if it is not in the list.
    stamp: u64,
}

/// A list of variables. Variable 0 ends it.
#[derive(Default)]
pub(super) struct Order {
    links: Vec<Link>,
    newest: u32,
    /// All that are newer than this one have a value.
    next: u32,
    clock: u64,
}

impl Order {
    pub fn grow(&mut self, vars: usize) {
        self.links.resize(vars, Link::default());
    }

    pub fn stamp(&self, var: u32) -> u64 {
        self.links[var as usize].stamp
    }

    /// Puts a variable at the front. It must be [released](Order::release) once it has no value.
    pub fn bump(&mut self, var: u32) {
        let Link { older, newer, stamp } = self.links[var as usize];
        if var != self.newest {
            if stamp > 0 {
                self.links[older as usize].newer = newer;
                self.links[newer as usize].older = older;
            }
            if self.next == var {
                self.next = newer;
            }
            self.clock += 1;
            self.links[self.newest as usize].newer = var;
            self.links[var as usize] = Link { older: self.newest, newer: NONE, stamp: self.clock };
            self.newest = var;
        }
    }

    #[inline]
    pub fn release(&mut self, var: u32) {
        if self.stamp(var) > self.stamp(self.next) {
            self.next = var;
        }
    }

    pub fn first(&mut self, is_open: impl Fn(u32) -> bool) -> Option<u32> {
        while self.next != NONE && !is_open(self.next) {
            self.next = self.links[self.next as usize].older;
        }
        (self.next != NONE).then_some(self.next)
    }
}
