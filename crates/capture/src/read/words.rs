//! Words to be encoded.

use std::ops::Range;

use unserdes_simd::{Buffer, little_endian, low_bits};

use super::csv::cells;
use super::{hex, npy, packets};
use crate::layout::Scale;
use crate::part::Part;
use crate::reading::read_samples;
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
        let format = if stated.is_some() {
            stated
        } else {
            Format::detect(&input)?
        }
        .unwrap_or(Format::Words);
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

    /// Gives `emit` the words, `layout.bytes` each, every one checked to fit.
    pub fn read(&self, emit: &mut Emit) -> Result<(), FileError> {
        let (input, layout) = (&self.input, self.layout);
        let mut flush = |words: &mut Buffer| {
            if !words.is_empty() {
                *words = emit(layout.block(std::mem::take(words)))?;
            }
            Some(())
        };
        match self.format {
            Format::Hex => hex::read_numbers(
                input,
                Pass::Last,
                &mut Buffer::default(),
                |words, digits| layout.push(hex::value_of(digits), words),
                flush,
            ),
            Format::Csv => self.read_csv(&mut flush),
            Format::Pcap | Format::PcapNg => {
                packets::read(input, self.is_payload, layout, &mut flush)
            }
            Format::Npy => {
                let array = npy::array(input)?;
                let is_rows = layout.columns > 1
                    && array.shape.len() == 2
                    && array.shape[1] == layout.columns as u64
                    && !array.is_transposed;
                if array.kind == 'f' || (array.shape.len() > 1 && !is_rows) {
                    return Err(input.error(match layout.columns {
                        1 => "words need an array of integers in one dimension".to_owned(),
                        columns => format!(
                            "rows need an array of integers with {columns} columns, in C order"
                        ),
                    }));
                }
                let store = Store::at(
                    Layout::Logic(array.size),
                    array.data_at,
                    Some(
                        array
                            .shape
                            .iter()
                            .fold(1, |count, &size| size.saturating_mul(count)),
                    ),
                );
                self.read_stored(
                    Store {
                        big_endian: array.big_endian,
                        ..store
                    },
                    array.size,
                    emit,
                )
            }
            _ => self.read_stored(
                Store::at(Layout::Logic(layout.stored_bytes), 0, None),
                layout.stored_bytes,
                emit,
            ),
        }
    }

    /// The `value` column of the table that `decode` writes.
    fn read_csv(&self, flush: &mut dyn FnMut(&mut Buffer) -> Option<()>) -> Result<(), FileError> {
        let (mut words, mut place, mut line_number) = (Buffer::default(), None, 0);
        cells::each_buffer(&self.input, Pass::Last, |text, _| {
            for line in cells::lines(text) {
                line_number += 1;
                let Some((separator, column)) = place else {
                    let value_in = |separator| {
                        Some((
                            separator,
                            cells::split(line, separator)
                                .iter()
                                .position(|cell| cell == b"value")?,
                        ))
                    };
                    place = b",;\t".iter().copied().find_map(value_in);
                    continue;
                };
                let cell = String::from_utf8_lossy(
                    cells::split(line, separator)
                        .get(column)
                        .map_or(&[][..], Vec::as_slice),
                )
                .into_owned();
                let word = cell
                    .strip_prefix("0x")
                    .map_or_else(|| cell.parse(), |digits| u64::from_str_radix(digits, 16));
                let pushed = match word {
                    Err(_)
                        if line
                            .iter()
                            .all(|byte| *byte == separator || byte.is_ascii_whitespace()) =>
                    {
                        Ok(())
                    }
                    Err(_) => Err(format!(
                        "`{cell:.40}` is not a word; write it as 0x1f or 31"
                    )),
                    Ok(word) => self.layout.push(Some(word), &mut words),
                };
                pushed.map_err(|problem| {
                    self.input.error(format!("line {line_number}: {problem}"))
                })?;
            }
            Ok(flush(&mut words).is_some())
        })?;
        place.map(drop).ok_or_else(|| {
            self.input
                .error("it has no `value` column of words; for a captured line, use `transcode`")
        })
    }

    fn read_stored(&self, store: Store, size: usize, emit: &mut Emit) -> Result<(), FileError> {
        const EVERYTHING: Range<u64> = 0..u64::MAX;
        let part = Part::of_samples(&self.input, Vec::new(), TimeAxis::default(), store);
        let (mut count, mut checked, mut resized) = (0, Ok(()), Buffer::default());
        let cut = read_samples(&part, EVERYTHING, Pass::Last, &mut |block| {
            checked = self.check(block.bytes(), size, count);
            count += block.count();
            checked.as_ref().ok()?;
            if size == self.layout.bytes {
                return emit(block);
            }
            resize(block.bytes(), size, self.layout.bytes, &mut resized);
            resized = emit(self.layout.block(std::mem::take(&mut resized)))?;
            Some(block.into_spare())
        })?;
        checked?;
        let ragged = |cut| {
            self.input.error(format!(
                "{cut}, after word {count}; check --word-bytes and --format"
            ))
        };
        self.input
            .cut_short()
            .or(cut)
            .map_or(Ok(()), |cut| Err(ragged(cut)))
    }

    fn check(&self, stored: &[u8], size: usize, first: u64) -> Result<(), FileError> {
        let allowed = low_bits(self.layout.bits);
        if 8 * size as u32 <= self.layout.bits {
            return Ok(());
        }
        if size.is_power_of_two() {
            let (eights, rest) = stored.as_chunks::<8>();
            let any = eights.iter().fold(little_endian(rest), |any, &eight| {
                any | u64::from_le_bytes(eight)
            });
            if any
                .to_le_bytes()
                .chunks(size)
                .all(|word| little_endian(word) <= allowed)
            {
                return Ok(());
            }
        }
        let mut words = (first..).zip(stored.chunks_exact(size).map(little_endian));
        words
            .find(|&(_, word)| word > allowed)
            .map_or(Ok(()), |(index, word)| {
                Err(self.input.error(
                    self.layout.too_wide(&format!("word {index}, {word:#x},"))
                        + "; check --word-bytes, --link and --set",
                ))
            })
    }
}
