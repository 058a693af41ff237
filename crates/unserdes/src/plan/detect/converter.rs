//! The evidence that some lines are a serial converter's.
//!
//! Its two clocks are plain square waves, one a whole number of times slower than the other. Other
//! buses have those too, but not data that changes on both edges of the faster. Without that clock,
//! only words that make sense will do.

use unserdes_clock::PlaneSamples;
use unserdes_link::{Link, Role};
use unserdes_report::{Confidence, Diagnosis, Fix};

use super::doubt::SLOW_BIT_RATE;
use super::found::Found;
use super::line::{Line, Named};
use super::proof::Proof;
use super::wires::{Ticking, Wires, fastest, planes_of};
use crate::plan::beat::{Beat, bits_by_edges};
use crate::plan::converter::{Fitted, LOOK_FRAMES, fit};
use crate::plan::wiring::Proposal;
use crate::template::Template;

/// The bits in a period of a frame clock: from half of an 8-bit word to two of 16 bits.
const PERIOD_BITS: std::ops::RangeInclusive<u32> = 4..=32;
const FRAME_NAMES: [&str; 5] = ["fc", "fr", "adclk", "fs", "word"];
const BIT_CLOCK_NAMES: [&str; 5] = ["dc", "lclk", "bclk", "bit", "ck"];
/// A frame clock's highs may be off by this share of its period, besides half a slot.
const DUTY_SLACK: f64 = 0.04;
/// Without a bit clock, the words must be this far from noise.
const TELLING_SENSE: f64 = 0.25;

struct Clocks<'a> {
    bit: Option<Ticking<'a>>,
    frame: Option<Ticking<'a>>,
    /// In a period of the frame clock, or else in a word.
    bits: u32,
}

impl Clocks<'_> {
    fn indices(&self) -> Vec<usize> {
        self.bit
            .iter()
            .chain(&self.frame)
            .map(|own| own.index)
            .collect()
    }
}

/// `is_named` if the user has said that this is the link.
pub(super) fn search(wires: Wires, template: &Template, is_named: bool) -> Option<Found> {
    let clocks = find_clocks(wires, template, is_named)?;
    let lanes = data_lines(wires, &clocks);
    let roles = [(Role::Clock, clocks.bit), (Role::Frame, clocks.frame)].into_iter();
    let others: Vec<(Role, &Line)> = roles
        .filter_map(|(role, own)| Some((role, own?.line)))
        .collect();
    let lines = wires.as_stated(&lanes, &others);
    let as_captured = |link: Link| match (clocks.bit, clocks.frame) {
        (_, None) => link.without_frame(),
        (None, Some(_)) => link.without_clock().unwrap_or(link),
        _ => link,
    };
    let probe = wires.probe;
    let is_in_buses = !lines.first()?.is_one_wire();
    let bit = probe
        .stated_bit
        .or(is_in_buses.then_some(PlaneSamples::ONE));
    let lane_of = |role: Role| {
        Some(
            lines[lanes.len() + others.iter().position(|own| own.0 == role)?]
                .lane
                .clone(),
        )
    };
    let mut proposal = Proposal {
        data: lines[..lanes.len()]
            .iter()
            .map(|line| line.lane.clone())
            .collect(),
        clock: lane_of(Role::Clock),
        frame: lane_of(Role::Frame),
        ..Proposal::default()
    };
    // Where the user has said how wide a word is, the rest is theirs too, and is only checked.
    let is_open = !is_named || !template.states("bits");
    let fitted = is_open.then(|| {
        fit(
            probe.simd,
            template,
            (lanes.len(), clocks.bits),
            as_captured,
            &planes_of(&lines),
            bit,
        )
    });
    let Some(fitted) = fitted.flatten() else {
        let link = template.on_lanes(lanes.len(), &[]).filter(|_| is_named)?;
        return Some(Found::new(link, proposal, Confidence::Sure));
    };
    if is_named {
        return Some(Found::new(fitted.link, proposal, Confidence::Sure));
    }

    let confidence = confidence_in(&fitted, &clocks, probe.sample_rate)?;
    let (data, slips, mut fixes) = fitted.rewired(&proposal.data);
    (proposal.data, proposal.slips) = (data, slips);
    // Swapped pairs are told of as on any link.
    fixes.retain(|fix| !matches!(fix, Fix::Inverted(_)));
    let mut found = Found::new(fitted.link, proposal, confidence);
    found
        .notes
        .extend((!fixes.is_empty()).then_some(Diagnosis::Rewired(fixes)));
    found.proof = Proof::of(true, confidence == Confidence::Sure);
    // More words may show a ramp's higher bits move.
    found.wants_longer_look = fitted.survey.is_some_and(|own| own.frames < LOOK_FRAMES);
    Some(found)
}

