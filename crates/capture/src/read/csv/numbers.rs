//! The numbers and dates in cells.

use super::units::Unit;

/// SCPI instruments write 9.9e37 for a sample beyond the screen, and 9.91e37 for none at all.
pub(super) const LEAST_OVERLOAD: f64 = 1e30;
pub(super) const NO_SAMPLE_MARK: f64 = 9.91e37;

/// A finite number, with a point or a comma.
#[inline]
pub(super) fn number(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell)
        .ok()
        .or_else(|| in_other_signs(cell))
        .filter(|value: &f64| value.is_finite())
}

/// With a decimal comma, or with Unicode's own minus sign.
fn in_other_signs(cell: &[u8]) -> Option<f64> {
    match cell.strip_prefix("−".as_bytes()) {
        Some(size) => fast_float2::parse(size)
            .ok()
            .or_else(|| with_comma(size))
            .map(|size: f64| -size),
        None => with_comma(cell),
    }
}

fn with_comma(cell: &[u8]) -> Option<f64> {
    /// Far more digits than a float holds.
    const LONGEST: usize = 48;
    let mut copy = [0; LONGEST];
    let copy = copy.get_mut(..cell.len())?;
    copy.copy_from_slice(cell);
    // One at either end is a separator.
    let comma = memchr::memchr(b',', cell).filter(|&at| at > 0 && at + 1 < cell.len())?;
    copy[comma] = b'.';
    fast_float2::parse(copy).ok()
}

/// A number that has its own unit of time or voltage, such as `1.5 ns`.
pub(super) fn with_unit(cell: &[u8]) -> Option<(f64, Unit)> {
    let end = cell.iter().rposition(u8::is_ascii_digit)? + 1;
    let value = number(&cell[..end]).filter(|_| end < cell.len())?;
    match Unit::parse(&crate::text::name(&cell[end..]))? {
        unit @ (Unit::Seconds(_) | Unit::Volts(_)) => Some((value, unit)),
        _ => None,
    }
}

/// The volts of such as `350 mV`.
pub(super) fn volts_with_unit(cell: &[u8]) -> Option<f64> {
    match with_unit(cell)? {
        (value, Unit::Volts(unit)) => Some(value * unit),
        _ => None,
    }
}

/// The words that scopes write for a sample beyond the screen, as an infinity, or for none, as NaN.
pub(super) fn non_finite(cell: &[u8]) -> Option<f64> {
    let (sign, bare) = match cell {
        [b'-', bare @ ..] => (-1.0, bare),
        [b'+', bare @ ..] | bare => (1.0, bare),
    };
    let is = |word: &str| bare.eq_ignore_ascii_case(word.as_bytes());
    if is("∞") || is("inf") || is("infinity") {
        Some(sign * f64::INFINITY)
    } else if is("nan") {
        Some(f64::NAN)
    } else {
        None
    }
}

/// Whether it has only the digits `x` and `z`, which stand for no level. An empty cell has.
pub(super) fn is_unknown(cell: &[u8]) -> bool {
    cell.iter().all(|byte| b"xXzZ".contains(byte))
}

/// Whether it is a number that is written with no fraction or exponent.
pub(super) fn is_whole(cell: &[u8]) -> bool {
    let ([b'-' | b'+', digits @ ..] | digits) = cell;
    !digits.is_empty() && digits.iter().all(u8::is_ascii_digit)
}

/// Whether it is a number that is written with a decimal mark.
pub(super) fn has_fraction(cell: &[u8]) -> bool {
    cell.iter().any(is_decimal_mark) && number(cell).is_some()
}

/// The point or comma in a number such as `1,250` or `5.000.000`, if it could separate thousands.
pub(super) fn thousands_mark(cell: &[u8]) -> Option<u8> {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    let mark = *digits.iter().find(|byte| is_decimal_mark(byte))?;
    let mut groups = digits.split(|&byte| byte == mark);
    let first = groups.next()?;
    let is_first = matches!(first, [b'1'..=b'9', ..]) && first.len() <= 3 && is_whole(first);
    let is_later = |group: &[u8]| group.len() == 3 && group.iter().all(u8::is_ascii_digit);
    (is_first && groups.all(is_later)).then_some(mark)
}

