//! A sequence that is carried in words.

use unserdes_simd::{Packing, Plane, Simd, WordSlice, XorMap};

use super::checker::{Checker, Finding};
use super::rule::{Polynomial, Rule, Search};
use crate::pattern::Flaw;

/// Bits that must follow a sequence for it to be taken for the payload.
const CONVINCING_BITS: u64 = 256;

/// How words make a stream of bits.
#[derive(Clone, Debug)]
pub(crate) struct WordOrder {
    bits: u32,
    /// Turns a word round, if its highest bit comes first.
    reversal: Option<XorMap>,
}

impl WordOrder {
    pub fn new(bits: u32, msb_first: bool) -> WordOrder {
        let mirrored: Vec<u64> = (0..bits).rev().map(|bit| 1 << bit).collect();
        WordOrder {
            bits,
            reversal: msb_first.then(|| XorMap::new(&mirrored)),
        }
    }

    pub fn is_msb_first(&self) -> bool {
        self.reversal.is_some()
    }

    fn append(&self, simd: Simd, words: WordSlice, plane: &mut Plane) {
        let WordSlice { mut bytes, size } = words;
        let mut reversed = Vec::new();
        if let Some(reversal) = &self.reversal {
            reversed.resize(bytes.len(), 0);
            simd.map_rows(reversal, bytes, size, &mut reversed, size);
            bytes = &reversed;
        }
        if self.bits as usize == 8 * size {
            return plane.push_bytes(bytes);
        }
        let packing = Packing {
            stride: self.bits,
            shift: 0,
            constant: 0,
        };
        simd.pack(bytes, size, packing, plane);
    }

    /// From a place in the stream to its word and bit.
    fn locate(&self, finding: Finding) -> Flaw {
        let bits = u64::from(self.bits);
        match finding {
            Finding::Interruption => Flaw::Interruption,
            Finding::Burst(errors) => Flaw::Burst { errors },
            Finding::Slip(at) => Flaw::Slip { word: at / bits },
            Finding::Error(at) => {
                let place = (at % bits) as u32;
                let bit = if self.is_msb_first() {
                    self.bits - 1 - place
                } else {
                    place
                };
                Flaw::Error {
                    word: at / bits,
                    bit,
                }
            }
        }
    }
}

/// Checks runs of words against one sequence.
#[derive(Clone, Debug)]
pub(crate) struct PrbsCheck {
    simd: Simd,
    /// The first that was found.
    rule: Rule,
    is_demanded: bool,
    pub order: WordOrder,
    /// `None` between runs.
    checker: Option<Box<Checker>>,
}

impl PrbsCheck {
    /// A check for the first of `candidates` that `words` carry, in either polarity.
    pub fn recognize(
        simd: Simd,
        words: WordSlice,
        order: &WordOrder,
        candidates: impl Iterator<Item = Polynomial>,
        is_demanded: bool,
    ) -> Option<PrbsCheck> {
        let mut plane = Plane::default();
        order.append(simd, words, &mut plane);
        for polynomial in candidates {
            for inverted in [false, true] {
                let rule = Rule {
                    polynomial,
                    inverted,
                };
                if let Search::Found(_) = rule.find(simd, &plane, 0..plane.end(), CONVINCING_BITS) {
                    return Some(PrbsCheck {
                        simd,
                        rule,
                        is_demanded,
                        order: order.clone(),
                        checker: None,
                    });
                }
            }
        }
        None
    }

    pub fn polynomial(&self) -> Polynomial {
        self.rule.polynomial
    }

    pub fn is_inverted(&self) -> bool {
        self.rule.inverted
    }

    /// Checks the next words, of which the first has index `first`.
    pub fn take(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        if words.is_empty() {
            return;
        }
        let first_bit = first * u64::from(self.order.bits);
        let start = || {
            Box::new(Checker::new(
                self.simd,
                self.rule,
                self.order.bits,
                first_bit,
                self.is_demanded,
            ))
        };
        let checker = self.checker.get_or_insert_with(start);
        self.order.append(self.simd, words, &mut checker.plane);
        checker.check(&mut |finding| flaws.push(self.order.locate(finding)));
    }

    /// Starts afresh, and returns how many bits were compared.
    pub fn end_run(&mut self, flaws: &mut Vec<Flaw>) -> u64 {
        let Some(checker) = self.checker.take() else {
            return 0;
        };
        checker.finish(&mut |finding| flaws.push(self.order.locate(finding)))
    }
}
