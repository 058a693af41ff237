//! The 8b/10b code. In a symbol, bit 0 is `a`, which is sent first; in a word, bit 8 marks a control symbol.

use std::sync::LazyLock;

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

/// Whether a word is a byte or one of the twelve control symbols.
pub fn is_word(word: u16) -> bool {
    word < 0x100 || word & 0x1f == 28 || [0x1f7, 0x1fb, 0x1fd, 0x1fe].contains(&word)
}

/// Whether a word holds a comma: K28.1, K28.5 or K28.7.
pub fn is_comma(word: u16) -> bool {
    [0x13c, K28_5, 0x1fc].contains(&word)
}

/// The symbol for a word, and whether running disparity is `positive` after it.
pub fn encode(word: u16, positive: bool) -> (u16, bool) {
    let word = if is_word(word) { word } else { ERROR };
    let (low, high, control) = (
        usize::from(word & 31),
        usize::from(word >> 5 & 7),
        word >= 0x100,
    );
    if control && positive {
        let (symbol, after) = encode(word, false);
        return (symbol ^ 0x3ff, !after);
    }
    let six = if control && low == 28 {
        0x0f
    } else {
        SIXES[low]
    };
    let unbalanced = six.count_ones() != 3;
    let (six, positive) = (
        if positive && (unbalanced || low == 7) {
            six ^ 0x3f
        } else {
            six
        },
        positive ^ unbalanced,
    );
    // The other form of x.7 avoids five equal bits in a row.
    let alternate =
        high == 7 && (control || if positive { [11, 13, 14] } else { [17, 18, 20] }.contains(&low));
    let four = if alternate { 0x7 } else { FOURS[high] };
    let unbalanced = four.count_ones() != 2;
    let four = if positive && (unbalanced || high == 3) {
        four ^ 0xf
    } else {
        four
    };
    (
        (u16::from(six) << 4 | u16::from(four)).reverse_bits() >> 6,
        positive ^ unbalanced,
    )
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

    /// Whether it may come next, with `positive` running disparity if that is known. This moves that on.
    #[inline]
    pub fn check(self, positive: &mut Option<bool>) -> bool {
        let fits = positive.map_or(self.is_valid(), |positive| {
            self.follows[usize::from(positive)]
        });
        // After a bad symbol it is unknown, so that one fault is one error.
        *positive = self.leaves.or(*positive).filter(|_| self.is_valid());
        fits
    }
}

/// Every symbol, by its ten bits.
pub static SYMBOLS: LazyLock<[Symbol; 1024]> = LazyLock::new(|| {
    let mut symbols = [Symbol {
        word: ERROR,
        follows: [false; 2],
        leaves: None,
    }; 1024];
    for (word, positive) in (0..512)
        .filter(|&word| is_word(word))
        .flat_map(|word| [(word, false), (word, true)])
    {
        let (bits, after) = encode(word, positive);
        let symbol = &mut symbols[usize::from(bits)];
        symbol.leaves = Some(after).filter(|_| !symbol.is_valid());
        (symbol.word, symbol.follows[usize::from(positive)]) = (word, true);
    }
    symbols
});
