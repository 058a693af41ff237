//! Words and samples as VCD.

use std::io::Write;

use super::annotated::{Word, WordFormat};
use super::samples::{SampleFormat, Track};
use super::{Field, push_decimal};
use crate::{Column, FileError, Output, TimeAxis};

/// Begins the comment that lets our reader undo the rounding of times.
pub(crate) const RATE_NOTE: &str = "unserdes samples at ";

fn id(index: usize) -> String {
    // `#` and `$` are allowed, but trip simple readers.
    let digit = |value: usize| char::from(b'%' + (value % 90) as u8);
    [digit(index)]
        .into_iter()
        .chain((index >= 90).then(|| digit(index / 90)))
        .collect()
}

/// `variables` are each a name, and a width or `None` for a real.
fn header(
    comment: &str,
    timescale: &str,
    variables: impl Iterator<Item = (String, Option<usize>)>,
) -> Vec<u8> {
    let mut text = format!(
        "$version unserdes $end\n$comment {comment} $end\n$timescale {timescale} $end\n$scope module link $end\n"
    );
    for (index, (name, width)) in variables.enumerate() {
        let name = name.replace(
            |symbol: char| !symbol.is_ascii_graphic() || symbol == '$',
            "_",
        );
        text += &match width {
            None => format!("$var real 64 {} {name} $end\n", id(index)),
            Some(1) => format!("$var wire 1 {} {name} $end\n", id(index)),
            Some(width) => format!(
                "$var wire {width} {} {name} [{}:0] $end\n",
                id(index),
                width - 1
            ),
        };
    }
    (text + "$upscope $end\n$enddefinitions $end\n").into_bytes()
}

fn push_time(text: &mut Vec<u8>, tick: u64) {
    text.push(b'#');
    push_decimal(text, tick);
    text.push(b'\n');
}

/// Each variable's identifier and last value, so that only changes are written.
struct Values(Vec<(String, Option<u64>)>);

impl Values {
    fn new(count: usize) -> Values {
        Values((0..count).map(|index| (id(index), None)).collect())
    }

    fn set(&mut self, text: &mut Vec<u8>, index: usize, width: Option<usize>, value: u64) {
        let (id, last) = &mut self.0[index];
        if last.replace(value) != Some(value) {
            match width {
                Some(1) => text.push(b'0' + value as u8),
                Some(_) => write!(text, "b{value:b} ").unwrap_or(()),
                None => write!(text, "r{} ", f32::from_bits(value as u32)).unwrap_or(()),
            }
            text.extend(id.bytes());
            text.push(b'\n');
        }
    }
}

/// A bus with a clock that rises in the middle of each word, and a wire that is high for faulty or suspect words.
pub(super) struct VcdWords {
    output: Output,
    /// The word itself, and then its fields.
    fields: Vec<Field>,
    values: Values,
    text: Vec<u8>,
    /// The time of tick 0, the tick of the last word, and the shortest time between words.
    origin: Option<f64>,
    last: Option<u64>,
    period: u64,
}

impl VcdWords {
    pub fn new(output: Output, bits: u32, fields: &[Field]) -> VcdWords {
        let fields: Vec<Field> = [Field {
            name: "word".to_owned(),
            bits: (0..bits).collect(),
        }]
        .into_iter()
        .chain(fields.iter().cloned())
        .collect();
        let wires = ["clock", "fault"].map(|name| (name.to_owned(), Some(1)));
        let variables = wires.into_iter().chain(
            fields
                .iter()
                .map(|field| (field.name.clone(), Some(field.bits.len()))),
        );
        let text = header(
            "decoded words; with no time base, a sample is 1 ns",
            "1 ps",
            variables,
        );
        VcdWords {
            output,
            values: Values::new(2 + fields.len()),
            fields,
            text,
            origin: None,
            last: None,
            period: u64::MAX,
        }
    }

    fn rise(&mut self, last: u64) {
        push_time(&mut self.text, last + self.period / 2);
        self.values.set(&mut self.text, 0, Some(1), 1);
    }
}

impl WordFormat for VcdWords {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        // VCD has no time before zero.
        let time = word.time_s.unwrap_or(word.sample as f64 * 1e-9);
        let mut tick = ((time - *self.origin.get_or_insert(time.min(0.0))) * 1e12)
            .round()
            .min(9e18) as u64;
        if let Some(last) = self.last {
            tick = tick.max(last + 2);
            self.period = (tick - last).min(self.period.saturating_mul(2));
            self.rise(last);
        }
        self.last = Some(tick);
        push_time(&mut self.text, tick);
        self.values.set(&mut self.text, 0, Some(1), 0);
        self.values.set(
            &mut self.text,
            1,
            Some(1),
            (word.suspect || !word.faults.is_empty()).into(),
        );
        for (index, field) in self.fields.iter().enumerate() {
            let value = if index == 0 {
                word.value
            } else {
                field.of(word.value)
            };
            self.values
                .set(&mut self.text, 2 + index, Some(field.bits.len()), value);
        }
        self.output.put_if_full(&mut self.text)
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put_all(&mut self.text)
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        if let Some(last) = self.last {
            self.period = if self.period == u64::MAX {
                2
            } else {
                self.period
            };
            self.rise(last);
            push_time(&mut self.text, last + self.period);
        }
        self.flush()?;
        self.output.finish()
    }
}

