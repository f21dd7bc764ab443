//! Reads eight digits at once, as the bytes of one word.

use crate::store::ValueId;
use std::hint::select_unpredictable;

pub(crate) const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
pub(crate) const ZEROS: u64 = EACH_BYTE * b'0' as u64;

/// The high bit of at least the first byte that is no digit, given the bytes less [`ZEROS`].
#[inline(always)]
pub(crate) fn non_digits(digits: u64) -> u64 {
    (digits.wrapping_add(EACH_BYTE * 0x76) | digits) & (EACH_BYTE * 0x80)
}

/// The first `length` of eight bytes less [`ZEROS`], with zeros in front. They are no digits if they have a needless
/// zero of their own, or are too many or none.
#[inline(always)]
pub(crate) fn aligned_digits(bytes: [u8; 8], length: usize) -> u64 {
    let digits = u64::from_le_bytes(bytes) ^ ZEROS;
    let longest = select_unpredictable(digits as u8 == 0, 1, 8);
    select_unpredictable(length.wrapping_sub(1) < longest, digits << (length.wrapping_mul(56) % 64), !0)
}

/// Neighbouring digits are joined into pairs, the pairs into fours, and those into one number.
#[inline(always)]
pub(crate) fn joined_digits(digits: u64) -> ValueId {
    let pairs = (digits.wrapping_mul(1 + (10 << 8)) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(1 + (100 << 16)) >> 16) & 0x0000_ffff_0000_ffff;
    ValueId::from_row((fours.wrapping_mul(1 + (10_000 << 32)) >> 32) as u32)
}

/// The first `length` of eight bytes as a number, if they are its plain digits.
#[inline(always)]
pub(crate) fn small_number(bytes: [u8; 8], length: usize) -> Option<ValueId> {
    Some(aligned_digits(bytes, length)).filter(|&digits| non_digits(digits) == 0).map(joined_digits)
}
