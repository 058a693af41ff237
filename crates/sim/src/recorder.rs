//! Changes of wires to a file: at their exact times, or as an instrument would sample them.

use std::collections::VecDeque;
use std::f64::consts::PI;

use fastrand::Rng;
use unserdes_capture::{
    Column, FileError, Format, Output, SampleWriter, TimeAxis, Track, VcdChanges,
};
use unserdes_simd::{Plane, Simd};

use crate::Traces;
use crate::scenario::normal;
use crate::traces::Trace;

const PIECE_SAMPLES: u64 = 1 << 16;
/// From 20 % to 80 %; the share of a smooth step's time that this is; and the most bits that a step takes.
const RISE_S: f64 = 0.2e-9;
const RISE_SHARE: f64 = 0.426;
const LONGEST_STEP: f64 = 0.9;

/// An instrument, and the cable before it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// Samples a second.
    pub rate: f64,
    /// On each lane.
    pub bit_rate: f64,
    /// Whether lanes are written as differential volts.
    pub is_analog: bool,
    /// At half the bit rate.
    pub loss_db: f64,
    /// Its rms.
    pub noise_volts: f64,
    /// For the noise.
    pub seed: u64,
}

impl Sampling {
    /// Whether lanes must be worked out as volts, even if they are then sliced.
    pub fn needs_volts(self) -> bool {
        self.is_analog || self.loss_db > 0.0 || self.noise_volts > 0.0
    }
}

/// Writes a file as a run goes on.
pub struct Recorder(Way);

enum Way {
    /// With each wire's last level.
    Exact(VcdChanges, Vec<Option<Option<bool>>>),
    Sampled(Box<Sampler>),
}

struct Sampler {
    writer: SampleWriter,
    sampling: Sampling,
    samples: u64,
    probes: Vec<Probe>,
}

struct Probe {
    /// The value after the changes that are over.
    value: f32,
    /// `None` before the first sample.
    filtered: Option<f64>,
    random: Rng,
}

impl Recorder {
    /// A VCD in picoseconds.
    pub fn exact(output: Output, traces: &Traces) -> Recorder {
        let writer = VcdChanges::new(output, traces.0.iter().map(|trace| trace.name.clone()));
        Recorder(Way::Exact(writer, vec![None; traces.0.len()]))
    }

    /// Refuses a format that cannot hold the wires.
    pub fn sampled(
        simd: Simd,
        output: Output,
        format: Format,
        traces: &Traces,
        sampling: Sampling,
    ) -> Result<Recorder, FileError> {
        let track = |trace: &Trace| Track {
            name: trace.name.clone(),
            analog: trace.is_lane && sampling.is_analog,
        };
        let axis = TimeAxis {
            rate: Some(sampling.rate),
            start_s: 0.0,
        };
        let writer = SampleWriter::new(
            simd,
            output,
            format,
            &traces.0.iter().map(track).collect::<Vec<_>>(),
            axis,
        )?;
        let mut seeds = Rng::with_seed(sampling.seed);
        let probes = traces
            .0
            .iter()
            .map(|_| Probe {
                value: 0.0,
                filtered: None,
                random: seeds.fork(),
            })
            .collect();
        Ok(Recorder(Way::Sampled(Box::new(Sampler {
            writer,
            sampling,
            samples: 0,
            probes,
        }))))
    }

    /// The file's samples or ticks a second.
    pub fn rate(&self) -> f64 {
        if let Way::Sampled(sampler) = &self.0 {
            sampler.sampling.rate
        } else {
            1e12
        }
    }

    /// Writes up to a time before which there will be no more changes.
    pub fn record(&mut self, traces: &mut Traces, until_s: f64) -> Result<(), FileError> {
        match &mut self.0 {
            Way::Exact(writer, levels) => {
                let mut changes = Vec::new();
                for (wire, (trace, last)) in traces.0.iter_mut().zip(levels).enumerate() {
                    if last.is_none()
                        && until_s > 0.0
                        && trace.changes.front().is_none_or(|change| change.0 > 0.0)
                    {
                        trace.changes.push_front((0.0, 0.0));
                    }
                    for (time, value) in trace
                        .changes
                        .drain(..trace.changes.partition_point(|change| change.0 < until_s))
                    {
                        let level = (value != 0.0).then_some(value > 0.0);
                        changes.extend((last.replace(level) != Some(level)).then_some((
                            (time * 1e12).round() as u64,
                            wire,
                            level,
                        )));
                    }
                }
                changes.sort_by_key(|change| change.0);
                changes
                    .into_iter()
                    .try_for_each(|(tick, wire, level)| writer.put(tick, wire, level))
            }
            Way::Sampled(sampler) => sampler.record(traces, until_s),
        }
    }

