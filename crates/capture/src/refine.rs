//! More samples between those of an analog capture that has few in a bit.
//!
//! Slicing rounds each edge to a sample, which at 2.1 samples a bit takes half the eye. The volts
//! say where between the samples it was, so new samples are interpolated with a Lanczos kernel. The
//! last few of each block are held until the next brings their neighbours, and the ends of a
//! stretch are padded with their own values.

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
/// A lane is coarse if more than one run in this many is two samples long.
const RUNS_A_SHORT_ONE: u64 = 25;
/// Fewer runs count as this many, so that a handful of short ones proves nothing.
const LEAST_RUNS: u64 = 200;

/// Whether a lane has between two and three samples in a bit. At one, the shortest runs are the
/// commonest.
pub(crate) fn is_coarse(plane: &Plane) -> bool {
    // By length; the last counts all that are longer too.
    let mut runs = [0u64; 4];
    let mut at = 0;
    while at < plane.end() {
        let end = plane.run_end(at..plane.end(), plane.bit(at));
        runs[(end - at).min(3) as usize] += 1;
        at = end;
    }
    let total = runs.iter().sum::<u64>().max(LEAST_RUNS);
    runs[2] * RUNS_A_SHORT_ONE > total && runs[1] * 2 < runs[2]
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
                // At the start of a stretch there are no earlier samples.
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
        for held in &mut self.held {
            held.clear();
        }
        emit(last).map(drop)
    }

    fn refined(&mut self) -> Block {
        let between = |near: &[f32]| {
            let mut fine = [0.0; UPSAMPLING as usize];
            for (volts, weights) in near.iter().zip(&self.weights) {
                for (sum, weight) in fine.iter_mut().zip(weights) {
                    *sum += volts * weight;
                }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::plane;

    #[test]
    fn only_about_two_samples_a_bit_is_coarse() {
        let is_coarse_at = |pattern: &str| is_coarse(&plane(&pattern.repeat(100)));
        assert!(!is_coarse_at("101100"));
        assert!(is_coarse_at("110011110000"));
        assert!(!is_coarse_at("111000111111000000"));
    }

    #[test]
    fn new_samples_follow_a_sine() {
        let sine = |at: f32| (0.9 * at).sin();
        let mut refiner = Refiner::new(1);
        refiner.held[0] = (0..40).map(|at| sine(at as f32)).collect();
        let Data::Columns(columns) = refiner.refined().data else {
            unreachable!()
        };
        assert_eq!(columns[0].count(), 35 * UPSAMPLING);
        for (index, volts) in columns[0].as_analog().unwrap().iter().enumerate() {
            let at = (SIDE - 1) as f32 + index as f32 / UPSAMPLING as f32;
            assert!((volts - sine(at)).abs() < 0.03, "{at}");
        }
    }
}
