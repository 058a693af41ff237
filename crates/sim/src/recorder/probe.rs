//! What an instrument sees of one wire.
//!
//! Sample `n` is taken at the middle of its period, at `(n + 0.5) / rate`. A logic wire simply has
//! the level of its latest change. A lane's volts are made in three steps: each change becomes a
//! smooth step centred on its time, the cable filters the sum with one pole, and noise is added.

use std::collections::VecDeque;
use std::f64::consts::PI;
use std::ops::Range;

use fastrand::Rng;
use unserdes_capture::Column;
use unserdes_simd::Plane;

use crate::random::normal;
use crate::traces::{Change, Trace};

/// The driver's rise time, from 20 % to 80 %.
const RISE_S: f64 = 0.2e-9;
/// The share of a smooth step's whole time that lies between those levels.
const RISE_SHARE: f64 = 0.426;
/// A step is slowed to this many samples, as an instrument's bandwidth would slow it.
const LEAST_STEP_SAMPLES: f64 = 3.0;
/// But it never takes more bits than this, so that every bit reaches its full level.
const MOST_STEP_BITS: f64 = 0.9;
/// Volts are sliced just above zero, so that a line that decays to silence reads as low.
const THRESHOLD_VOLTS: f32 = 1e-3;

/// An instrument, and the cable before it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// Samples a second.
    pub rate: f64,
    /// Bits a second on each lane.
    pub bit_rate: f64,
    /// Whether lanes are written as differential volts.
    pub is_analog: bool,
    /// The cable's loss at half the bit rate.
    pub loss_db: f64,
    /// The rms of the noise on each lane.
    pub noise_volts: f64,
    /// The seed of that noise.
    pub seed: u64,
}

impl Sampling {
    /// Whether lanes must be worked out as volts, even if they are then sliced.
    pub fn needs_volts(self) -> bool {
        self.is_analog || self.loss_db > 0.0 || self.noise_volts > 0.0
    }

    /// How long a step takes from start to end.
    fn step_s(self) -> f64 {
        (RISE_S / RISE_SHARE)
            .max(LEAST_STEP_SAMPLES / self.rate)
            .min(MOST_STEP_BITS / self.bit_rate)
    }

    /// The share of its distance from its input that the cable's output keeps for one sample.
    fn cable_decay(self) -> f64 {
        // One pole divides the power by 1 + (2 pi f tau)^2, and f is half the bit rate.
        let power_ratio = 10f64.powf(self.loss_db / 10.0);
        let time_constant_s = (power_ratio - 1.0).sqrt() / (PI * self.bit_rate);
        (-1.0 / (time_constant_s * self.rate)).exp()
    }
}

pub(super) struct Probe {
    sampling: Sampling,
    /// The wire's value after the changes that are over.
    settled_volts: f32,
    /// The cable's output. `None` before the first sample.
    filtered_volts: Option<f64>,
    random: Rng,
}

impl Probe {
    pub fn new(sampling: Sampling, random: Rng) -> Probe {
        Probe {
            sampling,
            settled_volts: 0.0,
            filtered_volts: None,
            random,
        }
    }

    /// Makes the next samples of a wire, and takes the changes that are over from it.
    pub fn sample(&mut self, trace: &mut Trace, samples: Range<u64>) -> Column {
        if !trace.is_lane || !self.sampling.needs_volts() {
            return Column::Logic(self.levels(trace, samples));
        }
        let volts = self.volts(&mut trace.changes, samples);
        if self.sampling.is_analog {
            return Column::Analog(volts);
        }
        let mut plane = Plane::default();
        for sample in volts {
            plane.push(u64::from(sample > THRESHOLD_VOLTS), 1);
        }
        Column::Logic(plane)
    }