/// Whether it is digits in groups of three, such as `10,320.00` or `10 320`.
pub(super) fn is_grouped(cell: &[u8]) -> bool {
    let text = crate::text::name(cell);
    let marks = ['.', ',', ' ', '\'', '\u{a0}', '\u{202f}'];
    let groups: Vec<&str> = text.split(marks).collect();
    groups.iter().all(|group| is_whole(group.as_bytes()))
        && groups.get(1).is_some_and(|second| second.len() == 3)
}

/// A level as a number or a word: `0`, `1.0`, `TRUE` or `L`.
pub(super) fn level(cell: &[u8]) -> Option<bool> {
    let is_any = |words: [&str; 3]| {
        let mut words = words.iter();
        words.any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
    };
    match number(cell) {
        Some(0.0) => Some(false),
        Some(1.0) => Some(true),
        None if is_any(["l", "low", "false"]) => Some(false),
        None if is_any(["h", "high", "true"]) => Some(true),
        _ => None,
    }
}

/// Whether it could be a time, a level, a voltage or a bus's value.
pub(super) fn is_value(cell: &[u8]) -> bool {
    let is_digit = |byte: &u8| byte.is_ascii_hexdigit() || b"xXzZ".contains(byte);
    !cell.is_empty()
        && (cell.iter().all(is_digit)
            || is_quantity(cell)
            || non_finite(cell).is_some()
            || level(cell).is_some())
}

/// Whether it is a decimal number, with a unit or not, or a date.
pub(super) fn is_quantity(cell: &[u8]) -> bool {
    number(cell).is_some() || date_time(cell).is_some() || with_unit(cell).is_some()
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

/// A time such as `2022-06-24T18:51:08.852112100+00:00`.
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
    let digits = cell[19..].iter().skip(1);
    let decimals = digits.take_while(|byte| byte.is_ascii_digit()).count();
    let (fraction, zone_at) = match cell.get(19) {
        Some(b'.' | b',') => {
            let digits = number(&cell[20..20 + decimals])?;
            (digits / 10f64.powi(decimals as i32), 20 + decimals)
        }
        _ => (0.0, 19),
    };
    Some(DateTime {
        seconds: seconds - zone_seconds(&cell[zone_at..])?,
        fraction,
    })
}

/// How far ahead of UTC a zone such as `+01:00` is. It changes with summer time.
fn zone_seconds(zone: &[u8]) -> Option<i64> {
    let (sign, digits) = match zone {
        [b'+', digits @ ..] => (1, digits),
        [b'-', digits @ ..] => (-1, digits),
        _ => return Some(0),
    };
    let pair = |digits: &[u8]| std::str::from_utf8(digits).ok()?.parse::<i64>().ok();
    let minutes = match digits.len() {
        2 => 0,
        length => pair(digits.get(length.checked_sub(2)?..)?)?,
    };
    Some(sign * 60 * (60 * pair(digits.get(..2)?)? + minutes))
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
    fn the_change_to_summer_time_is_no_jump() {
        let before = date_time(b"2024-03-31T01:59:59,5+01:00").unwrap();
        let after = date_time(b"2024-03-31T03:00:00+0200").unwrap();
        assert_eq!((after.seconds - before.seconds, before.fraction), (1, 0.5));
    }

    #[test]
    fn dates_count_the_leap_day() {
        let before = date_time(b"2024-02-28T23:59:59").unwrap();
        let after = date_time(b"2024-03-01T00:00:00.25+00:00").unwrap();
        assert_eq!(after.seconds - before.seconds, 86_401);
        assert_eq!([before.fraction, after.fraction], [0.0, 0.25]);
    }
}
