//! Words, in any format that holds them.

use unserdes_simd::Buffer;

use super::annotated::Annotator;
use super::csv::CsvWords;
use super::csv_rows::CsvRows;
use super::npy::Npy;
use super::pack::{join_rows, resize, to_hex};
use super::pcapng::PcapNg;
use super::vcd::VcdWords;
use super::{Field, Words};
use crate::{FileError, Format, Output, WordLayout};

/// Words converted at a time, so that text for a large block does not pile up.
const PIECE: usize = 1 << 15;

/// Writes words of `layout.bytes` each.
pub struct WordWriter {
    encoder: Encoder,
    layout: WordLayout,
    converted: Buffer,
}

enum Encoder {
    Raw(Output),
    Hex(Output),
    Npy(Npy),
    Annotated(Annotator),
}

impl WordWriter {
    /// Refuses a format that does not hold words. `link` and `fields` are shown where the format
    /// has room. Text is made on this many `threads`.
    pub fn new(
        output: Output,
        format: Format,
        layout: WordLayout,
        link: &str,
        fields: &[Field],
        threads: usize,
    ) -> Result<WordWriter, FileError> {
        let (bits, least) = (layout.bits, layout.bits.div_ceil(8));
        let encoder = match format {
            Format::Words if layout.stored_bytes < least as usize => {
                return Err(FileError::new(
                    output.name(),
                    format!("a word of {bits} bits needs --word-bytes {least} or more"),
                ));
            }
            Format::Words => Encoder::Raw(output),
            Format::Hex => Encoder::Hex(output),
            Format::Npy => Encoder::Npy(Npy::new(output, 'u', layout.bytes, layout.columns)?),
            Format::Csv if layout.columns > 1 => {
                Encoder::Annotated(Annotator::new(CsvRows::new(output, layout.columns), layout))
            }
            Format::Vcd | Format::PcapNg if layout.columns > 1 => {
                let problem = format!(
                    "rows of several values are not written as `{}`; use --to words, hex, csv or npy",
                    format.name()
                );
                return Err(FileError::new(output.name(), problem));
            }
            Format::Csv => Encoder::Annotated(Annotator::new(
                CsvWords::new(output, bits, fields, threads),
                layout,
            )),
            Format::Vcd => {
                Encoder::Annotated(Annotator::new(VcdWords::new(output, bits, fields), layout))
            }
            Format::PcapNg => Encoder::Annotated(Annotator::new(
                PcapNg::new(output, link, layout, fields)?,
                layout,
            )),
            _ => {
                let problem = format!(
                    "words are not written as `{}`; use --to words, hex, csv, npy, vcd or pcapng",
                    format.name()
                );
                return Err(FileError::new(output.name(), problem));
            }
        };
        Ok(WordWriter {
            encoder,
            layout,
            converted: Buffer::default(),
        })
    }

    /// Whether it needs each word's position and faults.
    pub fn is_annotated(&self) -> bool {
        matches!(self.encoder, Encoder::Annotated(_))
    }

    /// Writes some words.
    pub fn put(&mut self, words: &Words) -> Result<(), FileError> {
        let WordLayout {
            bits,
            bytes,
            stored_bytes,
            columns,
        } = self.layout;
        let (output, as_hex) = match &mut self.encoder {
            Encoder::Annotated(annotator) => return annotator.put(words),
            Encoder::Npy(npy) => return npy.put(words.bytes),
            Encoder::Raw(output) if bytes == stored_bytes => return output.put(words.bytes),
            Encoder::Raw(output) => (output, false),
            Encoder::Hex(output) => (output, true),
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
        match self.encoder {
            Encoder::Raw(output) | Encoder::Hex(output) => output.finish(),
            Encoder::Npy(npy) => npy.finish(),
            Encoder::Annotated(annotator) => annotator.finish(),
        }
    }
}
