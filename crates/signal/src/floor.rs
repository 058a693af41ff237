//! The jitter floor: the error that sampling itself adds to each edge's time.
//!
//! A logic edge is rounded to a sample, and an analog one is interpolated imperfectly. Either error
//! is taken to be uniform and independent of the real jitter. So it adds in quadrature to an rms
//! figure, and its whole width to a peak-to-peak one.
//!
//! That fails at a whole number of samples a bit, where every edge falls at the same place between
//! two samples. If that is at a sample, the least jitter sends half of the edges to the next one.
//! So such a lane shows nothing until its edges spread further than that.

use crate::stats::Jitter;
use crate::tie::Kept;

/// On a logic lane, jitter is reported only if its rms is over this many times the floor.
const VISIBLE_FLOORS: f64 = 1.2;
/// Edges that are shared between two samples have an rms of this many floors: half a sample.
const IN_STEP_FLOORS: f64 = 1.732;
/// Ideal edges that are more uneven than this share of a sample keep step with the sampling.
const IN_STEP: f64 = 0.05;
/// A tone is named if it is over this many bits and this many floors, peak to peak. The floor's
/// error comes and goes with the beat of the samples against the bits, so it can be a tone itself.
const LEAST_TONE: f64 = 0.003;
const TONE_FLOORS: f64 = 3.0;
/// An analog edge that rises in one sample is timed to within this many samples, peak to peak. The
/// error falls with the square of the rise time.
const QUICK_EDGE_ERROR: f64 = 0.12;
/// Enough edges to see how they fall between samples.
const INTERPOLATION_EDGES: usize = 1 << 13;
/// Edges whose unevenness is under this share of a sample fall evenly between samples.
const EVEN: f64 = 0.012;

/// One lane's floor, in bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Floor {
    rms: f64,
    /// The width of a uniform error with that rms: for logic, one sample.
    pub step: f64,
    is_analog: bool,
    /// For logic: whether the sampling keeps step with the bits.
    is_in_step: bool,
    /// The largest tone that is in doubt for any other reason than `rms`.
    doubtful_tone: f64,
}

impl Floor {
    /// For `edges` that were rounded to samples `spacing` apart.
    pub fn logic(edges: &[Kept], spacing: f64, period: f64) -> Floor {
        let edges = &edges[..edges.len().min(INTERPOLATION_EDGES)];
        let ideal_times = edges.iter().map(|edge| edge.time - edge.error);
        Floor {
            rms: spacing / 12f64.sqrt() / period,
            step: spacing / period,
            is_analog: false,
            is_in_step: unevenness(ideal_times, spacing) > IN_STEP,
            doubtful_tone: LEAST_TONE,
        }
    }

    /// For `edges` that were timed between such samples. `rise` is in bits, if they showed it.
    pub fn analog(edges: &[Kept], spacing: f64, period: f64, rise: Option<f64>) -> Floor {
        let rms = interpolation_error(edges, spacing) / period;
        let sample = spacing / period;
        let mistimed = rise.map_or(sample, |rise| {
            QUICK_EDGE_ERROR * sample.powi(3) / rise.powi(2)
        });
        Floor {
            rms,
            step: rms * 12f64.sqrt(),
            is_analog: true,
            is_in_step: false,
            doubtful_tone: mistimed.max(LEAST_TONE),
        }
    }

    /// The rms that sampling may add, for logic.
    pub fn of_logic(self) -> Option<f64> {
        let floors = if self.is_in_step { IN_STEP_FLOORS } else { 1.0 };
        (!self.is_analog).then_some(floors * self.rms)
    }

    /// Peak to peak.
    pub fn least_tone(self) -> f64 {
        self.doubtful_tone.max(TONE_FLOORS * self.rms)
    }

    /// Whether highs that are this much too long, or short, could come of rounding alone.
    pub fn explains_duty(self, distortion: f64) -> bool {
        self.is_in_step && (0.05..1.05).contains(&(distortion.abs() / self.step))
    }

