//! Feeding a reading's blocks to a meter, from the first stretch in which the link shows its rate.

use std::ops::Range;

use unserdes_capture::{Block, Pass, Places, Reading};
use unserdes_link::{Family, Link};
use unserdes_signal::{
    LaneSamples, LaneSetup, Mask, Measured, Reference, SignalMeter, SignalSetup,
};
use unserdes_simd::Plane;

use super::{Against, SignalOptions};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::request::Request;
use crate::trial::{Trial, count_edges};

/// Samples handled at a time. Every decision falls on a multiple of it, so none depends on the blocks.
const PIECE: u64 = 1 << 13;
/// The rate is sought in a look that has this many edges, or else this many bytes.
const LOOK_EDGES: u64 = 4096;
const LOOK_BYTES: u64 = 16 << 20;
/// Unless all is wanted: the analog samples or the logic bits measured, over all lanes, and the samples searched.
const FIRST_VOLTS: u64 = 1 << 24;
const FIRST_BITS: f64 = (1 << 18) as f64;
const FIRST_BITS_FOR_PAGE: f64 = (1 << 22) as f64;
const MOST_SEARCHED: u64 = 1 << 26;
/// A lone leg sits on the common mode, where a differential probe shows none.
const LEAST_COMMON_MODE: f32 = 0.5;
/// Each leg of a coupled pair works into half of the 100 Ω termination.
const LEG_OHMS: f64 = 50.0;
/// The bits in a cycle at the loop's usual bandwidth, as in Fibre Channel's golden PLL.
const USUAL_LOOP_BITS: f64 = 1667.0;

#[derive(Clone, Default)]
struct Held {
    volts: Vec<f32>,
    common_mode: Vec<f32>,
}

enum State {
    /// The look begins at this sample.
    Searching {
        from: u64,
        failures: u32,
        edges: u64,
    },
    Measuring {
        meter: Box<SignalMeter>,
        from: u64,
        until: u64,
    },
    Useless,
}

pub(crate) struct Gauge<'a> {
    request: &'a Request,
    options: SignalOptions,
    link: &'a Link,
    reading: &'a Reading,
    has_volts: bool,
    given_ratio: Option<f64>,
    places: Places,
    /// The samples taken, of which those from `held_from` have not been passed on.
    planes: Vec<Plane>,
    held: Vec<Held>,
    held_from: u64,
    taken: u64,
    state: State,
}

