//! What a single line carries, and how sure that is.
//!
//! The best of its readings is set against its rivals, and then doubted for everything that makes
//! other buses look like links.

use unserdes_capture::Lane;
use unserdes_clock::{LEAST_OVERSAMPLING, PlaneSamples};
use unserdes_link::{Framing, Role, Setup};
use unserdes_report::{Confidence, Doubt};

use super::candidate::{Candidate, GUESS_SUPPORT, LIKELY_SUPPORT, SURE_LEAD, SURE_SUPPORT};
use super::found::Found;
use super::line::Line;
use super::probe::Probe;
use super::readings::{SAME_RATE, Weighed, beyond_range, is_in_range};
use super::start_stop::{self, FrameShape};

/// A word clock this many times beyond a chip's range is not that chip's, without proof.
const FAR_FROM_RANGE: f64 = 2.5;

/// Less will do for a likely link with no fault, if its pulses give this many bits for its rate, and
/// it leads by this many.
const CLEAR_GRID: f64 = 5.0;
const CLEAR_LEAD: f64 = 2.2;
/// The bits by which a likely link must lead every rival.
const LIKELY_LEAD: f64 = 3.0;

/// The frames of a UART, and its fastest rate in bits a second.
const UART_FRAME_BITS: std::ops::RangeInclusive<u32> = 7..=13;
const FASTEST_UART: f64 = 20e6;

pub(super) fn search(probe: &Probe, line: &Line, weighed: &mut Weighed) -> Option<Found> {
    let mut best: Option<Found> = None;
    for piece in line.pieces() {
        let found = judge(probe, line, weighed.candidates(probe, piece));
        best = best.into_iter().chain(found).reduce(Found::better);
        if best.as_ref().is_some_and(Found::is_final) {
            break;
        }
    }
    best
}

fn judge(probe: &Probe, line: &Line, candidates: &[Candidate]) -> Option<Found> {
    let mut candidates = Vec::from_iter(candidates);
    candidates
        .retain(|own| own.support >= GUESS_SUPPORT && own.fits_pulses() && !is_far_fetched(own));
    // A stated polarity will stand, so the other only serves to name a link that then fails.
    let is_stated = probe.wiring.stated_inversion(Role::Data(0)).is_some();
    if is_stated && candidates.iter().any(|own| !own.inverted && own.is_proven) {
        candidates.retain(|own| !own.inverted);
    }
    let mut ranked: Vec<_> = candidates
        .iter()
        .map(|&own| (standing(own, &candidates), own))
        .collect();
    ranked.sort_by(|(one, _), (other, _)| other.total_cmp(one));
    let (&(best_standing, best), others) = ranked.split_first()?;
    let rival = others.iter().find(|(_, other)| {
        other.link.frame_bits() != best.link.frame_bits() || other.inverted != best.inverted
    });
    let lead = rival.map_or(f64::MAX, |(standing, _)| best_standing - standing);

    let doubt = doubt(probe, line, best, lead);
    let is_sure = best.support >= SURE_SUPPORT
        && lead >= SURE_LEAD
        && best.is_flawless()
        && best.trouble.has_few_bad_frames();
    let confidence = match doubt {
        Some(_) => Confidence::Guess,
        None if is_sure => Confidence::Sure,
        None => Confidence::Likely,
    };
    let lane = Lane {
        inverted: line.lane.inverted != best.inverted,
        ..line.lane.clone()
    };
    let mut found = Found {
        doubt,
        support: best.support + lead.min(LIKELY_LEAD),
        is_proven: best.is_proven,
        is_general: best.is_general,
        is_unproven_swap: best.inverted && !best.is_proven,
        alternatives: best.alternatives.clone(),
        wants_longer_look: best.wants_longer_look,
        ..Found::on_one_lane(best.link.clone(), lane, confidence)
    };
    if let Some((_, rival)) = rival.filter(|_| lead < SURE_LEAD) {
        found.alternatives.push(
            if rival.link.name == best.link.name && rival.inverted != best.inverted {
                "the other polarity".to_owned()
            } else {
                rival.link.name.clone()
            },
        );
    }
    Some(found)
}

/// Whether a reading is both unusual and a poor fit, which is no better than none.
fn is_far_fetched(own: &Candidate) -> bool {
    let is_unusual = own.is_general || (own.inverted && own.link.framing != Framing::Code);
    // Text, and many other files, have bits that seldom change at each multiple of eight.
    let is_in_bytes =
        own.is_general && own.bit.0 < LEAST_OVERSAMPLING && own.link.frame_bits().is_multiple_of(8);
    let is_poor = own.trouble.is_riddled() || (own.trouble.is_chronic() && !own.is_proven);
    (is_unusual && is_poor) || (is_in_bytes && own.trouble.is_chronic())
}

