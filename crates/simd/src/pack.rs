//! Packing: integers become evenly spaced frames of a bit stream.
//!
//! The portable tier appends frames through a register. The vector tiers take eight or sixteen at a
//! time, which fill whole bytes. Each frame is shifted, in its own element, to its place within a
//! byte. Then one shuffle moves the even frames' bytes to their places in the stream, another the
//! odd frames', and the two are ORed: neighbours may share a byte, but two even frames never do.

use crate::vector::{load, store};
use crate::{Plane, Simd, little_endian};

/// Fewer values than this fill no vector, and do not repay building its shuffles.
const FEWEST_FOR_A_KERNEL: usize = 8;

/// How a value becomes a frame: `value << shift | constant`, which must fit in `stride` bits.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    /// Bits in a frame, at most 64.
    pub stride: u32,
    /// The position of the value in the frame.
    pub shift: u32,
    /// The bits that every frame has, such as a start bit.
    pub constant: u64,
}

impl Simd {
    /// Appends a frame for each little-endian value of `size` bytes: 1, 2, 4 or 8.
    pub fn pack(self, values: &[u8], size: usize, packing: Packing, plane: &mut Plane) {
        let mut values = values;
        // From a byte's edge, every eight frames end on one again. Getting there takes under eight.
        let is_few = values.len() < FEWEST_FOR_A_KERNEL * size;
        while (is_few || !plane.end().is_multiple_of(8)) && !values.is_empty() {
            plane.push(
                little_endian(&values[..size]) << packing.shift | packing.constant,
                packing.stride,
            );
            values = &values[size..];
        }
        let at = plane.end();
        plane.set_end(at + (values.len() / size) as u64 * u64::from(packing.stride));
        let stream = plane.bytes_from_mut(at);
        match size {
            _ if values.is_empty() => (),
            1 => dispatch!(self, pack::<1>(values, packing, stream)),
            2 => dispatch!(self, pack::<2>(values, packing, stream)),
            4 => dispatch!(self, pack::<4>(values, packing, stream)),
            _ => dispatch!(self, pack::<8>(values, packing, stream)),
        }
    }
}

mod scalar {
    use super::*;

    pub(super) fn pack<const SIZE: usize>(values: &[u8], packing: Packing, stream: &mut [u8]) {
        let frames = values
            .chunks_exact(SIZE)
            .map(|value| little_endian(value) << packing.shift | packing.constant);
        let bits =
            frames.flat_map(|frame| (0..packing.stride).map(move |slot| (frame >> slot & 1) as u8));
        for (at, bit) in bits.enumerate() {
            stream[at / 8] = stream[at / 8] & !(1 << (at % 8)) | bit << (at % 8);
        }
    }
}

mod portable {
    use super::*;
    use wide::u64x2;

    /// The most bits that [`Writer::put`] takes: a word, less room for the unfinished byte.
    const WIDEST_PUT: u32 = 56;

    #[inline(always)]
    pub(super) fn pack<const SIZE: usize>(values: &[u8], packing: Packing, stream: &mut [u8]) {
        let mut writer = Writer {
            stream,
            at: 0,
            pending: 0,
        };
        let value = |values: &[u8], index: usize| little_endian(&values[index * SIZE..][..SIZE]);
        let mut rest = values;
        if packing.stride <= WIDEST_PUT / 2 {
            // Joining neighbours first halves the serial work.
            let fours = values.chunks_exact(4 * SIZE);
            rest = fours.remainder();
            let constant = u64x2::splat(packing.constant | packing.constant << packing.stride);
            for four in fours {
                let earlier = u64x2::new([value(four, 0), value(four, 2)]);
                let later = u64x2::new([value(four, 1), value(four, 3)]);
                let pairs = (earlier | later << packing.stride) << packing.shift | constant;
                for pair in pairs.to_array() {
                    writer.put(pair, 2 * packing.stride);
                }
            }
        }
        for index in 0..rest.len() / SIZE {
            let frame = value(rest, index) << packing.shift | packing.constant;
            if packing.stride <= WIDEST_PUT {
                writer.put(frame, packing.stride);
            } else {
                writer.put(frame & 0xffff_ffff, 32);
                writer.put(frame >> 32, packing.stride - 32);
            }
        }
    }

    struct Writer<'a> {
        stream: &'a mut [u8],
        at: usize,
        /// The bits of the byte that `at` is in.
        pending: u64,
    }

    impl Writer<'_> {
        #[inline(always)]
        fn put(&mut self, value: u64, width: u32) {
            self.pending |= value << (self.at % 8);
            store(self.stream, self.at / 8, self.pending);
            self.pending >>= (self.at % 8 + width as usize) & !7;
            self.at += width as usize;
        }
    }
}

/// Byte moves that join frames held one to a 32-bit element, each already shifted to its place in a
/// byte.
#[cfg(target_arch = "x86_64")]
struct Joining {
    stride: usize,
}

