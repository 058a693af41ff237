//! Text in the encodings that editors and spreadsheets save.

use std::io::Read;
use std::ops::RangeInclusive;

use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

/// Control-Z, which some tools still put after the last line.
pub(crate) const DOS_END_OF_FILE: u8 = 0x1a;

/// In hertz. Anything else comes from a damaged or empty field.
pub(crate) const PLAUSIBLE_RATES: RangeInclusive<f64> = 1e-9..=1e19;

/// Drops a byte-order mark, and converts from UTF-16 if the mark says so.
pub fn as_utf8<R: Read>(bytes: R) -> DecodeReaderBytes<R, Vec<u8>> {
    DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(bytes)
}

/// The same for a file's first bytes, which may end in the middle of a character.
pub(crate) fn decode_start(start: &[u8]) -> Vec<u8> {
    let wide = matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]);
    let end = if wide { start.len() & !1 } else { start.len() };
    let mut text = Vec::new();
    // Reading from memory cannot fail.
    let _ = as_utf8(&start[..end]).read_to_end(&mut text);
    text
}

/// A name from a file. What is not UTF-8 is taken for Latin-1, as older instruments write.
pub(crate) fn name(bytes: &[u8]) -> String {
    let bytes = bytes
        .split(|&byte| byte == 0)
        .next()
        .unwrap_or_default()
        .trim_ascii();
    std::str::from_utf8(bytes).map_or_else(
        |_| bytes.iter().map(|&byte| char::from(byte)).collect(),
        str::to_owned,
    )
}

/// A rate such as `12.5 MHz`, `1MHz` or `2e+06Hz`. As in libsigrok, `m` is mega.
pub(crate) fn hertz(text: &str) -> Option<f64> {
    let end = text.rfind(|symbol: char| symbol.is_ascii_digit())? + 1;
    let prefix = text[end..].trim_start().chars().next();
    let power = match prefix.map(|prefix| prefix.to_ascii_lowercase()) {
        Some('k') => 3,
        Some('m') => 6,
        Some('g') => 9,
        Some('t') => 12,
        _ => 0,
    };
    let number = text[..end].trim().replace(',', ".");
    // Parsing with the power in place gives the nearest float, which multiplying need not.
    let hertz = format!("{number}e{power}")
        .parse()
        .or_else(|_| number.parse().map(|value: f64| value * 10f64.powi(power)));
    hertz.ok().filter(|hertz| PLAUSIBLE_RATES.contains(hertz))
}

/// The seconds in a unit such as `ns`.
pub(crate) fn seconds_in(unit: &str) -> Option<f64> {
    const UNITS: [(&str, f64); 9] = [
        ("s", 1.0),
        ("sec", 1.0),
        ("ms", 1e-3),
        ("us", 1e-6),
        ("µs", 1e-6),
        ("μs", 1e-6),
        ("ns", 1e-9),
        ("ps", 1e-12),
        ("fs", 1e-15),
    ];
    UNITS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(unit))
        .map(|&(_, seconds)| seconds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_read_as_instruments_write_them() {
        assert_eq!(hertz("12,5 MHz"), Some(12.5e6));
        assert_eq!(hertz("2 mHz"), Some(2e6));
        assert_eq!(hertz("2e+03kHz"), Some(2e6));
        assert_eq!(hertz("0 Hz"), None);
    }

    #[test]
    fn old_and_wide_encodings_are_read() {
        assert_eq!(name(b" \xb5s\0junk"), "µs");
        assert_eq!(decode_start(b"\xff\xfea\0b\0c"), b"ab");
    }
}
