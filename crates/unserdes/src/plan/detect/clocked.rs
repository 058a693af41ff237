//! Which link of seven slots a clock and its data lanes carry.
//!
//! All of them have the same frames, so the data must tell. In order of strength:
//!
//! 1. A balance rule that holds, or the chip's own test pattern on every lane.
//! 2. A picture.
//! 3. Slots that the link leaves unused, which stay low while the rest are busy.
//! 4. Nothing, which leaves the plainest link on that many lanes.
//!
//! Any bus with a clock has such frames too. So the last three also need a clock that is high for
//! four slots, and the last two, data that changes within a word.

use unserdes_clock::{PlaneSamples, edges_in};
use unserdes_link::{Kind, Link, Role, count_unused};
use unserdes_report::{Confidence, Doubt};
use unserdes_simd::Plane;

use super::balanced::{as_balanced, as_damaged, without_clock};
use super::bundle::{Bundle, LEAST_FRAMES, has_unused_slots, links_with, sure_or_likely};
use super::catalog::Catalog;
use super::clock_lane::{data_lines, find_clock};
use super::found::Found;
use super::line::Line;
use super::picture;
use super::probe::Probe;
use super::proof::Proof;
use super::variety::Variety;
use crate::plan::lane_check::SLOTS;
use crate::plan::self_test;
use crate::plan::trial::{Trial, inverted, recover_bits};
use crate::plan::wiring::Proposal;

/// Deskew words with nothing after them suggest a link that has them if there are this many.
const LEAST_DESKEW_FRAMES: u64 = 32;
/// Unused slots count as low if at most one is high for this many changes of the word.
const CHANGES_PER_HIGH_SLOT: u64 = 50;
/// Data is varied with this many new words, and busy with this many changes in most bits.
const VARIED_WORDS: u64 = 32;
const BUSY_CHANGES: u64 = 24;

/// A clock whose highs are within this many slots of half its period is a square wave.
const SQUARE_TOLERANCE: f64 = 0.08;
/// A lane's shortest period is two bits, which jitter cannot bring under this many.
const LEAST_LANE_PERIOD: f64 = 1.9;
/// Data changes within a word if one run in this many is up to two bits long.
const RUNS_PER_SHORT_RUN: usize = 20;
/// Blanking, or a line of pixels, keeps DE still for at least this many words.
const STILL_DE_WORDS: usize = 64;

pub(super) fn search(probe: &Probe) -> Option<Found> {
    let mut sets = probe.sets_of_lanes().into_iter();
    sets.find_map(|lines| search_among(probe, lines))
}

fn search_among(probe: &Probe, lines: &[Line]) -> Option<Found> {
    let mut lane_counts: Vec<usize> = Catalog::get().clocked().map(Link::data_lanes).collect();
    lane_counts.sort_unstable_by(|one, other| other.cmp(one));
    lane_counts.dedup();
    if lines.len() <= *lane_counts.last()? {
        return None;
    }
    let Some(clock) = find_clock(probe, lines) else {
        return without_clock(probe, lines, lane_counts[0]);
    };
    let data = data_lines(probe, lines, &clock, &lane_counts)?;
    let as_lane = |(number, &index)| probe.as_stated(&lines[index], Role::Data(number));
    let data: Vec<_> = data.iter().enumerate().map(as_lane).collect();
    let clock_line = probe.as_stated(&lines[clock.line], Role::Clock);
    let planes: Vec<Plane> = data
        .iter()
        .chain([&clock_line])
        .map(|line| line.plane.part(clock.from..line.plane.end()))
        .collect();
    let upright = Bundle {
        simd: probe.simd,
        proposal: Proposal {
            data: data.iter().map(|line| line.lane.clone()).collect(),
            clock: Some(clock_line.lane.clone()),
            ..Proposal::default()
        },
        bits: recover_bits(probe.simd, &planes, Some(SLOTS), Some(clock.bit)).bits,
        links: links_with(data.len()),
    };
    let swapped = upright.with_clock_swapped();
    let by_chip = as_balanced([&upright, &swapped])
        .or_else(|| as_deskew(&upright))
        .or_else(|| as_self_test([&upright, &swapped]));
    if let Some(mut found) = by_chip {
        // No other bus keeps a chip's balance rule or sends its self-test for long.
        if found.confidence == Confidence::Sure {
            found.proof = Proof::Link;
        }
        return Some(found);
    }
    // The select line of a serial bus can pass for a word clock, but then its clock is no lane.
    let is_too_fast = |period: PlaneSamples| period.0 < LEAST_LANE_PERIOD * clock.bit.0;
    if (data.iter()).any(|line| line.clock_period().is_some_and(is_too_fast)) {
        return None;
    }

    // Only a balanced link changes the length of its clock's highs, so they show its polarity.
    let plainest = upright.plainest()?;
    let trials = [upright, swapped].map(|bundle| (bundle.trial(plainest), bundle));
    let (trial, bundle) = trials
        .into_iter()
        .rev()
        .max_by_key(|(trial, _)| trial.good_frames())?;
    if trial.good_frames() < LEAST_FRAMES {
        return None;
    }
    let pictured = as_picture(&bundle, &trial);
    let off_square = off_square(&planes[data.len()], clock.bit.0);
    if off_square < SQUARE_TOLERANCE {
        // Any slow line beside a word clock can pass for the lines of a picture.
        return pictured.map(|found| Found {
            confidence: Confidence::Guess,
            doubt: Some(Doubt::PlainData),
            proof: Proof::None,
            ..found
        });
    }
    if pictured.is_some() {
        return pictured;
    }
    let mut found = as_unbalanced(&bundle)
        .or_else(|| as_damaged(&bundle))
        .unwrap_or_else(|| as_plain(&bundle, plainest, &trial));
    // A square wave with an odd number of samples is half a sample off.
    if off_square < SQUARE_TOLERANCE + 0.5 / clock.bit.0 {
        found.confidence = Confidence::Likely;
    }
    let word_clock = probe
        .sample_rate
        .map(|rate| rate / clock.bit.0 / f64::from(SLOTS));
    if !changes_within_words(&bundle) && !is_idle(&found.link, &trial, word_clock) {
        found.confidence = Confidence::Guess;
        found.proof = Proof::None;
        found.doubt = Some(Doubt::PlainData);
    }
    Some(found)
}

