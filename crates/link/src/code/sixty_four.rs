//! The 64b/66b code, as in IEEE 802.3 clause 49: a two-bit header, then 64 scrambled bits.
//!
//! The scrambler, x^58 + x^39 + 1, adds to each bit the ones that were sent 39 and 58 bits earlier.
//! So a receiver needs no seed, only the block before as it was sent.

/// The headers of data and control blocks, with the first bit lowest.
pub(crate) const DATA_HEADER: u64 = 0b10;
pub(crate) const CONTROL_HEADER: u64 = 0b01;
pub(crate) const HEADER_BITS: u32 = 2;
/// How far back the scrambler reaches.
pub(crate) const HISTORY_BITS: u32 = 58;
/// A scrambler may start anywhere. Ours starts here, and our receiver assumes so where nothing
/// came before.
pub(crate) const FIRST_STATE: u64 = u64::MAX;

/// What the scrambler adds to a payload, given that payload and the one before, both as sent.
#[inline]
fn scrambling(sent: u64, before: u64) -> u64 {
    (sent << 39 | before >> 25) ^ (sent << 58 | before >> 6)
}

#[inline]
pub(crate) fn scramble(word: u64, before: u64) -> u64 {
    // The first pass is right for the low 39 bits, on which the rest depend.
    let low_bits_right = word ^ scrambling(0, before);
    word ^ scrambling(low_bits_right, before)
}

#[inline]
pub(crate) fn descramble(sent: u64, before: u64) -> u64 {
    sent ^ scrambling(sent, before)
}
