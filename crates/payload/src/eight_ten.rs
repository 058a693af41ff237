//! Ten-bit words that are themselves 8b/10b symbols.

use std::collections::BTreeSet;

use unserdes_link::BitOrder;
use unserdes_link::eight_ten::{SYMBOLS, Symbol, is_comma, tables_in};
use unserdes_simd::{GROUP_SYMBOLS, Packing, Plane, Simd, SymbolGroups, WordSlice, low_bits};

use crate::pattern::Flaw;

pub(crate) const SYMBOL_BITS: u32 = 10;
/// For words to be taken for the code, they must change this many times, and no more than one in
/// `WRONG_ONE_IN` may be wrong.
const LEAST_SYMBOLS: usize = 64;
const WRONG_ONE_IN: usize = 20;
/// A few words may be symbols by chance, so with no comma there must be this many different ones.
const LEAST_KINDS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct EightTenCheck {
    simd: Simd,
    msb_first: bool,
    /// The latest words, as the line that the kernel reads.
    line: Plane,
    /// Whether running disparity is positive, if that is known.
    positive: Option<bool>,
    pub commas: u64,
}

impl EightTenCheck {
    /// A check for the code, if `words` are in it.
    pub fn recognize(simd: Simd, words: WordSlice, msb_first: bool) -> Option<EightTenCheck> {
        // Repeats, such as a run of SYNC, say nothing either way.
        let mut changing: Vec<u64> = words.iter().collect();
        changing.dedup();
        let mut positive = None;
        let mut wrong = 0;
        let mut kinds = BTreeSet::new();
        for &word in &changing {
            let symbol = symbol_of(word, msb_first);
            wrong += usize::from(!symbol.check(&mut positive));
            kinds.insert(symbol.word);
        }
        let fits = changing.len() >= LEAST_SYMBOLS && wrong * WRONG_ONE_IN <= changing.len();
        let is_telling = kinds.len() >= LEAST_KINDS || kinds.into_iter().any(is_comma);
        (fits && is_telling).then_some(EightTenCheck {
            simd,
            msb_first,
            line: Plane::default(),
            positive: None,
            commas: 0,
        })
    }

    /// Checks the next words, of which the first has index `first`.
    pub fn take(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        const GROUP: usize = GROUP_SYMBOLS as usize;
        let packing = Packing {
            stride: SYMBOL_BITS,
            shift: 0,
            constant: 0,
        };
        self.line.set_end(0);
        self.simd
            .pack(words.bytes, words.size, packing, &mut self.line);
        let order = if self.msb_first {
            BitOrder::Reversed
        } else {
            BitOrder::Standard
        };
        let mut at = 0;
        while at < words.len() {
            let groups = SymbolGroups {
                tables: tables_in(order),
                plane: self.line.view(),
                at: at as u64 * u64::from(SYMBOL_BITS),
                count: (words.len() - at) / GROUP,
            };
            let clean = self.simd.clean_groups(groups, self.positive, &mut []);
            self.positive = clean.is_positive;
            self.commas += clean.commas;
            at += clean.count * GROUP;

            let group_end = words.len().min(at + GROUP);
            self.take_singly(first + at as u64, words.part(at..group_end), flaws);
            at = group_end;
        }
    }

    fn take_singly(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        for (index, word) in (first..).zip(words.iter()) {
            let symbol = symbol_of(word, self.msb_first);
            self.commas += u64::from(is_comma(symbol.word));
            if !symbol.check(&mut self.positive) {
                flaws.push(if symbol.is_valid() {
                    Flaw::WrongDisparity { word: index }
                } else {
                    Flaw::NoSymbol { word: index }
                });
            }
        }
    }

    pub fn end_run(&mut self) {
        self.positive = None;
    }
}

fn symbol_of(word: u64, msb_first: bool) -> Symbol {
    let bits = if msb_first {
        word.reverse_bits() >> (64 - SYMBOL_BITS)
    } else {
        word
    };
    SYMBOLS[(bits & low_bits(SYMBOL_BITS)) as usize]
}

#[cfg(test)]
mod tests {
    use unserdes_link::eight_ten::{K28_5, encode};

    use super::*;

    #[test]
    fn the_code_is_recognized_and_a_bad_symbol_is_one_flaw() {
        let mut positive = false;
        let mut words = Vec::new();
        for word in (0..256).chain([K28_5]) {
            let (symbol, after) = encode(word, positive);
            words.push(u64::from(symbol));
            positive = after;
        }
        words[100] = 0;
        let mut check =
            EightTenCheck::recognize(Simd::best(), WordSlice::of(&words), false).unwrap();
        let mut flaws = Vec::new();
        check.take(1000, WordSlice::of(&words), &mut flaws);
        assert_eq!(flaws, [Flaw::NoSymbol { word: 1100 }]);
        assert_eq!(check.commas, 1);

        let counting: Vec<u64> = (0..1024).collect();
        assert!(EightTenCheck::recognize(Simd::best(), WordSlice::of(&counting), false).is_none());
    }
}
