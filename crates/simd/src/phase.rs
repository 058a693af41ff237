//! The phase-locked loop that follows an oversampled line, 64 samples at a time.
//!
//! Its phase detector never looks at one edge alone:
//!
//! 1. A word of samples, XORed with itself one sample later, marks its edges.
//! 2. [`PhaseTables`] say in which sixteenth of a bit each sample of the word begins, as four
//!    masks: one for each binary digit.
//! 3. Counting the edges under each mask, and weighting the counts by 1, 2, 4 and 8, gives the sum
//!    of the edges' sixteenths. From that follows how late they are.
//!
//! After each *stride* of a few words, the loop filter turns that lateness into two corrections.
//! The proportional one changes the step of that same stride, and the integral one that of all
//! later strides. So the phase never jumps, and each stride is one [`Segment`].

use crate::phase_tables::{PhaseTables, is_stray, sixteenth};
use crate::segment::{Segment, UI};
use crate::{PlaneView, Simd};

/// How the edges in some samples lie against a phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EdgeErrors {
    /// The count of edges.
    pub edges: u32,
    /// How many lie within an eighth of a bit of a centre.
    pub strays: u32,
    /// The sum of the sixteenths of a bit, from 0 to 15, in which they fall.
    sixteenths: u32,
}

/// How late some edges are, in 32nds of a bit, from the sum of the sixteenths in which they fall.
#[inline(always)]
fn lateness(edges: u32, sixteenths: i64) -> i64 {
    // The middle of sixteenth `n` is `2n + 1` 32nds, and an edge belongs at 16.
    2 * sixteenths - 15 * i64::from(edges)
}

impl EdgeErrors {
    /// The sum of how late the edges are, in 32nds of a bit.
    #[inline(always)]
    pub fn lateness(self) -> i64 {
        lateness(self.edges, self.sixteenths.into())
    }

    #[inline(always)]
    fn add(&mut self, other: EdgeErrors) {
        self.edges += other.edges;
        self.strays += other.strays;
        self.sixteenths += other.sixteenths;
    }
}

/// A proportional-integral loop that is corrected once in each stride of whole words.
#[derive(Debug)]
pub struct PhaseLoop {
    /// The masks, whose range of steps also bounds the loop's.
    pub tables: PhaseTables,
    /// Words of 64 samples in a stride.
    pub stride_words: usize,
    /// By the count of edges in the stride. Dividing by that count is done here, ahead of time.
    gains: [Gains; 128],
}

/// Changes of step for each 32nd of a bit of summed lateness, with [`GAIN_FRACTION_BITS`].
#[derive(Clone, Copy, Debug)]
struct Gains {
    proportional: i64,
    integral: i64,
}

const GAIN_FRACTION_BITS: u32 = 16;

/// What to take off the step, in two's complement.
struct Correction {
    /// For the stride that was measured.
    proportional: u64,
    /// For all later strides.
    integral: u64,
}

impl PhaseLoop {
    /// A loop that removes `proportional` of the mean error in each stride, and adds `integral` of
    /// it to the rate.
    pub fn new(
        tables: PhaseTables,
        stride_words: usize,
        proportional: f64,
        integral: f64,
    ) -> PhaseLoop {
        let gains = std::array::from_fn(|edges| {
            // Two more than there are, so that a lone edge pulls less than a crowd.
            let unit =
                ((UI / 32) << GAIN_FRACTION_BITS) as f64 / ((edges + 2) * stride_words) as f64;
            Gains {
                proportional: (unit * proportional) as i64,
                integral: (unit * integral) as i64,
            }
        });
        PhaseLoop {
            tables,
            stride_words,
            gains,
        }
    }

    /// Takes one stride's errors: returns the stride's segment and moves `clock` past it.
    pub fn advance(&self, clock: &mut Segment, errors: EdgeErrors) -> Segment {
        let correction = self.correction(errors.edges, errors.lateness());
        let stride = Segment {
            step: clock.step.wrapping_sub(correction.proportional),
            ..*clock
        };
        *clock = Segment {
            sample: clock.sample + 64 * self.stride_words as u64,
            phase: clock
                .phase
                .wrapping_add(stride.step * self.stride_words as u64),
            step: self
                .tables
                .clamp(clock.step.wrapping_sub(correction.integral)),
        };
        stride
    }

    #[inline(always)]
    fn correction(&self, edges: u32, lateness: i64) -> Correction {
        let gains = self.gains[(edges as usize).min(self.gains.len() - 1)];
        Correction {
            proportional: ((lateness * gains.proportional) >> GAIN_FRACTION_BITS) as u64,
            integral: ((lateness * gains.integral) >> GAIN_FRACTION_BITS) as u64,
        }
    }
}

