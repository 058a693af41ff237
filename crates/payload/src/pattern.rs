//! What every check of a test pattern counts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The result of checking a test pattern.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PatternReport {
    /// Such as `prbs23`, `counter` or `fixed`.
    pub pattern: String,
    /// What more there is to say of it, for people.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub detail: String,
    /// For a converter: the column of the rows that has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub channel: Option<usize>,
    /// Whether every bit is inverted.
    pub inverted: bool,
    /// Whether each word's high bit comes first in it.
    pub msb_first: bool,
    /// Bits compared.
    pub bits: u64,
    /// Those that were wrong.
    pub errors: u64,
    /// Times that the pattern went on from another place.
    pub slips: u64,
    /// Times that a pattern which nobody demanded paused, began again or gave way to other data.
    #[serde(default)]
    pub interruptions: u64,
    /// `errors` over `bits`.
    pub error_rate: f64,
    /// The true rate is under this, with 95 % confidence.
    pub error_rate_bound: f64,
    /// Errors by bit of the word.
    pub errors_by_bit: Vec<u64>,
}

/// The name of the one pattern that is no PRBS.
pub(crate) const COUNTER: &str = "counter";

impl PatternReport {
    /// Whether the words count up.
    pub fn is_counter(&self) -> bool {
        self.pattern == COUNTER
    }

    pub(crate) fn count(&mut self, flaw: Flaw) {
        match flaw {
            Flaw::Error { bit, .. } => {
                self.errors += 1;
                self.errors_by_bit[bit as usize] += 1;
            }
            Flaw::Slip { .. } => self.slips += 1,
            Flaw::Interruption => self.interruptions += 1,
            _ => (),
        }
    }

    pub(crate) fn with_rates(self) -> PatternReport {
        let bits = self.bits.max(1) as f64;
        PatternReport {
            error_rate: self.errors as f64 / bits,
            error_rate_bound: (poisson_bound(self.errors) / bits).min(1.0),
            ..self
        }
    }

    /// Both together.
    pub fn merged(mut self, other: PatternReport) -> PatternReport {
        if self.pattern != other.pattern {
            self.pattern = "mixed".to_owned();
        }
        if self.detail != other.detail {
            self.detail.clear();
        }
        self.channel = self.channel.filter(|_| self.channel == other.channel);
        self.bits = self.bits.saturating_add(other.bits);
        self.errors = self.errors.saturating_add(other.errors);
        self.slips = self.slips.saturating_add(other.slips);
        self.interruptions = self.interruptions.saturating_add(other.interruptions);
        let width = self.errors_by_bit.len().max(other.errors_by_bit.len());
        self.errors_by_bit.resize(width, 0);
        for (sum, more) in self.errors_by_bit.iter_mut().zip(other.errors_by_bit) {
            *sum = sum.saturating_add(more);
        }
        self.with_rates()
    }
}

/// The mean at which `count` or fewer events have a chance of 5 %.
fn poisson_bound(count: u64) -> f64 {
    /// The standard deviations that a Gaussian passes with a chance of 5 %.
    const Q_AT_5_PER_CENT: f64 = 1.644_853_6;
    if count == 0 {
        return -0.05f64.ln();
    }
    // Wilson and Hilferty's approximation, which is within 0.5 % from one event up.
    let n = count as f64 + 1.0;
    n * (1.0 - 1.0 / (9.0 * n) + Q_AT_5_PER_CENT / (3.0 * n.sqrt())).powi(3)
}

/// A fault in a pattern, at a word counted from the first of the capture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    Error {
        word: u64,
        bit: u32,
    },
    Slip {
        word: u64,
    },
    /// Other data came between, or the pattern began again. Only one that nobody demanded may.
    Interruption,
    /// The next so many flaws are errors close together, which may be a header instead.
    Burst {
        errors: usize,
    },
    /// An 8b/10b symbol that is not in the code.
    NoSymbol {
        word: u64,
    },
    WrongDisparity {
        word: u64,
    },
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_equal_the_tables() {
        for (count, table) in [
            (0, 2.996),
            (1, 4.744),
            (3, 7.754),
            (10, 16.962),
            (100, 118.08),
        ] {
            assert!(
                (poisson_bound(count) / table - 1.0).abs() < 0.005,
                "{count}"
            );
        }
    }

    #[test]
    fn merging_adds_counts_and_works_out_the_rate_again() {
        let report = |pattern: &str, errors_by_bit: Vec<u64>| PatternReport {
            pattern: pattern.to_owned(),
            bits: 500,
            errors: errors_by_bit.iter().sum(),
            errors_by_bit,
            ..PatternReport::default()
        };
        let merged = report("prbs7", vec![1]).merged(report("counter", vec![2, 7]));
        assert_eq!(merged.pattern, "mixed");
        assert_eq!(merged.errors_by_bit, [3, 7]);
        assert_eq!(merged.error_rate, 0.01);
    }
}
