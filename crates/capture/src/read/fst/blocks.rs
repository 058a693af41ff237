//! The blocks that an FST is made of. Each is a byte for its kind, a length that counts itself, and
//! a body.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use flate2::read::GzDecoder;

use super::bytes::{Cursor, Damage, ENDS_EARLY, damaged, read};
use crate::medium::{FileAt, Medium};
use crate::{FileError, Input};

pub(super) const HEADER: u8 = 0;
pub(super) const CHANGES: u8 = 1;
pub(super) const GEOMETRY: u8 = 3;
pub(super) const HIERARCHY_GZIP: u8 = 4;
pub(super) const CHANGES_WITH_ALIASES: u8 = 5;
pub(super) const HIERARCHY_LZ4: u8 = 6;
pub(super) const HIERARCHY_LZ4_TWICE: u8 = 7;
pub(super) const CHANGES_WITH_DENSE_INDEX: u8 = 8;
/// Holds the unpacked length, and then a whole FST in gzip.
const WRAPPER: u8 = 254;

const LENGTH_BYTES: u64 = 8;
const BODY_AT: u64 = 1 + LENGTH_BYTES;

pub(super) struct FstBlock {
    pub kind: u8,
    pub body: Range<u64>,
}

/// Each block of a file of `length` bytes, up to the first that is damaged.
pub(super) fn blocks(file: &Medium, length: u64) -> impl Iterator<Item = Result<FstBlock, Damage>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        if at >= length {
            return None;
        }
        let block = block_at(file, at, length);
        at = block.as_ref().map_or(length, |block| block.body.end);
        Some(block)
    })
}

fn block_at(file: &Medium, start: u64, file_length: u64) -> Result<FstBlock, Damage> {
    let head = read(file, start..start + BODY_AT)?;
    let mut fields = Cursor::new(&head);
    let kind = fields.byte()?;
    let size = fields.u64()?;
    if !(LENGTH_BYTES..file_length - start).contains(&size) {
        return Err(ENDS_EARLY);
    }
    Ok(FstBlock {
        kind,
        body: start + BODY_AT..start + 1 + size,
    })
}

/// The file and its length, with any gzip that is part of the format taken off.
pub(super) fn unwrapped(input: &Input) -> Result<(Medium, u64), FileError> {
    const GZIP_AT: u64 = BODY_AT + LENGTH_BYTES;
    let (file, length) = input.seekable()?;
    if input.peek(1)?.first() != Some(&WRAPPER) {
        return Ok((file, length));
    }
    let mut copy = tempfile::tempfile()
        .map_err(|error| FileError::io(&input.name, "make a temporary copy of", &error))?;
    let declared = read(&file, BODY_AT..GZIP_AT)
        .and_then(|bytes| Cursor::new(&bytes).u64())
        .map_err(|damage| damaged(input, damage))?;
    let mut unpacked = GzDecoder::new(FileAt::new(&file, GZIP_AT)).take(declared);
    let copied =
        io::copy(&mut unpacked, &mut copy).map_err(|error| damaged(input, &error.to_string()))?;
    Ok((Medium::File(Arc::new(copy)), copied))
}