/// Dispatches with the words in a stride as a constant, so that short strides unroll. Zero stands
/// for any other.
macro_rules! by_stride {
    ($simd:expr, $words:expr, $name:ident($($argument:expr),*)) => {
        match $words {
            2 => dispatch!($simd, $name::<2>($($argument),*)),
            3 => dispatch!($simd, $name::<3>($($argument),*)),
            4 => dispatch!($simd, $name::<4>($($argument),*)),
            5 => dispatch!($simd, $name::<5>($($argument),*)),
            6 => dispatch!($simd, $name::<6>($($argument),*)),
            _ => dispatch!($simd, $name::<0>($($argument),*)),
        }
    };
}
pub(crate) use by_stride;

impl Simd {
    /// Runs the loop for up to `strides`, adding a segment for each. Stops before a stride that has
    /// no edge or a stray one, since the loop cannot judge those. The word before `clock.sample`
    /// must be held.
    pub fn track<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        phase_loop: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        let plane = plane.into();
        by_stride!(
            self,
            phase_loop.stride_words,
            track(plane, phase_loop, clock, strides, out)
        );
    }

    /// Measures the edges under `segments`, which end at sample `end`, with `offset` added to their
    /// phase. Parts of words are left out. The word before the first segment must be held.
    pub fn edge_errors<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        tables: &PhaseTables,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        let plane = plane.into();
        dispatch!(self, edge_errors(plane, tables, segments, end, offset))
    }
}

/// The phase detector: `measure(tables, words, phase, step)`. It measures `words[1..]`; the first
/// word only shows whether there is an edge at the start.
trait Measure: Fn(&PhaseTables, &[u64], u64, u64) -> EdgeErrors {}
impl<F: Fn(&PhaseTables, &[u64], u64, u64) -> EdgeErrors> Measure for F {}

#[inline(always)]
fn track_with(
    plane: PlaneView,
    phase_loop: &PhaseLoop,
    clock: &mut Segment,
    strides: usize,
    out: &mut Vec<Segment>,
    measure: impl Measure,
) {
    let mut words = plane.words_from(clock.sample - 64);
    for _ in 0..strides {
        let errors = measure(
            &phase_loop.tables,
            &words[..=phase_loop.stride_words],
            clock.phase,
            clock.step,
        );
        if errors.edges == 0 || errors.strays != 0 {
            break;
        }
        out.push(phase_loop.advance(clock, errors));
        words = &words[phase_loop.stride_words..];
    }
}

/// Gives `measure` the whole words of each segment after the word before them, with their phase and
/// step.
#[inline(always)]
fn each_segment(
    plane: PlaneView,
    segments: &[Segment],
    end: u64,
    offset: u64,
    mut measure: impl FnMut(&[u64], u64, u64),
) {
    for (index, segment) in segments.iter().enumerate() {
        let first = if segment.sample % 64 == 0 {
            *segment
        } else {
            segment.moved_to(segment.sample.next_multiple_of(64))
        };
        let words = segments
            .get(index + 1)
            .map_or(end, |next| next.sample)
            .saturating_sub(first.sample)
            / 64;
        measure(
            &plane.words_from(first.sample - 64)[..words as usize + 1],
            first.phase.wrapping_add(offset),
            first.step,
        );
    }
}

#[inline(always)]
fn edge_errors_with(
    plane: PlaneView,
    tables: &PhaseTables,
    segments: &[Segment],
    end: u64,
    offset: u64,
    measure: impl Measure,
) -> EdgeErrors {
    let mut total = EdgeErrors::default();
    each_segment(
        plane,
        segments,
        end,
        offset,
        #[inline(always)]
        |words, phase, step| total.add(measure(tables, words, phase, step)),
    );
    total
}

mod scalar {
    use super::*;

    fn measure(tables: &PhaseTables, words: &[u64], phase: u64, step: u64) -> EdgeErrors {
        let sample = |at: u64| words[at as usize / 64] >> (at % 64) & 1;
        let mut errors = EdgeErrors::default();
        for at in (64..64 * words.len() as u64).filter(|&at| sample(at) != sample(at - 1)) {
            let sixteenth = sixteenth(
                phase.wrapping_add((at / 64 - 1) * step),
                tables.clamp(step),
                at % 64,
            );
            errors.add(EdgeErrors {
                edges: 1,
                strays: is_stray(sixteenth).into(),
                sixteenths: sixteenth as u32,
            });
        }
        errors
    }

    pub(super) fn track<const WORDS: usize>(
        plane: PlaneView,
        phase_loop: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        track_with(plane, phase_loop, clock, strides, out, measure);
    }

    pub(super) fn edge_errors(
        plane: PlaneView,
        tables: &PhaseTables,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        edge_errors_with(plane, tables, segments, end, offset, measure)
    }
}

mod portable {
    use super::*;

    #[inline(always)]
    fn measure(tables: &PhaseTables, words: &[u64], mut phase: u64, step: u64) -> EdgeErrors {
        let table = tables.for_step(step);
        let mut errors = EdgeErrors::default();
        let mut previous = words[0];
        for &word in &words[1..] {
            let edges = word ^ (word << 1 | previous >> 63);
            let masks = table.at(phase);
            errors.add(EdgeErrors {
                edges: edges.count_ones(),
                strays: (edges & masks.stray).count_ones(),
                sixteenths: (0..4)
                    .map(|bit| (edges & masks.sixteenth[bit]).count_ones() << bit)
                    .sum(),
            });
            previous = word;
            phase = phase.wrapping_add(step);
        }
        errors
    }

