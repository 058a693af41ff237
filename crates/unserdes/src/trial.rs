//! Decoding the start of a capture in memory, to see how well some reading of it fits.

use unserdes_clock::{Anchors, Sampler};
use unserdes_link::{Decoder, Definition, Findings, Keep, Kind, Link, Setup};
use unserdes_simd::{Plane, Simd, little_endian};

/// A built-in link.
pub(crate) fn built_in(name: &str, settings: &[(&str, &str)]) -> Link {
    let settings: Vec<(String, String)> = settings
        .iter()
        .map(|&(name, value)| (name.to_owned(), value.to_owned()))
        .collect();
    Definition::named(name)
        .and_then(|definition| definition.link(&settings))
        .expect("tests use every link that is named in the code")
}

pub(crate) fn inverted(plane: &Plane) -> Plane {
    let mut plane = plane.clone();
    plane.invert_from(0);
    plane
}

pub(crate) fn count_edges(plane: &Plane) -> u64 {
    let later = plane.windows(1.min(plane.end())..plane.end());
    plane
        .windows(0..plane.end().saturating_sub(1))
        .zip(later)
        .map(|(bits, later)| u64::from((bits ^ later).count_ones()))
        .sum()
}

/// Each lane at one sample a bit, and the samples a bit. The last lane shows the rate.
pub(crate) fn recover_bits(
    simd: Simd,
    planes: &[&Plane],
    frame_bits: Option<u32>,
    samples_per_bit: Option<f64>,
) -> (Vec<Plane>, f64) {
    let mut sampler = Sampler::new(
        simd,
        planes.len(),
        frame_bits,
        samples_per_bit.map(unserdes_clock::PlaneSamples),
        Anchors::default(),
    );
    sampler
        .input()
        .iter_mut()
        .zip(planes)
        .for_each(|(input, plane)| input.push_from(plane, 0..plane.end()));
    sampler.process(true);
    let from_zero = |plane: &Plane| {
        let mut bits = Plane::default();
        bits.push_from(plane, sampler.bits.first..sampler.bits.end);
        bits
    };
    (
        sampler.bits.planes.iter().map(from_zero).collect(),
        sampler.bits.nominal,
    )
}

/// What one reading found.
pub(crate) struct Trial {
    pub findings: Findings,
    word_bytes: usize,
    pub samples_per_bit: f64,
}

impl Trial {
    /// With one plane too few, the link's clock lane is taken to be missing.
    pub fn run(simd: Simd, link: &Link, planes: &[&Plane], samples_per_bit: Option<f64>) -> Trial {
        let setup = Setup {
            samples_per_bit,
            without_clock: planes.len() < link.channels(),
            keep: Keep::Words,
            ..Setup::default()
        };
        let (mut decoder, mut findings) = (Decoder::new(simd, link, setup), Findings::default());
        decoder.feed(|inputs| {
            inputs
                .iter_mut()
                .zip(planes)
                .for_each(|(input, plane)| input.push_from(plane, 0..plane.end()))
        });
        decoder.finish();
        while decoder.step(&mut findings) && findings.events.len() < 1 << 18 {}
        Trial {
            findings,
            word_bytes: link.word_bytes(),
            samples_per_bit: decoder.samples_per_bit().unwrap_or(1.0),
        }
    }

    /// The mean over its words, which is closer than the nominal figure.
    pub fn mean_samples_per_bit(&self, link: &Link) -> f64 {
        let mean = self.findings.samples as f64
            / (self.findings.count * u64::from(link.frame_bits())) as f64;
        if (mean / self.samples_per_bit - 1.0).abs() < 0.02 {
            mean
        } else {
            self.samples_per_bit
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
        self.findings
            .events
            .iter()
            .filter(|event| event.kind == kind)
            .map(|event| event.length)
            .sum()
    }

    /// Frames that fit, whether or not they gave words, less a price for each fault in their framing.
    pub fn good_frames(&self) -> u64 {
        let framed =
            self.findings.count.max(self.lasted(Kind::FalseLockRisk)) + self.lasted(Kind::Deskew);
        framed.saturating_sub(
            3 * self.count(&[Kind::Framing, Kind::ClockPattern, Kind::Code])
                + 12 * self.count(&[Kind::LockLoss]),
        )
    }

    pub fn words(&self) -> impl Iterator<Item = u64> {
        self.findings
            .words
            .chunks(self.word_bytes)
            .map(little_endian)
    }

    /// How many different words there are, counted up to 64.
    pub fn variety(&self) -> usize {
        let mut seen = std::collections::BTreeSet::new();
        self.words()
            .take_while(|&word| !(seen.insert(word) && seen.len() == 64))
            .for_each(drop);
        seen.len()
    }

    /// The first sample and count of the longest unbroken run of words, for a trial at one sample a bit.
    pub fn longest_run(&self) -> (u64, u64) {
        let starts: Vec<_> = self
            .findings
            .marks
            .iter()
            .filter(|mark| mark.begins_run.is_some())
            .collect();
        let ends = starts
            .iter()
            .skip(1)
            .map(|mark| mark.word)
            .chain([self.findings.count]);
        starts
            .iter()
            .zip(ends)
            .map(|(start, end)| (start.sample, end - start.word))
            .max_by_key(|run| run.1)
            .unwrap_or_default()
    }
}
