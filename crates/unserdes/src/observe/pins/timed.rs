//! Pins on a time base.

use unserdes_capture::{Lane, PinReader, Signal};

use crate::error::Result;
use crate::plan::Excerpt;

/// When samples were taken. Delays are in seconds, since the sides of a link may have been sampled
/// at different rates.
#[derive(Clone, Copy, Debug)]
pub(super) struct Clock {
    pub rate: f64,
    pub start_s: f64,
}

impl Clock {
    pub fn time_of(self, sample: u64) -> f64 {
        self.start_s + sample as f64 / self.rate
    }
}

/// What a reading of some pins covered.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub(super) clock: Clock,
    pub(super) samples: u64,
    pub(super) words: u64,
    pub(super) word_clock_hz: Option<f64>,
}

pub(super) struct TimedPins {
    pub reader: PinReader,
    pub clock: Clock,
}

impl TimedPins {
    pub fn new(excerpt: &Excerpt, pins: &[Signal]) -> Result<TimedPins> {
        let options = excerpt.read_options(&Lane::of(pins[0]))?;
        let reader = PinReader::new(excerpt.simd, &excerpt.capture, pins, &options)?;
        let axis = excerpt.axis(&reader.reading);
        let Some(rate) = axis.rate else {
            let problem = "it has no time base to measure delays by; give --sample-rate";
            return Err(excerpt.refusal(problem));
        };
        Ok(TimedPins {
            reader,
            clock: Clock {
                rate,
                start_s: axis.start_s,
            },
        })
    }

    /// Once they have been read.
    pub fn extent(&self) -> Extent {
        Extent {
            clock: self.clock,
            samples: self.reader.end_sample - self.reader.reading.first_sample(),
            words: 0,
            word_clock_hz: None,
        }
    }
}
