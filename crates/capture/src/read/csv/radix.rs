//! The base in which a bus's values are written: stated, or judged from its digits.
//!
//! FPGA analyzers pad hex, octal and binary with zeros to the bus's width, and never pad decimal. A
//! spreadsheet takes those zeros off. So a letter means hex, a fixed length with leading zeros
//! gives the radix away, and no padding means decimal if other columns have kept theirs. Many
//! different values with no letter among them are decimal too. What is left has two readings.

use std::collections::BTreeSet;

use super::numbers::{has_fraction, is_unknown, number, resolution};
use super::units::Radix;
use crate::part::WIDEST_BUS;

/// So many different hex numbers would have a letter among them, and so many others a digit over 1.
const TELLING_VALUES: usize = 32;
const TELLING_BINARY_VALUES: usize = 6;
/// One bad cell in this many does not change what a column is; it is reported where it is.
const CELLS_A_BAD_ONE: usize = 10;

impl Radix {
    /// The widest value that can be read.
    pub(super) fn most_bits(self) -> u32 {
        match self {
            Radix::Decimal => i128::BITS,
            _ => WIDEST_BUS,
        }
    }

    /// Not for decimal.
    fn bits_a_digit(self) -> usize {
        (self as u32).ilog2() as usize
    }

    /// A cell without its `0x` or `0b`.
    fn digits(self, cell: &[u8]) -> &[u8] {
        match (self, cell) {
            (Radix::Hex, [b'0', b'x' | b'X', digits @ ..])
            | (Radix::Binary, [b'0', b'b' | b'B', digits @ ..])
                if !digits.is_empty() =>
            {
                digits
            }
            _ => cell,
        }
    }

    /// The bits that a cell is written with, for a bus whose width is not stated.
    pub(super) fn width_of(self, cell: &[u8]) -> u32 {
        if self != Radix::Decimal {
            let digits = self.digits(cell).iter().filter(|&&digit| digit != b' ');
            return (digits.count() * self.bits_a_digit()) as u32;
        }
        match decimal(cell) {
            Some(value @ ..0) => i128::BITS + 1 - value.leading_ones(),
            Some(value) => i128::BITS - value.leading_zeros(),
            None => 0,
        }
    }

    /// Sets `symbols` to a bus's value, a symbol for each bit, the most significant first. False if
    /// the cell is not a value, or is too wide.
    pub(super) fn read(self, cell: &[u8], width: u32, symbols: &mut Vec<u8>) -> bool {
        symbols.clear();
        if self == Radix::Decimal && !is_unknown(cell) {
            return push_decimal(cell, width, symbols);
        }
        let bits = self.bits_a_digit();
        for &digit in self.digits(cell) {
            match char::from(digit).to_digit(self as u32) {
                Some(value) => {
                    symbols.extend((0..bits).rev().map(|bit| b'0' + (value >> bit & 1) as u8))
                }
                None if is_unknown(&[digit]) => symbols.extend(std::iter::repeat_n(digit, bits)),
                // Saleae puts one between groups of four bits.
                None if digit == b' ' && self == Radix::Binary => (),
                None => return false,
            }
        }
        let excess = symbols.len().saturating_sub(width as usize);
        !symbols[..excess].contains(&b'1')
    }

    /// Whether nearly all of some cells are values of a bus.
    pub(super) fn fits(self, cells: &[&[u8]], width: u32) -> bool {
        let mut symbols = Vec::new();
        are_mostly(cells, |cell| self.read(cell, width, &mut symbols))
    }
}

pub(super) fn are_mostly(cells: &[&[u8]], mut fits: impl FnMut(&[u8]) -> bool) -> bool {
    let mut misfits = cells.iter().filter(|cell| !fits(cell));
    misfits.nth(cells.len() / CELLS_A_BAD_ONE).is_none()
}

fn decimal(cell: &[u8]) -> Option<i128> {
    let whole = std::str::from_utf8(cell).ok()?.parse().ok();
    whole.or_else(|| whole_float(cell))
}

/// A whole number such as `203.0` or `2.030e+02`, with none of its digits rounded away.
pub(super) fn whole_float(cell: &[u8]) -> Option<i128> {
    /// Past this, a float does not hold every whole number.
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    let value = number(cell).filter(|_| has_fraction(cell) && resolution(cell) < 1.0)?;
    (value.fract() == 0.0 && value.abs() < EXACT).then_some(value as i128)
}

