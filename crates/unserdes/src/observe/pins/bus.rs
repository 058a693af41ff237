//! The words on a serializer's or deserializer's parallel pins, each with the time of its strobe.

use unserdes_capture::{Channel, Pass, Signal, find_signal, find_signals};
use unserdes_latency::{BusClock, Word};
use unserdes_link::Link;

use super::timed::{Extent, TimedPins};
use crate::error::Result;
use crate::plan::{BusPins, Excerpt};

/// The clock's rate is taken from this many periods, less those this many times the median, which
/// are gaps.
const PERIODS_MEASURED: usize = 1024;
const GAP_FACTOR: f64 = 1.5;

pub(super) struct Bus {
    /// The clock, and then the data.
    pub pins: TimedPins,
    strobe: Strobe,
    clock: BusClock,
}

/// What was seen of a bus, apart from its words.
pub(super) struct BusReading {
    pub extent: Extent,
    pub clock: BusClock,
}

/// Makes words of what the data pins hold at the clock's edges.
struct Strobe {
    /// Which edge takes a word, or the first half of one.
    on_rising_edge: bool,
    /// The bits in each half, if a word is read on both edges.
    half_bits: Option<usize>,
    first_half: Option<Word>,
}

impl Strobe {
    fn take(&mut self, is_rising: bool, reading: Word) -> Option<Word> {
        let is_first_edge = is_rising == self.on_rising_edge;
        let Some(half_bits) = self.half_bits else {
            return is_first_edge.then_some(reading);
        };
        if is_first_edge {
            self.first_half = Some(reading);
            return None;
        }
        // The rising edge's half is the low one, whichever came first.
        let first = self.first_half.take()?;
        let value = if is_rising {
            reading.value | first.value << half_bits
        } else {
            first.value | reading.value << half_bits
        };
        Some(Word { value, ..first })
    }
}

impl Bus {
    pub fn new(excerpt: &Excerpt, link: Option<&Link>, names: &BusPins) -> Result<Bus> {
        let signals = find(names, excerpt.capture.channels());
        let signals = signals.map_err(|problem| excerpt.refusal(problem))?;
        let wires = signals.len() - 1;
        let bits = link.map_or(wires.min(64), |link| link.word_bits() as usize);
        let is_halved = 2 * wires == bits && link.is_some_and(|link| link.double_edge);
        if wires != bits && !is_halved {
            return Err(excerpt.refusal(format!(
                "--{}-data names {wires} wires, and a word has {bits} bits; name them all, low bit \
                 first",
                names.side
            )));
        }
        let strobe = Strobe {
            on_rising_edge: names.on_rising_edge,
            half_bits: is_halved.then_some(wires),
            first_half: None,
        };
        let pins = TimedPins::new(excerpt, &signals)?;
        let chip = link.map(|link| &link.chip);
        let (name, limits) = if names.side == "tx" {
            ("TCLK", chip.and_then(|chip| chip.input_clock_high.clone()))
        } else {
            ("RCLK", chip.and_then(|chip| chip.output_clock_high.clone()))
        };
        let clock = BusClock::new(
            name,
            limits,
            pins.reader.reading.resolution / pins.clock.rate,
        );
        Ok(Bus {
            pins,
            strobe,
            clock,
        })
    }

    /// Gives `take` each word until it returns false. As by a flip-flop, data is read just before
    /// its strobe.
    pub fn read(mut self, mut take: impl FnMut(Word) -> bool) -> Result<BusReading> {
        let clock = self.pins.clock;
        let mut words = 0;
        let mut first_times_s = Vec::new();
        let mut undriven_since_s = None;
        self.pins.reader.watch(1, Pass::Early, |moment| {
            let time_s = clock.time_of(moment.sample);
            if moment.is_undriven {
                undriven_since_s.get_or_insert(time_s);
            } else if let Some(since_s) = undriven_since_s.take() {
                self.clock.add_tri_state(since_s..time_s);
            }
            let Some(is_rising) = moment.edge(0).filter(|_| !moment.was_undriven) else {
                return true;
            };
            if !moment.is_undriven {
                self.clock.add_edge(time_s, is_rising);
            }
            let value = (moment.before >> 1) as u64;
            let reading = Word {
                time_s,
                value,
                index: words,
            };
            let Some(word) = self.strobe.take(is_rising, reading) else {
                return true;
            };
            if first_times_s.len() <= PERIODS_MEASURED {
                first_times_s.push(word.time_s);
            }
            words += 1;
            take(word)
        })?;
        if let Some(since_s) = undriven_since_s {
            self.clock.add_tri_state(since_s..f64::MAX);
        }
        let extent = Extent {
            words,
            word_clock_hz: clock_rate(&first_times_s),
            ..self.pins.extent()
        };
        Ok(BusReading {
            extent,
            clock: self.clock,
        })
    }
}

fn find(names: &BusPins, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    let mut signals = vec![find_signal(&names.clock, channels)?];
    for name in &names.data {
        signals.extend(find_signals(name, channels)?);
    }
    Ok(signals)
}

fn clock_rate(times_s: &[f64]) -> Option<f64> {
    let mut periods_s: Vec<f64> = times_s.windows(2).map(|pair| pair[1] - pair[0]).collect();
    periods_s.sort_by(f64::total_cmp);
    let median = *periods_s.get(periods_s.len() / 2)?;
    periods_s.retain(|&period| period < GAP_FACTOR * median);
    let rate = periods_s.len() as f64 / periods_s.iter().sum::<f64>();
    rate.is_finite().then_some(rate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gap_in_the_clock_is_left_out_of_its_rate() {
        assert_eq!(clock_rate(&[0.0, 0.5, 1.0, 9.0, 9.5]), Some(2.0));
    }

    #[test]
    fn the_rising_edges_half_is_the_low_one_whichever_comes_first() {
        for (on_rising_edge, expected) in [(true, 0x21), (false, 0x12)] {
            let mut strobe = Strobe {
                on_rising_edge,
                half_bits: Some(4),
                first_half: None,
            };
            let reading = |value| Word {
                time_s: value as f64,
                value,
                index: 0,
            };
            assert!(strobe.take(on_rising_edge, reading(1)).is_none());
            let word = strobe.take(!on_rising_edge, reading(2)).unwrap();
            assert_eq!((word.value, word.time_s), (expected, 1.0));
        }
    }
}
