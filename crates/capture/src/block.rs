//! Blocks of samples or words.

use std::ops::{Deref, Range};

use unserdes_clock::Anchor;
use unserdes_simd::{Buffer, Simd};

use crate::layout::Scale;
use crate::mapping::Mapping;
use crate::medium::SharedBytes;
use crate::pool::PooledBuffer;
use crate::transpose::slice_logic;
use crate::{Column, FileError, Layout};

/// The most bytes in a block from a stream.
pub(crate) const BLOCK_BYTES: usize = 1 << 18;

/// Some samples in a row. Words are held in the same way, each as a sample.
#[derive(Debug)]
pub struct Block {
    pub(crate) data: Data,
    /// Which of the samples that it holds count.
    pub samples: Range<u64>,
    /// How far it takes the capture, where that is not its count of samples: for a change list, in
    /// ticks.
    pub(crate) ticks: Option<u64>,
    /// For a change list: samples whose ticks are known.
    pub anchors: Vec<Anchor>,
    /// Set if the capture is not continuous just before it.
    pub after_break: Option<Break>,
}

/// A place where a capture is not continuous.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Break {
    /// The time of the next sample, unless that follows from its number as before.
    pub start_s: Option<f64>,
}

#[derive(Debug)]
pub(crate) enum Data {
    /// As stored, with every channel.
    Packed(Bytes, Layout, Scale),
    /// Each signal that was asked for, in that order.
    Columns(Vec<Column>),
}

#[derive(Debug)]
pub(crate) enum Bytes {
    Mapped(Mapping),
    Owned(Buffer),
    /// Part of a capture that is in memory.
    Shared(SharedBytes, Range<usize>),
    /// Read from a file that is not mapped.
    Pooled(PooledBuffer),
}

/// Takes each block in turn. It gives back memory to be filled again, or `None` to end the reading.
pub type Emit<'a> = dyn FnMut(Block) -> Option<Buffer> + 'a;

/// How a reading ended: with why the input seems cut short, if it does.
pub type Ending = Result<Option<String>, FileError>;

/// How passing on one stream's samples ended.
pub(crate) enum Pumped {
    Whole,
    /// With why it seems cut short.
    Short(String),
    /// No more were wanted.
    Stopped,
}

impl Block {
    /// Says that these samples will be read next.
    pub fn read_ahead(&self, samples: Range<u64>) {
        if let Data::Packed(bytes, layout, _) = &self.data {
            unserdes_simd::read_ahead(layout.part(bytes, samples));
        }
    }

    pub(crate) fn new(data: Data, samples: Range<u64>) -> Block {
        Block {
            data,
            samples,
            ticks: None,
            anchors: Vec::new(),
            after_break: None,
        }
    }

    /// All the whole samples in `buffer`.
    pub(crate) fn owned(buffer: Buffer, layout: Layout, scale: Scale) -> Block {
        let count = layout.samples_in(buffer.len() as u64);
        Block::new(Data::Packed(Bytes::Owned(buffer), layout, scale), 0..count)
    }

    /// All the whole samples of a raw line.
    pub fn of_line(bytes: Buffer, layout: Layout) -> Block {
        Block::owned(bytes, layout, Scale::UNIT)
    }

    /// How many samples count.
    pub fn count(&self) -> u64 {
        self.samples.end - self.samples.start
    }

    /// For a change list, the ticks that it covers.
    pub fn ticks(&self) -> Option<u64> {
        self.ticks
    }

    /// The bytes of a block of words or stored samples.
    pub fn bytes(&self) -> &[u8] {
        if let Data::Packed(bytes, ..) = &self.data {
            bytes
        } else {
            &[]
        }
    }

    /// Whether its file has shrunk under it, so that what was read from it may be zeros.
    pub fn is_lost(&self) -> bool {
        matches!(&self.data, Data::Packed(Bytes::Mapped(mapping), ..) if mapping.is_lost())
    }

    /// Its memory, to be filled again.
    pub fn into_spare(self) -> Buffer {
        let Data::Packed(Bytes::Owned(mut buffer), ..) = self.data else {
            return Buffer::default();
        };
        buffer.clear();
        buffer
    }

    /// Appends some samples to each column. Stored samples are taken from these `bits` of them.
    pub(crate) fn extend(
        &self,
        simd: Simd,
        bits: &[u32],
        samples: Range<u64>,
        columns: &mut [Column],
    ) {
        for (index, column) in columns.iter_mut().enumerate() {
            match (&self.data, column) {
                (Data::Packed(bytes, Layout::Analog(number), scale), Column::Analog(volts)) => {
                    let stored = Layout::Analog(*number).part(bytes, samples.clone());
                    number.to_volts(stored, *scale, volts);
                }
                (Data::Packed(bytes, layout, _), Column::Logic(plane)) => {
                    let planes = std::slice::from_mut(plane);
                    let bit = &bits[index..=index];
                    slice_logic(simd, bytes, *layout, samples.clone(), bit, planes);
                }
                (Data::Columns(own), column) => column.extend(&own[index], samples.clone()),
                (Data::Packed(..), Column::Analog(_)) => (),
            }
        }
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Bytes::Mapped(map) => map,
            Bytes::Owned(buffer) => buffer,
            Bytes::Shared(memory, range) => &memory.bytes()[range.clone()],
            Bytes::Pooled(pooled) => &pooled.buffer,
        }
    }
}
