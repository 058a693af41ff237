//! The units and radixes that headings, notes and cells name.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Radix {
    Binary = 2,
    Octal = 8,
    /// Signed or not.
    Decimal = 10,
    Hex = 16,
}

impl Radix {
    /// From a word in lower case.
    pub(super) fn named(word: &str) -> Option<Radix> {
        match word {
            "bin" | "binary" => Some(Radix::Binary),
            "oct" | "octal" => Some(Radix::Octal),
            "dec" | "decimal" | "unsigned" | "signed" => Some(Radix::Decimal),
            "hex" | "hexadecimal" => Some(Radix::Hex),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Radix::Binary => "binary",
            Radix::Octal => "octal",
            Radix::Decimal => "decimal",
            Radix::Hex => "hex",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unit {
    /// So many seconds.
    Seconds(f64),
    /// So many volts.
    Volts(f64),
    Radix(Radix),
    Hertz,
    /// Amperes, watts, a converter's codes and the like.
    Other,
}

/// Letter case says nothing, since people change it, and no lane swings a megavolt.
const PREFIXES: [(&str, f64); 15] = [
    ("", 1.0),
    ("k", 1e3),
    ("kilo", 1e3),
    ("m", 1e-3),
    ("milli", 1e-3),
    ("u", 1e-6),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("micro", 1e-6),
    ("n", 1e-9),
    ("nano", 1e-9),
    ("p", 1e-12),
    ("pico", 1e-12),
    ("f", 1e-15),
    ("femto", 1e-15),
];

impl Unit {
    /// From such as `mV`, `(ns)`, `Volt`, `V DC` or `HEX`.
    pub fn parse(text: &str) -> Option<Unit> {
        let lower = text.to_lowercase();
        let bare = lower.trim_matches([' ', '(', ')', '[', ']', '\'']);
        let bare = bare.trim_end_matches(" dc").trim_end_matches(" ac");
        if let Some(radix) = Radix::named(bare) {
            return Some(Unit::Radix(radix));
        }
        let factor = |bases: &[&str]| {
            let is_base = |prefix| {
                bare.strip_prefix(prefix)
                    .is_some_and(|own| bases.contains(&own))
            };
            let found = PREFIXES.iter().find(|&&(prefix, _)| is_base(prefix));
            found.map(|&(_, factor)| factor)
        };
        if let Some(seconds) = factor(&["s", "sec", "secs", "second", "seconds"]) {
            Some(Unit::Seconds(seconds))
        } else if let Some(volts) = factor(&["v", "volt", "volts"]) {
            Some(Unit::Volts(volts))
        } else if bare == "ghz" || factor(&["hz", "hertz"]).is_some() {
            Some(Unit::Hertz)
        } else {
            let others = [
                "a", "amp", "amps", "ampere", "w", "watt", "db", "dbm", "dbv",
            ];
            let is_code = ["lsb", "code", "codes", "counts", "div", "%"].contains(&bare);
            (is_code || factor(&others).is_some()).then_some(Unit::Other)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_is_known_in_any_case_and_spelling() {
        for milli in ["mV", "MV", "(mv)", "millivolts", "mV DC"] {
            assert_eq!(Unit::parse(milli), Some(Unit::Volts(1e-3)));
        }
        assert_eq!(Unit::parse("picoseconds"), Some(Unit::Seconds(1e-12)));
        assert_eq!(Unit::parse("ΜS"), Some(Unit::Seconds(1e-6)));
        assert_eq!(Unit::parse("mA"), Some(Unit::Other));
        assert_eq!(Unit::parse("CH1"), None);
    }
}
