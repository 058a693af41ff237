//! The samples of some lanes of a capture, as blocks.
//!
//! Stored samples are passed on as they are, or joined if they are in several parts. A change list
//! is picked, merged and drawn on a grid. Either may then be upsampled.

use std::ops::Range;
use std::sync::Arc;

use unserdes_clock::Timebase;
use unserdes_simd::Buffer;

use crate::changes::ChangeList;
use crate::changes::pick::{Batch, TakeBatch, Tap, pick};
use crate::changes::raster::{Grid, Raster};
use crate::join::{self, Feed, Share};
use crate::part::{Body, Part};
use crate::refine::Refiner;
use crate::{Block, Emit, Ending, FileError, Look, MappedSamples, Pass, Slicer, TimeAxis};

/// Lanes that are ready to be read.
#[derive(Clone)]
pub struct Reading {
    /// Turns each block into planes.
    pub slicer: Slicer,
    /// When the samples were taken. With several bits of a lane in each stored sample, each bit is
    /// a sample.
    pub axis: TimeAxis,
    /// How the samples of its blocks stand to the capture's.
    pub timebase: Timebase,
    /// The samples of the blocks for each of the instrument's, which a change list does not state.
    pub resolution: f64,
    /// Whether it is a bus whose changes showed no clock, so that each word is drawn many times.
    pub repeats_words: bool,
    /// In stored samples or ticks.
    pub(crate) range: Range<u64>,
    /// The parts that hold its signals, and which signals each holds.
    pub(crate) parts: Vec<Arc<Part>>,
    pub(crate) shares: Vec<Share>,
    /// For each signal, the bit of its channel.
    pub(crate) bus_bits: Vec<u32>,
    pub(crate) grid: Grid,
    /// The signal that shows where frames begin, whose changes keep their exact ticks.
    pub(crate) reference: u32,
    pub(crate) may_overlap: bool,
}

/// A change list, and the signals to pick from it.
struct TappedList<'a> {
    list: &'a dyn ChangeList,
    taps: Vec<Tap>,
}

impl Reading {
    /// Lets the last pass unpack or parse on so many threads, and draw a change list on another.
    pub fn allow_threads(&mut self, threads: usize) {
        for part in &self.parts {
            part.input.allow_threads(threads);
        }
        // A thread that waits on a quiet pipe could not be ended.
        self.may_overlap = threads > 1 && !self.parts.iter().any(|part| part.input.is_live());
    }

    /// The position of the first sample, to be added to those of the blocks that have no anchors.
    pub fn first_sample(&self) -> u64 {
        self.range.start * self.slicer.bits_a_sample()
    }

    /// Once every block has been dropped: an error if a file shrank under one of them.
    pub fn check_whole(&self) -> Result<(), FileError> {
        for part in &self.parts {
            part.input.check_whole()?;
        }
        Ok(())
    }

    /// How far the last pass has got in the files that it parses from start to end.
    pub fn streamed_bytes(&self) -> u64 {
        self.parts
            .iter()
            .map(|part| part.input.streamed_bytes())
            .sum()
    }

    /// The samples, if they can be mapped and so read in any order.
    pub fn mapped(&self) -> Option<MappedSamples> {
        let [part] = &self.parts[..] else { return None };
        match &part.body {
            Body::Samples(store) if self.timebase.upsampling == 1 => {
                store.mapped(&part.input, self.range.clone())
            }
            _ => None,
        }
    }

    /// Gives `emit` every block, in order.
    pub fn read(&self, pass: Pass, emit: &mut Emit) -> Ending {
        if self.timebase.upsampling == 1 {
            return self.read_as_stored(pass, emit);
        }
        let mut refiner = Refiner::new(self.slicer.analog.len());
        let mut going = true;
        let ending = self.read_as_stored(pass, &mut |block| {
            going = refiner.take(&self.slicer, &block, emit).is_some();
            going.then(|| block.into_spare())
        });
        if going {
            refiner.flush(emit);
        }
        ending
    }

