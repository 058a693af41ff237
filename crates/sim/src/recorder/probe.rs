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
use unserdes_simd::{Plane, Simd};

use crate::random::Normals;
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

/// Volts are made this many at a time, so that they stay in the L1 cache.
const TILE: usize = 1024;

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
    noise: Normals,
}

impl Probe {
    pub fn new(simd: Simd, sampling: Sampling, random: Rng) -> Probe {
        Probe {
            sampling,
            settled_volts: 0.0,
            filtered_volts: None,
            noise: Normals::new(simd, random),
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
        for volts in volts.chunks(64) {
            let levels = volts
                .iter()
                .zip(0..)
                .map(|(&volts, at)| u64::from(volts > THRESHOLD_VOLTS) << at);
            plane.push(levels.sum(), volts.len() as u32);
        }
        Column::Logic(plane)
    }

    fn levels(&mut self, trace: &mut Trace, samples: Range<u64>) -> Plane {
        let mut plane = Plane::default();
        loop {
            let is_undriven = self.settled_volts == 0.0;
            let level = self.settled_volts > 0.0 || (is_undriven && trace.is_pulled_up);
            let next_change = match trace.changes.front() {
                Some(change) => (change.time_s * self.sampling.rate + 0.5).max(0.0) as i64 as u64,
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
        let decay = self.sampling.cable_decay();
        let mut volts = Vec::with_capacity((samples.end - samples.start) as usize);
        let mut times_s = [0.0; TILE];
        let mut room = [0.0; TILE];
        for first in samples.clone().step_by(TILE) {
            let count = (samples.end - first).min(TILE as u64) as usize;
            let middle = first as f64 + 0.5;
            for (index, time_s) in (0i32..).zip(&mut times_s[..count]) {
                *time_s = (middle + f64::from(index)) / self.sampling.rate;
            }
            let tile = &mut room[..count];
            self.drive(changes, &times_s[..count], tile);
            if decay != 0.0 {
                self.filter(decay, tile);
            }
            if self.sampling.noise_volts > 0.0 {
                self.add_noise(tile);
            }
            volts.extend(tile.iter().map(|&volts| volts as f32));
        }
        volts
    }

    /// The driver's output at these times: the settled value, plus a share of each step that is under
    /// way. Takes the changes that are over.
    fn drive(&mut self, changes: &mut VecDeque<Change>, times_s: &[f64], volts: &mut [f64]) {
        let step_s = self.sampling.step_s();
        let rate = self.sampling.rate;
        let last_s = times_s[times_s.len() - 1];
        let has_begun = |change: &Change, now_s: f64| change.time_s - step_s / 2.0 < now_s;
        // A change at time zero is the wire's first value, and not a step.
        let is_over = |change: &Change, now_s: f64| {
            change.time_s + step_s / 2.0 <= now_s || change.time_s == 0.0
        };

        // First the settled values are laid down, and then the steps are added to them.
        let mut steps = Vec::new();
        let mut before = self.settled_volts;
        let mut settled = 0;
        for change in changes
            .iter()
            .take_while(|change| has_begun(change, last_s) || is_over(change, last_s))
        {
            let guess = ((change.time_s + step_s / 2.0 - times_s[0]) * rate + 1.0) as i64;
            let mut over = guess.clamp(settled as i64, times_s.len() as i64) as usize;
            while over > settled && is_over(change, times_s[over - 1]) {
                over -= 1;
            }
            while over < times_s.len() && !is_over(change, times_s[over]) {
                over += 1;
            }
            volts[settled..over].fill(before.into());
            steps.push(Step {
                change: *change,
                height: f64::from(change.volts - before),
                over,
            });
            before = change.volts;
            settled = over;
        }
        volts[settled..].fill(before.into());

        for Step {
            change,
            height,
            over,
        } in steps
        {
            let latest_first = times_s[..over].iter().zip(&mut volts[..over]).rev();
            for (&now_s, volts) in latest_first.take_while(|(now_s, _)| has_begun(&change, **now_s))
            {
                let progress = (now_s - change.time_s) / step_s + 0.5;
                // The smoothstep cubic, which is flat at both ends.
                *volts += height * progress * progress * (3.0 - 2.0 * progress);
            }
            if over < times_s.len() {
                self.settled_volts = change.volts;
                changes.pop_front();
            }
        }
    }

    fn filter(&mut self, decay: f64, volts: &mut [f64]) {
        let mut filtered = self.filtered_volts.unwrap_or(volts[0]);
        for driven in volts {
            filtered = *driven + (filtered - *driven) * decay;
            *driven = filtered;
        }
        self.filtered_volts = Some(filtered);
    }

    fn add_noise(&mut self, mut volts: &mut [f64]) {
        while !volts.is_empty() {
            let draws = self.noise.take(volts.len());
            let (now, later) = volts.split_at_mut(draws.len());
            for (volts, draw) in now.iter_mut().zip(draws) {
                *volts += self.sampling.noise_volts * draw;
            }
            volts = later;
        }
    }
}

/// A change that has begun by the end of a tile.
struct Step {
    change: Change,
    height: f64,
    /// The tile's first sample at which it is over, or else the tile's length.
    over: usize,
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
        Probe::new(Simd::best(), sampling, Rng::with_seed(1))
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
