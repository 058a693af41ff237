//! Changes to samples.
//!
//! Clock recovery wants even samples, so changes are drawn on a grid. Long silences are drawn
//! short, and anchors tie samples to their true ticks, so that positions stay exact and cost
//! follows the edges.
//!
//! Drawing is lazy: moving to a new tick only works out its sample. A column is filled up to there
//! with its old value when its signal changes, and all are when a block is handed on.
//!
//! A signal that goes unknown ends a stretch. Nothing is drawn until all have levels again, and the
//! next block then comes after a break.

use std::ops::Range;

use unserdes_clock::Anchor;

use super::pick::{Batch, Change};
use crate::block::Data;
use crate::{Block, Break, Column, Emit};

/// A silence is drawn at most this many samples long.
const LONGEST_SILENCE: u64 = 1 << 16;
/// A block is handed on once it has this many samples.
const BLOCK_SAMPLES: u64 = 1 << 20;

/// Where samples fall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Grid {
    /// On every tick.
    Ticks,
    /// Every so many ticks, and after each silence again from its end.
    Every(u64),
    /// On each tick at which something changes. One more column is high where any signal has no
    /// level.
    Changes,
}

impl Grid {
    /// The ticks between samples, or 1 where they are not evenly spaced.
    pub fn step(self) -> u64 {
        match self {
            Grid::Every(step) => step,
            Grid::Ticks | Grid::Changes => 1,
        }
    }
}

pub(crate) struct Raster<'a, 'b> {
    grid: Grid,
    /// The ticks wanted.
    range: Range<u64>,
    /// Ticks are multiplied by this in anchors and spans, where each sample holds several bits of a
    /// lane.
    scale: u64,
    /// Grid ticks of this signal's changes are anchored.
    reference: u32,
    /// By signal: its value now, and its samples in this block so far.
    values: Vec<f32>,
    columns: Vec<Column>,
    /// Signals that have had a level and now have none. There are no samples while there are any.
    lost: usize,
    /// By signal, whether it has ever had a level.
    known: Vec<bool>,
    /// The sample and tick that the grid starts from; `None` until there is a level.
    origin: Option<Anchor>,
    /// The tick of the last change, and its sample. Samples count from the last break.
    now: u64,
    sample: u64,
    /// The sample and tick at which the block begins.
    block_sample: u64,
    block_tick: u64,
    anchors: Vec<Anchor>,
    after_break: Option<Break>,
    emit: &'a mut Emit<'b>,
    going: bool,
}

impl<'a, 'b> Raster<'a, 'b> {
    pub fn new(
        grid: Grid,
        analog: &[bool],
        reference: u32,
        scale: u64,
        range: Range<u64>,
        emit: &'a mut Emit<'b>,
    ) -> Self {
        let kinds = analog
            .iter()
            .copied()
            .chain((grid == Grid::Changes).then_some(false));
        Raster {
            grid,
            scale,
            reference,
            values: vec![f32::NAN; analog.len()],
            columns: kinds.map(Column::empty).collect(),
            lost: 0,
            known: vec![false; analog.len()],
            origin: None,
            now: range.start,
            sample: 0,
            block_sample: 0,
            block_tick: range.start,
            range,
            anchors: Vec::new(),
            after_break: None,
            emit,
            going: true,
        }
    }

    /// Draws a batch, and says whether to go on.
    pub fn take(&mut self, batch: &Batch) -> bool {
        for change in &batch.changes {
            if change.tick >= self.range.end {
                break;
            } else if change.tick > self.now {
                self.advance(change.tick);
            }
            self.apply(change);
        }
        let until = batch.until.min(self.range.end);
        if batch.then.is_some() || until == self.range.end {
            self.finish(until);
            self.restart(batch.then);
        } else if self.grid == Grid::Ticks && until > self.now {
            self.advance(until);
        }
        self.flush();
        self.going && until < self.range.end
    }

    /// Draws up to the end of the capture, or of a stretch of it.
    pub fn finish(&mut self, end: u64) {
        // A change on the very last tick is still an edge to strobe on.
        let last = if self.grid == Grid::Changes {
            end.max(self.now + 1)
        } else {
            end
        };
        if last.min(self.range.end) > self.now {
            self.advance(last.min(self.range.end));
        }
        if self.grid.step() > 1 && self.origin.is_some() {
            self.anchor(self.sample, self.now);
        }
        self.now = self.now.min(end.max(self.block_tick));
        self.flush();
    }

