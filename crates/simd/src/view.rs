//! Bits that are borrowed: from a [`Plane`](crate::Plane), or in place from a file's bytes.

use std::ops::Range;

use crate::low_bits;

/// Bits in a cache line.
pub const LINE_BITS: u64 = 512;

/// Words that must follow a view's last bit, so that a kernel's last vector stays within the slice.
pub(crate) const SLACK_WORDS: usize = 18;

/// Part of an endless sequence of bits, addressed by position in the whole sequence. Kernels read
/// these.
///
/// The earliest bit of each word is bit 0. What lies past [`end`](PlaneView::end) is unspecified.
#[derive(Clone, Copy, Debug)]
pub struct PlaneView<'a> {
    pub(crate) words: &'a [u64],
    /// The position of the first word's bit 0; a multiple of 64.
    pub(crate) start: u64,
    pub(crate) end: u64,
}

impl<'a> PlaneView<'a> {
    /// The bits of `bytes`, with no copy; bit 0 of the first byte has position `start`.
    ///
    /// Kernels read a little past the end, so the view ends before the bytes do, and the caller
    /// copies that seam. `None` unless the bytes and `start` are aligned to a 64-bit word, and
    /// there is more than a seam.
    ///
    /// The searches for patterns and runs read from the multiple of 512 at or before their range,
    /// so for them that position must be within the view.
    pub fn of_bytes(bytes: &'a [u8], start: u64) -> Option<PlaneView<'a>> {
        let whole_words = &bytes[..bytes.len() / 8 * 8];
        let words: &[u64] = bytemuck::try_cast_slice(whole_words).ok()?;
        if !start.is_multiple_of(64) || words.len() <= SLACK_WORDS {
            return None;
        }
        let end = start + 64 * (words.len() - SLACK_WORDS) as u64;
        Some(PlaneView { words, start, end })
    }

    /// The position after the last bit held.
    #[inline]
    pub fn end(self) -> u64 {
        self.end
    }

    /// The words from the one that holds position `at`, running on past the end.
    #[inline]
    pub fn words_from(self, at: u64) -> &'a [u64] {
        &self.words[((at - self.start) / 64) as usize..]
    }

