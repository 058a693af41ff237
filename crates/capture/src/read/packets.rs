//! pcap and pcapng: our own packets of words, or anyone's as a payload of bytes.

use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};
use unserdes_simd::{Buffer, little_endian, low_bits};

use crate::block::BLOCK_BYTES;
use crate::write::pcapng::Packet;
use crate::{FileError, Input, Pass, WordLayout};

/// Gives `take` each packet until it returns false.
fn each_packet(
    input: &Input,
    pass: Pass,
    mut take: impl FnMut(&[u8]) -> Result<bool, String>,
) -> Result<(), FileError> {
    let mut count = 0u64;
    let mut take = |packet: &[u8]| take(packet).inspect(|_| count += 1);
    let damaged = |error: &dyn std::error::Error| {
        format!("it is cut short or damaged ({error}); save it again")
    };
    let is_classic = !input.peek(4)?.starts_with(&[0x0a, 0x0d]);
    let mut read = || -> Result<(), String> {
        if is_classic {
            let mut reader =
                PcapReader::new(input.stream(pass)).map_err(|error| damaged(&error))?;
            while let Some(packet) = reader.next_raw_packet()
                && take(&packet.map_err(|error| damaged(&error))?.data)?
            {}
            return Ok(());
        }
        let mut reader = PcapNgReader::new(input.stream(pass)).map_err(|error| damaged(&error))?;
        while let Some(block) = reader.next_block() {
            let going = match block.map_err(|error| damaged(&error))?.0 {
                Block::EnhancedPacket(packet) => take(&packet.data)?,
                Block::SimplePacket(packet) => {
                    take(&packet.data[..packet.data.len().min(packet.original_len as usize)])?
                }
                _ => true,
            };
            if !going {
                break;
            }
        }
        Ok(())
    };
    read().or_else(|problem| {
        if input.stop.is_requested() {
            Ok(())
        } else {
            Err(input.error(format!("packet {}: {problem}", count + 1)))
        }
    })
}

/// The width of the words, if the packets are ours.
pub(super) fn word_bits(input: &Input) -> Result<Option<u32>, FileError> {
    let mut bits = None;
    each_packet(input, Pass::Early, |packet| {
        bits = Packet::parse(packet)?.map(|packet| packet.word_bits);
        Ok(false)
    })?;
    Ok(bits)
}

pub(super) fn read(
    input: &Input,
    is_payload: bool,
    layout: WordLayout,
    flush: &mut dyn FnMut(&mut Buffer) -> Option<()>,
) -> Result<(), FileError> {
    let mut words = Buffer::default();
    each_packet(input, Pass::Last, |packet| {
        if is_payload {
            words.extend(packet);
        } else {
            let fits = |packet: &Packet| {
                packet.word_bits == layout.bits
                    && packet
                        .words
                        .chunks(layout.bytes)
                        .all(|word| little_endian(word) <= low_bits(layout.bits))
            };
            words.extend(
                Packet::parse(packet)?
                    .filter(fits)
                    .ok_or("it is not words of the same link as the first; filter it out")?
                    .words,
            );
        }
        Ok((words.len() < BLOCK_BYTES && !input.is_live()) || flush(&mut words).is_some())
    })?;
    flush(&mut words);
    Ok(())
}
