//! The symbols of one TMDS lane: which are in the code, whether they keep its balance, and their bytes.
//!
//! A pixel's symbol has at most three transitions among its low eight bits. Its bit 9 says that
//! those were inverted, which the transmitter does to bring running disparity back toward zero. So
//! each symbol can be judged by itself once the disparity before it is known. That is a running sum
//! of the symbols' ones, and one multiplication gives the sums of eight bytes at a time.

use crate::Simd;

/// A symbol as it is stored, little-endian.
pub type StoredSymbol = [u8; 2];

/// The control tokens, by the two bits that each carries.
pub const TMDS_TOKENS: [u16; 4] = [0x354, 0x0ab, 0x154, 0x2ab];

/// Symbols that follow each other, and are all pixels that keep the balance rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelRun {
    /// How many there are.
    pub count: usize,
    /// Half of the running disparity after them.
    pub balance: i8,
}

/// Whether a symbol is a control token.
#[inline(always)]
pub fn is_tmds_token(symbol: u16) -> bool {
    // Bit 9 is a token's second bit.
    let low = symbol & 0x1ff;
    (low == 0x154) | (low == 0x0ab)
}

/// Whether a symbol has the few transitions of a pixel's.
#[inline(always)]
pub fn is_tmds_pixel(symbol: u16) -> bool {
    let low = symbol as u8;
    ((low ^ low >> 1) & 0x7f).count_ones() as u8 <= 3
}

/// The byte that a pixel's symbol stands for.
#[inline(always)]
pub fn tmds_byte(symbol: u16) -> u8 {
    let all_if = |bit: u16| (symbol >> bit & 1).wrapping_neg();
    let plain = symbol ^ all_if(9);
    (plain ^ plain << 1 ^ !all_if(8) & 0xfe) as u8
}

/// Half of the running disparity after a symbol, if it is a pixel's that may follow `balance`.
#[inline]
pub fn tmds_balance_after(symbol: u16, balance: i8) -> Option<i8> {
    let ones = (symbol as u8).count_ones() as u8;
    let keeps_rule = keeps_rule(ones, (symbol >> 8) as u8, balance);
    (is_tmds_pixel(symbol) && keeps_rule).then(|| balance + symbol.count_ones() as i8 - 5)
}

/// For a symbol with so many `ones` in its low byte, and these `high` bits.
#[inline(always)]
fn keeps_rule(ones: u8, high: u8, balance: i8) -> bool {
    let is_free = (balance == 0) | (ones == 4);
    let has_one_flag = (high == 1) | (high == 2);
    let leans_back = (ones > 4) != (balance > 0);
    (is_free & has_one_flag) | (!is_free & leans_back)
}

impl Simd {
    /// The index of the first symbol that is neither a pixel's nor a token.
    pub fn first_non_tmds(self, symbols: &[StoredSymbol]) -> Option<usize> {
        dispatch!(self, first_non_tmds(symbols))
    }

    /// The run that `symbols` begin with. `balance` is half of the running disparity before them,
    /// from -4 to 4.
    pub fn tmds_pixel_run(self, symbols: &[StoredSymbol], balance: i8) -> PixelRun {
        dispatch!(self, pixel_run(symbols, balance))
    }

    /// Fills `words` with the bytes of three lanes' pixels, and `top` above them.
    pub fn tmds_pixels(self, lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]) {
        dispatch!(self, pixels(lanes, top, words))
    }
}

mod scalar {
    use super::*;

    pub(super) fn first_non_tmds(symbols: &[StoredSymbol]) -> Option<usize> {
        let mut symbols = symbols.iter().map(|&stored| u16::from_le_bytes(stored));
        symbols.position(|symbol| !is_tmds_pixel(symbol) && !TMDS_TOKENS.contains(&symbol))
    }

    #[inline(always)]
    pub(super) fn pixel_run(symbols: &[StoredSymbol], balance: i8) -> PixelRun {
        let mut run = PixelRun { count: 0, balance };
        for &stored in symbols {
            match tmds_balance_after(u16::from_le_bytes(stored), run.balance) {
                Some(balance) => run.balance = balance,
                None => break,
            }
            run.count += 1;
        }
        run
    }

    pub(super) fn pixels(lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]) {
        for (at, word) in words.iter_mut().enumerate() {
            let [blue, green, red] = lanes.map(|lane| tmds_byte(u16::from_le_bytes(lane[at])));
            *word = [blue, green, red, top];
        }
    }
}

mod portable {
    use super::*;

    const BLOCK: usize = 64;
    const EACH_BYTE: u64 = 0x0101_0101_0101_0101;
    /// Keeps the sums of a block's bytes above zero.
    const BIAS: u8 = 64;

