//! Lines whose duty cycle is so poor, for their samples, that a bit may be a single sample.
//!
//! Such a pulse looks over half a bit too short, so the edges fit as well at a wrong phase, where the
//! pulse falls between two sampling points and a word is wrong with nothing to show it. So the clock
//! of such a line must also sample every pulse.

use unserdes_simd::{Segment, UI};

use crate::units::BitTiming;

/// A line with less duty error than this, in bits, is not at risk.
const LEAST_DUTY_ERROR: f64 = 0.15;
/// What jitter may take from a bit besides.
const JITTER_BITS: f64 = 0.1;

/// This many phases are tried, for one that samples each pulse this far inside it.
const TRIED_PHASES: i64 = 16;
const PULSE_MARGIN: u64 = UI / 12;

pub(crate) fn is_marginal(timing: BitTiming) -> bool {
    let shortest_bit = timing.samples_per_bit * (1.0 - timing.duty_error - JITTER_BITS);
    timing.duty_error >= LEAST_DUTY_ERROR && shortest_bit < 2.0
}

/// `line` at the nearest phase that misses the fewest pulses.
pub(crate) fn in_every_pulse(line: Segment, edges: &[u64]) -> Segment {
    let shifts = (0..=TRIED_PHASES / 2).flat_map(|steps| [steps, -steps]);
    let shifted = shifts.map(|steps| Segment {
        phase: (line.phase).wrapping_add_signed(steps * UI as i64 / TRIED_PHASES),
        ..line
    });
    let best = shifted.min_by_key(|own| missed_pulses(own, edges));
    best.unwrap_or(line)
}

/// The pulses between these edges in which the clock takes no sample, or only just does.
pub(crate) fn missed_pulses(clock: &Segment, edges: &[u64]) -> usize {
    let bit_of = |phase: u64| phase.wrapping_add(UI) / UI;
    let is_missed = |ends: &&[u64]| {
        let first = clock.phase_at(ends[0]).wrapping_add(PULSE_MARGIN);
        let last = clock.phase_at(ends[1]).wrapping_sub(PULSE_MARGIN);
        bit_of(first) >= bit_of(last)
    };
    edges.windows(2).filter(is_missed).count()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::step_for;

    #[test]
    fn a_phase_between_the_short_pulses_is_moved_into_them() {
        // Pulses of one sample in every two bits.
        let edges: Vec<u64> = (0..40).flat_map(|at| [5 * at, 5 * at + 1]).collect();
        let line = Segment {
            sample: 0,
            phase: UI / 4,
            step: step_for(2.5),
        };
        assert_eq!(missed_pulses(&line, &edges), 40);
        assert_eq!(missed_pulses(&in_every_pulse(line, &edges), &edges), 0);
    }
}