    #[inline(always)]
    pub(super) fn track<const WORDS: usize>(
        plane: PlaneView,
        phase_loop: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        track_with(plane, phase_loop, clock, strides, out, measure);
    }

    #[inline(always)]
    pub(super) fn edge_errors(
        plane: PlaneView,
        tables: &PhaseTables,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        edge_errors_with(plane, tables, segments, end, offset, measure)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::phase_tables::STEP_SHIFT;

    /// Each stride waits for the one before and is a few words long, so vectors would only add
    /// delay.
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub(super) fn track<const WORDS: usize>(
        plane: PlaneView,
        phase_loop: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        if WORDS == 0 {
            return portable::track::<0>(plane, phase_loop, clock, strides, out);
        }
        let mut done = out.len();
        out.resize(done + strides, *clock);
        while let count @ 1.. = with_one_table::<WORDS>(
            plane.words_from(clock.sample - 64),
            phase_loop,
            clock,
            &mut out[done..],
        ) {
            done += count;
        }
        out.truncate(done);
    }

    /// Goes on for as long as the step keeps its table, which takes the choice of table out of the
    /// loop's delay. Says how many segments it filled.
    #[inline(never)]
    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    fn with_one_table<const WORDS: usize>(
        words: &[u64],
        phase_loop: &PhaseLoop,
        clock: &mut Segment,
        out: &mut [Segment],
    ) -> usize {
        let table = phase_loop.tables.for_step(clock.step);
        let bin = phase_loop.tables.clamp(clock.step) >> STEP_SHIFT;
        // The table is good for steps from `least` to `least + span`.
        let least = phase_loop.tables.clamp(bin << STEP_SHIFT);
        let span = phase_loop.tables.clamp(((bin + 1) << STEP_SHIFT) - 1) - least;
        let Segment {
            mut sample,
            mut phase,
            mut step,
        } = *clock;
        let mut done = 0;
        for (stride, out) in words.windows(WORDS + 1).step_by(WORDS).zip(out) {
            let mut count = 0;
            let mut strays = 0;
            let mut sixteenths = 0;
            for word in 0..WORDS {
                let edges =
                    stride[word + 1] ^ (stride[word + 1] << 1).wrapping_add(stride[word] >> 63);
                let masks = table.at(phase.wrapping_add(word as u64 * step));
                let ones = |bit: usize| i64::from((edges & masks.sixteenth[bit]).count_ones());
                sixteenths += (ones(0) + 2 * ones(1)) + 4 * (ones(2) + 2 * ones(3));
                count += edges.count_ones();
                strays |= edges & masks.stray;
            }
            if count == 0 || strays != 0 {
                break;
            }
            let correction = phase_loop.correction(count, lateness(count, sixteenths));
            *out = Segment {
                sample,
                phase,
                step: step.wrapping_sub(correction.proportional),
            };
            sample += 64 * WORDS as u64;
            phase = phase.wrapping_add(out.step * WORDS as u64);
            step = step.wrapping_sub(correction.integral);
            done += 1;
            if step.wrapping_sub(least) > span {
                break;
            }
        }
        if done > 0 {
            *clock = Segment {
                sample,
                phase,
                step: phase_loop.tables.clamp(step),
            };
        }
        done
    }

    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    pub(super) fn edge_errors(
        plane: PlaneView,
        tables: &PhaseTables,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        portable::edge_errors(plane, tables, segments, end, offset)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::phase_tables::Masks;
    pub(super) use avx2::track;
    use std::arch::x86_64::*;

    #[target_feature(enable = "avx512vbmi2,avx512vpopcntdq,bmi1,bmi2")]
    pub(super) fn edge_errors(
        plane: PlaneView,
        tables: &PhaseTables,
        segments: &[Segment],
        end: u64,
        offset: u64,
    ) -> EdgeErrors {
        // One vector holds all of a `Masks`, so each element counts the edges under one mask.
        let mut counts = _mm512_setzero_si512();
        each_segment(plane, segments, end, offset, |words, mut phase, step| {
            let table = tables.for_step(step);
            let mut previous = _mm512_set1_epi64(words[0] as i64);
            for &word in &words[1..] {
                let word = _mm512_set1_epi64(word as i64);
                let edges = _mm512_xor_si512(word, _mm512_shldi_epi64::<1>(word, previous));
                let masked = _mm512_and_si512(edges, bytemuck::cast(*table.at(phase)));
                counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(masked));
                previous = word;
                phase = phase.wrapping_add(step);
            }
        });
        let counts: Masks = bytemuck::cast(counts);
        EdgeErrors {
            edges: counts.all as u32,
            strays: counts.stray as u32,
            sixteenths: (0..4)
                .map(|bit| (counts.sixteenth[bit] as u32) << bit)
                .sum(),
        }
    }
}
