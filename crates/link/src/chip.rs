//! A chipset's delays and lock times.

use serde::Deserialize;

/// Whose pins and states the simulator gives a link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs)]
pub enum Model {
    /// A transmitter with no control pins and no delay.
    #[default]
    Plain,
    Scan921025,
    Ds92lv16,
    Ds90c241,
    Ds90cr485,
}

/// The least, typical and most, each in word clocks and nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Delay(pub(crate) [[f64; 2]; 3]);

impl Delay {
    /// The three in seconds, with a word clock of this period.
    pub fn at(self, period_s: f64) -> [f64; 3] {
        self.0.map(|[clocks, ns]| clocks * period_s + ns * 1e-9)
    }

    /// One after the other.
    pub fn then(self, next: Delay) -> Delay {
        Delay(std::array::from_fn(|row| {
            [0, 1].map(|part| self.0[row][part] + next.0[row][part])
        }))
    }
}

/// Rows of a word clock in MHz and the typical and most time in microseconds, fastest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LockTime(pub(crate) Vec<[f64; 3]>);

impl LockTime {
    /// The typical and most in seconds, if it is specified. Between rows it is interpolated by the period; below
    /// the slowest it is the same number of clocks.
    pub fn at(&self, period_s: f64) -> Option<[f64; 2]> {
        let mhz = (1e-6 / period_s).min(self.0.first()?[0]);
        let micros = |part: usize| match self.0.windows(2).find(|pair| mhz >= pair[1][0]) {
            Some([fast, slow]) => {
                let share = (1.0 / mhz - 1.0 / fast[0]) / (1.0 / slow[0] - 1.0 / fast[0]);
                fast[part] + share * (slow[part] - fast[part])
            }
            _ => self.0[self.0.len() - 1][part] * self.0[self.0.len() - 1][0] / mhz,
        };
        Some([1, 2].map(|part| micros(part) * 1e-6))
    }
}

/// What a datasheet says of time.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Chip {
    /// For the simulator.
    pub model: Model,
    /// From the strobe to the word's first bit.
    pub serializer_delay: Option<Delay>,
    /// From that bit to the output strobe.
    pub deserializer_delay: Option<Delay>,
    /// From the start of SYNC patterns.
    pub sync_lock: LockTime,
    /// From the end of power-down.
    pub power_lock: LockTime,
    /// From the start of random data.
    pub random_lock: LockTime,
    /// Clocks for which the SYNC pin must be high; 0 if there is none.
    pub sync_clocks: u32,
    /// The LOCK pin's level when locked.
    pub lock_is_high: bool,
}
