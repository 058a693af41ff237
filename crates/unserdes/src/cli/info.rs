//! `info`: what is in a capture.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use unserdes_capture::{Activity, Capture, ChannelKind, Output, Stop, Survey};
use unserdes_report::units::{counted, grouped, scaled};
use unserdes_report::{Verdict, plain};

use super::args::{Info, Machine};
use super::console::say;
use crate::error::Result;

pub(super) fn run(args: &Info, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let paths: Vec<PathBuf> = [args.capture.clone()]
        .into_iter()
        .chain(args.with.iter().cloned())
        .collect();
    let capture = Capture::open(&paths, args.format, None, stop)?;
    let about = About {
        survey: capture.survey(machine.simd())?,
        capture,
        stated_rate: args.sample_rate,
    };
    let text = if args.json {
        about.json().to_string() + "\n"
    } else {
        about.text()
    };
    Output::create(Path::new("-"))?.put(text.as_bytes())?;
    let cut_short = about.survey.cut_short.inspect(|cut| {
        say(&plain(&format!(
            "{}: {cut}, so it is cut short",
            about.capture.name
        )))
    });
    Ok(if cut_short.is_some() {
        Verdict::Fail
    } else {
        Verdict::Pass
    })
}

struct About {
    capture: Capture,
    survey: Survey,
    stated_rate: Option<f64>,
}

impl About {
    fn rate(&self, channel: usize) -> Option<f64> {
        self.stated_rate.or(self.capture.axis(channel).rate)
    }

    fn channels(&self) -> impl Iterator<Item = (usize, &str, ChannelKind, &Activity)> {
        let channels = self
            .capture
            .channels()
            .iter()
            .zip(&self.survey.channels)
            .enumerate();
        channels.map(|(index, (channel, activity))| {
            (index, channel.name.as_str(), channel.kind, activity)
        })
    }

    /// Whether a channel has a length or rate of its own.
    fn differs(&self, channel: usize) -> bool {
        (self.rate(channel), self.survey.channels[channel].samples)
            != (self.rate(0), self.survey.channels[0].samples)
    }

    fn json(&self) -> Value {
        let channel = |(index, name, kind, activity): (usize, &str, ChannelKind, &Activity)| {
            let clock = activity.clock_period();
            let figures = [
                (
                    "width",
                    matches!(kind, ChannelKind::Bus(..)).then(|| json!(kind.width())),
                ),
                (
                    "transitions",
                    (kind != ChannelKind::Analog || self.capture.is_change_list(index))
                        .then(|| json!(activity.transitions)),
                ),
                ("min", activity.range.map(|range| json!(range[0]))),
                ("max", activity.range.map(|range| json!(range[1]))),
                ("clock_period_samples", clock.map(|period| json!(period))),
                (
                    "clock_hz",
                    clock
                        .zip(self.rate(index))
                        .map(|(period, rate)| json!(rate / period)),
                ),
                (
                    "samples",
                    self.differs(index).then(|| json!(activity.samples)),
                ),
                (
                    "sample_rate_hz",
                    self.differs(index).then(|| json!(self.rate(index))),
                ),
            ];
            let known = figures
                .into_iter()
                .filter_map(|(key, value)| Some((key.to_owned(), value?)));
            Value::Object(
                [("name".to_owned(), json!(name))]
                    .into_iter()
                    .chain(known)
                    .collect(),
            )
        };
        json!({
            "schema": 1,
            "format": self.capture.format.name(),
            "samples": self.survey.channels[0].samples,
            "sample_rate_hz": self.rate(0),
            "start_s": self.rate(0).map(|_| self.capture.axis(0).start_s),
            "change_list": self.capture.is_change_list(0),
            "breaks": self.survey.breaks,
            "channels": self.channels().map(channel).collect::<Vec<_>>(),
        })
    }

    fn length(&self, channel: usize) -> String {
        let samples = self.survey.channels[channel].samples;
        match (self.rate(channel), self.capture.is_change_list(channel)) {
            (Some(rate), true) => format!(
                "changes over {}, in ticks of {}",
                scaled(samples as f64 / rate, 4, "s"),
                scaled(1.0 / rate, 4, "s")
            ),
            (Some(rate), false) => format!(
                "{} at {} ({})",
                counted(samples, "sample"),
                scaled(rate, 7, "S/s"),
                scaled(samples as f64 / rate, 4, "s")
            ),
            (None, is_list) => {
                format!(
                    "{}, with no time base",
                    counted(samples, if is_list { "tick" } else { "sample" })
                )
            }
        }
    }

    fn text(&self) -> String {
        let breaks = if self.survey.breaks > 0 {
            format!(", with {} in time", counted(self.survey.breaks, "break"))
        } else {
            String::new()
        };
        let mut lines = vec![format!(
            "{}: {}, {}{breaks}",
            self.capture.name,
            self.capture.format.name(),
            self.length(0)
        )];
        let label = |name: &str, kind| {
            if let ChannelKind::Bus(high, low) = kind {
                format!("{name}[{high}:{low}]")
            } else {
                name.to_owned()
            }
        };
        let width = self
            .channels()
            .map(|(_, name, kind, _)| label(name, kind).chars().count())
            .max()
            .unwrap_or(0)
            .min(60);
        for (index, name, kind, activity) in self.channels() {
            let mut notes = vec![match activity.range {
                Some([least, most]) => {
                    format!("{} to {}", scaled(least, 4, "V"), scaled(most, 4, "V"))
                }
                None if activity.transitions == 0 => "still".to_owned(),
                None => counted(activity.transitions, "transition"),
            }];
            notes.extend(
                activity
                    .clock_period()
                    .map(|period| match self.rate(index) {
                        Some(rate) => {
                            format!("likely a clock of {}", scaled(rate / period, 5, "Hz"))
                        }
                        None => format!("likely a clock, every {period:.3} samples"),
                    }),
            );
            notes.extend(self.differs(index).then(|| self.length(index)));
            lines.push(format!(
                "{:>5}  {:<width$}  {}",
                grouped(index as u64),
                label(name, kind),
                notes.join("; ")
            ));
        }
        lines.iter().map(|line| plain(line) + "\n").collect()
    }
}