    #[inline(always)]
    pub(super) fn first_non_tmds(symbols: &[StoredSymbol]) -> Option<usize> {
        let mut from = 0;
        for block in symbols.as_chunks::<BLOCK>().0 {
            let mut is_clean = true;
            for &stored in block {
                let symbol = u16::from_le_bytes(stored);
                is_clean &= is_tmds_pixel(symbol) | is_tmds_token(symbol);
            }
            if !is_clean {
                break;
            }
            from += BLOCK;
        }
        Some(from + scalar::first_non_tmds(&symbols[from..])?)
    }

    /// The balance after a block, if all of it is pixels that keep the rule.
    #[inline(always)]
    fn after_block(block: &[StoredSymbol; BLOCK], balance: i8) -> Option<i8> {
        let (mut low, mut high, mut all_ones) = ([0u8; BLOCK], [0u8; BLOCK], [0u8; BLOCK]);
        for at in 0..BLOCK {
            let symbol = u16::from_le_bytes(block[at]);
            (low[at], high[at]) = (symbol as u8, (symbol >> 8) as u8);
            all_ones[at] = low[at].count_ones() as u8 + (high[at] & 1) + (high[at] >> 1);
        }
        // A sum can leave its byte only after a symbol that breaks the rule.
        let mut sums = [0u8; BLOCK];
        let mut carried = BIAS.wrapping_add_signed(balance);
        for (ones, sums) in (all_ones.as_chunks().0.iter()).zip(sums.as_chunks_mut().0) {
            let running = u64::from_le_bytes(*ones).wrapping_mul(EACH_BYTE);
            *sums = (running << 8)
                .wrapping_add(u64::from(carried) * EACH_BYTE)
                .to_le_bytes();
            carried = carried.wrapping_add(((running >> 56) as u8).wrapping_sub(40));
        }
        let mut all = true;
        for at in 0..BLOCK {
            let before = sums[at].wrapping_sub(BIAS + 5 * (at % 8) as u8) as i8;
            let ones = low[at].count_ones() as u8;
            all &= is_tmds_pixel(low[at].into()) & keeps_rule(ones, high[at], before);
        }
        all.then_some(carried.wrapping_sub(BIAS) as i8)
    }

    #[inline(always)]
    pub(super) fn pixel_run(symbols: &[StoredSymbol], mut balance: i8) -> PixelRun {
        let mut from = 0;
        for block in symbols.as_chunks().0 {
            match after_block(block, balance) {
                Some(after) => balance = after,
                None => break,
            }
            from += BLOCK;
        }
        let rest = scalar::pixel_run(&symbols[from..], balance);
        PixelRun {
            count: from + rest.count,
            ..rest
        }
    }

    #[inline(always)]
    pub(super) fn pixels(lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]) {
        let byte = |stored: &StoredSymbol| u32::from(tmds_byte(u16::from_le_bytes(*stored)));
        let symbols = lanes[0].iter().zip(lanes[1]).zip(lanes[2]);
        for (word, ((blue, green), red)) in words.iter_mut().zip(symbols) {
            let pixel = byte(blue) | byte(green) << 8 | byte(red) << 16;
            *word = (pixel | u32::from(top) << 24).to_le_bytes();
        }
    }
}

retarget! {
    @ avx2, "avx2,bmi1,bmi2,lzcnt,popcnt",
    fn first_non_tmds(symbols: &[StoredSymbol]) -> Option<usize>;
    fn pixel_run(symbols: &[StoredSymbol], balance: i8) -> PixelRun;
    fn pixels(lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]);
}

#[cfg(target_arch = "x86_64")]
mod avx512 {
    use super::*;
    use crate::read_ahead::ReadAhead;
    use crate::vector::{build, load, store};
    use std::arch::x86_64::*;

    const BLOCK: usize = 64;

    /// A block's symbols, as their low bytes and their high ones.
    struct Block {
        low: __m512i,
        high: __m512i,
    }

    impl Block {
        #[inline]
        #[target_feature(enable = "avx512bw,avx512vbmi")]
        fn of(symbols: &[StoredSymbol; BLOCK]) -> Block {
            let bytes = symbols.as_flattened();
            let (first, second) = (load(bytes, 0), load(bytes, 64));
            let even = build::<u8, 64, _>(|i| 2 * i as u8);
            let odd = build::<u8, 64, _>(|i| 2 * i as u8 + 1);
            Block {
                low: _mm512_permutex2var_epi8(first, even, second),
                high: _mm512_permutex2var_epi8(first, odd, second),
            }
        }

