//! Words to be encoded, from any format that holds them. Each is checked to fit the link.

use unserdes_simd::{Buffer, little_endian, low_bits};

use super::csv::cells;
use super::{hex, npy, packets};
use crate::layout::Scale;
use crate::part::Part;
use crate::store::Store;
use crate::write::pack::resize;
use crate::{Block, Emit, FileError, Format, Input, Layout, Pass, TimeAxis, WordLayout};

impl WordLayout {
    fn block(self, words: Buffer) -> Block {
        Block::owned(words, Layout::Logic(self.bytes), Scale::UNIT)
    }

    fn too_wide(self, word: &str) -> String {
        format!("{word} does not fit in the link's {} bits", self.bits)
    }

    fn push(self, word: Option<u64>, words: &mut Buffer) -> Result<(), String> {
        let word = word
            .filter(|&word| word <= low_bits(self.bits))
            .ok_or_else(|| self.too_wide("this word") + "; check --link and --set")?;
        words.extend(&word.to_le_bytes()[..self.bytes]);
        Ok(())
    }
}

/// A file of words whose format is known.
#[derive(Debug)]
pub struct WordSource {
    input: Input,
    format: Format,
    /// The size of the words that it gives. That is the link's unless the file says otherwise.
    pub layout: WordLayout,
    /// Whether it is only bytes, such as packets, to be cut to the link's width.
    pub is_payload: bool,
}

impl WordSource {
    /// `wanted` is the size of the link's words.
    pub fn open(
        input: Input,
        stated: Option<Format>,
        wanted: WordLayout,
    ) -> Result<WordSource, FileError> {
        if input.peek(1)?.is_empty() && !input.stop.is_requested() {
            return Err(input.error("it is empty, so there are no words to encode"));
        }
        let format = match stated {
            Some(format) => format,
            None => Format::detect(&input)?.unwrap_or(Format::Words),
        };
        let (layout, is_payload) = match format {
            Format::Words | Format::Hex | Format::Npy | Format::Csv => (wanted, false),
            Format::Pcap | Format::PcapNg => match packets::word_bits(&input)? {
                Some(bits) => (WordLayout::new(bits, None), false),
                None => (WordLayout::new(8, None), true),
            },
            other => {
                let problem = format!(
                    "`{}` holds a line, not words; use `transcode`, or --format words",
                    other.name()
                );
                return Err(input.error(problem));
            }
        };
        Ok(WordSource {
            input,
            format,
            layout,
            is_payload,
        })
    }

    /// The link that its words are from, if the file says.
    pub fn link_name(&self) -> Option<String> {
        if self.format == Format::PcapNg && !self.is_payload {
            packets::interface_name(&self.input)
        } else {
            None
        }
    }

    /// Gives `emit` the words, `layout.bytes` each, every one checked to fit. Returns a remark if
    /// the file shows that it lacks some.
    pub fn read(&self, emit: &mut Emit) -> Result<Option<String>, FileError> {
        let (input, layout) = (&self.input, self.layout);
        let mut flush = |words: &mut Buffer| {
            if !words.is_empty() {
                *words = emit(layout.block(std::mem::take(words)))?;
            }
            Some(())
        };
        let read = match self.format {
            Format::Hex => hex::read_numbers(
                input,
                Pass::Last,
                &mut Buffer::default(),
                |words, digits| layout.push(hex::value_of(digits), words),
                flush,
            ),
            Format::Csv => self.read_csv(&mut flush),
            Format::Pcap | Format::PcapNg => {
                return packets::read(input, self.is_payload, layout, &mut flush);
            }
            Format::Npy => self.read_npy(emit),
            _ => self.read_stored(
                Store::at(Layout::Logic(layout.stored_bytes), 0, None),
                layout.stored_bytes,
                emit,
            ),
        };
        read.map(|()| None)
    }

    fn read_npy(&self, emit: &mut Emit) -> Result<(), FileError> {
        let array = npy::array(&self.input)?;
        let columns = self.layout.columns;
        let is_rows =
            columns > 1 && array.shape.get(1) == Some(&(columns as u64)) && !array.is_transposed;
        if array.kind == 'f' || (array.shape.len() > 1 && !is_rows) {
            return Err(self.input.error(match columns {
                1 => "words need an array of integers in one dimension".to_owned(),
                _ => format!("rows need an array of integers with {columns} columns, in C order"),
            }));
        }
        let count = array.shape.iter().copied().fold(1, u64::saturating_mul);
        let store = Store {
            big_endian: array.big_endian,
            ..Store::at(Layout::Logic(array.size), array.data_at, Some(count))
        };
        self.read_stored(store, array.size, emit)
    }

