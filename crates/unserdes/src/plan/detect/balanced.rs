//! The evidence that some lanes keep a balance rule.

use unserdes_link::{Link, Role, count_breaches};
use unserdes_payload::Inspector;
use unserdes_report::Confidence;

use super::bundle::{Bundle, LEAST_FRAMES, has_unused_slots, links_with, sure_or_likely};
use super::found::Found;
use super::line::Line;
use super::probe::Probe;
use super::proof::Proof;
use super::variety::Variety;
use crate::plan::lane_check::{Framed, SLOTS};
use crate::plan::wiring::Proposal;

/// The balance rule is sure once it has held for this many frames of all lanes together.
const SURE_BALANCED_FRAMES: u64 = 400;
/// Fewer new words than this can keep it by accident.
const FEW_WORDS: u64 = 8;

/// With no clock lane: the frames that are looked at, and in how few of which a breach may be.
const LEAST_UNCLOCKED_FRAMES: u64 = 32;
const MOST_UNCLOCKED_FRAMES: u64 = 256;
const UNCLOCKED_FRAMES_PER_BREACH: u64 = 16;

/// In whichever polarity of the clock more lanes keep the rule with no skew.
pub(super) fn as_balanced(polarities: [&Bundle; 2]) -> Option<Found> {
    let orders = polarities[0].links_where(|link| link.balance.exact);
    let first_order = *orders.first()?;
    let weigh = |bundle: &'_ Bundle| {
        let framed = Framed::new(bundle.simd, first_order, bundle.bits.clone());
        let shifts: Vec<_> = framed
            .data_lanes()
            .map(|lane| framed.best_shift(lane))
            .collect();
        let swapped: Vec<bool> = framed
            .data_lanes()
            .map(|lane| framed.is_swapped(lane))
            .collect();
        let keeping = framed
            .data_lanes()
            .filter(|&lane| shifts[lane].is_some() || swapped[lane]);
        let holds = framed.frames >= LEAST_FRAMES && keeping.count() * 2 >= bundle.data_lanes();
        let in_step = framed
            .data_lanes()
            .filter(|&lane| shifts[lane] == Some(0) || swapped[lane]);
        holds.then_some((in_step.count(), framed.frames, swapped))
    };
    // Breaches are slow to count, so a long look at a link with no balance is first judged in parts.
    let holds_somewhere = |bundle: &&Bundle| {
        let parts = bundle.parts();
        parts.is_empty() || parts.iter().any(|part| weigh(part).is_some())
    };
    if !polarities.iter().any(holds_somewhere) {
        return None;
    }
    let mut best: Option<(usize, u64, Vec<bool>, &Bundle)> = None;
    for bundle in polarities {
        if let Some((in_step, frames, swapped)) = weigh(bundle)
            && best.as_ref().is_none_or(|best| in_step > best.0)
        {
            best = Some((in_step, frames, swapped, bundle));
            if in_step == bundle.data_lanes() {
                break;
            }
        }
    }
    let (_, frames, swapped, bundle) = best?;
    let mut bundle = bundle.clone();
    for (lane, is_swapped) in bundle.proposal.data.iter_mut().zip(swapped) {
        lane.inverted ^= is_swapped;
    }
    let is_long = frames * bundle.data_lanes() as u64 >= SURE_BALANCED_FRAMES;
    let mut confidence = sure_or_likely(is_long);
    if repeats(&bundle, first_order) && has_plain_clock(&bundle) {
        // A checkerboard keeps the rule by accident, and is then what an idle balanced link sends.
        if leaves_slots_unused(&bundle, first_order) {
            return None;
        }
        if bundle.plainest().is_some_and(|link| link.video.is_none()) {
            confidence = Confidence::Guess;
        }
    }
    Some(in_best_order(&bundle, orders, confidence))
}

/// A balanced link whose bit errors, or whose lanes that die, hide the rule from a stricter look.
pub(super) fn as_damaged(bundle: &Bundle) -> Option<Found> {
    let orders = bundle.links_where(|link| link.balance.exact);
    let first_order = *orders.first()?;
    let framed = Framed::new(bundle.simd, first_order, bundle.bits.clone());
    (framed.mostly_keeps_rule() && !repeats(bundle, first_order))
        .then(|| in_best_order(bundle, orders, Confidence::Likely))
}

/// The rule holds in either order of bits, and only a test pattern tells them apart.
fn in_best_order(bundle: &Bundle, orders: Vec<&Link>, confidence: Confidence) -> Found {
    let carries_pattern = |link: &&&Link| {
        let words = bundle.trial(link).findings.words;
        Inspector::of_words(bundle.simd, link, &words)
            .pattern
            .is_some()
    };
    match orders.iter().find(carries_pattern) {
        Some(link) => bundle.found(link, confidence),
        None => bundle.found(orders[0], confidence).or_else(orders),
    }
}

/// Whether its words are a few over and over.
fn repeats(bundle: &Bundle, link: &Link) -> bool {
    let words: Vec<u64> = bundle.trial(link).words().collect();
    Variety::of(&words, link.word_bits()).new_words < FEW_WORDS
}

/// Only a balanced link changes the length of its clock's highs.
fn has_plain_clock(bundle: &Bundle) -> bool {
    bundle.plainest().is_some_and(|plainest| {
        let trial = bundle.trial(plainest);
        trial.good_frames() * 2 > trial.findings.count
    })
}

/// Whether the slots that the same chip does not use with its balance off are all low.
fn leaves_slots_unused(bundle: &Bundle, balanced: &Link) -> bool {
    let framed = Framed::new(bundle.simd, balanced, bundle.bits.clone());
    let unbalanced = bundle.links_where(has_unused_slots);
    (unbalanced.first()).is_some_and(|link| framed.high_unused_slots(link) == 0)
}

/// Lanes at one sample a bit show their frames only by the balance rule.
pub(super) fn without_clock(probe: &Probe, lines: &[Line], data_lanes: usize) -> Option<Found> {
    let as_lane = |(number, line)| probe.as_stated(line, Role::Data(number));
    let lines = lines.get(..data_lanes)?.iter();
    let lines: Vec<_> = lines.enumerate().map(as_lane).collect();
    let mut orders = links_with(data_lanes);
    orders.retain(|link| link.balance.exact);
    let link = *orders.first()?;
    let slots = u64::from(SLOTS);
    let frames = (lines[0].plane.end() / slots)
        .checked_sub(1)?
        .min(MOST_UNCLOCKED_FRAMES);
    let keeps_rule_from = |offset: u64| {
        let mut breaches = 0;
        for (lane, line) in lines.iter().enumerate() {
            breaches += count_breaches(probe.simd, link, lane, &line.plane, offset, frames);
        }
        breaches * UNCLOCKED_FRAMES_PER_BREACH <= frames
    };
    if frames < LEAST_UNCLOCKED_FRAMES || !(0..slots).any(keeps_rule_from) {
        return None;
    }
    let data = lines.iter().map(|line| line.lane.clone()).collect();
    let found = Found::new(
        link.clone(),
        Proposal {
            data,
            ..Proposal::default()
        },
        Confidence::Sure,
    );
    Some(found.or_else(orders).with_proof(Proof::Link))
}