    /// Ends a stretch. Before the first has begun, a break matters only if it gives a time.
    fn restart(&mut self, gap: Option<Break>) {
        if self.origin.take().is_some() || gap.is_some_and(|gap| gap.start_s.is_some()) {
            self.after_break = gap;
        }
        self.sample = 0;
        self.block_sample = 0;
    }

    fn anchor(&mut self, sample: u64, tick: u64) {
        self.anchors.push(Anchor {
            sample: sample * self.scale,
            tick: tick.saturating_mul(self.scale),
        });
    }

    /// Moves on from the changes of the last tick to a later one.
    fn advance(&mut self, tick: u64) {
        // With a sample on every tick no silence is drawn short, so a long one is several blocks.
        while self.grid == Grid::Ticks && tick - self.now > BLOCK_SAMPLES && self.going {
            self.step_to(self.now + BLOCK_SAMPLES);
        }
        if self.going {
            self.step_to(tick);
        }
    }

    fn step_to(&mut self, tick: u64) {
        let is_drawable = self.lost == 0 || self.grid == Grid::Changes;
        if !is_drawable && self.origin.is_some() {
            self.flush();
            self.restart(Some(Break { start_s: None }));
        }
        if is_drawable && self.origin.is_none() && self.known.contains(&true) {
            self.origin = Some(Anchor {
                sample: 0,
                tick: self.now,
            });
            self.anchor(0, self.now);
        }
        if let Some(origin) = self.origin {
            self.sample = self.place(tick, origin);
        }
        self.now = tick;
        if self.sample - self.block_sample >= BLOCK_SAMPLES {
            self.flush();
        }
    }

    /// The sample at which a new tick falls, with any anchor that this takes.
    #[inline]
    fn place(&mut self, tick: u64, origin: Anchor) -> u64 {
        if self.grid == Grid::Changes {
            self.draw_unknown();
            self.anchor(self.sample + 1, tick);
            return self.sample + 1;
        }
        let step = self.grid.step();
        let nearest_step = (tick - origin.tick).saturating_add(step / 2) / step;
        let sample = origin.sample.saturating_add(nearest_step);
        if self.grid == Grid::Ticks || sample - self.sample <= LONGEST_SILENCE {
            return sample;
        }
        // The cut is in the middle of the silence, so samples near either end keep their true
        // ticks.
        let sample = self.sample + LONGEST_SILENCE;
        let half = LONGEST_SILENCE / 2;
        self.anchor(sample - half, tick - half * step);
        self.origin = Some(Anchor { sample, tick });
        sample
    }

    fn draw_unknown(&mut self) {
        let unknown = self
            .values
            .iter()
            .zip(&self.columns)
            .any(|(&value, column)| {
                value.is_nan() || (value < 0.0 && matches!(column, Column::Logic(_)))
            });
        if let Some(Column::Logic(plane)) = self.columns.last_mut() {
            plane.push(unknown.into(), 1);
        }
    }

    #[inline]
    fn apply(&mut self, change: &Change) {
        let signal = change.signal as usize;
        let old = std::mem::replace(&mut self.values[signal], change.value);
        let count = self.sample - self.block_sample;
        draw(&mut self.columns[signal], old, count);
        if change.value.is_nan() || old.is_nan() {
            self.lost = self.lost + usize::from(change.value.is_nan())
                - usize::from(old.is_nan() && self.known[signal]);
            self.known[signal] = true;
        } else if change.signal == self.reference && self.grid.step() > 1 && self.origin.is_some() {
            self.anchor(self.sample, self.now);
        }
    }

    fn flush(&mut self) {
        let count = self.sample - self.block_sample;
        let ticks = self.now.saturating_sub(self.block_tick);
        if count == 0 {
            return;
        }
        for (column, &value) in self.columns.iter_mut().zip(&self.values) {
            draw(column, value, count);
        }
        let fresh = self
            .columns
            .iter()
            .map(|column| Column::empty(matches!(column, Column::Analog(_))))
            .collect();
        let block = Block {
            ticks: Some(ticks.saturating_mul(self.scale)),
            anchors: std::mem::take(&mut self.anchors),
            after_break: self.after_break.take(),
            ..Block::new(
                Data::Columns(std::mem::replace(&mut self.columns, fresh)),
                0..count,
            )
        };
        self.block_sample = self.sample;
        self.block_tick = self.now;
        // The rest of a batch is still drawn after the reader has had enough, and then dropped.
        self.going = self.going && (self.emit)(block).is_some();
    }
}

