//! Every reading of a piece of one line that fits, with the evidence for each.
//!
//! Rates are measured at a few places: one with no frame to go by, and one for each chip's frame,
//! since plain data such as SYNC shows no rate by itself. Each rate gives candidates. Decoding at a
//! wrong rate is slow, so what can no longer win is not tried.

use unserdes_clock::{PlaneSamples, edges_in, rate_at};
use unserdes_link::Setup;
use unserdes_simd::Plane;

use super::candidate::{Candidate, LIKELY_SUPPORT, SURE_LEAD, SURE_SUPPORT};
use super::probe::Probe;
use super::start_stop::{self, FrameShape};
use super::{bit_grid, coded};
use crate::plan::trial::{inverted, recover_bits};

/// Rates are measured at the start, at each quarter, and this many edges from the end.
const LAST_EDGES: usize = 250;
/// So many pieces are weighed whatever they hold. The rest are screened first, which bounds the time
/// on a busy capture of some other bus.
const FIRST_PIECES: usize = 3;
/// In a short part, a width that no chip has needs this much support.
const PROMISING_SUPPORT: f64 = 2.0 * LIKELY_SUPPORT;
/// Rates within this share are one.
pub(super) const SAME_RATE: f64 = 0.012;
/// Frames this many times as long as others are not the same frames.
const LONGER_FRAMES: f64 = 1.3;
/// A line may be at one sample a bit if one run in this many is a single sample.
const RUNS_PER_SINGLE_SAMPLE: usize = 16;
/// A serializer's line has a pulse of up to this many seconds in at least one run of so many.
const LONGEST_SHORT_PULSE_S: f64 = 30e-9;
const RUNS_PER_SHORT_PULSE: usize = 16;

/// With this much support for one reading, no other is tried.
const SETTLING_SUPPORT: f64 = 4.0 * SURE_SUPPORT;
/// A reading explains a piece if its words fill this share of it.
const WHOLE_SHARE: f64 = 0.9;

/// A word clock may be this share beyond a chip's range, and still in it.
const RANGE_TOLERANCE: f64 = 0.01;
/// What a word clock outside a chip's range costs it, in bits.
const OUT_OF_RANGE_PRICE: f64 = 2.0;

/// The candidates on each piece that has been weighed. A longer look begins with the same pieces.
#[derive(Default)]
pub(super) struct Weighed {
    pieces: Vec<(Plane, Vec<Candidate>)>,
    /// How many there have been in all.
    count: usize,
}