        /// A fact that a byte shares with its opposite, from a `table` of the first 128.
        #[inline]
        #[target_feature(enable = "avx512bw,avx512vbmi")]
        fn look_up(&self, table: &[u8; 128]) -> __m512i {
            let is_high = _mm512_movepi8_mask(self.low);
            let index = _mm512_mask_sub_epi8(self.low, is_high, _mm512_set1_epi8(-1), self.low);
            _mm512_permutex2var_epi8(load(table, 0), index, load(table, 64))
        }

        #[inline]
        #[target_feature(enable = "avx512bw,avx512vbmi")]
        fn pixels(&self) -> u64 {
            _mm512_cmple_epu8_mask(self.look_up(&TRANSITIONS), _mm512_set1_epi8(3))
        }

        #[inline]
        #[target_feature(enable = "avx512bw")]
        fn high_bit(&self, bit: u32) -> u64 {
            _mm512_test_epi8_mask(self.high, _mm512_set1_epi8(1 << bit))
        }

        #[inline]
        #[target_feature(enable = "avx512bw")]
        fn bytes(&self) -> __m512i {
            let (all, low) = (_mm512_set1_epi8(-1), self.low);
            let plain = _mm512_mask_sub_epi8(low, self.high_bit(1), all, low);
            let chained = _mm512_xor_si512(plain, _mm512_add_epi8(plain, plain));
            _mm512_xor_si512(chained, _mm512_maskz_set1_epi8(!self.high_bit(0), -2))
        }
    }

    const TRANSITIONS: [u8; 128] = {
        let mut table = [0; 128];
        let mut byte = 0;
        while byte < table.len() {
            table[byte] = (byte ^ byte >> 1).count_ones() as u8;
            byte += 1;
        }
        table
    };

    #[inline]
    #[target_feature(enable = "avx512bw")]
    fn ones(bytes: __m512i) -> __m512i {
        let by_nibble = build::<u8, 64, _>(|i| (i % 16).count_ones() as u8);
        let of_low =
            |bytes| _mm512_shuffle_epi8(by_nibble, _mm512_and_si512(bytes, _mm512_set1_epi8(15)));
        _mm512_add_epi8(of_low(bytes), of_low(_mm512_srli_epi16::<4>(bytes)))
    }

