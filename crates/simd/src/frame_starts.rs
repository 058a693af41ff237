//! Trying every position at once as the start of some frames in a row.
//!
//! The bits, shifted down by a slot's place, say where that slot would be right. ANDing those for
//! every fixed slot gives the positions that begin one good frame. ANDing that with itself a frame
//! later gives those that begin two, and so on by doubling.

use crate::{PlaneView, Simd};

/// The most windows of 64 positions in one call.
pub const MOST_START_WINDOWS: usize = 256;

/// The slots of a frame of up to 64 bits that have a fixed level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FixedSlots {
    /// A set bit for each.
    pub fixed: u64,
    /// A set bit for each that is high.
    pub levels: u64,
}

/// Some frames in a row, each of which fits any of `kinds`.
#[derive(Clone, Copy, Debug)]
pub struct FrameRun<'a> {
    /// The frames that are good: one or more, each with some fixed slot.
    pub kinds: &'a [FixedSlots],
    /// At most 64.
    pub frame_bits: u64,
    /// From 1 to 16.
    pub frames: u64,
}

/// The windows asked for, those that 16 frames reach into, and one that a shift draws on.
const ROOM: usize = MOST_START_WINDOWS + 16 + 1;

/// The result of a search, and room to work it out in.
pub struct RunStarts {
    /// A bit for each position. Only the windows that were asked for mean anything.
    pub windows: [u64; ROOM],
    spare: [u64; ROOM],
}

impl Default for RunStarts {
    fn default() -> RunStarts {
        RunStarts {
            windows: [0; ROOM],
            spare: [0; ROOM],
        }
    }
}

impl Simd {
    /// Marks each position in so many `windows` of 64 from `at` at which `run` begins. The frames from
    /// the last of those positions must be held.
    pub fn run_starts(
        self,
        plane: PlaneView,
        at: u64,
        windows: usize,
        run: FrameRun,
        starts: &mut RunStarts,
    ) {
        dispatch!(self, run_starts(plane, at, windows, run, starts));
    }

    /// Of the positions in so many `windows` of 64 from `at`, counts those whose bit differs from
    /// the next. Only the places in a window that are set in `counted` count.
    pub fn count_edges(self, plane: PlaneView, at: u64, windows: usize, counted: u64) -> u64 {
        dispatch!(self, count_edges(plane, at, windows, counted))
    }
}

mod scalar {
    use super::*;

    pub(super) fn run_starts(
        plane: PlaneView,
        at: u64,
        windows: usize,
        run: FrameRun,
        starts: &mut RunStarts,
    ) {
        let fits = |at: u64| {
            let is_kind = |kind: &FixedSlots| (plane.window(at) ^ kind.levels) & kind.fixed == 0;
            run.kinds.iter().any(is_kind)
        };
        let begins = |at: u64| (0..run.frames).all(|frame| fits(at + frame * run.frame_bits));
        for (first, starts) in (at..).step_by(64).zip(&mut starts.windows[..windows]) {
            *starts = (0..64).map(|i| u64::from(begins(first + i)) << i).sum();
        }
    }

    pub(super) fn count_edges(plane: PlaneView, at: u64, windows: usize, counted: u64) -> u64 {
        let is_counted = |&index: &u64| counted >> (index % 64) & 1 == 1;
        let is_edge = |&index: &u64| plane.bit(at + index) != plane.bit(at + index + 1);
        let indices = 0..64 * windows as u64;
        indices.filter(is_counted).filter(is_edge).count() as u64
    }
}

mod portable {
    use super::*;

    /// The first `count` windows of `words` from bit `shift`.
    #[inline(always)]
    fn shifted(words: &[u64], shift: u64, count: usize) -> impl Iterator<Item = u64> {
        let view = PlaneView {
            words,
            start: 0,
            end: u64::MAX,
        };
        view.whole_windows(shift, count)
    }

    #[inline(always)]
    pub(super) fn run_starts(
        plane: PlaneView,
        at: u64,
        windows: usize,
        run: FrameRun,
        starts: &mut RunStarts,
    ) {
        let count = windows + ((run.frames - 1) * run.frame_bits).div_ceil(64) as usize;
        let RunStarts {
            windows: result,
            spare,
        } = starts;
        // Each doubling goes from one to the other, and the last must end in the result.
        let doublings = run.frames.next_power_of_two().ilog2();
        let (mut begun, mut next) = if doublings.is_multiple_of(2) {
            (result, spare)
        } else {
            (spare, result)
        };
        fitting(plane, at, run.kinds[0], &mut begun[..count]);
        for &kind in &run.kinds[1..] {
            fitting(plane, at, kind, &mut next[..count]);
            for (any, fits) in begun[..count].iter_mut().zip(&*next) {
                *any |= fits;
            }
        }
        let mut frames = 1;
        while frames < run.frames {
            let more = frames.min(run.frames - frames);
            frames += more;
            let ahead = ((run.frames - frames) * run.frame_bits).div_ceil(64) as usize;
            let later = shifted(begun, more * run.frame_bits, windows + ahead);
            for ((both, own), later) in next.iter_mut().zip(&*begun).zip(later) {
                *both = own & later;
            }
            std::mem::swap(&mut begun, &mut next);
        }
    }

    /// Marks the positions that begin one frame of this kind. Its slots are taken two at a time.
    #[inline(always)]
    fn fitting(plane: PlaneView, at: u64, kind: FixedSlots, fits: &mut [u64]) {
        let count = fits.len();
        let right_in = |slot: u32| {
            let invert_if_low = (kind.levels >> slot & 1).wrapping_sub(1);
            let levels = plane.whole_windows(at + u64::from(slot), count);
            levels.map(move |level| level ^ invert_if_low)
        };
        let mut slots = kind.fixed;
        let mut at_first = u64::MAX;
        while slots != 0 {
            let (low, high) = (slots.trailing_zeros(), slots.ilog2());
            for ((fits, low), high) in fits.iter_mut().zip(right_in(low)).zip(right_in(high)) {
                *fits = (*fits | at_first) & low & high;
            }
            slots &= !(1 << low | 1 << high);
            at_first = 0;
        }
    }

    #[inline(always)]
    pub(super) fn count_edges(plane: PlaneView, at: u64, windows: usize, counted: u64) -> u64 {
        let mut edges = 0;
        let later = plane.whole_windows(at + 1, windows);
        for (own, later) in plane.whole_windows(at, windows).zip(later) {
            edges += u64::from(((own ^ later) & counted).count_ones());
        }
        edges
    }
}

retarget! {
    fn run_starts(plane: PlaneView, at: u64, windows: usize, run: FrameRun, starts: &mut RunStarts);
    fn count_edges(plane: PlaneView, at: u64, windows: usize, counted: u64) -> u64;
}
