//! The jitter floor: the error that sampling itself adds to each edge's time.
//!
//! A logic edge is rounded to a sample, and an analog one is interpolated imperfectly. Either error
//! is taken to be uniform and independent of the real jitter. So it adds in quadrature to an rms
//! figure, and its whole width to a peak-to-peak one.

use crate::stats::Jitter;
use crate::tie::Kept;

/// On a logic lane, jitter is reported only if its rms is over this many times the floor.
const VISIBLE_FLOORS: f64 = 1.2;
/// Under this many times the floor, the tails of the errors would show mostly the sampling.
const MODEL_FLOORS: f64 = 3.0;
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
}

impl Floor {
    /// From an rms error in samples.
    pub fn logic(error: f64, period: f64) -> Floor {
        Floor {
            rms: error / period,
            step: error * 12f64.sqrt() / period,
            is_analog: false,
        }
    }

    /// From an rms error in samples.
    pub fn analog(error: f64, period: f64) -> Floor {
        Floor {
            is_analog: true,
            ..Floor::logic(error, period)
        }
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
        let is_visible = self.is_analog || measured.rms > VISIBLE_FLOORS * self.rms;
        is_visible.then(|| Jitter {
            rms: self.remove_from_rms(measured.rms),
            peak_to_peak: (measured.peak_to_peak - self.step).max(0.0),
        })
    }

    pub fn remove_from_rms(self, rms: f64) -> f64 {
        (rms * rms - self.rms * self.rms).max(0.0).sqrt()
    }

    /// Whether `jitter` is large enough to be split into random and deterministic parts.
    pub fn allows_model(self, jitter: Jitter) -> bool {
        jitter.rms > MODEL_FLOORS * self.rms
    }
}

/// The rms error of timing analog edges between samples `spacing` apart. It is large if an edge is
/// over within one sample.
///
/// Unless the sampling keeps step with the bits, true edges fall evenly between samples. So any
/// bunching of the measured ones is error. If it does keep step, nothing can be told, and this
/// gives zero.
pub(crate) fn interpolation_error(edges: &[Kept], spacing: f64) -> f64 {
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
        let floor = Floor::logic(0.3, 10.0);
        assert!((floor.remove(measured(0.05)).unwrap().rms - 0.04).abs() < 1e-12);
        assert!(floor.remove(measured(0.033)).is_none());
        assert!(Floor::analog(0.3, 10.0).remove(measured(0.033)).is_some());
    }

    #[test]
    fn edges_drawn_to_the_middle_of_a_sample_show_as_error() {
        let error_with = |pull: f64| {
            let mut random = Random(0x5eed);
            let mut bit = 0;
            let edge = |_| {
                bit += 1 + (random.uniform() * 4.0) as u64;
                let ideal = bit as f64 * 4.137_21;
                let error = pull * (0.5 - ideal.fract());
                let time = ideal + error;
                Kept { bit, time, error }
            };
            interpolation_error(&(0..8000).map(edge).collect::<Vec<_>>(), 1.0)
        };
        assert!(error_with(0.0) < 0.01);
        assert!((error_with(0.5) - 0.5 / 12f64.sqrt()).abs() < 0.01);
    }
}
