//! Words and samples as CSV.

use std::io::Write;
use std::ops::ControlFlow;

use unserdes_simd::{Buffer, XorMap};

use super::annotated::{Stretch, Word, WordFormat};
use super::digits::{HighDigits, PEN_ROOM, Pen};
use super::track::{SampleFormat, Track};
use super::{Field, push_decimal};
use crate::pool::{Pool, PooledBuffer};
use crate::{Column, FileError, Output, TimeAxis, map_in_order};

/// Rows that a thread makes at a time. Fewer are made by the caller.
const JOB_ROWS: usize = 1 << 14;

/// A user's text as a cell that a spreadsheet takes for text, and not for a formula.
fn cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        "'"
    } else {
        ""
    };
    let text = text.replace(['\n', '\r'], " ");
    if text.contains([',', '"', ';']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

pub(super) fn push_seconds(text: &mut Vec<u8>, seconds: f64) {
    let mut room = [0; PEN_ROOM];
    let mut pen = Pen::new(&mut room);
    pen.seconds(seconds);
    let length = pen.written();
    text.extend(&room[..length]);
}

/// How a word becomes a row.
struct RowForm {
    digits: u32,
    fields: Vec<XorMap>,
}

impl RowForm {
    /// The most that so many rows take or write over, apart from their flags.
    fn room(&self, rows: usize) -> usize {
        /// A time with its sign, or a shorter number, and its comma.
        const CELL_BYTES: usize = 40;
        rows * CELL_BYTES * (3 + self.fields.len()) + PEN_ROOM
    }

    /// Writes what comes before the flags, and says how long that is.
    #[inline(always)]
    fn write_start(
        &self,
        room: &mut [u8],
        time_s: Option<f64>,
        sample: u64,
        value: u64,
        high: &mut HighDigits,
    ) -> usize {
        let mut pen = Pen::new(room);
        if let Some(time) = time_s {
            pen.seconds(time);
        }
        pen.text(b",");
        pen.decimal_near(sample, high);
        pen.text(b",0x");
        pen.hex(value, self.digits);
        pen.text(b",");
        pen.written()
    }

    /// The same for what comes after them.
    #[inline(always)]
    fn write_end(&self, room: &mut [u8], value: u64) -> usize {
        let mut length = 0;
        for field in &self.fields {
            let mut pen = Pen::new(&mut room[length..]);
            pen.text(b",");
            pen.decimal(field.apply(value));
            length += pen.written();
        }
        room[length] = b'\n';
        length + 1
    }

    /// Appends the rows of words that have no flags.
    fn append(&self, words: Stretch, text: &mut Buffer) {
        /// Rows that are given room at a time, since they use little of it.
        const STEP: usize = 256;
        let mut high = HighDigits::default();
        let mut values = [0; STEP];
        for first in (0..words.len()).step_by(STEP) {
            let words = words.part(first..words.len().min(first + STEP));
            words.values.widen(&mut values);
            let before = text.len();
            let room = text.grow(self.room(words.len()));
            let mut length = 0;
            let rows = words.starts.iter().zip(&values);
            // The plainest rows have a loop of their own, which keeps all it needs in registers.
            if words.axis.rate.is_none() && self.fields.is_empty() {
                for (&sample, &value) in rows {
                    length += self.write_start(&mut room[length..], None, sample, value, &mut high);
                    room[length] = b'\n';
                    length += 1;
                }
            } else {
                let mut times_s = [None; STEP];
                for (time_s, &sample) in times_s.iter_mut().zip(words.starts) {
                    *time_s = words.time_s(sample);
                }
                for ((&sample, &value), &time_s) in rows.zip(&times_s) {
                    length +=
                        self.write_start(&mut room[length..], time_s, sample, value, &mut high);
                    length += self.write_end(&mut room[length..], value);
                }
            }
            text.truncate(before + length);
        }
    }
}

pub(super) struct CsvWords {
    output: Output,
    form: RowForm,
    threads: usize,
    pool: Pool,
    text: Buffer,
}

impl CsvWords {
    pub fn new(output: Output, bits: u32, fields: &[Field], threads: usize) -> CsvWords {
        let names: String = fields
            .iter()
            .map(|field| format!(",{}", cell(&field.name)))
            .collect();
        let mut text = Buffer::default();
        text.extend(format!("time,sample,value,flags{names}\n").as_bytes());
        CsvWords {
            output,
            form: RowForm {
                digits: bits.div_ceil(4),
                fields: fields.iter().map(Field::map).collect(),
            },
            threads,
            pool: Pool::default(),
            text,
        }
    }

    fn flush_if_full(&mut self) -> Result<(), FileError> {
        if self.text.len() >= Output::WRITE_BYTES {
            self.flush()?;
        }
        Ok(())
    }
}

impl WordFormat for CsvWords {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        let flags = word.flags();
        let before = self.text.len();
        let room = self.text.grow(self.form.room(1) + flags.len());
        let high = &mut HighDigits::default();
        let mut length = self
            .form
            .write_start(room, word.time_s, word.sample, word.value, high);
        room[length..][..flags.len()].copy_from_slice(flags.as_bytes());
        length += flags.len();
        length += self.form.write_end(&mut room[length..], word.value);
        self.text.truncate(before + length);
        self.flush_if_full()
    }

    fn unmarked(&mut self, words: Stretch) -> Result<(), FileError> {
        if words.len() <= JOB_ROWS {
            self.form.append(words, &mut self.text);
            return self.flush_if_full();
        }
        self.flush()?;
        let firsts = (0..words.len()).step_by(JOB_ROWS);
        let jobs = firsts.map(|first| words.part(first..words.len().min(first + JOB_ROWS)));
        let make_rows = |words| {
            let mut rows = PooledBuffer::take_from(&self.pool);
            self.form.append(words, &mut rows.buffer);
            rows
        };
        let write = |rows: PooledBuffer| match self.output.put(&rows.buffer) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(error),
        };
        let failure = map_in_order(self.threads, jobs, make_rows, write).break_value();
        failure.map_or(Ok(()), Err)
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put(&self.text)?;
        self.text.clear();
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        self.flush()?;
        self.output.finish()
    }
}

