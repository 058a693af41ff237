//! The next words of a capture, with their times and faults.

use std::fmt;
use std::time::Instant;

use crossbeam::channel::Sender;
use unserdes_capture::TimeAxis;
use unserdes_link::Link;
use unserdes_payload::Picture;
use unserdes_report::{ReportedEvent, Timeline, reported};
use unserdes_simd::Buffer;

use crate::progress::{Progress, Stage};
use crate::report::Event;

/// The next words of a capture. Its memory is used again once it is dropped.
pub struct Block {
    first: u64,
    value_bytes: usize,
    row_bytes: usize,
    words: Buffer,
    /// Where the words begin in their buffer, which is aligned for values of any width.
    words_from: usize,
    pub(crate) starts: Vec<u64>,
    pub(crate) faults: Vec<Fault>,
    pub(crate) pictures: Vec<Picture>,
    pub(crate) axis: TimeAxis,
    pub(crate) receipt: Option<Receipt>,
}

/// A block's words at their own width: the least that holds [`word_bits`](crate::Link::word_bits).
/// A link with several [`columns`](crate::Link::columns) gives row after row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values<'a> {
    /// Up to 8 bits.
    U8(&'a [u8]),
    /// Up to 16.
    U16(&'a [u16]),
    /// Up to 32.
    U32(&'a [u32]),
    /// Up to 64.
    U64(&'a [u64]),
}

/// An event as it was found. It gets its wording only if it is looked at, since there may be
/// millions.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub event: unserdes_link::Event,
    pub time_s: Option<f64>,
}

impl Fault {
    pub fn reported(&self) -> ReportedEvent {
        let untimed = reported(&self.event, &Timeline::default(), u64::MAX);
        ReportedEvent {
            time_s: self.time_s,
            ..untimed
        }
    }
}

/// A block's memory, to be filled again.
#[derive(Default)]
pub(crate) struct Spare {
    pub words: Buffer,
    pub starts: Vec<u64>,
    pub pictures: Vec<Picture>,
}

/// What a block settles when its user is done with it.
pub(crate) struct Receipt {
    pub spares: Sender<Spare>,
    pub progress: Progress,
    pub arrived: Instant,
    pub decoded: Instant,
}

impl Block {
    pub(crate) fn new(link: &Link, first: u64, mut words: Buffer) -> Block {
        Block {
            first,
            value_bytes: link.word_bytes(),
            row_bytes: link.row_bytes(),
            words_from: align(&mut words),
            words,
            starts: Vec::new(),
            faults: Vec::new(),
            pictures: Vec::new(),
            axis: TimeAxis::default(),
            receipt: None,
        }
    }

    /// Its memory, to be filled again.
    pub(crate) fn take_spare(&mut self) -> Spare {
        Spare {
            words: std::mem::take(&mut self.words),
            starts: std::mem::take(&mut self.starts),
            pictures: std::mem::take(&mut self.pictures),
        }
    }

    /// The index of its first word among all the capture's.
    pub fn first(&self) -> u64 {
        self.first
    }

    /// How many words, or rows, it has. A block may have faults and no words.
    pub fn words(&self) -> usize {
        self.bytes().len() / self.row_bytes
    }

    /// The words.
    pub fn values(&self) -> Values<'_> {
        let bytes = self.bytes();
        match self.value_bytes {
            1 => Values::U8(bytes),
            2 => Values::U16(bytemuck::cast_slice(bytes)),
            4 => Values::U32(bytemuck::cast_slice(bytes)),
            _ => Values::U64(bytemuck::cast_slice(bytes)),
        }
    }

    /// The same as little-endian bytes, which is the `words` format.
    pub fn bytes(&self) -> &[u8] {
        &self.words[self.words_from..]
    }

    /// The sample at which each word begins. Empty unless the block is one of
    /// [`timed_blocks`](crate::Capture::timed_blocks).
    pub fn samples(&self) -> &[u64] {
        &self.starts
    }

    /// Samples a second, if the capture has a time base.
    pub fn sample_rate_hz(&self) -> Option<f64> {
        self.axis.rate
    }

    /// The time of one of those samples, if the capture has a time base.
    pub fn time_s(&self, sample: u64) -> Option<f64> {
        Some(self.axis.start_s + sample as f64 / self.axis.rate?)
    }

    /// The violations, and the notes that leave words in doubt, found since the last block.
    ///
    /// A fault may be certain only after its words were given, so its
    /// [`suspect_words`](Event::suspect_words) can lie in earlier blocks. Those that only the whole
    /// capture shows, such as `no_lock`, are in the report alone.
    pub fn faults(&self) -> impl Iterator<Item = Event> + '_ {
        self.faults.iter().map(|fault| Event::of(fault.reported()))
    }
}

/// Moves the bytes to an address that suits a `u64`, and says by how far. Allocators all but always
/// give such an address anyway.
fn align(buffer: &mut Buffer) -> usize {
    const ALIGNMENT: usize = align_of::<u64>();
    if buffer.as_ptr().addr().is_multiple_of(ALIGNMENT) {
        return 0;
    }
    let length = buffer.len();
    buffer.grow(ALIGNMENT);
    let shift = buffer.as_ptr().addr().wrapping_neg() % ALIGNMENT;
    buffer.copy_within(..length, shift);
    buffer.truncate(shift + length);
    shift
}

impl Drop for Block {
    fn drop(&mut self) {
        if let Some(receipt) = self.receipt.take() {
            receipt
                .progress
                .record(Stage::Write, receipt.decoded.elapsed());
            receipt
                .progress
                .record(Stage::EndToEnd, receipt.arrived.elapsed());

            let _ = receipt.spares.try_send(self.take_spare());
        }
    }
}

impl fmt::Debug for Block {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("Block")
            .field("first", &self.first)
            .field("words", &self.words())
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use unserdes_link::Definition;

    use super::*;

    #[test]
    fn values_have_the_words_own_width_even_when_there_are_none() {
        let link = Definition::named("ds90c241").unwrap().link(&[]).unwrap();
        let mut words = Buffer::default();
        assert_eq!(
            Block::new(&link, 0, words.clone()).values(),
            Values::U32(&[])
        );
        words.extend(&[1, 2, 3, 0, 4, 0, 0, 0]);
        assert_eq!(
            Block::new(&link, 0, words).values(),
            Values::U32(&[0x03_0201, 4])
        );
    }
}
