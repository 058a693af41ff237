//! Samples as sigrok `.sr`, version 2: a zip file with the settings in `metadata`, and the samples
//! in numbered members. The logic channels share one stream, and each analog one has its own.

use std::io::Write;

use unserdes_simd::{Buffer, Simd};
use zip::write::{SimpleFileOptions, StreamWriter, ZipWriter};

use super::pack::pack_logic;
use super::track::{SampleFormat, Track};
use crate::{Column, FileError, Output, TimeAxis};

/// Samples in a member, as libsigrok writes about.
const CHUNK_SAMPLES: u64 = 1 << 21;

/// Low, since samples pack well at any level.
const DEFLATE_LEVEL: i64 = 2;

pub(super) struct Sigrok {
    simd: Simd,
    name: String,
    zip: ZipWriter<StreamWriter<Output>>,
    /// The logic first, if there is any.
    streams: Vec<Stream>,
    /// Bytes in a logic sample; 0 if there are no logic channels.
    unit: usize,
    /// Samples not yet written.
    held: u64,
    chunks: u64,
}

struct Stream {
    /// The name of its members, before their numbers.
    stem: String,
    unwritten: Buffer,
}

impl Stream {
    fn new(stem: String) -> Stream {
        Stream {
            stem,
            unwritten: Buffer::default(),
        }
    }
}

fn metadata(logic: &[&Track], analog: &[&Track], unit: usize, axis: TimeAxis) -> String {
    let mut text = "[global]\nsigrok version=0.5.2\n\n[device 1]\n".to_owned();
    if !logic.is_empty() {
        let probes = logic.len();
        text += &format!("capturefile=logic-1\ntotal probes={probes}\nunitsize={unit}\n");
    }
    if let Some(rate) = axis.rate {
        text += &format!("samplerate={} Hz\n", rate.round());
    }
    text += &format!("total analog={}\n", analog.len());
    for (number, track) in (1..).zip(logic.iter().chain(analog)) {
        let kind = if track.analog { "analog" } else { "probe" };
        let name = track
            .name
            .replace('\\', "\\\\")
            .replace(char::is_control, " ");
        text += &format!("{kind}{number}={name}\n");
    }
    text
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
        let mut streams = Vec::new();
        if !logic.is_empty() {
            streams.push(Stream::new("logic-1".to_owned()));
        }
        for number in logic.len() + 1..=tracks.len() {
            streams.push(Stream::new(format!("analog-1-{number}")));
        }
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
        sigrok.member("metadata", metadata(&logic, &analog, unit, axis).as_bytes())?;
        Ok(sigrok)
    }

    fn member(&mut self, name: &str, bytes: &[u8]) -> Result<(), FileError> {
        let options = SimpleFileOptions::default()
            .compression_method(zip::CompressionMethod::Deflated)
            .compression_level(Some(DEFLATE_LEVEL));
        let started = self
            .zip
            .start_file(name, options)
            .map_err(std::io::Error::from);
        started
            .and_then(|()| self.zip.write_all(bytes))
            .map_err(|error| FileError::io(&self.name, "write", &error))
    }

    fn write_chunk(&mut self) -> Result<(), FileError> {
        self.held = 0;
        self.chunks += 1;
        let mut streams = std::mem::take(&mut self.streams);
        for stream in &mut streams {
            self.member(
                &format!("{}-{}", stream.stem, self.chunks),
                &stream.unwritten,
            )?;
            stream.unwritten.clear();
        }
        self.streams = streams;
        Ok(())
    }
}

impl SampleFormat for Sigrok {
    fn put(&mut self, columns: &[Column]) -> Result<(), FileError> {
        let mut streams = self.streams.iter_mut();
        if self.unit > 0
            && let Some(logic) = streams.next()
        {
            pack_logic(self.simd, columns, self.unit, &mut logic.unwritten);
        }
        for (stream, volts) in streams.zip(columns.iter().filter_map(Column::as_analog)) {
            stream.unwritten.extend(bytemuck::cast_slice(volts));
        }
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