/// Holds a value until the column has `count` samples.
#[inline]
fn draw(column: &mut Column, value: f32, count: u64) {
    match column {
        Column::Logic(plane) => plane.push_run(value > 0.5, count - plane.end()),
        Column::Analog(volts) => {
            volts.resize(count as usize, if value.is_nan() { 0.0 } else { value })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::changes::pick::{UNDRIVEN, UNKNOWN};
    use crate::testing::levels;

    /// Draws one signal, from its changes' ticks and values.
    fn drawn(grid: Grid, changes: &[(u64, f32)], until: u64) -> Vec<Block> {
        let change = |&(tick, value)| Change {
            tick,
            signal: 0,
            value,
        };
        let mut blocks = Vec::new();
        let mut emit = |block| {
            blocks.push(block);
            Some(Default::default())
        };
        let mut raster = Raster::new(grid, &[false], 0, 1, 0..u64::MAX, &mut emit);
        raster.take(&Batch {
            changes: changes.iter().map(change).collect(),
            until,
            then: None,
        });
        raster.finish(until);
        blocks
    }

    fn column(blocks: &[Block], index: usize) -> String {
        let text = |block: &Block| match &block.data {
            Data::Columns(columns) => levels(columns[index].as_logic().unwrap()),
            Data::Packed(..) => unreachable!(),
        };
        blocks.iter().map(text).collect()
    }

    #[test]
    fn edges_fall_on_the_nearest_sample_and_keep_their_ticks() {
        let blocks = drawn(Grid::Every(10), &[(0, 0.0), (26, 1.0), (44, 0.0)], 60);
        assert_eq!(column(&blocks, 0), "000100");
        assert!(blocks[0].anchors.contains(&Anchor {
            sample: 3,
            tick: 26
        }));
    }

    #[test]
    fn a_long_silence_is_drawn_short() {
        let tick = 1 << 40;
        let blocks = drawn(Grid::Every(2), &[(0, 0.0), (tick, 1.0)], tick + 4);
        let sample = LONGEST_SILENCE;
        assert_eq!(column(&blocks, 0), "0".repeat(sample as usize) + "11");
        assert!(blocks[0].anchors.contains(&Anchor { sample, tick }));
    }

    #[test]
    fn a_long_silence_on_every_tick_comes_in_blocks() {
        let tick = 5 * BLOCK_SAMPLES + 7;
        let blocks = drawn(Grid::Ticks, &[(0, 0.0), (tick, 1.0)], tick + 1);
        assert_eq!(blocks.iter().map(Block::count).sum::<u64>(), tick + 1);
        assert!(blocks.iter().all(|block| block.count() <= BLOCK_SAMPLES));
    }

    #[test]
    fn an_unknown_level_is_a_break() {
        let blocks = drawn(Grid::Ticks, &[(0, 1.0), (2, UNKNOWN), (7, 0.0)], 10);
        assert_eq!(column(&blocks, 0), "11000");
        assert_eq!(blocks[1].after_break, Some(Break { start_s: None }));
    }

    #[test]
    fn breaks_after_the_reader_has_had_enough_are_dropped() {
        let values = [1.0, 0.0, UNKNOWN].into_iter().cycle();
        let change = |(tick, value)| Change {
            tick,
            signal: 0,
            value,
        };
        let mut blocks = 0;
        let mut emit = |_| {
            blocks += 1;
            None
        };
        let mut raster = Raster::new(Grid::Ticks, &[false], 0, 1, 0..u64::MAX, &mut emit);
        assert!(!raster.take(&Batch {
            changes: (0..12).zip(values).map(change).collect(),
            until: 12,
            then: None,
        }));
        assert_eq!(blocks, 1);
    }

    #[test]
    fn a_sample_for_each_change_marks_those_with_no_level() {
        let blocks = drawn(Grid::Changes, &[(0, 1.0), (50, UNDRIVEN), (70, 1.0)], 70);
        assert_eq!([column(&blocks, 0), column(&blocks, 1)], ["101", "010"]);
    }
}
