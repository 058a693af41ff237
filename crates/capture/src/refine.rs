//! More samples between those of an analog capture that has few in a bit.
//!
//! Slicing rounds each edge to a sample, which at 2.1 samples a bit takes half the eye. The volts
//! say where between the samples it was.

use std::f32::consts::PI;

use unserdes_clock::Anchor;
use unserdes_simd::Plane;

use crate::block::Data;
use crate::{Block, Column, Emit, Slicer};

/// Samples given for each that is read.
pub(crate) const UPSAMPLING: u64 = 4;
/// Samples that are looked at to decide, and the most that are refined into one block.
pub(crate) const PIECE: u64 = 1 << 16;
/// Samples on each side that a new one is made from.
const SIDE: usize = 3;

/// Whether a lane has between two and three samples in a bit. At one, the shortest runs are the
/// commonest.
pub(crate) fn is_coarse(plane: &Plane) -> bool {
    let (mut runs, mut at) = ([0u64; 4], 0);
    while at < plane.end() {
        let end = plane.run_end(at..plane.end(), plane.bit(at));
        runs[(end - at).min(3) as usize] += 1;
        at = end;
    }
    runs[2] * 25 > runs.iter().sum::<u64>().max(200) && runs[1] * 2 < runs[2]
}

pub(crate) struct Refiner {
    /// Lanczos weights for each new sample.
    weights: [[f32; UPSAMPLING as usize]; 2 * SIDE],
    /// Each signal's samples that are still needed.
    held: Vec<Vec<f32>>,
    has_ticks: bool,
}

impl Refiner {
    pub fn new(signals: usize) -> Refiner {
        let sinc = |x: f32| {
            if x == 0.0 {
                1.0
            } else {
                (PI * x).sin() / (PI * x)
            }
        };
        let weight = |tap: usize, phase: usize| {
            let apart = (SIDE - 1) as f32 + phase as f32 / UPSAMPLING as f32 - tap as f32;
            sinc(apart) * sinc(apart / SIDE as f32)
        };
        let total = |phase| (0..2 * SIDE).map(|tap| weight(tap, phase)).sum::<f32>();
        let weights = std::array::from_fn(|tap| {
            std::array::from_fn(|phase| weight(tap, phase) / total(phase))
        });
        Refiner {
            weights,
            held: vec![Vec::new(); signals],
            has_ticks: false,
        }
    }

    /// Passes on a block, all but its last few samples. `None` once `emit` wants no more.
    pub fn take(&mut self, slicer: &Slicer, block: &Block, emit: &mut Emit) -> Option<()> {
        if block.after_break.is_some() {
            self.flush(emit)?;
        }
        self.has_ticks = block.ticks.is_some();
        for start in block.samples.clone().step_by(PIECE as usize) {
            let columns = slicer.columns(block, start..block.samples.end.min(start + PIECE));
            for (held, column) in self.held.iter_mut().zip(columns) {
                let Column::Analog(volts) = column else {
                    continue;
                };
                held.resize(held.len().max(SIDE - 1), volts[0]);
                held.extend(volts);
            }
            let mut fine = self.refined();
            if start == block.samples.start {
                fine.ticks = block.ticks.map(|ticks| ticks.saturating_mul(UPSAMPLING));
                fine.anchors = block
                    .anchors
                    .iter()
                    .map(|at| Anchor {
                        sample: at.sample.saturating_mul(UPSAMPLING),
                        tick: at.tick.saturating_mul(UPSAMPLING),
                    })
                    .collect();
                fine.after_break = block.after_break;
            }
            emit(fine)?;
        }
        Some(())
    }

    /// Passes on the last samples of a stretch.
    pub fn flush(&mut self, emit: &mut Emit) -> Option<()> {
        for held in &mut self.held {
            let Some(&last) = held.last() else {
                return Some(());
            };
            held.extend([last; SIDE]);
        }
        let last = self.refined();
        self.held.iter_mut().for_each(Vec::clear);
        emit(last).map(drop)
    }

    fn refined(&mut self) -> Block {
        let between = |near: &[f32]| {
            let mut fine = [0.0; UPSAMPLING as usize];
            for (volts, weights) in near.iter().zip(&self.weights) {
                fine.iter_mut()
                    .zip(weights)
                    .for_each(|(sum, weight)| *sum += volts * weight);
            }
            fine
        };
        let column = |held: &mut Vec<f32>| {
            let fine: Vec<_> = held.windows(2 * SIDE).map(between).collect();
            held.drain(..fine.len());
            Column::Analog(fine.into_flattened())
        };
        let columns: Vec<Column> = self.held.iter_mut().map(column).collect();
        let count = columns[0].count();
        Block {
            ticks: self.has_ticks.then_some(0),
            ..Block::new(Data::Columns(columns), 0..count)
        }
    }
}
