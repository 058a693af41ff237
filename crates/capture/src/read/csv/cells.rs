//! Text to lines, and lines to cells.

use std::io::Read;

use wide::u8x16;

use super::numbers::number;
use crate::block::BLOCK_BYTES;
use crate::{FileError, Input, Pass, as_utf8};

const LONGEST_LINE: usize = 1 << 20;

/// As a separator, this stands for any run of spaces and tabs.
pub(super) const BLANKS: u8 = b' ';
/// The separator of a table with one column: no line has it.
pub(super) const ONE_COLUMN: u8 = b'\n';

/// A line of the look, as cells.
pub(super) struct Row {
    /// Counted from 0.
    pub line: usize,
    pub cells: Vec<Vec<u8>>,
}

impl Row {
    /// Empty if the row is too short to have it.
    pub fn cell(&self, column: usize) -> &[u8] {
        self.cells.get(column).map_or(&[], Vec::as_slice)
    }

    pub fn is_comment(&self) -> bool {
        is_comment(&self.cells)
    }

    /// The cells up to the last that is not empty.
    pub fn filled(&self) -> usize {
        let last = self.cells.iter().rposition(|cell| !cell.is_empty());
        last.map_or(0, |last| last + 1)
    }
}

/// Gives `take` the lines of a text, a buffer of whole ones at a time, until it returns false. A
/// last line with no end comes alone, and is marked.
pub(crate) fn each_buffer(
    input: &Input,
    pass: Pass,
    mut take: impl FnMut(&[u8], bool) -> Result<bool, FileError>,
) -> Result<(), FileError> {
    let mut text = as_utf8(input.stream(pass));
    let mut buffer = vec![0; LONGEST_LINE + BLOCK_BYTES];
    let mut held = 0;
    loop {
        let count = text
            .read(&mut buffer[held..held + BLOCK_BYTES])
            .map_err(|error| input.unreadable(&error))?;
        if count == 0 {
            if held > 0 && !input.stop.is_requested() {
                take(&buffer[..held], true)?;
            }
            return Ok(());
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
        if text.is_empty() {
            return None;
        }
        let end = memchr::memchr2(b'\n', b'\r', text).unwrap_or(text.len());
        let (line, rest) = text.split_at(end);
        text = &rest[line_end_length(rest)..];
        Some(line)
    })
}

#[inline]
fn line_end_length(rest: &[u8]) -> usize {
    match rest {
        [] => 0,
        [b'\r', b'\n', ..] => 2,
        // Left by a tool that adds a carriage return to line ends that have one.
        [b'\r', b'\r', b'\n', ..] => 3,
        _ => 1,
    }
}

/// What a spreadsheet leaves where a value was: `#VALUE!`, `#N/A`, or `####` in a narrow column.
pub(super) fn is_spreadsheet_error(cell: &[u8]) -> bool {
    match cell {
        b"#N/A" | b"#NV" => true,
        [b'#', name @ .., b'!' | b'?'] => !name.iter().any(u8::is_ascii_lowercase),
        _ => cell.len() > 1 && cell.iter().all(|&byte| byte == b'#'),
    }
}

/// A row has at least one cell.
pub(super) fn is_comment(cells: &[impl AsRef<[u8]>]) -> bool {
    let first = cells[0].as_ref();
    // A line of hashes alone is a rule.
    let has_number = || {
        cells[1..]
            .iter()
            .any(|cell| number(cell.as_ref()).is_some())
    };
    let is_lost_value = is_spreadsheet_error(first) && (has_number() || !first.ends_with(b"#"));
    matches!(first, [b'#' | b';' | b'%', ..] | [b'/', b'/', ..]) && !is_lost_value
}

/// Gives `take` the cells of each line of a buffer, trimmed and with quotes undone.
#[inline]
pub(super) fn each_row<E>(
    text: &[u8],
    separator: u8,
    mut take: impl FnMut(&[&[u8]]) -> Result<(), E>,
) -> Result<(), E> {
    let mut cells = Vec::new();
    // Where the next cell begins, and the text after the last whole row.
    let (mut start, mut rest) = (0, text);
    // With no quotes, separators and line ends are found 64 bytes at a time. What is left over, and
    // any text with quotes or with blanks between its cells, goes a line at a time.
    let groups = if separator == BLANKS || memchr::memchr(b'"', text).is_some() {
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
            // The later bytes of a line end are before `start`.
            let Some(cell) = text.get(start..at) else {
                continue;
            };
            cells.push(cell.trim_ascii());
            start = at + 1;
            if matches!(text[at], b'\n' | b'\r') {
                take(&cells)?;
                cells.clear();
                start = at + line_end_length(&text[at..]);
                rest = &text[start..];
            }
        }
    }
    for line in lines(rest) {
        if split_plainly(line, separator, &mut cells) {
            take(&cells)?;
        } else {
            let cells = split_quoted(line, separator);
            take(&cells.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        }
    }
    Ok(())
}

