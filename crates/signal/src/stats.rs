//! Statistics that are kept up one value at a time.

/// A mean of fewer values than this is not reported.
const LEAST_COUNT: f64 = 8.0;

/// The sums that give a mean and a standard deviation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub count: f64,
    pub sum: f64,
    pub squares: f64,
}

impl Moments {
    #[inline]
    pub fn add(&mut self, value: f64) {
        self.count += 1.0;
        self.sum += value;
        self.squares += value * value;
    }

    pub fn mean(self) -> Option<f64> {
        (self.count >= LEAST_COUNT).then(|| self.sum / self.count)
    }

    pub fn deviation(self) -> Option<f64> {
        let mean = self.mean()?;
        let variance = self.squares / self.count - mean * mean;
        Some(variance.max(0.0).sqrt())
    }
}

/// The least and greatest of some values. The default holds zero alone.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    pub least: f64,
    pub most: f64,
}

impl Extent {
    pub const EMPTY: Extent = Extent {
        least: f64::MAX,
        most: f64::MIN,
    };

    #[inline]
    pub fn include(&mut self, value: f64) {
        // Each of these is one instruction, where `min` and `max` take more to deal with NaN.
        self.least = if value < self.least {
            value
        } else {
            self.least
        };
        self.most = if value > self.most { value } else { self.most };
    }

    pub fn peak_to_peak(self) -> f64 {
        self.most - self.least
    }
}

/// The size of some timing errors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jitter {
    pub rms: f64,
    pub peak_to_peak: f64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn moments_need_eight_values() {
        let mut moments = Moments::default();
        for value in [2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0] {
            assert_eq!(moments.mean(), None);
            moments.add(value);
        }
        assert_eq!(moments.mean(), Some(5.0));
        assert_eq!(moments.deviation(), Some(2.0));
    }
}