    fn read_as_stored(&self, pass: Pass, emit: &mut Emit) -> Ending {
        let cut = if self.timebase.is_anchored() {
            self.draw_changes(pass, emit)?
        } else if let [part] = &self.parts[..] {
            part.read_samples(self.range.clone(), pass, emit)?
        } else {
            self.join_samples(pass, emit)?
        };
        // An input that was stopped is not cut short.
        if self.parts[0].input.stop.is_requested() {
            return Ok(None);
        }
        let packing_cut = self.parts.iter().find_map(|part| part.input.cut_short());
        Ok(packing_cut.or(cut))
    }

    fn draw_changes(&self, pass: Pass, emit: &mut Emit) -> Ending {
        let scale = self.slicer.bits_a_sample();
        let mut raster = Raster::new(
            self.grid,
            &self.slicer.analog,
            self.reference,
            scale,
            self.range.clone(),
            emit,
        );
        let mut end = 0;
        let mut going = true;
        let cut = self.read_changes(pass, &mut |batch| {
            end = batch.until;
            going = raster.take(batch);
            going
        })?;
        // The last word of a bus lasts one period, though no later tick may say so.
        if scale > 1 && self.grid != Grid::Ticks {
            end = end.saturating_add(self.timebase.step());
        }
        raster.finish(end);
        Ok(cut.filter(|_| going))
    }

    fn join_samples(&self, pass: Pass, emit: &mut Emit) -> Ending {
        let feeds = self.parts.iter().map(|part| -> Feed<Block> {
            let range = self.range.clone();
            Box::new(move |sender| {
                part.read_samples(range, pass, &mut |block| {
                    sender.send(block).ok().map(|()| Buffer::default())
                })
            })
        });
        let Slicer { simd, analog, .. } = &self.slicer;
        join::samples(*simd, feeds.collect(), &self.shares, analog, emit)
    }

    /// Gives `take` the changes of every signal, in order of time.
    pub(crate) fn read_changes(&self, pass: Pass, take: &mut TakeBatch) -> Ending {
        let lists = self.tapped_lists();
        let overlaps = self.may_overlap && pass == Pass::Last;
        if let [only] = &lists[..]
            && !overlaps
        {
            return pick(only.list, &only.taps, pass, take);
        }
        let feeds = lists.iter().map(|tapped| -> Feed<Batch> {
            Box::new(move |sender| {
                pick(tapped.list, &tapped.taps, pass, &mut |batch| {
                    let next = Vec::with_capacity(batch.changes.capacity());
                    let changes = std::mem::replace(&mut batch.changes, next);
                    sender.send(Batch { changes, ..*batch }).is_ok()
                })
            })
        });
        join::changes(feeds.collect(), take)
    }

    fn tapped_lists(&self) -> Vec<TappedList<'_>> {
        let tap = |(&signal, &stream): (&usize, &u32)| Tap {
            stream,
            bit: self.bus_bits[signal],
            signal: signal as u32,
        };
        let mut lists = Vec::new();
        for (part, share) in self.parts.iter().zip(&self.shares) {
            if let Body::Changes(list) = &part.body {
                let taps = share.signals.iter().zip(&share.bits).map(tap).collect();
                lists.push(TappedList {
                    list: &**list,
                    taps,
                });
            }
        }
        lists
    }

    /// About `most` samples of each lane, from sample `from` of the planes. Where they all rest,
    /// the look moves on to just before one of them changes.
    pub fn look(&self, from: u64, most: u64) -> Result<Look, FileError> {
        let width = self.slicer.bits_a_sample();
        let mut look = Look::new(self.slicer.lanes(), from / width * width, most);
        let mut at = 0;
        self.read(Pass::Early, &mut |block| {
            let skipped = (from / width).saturating_sub(at).min(block.count());
            at += block.count();
            let mut start = block.samples.start + skipped;
            while start < block.samples.end && !look.is_full() {
                let end = block.samples.end.min(start + look.room().div_ceil(width));
                self.slicer.append(&block, start..end, &mut look.planes);
                look.skip_rest();
                start = end;
            }
            (!look.is_full()).then(|| block.into_spare())
        })?;
        look.finish(at * width);
        Ok(look)
    }
}
