//! Sampling a bus: keeping the bits at which a strobe is set, and gathering planes into words.
//!
//! Gathering transposes matrices of 8 by 8 bits. Most tiers first keep each wire's strobed bits,
//! and then gather only those. AVX-512 can compress bytes, so it gathers first.

use crate::interleave::{EXCHANGES, Exchange};
use crate::{Buffer, Plane, Simd};

impl Simd {
    /// Appends a word of `size` bytes for each set bit of `strobes`, whose first is for position
    /// `at`. Bit `n` of each word is from plane `n`.
    pub fn read_bus(
        self,
        planes: &[Plane],
        at: u64,
        strobes: &[u64],
        size: usize,
        words: &mut Buffer,
    ) {
        dispatch!(self, read_bus(planes, at, strobes, size, words));
    }

    /// Fills `words` from position `at` of up to 64 planes; bit `n` of each word is from plane `n`.
    pub fn gather(self, planes: &[&Plane], at: u64, words: &mut [u64]) {
        dispatch!(self, gather(planes, at, words));
    }
}

/// Keeps the strobed bits of each wire, and then gathers those.
#[inline(always)]
fn wire_by_wire(
    planes: &[Plane],
    at: u64,
    strobes: &[u64],
    size: usize,
    words: &mut Buffer,
    select: impl Fn(u64, u64) -> u64,
) {
    let mut kept = Vec::with_capacity(planes.len());
    for wire in planes {
        kept.push(keep(wire, at, strobes, &select));
    }
    let mut values = vec![0; kept[0].end() as usize];
    portable::gather(&kept.iter().collect::<Vec<_>>(), 0, &mut values);
    crate::narrow(&values, size, words.grow(values.len() * size));
}

/// The strobed bits of one wire. `select(bits, strobes)` moves the chosen bits together.
#[inline(always)]
fn keep(plane: &Plane, at: u64, strobes: &[u64], select: impl Fn(u64, u64) -> u64) -> Plane {
    let mut kept = Plane::default();
    kept.set_end(64 * strobes.len() as u64);
    let out = kept.words_from_mut(0);
    let mut written = 0u64;
    // The bits of the unfinished word.
    let mut pending = 0;
    for (index, &strobes) in strobes.iter().enumerate() {
        let bits =
            u128::from(select(plane.window(at + 64 * index as u64), strobes)) << (written % 64);
        let next = written + u64::from(strobes.count_ones());
        out[written as usize / 64] = pending | bits as u64;
        pending = if next / 64 > written / 64 {
            (bits >> 64) as u64
        } else {
            pending | bits as u64
        };
        written = next;
    }
    out[written as usize / 64] = pending;
    kept.set_end(written);
    kept
}

mod scalar {
    use super::*;

    pub(super) fn read_bus(
        planes: &[Plane],
        at: u64,
        strobes: &[u64],
        size: usize,
        words: &mut Buffer,
    ) {
        for index in
            (0..64 * strobes.len()).filter(|index| strobes[index / 64] >> (index % 64) & 1 == 1)
        {
            let mut word = [0];
            gather(
                &planes.iter().collect::<Vec<_>>(),
                at + index as u64,
                &mut word,
            );
            words.extend(&word[0].to_le_bytes()[..size]);
        }
    }

    pub(super) fn gather(planes: &[&Plane], at: u64, words: &mut [u64]) {
        for (at, word) in (at..).zip(words) {
            *word = planes
                .iter()
                .enumerate()
                .map(|(bit, plane)| u64::from(plane.bit(at)) << bit)
                .sum();
        }
    }
}

mod portable {
    use super::*;

    pub(super) fn read_bus(
        planes: &[Plane],
        at: u64,
        strobes: &[u64],
        size: usize,
        words: &mut Buffer,
    ) {
        wire_by_wire(planes, at, strobes, size, words, |bits, mut strobes| {
            let mut selected = 0;
            let mut count = 0;
            while strobes != 0 {
                selected |= (bits >> strobes.trailing_zeros() & 1) << count;
                strobes &= strobes - 1;
                count += 1;
            }
            selected
        });
    }