pub(super) struct VcdSamples {
    output: Output,
    ticks_a_sample: f64,
    count: u64,
    values: Values,
    text: Vec<u8>,
}

impl VcdSamples {
    pub fn new(output: Output, tracks: &[Track], axis: TimeAxis) -> VcdSamples {
        const SCALES: [&str; 6] = ["s", "ms", "us", "ns", "ps", "fs"];
        // The coarsest timescale in which samples are whole ticks, or else at least a hundred of them.
        let ticks = |power: i32| 10f64.powi(power) / axis.rate.unwrap_or(1e9);
        let whole = (0..=12).find(|&power| {
            ticks(power) >= 1.0 - 1e-9 && (ticks(power) - ticks(power).round()).abs() < 1e-9
        });
        let power = whole
            .or((0..=15).step_by(3).find(|&power| ticks(power) >= 100.0))
            .unwrap_or(15);
        let timescale = format!(
            "{} {}",
            10u32.pow((3 - power as u32 % 3) % 3),
            SCALES[(power as usize).div_ceil(3)]
        );
        let comment = axis
            .rate
            .map_or(format!("{RATE_NOTE}no known rate"), |rate| {
                format!("{RATE_NOTE}{rate} Hz")
            });
        let text = header(
            &comment,
            &timescale,
            tracks
                .iter()
                .map(|track| (track.name.clone(), (!track.analog).then_some(1))),
        );
        VcdSamples {
            output,
            ticks_a_sample: ticks(power),
            count: 0,
            values: Values::new(tracks.len()),
            text,
        }
    }

    fn push_time(&mut self, sample: u64) {
        push_time(
            &mut self.text,
            (sample as f64 * self.ticks_a_sample).round() as u64,
        );
    }
}

impl SampleFormat for VcdSamples {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        let count = columns[0].count();
        let value = |column: &Column, at: u64| match column {
            Column::Logic(plane) => (Some(1), u64::from(plane.bit(at))),
            Column::Analog(volts) => (None, volts[at as usize].to_bits().into()),
        };
        for first in (0..count).step_by(64) {
            let moves = |column: &Column| {
                if let Column::Logic(plane) = column {
                    plane.window(first) ^ plane.window(first) << 1
                } else {
                    u64::MAX
                }
            };
            let mut candidates = columns.iter().fold(1, |any, column| any | moves(column))
                & unserdes_simd::low_bits((count - first).min(64) as u32);
            while candidates != 0 {
                let at = first + u64::from(candidates.trailing_zeros());
                candidates &= candidates - 1;
                if columns
                    .iter()
                    .zip(&self.values.0)
                    .any(|(column, last)| last.1 != Some(value(column, at).1))
                {
                    self.push_time(self.count + at);
                    for (index, (width, value)) in
                        columns.iter().map(|column| value(column, at)).enumerate()
                    {
                        self.values.set(&mut self.text, index, width, value);
                    }
                }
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

/// Wires that change at any picosecond, and may be undriven.
pub struct VcdChanges {
    output: Output,
    now: Option<u64>,
    text: Vec<u8>,
}

impl VcdChanges {
    /// A wire for each name.
    pub fn new(output: Output, names: impl Iterator<Item = String>) -> VcdChanges {
        VcdChanges {
            output,
            now: None,
            text: header("simulated", "1 ps", names.map(|name| (name, Some(1)))),
        }
    }

    /// Changes must come in order of time. `None` is undriven.
    pub fn put(
        &mut self,
        picosecond: u64,
        wire: usize,
        level: Option<bool>,
    ) -> Result<(), FileError> {
        if self.now.replace(picosecond) != Some(picosecond) {
            push_time(&mut self.text, picosecond);
        }
        self.text
            .push(level.map_or(b'z', |level| b'0' + u8::from(level)));
        self.text.extend(id(wire).bytes().chain([b'\n']));
        self.output.put_if_full(&mut self.text)
    }

    /// Completes the output, which lasts until `picosecond`.
    pub fn finish(mut self, picosecond: u64) -> Result<(), FileError> {
        if self.now < Some(picosecond) {
            push_time(&mut self.text, picosecond);
        }
        self.output.put_all(&mut self.text)?;
        self.output.finish()
    }
}
