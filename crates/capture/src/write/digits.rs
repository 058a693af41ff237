//! Numbers as text, eight digits at a time.
//!
//! Eight digits are worked out side by side in one integer, and stored whole. Those that are not
//! wanted are shifted out, or are written over by what comes next.

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const FEMTOSECONDS: u64 = 10u64.pow(15);

/// The most that one number takes or writes over.
pub(super) const NUMBER_BYTES: usize = 48;

/// Writes text into room that is known to be enough.
pub(super) struct Pen<'a> {
    room: &'a mut [u8],
    pub written: usize,
}

/// A digit in each byte, the highest first, of a value under a hundred million. Each step halves
/// every group of digits, with a multiplication in the place of a division.
#[inline(always)]
fn decimal_digits(value: u64) -> u64 {
    let fours = (value / 10_000) | (value % 10_000) << 32;
    let hundreds = (fours * 5243) >> 19 & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// The text of 32 bits.
#[inline(always)]
fn hex_text(value: u64) -> u64 {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let halves = (value | value << 16) & 0x0000_ffff_0000_ffff;
    let bytes = (halves | halves << 8) & 0x00ff_00ff_00ff_00ff;
    let digits = (bytes | bytes << 4) & (15 * ONES);
    let letters = (digits + 6 * ONES) >> 4 & ONES;
    (digits + ZEROS + letters * u64::from(b'a' - b'9' - 1)).swap_bytes()
}

impl<'a> Pen<'a> {
    pub fn new(room: &'a mut [u8]) -> Pen<'a> {
        Pen { room, written: 0 }
    }

    /// The first `count` of eight characters.
    #[inline(always)]
    fn characters(&mut self, text: u64, count: u32) {
        self.room[self.written..][..8].copy_from_slice(&text.to_le_bytes());
        self.written += count as usize;
    }

    #[inline(always)]
    pub fn text(&mut self, text: &[u8]) {
        self.room[self.written..][..text.len()].copy_from_slice(text);
        self.written += text.len();
    }

    /// A value under a hundred million, with no leading zeros.
    #[inline(always)]
    fn short_decimal(&mut self, value: u64) {
        if value < 10 {
            return self.characters(ZEROS + value, 1);
        }
        let digits = decimal_digits(value);
        let zeros = digits.trailing_zeros() / 8;
        self.characters((digits + ZEROS) >> (8 * zeros), 8 - zeros);
    }

    #[inline(always)]
    pub fn decimal(&mut self, value: u64) {
        let high = value / EIGHT_DIGITS;
        if high == 0 {
            return self.short_decimal(value);
        }
        if high < EIGHT_DIGITS {
            self.short_decimal(high);
        } else {
            self.short_decimal(high / EIGHT_DIGITS);
            self.characters(decimal_digits(high % EIGHT_DIGITS) + ZEROS, 8);
        }
        self.characters(decimal_digits(value % EIGHT_DIGITS) + ZEROS, 8);
    }

    /// The low `digits` of a value: from 1 to 16.
    #[inline(always)]
    pub fn hex(&mut self, value: u64, digits: u32) {
        if digits > 8 {
            self.characters(hex_text(value >> 32) >> (8 * (16 - digits)), digits - 8);
        }
        let low = digits.min(8);
        self.characters(hex_text(value & 0xffff_ffff) >> (8 * (8 - low)), low);
    }

    /// Seconds to the femtosecond, without trailing zeros.
    #[inline(always)]
    pub fn seconds(&mut self, seconds: f64) {
        if seconds < 0.0 {
            self.text(b"-");
        }
        // Casts stand in for `fract` and `round`, which are calls on the baseline instruction set.
        let size = seconds.abs();
        let (mut whole, fraction) = if size < i64::MAX as f64 {
            (size as i64 as u64, size - size as i64 as f64)
        } else {
            (size as u64, 0.0)
        };
        let exact = fraction * FEMTOSECONDS as f64;
        let mut femtoseconds = exact as i64 as u64 + u64::from(exact - exact as i64 as f64 >= 0.5);
        if femtoseconds == FEMTOSECONDS {
            whole += 1;
            femtoseconds = 0;
        }
        self.decimal(whole);

        // There are fifteen digits, so the point takes the place of a sixteenth.
        let high = decimal_digits(femtoseconds / EIGHT_DIGITS);
        let low = decimal_digits(femtoseconds % EIGHT_DIGITS);
        let all = u128::from(low) << 64 | u128::from(high);
        let length = (16 - all.leading_zeros() / 8).max(2);
        let point = self.written;
        self.characters((high + ZEROS) & !0xff | u64::from(b'.'), 8);
        self.characters(low + ZEROS, 8);
        self.written = point + length as usize;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(write: impl FnOnce(&mut Pen)) -> String {
        let mut room = [0; NUMBER_BYTES];
        let mut pen = Pen::new(&mut room);
        write(&mut pen);
        let length = pen.written;
        String::from_utf8(room[..length].to_vec()).unwrap()
    }

    #[test]
    fn integers_are_as_the_standard_library_writes_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        let powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        let random = (0..20_000).map(|index| rng.u64(..) >> (index % 64));
        for value in powers.chain(random).chain(0..10_000) {
            assert_eq!(written(|pen| pen.decimal(value)), value.to_string());
            let digits = value as usize % 16 + 1;
            assert_eq!(
                written(|pen| pen.hex(value, digits as u32)),
                format!("{value:016x}")[16 - digits..]
            );
        }
    }

    #[test]
    fn seconds_are_rounded_to_the_femtosecond() {
        for (seconds, text) in [
            (0.0, "0.0"),
            (1.25e-8, "0.0000000125"),
            (-2.5, "-2.5"),
            (1.4e-15, "0.000000000000001"),
            (0.123_456_789_012_345_6, "0.123456789012346"),
            (0.999_999_999_999_999_9, "1.0"),
            (-1e30, "-18446744073709551615.0"),
        ] {
            assert_eq!(written(|pen| pen.seconds(seconds)), text);
        }
    }
}
