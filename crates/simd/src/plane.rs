//! A sliding window on one channel's bits.

use std::ops::Range;

use crate::low_bits;
use crate::view::{LINE_BITS, PlaneView, SLACK_WORDS};

#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([u64; 8]);

/// Part of an endless sequence of bits, addressed by position in the whole sequence.
///
/// The earliest bit of each word is bit 0. What lies past [`end`](Plane::end) is unspecified.
#[derive(Clone, Debug)]
pub struct Plane {
    /// Always runs at least [`SLACK_WORDS`] past `end`, for kernels and appends to overshoot into.
    lines: Vec<Line>,
    /// Always a multiple of [`LINE_BITS`], so that alignment in memory follows position.
    start: u64,
    end: u64,
}

impl Default for Plane {
    fn default() -> Plane {
        Plane::starting_at(0)
    }
}

impl<'a> From<&'a Plane> for PlaneView<'a> {
    #[inline]
    fn from(plane: &'a Plane) -> PlaneView<'a> {
        plane.view()
    }
}

impl Plane {
    /// An empty plane whose next bit has position `at`.
    pub fn starting_at(at: u64) -> Plane {
        let mut plane = Plane {
            lines: Vec::new(),
            start: at / LINE_BITS * LINE_BITS,
            end: at,
        };
        plane.set_end(at);
        plane
    }

    /// Empties it and keeps its memory. Its next bit has position `at`.
    pub fn restart_at(&mut self, at: u64) {
        self.start = at / LINE_BITS * LINE_BITS;
        self.set_end(at);
    }

    /// The position of the first bit held.
    #[inline]
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The position after the last bit held.
    #[inline]
    pub fn end(&self) -> u64 {
        self.end
    }

