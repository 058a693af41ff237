//! Words as pcapng packets, for Wireshark. `docs/formats.md` gives the payload.
//!
//! Good words share packets. A faulty or suspect word has one to itself, so that the packet's flags
//! and comments point at it.

use std::ops::Range;
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use unserdes_simd::little_endian;

use super::Field;
use super::annotated::{Stretch, Word, WordFormat};
use crate::{FileError, Output, WordLayout};

/// The Wireshark plug-in that shows these packets.
pub const DISSECTOR: &str = include_str!("dissector.lua");

const MAGIC: &[u8; 4] = b"USDW";
const VERSION: u8 = 1;
const FIXED_BYTES: usize = 28;
const PACKET_WORDS: usize = 256;

// The fields of the payload that are read back.
const VERSION_AT: usize = 4;
const WORD_BITS_AT: usize = 5;
const WORD_COUNT_AT: Range<usize> = 24..26;
const FIELDS_LENGTH_AT: Range<usize> = 26..28;

// The payload's flags.
const FAULTY: u8 = 1;
const SUSPECT: u8 = 2;
const NO_TIME_BASE: u8 = 4;

/// pcapng's own flags for errors in a start-of-frame delimiter, and in a symbol.
const DELIMITER_ERROR: u32 = 1 << 29;
const SYMBOL_ERROR: u32 = 1 << 31;

/// One of our packets.
pub(crate) struct Packet<'a> {
    pub word_bits: u32,
    pub words: &'a [u8],
}

impl Packet<'_> {
    /// `None` if it is someone else's.
    pub fn parse(bytes: &[u8]) -> Result<Option<Packet<'_>>, String> {
        let Some(header) = bytes
            .get(..FIXED_BYTES)
            .filter(|header| header.starts_with(MAGIC))
        else {
            return Ok(None);
        };
        let version = header[VERSION_AT];
        if version != VERSION {
            return Err(format!(
                "its words are in version {version} of our payload; a newer unserdes may read it"
            ));
        }
        let word_bits = u32::from(header[WORD_BITS_AT]);
        let count = little_endian(&header[WORD_COUNT_AT]) as usize;
        let words_at = FIXED_BYTES + little_endian(&header[FIELDS_LENGTH_AT]) as usize;
        if let Some(words) = bytes.get(words_at..)
            && (1..=64).contains(&word_bits)
            && words.len() == count * WordLayout::new(word_bits, None).bytes
        {
            return Ok(Some(Packet { word_bits, words }));
        }
        Err("its length does not fit its header; export it again".to_owned())
    }
}

pub(super) struct PcapNg {
    output: Output,
    writer: PcapNgWriter<Vec<u8>>,
    layout: WordLayout,
    /// Such as `red=0,1,2;sync=7`.
    fields: String,
    /// The packet being filled: its first word, and the bytes of all.
    first: Option<Word>,
    words: Vec<u8>,
    origin_s: Option<f64>,
}

