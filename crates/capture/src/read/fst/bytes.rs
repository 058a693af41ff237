//! Taking an FST's bytes apart, with every length checked.

use std::io::Read;
use std::ops::Range;

use crate::medium::{FileAt, Medium};

/// The most bytes of one table, or of one signal's changes in one block.
const LARGEST_PART: u64 = 1 << 28;

/// What is wrong with the file.
pub(super) type Fault = &'static str;
pub(super) const ENDS_EARLY: Fault = "a block ends early";
const TOO_LARGE: Fault = "a part of it is over 256 MiB";
const BADLY_PACKED: Fault = "a part of it does not unpack";

pub(super) fn read(file: &Medium, range: Range<u64>) -> Result<Vec<u8>, Fault> {
    let (length, mut bytes) = (
        range.end.checked_sub(range.start).ok_or(ENDS_EARLY)?,
        Vec::new(),
    );
    if length > LARGEST_PART {
        return Err(TOO_LARGE);
    }
    FileAt::new(file, range.start)
        .take(length)
        .read_to_end(&mut bytes)
        .map_err(|_| "it cannot be read")?;
    Some(bytes)
        .filter(|bytes| bytes.len() as u64 == length)
        .ok_or(ENDS_EARLY)
}

/// What is left of some bytes.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    pub fn take(&mut self, count: u64) -> Result<&'a [u8], Fault> {
        self.0
            .split_off(..usize::try_from(count).unwrap_or(usize::MAX))
            .ok_or(ENDS_EARLY)
    }

    pub fn byte(&mut self) -> Result<u8, Fault> {
        self.0.split_off_first().copied().ok_or(ENDS_EARLY)
    }

    /// Eight bytes, big-endian.
    pub fn fixed(&mut self) -> Result<u64, Fault> {
        Ok(self
            .take(8)?
            .iter()
            .fold(0, |high, &low| high << 8 | u64::from(low)))
    }

    /// Seven bits a byte, low first; and how many bits that was.
    fn sevens(&mut self) -> Result<(u64, u32), Fault> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok((value, shift + 7));
            }
        }
        Err("a number has no end")
    }

    pub fn number(&mut self) -> Result<u64, Fault> {
        self.sevens().map(|(value, _)| value)
    }

    pub fn signed(&mut self) -> Result<i64, Fault> {
        self.sevens().map(|(value, bits)| {
            (value as i64) << 64u32.saturating_sub(bits) >> 64u32.saturating_sub(bits)
        })
    }

    pub fn text(&mut self) -> Result<String, Fault> {
        let length = memchr::memchr(0, self.0).ok_or(ENDS_EARLY)?;
        Ok(crate::text::name(&self.take(length as u64 + 1)?[..length]))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Packing {
    Gzip,
    Zlib,
    /// The same, unless it is as long packed as unpacked.
    ZlibOrNone,
    Lz4,
    FastLz,
}

/// Memory is taken as the bytes appear, or else for no more than they could unpack to.
pub(super) fn unpack(packed: &[u8], packing: Packing, length: u64) -> Result<Vec<u8>, Fault> {
    if length > LARGEST_PART {
        return Err(TOO_LARGE);
    }
    let mut bytes = Vec::new();
    let is_sound = match packing {
        Packing::ZlibOrNone if packed.len() as u64 == length => return Ok(packed.to_vec()),
        Packing::Gzip => flate2::read::GzDecoder::new(packed)
            .take(length)
            .read_to_end(&mut bytes)
            .is_ok(),
        Packing::Zlib | Packing::ZlibOrNone => flate2::read::ZlibDecoder::new(packed)
            .take(length)
            .read_to_end(&mut bytes)
            .is_ok(),
        Packing::Lz4 => {
            bytes.resize(length.min(256 * packed.len() as u64) as usize, 0);
            lz4_flex::decompress_into(packed, &mut bytes).is_ok_and(|count| count == bytes.len())
        }
        Packing::FastLz => fast_lz(Cursor(packed), length as usize, &mut bytes).is_ok(),
    };
    Some(bytes)
        .filter(|bytes| is_sound && bytes.len() as u64 == length)
        .ok_or(BADLY_PACKED)
}

/// Runs of literal bytes, and copies of earlier ones. Its second level allows longer and further copies.
fn fast_lz(mut packed: Cursor, most: usize, out: &mut Vec<u8>) -> Result<(), Fault> {
    let is_second_level = packed.0.first().is_some_and(|first| first >> 5 == 1);
    while let Ok(control) = packed.byte() {
        let (mut length, high) = (
            if out.is_empty() {
                0
            } else {
                usize::from(control >> 5)
            },
            usize::from(control & 31),
        );
        if length == 0 {
            out.extend(packed.take(high as u64 + 1)?);
            continue;
        }
        let mut goes_on = length == 7;
        while goes_on {
            let more = packed.byte()?;
            (length, goes_on) = (
                length + usize::from(more),
                is_second_level && more == u8::MAX,
            );
        }
        let mut back = high << 8 | usize::from(packed.byte()?);
        if is_second_level && back == 8191 {
            back += usize::from(packed.byte()?) << 8 | usize::from(packed.byte()?);
        }
        let from = out
            .len()
            .checked_sub(back + 1)
            .filter(|_| out.len() + length + 2 <= most)
            .ok_or(BADLY_PACKED)?;
        (from..from + length + 2).for_each(|at| out.push(out[at]));
    }
    Ok(())
}