    fn levels(&mut self, trace: &mut Trace, samples: Range<u64>) -> Plane {
        let mut plane = Plane::default();
        loop {
            let is_undriven = self.settled_volts == 0.0;
            let level = self.settled_volts > 0.0 || (is_undriven && trace.is_pulled_up);
            let next_change = match trace.changes.front() {
                Some(change) => (change.time_s * self.sampling.rate + 0.5) as u64,
                None => u64::MAX,
            };
            let run_start = samples.start + plane.end();
            let run_end = next_change.min(samples.end);
            plane.push_run(level, run_end.saturating_sub(run_start));
            match trace.changes.front() {
                Some(change) if next_change < samples.end => self.settled_volts = change.volts,
                _ => return plane,
            }
            trace.changes.pop_front();
        }
    }

    fn volts(&mut self, changes: &mut VecDeque<Change>, samples: Range<u64>) -> Vec<f32> {
        let step_s = self.sampling.step_s();
        let decay = self.sampling.cable_decay();
        let volts_at = |sample: u64| {
            let now_s = (sample as f64 + 0.5) / self.sampling.rate;
            let driven = self.driven_volts(changes, now_s, step_s);
            let filtered = driven + (self.filtered_volts.unwrap_or(driven) - driven) * decay;
            self.filtered_volts = Some(filtered);
            (filtered + self.noise()) as f32
        };
        samples.map(volts_at).collect()
    }

    /// The driver's output: the settled value, plus a share of each step that is under way.
    #[inline]
    fn driven_volts(&mut self, changes: &mut VecDeque<Change>, now_s: f64, step_s: f64) -> f64 {
        // A change at time zero is the wire's first value, and not a step.
        let is_over =
            |change: &&Change| change.time_s + step_s / 2.0 <= now_s || change.time_s == 0.0;
        while let Some(change) = changes.front().filter(is_over) {
            self.settled_volts = change.volts;
            changes.pop_front();
        }
        let has_begun = |change: &&Change| change.time_s - step_s / 2.0 < now_s;
        let mut volts = f64::from(self.settled_volts);
        let mut before = self.settled_volts;
        for change in changes.iter().take_while(has_begun) {
            let height = f64::from(change.volts - before);
            let progress = (now_s - change.time_s) / step_s + 0.5;
            // The smoothstep cubic, which is flat at both ends.
            volts += height * progress * progress * (3.0 - 2.0 * progress);
            before = change.volts;
        }
        volts
    }

    #[inline]
    fn noise(&mut self) -> f64 {
        if self.sampling.noise_volts > 0.0 {
            self.sampling.noise_volts * normal(&mut self.random)
        } else {
            0.0
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten samples a bit.
    fn probe(loss_db: f64) -> Probe {
        let sampling = Sampling {
            rate: 1e9,
            bit_rate: 1e8,
            loss_db,
            ..Sampling::default()
        };
        Probe::new(sampling, Rng::with_seed(1))
    }

    /// Low, and then high from the instant of sample 10.
    fn step() -> VecDeque<Change> {
        VecDeque::from([
            Change {
                time_s: 0.0,
                volts: -1.0,
            },
            Change {
                time_s: 10.5e-9,
                volts: 1.0,
            },
        ])
    }

    #[test]
    fn a_step_crosses_zero_at_its_time() {
        let volts = probe(0.0).volts(&mut step(), 0..20);
        assert_eq!(volts[..9], [-1.0; 9]);
        assert!(volts[10].abs() < 1e-6);
        assert_eq!(volts[12..], [1.0; 8]);
    }

    #[test]
    fn the_cable_slows_a_step_alike_however_the_samples_are_cut() {
        let whole = probe(6.0).volts(&mut step(), 0..20);
        assert!(whole[12] < 0.0 && whole[19] > 0.5);
        let (mut probe, mut changes) = (probe(6.0), step());
        let pieces = [0..10, 10..20].map(|piece| probe.volts(&mut changes, piece));
        assert_eq!(pieces.concat(), whole);
    }

    #[test]
    fn an_undriven_wire_reads_as_its_pull() {
        let mut trace = Trace::default();
        trace.is_pulled_up = true;
        trace.changes.push_back(Change {
            time_s: 3e-9,
            volts: -1.0,
        });
        assert_eq!(probe(0.0).levels(&mut trace, 0..8).field(0, 8), 0b111);
    }
}
