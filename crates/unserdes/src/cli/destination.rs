//! From `-o`, `--to` and the output's rates to a sink.

use std::path::PathBuf;

use unserdes_capture::{
    Field, FileError, Format, LineWriter, Output, TimeAxis, WordLayout, WordWriter,
};
use unserdes_link::{Encoder, Family, Link};
use unserdes_simd::Simd;

use super::args::Destination;
use super::files;
use crate::error::{Error, Result};
use crate::request::{Rates, usual_layout};
use crate::sink::{LineSink, PictureSink, Repacker, Sink};

/// The bit rate of a line that must have one, where neither the user nor the link gives any.
const USUAL_BIT_RATE: f64 = 1e9;

impl Destination {
    pub fn format(&self) -> Option<Format> {
        self.to.or_else(|| Format::of_path(&self.output))
    }

    pub fn word_sink(
        &self,
        link: &Link,
        stored_bytes: Option<u8>,
        inputs: &[PathBuf],
    ) -> Result<Sink> {
        if let Some(format @ (Format::Png | Format::Rgb24)) = self.format() {
            let no_map = || {
                Error::Options(format!(
                    "{} has no [video] map; use a link that has, such as vesa-24, or add one to its file",
                    link.name
                ))
            };
            link.video.as_ref().ok_or_else(no_map)?;
            files::refuse_input(&self.output, inputs)?;
            return Ok(Sink::Pictures(PictureSink::new(
                &self.output,
                format == Format::Png,
            )?));
        }
        let output = files::create(&self.output, inputs)?;
        let format = self.format().unwrap_or(if output.is_terminal() {
            Format::Hex
        } else {
            Format::Words
        });
        let fields: Vec<Field> = link
            .fields
            .iter()
            .cloned()
            .map(|(name, bits)| Field { name, bits })
            .collect();
        Ok(Sink::Words(WordWriter::new(
            output,
            format,
            WordLayout::new(link.word_bits(), stored_bytes),
            &link.name,
            &fields,
        )?))
    }

    pub fn line_output(&self, format: Format, inputs: &[PathBuf]) -> Result<Output> {
        let output = files::create(&self.output, inputs)?;
        if output.is_terminal() && ![Format::Hex, Format::Vcd, Format::Csv].contains(&format) {
            return Err(FileError::new(
                output.name(),
                "this is the terminal, and a line is binary; use -o FILE or a pipe",
            )
            .into());
        }
        Ok(output)
    }

    pub fn line_sink(
        &self,
        link: &Link,
        refit: Repacker,
        rates: Rates,
        simd: Simd,
        threads: usize,
        inputs: &[PathBuf],
    ) -> Result<LineSink> {
        if let Family::Parallel(_) = link.family {
            return Err(Error::Options(
                "a parallel bus is not encoded; `decode -o words.vcd` writes words as a clocked bus"
                    .to_owned(),
            ));
        }
        let format = self.format().unwrap_or(Format::Raw(usual_layout(link)));
        let output = self.line_output(format, inputs)?;
        let writer = LineWriter::new(
            simd,
            output,
            format,
            &link.channel_names(),
            rates.samples_per_bit.unwrap_or(1.0),
            line_axis(link, rates),
        )?;
        Ok(LineSink::new(
            refit,
            Encoder::new(simd, link),
            writer,
            threads,
        ))
    }
}

/// With no rate given, the link runs at the top of its range.
pub(super) fn usual_bit_rate(link: &Link) -> f64 {
    link.word_clock_hz.as_ref().map_or(USUAL_BIT_RATE, |range| {
        range.end() * f64::from(link.frame_bits())
    })
}

fn line_axis(link: &Link, rates: Rates) -> TimeAxis {
    TimeAxis {
        rate: rates.sample_rate.or(Some(
            rates.bit_rate.unwrap_or(usual_bit_rate(link)) * rates.samples_per_bit.unwrap_or(1.0),
        )),
        start_s: 0.0,
    }
}
