//! A naive oscilloscope: each edge is a smooth step at a time that is known exactly.

use std::f64::consts::TAU;

/// Times are in bits.
#[derive(Clone, Copy, Debug)]
pub struct Scope {
    pub samples_per_bit: f64,
    pub random: f64,
    /// Each edge is half of this early or late, by chance.
    pub bounded: f64,
    /// The peak, and the period.
    pub sine: (f64, f64),
    /// How much later falling edges are than rising ones.
    pub duty: f64,
    /// How much later an edge is after two or more equal bits.
    pub after_run: f64,
    pub skew: f64,
    /// From 20 % to 80 %.
    pub rise: f64,
    /// Each side of zero, in volts.
    pub peak: f64,
    pub seed: u64,
}

impl Scope {
    pub fn at(samples_per_bit: f64) -> Scope {
        Scope {
            samples_per_bit,
            random: 0.0,
            bounded: 0.0,
            sine: (0.0, 1.0),
            duty: 0.0,
            after_run: 0.0,
            skew: 0.0,
            rise: 0.25,
            peak: 0.35,
            seed: 1,
        }
    }

    /// The time of each edge, and its error.
    pub fn edges(self, bits: &[bool]) -> Vec<(f64, f64)> {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let edge = |bit: usize| {
            let normal = (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
            let side = |late: bool| if late { 0.5 } else { -0.5 };
            let sine = self.sine.0 * (TAU * bit as f64 / self.sine.1).sin();
            let error = self.random * normal
                + self.bounded * side(random.bool())
                + self.duty * side(!bits[bit])
                + self.after_run * side(bit > 1 && bits[bit - 2] == bits[bit - 1])
                + sine;
            (bit as f64 + self.skew + error, error)
        };
        (1..bits.len())
            .filter(|&bit| bits[bit] != bits[bit - 1])
            .map(edge)
            .collect()
    }

    pub fn volts(self, bits: &[bool]) -> Vec<f32> {
        let (edges, mut passed) = (self.edges(bits), 0);
        let sample = |sample: usize| {
            let time = sample as f64 / self.samples_per_bit;
            passed += edges[passed..]
                .iter()
                .take_while(|edge| edge.0 < time - 8.0 * self.rise)
                .count();
            let before = |edge: usize| {
                if bits[0] == edge.is_multiple_of(2) {
                    1.0
                } else {
                    -1.0
                }
            };
            let near =
                (passed..edges.len()).take_while(|&edge| edges[edge].0 < time + 8.0 * self.rise);
            let step = |edge: usize| {
                before(edge) * (1.0 + ((time - edges[edge].0) / self.rise * 4f64.ln()).tanh())
            };
            (self.peak * (before(passed) - near.map(step).sum::<f64>())) as f32
        };
        (0..(bits.len() as f64 * self.samples_per_bit) as usize)
            .map(sample)
            .collect()
    }

    pub fn f32(self, bits: &[bool]) -> Vec<u8> {
        bytes(&self.volts(bits))
    }
}

pub fn bytes(volts: &[f32]) -> Vec<u8> {
    volts.iter().flat_map(|volts| volts.to_le_bytes()).collect()
}
