//! One capture, from its plan to its report: the stages in order.

use unserdes_capture::signal_name;
use unserdes_link::{HARMLESS_GAP_FRAMES, Kind};
use unserdes_payload::{Expect, PayloadReport, VideoReport};
use unserdes_report::{CaptureFault, Diagnosis, KeptWords, PageExtras, Report, Timeline, Topics};
use unserdes_verdict::{RunInfo, add_signal, add_violation};

use crate::detection::weigh_detection;
use crate::diagnose::{Evidence, explain, what_is_there};
use crate::error::{Error, Result};
use crate::observe::{
    Deliver, Figures, Measurement, Observer, Observers, Output, PinObserver, SignalProbe, Wanted,
    closeups, judge_pins, judge_signal, pins_alone,
};
use crate::plan::{Excerpt, Plan, Settings, Subject, missed_in};
use crate::run::{Ended, Tap, decode_all};

/// A capture that is ready to be run.
pub(crate) struct Analysis {
    /// What to call it in its report.
    pub input: String,
    pub settings: Settings,
    pub subject: Subject,
}

impl Analysis {
    /// The report, with the signal measured.
    pub fn analyze(&self) -> Result<Report> {
        self.run(None)
    }

    /// The report, with blocks on the way. The signal is measured only if an option asks.
    pub fn decode(&self, wanted: Wanted, deliver: Deliver) -> Result<Report> {
        let Subject::Line(plan) = &self.subject else {
            return self.run(None);
        };
        self.run(Some(Output::new(
            plan.link(),
            wanted,
            self.settings.rates.bit_rate,
            deliver,
        )))
    }

    fn run(&self, output: Option<Output>) -> Result<Report> {
        let mut report = match &self.subject {
            Subject::Line(plan) => self.run_line(plan, output)?,
            Subject::PinsOnly(excerpt) => pins_alone(excerpt, &self.settings, &self.input)?,
            Subject::NoLink(excerpt) => self.no_link(excerpt),
        };
        self.settings.allowed.apply(&mut report);
        Ok(report)
    }

    fn run_line(&self, plan: &Plan, mut output: Option<Output>) -> Result<Report> {
        let settings = &self.settings;
        let measures_signal =
            output.is_none() || settings.signal.is_demanded() || settings.signal.for_page;
        let gives_pictures = output
            .as_ref()
            .is_some_and(|own| own.wanted == Wanted::Pictures);
        let mut figures = Figures::new(plan, settings, gives_pictures);

        let (mut ended, measurement, mut pins) = std::thread::scope(|scope| {
            let mut pins = PinObserver::beside_line(scope, plan, settings)?;
            let has_pins = !settings.wiring.pins.is_empty();
            let mut observers = Observers {
                figures: &mut figures,
                pins: has_pins.then_some(&mut pins as &mut dyn Observer),
                output: output.as_mut(),
                progress: &settings.progress,
            };
            let (ended, measurement) = if measures_signal {
                let decode = |tap: Option<Tap>| decode_all(plan, settings, tap, &mut observers);
                let (ended, measurement) = SignalProbe::beside(plan, settings, decode);
                (ended?, Some(measurement))
            } else {
                (decode_all(plan, settings, None, &mut observers)?, None)
            };
            observers.finish();
            Ok::<_, Error>((ended, measurement, pins.finish()?))
        })?;
        if ended.samples == 0 && !settings.progress.stop.is_requested() {
            return Err(nothing_to_read(plan, ended.cut_short));
        }

        let disparity = ended.disparity.take();
        let for_page = figures
            .payload
            .for_page
            .take()
            .zip(figures.page_words.take());
        let mut report = conclude(&self.input, plan, settings, figures, ended, measurement);
        let first_lock = report.events.iter().find(|event| event.kind == Kind::Lock);
        let link_start = first_lock.map_or(plan.reading.first_sample(), |lock| lock.sample);
        if let Some(coverage) = &mut report.coverage {
            coverage.unused_channels = plan.unused_channels(link_start);
        }
        let word_clock_hz = report.word_clock_hz;
        judge_pins(
            &plan.excerpt,
            settings,
            Some(plan.link()),
            true,
            word_clock_hz,
            &mut pins,
        )?;
        pins.outcome.add_to(
            &mut report,
            plan.axis.rate.unwrap_or(1.0),
            plan.axis.start_s,
        );
        if let Some((frames, words)) = for_page {
            let extras = PageExtras {
                disparity,
                frames,
                ..page_extras(plan, &report, words)
            };
            report.extras = Some(Box::new(extras));
        }
        Ok(report)
    }

    fn no_link(&self, excerpt: &Excerpt) -> Report {
        let mut report = Report::of(&self.input);
        report.interrupted = self.settings.progress.stop.is_requested();
        match self.settings.wiring.find_in(excerpt.capture.channels()) {
            Ok(wiring) => {
                let sight = what_is_there(excerpt, wiring, false);
                report.diagnosis.push(sight.diagnosis);
                report.coverage = Some(sight.coverage);
            }
            Err(_) => report.diagnosis.push(Diagnosis::NoChannel),
        }
        add_violation(
            &mut report,
            &CaptureFault::NoLink,
            &Timeline::default(),
            0,
            0,
        );
        report
    }
}

