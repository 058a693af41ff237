//! Rows of cells, and the numbers in them.

use std::io::Read;

use wide::u8x16;

use crate::block::BLOCK_BYTES;
use crate::{FileError, Input, Pass, as_utf8};

const LONGEST_LINE: usize = 1 << 20;

/// Gives `take` the lines of a text, a buffer of whole ones at a time, until it returns false. A
/// last line with no end comes alone, and is marked.
pub(crate) fn each_buffer(
    input: &Input,
    pass: Pass,
    mut take: impl FnMut(&[u8], bool) -> Result<bool, FileError>,
) -> Result<(), FileError> {
    let (mut text, mut buffer, mut held) = (
        as_utf8(input.stream(pass)),
        vec![0; LONGEST_LINE + BLOCK_BYTES],
        0,
    );
    loop {
        let count = text
            .read(&mut buffer[held..held + BLOCK_BYTES])
            .map_err(|error| input.unreadable(&error))?;
        if count == 0 {
            return if held > 0 && !input.stop.is_requested() {
                take(&buffer[..held], true).map(drop)
            } else {
                Ok(())
            };
        }
        held += count;
        // A carriage return alone ends a line too, but one at the very end may be half of a pair.
        let end = memchr::memrchr(b'\n', &buffer[..held])
            .or_else(|| memchr::memrchr(b'\r', &buffer[..held - 1]))
            .map_or(0, |at| at + 1);
        if end > 0 && !take(&buffer[..end], false)? {
            return Ok(());
        }
        buffer.copy_within(end..held, 0);
        held -= end;
        if held > LONGEST_LINE {
            return Err(
                input.error("a line is over 1 MiB long, so this is not CSV; check --format")
            );
        }
    }
}

/// The lines of a buffer, without their ends.
pub(crate) fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len());
        let (line, rest) = (!text.is_empty()).then(|| text.split_at(end))?;
        text = &rest[line_end_length(rest)..];
        Some(line)
    })
}

#[inline]
fn line_end_length(rest: &[u8]) -> usize {
    match rest {
        [] => 0,
        [b'\r', b'\n', ..] => 2,
        [b'\r', b'\r', b'\n', ..] => 3,
        _ => 1,
    }
}

/// Gives `take` the cells of each line of a buffer, trimmed and with quotes undone.
#[inline]
pub(super) fn each_row<E>(
    text: &[u8],
    separator: u8,
    mut take: impl FnMut(&[&[u8]]) -> Result<(), E>,
) -> Result<(), E> {
    let (mut cells, mut start, mut rest) = (Vec::new(), 0, text);
    // With no quotes, separators and line ends are found sixteen bytes at a time.
    let groups = if memchr::memchr(b'"', text).is_some() {
        &[]
    } else {
        text.as_chunks::<64>().0
    };
    for (index, group) in groups.iter().enumerate() {
        let mut ends = group
            .as_chunks::<16>()
            .0
            .iter()
            .rev()
            .fold(0, |ends, &bytes| {
                let is = |byte: u8| u8x16::from(bytes).simd_eq(u8x16::splat(byte));
                ends << 16 | u64::from((is(separator) | is(b'\n') | is(b'\r')).to_bitmask())
            });
        while ends != 0 {
            let at = 64 * index + ends.trailing_zeros() as usize;
            ends &= ends - 1;
            let Some(cell) = text.get(start..at) else {
                continue;
            };
            cells.push(cell.trim_ascii());
            start = at + 1;
            if text[at] != separator {
                take(&cells)?;
                cells.clear();
                start = at + line_end_length(&text[at..]);
                rest = &text[start..];
            }
        }
    }
    lines(rest).try_for_each(|line| {
        take(
            &split(line, separator)
                .iter()
                .map(Vec::as_slice)
                .collect::<Vec<_>>(),
        )
    })
}

/// The cells of a line, trimmed and with quotes undone.
pub(crate) fn split(line: &[u8], separator: u8) -> Vec<Vec<u8>> {
    if !line.contains(&b'"') {
        return line
            .split(|&byte| byte == separator)
            .map(|cell| cell.trim_ascii().to_vec())
            .collect();
    }
    let mut reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
    let (mut rest, mut cells, mut cell, mut held) = (line, Vec::new(), vec![0; line.len() + 1], 0);
    loop {
        let (result, read, written) = reader.read_field(rest, &mut cell[held..]);
        (rest, held) = (&rest[read..], held + written);
        match result {
            csv_core::ReadFieldResult::InputEmpty => (),
            csv_core::ReadFieldResult::Field { .. } => {
                let own = cell[..std::mem::take(&mut held)].trim_ascii();
                // The reader sees no quotes that follow a space.
                cells.push(
                    own.strip_prefix(b"\"")
                        .and_then(|own| own.strip_suffix(b"\""))
                        .unwrap_or(own)
                        .to_vec(),
                );
            }
            _ => return cells,
        }
    }
}

/// A finite number, with a point or a comma.
#[inline]
pub(super) fn number(cell: &[u8]) -> Option<f64> {
    fast_float2::parse(cell)
        .ok()
        .or_else(|| with_comma(cell))
        .filter(|value: &f64| value.is_finite())
}

fn with_comma(cell: &[u8]) -> Option<f64> {
    let mut copy = [0; 48];
    let copy = copy.get_mut(..cell.len())?;
    copy.copy_from_slice(cell);
    copy[memchr::memchr(b',', cell)?] = b'.';
    fast_float2::parse(copy).ok()
}

/// The value of the last digit that a number was printed with.
pub(super) fn resolution(cell: &[u8]) -> f64 {
    let mut halves = cell.split(|byte| byte.eq_ignore_ascii_case(&b'e'));
    let decimals = halves
        .next()
        .and_then(|digits| digits.split(|byte| b".,".contains(byte)).nth(1))
        .unwrap_or_default();
    10f64.powf(
        halves.next().and_then(number).unwrap_or(0.0)
            - decimals
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count() as f64,
    )
}

/// Whole seconds since some epoch, and the fraction, of a time such as
/// `2022-06-24T18:51:08.852112100+00:00`.
pub(super) fn date_time(cell: &[u8]) -> Option<(i64, f64)> {
    let field = |at: usize, digits: usize| {
        std::str::from_utf8(cell.get(at..at + digits)?)
            .ok()?
            .parse::<i64>()
            .ok()
    };
    (cell.get(4) == Some(&b'-') && cell.get(13) == Some(&b':')).then_some(())?;
    let (year, month) = (field(0, 4)?, field(5, 2)?);
    // Years that begin in March end with the leap day.
    let (year, month) = if month <= 2 {
        (year - 1, month + 9)
    } else {
        (year, month - 3)
    };
    let days =
        365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 + field(8, 2)?;
    let seconds = ((days * 24 + field(11, 2)?) * 60 + field(14, 2)?) * 60 + field(17, 2)?;
    Some((
        seconds,
        fast_float2::parse_partial(&cell[19..])
            .ok()
            .filter(|_| cell[19] == b'.')
            .map_or(0.0, |(fraction, _)| fraction),
    ))
}
