//! Writing evenly spaced samples of every wire.

use fastrand::Rng;
use unserdes_capture::{Column, FileError, Format, Output, SampleWriter, TimeAxis, Track};
use unserdes_simd::{Plane, Simd};

use super::probe::{Probe, Sampling};
use crate::Traces;

/// The most samples that are made at a time, which bounds the memory.
const PIECE_SAMPLES: u64 = 1 << 16;

pub(super) struct SampledRecorder {
    writer: SampleWriter,
    rate: f64,
    needs_volts: bool,
    samples_written: u64,
    /// One for each wire.
    probes: Vec<Probe>,
}

impl SampledRecorder {
    pub fn new(
        simd: Simd,
        output: Output,
        format: Format,
        traces: &Traces,
        sampling: Sampling,
    ) -> Result<SampledRecorder, FileError> {
        let mut seeds = Rng::with_seed(sampling.seed);
        let mut tracks = Vec::new();
        let mut probes = Vec::new();
        for trace in &traces.wires {
            tracks.push(Track {
                name: trace.name.clone(),
                analog: trace.is_lane && sampling.is_analog,
            });
            probes.push(Probe::new(simd, sampling, seeds.fork()));
        }
        let axis = TimeAxis {
            rate: Some(sampling.rate),
            start_s: 0.0,
        };
        Ok(SampledRecorder {
            writer: SampleWriter::new(simd, output, format, &tracks, axis)?,
            rate: sampling.rate,
            needs_volts: sampling.needs_volts(),
            samples_written: 0,
            probes,
        })
    }

    pub fn rate(&self) -> f64 {
        self.rate
    }

    pub fn record(&mut self, traces: &mut Traces, until_s: f64) -> Result<(), FileError> {
        self.record_to(traces, (until_s * self.rate).round() as u64)
    }

    pub fn takes_bits_at(&self, bit_rate: f64) -> bool {
        !self.needs_volts && self.rate == bit_rate
    }

    pub fn record_bits(
        &mut self,
        traces: &mut Traces,
        first: u64,
        lanes: &[Plane],
    ) -> Result<(), FileError> {
        self.record_to(traces, first)?;
        let columns: Vec<Column> = lanes.iter().cloned().map(Column::Logic).collect();
        self.samples_written += lanes[0].end();
        self.writer.put(&columns)
    }

    fn record_to(&mut self, traces: &mut Traces, end: u64) -> Result<(), FileError> {
        while self.samples_written < end {
            let piece = self.samples_written..end.min(self.samples_written + PIECE_SAMPLES);
            let probed = self.probes.iter_mut().zip(&mut traces.wires);
            let columns: Vec<Column> = probed
                .map(|(probe, trace)| probe.sample(trace, piece.clone()))
                .collect();
            self.writer.put(&columns)?;
            self.samples_written = piece.end;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<(), FileError> {
        self.writer.finish()
    }
}
