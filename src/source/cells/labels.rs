//! Remembers what the short cells of a column were read as. Most columns of text repeat a few of them, and cells of one
//! size are hashed and compared without a branch on their length.

use crate::store::ValueId;

const BYTES: usize = 24;
const SLOTS: usize = 256;

/// The bytes of a short cell as a file has them, filled up with one that UTF-8 does not have.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Label([u64; BYTES / 8]);

impl Label {
    /// Of the cell that is the first `length` of these bytes. None if it is too long.
    #[inline(always)]
    pub fn new(bytes: [u8; BYTES], length: usize) -> Option<Self> {
        static FILLING: [[u8; BYTES]; 2] = [[0; BYTES], [0xff; BYTES]];
        let filling = FILLING.as_flattened()[(BYTES - 1).checked_sub(length)? + 1..].as_chunks().0;
        let bytes = bytes.as_chunks().0;
        Some(Self(std::array::from_fn(|at| u64::from_le_bytes(bytes[at]) | u64::from_le_bytes(filling[at]))))
    }

    #[inline(always)]
    fn slot(self) -> usize {
        let hash = self.0.iter().fold(0, |hash: u64, word| (hash ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        (hash >> (u64::BITS - SLOTS.ilog2())) as usize
    }
}

/// By hash, the last label that had it. No cell has the default label, which has no filling.
#[derive(Default)]
pub(super) struct Labels(Vec<(Label, ValueId)>);

impl Labels {
    #[inline(always)]
    pub fn get(&self, label: Label) -> Option<ValueId> {
        self.0.get(label.slot()).filter(|(known, _)| *known == label).map(|&(_, id)| id)
    }

    pub fn set(&mut self, label: Label, id: ValueId) {
        self.0.resize(SLOTS, (Label::default(), ValueId::NULL));
        self.0[label.slot()] = (label, id);
    }
}