    /// Writes the rest, and completes the file.
    pub fn finish(mut self, traces: &mut Traces, end_s: f64) -> Result<(), FileError> {
        self.record(traces, end_s)?;
        match self.0 {
            Way::Exact(writer, _) => writer.finish((end_s * 1e12).round() as u64),
            Way::Sampled(sampler) => sampler.writer.finish(),
        }
    }
}

impl Sampler {
    fn record(&mut self, traces: &mut Traces, until_s: f64) -> Result<(), FileError> {
        let (sampling, end) = (self.sampling, (until_s * self.sampling.rate).round() as u64);
        while self.samples < end {
            let samples = self.samples..end.min(self.samples + PIECE_SAMPLES);
            let column = |(trace, probe): (&mut Trace, &mut Probe)| {
                if !trace.is_lane || !sampling.needs_volts() {
                    return Column::Logic(probe.levels(trace, samples.clone(), sampling.rate));
                }
                let (volts, mut plane) = (
                    probe.volts(&mut trace.changes, samples.clone(), sampling),
                    Plane::default(),
                );
                if sampling.is_analog {
                    return Column::Analog(volts);
                }
                volts
                    .into_iter()
                    .for_each(|volts| plane.push(u64::from(volts > 1e-3), 1));
                Column::Logic(plane)
            };
            self.writer.put(
                &traces
                    .0
                    .iter_mut()
                    .zip(&mut self.probes)
                    .map(column)
                    .collect::<Vec<_>>(),
            )?;
            self.samples = samples.end;
        }
        Ok(())
    }
}

impl Probe {
    fn levels(&mut self, trace: &mut Trace, samples: std::ops::Range<u64>, rate: f64) -> Plane {
        let mut plane = Plane::default();
        loop {
            let next = trace
                .changes
                .front()
                .map_or(u64::MAX, |change| (change.0 * rate + 0.5) as u64);
            let level = self.value > 0.0 || (self.value == 0.0 && trace.is_pulled_up);
            plane.push_run(
                level,
                next.min(samples.end)
                    .saturating_sub(samples.start + plane.end()),
            );
            if next >= samples.end {
                return plane;
            }
            self.value = trace.changes.pop_front().map_or(0.0, |change| change.1);
        }
    }

    /// Each change is a smooth step, no faster than the instrument can show. The cable is one pole.
    fn volts(
        &mut self,
        changes: &mut VecDeque<(f64, f32)>,
        samples: std::ops::Range<u64>,
        sampling: Sampling,
    ) -> Vec<f32> {
        let Sampling {
            rate,
            bit_rate,
            loss_db,
            noise_volts,
            ..
        } = sampling;
        let step_s = (RISE_S / RISE_SHARE)
            .max(3.0 / rate)
            .min(LONGEST_STEP / bit_rate);
        let time_constant = (10f64.powf(loss_db / 10.0) - 1.0).sqrt() / (PI * bit_rate);
        let kept = (-1.0 / (time_constant * rate)).exp();
        let sample = |sample: u64| {
            let now = (sample as f64 + 0.5) / rate;
            while let Some(&(_, value)) = changes
                .front()
                .filter(|change| change.0 + step_s / 2.0 <= now || change.0 == 0.0)
            {
                self.value = value;
                changes.pop_front();
            }
            let (mut volts, mut before) = (f64::from(self.value), self.value);
            for &(time, value) in changes
                .iter()
                .take_while(|change| change.0 - step_s / 2.0 < now)
            {
                let done = (now - time) / step_s + 0.5;
                volts += f64::from(value - std::mem::replace(&mut before, value))
                    * done
                    * done
                    * (3.0 - 2.0 * done);
            }
            let filtered = *self
                .filtered
                .insert(volts + (self.filtered.unwrap_or(volts) - volts) * kept);
            (filtered
                + if noise_volts > 0.0 {
                    noise_volts * normal(&mut self.random)
                } else {
                    0.0
                }) as f32
        };
        samples.map(sample).collect()
    }
}
