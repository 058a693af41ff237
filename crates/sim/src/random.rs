//! Seeded randomness.

use std::f64::consts::TAU;

use fastrand::Rng;

/// 2^64 over the golden ratio, which spreads small numbers over all the bits of a seed.
const SEED_SPREADER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Each user has its own generator, so that adding one kind of fault does not move the others.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stream {
    Channel,
    LockTime { is_back: bool },
    Jitter { first_wire: usize },
}

impl Stream {
    pub fn generator(self, seed: u64) -> Rng {
        // Any distinct numbers would do, but other numbers would give other files.
        let number = match self {
            Stream::Channel => 1,
            Stream::LockTime { is_back } => 2 + u64::from(is_back),
            Stream::Jitter { first_wire } => 100 + first_wire as u64,
        };
        Rng::with_seed(seed ^ number.wrapping_mul(SEED_SPREADER)).fork()
    }
}

/// A draw from the standard normal distribution, by the Box-Muller transform.
pub(crate) fn normal(random: &mut Rng) -> f64 {
    let radius = (-2.0 * (1.0 - random.f64()).ln()).sqrt();
    radius * (TAU * random.f64()).cos()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_draws_have_zero_mean_and_unit_variance() {
        let mut random = Stream::Channel.generator(1);
        let draws: Vec<f64> = (0..10_000).map(|_| normal(&mut random)).collect();
        let mean = draws.iter().sum::<f64>() / 1e4;
        let variance = draws.iter().map(|draw| draw * draw).sum::<f64>() / 1e4;
        assert!(mean.abs() < 0.05, "{mean}");
        assert!((variance - 1.0).abs() < 0.05, "{variance}");
    }
}
