//! Combining reports: counts add up exactly, and so do histograms.

use std::collections::BTreeMap;

use unserdes_link::Kind;
use unserdes_payload::PatternReport;

use crate::histogram::Distribution;
use crate::report::{LaneReport, MatchReport, Report, ReportedEvent, SCHEMA, listed_of};

/// Rates further apart than this share are different rates, and have no mean.
const ALIKE_RATES: f64 = 0.01;

/// Takes reports, merged ones too, and makes one.
#[derive(Debug, Default)]
pub struct Merger {
    total: Option<Report>,
    /// How many events of each kind `total` lists.
    listed: BTreeMap<Kind, u64>,
    /// By name and unit.
    histograms: BTreeMap<(String, String), Distribution>,
}

impl Merger {
    /// Adds each report in some JSON text, such as `analyze --json` prints. The error says where it
    /// is wrong.
    pub fn add_json(&mut self, json: impl std::io::Read) -> Result<u64, String> {
        let mut count = 0;
        for value in serde_json::Deserializer::from_reader(json).into_iter::<serde_json::Value>() {
            count += 1;
            let value = value
                .map_err(|error| format!("this is not JSON from `analyze --json`: {error}"))?;
            self.add_value(value)
                .map_err(|problem| format!("report {count}: {problem}"))?;
        }
        Ok(count)
    }

    fn add_value(&mut self, value: serde_json::Value) -> Result<(), String> {
        let Some(schema) = value.get("schema").and_then(serde_json::Value::as_u64) else {
            return Err("it has no `schema`, so it is not from `analyze --json`".to_owned());
        };
        if schema != u64::from(SCHEMA) {
            return Err(format!(
                "it has schema {schema}, and this unserdes reads {SCHEMA}; use a newer one"
            ));
        }
        let report = serde_json::from_value(value).map_err(|error| error.to_string())?;
        self.add(&report)
    }

    /// Adds a report. The error names a damaged histogram.
    pub fn add(&mut self, report: &Report) -> Result<(), String> {
        self.add_histograms(report)?;
        let total = self.total.get_or_insert_with(|| Report::of("merged"));
        merge_outcome(total, report);
        if has_figures(report) {
            merge_figures(total, report);
        }
        for event in &report.events {
            let listed = self.listed.entry(event.kind).or_default();
            if *listed < listed_of(event.kind) {
                *listed += 1;
                let input = event.input.clone().or_else(|| Some(report.input.clone()));
                total.events.push(ReportedEvent {
                    input,
                    violation: Some(event.is_violation()),
                    ..event.clone()
                });
            }
        }
        Ok(())
    }

    fn add_histograms(&mut self, report: &Report) -> Result<(), String> {
        for (name, summary) in &report.histograms {
            let distribution = summary
                .distribution()
                .ok_or_else(|| format!("the histogram `{name}` is damaged"))?;
            // A merged report may have kept a histogram apart, with its unit in its name.
            let suffix = format!("_{}", summary.unit);
            let name = name.strip_suffix(&suffix).unwrap_or(name);
            let key = (name.to_owned(), summary.unit.clone());
            self.histograms.entry(key).or_default().add(&distribution);
        }
        Ok(())
    }

    /// The merged report; `None` if none was added.
    pub fn finish(self) -> Option<Report> {
        let mut total = self.total?;
        for ((name, unit), distribution) in &self.histograms {
            // Times cannot be added to counts of samples, so where there are both, the second keeps
            // apart.
            let name = if total.histograms.contains_key(name) {
                format!("{name}_{unit}")
            } else {
                name.clone()
            };
            if let Some(summary) = distribution.summary(unit) {
                total.histograms.insert(name, summary);
            }
        }
        Some(total)
    }
}

/// False for a capture that could not be read, which must not wipe out what the others share.
fn has_figures(report: &Report) -> bool {
    report.link.is_some() || report.samples > 0
}

/// Counts come from files, so they may be anything.
fn add_to(sum: &mut u64, more: u64) {
    *sum = sum.saturating_add(more);
}

/// Clears `total` unless `next` is the same.
fn keep_if_equal<T: PartialEq>(total: &mut Option<T>, next: &Option<T>) {
    if total != next {
        *total = None;
    }
}

/// Joins the two if there are both, and otherwise gives the one that there is.
fn joined<T>(total: Option<T>, next: Option<T>, join: fn(T, T) -> T) -> Option<T> {
    total.into_iter().chain(next).reduce(join)
}

fn merge_outcome(total: &mut Report, next: &Report) {
    add_to(total.captures.get_or_insert(0), next.captures.unwrap_or(1));
    total.verdict = total.verdict.max(next.verdict);
    total.interrupted |= next.interrupted;
    if total.message.is_none() {
        total.message = next.message.clone();
    }
    for (&kind, &count) in &next.counts {
        add_to(total.counts.entry(kind).or_default(), count);
    }
    for (&kind, &count) in &next.excused {
        add_to(total.excused.entry(kind).or_default(), count);
    }
}

