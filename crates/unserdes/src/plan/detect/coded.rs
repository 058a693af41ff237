//! The evidence that a line's bits are 8b/10b, 64b/66b, or a bare test pattern.
//!
//! Other codes and plain clocks keep these rules by accident: Manchester bits are all valid 8b/10b,
//! and a clock has a good header every 66 bits. So each code must also show what they cannot.

use std::collections::HashSet;

use unserdes_clock::PlaneSamples;
use unserdes_link::eight_ten::K28_5;
use unserdes_link::{BitOrder, Cause, Coding, Kind, Link};
use unserdes_payload::Inspector;
use unserdes_simd::{Plane, Simd};

use super::candidate::{Candidate, Trouble};
use super::catalog::Catalog;
use super::proof::Proof;
use super::variety::Variety;
use crate::plan::trial::{FrameRun, Trial, inverted};

/// How much rarer, in bits, are a swapped pair and another order of bits.
const INVERTED_PRICE: f64 = 1.0;
const REVERSED_PRICE: f64 = 2.0;

/// 8b/10b has a run of three in at least one symbol of this many, and Manchester never has.
const SYMBOLS_PER_RUN_OF_THREE: u64 = 16;
/// Its data has a run of four in at least one of this many, and the preambles of S/PDIF never have.
const SYMBOLS_PER_RUN_OF_FOUR: u64 = 64;
/// With few commas, there must be this many new symbols for each fault, and no more losses than this.
const NEW_SYMBOLS_PER_FAULT: u64 = 32;
const MOST_LOSSES_WITH_FEW_COMMAS: u64 = 2;
/// Each comma is a bit of support, up to this many.
const MOST_COMMAS: u64 = 96;
/// It takes this many new symbols, or commas, to prove the code.
const PROVING_SYMBOLS: u64 = 32;
const PROVING_COMMAS: u64 = 8;

/// What follows K28.5 in the idle and training sets of common standards. Any stream is as valid
/// upside down, but then these come out as other bytes.
const ORDERED_SETS: [&[u64]; 6] = [
    // Ethernet's two idles, and its second configuration set.
    &[0x50],
    &[0xc5],
    &[0x42],
    // Fibre Channel's idle, SATA's ALIGN, and DisplayPort's second training pattern.
    &[0x95, 0xb5, 0xb5],
    &[0x4a, 0x4a, 0x7b],
    &[0xcb, 0x1bc, 0xcb, 0x4a],
];
/// They settle the polarity if they follow at least one comma in this many.
const COMMAS_PER_ORDERED_SET: u64 = 3;
const ORDERED_SET_SUPPORT: f64 = 16.0;

/// A control block of a known type is this many bits of support.
const BLOCK_TYPE_SUPPORT: f64 = 4.0;
const ETHERNET_IDLE: u64 = 0x1e;
const AURORA_IDLE: u64 = 0x78;
const AURORA_IDLE_FLAGS: u64 = 0xff00;
const PROVING_BLOCKS: u64 = 64;

/// No scrambled bit is still for this many blocks. Six frames of an 11-bit UART have good headers too.
const STILL_BLOCKS: usize = 48;
/// From a block's third bit, this many are payload whichever end its header is at.
const ALWAYS_SCRAMBLED_BITS: u32 = 62;

/// For 256 bits that follow a polynomial.
const PATTERN_SUPPORT: f64 = 128.0;
const PATTERN_LOOK_BITS: u64 = 1 << 12;

/// The best reading of `bits`, each of which was this long on the line, for each code that fits.
pub(super) fn weigh(simd: Simd, bits: &Plane, bit: PlaneSamples) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    let links: Vec<&Link> = Catalog::get().coded().collect();
    for orders in links.chunk_by(|one, other| one.name == other.name) {
        let mut readings = Vec::new();
        for link in orders {
            let Some(upright) = weigh_reading(simd, link, bits, false) else {
                // The headers of 64b/66b are good in every order or in none.
                if link.coding == Coding::EightTen {
                    continue;
                }
                break;
            };
            readings.push(upright);
            readings.extend(weigh_reading(simd, link, &inverted(bits), true));
        }
        candidates.extend(best_of(readings));
    }
    if candidates.is_empty() {
        candidates.extend(as_pattern(simd, bits));
    }
    for candidate in &mut candidates {
        candidate.bit = bit;
    }
    candidates
}

