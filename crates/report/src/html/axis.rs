//! One axis of a chart: its scale, and round values to mark on it.

use crate::units::scaled;

/// The ticks divide an axis into about this many parts, and no more.
const DIVISIONS: usize = 5;

pub(super) struct Axis {
    least: f64,
    most: f64,
    is_logarithmic: bool,
    /// If it has one, ticks get SI prefixes.
    unit: Option<&'static str>,
}

pub(super) struct Tick {
    /// How far along the axis it is.
    pub share: f64,
    pub label: String,
}

impl Axis {
    /// One that holds all these values.
    pub fn over(values: impl IntoIterator<Item = f64>) -> Axis {
        let (mut least, mut most) = (f64::MAX, f64::MIN);
        for value in values.into_iter().filter(|value| value.is_finite()) {
            least = least.min(value);
            most = most.max(value);
        }
        // With one value or none, it still needs a length.
        if least >= most {
            least = least.min(0.0);
            most = most.max(0.0) + 1.0;
        }
        Axis {
            least,
            most,
            is_logarithmic: false,
            unit: None,
        }
    }

    /// One that holds these values and zero.
    pub fn with_zero(values: impl Iterator<Item = f64>) -> Axis {
        Axis::over(values.chain([0.0]))
    }

    pub fn logarithmic(self) -> Axis {
        Axis {
            is_logarithmic: true,
            ..self
        }
    }

    pub fn in_unit(self, unit: Option<&'static str>) -> Axis {
        Axis { unit, ..self }
    }

    /// How far along it a value is, from 0 to 1.
    pub fn share(&self, value: f64) -> f64 {
        let [least, most, value] = [self.least, self.most, value].map(|value| {
            if self.is_logarithmic {
                value.max(1e-300).ln()
            } else {
                value
            }
        });
        ((value - least) / (most - least)).clamp(0.0, 1.0)
    }

    pub fn ticks(&self) -> impl Iterator<Item = Tick> {
        let values = self.decades().unwrap_or_else(|| self.even_steps());
        values.into_iter().map(|value| Tick {
            share: self.share(value),
            label: self.label(value),
        })
    }

    /// Powers of ten, if it is logarithmic and holds two or more.
    fn decades(&self) -> Option<Vec<f64>> {
        // The nudges keep a power that is at the very end.
        let first = (self.least.max(1e-30).log10() - 1e-9).ceil() as i32;
        let last = (self.most.log10() + 1e-9).floor() as i32;
        if !self.is_logarithmic || last <= first {
            return None;
        }
        let stride = (first..=last).count().div_ceil(DIVISIONS);
        let powers = (first..=last).step_by(stride);
        Some(powers.map(|power| 10f64.powi(power)).collect())
    }

    /// The multiples of a step that is 1, 2 or 5 times a power of ten.
    fn even_steps(&self) -> Vec<f64> {
        let rough = (self.most - self.least) / DIVISIONS as f64;
        let power = 10f64.powf(rough.log10().floor());
        let factor = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|factor| factor * power >= rough);
        let step = factor.unwrap_or(10.0) * power;
        let first = (self.least / step).ceil();
        (0..DIVISIONS + 2)
            .map(|index| (first + index as f64) * step)
            .take_while(|&tick| tick <= self.most + step * 1e-6)
            .collect()
    }

    fn label(&self, value: f64) -> String {
        let is_small = value.abs() < 1e-3 || (self.is_logarithmic && value < 1.0);
        // Adding zero turns -0 into 0.
        match self.unit {
            Some(unit) => scaled(value + 0.0, 4, unit),
            None if is_small && value != 0.0 => format!("{value:.0e}"),
            None if self.most.max(-self.least) >= 1e4 => scaled(value, 4, ""),
            None => format!("{}", (value * 1e6).round() / 1e6 + 0.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis) -> String {
        let labels: Vec<String> = axis.ticks().map(|tick| tick.label).collect();
        labels.join(", ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Axis::over([-0.13, 0.31])), "-0.1, 0, 0.1, 0.2, 0.3");
        assert_eq!(labels(Axis::over([])), "0, 0.2, 0.4, 0.6, 0.8, 1");
        let error_rates = Axis::over([1e-12, 1.0]).logarithmic();
        assert_eq!(labels(error_rates), "1e-12, 1e-9, 1e-6, 1e-3, 1");
        let frequencies = Axis::over([500.0, 2e4]).logarithmic().in_unit(Some("Hz"));
        assert_eq!(labels(frequencies), "1 kHz, 10 kHz");
    }
}
