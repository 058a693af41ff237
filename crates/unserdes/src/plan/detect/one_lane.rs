//! What a single line carries, and how sure that is.
//!
//! Rates are measured at a few places on the line: one with no frame to go by, and one for each
//! chip's frame, since plain data such as SYNC shows no rate by itself. Each gives candidates. The
//! best is then doubted for everything that makes other buses look like links.

use unserdes_capture::Lane;
use unserdes_clock::{LEAST_OVERSAMPLING, PlaneSamples, edges_in, rate_at};
use unserdes_link::{Framing, Role, Setup};
use unserdes_report::{Confidence, Doubt};
use unserdes_simd::Plane;

use super::candidate::Candidate;
use super::coded;
use super::found::Found;
use super::line::Line;
use super::probe::Probe;
use super::start_stop::{self, FrameShape};
use crate::plan::trial::{inverted, recover_bits};

/// Rates are measured at the start, at each quarter, and this many edges from the end.
const LAST_EDGES: usize = 250;
/// So many pieces are weighed whatever they hold. The rest are screened first, which bounds the time
/// on a busy capture of some other bus.
const FIRST_PIECES: usize = 3;
/// Rates within this share are one.
const SAME_RATE: f64 = 0.012;
/// A line may be at one sample a bit if one run in this many is a single sample.
const RUNS_PER_SINGLE_SAMPLE: usize = 16;

/// The support, in bits, for a guess, a likely link and a sure one.
const GUESS_SUPPORT: f64 = 6.5;
const LIKELY_SUPPORT: f64 = 12.0;
const SURE_SUPPORT: f64 = 64.0;
/// Less will do for a likely link with no fault, if its pulses give this many bits for its rate, and
/// it leads by this many.
const CLEAR_GRID: f64 = 5.0;
const CLEAR_LEAD: f64 = 2.2;
/// The bits by which a likely link and a sure one must lead every rival.
const LIKELY_LEAD: f64 = 3.0;
const SURE_LEAD: f64 = 12.0;

/// A word clock this many times beyond a chip's range is not that chip's, without proof; and one
/// outside it at all costs these bits.
const FAR_FROM_RANGE: f64 = 2.5;
const OUT_OF_RANGE_PRICE: f64 = 2.0;

/// The frames of a UART, and its fastest rate in bits a second.
const UART_FRAME_BITS: std::ops::RangeInclusive<u32> = 7..=13;
const FASTEST_UART: f64 = 20e6;

/// The candidates on each piece that has been weighed. A longer look begins with the same pieces.
#[derive(Default)]
pub(super) struct Weighed {
    pieces: Vec<(Plane, Vec<Candidate>)>,
    /// How many there have been in all.
    count: usize,
}

impl Weighed {
    fn candidates(&mut self, probe: &Probe, piece: Plane) -> &[Candidate] {
        let is_same = |other: &Plane| {
            other.end() == piece.end()
                && other
                    .windows(0..other.end())
                    .eq(piece.windows(0..piece.end()))
        };
        let known = self.pieces.iter().position(|(other, _)| is_same(other));
        let index = known.unwrap_or(self.pieces.len());
        if known.is_none() {
            self.count += 1;
            let is_worth_it = self.count <= FIRST_PIECES || is_promising(probe, &piece);
            let found = if is_worth_it {
                candidates(probe, &piece)
            } else {
                Vec::new()
            };
            self.pieces.push((piece, found));
        }
        &self.pieces[index].1
    }

    /// Lets go of the pieces, since the looks to come share none.
    pub fn clear(&mut self) {
        self.pieces.clear();
    }
}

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

/// The readings that have been tried on a piece, and those that fitted.
struct Trials<'a> {
    probe: &'a Probe,
    plane: &'a Plane,
    rates: Vec<PlaneSamples>,
    shapes: Vec<(FrameShape, PlaneSamples)>,
    candidates: Vec<Candidate>,
}

fn is_same_rate(one: PlaneSamples, other: PlaneSamples) -> bool {
    (one.0 / other.0 - 1.0).abs() < SAME_RATE
}

/// Whether some chip or code fits a short part from the middle of a piece, or its end, well enough to
/// make the whole of it worth weighing.
fn is_promising(probe: &Probe, piece: &Plane) -> bool {
    let edges: Vec<u64> = edges_in(piece, 0..piece.end()).collect();
    if edges.len() <= LAST_EDGES {
        return true;
    }
    let middle = (edges.len() - LAST_EDGES) / 2;
    let fits = |own: &Candidate| {
        own.fits_pulses && !own.trouble.is_chronic() && (own.is_proven || !own.is_general)
    };
    [middle, edges.len() - LAST_EDGES].into_iter().any(|first| {
        let part = piece.part(edges[first]..edges[first + LAST_EDGES - 1]);
        candidates(probe, &part).iter().any(fits)
    })
}

fn candidates(probe: &Probe, plane: &Plane) -> Vec<Candidate> {
    let mut trials = Trials {
        probe,
        plane,
        rates: Vec::new(),
        shapes: Vec::new(),
        candidates: Vec::new(),
    };
    if let Some(bit) = probe.stated_bit {
        trials.try_rate(bit);
        for shape in start_stop::chip_shapes() {
            trials.try_shape(shape, bit);
        }
        return trials.candidates;
    }

    let edges: Vec<u64> = edges_in(plane, 0..plane.end()).collect();
    let single_samples = edges.windows(2).filter(|pair| pair[1] - pair[0] == 1);
    if single_samples.count() * RUNS_PER_SINGLE_SAMPLE > edges.len() {
        trials.try_rate(PlaneSamples::ONE);
    }
    let upside_down = inverted(plane);
    for from in places_to_measure(&edges) {
        if let Some(bit) = rate_at(plane, from, None).filter(|&bit| bit != PlaneSamples::ONE) {
            trials.try_rate(bit);
        }
        if trials.is_settled() {
            break;
        }
        for shape in start_stop::chip_shapes() {
            let plane = if shape.inverted { &upside_down } else { plane };
            if let Some(bit) = rate_at(plane, from, Some(shape.frame_bits)) {
                trials.try_shape(shape, bit);
            }
        }
        if trials.is_explained() {
            break;
        }
    }
    trials.candidates
}

