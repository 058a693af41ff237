//! Following the phase of an oversampled line, 64 samples at a time.
//!
//! Phase counts bits in fixed point and wraps around. It passes a whole number at the centre of each
//! bit, so edges belong at one half. Sample `i` spans the times from `i` to `i + 1`.

use crate::phase_tables::{PhaseTables, is_stray, sixteenth};
use crate::{PlaneView, Simd};

/// One bit time, or unit interval, of phase.
pub const UI: u64 = 1 << 32;

/// A stretch of samples over which phase grows evenly. It lasts until the next segment's sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Its first sample.
    pub sample: u64,
    /// The phase as that sample begins.
    pub phase: u64,
    /// The phase gained in 64 samples.
    pub step: u64,
}

impl Segment {
    /// The phase as `sample` begins, which may be before the segment.
    pub fn phase_at(&self, sample: u64) -> u64 {
        let elapsed = sample.wrapping_sub(self.sample) as i64;
        self.phase
            .wrapping_add(((i128::from(elapsed) * i128::from(self.step)) >> 6) as u64)
    }

    /// The same line, starting at `sample`.
    pub fn moved_to(&self, sample: u64) -> Segment {
        Segment {
            sample,
            phase: self.phase_at(sample),
            step: self.step,
        }
    }
}

/// How the edges in some samples lie against a phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EdgeErrors {
    /// The count of edges.
    pub edges: u32,
    /// How many lie within an eighth of a bit of a centre.
    pub strays: u32,
    sixteenths: u32,
}

/// How late some edges are, in 32nds of a bit, from the sum of the sixteenths in which they fall.
#[inline(always)]
fn lateness(edges: u32, sixteenths: i64) -> i64 {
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
    /// Changes of step for each unit of lateness, by the count of edges, with 16 bits of fraction.
    gains: [(i64, i64); 128],
}

impl PhaseLoop {
    /// A loop that removes `proportional` of the mean error in each stride, and adds `integral` of it to the rate.
    pub fn new(
        tables: PhaseTables,
        stride_words: usize,
        proportional: f64,
        integral: f64,
    ) -> PhaseLoop {
        let gains = std::array::from_fn(|edges| {
            // Two more than there are, so that a lone edge pulls less than a crowd.
            let unit = ((UI / 32) << 16) as f64 / ((edges + 2) * stride_words) as f64;
            ((unit * proportional) as i64, (unit * integral) as i64)
        });
        PhaseLoop {
            tables,
            stride_words,
            gains,
        }
    }

    /// Takes one stride's errors: returns the stride's segment and moves `clock` past it.
    pub fn advance(&self, clock: &mut Segment, errors: EdgeErrors) -> Segment {
        let [proportional, integral] = self.corrections(errors.edges, errors.lateness());
        let stride = Segment {
            step: clock.step.wrapping_sub(proportional),
            ..*clock
        };
        *clock = Segment {
            sample: clock.sample + 64 * self.stride_words as u64,
            phase: clock
                .phase
                .wrapping_add(stride.step * self.stride_words as u64),
            step: self.tables.clamp(clock.step.wrapping_sub(integral)),
        };
        stride
    }

    #[inline(always)]
    fn corrections(&self, edges: u32, lateness: i64) -> [u64; 2] {
        let (proportional, integral) = self.gains[(edges as usize).min(self.gains.len() - 1)];
        [
            ((lateness * proportional) >> 16) as u64,
            ((lateness * integral) >> 16) as u64,
        ]
    }
}

/// Dispatches with the words in a stride as a constant, so that short strides unroll. Zero stands for any other.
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
    /// Runs the loop for up to `strides`, adding a segment for each. Stops before a stride that has no
    /// edge or a stray one, since the loop cannot judge those. The word before `clock.sample` must be held.
    pub fn track<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        lock: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        let plane = plane.into();
        by_stride!(
            self,
            lock.stride_words,
            track(plane, lock, clock, strides, out)
        );
    }

    /// Measures the edges under `segments`, which end at sample `end`, with `offset` added to their phase.
    /// Parts of words are left out. The word before the first segment must be held.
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

/// Measures `words[1..]`; the first word only shows whether there is an edge at the start.
trait Measure: Fn(&PhaseTables, &[u64], u64, u64) -> EdgeErrors {}
impl<F: Fn(&PhaseTables, &[u64], u64, u64) -> EdgeErrors> Measure for F {}

