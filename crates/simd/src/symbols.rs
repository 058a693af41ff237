//! Checking and decoding 8b/10b, 64 symbols at a time.
//!
//! A tier looks a *group* of 64 symbols up in the [`SymbolTables`], and gives a bit for each in a
//! few masks. The rest is arithmetic on those. Running disparity before each symbol is its start,
//! XORed with every change so far; the symbol must be one that may follow that.

use crate::symbol_tables::SymbolTables;
use crate::vector::{load, store};
use crate::{PlaneView, Simd};

/// Symbols in a group.
pub const GROUP_SYMBOLS: u64 = 64;
const GROUP_BYTES: usize = 80;
/// The bytes that a tier may read for a group, and those of its words.
const REACH: usize = 128;
const WORD_BYTES: usize = 2 * GROUP_SYMBOLS as usize;

/// Whole groups of symbols.
#[derive(Clone, Copy)]
pub struct SymbolGroups<'a> {
    /// The code.
    pub tables: &'a SymbolTables,
    /// The line.
    pub plane: PlaneView<'a>,
    /// The position of the first symbol.
    pub at: u64,
    /// How many groups there are.
    pub count: usize,
}

/// Groups in which every symbol keeps the code and its running disparity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CleanGroups {
    /// How many there are.
    pub count: usize,
    /// The commas in them.
    pub commas: u64,
    /// Whether running disparity changed at all.
    pub has_changed: bool,
    /// Whether it is positive after them, if that is known.
    pub is_positive: Option<bool>,
}

impl Simd {
    /// How many groups come before the first that has a symbol which is not in the code.
    pub fn valid_groups(self, groups: SymbolGroups) -> usize {
        dispatch!(self, valid_groups(groups))
    }

    /// Follows running disparity from `is_positive` to the first group that has a fault, or that
    /// settles a disparity which was unknown. Unless `words` is empty, it gets two bytes for each
    /// symbol; those of that last group are unspecified.
    pub fn clean_groups(
        self,
        groups: SymbolGroups,
        is_positive: Option<bool>,
        words: &mut [u8],
    ) -> CleanGroups {
        dispatch!(self, clean_groups(groups, is_positive, words))
    }
}

/// A bit for each symbol of a group. The last two mean nothing for one that is not in the code.
#[derive(Clone, Copy, Default)]
struct Flags {
    after_negative: u64,
    after_positive: u64,
    commas: u64,
    changes: u64,
}

/// What a tier supplies: `look_up(bytes, words)` gives a group's flags, and fills any `words`.
trait LookUp: Fn(&[u8; REACH], Option<&mut [u8]>) -> Flags {}
impl<F: Fn(&[u8; REACH], Option<&mut [u8]>) -> Flags> LookUp for F {}

impl<'a> SymbolGroups<'a> {
    #[inline(always)]
    fn bytes_of(self, group: usize) -> &'a [u8; REACH] {
        let bytes = &self.plane.bytes_from(self.at)[GROUP_BYTES * group..];
        bytes.first_chunk().expect("a plane has slack")
    }

    /// The bit of a group's bytes at which this symbol of it begins.
    #[inline(always)]
    fn place(self, symbol: usize) -> usize {
        (self.at % 8) as usize + 10 * symbol
    }
}

#[inline(always)]
fn valid_groups_with(groups: SymbolGroups, look_up: impl LookUp) -> usize {
    for group in 0..groups.count {
        let flags = look_up(groups.bytes_of(group), None);
        if flags.after_negative | flags.after_positive != u64::MAX {
            return group;
        }
    }
    groups.count
}

