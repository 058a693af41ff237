//! What each channel of a capture does, from one pass over all of it.

mod changes;

use std::ops::ControlFlow;

use unserdes_clock::edges_in;
use unserdes_simd::{Codes, Plane, Simd, low_bits};

use crate::block::Data;
use crate::part::{Body, Part};
use crate::transpose::slice_logic;
use crate::{Block, Capture, FileError, Layout, MappedSamples, Number, Pass, map_in_order};

/// Rising edges looked at to tell whether a channel is a clock.
const CLOCK_EDGES: usize = 2048;
/// Fewer periods than this could be even by chance.
const LEAST_CLOCK_PERIODS: usize = 8;
/// A clock's period may miss the median by a sample and this share of it, for jitter.
const CLOCK_SLACK: f64 = 0.125;
/// This many periods in ten must be even; a clock may pause.
const EVEN_IN_TEN: usize = 9;

/// One channel's figures.
#[derive(Clone, Debug, Default)]
pub struct Activity {
    /// Its samples, or for a change list its last tick.
    pub samples: u64,
    /// Changes of value. In a change list, `x` and `z` are values, and of several changes at
    /// one tick only the last counts.
    pub transitions: u64,
    /// The least and greatest volts of an analog channel.
    pub range: Option<[f64; 2]>,
    /// The first of its values that could not be read, and where that is.
    pub damage: Option<String>,
    rising: Vec<u64>,
    /// The first and last level of a sampled logic channel.
    ends: Option<[bool; 2]>,
}

/// A whole capture's figures.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// By channel.
    pub channels: Vec<Activity>,
    /// Places where time is not continuous.
    pub breaks: u64,
    /// Why it seems cut short.
    pub cut_short: Option<String>,
}

impl Activity {
    /// The samples from one rising edge to the next, if nearly all of the first ones are evenly
    /// spaced.
    pub fn clock_period(&self) -> Option<f64> {
        let mut periods: Vec<u64> = self
            .rising
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .collect();
        if periods.len() < LEAST_CLOCK_PERIODS {
            return None;
        }
        periods.sort_unstable();
        let median = periods[periods.len() / 2] as f64;
        let slack = 1.0 + median * CLOCK_SLACK;
        let even: Vec<u64> = periods
            .iter()
            .copied()
            .filter(|&period| (period as f64 - median).abs() <= slack)
            .collect();
        (even.len() * 10 >= periods.len() * EVEN_IN_TEN && median > 0.0)
            .then(|| even.iter().sum::<u64>() as f64 / even.len() as f64)
    }

    fn include(&mut self, least: f64, most: f64) {
        if least <= most {
            self.range = Some(self.range.map_or([least, most], |[low, high]| {
                [low.min(least), high.max(most)]
            }));
        }
    }

    fn add_volts(&mut self, simd: Simd, volts: &[f32]) {
        if let Some([least, most]) = simd.extremes(bytemuck::cast_slice(volts), Codes::F32) {
            self.include(least.into(), most.into());
        }
    }

    /// Takes the next samples, of which there are some.
    fn add_levels(&mut self, simd: Simd, plane: &Plane) {
        let count = plane.end();
        self.add_seam([plane.bit(0), plane.bit(count - 1)]);
        let whole = (count - 1) / 64;
        let edges = simd.count_edges(plane.view(), 0, whole as usize, u64::MAX)
            + simd.count_edges(
                plane.view(),
                64 * whole,
                1,
                low_bits(((count - 1) % 64) as u32),
            );
        self.transitions += edges;
        if edges > 0 {
            let rises = edges_in(plane, 0..count).filter(|&edge| plane.bit(edge));
            self.add_rises(rises);
        }
        self.samples += count;
    }

    /// Joins on samples that have these first and last levels.
    fn add_seam(&mut self, [first, last]: [bool; 2]) {
        let [earliest, before] = self.ends.unwrap_or([first; 2]);
        self.transitions += u64::from(before != first);
        if first && !before {
            self.add_rises([0].into_iter());
        }
        self.ends = Some([earliest, last]);
    }

    /// They count from the next sample.
    fn add_rises(&mut self, rises: impl Iterator<Item = u64>) {
        let rises = rises.take(CLOCK_EDGES - self.rising.len());
        self.rising
            .extend(rises.map(|sample| self.samples + sample));
    }

    /// Adds the figures of the samples that follow.
    fn extend(&mut self, next: Activity) {
        if let Some(ends) = next.ends {
            self.add_seam(ends);
        }
        if let Some([least, most]) = next.range {
            self.include(least, most);
        }
        self.add_rises(next.rising.into_iter());
        self.transitions += next.transitions;
        self.samples += next.samples;
    }
}

