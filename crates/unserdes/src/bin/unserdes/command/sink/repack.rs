//! Words of one link to words of another: one for one, or packed as one stream of bits.
//!
//! The payload of 8b/10b is the bytes of its data symbols. So packing to it makes data
//! symbols, and packing from it leaves its control symbols out.

use unserdes_link::{Link, eight_ten};
use unserdes_report::units::counted;
use unserdes_simd::{Buffer, Fields, Packing, Plane, Simd};

use super::comma::FirstSymbols;
use crate::command::failure::{Failure, Result};

/// Words packed at a time, so that their bits stay in the L1 cache.
const TILE_WORDS: usize = 1 << 12;

/// What some words are.
#[derive(Clone, Copy, Debug)]
pub struct WordKind {
    pub bits: u32,
    /// How many make a row.
    pub columns: usize,
    /// Whether they are symbols of 8b/10b, whose ninth bit marks a control symbol.
    pub are_symbols: bool,
}

impl WordKind {
    pub fn of(link: &Link) -> WordKind {
        WordKind {
            bits: link.word_bits(),
            columns: link.columns(),
            are_symbols: link.has_symbols(),
        }
    }

    fn width(self) -> Width {
        Width {
            bits: self.bits,
            bytes: self.bits.div_ceil(8).next_power_of_two() as usize,
        }
    }
}

#[derive(Clone, Copy)]
struct Width {
    /// The bits that count, and the bytes that hold them.
    bits: u32,
    bytes: usize,
}

/// How packing ended.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Packed {
    /// The zeros that fill the last word, or row.
    pub padding_bits: u32,
    pub controls_left_out: u64,
    pub has_leading_comma: bool,
}

impl Packed {
    pub fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        if self.has_leading_comma {
            remarks.push("a K28.5 comma goes first, since the data alone could be misread".into());
        }
        if self.controls_left_out > 0 {
            let controls = counted(self.controls_left_out, "control symbol");
            remarks.push(format!(
                "the payload is the data symbols, without {controls}"
            ));
        }
        if self.padding_bits > 0 {
            let bits = counted(self.padding_bits.into(), "bit");
            remarks.push(format!("the last word has {bits} of padding"));
        }
        remarks
    }
}

pub struct Repacker {
    simd: Simd,
    from: Width,
    to: Width,
    /// The values in a row of the output, and of the input.
    columns: usize,
    from_columns: usize,
    /// Set if the words are to be one stream of bits.
    stream: Option<Stream>,
    /// Set if the user asked for packing, even where that changes nothing.
    packed: Option<Packed>,
    /// Set while the first symbols of a packed 8b/10b line are held.
    first_symbols: Option<FirstSymbols>,
    words: Buffer,
}

struct Stream {
    /// The payload that does not yet fill a row, from position `taken`.
    payload: Plane,
    taken: u64,
    /// Set if the words are symbols, to memory for their bytes.
    data_bytes: Option<Vec<u8>>,
}

impl Repacker {
    pub fn new(simd: Simd, from: WordKind, to: &Link, pack: bool) -> Result<Repacker> {
        // Between two lines of 8b/10b, control symbols are carried too.
        let keeps_symbols = from.are_symbols && to.has_symbols();
        let to_bits = if keeps_symbols {
            to.word_bits()
        } else {
            to.payload_bits()
        };
        if !pack {
            check_fit(from, to, to_bits)?;
        }
        let packs = pack && !keeps_symbols;
        let stream = Stream {
            payload: Plane::default(),
            taken: 0,
            data_bytes: from.are_symbols.then(Vec::new),
        };
        Ok(Repacker {
            simd,
            from: from.width(),
            to: Width {
                bits: to_bits,
                bytes: to.word_bytes(),
            },
            columns: to.columns(),
            from_columns: from.columns,
            stream: packs.then_some(stream),
            first_symbols: (packs && to.has_symbols()).then(FirstSymbols::default),
            packed: pack.then(Packed::default),
            words: Buffer::default(),
        })
    }

    /// The bytes in a row of the input.
    pub(super) fn bytes_in(&self) -> usize {
        self.from.bytes * self.from_columns
    }

    /// The bytes in a row of the output.
    pub(super) fn bytes_out(&self) -> usize {
        self.to.bytes * self.columns
    }

    /// Takes whole rows, and gives whole rows.
    pub(super) fn apply<'a>(&'a mut self, words: &'a [u8]) -> &'a [u8] {
        self.words.clear();
        let Some(mut stream) = self.stream.take() else {
            return self.resize(words);
        };
        if let Some(mut bytes) = stream.data_bytes.take() {
            self.keep_data_symbols(words, &mut bytes);
            self.pack_bytes(&mut stream, &bytes);
            stream.data_bytes = Some(bytes);
        } else if self.from.bits as usize == 8 * self.from.bytes {
            self.pack_bytes(&mut stream, words);
        } else {
            let packing = Packing {
                stride: self.from.bits,
                shift: 0,
                constant: 0,
            };
            for tile in words.chunks(TILE_WORDS * self.from.bytes) {
                self.simd
                    .pack(tile, self.from.bytes, packing, &mut stream.payload);
                self.take_whole_rows(&mut stream);
            }
        }
        self.stream = Some(stream);
        self.hold_first_symbols(false);
        &self.words
    }

    /// Keeps the words back until it is known whether a comma must go before them.
    fn hold_first_symbols(&mut self, has_ended: bool) {
        let Some(mut held) = self.first_symbols.take() else {
            return;
        };
        held.extend(&self.words);
        self.words.clear();
        if !held.are_enough() && !has_ended {
            self.first_symbols = Some(held);
            return;
        }
        let with_comma = held.need_comma();
        self.words.extend(&held.into_bytes(with_comma));
        if let Some(packed) = &mut self.packed {
            packed.has_leading_comma = with_comma;
        }
    }

