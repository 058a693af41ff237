//! Words and samples as CSV.

use std::io::Write;

use super::annotated::{Word, WordFormat};
use super::track::{SampleFormat, Track};
use super::{Field, push_decimal, push_hex};
use crate::{Column, FileError, Output, TimeAxis};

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

/// Seconds to the femtosecond, without trailing zeros.
fn push_seconds(text: &mut Vec<u8>, seconds: f64) {
    const SECOND: u64 = 10u64.pow(15);
    let femtoseconds = (seconds.abs().fract() * SECOND as f64).round() as u64;
    if seconds < 0.0 {
        text.push(b'-');
    }
    push_decimal(text, seconds.abs() as u64 + femtoseconds / SECOND);
    // A leading 1 keeps the fraction's leading zeros, and then becomes the point.
    let point = text.len();
    push_decimal(text, SECOND + femtoseconds % SECOND);
    text[point] = b'.';
    let last_nonzero = text.iter().rposition(|&digit| digit != b'0').unwrap_or(0);
    text.truncate(last_nonzero.max(point + 1) + 1);
}

pub(super) struct CsvWords {
    output: Output,
    digits: u32,
    fields: Vec<Field>,
    text: Vec<u8>,
}

impl CsvWords {
    pub fn new(output: Output, bits: u32, fields: &[Field]) -> CsvWords {
        let names: String = fields
            .iter()
            .map(|field| format!(",{}", cell(&field.name)))
            .collect();
        CsvWords {
            output,
            digits: bits.div_ceil(4),
            fields: fields.to_vec(),
            text: format!("time,sample,value,flags{names}\n").into_bytes(),
        }
    }
}

impl WordFormat for CsvWords {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        let text = &mut self.text;
        if let Some(time) = word.time_s {
            push_seconds(text, time);
        }
        text.push(b',');
        push_decimal(text, word.sample);
        text.extend(b",0x");
        push_hex(text, word.value, self.digits);
        text.push(b',');
        if word.is_marked() {
            let mut flags: Vec<&str> = word
                .faults
                .iter()
                .map(|fault| fault.kind)
                .chain(word.suspect.then_some("suspect"))
                .collect();
            flags.dedup();
            text.extend(flags.join(" ").bytes());
        }
        for field in &self.fields {
            text.push(b',');
            push_decimal(text, field.of(word.value));
        }
        text.push(b'\n');
        self.output.put_if_full(text)
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put_all(&mut self.text)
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