impl Capture {
    /// Reads it all, on up to so many threads.
    pub fn survey(&self, simd: Simd, threads: usize) -> Result<Survey, FileError> {
        let mut survey = Survey::default();
        for part in &self.parts {
            part.input.allow_threads(threads);
            let own = match &part.body {
                Body::Samples(store) => match store.mapped(&part.input, 0..u64::MAX) {
                    Some(mapped) => survey_mapped(simd, part, &mapped)?,
                    None => survey_samples(simd, part)?,
                },
                Body::Changes(list) => changes::survey(part, &**list)?,
            };
            survey.channels.extend(own.channels);
            survey.breaks = survey.breaks.max(own.breaks);
            survey.cut_short = survey
                .cut_short
                .or(part.input.cut_short())
                .or(own.cut_short);
        }
        Ok(survey)
    }
}

/// Each window has figures of its own, which are then joined.
fn survey_mapped(simd: Simd, part: &Part, mapped: &MappedSamples) -> Result<Survey, FileError> {
    let window = mapped.layout.samples_in(MappedSamples::WINDOW_BYTES);
    let blank = vec![Activity::default(); part.channels.len()];
    let survey_window = |start: u64| {
        let block = mapped.map(start..mapped.count().min(start + window))?;
        let mut channels = blank.clone();
        add_block(simd, part, &block, &mut channels);
        Ok(channels)
    };
    let mut channels = blank.clone();
    let join = |next: Result<Vec<Activity>, FileError>| match next {
        _ if part.input.stop.is_requested() => ControlFlow::Break(Ok(None)),
        Err(error) => ControlFlow::Break(Err(error)),
        Ok(next) => {
            for (channel, next) in channels.iter_mut().zip(next) {
                channel.extend(next);
            }
            ControlFlow::Continue(())
        }
    };
    let starts = (0..mapped.count()).step_by(window as usize);
    let ended = map_in_order(part.input.threads(Pass::Last), starts, survey_window, join);
    Ok(Survey {
        cut_short: ended.break_value().unwrap_or_else(|| mapped.ending())?,
        channels,
        breaks: 0,
    })
}

fn survey_samples(simd: Simd, part: &Part) -> Result<Survey, FileError> {
    let mut channels = vec![Activity::default(); part.channels.len()];
    let mut breaks = 0;
    let cut_short = part.read_samples(0..u64::MAX, Pass::Last, &mut |block| {
        breaks += u64::from(block.after_break.is_some());
        add_block(simd, part, &block, &mut channels);
        Some(block.into_spare())
    })?;
    Ok(Survey {
        channels,
        breaks,
        cut_short,
    })
}

fn add_block(simd: Simd, part: &Part, block: &Block, channels: &mut [Activity]) {
    /// Samples of all channels that are sliced at a time, so that they stay in the cache.
    const PIECE: u64 = 1 << 18;
    let bits: Vec<u32> = part.channels.iter().map(|channel| channel.source).collect();
    let length = (PIECE / bits.len().max(1) as u64)
        .next_multiple_of(512)
        .max(512);
    let mut planes = vec![Plane::default(); bits.len()];
    for start in block.samples.clone().step_by(length as usize) {
        let piece = start..block.samples.end.min(start + length);
        match &block.data {
            Data::Packed(bytes, layout @ Layout::Analog(number), scale) => {
                let stored = layout.part(bytes, piece.clone());
                let mut volts = Vec::new();
                // The scale keeps codes in order or reverses them, so only the extremes need it.
                match number.codes().map(|codes| simd.extremes(stored, codes)) {
                    Some(None) => (),
                    Some(Some(codes)) => {
                        Number::F32.to_volts(bytemuck::cast_slice(&codes), *scale, &mut volts)
                    }
                    None => number.to_volts(stored, *scale, &mut volts),
                }
                for activity in channels.iter_mut() {
                    activity.add_volts(simd, &volts);
                    activity.samples += piece.end - piece.start;
                }
            }
            Data::Packed(bytes, layout, _) => {
                slice_logic(simd, bytes, *layout, piece, &bits, &mut planes);
                for (activity, plane) in channels.iter_mut().zip(&mut planes) {
                    activity.add_levels(simd, plane);
                    plane.restart_at(0);
                }
            }
            Data::Columns(_) => unreachable!("a part's samples are as they were stored"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::input;
    use crate::{Format, Layout};

    #[test]
    fn a_clock_is_told_from_data() {
        let sample = |at: u32| u8::from(at % 6 >= 3) | (at.isqrt() as u8 & 1) << 1;
        let samples: Vec<u8> = (0..6000).map(sample).collect();
        let format = &Format::Raw(Layout::Logic(1)).into();
        let capture = Capture::of_inputs(vec![input(samples)], format, None).unwrap();
        let channels = capture.survey(Simd::best(), 2).unwrap().channels;
        assert_eq!((channels[0].samples, channels[0].transitions), (6000, 1999));
        assert_eq!(channels[0].clock_period(), Some(6.0));
        assert_eq!(channels[1].clock_period(), None);
    }
}
