//! Seeded randomness.

use fastrand::Rng;
use unserdes_simd::Simd;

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

/// Draws from the standard normal distribution, which are made many at a time.
pub(crate) struct Normals {
    simd: Simd,
    random: Rng,
    made: Vec<f64>,
    used: usize,
}

impl Normals {
    const BATCH: usize = 256;

    pub fn new(simd: Simd, random: Rng) -> Normals {
        Normals {
            simd,
            random,
            made: Vec::new(),
            used: 0,
        }
    }

    /// The next few: at least one, and at most `most`.
    #[inline]
    pub fn take(&mut self, most: usize) -> &[f64] {
        if self.used == self.made.len() {
            self.refill();
        }
        let from = self.used;
        self.used = self.made.len().min(from + most);
        &self.made[from..self.used]
    }

    fn refill(&mut self) {
        let mut angles = [0.0; Normals::BATCH];
        self.made.resize(Normals::BATCH, 0.0);
        // A copy stays in a register.
        let mut random = self.random.clone();
        for (draw, angle) in self.made.iter_mut().zip(&mut angles) {
            *draw = random.f64();
            *angle = random.f64();
        }
        self.random = random;
        self.simd.box_muller(&mut self.made, &angles);
        self.used = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_draws_have_zero_mean_and_unit_variance() {
        let mut random = Stream::Channel.generator(1);
        let mut normals = Normals::new(Simd::best(), random.fork());
        let draws: Vec<f64> = (0..10_000).map(|_| normals.take(1)[0]).collect();
        let mean = draws.iter().sum::<f64>() / 1e4;
        let variance = draws.iter().map(|draw| draw * draw).sum::<f64>() / 1e4;
        assert!(mean.abs() < 0.05, "{mean}");
        assert!((variance - 1.0).abs() < 0.05, "{variance}");
    }
}