/// A negative value is in two's complement.
fn push_decimal(cell: &[u8], width: u32, symbols: &mut Vec<u8>) -> bool {
    const SIGN_BIT: u32 = i128::BITS - 1;
    let Some(value) = decimal(cell) else {
        return false;
    };
    if width < SIGN_BIT && !(-(1 << (width - 1))..1 << width).contains(&value) {
        return false;
    }
    // Symbols that are left out on the left would be zeros.
    let written = if value < 0 {
        width
    } else {
        width.min(SIGN_BIT)
    };
    let symbol = |bit: u32| b'0' + (value >> bit.min(SIGN_BIT) & 1) as u8;
    symbols.extend((0..written).rev().map(symbol));
    true
}

/// Whether it is all decimal digits, and begins with a zero that a spreadsheet would take off.
pub(super) fn is_padded(cell: &[u8]) -> bool {
    matches!(cell, [b'0', _, ..]) && cell.iter().all(u8::is_ascii_digit)
}

/// What a column's digits show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Evidence {
    Shows(Radix),
    /// Each value is one decimal digit, which is the same in any radix.
    NoneNeeded,
    /// They could be hex, or this.
    HexOr(Radix),
    /// They are not numbers of that width.
    NothingFits,
}

/// The radix that one cell shows, in a bus whose earlier values were all single digits.
pub(super) fn shown_by(cell: &[u8], width: u32) -> Option<Radix> {
    let fits = |radix: &Radix| radix.read(cell, width, &mut Vec::new());
    let mut fitting = [Radix::Hex, Radix::Decimal, Radix::Binary]
        .into_iter()
        .filter(fits);
    fitting.next().filter(|_| fitting.next().is_none())
}

/// What the rest of the file says of its columns' radixes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Context {
    /// Some column has leading zeros, so no spreadsheet has taken them off.
    pub keeps_zeros: bool,
    /// It is from an FPGA analyzer, which never pads decimal.
    pub is_analyzer: bool,
}

