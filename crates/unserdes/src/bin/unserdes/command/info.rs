//! `info`: what is in a capture.

use std::path::Path;

use serde_json::{Value, json};
use unserdes_capture::{Capture, Channel, ChannelKind, Obstacle, Stop, Survey};
use unserdes_report::units::{counted, grouped, scaled};
use unserdes_report::{Verdict, plain};

use super::args::{Info, Machine};
use super::claims::Claims;
use super::console::say;
use super::failure::Result;
use super::files;

pub(super) fn run(args: &Info, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let paths = files::of_capture(&args.capture, &args.with);
    let claims = Claims::default();
    claims.read("the input", &paths);
    let mut output = claims.create("-o", Path::new("-"))?;
    let capture = Capture::open(&paths, &args.radix.stated(args.format)?, None, stop)?;
    let about = About {
        survey: capture.survey(machine.simd(), machine.threads())?,
        capture,
        stated_rate: args.sample_rate,
    };
    about.check_any_was_read()?;
    let text = if args.json {
        about.json().to_string() + "\n"
    } else {
        about.text()
    };
    output.put(text.as_bytes())?;
    if let Some(cut) = &about.survey.cut_short {
        say(&plain(&format!(
            "{}: {cut}, so it is cut short",
            about.capture.name
        )));
        return Ok(Verdict::Fail);
    }
    Ok(Verdict::Pass)
}

/// The widest column of names.
const MOST_NAME_COLUMNS: usize = 60;

struct About {
    capture: Capture,
    survey: Survey,
    stated_rate: Option<f64>,
}

impl About {
    fn rate(&self, channel: usize) -> Option<f64> {
        self.stated_rate.or(self.capture.axis(channel).rate)
    }

    fn channels(&self) -> std::ops::Range<usize> {
        0..self.survey.channels.len()
    }

    /// Why a channel's values could not all be read.
    fn problem(&self, index: usize) -> Option<&str> {
        match &self.capture.channels()[index].obstacle {
            Some(Obstacle::Unread { reason, .. }) => Some(reason),
            _ => self.survey.channels[index].damage.as_deref(),
        }
    }

    fn check_any_was_read(&self) -> Result<()> {
        let was_read = |index: usize| {
            self.capture.channels()[index].obstacle.is_none() && self.problem(index).is_none()
        };
        match self.channels().find_map(|index| self.problem(index)) {
            Some(problem) if !self.channels().any(was_read) => {
                Err(self.capture.error(problem).into())
            }
            _ => Ok(()),
        }
    }

    /// Whether a channel has a length or rate of its own.
    fn differs(&self, channel: usize) -> bool {
        self.rate(channel) != self.rate(0)
            || self.survey.channels[channel].samples != self.survey.channels[0].samples
    }

    fn json(&self) -> Value {
        json!({
            "schema": 1,
            "format": self.capture.format.name(),
            "samples": self.survey.channels[0].samples,
            "sample_rate_hz": self.rate(0),
            "start_s": self.rate(0).map(|_| self.capture.axis(0).start_s),
            "change_list": self.capture.is_change_list(0),
            "breaks": self.survey.breaks,
            "channels": self.channels().map(|index| self.channel_json(index)).collect::<Vec<_>>(),
        })
    }

    fn channel_json(&self, index: usize) -> Value {
        let channel = &self.capture.channels()[index];
        let activity = &self.survey.channels[index];
        let mut object = json!({ "name": channel.name });
        if let ChannelKind::Bus(..) = channel.kind {
            object["width"] = json!(channel.kind.width());
        }
        if let Some(radix) = channel.radix {
            object["radix"] = json!(radix);
        }
        if channel.kind != ChannelKind::Analog || self.capture.is_change_list(index) {
            object["transitions"] = json!(activity.transitions);
        }
        if let Some([least, most]) = activity.range {
            object["min"] = json!(least);
            object["max"] = json!(most);
            object["volts"] = json!(self.capture.has_volts(index));
        }
        if matches!(channel.obstacle, Some(Obstacle::Text | Obstacle::Empty)) {
            object["text"] = json!(true);
        }
        if let Some(problem) = self.problem(index) {
            object["problem"] = json!(problem);
        }
        if let Some(period) = activity.clock_period() {
            object["clock_period_samples"] = json!(period);
            if let Some(rate) = self.rate(index) {
                object["clock_hz"] = json!(rate / period);
            }
        }
        if self.differs(index) {
            object["samples"] = json!(activity.samples);
            object["sample_rate_hz"] = json!(self.rate(index));
        }
        object
    }

    fn text(&self) -> String {
        let format = self.capture.format.name();
        let mut heading = format!("{}: {format}, {}", self.capture.name, self.length(0));
        if self.survey.breaks > 0 {
            heading += &format!(", with {} in time", counted(self.survey.breaks, "break"));
        }
        let labels: Vec<String> = self.capture.channels().iter().map(label).collect();
        let widest = labels
            .iter()
            .map(|label| label.chars().count())
            .max()
            .unwrap_or(0);
        let width = widest.min(MOST_NAME_COLUMNS);
        let mut lines = vec![heading];
        for (index, label) in labels.iter().enumerate() {
            let number = grouped(index as u64);
            lines.push(format!(
                "{number:>5}  {label:<width$}  {}",
                self.notes(index).join("; ")
            ));
        }
        lines.iter().map(|line| plain(line) + "\n").collect()
    }

    fn notes(&self, index: usize) -> Vec<String> {
        let activity = &self.survey.channels[index];
        if let Some(problem) = self.problem(index) {
            return vec![format!("cannot be read: {problem}")];
        }
        let obstacle = &self.capture.channels()[index].obstacle;
        let transitions = counted(activity.transitions, "transition");
        let mut notes = vec![match (activity.range, obstacle) {
            (_, Some(Obstacle::Empty)) if activity.transitions == 0 => "empty".to_owned(),
            (_, Some(_)) => format!("text, with {transitions}"),
            (Some([least, most]), _) if self.capture.has_volts(index) => {
                format!("{} to {}", scaled(least, 4, "V"), scaled(most, 4, "V"))
            }
            (Some([least, most]), _) => format!("{least} to {most}, not known to be volts"),
            (None, _) if activity.transitions == 0 => "still".to_owned(),
            (None, _) => transitions,
        }];
        if let Some(radix) = self.capture.channels()[index].radix {
            notes.push(format!("read as {radix}"));
        }
        if let Some(period) = activity.clock_period() {
            notes.push(match self.rate(index) {
                Some(rate) => format!("likely a clock of {}", scaled(rate / period, 5, "Hz")),
                None => format!("likely a clock, every {period:.3} samples"),
            });
        }
        if self.differs(index) {
            notes.push(self.length(index));
        }
        notes
    }

    fn length(&self, channel: usize) -> String {
        let samples = self.survey.channels[channel].samples;
        let is_change_list = self.capture.is_change_list(channel);
        let count = counted(samples, if is_change_list { "tick" } else { "sample" });
        let Some(rate) = self.rate(channel) else {
            return format!("{count}, with no time base");
        };
        let time = scaled(samples as f64 / rate, 4, "s");
        if is_change_list {
            format!(
                "changes over {time}, in ticks of {}",
                scaled(1.0 / rate, 4, "s")
            )
        } else {
            format!("{count} at {} ({time})", scaled(rate, 7, "S/s"))
        }
    }
}

fn label(channel: &Channel) -> String {
    match channel.kind {
        ChannelKind::Bus(high, low) => format!("{}[{high}:{low}]", channel.name),
        _ => channel.name.clone(),
    }
}
