//! Evenly spaced samples, and where in a file their bytes are.

use std::io::{self, Read};
use std::ops::Range;

use unserdes_simd::Buffer;

use crate::block::{BLOCK_BYTES, Pumped};
use crate::layout::Scale;
use crate::medium::FileAt;
use crate::read::archive::Members;
use crate::read::hex;
use crate::{Block, Break, Emit, Ending, Input, Layout, MappedSamples, Pass};

/// The most segments in a file.
pub(crate) const MOST_SEGMENTS: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub(crate) struct Store {
    pub layout: Layout,
    pub scale: Scale,
    pub big_endian: bool,
    /// For one column of a table: bytes from one sample to the next, and the offset of this one
    /// among them.
    pub column: Option<(usize, usize)>,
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
            column: None,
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
        let (&[segment], false, None) = (&segments[..], self.big_endian, self.column) else {
            return None;
        };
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
        let (held, unit) = (stored.samples_in(bytes), stored.bytes_of(0..1).end);
        match declared {
            Some(declared) => (held < declared)
                .then(|| format!("it holds {held} of the {declared} samples that it declares")),
            None => (!bytes.is_multiple_of(unit)).then(|| {
                format!(
                    "its last value has only {} of its {unit} bytes",
                    bytes % unit
                )
            }),
        }
    }

    fn stored_as(&self) -> Layout {
        self.column
            .map_or(self.layout, |(stride, _)| Layout::Logic(stride))
    }

    pub fn read(&self, input: &Input, pass: Pass, emit: &mut Emit) -> Ending {
        let segments = match &self.place {
            Place::Hex => return hex::read_samples(input, pass, emit),
            Place::Archive(members) => {
                return members.read(input, |bytes, declared| {
                    self.pump(input, bytes, declared, None, emit)
                });
            }
            Place::Segments(segments) => segments,
        };
        let (mut stream, mut at) = (input.stream(pass), 0);
        for (index, segment) in segments.iter().enumerate() {
            if let Some((file, _)) = input.file() {
                stream = Box::new(FileAt::new(&file, segment.offset.min(i64::MAX as u64 / 2)));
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
                    at = segment.offset.saturating_add(
                        self.stored_as()
                            .bytes_of(0..segment.samples.unwrap_or(0))
                            .end,
                    )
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
    ) -> Result<Pumped, crate::FileError> {
        let stored = self.stored_as();
        let mut stream =
            stream.take(declared.map_or(u64::MAX, |count| stored.bytes_of(0..count).end));
        let (mut buffer, mut bytes, mut left) =
            (Buffer::default(), 0, declared.unwrap_or(u64::MAX));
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
        if let Some((stride, offset)) = self.column {
            let count = buffer.len() / stride;
            (0..count).for_each(|row| {
                buffer.copy_within(
                    row * stride + offset..row * stride + offset + size,
                    row * size,
                )
            });
            buffer.truncate(count * size);
        }
        if self.big_endian && size == 2 {
            buffer
                .as_chunks_mut::<2>()
                .0
                .iter_mut()
                .for_each(|sample| sample.reverse());
        } else if self.big_endian {
            buffer.chunks_exact_mut(size).for_each(<[u8]>::reverse);
        }
    }
}
