//! What `decode` and `transcode` say on standard error.

use unserdes::{Block, Capture, internal};
use unserdes_link::Kind;
use unserdes_report::units::counted;
use unserdes_report::{
    Report, ReportedEvent, Verdict, event_line, fault_counts, plain, unknown_bits,
};

use crate::command::console::{Console, say};
use crate::command::sink::Packed;

/// Faults are told one by one until there have been this many.
const MOST_TOLD: usize = 50;

/// The events that are not told as they are met.
const TOLD_AT_END: [Kind; 6] = [
    Kind::Miswired,
    Kind::NoLock,
    Kind::ClockRange,
    Kind::Truncated,
    Kind::Idle,
    Kind::Break,
];

pub(super) struct Messages<'a> {
    console: &'a Console<'a>,
    told: usize,
    pub packed: Option<Packed>,
}

impl<'a> Messages<'a> {
    pub fn new(console: &'a Console<'a>) -> Messages<'a> {
        Messages {
            console,
            told: 0,
            packed: None,
        }
    }

    pub fn tell_detection(&self, capture: &Capture) {
        if let Some(found) = capture.detection() {
            say(&plain(&format!(
                "detected ({}): {}",
                found.confidence, found.command
            )));
            if !found.alternatives.is_empty() {
                let others = found.alternatives.join(", ");
                say(&plain(&format!("the wire cannot tell it from {others}")));
            }
        }
    }

    pub fn tell_faults(&mut self, block: &Block) {
        for fault in internal::violations(block).take(MOST_TOLD - self.told) {
            self.console.aside(|| say(&event_line(&fault)));
            self.told += 1;
        }
    }

    pub fn sum_up(&self, report: &Report) {
        let is_untold = |event: &&ReportedEvent| {
            TOLD_AT_END.contains(&event.kind) || (self.told == 0 && event.is_violation())
        };
        for event in report.events.iter().filter(is_untold).take(MOST_TOLD) {
            say(&event_line(event));
        }
        for remark in self.packed.iter().flat_map(Packed::remarks) {
            say(&remark);
        }
        if let Some(unknown) = unknown_bits(report) {
            say(&unknown);
        }
        if let Some(video) = &report.video {
            let frames = counted(video.frames, "frame");
            say(&format!(
                "video: {}x{}, {frames}",
                video.width, video.height
            ));
        }
        if report.verdict != Verdict::Pass {
            let words = counted(report.words, "word");
            say(&plain(&format!(
                "{}: {words}, with {}",
                report.input,
                fault_counts(report)
            )));
        }
        for cause in &report.diagnosis {
            say(&plain(&cause.to_string()));
        }
    }
}