/// The cells of a line, trimmed and with quotes undone. There is at least one.
pub(crate) fn split(line: &[u8], separator: u8) -> Vec<Vec<u8>> {
    let mut cells = Vec::new();
    if split_plainly(line, separator, &mut cells) {
        return cells.into_iter().map(<[u8]>::to_vec).collect();
    }
    split_quoted(line, separator)
}

/// Sets `cells`, unless quotes hide a separator or another quote.
fn split_plainly<'a>(line: &'a [u8], separator: u8, cells: &mut Vec<&'a [u8]>) -> bool {
    cells.clear();
    if separator == BLANKS {
        let words = line.split(u8::is_ascii_whitespace);
        cells.extend(words.filter(|word| !word.is_empty()));
    } else {
        let pieces = line.split(|&byte| byte == separator);
        cells.extend(pieces.map(<[u8]>::trim_ascii));
    }
    if cells.is_empty() {
        cells.push(&[]);
    }
    for cell in cells {
        match *cell {
            // Vivado shows a byte as a character between quotes, whatever it is.
            b"\"\"\"" => *cell = b"\"",
            [b'"', inner @ .., b'"'] if !inner.contains(&b'"') => *cell = inner.trim_ascii(),
            [b'"', ..] => return false,
            _ => (),
        }
    }
    true
}

fn split_quoted(line: &[u8], separator: u8) -> Vec<Vec<u8>> {
    let mut cells = quoted_fields(line, separator);
    if separator == BLANKS {
        cells.retain(|cell| !cell.is_empty());
    }
    if cells.is_empty() {
        cells.push(Vec::new());
    }
    cells
}

fn quoted_fields(line: &[u8], separator: u8) -> Vec<Vec<u8>> {
    let mut reader = csv_core::ReaderBuilder::new().delimiter(separator).build();
    let (mut rest, mut cells) = (line, Vec::new());
    let (mut cell, mut held) = (vec![0; line.len() + 1], 0);
    loop {
        let (result, read, written) = reader.read_field(rest, &mut cell[held..]);
        rest = &rest[read..];
        held += written;
        match result {
            csv_core::ReadFieldResult::InputEmpty => (),
            csv_core::ReadFieldResult::Field { .. } => {
                let own = cell[..std::mem::take(&mut held)].trim_ascii();
                // The reader sees no quotes that follow a space.
                let unquoted = own
                    .strip_prefix(b"\"")
                    .and_then(|own| own.strip_suffix(b"\""));
                cells.push(unquoted.unwrap_or(own).to_vec());
            }
            _ => return cells,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_hide_separators() {
        let cells = split(br#""a,b", "c" ,"d""e""#, b',');
        assert_eq!(cells, [&b"a,b"[..], b"c", b"d\"e"]);
    }

    #[test]
    fn a_run_of_blanks_is_one_separator() {
        assert_eq!(split(b"  1.5 \t -2 ", BLANKS), [&b"1.5"[..], b"-2"]);
        assert_eq!(split(br#""a b"  c"#, BLANKS), [&b"a b"[..], b"c"]);
    }

    #[test]
    fn the_fast_path_splits_as_the_plain_one_does() {
        let ends = ["\n", "\r\n", "\r", "\r\r\n"];
        let row = |index: usize| format!("{index}, {} ,{}", index * index, ends[index % 4]);
        let text: String = (0..200).map(row).collect();
        let mut rows = Vec::new();
        let ending = each_row(text.as_bytes(), b',', |cells| {
            rows.push(cells.iter().map(|cell| cell.to_vec()).collect::<Vec<_>>());
            Ok::<(), ()>(())
        });
        let plain: Vec<_> = lines(text.as_bytes())
            .map(|line| split(line, b','))
            .collect();
        assert_eq!((ending, rows.len()), (Ok(()), 200));
        assert_eq!(rows, plain);
    }
}
