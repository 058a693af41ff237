//! One capture, from its path to its report.

use std::path::{Path, PathBuf};

use unserdes_capture::{Capture, Layout, Stop};
use unserdes_link::{Family, Keep, Kind, Setup};
use unserdes_payload::{Expect, Inspector};
use unserdes_report::{PageExtras, Report, ReportedEvent, RunInfo, Tally, Timeline};

use crate::collector::{Collector, Tracked};
use crate::diagnose;
use crate::error::Result;
use crate::pipeline::{Extras, Means, Pipeline, Writer};
use crate::plan::Plan;
use crate::request::{Request, usual_layout};
use crate::sides::{self, Tracker};
use crate::signal::{self, Gauge};
use crate::sink::{Batch, Needs};
use unserdes_capture::signal_name as name_of;

/// A capture that is open and fits the request.
pub(crate) struct Analysis<'a> {
    request: &'a Request,
    means: Means<'a>,
    input: String,
    pub plan: Plan,
}

impl<'a> Analysis<'a> {
    pub fn new(request: &'a Request, input: String, plan: Plan, means: Means<'a>) -> Analysis<'a> {
        Analysis {
            request,
            means,
            input,
            plan,
        }
    }

    /// The same, from a path.
    pub fn open(
        request: &'a Request,
        path: &Path,
        means: Means<'a>,
    ) -> Result<std::result::Result<Analysis<'a>, Report>> {
        Ok(Analysis::plan(request, path, means.stop)?
            .map(|plan| Analysis::new(request, path.display().to_string(), plan, means)))
    }

    /// The inner error is the report on a capture that has no link to decode.
    pub fn plan(
        request: &Request,
        path: &Path,
        stop: &Stop,
    ) -> Result<std::result::Result<Plan, Report>> {
        let paths: Vec<PathBuf> = [path.to_owned()]
            .into_iter()
            .chain(request.with.iter().cloned())
            .collect();
        let capture = Capture::open(
            &paths,
            request.format,
            Some(request.link.as_ref().map_or(Layout::Bits, usual_layout)),
            stop,
        )?;
        let input = path.display().to_string();
        if !request.wiring.others.is_empty() {
            capture.spool()?;
        }
        if sides::lacks_line(request, &capture)? {
            return sides::without_line(request, &capture, &input).map(Err);
        }
        Ok(match Plan::make(request, capture)? {
            Ok(plan) => Ok(plan),
            Err(capture) => {
                let mut report = Report {
                    diagnosis: vec![diagnose::what_is_there(request, &capture, None)],
                    ..Report::of(&input)
                };
                report.add_violation(
                    Kind::NoLock,
                    0,
                    &Timeline::default(),
                    0,
                    "no link was found in its start".to_owned(),
                );
                Err(report)
            }
        })
    }

    /// Decodes it all. Words go to `output`, and `on_fault` hears of violations as they are met.
    pub fn run(
        &self,
        output: Option<(&mut Writer, Needs)>,
        on_fault: &mut dyn FnMut(&dyn Fn() -> ReportedEvent),
    ) -> Result<Report> {
        let (
            request,
            means,
            Plan {
                capture,
                link,
                lanes,
                ..
            },
        ) = (self.request, self.means, &self.plan);
        let is_bus = matches!(link.family, Family::Parallel(_));
        let options = request.read_options(capture, &lanes[0], is_bus)?;
        let mut reading = capture.select(request.simd, lanes, &options)?;
        if means.threads > 1 {
            reading.allow_overlap();
        }
        let axis = request.rates.axis(&reading);
        let setup = Setup {
            samples_per_bit: request.rates.in_samples(&reading)?,
            without_clock: lanes.len() < link.channels(),
            frame_offset: request.frame_offset,
            keep: Keep::Count,
            ticks_a_sample: reading.timebase.ticks_per_sample,
            edges_are_exact: capture.is_change_list(lanes[0].signals[0].channel),
            lateness: self.plan.lane_check.lateness,
        };
        if setup.without_clock
            && (setup.samples_per_bit.is_some_and(|ratio| ratio != 1.0)
                || reading.timebase.ticks_per_sample > Some(1))
        {
            return Err(capture
                .error("with no clock lane, each sample must be a bit; name the clock with --clock")
                .into());
        } else if request.refclk.is_some() && axis.rate.or(request.rates.bit_rate).is_none() {
            return Err(capture
                .error("it has no time base to check --refclk by; give --sample-rate or --bit-rate")
                .into());
        }

        let (writer, needs) = output.map_or((None, Needs::default()), |(writer, needs)| {
            (Some(writer), needs)
        });
        let first = reading.first_sample();
        let for_page = request.signal.is_some_and(|signal| signal.for_page);
        let mut collector = Collector {
            plan: &self.plan,
            bit_rate: request.rates.bit_rate,
            meter: means.meter,
            tally: Tally::new(
                first,
                if reading.timebase.ticks_per_sample.is_some() {
                    0
                } else {
                    first
                },
                Timeline::new(axis.rate, axis.start_s),
            ),
            inspector: Inspector::new(
                request.simd,
                link,
                request.payload,
                needs.pictures || for_page,
            ),
            shown: for_page.then(Vec::new),
            is_anchored: reading.timebase.ticks_per_sample.is_some(),
            first_words: Vec::new(),
            bit_spacing: None,
            batch: Batch::default(),
            writer,
            needs,
            on_fault,
        };
        // A bit's time is known from the recovered clock, which may be a sample out either way.
        let resolution_s = axis.rate.map(|rate| {
            2.0 * reading.resolution * reading.timebase.ticks_per_sample.unwrap_or(1) as f64
                / reading.timebase.upsampling as f64
                / rate
        });
        let ((ended, measured), mut outcome, _) =
            Tracker::run(request, capture, Some(link), resolution_s, |tracker| {
                let (ended, measured) = Gauge::beside(
                    Gauge::new(request, &self.plan, &reading)?,
                    means.threads,
                    |tap| {
                        let extras = Extras {
                            tap,
                            disparity: for_page,
                        };
                        Pipeline::run(
                            request.simd,
                            link,
                            setup,
                            &reading,
                            means,
                            extras,
                            &mut Tracked {
                                collector: &mut collector,
                                tracker,
                                axis,
                            },
                        )
                    },
                );
                Ok((ended?, measured))
            })?;
        let payload = collector.inspector.finish();
        collector.end_stretch();

        let interrupted = means.stop.is_requested();
        if ended.samples == 0 && !interrupted {
            let why = if first > 0 {
                "--start is past its end"
            } else {
                "its lanes never have a level; check --lanes"
            };
            return Err(capture
                .error(format!(
                    "there are no samples to read: {}",
                    ended
                        .cut_short
                        .map_or(why.to_owned(), |cut| format!("{cut}; check --format"))
                ))
                .into());
        }
        let shifted = ended
            .skews
            .iter()
            .zip(self.plan.lane_check.late_bits)
            .map(|(skew, late)| skew.map(|skew| skew + late as f64));
        let about = RunInfo {
            input: self.input.clone(),
            samples: ended.samples,
            bit_rate: request.rates.bit_rate,
            refclk_hz: request.refclk,
            samples_per_bit: ended.samples_per_bit,
            skews: shifted.collect(),
            cut_short: ended.cut_short,
            interrupted,
        };
        let timeline = collector.tally.timeline.clone();
        let mut measured = measured.filter(|_| collector.tally.words() > 0);
        if let Some(measured) = &mut measured {
            let nominal = request
                .rates
                .bit_rate
                .or(request.refclk.map(|hz| hz * f64::from(link.frame_bits())));
            let at_transmitter = request.signal.is_some_and(|signal| signal.at_transmitter);
            signal::judge(measured, link, axis.rate, nominal, at_transmitter);
            collector.tally.add_mask_hits(measured, link);
        }
        let mut report = collector.tally.finish(link, about);
        measured
            .into_iter()
            .for_each(|measured| report.add_signal(measured.report, &timeline));
        (report.detection, report.prbs, report.commas) = (
            self.plan.detection.clone(),
            payload.pattern,
            report.commas.or(payload.commas),
        );
        report.video = payload.video.map(|video| {
            let frame_rate_hz = report
                .word_clock_hz
                .zip(video.frame_clocks)
                .map(|(hz, clocks)| hz / clocks as f64);
            unserdes_payload::VideoReport {
                frame_rate_hz,
                ..video
            }
        });
        let is_missing = !matches!(request.payload, Expect::Anything | Expect::Nothing)
            && report.prbs.is_none()
            && report.commas.is_none();
        let missing = is_missing.then(|| {
            (
                Kind::Prbs,
                "the words do not carry the --payload that was named".to_owned(),
            )
        });
        for (kind, detail) in self
            .plan
            .lane_check
            .violation
            .clone()
            .into_iter()
            .chain(missing)
        {
            report.add_violation(kind, first, &timeline, 0, detail);
        }
        report.diagnosis = diagnose::explain(request, &self.plan, &report, &collector.first_words);
        sides::judge_pins(
            request,
            capture,
            Some(link),
            Some(&report),
            report.word_clock_hz,
            &mut outcome,
        )?;
        outcome.add_to(&mut report, axis.rate.unwrap_or(1.0), axis.start_s);
        report.extras = collector.shown.map(|pictures| {
            let closeups = signal::closeups(&reading, link, &report);
            let lanes = lanes
                .iter()
                .map(|lane| name_of(lane.signals[0], capture.channels()))
                .collect();
            Box::new(PageExtras {
                link: link.clone(),
                lanes,
                first_sample: first,
                closeups,
                disparity: ended.disparity,
                pictures,
            })
        });
        Ok(report)
    }
}
