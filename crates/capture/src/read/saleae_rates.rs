//! A Saleae analog export whose waveforms were taken at different rates.
//!
//! A channel has one time base. So it is given at the fastest of the rates, and straight lines are
//! drawn between the samples of the slower waveforms.

use std::io::{self, BufReader, Read};

use super::saleae::take;
use crate::changes::{ChangeList, ChangeSink, Spacing};
use crate::medium::FileAt;
use crate::store::Segment;
use crate::{Break, Ending, Input, Pass};

/// The fastest waveform may be this many times as fast as the slowest.
pub(super) const MOST_RATE_RATIO: f64 = 64.0;
/// Often enough that a request to stop is soon seen.
const SAMPLES_A_PAUSE: u64 = 4096;

pub(super) struct Waveform {
    pub segment: Segment,
    pub rate: f64,
}

pub(super) struct Resampled {
    pub input: Input,
    pub waveforms: Vec<Waveform>,
    pub rate: f64,
}

impl ChangeList for Resampled {
    fn read(&self, _: &[u32], _: Pass, sink: &mut dyn ChangeSink) -> Ending {
        let (file, length) = self.input.seekable()?;
        let mut tick = 0;
        for (index, waveform) in self.waveforms.iter().enumerate() {
            if index > 0 {
                let start_s = waveform.segment.start_s;
                sink.gap(Break { start_s });
            }
            let mut volts = BufReader::new(FileAt::new(&file, waveform.segment.offset.min(length)));
            let sent = self.send(waveform, &mut volts, &mut tick, sink);
            sink.time(tick);
            match sent {
                Ok(true) => (),
                Ok(false) => break,
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Ok(Some("it ends before its last sample".to_owned()));
                }
                Err(error) => return Err(self.input.unreadable(&error)),
            }
        }
        Ok(None)
    }

    fn spacing(&self) -> Spacing {
        Spacing::Even
    }
}

impl Resampled {
    /// Returns whether to go on.
    fn send(
        &self,
        waveform: &Waveform,
        volts: &mut impl Read,
        tick: &mut u64,
        sink: &mut dyn ChangeSink,
    ) -> io::Result<bool> {
        let samples_a_tick = waveform.rate / self.rate;
        let first_tick = *tick;
        let mut before = None;
        for sample in 0..waveform.segment.samples.unwrap_or(0) {
            let value = f64::from(f32::from_le_bytes(take(volts)?));
            let slope = value - before.replace(value).unwrap_or(value);
            // The ticks after the last sample, up to this one.
            loop {
                let early = sample as f64 - (*tick - first_tick) as f64 * samples_a_tick;
                if early < 0.0 {
                    break;
                }
                sink.time(*tick);
                sink.real(0, value - slope * early);
                *tick += 1;
            }
            if sample % SAMPLES_A_PAUSE == 0 && (!sink.pause() || self.input.stop.is_requested()) {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