#[cfg(target_arch = "x86_64")]
impl Joining {
    /// `None` where a shifted frame would overflow its element, or three frames could share a byte.
    fn new(packing: Packing, size: usize) -> Option<Joining> {
        let stride = packing.stride as usize;
        (size <= 4 && stride >= 8 && (0..8).all(|i| i * stride % 8 + stride <= 32))
            .then_some(Joining { stride })
    }

    /// The byte of the even (0) or odd (1) frame, among `frames`, that has bits in output byte
    /// `at`.
    fn source(&self, at: usize, parity: usize, frames: usize) -> Option<usize> {
        let frame = [8 * at / self.stride, (8 * at + 7) / self.stride]
            .into_iter()
            .find(|frame| frame % 2 == parity)?;
        (frame < frames).then(|| 4 * frame + at - frame * self.stride / 8)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::vector::{build, ymm::SHUFFLE_ZERO};
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx2,bmi2")]
    pub(super) fn pack<const SIZE: usize>(values: &[u8], packing: Packing, stream: &mut [u8]) {
        let Some(joining) = Joining::new(packing, SIZE) else {
            return portable::pack::<SIZE>(values, packing, stream);
        };
        // Eight frames fill `stride` bytes, and the upper half of the vector makes those from
        // `half`.
        let stride = joining.stride;
        let half = stride / 2;
        // A shuffle stays within its half; the one byte that the halves share comes from a swapped
        // copy.
        let moves = |parity: usize, swapped: bool| -> __m256i {
            build::<u8, 32, _>(
                |i| match joining.source(i % 16 + i / 16 * half, parity, 8) {
                    Some(source) if (source / 16 != i / 16) == swapped => (source % 16) as u8,
                    _ => SHUFFLE_ZERO,
                },
            )
        };
        let even = moves(0, false);
        let odd = moves(1, false);
        let shared = moves(1, true);
        let shifts: __m256i = build::<u32, 8, _>(|i| (i * stride % 8) as u32 + packing.shift);
        let constants: __m256i =
            build::<u32, 8, _>(|i| (packing.constant as u32) << (i * stride % 8));
        let groups = values.chunks_exact(8 * SIZE);
        let rest = groups.remainder();
        let done = groups.len() * stride;
        for (index, group) in groups.enumerate() {
            let values = match SIZE {
                1 => _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(load(group, 0))),
                2 => _mm256_cvtepu16_epi32(load(group, 0)),
                _ => load(group, 0),
            };
            let frames = _mm256_or_si256(_mm256_sllv_epi32(values, shifts), constants);
            let joined = _mm256_or_si256(
                _mm256_or_si256(
                    _mm256_shuffle_epi8(frames, even),
                    _mm256_shuffle_epi8(frames, odd),
                ),
                _mm256_shuffle_epi8(_mm256_permute4x64_epi64::<0b01_00_11_10>(frames), shared),
            );
            store(stream, index * stride, _mm256_castsi256_si128(joined));
            store(
                stream,
                index * stride + half,
                _mm256_extracti128_si256::<1>(joined),
            );
        }
        portable::pack::<SIZE>(rest, packing, &mut stream[done..]);
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::vector::build;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512bw,avx512vbmi,bmi2")]
    pub(super) fn pack<const SIZE: usize>(values: &[u8], packing: Packing, stream: &mut [u8]) {
        let Some(joining) = Joining::new(packing, SIZE) else {
            return portable::pack::<SIZE>(values, packing, stream);
        };
        let stride = joining.stride;
        let moves = |parity: usize| -> (u64, __m512i) {
            let used = (0..64)
                .map(|at| u64::from(joining.source(at, parity, 16).is_some()) << at)
                .sum();
            (
                used,
                build::<u8, 64, _>(|at| joining.source(at, parity, 16).unwrap_or(0) as u8),
            )
        };
        let (even_used, even_sources) = moves(0);
        let (odd_used, odd_sources) = moves(1);
        let shifts: __m512i = build::<u32, 16, _>(|i| (i * stride % 8) as u32 + packing.shift);
        let constants: __m512i =
            build::<u32, 16, _>(|i| (packing.constant as u32) << (i * stride % 8));
        let groups = values.chunks_exact(16 * SIZE);
        let rest = groups.remainder();
        let done = groups.len() * 2 * stride;
        for (index, group) in groups.enumerate() {
            let values = match SIZE {
                1 => _mm512_cvtepu8_epi32(load(group, 0)),
                2 => _mm512_cvtepu16_epi32(load(group, 0)),
                _ => load(group, 0),
            };
            let frames = _mm512_or_si512(_mm512_sllv_epi32(values, shifts), constants);
            let joined = _mm512_or_si512(
                _mm512_maskz_permutexvar_epi8(even_used, even_sources, frames),
                _mm512_maskz_permutexvar_epi8(odd_used, odd_sources, frames),
            );
            store(stream, index * 2 * stride, joined);
        }
        portable::pack::<SIZE>(rest, packing, &mut stream[done..]);
    }
}
