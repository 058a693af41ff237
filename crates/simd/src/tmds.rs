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
    fn first_non_tmds(symbols: &[StoredSymbol]) -> Option<usize>;
    fn pixel_run(symbols: &[StoredSymbol], balance: i8) -> PixelRun;
    fn pixels(lanes: [&[StoredSymbol]; 3], top: u8, words: &mut [[u8; 4]]);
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
