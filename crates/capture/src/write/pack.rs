//! Laying samples and words out in bytes.

use unserdes_simd::{Buffer, Plane, Simd, little_endian};

use super::digits::hex_text;
use crate::Column;

/// Appends the logic columns as samples of `unit` bytes.
pub(super) fn pack_logic(simd: Simd, columns: &[Column], unit: usize, bytes: &mut Buffer) {
    /// Samples gathered at a time, few enough to stay in the cache.
    const TILE: usize = 512;
    let planes: Vec<&Plane> = columns.iter().filter_map(Column::as_logic).collect();
    let count = columns[0].count();
    let mut words = [0; TILE];
    for at in (0..count).step_by(TILE) {
        let words = &mut words[..TILE.min((count - at) as usize)];
        if unit <= 8 {
            simd.gather(&planes, at, words);
            if unit.is_power_of_two() {
                unserdes_simd::narrow(words, unit, bytes.grow(words.len() * unit));
            } else {
                resize(bytemuck::cast_slice(words), 8, unit, bytes);
            }
            continue;
        }
        // A sample wider than a word is filled a byte at a time.
        let samples = bytes.grow(words.len() * unit);
        for (byte, planes) in planes.chunks(8).enumerate() {
            simd.gather(planes, at, words);
            for (sample, &word) in samples.chunks_exact_mut(unit).zip(&*words) {
                sample[byte] = word as u8;
            }
        }
    }
}

/// Appends each value of `size` bytes as a line of `digits` digits. The size is 1, 2, 4 or 8.
pub(super) fn to_hex(values: &[u8], size: usize, digits: usize, text: &mut Buffer) {
    match size {
        1 => hex_lines::<1>(values, digits, text),
        2 => hex_lines::<2>(values, digits, text),
        4 => hex_lines::<4>(values, digits, text),
        _ => hex_lines::<8>(values, digits, text),
    }
}

fn hex_lines<const SIZE: usize>(values: &[u8], digits: usize, text: &mut Buffer) {
    /// The most digits stored for a line. They go eight at a time, and the next line overwrites
    /// the excess.
    const STORED: usize = 16;
    let (values, _) = values.as_chunks::<SIZE>();
    let line_bytes = digits + 1;
    let end = text.len() + values.len() * line_bytes;
    let room = text.grow(values.len() * line_bytes + STORED);
    for (index, value) in values.iter().enumerate() {
        let line = &mut room[index * line_bytes..][..=STORED];
        let from_top = little_endian(value) << (64 - 4 * digits);
        line[..8].copy_from_slice(&hex_text(from_top >> 32).to_le_bytes());
        if SIZE == 8 {
            line[8..16].copy_from_slice(&hex_text(from_top & 0xffff_ffff).to_le_bytes());
        }
        line[digits] = b'\n';
    }
    text.truncate(end);
}

/// Puts each `columns` lines of `digits` digits on one line, with spaces between.
pub(super) fn join_rows(text: &mut [u8], digits: usize, columns: usize) {
    if columns == 1 {
        return;
    }
    for row in text.chunks_exact_mut(columns * (digits + 1)) {
        for column in 1..columns {
            row[column * (digits + 1) - 1] = b' ';
        }
    }
}

/// Appends each little-endian value of `from` bytes as one of `to` bytes.
pub(crate) fn resize(values: &[u8], from: usize, to: usize, out: &mut Buffer) {
    let (start, count) = (out.len(), values.len() / from);
    // Each value is moved as eight bytes, and the next overwrites the excess.
    let room = out.grow(count * to + 8);
    let kept = unserdes_simd::low_bits(8 * from as u32);
    for index in 0..count {
        let rest = &values[index * from..];
        let value = rest
            .first_chunk()
            .map_or_else(|| little_endian(rest), |&eight| u64::from_le_bytes(eight));
        room[index * to..][..8].copy_from_slice(&(value & kept).to_le_bytes());
    }
    out.truncate(start + count * to);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_widened_with_zeros_and_narrowed_by_cutting() {
        let mut out = Buffer::default();
        resize(&[1, 2, 3, 4, 5, 6], 3, 4, &mut out);
        resize(&[7, 8, 9, 10], 2, 1, &mut out);
        assert_eq!(out[..], [1, 2, 3, 0, 4, 5, 6, 0, 7, 9]);
    }

    #[test]
    fn hex_lines_equal_the_formatter_at_every_width() {
        let mut rng = fastrand::Rng::with_seed(1);
        for bits in 1..=64u32 {
            let size = bits.div_ceil(8).next_power_of_two() as usize;
            let digits = bits.div_ceil(4) as usize;
            let mut values = Vec::new();
            let mut expected = String::from("before\n");
            for _ in 0..20 {
                let value = rng.u64(..) & unserdes_simd::low_bits(bits);
                values.extend(&value.to_le_bytes()[..size]);
                expected += &format!("{value:0digits$x}\n");
            }
            let mut text = Buffer::default();
            text.extend(b"before\n");
            to_hex(&values, size, digits, &mut text);
            assert_eq!(&text[..], expected.as_bytes(), "{bits} bits");
        }
    }

    #[test]
    fn hex_rows_have_a_word_for_each_column() {
        let mut text = Buffer::default();
        to_hex(&[0xff, 3, 1, 0, 0xbc, 1, 0, 0], 2, 3, &mut text);
        join_rows(&mut text, 3, 2);
        assert_eq!(&text[..], b"3ff 001\n1bc 000\n");
    }
}
