//! What the user asked for, checked once and then shared by every capture.

use std::io::Read;
use std::path::{Path, PathBuf};

use unserdes_capture::{Capture, FileError, Format, Lane, Layout, ReadOptions, Reading, TimeAxis};
use unserdes_clock::LEAST_OVERSAMPLING;
use unserdes_link::{Definition, Link};
use unserdes_payload::Expect;
use unserdes_simd::Simd;

use crate::error::{Error, Result};
use crate::quantity::Position;
use crate::sides::Sides;
use crate::signal::SignalOptions;
use crate::wiring::Wiring;

const LARGEST_TEXT: u64 = 4 << 20;
const MOST_OVERSAMPLING: f64 = 1e6;

/// How to read and judge captures.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub simd: Simd,
    /// `None` to detect it.
    pub link: Option<Link>,
    pub format: Option<Format>,
    /// Files with more channels of the same capture.
    pub with: Vec<PathBuf>,
    pub wiring: Wiring,
    pub rates: Rates,
    pub threshold: Option<f32>,
    pub hysteresis: Option<f32>,
    pub frame_offset: Option<u32>,
    pub start: Option<Position>,
    pub end: Option<Position>,
    pub payload: Expect,
    pub refclk: Option<f64>,
    pub max_disparity: Option<u32>,
    pub max_run: Option<u32>,
    /// `None` to leave signal quality unmeasured.
    pub signal: Option<SignalOptions>,
    pub sides: Sides,
}

impl Request {
    /// With nothing asked for.
    pub fn plain(simd: Simd) -> Request {
        Request {
            simd,
            link: None,
            format: None,
            with: Vec::new(),
            wiring: Wiring::default(),
            rates: Rates::default(),
            threshold: None,
            hysteresis: None,
            frame_offset: None,
            start: None,
            end: None,
            payload: Expect::Anything,
            refclk: None,
            max_disparity: None,
            max_run: None,
            signal: None,
            sides: Sides::default(),
        }
    }

    /// A link with the user's limits.
    pub fn limited(&self, mut link: Link) -> Link {
        link.balance.max_disparity = self.max_disparity.or(link.balance.max_disparity);
        link.balance.max_run = self.max_run.or(link.balance.max_run);
        link
    }

    /// How to read lanes like this one.
    pub fn read_options(
        &self,
        capture: &Capture,
        lane: &Lane,
        in_order_only: bool,
    ) -> Result<ReadOptions> {
        let own = capture.axis(lane.signals[0].channel);
        let axis = TimeAxis {
            rate: self
                .rates
                .sample_rate
                .or(own.rate)
                .map(|rate| rate * lane.signals.len() as f64),
            ..own
        };
        let untimed = || {
            Error::Options(
                "a time in --start or --end needs --sample-rate; or give a sample number"
                    .to_owned(),
            )
        };
        let sample = |position: Option<Position>, otherwise| {
            position
                .map_or(Some(otherwise), |position| position.sample(axis))
                .ok_or_else(untimed)
        };
        let range = sample(self.start, 0)?..sample(self.end, u64::MAX)?;
        if range.is_empty() {
            return Err(Error::Options("--end must come after --start".to_owned()));
        }
        Ok(ReadOptions {
            range,
            threshold: self.threshold,
            hysteresis: self.hysteresis,
            in_order_only,
            may_refine: !in_order_only,
        })
    }
}

/// Any two of these give the third.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rates {
    pub sample_rate: Option<f64>,
    pub bit_rate: Option<f64>,
    pub samples_per_bit: Option<f64>,
}

impl Rates {
    /// Fills in what follows from the rest.
    pub fn completed(self) -> Result<Rates> {
        let implied = self
            .sample_rate
            .zip(self.bit_rate)
            .map(|(samples, bits)| samples / bits);
        if let Some((implied, given)) = implied
            .zip(self.samples_per_bit)
            .filter(|(a, b)| (a / b - 1.0).abs() > 0.01)
        {
            return Err(Error::Options(format!(
                "the two rates make {implied:.3} samples a bit, not {given}; leave one of the three out"
            )));
        }
        let sample_rate = self.sample_rate.or(self
            .bit_rate
            .zip(self.samples_per_bit)
            .map(|(bits, ratio)| bits * ratio));
        Ok(Rates {
            sample_rate,
            samples_per_bit: self.samples_per_bit.or(implied),
            ..self
        })
    }

    /// The same for a line that is to be written.
    pub fn for_writing(self) -> Result<Rates> {
        let rates = self.completed()?;
        match rates
            .samples_per_bit
            .filter(|ratio| !(1.0..=MOST_OVERSAMPLING).contains(ratio))
        {
            Some(ratio) => Err(Error::Options(format!(
                "a line is written with 1 to a million samples a bit, not {ratio:.3}"
            ))),
            None => Ok(rates),
        }
    }

    /// A reading's time axis, with the user's rate in place of the file's.
    pub fn axis(self, reading: &Reading) -> TimeAxis {
        TimeAxis {
            rate: self
                .sample_rate
                .map(|rate| rate * reading.slicer.bits_a_sample() as f64)
                .or(reading.axis.rate),
            ..reading.axis
        }
    }

    /// The samples of a reading's planes in a bit, if the user has said. Refuses what cannot be decoded.
    pub fn in_samples(self, reading: &Reading) -> Result<Option<f64>> {
        let by_rates = self
            .axis(reading)
            .rate
            .zip(self.bit_rate)
            .map(|(samples, bits)| samples / bits);
        let Some(ratio) = by_rates
            .or(self.samples_per_bit)
            .map(|ratio| ratio / reading.timebase.ticks_per_sample.unwrap_or(1) as f64)
        else {
            return Ok(None);
        };
        match ratio {
            0.9999..=1.0001 => Ok(Some(reading.timebase.upsampling as f64)),
            LEAST_OVERSAMPLING..=MOST_OVERSAMPLING => {
                Ok(Some(ratio * reading.timebase.upsampling as f64))
            }
            _ => Err(Error::Options(format!(
                "{ratio:.3} samples a bit cannot be decoded; a capture needs exactly 1, or from 2 to a million"
            ))),
        }
    }
}

/// A built-in link by its name, or a link file by its path.
pub(crate) fn definition(name: &str) -> Result<Definition> {
    let built_in = Definition::named(name);
    let is_path =
        name.to_lowercase().ends_with(".toml") || Path::new(name).components().count() > 1;
    if built_in.is_ok() || !(is_path || Path::new(name).is_file()) {
        return Ok(built_in?);
    }
    Ok(Definition::parse(
        name,
        &read_text(Path::new(name), "link")?,
    )?)
}

/// A small text file of some kind, in any encoding that an editor saves.
pub(crate) fn read_text(path: &Path, kind: &str) -> Result<String> {
    let (name, mut text) = (path.display().to_string(), Vec::new());
    let read = std::fs::File::open(path).and_then(|file| {
        unserdes_capture::as_utf8(file)
            .take(LARGEST_TEXT + 1)
            .read_to_end(&mut text)
    });
    if read.map_err(|error| FileError::io(&name, "read", &error))? as u64 > LARGEST_TEXT {
        return Err(FileError::new(
            &name,
            format!("it is over 4 MiB, so it is not a {kind} file"),
        )
        .into());
    }
    Ok(String::from_utf8_lossy(&text).into_owned())
}

/// The raw layout that a link's line has unless told otherwise.
pub(crate) fn usual_layout(link: &Link) -> Layout {
    if link.has_clock() {
        Layout::Logic(2)
    } else {
        Layout::Bits
    }
}