/// `cells` are those that have a value.
pub(super) fn judge(cells: &[&[u8]], width: Option<u32>, context: Context) -> Evidence {
    let distinct: Vec<&[u8]> = Vec::from_iter(BTreeSet::from_iter(cells.iter().copied()));
    let fits = |radix: Radix| radix.fits(cells, width.unwrap_or(radix.most_bits()));
    // One letter rules out the others, where one bad cell does not.
    let has_letter = distinct.iter().any(|cell| {
        let is_hex = Radix::Hex.read(cell, width.unwrap_or(WIDEST_BUS), &mut Vec::new());
        is_hex && cell.iter().any(|digit| b"abcdefABCDEF".contains(digit))
    });
    let has_prefix = distinct.iter().any(|cell| Radix::Hex.digits(cell) != *cell);
    if (has_letter || has_prefix) && fits(Radix::Hex) {
        return Evidence::Shows(Radix::Hex);
    }
    // Likewise a single sign, or a single value that is too wide in another radix.
    let fits_all = |radix: Radix| {
        let mut numbers = distinct.iter().filter(|cell| decimal(cell).is_some());
        let width = width.unwrap_or(radix.most_bits());
        fits(radix) && numbers.all(|cell| radix.read(cell, width, &mut Vec::new()))
    };
    let [is_binary, is_decimal, is_hex] = [Radix::Binary, Radix::Decimal, Radix::Hex].map(fits_all);
    let length = distinct.first().map_or(1, |cell| cell.len());
    let has_one_length = distinct.iter().all(|cell| cell.len() == length);
    let is_padded_to = |radix: Radix| {
        let digits = |width: u32| (width as usize).div_ceil(radix.bits_a_digit());
        has_one_length && width.map(digits) == Some(length)
    };
    let has_zeros = distinct.iter().any(|cell| is_padded(cell));
    let is_unpadded = context.keeps_zeros && !has_zeros && width.is_some();
    // Values that all have just as many digits as hex would may be binary-coded decimal.
    let are_many = distinct.len() >= TELLING_VALUES && !is_padded_to(Radix::Hex);

    // From the firmest evidence to the weakest: padding to the bus's width, the variety of the
    // values, the lack of padding, and last the habit of analyzers, which is hex.
    if has_zeros && is_padded_to(Radix::Hex) && is_hex {
        Evidence::Shows(Radix::Hex)
    } else if is_binary && length > 1 && is_padded_to(Radix::Binary) {
        Evidence::Shows(Radix::Binary)
    } else if has_zeros && is_padded_to(Radix::Octal) && fits_all(Radix::Octal) {
        Evidence::Shows(Radix::Octal)
    } else if is_binary && (distinct.len() >= TELLING_BINARY_VALUES || !(is_decimal || is_hex)) {
        Evidence::Shows(Radix::Binary)
    } else if is_decimal && is_unpadded && !is_padded_to(Radix::Hex) {
        Evidence::Shows(Radix::Decimal)
    } else if is_decimal && has_one_length && length == 1 {
        Evidence::NoneNeeded
    } else if is_decimal && (are_many || !(is_hex || is_binary)) {
        Evidence::Shows(Radix::Decimal)
    } else if is_hex && has_zeros && context.is_analyzer && (!is_binary || distinct.len() == 1) {
        Evidence::Shows(Radix::Hex)
    } else if is_binary && (has_zeros || !is_hex) {
        Evidence::HexOr(Radix::Binary)
    } else if is_decimal {
        Evidence::HexOr(Radix::Decimal)
    } else {
        Evidence::NothingFits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn symbols(cell: &str, width: u32, radix: Radix) -> Option<String> {
        let mut symbols = Vec::new();
        let is_value = radix.read(cell.as_bytes(), width, &mut symbols);
        is_value.then(|| String::from_utf8(symbols).unwrap())
    }

    #[test]
    fn a_bus_is_read_in_any_radix() {
        assert_eq!(symbols("0X2X", 6, Radix::Hex).unwrap(), "0010XXXX");
        assert_eq!(symbols("-3", 4, Radix::Decimal).unwrap(), "1101");
        assert_eq!(symbols("15", 4, Radix::Decimal).unwrap(), "1111");
    }

    #[test]
    fn a_value_must_fit_its_bus() {
        assert_eq!(symbols("40", 6, Radix::Hex), None);
        assert_eq!(symbols("-9", 4, Radix::Decimal), None);
        assert_eq!(symbols("12", 4, Radix::Binary), None);
    }

    fn judged(cells: &str, width: u32, keeps_zeros: bool) -> Evidence {
        let cells: Vec<&[u8]> = cells.split(' ').map(str::as_bytes).collect();
        let context = Context {
            keeps_zeros,
            is_analyzer: true,
        };
        judge(&cells, Some(width), context)
    }

    #[test]
    fn letters_signs_and_padding_show_the_radix() {
        for (cells, radix) in [
            ("10 1f", Radix::Hex),
            ("10 09", Radix::Hex),
            ("10 -9", Radix::Decimal),
            ("10 255", Radix::Decimal),
            ("10.0 2.550e+02", Radix::Decimal),
            ("010 377", Radix::Octal),
            ("00000010 00000011", Radix::Binary),
            ("1010 11", Radix::Binary),
        ] {
            assert_eq!(judged(cells, 8, false), Evidence::Shows(radix), "{cells}");
        }
    }

    #[test]
    fn no_padding_is_decimal_only_if_no_spreadsheet_took_it_off() {
        assert_eq!(judged("9 10", 8, true), Evidence::Shows(Radix::Decimal));
        assert_eq!(judged("9 10", 8, false), Evidence::HexOr(Radix::Decimal));
        assert_eq!(judged("55 33", 8, true), Evidence::HexOr(Radix::Decimal));
        assert_eq!(judged("9 1", 8, false), Evidence::NoneNeeded);
    }

    #[test]
    fn many_values_with_no_letter_are_decimal_unless_they_are_as_long_as_hex() {
        let counting = |from: u32| Vec::from_iter((from..60).map(|own| own.to_string())).join(" ");
        assert_eq!(
            judged(&counting(0), 8, false),
            Evidence::Shows(Radix::Decimal)
        );
        assert_eq!(
            judged(&counting(10), 8, false),
            Evidence::HexOr(Radix::Decimal)
        );
    }
}