    /// The `value` column of the table that `decode` writes.
    fn read_csv(&self, flush: &mut dyn FnMut(&mut Buffer) -> Option<()>) -> Result<(), FileError> {
        let mut words = Buffer::default();
        let mut found: Option<ValueColumn> = None;
        let mut line_number = 0;
        cells::each_buffer(&self.input, Pass::Last, |text, _| {
            for line in cells::lines(text) {
                line_number += 1;
                let Some(column) = found else {
                    found = ValueColumn::in_heading(line);
                    continue;
                };
                let at_line = |problem| self.input.error(format!("line {line_number}: {problem}"));
                if let Some(word) = column.word(line).map_err(at_line)? {
                    self.layout.push(Some(word), &mut words).map_err(at_line)?;
                }
            }
            Ok(flush(&mut words).is_some())
        })?;
        if found.is_none() {
            let problem = "it has no `value` column of words; for a captured line, use `transcode`";
            return Err(self.input.error(problem));
        }
        Ok(())
    }

    /// Reads integers of `size` bytes each.
    fn read_stored(&self, store: Store, size: usize, emit: &mut Emit) -> Result<(), FileError> {
        let part = Part::of_samples(&self.input, Vec::new(), TimeAxis::default(), store);
        let mut count = 0;
        let mut checked = Ok(());
        let mut resized = Buffer::default();
        let cut = part.read_samples(0..u64::MAX, Pass::Last, &mut |block| {
            checked = self.check(block.bytes(), size, count);
            count += block.count();
            if checked.is_err() {
                return None;
            }
            if size == self.layout.bytes {
                return emit(block);
            }
            resize(block.bytes(), size, self.layout.bytes, &mut resized);
            resized = emit(self.layout.block(std::mem::take(&mut resized)))?;
            Some(block.into_spare())
        })?;
        checked?;
        match self.input.cut_short().or(cut) {
            None => Ok(()),
            Some(cut) => Err(self.input.error(format!(
                "{cut}, after word {count}; check --word-bytes and --format"
            ))),
        }
    }

    /// An error if any of some words of `size` bytes is too wide. `first` is the index of the
    /// first.
    fn check(&self, stored: &[u8], size: usize, first: u64) -> Result<(), FileError> {
        let allowed = low_bits(self.layout.bits);
        if 8 * size as u32 <= self.layout.bits {
            return Ok(());
        }
        // If the OR of all the words fits then each does, and that is found eight bytes at a time.
        if size.is_power_of_two() {
            let (eights, rest) = stored.as_chunks::<8>();
            let any = eights.iter().fold(little_endian(rest), |any, &eight| {
                any | u64::from_le_bytes(eight)
            });
            let fits = |word: &[u8]| little_endian(word) <= allowed;
            if any.to_le_bytes().chunks(size).all(fits) {
                return Ok(());
            }
        }
        for (index, word) in (first..).zip(stored.chunks_exact(size).map(little_endian)) {
            if word > allowed {
                let problem = self.layout.too_wide(&format!("word {index}, {word:#x},"));
                return Err(self
                    .input
                    .error(problem + "; check --word-bytes, --link and --set"));
            }
        }
        Ok(())
    }
}

/// Where the words are in a CSV table.
#[derive(Clone, Copy)]
struct ValueColumn {
    separator: u8,
    index: usize,
}

impl ValueColumn {
    fn in_heading(line: &[u8]) -> Option<ValueColumn> {
        b",;\t".iter().find_map(|&separator| {
            let names = cells::split(line, separator);
            let index = names
                .iter()
                .position(|name| name.eq_ignore_ascii_case(b"value"))?;
            Some(ValueColumn { separator, index })
        })
    }

    /// `None` for an empty row.
    fn word(self, line: &[u8]) -> Result<Option<u64>, String> {
        let cells = cells::split(line, self.separator);
        let cell = String::from_utf8_lossy(cells.get(self.index).map_or(&[], Vec::as_slice));
        let word = match cell.strip_prefix("0x").or(cell.strip_prefix("0X")) {
            Some(digits) => u64::from_str_radix(digits, 16),
            None => cell.parse(),
        };
        let is_blank = |byte: &u8| *byte == self.separator || byte.is_ascii_whitespace();
        match word {
            Ok(word) => Ok(Some(word)),
            Err(_) if line.iter().all(is_blank) => Ok(None),
            Err(_) => Err(format!(
                "`{cell:.40}` is not a word; write it as 0x1f or 31"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::input;

    fn ten_bit_words(file: &[u8], format: Format) -> Result<Vec<u8>, FileError> {
        let source = WordSource::open(input(file), Some(format), WordLayout::new(10, None))?;
        let mut bytes = Vec::new();
        source.read(&mut |block| {
            bytes.extend_from_slice(block.bytes());
            Some(block.into_spare())
        })?;
        Ok(bytes)
    }

    #[test]
    fn a_table_gives_its_value_column() {
        let table = b"a note\nTime;VALUE\n0;0x3ff\n;\n1;2\n";
        assert_eq!(ten_bit_words(table, Format::Csv).unwrap(), [0xff, 3, 2, 0]);
    }

    #[test]
    fn a_word_that_is_too_wide_is_named() {
        let mut words = [0; 22];
        words[13] = 4;
        let error = ten_bit_words(&words, Format::Words).unwrap_err();
        assert!(error.to_string().contains("word 6, 0x400, does not fit"));
    }
}