impl Weighed {
    pub fn candidates(&mut self, probe: &Probe, piece: Plane) -> &[Candidate] {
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

/// The readings that have been tried on a piece, and those that fitted.
struct Trials<'a> {
    probe: &'a Probe,
    plane: &'a Plane,
    rates: Vec<PlaneSamples>,
    shapes: Vec<(FrameShape, PlaneSamples)>,
    /// Shapes that are no chip's, which wait since a chip may yet make them needless.
    other_widths: Vec<(FrameShape, PlaneSamples)>,
    candidates: Vec<Candidate>,
}

fn is_same_rate(one: PlaneSamples, other: PlaneSamples) -> bool {
    (one.0 / other.0 - 1.0).abs() < SAME_RATE
}

/// Whether some chip or code fits a short part from the middle of a piece, or from either end, well
/// enough to make the whole of it worth weighing. A link that dies may be only at the start.
fn is_promising(probe: &Probe, piece: &Plane) -> bool {
    let edges: Vec<u64> = edges_in(piece, 0..piece.end()).collect();
    if edges.len() <= LAST_EDGES {
        return true;
    }
    let middle = (edges.len() - LAST_EDGES) / 2;
    let fits = |own: &Candidate| {
        let is_telling = !own.is_general || own.support >= PROMISING_SUPPORT;
        own.fits_pulses() && !own.trouble.is_chronic() && is_telling
    };
    let has_chip = |first: usize| {
        let part = piece.part(edges[first]..edges[first + LAST_EDGES - 1]);
        candidates(probe, &part).iter().any(fits)
    };
    let places = [middle, edges.len() - LAST_EDGES, 0];
    places.into_iter().any(has_chip) || has_code(probe, piece, edges[middle])
}

/// A line code needs more frames to lock to than a short part has, so it is tried on the whole piece,
/// at the one rate that shows from sample `from`.
fn has_code(probe: &Probe, piece: &Plane, from: u64) -> bool {
    let bit = (probe.stated_bit).or_else(|| rate_at(piece, from, None));
    bit.is_some_and(|bit| {
        let bits = &recover_bits(probe.simd, &[piece], None, Some(bit)).bits[0];
        !coded::weigh(probe.simd, bits, bit).is_empty()
    })
}

fn candidates(probe: &Probe, plane: &Plane) -> Vec<Candidate> {
    let mut trials = Trials {
        probe,
        plane,
        rates: Vec::new(),
        shapes: Vec::new(),
        other_widths: Vec::new(),
        candidates: Vec::new(),
    };
    if let Some(bit) = probe.stated_bit {
        trials.try_rate(bit);
        trials.try_other_widths();
        for shape in start_stop::chip_shapes() {
            trials.try_shape(shape, bit);
        }
        return trials.candidates;
    }

    let edges: Vec<u64> = edges_in(plane, 0..plane.end()).collect();
    let single_samples = edges.windows(2).filter(|pair| pair[1] - pair[0] == 1);
    if single_samples.count() * RUNS_PER_SINGLE_SAMPLE > edges.len() {
        trials.try_rate(PlaneSamples::ONE);
        trials.try_other_widths();
    }
    let upside_down = inverted(plane);
    // Plain data on a slow line is at best a guess, and busy data shows its rate with no frame to go by.
    let chip_shapes = if is_slow(probe, &edges) {
        Vec::new()
    } else {
        start_stop::chip_shapes()
    };
    for from in places_to_measure(&edges) {
        if let Some(bit) = rate_at(plane, from, None).filter(|&bit| bit != PlaneSamples::ONE) {
            trials.try_rate(bit);
        }
        if trials.is_settled() {
            break;
        }
        for &shape in &chip_shapes {
            let plane = if shape.inverted { &upside_down } else { plane };
            if let Some(bit) = rate_at(plane, from, Some(shape.frame_bits)) {
                trials.try_shape(shape, bit);
            }
            if trials.is_settled() {
                return trials.candidates;
            }
        }
        trials.try_other_widths();
        if trials.is_settled() || trials.is_explained() {
            break;
        }
    }
    trials.follow_rates();
    trials.candidates
}

/// Whether hardly any pulse is as short as some are in every frame of a serializer.
fn is_slow(probe: &Probe, edges: &[u64]) -> bool {
    probe.sample_rate.is_some_and(|rate| {
        let is_short = |pair: &&[u64]| (pair[1] - pair[0]) as f64 <= LONGEST_SHORT_PULSE_S * rate;
        edges.windows(2).filter(is_short).count() * RUNS_PER_SHORT_PULSE < edges.len()
    })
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
            own.is_proven()
                && own.is_flawless()
                && own.is_rate_shown()
                && !own.trouble.is_chronic()
                && own.support >= SETTLING_SUPPORT
        })
    }

    /// Whether a reading gives words all along, so that other places would show the same rates.
    fn is_explained(&self) -> bool {
        self.candidates.iter().any(|own| self.explains(own))
    }

    fn explains(&self, own: &Candidate) -> bool {
        own.trouble.losses == 0
            && !own.is_general
            && !own.inverted
            && own.trouble.frames as f64 * own.word_period() > WHOLE_SHARE * self.plane.end() as f64
    }

    /// Tries the codes, and the chips' frames that the bits at this rate show.
    fn try_rate(&mut self, bit: PlaneSamples) {
        if self.rates.iter().any(|&tried| is_same_rate(tried, bit)) {
            return;
        }
        self.rates.push(bit);
        let simd = self.probe.simd;
        let bits = &recover_bits(simd, &[self.plane], None, Some(bit)).bits[0];
        let shapes = start_stop::shapes_in(bits);
        self.candidates.extend(coded::weigh(simd, bits, bit));
        let chip_shapes = start_stop::chip_shapes();
        for shape in shapes {
            if chip_shapes.contains(&shape) {
                self.try_shape(shape, bit);
            } else {
                self.other_widths.push((shape, bit));
            }
        }
    }

    fn try_other_widths(&mut self) {
        for (shape, bit) in std::mem::take(&mut self.other_widths) {
            self.try_shape(shape, bit);
        }
    }

    fn try_shape(&mut self, shape: FrameShape, bit: PlaneSamples) {
        let mut tried = self.shapes.iter();
        if tried.any(|&(own, rate)| own == shape && is_same_rate(rate, bit)) {
            return;
        }
        self.shapes.push((shape, bit));
        if !self.is_outdone(shape, bit) {
            self.candidates.extend(self.weigh(shape, bit, false));
        }
    }

    /// Whether a chip explains the line with varied words, and this reading has longer frames or
    /// bits that the pulses do not fit. Decoding at a wrong rate is slow, so it is then spared.
    fn is_outdone(&self, shape: FrameShape, bit: PlaneSamples) -> bool {
        let is_strong = |own: &&Candidate| {
            self.explains(own) && own.trouble.is_none() && own.support >= SURE_SUPPORT
        };
        self.candidates.iter().find(is_strong).is_some_and(|best| {
            let periods = bit.0 * f64::from(shape.frame_bits) / best.word_period();
            let grid =
                |bit: PlaneSamples| bit_grid::evidence(self.plane, 0..self.plane.end(), bit.0);
            periods > LONGER_FRAMES || grid(bit) + SURE_LEAD < grid(best.bit)
        })
    }

    fn weigh(
        &self,
        shape: FrameShape,
        bit: PlaneSamples,
        may_change_rate: bool,
    ) -> Option<Candidate> {
        let setup = Setup {
            samples_per_bit: Some(bit),
            may_change_rate,
            ..Setup::default()
        };
        let mut candidate = start_stop::weigh(self.probe.simd, self.plane, shape, &setup)?;
        if !is_in_range(self.probe, &candidate) {
            candidate.preference -= OUT_OF_RANGE_PRICE;
        }
        Some(candidate)
    }

    /// Weighs again each chip whose clean fit leaves a gap, which may be the same link at another
    /// rate. The search for that is slow, so it is done only if nothing else explains the line.
    fn follow_rates(&mut self) {
        if self.is_settled() || self.is_explained() {
            return;
        }
        for index in 0..self.candidates.len() {
            let own = &self.candidates[index];
            let trouble = own.trouble;
            let is_clean = trouble.losses <= 1 && trouble.bad_frames <= 2 && own.fits_pulses();
            let shape = FrameShape {
                frame_bits: own.link.frame_bits(),
                inverted: own.inverted,
            };
            if is_clean
                && trouble.unexplained > trouble.frames
                && own.support >= LIKELY_SUPPORT
                && !own.is_general
                && let Some(followed) = self.weigh(shape, own.bit, true)
            {
                self.candidates[index] = followed;
            }
        }
    }
}

/// How many times too slow or too fast its word clock is for its datasheet; 1 if that is not known.
pub(super) fn beyond_range(probe: &Probe, candidate: &Candidate) -> f64 {
    let (Some(range), Some(rate)) = (&candidate.link.word_clock_hz, probe.sample_rate) else {
        return 1.0;
    };
    let word_clock = rate / candidate.bit.0 / f64::from(candidate.link.frame_bits());
    (range.start() / word_clock)
        .max(word_clock / range.end())
        .max(1.0)
}

pub(super) fn is_in_range(probe: &Probe, candidate: &Candidate) -> bool {
    beyond_range(probe, candidate) <= 1.0 + RANGE_TOLERANCE
}