fn confidence_in(fitted: &Fitted, clocks: &Clocks, sample_rate: Option<f64>) -> Option<Confidence> {
    let survey = fitted.survey.as_ref()?;
    let makes_sense = survey.has_signal && survey.sense >= TELLING_SENSE;
    let bit_rate = sample_rate
        .zip(clocks.frame)
        .map(|(rate, frame)| rate * f64::from(clocks.bits) / frame.beat.period);
    let is_slow = bit_rate.is_some_and(|rate| rate <= SLOW_BIT_RATE);
    match (clocks.bit, makes_sense) {
        (Some(_), _) if survey.has_signal && !fitted.uses_both_edges => None,
        (Some(_), true) => Some(Confidence::Sure),
        (Some(_), false) if is_slow || !(fitted.uses_both_edges || survey.is_fixed) => None,
        (Some(_), false) => Some(Confidence::Likely),
        (None, true) => (!is_slow).then_some(Confidence::Likely),
        (None, false) => None,
    }
}

/// Of lines that would do as well, as test patterns do, those that are named so or else come last.
fn find_clocks<'a>(wires: Wires<'a>, template: &Template, is_named: bool) -> Option<Clocks<'a>> {
    let mut frames = wires.clocks(Named::Frame);
    frames.sort_by_key(|own| std::cmp::Reverse((own.is_named_like(&FRAME_NAMES), own.index)));
    // Some bit of a SERDES word is sure to look like a clock, if the data is a ramp or a sine.
    let channel = |line: &Line| line.lane.signals[0].channel;
    let is_in_bus = |line: &Line| {
        let sharing = wires
            .lines
            .iter()
            .filter(|own| channel(own) == channel(line));
        line.named == Named::Not && sharing.count() > 1
    };
    let mut buses: Vec<usize> = (wires.lines.iter().filter(|own| is_in_bus(own)))
        .map(channel)
        .collect();
    buses.dedup();
    frames.retain(|own| buses.len() == 1 || !is_in_bus(own.line));
    frames.retain(|own| own.line.is_one_wire() || is_frame_bus(own));
    let mut bit_clocks = wires.clocks(Named::Clock);
    // A SERDES word has no clock, though a lane may look like one.
    bit_clocks.retain(|own| {
        own.beat.is_square(0.2) && (own.line.is_one_wire() || own.line.named == Named::Clock)
    });
    bit_clocks
        .sort_by_key(|own| std::cmp::Reverse((own.is_named_like(&BIT_CLOCK_NAMES), own.index)));
    let suits = |frame: &Ticking, bits: u32| {
        let odd_slot = 0.5 * f64::from(bits % 2) / f64::from(bits);
        PERIOD_BITS.contains(&bits) && frame.beat.is_square(DUTY_SLACK + odd_slot)
    };
    for &frame in &frames {
        for &bit in &bit_clocks {
            if let Some(bits) = frame
                .beat
                .bits_by(bit.beat)
                .filter(|&bits| suits(&frame, bits))
            {
                return Some(Clocks {
                    bit: Some(bit),
                    frame: Some(frame),
                    bits,
                });
            }
        }
    }
    let by_edges = |&frame: &Ticking<'a>| {
        let lanes: Vec<_> = wires
            .lanes(&[frame.index])
            .iter()
            .map(|line| &line.plane)
            .collect();
        let in_samples =
            Some(frame.beat.period.round() as u32).filter(|_| !frame.line.is_one_wire());
        let bits = in_samples.or_else(|| bits_by_edges(&frame.line.plane, &lanes, PERIOD_BITS));
        let stated = template
            .link(&[])
            .and_then(|link| link.edge_period())
            .filter(|_| is_named);
        let bits = bits
            .filter(|&bits| suits(&frame, bits))
            .or(stated.filter(|_| frame.beat.is_square(0.1)))?;
        Some(Clocks {
            bit: None,
            frame: Some(frame),
            bits,
        })
    };
    if let Some(clocks) = frames
        .iter()
        .filter(|own| wires.may_lack(Named::Clock) && !is_in_bus(own.line))
        .find_map(by_edges)
    {
        return Some(clocks);
    }
    // With no frame clock, only the user can say that this is a converter.
    let first = *wires.others(&[]).first()?;
    // An idle lane may tick as fast as the bit clock, but a frame clock that goes unused is slower.
    let bit = fastest(bit_clocks)
        .first()
        .copied()
        .filter(|_| wires.probe.wiring.is_frame_absent);
    let in_bus = Some(first.lane.signals.len() as u32).filter(|&width| width > 1);
    let bits = in_bus.or(bit.and(template.link(&[]).map(|link| link.frame_bits())))?;
    (is_named && wires.may_lack(Named::Frame)).then_some(Clocks {
        bit,
        frame: None,
        bits,
    })
}