pub(super) struct CsvSamples {
    output: Output,
    rate: Option<f64>,
    count: u64,
    text: Vec<u8>,
}

impl CsvSamples {
    pub fn new(output: Output, tracks: &[Track], axis: TimeAxis) -> CsvSamples {
        let first = axis.rate.map_or("Sample".to_owned(), |rate| {
            format!("# Sample rate: {rate} Hz\nTime [s]")
        });
        let names: String = tracks
            .iter()
            .map(|track| format!(",{}", cell(&track.name)))
            .collect();
        CsvSamples {
            output,
            rate: axis.rate,
            count: 0,
            text: format!("{first}{names}\n").into_bytes(),
        }
    }
}

impl SampleFormat for CsvSamples {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        for at in 0..columns[0].count() {
            match self.rate {
                Some(rate) => push_seconds(&mut self.text, self.count as f64 / rate),
                None => push_decimal(&mut self.text, self.count),
            }
            for column in columns {
                match column {
                    Column::Logic(plane) => {
                        self.text.extend([b',', b'0' + u8::from(plane.bit(at))])
                    }
                    Column::Analog(volts) => {
                        write!(self.text, ",{:.5}", volts[at as usize]).unwrap_or(())
                    }
                }
            }
            self.text.push(b'\n');
            self.count += 1;
            self.output.put_if_full(&mut self.text)?;
        }
        self.output.put_all(&mut self.text)
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        self.output.put_all(&mut self.text)?;
        self.output.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seconds_have_no_trailing_zeros() {
        for (seconds, expected) in [(0.0, "0.0"), (-2.5e-9, "-0.0000000025"), (10.0, "10.0")] {
            let mut text = Vec::new();
            push_seconds(&mut text, seconds);
            assert_eq!(text, expected.as_bytes());
        }
    }

    #[test]
    fn a_name_is_never_a_formula() {
        assert_eq!(cell("=a"), "'=a");
        assert_eq!(cell("-a,\"b\""), "\"'-a,\"\"b\"\"\"");
    }
}
