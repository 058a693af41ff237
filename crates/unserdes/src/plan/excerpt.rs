//! A capture as the user framed it, with what has been looked at kept for all who want a look.
//!
//! Detection, the lane check and diagnosis each look at the start of some lanes, often the same
//! ones. Preparing to read them may itself mean a pass, to find a threshold or a grid. So the
//! reading of each set of lanes is kept, with the longest start of it that has been read. A look
//! passes over any silence at its start, and [`Span`] says where to look when the start shows nothing.

use std::sync::{Mutex, MutexGuard, PoisonError};

use unserdes_capture::{Capture, Format, Lane, Look, ReadOptions, Reading, TimeAxis};
use unserdes_clock::{CaptureSamples, LEAST_OVERSAMPLING, MOST_OVERSAMPLING, PlaneSamples, Rates};
use unserdes_simd::Simd;

use super::settings::{Settings, Window};
use super::span::Span;
use crate::error::{Error, Result};
use crate::options::Position;

/// A stated rate this near to one sample a bit is just that.
const ONE_SAMPLE_TOLERANCE: f64 = 1e-4;

pub(crate) struct Excerpt {
    pub capture: Capture,
    pub simd: Simd,
    window: Window,
    sample_rate: Option<f64>,
    kept: Mutex<Vec<Kept>>,
}

struct Kept {
    lanes: Vec<Lane>,
    reading: Reading,
    /// With the samples that were asked for; it has fewer if the capture has.
    start: Option<(u64, Look)>,
}

impl Excerpt {
    pub fn new(capture: Capture, settings: &Settings) -> Excerpt {
        Excerpt {
            capture,
            simd: settings.simd,
            window: settings.window,
            sample_rate: settings.rates.sample_rate,
            kept: Mutex::default(),
        }
    }

    /// The same files, read in another format.
    pub fn as_format(&self, format: Format) -> Result<Excerpt> {
        Ok(Excerpt {
            capture: self.capture.as_format(format)?,
            kept: Mutex::default(),
            ..*self
        })
    }

    /// Options that do not fit this capture.
    pub fn refusal(&self, problem: impl Into<String>) -> Error {
        Error::refusal(&self.capture, problem)
    }

    /// Prepares to read the lanes of a serial link.
    pub fn reading(&self, lanes: &[Lane]) -> Result<Reading> {
        let mut kept = self.kept();
        Ok(self.entry(&mut kept, lanes)?.reading.clone())
    }

    /// Prepares to read a clocked bus, where only the order of changes matters.
    pub fn bus_reading(&self, lanes: &[Lane]) -> Result<Reading> {
        let options = ReadOptions {
            in_order_only: true,
            ..self.read_options(&lanes[0])?
        };
        Ok(self.capture.select(self.simd, lanes, &options)?)
    }

    /// The first `length` samples of each lane, from where any begins to move.
    pub fn start(&self, lanes: &[Lane], length: u64) -> Result<Look> {
        self.look(lanes, Span { from: 0, length })
    }

    /// The same from anywhere.
    pub fn look(&self, lanes: &[Lane], span: Span) -> Result<Look> {
        let mut kept = self.kept();
        let entry = self.entry(&mut kept, lanes)?;
        if span.from > 0 {
            return Ok(entry.reading.look(span.from, span.length)?);
        }
        let (_, start) = match entry.start.take() {
            Some(start) if start.0 >= span.length => entry.start.insert(start),
            _ => entry
                .start
                .insert((span.length, entry.reading.look(0, span.length)?)),
        };
        Ok(start.cut_to(span.length))
    }

    /// Frees what was kept of any lanes but these.
    pub fn keep_only(&self, lanes: &[Lane]) {
        self.kept().retain(|entry| entry.lanes == lanes);
    }

