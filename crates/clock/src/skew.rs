//! Each data lane's own sampling point, relative to the clock lane.
//!
//! A lane's skew is the mean lateness of its edges against the recovered clock. It is revised once
//! for each span of that clock:
//!
//! - Until there have been enough edges, all of them add to one [`Phasor`], whose angle is the
//!   skew.
//! - After that, the quick [`EdgeErrors`] watch it, and it is corrected if it drifts.
//! - Many strays mean that it has jumped. Their plain mean would wrap around, so the skew is
//!   measured anew with a phasor.

use unserdes_simd::{EdgeErrors, Plane, Segment, UI};

use crate::edges::edges_in;
use crate::fit::COHERENT;
use crate::phasor::{Phasor, unwrapping};
use crate::recovery_config::RecoveryConfig;

/// Edges needed before a skew counts as known, or is corrected.
const ENOUGH_EDGES: u32 = 32;
/// Skews move in steps of this much, so that threads that began apart agree on them.
const RESOLUTION: f64 = 1.0 / 64.0;
/// A known skew is left alone while its edges are off by less than this, in bits.
const TOLERANCE: f64 = 0.07;
/// How far a skew may drift, in bits. Over a half, so that one near the half need not wrap around.
const MOST_SKEW: f64 = 0.7;
/// With fewer edges than this for each stray, the skew has jumped.
const FEWEST_EDGES_PER_STRAY: u32 = 8;
/// Edges needed to measure it anew.
const EDGES_AFTER_A_JUMP: u32 = 8;
/// A span with this many edges, that are this much more coherent alone, overrules those before it.
const EDGES_TO_OVERRULE: u32 = 4;
const CLEARER_COHERENCE: f64 = 0.15;
/// How far off a short measurement may be, in samples.
const UNCERTAINTY_SAMPLES: f64 = 0.7;

/// Part of the recovered clock, which ends at sample `end`.
#[derive(Clone, Copy)]
pub(crate) struct ClockSpan<'a> {
    pub segments: &'a [Segment],
    pub end: u64,
}