    /// Eight planes give one byte of 64 words: eight matrices of 8 by 8 bits, transposed side by
    /// side.
    #[inline(always)]
    pub(super) fn gather(planes: &[&Plane], at: u64, words: &mut [u64]) {
        for (at, words) in (at..).step_by(64).zip(words.chunks_mut(64)) {
            let mut whole = [0; 64];
            for (byte, planes) in planes.chunks(8).enumerate() {
                let mut matrices = [0u64; 8];
                for (row, plane) in planes.iter().enumerate() {
                    let bits = plane.window(at);
                    for (index, matrix) in matrices.iter_mut().enumerate() {
                        *matrix |= (bits >> (8 * index) & 0xff) << (8 * row);
                    }
                }
                for Exchange { distance, mask } in EXCHANGES {
                    for matrix in &mut matrices {
                        let differing = (*matrix ^ *matrix >> distance) & mask;
                        *matrix ^= differing ^ differing << distance;
                    }
                }
                for (word, &bits) in whole
                    .iter_mut()
                    .zip(bytemuck::cast_ref::<_, [u8; 64]>(&matrices))
                {
                    *word |= u64::from(bits) << (8 * byte);
                }
            }
            words.copy_from_slice(&whole[..words.len()]);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;

    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub(super) fn read_bus(
        planes: &[Plane],
        at: u64,
        strobes: &[u64],
        size: usize,
        words: &mut Buffer,
    ) {
        if crate::dispatch::has_slow_pext() {
            return portable::read_bus(planes, at, strobes, size, words);
        }
        wire_by_wire(planes, at, strobes, size, words, |bits, strobes| {
            std::arch::x86_64::_pext_u64(bits, strobes)
        });
    }

    #[target_feature(enable = "avx2,bmi2")]
    pub(super) fn gather(planes: &[&Plane], at: u64, words: &mut [u64]) {
        portable::gather(planes, at, words);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::zmm::transpose;
    use crate::vector::{build, load, store};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,avx512vpopcntdq,gfni,popcnt")]
    pub(super) fn read_bus(
        planes: &[Plane],
        at: u64,
        strobes: &[u64],
        size: usize,
        words: &mut Buffer,
    ) {
        let count: usize = strobes
            .iter()
            .map(|strobes| strobes.count_ones() as usize)
            .sum();
        // Stores are a whole vector wide.
        let words = words.grow_past(count * size, 64);
        if size == 1 {
            return eight_wires(planes, at, strobes, words);
        }
        let mut column = vec![0; count + 64];
        words.fill(0);
        for (byte, planes) in planes.chunks(8).enumerate() {
            eight_wires(planes, at, strobes, &mut column);
            words
                .chunks_exact_mut(size)
                .zip(&column)
                .for_each(|(word, &bits)| word[byte] = bits);
        }
    }

    /// Makes a byte of each sample again, and moves the strobed ones together.
    #[target_feature(enable = "avx512bw,avx512vbmi,avx512vbmi2,gfni,popcnt")]
    fn eight_wires(planes: &[Plane], at: u64, strobes: &[u64], column: &mut [u8]) {
        let wires: [Option<&[u8]>; 8] =
            std::array::from_fn(|wire| Some(planes.get(wire)?.bytes_from(at)));
        let shift = _mm512_set1_epi64(at as i64 % 8);
        let mut written = 0;
        // The affine instruction reads its matrix last row first.
        let matrices = build::<u8, 64, _>(|i| (8 * (7 - i % 8) + i / 8) as u8);
        let identity = build::<u8, 64, _>(|i| 1 << (i % 8));
        for (line, strobes) in strobes.chunks(8).enumerate() {
            let mut rows = [_mm512_setzero_si512(); 8];
            for (row, wire) in rows.iter_mut().zip(wires) {
                if let Some(wire) = wire {
                    let bytes = &wire[64 * line..][..72];
                    *row = _mm512_shrdv_epi64(load(bytes, 0), load(bytes, 8), shift);
                }
            }
            for (&wires, &strobes) in transpose(rows).iter().zip(strobes) {
                let samples = _mm512_gf2p8affine_epi64_epi8::<0>(
                    identity,
                    _mm512_permutexvar_epi8(matrices, wires),
                );
                store(
                    column,
                    written,
                    _mm512_maskz_compress_epi8(strobes, samples),
                );
                written += strobes.count_ones() as usize;
            }
        }
    }

    #[target_feature(enable = "avx512bw,avx512vl,bmi2")]
    pub(super) fn gather(planes: &[&Plane], at: u64, words: &mut [u64]) {
        portable::gather(planes, at, words);
    }
}
