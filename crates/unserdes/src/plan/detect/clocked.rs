//! Which link of seven slots a clock and its data lanes carry.
//!
//! All of them have the same frames, so the data must tell. A DS90CR485 shows itself by its balance
//! rule, or by the slots that it leaves low. A display or a camera shows a picture, which is
//! smoothest in its own order of bits. Anything else is a plain Channel Link.

use unserdes_link::{Kind, Link, Role, count_breaches, count_unused};
use unserdes_payload::{Inspector, VideoWatcher};
use unserdes_report::Confidence;
use unserdes_simd::{Plane, Simd};

use super::clock_lane::{data_lines, find_clock};
use super::found::Found;
use super::probe::Probe;
use crate::plan::lane_check::{Framed, SLOTS};
use crate::plan::trial::{Trial, built_in, inverted, recover_bits};
use crate::plan::wiring::Proposal;

const LANE_COUNTS: [usize; 3] = [8, 4, 3];

/// Fewer frames than this show nothing.
const LEAST_FRAMES: u64 = 12;
/// Deskew words with nothing after them suggest a DS90CR485 if there are this many.
const LEAST_DESKEW_FRAMES: u64 = 32;
/// The balance rule is sure once it has held for this many frames.
const SURE_BALANCED_FRAMES: u64 = 100;
/// Unused slots count as low if at most one is high for this many changes of the word.
const CHANGES_PER_HIGH_SLOT: u64 = 50;
/// Fewer different words than this leave slots low by chance.
const LEAST_VARIETY: usize = 8;

const LEAST_PICTURE_LINES: u64 = 3;
/// Pictures whose roughness is within this factor cannot be told apart.
const LIKE_ROUGHNESS: f64 = 1.25;
/// Blanking, or a line of pixels, keeps DE still for at least this many words.
const STILL_DE_WORDS: usize = 64;

/// With no clock lane: the frames that are looked at, and in how few of which a breach may be.
const LEAST_UNCLOCKED_FRAMES: u64 = 32;
const MOST_UNCLOCKED_FRAMES: u64 = 256;
const UNCLOCKED_FRAMES_PER_BREACH: u64 = 16;

/// Some lanes, and their bits, the clock's last.
#[derive(Clone)]
struct Bundle {
    simd: Simd,
    proposal: Proposal,
    bits: Vec<Plane>,
}

impl Bundle {
    fn data_lanes(&self) -> usize {
        self.proposal.data.len()
    }

    fn trial(&self, link: &Link) -> Trial {
        Trial::of_bits(self.simd, link, &self.bits)
    }

    fn with_clock_swapped(&self) -> Bundle {
        let mut swapped = self.clone();
        swapped.bits[self.data_lanes()].invert_from(0);
        if let Some(clock) = &mut swapped.proposal.clock {
            clock.inverted ^= true;
        }
        swapped
    }

    fn ds90cr485(&self, balance: &str, bit_order: &str) -> Link {
        let lanes = self.data_lanes().to_string();
        built_in(
            "ds90cr485",
            &[
                ("lanes", &lanes),
                ("balance", balance),
                ("bit-order", bit_order),
            ],
        )
    }
}

pub(super) fn search(probe: &Probe) -> Option<Found> {
    if probe.lines.len() < 4 {
        return None;
    }
    let Some(clock) = find_clock(probe) else {
        return without_clock(probe);
    };
    let data = data_lines(probe, clock.line, &LANE_COUNTS)?;
    let as_lane = |(number, &index)| probe.as_stated(&probe.lines[index], Role::Data(number));
    let data: Vec<_> = data.iter().enumerate().map(as_lane).collect();
    let clock_line = probe.as_stated(&probe.lines[clock.line], Role::Clock);
    let planes: Vec<&Plane> = data
        .iter()
        .chain([&clock_line])
        .map(|line| &line.plane)
        .collect();
    let upright = Bundle {
        simd: probe.simd,
        proposal: Proposal {
            data: data.iter().map(|line| line.lane.clone()).collect(),
            clock: Some(clock_line.lane.clone()),
        },
        bits: recover_bits(probe.simd, &planes, Some(SLOTS), Some(clock.bit)).bits,
    };
    let clock_swapped = upright.with_clock_swapped();
    as_ds90cr485(&upright)
        .or_else(|| as_ds90cr485(&clock_swapped))
        .or_else(|| as_channel_link(upright, clock_swapped))
}