/// Keeps what the captures have in common, and for each lane the worst.
fn merge_figures(total: &mut Report, next: &Report) {
    // These three read the words and samples so far, so they come before those are added to.
    merge_coverage(total, next);
    merge_setup(total, next);
    merge_rates(total, next);
    add_to(&mut total.words, next.words);
    add_to(&mut total.samples, next.samples);
    total.commas = joined(total.commas, next.commas, u64::saturating_add);
    total.control_blocks = joined(
        total.control_blocks,
        next.control_blocks,
        u64::saturating_add,
    );
    total.prbs = joined(total.prbs.take(), next.prbs.clone(), PatternReport::merged);
    for (name, next) in &next.latency {
        let own = total.latency.entry(name.clone()).or_insert(MatchReport {
            limits_ps: next.limits_ps,
            ..MatchReport::default()
        });
        add_to(&mut own.matched, next.matched);
        add_to(&mut own.lost, next.lost);
        add_to(&mut own.changed, next.changed);
        keep_if_equal(&mut own.limits_ps, &next.limits_ps);
    }
    for (index, next) in next.lanes.iter().enumerate() {
        match total.lanes.get_mut(index) {
            Some(lane) => merge_lane(lane, next),
            None => total.lanes.push(next.clone()),
        }
    }
}

fn merge_setup(total: &mut Report, next: &Report) {
    if !has_figures(total) {
        total.link = next.link.clone();
        total.options = next.options.clone();
        total.sample_rate_hz = next.sample_rate_hz;
    }
    keep_if_equal(&mut total.link, &next.link);
    keep_if_equal(&mut total.sample_rate_hz, &next.sample_rate_hz);
    total
        .options
        .retain(|name, value| next.options.get(name) == Some(value));
}

/// Each share becomes a mean, weighted by samples. One report with none leaves none.
fn merge_coverage(total: &mut Report, next: &Report) {
    if !has_figures(total) {
        total.coverage = next.coverage.clone();
        return;
    }
    let (Some(own), Some(more)) = (&mut total.coverage, &next.coverage) else {
        total.coverage = None;
        return;
    };
    let weight = next.samples as f64 / (total.samples as f64 + next.samples as f64).max(1.0);
    own.decoded += (more.decoded - own.decoded) * weight;
    own.quiet += (more.quiet - own.quiet) * weight;
    own.unexplained += (more.unexplained - own.unexplained) * weight;
    for name in &more.unused_channels {
        if !own.unused_channels.contains(name) {
            own.unused_channels.push(name.clone());
        }
    }
}

/// Each rate becomes a mean, weighted by words.
fn merge_rates(total: &mut Report, next: &Report) {
    if next.words == 0 {
        return;
    }
    let is_first = total.words == 0;
    let share = next.words as f64 / (total.words as f64 + next.words as f64);
    let mean = |so_far: Option<f64>, next: Option<f64>| {
        if is_first {
            return next;
        }
        let (so_far, next) = (so_far?, next?);
        let is_alike = (next / so_far - 1.0).abs() < ALIKE_RATES;
        is_alike.then_some(so_far + (next - so_far) * share)
    };
    total.samples_per_bit = mean(total.samples_per_bit, next.samples_per_bit);
    total.bit_rate_hz = mean(total.bit_rate_hz, next.bit_rate_hz);
    total.word_clock_hz = mean(total.word_clock_hz, next.word_clock_hz);
}

fn merge_lane(total: &mut LaneReport, next: &LaneReport) {
    total.disparity_span = total.disparity_span.max(next.disparity_span);
    total.longest_run = total.longest_run.max(next.longest_run);
    let skews = total.skew_ui.into_iter().chain(next.skew_ui);
    total.skew_ui = skews.max_by(|a, b| a.abs().total_cmp(&b.abs()));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::Verdict;
    use crate::testing::with_faults;

    fn merged(reports: &[Report]) -> Report {
        let mut merger = Merger::default();
        for report in reports {
            assert_eq!(merger.add_json(report.to_json().as_bytes()), Ok(1));
        }
        merger.finish().unwrap()
    }

    #[test]
    fn an_unreadable_capture_counts_but_leaves_the_figures() {
        let unreadable = Report::error("b.bin", "it is empty".to_owned());
        let reports = [with_faults("a.bin", 2), unreadable, with_faults("c.bin", 3)];
        let total = merged(&reports);
        assert_eq!((total.captures, total.verdict), (Some(3), Verdict::Error));
        assert_eq!((total.words, total.violations()), (2000, 5));
        assert_eq!(total.link.as_deref(), Some("ds92lv16"));
        assert_eq!(total.events[2].input.as_deref(), Some("c.bin"));
        assert_eq!(
            merged(&[merged(&reports[..2]), merged(&reports[2..])]),
            total
        );
    }

    #[test]
    fn rates_have_a_mean_only_if_they_are_alike() {
        let at = |rate: f64, words: u64| Report {
            bit_rate_hz: Some(rate),
            words,
            ..with_faults("a.bin", 1)
        };
        assert_eq!(
            merged(&[at(1000.0, 3), at(1004.0, 1)]).bit_rate_hz,
            Some(1001.0)
        );
        assert_eq!(merged(&[at(1000.0, 3), at(1100.0, 1)]).bit_rate_hz, None);
    }
}
