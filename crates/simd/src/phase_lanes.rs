//! Eight phase-locked loops in step, on eight parts of one lane.
//!
//! One loop spends most of its time waiting for its own last stride. Here each has an element of a
//! vector, so they wait together, and share the work of the loop filter. A word's edges are still
//! counted under all its masks at once; a tree of sums then gathers the counts of all eight loops.

use crate::phase::{PhaseLoop, by_stride};
use crate::segment::Segment;
use crate::{PlaneView, Simd, Tier};

/// How many loops there are.
pub const LOOPS: usize = 8;

/// The phase and step of one stride's segment, for each loop.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub struct StrideRow {
    /// See [`Segment::phase`].
    pub phases: [u64; LOOPS],
    /// See [`Segment::step`].
    pub steps: [u64; LOOPS],
}

impl Simd {
    /// Whether [`track_many`](Self::track_many) is any quicker than one loop after another.
    pub fn gains_by_many_loops(self) -> bool {
        self.tier() == Tier::Avx512
    }

    /// Runs each loop for a stride for each of `rows`. No loop stops: the result has a bit set for
    /// each that met a stride with no edge or a stray one.
    pub fn track_many<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        phase_loop: &PhaseLoop,
        clocks: &mut [Segment; LOOPS],
        rows: &mut [StrideRow],
    ) -> u8 {
        let plane = plane.into();
        by_stride!(
            self,
            phase_loop.stride_words,
            track_many(self, plane, phase_loop, clocks, rows)
        )
    }
}

mod scalar {
    use super::*;

    pub(super) fn track_many<const WORDS: usize>(
        simd: Simd,
        plane: PlaneView,
        phase_loop: &PhaseLoop,
        clocks: &mut [Segment; LOOPS],
        rows: &mut [StrideRow],
    ) -> u8 {
        let mut troubled = 0;
        for (index, clock) in clocks.iter_mut().enumerate() {
            for row in rows.iter_mut() {
                let end = clock.sample + 64 * phase_loop.stride_words as u64;
                let errors = simd.edge_errors(plane, &phase_loop.tables, &[*clock], end, 0);
                troubled |= u8::from(errors.edges == 0 || errors.strays != 0) << index;
                let segment = phase_loop.advance(clock, errors);
                row.phases[index] = segment.phase;
                row.steps[index] = segment.step;
            }
        }
        troubled
    }
}

