//! Rows of several values as CSV, with a column for each.

use std::io::Write;

use super::annotated::{Word, WordFormat};
use super::csv::push_seconds;
use crate::{FileError, Output};

pub(super) struct CsvRows {
    output: Output,
    text: Vec<u8>,
}

impl CsvRows {
    pub fn new(output: Output, columns: usize) -> CsvRows {
        let names: String = (0..columns)
            .map(|column| format!(",value{column}"))
            .collect();
        CsvRows {
            output,
            text: format!("time,sample,flags{names}\n").into_bytes(),
        }
    }
}

impl WordFormat for CsvRows {
    fn word(&mut self, word: Word) -> Result<(), FileError> {
        if let Some(time) = word.time_s {
            push_seconds(&mut self.text, time);
        }
        write!(self.text, ",{},{}", word.sample, word.flags()).unwrap_or(());
        for &value in [word.value].iter().chain(&word.later_values) {
            self.text.push(b',');
            super::push_decimal(&mut self.text, value);
        }
        self.text.push(b'\n');
        self.output.put_if_full(&mut self.text)
    }

    fn flush(&mut self) -> Result<(), FileError> {
        self.output.put_all(&mut self.text)
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        self.flush()?;
        self.output.finish()
    }
}
