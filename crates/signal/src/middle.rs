//! The level halfway between a lane's settled high and low, at which its edges are timed.
//!
//! The slicer's threshold is chosen for decoding. On sparse data it leans away from the rarer level,
//! most of whose samples are on slopes. Timed there, pulses would seem too wide.

/// A run of this many bits has settled by its middle.
const LONG_BITS: f64 = 2.5;
/// No longer run is data: it may be a line that is not driven.
const LONGEST_BITS: f64 = 100.0;
/// A run that stays within this share of the swing is noise on such a line.
const NOISE: f64 = 0.1;
const LEAST_RUNS: f64 = 8.0;

/// Of the runs at one level: sums of the volts in the middle of a bit.
#[derive(Clone, Copy, Default)]
struct Runs {
    long: f64,
    settled: f64,
    /// How far the first and last bits of the long ones, together, are from that.
    shortfall: f64,
    lone: f64,
    peaks: f64,
}

/// `None` if the runs of `volts` about a `threshold` do not show it. A `bit` is so many samples.
pub fn middle_level(volts: &[f32], threshold: f32, swing: f32, bit: f64) -> Option<f32> {
    let mut levels = [Runs::default(); 2];
    let runs = volts.chunk_by(|one, next| (*one > threshold) == (*next > threshold));
    for run in runs.skip(1) {
        let own = &mut levels[usize::from(run[0] > threshold)];
        let bits = run.len() as f64 / bit;
        let middle = f64::from(run[run.len() / 2] + run[(run.len() - 1) / 2]) / 2.0;
        if (middle - f64::from(threshold)).abs() < NOISE * f64::from(swing) {
            continue;
        }
        if (LONG_BITS..LONGEST_BITS).contains(&bits) {
            // A run's first sample is half a sample into it, on average.
            let half_bit = (bit / 2.0 - 0.5).max(0.0);
            let ends =
                |index: f64| f64::from(run[index as usize] + run[run.len() - 1 - index as usize]);
            let [before, after] = [half_bit, half_bit + 1.0].map(ends);
            own.long += 1.0;
            own.settled += middle;
            own.shortfall += 2.0 * middle - before - (after - before) * half_bit.fract();
        } else if (0.5..1.5).contains(&bits) {
            own.lone += 1.0;
            own.peaks += middle;
        }
    }
    let settled = |own: Runs, other: Runs| {
        if own.long >= LEAST_RUNS {
            return Some(own.settled / own.long);
        }
        // A lone bit falls short by as much as the two bits beside it do.
        let is_shown = own.lone >= LEAST_RUNS && other.long >= LEAST_RUNS;
        is_shown.then(|| own.peaks / own.lone - other.shortfall / other.long)
    };
    let [low, high] = levels;
    let middle = f64::midpoint(settled(low, high)?, settled(high, low)?);
    middle.is_finite().then_some(middle as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lone_pulses_that_fall_short_still_show_the_middle() {
        let volts_at = |sample: u32| {
            let time = (f64::from(sample) / 10.03) % 12.0 - 6.0;
            (1.2 + 0.2 * ((3.0 * (time + 0.5)).tanh() - (3.0 * (time - 0.5)).tanh() - 1.0)) as f32
        };
        let volts: Vec<f32> = (0..20_000).map(volts_at).collect();
        assert!((middle_level(&volts, 1.18, 0.4, 10.03).unwrap() - 1.2).abs() < 0.006);
        assert_eq!(middle_level(&volts[..500], 1.18, 0.4, 10.03), None);
    }
}
