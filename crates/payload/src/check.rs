//! Choosing the check that suits some words.

use unserdes_simd::{Simd, WordSlice};

use crate::channel::GappedCheck;
use crate::counter::Counter;
use crate::eight_ten::{EightTenCheck, SYMBOL_BITS};
use crate::expect::Expect;
use crate::pattern::{COUNTER, Flaw, PatternReport};
use crate::prbs::{Polynomial, PrbsCheck, WordOrder};

/// This many bursts of errors in the first words are the headers of packets.
const LEAST_HEADERS: usize = 3;

/// Words in a row that must count for a counter to be taken for the payload. In a shorter capture
/// all must, and there must be `FEWEST_COUNTING_WORDS`.
const COUNTING_WORDS: usize = 200;
const FEWEST_COUNTING_WORDS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) enum Check {
    Prbs(PrbsCheck),
    Gapped(Box<GappedCheck>),
    Counter(Counter),
    EightTen(EightTenCheck),
    Nothing,
}

impl Check {
    /// The check for what `words` of this many `bits` carry, among those that `expect` allows.
    pub fn recognize(simd: Simd, words: WordSlice, bits: u32, expect: Expect) -> Check {
        let allows = |payload: Expect| expect == Expect::Anything || expect == payload;
        let is_demanded = expect != Expect::Anything;
        for msb_first in [false, true] {
            let order = WordOrder::new(bits, msb_first);
            let candidates = Polynomial::all().filter(|&known| allows(Expect::Prbs(known)));
            if let Some(check) = PrbsCheck::recognize(simd, words, &order, candidates, is_demanded)
            {
                return Check::Prbs(check);
            }
            if bits == SYMBOL_BITS
                && allows(Expect::EightTen)
                && let Some(check) = EightTenCheck::recognize(simd, words, msb_first)
            {
                return Check::EightTen(check);
            }
        }
        let enough = words.len().clamp(FEWEST_COUNTING_WORDS, COUNTING_WORDS);
        if allows(Expect::Counter) && Counter::longest(words, bits) >= enough {
            return Check::Counter(Counter::new(simd, bits, is_demanded));
        }
        Check::Nothing
    }

    /// Whether other data comes between the pattern's in `words`.
    pub fn is_interrupted_in(&self, words: WordSlice) -> bool {
        let mut trial = self.clone();
        let mut flaws = Vec::new();
        trial.take(0, words, &mut flaws);
        let bursts = flaws
            .iter()
            .filter(|flaw| matches!(flaw, Flaw::Burst { .. }));
        flaws.contains(&Flaw::Interruption) || bursts.count() >= LEAST_HEADERS
    }

    /// Checks the next words of a run, of which the first has index `first`.
    pub fn take(&mut self, first: u64, words: WordSlice, flaws: &mut Vec<Flaw>) {
        match self {
            Check::Prbs(check) => check.take(first, words, flaws),
            Check::Gapped(check) => check.take(first, words, flaws),
            Check::Counter(check) => check.take(first, words, flaws),
            Check::EightTen(check) => check.take(first, words, flaws),
            Check::Nothing => (),
        }
    }

    /// Says that the next words do not follow on, and returns the bits of a pattern that were
    /// compared in the run.
    pub fn end_run(&mut self, flaws: &mut Vec<Flaw>) -> u64 {
        match self {
            Check::Prbs(check) => check.end_run(flaws),
            Check::Gapped(check) => check.end_run(flaws),
            Check::Counter(check) => check.end_run(flaws),
            Check::EightTen(check) => {
                check.end_run();
                0
            }
            Check::Nothing => 0,
        }
    }

    /// These `counts` with the pattern's name and manner. `None` if it is not a test pattern.
    pub fn report(&self, counts: PatternReport) -> Option<PatternReport> {
        let report = match self {
            Check::Prbs(check) => PatternReport {
                pattern: check.polynomial().name(),
                inverted: check.is_inverted(),
                msb_first: check.order.is_msb_first(),
                ..counts
            },
            Check::Gapped(check) => check.report(counts),
            Check::Counter(_) => PatternReport {
                pattern: COUNTER.to_owned(),
                ..counts
            },
            Check::EightTen(_) | Check::Nothing => return None,
        };
        Some(report.with_rates())
    }

    pub fn commas(&self) -> Option<u64> {
        match self {
            Check::EightTen(check) => Some(check.commas),
            _ => None,
        }
    }
}