    /// The bytes from the one that holds position `at`, running on past the end.
    #[inline]
    pub fn bytes_from(self, at: u64) -> &'a [u8] {
        &bytemuck::cast_slice(self.words)[((at - self.start) / 8) as usize..]
    }

    /// The 64 bits from position `at`.
    #[inline]
    pub fn window(self, at: u64) -> u64 {
        let words = self.words_from(at);
        ((u128::from(words[1]) << 64 | u128::from(words[0])) >> (at % 64)) as u64
    }

    /// The `width` bits from position `at`.
    #[inline]
    pub fn field(self, at: u64, width: u32) -> u64 {
        self.window(at) & low_bits(width)
    }

    /// The bit at position `at`.
    #[inline]
    pub fn bit(self, at: u64) -> bool {
        self.words_from(at)[0] >> (at % 64) & 1 == 1
    }

    /// The bits of `range`, 64 at a time, the last piece padded with zeros.
    pub fn windows(self, range: Range<u64>) -> impl Iterator<Item = u64> {
        let end = range.end;
        range
            .step_by(64)
            .map(move |at| self.field(at, (end - at).min(64) as u32))
    }

    /// The `count` windows from position `at`, in a form that a loop can take several at a time.
    #[inline]
    pub fn whole_windows(self, at: u64, count: usize) -> impl Iterator<Item = u64> {
        let words = &self.words_from(at)[..count + 1];
        // The next word is shifted in two steps, since a shift by 64 would not clear it.
        words
            .iter()
            .zip(&words[1..])
            .map(move |(word, next)| word >> (at % 64) | next << 1 << (!at % 64))
    }

    /// Ones less zeros in `range`.
    #[inline]
    pub fn disparity(self, range: Range<u64>) -> i64 {
        let length = (range.end - range.start) as i64;
        let ones: i64 = self
            .windows(range)
            .map(|bits| i64::from(bits.count_ones()))
            .sum();
        2 * ones - length
    }

    /// The first position in `range` whose bit is not `level`, or else the range's end.
    #[inline]
    pub fn run_end(self, range: Range<u64>, level: bool) -> u64 {
        let same = if level { u64::MAX } else { 0 };
        let mut at = range.start;
        while at < range.end {
            let other = (self.words_from(at)[0] ^ same) >> (at % 64);
            if other != 0 {
                return range.end.min(at + u64::from(other.trailing_zeros()));
            }
            at = (at | 63) + 1;
            // A dead line is one long run, so whole lines are passed over at once.
            while at.is_multiple_of(LINE_BITS) && at + LINE_BITS <= range.end {
                let line = self.words_from(at)[..8].iter();
                if line.fold(0, |any, word| any | word ^ same) != 0 {
                    break;
                }
                at += LINE_BITS;
            }
        }
        range.end
    }

    /// The position after the last bit in `range` that is not `level`, or else the range's start.
    #[inline]
    pub fn run_start(self, range: Range<u64>, level: bool) -> u64 {
        let same = if level { u64::MAX } else { 0 };
        let mut at = range.end;
        while at > range.start {
            let other = (self.words_from(at - 1)[0] ^ same) << (63 - (at - 1) % 64);
            if other != 0 {
                return range.start.max(at - u64::from(other.leading_zeros()));
            }
            at = (at - 1) & !63;
        }
        range.start
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Pattern, Plane, Simd, Walk};

    fn random_words(count: usize) -> Vec<u64> {
        let mut rng = fastrand::Rng::with_seed(1);
        (0..count).map(|_| rng.u64(..)).collect()
    }

    /// Asserts that the kernels which take a range give the same for `range` of both views.
    fn assert_kernels_agree(simd: Simd, views: [PlaneView; 2], range: Range<u64>) {
        let alternating = Pattern::new(vec![Some(true), Some(false)]);
        let open = Pattern::new(vec![None; 12]);
        let searches = views.map(|view| {
            [
                simd.first_mismatch(view, range.clone(), &alternating, 0),
                simd.first_mismatch(view, range.clone(), &open, 0),
                simd.first_match(view, range.clone(), &alternating),
                simd.first_breach(view, range.clone(), [7, 6], false),
            ]
        });
        assert_eq!(searches[0], searches[1], "{simd:?}");

        for least in [9, 20, 40] {
            let runs = views.map(|view| simd.first_run(view, range.clone(), least));
            assert_eq!(runs[0], runs[1], "{simd:?}, runs of {least}");
        }

        let frames = (range.end - range.start) / 12;
        let walks = views.map(|view| {
            let mut walk = Walk::default();
            simd.walk(view, range.start, 12, frames, &mut walk);
            assert_eq!(walk, simd.follow(view, range.start, 12, frames));
            walk
        });
        assert_eq!(walks[0], walks[1], "{simd:?}");
    }

    #[test]
    fn kernels_give_the_same_on_borrowed_bytes_as_on_a_plane() {
        let words = random_words(400);
        let bytes: &[u8] = bytemuck::cast_slice(&words);
        for start in [0, 512, 1 << 40] {
            let borrowed = PlaneView::of_bytes(bytes, start).unwrap();
            let mut plane = Plane::starting_at(start);
            plane.push_bytes(&bytes[..(borrowed.end() - start) as usize / 8]);
            for simd in Simd::available() {
                assert_kernels_agree(simd, [borrowed, plane.view()], start + 67..borrowed.end());
            }
        }
    }

    #[test]
    fn bytes_must_be_aligned_and_longer_than_the_seam() {
        let words = random_words(SLACK_WORDS + 2);
        let bytes: &[u8] = bytemuck::cast_slice(&words);
        assert_eq!(PlaneView::of_bytes(bytes, 512).unwrap().end(), 512 + 128);
        assert!(PlaneView::of_bytes(&bytes[1..], 0).is_none());
        assert!(PlaneView::of_bytes(bytes, 8).is_none());
        assert!(PlaneView::of_bytes(&bytes[16..], 0).is_none());
    }

    #[test]
    fn a_long_run_ends_at_its_very_bit() {
        for length in (0..2100).step_by(31).chain([511, 512, 1024, 1535]) {
            let mut plane = Plane::default();
            plane.push_run(true, length);
            plane.push(0, 1);
            plane.push_run(true, 2000);
            assert_eq!(plane.run_end(0..plane.end(), true), length);
            assert_eq!(plane.run_end(0..length / 2, true), length / 2);
        }
    }
}