    /// Its bits, as kernels read them.
    #[inline]
    pub fn view(&self) -> PlaneView<'_> {
        PlaneView {
            words: bytemuck::cast_slice(&self.lines),
            start: self.start,
            end: self.end,
        }
    }

    /// See [`PlaneView::words_from`].
    #[inline]
    pub fn words_from(&self, at: u64) -> &[u64] {
        self.view().words_from(at)
    }

    /// See [`PlaneView::bytes_from`].
    #[inline]
    pub fn bytes_from(&self, at: u64) -> &[u8] {
        self.view().bytes_from(at)
    }

    /// See [`PlaneView::window`].
    #[inline]
    pub fn window(&self, at: u64) -> u64 {
        self.view().window(at)
    }

    /// See [`PlaneView::field`].
    #[inline]
    pub fn field(&self, at: u64, width: u32) -> u64 {
        self.view().field(at, width)
    }

    /// See [`PlaneView::bit`].
    #[inline]
    pub fn bit(&self, at: u64) -> bool {
        self.view().bit(at)
    }

    /// See [`PlaneView::windows`].
    #[inline]
    pub fn windows(&self, range: Range<u64>) -> impl Iterator<Item = u64> {
        self.view().windows(range)
    }

    /// See [`PlaneView::whole_windows`].
    #[inline]
    pub fn whole_windows(&self, at: u64, count: usize) -> impl Iterator<Item = u64> {
        self.view().whole_windows(at, count)
    }

    /// See [`PlaneView::run_end`].
    #[inline]
    pub fn run_end(&self, range: Range<u64>, level: bool) -> u64 {
        self.view().run_end(range, level)
    }

    /// See [`PlaneView::run_start`].
    #[inline]
    pub fn run_start(&self, range: Range<u64>, level: bool) -> u64 {
        self.view().run_start(range, level)
    }

    /// Moves the end. Bits gained have unspecified values until they are written.
    #[inline]
    pub fn set_end(&mut self, end: u64) {
        let needed = ((end - self.start) / LINE_BITS) as usize + 1 + SLACK_WORDS.div_ceil(8);
        if self.lines.len() < needed {
            self.lines.resize(needed, Line::default());
        }
        self.end = end;
    }

    /// The words from the one that holds position `at`, to be written.
    #[inline]
    pub fn words_from_mut(&mut self, at: u64) -> &mut [u64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[((at - self.start) / 64) as usize..]
    }

    /// The bytes from the one that holds position `at`, to be written.
    #[inline]
    pub fn bytes_from_mut(&mut self, at: u64) -> &mut [u8] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[((at - self.start) / 8) as usize..]
    }

    /// Appends the low `width` bits of `value`.
    #[inline]
    pub fn push(&mut self, value: u64, width: u32) {
        let at = self.end;
        self.set_end(at + u64::from(width));
        let shifted = u128::from(value) << (at % 64);
        let words = self.words_from_mut(at);
        words[0] = words[0] & low_bits((at % 64) as u32) | shifted as u64;
        words[1] = (shifted >> 64) as u64;
    }

    /// Appends `count` copies of `level`.
    #[inline]
    pub fn push_run(&mut self, level: bool, count: u64) {
        let at = self.end;
        let fill = if level { u64::MAX } else { 0 };
        self.set_end(at + count);
        let words = self.words_from_mut(at);
        let kept = low_bits((at % 64) as u32);
        words[0] = words[0] & kept | fill & !kept;
        // Most runs are short, and a fixed number of stores is quicker than a loop for them.
        words[1..5].fill(fill);
        if count > 4 * 64 {
            words[5..=count.div_ceil(64) as usize].fill(fill);
        }
    }

    /// A copy of some of it, which counts from zero.
    pub fn part(&self, range: Range<u64>) -> Plane {
        let mut part = Plane::default();
        part.push_from(self, range);
        part
    }

    /// Appends the bits of `range` of another plane.
    pub fn push_from(&mut self, other: &Plane, range: Range<u64>) {
        let end = self.end + range.end - range.start;
        if self.end.is_multiple_of(8) && range.start.is_multiple_of(8) {
            self.push_bytes(
                &other.bytes_from(range.start)[..(range.end - range.start).div_ceil(8) as usize],
            );
        } else {
            for at in range.step_by(64) {
                self.push(other.window(at), 64);
            }
        }
        // Either way may have appended too much.
        self.set_end(end);
    }

    /// Appends `count` bits from pairs of masks: high where the first is set, low where the second
    /// is, and otherwise as the bit before.
    #[inline]
    pub fn push_latched(&mut self, masks: &[[u64; 2]], count: u64) {
        let at = self.end;
        let mut last = at > self.start && self.bit(at - 1);
        self.set_end(at + count);
        let words = self.words_from_mut(at);
        let whole = count.div_ceil(64) as usize;
        let latched = masks.iter().take(whole).map(|&[high, low]| {
            // A carry runs up from each high bit through the held ones, and clears them in the sum.
            let held = !(high | low);
            let levels = high | held & !(high | held).wrapping_add(high).wrapping_add(last.into());
            // The masks never overlap, so the greater has the latest bit that is not held.
            last = (high > low) | (high == low) & last;
            levels
        });
        let shift = (at % 64) as u32;
        if shift == 0 {
            for (word, levels) in words.iter_mut().zip(latched) {
                *word = levels;
            }
            return;
        }
        let mut pending = words[0] & low_bits(shift);
        for (word, levels) in words.iter_mut().zip(latched) {
            *word = pending | levels << shift;
            pending = levels >> (64 - shift);
        }
        words[whole] = pending;
    }

    /// Appends eight bits from each byte, bit 0 first.
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        let at = self.end;
        if at.is_multiple_of(8) {
            self.set_end(at + 8 * bytes.len() as u64);
            self.bytes_from_mut(at)[..bytes.len()].copy_from_slice(bytes);
        } else {
            for &byte in bytes {
                self.push(byte.into(), 8);
            }
        }
    }

    /// Inverts every bit from position `at` on.
    pub fn invert_from(&mut self, at: u64) {
        let count = (self.end.div_ceil(64) - at / 64) as usize;
        let words = self.words_from_mut(at);
        for word in &mut words[..count] {
            *word = !*word;
        }
        // Put back the bits of the first word that are before `at`.
        if count > 0 {
            words[0] ^= low_bits((at % 64) as u32);
        }
    }

    /// May let go of the bits before position `at`, but never of the last.
    pub fn forget_before(&mut self, at: u64) {
        let kept_from = at.min(self.end.saturating_sub(1));
        let dropped = (kept_from.saturating_sub(self.start) / LINE_BITS) as usize;
        let held = (self.end - self.start).div_ceil(LINE_BITS) as usize;
        // Moving the rest down is put off until it frees as much as it moves.
        if dropped > 0 && 2 * dropped >= held {
            self.lines.copy_within(dropped..held, 0);
            self.start += LINE_BITS * dropped as u64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_append_equals_a_list_of_bits() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut plane = Plane::default();
        let mut model = Vec::new();
        for _ in 0..400 {
            let value = rng.u64(..);
            let bit = |index: u64| value >> index & 1 == 1;
            match rng.u8(..4) {
                0 => {
                    let width = rng.u32(..=64);
                    plane.push(value, width);
                    model.extend((0..width.into()).map(bit));
                }
                1 => {
                    let count = rng.usize(..700);
                    plane.push_run(bit(0), count as u64);
                    model.resize(model.len() + count, bit(0));
                }
                2 => {
                    plane.push_bytes(&value.to_le_bytes());
                    model.extend((0..64).map(bit));
                }
                _ => {
                    let from = rng.usize(..=model.len());
                    let to = model.len().min(from + 200);
                    plane.push_from(&plane.clone(), from as u64..to as u64);
                    model.extend_from_within(from..to);
                }
            }
        }
        assert!((0..plane.end()).map(|at| plane.bit(at)).eq(model));
    }

    #[test]
    fn forgetting_and_inverting_leave_other_bits_in_place() {
        let mut plane = Plane::default();
        plane.push_run(false, 1500);
        plane.push_run(true, 500);
        plane.forget_before(1100);
        plane.invert_from(1803);
        assert_eq!(plane.start(), 2 * LINE_BITS);
        assert_eq!(plane.run_end(1100..2000, false), 1500);
        assert_eq!(plane.run_start(1100..2000, false), 1803);
    }
}
