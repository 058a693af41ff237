//! Samples as sigrok `.sr`, version 2.

use std::io::Write;

use unserdes_simd::{Buffer, Simd};
use zip::write::{SimpleFileOptions, StreamWriter, ZipWriter};

use super::samples::{SampleFormat, Track, pack_logic};
use crate::{Column, FileError, Output, TimeAxis};

/// Samples in a member, as libsigrok writes about.
const CHUNK_SAMPLES: u64 = 1 << 21;

pub(super) struct Sigrok {
    simd: Simd,
    name: String,
    zip: ZipWriter<StreamWriter<Output>>,
    /// Each stream's stem and the bytes not yet written, the logic first if there is any.
    streams: Vec<(String, Buffer)>,
    unit: usize,
    held: u64,
    chunks: u64,
}

impl Sigrok {
    pub fn new(
        simd: Simd,
        output: Output,
        tracks: &[Track],
        axis: TimeAxis,
    ) -> Result<Sigrok, FileError> {
        let (analog, logic): (Vec<&Track>, Vec<&Track>) =
            tracks.iter().partition(|track| track.analog);
        let unit = logic.len().div_ceil(8);
        let mut lines = vec!["[global]\nsigrok version=0.5.2\n\n[device 1]".to_owned()];
        lines.extend((unit > 0).then(|| {
            format!(
                "capturefile=logic-1\ntotal probes={}\nunitsize={unit}",
                logic.len()
            )
        }));
        lines.extend(
            axis.rate
                .map(|rate| format!("samplerate={} Hz", rate.round())),
        );
        lines.push(format!("total analog={}", analog.len()));
        for (number, track) in (1..).zip(logic.iter().chain(&analog)) {
            let name = track
                .name
                .replace('\\', "\\\\")
                .replace(char::is_control, " ");
            lines.push(format!(
                "{}{number}={name}",
                if track.analog { "analog" } else { "probe" }
            ));
        }
        let analog_stems =
            (1..=analog.len()).map(|number| format!("analog-1-{}", logic.len() + number));
        let streams = (unit > 0)
            .then(|| "logic-1".to_owned())
            .into_iter()
            .chain(analog_stems)
            .map(|stem| (stem, Buffer::default()))
            .collect();
        let mut sigrok = Sigrok {
            simd,
            name: output.name().to_owned(),
            zip: ZipWriter::new_stream(output),
            streams,
            unit,
            held: 0,
            chunks: 0,
        };
        sigrok.member("version", b"2")?;
        sigrok.member("metadata", (lines.join("\n") + "\n").as_bytes())?;
        Ok(sigrok)
    }

    fn member(&mut self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        let options = SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Deflated)
            .compression_level(Some(2));
        let started = self
            .zip
            .start_file(name, options)
            .map_err(std::io::Error::from);
        started
            .and_then(|()| self.zip.write_all(bytes))
            .map_err(|error| FileError::io(&self.name, "write", &error))
    }

    fn write_chunk(&mut self) -> Result<(), FileError> {
        (self.held, self.chunks) = (0, self.chunks + 1);
        let mut streams = std::mem::take(&mut self.streams);
        for (stem, bytes) in &mut streams {
            self.member(&format!("{stem}-{}", self.chunks), bytes)?;
            bytes.clear();
        }
        self.streams = streams;
        Ok(())
    }
}

impl SampleFormat for Sigrok {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        let mut streams = self.streams.iter_mut().map(|(_, bytes)| bytes);
        streams
            .by_ref()
            .take(self.unit.min(1))
            .for_each(|bytes| pack_logic(self.simd, columns, self.unit, bytes));
        let analog = columns.iter().filter_map(|column| {
            if let Column::Analog(volts) = column {
                Some(volts)
            } else {
                None
            }
        });
        streams
            .zip(analog)
            .for_each(|(bytes, volts)| bytes.extend(bytemuck::cast_slice(volts)));
        self.held += columns[0].count();
        if self.held >= CHUNK_SAMPLES {
            self.write_chunk()
        } else {
            Ok(())
        }
    }

    fn finish(mut self: Box<Self>) -> Result<(), FileError> {
        if self.held > 0 || self.chunks == 0 {
            self.write_chunk()?;
        }
        self.zip
            .finish()
            .map_err(|error| FileError::io(&self.name, "write", &error.into()))?
            .into_inner()
            .finish()
    }
}
