//! Each data lane's own sampling point, relative to the clock lane.

use unserdes_simd::{EdgeErrors, Plane, Segment, UI};

use crate::fit::{self, COHERENT, Phasor};
use crate::tracker::Timing;

/// Edges needed before a skew counts as known.
const ENOUGH_EDGES: u32 = 32;
/// Skews move in steps of this much, so that threads that began apart agree on them.
const RESOLUTION: f64 = 1.0 / 64.0;
/// A known skew is left alone while its edges are off by less than this, in bits.
const TOLERANCE: f64 = 0.07;

/// A stretch of the clock, which ends at sample `end`.
#[derive(Clone, Copy)]
pub(crate) struct Stretch<'a> {
    pub segments: &'a [Segment],
    pub end: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Skew {
    /// How late the lane is, in bits.
    late: f64,
    /// The edges seen until there are enough.
    seen: Phasor,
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

    /// Whether the first measurement of this lane could be a whole bit out. Near a whole number of samples
    /// a bit, a short stretch measures skew only to the nearest sample, and half a bit late reads as early.
    pub fn needs_longer_look(self, timing: &Timing, plane: &Plane, stretch: Stretch) -> bool {
        if self.seen.count >= ENOUGH_EDGES {
            return false;
        }
        let phasor = with_edges(self.seen, plane, stretch);
        phasor.count > self.seen.count
            && phasor.lateness().abs() > 0.5 - 0.7 / timing.samples_per_bit
    }

    /// Takes in the lane's edges over a stretch.
    pub fn update(&mut self, timing: &Timing, plane: &Plane, stretch: Stretch) {
        let measure = |segments| {
            timing.simd.edge_errors(
                plane,
                &timing.lock.tables,
                segments,
                stretch.end,
                self.offset(),
            )
        };
        let mean = |errors: EdgeErrors| errors.lateness() as f64 / 32.0 / f64::from(errors.edges);
        if self.seen.count >= ENOUGH_EDGES {
            // A skew that has moved shows at the stretch's end, so a lane that is well centred there needs no more.
            let last = measure(&stretch.segments[stretch.segments.len() * 3 / 4..]);
            if last.strays == 0 && last.edges >= ENOUGH_EDGES && mean(last).abs() <= TOLERANCE / 2.0
            {
                return;
            }
        }
        let errors = measure(stretch.segments);
        if self.seen.count < ENOUGH_EDGES {
            let phasor = with_edges(self.seen, plane, stretch);
            if phasor.coherence() >= COHERENT {
                self.seen = phasor;
                self.set(phasor.lateness());
            }
        } else if errors.strays * 8 > errors.edges {
            let phasor = with_edges(Phasor::default(), plane, stretch);
            if phasor.count >= 8 && phasor.coherence() >= COHERENT {
                self.set(phasor.lateness());
            }
        } else if errors.edges >= ENOUGH_EDGES && mean(errors).abs() > TOLERANCE {
            self.set((self.late + mean(errors)).clamp(-0.7, 0.7));
        }
    }

    fn set(&mut self, late: f64) {
        self.late = (late / RESOLUTION).round() * RESOLUTION;
    }
}

fn with_edges(mut phasor: Phasor, plane: &Plane, stretch: Stretch) -> Phasor {
    for (index, segment) in stretch.segments.iter().enumerate() {
        let end = stretch
            .segments
            .get(index + 1)
            .map_or(stretch.end, |next| next.sample);
        phasor.add(fit::edges(plane, segment.sample..end).map(|edge| segment.phase_at(edge)));
    }
    phasor
}