#[inline(always)]
fn clean_groups_with(
    groups: SymbolGroups,
    is_positive: Option<bool>,
    words: &mut [u8],
    look_up: impl LookUp,
) -> CleanGroups {
    let all_if = |condition: bool| u64::from(condition).wrapping_neg();
    let unknown = all_if(is_positive.is_none());
    let mut start = all_if(is_positive == Some(true));
    let mut count = 0;
    let mut commas = 0;
    let mut changes = 0;
    let mut words = words.chunks_exact_mut(WORD_BYTES);
    while count < groups.count {
        let flags = look_up(groups.bytes_of(count), words.next());
        let mut changed = flags.changes;
        for shift in [1, 2, 4, 8, 16, 32] {
            changed ^= changed << shift;
        }
        let positive = start ^ changed << 1;
        // While the disparity is unknown, a symbol must suit both.
        let wrong = !flags.after_positive & (positive | unknown)
            | !flags.after_negative & (!positive | unknown);
        if wrong != 0 {
            break;
        }
        start ^= all_if(changed >> 63 == 1);
        commas += u64::from(flags.commas.count_ones());
        changes |= flags.changes;
        count += 1;
    }
    CleanGroups {
        count,
        commas,
        has_changed: changes != 0,
        is_positive: is_positive.map(|_| start != 0),
    }
}

