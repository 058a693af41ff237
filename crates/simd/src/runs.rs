//! Finding long runs of equal bits.
//!
//! Whole lines in which no such run can start are passed over, with a test that the compiler turns
//! into vectors. In a line that is left, every place at which one does start is marked at once.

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

    /// A bit for each place at which a run starts, in the line that `bytes` begin with.
    #[inline(always)]
    fn line_starts(bytes: &[u8], shifts: &[u64; 5]) -> [u64; 8] {
        let mut marks = load::<[u64; 8]>(bytes, 0);
        let odd = load::<[u64; 8]>(bytes, 4);
        for lane in 0..8 {
            marks[lane] = starts(marks[lane], shifts) | starts(odd[lane], shifts) << 32;
        }
        marks
    }

    /// A run this long holds two whole bytes after the one that it starts in.
    const HOLDS_TWO_BYTES: u64 = 24;

    /// Whether two bytes in a row, which follow a byte of the line, are all zeros or all ones.
    #[inline(always)]
    fn any_constant_pair(bytes: &[u8]) -> bool {
        let odd = load::<[u16; 32]>(bytes, 1);
        let even = load::<[u16; 32]>(bytes, 2);
        let mut any = false;
        for lane in 0..32 {
            // Adding one turns all ones into 0, and all zeros into 1.
            any |= even[lane].wrapping_add(1).min(odd[lane].wrapping_add(1)) < 2;
        }
        any
    }

    /// The first line, of those that begin in `lines`, in which a run starts; and its starts.
    #[inline(always)]
    fn first_marked_line(
        plane: PlaneView,
        lines: Range<u64>,
        least: u64,
        shifts: &[u64; 5],
        ahead: &mut ReadAhead,
    ) -> Option<(u64, [u64; 8])> {
        let mut bytes = plane.bytes_from(lines.start);
        let mut line = lines.start;
        while line < lines.end {
            let own = &bytes[..68];
            if least < HOLDS_TWO_BYTES || any_constant_pair(own) {
                ahead.lines(1);
                let marks = line_starts(own, shifts);
                if marks.iter().fold(0, |any, word| any | word) != 0 {
                    return Some((line, marks));
                }
            }
            bytes = &bytes[64..];
            line += LINE_BITS;
        }
        None
    }

    /// Runs this long are found sooner by probing.
    const LEAST_PROBED: u64 = 256;

    /// If a run that begins at some place is long enough, it holds the bit `least` on. So that bit's
    /// run is measured, and the next try is from where it ends.
    #[inline(always)]
    fn first_long_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>> {
        let mut at = range.start;
        while at + least <= range.end {
            let level = plane.bit(at + least - 1);
            let start = plane.run_start(at..at + least, level);
            let end = plane.run_end(at + least..range.end, level);
            if end - start >= least {
                return Some(start..end);
            }
            at = end;
        }
        None
    }

    #[inline(always)]
    pub(super) fn first_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>> {
        if least == 1 {
            return (!range.is_empty())
                .then(|| range.start..plane.run_end(range.clone(), plane.bit(range.start)));
        }
        if least >= LEAST_PROBED {
            return first_long_run(plane, range, least);
        }
        let shifts = doubling_shifts(least);
        let mut ahead = ReadAhead::resume();
        let mut at = range.start;
        while at + least <= range.end {
            let lines = at & !(LINE_BITS - 1)..range.end - least + 1;
            let (line, marks) = first_marked_line(plane, lines, least, &shifts, &mut ahead)?;
            let mut marked_words = 0u8;
            for (word, &marks) in marks.iter().enumerate() {
                marked_words |= u8::from(marks != 0) << word;
            }
            at = at.max(line);
            while at < line + LINE_BITS {
                let word = (at - line) / 64;
                let found = marks[word as usize] >> (at % 64);
                if found == 0 {
                    let unmarked = (marked_words >> word >> 1).trailing_zeros();
                    at = line + 64 * (word + 1 + u64::from(unmarked)).min(8);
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
        }
        None
    }
}

retarget! {
    fn first_run(plane: PlaneView, range: Range<u64>, least: u64) -> Option<Range<u64>>;
}
