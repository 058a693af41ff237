//! Searches of words at their own width, which is 1, 2, 4 or 8 bytes.
//!
//! Each tests a block of words with no branch, which the compiler turns into vectors, and looks for
//! the very word only in a block that has it.

use std::ops::{BitAnd, BitOr, BitXor};

use bytemuck::Pod;
use wide::u8x16;

use crate::vector::load;
use crate::{Simd, little_endian, low_bits};

/// Little-endian words of `size` bytes.
#[derive(Clone, Copy, Debug)]
pub struct WordSlice<'a> {
    /// Whole words.
    pub bytes: &'a [u8],
    /// 1, 2, 4 or 8.
    pub size: usize,
}

impl<'a> WordSlice<'a> {
    /// Words as wide as their type.
    pub fn of<W: Pod>(words: &'a [W]) -> WordSlice<'a> {
        WordSlice {
            bytes: bytemuck::cast_slice(words),
            size: size_of::<W>(),
        }
    }

    /// How many words there are.
    #[inline]
    pub fn len(self) -> usize {
        self.bytes.len() >> self.size.trailing_zeros()
    }

    /// Whether there are none.
    #[inline]
    pub fn is_empty(self) -> bool {
        self.bytes.is_empty()
    }

    /// The word with this index.
    #[inline]
    pub fn get(self, index: usize) -> u64 {
        match self.size {
            1 => self.bytes[index].into(),
            2 => load::<u16>(self.bytes, 2 * index).into(),
            4 => load::<u32>(self.bytes, 4 * index).into(),
            _ => load(self.bytes, 8 * index),
        }
    }

    /// The words with these indices.
    #[inline]
    pub fn part(self, indices: std::ops::Range<usize>) -> WordSlice<'a> {
        WordSlice {
            bytes: &self.bytes[indices.start * self.size..indices.end * self.size],
            ..self
        }
    }

    /// All but the first so many.
    #[inline]
    pub fn skip(self, count: usize) -> WordSlice<'a> {
        self.part(count..self.len())
    }

    /// Fills as much of `wide` as there are words.
    pub fn widen(self, wide: &mut [u64]) {
        fn of_size<const SIZE: usize>(bytes: &[u8], wide: &mut [u64]) {
            for (wide, word) in wide.iter_mut().zip(bytes.as_chunks::<SIZE>().0) {
                let mut bytes = [0; 8];
                bytes[..SIZE].copy_from_slice(word);
                *wide = u64::from_le_bytes(bytes);
            }
        }
        match self.size {
            1 => of_size::<1>(self.bytes, wide),
            2 => of_size::<2>(self.bytes, wide),
            4 => of_size::<4>(self.bytes, wide),
            _ => of_size::<8>(self.bytes, wide),
        }
    }

    /// Each in turn.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = u64> + 'a {
        (0..self.len()).map(move |index| self.get(index))
    }
}

impl Simd {
    /// The index of the first word that is `value`.
    pub fn first_equal(self, words: WordSlice, value: u64) -> Option<usize> {
        dispatch!(self, first_equal(words, value))
    }

    /// The index of the first word whose bits under `mask` are not those of `first + step * index`.
    /// A step of 1 finds the end of a count.
    pub fn first_off_ramp(
        self,
        words: WordSlice,
        mask: u64,
        first: u64,
        step: u64,
    ) -> Option<usize> {
        dispatch!(self, first_off_ramp(words, mask, first, step))
    }

    /// The index of the first word whose bits under `mask` are not those of the word before.
    #[inline]
    pub fn first_change(self, words: WordSlice, mask: u64) -> Option<usize> {
        let later = words.skip(words.len().min(1));
        Some(1 + self.first_difference(words, later, 0, mask)?)
    }

    /// The first index at which a word's bits under `mask` are not those of the `other` word, shifted
    /// down by `shift`. The mask, shifted up by as much, lies within a word.
    pub fn first_difference(
        self,
        words: WordSlice,
        others: WordSlice,
        shift: u32,
        mask: u64,
    ) -> Option<usize> {
        dispatch!(self, first_difference(words, others, shift, mask))
    }

