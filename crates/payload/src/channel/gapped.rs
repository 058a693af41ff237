//! A bare line whose PRBS leaves bits out at fixed places, as a converter's does that is narrower
//! than its generator. The line is cut into the pieces between the gaps, and checked as a channel.

use unserdes_simd::{Plane, Simd, WordSlice};

use super::checker::ChannelChecker;
use super::pattern::{ChannelPattern, HISTORY, LEAST_WORDS, MOST_GAP, Pn};
use crate::expect::Expect;
use crate::pattern::{Flaw, PatternReport};
use crate::prbs::Polynomial;

/// The longest piece, and the bits of a run in which the first is sought.
const WIDEST: u32 = 16;
const LOOK_BITS: u64 = (2 * LEAST_WORDS as u64 + 1) * WIDEST as u64;

#[derive(Clone, Debug)]
pub(crate) struct GappedCheck {
    pn: Pn,
    word_bits: u32,
    checker: ChannelChecker,
    /// The bits of this run, placed as if all words followed on. `None` between runs.
    line: Option<Plane>,
    /// Where the run's first piece begins, and how many have been cut.
    cut: Option<(u64, u64)>,
    counted_bits: u64,
}

fn pieces(line: &Plane, from: u64, width: u32) -> impl Iterator<Item = u16> {
    let count = line.end().saturating_sub(from) / u64::from(width);
    (0..count).map(move |piece| {
        (line.field(from + piece * u64::from(width), width) as u16).reverse_bits() >> (16 - width)
    })
}

/// The first position from `from` at which pieces follow `pn`, within one of them.
fn first_piece(line: &Plane, from: u64, pn: Pn) -> Option<u64> {
    (from..from + u64::from(pn.width)).find(|&at| {
        let pieces: Vec<u16> = pieces(line, at, pn.width).take(2 * LEAST_WORDS).collect();
        pieces.len() >= LEAST_WORDS
            && ChannelPattern::Pn(pn).misses(&pieces, pn.width) <= HISTORY / 2
    })
}

/// Whether the last two bits of each piece, at some cut, follow from the others. That does not
/// depend on the gap, and rules out most lines at once.
fn is_whole_within(line: &Plane, polynomial: Polynomial, width: u32, is_inverted: bool) -> bool {
    let [order, tap] = polynomial.lags();
    let is_sound =
        |piece: u16| (piece ^ piece >> order ^ piece >> tap) & 3 == 3 * u16::from(is_inverted);
    (0..width).any(|at| {
        let pieces = pieces(line, at.into(), width).take(LEAST_WORDS);
        pieces.filter(|&piece| is_sound(piece)).count() + 2 >= LEAST_WORDS
    })
}

impl GappedCheck {
    pub fn recognize(
        simd: Simd,
        words: WordSlice,
        word_bits: u32,
        expect: Expect,
    ) -> Option<GappedCheck> {
        let mut line = Plane::default();
        for word in words
            .iter()
            .take(LOOK_BITS.div_ceil(word_bits.into()) as usize)
        {
            line.push(word, word_bits);
        }
        // A still line obeys every polynomial. A PRBS changes at about every second bit.
        let changes = (1..line.end()).filter(|&at| line.bit(at) != line.bit(at - 1));
        let moves = changes.count() as u64 * 3 > line.end();
        let allowed = Polynomial::all()
            .filter(|&own| moves && [Expect::Anything, Expect::Prbs(own)].contains(&expect));
        let shapes =
            allowed.flat_map(|own| (own.order + 2..=WIDEST).map(move |width| (own, width)));
        let pn = shapes
            .flat_map(|(polynomial, width)| {
                [false, true].map(|is_inverted| (polynomial, width, is_inverted))
            })
            .filter(|&(polynomial, width, is_inverted)| {
                is_whole_within(&line, polynomial, width, is_inverted)
            })
            .flat_map(|(polynomial, width, is_inverted)| {
                (1..=MOST_GAP).map(move |gap| Pn {
                    polynomial,
                    is_inverted,
                    is_signed: false,
                    width,
                    pad: 0,
                    gap,
                })
            })
            .find(|&pn| first_piece(&line, 0, pn).is_some())?;
        Some(GappedCheck {
            pn,
            word_bits,
            checker: ChannelChecker::of_pattern(simd, ChannelPattern::Pn(pn), pn.width, expect),
            line: None,
            cut: None,
            counted_bits: 0,
        })
    }

    pub fn take(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        if words.is_empty() {
            return;
        }
        let start = first * u64::from(self.word_bits);
        let line = self.line.get_or_insert_with(|| Plane::starting_at(start));
        let (from, _) = *self.cut.get_or_insert((start, 0));
        for word in words.iter() {
            line.push(word, self.word_bits);
        }
        if line.end() >= from + LOOK_BITS {
            self.cut_pieces(flaws);
        }
    }

    fn cut_pieces(&mut self, flaws: &mut Vec<Flaw>) {
        let (Some(line), Some((from, count))) = (&mut self.line, &mut self.cut) else {
            return;
        };
        if *count == 0 {
            *from = first_piece(line, *from, self.pn).unwrap_or(*from);
        }
        let width = u64::from(self.pn.width);
        let cut: Vec<u16> = pieces(line, *from + *count * width, self.pn.width).collect();
        self.checker.take(
            *count,
            WordSlice {
                bytes: bytemuck::cast_slice(&cut),
                size: 2,
            },
        );
        *count += cut.len() as u64;
        line.forget_before(*from + *count * width);
        self.hand_on(flaws);
    }

    /// Gives the checker's flaws in terms of the link's words.
    fn hand_on(&mut self, flaws: &mut Vec<Flaw>) {
        let (from, _) = self.cut.unwrap_or_default();
        let (width, word_bits) = (u64::from(self.pn.width), u64::from(self.word_bits));
        flaws.extend(self.checker.flaws.drain(..).map(|(_, flaw)| match flaw {
            Flaw::Error { word, bit } => {
                let at = from + (word + 1) * width - 1 - u64::from(bit);
                Flaw::Error {
                    word: at / word_bits,
                    bit: (at % word_bits) as u32,
                }
            }
            Flaw::Slip { word } => Flaw::Slip {
                word: (from + word * width) / word_bits,
            },
            other => other,
        }));
    }

    /// Returns the bits that were compared in the run.
    pub fn end_run(&mut self, flaws: &mut Vec<Flaw>) -> u64 {
        self.cut_pieces(flaws);
        self.checker.end_run(0);
        self.hand_on(flaws);
        (self.line, self.cut) = (None, None);
        let bits = self.checker.reports().iter().map(|own| own.bits).sum();
        bits - std::mem::replace(&mut self.counted_bits, bits)
    }

    /// These `counts` with the pattern's name and manner.
    pub fn report(&self, counts: PatternReport) -> PatternReport {
        let pattern = ChannelPattern::Pn(self.pn);
        PatternReport {
            pattern: pattern.name(),
            detail: pattern.detail(self.pn.width),
            inverted: self.pn.is_inverted,
            ..counts
        }
    }
}
