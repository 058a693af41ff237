//! Putting the data lanes' stray edges on the right side of a bit.
//!
//! With few samples a bit, rounding to a sample moves an edge by up to a fifth of a bit. A poor duty
//! cycle and the clock's own error can then carry it past the centre, where the bit is sampled, and
//! nothing would show that the word is wrong. But over a few strides, rises and falls each keep
//! close to their own mean. So a stray is given to the bit boundary that is nearest once that mean
//! is taken off. A lane with few edges goes by the means of all the lanes.

use unserdes_simd::{Plane, UI};

use crate::fit::{COHERENT, lateness};
use crate::phasor::Phasor;
use crate::skew::ClockSpan;
use crate::tracker::RecoveryConfig;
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
    lane: usize,
    /// Its whole part is the bit's position.
    phase: u64,
    level: bool,
}

impl Repair {
    pub fn apply(self, lanes: &mut [Plane]) {
        let bits = &mut lanes[self.lane];
        let at = position(self.phase, bits.end());
        if (bits.start()..bits.end()).contains(&at) && bits.bit(at) != self.level {
            bits.words_from_mut(at)[0] ^= 1 << (at % 64);
        }
    }
}

/// An edge's phase, and whether it rises.
type Edge = (u64, bool);

/// For lanes that are picked over `span`, each with its offset added to the clock's phase.
pub(crate) fn repairs(
    config: &RecoveryConfig,
    lanes: &[Plane],
    offsets: &[u64],
    span: ClockSpan,
) -> Vec<Repair> {
    let has_strays = |part: ClockSpan| {
        let errors = |(lane, &offset)| config.edge_errors(lane, part.segments, part.end, offset);
        lanes
            .iter()
            .zip(offsets)
            .map(errors)
            .any(|own| own.strays > 0)
    };
    let mut repairs = Vec::new();
    if config.samples_per_bit >= AMPLE_SAMPLES || !has_strays(span) {
        return repairs;
    }
    // A bit whose centre is beyond the span may or may not have been picked yet.
    let last = span.segments[span.segments.len() - 1];
    let end_phase = last.phase_at(span.end).wrapping_sub(2 * UI);
    for part in span.parts(MEAN_SEGMENTS) {
        let edges_of = |(lane, &offset): (&Plane, &u64)| -> Vec<Edge> {
            let shifted = |(phase, rises): Edge| (phase.wrapping_add(offset), rises);
            part.edges(lane).map(shifted).collect()
        };
        let edges: Vec<Vec<Edge>> = lanes.iter().zip(offsets).map(edges_of).collect();
        let of_all = means(edges.iter().flatten());
        for (lane, edges) in edges.iter().enumerate() {
            if let Some(means) = means(edges.iter()).or(of_all) {
                repair_lane(lane, edges, means, &mut repairs);
            }
        }
    }
    repairs.retain(|own| end_phase.wrapping_sub(own.phase) as i64 > 0);
    repairs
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

fn repair_lane(lane: usize, edges: &[Edge], means: [f64; 2], repairs: &mut Vec<Repair>) {
    let next_bit = |&(phase, rises): &Edge| {
        let mean = means[usize::from(rises)];
        phase.wrapping_add_signed((-mean * UI as f64) as i64) / UI * UI
    };
    for (index, edge @ &(phase, rises)) in edges.iter().enumerate() {
        let after = next_bit(edge);
        let neighbours = [index.wrapping_sub(1), index + 1].map(|other| edges.get(other));
        let is_glitch = (neighbours.into_iter().flatten()).any(|other| next_bit(other) == after);
        if lateness(phase).abs() > STRAY_LATENESS && !is_glitch {
            let sides = [(after.wrapping_sub(UI), !rises), (after, rises)];
            repairs.extend(sides.map(|(phase, level)| Repair { lane, phase, level }));
        }
    }
}