/// Makes a tier's two kernels from its `look_up(groups)`.
macro_rules! kernels {
    ($(#[$features:meta])?) => {
        $(#[$features])?
        pub(super) fn valid_groups(groups: SymbolGroups) -> usize {
            valid_groups_with(groups, look_up(groups))
        }

        $(#[$features])?
        pub(super) fn clean_groups(
            groups: SymbolGroups,
            is_positive: Option<bool>,
            words: &mut [u8],
        ) -> CleanGroups {
            clean_groups_with(groups, is_positive, words, look_up(groups))
        }
    };
}

mod scalar {
    use super::*;

    fn look_up(groups: SymbolGroups) -> impl LookUp {
        move |bytes: &[u8; REACH], mut words: Option<&mut [u8]>| {
            let mut flags = Flags::default();
            for index in 0..64 {
                let at = groups.place(index);
                let symbol = load::<u32>(bytes, at / 8) >> (at % 8) & 0x3ff;
                let facts = groups.tables.facts[symbol as usize];
                flags.after_negative |= u64::from(facts.follows[0]) << index;
                flags.after_positive |= u64::from(facts.follows[1]) << index;
                flags.commas |= u64::from(facts.is_comma) << index;
                flags.changes |= u64::from(symbol.count_ones() != 5) << index;
                if let Some(words) = &mut words {
                    store(words, 2 * index, facts.word);
                }
            }
            flags
        }
    }

    kernels!();
}

mod portable {
    use super::*;

    /// One table has all four flags of a symbol, 16 bits apart, so 16 symbols add up in one word.
    #[inline(always)]
    fn look_up(groups: SymbolGroups) -> impl LookUp {
        let tables = groups.tables;
        let facts = &tables.facts[..1024];
        #[inline(always)]
        move |bytes: &[u8; REACH], words: Option<&mut [u8]>| {
            // Four symbols are five bytes.
            let symbol = |index: usize| {
                let four = load::<u64>(bytes, index / 4 * 5) >> groups.place(0);
                (four >> (index % 4 * 10) & 0x3ff) as usize
            };
            let mut flags = Flags::default();
            for first in [0, 16, 32, 48] {
                let mut spread = 0;
                for index in (first..first + 16).rev() {
                    spread = 2 * spread + tables.spread_flags[symbol(index)];
                }
                flags.after_negative |= (spread & 0xffff) << first;
                flags.after_positive |= (spread >> 16 & 0xffff) << first;
                flags.commas |= (spread >> 32 & 0xffff) << first;
                flags.changes |= spread >> 48 << first;
            }
            if let Some(words) = words {
                for index in 0..64 {
                    store(words, 2 * index, facts[symbol(index)].word);
                }
            }
            flags
        }
    }

    kernels!();
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::*;
    use crate::symbol_tables::{AFTER_NEGATIVE, AFTER_POSITIVE, COMMA, CONTROL};
    use crate::vector::{build, ymm::load_halves};
    use std::arch::x86_64::*;

    /// Takes one block of each of 32 symbols into a byte.
    struct Blocks {
        gather: __m256i,
        /// A multiplication stands in for a shift.
        scale: __m256i,
        mask: __m256i,
    }

    impl Blocks {
        #[inline]
        #[target_feature(enable = "avx2")]
        fn new(groups: SymbolGroups, from: usize, mask: i8) -> Blocks {
            let place = |symbol: usize| groups.place(symbol % 8) + from;
            Blocks {
                gather: build::<u8, 32, _>(|i| (place(i / 2) / 8 + i % 2) as u8),
                scale: build::<u16, 16, _>(|i| 256 >> (place(i) % 8)),
                mask: _mm256_set1_epi8(mask),
            }
        }

        /// Eight symbols are ten bytes.
        #[inline]
        #[target_feature(enable = "avx2")]
        fn of(&self, bytes: &[u8]) -> __m256i {
            let sixteen = |at: usize| {
                let pairs = _mm256_shuffle_epi8(load_halves(bytes, at, at + 20), self.gather);
                _mm256_srli_epi16::<8>(_mm256_mullo_epi16(pairs, self.scale))
            };
            _mm256_and_si256(_mm256_packus_epi16(sixteen(0), sixteen(10)), self.mask)
        }
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn of_16(table: &[u8], indices: __m256i) -> __m256i {
        _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load(table, 0)), indices)
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn of_64(table: &[u8; 64], indices: __m256i) -> __m256i {
        let bit_4 = _mm256_slli_epi16::<3>(indices);
        let of_32 = |at: usize| {
            let low = of_16(&table[at..], indices);
            _mm256_blendv_epi8(low, of_16(&table[at + 16..], indices), bit_4)
        };
        _mm256_blendv_epi8(of_32(0), of_32(32), _mm256_slli_epi16::<2>(indices))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn look_up(groups: SymbolGroups) -> impl LookUp {
        let tables = groups.tables;
        let six_blocks = Blocks::new(groups, tables.six_at, 0x3f);
        let four_blocks = Blocks::new(groups, tables.four_at, 0xf);
        move |bytes: &[u8; REACH], mut words: Option<&mut [u8]>| {
            let mut flags = Flags::default();
            for half in 0..2 {
                let sixes = six_blocks.of(&bytes[40 * half..]);
                let fours = four_blocks.of(&bytes[40 * half..]);
                let classes = of_64(&tables.class_of_six, sixes);
                let bits = of_16(&tables.bit_of_four, fours);
                let is_no = |question: usize| {
                    let yes = _mm256_and_si256(of_16(&tables.partners[question], classes), bits);
                    _mm256_cmpeq_epi8(yes, _mm256_setzero_si256())
                };
                let placed = |mask: i32| u64::from(mask as u32) << (32 * half);
                flags.after_negative |= placed(!_mm256_movemask_epi8(is_no(AFTER_NEGATIVE)));
                flags.after_positive |= placed(!_mm256_movemask_epi8(is_no(AFTER_POSITIVE)));
                flags.commas |= placed(!_mm256_movemask_epi8(is_no(COMMA)));
                flags.changes |= placed(_mm256_movemask_epi8(_mm256_xor_si256(
                    of_16(&tables.six_changes, classes),
                    of_16(&tables.four_changes, fours),
                )));
                if let Some(words) = &mut words {
                    let fours = _mm256_xor_si256(fours, of_16(&tables.four_inversion, classes));
                    let values = _mm256_or_si256(
                        of_64(&tables.low_bits, sixes),
                        of_16(&tables.high_bits, fours),
                    );
                    let controls = _mm256_andnot_si256(is_no(CONTROL), _mm256_set1_epi8(1));
                    let low = _mm256_unpacklo_epi8(values, controls);
                    let high = _mm256_unpackhi_epi8(values, controls);
                    let in_order = [
                        _mm256_permute2x128_si256::<0x20>(low, high),
                        _mm256_permute2x128_si256::<0x31>(low, high),
                    ];
                    store(words, 64 * half, in_order);
                }
            }
            flags
        }
    }

    kernels!(#[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]);
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::symbol_tables::{AFTER_NEGATIVE, AFTER_POSITIVE, COMMA, CONTROL};
    use crate::vector::{build, fetch_ahead};
    use std::arch::x86_64::*;

    /// Eight symbols do not fit a 64-bit element, so each element of one vector takes the first
    /// four, and that of another the last four. Multishifts then move each block to its own byte.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn look_up(groups: SymbolGroups) -> impl LookUp {
        const LAST_FOUR: u64 = 0xf0f0_f0f0_f0f0_f0f0;
        let tables = groups.tables;
        let gather_early = build::<u8, 64, _>(|i| (i / 8 * 10 + i % 8) as u8);
        let gather_late = _mm512_add_epi8(gather_early, _mm512_set1_epi8(5));
        let shifts = |from: usize| build::<u8, 64, _>(|i| (groups.place(i % 4) + from) as u8);
        let six_shifts = shifts(tables.six_at);
        let four_shifts = shifts(tables.four_at);
        // A look-up heeds six bits of its index, so a table of fours is repeated.
        let by_four = |table: &[u8; 16]| _mm512_broadcast_i32x4(load(table, 0));
        let by_six = |table| _mm512_shuffle_epi8(by_four(table), load(&tables.class_of_six, 0));
        let after_negative = by_six(&tables.partners[AFTER_NEGATIVE]);
        let after_positive = by_six(&tables.partners[AFTER_POSITIVE]);
        let commas = by_six(&tables.partners[COMMA]);
        let controls = by_six(&tables.partners[CONTROL]);
        let six_changes = by_six(&tables.six_changes);
        let four_inversion = by_six(&tables.four_inversion);
        move |bytes: &[u8; REACH], words: Option<&mut [u8]>| {
            fetch_ahead(bytes, 0);
            let gathered =
                |places| _mm512_permutex2var_epi8(load(bytes, 0), places, load(bytes, 64));
            let early = gathered(gather_early);
            let late = gathered(gather_late);
            let blocks = |shifts| {
                let first_four = _mm512_multishift_epi64_epi8(shifts, early);
                _mm512_mask_multishift_epi64_epi8(first_four, LAST_FOUR, shifts, late)
            };
            let sixes = blocks(six_shifts);
            let fours = blocks(four_shifts);
            let of_six = |table| _mm512_permutexvar_epi8(sixes, table);
            let of_four = |table| _mm512_permutexvar_epi8(fours, by_four(table));
            let bits = of_four(&tables.bit_of_four);
            let ask = |partners| _mm512_test_epi8_mask(of_six(partners), bits);
            if let Some(words) = words {
                let fours = _mm512_xor_si512(fours, of_six(four_inversion));
                let values = _mm512_or_si512(
                    of_six(load(&tables.low_bits, 0)),
                    _mm512_permutexvar_epi8(fours, by_four(&tables.high_bits)),
                );
                let marks = _mm512_maskz_set1_epi8(ask(controls), 1);
                for half in 0..2 {
                    let pairs = build::<u8, 64, _>(|i| (32 * half + i / 2 + i % 2 * 64) as u8);
                    store(
                        words,
                        64 * half,
                        _mm512_permutex2var_epi8(values, pairs, marks),
                    );
                }
            }
            Flags {
                after_negative: ask(after_negative),
                after_positive: ask(after_positive),
                commas: ask(commas),
                changes: _mm512_cmpneq_epi8_mask(
                    of_six(six_changes),
                    of_four(&tables.four_changes),
                ),
            }
        }
    }

    kernels!(#[target_feature(enable = "avx512bw,avx512vbmi,bmi1,bmi2,popcnt")]);
}
