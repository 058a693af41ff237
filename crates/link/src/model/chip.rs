//! A chipset's delays and lock times.

use std::ops::RangeInclusive;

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

/// A figure as a datasheet gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct Spread<T> {
    pub least: T,
    pub typical: T,
    pub most: T,
}

/// A time that is some word clocks and some nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DelayTerms {
    pub(crate) clocks: f64,
    pub(crate) ns: f64,
}

/// How long a chip holds a word.
pub type Delay = Spread<DelayTerms>;

impl Delay {
    /// In seconds, with a word clock of this period.
    pub fn at(self, period_s: f64) -> Spread<f64> {
        let seconds = |terms: DelayTerms| terms.clocks * period_s + terms.ns * 1e-9;
        Spread {
            least: seconds(self.least),
            typical: seconds(self.typical),
            most: seconds(self.most),
        }
    }

    /// One after the other.
    pub fn then(self, next: Delay) -> Delay {
        let sum = |a: DelayTerms, b: DelayTerms| DelayTerms {
            clocks: a.clocks + b.clocks,
            ns: a.ns + b.ns,
        };
        Delay {
            least: sum(self.least, next.least),
            typical: sum(self.typical, next.typical),
            most: sum(self.most, next.most),
        }
    }
}

/// A time for which a datasheet gives no least.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs)]
pub struct TypicalAndMost {
    pub typical_s: f64,
    pub most_s: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LockTimeRow {
    pub mhz: f64,
    pub typical_us: f64,
    pub most_us: f64,
}

/// The time to lock at some word clocks, fastest first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LockTime(pub(crate) Vec<LockTimeRow>);

impl LockTime {
    /// `None` if it is not specified. Between rows it is interpolated by the period; below the
    /// slowest it is the same number of clocks.
    pub fn at(&self, period_s: f64) -> Option<TypicalAndMost> {
        let slowest = self.0.last()?;
        let mhz = (1e-6 / period_s).min(self.0[0].mhz);
        let seconds = |micros: fn(&LockTimeRow) -> f64| {
            let micros = match self.0.windows(2).find(|pair| mhz >= pair[1].mhz) {
                Some([fast, slow]) => {
                    let share = (1.0 / mhz - 1.0 / fast.mhz) / (1.0 / slow.mhz - 1.0 / fast.mhz);
                    micros(fast) + share * (micros(slow) - micros(fast))
                }
                _ => micros(slowest) * slowest.mhz / mhz,
            };
            micros * 1e-6
        };
        Some(TypicalAndMost {
            typical_s: seconds(|row| row.typical_us),
            most_s: seconds(|row| row.most_us),
        })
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
    /// The SYNC words that the serializer sends at least, once it is asked for any.
    pub least_sync_words: u32,
    /// The share of its period for which the serializer's clock input (TCLK) may be high.
    pub input_clock_high: Option<RangeInclusive<f64>>,
    /// The same for the deserializer's clock output (RCLK).
    pub output_clock_high: Option<RangeInclusive<f64>>,
    /// The orders of the patterns that the serializer can send on each lane by itself.
    pub self_test_prbs: Vec<u32>,
    /// The LOCK pin's level when locked.
    pub lock_is_high: bool,
}
