//! The words of a parallel bus, each with the time of its strobe.

use unserdes_capture::{Capture, Lane, Pass, Signal};
use unserdes_latency::Word;
use unserdes_link::Link;

use super::{Extent, Side};
use crate::error::Result;
use crate::request::Request;
use unserdes_capture::PinReader as Levels;
use unserdes_capture::{find_signal as find_one, find_signals as find};

/// Pins on a time base.
pub(super) struct Timed {
    pub levels: Levels,
    pub rate: f64,
    pub start_s: f64,
}

impl Timed {
    pub fn new(request: &Request, capture: &Capture, pins: &[Signal]) -> Result<Timed> {
        let levels = Levels::new(
            request.simd,
            capture,
            pins,
            &request.read_options(capture, &Lane::of(pins[0]), true)?,
        )?;
        let axis = request.rates.axis(&levels.reading);
        let rate = axis.rate.ok_or_else(|| {
            capture.error("it has no time base to measure delays by; give --sample-rate")
        })?;
        Ok(Timed {
            levels,
            rate,
            start_s: axis.start_s,
        })
    }

    pub fn extent(&self) -> Extent {
        let samples = self.levels.end_sample - self.levels.reading.first_sample();
        Extent {
            rate: self.rate,
            start_s: self.start_s,
            samples,
            words: 0,
            word_clock_hz: None,
        }
    }
}

pub(super) struct Bus {
    pub timed: Timed,
    rising: bool,
    /// The bits in each half, if a word is read on both edges.
    half: Option<usize>,
}

impl Bus {
    /// `flag` is `tx` or `rx`.
    pub fn new(
        request: &Request,
        capture: &Capture,
        link: Option<&Link>,
        side: &Side,
        flag: &str,
    ) -> Result<Bus> {
        let named = || {
            Ok([
                vec![find_one(&side.clock, capture.channels())?],
                side.data
                    .iter()
                    .map(|name| find(name, capture.channels()))
                    .collect::<std::result::Result<Vec<_>, String>>()?
                    .concat(),
            ]
            .concat())
        };
        let pins: Vec<Signal> = named().map_err(|problem: String| capture.error(problem))?;
        let (wires, bits) = (
            pins.len() - 1,
            link.map_or((pins.len() - 1).min(64), |link| link.word_bits() as usize),
        );
        let half =
            (2 * wires == bits && link.is_some_and(|link| link.double_edge)).then_some(wires);
        if wires != bits && half.is_none() {
            return Err(capture.error(format!("--{flag}-data names {wires} wires, and a word has {bits} bits; name them all, low bit first")).into());
        }
        Ok(Bus {
            timed: Timed::new(request, capture, &pins)?,
            rising: side.rising,
            half,
        })
    }

    /// Gives `take` each word until it returns false. As by a flip-flop, data is read just before its strobe.
    pub fn read(mut self, mut take: impl FnMut(Word) -> bool) -> Result<Extent> {
        let (rate, start_s, mut first_half) = (self.timed.rate, self.timed.start_s, None);
        let (mut words, mut last_s, mut periods_s) = (0, f64::MIN, Vec::new());
        self.timed.levels.watch(1, Pass::Early, |moment| {
            let Some(level) = moment.edge(0).filter(|_| !moment.undriven[0]) else {
                return true;
            };
            let (time_s, value) = (
                start_s + moment.sample as f64 / rate,
                (moment.before >> 1) as u64,
            );
            let word = match self.half {
                None => (level == self.rising).then_some((time_s, value)),
                Some(_) if level == self.rising => first_half.replace((time_s, value)).and(None),
                Some(bits) => first_half.take().map(|(time_s, first)| {
                    (
                        time_s,
                        if level {
                            value | first << bits
                        } else {
                            first | value << bits
                        },
                    )
                }),
            };
            let Some((time_s, value)) = word else {
                return true;
            };
            periods_s.extend((words > 0 && periods_s.len() < 1024).then_some(time_s - last_s));
            (words, last_s) = (words + 1, time_s);
            take(Word {
                time_s,
                value,
                index: words - 1,
            })
        })?;
        // Gaps in the clock are left out of its rate.
        periods_s.sort_by(f64::total_cmp);
        let median = periods_s.get(periods_s.len() / 2).copied().unwrap_or(0.0);
        periods_s.retain(|&period| period < 1.5 * median);
        let word_clock_hz = Some(periods_s.len() as f64 / periods_s.iter().sum::<f64>())
            .filter(|hz| hz.is_finite());
        Ok(Extent {
            words,
            word_clock_hz,
            ..self.timed.extent()
        })
    }
}
