//! Putting stray edges on the right side of a bit.
//!
//! With few samples a bit, rounding to a sample moves an edge by up to a fifth of a bit. A poor duty
//! cycle and the clock's own error can then carry it past the centre, where the bit is sampled, and
//! nothing would show that the word is wrong. But over a few strides, rises and falls each keep
//! close to their own mean. So a stray is given to the bit boundary that is nearest once that mean
//! is taken off. A lane with few edges goes by the means of all the lanes.

use unserdes_simd::{Plane, Segment, UI};

use crate::fit::{COHERENT, lateness};
use crate::phasor::Phasor;
use crate::recovery_config::RecoveryConfig;
use crate::skew::ClockSpan;
use crate::units::{AMPLE_SAMPLES, position};

/// The segments of the clock over which a mean is taken.
const MEAN_SEGMENTS: usize = 3;
/// An edge later or earlier than this, in bits, may be on the wrong side.
const STRAY_LATENESS: f64 = 0.3;
/// Fewer edges than this give no means to go by.
const LEAST_EDGES: u32 = 12;

/// The level of one bit, as the edge beside it shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Repair {
    /// The phase at the bit's centre.
    pub centre: u64,
    level: bool,
}

impl Repair {
    pub fn apply(self, bits: &mut Plane) {
        let at = position(self.centre.wrapping_sub(UI), bits.end());
        if (bits.start()..bits.end()).contains(&at) && bits.bit(at) != self.level {
            bits.words_from_mut(at)[0] ^= 1 << (at % 64);
        }
    }
}

/// An edge's phase, and whether it rises.
type Edge = (u64, bool);

/// For data lanes that are picked over `span`, each with its offset added to the clock's phase.
/// Each repair comes with the index of its lane.
pub(crate) fn of_data_lanes(
    config: &RecoveryConfig,
    lanes: &[Plane],
    offsets: &[u64],
    span: ClockSpan,
) -> Vec<(usize, Repair)> {
    let has_strays = |(lane, &offset): (&Plane, &u64)| {
        config
            .edge_errors(lane, span.segments, span.end, offset)
            .strays
            > 0
    };
    let mut repairs = Vec::new();
    if config.samples_per_bit >= AMPLE_SAMPLES || !lanes.iter().zip(offsets).any(has_strays) {
        return repairs;
    }
    let end_phase = span.segments[span.segments.len() - 1].phase_at(span.end);
    for part in span.parts(MEAN_SEGMENTS) {
        let edges_of = |(lane, &offset): (&Plane, &u64)| -> Vec<Edge> {
            let shifted = |(phase, rises): Edge| (phase.wrapping_add(offset), rises);
            part.edges(lane).map(shifted).collect()
        };
        let edges: Vec<Vec<Edge>> = lanes.iter().zip(offsets).map(edges_of).collect();
        let of_all = means(edges.iter().flatten());
        for (lane, edges) in edges.iter().enumerate() {
            if let Some(means) = means(edges.iter()).or(of_all) {
                let own = repairs_before(end_phase.wrapping_add(offsets[lane]), edges, means);
                repairs.extend(own.into_iter().map(|repair| (lane, repair)));
            }
        }
    }
    repairs
}

/// For the reference lane, from the start of `clock` to sample `stop`. The means are taken up to
/// sample `horizon`.
pub(crate) fn of_reference_lane(
    config: &RecoveryConfig,
    lane: &Plane,
    clock: Segment,
    stop: u64,
    horizon: u64,
) -> Vec<Repair> {
    if config.samples_per_bit >= AMPLE_SAMPLES {
        return Vec::new();
    }
    let span = ClockSpan {
        segments: &[clock],
        end: horizon,
    };
    let edges: Vec<Edge> = span.edges(lane).collect();
    let end_phase = clock.phase_at(stop);
    means(edges.iter()).map_or(Vec::new(), |means| repairs_before(end_phase, &edges, means))
}

/// The mean lateness of the falls and of the rises, if the edges show them.
fn means<'a>(edges: impl Iterator<Item = &'a Edge>) -> Option<[f64; 2]> {
    let mut phasor = Phasor::default();
    for &(phase, rises) in edges {
        phasor.add(phase, rises);
    }
    let is_clear = phasor.count >= LEAST_EDGES && phasor.sharpness() >= COHERENT;
    is_clear.then(|| phasor.lateness_by_way())
}

/// A bit whose centre is later than `end_phase` has not been picked, and is left out.
fn repairs_before(end_phase: u64, edges: &[Edge], means: [f64; 2]) -> Vec<Repair> {
    let centre_before = |&(phase, rises): &Edge| {
        let mean = means[usize::from(rises)];
        phase.wrapping_add_signed((-mean * UI as f64) as i64) / UI * UI
    };
    let mut repairs = Vec::new();
    for (index, edge @ &(phase, rises)) in edges.iter().enumerate() {
        let before = centre_before(edge);
        let neighbours = [index.wrapping_sub(1), index + 1].map(|other| edges.get(other));
        let is_glitch = (neighbours.into_iter().flatten()).any(|own| centre_before(own) == before);
        if lateness(phase).abs() > STRAY_LATENESS && !is_glitch {
            let sides = [(before, !rises), (before.wrapping_add(UI), rises)];
            repairs.extend(sides.map(|(centre, level)| Repair { centre, level }));
        }
    }
    repairs.retain(|own| end_phase.wrapping_sub(own.centre) as i64 > (UI / 8) as i64);
    repairs
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An edge that is this many bits late for the boundary after the centre at phase `bit`.
    fn edge(bit: u64, late: f64, rises: bool) -> Edge {
        (bit * UI + ((0.5 + late) * UI as f64) as u64, rises)
    }

    fn repaired(edges: &[Edge]) -> Vec<(u64, bool)> {
        let repairs = repairs_before(100 * UI, edges, [0.2, -0.2]);
        Vec::from_iter(repairs.iter().map(|own| (own.centre / UI, own.level)))
    }

    #[test]
    fn a_fall_past_the_centre_is_late_where_falls_are_late_and_a_rise_there_is_early() {
        assert_eq!(
            repaired(&[edge(10, 0.55, false)]),
            [(10, true), (11, false)]
        );
        assert_eq!(repaired(&[edge(10, 0.55, true)]), [(11, false), (12, true)]);
        assert_eq!(repaired(&[edge(10, 0.2, false)]), []);
    }

    #[test]
    fn a_glitch_changes_no_bit() {
        assert_eq!(repaired(&[edge(10, 0.1, true), edge(10, 0.45, false)]), []);
    }
}
