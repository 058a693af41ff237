//! The compression around an input's bytes: gzip, zstd, or that of a member of a zip file.

use std::io::{self, Read};

use flate2::CrcReader;
use flate2::read::{DeflateDecoder, MultiGzDecoder};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Packing {
    None,
    Gzip,
    Zstd,
    Member(Member),
}

/// Where a member's bytes are in a zip file, and what they must come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Member {
    pub offset: u64,
    pub stored_bytes: u64,
    pub is_deflated: bool,
    pub checksum: u32,
}

type Stream = Box<dyn Read + Send>;

impl Packing {
    /// From a file's first four bytes.
    pub fn of(start: &[u8]) -> Packing {
        match *start {
            // The magic number, deflate, and no reserved flag: raw samples seldom match so much.
            [0x1f, 0x8b, 8, flags, ..] if flags < 32 => Packing::Gzip,
            // A frame, or a skippable one such as `pzstd` begins with.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, ..] => Packing::Zstd,
            _ => Packing::None,
        }
    }

    /// Where the stored bytes begin.
    pub fn offset(self) -> u64 {
        match self {
            Packing::Member(member) => member.offset,
            _ => 0,
        }
    }

    /// `stored` begins at that offset.
    pub fn unpack(self, stored: impl Read + Send + 'static) -> Stream {
        match self {
            Packing::None => Box::new(stored),
            Packing::Gzip => Box::new(MultiGzDecoder::new(stored)),
            Packing::Zstd => match zstd::Decoder::new(stored) {
                Ok(decoder) => Box::new(decoder),
                Err(_) => Box::new(io::empty()),
            },
            Packing::Member(member) => {
                let stored = stored.take(member.stored_bytes);
                let bytes: Stream = if member.is_deflated {
                    Box::new(DeflateDecoder::new(stored))
                } else {
                    Box::new(stored)
                };
                Box::new(Checked {
                    bytes: CrcReader::new(bytes),
                    checksum: member.checksum,
                })
            }
        }
    }
}

/// Tests a member's checksum at its end. The `zip` crate does too, but its reader borrows the
/// archive, and so cannot be handed to another thread.
struct Checked {
    bytes: CrcReader<Stream>,
    checksum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        if count == 0 && !buffer.is_empty() && self.bytes.crc().sum() != self.checksum {
            return Err(io::Error::other("fails its checksum"));
        }
        Ok(count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_member_that_was_changed_fails_at_its_end() {
        let member = Packing::Member(Member {
            offset: 0,
            stored_bytes: 9,
            is_deflated: false,
            // The check value of CRC-32.
            checksum: 0xcbf4_3926,
        });
        let read = |bytes: &'static [u8]| member.unpack(bytes).read_to_end(&mut Vec::new());
        assert_eq!(read(b"123456789 and the next").unwrap(), 9);
        assert!(read(b"123456780").is_err());
    }
}
