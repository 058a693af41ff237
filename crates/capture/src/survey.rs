//! What each channel of a capture does, from one pass over all of it.

use unserdes_simd::{Plane, Simd, low_bits};

use crate::changes::{ChangeSink, symbol_at};
use crate::part::{Body, Part};
use crate::reading::read_samples;
use crate::{Break, Capture, ChannelKind, Column, Ending, FileError, Pass};

/// Rising edges looked at to tell whether a channel is a clock.
const CLOCK_EDGES: usize = 2048;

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
        periods.sort_unstable();
        let median = *periods
            .get(periods.len() / 2)
            .filter(|_| periods.len() >= 8)? as f64;
        let slack = 1.0 + median / 8.0;
        let even: Vec<u64> = periods
            .iter()
            .copied()
            .filter(|&period| (period as f64 - median).abs() <= slack)
            .collect();
        (even.len() * 10 >= periods.len() * 9 && median > 0.0)
            .then(|| even.iter().sum::<u64>() as f64 / even.len() as f64)
    }

    fn include(&mut self, least: f64, most: f64) {
        if least <= most {
            self.range = Some(self.range.map_or([least, most], |[low, high]| {
                [low.min(least), high.max(most)]
            }));
        }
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
            let (mut channels, mut breaks) = (vec![Activity::default(); part.channels.len()], 0);
            let cut = match &part.body {
                Body::Samples(_) => survey_samples(simd, part, &mut channels, &mut breaks)?,
                Body::Changes(list) => {
                    let mut counter = Counter::new(part);
                    let cut = list.read(
                        &(0..counter.streams.len() as u32).collect::<Vec<_>>(),
                        Pass::Last,
                        &mut counter,
                    )?;
                    let activity = |source: u32| Activity {
                        samples: counter.tick,
                        ..counter.streams[source as usize].activity.clone()
                    };
                    (channels, breaks) = (
                        part.channels
                            .iter()
                            .map(|channel| activity(channel.source))
                            .collect(),
                        counter.breaks,
                    );
                    cut
                }
            };
            survey.channels.extend(channels);
            survey.breaks = survey.breaks.max(breaks);
            survey.cut_short = survey.cut_short.or(part.input.cut_short()).or(cut);
        }
        Ok(survey)
    }
}

fn survey_samples(simd: Simd, part: &Part, channels: &mut [Activity], breaks: &mut u64) -> Ending {
    const PIECE: u64 = 1 << 16;
    let bits: Vec<u32> = part.channels.iter().map(|channel| channel.source).collect();
    let mut last = vec![None; bits.len()];
    read_samples(part, 0..u64::MAX, Pass::Last, &mut |block| {
        *breaks += u64::from(block.after_break.is_some());
        for start in block.samples.clone().step_by(PIECE as usize) {
            let mut columns: Vec<Column> = part
                .channels
                .iter()
                .map(|channel| Column::empty(channel.kind == ChannelKind::Analog))
                .collect();
            block.extend(
                simd,
                &bits,
                start..block.samples.end.min(start + PIECE),
                &mut columns,
            );
            for ((column, activity), last) in columns.iter().zip(channels.iter_mut()).zip(&mut last)
            {
                match column {
                    Column::Logic(plane) => activity.add_levels(plane, last),
                    Column::Analog(volts) => {
                        let finite = volts.iter().filter(|volts| volts.is_finite());
                        let (least, most) = finite
                            .fold((f32::MAX, f32::MIN), |(least, most), &volts| {
                                (least.min(volts), most.max(volts))
                            });
                        activity.include(least.into(), most.into());
                    }
                }
                activity.samples += column.count();
            }
        }
        Some(block.into_spare())
    })
}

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
            return *value = Some(new.to_vec());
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