impl<'a> ClockSpan<'a> {
    /// Cut into parts of up to this many segments.
    pub fn parts(self, segments: usize) -> impl Iterator<Item = ClockSpan<'a>> {
        let later = self.segments.iter().step_by(segments).skip(1);
        let ends = later.map(|next| next.sample).chain([self.end]);
        let parts = self.segments.chunks(segments).zip(ends);
        parts.map(|(segments, end)| ClockSpan { segments, end })
    }

    /// The phase of each edge of a lane, and whether it rises.
    pub fn edges(self, lane: &Plane) -> impl Iterator<Item = (u64, bool)> {
        let ends = self.segments.iter().skip(1).map(|next| next.sample);
        let segments = self.segments.iter().zip(ends.chain([self.end]));
        segments.flat_map(move |(segment, end)| {
            edges_in(lane, segment.sample..end).map(|edge| (segment.phase_at(edge), lane.bit(edge)))
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Skew {
    /// How late the lane is, in bits.
    late: f64,
    /// The edges seen until there are enough.
    seen: Phasor,
    /// Edges show a skew only to within whole bits, and it is usually taken to be the least. If this
    /// is set, it is the nearest to this.
    expected: Option<f64>,
}

/// Lanes whose edges may lie halfway between the reference lane's, as data's and a bit clock's do.
/// That is as much early as late, so they are all taken the same way.
#[derive(Clone, Debug, Default)]
pub struct Midway {
    /// Their planes.
    pub lanes: std::ops::Range<usize>,
    /// How late they are taken to be, to within half a bit, until one has been measured.
    pub late_bits: f64,
}

impl Midway {
    /// A bit clock's edges lie in the middle of the bits, or in a simulation perhaps on their edges.
    /// Halfway between the two is as far as can be from where either could be taken for a bit off.
    const LATE_BITS: f64 = 0.25;

    /// The first `lanes` are data, and the reference is their bit clock.
    pub fn of_data(lanes: usize) -> Midway {
        Midway {
            lanes: 0..lanes,
            late_bits: Midway::LATE_BITS,
        }
    }

    /// This `lane` is a bit clock, and the reference is a frame clock. It is taken as early, so that
    /// it never holds back the last word.
    pub fn of_bit_clock(lane: usize) -> Midway {
        Midway {
            lanes: lane..lane + 1,
            late_bits: -Midway::LATE_BITS,
        }
    }

    pub(crate) fn skew_of(&self, lane: usize) -> Skew {
        Skew {
            expected: self.lanes.contains(&lane).then_some(self.late_bits),
            ..Skew::default()
        }
    }
}

/// Has the lanes that are [`Midway`] and have had no edge expect the skew of one that has.
pub(crate) fn share_expectation(skews: &mut [Skew]) {
    let mut midway = skews.iter().filter(|skew| skew.expected.is_some());
    let Some(late) = midway.find_map(|skew| skew.measured()) else {
        return;
    };
    for skew in skews.iter_mut().filter(|skew| skew.measured().is_none()) {
        skew.expected = skew.expected.and(Some(late));
    }
}

impl Skew {
    /// How late the lane is, in bits, once it has had an edge.
    pub fn measured(self) -> Option<f64> {
        (self.seen.count > 0).then_some(self.late)
    }

    /// What to add to the clock's phase to get the lane's.
    pub fn offset(self) -> u64 {
        (-self.late * UI as f64) as i64 as u64
    }

    pub fn is_known(self) -> bool {
        self.seen.count >= ENOUGH_EDGES
    }

    /// Whether the first measurement of this lane could be a whole bit out. Near a whole number of
    /// samples a bit, a short span measures skew only to the nearest sample, and half a bit late
    /// reads as early.
    pub fn needs_longer_look(
        self,
        config: &RecoveryConfig,
        plane: &Plane,
        span: ClockSpan,
    ) -> bool {
        if self.is_known() {
            return false;
        }
        let phasor = with_edges(self.seen, plane, span);
        phasor.count > self.seen.count
            && phasor.lateness().abs() > 0.5 - UNCERTAINTY_SAMPLES / config.samples_per_bit
    }

    /// Takes in the lane's edges over a span.
    pub fn update(&mut self, config: &RecoveryConfig, plane: &Plane, span: ClockSpan) {
        if self.is_known() {
            self.follow_drift(config, plane, span);
            return;
        }
        // The first few edges may have been noise, which later ones must be able to overrule.
        let [all, latest] = [self.seen, Phasor::default()].map(|own| with_edges(own, plane, span));
        let overrules = latest.count >= EDGES_TO_OVERRULE
            && latest.coherence() > all.coherence() + CLEARER_COHERENCE;
        let phasor = if overrules { latest } else { all };
        if phasor.coherence() >= COHERENT {
            self.seen = phasor;
            // A small skew that few edges show may be only their rounding, so half is believed.
            let late = skew_of(config, phasor);
            let is_small = late.abs() < UNCERTAINTY_SAMPLES / config.samples_per_bit;
            self.set(if is_small && !self.is_known() {
                late / 2.0
            } else {
                late
            });
        }
    }

    fn follow_drift(&mut self, config: &RecoveryConfig, plane: &Plane, span: ClockSpan) {
        let offset = self.offset();
        let measure = |segments| config.edge_errors(plane, segments, span.end, offset);

        // A skew that has moved shows at the span's end, so a lane that is well centred in the last
        // quarter needs no more.
        let last = measure(&span.segments[span.segments.len() * 3 / 4..]);
        if last.strays == 0
            && last.edges >= ENOUGH_EDGES
            && mean_lateness(last).abs() <= TOLERANCE / 2.0
        {
            return;
        }

        let errors = measure(span.segments);
        if errors.strays * FEWEST_EDGES_PER_STRAY > errors.edges {
            let phasor = with_edges(Phasor::default(), plane, span);
            if phasor.count >= EDGES_AFTER_A_JUMP && phasor.coherence() >= COHERENT {
                self.set(skew_of(config, phasor));
            }
        } else if errors.edges >= ENOUGH_EDGES && mean_lateness(errors).abs() > TOLERANCE {
            let middle = self.expected.unwrap_or(0.0);
            let drifted = self.late + mean_lateness(errors);
            self.late = rounded(drifted.clamp(middle - MOST_SKEW, middle + MOST_SKEW));
        }
    }

    fn set(&mut self, late: f64) {
        let whole_bits = self.expected.map_or(0.0, |own| (own - late).round());
        self.late = rounded(late + whole_bits);
    }
}

fn rounded(late: f64) -> f64 {
    (late / RESOLUTION).round() * RESOLUTION
}

fn skew_of(config: &RecoveryConfig, phasor: Phasor) -> f64 {
    let late = phasor.lateness();
    late + unwrapping(late, phasor.duty_error(), config.samples_per_bit)
}

/// In bits; [`EdgeErrors::lateness`] counts 32nds.
fn mean_lateness(errors: EdgeErrors) -> f64 {
    errors.lateness() as f64 / 32.0 / f64::from(errors.edges)
}

/// `phasor` with the edges of `plane` over `span` added.
fn with_edges(mut phasor: Phasor, plane: &Plane, span: ClockSpan) -> Phasor {
    for (phase, rises) in span.edges(plane) {
        phasor.add(phase, rises);
    }
    phasor
}

#[cfg(test)]
mod tests {
    use unserdes_simd::Simd;

    use super::*;
    use crate::fit::step_for;
    use crate::testing::{random_bits, sampled_late};

    const SAMPLES_PER_BIT: f64 = 10.3;

    /// Shows `skew` a lane that is `late` against an exact clock, and returns what it measures.
    fn after_lane(skew: &mut Skew, late: f64) -> f64 {
        let config = RecoveryConfig::new(
            Simd::best(),
            crate::units::BitTiming::even(SAMPLES_PER_BIT),
            0,
        );
        let plane = sampled_late(&random_bits(1, 700), SAMPLES_PER_BIT, late);
        let clock = Segment {
            sample: 0,
            phase: UI / 2,
            step: step_for(SAMPLES_PER_BIT),
        };
        let span = ClockSpan {
            segments: &[clock.moved_to(64)],
            end: 6400,
        };
        skew.update(&config, &plane, span);
        skew.measured().unwrap()
    }

    #[test]
    fn a_skew_ignores_a_small_change_and_follows_a_drift_and_a_jump() {
        let mut skew = Skew::default();
        assert_eq!(skew.measured(), None);
        let first = after_lane(&mut skew, 0.2);
        assert!((first - 0.2).abs() < 0.02);
        assert_eq!(after_lane(&mut skew, 0.24), first);
        assert!((after_lane(&mut skew, 0.35) - 0.35).abs() < 0.02);
        assert!((after_lane(&mut skew, -0.15) + 0.15).abs() < 0.02);
    }

    #[test]
    fn a_drift_past_half_a_bit_does_not_wrap_around() {
        let mut skew = Skew::default();
        after_lane(&mut skew, 0.4);
        assert!((after_lane(&mut skew, 0.6) - 0.6).abs() < 0.02);
    }
}