/// With the readings that are about as well supported as its alternatives.
fn best_of(mut readings: Vec<Candidate>) -> Option<Candidate> {
    readings.sort_by(|one, other| other.score().total_cmp(&one.score()));
    let mut readings = readings.into_iter();
    let mut best = readings.next()?;
    for other in readings.filter(|other| other.support > best.support - ORDERED_SET_SUPPORT / 2.0) {
        let label = if other.link == best.link {
            "the other polarity".to_owned()
        } else if other.inverted != best.inverted && best.link.coding != Coding::EightTen {
            Catalog::get().label(&other.link, &best.link) + " in the other polarity"
        } else {
            Catalog::get().label(&other.link, &best.link)
        };
        if !best.alternatives.contains(&label) {
            best.alternatives.push(label);
        }
    }
    // Only an ordinary reading may be taken for granted. For the others, more of the line may tell.
    best.is_ambiguous = best.preference < 0.0
        && best.link.coding != Coding::EightTen
        && !best.alternatives.is_empty();
    Some(best)
}

/// What a code makes of a trial.
struct Evidence {
    support: f64,
    proof: Proof,
}

fn weigh_reading(simd: Simd, link: &Link, bits: &Plane, is_inverted: bool) -> Option<Candidate> {
    let trial = Trial::of_bits(simd, link, &[bits]);
    if trial.findings.count == 0 {
        return None;
    }
    let evidence = if link.coding == Coding::EightTen {
        of_eight_ten(&trial, bits)?
    } else {
        of_sixty_four(&trial, bits)?
    };
    let trouble = Trouble {
        // Bits that were recovered from noise are at one sample each too, and prove nothing.
        unexplained: 0,
        ..Trouble::of(&trial)
    };
    let mut preference = if is_inverted { -INVERTED_PRICE } else { 0.0 };
    if link.bit_order != BitOrder::Standard {
        preference -= REVERSED_PRICE;
    }
    Some(Candidate {
        inverted: is_inverted,
        preference,
        proof: evidence.proof,
        trouble,
        ..unweighed(link.clone(), evidence.support - trouble.price())
    })
}

fn unweighed(link: Link, support: f64) -> Candidate {
    Candidate {
        link,
        inverted: false,
        bit: PlaneSamples::ONE,
        support,
        for_variety: 0.0,
        for_pulses: 0.0,
        is_interleaved: false,
        has_inner_frames: false,
        has_parity: false,
        has_second_stop_bit: false,
        has_still_bit: false,
        preference: 0.0,
        proof: Proof::Link,
        is_general: false,
        is_rare: false,
        is_constant: false,
        is_like_clock: false,
        is_ambiguous: false,
        trouble: Trouble::default(),
        alternatives: Vec::new(),
        wants_longer_look: false,
    }
}

/// One ten-bit word in four is a symbol of the right disparity, so each new one is two bits.
fn of_eight_ten(trial: &Trial, bits: &Plane) -> Option<Evidence> {
    let run = trial.longest_run();
    if symbols_with_run(bits, run, 3) * SYMBOLS_PER_RUN_OF_THREE < run.frames {
        return None;
    }
    let words: Vec<u64> = trial.words().collect();
    let new_symbols = Variety::of(&words, 8).new_words;
    let mut commas = 0;
    let mut ordered_sets = 0;
    for at in (0..words.len()).filter(|&at| words[at] == u64::from(K28_5)) {
        commas += 1;
        ordered_sets += u64::from(
            ORDERED_SETS
                .iter()
                .any(|set| words[at + 1..].starts_with(set)),
        );
    }
    // Any code that keeps its runs short and its ones and zeros even is mostly valid 8b/10b, and may
    // even have a comma. Unless commas prove it, the line must use the code's longer runs and keep to it.
    let lacks_long_runs = symbols_with_run(bits, run, 4) * SYMBOLS_PER_RUN_OF_FOUR < run.frames;
    let breaks_code = trial.count(&[Kind::Code]) * NEW_SYMBOLS_PER_FAULT > new_symbols
        || trial.count(&[Kind::LockLoss]) > MOST_LOSSES_WITH_FEW_COMMAS;
    if (commas == 0 && lacks_long_runs) || (commas < PROVING_COMMAS && breaks_code) {
        return None;
    }
    let mut support = (2 * new_symbols + commas.min(MOST_COMMAS)) as f64;
    if ordered_sets >= PROVING_COMMAS && ordered_sets * COMMAS_PER_ORDERED_SET >= commas {
        support += ORDERED_SET_SUPPORT;
    }
    Some(Evidence {
        support,
        proof: Proof::of(new_symbols >= PROVING_SYMBOLS, commas >= PROVING_COMMAS),
    })
}