    /// For the time from one lane's edge to another's, each of which has the error.
    pub fn between_two_lanes(self) -> Floor {
        Floor {
            rms: self.rms * 2f64.sqrt(),
            ..self
        }
    }

    /// The signal's own part of what was `measured`. `None` if the floor hides it.
    pub fn remove(self, measured: Jitter) -> Option<Jitter> {
        Some(Jitter {
            rms: self.remove_from_rms(measured.rms)?,
            peak_to_peak: (measured.peak_to_peak - self.step).max(0.0),
        })
    }

    pub fn remove_from_rms(self, rms: f64) -> Option<f64> {
        let is_visible = self
            .of_logic()
            .is_none_or(|floor| rms > VISIBLE_FLOORS * floor);
        is_visible.then(|| (rms * rms - self.rms * self.rms).max(0.0).sqrt())
    }
}

/// The rms error of timing analog edges between samples `spacing` apart. It is large if an edge is
/// over within one sample.
///
/// Unless the sampling keeps step with the bits, true edges fall evenly between samples. So any
/// bunching of the measured ones is error. If it does keep step, nothing can be told, and this
/// gives zero.
fn interpolation_error(edges: &[Kept], spacing: f64) -> f64 {
    let edges = &edges[..edges.len().min(INTERPOLATION_EDGES)];
    // With another edge's error in place of its own, each shows where true ones would fall.
    let pairs = edges.iter().zip(edges.iter().rev());
    let true_times = pairs.map(|(edge, other)| edge.time - edge.error + other.error);
    if unevenness(true_times, spacing) < EVEN {
        spacing * unevenness(edges.iter().map(|edge| edge.time), spacing)
    } else {
        0.0
    }
}

/// The rms distance of `times` from an even spread between two samples, as a share of `spacing`.
fn unevenness(times: impl Iterator<Item = f64>, spacing: f64) -> f64 {
    let mut shares: Vec<f64> = times.map(|time| (time / spacing).fract()).collect();
    shares.sort_unstable_by(f64::total_cmp);
    let count = shares.len() as f64;
    let ranked = shares.iter().enumerate();
    let offsets = ranked.map(|(rank, share)| share - rank as f64 / count);
    let mean = offsets.clone().sum::<f64>() / count;
    let squares: f64 = offsets.map(|offset| (offset - mean).powi(2)).sum();
    (squares / count).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Random;

    #[test]
    fn the_floor_comes_out_in_quadrature_or_hides_the_jitter() {
        let measured = |rms| Jitter {
            rms,
            peak_to_peak: 0.5,
        };
        let floor_at = |period: f64| {
            let edge = |bit: u32| Kept {
                bit,
                time: f64::from(bit) * period,
                error: 0.0,
                rising: false,
            };
            Floor::logic(&(0..1000).map(edge).collect::<Vec<_>>(), 1.0, period)
        };
        // 0.03 UI.
        let floor = floor_at(9.6225);
        assert!((floor.remove(measured(0.05)).unwrap().rms - 0.04).abs() < 1e-6);
        assert!(floor.remove(measured(0.033)).is_none());
        assert!(floor_at(10.0).remove(measured(0.05)).is_none());
        assert!(floor_at(10.0).remove(measured(0.07)).is_some());
    }

    #[test]
    fn edges_drawn_to_the_middle_of_a_sample_show_as_error() {
        let error_with = |pull: f64| {
            let mut random = Random(0x5eed);
            let mut bit = 0;
            let edge = |_| {
                bit += 1 + (random.uniform() * 4.0) as u32;
                let ideal = bit as f64 * 4.137_21;
                let error = pull * (0.5 - ideal.fract());
                let time = ideal + error;
                Kept {
                    bit,
                    time,
                    error,
                    rising: false,
                }
            };
            interpolation_error(&(0..8000).map(edge).collect::<Vec<_>>(), 1.0)
        };
        assert!(error_with(0.0) < 0.01);
        assert!((error_with(0.5) - 0.5 / 12f64.sqrt()).abs() < 0.01);
    }
}
