//! What is found, until it can be added to a report.

use std::collections::BTreeMap;

use unserdes_link::{Event, Kind};
use unserdes_report::{
    Diagnosis, Distribution, MatchReport, Report, ReportedEvent, Timeline, Verdict, listed_of,
    reported,
};

/// Violations, histograms and remarks.
#[derive(Debug, Default)]
pub struct Outcome {
    events: Vec<ReportedEvent>,
    counts: BTreeMap<Kind, u64>,
    histograms: BTreeMap<&'static str, Distribution>,
    pub(crate) matches: BTreeMap<String, MatchReport>,
    remarks: Vec<Diagnosis>,
}

impl Outcome {
    pub(crate) fn fault(
        &mut self,
        kind: Kind,
        time_s: f64,
        word: u64,
        length: u64,
        detail: impl FnOnce() -> String,
    ) {
        let count = self.counts.entry(kind).or_default();
        *count += 1;
        if *count <= listed_of(kind) {
            let event = reported(&Event::new(kind, 0..0, word), &Timeline::default(), 0);
            self.events.push(ReportedEvent {
                time_s: Some(time_s),
                length,
                detail: detail(),
                ..event
            });
        }
    }

    /// Adds a line to the diagnosis.
    pub fn remark(&mut self, remark: Diagnosis) {
        self.remarks.push(remark);
    }

    pub(crate) fn record(&mut self, name: &'static str, seconds: f64) {
        self.histograms
            .entry(name)
            .or_default()
            .record((seconds * 1e12).round() as u64);
    }

    /// Adds it all to a report whose samples come at this rate, with sample 0 at `start_s`.
    pub fn add_to(self, report: &mut Report, rate: f64, start_s: f64) {
        let sample =
            |event: &ReportedEvent| ((event.time_s.unwrap_or(0.0) - start_s) * rate).round() as u64;
        report
            .events
            .extend(self.events.into_iter().map(|event| ReportedEvent {
                sample: sample(&event),
                ..event
            }));
        report.events.sort_by_key(|event| event.sample);
        for (kind, count) in self.counts {
            *report.counts.entry(kind).or_default() += count;
            report.verdict = report.verdict.max(Verdict::Fail);
        }
        let summaries = self
            .histograms
            .iter()
            .filter_map(|(&name, values)| Some((name.to_owned(), values.summary("ps")?)));
        report.histograms.extend(summaries);
        report.latency.extend(self.matches);
        report.diagnosis.extend(self.remarks);
    }
}
