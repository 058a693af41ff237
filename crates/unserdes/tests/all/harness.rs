//! Making captures, and decoding them in this process.

use std::ops::ControlFlow;

use crate::probe::Channel;
use fastrand::Rng;
use unserdes_link::{Decoder, Definition, Findings, Keep, Kind, Link, Setup};
use unserdes_report::{Report, ReportedEvent, Timeline};
use unserdes_simd::{Plane, Simd, little_endian};
use unserdes_verdict::{Allowed, RunInfo, Tally};

use crate::model::{Chip, Lanes};

impl Chip {
    pub fn link(self) -> Link {
        let (name, options) = self.naming();
        Definition::named(name).unwrap().link(&options).unwrap()
    }

    pub fn word_bytes(self) -> usize {
        self.word_bits().div_ceil(8).next_power_of_two() as usize
    }

    pub fn bytes_of(self, words: &[u64]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|word| word.to_le_bytes().into_iter().take(self.word_bytes()))
            .collect()
    }

    pub fn decode(self, lanes: &Lanes) -> Decoded {
        Run::of(self).decode(lanes)
    }
}

pub fn noise(channels: usize, bits: usize, seed: u64) -> Lanes {
    let mut random = Rng::with_seed(seed);
    (0..channels)
        .map(|_| (0..bits).map(|_| random.bool()).collect())
        .collect()
}

pub fn silence(channels: usize, bits: usize) -> Lanes {
    vec![vec![false; bits]; channels]
}

pub fn join(parts: &[&Lanes]) -> Lanes {
    (0..parts[0].len())
        .map(|lane| {
            parts
                .iter()
                .flat_map(|part| part[lane].iter().copied())
                .collect()
        })
        .collect()
}

pub fn cut(
    lanes: &Lanes,
    range: impl std::slice::SliceIndex<[bool], Output = [bool]> + Clone,
) -> Lanes {
    lanes
        .iter()
        .map(|lane| lane[range.clone()].to_vec())
        .collect()
}

/// What an analyzer sees of the lanes; those with no skew given have none.
pub fn oversample(lanes: &Lanes, channel: Channel, skews: &[f64]) -> Lanes {
    let lane = |(index, bits): (usize, &Vec<bool>)| {
        let (mut probe, mut samples) = (
            channel.probe(index, skews.get(index).copied().unwrap_or(0.0)),
            Plane::default(),
        );
        probe.sample(bits.iter().copied(), &mut samples);
        probe.finish(&mut samples);
        (0..samples.end()).map(|at| samples.bit(at)).collect()
    };
    lanes.iter().enumerate().map(lane).collect()
}

pub fn jittery(samples_per_bit: f64, seed: u64) -> Channel {
    Channel {
        jitter: 0.03,
        seed,
        ..Channel::clean(samples_per_bit)
    }
}

/// The lanes in their usual raw format: `bits` for one, else `logic16`.
pub fn raw(lanes: &Lanes) -> Vec<u8> {
    let number = |levels: &mut dyn Iterator<Item = bool>| {
        levels
            .enumerate()
            .map(|(at, level)| u16::from(level) << at)
            .sum::<u16>()
    };
    match &lanes[..] {
        [lane] => lane
            .chunks(8)
            .map(|eight| number(&mut eight.iter().copied()) as u8)
            .collect(),
        _ => (0..lanes[0].len())
            .flat_map(|at| number(&mut lanes.iter().map(|lane| lane[at])).to_le_bytes())
            .collect(),
    }
}

#[derive(Clone)]
pub struct Run {
    pub link: Link,
    pub simd: Simd,
    pub setup: Setup,
    /// The most samples in a block; each has a random number up to this.
    pub block: usize,
    pub sample_rate: Option<f64>,
}

#[derive(Debug, PartialEq)]
pub struct Decoded {
    pub words: Vec<u64>,
    pub report: Report,
}

impl Run {
    pub fn of(chip: Chip) -> Run {
        let setup = Setup {
            keep: Keep::Words,
            ..Setup::default()
        };
        Run {
            link: chip.link(),
            simd: Simd::best(),
            setup,
            block: 200_000,
            sample_rate: None,
        }
    }

    pub fn decode(&self, lanes: &Lanes) -> Decoded {
        let mut random = Rng::with_seed(self.block as u64);
        let mut from = 0;
        self.decode_with(|planes| {
            let to = lanes[0].len().min(from + random.usize(1..=self.block));
            for (plane, lane) in planes.iter_mut().zip(lanes) {
                lane[from..to]
                    .iter()
                    .for_each(|&level| plane.push(level.into(), 1));
            }
            from = to;
            to < lanes[0].len()
        })
    }

    /// `append` adds samples, and says whether it has more.
    pub fn decode_with(&self, mut append: impl FnMut(&mut [Plane]) -> bool) -> Decoded {
        let mut decoder = Decoder::new(self.simd, &self.link, &self.setup);
        let (mut findings, mut tally, mut words) = (
            Findings::default(),
            Tally::new(
                0,
                0,
                Timeline::new(self.sample_rate, 0.0),
                Allowed::default(),
            ),
            Vec::new(),
        );
        let mut drain = |decoder: &mut Decoder| {
            let _ = decoder.drain(&mut findings, |_| ControlFlow::Continue(()));
            tally.add(&findings, |_, _| ());
            words.extend(
                findings
                    .words
                    .chunks(self.link.word_bytes())
                    .map(little_endian),
            );
            findings.move_on();
        };
        let (mut more, mut samples) = (true, 0);
        while more {
            decoder.feed(|planes| {
                let before = planes[0].end();
                more = append(planes);
                samples += planes[0].end() - before;
            });
            drain(&mut decoder);
        }
        decoder.finish();
        drain(&mut decoder);
        let about = RunInfo {
            samples,
            samples_per_bit: decoder.samples_per_bit().map(|bit| bit.0),
            skews: decoder.skews(),
            ..RunInfo::default()
        };
        Decoded {
            words,
            report: tally.finish(&self.link, about),
        }
    }
}

impl Decoded {
    pub fn events(&self, kind: Kind) -> Vec<&ReportedEvent> {
        self.report
            .events
            .iter()
            .filter(|event| event.kind == kind)
            .collect()
    }

    /// The kind, word and lane of each violation.
    pub fn faults(&self) -> Vec<(Kind, u64, Option<u8>)> {
        let faults = self
            .report
            .events
            .iter()
            .filter(|event| event.is_violation());
        faults
            .map(|event| (event.kind, event.word, event.lane))
            .collect()
    }

    #[track_caller]
    pub fn assert_words(&self, expected: &[u64], case: impl std::fmt::Debug) {
        let first_wrong = self
            .words
            .iter()
            .zip(expected)
            .position(|(word, expected)| word != expected);
        let events = &self.report.events[..self.report.events.len().min(4)];
        assert_eq!(
            (self.words.len(), first_wrong),
            (expected.len(), None),
            "{case:?}: {events:?}"
        );
    }

    #[track_caller]
    pub fn assert_clean(&self, expected: &[u64], case: impl std::fmt::Debug) {
        self.assert_words(expected, &case);
        assert_eq!(self.faults(), [], "{case:?}");
    }
}

pub fn contains(words: &[u64], run: &[u64]) -> bool {
    words.windows(run.len()).any(|window| window == run)
}
