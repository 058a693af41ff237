//! Words, in any format that holds them.

use unserdes_simd::{Buffer, little_endian};

use super::annotated::Annotator;
use super::csv::CsvWords;
use super::npy::Npy;
use super::pcapng::PcapNg;
use super::vcd::VcdWords;
use super::{Field, HEX_DIGITS, Words};
use crate::{FileError, Format, Output, WordLayout};

/// Words converted at a time, so that text for a large block does not pile up.
const PIECE: usize = 1 << 15;

/// Writes words of `layout.bytes` each.
pub struct WordWriter {
    way: Way,
    layout: WordLayout,
    converted: Buffer,
}

enum Way {
    Raw(Output),
    Hex(Output),
    Npy(Npy),
    Annotated(Annotator),
}

impl WordWriter {
    /// Refuses a format that does not hold words. `link` and `fields` are shown where the format has room.
    pub fn new(
        output: Output,
        format: Format,
        layout: WordLayout,
        link: &str,
        fields: &[Field],
    ) -> Result<WordWriter, FileError> {
        let (bits, least) = (layout.bits, layout.bits.div_ceil(8));
        let way = match format {
            Format::Words if layout.stored_bytes < least as usize => {
                return Err(FileError::new(
                    output.name(),
                    format!("a word of {bits} bits needs --word-bytes {least} or more"),
                ));
            }
            Format::Words => Way::Raw(output),
            Format::Hex => Way::Hex(output),
            Format::Npy => Way::Npy(Npy::new(output, 'u', layout.bytes, layout.columns)?),
            Format::Csv | Format::Vcd | Format::PcapNg if layout.columns > 1 => {
                let problem = format!(
                    "rows of several values are not written as `{}`; use --to words, hex or npy",
                    format.name()
                );
                return Err(FileError::new(output.name(), problem));
            }
            Format::Csv => Way::Annotated(Annotator::new(CsvWords::new(output, bits, fields))),
            Format::Vcd => Way::Annotated(Annotator::new(VcdWords::new(output, bits, fields))),
            Format::PcapNg => {
                Way::Annotated(Annotator::new(PcapNg::new(output, link, layout, fields)?))
            }
            _ => {
                let problem = format!(
                    "words are not written as `{}`; use --to words, hex, csv, npy, vcd or pcapng",
                    format.name()
                );
                return Err(FileError::new(output.name(), problem));
            }
        };
        Ok(WordWriter {
            way,
            layout,
            converted: Buffer::default(),
        })
    }

    /// Whether it needs each word's position and faults.
    pub fn is_annotated(&self) -> bool {
        matches!(self.way, Way::Annotated(_))
    }

    /// Writes some words.
    pub fn put(&mut self, words: &Words) -> Result<(), FileError> {
        let WordLayout {
            bits,
            bytes,
            stored_bytes,
            columns,
        } = self.layout;
        let (output, as_hex) = match &mut self.way {
            Way::Annotated(annotator) => return annotator.put(words, bytes),
            Way::Npy(npy) => return npy.put(words.bytes),
            Way::Raw(output) if bytes == stored_bytes => return output.put(words.bytes),
            Way::Raw(output) => (output, false),
            Way::Hex(output) => (output, true),
        };
        for words in words.bytes.chunks(PIECE * bytes * columns) {
            self.converted.clear();
            if as_hex {
                let digits = bits.div_ceil(4) as usize;
                to_hex(words, bytes, digits, &mut self.converted);
                join_rows(&mut self.converted, digits, columns);
            } else {
                resize(words, bytes, stored_bytes, &mut self.converted);
            }
            output.put(&self.converted)?;
        }
        Ok(())
    }

    /// Completes the output.
    pub fn finish(self) -> Result<(), FileError> {
        match self.way {
            Way::Raw(output) | Way::Hex(output) => output.finish(),
            Way::Npy(npy) => npy.finish(),
            Way::Annotated(annotator) => annotator.finish(),
        }
    }
}

/// Appends each value of `size` bytes as a line of `digits` digits.
pub(crate) fn to_hex(values: &[u8], size: usize, digits: usize, text: &mut Buffer) {
    let lines = text
        .grow(values.len() / size * (digits + 1))
        .chunks_exact_mut(digits + 1);
    for (value, line) in values.chunks_exact(size).map(little_endian).zip(lines) {
        for (place, digit) in line[..digits].iter_mut().rev().enumerate() {
            *digit = HEX_DIGITS[(value >> (4 * place) & 15) as usize];
        }
        line[digits] = b'\n';
    }
}

/// Puts each `columns` lines of `digits` digits on one line, with spaces between.
fn join_rows(text: &mut [u8], digits: usize, columns: usize) {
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
