//! Numbers with units, as users type them.

use unserdes_capture::TimeAxis;

/// Splits `1.44Gbps` into its number and `Gbps`.
fn split(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let end = text.rfind(|symbol: char| symbol.is_ascii_digit() || symbol == '.')? + 1;
    let number: f64 = text[..end].replace('_', "").parse().ok()?;
    number
        .is_finite()
        .then_some((number, text[end..].trim_start()))
}

/// The factor of a leading `k`, `M`, `G` or `T`, and the rest.
fn multiple(unit: &str) -> (f64, &str) {
    let prefixes = [
        (['k', 'K'], 1e3),
        (['m', 'M'], 1e6),
        (['g', 'G'], 1e9),
        (['t', 'T'], 1e12),
    ];
    prefixes
        .iter()
        .find_map(|(prefix, factor)| Some((*factor, unit.strip_prefix(*prefix)?)))
        .unwrap_or((1.0, unit))
}

/// A rate such as `20G`, `80MHz` or `1.44Gbps`, in hertz.
pub(crate) fn rate(text: &str) -> Result<f64, String> {
    const UNITS: [&str; 13] = [
        "", "hz", "bps", "b/s", "bit/s", "b", "baud", "bd", "s/s", "sa/s", "sps", "sa", "s",
    ];
    let hertz = split(text).and_then(|(number, unit)| {
        let (factor, rest) = multiple(unit);
        // `5ms` is a time, not five megasamples.
        let is_rate = UNITS.contains(&rest.to_lowercase().as_str()) && rest != "s";
        is_rate.then(|| tidy(number * factor))
    });
    hertz
        .filter(|hertz| (1e-3..=1e18).contains(hertz))
        .ok_or_else(|| "give a rate such as 96k, 80MHz or 1.44Gbps".to_owned())
}

/// A voltage such as `1.2`, `1.2V` or `-50mV`.
pub(crate) fn volts(text: &str) -> Result<f32, String> {
    let factor = |unit: &str| {
        [("", 1.0), ("v", 1.0), ("mv", 1e-3), ("m", 1e-3)]
            .into_iter()
            .find(|known| known.0.eq_ignore_ascii_case(unit))
    };
    split(text)
        .and_then(|(number, unit)| Some((number * factor(unit)?.1) as f32))
        .ok_or_else(|| "give a voltage such as 1.2 or 50mV".to_owned())
}

/// A quantity such as `100nF`, `9ns` or `0.1u`, given its unit.
fn small(text: &str, unit: &str) -> Option<f64> {
    let prefixes = [
        ("", 1.0),
        ("m", 1e-3),
        ("u", 1e-6),
        ("µ", 1e-6),
        ("n", 1e-9),
        ("p", 1e-12),
    ];
    let (number, rest) = split(text)?;
    let prefix = rest.strip_suffix(unit).unwrap_or(rest);
    Some(tidy(
        number * prefixes.into_iter().find(|known| known.0 == prefix)?.1,
    ))
}

/// A capacitance such as `100nF`.
pub(crate) fn farads(text: &str) -> Result<f64, String> {
    small(text, "F")
        .filter(|farads| (1e-13..1.0).contains(farads))
        .ok_or_else(|| "give a capacitance such as 100nF".to_owned())
}

/// A time such as `9ns`, up to a millisecond.
pub(crate) fn delay(text: &str) -> Result<f64, String> {
    small(text, "s")
        .filter(|seconds| (0.0..=1e-3).contains(seconds))
        .ok_or_else(|| "give a time such as 9ns, up to 1ms".to_owned())
}

/// A resistance such as `900` or `6k`.
pub(crate) fn ohms(text: &str) -> Result<f64, String> {
    let ohms = split(text)
        .map(|(number, unit)| (number, multiple(unit)))
        .filter(|(_, (_, rest))| ["", "ohm", "Ω"].contains(rest));
    ohms.map(|(number, (factor, _))| number * factor)
        .filter(|&ohms| ohms >= 1.0)
        .ok_or_else(|| "give a resistance such as 900 or 6k".to_owned())
}

/// Drops the error that a decimal fraction picks up when it is multiplied.
fn tidy(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

/// A place in a capture.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Position {
    Sample(u64),
    Seconds(f64),
}

impl Position {
    /// A sample such as `1000` or `2M`, or a time such as `1.5ms`.
    pub fn parse(text: &str) -> Result<Position, String> {
        const TIMES: [(&str, f64); 6] = [
            ("s", 1.0),
            ("ms", 1e-3),
            ("us", 1e-6),
            ("µs", 1e-6),
            ("ns", 1e-9),
            ("ps", 1e-12),
        ];
        let scaled =
            split(text).and_then(
                |(number, unit)| match TIMES.iter().find(|time| time.0 == unit) {
                    Some((_, factor)) => Some(Position::Seconds(number * factor)),
                    None => {
                        let (factor, rest) = multiple(unit);
                        let samples = tidy(number * factor);
                        (rest.is_empty() && samples >= 0.0 && samples.fract() == 0.0)
                            .then_some(Position::Sample(samples as u64))
                    }
                },
            );
        let exact = text.parse().ok().map(Position::Sample);
        exact
            .or(scaled)
            .ok_or_else(|| "give a sample such as 1000 or 2M, or a time such as 1.5ms".to_owned())
    }

    /// `None` for a time when there is no sample rate.
    pub fn sample(self, axis: TimeAxis) -> Option<u64> {
        match self {
            Position::Sample(sample) => Some(sample),
            Position::Seconds(seconds) => {
                Some(((seconds - axis.start_s) * axis.rate?).round() as u64)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_take_suffixes() {
        let read = [
            "20G", "80MHz", "1.44Gbps", "96 kS/s", "1e9", "4.1GS", "9_600",
        ]
        .map(|text| rate(text).unwrap());
        assert_eq!(read, [20e9, 80e6, 1.44e9, 96e3, 1e9, 4.1e9, 9600.0]);
        for wrong in ["", "fast", "0", "-5M", "nan", "5ms", "3 parsecs"] {
            assert!(rate(wrong).is_err(), "{wrong}");
        }
    }

    #[test]
    fn positions_are_samples_or_times() {
        let sample = |text| {
            Position::parse(text).map(|position| {
                position.sample(TimeAxis {
                    rate: Some(1e9),
                    start_s: 0.0,
                })
            })
        };
        assert_eq!(sample("9007199254740993"), Ok(Some(9_007_199_254_740_993)));
        assert_eq!(sample("2.5M"), Ok(Some(2_500_000)));
        assert_eq!(sample("1.5ms"), Ok(Some(1_500_000)));
        assert!(sample("1.5").is_err());
    }
}
