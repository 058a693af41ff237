//! What is found, until it can be added to a report.

use std::collections::BTreeMap;

use unserdes_link::{Event, Kind};
use unserdes_report::{
    Diagnosis, Distribution, MatchReport, Report, ReportedEvent, Timeline, Verdict, listed_of,
    reported,
};

/// Where a violation is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub kind: Kind,
    pub time_s: f64,
    /// The index of its first word.
    pub word: u64,
    /// In words.
    pub length: u64,
}

pub(crate) fn picoseconds(seconds: f64) -> u64 {
    (seconds * 1e12).round() as u64
}

/// Violations, histograms and remarks.
#[derive(Debug, Default)]
pub struct Outcome {
    /// The first violations of each kind. They get their samples when they join a report.
    events: Vec<ReportedEvent>,
    counts: BTreeMap<Kind, u64>,
    histograms: BTreeMap<&'static str, Distribution>,
    matches: BTreeMap<String, MatchReport>,
    remarks: Vec<Diagnosis>,
}

impl Outcome {
    /// Counts a violation. `detail` is called only if there is room to list it.
    pub(crate) fn add_fault(&mut self, fault: Fault, detail: impl FnOnce() -> String) {
        let count = self.counts.entry(fault.kind).or_default();
        *count += 1;
        if *count <= listed_of(fault.kind) {
            let event = Event::new(fault.kind, 0..0, fault.word);
            self.events.push(ReportedEvent {
                time_s: Some(fault.time_s),
                length: fault.length,
                detail: detail(),
                ..reported(&event, &Timeline::default(), 0)
            });
        }
    }

    /// Adds a line to the diagnosis.
    pub fn remark(&mut self, remark: Diagnosis) {
        self.remarks.push(remark);
    }

    /// Adds a time to the histogram of this name.
    pub(crate) fn record(&mut self, name: &'static str, seconds: f64) {
        let histogram = self.histograms.entry(name).or_default();
        histogram.record(picoseconds(seconds));
    }

    /// Adds the totals of the pairing of this name.
    pub(crate) fn add_matches(&mut self, name: &str, totals: MatchReport) {
        self.matches.insert(name.to_owned(), totals);
    }

    /// Adds it all to a report whose samples come at this rate, with sample 0 at `start_s`.
    pub fn add_to(self, report: &mut Report, rate: f64, start_s: f64) {
        for mut event in self.events {
            event.sample = ((event.time_s.unwrap_or(0.0) - start_s) * rate).round() as u64;
            report.events.push(event);
        }
        report.events.sort_by_key(|event| event.sample);
        for (kind, count) in self.counts {
            *report.counts.entry(kind).or_default() += count;
            report.verdict = report.verdict.max(Verdict::Fail);
        }
        for (name, histogram) in self.histograms {
            if let Some(summary) = histogram.summary("ps") {
                report.histograms.insert(name.to_owned(), summary);
            }
        }
        report.latency.extend(self.matches);
        report.diagnosis.extend(self.remarks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{PERIOD_S, report_of};

    #[test]
    fn every_fault_is_counted_and_the_first_are_listed_in_order_of_time() {
        let kind = Kind::WordChanged;
        let listed = listed_of(kind);
        let mut out = Outcome::default();
        for word in (0..listed + 10).rev() {
            let time_s = word as f64 * PERIOD_S;
            out.add_fault(
                Fault {
                    kind,
                    time_s,
                    word,
                    length: 1,
                },
                String::new,
            );
        }
        let report = report_of(out);
        assert_eq!(report.verdict, Verdict::Fail);
        assert_eq!(report.counts[&kind], listed + 10);
        assert!(
            report
                .events
                .iter()
                .map(|event| event.sample)
                .eq(10..listed + 10)
        );
    }
}
