//! Evenly spaced samples, written where they change.

use unserdes_simd::low_bits;

use super::syntax::{BIT, Kind, Trace, Variable, header, push_time};
use crate::write::track::{SampleFormat, Track};
use crate::{Column, FileError, Output, TimeAxis};

/// Begins the comment that lets our reader undo the rounding of times.
pub(crate) const RATE_NOTE: &str = "unserdes samples at ";
/// With no known rate, a sample is a nanosecond.
const NOMINAL_RATE: f64 = 1e9;
/// Where samples cannot be whole ticks, this many to a sample keep the rounding under 1%.
const FINE_TICKS: f64 = 100.0;
const PICO: i32 = 12;
const FEMTO: i32 = 15;

pub(crate) struct VcdSamples {
    output: Output,
    ticks_a_sample: f64,
    count: u64,
    traces: Vec<Trace>,
    text: Vec<u8>,
}

/// Ticks in a sample, where a tick is 10^-`power` seconds.
fn ticks_a_sample(rate: f64, power: i32) -> f64 {
    10f64.powi(power) / rate
}

/// The power of the coarsest tick in which samples are whole, or else finely divided.
fn tick_power(rate: f64) -> i32 {
    const FLOAT_ERROR: f64 = 1e-9;
    let is_whole = |&power: &i32| {
        let ticks = ticks_a_sample(rate, power);
        ticks >= 1.0 - FLOAT_ERROR && (ticks - ticks.round()).abs() < FLOAT_ERROR
    };
    let is_fine = |&power: &i32| ticks_a_sample(rate, power) >= FINE_TICKS;
    (0..=PICO)
        .find(is_whole)
        .or_else(|| (0..=FEMTO).step_by(3).find(is_fine))
        .unwrap_or(FEMTO)
}

/// 10^-`power` seconds, such as `100 ps`.
fn timescale(power: i32) -> String {
    const UNITS: [&str; 6] = ["s", "ms", "us", "ns", "ps", "fs"];
    let unit = (power as u32).div_ceil(3);
    let count = 10u32.pow(3 * unit - power as u32);
    format!("{count} {}", UNITS[unit as usize])
}

impl VcdSamples {
    pub fn new(output: Output, tracks: &[Track], axis: TimeAxis) -> VcdSamples {
        let rate = axis.rate.unwrap_or(NOMINAL_RATE);
        let power = tick_power(rate);
        let comment = match axis.rate {
            Some(rate) => format!("{RATE_NOTE}{rate} Hz"),
            None => format!("{RATE_NOTE}no known rate"),
        };
        let variables = tracks.iter().map(|track| {
            let kind = if track.analog { Kind::Real } else { BIT };
            Variable::new(&track.name, kind)
        });
        VcdSamples {
            output,
            ticks_a_sample: ticks_a_sample(rate, power),
            count: 0,
            traces: (0..tracks.len()).map(Trace::new).collect(),
            text: header(&comment, &timescale(power), variables),
        }
    }

    fn push_time(&mut self, sample: u64) {
        let tick = (sample as f64 * self.ticks_a_sample).round() as u64;
        push_time(&mut self.text, tick);
    }

    /// Writes sample `at` of the columns, unless it is the same as the last.
    #[inline]
    fn push_sample(&mut self, columns: &[Column], at: u64) {
        let value = |column: &Column| match column {
            Column::Logic(plane) => u64::from(plane.bit(at)),
            Column::Analog(volts) => volts[at as usize].to_bits().into(),
        };
        let mut pairs = columns.iter().zip(&self.traces);
        if pairs.all(|(column, trace)| trace.holds(value(column))) {
            return;
        }
        self.push_time(self.count + at);
        for (index, column) in columns.iter().enumerate() {
            let kind = match column {
                Column::Logic(_) => BIT,
                Column::Analog(_) => Kind::Real,
            };
            self.traces[index].set(&mut self.text, kind, value(column));
        }
    }
}

impl SampleFormat for VcdSamples {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        let count = columns[0].count();
        for first in (0..count).step_by(64) {
            // Of each 64 samples, only the first and those at an edge can be changes.
            let edges = |column: &Column| match column {
                Column::Logic(plane) => plane.window(first) ^ plane.window(first) << 1,
                Column::Analog(_) => u64::MAX,
            };
            let mut candidates = columns.iter().fold(1, |any, column| any | edges(column))
                & low_bits((count - first).min(64) as u32);
            while candidates != 0 {
                self.push_sample(columns, first + u64::from(candidates.trailing_zeros()));
                candidates &= candidates - 1;
            }
            self.output.put_if_full(&mut self.text)?;
        }
        self.count += count;
        self.output.put_all(&mut self.text)
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        self.push_time(self.count);
        self.output.put_all(&mut self.text)?;
        self.output.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timescale_is_the_coarsest_that_keeps_samples_even() {
        assert_eq!(timescale(tick_power(1e9)), "1 ns");
        assert_eq!(timescale(tick_power(2.5e6)), "100 ns");
        assert_eq!(timescale(tick_power(3e8)), "1 ps");
    }
}
