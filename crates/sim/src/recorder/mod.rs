//! Changes of wires to a file: at their exact times, or as an instrument would sample them.

mod exact;
mod probe;
mod sampled;

use unserdes_capture::{FileError, Format, Output};
use unserdes_simd::{Plane, Simd};

use exact::{ExactRecorder, TICKS_PER_SECOND};
pub use probe::Sampling;
use sampled::SampledRecorder;

use crate::Traces;

/// Writes a file as a run goes on.
pub struct Recorder(Mode);

enum Mode {
    Exact(ExactRecorder),
    Sampled(Box<SampledRecorder>),
}

impl Recorder {
    /// A VCD in picoseconds.
    pub fn exact(output: Output, traces: &Traces) -> Recorder {
        Recorder(Mode::Exact(ExactRecorder::new(output, traces)))
    }

    /// A file of evenly spaced samples. Refuses a format that cannot hold the wires.
    pub fn sampled(
        simd: Simd,
        output: Output,
        format: Format,
        traces: &Traces,
        sampling: Sampling,
    ) -> Result<Recorder, FileError> {
        let recorder = SampledRecorder::new(simd, output, format, traces, sampling)?;
        Ok(Recorder(Mode::Sampled(Box::new(recorder))))
    }

    /// The file's samples or ticks a second.
    pub fn rate(&self) -> f64 {
        match &self.0 {
            Mode::Exact(_) => TICKS_PER_SECOND,
            Mode::Sampled(recorder) => recorder.rate(),
        }
    }

    /// Writes up to a time before which there will be no more changes.
    pub fn record(&mut self, traces: &mut Traces, until_s: f64) -> Result<(), FileError> {
        match &mut self.0 {
            Mode::Exact(recorder) => recorder.record(traces, until_s),
            Mode::Sampled(recorder) => recorder.record(traces, until_s),
        }
    }

    /// Whether each of its samples is just one bit of lanes at this rate.
    pub(crate) fn takes_bits_at(&self, bit_rate: f64) -> bool {
        matches!(&self.0, Mode::Sampled(recorder) if recorder.takes_bits_at(bit_rate))
    }

    /// If so, writes up to bit `first` from the wires, and then the bits of `lanes`.
    pub(crate) fn record_bits(
        &mut self,
        traces: &mut Traces,
        first: u64,
        lanes: &[Plane],
    ) -> Result<(), FileError> {
        match &mut self.0 {
            Mode::Exact(_) => unreachable!("it has no samples"),
            Mode::Sampled(recorder) => recorder.record_bits(traces, first, lanes),
        }
    }

    /// Writes the rest, and completes the file.
    pub fn finish(mut self, traces: &mut Traces, end_s: f64) -> Result<(), FileError> {
        self.record(traces, end_s)?;
        match self.0 {
            Mode::Exact(recorder) => recorder.finish(end_s),
            Mode::Sampled(recorder) => recorder.finish(),
        }
    }
}
