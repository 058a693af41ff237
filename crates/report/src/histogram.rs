//! Histograms that also keep their exact least and greatest values.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use hdrhistogram::Histogram;
use hdrhistogram::serialization::{Deserializer, Serializer, V2DeflateSerializer};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Larger values are counted as this, which leaves an HdrHistogram room to grow to it.
const LARGEST: u64 = 1 << 62;

/// Values to three significant digits.
#[derive(Clone, Debug)]
pub struct Distribution {
    counts: Histogram<u64>,
    min: u64,
    max: u64,
}

/// A distribution as it is stored in a report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Summary {
    /// `ps`, `ns`, or `samples` where there is no time base.
    pub unit: String,
    /// How many values there are.
    pub count: u64,
    /// Exact.
    pub min: u64,
    /// The median.
    pub p50: u64,
    /// The 99th percentile.
    pub p99: u64,
    /// The 99.9th percentile.
    pub p999: u64,
    /// Exact.
    pub max: u64,
    /// The HdrHistogram, compressed, in base64.
    pub hdr: String,
}

impl Default for Distribution {
    fn default() -> Distribution {
        Distribution {
            counts: Histogram::new(3).expect("three digits are allowed"),
            min: u64::MAX,
            max: 0,
        }
    }
}

impl Distribution {
    /// Adds a value.
    pub fn record(&mut self, value: u64) {
        self.record_many(value, 1);
    }

    /// Adds a value so many times.
    pub fn record_many(&mut self, value: u64, count: u64) {
        self.min = self.min.min(value);
        self.max = self.max.max(value);
        // Unlike `saturating_record`, this grows the histogram to fit.
        self.counts
            .record_n(value.min(LARGEST), count)
            .expect("the histogram can grow this far");
    }

    /// Adds all the values of another.
    pub fn add(&mut self, other: &Distribution) {
        for (value, count) in other.values() {
            self.record_many(value, count);
        }
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
    }

    /// Each distinct value and its count, least first.
    pub fn values(&self) -> impl Iterator<Item = (u64, u64)> {
        self.counts.iter_recorded().map(|bucket| {
            let middle = self.counts.median_equivalent(bucket.value_iterated_to());
            (self.bounded(middle), bucket.count_at_value())
        })
    }

    /// A bucket's value may lie beyond the exact extremes. Unlike `clamp`, this bears a stored
    /// `min` that is over `max`.
    fn bounded(&self, value: u64) -> u64 {
        value.min(self.max).max(self.min.min(self.max))
    }

    /// The same values in another unit.
    pub fn scaled(&self, factor: f64) -> Distribution {
        let scale = |value: u64| (value as f64 * factor).round() as u64;
        let mut scaled = Distribution::default();
        for (value, count) in self.values() {
            scaled.record_many(scale(value), count);
        }
        Distribution {
            min: scale(self.min),
            max: scale(self.max),
            ..scaled
        }
    }

    /// The value that this share of all values does not exceed.
    pub fn quantile(&self, share: f64) -> u64 {
        self.bounded(self.counts.value_at_quantile(share))
    }

    /// The HdrHistogram itself.
    pub fn histogram(&self) -> &Histogram<u64> {
        &self.counts
    }

    /// `None` if there are no values.
    pub fn summary(&self, unit: &str) -> Option<Summary> {
        let mut bytes = Vec::new();
        V2DeflateSerializer::new()
            .serialize(&self.counts, &mut bytes)
            .ok()?;
        (!self.counts.is_empty()).then(|| Summary {
            unit: unit.to_owned(),
            count: self.counts.len(),
            min: self.min,
            p50: self.quantile(0.5),
            p99: self.quantile(0.99),
            p999: self.quantile(0.999),
            max: self.max,
            hdr: BASE64.encode(bytes),
        })
    }
}

impl Summary {
    /// The seconds in its unit, if that is a time.
    pub(crate) fn seconds(&self) -> Option<f64> {
        match self.unit.as_str() {
            "ps" => Some(1e-12),
            "ns" => Some(1e-9),
            _ => None,
        }
    }

    /// Its shape, on a logarithmic scale from its least value to its greatest, if those differ.
    pub(crate) fn bins(&self, count: usize) -> Option<Vec<f64>> {
        let distribution = self.distribution().filter(|_| self.max > self.min)?;
        let position = |value: u64| ((value as f64 + 1.0) / (self.min as f64 + 1.0)).ln();
        let mut bins = vec![0.0; count];
        for (value, times) in distribution.values() {
            let bin = (position(value) / position(self.max) * count as f64) as usize;
            bins[bin.min(count - 1)] += times as f64;
        }
        Some(bins)
    }

    /// The distribution that this was made from. `None` if `hdr` is damaged.
    pub fn distribution(&self) -> Option<Distribution> {
        let bytes = BASE64.decode(&self.hdr).ok()?;
        let counts: Histogram<u64> = Deserializer::new().deserialize(&mut &bytes[..]).ok()?;
        (counts.len() == self.count).then_some(Distribution {
            counts,
            min: self.min,
            max: self.max,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn storing_and_adding_keep_the_extremes_exact() {
        let mut distribution = Distribution::default();
        for value in [1_000_003, 2_000_000, 3_000_007] {
            distribution.record(value);
        }
        let mut total = Distribution::default();
        total.add(&distribution.summary("ps").unwrap().distribution().unwrap());
        let mut summary = total.summary("ps").unwrap();
        assert_eq!((summary.min, summary.max), (1_000_003, 3_000_007));
        assert!(summary.p50.abs_diff(2_000_000) < 2000);
        summary.count += 1;
        assert!(summary.distribution().is_none());
    }
}