    fn kept(&self) -> MutexGuard<'_, Vec<Kept>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn entry<'a>(&self, kept: &'a mut Vec<Kept>, lanes: &[Lane]) -> Result<&'a mut Kept> {
        let index = kept
            .iter()
            .position(|entry| entry.lanes == lanes)
            .unwrap_or(kept.len());
        if index == kept.len() {
            let options = ReadOptions {
                may_refine: true,
                ..self.read_options(&lanes[0])?
            };
            kept.push(Kept {
                lanes: lanes.to_vec(),
                reading: self.capture.select(self.simd, lanes, &options)?,
                start: None,
            });
        }
        Ok(&mut kept[index])
    }

    /// The user's range and threshold, for lanes like this one.
    pub fn read_options(&self, lane: &Lane) -> Result<ReadOptions> {
        let own = self.capture.axis(lane.signals[0].channel);
        let rate = self
            .sample_rate
            .or(own.rate)
            .map(|rate| rate * lane.signals.len() as f64);
        let sample = |position: Position| match (position, rate) {
            (Position::Sample(sample), _) => Ok(sample),
            (Position::Seconds(time), Some(rate)) => {
                Ok(((time - own.start_s) * rate).round() as u64)
            }
            (Position::Seconds(_), None) => Err(Error::options(
                "a time in --start or --end needs --sample-rate; or give a sample number",
            )),
        };
        let start = self.window.start.map_or(Ok(0), sample)?;
        let end = self.window.end.map_or(Ok(u64::MAX), sample)?;
        if end <= start {
            return Err(Error::options("--end must come after --start"));
        }
        Ok(ReadOptions {
            range: start..end,
            threshold: self.window.threshold,
            hysteresis: self.window.hysteresis,
            ..ReadOptions::default()
        })
    }

    /// A reading's time axis, with the user's rate in place of the file's.
    pub fn axis(&self, reading: &Reading) -> TimeAxis {
        let stated = self
            .sample_rate
            .map(|rate| rate * reading.slicer.bits_a_sample() as f64);
        TimeAxis {
            rate: stated.or(reading.axis.rate),
            ..reading.axis
        }
    }

    /// The length of a bit in a reading's planes, if `rates` say. Refuses what cannot be decoded.
    pub fn stated_bit(&self, rates: Rates, reading: &Reading) -> Result<Option<PlaneSamples>> {
        let stated = match (
            self.axis(reading).rate,
            rates.bit_rate,
            rates.samples_per_bit,
        ) {
            (Some(samples), Some(bits), _) => CaptureSamples(samples / bits),
            (_, _, Some(ratio)) => CaptureSamples(ratio),
            _ => return Ok(None),
        };
        let timebase = reading.timebase;
        let stored_samples = stated.0 / timebase.step() as f64;
        if (stored_samples - 1.0).abs() <= ONE_SAMPLE_TOLERANCE {
            Ok(Some(PlaneSamples(timebase.upsampling as f64)))
        } else if (LEAST_OVERSAMPLING..=MOST_OVERSAMPLING).contains(&stored_samples) {
            Ok(Some(timebase.to_planes(stated)))
        } else if timebase.step() > 1 {
            Err(self.refusal(format!(
                "a bit of {:.3} samples does not fit the time between its changes; in a list of \
                 changes a sample is one tick, so --bit-rate is easier to give",
                stated.0
            )))
        } else {
            Err(Error::options(format!(
                "{stored_samples:.3} samples a bit cannot be decoded; a capture needs exactly 1, \
                 or from 2 to a million"
            )))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    use unserdes_capture::{Input, Layout, SharedBytes, Signal, Stop};

    use super::*;
    use crate::options::Options;

    /// Bytes that count how often they are looked at.
    struct Watched(Vec<u8>, Arc<AtomicUsize>);

    impl AsRef<[u8]> for Watched {
        fn as_ref(&self) -> &[u8] {
            self.1.fetch_add(1, Ordering::Relaxed);
            &self.0
        }
    }

    #[test]
    fn a_shorter_look_is_cut_from_a_longer_and_reads_nothing() {
        let looks = Arc::new(AtomicUsize::new(0));
        let bytes = SharedBytes::new(Watched((0..=255).collect(), Arc::clone(&looks)));
        let input = Input::from_memory("test", bytes, Stop::default()).unwrap();
        let capture =
            Capture::of_inputs(vec![input], &Default::default(), Some(Layout::Bits)).unwrap();
        let options = Options {
            start: Some(Position::Sample(8)),
            ..Options::default()
        };
        let excerpt = Excerpt::new(capture, &Settings::of(&options).unwrap());
        let lanes = [Lane::of(Signal { channel: 0, bit: 0 })];

        assert!(excerpt.start(&lanes, 4096).unwrap().capture_end.is_some());
        let before = looks.load(Ordering::Relaxed);
        let short = excerpt.start(&lanes, 16).unwrap();
        assert_eq!(short.capture_end, None);
        assert_eq!(short.planes[0].end(), 16);
        assert_eq!(short.planes[0].field(0, 16), 0x0201);
        assert_eq!(looks.load(Ordering::Relaxed), before);
    }
}