/// Deskew words, with nothing after them.
fn as_deskew(bundle: &Bundle) -> Option<Found> {
    let has_deskew = |link: &Link| link.clock_lane().is_some_and(|own| !own.deskew.is_empty());
    let links = bundle.links_where(has_deskew);
    let trial = bundle.trial(links.first()?);
    if trial.findings.count >= 2 * LEAST_FRAMES || trial.lasted(Kind::Deskew) < LEAST_DESKEW_FRAMES
    {
        return None;
    }
    let balanced = links.iter().copied().find(|link| link.balance.exact);
    let found = bundle.found(links[0], Confidence::Guess).or_else(balanced);
    // Only its options are in doubt.
    Some(found.with_proof(Proof::Frames))
}

fn as_self_test(polarities: [&Bundle; 2]) -> Option<Found> {
    let upright = polarities[0];
    let lanes = &upright.bits[..upright.data_lanes()];
    let mut links = upright.links.iter();
    let link = links.find(|link| self_test::pattern_on(upright.simd, link, lanes).is_some())?;
    let raw = self_test::raw_link(link);
    let [as_it_is, swapped] = polarities.map(|bundle| bundle.trial(&raw).good_frames());
    let bundle = polarities[usize::from(swapped > as_it_is + LEAST_FRAMES)];
    (as_it_is.max(swapped) >= LEAST_FRAMES).then(|| bundle.found(link, Confidence::Sure))
}

/// `trial` is of the plainest link, whose words are those of every link that has a picture.
fn as_picture(bundle: &Bundle, trial: &Trial) -> Option<Found> {
    let links = bundle.links_where(|link| link.video.is_some());
    let in_words = |bundle: &Bundle, trial: &Trial| {
        let pictured = picture::find(bundle.simd, &links, &trial.words().collect::<Vec<u64>>())?;
        let found = bundle.found(pictured.link, pictured.confidence());
        Some(found.or_else(pictured.alike).with_proof(Proof::Link))
    };
    in_words(bundle, trial).or_else(|| {
        let reversed = bundle.with_lanes_reversed();
        // Lanes are sometimes numbered from the other end, but that needs a sure picture to show.
        let found = in_words(&reversed, &reversed.trial(bundle.plainest()?))?;
        (found.confidence == Confidence::Sure && found.link.video.as_ref()?.hsync.is_some())
            .then_some(found)
    })
}

