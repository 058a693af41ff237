//! Words as pcapng packets, for Wireshark. `docs/formats.md` gives the payload.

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
use super::annotated::{Word, WordFormat};
use crate::{FileError, Output, WordLayout};

/// The Wireshark plug-in that shows these packets.
pub const DISSECTOR: &str = include_str!("dissector.lua");

const MAGIC: &[u8; 4] = b"USDW";
const VERSION: u8 = 1;
const FIXED_BYTES: usize = 28;
const PACKET_WORDS: usize = 256;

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
        if header[4] != VERSION {
            return Err(format!(
                "its words are in version {} of our payload; a newer unserdes may read it",
                header[4]
            ));
        }
        let (word_bits, count) = (
            u32::from(header[5]),
            little_endian(&header[24..26]) as usize,
        );
        let words = bytes
            .get(FIXED_BYTES + little_endian(&header[26..28]) as usize..)
            .filter(|_| (1..=64).contains(&word_bits));
        let words =
            words.filter(|words| words.len() == count * WordLayout::new(word_bits, None).bytes);
        words
            .map(|words| Some(Packet { word_bits, words }))
            .ok_or_else(|| "its length does not fit its header; export it again".to_owned())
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
            format!(
                "{}={}",
                field.name,
                field
                    .bits
                    .iter()
                    .map(u32::to_string)
                    .collect::<Vec<_>>()
                    .join(",")
            )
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

    fn send(&mut self) -> Result<(), FileError> {
        let Some(first) = self.first.take() else {
            return Ok(());
        };
        let flags = u8::from(!first.faults.is_empty())
            | u8::from(first.suspect) << 1
            | u8::from(first.time_s.is_none()) << 2;
        let data = [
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
        .concat();
        self.words.clear();
        let errors = first
            .faults
            .iter()
            .map(|fault| {
                if fault.0 == "framing" {
                    DELIMITER_ERROR
                } else {
                    SYMBOL_ERROR
                }
            })
            .reduce(|all, one| all | one);
        let lines = first
            .faults
            .iter()
            .map(|(kind, line)| format!("{kind}: {line}"));
        let comments = lines
            .chain((first.suspect && errors.is_none()).then(|| "suspect: near a fault".to_owned()));
        let comments =
            comments.map(|text| EnhancedPacketOption::Common(CommonOption::Comment(text.into())));
        // Stamps cannot be negative.
        let time = first.time_s.unwrap_or(first.sample as f64 * 1e-9);
        let timestamp = Duration::from_nanos(
            ((time - *self.origin_s.get_or_insert(time.min(0.0))) * 1e9).round() as u64,
        );
        let options = errors
            .map(EnhancedPacketOption::Flags)
            .into_iter()
            .chain(comments)
            .collect();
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

impl WordFormat for PcapNg {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        let is_marked = |word: &Word| word.suspect || !word.faults.is_empty();
        if is_marked(&word)
            || self.first.as_ref().is_some_and(is_marked)
            || self.words.len() == PACKET_WORDS * self.layout.bytes
        {
            self.send()?;
        }
        self.words
            .extend(&word.value.to_le_bytes()[..self.layout.bytes]);
        self.first.get_or_insert(word);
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
