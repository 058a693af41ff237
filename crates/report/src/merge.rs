//! Combining reports: counts add up exactly, and so do histograms.

use std::collections::BTreeMap;

use unserdes_link::Kind;

use crate::report::SCHEMA;
use crate::report::listed_of;
use crate::{Distribution, MatchReport, Report, ReportedEvent};

/// Takes reports, merged ones too, and makes one.
#[derive(Debug, Default)]
pub struct Merger {
    total: Option<Report>,
    listed: BTreeMap<Kind, u64>,
    /// By name and unit.
    histograms: BTreeMap<(String, String), Distribution>,
}

impl Merger {
    /// Adds each report in some JSON text, such as `analyze --json` prints. The error says where it is wrong.
    pub fn add_json(&mut self, json: impl std::io::Read) -> Result<u64, String> {
        let mut count = 0;
        for value in serde_json::Deserializer::from_reader(json).into_iter::<serde_json::Value>() {
            count += 1;
            let value = value
                .map_err(|error| format!("this is not JSON from `analyze --json`: {error}"))?;
            let added = match value.get("schema").and_then(serde_json::Value::as_u64) {
                Some(schema) if schema == u64::from(SCHEMA) => serde_json::from_value(value)
                    .map_err(|error| error.to_string())
                    .and_then(|report| self.add(&report)),
                Some(schema) => Err(format!(
                    "it has schema {schema}, and this unserdes reads {SCHEMA}; use a newer one"
                )),
                None => Err("it has no `schema`, so it is not from `analyze --json`".to_owned()),
            };
            added.map_err(|problem| format!("report {count}: {problem}"))?;
        }
        Ok(count)
    }

    /// Adds a report. The error names a damaged histogram.
    pub fn add(&mut self, report: &Report) -> Result<(), String> {
        for (name, summary) in &report.histograms {
            let distribution = summary
                .distribution()
                .ok_or_else(|| format!("the histogram `{name}` is damaged"))?;
            // A merged report may have kept a histogram apart, with its unit in its name.
            let name = name
                .strip_suffix(&format!("_{}", summary.unit))
                .unwrap_or(name);
            self.histograms
                .entry((name.to_owned(), summary.unit.clone()))
                .or_default()
                .add(&distribution);
        }
        let total = self.total.get_or_insert_with(|| Report {
            schema: SCHEMA,
            input: "merged".to_owned(),
            ..Report::default()
        });
        if report.link.is_some() || report.samples > 0 {
            merge_figures(total, report);
        }
        total.captures = Some(
            total
                .captures
                .unwrap_or(0)
                .saturating_add(report.captures.unwrap_or(1)),
        );
        total.verdict = total.verdict.max(report.verdict);
        total.interrupted |= report.interrupted;
        total.message = total.message.take().or_else(|| report.message.clone());
        for (&kind, &count) in &report.counts {
            let sum = total.counts.entry(kind).or_default();
            *sum = sum.saturating_add(count);
        }
        for event in &report.events {
            let listed = self.listed.entry(event.kind).or_default();
            if *listed < listed_of(event.kind) {
                *listed += 1;
                let input = event.input.clone().or_else(|| Some(report.input.clone()));
                total.events.push(ReportedEvent {
                    input,
                    ..event.clone()
                });
            }
        }
        Ok(())
    }

    /// The merged report; `None` if none was added.
    pub fn finish(self) -> Option<Report> {
        let mut total = self.total?;
        for ((name, unit), distribution) in &self.histograms {
            // Times cannot be added to counts of samples, so where there are both, the second keeps apart.
            let name = if total.histograms.contains_key(name) {
                format!("{name}_{unit}")
            } else {
                name.clone()
            };
            total
                .histograms
                .extend(distribution.summary(unit).map(|summary| (name, summary)));
        }
        Some(total)
    }
}

/// Keeps what the captures have in common, and for each lane the worst.
fn merge_figures(total: &mut Report, next: &Report) {
    if total.link.is_none() && total.samples == 0 {
        (total.link, total.options) = (next.link.clone(), next.options.clone());
        total.sample_rate_hz = next.sample_rate_hz;
    }
    total.link = total
        .link
        .take()
        .filter(|link| Some(link) == next.link.as_ref());
    total
        .options
        .retain(|name, value| next.options.get(name) == Some(value));
    total.sample_rate_hz = total
        .sample_rate_hz
        .filter(|&rate| Some(rate) == next.sample_rate_hz);
    if next.words > 0 {
        let (first, share) = (
            total.words == 0,
            next.words as f64 / (total.words as f64 + next.words as f64),
        );
        let mean = |so_far: Option<f64>, next: Option<f64>| {
            let alike = |(so_far, next): &(f64, f64)| (next / so_far - 1.0).abs() < 0.01;
            if first {
                next
            } else {
                so_far
                    .zip(next)
                    .filter(alike)
                    .map(|(so_far, next)| so_far + (next - so_far) * share)
            }
        };
        total.samples_per_bit = mean(total.samples_per_bit, next.samples_per_bit);
        total.bit_rate_hz = mean(total.bit_rate_hz, next.bit_rate_hz);
        total.word_clock_hz = mean(total.word_clock_hz, next.word_clock_hz);
    }
    let sum = |so_far: Option<u64>, next: Option<u64>| {
        so_far.into_iter().chain(next).reduce(u64::saturating_add)
    };
    (total.commas, total.control_blocks) = (
        sum(total.commas, next.commas),
        sum(total.control_blocks, next.control_blocks),
    );
    total.prbs = total
        .prbs
        .take()
        .into_iter()
        .chain(next.prbs.clone())
        .reduce(unserdes_payload::PatternReport::merged);
    for (name, next) in &next.latency {
        let own = total.latency.entry(name.clone()).or_insert(MatchReport {
            limits_ps: next.limits_ps,
            ..MatchReport::default()
        });
        let sums = [
            (&mut own.matched, next.matched),
            (&mut own.lost, next.lost),
            (&mut own.changed, next.changed),
        ];
        sums.into_iter()
            .for_each(|(sum, more)| *sum = sum.saturating_add(more));
        own.limits_ps = own
            .limits_ps
            .filter(|&limits| Some(limits) == next.limits_ps);
    }
    total.words = total.words.saturating_add(next.words);
    total.samples = total.samples.saturating_add(next.samples);
    for (index, next) in next.lanes.iter().enumerate() {
        let Some(lane) = total.lanes.get_mut(index) else {
            total.lanes.push(next.clone());
            continue;
        };
        lane.disparity_span = lane.disparity_span.max(next.disparity_span);
        lane.longest_run = lane.longest_run.max(next.longest_run);
        lane.skew_ui = lane
            .skew_ui
            .into_iter()
            .chain(next.skew_ui)
            .max_by(|a, b| a.abs().total_cmp(&b.abs()));
    }
}
