//! Preparing to read some lanes.
//!
//! Lanes are flattened to a list of signals, and the signals are grouped by the part that stores
//! them. What cannot be known from a header is then measured on the start of the capture: the grid
//! on which to draw a change list, the thresholds of analog lanes, and whether to upsample them.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use unserdes_clock::Timebase;
use unserdes_simd::Simd;

use crate::changes::Spacing;
use crate::changes::raster::Grid;
use crate::changes::spacings::Spacings;
use crate::join::Share;
use crate::part::{Body, Part};
use crate::slicer::Recipe;
use crate::threshold::LevelSearch;
use crate::{
    Capture, ChannelKind, FileError, Lane, Pass, Reading, Signal, Slicer, TimeAxis, refine,
};

/// Rates that differ by less than this share are one rate, rounded differently.
const RATE_TOLERANCE: f64 = 1e-6;

/// How to read.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The samples or ticks wanted.
    pub range: Range<u64>,
    /// For analog lanes; what is missing is measured.
    pub threshold: Option<f32>,
    /// See `threshold`.
    pub hysteresis: Option<f32>,
    /// Whether only the order of changes matters, as for a clocked bus. A change list then has a
    /// sample for each change, and one more plane, which is high where any signal has no level.
    pub in_order_only: bool,
    /// Whether analog lanes with few samples in a bit get more between them.
    pub may_refine: bool,
}

impl Default for ReadOptions {
    fn default() -> ReadOptions {
        ReadOptions {
            range: 0..u64::MAX,
            threshold: None,
            hysteresis: None,
            in_order_only: false,
            may_refine: false,
        }
    }
}

impl Capture {
    /// Prepares to read some lanes, the last of which shows where frames begin. This may look at
    /// the start.
    pub fn select(
        &self,
        simd: Simd,
        lanes: &[Lane],
        options: &ReadOptions,
    ) -> Result<Reading, FileError> {
        let (signals, recipes) = flatten(lanes);
        let slicer = self.slicer(simd, &signals, recipes)?;
        let (parts, shares) = self.shares(&signals);
        check_alike(&parts).map_err(|problem| {
            self.error(format!(
                "the channels {problem}, so they cannot be read together"
            ))
        })?;

        let width = slicer.bits_a_sample();
        let mut reading = Reading {
            axis: TimeAxis {
                rate: parts[0].axis.rate.map(|rate| rate * width as f64),
                ..parts[0].axis
            },
            timebase: Timebase::default(),
            resolution: 1.0,
            repeats_words: false,
            range: options.range.start / width..options.range.end.div_ceil(width),
            reference: slicer.recipes[lanes.len() - 1].signals.start as u32,
            slicer,
            parts,
            shares,
            bus_bits: signals.iter().map(|signal| signal.bit).collect(),
            grid: Grid::Ticks,
            may_overlap: false,
        };
        reading.choose_grid(options.in_order_only);
        let active_from = reading.choose_thresholds(options);
        if options.may_refine {
            reading.choose_upsampling(active_from);
        }
        Ok(reading)
    }

    fn slicer(
        &self,
        simd: Simd,
        signals: &[Signal],
        recipes: Vec<Recipe>,
    ) -> Result<Slicer, FileError> {
        let channels = signals.iter().map(|signal| &self.channels[signal.channel]);
        let bits = channels.clone().map(|channel| channel.source).collect();
        let analog: Vec<bool> = channels
            .map(|channel| channel.kind == ChannelKind::Analog)
            .collect();
        for recipe in &recipes {
            let end = recipe.signals.end + usize::from(recipe.negative.is_some());
            let own = &analog[recipe.signals.start..end];
            if own.contains(&true) && (own.contains(&false) || recipe.signals.len() > 1) {
                return Err(self.error(
                    "an analog lane is one channel, or a pair of analog ones; check --lanes",
                ));
            }
        }
        Ok(Slicer {
            simd,
            recipes,
            bits,
            analog,
        })
    }

    /// The parts that hold any of `signals`, and for each of them which.
    fn shares(&self, signals: &[Signal]) -> (Vec<Arc<Part>>, Vec<Share>) {
        let mut shares: BTreeMap<usize, Share> = BTreeMap::new();
        for (index, signal) in signals.iter().enumerate() {
            let share = shares.entry(self.owners[signal.channel]).or_default();
            share.signals.push(index);
            share.bits.push(self.channels[signal.channel].source);
        }
        let parts = shares.keys().map(|&owner| Arc::clone(&self.parts[owner]));
        (parts.collect(), shares.into_values().collect())
    }
}

/// Every signal of the lanes, and how each lane is made from that list.
fn flatten(lanes: &[Lane]) -> (Vec<Signal>, Vec<Recipe>) {
    let (mut signals, mut recipes) = (Vec::new(), Vec::new());
    for lane in lanes {
        let own = signals.len()..signals.len() + lane.signals.len();
        signals.extend(lane.signals.iter().copied().chain(lane.negative));
        recipes.push(Recipe {
            negative: lane.negative.map(|_| own.end),
            signals: own,
            inverted: lane.inverted,
            threshold: None,
        });
    }
    (signals, recipes)
}