    fn resize<'a>(&'a mut self, words: &'a [u8]) -> &'a [u8] {
        if self.from.bytes == self.to.bytes {
            return words;
        }
        let fields = Fields::at(0, 8 * self.from.bytes as u32, self.from.bits);
        let resized = self
            .words
            .grow(words.len() / self.from.bytes * self.to.bytes);
        self.simd.unpack(words, fields, self.to.bytes, resized);
        &self.words
    }

    /// A symbol that was not in the code keeps its place, so that the bytes after it keep theirs.
    fn keep_data_symbols(&mut self, symbols: &[u8], bytes: &mut Vec<u8>) {
        let symbols = symbols.as_chunks().0;
        let is_data = |&word: &u16| word & eight_ten::CONTROL == 0 || word == eight_ten::ERROR;
        let data = symbols
            .iter()
            .map(|&symbol| u16::from_le_bytes(symbol))
            .filter(is_data);
        bytes.clear();
        bytes.extend(data.map(|word| word as u8));
        if let Some(packed) = &mut self.packed {
            packed.controls_left_out += (symbols.len() - bytes.len()) as u64;
        }
    }

    /// Whole bytes are a stream as they stand, so most of them need no copy into the payload: only
    /// a head that makes whole rows with what is held, and a tail that does not fill eight more.
    fn pack_bytes(&mut self, stream: &mut Stream, bytes: &[u8]) {
        let row_bits = self.row_bits() as usize;
        let held = (stream.payload.end() - stream.taken) as usize;
        let head_bytes = (0..row_bits).find(|count| (held + 8 * count).is_multiple_of(row_bits));
        let (head, rest) = bytes.split_at(head_bytes.unwrap_or(usize::MAX).min(bytes.len()));
        let (body, tail) = rest.split_at(rest.len() - rest.len() % row_bits);

        stream.payload.push_bytes(head);
        self.take_whole_rows(stream);
        let Width { bits, bytes } = self.to;
        let words = self.words.grow(8 * body.len() / bits as usize * bytes);
        self.simd
            .unpack(body, Fields::at(0, bits, bits), bytes, words);
        stream.payload.push_bytes(tail);
        self.take_whole_rows(stream);
    }

    fn row_bits(&self) -> u64 {
        u64::from(self.to.bits) * self.columns as u64
    }

    fn take_whole_rows(&mut self, stream: &mut Stream) {
        let Width { bits, bytes } = self.to;
        let rows = (stream.payload.end() - stream.taken) / self.row_bits();
        let words = self.words.grow(rows as usize * self.columns * bytes);
        let fields = Fields::at(stream.taken, bits, bits);
        self.simd.unpack(
            stream.payload.bytes_from(stream.taken),
            fields,
            bytes,
            words,
        );
        stream.taken += rows * self.row_bits();
        stream.payload.forget_before(stream.taken);
    }

    /// What is still held, with zeros to fill the last row.
    pub(super) fn last_rows(&mut self) -> &[u8] {
        self.words.clear();
        if let Some(mut stream) = self.stream.take() {
            let held = stream.payload.end() - stream.taken;
            let padding = held.next_multiple_of(self.row_bits()) - held;
            stream.payload.push_run(false, padding);
            self.take_whole_rows(&mut stream);
            if let Some(packed) = &mut self.packed {
                packed.padding_bits = padding as u32;
            }
        }
        self.hold_first_symbols(true);
        &self.words
    }

    /// `None` unless packing was asked for. It is complete after the last row.
    pub(super) fn packed(&self) -> Option<Packed> {
        self.packed
    }
}

fn check_fit(from: WordKind, to: &Link, to_bits: u32) -> Result<()> {
    let problem = if from.bits > to_bits {
        format!(
            "a word of {} bits does not fit in the {to_bits} bits of {}",
            from.bits, to.name
        )
    } else if from.columns != to.columns() {
        let values = counted(from.columns as u64, "value");
        format!(
            "a row of {values} is not one of {}, which has {}",
            to.name,
            to.columns()
        )
    } else {
        return Ok(());
    };
    Err(Failure::usage(format!(
        "{problem}; add --pack to send the payload as one stream"
    )))
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    fn link(name: &str) -> Link {
        Definition::named(name).unwrap().link(&[]).unwrap()
    }

    fn packed(from: &str, to: &str, words: &[u16]) -> (Vec<u8>, Packed) {
        let kind = WordKind::of(&link(from));
        let mut repacker = Repacker::new(Simd::best(), kind, &link(to), true).unwrap();
        let mut bytes = Vec::new();
        for word in words {
            bytes.extend(repacker.apply(&word.to_le_bytes()));
        }
        bytes.extend(repacker.last_rows());
        (bytes, repacker.packed().unwrap())
    }

    #[test]
    fn bytes_become_data_symbols() {
        assert_eq!(packed("ds92lv16", "8b10b", &[0xffbc]).0, [0xbc, 0, 0xff, 0]);
    }

    #[test]
    fn control_symbols_are_left_out_and_a_bad_symbol_keeps_its_place() {
        let symbols = [
            eight_ten::K28_5,
            0x11,
            eight_ten::ERROR,
            eight_ten::K28_5,
            0x33,
        ];
        let (bytes, ending) = packed("8b10b", "ds92lv16", &symbols);
        assert_eq!(bytes, [0x11, 0xfe, 0x33, 0]);
        assert_eq!(
            ending,
            Packed {
                padding_bits: 8,
                controls_left_out: 2,
                has_leading_comma: false
            }
        );
    }
}