/// The verdict on a line and its causes, whoever fed the driver.
pub(crate) fn conclude(
    input: &str,
    plan: &Plan,
    settings: &Settings,
    figures: Figures,
    ended: Ended,
    measurement: Option<Measurement>,
) -> Report {
    let Figures {
        mut tally,
        mut payload,
        first_words,
        ..
    } = figures;
    let link = plan.link();
    let timeline = tally.timeline.clone();
    let mut measurement = measurement.filter(|_| tally.words() > 0);
    if let Some(Ok(measured)) = &mut measurement {
        judge_signal(measured, link, plan.axis.rate, settings);
        tally.add_mask_hits(measured, link);
    }

    let mut report = tally.finish(link, run_info(input, plan, settings, ended));
    report.topics = Topics {
        balance: link.is_balanced(),
        signal: settings.signal.is_demanded(),
    };
    let lines = std::mem::take(&mut payload.report.lines);
    add_payload(&mut report, payload.report);
    check_lead(plan, &mut report, &timeline);
    let doubt = weigh_detection(plan, &mut report, &timeline);
    let mut unmeasured = None;
    match measurement {
        Some(Ok(measured)) => add_signal(&mut report, measured.report, &timeline),
        Some(Err(why)) if settings.signal.is_demanded() => unmeasured = Some(why),
        _ => (),
    }

    let first_sample = plan.reading.first_sample();
    if let Some(fault) = &plan.lane_check.violation {
        add_violation(&mut report, fault, &timeline, first_sample, 0);
    }
    let is_payload_missing = match plan.expected_payload(settings) {
        Expect::Anything | Expect::Nothing => false,
        _ if link.is_converter() => report.channels.len() < link.columns(),
        Expect::Prbs(_) | Expect::Counter => report.prbs.is_none(),
        Expect::EightTen => report.commas.is_none(),
    };
    if is_payload_missing {
        add_violation(
            &mut report,
            &CaptureFault::PayloadMissing,
            &timeline,
            first_sample,
            0,
        );
    }

    let kept = Evidence {
        first: &first_words.words,
        lines: &lines,
    };
    report.diagnosis = explain(plan, &report, kept, doubt);
    report
        .diagnosis
        .extend(unmeasured.map(Diagnosis::SignalNotMeasured));
    if settings.signal.at_transmitter
        && let Some(signal) = &report.jitter
        && !signal
            .checks
            .iter()
            .any(|check| check.judged && check.name.is_of_transmitter())
    {
        report.diagnosis.push(Diagnosis::NoTransmitterLimit);
    }
    report
}

/// Fails a capture whose long wait for the first word was not as idle as the receiver took it to be.
fn check_lead(plan: &Plan, report: &mut Report, timeline: &Timeline) {
    let mut events = report.events.iter();
    let Some(lead) = events.next().filter(|first| first.kind == Kind::Idle) else {
        return;
    };
    let Some(lock) = events
        .next()
        .filter(|next| next.kind == Kind::Lock || next.kind == Kind::FalseLockRisk)
    else {
        return;
    };
    let (start, link_start) = (lead.sample, lock.sample);
    if lead.length <= HARMLESS_GAP_FRAMES || report.words == 0 {
        return;
    }
    // The end of it may hold a part of a frame.
    let last_frames = 2 * (link_start - start) / lead.length;
    let Some(missed) = missed_in(plan, start..link_start - last_frames) else {
        return;
    };
    if let Some(coverage) = &mut report.coverage {
        let share = ((link_start - start) as f64 / report.samples as f64).min(coverage.quiet);
        coverage.quiet -= share;
        coverage.unexplained += share;
    }
    let fault = CaptureFault::MissedLead { missed, link_start };
    add_violation(report, &fault, timeline, start, 0);
}

fn run_info(input: &str, plan: &Plan, settings: &Settings, ended: Ended) -> RunInfo {
    // The decoder saw the lanes with their whole bits of skew already undone.
    let mut skews = ended.skews;
    for (skew, &late_bits) in skews.iter_mut().zip(&plan.lane_check.late_bits) {
        *skew = skew.map(|within_a_bit| within_a_bit + late_bits as f64);
    }
    RunInfo {
        input: input.to_owned(),
        samples: ended.samples,
        bit_rate: settings.rates.bit_rate,
        refclk_hz: settings.refclk_hz,
        samples_per_bit: ended.bit.map(|bit| bit.0),
        skews,
        cut_short: ended.cut_short,
        interrupted: settings.progress.stop.is_requested(),
    }
}

fn add_payload(report: &mut Report, payload: PayloadReport) {
    report.prbs = payload.pattern;
    report.channels = payload.channels;
    report.commas = report.commas.or(payload.commas);
    report.video = payload.video.map(|video| {
        let clocks = report.word_clock_hz.zip(video.frame_clocks);
        VideoReport {
            frame_rate_hz: clocks.map(|(hz, clocks)| hz / clocks as f64),
            ..video
        }
    });
}

fn page_extras(plan: &Plan, report: &Report, words: KeptWords) -> PageExtras {
    let channels = plan.excerpt.capture.channels();
    PageExtras {
        link: plan.link().clone(),
        lanes: plan
            .wired
            .lanes
            .iter()
            .map(|lane| signal_name(lane.signals[0], channels))
            .collect(),
        first_sample: plan.reading.first_sample(),
        closeups: closeups(&plan.reading, plan.link(), report),
        disparity: None,
        frames: Vec::new(),
        words,
    }
}

fn nothing_to_read(plan: &Plan, cut_short: Option<String>) -> Error {
    let problem = |why: &str| format!("there are no samples to read: {why}");
    let capture = &plan.excerpt.capture;
    match cut_short {
        Some(cut) => capture
            .error(problem(&format!("{cut}; check --format")))
            .into(),
        None if plan.reading.first_sample() > 0 => {
            plan.excerpt.refusal(problem("--start is past its end"))
        }
        None => capture
            .error(problem("its lanes never have a level; check --lanes"))
            .into(),
    }
}