fn places_to_measure(edges: &[u64]) -> Vec<u64> {
    let last = edges.len().saturating_sub(LAST_EDGES);
    let mut places = vec![0, last / 2, last, last / 4, last * 3 / 4];
    if last < LAST_EDGES {
        places.truncate(if last == 0 { 1 } else { 3 });
    }
    let sample_of = |index: usize| if index == 0 { 0 } else { edges[index] };
    places.into_iter().map(sample_of).collect()
}

impl Trials<'_> {
    /// Whether a reading has so much for it that no other need be tried.
    fn is_settled(&self) -> bool {
        self.candidates.iter().any(|own| {
            own.is_proven
                && own.fits_pulses
                && !own.is_ambiguous
                && !own.trouble.is_chronic()
                && own.support >= 4.0 * SURE_SUPPORT
        })
    }

    /// Whether a reading gives words all along, so that other places would show the same rates.
    fn is_explained(&self) -> bool {
        self.candidates.iter().any(|own| {
            own.trouble.losses == 0
                && !own.is_general
                && !own.inverted
                && own.trouble.frames as f64 * own.word_period() > 0.9 * self.plane.end() as f64
        })
    }

    /// Tries the codes, and the frames that the bits at this rate show.
    fn try_rate(&mut self, bit: PlaneSamples) {
        if self.rates.iter().any(|&tried| is_same_rate(tried, bit)) {
            return;
        }
        self.rates.push(bit);
        let simd = self.probe.simd;
        let bits = &recover_bits(simd, &[self.plane], None, Some(bit)).bits[0];
        let shapes = start_stop::shapes_in(bits);
        self.candidates.extend(coded::weigh(simd, bits, bit));
        for shape in shapes {
            self.try_shape(shape, bit);
        }
    }

    fn try_shape(&mut self, shape: FrameShape, bit: PlaneSamples) {
        let mut tried = self.shapes.iter();
        if tried.any(|&(own, rate)| own == shape && is_same_rate(rate, bit)) {
            return;
        }
        self.shapes.push((shape, bit));
        let weigh = |may_change_rate| {
            let setup = Setup {
                samples_per_bit: Some(bit),
                may_change_rate,
                ..Setup::default()
            };
            start_stop::weigh(self.probe.simd, self.plane, shape, &setup)
        };
        let mut weighed = weigh(false);
        // Searching for other rates is slow, so it is done only where a clean fit leaves a gap.
        let leaves_gap = |own: &Candidate| {
            own.trouble.unexplained > own.trouble.frames
                && own.support >= LIKELY_SUPPORT
                && own.trouble.losses <= 1
                && own.trouble.bad_frames <= 2
                && own.fits_pulses
                && !own.is_general
        };
        if self.probe.stated_bit.is_none() && weighed.as_ref().is_some_and(leaves_gap) {
            weighed = weigh(true).or(weighed);
        }
        if let Some(mut candidate) = weighed {
            if !is_in_range(self.probe, &candidate) {
                candidate.preference -= OUT_OF_RANGE_PRICE;
            }
            self.candidates.push(candidate);
        }
    }
}

/// How many times too slow or too fast its word clock is for its datasheet; 1 if that is not known.
fn beyond_range(probe: &Probe, candidate: &Candidate) -> f64 {
    let (Some(range), Some(rate)) = (&candidate.link.word_clock_hz, probe.sample_rate) else {
        return 1.0;
    };
    let word_clock = rate / candidate.bit.0 / f64::from(candidate.link.frame_bits());
    (range.start() / word_clock)
        .max(word_clock / range.end())
        .max(1.0)
}

fn is_in_range(probe: &Probe, candidate: &Candidate) -> bool {
    beyond_range(probe, candidate) <= 1.01
}

fn judge(probe: &Probe, line: &Line, candidates: &[Candidate]) -> Option<Found> {
    let mut candidates = Vec::from_iter(candidates);
    candidates
        .retain(|own| own.support >= GUESS_SUPPORT && own.fits_pulses && !is_far_fetched(own));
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
        && !best.is_ambiguous
        && !best.trouble.is_riddled()
        && (best.is_proven || !best.inverted);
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
    if best.trouble.is_chronic() {
        Some(Doubt::KeepsLosingLock)
    } else if beyond_range(probe, best) > FAR_FROM_RANGE {
        Some(Doubt::FarFromClockRange)
    } else if let Some(channel) = fast_neighbour(probe, line, best) {
        Some(Doubt::FastNeighbour { channel })
    } else if is_plain_but_clear(probe, best, lead) {
        None
    } else if best.is_constant || best.is_general || lead < LIKELY_LEAD {
        Some(Doubt::PlainData)
    } else if best.support < LIKELY_SUPPORT || (best.inverted && best.support < SURE_SUPPORT) {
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
        && is_slow.unwrap_or(best.is_general)
}

/// Whether a chip's frames fit without a fault, and the pulses fit its bits better than any other's.
/// That makes even an idle link likely. A clock fits several alike, and other buses are too slow.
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
                .filter(|bit| bit.0 >= 2.0)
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
