//! The 8b/10b code, as in IEEE 802.3 clause 36.
//!
//! A byte's low five bits become the six bits `abcdei`, and its high three the four bits `fghj`.
//! Each part is either balanced, or has two forms that are each other's inverse; the form is chosen
//! to bring running disparity back. In a symbol, bit 0 is `a`, which is sent first. In a word,
//! bit 8 marks a control symbol.

use std::sync::LazyLock;

use unserdes_simd::{SymbolFacts, SymbolTables};

use crate::model::BitOrder;

/// Bits in a symbol.
pub(crate) const SYMBOL_BITS: u64 = 10;
/// The bit of a word that marks a control symbol.
pub const CONTROL: u16 = 0x100;
/// The most equal bits in a row, on a line that keeps the code and its running disparity.
pub(crate) const LONGEST_RUN: u64 = 5;
/// The comma that idle links send.
pub const K28_5: u16 = 0x1bc;
/// Given for a symbol that is not in the code, as receivers give K30.7 for an error.
pub const ERROR: u16 = 0x1fe;

/// `abcdei` and `fghj` for negative running disparity, with `a` and `f` highest.
const SIXES: [u8; 32] = [
    0x27, 0x1d, 0x2d, 0x31, 0x35, 0x29, 0x19, 0x38, 0x39, 0x25, 0x15, 0x34, 0x0d, 0x2c, 0x1c, 0x17,
    0x1b, 0x23, 0x13, 0x32, 0x0b, 0x2a, 0x1a, 0x3a, 0x33, 0x26, 0x16, 0x36, 0x0e, 0x2e, 0x1e, 0x2b,
];
const FOURS: [u8; 8] = [0xb, 0x9, 0x5, 0xc, 0xd, 0xa, 0x6, 0xe];
/// `abcdei` of K28, and the alternate `fghj` of x.7.
const K28_SIX: u8 = 0x0f;
const ALTERNATE_SEVEN: u8 = 0x7;

/// Whether a word is a byte or one of the twelve control symbols.
pub fn is_word(word: u16) -> bool {
    const OTHER_CONTROLS: [u16; 4] = [0x1f7, 0x1fb, 0x1fd, 0x1fe];
    let is_k28 = word < 2 * CONTROL && word & 0x1f == 28;
    word < CONTROL || is_k28 || OTHER_CONTROLS.contains(&word)
}

/// Whether a word holds a comma: K28.1, K28.5 or K28.7.
pub fn is_comma(word: u16) -> bool {
    [0x13c, K28_5, 0x1fc].contains(&word)
}

/// The symbol for a word, and whether running disparity is `positive` after it.
pub fn encode(word: u16, mut positive: bool) -> (u16, bool) {
    let word = if is_word(word) { word } else { ERROR };
    let low = usize::from(word & 31);
    let high = usize::from(word >> 5 & 7);
    let is_control = word >= CONTROL;
    if is_control && positive {
        // A control symbol's two forms are each other's inverse in all ten bits.
        let (symbol, after) = encode(word, false);
        return (symbol ^ 0x3ff, !after);
    }

    let mut six = if is_control && low == 28 {
        K28_SIX
    } else {
        SIXES[low]
    };
    let is_unbalanced = six.count_ones() != 3;
    // D.7 is balanced, but has two forms all the same. So has D.x.3 below.
    if positive && (is_unbalanced || low == 7) {
        six ^= 0x3f;
    }
    positive ^= is_unbalanced;

    // The alternate form of x.7 avoids five equal bits in a row.
    let would_run = if positive { [11, 13, 14] } else { [17, 18, 20] }.contains(&low);
    let mut four = if high == 7 && (is_control || would_run) {
        ALTERNATE_SEVEN
    } else {
        FOURS[high]
    };
    let is_unbalanced = four.count_ones() != 2;
    if positive && (is_unbalanced || high == 3) {
        four ^= 0xf;
    }
    positive ^= is_unbalanced;

    let a_highest = u16::from(six) << 4 | u16::from(four);
    (a_highest.reverse_bits() >> 6, positive)
}

/// What a symbol means.
#[derive(Clone, Copy, Debug)]
pub struct Symbol {
    /// [`ERROR`] if it is not in the code.
    pub word: u16,
    /// Whether it may follow negative, and positive, running disparity.
    pub follows: [bool; 2],
    /// Whether running disparity is positive after it, if it settles that.
    pub leaves: Option<bool>,
}

impl Symbol {
    /// Whether it is in the code at all.
    pub fn is_valid(self) -> bool {
        self.follows != [false; 2]
    }

    /// Whether it may come next, with `positive` running disparity if that is known. This moves
    /// the running disparity on.
    #[inline]
    pub fn check(self, positive: &mut Option<bool>) -> bool {
        let fits = match *positive {
            Some(positive) => self.follows[usize::from(positive)],
            None => self.is_valid(),
        };
        // After a bad symbol it is unknown, so that one fault is one error.
        *positive = self.leaves.or(*positive).filter(|_| self.is_valid());
        fits
    }
}

/// A symbol's bits as they are sent in this order, or the reverse of that.
#[inline]
pub(crate) fn in_order(symbol: u16, order: BitOrder) -> u16 {
    match order {
        BitOrder::Standard => symbol,
        _ => symbol.reverse_bits() >> 6,
    }
}

