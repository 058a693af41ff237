//! Stored samples that several threads can read at once, each its own window.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::block::{BLOCK_BYTES, Bytes, Data};
use crate::layout::Scale;
use crate::mapping::{self, Mapping};
use crate::medium::{FileAt, Medium};
use crate::pool::{Pool, PooledBuffer};
use crate::{Block, Emit, Ending, FileError, Layout, Pass, Stop};

/// Samples in a file or in memory, which can be read in any order. A file is mapped if that is
/// enabled.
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
    /// The file's length when it was opened.
    pub(crate) length: u64,
    /// Whether a mapping of it has been lost.
    pub(crate) lost: Arc<AtomicBool>,
}

impl MappedSamples {
    /// The most bytes mapped at a time by one thread, which is all that counts toward resident
    /// memory.
    pub const WINDOW_BYTES: u64 = 8 << 20;

    /// How many there are.
    pub fn count(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Whether [`map`](Self::map) costs about the same for few of them as for a window.
    pub fn is_mapped(&self) -> bool {
        matches!(self.medium, Medium::File(_)) && mapping::is_enabled()
    }

    /// Some of them, counted from the first.
    pub fn map(&self, samples: Range<u64>) -> Result<Block, FileError> {
        let samples = self.range.start + samples.start..self.range.start + samples.end;
        let bytes = self.layout.bytes_of(samples.clone());
        let stored = self.offset + bytes.start..self.offset + bytes.end;
        // With several samples to a byte, the first byte may begin before the first sample wanted.
        let first = self.layout.samples_in(bytes.start);
        self.ending()?;
        let held = self.bytes(stored)?;
        Ok(Block::new(
            Data::Packed(held, self.layout, self.scale),
            samples.start - first..samples.end - first,
        ))
    }

    /// Gives `emit` all of them in order, a window at a time.
    pub(crate) fn read(&self, pass: Pass, stop: &Stop, emit: &mut Emit) -> Ending {
        let window = self.layout.samples_in(match pass {
            // A look at the start seldom needs much.
            Pass::Early => BLOCK_BYTES as u64,
            Pass::Last => MappedSamples::WINDOW_BYTES,
        });
        for start in (0..self.count()).step_by(window as usize) {
            let samples = start..self.count().min(start + window);
            if stop.is_requested() || emit(self.map(samples)?).is_none() {
                return Ok(None);
            }
        }
        self.ending()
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
