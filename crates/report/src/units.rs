//! Numbers for people.

/// `1234567` as `1,234,567`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .map(String::from_utf8_lossy)
        .collect();
    groups.join(",")
}

/// A count with its noun, such as `1 word` or `1,024 words`.
pub fn counted(count: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        grouped(count),
        if count == 1 { "" } else { "s" }
    )
}

/// Such as `1, 2 and 3`.
pub(crate) fn listed(items: impl Iterator<Item = String>) -> String {
    let items: Vec<String> = items.collect();
    match items.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => items.concat(),
    }
}

/// A quantity with an SI prefix and up to `digits` significant digits, such as `1.44 Gbit/s`.
pub fn scaled(value: f64, digits: i32, unit: &str) -> String {
    const PREFIXES: [&str; 9] = ["p", "n", "µ", "m", "", "k", "M", "G", "T"];
    if value == 0.0 || !value.is_finite() {
        return format!("{value} {unit}");
    }
    // Rounding first keeps 999.99 from printing as 1000.
    let rounded: f64 = format!("{value:.*e}", digits as usize - 1)
        .parse()
        .unwrap_or(value);
    // The nudge keeps an exact power of ten from coming out just under itself.
    let power = (rounded.abs().log10() + 1e-12).floor() as i32;
    let step = power.div_euclid(3).clamp(-4, 4);
    let decimals = (digits - 1 - (power - 3 * step)).max(0) as usize;
    let number = format!("{:.decimals$}", rounded / 1000f64.powi(step));
    let number = if decimals > 0 {
        number.trim_end_matches('0').trim_end_matches('.')
    } else {
        &number
    };
    format!("{number} {}{unit}", PREFIXES[(step + 4) as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!(
            [0, 999, 1000, 4_320_336].map(grouped),
            ["0", "999", "1,000", "4,320,336"]
        );
        assert_eq!(scaled(1.44e9, 6, "bit/s"), "1.44 Gbit/s");
        assert_eq!(scaled(999.99e-9, 3, "s"), "1 µs");
        assert_eq!(scaled(-12.345e-12, 3, "s"), "-12.3 ps");
        assert_eq!(scaled(100.0, 3, "Hz"), "100 Hz");
    }
}