// Without a vector count of ones, eight loops are bound by their instructions, and gain nothing.
#[cfg(target_arch = "x86_64")]
use scalar as avx2;
use scalar as portable;

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::phase::{GAIN_FRACTION_BITS, MOST_COUNTED_EDGES};
    use crate::phase_tables::{PHASE_SHIFT, PHASES, STEP_SHIFT};
    use crate::read_ahead::ReadAhead;
    use crate::vector::zmm::exchange_two;
    use bytemuck::cast;
    use std::arch::x86_64::*;

    /// A stride's counts are summed in one integer: its sixteenths, and above them these two.
    const EDGES_AT: u32 = 32;
    const STRAYS_AT: u32 = 48;
    /// Longer strides might overflow those.
    const MOST_WORDS: usize = 1000;

    /// Element `n` of the result is the sum of the elements of vector `n`.
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn sums(vectors: [__m512i; 8]) -> __m512i {
        let add = |[first, second]: [__m512i; 2]| _mm512_add_epi64(first, second);
        let two = |at: usize| add(exchange_two::<1>(vectors[at], vectors[at + 1]));
        let four = |at: usize| add(exchange_two::<2>(two(at), two(at + 2)));
        add(exchange_two::<4>(four(0), four(4)))
    }

    #[target_feature(enable = "avx512dq,avx512vbmi2,avx512vpopcntdq")]
    pub(super) fn track_many<const WORDS: usize>(
        simd: Simd,
        plane: PlaneView,
        phase_loop: &PhaseLoop,
        clocks: &mut [Segment; LOOPS],
        rows: &mut [StrideRow],
    ) -> u8 {
        let words = if WORDS == 0 {
            phase_loop.stride_words
        } else {
            WORDS
        };
        if words > MOST_WORDS {
            return scalar::track_many::<0>(simd, plane, phase_loop, clocks, rows);
        }
        let splat = |value: u64| _mm512_set1_epi64(value as i64);
        let masks = phase_loop.tables.all_masks();
        let least = phase_loop.tables.clamp(0);
        let most = phase_loop.tables.clamp(u64::MAX);
        let clamp = |steps| _mm512_min_epu64(_mm512_max_epu64(steps, splat(least)), splat(most));
        // These follow the fields of `Masks`.
        let weights: __m512i = cast([0, 1, 2, 3, STRAYS_AT, EDGES_AT, 64, 64].map(u64::from));

        let length = rows.len() * words;
        let samples = clocks.map(|clock| &plane.words_from(clock.sample - 64)[..=length]);
        let mut previous = samples.map(|words| splat(words[0]));
        let mut phases: __m512i = cast(clocks.map(|clock| clock.phase));
        let mut steps: __m512i = cast(clocks.map(|clock| clock.step));
        let mut troubled = 0;
        let mut ahead = ReadAhead::resume();
        for (stride, row) in rows.iter_mut().enumerate() {
            ahead.lines(12);
            let bins = _mm512_sub_epi64(
                _mm512_srli_epi64::<STEP_SHIFT>(clamp(steps)),
                splat(least >> STEP_SHIFT),
            );
            let tables = _mm512_slli_epi64::<{ PHASES.ilog2() }>(bins);
            let mut counts = [_mm512_setzero_si512(); LOOPS];
            let mut at_word = phases;
            for word in 0..words {
                let entries = _mm512_and_si512(
                    _mm512_srli_epi64::<PHASE_SHIFT>(at_word),
                    splat(PHASES as u64 - 1),
                );
                let entries: [usize; LOOPS] = cast(_mm512_or_si512(tables, entries));
                // Through memory is quicker than an instruction or two for each element.
                let entries = std::hint::black_box(&entries);
                for index in 0..LOOPS {
                    let now = splat(samples[index][stride * words + word + 1]);
                    let edges =
                        _mm512_xor_si512(now, _mm512_shldi_epi64::<1>(now, previous[index]));
                    let masked = _mm512_and_si512(edges, cast(masks[entries[index]]));
                    counts[index] = _mm512_add_epi64(counts[index], _mm512_popcnt_epi64(masked));
                    previous[index] = now;
                }
                at_word = _mm512_add_epi64(at_word, steps);
            }
            for counts in &mut counts {
                *counts = _mm512_sllv_epi64(*counts, weights);
            }
            let totals = sums(counts);
            let sixteenths = _mm512_and_si512(totals, splat((1 << EDGES_AT) - 1));
            let edges = _mm512_and_si512(_mm512_srli_epi64::<EDGES_AT>(totals), splat(0xffff));
            troubled |= _mm512_testn_epi64_mask(edges, edges)
                | _mm512_test_epi64_mask(totals, splat(u64::MAX << STRAYS_AT));

            // The gains are worked out just as their table was, which is quicker than gathering them.
            let lateness = _mm512_sub_epi64(
                _mm512_add_epi64(_mm512_slli_epi64::<1>(sixteenths), edges),
                _mm512_slli_epi64::<4>(edges),
            );
            let counted = _mm512_min_epu64(edges, splat(MOST_COUNTED_EDGES as u64));
            let divisor =
                _mm512_mul_epu32(_mm512_add_epi64(counted, splat(2)), splat(words as u64));
            let unit = _mm512_div_pd(
                _mm512_set1_pd(PhaseLoop::GAIN_UNIT),
                _mm512_cvtepi64_pd(divisor),
            );
            let correction = |share: f64| {
                let gain = _mm512_cvttpd_epi64(_mm512_mul_pd(unit, _mm512_set1_pd(share)));
                _mm512_srai_epi64::<GAIN_FRACTION_BITS>(_mm512_mullo_epi64(lateness, gain))
            };
            let own_steps = _mm512_sub_epi64(steps, correction(phase_loop.proportional));
            *row = StrideRow {
                phases: cast(phases),
                steps: cast(own_steps),
            };
            phases = _mm512_add_epi64(phases, _mm512_mullo_epi64(own_steps, splat(words as u64)));
            steps = clamp(_mm512_sub_epi64(steps, correction(phase_loop.integral)));
        }
        let [phases, steps]: [[u64; LOOPS]; 2] = cast([phases, steps]);
        for (index, clock) in clocks.iter_mut().enumerate() {
            *clock = Segment {
                sample: clock.sample + 64 * length as u64,
                phase: phases[index],
                step: steps[index],
            };
        }
        troubled
    }
}
