//! Numbers at fixed places in a binary header.

use std::io::Read;

use crate::layout::Scale;
use crate::medium::FileAt;
use crate::{FileError, Input};

/// A field that lies past the end reads as zero.
pub(super) struct Header {
    pub bytes: Vec<u8>,
    pub big_endian: bool,
}

macro_rules! readers {
    ($($name:ident)*) => {$(
        pub fn $name(&self, at: usize) -> $name {
            let rest = self.bytes.get(at..).unwrap_or_default();
            let bytes = rest.first_chunk().copied().unwrap_or_default();
            if self.big_endian { $name::from_be_bytes(bytes) } else { $name::from_le_bytes(bytes) }
        }
    )*};
}

impl Header {
    /// The first `size` bytes or more.
    pub fn first(input: &Input, size: usize) -> Result<Header, FileError> {
        Header::of(input, input.peek(size)?, size)
    }

    /// `size` bytes from `offset`.
    pub fn at(input: &Input, offset: u64, size: usize) -> Result<Header, FileError> {
        let (file, length) = input.seekable()?;
        let mut bytes = Vec::new();
        FileAt::new(&file, offset.min(length))
            .take(size as u64)
            .read_to_end(&mut bytes)
            .map_err(|error| input.unreadable(&error))?;
        Header::of(input, bytes, size)
    }

    fn of(input: &Input, bytes: Vec<u8>, size: usize) -> Result<Header, FileError> {
        if bytes.len() < size {
            Err(cut_short(input, "within a header"))
        } else {
            Ok(Header {
                bytes,
                big_endian: false,
            })
        }
    }

    readers!(u16 u32 u64 f32 f64);

    pub fn text(&self, at: usize, size: usize) -> String {
        crate::text::name(self.bytes.get(at..at + size).unwrap_or_default())
    }
}

pub(super) fn cut_short(input: &Input, place: &str) -> FileError {
    input.error(format!("it is cut short, {place}; save or copy it again"))
}

/// Refuses a scale that a damaged header gives.
pub(super) fn scale(input: &Input, gain: f64, zero: f64) -> Result<Scale, FileError> {
    let usable = gain.is_normal() && zero.is_finite();
    if usable {
        Ok(Scale { gain, zero })
    } else {
        Err(input.error("its header is damaged: the vertical scale is not a number; save it again"))
    }
}
