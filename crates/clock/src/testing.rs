//! Seeded signals for the unit tests.

use unserdes_simd::Plane;

use crate::edges::edges_in;

/// The length of the frames that [`framed_bits`] makes.
pub(crate) const FRAME_BITS: u32 = 12;

/// The top bits of a linear congruential generator.
pub(crate) fn random_bits(seed: u64, count: usize) -> Vec<bool> {
    let mut state = seed;
    let next = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005);
        state = state.wrapping_add(1_442_695_040_888_963_407);
        state >> 63 == 1
    };
    std::iter::repeat_with(next).take(count).collect()
}

/// Frames of a high start bit, random data and a low stop bit.
pub(crate) fn framed_bits(seed: u64, frames: usize) -> Vec<bool> {
    let length = FRAME_BITS as usize;
    let mut bits = random_bits(seed, frames * length);
    for frame in bits.chunks_mut(length) {
        frame[0] = true;
        frame[length - 1] = false;
    }
    bits
}

/// The samples of a line that carries `bits`.
pub(crate) fn sampled(bits: &[bool], samples_per_bit: f64) -> Plane {
    sampled_late(bits, samples_per_bit, 0.0)
}

/// The same, with every edge `late` by a fraction of a bit.
pub(crate) fn sampled_late(bits: &[bool], samples_per_bit: f64, late: f64) -> Plane {
    let mut plane = Plane::default();
    for sample in 0..(bits.len() as f64 * samples_per_bit) as u64 {
        let bit = ((sample as f64 + 0.5) / samples_per_bit - late) as usize;
        plane.push(bits[bit.min(bits.len() - 1)].into(), 1);
    }
    plane
}

/// Every edge of a plane.
pub(crate) fn all_edges(plane: &Plane) -> Vec<u64> {
    edges_in(plane, 0..plane.end()).collect()
}

/// A floating input, which changes level at random, once in about this many samples.
pub(crate) fn chatter(seed: u64, samples: usize, mean_run: u64) -> Plane {
    let mut plane = Plane::default();
    let mut level = false;
    for draw in random_bits(seed, samples * 12).chunks(12) {
        let number = draw.iter().fold(0, |sum, &bit| 2 * sum + u64::from(bit));
        level ^= number * mean_run < 1 << 12;
        plane.push(level.into(), 1);
    }
    plane
}