    /// Sets a bit of `flags` for each word whose bits under `mask` are not those of `value`. There
    /// are 64 words for each element of `flags`.
    pub fn flag_unequal(self, words: WordSlice, mask: u64, value: u64, flags: &mut [u64]) {
        dispatch!(self, flag_unequal(words, mask, value, flags));
    }
}

mod scalar {
    use super::*;

    fn values(words: WordSlice) -> impl Iterator<Item = u64> {
        words.bytes.chunks_exact(words.size).map(little_endian)
    }

    pub(super) fn first_equal(words: WordSlice, value: u64) -> Option<usize> {
        values(words).position(|word| word == value)
    }

    pub(super) fn first_off_ramp(
        words: WordSlice,
        mask: u64,
        first: u64,
        step: u64,
    ) -> Option<usize> {
        let due = |index: u64| first.wrapping_add(step.wrapping_mul(index));
        (values(words).zip(0..)).position(|(word, index)| (word ^ due(index)) & mask != 0)
    }

    pub(super) fn first_difference(
        words: WordSlice,
        others: WordSlice,
        shift: u32,
        mask: u64,
    ) -> Option<usize> {
        let mut pairs = values(words).zip(values(others));
        pairs.position(|(word, other)| (word ^ other >> shift) & mask != 0)
    }

    pub(super) fn flag_unequal(words: WordSlice, mask: u64, value: u64, flags: &mut [u64]) {
        flags.fill(0);
        for (index, word) in values(words).enumerate() {
            flags[index / 64] |= u64::from((word ^ value) & mask != 0) << (index % 64);
        }
    }
}

mod portable {
    use super::*;

    const BLOCK_WORDS: usize = 64;

    trait Word:
        Pod + Ord + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self>
    {
        /// The low bits of `value`.
        fn of(value: u64) -> Self;
        fn plus(self, other: Self) -> Self;
    }

    macro_rules! words {
        ($($type:ty),*) => {$(
            impl Word for $type {
                #[inline(always)]
                fn of(value: u64) -> Self {
                    value as $type
                }

                #[inline(always)]
                fn plus(self, other: Self) -> Self {
                    self.wrapping_add(other)
                }
            }
        )*};
    }
    words!(u8, u16, u32, u64);

    /// Calls a function with the integer type of these words.
    macro_rules! by_size {
        ($function:ident($words:ident, $($argument:expr),*)) => {
            match $words.size {
                1 => $function::<u8>($words, $($argument),*),
                2 => $function::<u16>($words, $($argument),*),
                4 => $function::<u32>($words, $($argument),*),
                _ => $function::<u64>($words, $($argument),*),
            }
        };
    }

    #[inline(always)]
    fn word_at<W: Word>(bytes: &[u8], index: usize) -> W {
        load(bytes, index * size_of::<W>())
    }

    #[inline(always)]
    pub(super) fn first_equal(words: WordSlice, value: u64) -> Option<usize> {
        by_size!(equal(words, value))
    }

    #[inline(always)]
    fn equal<W: Word>(words: WordSlice, value: u64) -> Option<usize> {
        let mut passed = 0;
        for block in words.bytes.chunks_exact(BLOCK_WORDS * size_of::<W>()) {
            let mut any = false;
            for index in 0..BLOCK_WORDS {
                any |= word_at::<W>(block, index) == W::of(value);
            }
            if any {
                break;
            }
            passed += BLOCK_WORDS;
        }
        (passed..words.len()).find(|&index| word_at::<W>(words.bytes, index) == W::of(value))
    }

    #[inline(always)]
    pub(super) fn first_off_ramp(
        words: WordSlice,
        mask: u64,
        first: u64,
        step: u64,
    ) -> Option<usize> {
        by_size!(off_ramp(words, Ramp { mask, first, step }))
    }

    struct Ramp {
        mask: u64,
        first: u64,
        step: u64,
    }