/// Its score among `all`. Readings that have the same frames and cut them into other bits see the
/// same data, though a wrong cut makes it look more varied. So they are given the same for that.
fn standing(candidate: &Candidate, all: &[&Candidate]) -> f64 {
    let has_same_frames = |other: &&&Candidate| {
        (other.word_period() / candidate.word_period() - 1.0).abs() < SAME_RATE
            && other.inverted == candidate.inverted
            && other.for_variety.min(candidate.for_variety) > 0.0
    };
    let alike = all.iter().filter(has_same_frames);
    let for_variety = alike
        .map(|own| own.for_variety)
        .fold(candidate.for_variety, f64::max);
    let support = candidate.support - candidate.for_variety + for_variety;
    // Support grows with the data, and a word more or less means nothing. So beyond what makes a
    // link sure, it is compared by its ratio.
    let excess = (support / SURE_SUPPORT).max(1.0);
    support.min(SURE_SUPPORT) + SURE_SUPPORT * excess.ln() + candidate.preference
}

/// Why the best reading is only a guess, if it is.
fn doubt(probe: &Probe, line: &Line, best: &Candidate, lead: f64) -> Option<Doubt> {
    if may_be_uart(probe, best) {
        return Some(Doubt::MayBeUart);
    }
    if best.is_general && best.is_ambiguous {
        return Some(Doubt::PlainData);
    }
    if best.is_proven {
        return (best.support < LIKELY_SUPPORT).then_some(Doubt::TooFewFrames);
    }
    let is_unclear_swap = best.inverted && (best.support < SURE_SUPPORT || lead < SURE_LEAD);
    if best.trouble.is_chronic() {
        Some(Doubt::KeepsLosingLock)
    } else if beyond_range(probe, best) > FAR_FROM_RANGE {
        Some(Doubt::FarFromClockRange)
    } else if let Some(channel) = fast_neighbour(probe, line, best) {
        Some(Doubt::FastNeighbour { channel })
    } else if best.is_like_clock {
        Some(Doubt::MayBeClock)
    } else if is_plain_but_clear(probe, best, lead) {
        None
    } else if best.is_constant || best.is_general || lead < LIKELY_LEAD {
        Some(Doubt::PlainData)
    } else if best.support < LIKELY_SUPPORT || is_unclear_swap {
        Some(Doubt::TooFewFrames)
    } else {
        None
    }
}

/// A UART that never pauses has a low start bit and a high stop bit, as a swapped pair does.
fn may_be_uart(probe: &Probe, best: &Candidate) -> bool {
    let is_slow = (probe.sample_rate).map(|rate| rate / best.bit.0 <= FASTEST_UART);
    best.inverted
        && best.link.framing == Framing::FixedSlots
        && UART_FRAME_BITS.contains(&best.link.frame_bits())
        && is_slow.unwrap_or(best.is_general || best.has_parity)
}

/// Whether a chip's frames fit without a fault, and the pulses fit its bits better than any other's.
/// That makes even an idle link likely, since other buses are too slow.
fn is_plain_but_clear(probe: &Probe, best: &Candidate, lead: f64) -> bool {
    let is_usual = !best.is_general && !best.inverted && is_in_range(probe, best);
    let is_clean = best.trouble.is_none() && !best.is_ambiguous;
    is_usual && is_clean && best.preference >= CLEAR_GRID && lead >= CLEAR_LEAD
}

/// Another line that moves as fast as this one's bits, and is not a second link of the same kind.
/// A link with an embedded clock needs none, but an ADC or a sensor has a bit clock and more lanes.
fn fast_neighbour(probe: &Probe, line: &Line, best: &Candidate) -> Option<String> {
    let others = probe.lines.iter().filter(|other| {
        other.is_one_wire() && line.is_one_wire() && other.lane.signals != line.lane.signals
    });
    let is_twin = |other: &Line| {
        let piece = &other.pieces()[0];
        let setup = Setup {
            samples_per_bit: Some(best.bit)
                .filter(|bit| bit.0 >= LEAST_OVERSAMPLING)
                .or(Some(PlaneSamples::ONE)),
            ..Setup::default()
        };
        let shape = FrameShape {
            frame_bits: best.link.frame_bits(),
            inverted: best.inverted,
        };
        start_stop::weigh(probe.simd, piece, shape, &setup)
            .is_some_and(|twin| !twin.is_constant && !twin.trouble.is_chronic())
    };
    let mut fast = others.filter(|other| other.has_pulses_of(best.bit));
    fast.find(|other| !is_twin(other))
        .map(|other| other.name.clone())
}
