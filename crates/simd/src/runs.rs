//! Finding long runs of equal bits.
//!
//! The search goes back and forth between two speeds. The exact one takes a window of 64 bits at a
//! time, up to the end of a line. The quick one then passes over whole lines in which no such run
//! can start, with a test that the compiler turns into vectors.

use std::ops::Range;

use crate::read_ahead::ReadAhead;
use crate::vector::load;
use crate::view::LINE_BITS;
use crate::{PlaneView, Simd};

impl Simd {
    /// The first run of at least `least` equal bits, cut to `range`. `least` is at least 1.
    pub fn first_run<'a>(
        self,
        plane: impl Into<PlaneView<'a>>,
        range: Range<u64>,
        least: u64,
    ) -> Option<Range<u64>> {
        let plane = plane.into();
        dispatch!(self, first_run(plane, range, least))
    }
}

mod scalar {
    use super::*;

    pub(super) fn first_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>> {
        let mut start = range.start;
        for end in range.start + 1..=range.end {
            if end == range.end || plane.bit(end) != plane.bit(start) {
                if end - start >= least {
                    return Some(start..end);
                }
                start = end;
            }
        }
        None
    }
}

mod portable {
    use super::*;

    /// Starts are sought in the low half of a 64-bit window, which leaves room for runs this long.
    const LONGEST_SEEN: u64 = 32;

    /// The shifts with which [`starts`] finds runs of `least` bits, or of [`LONGEST_SEEN`].
    ///
    /// Each doubles the count of equal neighbours that a set bit stands for, until it is enough.
    #[inline(always)]
    fn doubling_shifts(least: u64) -> [u64; 5] {
        let mut covered = 1;
        [(); 5].map(|()| {
            let shift = covered.min(least.min(LONGEST_SEEN) - 1 - covered);
            covered += shift;
            shift
        })
    }

    /// The bits of the window's low half at which a run starts.
    #[inline(always)]
    fn starts(window: u64, shifts: &[u64; 5]) -> u64 {
        let mut same = !(window ^ window >> 1);
        for shift in shifts {
            same &= same >> shift;
        }
        same & 0xffff_ffff
    }

    /// Whether a run starts in the line that `bytes` begin with.
    #[inline(always)]
    fn any_start(bytes: &[u8], shifts: &[u64; 5]) -> bool {
        let even = load::<[u64; 8]>(bytes, 0);
        let odd = load::<[u64; 8]>(bytes, 4);
        let mut any = 0;
        for lane in 0..8 {
            any |= starts(even[lane], shifts) | starts(odd[lane], shifts);
        }
        any != 0
    }

    /// A run this long holds two whole bytes, the first within a byte of its start.
    const HOLDS_TWO_BYTES: u64 = 23;

    /// Whether two bytes in a row, the first within the line, are all zeros or all ones.
    #[inline(always)]
    fn any_constant_pair(bytes: &[u8]) -> bool {
        let even = load::<[u16; 32]>(bytes, 0);
        let odd = load::<[u16; 32]>(bytes, 1);
        let mut any = false;
        for lane in 0..32 {
            // Adding one turns all ones into 0, and all zeros into 1.
            any |= even[lane].wrapping_add(1).min(odd[lane].wrapping_add(1)) < 2;
        }
        any
    }

    #[inline(always)]
    pub(super) fn first_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>> {
        if least == 1 {
            return (!range.is_empty())
                .then(|| range.start..plane.run_end(range.clone(), plane.bit(range.start)));
        }
        let shifts = doubling_shifts(least);
        let mut ahead = ReadAhead::resume();
        let mut at = range.start;
        // The exact search goes at least this far, so as to cover the line that the quick one
        // found.
        let mut least_stop = 0;
        while at + least <= range.end {
            let stop = ((at | (LINE_BITS - 1)) + 1).max(least_stop).min(range.end);
            while at < stop {
                let found = starts(plane.window(at), &shifts) as u32;
                if found == 0 {
                    at = stop.min(at + 32);
                    continue;
                }
                let start = at + u64::from(found.trailing_zeros());
                if start + least > range.end {
                    return None;
                }
                at = plane.run_end(start..range.end, plane.bit(start));
                if at - start >= least {
                    return Some(start..at);
                }
            }
            let line = at & !(LINE_BITS - 1);
            let lines = range.end.saturating_sub(line).div_ceil(LINE_BITS) as usize;
            let bytes = plane.bytes_from(line);
            let mut clear = 0;
            if least >= HOLDS_TWO_BYTES && at == line {
                while clear < lines && !any_constant_pair(&bytes[64 * clear..][..65]) {
                    clear += 1;
                }
                // A run may start in the byte before its pair.
                let pair = line + LINE_BITS * clear as u64;
                if clear > 0 {
                    at = plane.run_start(pair - 8..pair, plane.bit(pair));
                }
                least_stop = pair + LINE_BITS;
                continue;
            }
            while clear < lines && !any_start(&bytes[64 * clear..][..68], &shifts) {
                ahead.lines(1);
                clear += 1;
            }
            at = at.max(line + LINE_BITS * clear as u64);
        }
        None
    }
}

retarget! {
    fn first_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>>;
}