fn as_ds90cr485(bundle: &Bundle) -> Option<Found> {
    if bundle.data_lanes() < 4 {
        return None;
    }
    let unbalanced = bundle.ds90cr485("off", "low-first");
    let balanced = bundle.ds90cr485("on", "low-first");
    let framed = Framed::new(bundle.simd, &balanced, bundle.bits.clone());
    if framed.frames < LEAST_FRAMES {
        if framed.trial.lasted(Kind::Deskew) < LEAST_DESKEW_FRAMES {
            return None;
        }
        let found = Found::new(unbalanced, bundle.proposal.clone(), Confidence::Guess);
        return Some(found.or_else(&["balance=on"]));
    }
    let keeps_rule = |&lane: &usize| framed.best_shift(lane).is_some() || framed.is_swapped(lane);
    if framed.data_lanes().filter(keeps_rule).count() * 2 >= bundle.data_lanes() {
        Some(as_balanced(bundle, &framed, balanced))
    } else {
        as_unbalanced(bundle, unbalanced)
    }
}

fn as_balanced(bundle: &Bundle, framed: &Framed, low_first: Link) -> Found {
    let mut proposal = bundle.proposal.clone();
    for (number, lane) in proposal.data.iter_mut().enumerate() {
        lane.inverted ^= framed.is_swapped(number);
    }
    let confidence = if framed.frames >= SURE_BALANCED_FRAMES {
        Confidence::Sure
    } else {
        Confidence::Likely
    };
    // The rule holds in either order of bits, and only a test pattern tells them apart.
    for link in [low_first.clone(), bundle.ds90cr485("on", "high-first")] {
        let words = bundle.trial(&link).findings.words;
        if Inspector::of_words(bundle.simd, &link, &words)
            .pattern
            .is_some()
        {
            return Found::new(link, proposal, confidence);
        }
    }
    Found::new(low_first, proposal, confidence).or_else(&["bit-order=high-first"])
}

fn as_unbalanced(bundle: &Bundle, link: Link) -> Option<Found> {
    let trial = bundle.trial(&link);
    let run = trial.longest_run();
    // Blanking on a display leaves the same slots still, so only frames with news are evidence.
    let pairs = trial.words().zip(trial.words().skip(1));
    let changes = pairs.filter(|(before, word)| before != word).count() as u64;
    for flip in [false, true] {
        let mut high_slots = 0;
        for (lane, plane) in bundle.bits[..bundle.data_lanes()].iter().enumerate() {
            let plane = if flip { &inverted(plane) } else { plane };
            high_slots += count_unused(&link, lane, plane, run.first_sample, run.frames);
        }
        // Eight plain lanes can be little else.
        let is_telling = trial.variety() >= LEAST_VARIETY || (bundle.data_lanes() == 8 && !flip);
        if high_slots * CHANGES_PER_HIGH_SLOT <= changes && is_telling {
            let mut proposal = bundle.proposal.clone();
            for lane in &mut proposal.data {
                lane.inverted ^= flip;
            }
            return Some(Found::new(link, proposal, trial.confidence()));
        }
    }
    None
}

fn as_channel_link(upright: Bundle, clock_swapped: Bundle) -> Option<Found> {
    let lanes = upright.data_lanes();
    let names: &[&str] = match lanes {
        3 => &["channel-link-21", "fpd-link-18"],
        4 => &["channel-link-28", "vesa-24", "jeida-24", "camera-link"],
        _ => &["dual-vesa-24", "dual-jeida-24"],
    };
    let plain = built_in(names[0], &[]);
    let is_swapped =
        clock_swapped.trial(&plain).good_frames() > upright.trial(&plain).good_frames();
    let bundle = if is_swapped { clock_swapped } else { upright };
    let trial = bundle.trial(&plain);
    let words: Vec<u64> = trial.words().collect();
    if let Some(found) = by_picture(names, &words, &bundle.proposal) {
        return Some(found);
    }

    let mut found = if lanes == 8 {
        let confidence = trial.confidence().min(Confidence::Likely);
        Found::new(built_in("ds90cr485", &[]), bundle.proposal, confidence)
    } else if trial.good_frames() >= LEAST_FRAMES {
        Found::new(plain, bundle.proposal, trial.confidence())
    } else {
        return None;
    };
    let de_mask = 1 << if lanes == 3 { 20 } else { 26 };
    let mut de_runs = words.chunk_by(|before, word| (before ^ word) & de_mask == 0);
    found.wants_longer_look = de_runs.any(|run| run.len() >= STILL_DE_WORDS);
    Some(found.or_else(names))
}

