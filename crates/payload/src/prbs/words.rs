//! A sequence that is carried in words.

use unserdes_simd::{Packing, Plane, Simd};

use super::checker::{Checker, Finding};
use super::rule::{Polynomial, Rule, Search};
use crate::pattern::Flaw;

/// Bits that must follow a sequence for it to be taken for the payload.
const CONVINCING_BITS: u64 = 256;

/// How words make a stream of bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WordOrder {
    pub bits: u32,
    pub msb_first: bool,
}

impl WordOrder {
    fn append(self, simd: Simd, words: &[u64], plane: &mut Plane) {
        let packing = Packing {
            stride: self.bits,
            shift: 0,
            constant: 0,
        };
        if self.msb_first {
            let reverse = |word: &u64| word.reverse_bits() >> (64 - self.bits);
            let reversed: Vec<u64> = words.iter().map(reverse).collect();
            simd.pack(bytemuck::cast_slice(&reversed), 8, packing, plane);
        } else {
            simd.pack(bytemuck::cast_slice(words), 8, packing, plane);
        }
    }

    /// From a place in the stream to its word and bit.
    fn locate(self, finding: Finding) -> Flaw {
        let bits = u64::from(self.bits);
        match finding {
            Finding::Interruption => Flaw::Interruption,
            Finding::Burst(errors) => Flaw::Burst { errors },
            Finding::Slip(at) => Flaw::Slip { word: at / bits },
            Finding::Error(at) => {
                let place = (at % bits) as u32;
                let bit = if self.msb_first {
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
        words: &[u64],
        order: WordOrder,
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
                        order,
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
    pub fn take(&mut self, first: u64, words: &[u64], flaws: &mut Vec<Flaw>) {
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
