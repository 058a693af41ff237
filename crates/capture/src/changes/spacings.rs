//! The times between the first changes of a list.

use super::pick::Batch;

/// Looks at the first changes to choose a grid.
#[derive(Debug, Default)]
pub(crate) struct Spacings {
    last: Vec<Option<u64>>,
    pulses: Vec<u64>,
    first_tick: Option<u64>,
    common: u64,
}

impl Spacings {
    const ENOUGH: usize = 4096;

    /// Says whether it wants more.
    pub fn take(&mut self, batch: &Batch) -> bool {
        for change in batch.changes.iter().filter(|change| !change.value.is_nan()) {
            if self.pulses.len() == Spacings::ENOUGH {
                return false;
            }
            self.last
                .resize(self.last.len().max(change.signal as usize + 1), None);
            if let Some(last) = self.last[change.signal as usize]
                .replace(change.tick)
                .filter(|&last| last < change.tick)
            {
                self.pulses.push(change.tick - last);
                self.common = common_divisor(
                    self.common,
                    change.tick - *self.first_tick.get_or_insert(change.tick),
                );
            }
        }
        true
    }

    /// The ticks between samples of a bus that changes on a clock of its own.
    pub fn period(&self) -> u64 {
        self.common.max(1)
    }

    /// A step that leaves several samples in a bit even if the shortest pulse so far is a run of
    /// SYNC.
    pub fn fine_step(&mut self, analog: bool) -> u64 {
        self.pulses.sort_unstable();
        let pulse = |percentile: usize| {
            self.pulses
                .get(self.pulses.len() * percentile / 100)
                .copied()
                .unwrap_or(1)
        };
        // Glitches of a tick or two must not make the grid needlessly fine.
        if analog {
            pulse(10)
        } else {
            (pulse(2) / 32).max(pulse(50) / 512)
        }
        .max(1)
    }

    /// The ticks between the samples of the instrument, which may be far coarser than the file's
    /// ticks and no whole number of them. An ideal simulation, whose pulses are all whole bits, has
    /// no such samples.
    pub fn resolution(&mut self) -> f64 {
        self.pulses.sort_unstable();
        let gaps = self.pulses.windows(2).map(|pair| pair[1] - pair[0]);
        let least_gap = gaps.filter(|&gap| gap > 2).min().unwrap_or(1) as f64;
        let fitted = |start: f64| {
            self.pulses.iter().try_fold(start, |spacing, &pulse| {
                let count = (pulse as f64 / spacing).round().max(1.0);
                ((pulse as f64 - count * spacing).abs() <= 3.0 + count)
                    .then_some(pulse as f64 / count)
            })
        };
        let common = self
            .pulses
            .iter()
            .copied()
            .reduce(common_divisor)
            .unwrap_or(1);
        let lattice = Some(least_gap)
            .filter(|&gap| gap >= 8.0)
            .and_then(|gap| fitted(gap + 1.0));
        let (spacing, shortest) = (
            lattice.unwrap_or(common as f64),
            self.pulses.get(self.pulses.len() / 50),
        );
        if shortest.is_some_and(|&pulse| pulse as f64 > 1.5 * spacing) {
            spacing
        } else {
            1.0
        }
    }
}

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}
