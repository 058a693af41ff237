//! Evenly spaced samples, and where in a file their bytes are.

use std::io::{self, Read};
use std::ops::Range;

use unserdes_simd::Buffer;

use crate::block::{BLOCK_BYTES, Pumped};
use crate::layout::Scale;
use crate::medium::FileAt;
use crate::read::archive::Members;
use crate::read::hex;
use crate::{Block, Break, Emit, Ending, FileError, Input, Layout, MappedSamples, Pass};

/// The most segments in a file.
pub(crate) const MOST_SEGMENTS: u64 = 1 << 20;
/// A damaged offset is cut to this, where a read finds the end of the file and does not overflow.
const FURTHEST_OFFSET: u64 = i64::MAX as u64 / 2;

#[derive(Clone, Debug)]
pub(crate) struct Store {
    pub layout: Layout,
    pub scale: Scale,
    pub big_endian: bool,
    /// Whether each sample of 32 channels is stored as the `f32` of its number.
    pub is_logic_in_floats: bool,
    /// Set for one column of a table that is stored a row at a time.
    pub interleave: Option<Interleave>,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Place {
    /// In the order of their offsets. Time is not continuous from one to the next.
    Segments(Vec<Segment>),
    Archive(Members),
    Hex,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Interleave {
    /// Bytes from one sample to the next.
    pub stride: usize,
    /// The offset of this column's sample among those.
    pub offset: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Segment {
    pub offset: u64,
    /// `None` for as many as there are.
    pub samples: Option<u64>,
    pub start_s: Option<f64>,
}

impl Store {
    pub fn new(layout: Layout, place: Place) -> Store {
        Store {
            layout,
            scale: Scale::UNIT,
            big_endian: false,
            is_logic_in_floats: false,
            interleave: None,
            place,
        }
    }

    /// Samples in one piece from byte `offset`.
    pub fn at(layout: Layout, offset: u64, samples: Option<u64>) -> Store {
        Store::new(
            layout,
            Place::Segments(vec![Segment {
                offset,
                samples,
                start_s: None,
            }]),
        )
    }

    /// The samples in `range`, if they can be mapped as they are.
    pub fn mapped(&self, input: &Input, range: Range<u64>) -> Option<MappedSamples> {
        let Place::Segments(segments) = &self.place else {
            return None;
        };
        let &[segment] = &segments[..] else {
            return None;
        };
        if self.big_endian || self.is_logic_in_floats || self.interleave.is_some() {
            return None;
        }
        let (file, length) = input.file()?;
        let bytes = length.saturating_sub(segment.offset);
        let count = self
            .layout
            .samples_in(bytes)
            .min(segment.samples.unwrap_or(u64::MAX));
        Some(MappedSamples {
            name: input.name.clone(),
            medium: file,
            pool: Default::default(),
            length,
            lost: input.lost_flag(),
            offset: segment.offset,
            layout: self.layout,
            scale: self.scale,
            range: range.start.min(count)..range.end.min(count),
            cut_short: self
                .shortfall(segment.samples, bytes)
                .or(input.cut_short())
                .filter(|_| range.end > count),
        })
    }

    /// What is missing from `bytes` that should hold `declared` samples, or else a whole number of
    /// them.
    fn shortfall(&self, declared: Option<u64>, bytes: u64) -> Option<String> {
        let stored = self.stored_as();
        let held = stored.samples_in(bytes);
        match declared {
            Some(declared) => (held < declared)
                .then(|| format!("it holds {held} of the {declared} samples that it declares")),
            None => stored.cut_short(bytes),
        }
    }

    /// The layout whose samples are the size of a whole row.
    fn stored_as(&self) -> Layout {
        self.interleave
            .map_or(self.layout, |interleave| Layout::Logic(interleave.stride))
    }

    /// Gives `emit` every sample, in order.
    pub fn read(&self, input: &Input, pass: Pass, emit: &mut Emit) -> Ending {
        match &self.place {
            Place::Hex => hex::read_samples(input, pass, emit),
            Place::Archive(members) => members.read(input, pass, |bytes, declared| {
                self.pump(input, bytes, declared, None, emit)
            }),
            Place::Segments(segments) => self.read_segments(segments, input, pass, emit),
        }
    }

    fn read_segments(
        &self,
        segments: &[Segment],
        input: &Input,
        pass: Pass,
        emit: &mut Emit,
    ) -> Ending {
        let mut stream = input.stream(pass);
        let mut at = 0;
        for (index, segment) in segments.iter().enumerate() {
            if let Some((file, _)) = input.file() {
                stream = Box::new(FileAt::new(&file, segment.offset.min(FURTHEST_OFFSET)));
            } else {
                let mut skipped = stream.by_ref().take(segment.offset.saturating_sub(at));
                io::copy(&mut skipped, &mut io::sink())
                    .map_err(|error| input.unreadable(&error))?;
            }
            let after_break = (index > 0).then_some(Break {
                start_s: segment.start_s,
            });
            match self.pump(input, &mut stream, segment.samples, after_break, emit)? {
                Pumped::Whole => {
                    let bytes = self.stored_as().bytes_of(0..segment.samples.unwrap_or(0));
                    at = segment.offset.saturating_add(bytes.end);
                }
                Pumped::Short(why) => return Ok(Some(why)),
                Pumped::Stopped => return Ok(None),
            }
        }
        Ok(None)
    }

    /// Passes on the `declared` samples of a stream, or all of them, each block as soon as it has
    /// come.
    fn pump(
        &self,
        input: &Input,
        stream: &mut dyn Read,
        declared: Option<u64>,
        mut after_break: Option<Break>,
        emit: &mut Emit,
    ) -> Result<Pumped, FileError> {
        let stored = self.stored_as();
        let mut stream =
            stream.take(declared.map_or(u64::MAX, |count| stored.bytes_of(0..count).end));
        let mut buffer = Buffer::default();
        let mut bytes = 0;
        let mut left = declared.unwrap_or(u64::MAX);
        loop {
            let held = buffer.len();
            // A file may declare a million tiny segments, and each must not cost a whole block.
            let room = buffer.grow(stream.limit().min(BLOCK_BYTES as u64) as usize);
            let read = stream
                .read(room)
                .map_err(|error| input.unreadable(&error))?;
            if input.stop.is_requested() && (read == 0 || !input.is_live()) {
                return Ok(Pumped::Stopped);
            } else if read == 0 {
                return Ok(self
                    .shortfall(declared, bytes)
                    .map_or(Pumped::Whole, Pumped::Short));
            }
            bytes += read as u64;
            // A read may end within a sample, whose first bytes then begin the next block.
            let whole = stored
                .bytes_of(0..stored.samples_in((held + read) as u64))
                .end as usize;
            let partial = buffer[whole..held + read].to_vec();
            buffer.truncate(whole);
            if whole > 0 {
                self.normalize(&mut buffer);
                let mut block = Block {
                    after_break: after_break.take(),
                    ..Block::owned(buffer, self.layout, self.scale)
                };
                block.samples.end = block.samples.end.min(left);
                left -= block.count();
                let Some(spare) = emit(block) else {
                    return Ok(Pumped::Stopped);
                };
                buffer = spare;
            }
            buffer.extend(&partial);
        }
    }

    /// Leaves only this channel's samples, little-endian.
    fn normalize(&self, buffer: &mut Buffer) {
        let size = self.layout.bytes_of(0..1).end as usize;
        if let Some(Interleave { stride, offset }) = self.interleave {
            let count = buffer.len() / stride;
            for row in 0..count {
                let from = row * stride + offset;
                buffer.copy_within(from..from + size, row * size);
            }
            buffer.truncate(count * size);
        }
        if self.is_logic_in_floats {
            for sample in buffer.as_chunks_mut::<4>().0 {
                *sample = (f32::from_le_bytes(*sample) as u32).to_le_bytes();
            }
        }
        // The usual size has a loop of its own, so that it is vectorized.
        if self.big_endian && size == 2 {
            for sample in buffer.as_chunks_mut::<2>().0 {
                sample.reverse();
            }
        } else if self.big_endian {
            for sample in buffer.chunks_exact_mut(size) {
                sample.reverse();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::input;

    /// The bytes that a store of 16-bit samples gives, and why it seems cut short.
    fn read(stream: &[u8], declared: Option<u64>) -> (Vec<u8>, Option<String>) {
        let mut bytes = Vec::new();
        let store = Store::at(Layout::Logic(2), 1, declared);
        let ending = store.read(&input(stream), Pass::Last, &mut |block| {
            bytes.extend_from_slice(block.bytes());
            Some(block.into_spare())
        });
        (bytes, ending.unwrap())
    }

    #[test]
    fn a_short_file_gives_its_whole_samples_and_says_what_is_missing() {
        let file = [9, 1, 2, 3];
        assert_eq!(read(&file, Some(1)), (vec![1, 2], None));
        let (bytes, cut) = read(&file, Some(5));
        assert_eq!(bytes, [1, 2]);
        assert_eq!(cut.unwrap(), "it holds 1 of the 5 samples that it declares");
        let (_, cut) = read(&file, None);
        assert_eq!(cut.unwrap(), "its last value has only 1 of its 2 bytes");
    }
}