/// Every symbol, by its ten bits as they are sent in this order.
#[inline]
pub(crate) fn symbols_in(order: BitOrder) -> &'static [Symbol; 1024] {
    static REVERSED: LazyLock<[Symbol; 1024]> = LazyLock::new(|| {
        std::array::from_fn(|bits| SYMBOLS[usize::from(in_order(bits as u16, BitOrder::Reversed))])
    });
    match order {
        BitOrder::Standard => &SYMBOLS,
        _ => &REVERSED,
    }
}

/// The same, for the kernels.
pub fn tables_in(order: BitOrder) -> &'static SymbolTables {
    fn tables(order: BitOrder) -> SymbolTables {
        let facts = symbols_in(order).iter().map(|symbol| SymbolFacts {
            word: symbol.word,
            follows: symbol.follows,
            is_comma: is_comma(symbol.word),
        });
        SymbolTables::new(facts.collect(), order == BitOrder::Standard)
    }
    static STANDARD: LazyLock<SymbolTables> = LazyLock::new(|| tables(BitOrder::Standard));
    static REVERSED: LazyLock<SymbolTables> = LazyLock::new(|| tables(BitOrder::Reversed));
    match order {
        BitOrder::Standard => &STANDARD,
        _ => &REVERSED,
    }
}

/// Every symbol, by its ten bits.
pub static SYMBOLS: LazyLock<[Symbol; 1024]> = LazyLock::new(|| {
    let mut symbols = [Symbol {
        word: ERROR,
        follows: [false; 2],
        leaves: None,
    }; 1024];
    for word in (0..2 * CONTROL).filter(|&word| is_word(word)) {
        for positive in [false, true] {
            let (bits, after) = encode(word, positive);
            let symbol = &mut symbols[usize::from(bits)];
            // A symbol that is met twice follows either disparity, and leaves it as it was.
            symbol.leaves = if symbol.is_valid() { None } else { Some(after) };
            symbol.word = word;
            symbol.follows[usize::from(positive)] = true;
        }
    }
    symbols
});

#[cfg(test)]
mod tests {
    use super::*;

    fn on_the_wire(word: u16, positive: bool) -> String {
        format!("{:010b}", encode(word, positive).0.reverse_bits() >> 6)
    }

    #[test]
    fn symbols_are_the_standards() {
        assert_eq!(on_the_wire(K28_5, false), "0011111010");
        assert_eq!(on_the_wire(K28_5, true), "1100000101");
        assert_eq!(on_the_wire(0x00, false), "1001110100");
        assert_eq!(on_the_wire(0xf1, false), "1000110111");
    }

    #[test]
    fn there_are_256_bytes_and_12_controls() {
        assert_eq!((0..=u16::MAX).filter(|&word| is_word(word)).count(), 268);
    }

    /// One symbol of any ten bits is planted among good ones, so every entry of the tables is met.
    #[test]
    fn the_kernels_agree_with_the_table_on_every_symbol() {
        use unserdes_simd::{Plane, Simd, SymbolGroups};

        let mut rng = fastrand::Rng::with_seed(1);
        let words: Vec<u16> = (0..2 * CONTROL).filter(|&word| is_word(word)).collect();
        for order in [BitOrder::Standard, BitOrder::Reversed] {
            for (planted, start) in
                (0..1024).flat_map(|bits| [false, true].map(|start| (bits, start)))
            {
                let place = rng.usize(..128);
                let mut plane = Plane::default();
                plane.push(0, rng.u32(1..9));
                let at = plane.end();
                let mut positive = Some(start);
                let mut sent = Vec::new();
                let mut first_wrong = None;
                for index in 0..128 {
                    let good = encode(words[rng.usize(..words.len())], positive.unwrap_or(false)).0;
                    let bits = if index == place {
                        planted
                    } else {
                        in_order(good, order)
                    };
                    plane.push(bits.into(), 10);
                    let symbol = symbols_in(order)[usize::from(bits)];
                    if !symbol.check(&mut positive) {
                        first_wrong.get_or_insert(index);
                    }
                    sent.push(symbol.word);
                }
                let clean_count = first_wrong.map_or(2, |index| index / 64);
                sent.truncate(64 * clean_count);
                let is_valid = symbols_in(order)[usize::from(planted)].is_valid();
                let groups = SymbolGroups {
                    tables: tables_in(order),
                    plane: plane.view(),
                    at,
                    count: 2,
                };
                for simd in Simd::available() {
                    let mut decoded = [0u16; 128];
                    let clean = simd.clean_groups(
                        groups,
                        Some(start),
                        bytemuck::cast_slice_mut(&mut decoded),
                    );
                    assert_eq!(clean.count, clean_count, "{simd:?}, {planted:010b}");
                    assert_eq!(decoded[..sent.len()], sent);
                    assert_eq!(
                        clean.commas,
                        sent.iter().filter(|&&word| is_comma(word)).count() as u64
                    );
                    assert!(first_wrong.is_some() || clean.is_positive == positive);
                    assert_eq!(
                        simd.valid_groups(groups),
                        if is_valid { 2 } else { place / 64 }
                    );
                }
            }
        }
    }
}