    #[inline(always)]
    fn off_ramp<W: Word>(words: WordSlice, ramp: Ramp) -> Option<usize> {
        let risen = |index: usize| W::of(ramp.step.wrapping_mul(index as u64));
        let mask = W::of(ramp.mask);
        let mut rises = [W::zeroed(); BLOCK_WORDS];
        for (index, rise) in rises.iter_mut().enumerate() {
            *rise = risen(index);
        }
        let mut passed = 0;
        for block in words.bytes.chunks_exact(BLOCK_WORDS * size_of::<W>()) {
            let first = W::of(ramp.first).plus(risen(passed));
            let mut wrong = W::zeroed();
            for (index, &rise) in rises.iter().enumerate() {
                wrong = wrong | (word_at::<W>(block, index) ^ first.plus(rise));
            }
            if wrong & mask != W::zeroed() {
                break;
            }
            passed += BLOCK_WORDS;
        }
        (passed..words.len()).find(|&index| {
            let due = W::of(ramp.first).plus(risen(index));
            (word_at::<W>(words.bytes, index) ^ due) & mask != W::zeroed()
        })
    }

    /// Words of any size are taken eight bytes at a time, under as many copies of the mask.
    #[inline(always)]
    pub(super) fn first_difference(
        words: WordSlice,
        others: WordSlice,
        shift: u32,
        mask: u64,
    ) -> Option<usize> {
        const BLOCK_BYTES: usize = 128;
        let whole_word = low_bits(8 * words.size as u32);
        let masks = (mask & whole_word) * (u64::MAX / whole_word);
        let differing = |own: &[u8], other: &[u8], at: usize| {
            (load::<u64>(own, at) ^ load::<u64>(other, at) >> (shift & 63)) & masks
        };
        let length = words.bytes.len().min(others.bytes.len());
        let (own, other) = (&words.bytes[..length], &others.bytes[..length]);
        let mut passed = 0;
        let other_blocks = other.as_chunks::<BLOCK_BYTES>().0;
        for (own, other) in own.as_chunks::<BLOCK_BYTES>().0.iter().zip(other_blocks) {
            let mut any = 0;
            for word in 0..BLOCK_BYTES / 8 {
                any |= differing(own, other, 8 * word);
            }
            if any != 0 {
                break;
            }
            passed += BLOCK_BYTES;
        }
        let size_shift = words.size.trailing_zeros();
        while passed + 8 <= length {
            match differing(own, other, passed) {
                0 => passed += 8,
                bits => return Some((passed + bits.trailing_zeros() as usize / 8) >> size_shift),
            }
        }
        (passed >> size_shift..length >> size_shift)
            .find(|&index| (words.get(index) ^ others.get(index) >> shift) & mask != 0)
    }

    #[inline(always)]
    pub(super) fn flag_unequal(words: WordSlice, mask: u64, value: u64, flags: &mut [u64]) {
        by_size!(unequal(words, mask, value, flags));
    }

    #[inline(always)]
    fn unequal<W: Word>(words: WordSlice, mask: u64, value: u64, flags: &mut [u64]) {
        let blocks = words.bytes.chunks_exact(BLOCK_WORDS * size_of::<W>());
        for (block, flags) in blocks.zip(flags) {
            let mut signs = [0u8; BLOCK_WORDS];
            for (index, sign) in signs.iter_mut().enumerate() {
                let wrong = (word_at::<W>(block, index) ^ W::of(value)) & W::of(mask);
                *sign = if wrong == W::zeroed() { 0 } else { u8::MAX };
            }
            *flags = 0;
            for at in (0..BLOCK_WORDS).step_by(16) {
                *flags |= u64::from(load::<u8x16>(&signs, at).to_bitmask()) << at;
            }
        }
    }
}

retarget! {
    fn first_equal(words: WordSlice, value: u64) -> Option<usize>;
    fn first_off_ramp(words: WordSlice, mask: u64, first: u64, step: u64) -> Option<usize>;
    fn first_difference(words: WordSlice, others: WordSlice, shift: u32, mask: u64)
        -> Option<usize>;
    fn flag_unequal(words: WordSlice, mask: u64, value: u64, flags: &mut [u64]);
}