/// How well a picture's timing fits a link, worst first. Camera Link's DVAL is a display's DE, but
/// only a display has a pulse of sync between porches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TimingFit {
    SyncIsMissing,
    Plain,
    HasPorches,
}

struct PictureFit {
    link: Link,
    timing: TimingFit,
    roughness: f64,
}

impl PictureFit {
    fn of(name: &str, words: &[u64]) -> Option<PictureFit> {
        let link = built_in(name, &[]);
        let map = link.video.as_ref()?;
        let mut watcher = VideoWatcher::new(map, true);
        watcher.take(words);
        let video = watcher
            .finish()
            .filter(|video| video.height >= LEAST_PICTURE_LINES)?;
        let timing = match video.horizontal {
            None if map.hsync.is_some() => TimingFit::SyncIsMissing,
            Some(sync) if sync.front_porch > 0 && sync.back_porch > 0 => TimingFit::HasPorches,
            _ => TimingFit::Plain,
        };
        Some(PictureFit {
            timing,
            roughness: watcher.pictures.first()?.roughness(),
            link,
        })
    }
}

/// Of the links whose timing fits best, the first that is about as smooth as any.
fn by_picture(names: &[&str], words: &[u64], proposal: &Proposal) -> Option<Found> {
    let mut fits: Vec<PictureFit> = names
        .iter()
        .filter_map(|name| PictureFit::of(name, words))
        .collect();
    let best_timing = fits.iter().map(|fit| fit.timing).max()?;
    fits.retain(|fit| fit.timing == best_timing);
    let smoothest = fits
        .iter()
        .map(|fit| fit.roughness)
        .fold(f64::MAX, f64::min);
    let chosen = fits
        .iter()
        .find(|fit| fit.roughness <= LIKE_ROUGHNESS * smoothest)?;
    let alike: Vec<&str> = fits
        .iter()
        .filter(|fit| fit.roughness <= LIKE_ROUGHNESS * chosen.roughness)
        .map(|fit| fit.link.name.as_str())
        .collect();
    // To Camera Link, a display's blanking looks like a flat picture.
    let is_sure = alike.len() == 1 && chosen.roughness > 0.0;
    let confidence = if is_sure {
        Confidence::Sure
    } else {
        Confidence::Likely
    };
    Some(Found::new(chosen.link.clone(), proposal.clone(), confidence).or_else(&alike))
}

/// Eight lanes at one sample a bit show their frames only by the balance rule.
fn without_clock(probe: &Probe) -> Option<Found> {
    let as_lane = |(number, line)| probe.as_stated(line, Role::Data(number));
    let lines: Vec<_> = probe
        .lines
        .get(..8)?
        .iter()
        .enumerate()
        .map(as_lane)
        .collect();
    let link = built_in("ds90cr485", &[("balance", "on")]);
    let slots = u64::from(SLOTS);
    let frames = (lines[0].plane.end() / slots)
        .checked_sub(1)?
        .min(MOST_UNCLOCKED_FRAMES);
    let keeps_rule_from = |offset: u64| {
        let mut breaches = 0;
        for (lane, line) in lines.iter().enumerate() {
            breaches += count_breaches(probe.simd, &link, lane, &line.plane, offset, frames);
        }
        breaches * UNCLOCKED_FRAMES_PER_BREACH <= frames
    };
    if frames < LEAST_UNCLOCKED_FRAMES || !(0..slots).any(keeps_rule_from) {
        return None;
    }
    let data = lines.iter().map(|line| line.lane.clone()).collect();
    let found = Found::new(link, Proposal { data, clock: None }, Confidence::Sure);
    Some(found.or_else(&["bit-order=high-first"]))
}