/// How many symbols of a run have `length` equal bits in a row.
fn symbols_with_run(bits: &Plane, run: FrameRun, length: u32) -> u64 {
    let has_run = |&symbol: &u64| {
        let levels = bits.field(run.first_sample + 10 * symbol, 10);
        let as_next = !(levels ^ levels >> 1) & 0x1ff;
        (1..length - 1).fold(as_next, |run, later| run & as_next >> later) != 0
    };
    (0..run.frames).filter(has_run).count() as u64
}

/// Each header is a bit, if the payloads are scrambled: all different, with half their bits edges,
/// and no bit still.
fn of_sixty_four(trial: &Trial, bits: &Plane) -> Option<Evidence> {
    let run = trial.longest_run();
    let payloads = (0..run.frames).map(|block| bits.window(run.first_sample + 66 * block + 2));
    let first_payloads = payloads.clone().take(STILL_BLOCKS);
    let first = first_payloads.clone().next()?;
    let moving_bits = first_payloads.fold(0, |bits, payload| bits | (payload ^ first));
    if run.frames >= STILL_BLOCKS as u64 && moving_bits.trailing_ones() < ALWAYS_SCRAMBLED_BITS {
        return None;
    }
    let is_scrambled = |payload: &u64| (20..=44).contains(&(payload ^ payload >> 1).count_ones());
    let scrambled = payloads
        .filter(is_scrambled)
        .collect::<HashSet<u64>>()
        .len() as u64;
    if scrambled * 10 < run.frames * 9 {
        return None;
    }
    let events = trial.findings.events.iter();
    let unknown = events.filter(|event| matches!(event.cause, Cause::BlockType(_)));
    // Upside down, a data block of zeros is a control block of ones, whose type is a known one.
    let ones = trial.words().filter(|&word| word == u64::MAX).count() as u64;
    let known = (trial.findings.controls - unknown.count() as u64).saturating_sub(ones);
    // Upside down, each known type is another known type. But an idle block is nearly all zeros.
    let is_idle = |word: &u64| *word == ETHERNET_IDLE || word & !AURORA_IDLE_FLAGS == AURORA_IDLE;
    let idles = trial.words().filter(is_idle).count() as u64;
    Some(Evidence {
        support: trial.findings.count as f64 + BLOCK_TYPE_SUPPORT * (known + 2 * idles) as f64,
        proof: Proof::of(false, scrambled >= PROVING_BLOCKS),
    })
}

/// At the start, the middle or the end, which finds a pattern that begins late.
fn as_pattern(simd: Simd, bits: &Plane) -> Option<Candidate> {
    let link = Catalog::get().unframed()?;
    let latest = bits.end().saturating_sub(PATTERN_LOOK_BITS);
    let carries_pattern = |from: u64| {
        let part = bits.part(from..bits.end().min(from + PATTERN_LOOK_BITS));
        let words = Trial::of_bits(simd, &link, &[part]).findings.words;
        let pattern = Inspector::of_words(simd, &link, &words).pattern;
        pattern.is_some_and(|found| !found.is_counter())
    };
    let is_found = [0, latest / 2, latest].into_iter().any(carries_pattern);
    is_found.then(|| unweighed(link, PATTERN_SUPPORT))
}
