//! Blocks of samples or words.

use std::io::Read;
use std::ops::{Deref, Range};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use unserdes_clock::Anchor;
use unserdes_simd::{Buffer, Plane, Simd};

use crate::layout::Scale;
use crate::mapping::Mapping;
use crate::medium::{FileAt, Medium, SharedBytes};
use crate::{FileError, Layout};

/// Some samples in a row. Words are held in the same way, each as a sample.
#[derive(Debug)]
pub struct Block {
    pub(crate) data: Data,
    /// Which of the samples that it holds count.
    pub samples: Range<u64>,
    /// How far it takes the capture, where that is not its count of samples: for a change list, in ticks.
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

/// Buffers to be read into again, since fresh memory costs more than the read.
type Pool = Arc<Mutex<Vec<Buffer>>>;

/// Goes back to its pool when it is dropped.
#[derive(Debug)]
pub(crate) struct PooledBuffer {
    buffer: Buffer,
    pool: Pool,
}

impl PooledBuffer {
    fn take_from(pool: &Pool) -> PooledBuffer {
        let spare = pool.lock().unwrap_or_else(PoisonError::into_inner).pop();
        PooledBuffer {
            buffer: spare.unwrap_or_default(),
            pool: Arc::clone(pool),
        }
    }
}

impl Drop for PooledBuffer {
    fn drop(&mut self) {
        self.buffer.clear();
        let mut pool = self.pool.lock().unwrap_or_else(PoisonError::into_inner);
        pool.push(std::mem::take(&mut self.buffer));
    }
}

/// One signal's samples.
#[derive(Clone, Debug)]
pub enum Column {
    /// Levels.
    Logic(Plane),
    /// Volts.
    Analog(Vec<f32>),
}

/// Takes each block in turn. It gives back memory to be filled again, or `None` to end the reading.
pub type Emit<'a> = dyn FnMut(Block) -> Option<Buffer> + 'a;

/// How a reading ended: with why the input seems cut short, if it does.
pub type Ending = Result<Option<String>, FileError>;

impl Block {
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
                    number.to_volts(
                        Layout::Analog(*number).part(bytes, samples.clone()),
                        *scale,
                        volts,
                    );
                }
                (Data::Packed(bytes, layout, _), Column::Logic(plane)) => {
                    let planes = std::slice::from_mut(plane);
                    crate::slicer::slice_logic(
                        simd,
                        bytes,
                        *layout,
                        samples.clone(),
                        &bits[index..=index],
                        planes,
                    );
                }
                (Data::Columns(own), column) => column.extend(&own[index], samples.clone()),
                (Data::Packed(..), Column::Analog(_)) => (),
            }
        }
    }
}

impl Column {
    pub(crate) fn empty(analog: bool) -> Column {
        if analog {
            Column::Analog(Vec::new())
        } else {
            Column::Logic(Plane::default())
        }
    }

    /// How many samples it has.
    pub fn count(&self) -> u64 {
        match self {
            Column::Logic(plane) => plane.end(),
            Column::Analog(volts) => volts.len() as u64,
        }
    }

    /// Appends part of a column of the same kind.
    pub(crate) fn extend(&mut self, other: &Column, samples: Range<u64>) {
        match (self, other) {
            (Column::Logic(plane), Column::Logic(other)) => plane.push_from(other, samples),
            (Column::Analog(volts), Column::Analog(other)) => {
                volts.extend(&other[samples.start as usize..samples.end as usize])
            }
            _ => (),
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

/// Samples in a file or in memory, which can be read in any order. A file is mapped if that is enabled.
#[derive(Clone, Debug)]
pub struct MappedSamples {
    pub(crate) name: String,
    pub(crate) medium: Medium,
    pub(crate) pool: Pool,
    /// The byte at which the file's samples begin.
    pub(crate) offset: u64,
    /// How they are stored.
    pub layout: Layout,
    pub(crate) scale: Scale,
    /// Which of the file's samples these are.
    pub(crate) range: Range<u64>,
    /// Why the file seems cut short.
    pub(crate) cut_short: Option<String>,
    /// Its length when it was opened, and whether a mapping of it has been lost.
    pub(crate) length: u64,
    pub(crate) lost: Arc<AtomicBool>,
}

impl MappedSamples {
    /// The most bytes mapped at a time by one thread, which is all that counts toward resident memory.
    pub const WINDOW_BYTES: u64 = 8 << 20;

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Some of them, counted from the first.
    pub fn map(&self, samples: Range<u64>) -> Result<Block, FileError> {
        let samples = self.range.start + samples.start..self.range.start + samples.end;
        let bytes = self.layout.bytes_of(samples.clone());
        let (stored, first) = (
            self.offset + bytes.start..self.offset + bytes.end,
            self.layout.samples_in(bytes.start),
        );
        self.ending()?;
        let held = self.bytes(stored)?;
        Ok(Block::new(
            Data::Packed(held, self.layout, self.scale),
            samples.start - first..samples.end - first,
        ))
    }

    fn bytes(&self, stored: Range<u64>) -> Result<Bytes, FileError> {
        let file = match &self.medium {
            Medium::File(file) => file,
            Medium::Memory(memory) => {
                let within = |at: u64| at.min(self.length) as usize;
                return Ok(Bytes::Shared(
                    memory.clone(),
                    within(stored.start)..within(stored.end),
                ));
            }
        };
        if let Some(mapping) = Mapping::new(file, self.length, stored.clone(), &self.lost) {
            return Ok(Bytes::Mapped(mapping));
        }
        let mut pooled = PooledBuffer::take_from(&self.pool);
        let room = pooled.buffer.grow((stored.end - stored.start) as usize);
        if let Err(error) = FileAt::new(&self.medium, stored.start).read_exact(room) {
            self.ending()?;
            return Err(FileError::io(&self.name, "read", &error));
        }
        Ok(Bytes::Pooled(pooled))
    }

    /// How a reading of them ends, once its blocks have been dropped.
    pub fn ending(&self) -> Ending {
        if self.medium.length().is_ok_and(|now| now < self.length)
            || self.lost.load(Ordering::SeqCst)
        {
            return Err(FileError::shrank(&self.name));
        }
        Ok(self.cut_short.clone())
    }
}