impl PcapNg {
    pub fn new(
        output: Output,
        link: &str,
        layout: WordLayout,
        fields: &[Field],
    ) -> Result<PcapNg, FileError> {
        let field = |field: &Field| {
            let bits: Vec<String> = field.bits.iter().map(u32::to_string).collect();
            format!("{}={}", field.name, bits.join(","))
        };
        let options = vec![
            InterfaceDescriptionOption::IfName(link.into()),
            InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO),
        ];
        let interface = InterfaceDescriptionBlock {
            linktype: DataLink::USER0,
            snaplen: 0,
            options,
        };
        let writer = PcapNgWriter::new(Vec::new())
            .and_then(|mut writer| writer.write_pcapng_block(interface).map(|_| writer));
        let writer = writer.map_err(|error| FileError::new(output.name(), error.to_string()))?;
        let fields = fields.iter().map(field).collect::<Vec<_>>().join(";");
        Ok(PcapNg {
            output,
            writer,
            layout,
            fields,
            first: None,
            words: Vec::new(),
            origin_s: None,
        })
    }

    /// The payload of the packet being filled, whose first word is `first`.
    fn payload(&self, first: &Word) -> Vec<u8> {
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        let flags = flag(!first.faults.is_empty(), FAULTY)
            | flag(first.suspect, SUSPECT)
            | flag(first.time_s.is_none(), NO_TIME_BASE);
        [
            &MAGIC[..],
            &[
                VERSION,
                self.layout.bits as u8,
                self.layout.bytes as u8,
                flags,
            ],
            &first.index.to_le_bytes(),
            &first.sample.to_le_bytes(),
            &((self.words.len() / self.layout.bytes) as u16).to_le_bytes(),
            &(self.fields.len() as u16).to_le_bytes(),
            self.fields.as_bytes(),
            &self.words,
        ]
        .concat()
    }

    fn send(&mut self) -> Result<(), FileError> {
        let Some(first) = self.first.take() else {
            return Ok(());
        };
        let data = self.payload(&first);
        self.words.clear();
        // Stamps cannot be negative.
        let time = first.stamp_s();
        let origin = *self.origin_s.get_or_insert(time.min(0.0));
        let timestamp = Duration::from_nanos(((time - origin) * 1e9).round() as u64);
        let options = annotations(&first);
        let packet = EnhancedPacketBlock {
            interface_id: 0,
            timestamp,
            original_len: data.len() as u32,
            data: data.into(),
            options,
        };
        self.writer
            .write_pcapng_block(packet)
            .map_err(|error| FileError::new(self.output.name(), error.to_string()))?;
        self.output.put_if_full(self.writer.get_mut())
    }
}

/// A word's faults, as the flags and comments of its packet.
fn annotations(word: &Word) -> Vec<EnhancedPacketOption<'static>> {
    let comment = |text: String| EnhancedPacketOption::Common(CommonOption::Comment(text.into()));
    let mut errors = 0;
    for fault in &word.faults {
        errors |= match fault.kind {
            "framing" => DELIMITER_ERROR,
            _ => SYMBOL_ERROR,
        };
    }
    let mut options = Vec::new();
    if errors != 0 {
        options.push(EnhancedPacketOption::Flags(errors));
    } else if word.suspect {
        options.push(comment("suspect: near a fault".to_owned()));
    }
    for fault in &word.faults {
        options.push(comment(format!("{}: {}", fault.kind, fault.detail)));
    }
    options
}

impl WordFormat for PcapNg {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        if word.is_marked()
            || self.first.as_ref().is_some_and(Word::is_marked)
            || self.words.len() == PACKET_WORDS * self.layout.bytes
        {
            self.send()?;
        }
        self.words
            .extend(&word.value.to_le_bytes()[..self.layout.bytes]);
        self.first.get_or_insert(word);
        Ok(())
    }

    fn unmarked(&mut self, mut words: Stretch) -> Result<(), FileError> {
        while words.len() > 0 {
            // The first decides whether a packet begins, and the rest fill it.
            self.word(words.word(0))?;
            let room = PACKET_WORDS - self.words.len() / self.layout.bytes;
            let end = words.len().min(1 + room);
            self.words.extend(words.values.part(1..end).bytes);
            words = words.part(end..words.len());
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put_all(self.writer.get_mut())
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        self.send()?;
        self.flush()?;
        self.output.finish()
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{input, written};
    use crate::{Format, WordLayout, WordSource, WordWriter, Words};

    #[test]
    fn words_come_back_at_their_own_width() {
        let bytes: Vec<u8> = (0..600u16).flat_map(u16::to_le_bytes).collect();
        let starts: Vec<u64> = (0..600).collect();
        let file = written(|output| {
            let layout = WordLayout::new(10, None);
            let mut writer =
                WordWriter::new(output, Format::PcapNg, layout, "link", &[], 1).unwrap();
            writer
                .put(&Words {
                    bytes: &bytes,
                    starts: &starts,
                    ..Words::default()
                })
                .unwrap();
            writer.finish().unwrap();
        });
        let source = WordSource::open(input(file), None, WordLayout::new(8, None)).unwrap();
        assert_eq!(source.layout.bits, 10);
        let mut read = Vec::new();
        let ending = source.read(&mut |block| {
            read.extend_from_slice(block.bytes());
            Some(block.into_spare())
        });
        ending.unwrap();
        assert_eq!(read, bytes);
    }
}
