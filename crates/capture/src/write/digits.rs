//! Numbers as text, eight digits at a time.
//!
//! Eight digits are put together in one integer, and stored whole. Those that are not
//! wanted are shifted out, or are written over by what comes next.

const EIGHT_DIGITS: u64 = 100_000_000;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const FEMTOSECONDS: u64 = 10u64.pow(15);

/// A pen writes under 256 bytes, and needs this much room.
pub(super) const PEN_ROOM: usize = 256 + 8;

/// Writes a few numbers. Its place is a byte, so it needs no check against the end of its room.
pub(super) struct Pen<'a> {
    room: &'a mut [u8; PEN_ROOM],
    written: u8,
}

/// The digits that the last large number had before its last eight, which the next often shares.
#[derive(Clone, Copy, Default)]
pub(super) struct HighDigits {
    value: u64,
    text: u64,
    length: u32,
}

/// The four digits of each value under ten thousand, a byte each and the highest first.
static FOUR_DIGITS: [u32; 10_000] = {
    let mut table = [0; 10_000];
    let mut value = 0;
    while value < 10_000 {
        table[value as usize] =
            (value / 1000) | (value / 100 % 10) << 8 | (value / 10 % 10) << 16 | (value % 10) << 24;
        value += 1;
    }
    table
};

/// The same for a value under a hundred million.
#[inline(always)]
fn decimal_digits(value: u64) -> u64 {
    let value = value as u32;
    let high = FOUR_DIGITS[(value / 10_000) as usize];
    u64::from(high) | u64::from(FOUR_DIGITS[(value % 10_000) as usize]) << 32
}

/// The text of a value from one up to a hundred million, and its length.
#[inline(always)]
fn short_text(value: u64) -> (u64, u32) {
    let digits = decimal_digits(value);
    let zeros = digits.trailing_zeros() / 8;
    ((digits + ZEROS) >> (8 * zeros), 8 - zeros)
}

/// The text of 32 bits.
#[inline(always)]
pub(super) fn hex_text(value: u64) -> u64 {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let halves = (value | value << 16) & 0x0000_ffff_0000_ffff;
    let bytes = (halves | halves << 8) & 0x00ff_00ff_00ff_00ff;
    let digits = (bytes | bytes << 4) & (15 * ONES);
    let letters = (digits + 6 * ONES) >> 4 & ONES;
    (digits + ZEROS + letters * u64::from(b'a' - b'9' - 1)).swap_bytes()
}

impl<'a> Pen<'a> {
    #[inline(always)]
    pub fn new(room: &'a mut [u8]) -> Pen<'a> {
        Pen {
            room: room.first_chunk_mut().expect("the caller makes room"),
            written: 0,
        }
    }

    #[inline(always)]
    pub fn written(self) -> usize {
        self.written.into()
    }

    /// The first `count` of eight characters.
    #[inline(always)]
    fn characters(&mut self, text: u64, count: u32) {
        self.room[usize::from(self.written)..][..8].copy_from_slice(&text.to_le_bytes());
        self.written += count as u8;
    }

    /// Up to eight bytes.
    #[inline(always)]
    pub fn text<const BYTES: usize>(&mut self, text: &[u8; BYTES]) {
        self.room[usize::from(self.written)..][..BYTES].copy_from_slice(text);
        self.written += BYTES as u8;
    }

    #[inline(always)]
    pub fn decimal(&mut self, value: u64) {
        if value < 10 {
            self.characters(ZEROS + value, 1);
        } else if value < EIGHT_DIGITS {
            let (text, length) = short_text(value);
            self.characters(text, length);
        } else {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(value).as_bytes();
            self.room[usize::from(self.written)..][..digits.len()].copy_from_slice(digits);
            self.written += digits.len() as u8;
        }
    }

    /// The same, for one of many large values that are near each other.
    #[inline(always)]
    pub fn decimal_near(&mut self, value: u64, high: &mut HighDigits) {
        if high.length == 0 || value.wrapping_sub(high.value) >= EIGHT_DIGITS {
            if !(EIGHT_DIGITS..EIGHT_DIGITS * EIGHT_DIGITS).contains(&value) {
                return self.decimal(value);
            }
            high.value = value - value % EIGHT_DIGITS;
            (high.text, high.length) = short_text(value / EIGHT_DIGITS);
        }
        self.characters(high.text, high.length);
        self.characters(decimal_digits(value - high.value) + ZEROS, 8);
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
        self.written = point + length as u8;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(write: impl FnOnce(&mut Pen)) -> String {
        let mut room = [0; PEN_ROOM];
        let mut pen = Pen::new(&mut room);
        write(&mut pen);
        let length = pen.written();
        String::from_utf8(room[..length].to_vec()).unwrap()
    }

    #[test]
    fn integers_are_as_the_standard_library_writes_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut high = HighDigits::default();
        let powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        let random = (0..20_000).map(|index| rng.u64(..) >> (index % 64));
        for value in powers
            .chain(random)
            .chain(0..10_000)
            .chain(199_999_990..200_000_010)
        {
            assert_eq!(written(|pen| pen.decimal(value)), value.to_string());
            assert_eq!(
                written(|pen| pen.decimal_near(value, &mut high)),
                value.to_string()
            );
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