impl<'a> Gauge<'a> {
    /// `None` if there is nothing to measure.
    pub fn new(
        request: &'a Request,
        plan: &'a Plan,
        reading: &'a Reading,
    ) -> Result<Option<Gauge<'a>>> {
        let (Some(options), link) = (request.signal, &plan.link) else {
            return Ok(None);
        };
        let is_timed = request
            .rates
            .axis(reading)
            .rate
            .or(request.rates.bit_rate)
            .is_some();
        if options.against == Some(Against::Clock) && link.clock.is_none() {
            return Err(Error::Options(format!(
                "{} has no clock lane; use --reference loop",
                link.name
            )));
        } else if options
            .loop_bandwidth_hz
            .or(options.coupling_farads)
            .is_some()
            && !is_timed
        {
            let problem =
                "it has no time base for --loop-bandwidth or --coupling; give --sample-rate";
            return Err(plan.capture.error(problem).into());
        }
        let gauge = Gauge {
            request,
            options,
            link,
            reading,
            has_volts: plan.capture.has_volts(plan.lanes[0].signals[0].channel),
            given_ratio: request.rates.in_samples(reading)?,
            places: Places::of(reading),
            planes: vec![Plane::default(); plan.lanes.len()],
            held: vec![Held::default(); plan.lanes.len()],
            held_from: 0,
            taken: 0,
            state: State::Searching {
                from: 0,
                failures: 0,
                edges: 0,
            },
        };
        let is_serial =
            !matches!(link.family, Family::Parallel(_)) && plan.lanes.len() == link.channels();
        Ok((is_serial && gauge.given_ratio != Some(1.0)).then_some(gauge))
    }

    /// Measures while `decode` runs. That is given a tap for its blocks, unless the gauge wants only the start
    /// of a mapped file, and so can read for itself and leave the decoding to be shared between threads.
    pub fn beside<T>(
        gauge: Option<Gauge>,
        threads: usize,
        decode: impl FnOnce(Option<&mut (dyn FnMut(&Block) + Send)>) -> T,
    ) -> (T, Option<Measured>) {
        let Some(mut gauge) = gauge else {
            return (decode(None), None);
        };
        let reading = gauge.reading;
        if gauge.wants_all() || reading.mapped().is_none() {
            return (
                decode(Some(&mut |block| _ = gauge.take(block))),
                gauge.finish(),
            );
        }
        let alone = move || {
            // The decoding meets any error too, and reports it.
            let _ = reading.read(Pass::Early, &mut |block| {
                gauge.take(&block).then(|| block.into_spare())
            });
            gauge.finish()
        };
        if threads == 1 {
            return (decode(None), alone());
        }
        std::thread::scope(|scope| {
            let measuring = scope.spawn(alone);
            (
                decode(None),
                measuring
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            )
        })
    }

    fn is_analog(&self) -> bool {
        self.reading
            .slicer
            .thresholds()
            .all(|threshold| threshold.is_some())
    }

    /// Whether it will want every block.
    fn wants_all(&self) -> bool {
        self.options.whole || (self.options.for_page && self.is_analog())
    }

    fn wants_more(&self) -> bool {
        match self.state {
            State::Searching { .. } => self.wants_all() || self.taken < MOST_SEARCHED,
            State::Measuring { until, .. } => self.taken < until,
            State::Useless => false,
        }
    }

    /// Takes the next block, and says whether it wants another.
    fn take(&mut self, block: &Block) -> bool {
        if !self.wants_more() {
            return false;
        }
        self.places.add(block);
        if block.after_break.is_some() {
            self.end_stretch();
        }
        let (mut at, width) = (block.samples.start, self.reading.slicer.bits_a_sample());
        while at < block.samples.end && self.wants_more() {
            let piece = at..block
                .samples
                .end
                .min(at + PIECE - self.taken / width % PIECE);
            (at, self.taken) = (piece.end, self.taken + (piece.end - piece.start) * width);
            let is_whole_piece = (self.taken / width).is_multiple_of(PIECE);
            if matches!(self.state, State::Searching { from, .. } if self.taken <= from) {
                continue;
            }
            self.hold(block, piece);
            if is_whole_piece {
                self.pass_on(false);
            }
        }
        self.wants_more()
    }

    fn hold(&mut self, block: &Block, piece: Range<u64>) {
        let slicer = &self.reading.slicer;
        slicer.append(block, piece.clone(), &mut self.planes);
        if self.is_analog() {
            for (lane, Held { volts, common_mode }) in self.held.iter_mut().enumerate() {
                slicer.append_volts(block, piece.clone(), lane, volts, common_mode);
            }
        }
    }

    fn end_stretch(&mut self) {
        self.pass_on(true);
        if let State::Measuring { meter, .. } = &mut self.state {
            meter.end_stretch();
        }
    }

    fn pass_on(&mut self, ended: bool) {
        let (end, lanes) = (self.planes[0].end(), self.planes.len() as u64);
        let bytes = lanes * if self.is_analog() { 8 * end } else { end / 8 };
        if let State::Searching {
            failures, edges, ..
        } = &mut self.state
        {
            let mut latest = Plane::default();
            latest.push_from(&self.planes[self.planes.len() - 1], self.held_from..end);
            (*edges, self.held_from) = (*edges + count_edges(&latest), end);
            if *edges < LOOK_EDGES && bytes < LOOK_BYTES && !ended {
                return;
            }
            // Noise is looked at ever more rarely.
            let skipped = if *failures < 8 || *edges < 32 {
                0
            } else {
                self.taken / 8 / PIECE
            };
            let from = self.taken + skipped * PIECE * self.reading.slicer.bits_a_sample();
            let next = State::Searching {
                from,
                failures: *failures + 1,
                edges: 0,
            };
            (self.state, self.held_from) = (self.start().unwrap_or(next), 0);
        }
        if let State::Measuring { meter, .. } = &mut self.state {
            let range = self.held_from..end;
            let lanes =
                self.planes
                    .iter()
                    .zip(&self.held)
                    .map(|(levels, Held { volts, common_mode })| LaneSamples {
                        levels,
                        range: range.clone(),
                        volts,
                        common_mode,
                    });
            meter.add(&lanes.collect::<Vec<_>>());
            self.planes
                .iter_mut()
                .for_each(|plane| plane.forget_before(end));
            self.held_from = end;
        } else {
            self.planes.fill(Plane::default());
        }
        for held in &mut self.held {
            held.volts.clear();
            held.common_mode.clear();
        }
    }

    /// `None` if the look that is held has no frames.
    fn start(&self) -> Option<State> {
        let (planes, lanes) = (
            self.planes.iter().collect::<Vec<_>>(),
            self.planes.len() as u64,
        );
        let trial = Trial::run(self.request.simd, self.link, &planes, self.given_ratio);
        if trial.good_frames().max(trial.findings.count / 2) < 8 {
            return None;
        } else if trial.samples_per_bit == 1.0 {
            return Some(State::Useless);
        }
        let ratio = trial.mean_samples_per_bit(self.link);
        let from = self.taken - planes[0].end();
        let bits = if self.options.for_page {
            FIRST_BITS_FOR_PAGE
        } else {
            FIRST_BITS
        };
        let length = if self.is_analog() {
            FIRST_VOLTS
        } else {
            (bits * ratio) as u64
        } / lanes;
        let until = if self.wants_all() {
            u64::MAX
        } else {
            from + length
        };
        Some(State::Measuring {
            meter: Box::new(self.meter(ratio)),
            from,
            until,
        })
    }

    fn meter(&self, samples_per_bit: f64) -> SignalMeter {
        let (rates, frame_bits) = (self.request.rates, self.link.frame_bits());
        let sample_rate = rates
            .axis(self.reading)
            .rate
            .map(|rate| rate / self.places.scale());
        let bit_rate = sample_rate
            .map(|rate| rate / samples_per_bit)
            .or(rates.bit_rate);
        let bandwidth = self
            .options
            .loop_bandwidth_hz
            .zip(bit_rate)
            .map(|(hz, rate)| hz / rate);
        let send = self
            .link
            .clock
            .as_ref()
            .map_or(&[][..], |clock| &clock.send);
        let rise =
            (0..send.len()).find(|&slot| send[slot] && !send[(slot + send.len() - 1) % send.len()]);
        let reference = match (self.options.against, bandwidth) {
            (Some(Against::Loop), _) | (None, Some(_)) => {
                Reference::Loop(bandwidth.unwrap_or(1.0 / USUAL_LOOP_BITS))
            }
            (Some(Against::Clock) | None, _) if rise.is_some() => Reference::ClockLane,
            _ => Reference::Constant,
        };
        let time_constant = |(farads, rate): (f64, f64)| LEG_OHMS * farads * rate * samples_per_bit;
        let setup = SignalSetup {
            samples_per_bit,
            reference,
            slots: rise.map_or(0, |_| frame_bits as u8),
            rise_slot: rise.unwrap_or(0) as u8,
            resolution: self.reading.resolution,
            coupling: self
                .options
                .coupling_farads
                .zip(bit_rate)
                .map(time_constant),
            plots: self.options.for_page,
        };
        let mask =
            unserdes_signal::mask(self.link, bit_rate.map(|rate| rate / f64::from(frame_bits)));
        let scaled = |mask: Mask| Mask {
            volts: self
                .volts_scale()
                .map_or(0.0, |scale| mask.volts / scale as f32),
            ..mask
        };
        let lanes = self
            .reading
            .slicer
            .thresholds()
            .enumerate()
            .map(|(lane, threshold)| LaneSetup {
                swing: threshold
                    .filter(|_| self.is_analog())
                    .map(|threshold| threshold.swing),
                threshold: threshold.map_or(0.0, |threshold| threshold.volts),
                inverted: self.reading.slicer.is_inverted(lane),
                mask: mask
                    .filter(|_| self.is_analog() && lane < self.link.lanes.len())
                    .map(scaled),
            });
        SignalMeter::new(self.request.simd, setup, &lanes.collect::<Vec<_>>())
    }

    fn volts_scale(&self) -> Option<f64> {
        let threshold = self
            .reading
            .slicer
            .thresholds()
            .next()
            .flatten()
            .filter(|_| self.has_volts)?;
        Some(if threshold.volts.abs() >= LEAST_COMMON_MODE {
            2.0
        } else {
            1.0
        })
    }

    /// The figures, in the capture's own samples or ticks. `None` if there were too few edges on a steady clock.
    fn finish(mut self) -> Option<Measured> {
        let partial = !self.wants_more();
        if !partial {
            self.end_stretch();
        }
        let (volts_scale, places) = (self.volts_scale(), &self.places);
        let State::Measuring { meter, from, .. } = self.state else {
            return None;
        };
        let mut measured = meter.finish()?;
        let place = |sample: f64| places.place(from as f64 + sample);
        measured
            .hits
            .iter_mut()
            .for_each(|hit| hit.1 = place(hit.1));
        let trends = measured
            .report
            .lanes
            .iter_mut()
            .flat_map(|lane| &mut lane.plots.trend);
        trends.for_each(|point| point[0] = place(point[0]));
        measured.report.samples =
            [0, self.taken - from].map(|sample| place(sample as f64).round() as u64);
        (measured.report.volts_scale, measured.report.partial) = (volts_scale, partial);
        measured.samples_per_bit *= places.scale();
        Some(measured)
    }
}
