//! The numbers and dates in cells.

/// A finite number, with a point or a comma.
#[inline]
pub(super) fn number(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell)
        .ok()
        .or_else(|| with_comma(cell))
        .filter(|value: &f64| value.is_finite())
}

fn with_comma(cell: &[u8]) -> Option<f64> {
    /// Far more digits than a float holds.
    const LONGEST: usize = 48;
    let mut copy = [0; LONGEST];
    let copy = copy.get_mut(..cell.len())?;
    copy.copy_from_slice(cell);
    copy[memchr::memchr(b',', cell)?] = b'.';
    fast_float2::parse(copy).ok()
}

/// What scopes write for a sample beyond the screen.
pub(super) fn is_out_of_range(cell: &[u8]) -> bool {
    let bare = cell
        .strip_prefix(b"-")
        .or(cell.strip_prefix(b"+"))
        .unwrap_or(cell);
    ["∞", "inf", "infinity", "nan"]
        .iter()
        .any(|word| bare.eq_ignore_ascii_case(word.as_bytes()))
}

pub(super) fn is_decimal_mark(byte: &u8) -> bool {
    matches!(byte, b'.' | b',')
}

/// The value of the last digit that a number was printed with.
pub(super) fn resolution(cell: &[u8]) -> f64 {
    let mut halves = cell.split(|byte| byte.eq_ignore_ascii_case(&b'e'));
    let mantissa = halves.next().unwrap_or_default();
    let exponent = halves.next().and_then(number).unwrap_or(0.0);
    let fraction = mantissa.split(is_decimal_mark).nth(1).unwrap_or_default();
    let decimals = fraction.iter().take_while(|byte| byte.is_ascii_digit());
    10f64.powf(exponent - decimals.count() as f64)
}

/// In two parts, since one float could not hold a date to the nanosecond.
pub(super) struct DateTime {
    /// Since an arbitrary epoch.
    pub seconds: i64,
    pub fraction: f64,
}

/// A time such as `2022-06-24T18:51:08.852112100+00:00`. The zone is ignored.
pub(super) fn date_time(cell: &[u8]) -> Option<DateTime> {
    if cell.get(4) != Some(&b'-') || cell.get(13) != Some(&b':') {
        return None;
    }
    let field = |at: usize, digits: usize| -> Option<i64> {
        std::str::from_utf8(cell.get(at..at + digits)?)
            .ok()?
            .parse()
            .ok()
    };
    let days = day_number(field(0, 4)?, field(5, 2)?, field(8, 2)?);
    let seconds = ((days * 24 + field(11, 2)?) * 60 + field(14, 2)?) * 60 + field(17, 2)?;
    let fraction = match &cell[19..] {
        rest @ [b'.', ..] => fast_float2::parse_partial(rest).map_or(0.0, |(value, _)| value),
        _ => 0.0,
    };
    Some(DateTime { seconds, fraction })
}

fn day_number(year: i64, month: i64, day: i64) -> i64 {
    // Years that begin in March end with the leap day, and every five of their months have 153
    // days.
    let (year, month) = if month <= 2 {
        (year - 1, month + 9)
    } else {
        (year, month - 3)
    };
    365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + day
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resolution_counts_decimals_and_exponent() {
        assert!((resolution(b"1,250E-06") / 1e-9 - 1.0).abs() < 1e-12);
        assert_eq!(resolution(b"12"), 1.0);
    }

    #[test]
    fn dates_count_the_leap_day() {
        let before = date_time(b"2024-02-28T23:59:59").unwrap();
        let after = date_time(b"2024-03-01T00:00:00.25+00:00").unwrap();
        assert_eq!(after.seconds - before.seconds, 86_401);
        assert_eq!([before.fraction, after.fraction], [0.0, 0.25]);
    }
}
