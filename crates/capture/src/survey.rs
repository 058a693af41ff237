//! What each channel of a capture does, from one pass over all of it.

use unserdes_simd::{Plane, Simd, low_bits};

use crate::changes::{ChangeList, ChangeSink, symbol_at};
use crate::part::{Body, Part};
use crate::{Break, Capture, ChannelKind, Column, FileError, Pass};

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
    /// Changes of value. In a change list, `x` and `z` are values.
    pub transitions: u64,
    /// The least and greatest volts of an analog channel.
    pub range: Option<[f64; 2]>,
    rising: Vec<u64>,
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

    fn add_volts(&mut self, volts: &[f32]) {
        let finite = volts.iter().filter(|volts| volts.is_finite());
        let (least, most) = finite.fold((f32::MAX, f32::MIN), |(least, most), &volts| {
            (least.min(volts), most.max(volts))
        });
        self.include(least.into(), most.into());
    }

    /// Takes the next samples. `last` is the level before them.
    fn add_levels(&mut self, plane: &Plane, last: &mut Option<bool>) {
        let mut previous = u64::from(last.unwrap_or(plane.bit(0)));
        for (at, &word) in (0..plane.end()).step_by(64).zip(plane.words_from(0)) {
            let edges =
                (word ^ (word << 1 | previous)) & low_bits((plane.end() - at).min(64) as u32);
            self.transitions += u64::from(edges.count_ones());
            let mut rising = edges & word;
            while rising != 0 && self.rising.len() < CLOCK_EDGES {
                self.rising
                    .push(self.samples + at + u64::from(rising.trailing_zeros()));
                rising &= rising - 1;
            }
            previous = word >> 63;
        }
        *last = Some(plane.bit(plane.end() - 1));
    }
}

impl Capture {
    /// Reads it all.
    pub fn survey(&self, simd: Simd) -> Result<Survey, FileError> {
        let mut survey = Survey::default();
        for part in &self.parts {
            let own = match &part.body {
                Body::Samples(_) => survey_samples(simd, part)?,
                Body::Changes(list) => survey_changes(part, &**list)?,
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

fn survey_samples(simd: Simd, part: &Part) -> Result<Survey, FileError> {
    /// Samples sliced at a time, so that every channel's fit in the cache.
    const PIECE: u64 = 1 << 16;
    let bits: Vec<u32> = part.channels.iter().map(|channel| channel.source).collect();
    let mut channels = vec![Activity::default(); bits.len()];
    let mut last_levels = vec![None; bits.len()];
    let mut breaks = 0;
    let cut_short = part.read_samples(0..u64::MAX, Pass::Last, &mut |block| {
        breaks += u64::from(block.after_break.is_some());
        for start in block.samples.clone().step_by(PIECE as usize) {
            let mut columns: Vec<Column> = part
                .channels
                .iter()
                .map(|channel| Column::empty(channel.kind == ChannelKind::Analog))
                .collect();
            let piece = start..block.samples.end.min(start + PIECE);
            block.extend(simd, &bits, piece, &mut columns);
            for (index, (column, activity)) in columns.iter().zip(&mut channels).enumerate() {
                match column {
                    Column::Logic(plane) => activity.add_levels(plane, &mut last_levels[index]),
                    Column::Analog(volts) => activity.add_volts(volts),
                }
                activity.samples += column.count();
            }
        }
        Some(block.into_spare())
    })?;
    Ok(Survey {
        channels,
        breaks,
        cut_short,
    })
}

fn survey_changes(part: &Part, list: &dyn ChangeList) -> Result<Survey, FileError> {
    let mut counter = Counter::new(part);
    let streams: Vec<u32> = (0..counter.streams.len() as u32).collect();
    let cut_short = list.read(&streams, Pass::Last, &mut counter)?;
    let channels = part.channels.iter().map(|channel| Activity {
        samples: counter.tick,
        ..counter.streams[channel.source as usize].activity.clone()
    });
    Ok(Survey {
        channels: channels.collect(),
        breaks: counter.breaks,
        cut_short,
    })
}

/// Counts the changes of every stream of a list.
struct Counter {
    streams: Vec<Stream>,
    tick: u64,
    breaks: u64,
}

#[derive(Clone, Default)]
struct Stream {
    activity: Activity,
    value: Option<Vec<u8>>,
}

impl Counter {
    fn new(part: &Part) -> Counter {
        let count = part
            .channels
            .iter()
            .map(|channel| channel.source as usize + 1)
            .max()
            .unwrap_or(0);
        Counter {
            streams: vec![Stream::default(); count],
            tick: 0,
            breaks: 0,
        }
    }

    fn set(&mut self, stream: u32, new: &[u8], same: impl Fn(&[u8]) -> bool) {
        let Some(Stream { activity, value }) = self.streams.get_mut(stream as usize) else {
            return;
        };
        let Some(old) = value else {
            *value = Some(new.to_vec());
            return;
        };
        if !same(old) {
            activity.transitions += 1;
            if matches!((&old[..], new), (b"0", b"1")) && activity.rising.len() < CLOCK_EDGES {
                activity.rising.push(self.tick);
            }
            old.clear();
            old.extend(new);
        }
    }
}

impl ChangeSink for Counter {
    fn time(&mut self, tick: u64) {
        self.tick = tick;
    }

    fn levels(&mut self, stream: u32, new: &[u8]) {
        let alike =
            |old: &[u8], bit| symbol_at(old, bit).eq_ignore_ascii_case(&symbol_at(new, bit));
        self.set(stream, new, |old| {
            (0..old.len().max(new.len())).all(|bit| alike(old, bit))
        });
    }

    fn real(&mut self, stream: u32, value: f64) {
        self.set(stream, &value.to_le_bytes(), |old| {
            *old == value.to_le_bytes()
        });
        if let Some(stream) = self
            .streams
            .get_mut(stream as usize)
            .filter(|_| value.is_finite())
        {
            stream.activity.include(value, value);
        }
    }

    fn text(&mut self, stream: u32, text: &[u8]) {
        self.set(stream, text, |old| old == text);
    }

    fn gap(&mut self, _: Break) {
        self.breaks += 1;
    }

    fn pause(&mut self) -> bool {
        true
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
        let format = Some(Format::Raw(Layout::Logic(1)));
        let capture = Capture::of_inputs(vec![input(samples)], format, None).unwrap();
        let channels = capture.survey(Simd::best()).unwrap().channels;
        assert_eq!((channels[0].samples, channels[0].transitions), (6000, 1999));
        assert_eq!(channels[0].clock_period(), Some(6.0));
        assert_eq!(channels[1].clock_period(), None);
    }
}
