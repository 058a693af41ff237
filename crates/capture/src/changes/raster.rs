//! Changes to samples.
//!
//! Clock recovery wants even samples, so changes are drawn on a grid. Long silences are drawn
//! short, and anchors tie samples to their true ticks, so that positions stay exact and cost
//! follows the edges.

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

pub(crate) struct Raster<'a, 'b> {
    grid: Grid,
    /// The ticks wanted.
    range: Range<u64>,
    /// Ticks are multiplied by this in anchors and spans, where each sample holds several bits of a
    /// lane.
    scale: u64,
    /// Grid ticks of this signal's changes are anchored.
    reference: u32,
    values: Vec<f32>,
    columns: Vec<Column>,
    /// Signals that have had a level and now have none. There are no samples while there are any.
    lost: usize,
    known: Vec<bool>,
    /// The sample and tick that the grid starts from; `None` until there is a level.
    origin: Option<[u64; 2]>,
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
        if self.step() > 1 && self.origin.is_some() {
            self.anchor(self.sample, self.now);
        }
        self.now = self.now.min(end.max(self.block_tick));
        self.flush();
    }

    fn restart(&mut self, gap: Option<Break>) {
        if self.origin.take().is_some() || gap.is_some_and(|gap| gap.start_s.is_some()) {
            self.after_break = gap;
        }
        (self.sample, self.block_sample) = (0, 0);
    }

    fn step(&self) -> u64 {
        if let Grid::Every(step) = self.grid {
            step
        } else {
            1
        }
    }

    fn anchor(&mut self, sample: u64, tick: u64) {
        self.anchors.push(Anchor {
            sample: sample * self.scale,
            tick: tick.saturating_mul(self.scale),
        });
    }

    /// Moves on from the changes of the last tick to a later one.
    fn advance(&mut self, tick: u64) {
        if self.grid != Grid::Changes && self.lost > 0 && self.origin.is_some() {
            self.flush();
            self.restart(Some(Break { start_s: None }));
        }
        if self.origin.is_none()
            && (self.lost == 0 || self.grid == Grid::Changes)
            && self.known.contains(&true)
        {
            self.origin = Some([0, self.now]);
            self.anchor(0, self.now);
        }
        if let Some([origin_sample, origin_tick]) = self.origin {
            let step = self.step();
            let mut sample =
                origin_sample.saturating_add((tick - origin_tick).saturating_add(step / 2) / step);
            if self.grid == Grid::Changes {
                self.draw_unknown();
                sample = self.sample + 1;
                self.anchor(sample, tick);
            } else if self.grid != Grid::Ticks && sample - self.sample > LONGEST_SILENCE {
                sample = self.sample + LONGEST_SILENCE;
                self.anchor(
                    sample - LONGEST_SILENCE / 2,
                    tick - LONGEST_SILENCE / 2 * step,
                );
                self.origin = Some([sample, tick]);
            }
            self.sample = sample;
        }
        self.now = tick;
        if self.sample - self.block_sample >= BLOCK_SAMPLES {
            self.flush();
        }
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
        draw(
            &mut self.columns[signal],
            old,
            self.sample - self.block_sample,
        );
        if change.value.is_nan() || old.is_nan() {
            self.lost = self.lost + usize::from(change.value.is_nan())
                - usize::from(old.is_nan() && self.known[signal]);
            self.known[signal] = true;
        } else if change.signal == self.reference && self.step() > 1 && self.origin.is_some() {
            self.anchor(self.sample, self.now);
        }
    }

    fn flush(&mut self) {
        let (count, ticks) = (
            self.sample - self.block_sample,
            self.now.saturating_sub(self.block_tick),
        );
        if count == 0 || !self.going {
            return;
        }
        self.columns
            .iter_mut()
            .zip(&self.values)
            .for_each(|(column, &value)| draw(column, value, count));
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
        (self.block_sample, self.block_tick) = (self.sample, self.now);
        self.going = (self.emit)(block).is_some();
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
