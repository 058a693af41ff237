//! What a logic analyzer sees of a lane: its bits, with imperfect timing, on the analyzer's own
//! clock.

use std::f64::consts::TAU;

use unserdes_simd::Plane;

/// The timing of a line against the samples. Times are in bits (UI).
#[derive(Clone, Copy, Debug)]
pub struct Channel {
    /// The mean ratio.
    pub samples_per_bit: f64,
    /// The rms of each edge's random error.
    pub jitter: f64,
    /// How far the rate swings each way, as a share of it, in a triangle.
    pub spread: f64,
    /// The triangle's period.
    pub spread_period: f64,
    /// The share of edges after which the line bounces back for one sample.
    pub chatter: f64,
    /// The same seed gives the same samples.
    pub seed: u64,
}

impl Channel {
    /// A channel with no fault.
    pub fn clean(samples_per_bit: f64) -> Channel {
        Channel {
            samples_per_bit,
            jitter: 0.0,
            spread: 0.0,
            spread_period: 30_000.0,
            chatter: 0.0,
            seed: 0,
        }
    }

    /// When a bit begins, in samples, apart from jitter.
    pub fn time_of(&self, bit: f64) -> f64 {
        // The integral of a triangle that rises from zero: one arch of parabolas each period.
        let turn = (bit / self.spread_period + 0.25).rem_euclid(1.0);
        let half = turn % 0.5;
        let arch = if turn < 0.5 {
            0.125 + half * (2.0 * half - 1.0)
        } else {
            0.125 + half * (1.0 - 2.0 * half)
        };
        (bit + self.spread * self.spread_period * arch) * self.samples_per_bit
    }

    /// A probe on one lane, which is `skew` bits late.
    pub fn probe(self, lane: usize, skew: f64) -> Probe {
        let random = fastrand::Rng::with_seed(self.seed.wrapping_mul(64).wrapping_add(lane as u64));
        Probe {
            channel: self,
            skew,
            random,
            bits: 0,
            level: None,
        }
    }
}

/// Samples one lane, in blocks of any size.
#[derive(Clone, Debug)]
pub struct Probe {
    channel: Channel,
    skew: f64,
    random: fastrand::Rng,
    bits: u64,
    level: Option<bool>,
}

impl Probe {
    /// Takes the next bits, and extends `samples` up to their last edge.
    pub fn sample(&mut self, bits: impl IntoIterator<Item = bool>, samples: &mut Plane) {
        for bit in bits {
            if self.level.replace(bit) == Some(!bit) {
                let error = if self.channel.jitter > 0.0 {
                    self.channel.jitter * self.normal()
                } else {
                    0.0
                };
                let edge = self
                    .channel
                    .time_of(self.bits as f64 + self.skew + error)
                    .round() as u64;
                samples.push_run(!bit, edge.saturating_sub(samples.end()));
                if self.channel.chatter > 0.0 && self.random.f64() < self.channel.chatter {
                    samples.push(if bit { 0b01 } else { 0b10 }, 2);
                }
            }
            self.bits += 1;
        }
    }

    /// Ends `samples` where the last bit of a lane with no skew does.
    pub fn finish(self, samples: &mut Plane) {
        let end = self.channel.time_of(self.bits as f64).round() as u64;
        samples.push_run(
            self.level.unwrap_or(false),
            end.saturating_sub(samples.end()),
        );
        samples.set_end(end);
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * (1.0 - self.random.f64()).ln()).sqrt() * (TAU * self.random.f64()).cos()
    }
}