#[inline(always)]
fn track_with(
    plane: PlaneView,
    lock: &PhaseLoop,
    clock: &mut Segment,
    strides: usize,
    out: &mut Vec<Segment>,
    measure: impl Measure,
) {
    let mut words = plane.words_from(clock.sample - 64);
    for _ in 0..strides {
        let errors = measure(
            &lock.tables,
            &words[..=lock.stride_words],
            clock.phase,
            clock.step,
        );
        if errors.edges == 0 || errors.strays != 0 {
            break;
        }
        out.push(lock.advance(clock, errors));
        words = &words[lock.stride_words..];
    }
}

/// Gives `measure` the whole words of each segment after the word before them, with their phase and step.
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
        lock: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        track_with(plane, lock, clock, strides, out, measure);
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
            (previous, phase) = (word, phase.wrapping_add(step));
        }
        errors
    }

    #[inline(always)]
    pub(super) fn track<const WORDS: usize>(
        plane: PlaneView,
        lock: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        track_with(plane, lock, clock, strides, out, measure);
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

    /// Each stride waits for the one before and is a few words long, so vectors would only add delay.
    #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
    pub(super) fn track<const WORDS: usize>(
        plane: PlaneView,
        lock: &PhaseLoop,
        clock: &mut Segment,
        strides: usize,
        out: &mut Vec<Segment>,
    ) {
        if WORDS == 0 {
            return portable::track::<0>(plane, lock, clock, strides, out);
        }
        let mut done = out.len();
        out.resize(done + strides, *clock);
        while let count @ 1.. = with_one_table::<WORDS>(
            plane.words_from(clock.sample - 64),
            lock,
            clock,
            &mut out[done..],
        ) {
            done += count;
        }
        out.truncate(done);
    }

    /// Goes on for as long as the step keeps its table, which takes the choice of table out of the loop's delay.
    /// Says how many segments it filled.
    #[inline(never)]
    #[target_feature(enable = "bmi1,bmi2,popcnt")]
    fn with_one_table<const WORDS: usize>(
        words: &[u64],
        lock: &PhaseLoop,
        clock: &mut Segment,
        out: &mut [Segment],
    ) -> usize {
        let (table, bin) = (
            lock.tables.for_step(clock.step),
            lock.tables.clamp(clock.step) >> STEP_SHIFT,
        );
        let least = lock.tables.clamp(bin << STEP_SHIFT);
        let span = lock.tables.clamp(((bin + 1) << STEP_SHIFT) - 1) - least;
        let (
            Segment {
                mut sample,
                mut phase,
                mut step,
            },
            mut done,
        ) = (*clock, 0);
        for (stride, out) in words.windows(WORDS + 1).step_by(WORDS).zip(out) {
            let (mut count, mut strays, mut sum) = (0, 0, 0);
            for word in 0..WORDS {
                let edges =
                    stride[word + 1] ^ (stride[word + 1] << 1).wrapping_add(stride[word] >> 63);
                let masks = table.at(phase.wrapping_add(word as u64 * step));
                let ones = |bit: usize| i64::from((edges & masks.sixteenth[bit]).count_ones());
                sum += (ones(0) + 2 * ones(1)) + 4 * (ones(2) + 2 * ones(3));
                (count, strays) = (count + edges.count_ones(), strays | edges & masks.stray);
            }
            if count == 0 || strays != 0 {
                break;
            }
            let [proportional, integral] = lock.corrections(count, lateness(count, sum));
            *out = Segment {
                sample,
                phase,
                step: step.wrapping_sub(proportional),
            };
            (sample, phase) = (
                sample + 64 * WORDS as u64,
                phase.wrapping_add(out.step * WORDS as u64),
            );
            (step, done) = (step.wrapping_sub(integral), done + 1);
            if step.wrapping_sub(least) > span {
                break;
            }
        }
        if done > 0 {
            *clock = Segment {
                sample,
                phase,
                step: lock.tables.clamp(step),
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
        let mut counts = _mm512_setzero_si512();
        each_segment(plane, segments, end, offset, |words, mut phase, step| {
            let (table, mut previous) = (tables.for_step(step), _mm512_set1_epi64(words[0] as i64));
            for &word in &words[1..] {
                let word = _mm512_set1_epi64(word as i64);
                let edges = _mm512_xor_si512(word, _mm512_shldi_epi64::<1>(word, previous));
                let masked = _mm512_and_si512(edges, bytemuck::cast(*table.at(phase)));
                counts = _mm512_add_epi64(counts, _mm512_popcnt_epi64(masked));
                (previous, phase) = (word, phase.wrapping_add(step));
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