fn check_alike(parts: &[Arc<Part>]) -> Result<(), &'static str> {
    const DIFFERENT_RATES: &str = "were sampled at different rates";
    let first = &parts[0];
    for part in parts {
        if part.is_change_list() != first.is_change_list() {
            return Err(DIFFERENT_RATES);
        }
        let (Some(rate), Some(first_rate)) = (part.axis.rate, first.axis.rate) else {
            continue;
        };
        if (rate / first_rate - 1.0).abs() > RATE_TOLERANCE {
            return Err(DIFFERENT_RATES);
        }
        let samples_apart = (part.axis.start_s - first.axis.start_s).abs() * rate;
        if samples_apart > 1.0 {
            return Err("begin at different times");
        }
    }
    Ok(())
}

impl Reading {
    fn choose_grid(&mut self, in_order_only: bool) {
        let Body::Changes(list) = &self.parts[0].body else {
            return;
        };
        self.grid = match (list.spacing(), self.slicer.bits_a_sample()) {
            _ if in_order_only => Grid::Changes,
            (Spacing::Free, 1) => {
                let mut spacings = self.first_spacings();
                let step = spacings.fine_step(self.slicer.analog.contains(&true));
                let own = spacings.resolution() / step as f64;
                // Rounding to the grid adds its error to the instrument's.
                self.resolution = if step == 1 { own } else { own.hypot(1.0) };
                Grid::Every(step)
            }
            // A bus has a sample for each of its words.
            (Spacing::Free, _) => {
                let spacings = self.first_spacings();
                self.repeats_words = spacings.are_far_longer_than_period();
                Grid::Every(spacings.period())
            }
            (Spacing::EvenOrDoubled, 2..) => {
                let is_doubled = self.first_spacings().period().is_multiple_of(2);
                Grid::Every(if is_doubled { 2 } else { 1 })
            }
            _ => Grid::Ticks,
        };
        self.timebase.ticks_per_sample = Some(self.grid.step());
        if in_order_only {
            // The raster's extra column, which is high where any signal has no level.
            let unknown = self.slicer.bits.len();
            self.slicer.recipes.push(Recipe {
                signals: unknown..unknown + 1,
                negative: None,
                inverted: false,
                threshold: None,
            });
        }
    }

    fn first_spacings(&self) -> Spacings {
        let mut spacings = Spacings::default();
        // The real reading will meet any error again, and report it.
        let _ = self.read_changes(Pass::Early, &mut |batch| spacings.take(batch));
        spacings
    }

    /// Returns about where the analog lanes begin to move.
    fn choose_thresholds(&mut self, options: &ReadOptions) -> u64 {
        let is_analog = |lane: &usize| {
            let first_signal = self.slicer.recipes[*lane].signals.start;
            self.slicer.analog.get(first_signal) == Some(&true)
        };
        let lanes: Vec<usize> = (0..self.slicer.recipes.len()).filter(is_analog).collect();
        let mut searches = vec![LevelSearch::default(); lanes.len()];
        if !lanes.is_empty() && (options.threshold.is_none() || options.hysteresis.is_none()) {
            let _ = self.read(Pass::Early, &mut |block| {
                let volts_of =
                    |&lane: &usize| self.slicer.volts(&block, block.samples.clone(), lane);
                let volts: Vec<Vec<f32>> = lanes.iter().map(volts_of).collect();
                LevelSearch::add_all(self.slicer.simd, &mut searches, &volts);
                LevelSearch::wants_more(&searches).then(|| block.into_spare())
            });
        }
        let active_from = LevelSearch::active_from(&searches);
        let thresholds = LevelSearch::finish_all(
            self.slicer.simd,
            searches,
            options.threshold,
            options.hysteresis,
        );
        for (lane, threshold) in lanes.into_iter().zip(thresholds) {
            self.slicer.recipes[lane].threshold = Some(threshold);
        }
        active_from
    }

    fn choose_upsampling(&mut self, active_from: u64) {
        if self.slicer.analog.contains(&false) || self.timebase.step() != 1 {
            return;
        }
        // The signal may begin only at the end of the first piece, after noise.
        let is_coarse_from = |from| {
            let look = self.look(from, refine::PIECE);
            look.is_ok_and(|look| look.planes.iter().any(refine::is_coarse))
        };
        if is_coarse_from(active_from) || is_coarse_from(active_from + refine::PIECE) {
            self.timebase.upsampling = refine::UPSAMPLING;
            self.resolution *= refine::UPSAMPLING as f64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{input, levels};
    use crate::{Format, Layout};

    fn signal(channel: usize) -> Signal {
        Signal { channel, bit: 0 }
    }

    /// A lane of some files of `logic8`, each of which has eight channels.
    fn read(files: &[&[u8]], lane: Lane, range: Range<u64>) -> String {
        let inputs = files.iter().map(input).collect();
        let format = &Format::Raw(Layout::Logic(1)).into();
        let capture = Capture::of_inputs(inputs, format, None).unwrap();
        let options = ReadOptions {
            range,
            ..ReadOptions::default()
        };
        let reading = capture.select(Simd::best(), &[lane], &options).unwrap();
        levels(&reading.look(0, 100).unwrap().planes[0])
    }

    #[test]
    fn a_pair_in_two_files_keeps_its_level_while_the_legs_agree() {
        let pair = Lane {
            negative: Some(signal(8)),
            ..Lane::of(signal(0))
        };
        assert_eq!(
            read(&[&[1, 1, 0, 0, 1], &[0, 1, 1, 0, 0]], pair, 0..100),
            "11001"
        );
    }

    #[test]
    fn the_range_of_a_bus_counts_its_bits() {
        let bus = Lane {
            signals: vec![signal(0), signal(1)],
            negative: None,
            inverted: true,
        };
        assert_eq!(read(&[&[0b00, 0b01, 0b11, 0b10]], bus, 2..6), "0100");
    }
}