    /// The sums of each byte and all before it.
    #[inline]
    #[target_feature(enable = "avx512bw,avx512vbmi")]
    fn prefix_sums(bytes: __m512i) -> __m512i {
        let mut sums = _mm512_add_epi8(bytes, _mm512_slli_epi64::<8>(bytes));
        sums = _mm512_add_epi8(sums, _mm512_slli_epi64::<16>(sums));
        sums = _mm512_add_epi8(sums, _mm512_slli_epi64::<32>(sums));
        // The later half of each span takes the last sum of the earlier.
        let add_half = |sums, half: usize, later: u64| {
            let last_before = build::<u8, 64, _>(|i| (i / half * half).wrapping_sub(1) as u8);
            _mm512_add_epi8(
                sums,
                _mm512_maskz_permutexvar_epi8(later, last_before, sums),
            )
        };
        sums = add_half(sums, 8, 0xff00_ff00_ff00_ff00);
        sums = add_half(sums, 16, 0xffff_0000_ffff_0000);
        add_half(sums, 32, 0xffff_ffff_0000_0000)
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,popcnt")]
    pub(super) fn first_non_tmds(symbols: &[StoredSymbol]) -> Option<usize> {
        let mut from = 0;
        let mut ahead = ReadAhead::resume();
        for block in symbols.as_chunks().0 {
            ahead.lines(1);
            let block = Block::of(block);
            let is_low = |byte: u8| _mm512_cmpeq_epi8_mask(block.low, _mm512_set1_epi8(byte as i8));
            let tokens = is_low(0x54) & block.high_bit(0) | is_low(0xab) & !block.high_bit(0);
            if block.pixels() | tokens != u64::MAX {
                break;
            }
            from += BLOCK;
        }
        Some(from + scalar::first_non_tmds(&symbols[from..])?)
    }

    #[target_feature(enable = "avx512bw,avx512vbmi,bmi1,popcnt")]
    pub(super) fn pixel_run(symbols: &[StoredSymbol], balance: i8) -> PixelRun {
        let (zero, four) = (_mm512_setzero_si512(), _mm512_set1_epi8(4));
        let high_steps = build::<i8, 64, _>(|i| (i % 4).count_ones() as i8 - 5);
        let mut carried = _mm512_set1_epi8(balance);
        let mut count = 0;
        let mut ahead = ReadAhead::resume();
        for block in symbols.as_chunks().0 {
            ahead.lines(2);
            let block = Block::of(block);
            let low_ones = ones(block.low);
            let steps = _mm512_add_epi8(low_ones, _mm512_shuffle_epi8(high_steps, block.high));
            let sums = prefix_sums(steps);
            let before = _mm512_add_epi8(_mm512_sub_epi8(sums, steps), carried);

            let is_free =
                _mm512_cmpeq_epi8_mask(before, zero) | _mm512_cmpeq_epi8_mask(low_ones, four);
            let has_one_flag = block.high_bit(0) ^ block.high_bit(1);
            let leans_back =
                _mm512_cmpgt_epi8_mask(low_ones, four) ^ _mm512_cmpgt_epi8_mask(before, zero);
            let sound = block.pixels() & (is_free & has_one_flag | !is_free & leans_back);
            if sound != u64::MAX {
                let within = sound.trailing_ones() as usize;
                return PixelRun {
                    count: count + within,
                    balance: bytemuck::cast::<_, [i8; BLOCK]>(before)[within],
                };
            }
            carried = _mm512_add_epi8(carried, _mm512_permutexvar_epi8(_mm512_set1_epi8(63), sums));
            count += BLOCK;
        }
        let balance = bytemuck::cast::<_, [i8; BLOCK]>(carried)[0];
        let rest = scalar::pixel_run(&symbols[count..], balance);
        PixelRun {
            count: count + rest.count,
            ..rest
        }
    }

    #[target_feature(enable = "avx512bw,avx512vl,avx512vbmi")]
    pub(super) fn pixels(lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]) {
        let top_bytes = _mm512_set1_epi8(top as i8);
        // So that unpacking, which keeps within quarters, leaves the words in order.
        let spread = build::<u32, 16, _>(|i| (i % 4 * 4 + i / 4) as u32);
        let (blocks, rest) = words.as_chunks_mut::<BLOCK>();
        for (index, words) in blocks.iter_mut().enumerate() {
            let bytes = |lane: usize| {
                _mm512_permutexvar_epi32(
                    spread,
                    Block::of(&lanes[lane].as_chunks().0[index]).bytes(),
                )
            };
            let (blue, green, red) = (bytes(0), bytes(1), bytes(2));
            let halves = [
                [
                    _mm512_unpacklo_epi8(blue, green),
                    _mm512_unpacklo_epi8(red, top_bytes),
                ],
                [
                    _mm512_unpackhi_epi8(blue, green),
                    _mm512_unpackhi_epi8(red, top_bytes),
                ],
            ];
            let out = words.as_flattened_mut();
            for (half, [low, high]) in halves.into_iter().enumerate() {
                store(out, 128 * half, _mm512_unpacklo_epi16(low, high));
                store(out, 128 * half + 64, _mm512_unpackhi_epi16(low, high));
            }
        }
        portable::pixels(lanes.map(|lane| &lane[BLOCK * blocks.len()..]), top, rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Symbols that keep the rule, with one in `rarity` replaced by any ten bits.
    fn symbols(random: &mut fastrand::Rng, rarity: u32) -> Vec<StoredSymbol> {
        let mut balance = 0;
        let next = |_| loop {
            let symbol = random.u16(..1024);
            if random.u32(..rarity) == 0 {
                break symbol.to_le_bytes();
            }
            if let Some(after) = tmds_balance_after(symbol, balance) {
                balance = after;
                break symbol.to_le_bytes();
            }
        };
        (0..700).map(next).collect()
    }

    #[test]
    fn every_tier_equals_the_model() {
        let mut random = fastrand::Rng::with_seed(1);
        for round in 0..300 {
            let lanes = [(); 3].map(|()| symbols(&mut random, 500 + 20 * round));
            let lane = &lanes[0][..random.usize(..=700)];
            let mut expected = vec![[0; 4]; lane.len()];
            let lanes = [&lanes[0][..], &lanes[1], &lanes[2]];
            scalar::pixels(lanes, 7, &mut expected);
            for simd in Simd::available() {
                assert_eq!(simd.first_non_tmds(lane), scalar::first_non_tmds(lane));
                assert_eq!(simd.tmds_pixel_run(lane, 0), scalar::pixel_run(lane, 0));
                let mut words = vec![[0; 4]; lane.len()];
                simd.tmds_pixels(lanes, 7, &mut words);
                assert_eq!(words, expected);
            }
        }
    }

    #[test]
    fn the_code_has_460_pixel_symbols_and_keeps_within_eight() {
        let follows =
            |symbol| (-4..=4).filter_map(move |before| tmds_balance_after(symbol, before));
        let used = (0..1024).filter(|&symbol| follows(symbol).next().is_some());
        assert_eq!(used.count(), 460);
        assert!((0..1024).flat_map(follows).all(|after| after.abs() <= 4));
    }
}