/// Whether a SERDES word is the frame clock's. The high bits of a slow signal look like one for a while.
fn is_frame_bus(frame: &Ticking) -> bool {
    let Ticking { line, beat, .. } = frame;
    let periods = line.plane.end() as f64 / beat.period;
    let ticks_throughout = (line.edges as f64 / periods - 2.0).abs() < 0.01;
    line.named == Named::Frame
        || frame.is_named_like(&FRAME_NAMES)
        || (ticks_throughout && line.repeats_one_pulse())
}

/// The other clock, where the user has said to do without it and it is in its usual place.
fn unused_clock(wires: Wires, clocks: &Clocks) -> Option<usize> {
    let index = match (clocks.bit, clocks.frame) {
        (Some(bit), None) => bit.index + 1,
        (None, Some(frame)) => frame.index.checked_sub(1)?,
        _ => return None,
    };
    let line = wires.lines.get(index).filter(|line| line.is_one_wire())?;
    let own = Beat::of(&line.plane).filter(|beat| beat.is_square(0.2))?;
    let bits = match clocks.frame {
        Some(frame) => frame.beat.bits_by(own)?,
        None => own.bits_by(clocks.bit?.beat)?,
    };
    [clocks.bits, 2 * clocks.bits]
        .contains(&bits)
        .then_some(index)
}

/// A test bench may show the sample clock too.
fn data_lines<'a>(wires: Wires<'a>, clocks: &Clocks) -> Vec<&'a Line> {
    let mut taken = clocks.indices();
    let others = wires
        .clocks(Named::Not)
        .into_iter()
        .filter(|own| own.is_named_like(&["clk", "clock", "enc"]));
    taken.extend(others.map(|own| own.index));
    taken.extend(unused_clock(wires, clocks));
    let (all, moving) = (wires.others(&taken), wires.lanes(&taken));
    // A raw file's lanes come first, and any of them may be still.
    let first_clock = taken.iter().copied().min().unwrap_or(0);
    let is_raw = all.iter().all(|line| line.name.parse::<usize>().is_ok());
    let are_first = all.iter().skip(first_clock).all(|line| !line.moves());
    if is_raw && are_first && first_clock > 0 && !wires.has_named_lanes() {
        return all[..first_clock].to_vec();
    }
    // A slow signal may leave its high lane still.
    if moving.len() + 1 == all.len() && all.len().is_multiple_of(2) {
        return all;
    }
    moving
}
