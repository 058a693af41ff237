//! From `-o`, `--to` and the output's rates to a sink.

use unserdes_capture::{
    Field, FileError, Format, Layout, LineWriter, Output, TimeAxis, WordLayout, WordWriter,
};
use unserdes_clock::Rates;
use unserdes_link::{Clocking, Encoder, Link};
use unserdes_simd::Simd;

use super::args::Destination;
use super::claims::Claims;
use super::failure::{Failure, Result};
use super::sink::{LineSink, PictureSink, Repacker, Sink};

/// The bit rate of a line that must have one, where neither the user nor the link gives any.
const USUAL_BIT_RATE: f64 = 1e9;

/// A line to be written.
pub(super) struct LineOrder<'a> {
    pub link: &'a Link,
    pub repacker: Repacker,
    pub rates: Rates,
    pub simd: Simd,
    pub threads: usize,
}

impl Destination {
    /// For words, or for the pictures in them.
    pub(super) fn word_sink(
        &self,
        link: &Link,
        stored_bytes: Option<u8>,
        threads: usize,
        claims: &Claims,
    ) -> Result<Sink> {
        if let Some(format @ (Format::Png | Format::Rgb24)) = self.format() {
            if link.video.is_none() {
                return Err(Failure::usage(format!(
                    "{} has no [video] map; use a link that has, such as vesa-24, or add one to \
                     its file",
                    link.name
                )));
            }
            if stored_bytes.is_some() {
                return Err(Failure::usage(
                    "pictures are not stored as words; leave out --word-bytes",
                ));
            }
            return Ok(Sink::Pictures(PictureSink::new(
                &self.output,
                format == Format::Png,
                claims,
            )?));
        }
        let field = |field: &unserdes_link::Field| Field {
            name: field.name.clone(),
            bits: field.bits.clone(),
        };
        let fields: Vec<Field> = link.fields.iter().map(field).collect();
        let output = claims.create("-o", &self.output)?;
        let format = self.word_format(&output);
        let layout = word_layout(link, stored_bytes);
        Ok(Sink::Words(WordWriter::new(
            output, format, layout, &link.name, &fields, threads,
        )?))
    }

    pub(super) fn word_format(&self, output: &Output) -> Format {
        let usual = if output.is_terminal() {
            Format::Hex
        } else {
            Format::Words
        };
        self.format().unwrap_or(usual)
    }

    pub(super) fn line_output(&self, format: Format, claims: &Claims) -> Result<Output> {
        let output = claims.create("-o", &self.output)?;
        if output.is_terminal() && ![Format::Hex, Format::Vcd, Format::Csv].contains(&format) {
            let problem = "this is the terminal, and a line is binary; use -o FILE or a pipe";
            return Err(FileError::new(output.name(), problem).into());
        }
        Ok(output)
    }

    pub(super) fn line_sink(&self, order: LineOrder, claims: &Claims) -> Result<LineSink> {
        let LineOrder {
            link,
            repacker,
            rates,
            simd,
            threads,
        } = order;
        if link.is_bus() {
            return Err(Failure::usage(
                "a parallel bus is not encoded; `decode -o words.vcd` writes words as a clocked \
                 bus",
            ));
        }
        let format = self
            .format()
            .unwrap_or(Format::Raw(Layout::of_line(link.channels())));
        let output = self.line_output(format, claims)?;
        let samples_per_bit = rates.samples_per_bit.unwrap_or(1.0);
        let bit_rate = rates.bit_rate.unwrap_or(usual_bit_rate(link));
        let rate = rates.sample_rate.unwrap_or(bit_rate * samples_per_bit);
        let axis = TimeAxis {
            rate: Some(rate),
            start_s: 0.0,
        };
        let names = link.channel_names();
        let mut writer = LineWriter::new(simd, output, format, &names, samples_per_bit, axis)?;
        if link.clocking == Clocking::BitClock {
            writer.centre_clock(link.data_lanes());
        }
        Ok(LineSink::new(
            repacker,
            Encoder::new(simd, link),
            writer,
            threads,
        ))
    }
}

pub(super) fn word_layout(link: &Link, stored_bytes: Option<u8>) -> WordLayout {
    WordLayout {
        columns: link.columns(),
        ..WordLayout::new(link.word_bits(), stored_bytes)
    }
}

/// With no rate given, the link runs at the top of its range.
pub(super) fn usual_bit_rate(link: &Link) -> f64 {
    match &link.word_clock_hz {
        Some(range) => range.end() * f64::from(link.frame_bits()),
        None => USUAL_BIT_RATE,
    }
}