/// A link whose unused slots are low, in either polarity of the data.
fn as_unbalanced(bundle: &Bundle) -> Option<Found> {
    let link = *bundle.links_where(has_unused_slots).first()?;
    let trial = bundle.trial(link);
    let run = trial.longest_run();
    let words: Vec<u64> = trial.words().collect();
    let variety = Variety::of(&words, link.word_bits());
    let changes = words.windows(2).filter(|pair| pair[0] != pair[1]).count() as u64;
    let are_low = |&flip: &bool| {
        let mut high_slots = 0;
        for (lane, plane) in bundle.bits[..bundle.data_lanes()].iter().enumerate() {
            let plane = if flip { &inverted(plane) } else { plane };
            high_slots += count_unused(link, lane, plane, run.first_sample, run.frames);
        }
        high_slots * CHANGES_PER_HIGH_SLOT <= changes
    };
    let flip = [false, true].into_iter().find(are_low)?;

    // The same slots are a display's DE and syncs, which are still within a line or a blanking.
    // Where there is a link with no picture to fall back on, only busy data rules that out.
    let has_fallback = bundle.plainest().is_some_and(|link| link.video.is_none());
    let is_busy = variety.changes >= BUSY_CHANGES;
    if (has_fallback || flip) && !is_busy && variety.new_words < VARIED_WORDS {
        return None;
    }
    let is_sure = is_busy || (variety.new_words >= VARIED_WORDS && !has_fallback && !flip);
    let mut found = bundle.found(link, sure_or_likely(is_sure));
    for lane in &mut found.proposal.data {
        lane.inverted ^= flip;
    }
    found.wants_longer_look = flip;
    Some(found.or_else(bundle.plainest().filter(|_| !is_sure)))
}

fn as_plain(bundle: &Bundle, plainest: &Link, trial: &Trial) -> Found {
    let words: Vec<u64> = trial.words().collect();
    // A link that is always a picture is not the one where none shows.
    let any_data = bundle.links_where(|link| link.video.is_none() && !link.balance.exact);
    let link = any_data
        .iter()
        .find(|link| !has_unused_slots(link))
        .or(any_data.first());
    let link = link.copied().unwrap_or(plainest);
    let is_varied = Variety::of(&words, plainest.word_bits()).new_words >= VARIED_WORDS;
    let is_sure = is_varied && link == plainest && trial.good_frames() * 2 >= trial.findings.count;
    let mut found = bundle.found(link, sure_or_likely(is_sure));

    let mut pictured = bundle.links_where(|link| link.video.is_some());
    let valid_bits = pictured
        .iter()
        .filter_map(|link| link.video.as_ref()?.line_valid);
    let valid_mask = valid_bits.fold(0u64, |mask, bit| mask | 1 << bit);
    let mut runs = words.chunk_by(|before, word| (before ^ word) & valid_mask == 0);
    found.wants_longer_look = runs.any(|run| run.len() >= STILL_DE_WORDS);
    pictured.dedup_by_key(|link| &link.name);
    found.or_else(pictured)
}

/// The slots by which a clock's highs differ from half of its period, which is no whole number.
fn off_square(clock: &Plane, bit: f64) -> f64 {
    let edges: Vec<u64> = edges_in(clock, 0..clock.end()).collect();
    let (mut high, mut periods) = (0, 0);
    for three in edges.windows(3).filter(|three| clock.bit(three[0])) {
        if ((three[2] - three[0]) as f64 / bit - f64::from(SLOTS)).abs() < 0.5 {
            high += three[1] - three[0];
            periods += three[2] - three[0];
        }
    }
    let high_slots = f64::from(SLOTS) * high as f64 / periods as f64;
    (high_slots - f64::from(SLOTS) / 2.0).abs()
}

/// Whether it is one word over and over, at a rate that the link's datasheet allows. A bus that had
/// only such a clock and nothing else would be no bus.
fn is_idle(link: &Link, trial: &Trial, word_clock: Option<f64>) -> bool {
    let range = link.word_clock_hz.as_ref();
    // The first words may be noise.
    let words: Vec<u64> = trial.words().skip(LEAST_FRAMES as usize).collect();
    range.is_some_and(|range| word_clock.is_none_or(|hz| range.contains(&hz)))
        && words.windows(2).all(|pair| pair[0] == pair[1])
}

fn changes_within_words(bundle: &Bundle) -> bool {
    let (mut runs, mut short_runs) = (0, 0);
    for lane in &bundle.bits[..bundle.data_lanes()] {
        let edges: Vec<u64> = edges_in(lane, 0..lane.end()).take(1 << 12).collect();
        runs += edges.len();
        short_runs += edges
            .windows(2)
            .filter(|pair| pair[1] - pair[0] <= 2)
            .count();
    }
    short_runs * RUNS_PER_SHORT_RUN > runs
}
