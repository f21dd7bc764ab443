//! Disjoint sets of numbers.

/// Each set is named by its least member.
pub(crate) struct Sets {
    /// How far below each number its parent is, so that untouched memory means sets of one.
    steps: Vec<u32>,
}

impl Sets {
    pub fn new(len: usize) -> Self {
        Self { steps: vec![0; len] }
    }

    #[inline]
    pub fn find(&mut self, mut item: u32) -> u32 {
        while self.steps[item as usize] != 0 {
            let parent = item - self.steps[item as usize];
            self.steps[item as usize] += self.steps[parent as usize];
            item -= self.steps[item as usize];
        }
        item
    }

    #[inline]
    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.find(a), self.find(b));
        self.steps[a.max(b) as usize] = a.abs_diff(b);
    }
}
