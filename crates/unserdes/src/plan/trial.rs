//! Decoding the start of a capture in memory, to see how well some reading of it fits.

use std::borrow::Borrow;
use std::ops::ControlFlow;

use unserdes_clock::{Anchors, Midway, PlaneSamples, Sampler};
use unserdes_link::{Cause, Decoder, Definition, Findings, Keep, Kind, Link, Setup};
use unserdes_simd::{Plane, Simd, little_endian};

/// A trial that has found this many events is hopeless, and ends there.
const MOST_EVENTS: usize = 1 << 18;

/// The frames that a fault takes from a trial's score, since chance gives a few good ones too.
const BAD_FRAME_PRICE: u64 = 3;
const LOCK_LOSS_PRICE: u64 = 12;

/// A mean rate further than this from the nominal one was spoiled by faults.
const MEAN_RATE_TOLERANCE: f64 = 0.02;

/// A built-in link.
pub(crate) fn built_in(name: &str, options: &[(&str, &str)]) -> Link {
    let options: Vec<(String, String)> = options
        .iter()
        .map(|&(key, value)| (key.to_owned(), value.to_owned()))
        .collect();
    Definition::named(name)
        .and_then(|definition| definition.link(&options))
        .expect("tests use every link that is named in the code")
}

pub(crate) fn inverted(plane: &Plane) -> Plane {
    let mut plane = plane.clone();
    plane.invert_from(0);
    plane
}

pub(crate) fn count_edges(plane: &Plane) -> u64 {
    let earlier = plane.windows(0..plane.end().saturating_sub(1));
    let later = plane.windows(1.min(plane.end())..plane.end());
    earlier
        .zip(later)
        .map(|(earlier, later)| u64::from((earlier ^ later).count_ones()))
        .sum()
}

fn copy_planes(from: &[impl Borrow<Plane>], to: &mut [Plane]) {
    for (plane, copy) in from.iter().zip(to) {
        let plane = plane.borrow();
        copy.push_from(plane, 0..plane.end());
    }
}

/// Lanes at one sample a bit.
pub(crate) struct Recovered {
    pub bits: Vec<Plane>,
    /// How long a bit was.
    pub bit: PlaneSamples,
}

/// Recovers the clock of the last lane, which has a rising edge every `frame_bits` if that is
/// given.
pub(crate) fn recover_bits(
    simd: Simd,
    planes: &[impl Borrow<Plane>],
    frame_bits: Option<u32>,
    bit: Option<PlaneSamples>,
) -> Recovered {
    let sampler = Sampler::new(simd, planes.len(), frame_bits, bit, Anchors::default());
    recovered_by(sampler, planes)
}

/// The same for data lanes and then a bit clock, as a sensor's receiver takes them.
pub(crate) fn recover_by_bit_clock(
    simd: Simd,
    planes: &[impl Borrow<Plane>],
    bit: Option<PlaneSamples>,
) -> Recovered {
    let (count, anchors) = (planes.len(), Anchors::default());
    let midway = Midway::of_data(count - 1);
    let sampler = Sampler::with_midway(simd, count, Some(2), bit, anchors, midway);
    recovered_by(sampler, planes)
}

fn recovered_by(mut sampler: Sampler, planes: &[impl Borrow<Plane>]) -> Recovered {
    copy_planes(planes, sampler.input());
    sampler.process(true);
    let from_zero = |plane: &Plane| plane.part(sampler.bits.first..sampler.bits.end);
    Recovered {
        bits: sampler.bits.planes.iter().map(from_zero).collect(),
        bit: PlaneSamples(sampler.bits.nominal),
    }
}

/// What one reading found.
pub(crate) struct Trial {
    pub findings: Findings,
    word_bytes: usize,
    frame_bits: u32,
    /// The nominal length of a bit.
    pub bit: PlaneSamples,
}

/// Frames that follow each other without a gap.
#[derive(Clone, Copy, Default)]
pub(crate) struct FrameRun {
    pub first_sample: u64,
    pub first_word: u64,
    pub frames: u64,
}

impl Trial {
    /// With one plane too few, the link's clock lane is taken to be missing.
    pub fn run(
        simd: Simd,
        link: &Link,
        planes: &[impl Borrow<Plane>],
        bit: Option<PlaneSamples>,
    ) -> Trial {
        let setup = Setup {
            samples_per_bit: bit,
            ..Setup::default()
        };
        Trial::with_setup(simd, link, planes, setup)
    }

