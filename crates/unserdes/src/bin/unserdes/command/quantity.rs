//! Numbers with units, as users type them.

use unserdes::Position;

/// The prefixes of large quantities, in either case since nobody means millihertz.
const MULTIPLES: [(char, f64); 4] = [('k', 1e3), ('m', 1e6), ('g', 1e9), ('t', 1e12)];

const FRACTIONS: [(&str, f64); 6] = [
    ("", 1.0),
    ("m", 1e-3),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("n", 1e-9),
    ("p", 1e-12),
];

const RATE_UNITS: [&str; 13] = [
    "", "hz", "bps", "b/s", "bit/s", "b", "baud", "bd", "s/s", "sa/s", "sps", "sa", "s",
];

/// A number, and the letters after it.
#[derive(Clone, Copy)]
struct Written<'a> {
    number: f64,
    unit: &'a str,
}

impl<'a> Written<'a> {
    /// Splits `1.44Gbps` into 1.44 and `Gbps`.
    fn of(text: &'a str) -> Option<Written<'a>> {
        let text = text.trim();
        let end = text.rfind(|symbol: char| symbol.is_ascii_digit() || symbol == '.')? + 1;
        let number: f64 = text[..end].replace('_', "").parse().ok()?;
        number.is_finite().then_some(Written {
            number,
            unit: text[end..].trim_start(),
        })
    }

    /// With a leading `k`, `M`, `G` or `T` taken into the number.
    fn multiplied(self) -> Written<'a> {
        for (prefix, factor) in MULTIPLES {
            if let Some(unit) = self
                .unit
                .strip_prefix([prefix, prefix.to_ascii_uppercase()])
            {
                return Written {
                    number: tidy(self.number * factor),
                    unit,
                };
            }
        }
        Written {
            number: tidy(self.number),
            ..self
        }
    }

    /// The value of such as `100nF` or `0.1u`, given its unit.
    fn fraction_of(self, unit: &str) -> Option<f64> {
        let prefix = self.unit.strip_suffix(unit).unwrap_or(self.unit);
        let (_, factor) = FRACTIONS.into_iter().find(|&(known, _)| known == prefix)?;
        Some(self.number * factor)
    }
}

/// Drops the error that a decimal fraction picks up when it is multiplied.
fn tidy(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

/// A rate such as `20G`, `80MHz` or `1.44Gbps`, in hertz.
pub(super) fn rate(text: &str) -> Result<f64, String> {
    match Written::of(text).map(Written::multiplied) {
        // `5ms` is a time, not five megasamples.
        Some(Written { number, unit })
            if RATE_UNITS.contains(&unit.to_lowercase().as_str())
                && unit != "s"
                && (1e-3..=1e18).contains(&number) =>
        {
            Ok(number)
        }
        _ => Err("give a rate such as 96k, 80MHz or 1.44Gbps".to_owned()),
    }
}

/// A voltage such as `1.2`, `1.2V` or `-50mV`.
pub(super) fn volts(text: &str) -> Result<f32, String> {
    let problem = || "give a voltage such as 1.2 or 50mV".to_owned();
    let written = Written::of(text).ok_or_else(problem)?;
    match written.unit.to_lowercase().as_str() {
        "" | "v" => Ok(written.number as f32),
        "m" | "mv" => Ok((written.number * 1e-3) as f32),
        _ => Err(problem()),
    }
}

/// A capacitance such as `100nF`.
pub(super) fn farads(text: &str) -> Result<f64, String> {
    let farads = Written::of(text)
        .and_then(|written| written.fraction_of("F"))
        .map(tidy);
    farads
        .filter(|farads| (1e-13..1.0).contains(farads))
        .ok_or_else(|| "give a capacitance such as 100nF".to_owned())
}

/// A time such as `9ns`, up to a millisecond.
pub(super) fn delay(text: &str) -> Result<f64, String> {
    let seconds = Written::of(text)
        .and_then(|written| written.fraction_of("s"))
        .map(tidy);
    seconds
        .filter(|seconds| (0.0..=1e-3).contains(seconds))
        .ok_or_else(|| "give a time such as 9ns, up to 1ms".to_owned())
}

/// A resistance such as `900` or `6k`.
pub(super) fn ohms(text: &str) -> Result<f64, String> {
    match Written::of(text).map(Written::multiplied) {
        Some(Written {
            number,
            unit: "" | "ohm" | "Ω",
        }) if number >= 1.0 => Ok(number),
        _ => Err("give a resistance such as 900 or 6k".to_owned()),
    }
}

/// A place in a capture: a sample such as `1000` or `2M`, or a time such as `1.5ms`.
pub(super) fn position(text: &str) -> Result<Position, String> {
    Ok(match Length::parse(text)? {
        Length::Count(sample) => Position::Sample(sample),
        Length::Seconds(time) => Position::Seconds(time),
    })
}

/// A count, of samples or of word clocks, or else a time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    Count(u64),
    Seconds(f64),
}

impl Length {
    pub(super) fn parse(text: &str) -> Result<Length, String> {
        // A count may have more digits than a float holds.
        if let Ok(count) = text.parse() {
            return Ok(Length::Count(count));
        }
        let problem = || "give a sample such as 1000 or 2M, or a time such as 1.5ms".to_owned();
        let written = Written::of(text).ok_or_else(problem)?;
        if written.unit.ends_with('s') {
            return written
                .fraction_of("s")
                .map(Length::Seconds)
                .ok_or_else(problem);
        }
        match written.multiplied() {
            Written { number, unit: "" } if number >= 0.0 && number.fract() == 0.0 => {
                Ok(Length::Count(number as u64))
            }
            _ => Err(problem()),
        }
    }

    pub(super) fn in_clocks(self, clock_hz: f64) -> u64 {
        match self {
            Length::Count(clocks) => clocks,
            Length::Seconds(seconds) => (seconds * clock_hz).round() as u64,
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
    fn lengths_are_counts_or_times() {
        let clocks = |text| Length::parse(text).map(|length| length.in_clocks(1e9));
        assert_eq!(clocks("9007199254740993"), Ok(9_007_199_254_740_993));
        assert_eq!(clocks("2.5M"), Ok(2_500_000));
        assert_eq!(clocks("1.5ms"), Ok(1_500_000));
        assert!(clocks("1.5").is_err());
    }
}
