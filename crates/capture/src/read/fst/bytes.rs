//! Taking an FST's bytes apart, with every length checked.

use std::io::Read;
use std::ops::Range;

use crate::medium::{FileAt, Medium};
use crate::{FileError, Input};

/// The most bytes of one table, or of one signal's changes in one block.
pub(super) const LARGEST_PART: u64 = 1 << 28;

/// What is wrong with the file.
pub(super) type Damage = &'static str;
pub(super) const ENDS_EARLY: Damage = "a block ends early";
pub(super) const TOO_LARGE: Damage = "a part of it is over 256 MiB";

pub(super) fn damaged(input: &Input, damage: &str) -> FileError {
    input.error(format!(
        "this FST is cut short or damaged ({damage}); let the simulation finish, or dump VCD"
    ))
}

pub(super) fn read(file: &Medium, range: Range<u64>) -> Result<Vec<u8>, Damage> {
    let length = range.end.checked_sub(range.start).ok_or(ENDS_EARLY)?;
    if length > LARGEST_PART {
        return Err(TOO_LARGE);
    }
    let mut bytes = Vec::new();
    FileAt::new(file, range.start)
        .take(length)
        .read_to_end(&mut bytes)
        .map_err(|_| "it cannot be read")?;
    if bytes.len() as u64 != length {
        return Err(ENDS_EARLY);
    }
    Ok(bytes)
}

/// The `length` bytes that end at `end`.
pub(super) fn before(end: u64, length: u64) -> Result<Range<u64>, Damage> {
    Ok(end.checked_sub(length).ok_or(ENDS_EARLY)?..end)
}

/// Takes fields from the front of some bytes.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a> {
    pub rest: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Cursor<'a> {
        Cursor { rest: bytes }
    }

    pub fn take(&mut self, count: u64) -> Result<&'a [u8], Damage> {
        let count = usize::try_from(count).unwrap_or(usize::MAX);
        self.rest.split_off(..count).ok_or(ENDS_EARLY)
    }

    pub fn byte(&mut self) -> Result<u8, Damage> {
        self.rest.split_off_first().copied().ok_or(ENDS_EARLY)
    }

    /// Eight bytes, big-endian.
    pub fn u64(&mut self) -> Result<u64, Damage> {
        let bytes = self.take(8)?.iter();
        Ok(bytes.fold(0, |high, &low| high << 8 | u64::from(low)))
    }

    /// Seven bits a byte, low first; and how many bits that was.
    fn leb128(&mut self) -> Result<(u64, u32), Damage> {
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

    pub fn varint(&mut self) -> Result<u64, Damage> {
        self.leb128().map(|(value, _)| value)
    }

    pub fn signed_varint(&mut self) -> Result<i64, Damage> {
        let (value, bits) = self.leb128()?;
        let unused = 64u32.saturating_sub(bits);
        Ok((value as i64) << unused >> unused)
    }

    /// Text that ends in a zero.
    pub fn text(&mut self) -> Result<String, Damage> {
        let length = memchr::memchr(0, self.rest).ok_or(ENDS_EARLY)?;
        Ok(crate::text::name(&self.take(length as u64 + 1)?[..length]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_are_leb128() {
        let mut cursor = Cursor::new(&[0xe5, 0x8e, 0x26, 0xc0, 0xbb, 0x78, 0x80]);
        assert_eq!(cursor.varint(), Ok(624_485));
        assert_eq!(cursor.signed_varint(), Ok(-123_456));
        assert_eq!(cursor.varint(), Err(ENDS_EARLY));
    }
}