    /// The same with more said about it. The words are always kept.
    pub fn with_setup(
        simd: Simd,
        link: &Link,
        planes: &[impl Borrow<Plane>],
        setup: Setup,
    ) -> Trial {
        let setup = Setup {
            without_clock: planes.len() < link.channels(),
            keep: setup.keep.max(Keep::Words),
            ..setup
        };
        let mut decoder = Decoder::new(simd, link, &setup);
        decoder.feed(|inputs| copy_planes(planes, inputs));
        decoder.finish();
        let mut findings = Findings::default();
        let _ = decoder.drain(&mut findings, |so_far| {
            if so_far.events.len() < MOST_EVENTS {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        Trial {
            findings,
            word_bytes: link.word_bytes(),
            frame_bits: link.frame_bits(),
            bit: decoder.samples_per_bit().unwrap_or(PlaneSamples::ONE),
        }
    }

    /// The same for bits that are already recovered.
    pub fn of_bits(simd: Simd, link: &Link, bits: &[impl Borrow<Plane>]) -> Trial {
        Trial::run(simd, link, bits, Some(PlaneSamples::ONE))
    }

    /// The offsets that all fitted before its first word, a bit for each, if none was chosen.
    pub fn open_offsets(&self) -> Option<u64> {
        self.findings
            .events
            .iter()
            .find_map(|event| match event.cause {
                Cause::Alignments {
                    offsets,
                    chosen: None,
                } if event.word == 0 => Some(offsets),
                _ => None,
            })
    }

    /// The mean over its words, which is closer than the nominal figure.
    pub fn mean_bit(&self) -> PlaneSamples {
        let bits = self.findings.count * u64::from(self.frame_bits);
        let mean = self.findings.samples as f64 / bits as f64;
        if (mean / self.bit.0 - 1.0).abs() < MEAN_RATE_TOLERANCE {
            PlaneSamples(mean)
        } else {
            self.bit
        }
    }

    pub fn count(&self, kinds: &[Kind]) -> u64 {
        self.findings
            .events
            .iter()
            .filter(|event| kinds.contains(&event.kind))
            .count() as u64
    }

    /// The word periods that events of a kind lasted.
    pub fn lasted(&self, kind: Kind) -> u64 {
        let events = self
            .findings
            .events
            .iter()
            .filter(|event| event.kind == kind);
        events.map(|event| event.length).sum()
    }

    /// Frames that fit, whether or not they gave words, less a price for each fault in framing.
    pub fn good_frames(&self) -> u64 {
        let framed =
            self.findings.count.max(self.lasted(Kind::FalseLockRisk)) + self.lasted(Kind::Deskew);
        let price = BAD_FRAME_PRICE * self.count(&[Kind::Framing, Kind::ClockPattern, Kind::Code])
            + LOCK_LOSS_PRICE * self.count(&[Kind::LockLoss]);
        framed.saturating_sub(price)
    }

    pub fn words(&self) -> impl Iterator<Item = u64> {
        self.findings
            .words
            .chunks(self.word_bytes)
            .map(little_endian)
    }

    /// The last of the longest runs of words.
    pub fn longest_run(&self) -> FrameRun {
        let marks = self.findings.marks.iter();
        let mut starts = marks.filter(|mark| mark.begins_run.is_some()).peekable();
        let mut longest = FrameRun::default();
        while let Some(start) = starts.next() {
            let end = starts.peek().map_or(self.findings.count, |next| next.word);
            if end - start.word >= longest.frames {
                longest = FrameRun {
                    first_sample: start.sample,
                    first_word: start.word,
                    frames: end - start.word,
                };
            }
        }
        longest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// DS92LV16 frames: a start bit, the word, and a stop bit.
    fn line(words: impl Iterator<Item = u64>) -> Plane {
        let mut plane = Plane::default();
        for word in words {
            plane.push(1 | (word & 0xffff) << 1, 18);
        }
        plane
    }

    #[test]
    fn a_bad_frame_takes_more_than_itself_from_the_good_ones() {
        let link = built_in("ds92lv16", &[]);
        let mut plane = line((1..=300).map(|count: u64| count * 0x9e37));
        let good_frames =
            |plane: &Plane| Trial::of_bits(Simd::best(), &link, &[plane]).good_frames();
        assert_eq!(good_frames(&plane), 300);
        plane.invert_from(18 * 100);
        plane.invert_from(18 * 100 + 1);
        assert_eq!(good_frames(&plane), 300 - BAD_FRAME_PRICE);
    }
}
