//! pcap and pcapng: our own packets of words, or anyone's as a payload of bytes.

use std::io::Read;

use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::blocks::interface_description::InterfaceDescriptionOption;
use pcap_file::pcapng::{Block, PcapNgReader};
use unserdes_simd::{Buffer, little_endian, low_bits};

use crate::block::BLOCK_BYTES;
use crate::write::pcapng::Packet;
use crate::{FileError, Input, Pass, WordLayout};

/// Gives `take` each packet, and its length on the wire, until it returns false.
fn each_packet(
    input: &Input,
    pass: Pass,
    mut take: impl FnMut(&[u8], u32) -> Result<bool, String>,
) -> Result<(), FileError> {
    let mut count = 0u64;
    let take = |packet: &[u8], length| take(packet, length).inspect(|_| count += 1);
    let is_pcapng = input.peek(4)?.starts_with(b"\n\r");
    let read = if is_pcapng {
        each_of_pcapng(input.stream(pass), take)
    } else {
        each_of_pcap(input.stream(pass), take)
    };
    match read {
        // What was interrupted may end in half a packet.
        Err(problem) if !input.stop.is_requested() => {
            Err(input.error(format!("packet {}: {problem}", count + 1)))
        }
        _ => Ok(()),
    }
}

fn damaged(error: impl std::error::Error) -> String {
    format!("it is cut short or damaged ({error}); save it again")
}

fn each_of_pcap(
    stream: impl Read,
    mut take: impl FnMut(&[u8], u32) -> Result<bool, String>,
) -> Result<(), String> {
    let mut reader = PcapReader::new(stream).map_err(damaged)?;
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet.map_err(damaged)?;
        if !take(&packet.data, packet.orig_len)? {
            break;
        }
    }
    Ok(())
}

fn each_of_pcapng(
    stream: impl Read,
    mut take: impl FnMut(&[u8], u32) -> Result<bool, String>,
) -> Result<(), String> {
    let mut reader = PcapNgReader::new(stream).map_err(damaged)?;
    while let Some(block) = reader.next_block() {
        let (block, _) = block.map_err(damaged)?;
        let going = match block {
            Block::EnhancedPacket(packet) => take(&packet.data, packet.original_len)?,
            // Its data is padded.
            Block::SimplePacket(packet) => {
                let length = packet.data.len().min(packet.original_len as usize);
                take(&packet.data[..length], packet.original_len)?
            }
            _ => true,
        };
        if !going {
            break;
        }
    }
    Ok(())
}

/// The width of the words, if the packets are ours.
pub(super) fn word_bits(input: &Input) -> Result<Option<u32>, FileError> {
    let mut bits = None;
    each_packet(input, Pass::Early, |packet, _| {
        bits = Packet::parse(packet)?.map(|packet| packet.word_bits);
        Ok(false)
    })?;
    Ok(bits)
}

/// The name of a pcapng file's first interface, which in ours is the link's.
pub(super) fn interface_name(input: &Input) -> Option<String> {
    let mut reader = PcapNgReader::new(input.stream(Pass::Early)).ok()?;
    let (Block::InterfaceDescription(interface), _) = reader.next_block()?.ok()? else {
        return None;
    };
    interface
        .options
        .into_iter()
        .find_map(|option| match option {
            InterfaceDescriptionOption::IfName(name) => Some(name.into_owned()),
            _ => None,
        })
}

/// Returns a remark if any packet is shorter than it was on the wire.
pub(super) fn read(
    input: &Input,
    is_payload: bool,
    layout: WordLayout,
    flush: &mut dyn FnMut(&mut Buffer) -> Option<()>,
) -> Result<Option<String>, FileError> {
    let mut words = Buffer::default();
    let (mut packets, mut cut_packets, mut lost_bytes) = (0u64, 0u64, 0u64);
    each_packet(input, Pass::Last, |packet, length| {
        let lost = u64::from(length).saturating_sub(packet.len() as u64);
        packets += 1;
        cut_packets += u64::from(lost > 0);
        lost_bytes += lost;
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
    Ok((cut_packets > 0).then(|| {
        format!(
            "{cut_packets} of its {packets} packets were cut short when they were captured, and \
             {lost_bytes} bytes are missing; capture again with a longer snap length"
        )
    }))
}
