//! The times between the first changes of a list.
//!
//! A change list states its tick, which may be a million times finer than anything that happens. So
//! the widths of the first pulses are used to choose a grid, and to guess the period at which the
//! instrument sampled: pulses are whole numbers of that, give or take rounding to ticks.

use super::pick::Batch;

const ENOUGH_PULSES: usize = 4096;
/// The percentile that counts as the shortest pulse, so that glitches of a tick or two do not.
const SHORT: usize = 2;
const MEDIAN: usize = 50;
/// Steps in the shortest pulse. That leaves several in a bit even if the pulse is a run of SYNC.
const STEPS_A_SHORT_PULSE: u64 = 32;
/// The most steps in the median pulse, so that many glitches do not make the grid needlessly fine.
const STEPS_A_MEDIAN_PULSE: u64 = 512;
/// An analog signal changes at nearly every sample, so a low percentile is its sample period.
const ANALOG_PERIOD: usize = 10;
/// Widths of the same number of samples differ by up to this many ticks, from rounding each edge.
const ROUNDING_TICKS: u64 = 2;
/// A sample period of fewer ticks than this cannot be told from that rounding.
const LEAST_FITTED_PERIOD: u64 = 8;
/// A pulse may miss a whole number of periods by this many ticks, and by one more for each period.
const FIT_TICKS: f64 = 3.0;
/// If the shortest pulse is no more periods than this, the period found is a bit and not a sample.
const PERIODS_IN_A_BIT: f64 = 1.5;
/// A bus that has a word in each period changes again within this many, at least once.
const MOST_PERIODS_A_WORD: u64 = 16;

/// Looks at the first changes to choose a grid.
#[derive(Debug, Default)]
pub(crate) struct Spacings {
    /// By signal, the tick of its last change.
    last: Vec<Option<u64>>,
    /// Widths, in ticks.
    pulses: Vec<u64>,
    /// Where the first pulse ends, and the greatest common divisor of the ticks from there to the
    /// ends of the others.
    first_tick: Option<u64>,
    common: u64,
}

impl Spacings {
    /// Says whether it wants more.
    pub fn take(&mut self, batch: &Batch) -> bool {
        for change in batch.changes.iter().filter(|change| !change.value.is_nan()) {
            if self.pulses.len() == ENOUGH_PULSES {
                return false;
            }
            let signal = change.signal as usize;
            self.last.resize(self.last.len().max(signal + 1), None);
            if let Some(last) = self.last[signal].replace(change.tick)
                && last < change.tick
            {
                self.pulses.push(change.tick - last);
                let first_tick = *self.first_tick.get_or_insert(change.tick);
                self.common = common_divisor(self.common, change.tick - first_tick);
            }
        }
        true
    }

    /// The ticks between samples of a bus that changes on a clock of its own.
    pub fn period(&self) -> u64 {
        self.common.max(1)
    }

    /// Whether a bus keeps every value for so many of those periods that they are not its clock's.
    pub fn are_far_longer_than_period(&self) -> bool {
        let shortest = self.pulses.iter().min();
        shortest.is_some_and(|&pulse| pulse / self.period() > MOST_PERIODS_A_WORD)
    }

    /// The ticks between samples of a grid that is fine enough for clock recovery.
    pub fn fine_step(&mut self, analog: bool) -> u64 {
        self.pulses.sort_unstable();
        let pulse = |percentile| self.percentile(percentile).unwrap_or(1);
        let step = if analog {
            pulse(ANALOG_PERIOD)
        } else {
            (pulse(SHORT) / STEPS_A_SHORT_PULSE).max(pulse(MEDIAN) / STEPS_A_MEDIAN_PULSE)
        };
        step.max(1)
    }

    /// The ticks between the samples of the instrument, which may be far coarser than the file's
    /// ticks and no whole number of them. An ideal simulation, whose pulses are all whole bits, has
    /// no such samples.
    pub fn resolution(&mut self) -> f64 {
        self.pulses.sort_unstable();
        let exact = self.pulses.iter().copied().reduce(common_divisor);
        let period = self.fitted_period().unwrap_or(exact.unwrap_or(1) as f64);
        match self.percentile(SHORT) {
            Some(shortest) if shortest as f64 > PERIODS_IN_A_BIT * period => period,
            _ => 1.0,
        }
    }

    /// The pulses must be sorted.
    fn percentile(&self, percentile: usize) -> Option<u64> {
        self.pulses
            .get(self.pulses.len() * percentile / 100)
            .copied()
    }

    /// A period of which every pulse is nearly a multiple. The first guess is the least gap between
    /// widths, and each longer pulse sharpens it. The pulses must be sorted.
    fn fitted_period(&self) -> Option<f64> {
        let gaps = self.pulses.windows(2).map(|pair| pair[1] - pair[0]);
        let least_gap = gaps.filter(|&gap| gap > ROUNDING_TICKS).min()?;
        if least_gap < LEAST_FITTED_PERIOD {
            return None;
        }
        // Rounding narrows the least gap by about a tick.
        let mut period = least_gap as f64 + 1.0;
        for &pulse in &self.pulses {
            let pulse = pulse as f64;
            let count = (pulse / period).round().max(1.0);
            if (pulse - count * period).abs() > FIT_TICKS + count {
                return None;
            }
            period = pulse / count;
        }
        Some(period)
    }
}

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::changes::pick::Change;

    /// Pulses of these many periods, over and over, with each edge rounded to a tick.
    fn spacings(period: f64, widths: &[u32]) -> Spacings {
        let (mut batch, mut at) = (Batch::default(), 0);
        for width in widths.iter().cycle().take(300) {
            at += width;
            let tick = (f64::from(at) * period).round() as u64;
            batch.changes.push(Change {
                tick,
                signal: 0,
                value: 1.0,
            });
        }
        let mut spacings = Spacings::default();
        assert!(spacings.take(&batch));
        spacings
    }

    #[test]
    fn a_sample_period_need_not_be_whole_ticks() {
        let resolution = spacings(41.67, &[4, 5, 9, 4, 13]).resolution();
        assert!((resolution - 41.67).abs() < 0.1, "{resolution}");
    }

    #[test]
    fn an_ideal_simulation_has_no_sample_period() {
        let mut spacings = spacings(3200.0, &[1, 2, 1, 5]);
        assert_eq!(spacings.resolution(), 1.0);
        assert_eq!(spacings.period(), 3200);
        assert_eq!(spacings.fine_step(false), 100);
    }
}
