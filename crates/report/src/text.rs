//! One capture's report for a terminal. It holds colour codes, which the caller strips where they are not wanted.

use std::fmt::{self, Display, Write};

use anstyle::{AnsiColor, Style};

use crate::units::{counted, grouped, scaled};
use crate::{MatchReport, Report, ReportedEvent, Summary, Verdict};

const FAULTS_SHOWN: usize = 10;
const BOLD: Style = Style::new().bold();

/// A user's text with control characters made visible, so that it cannot steer the terminal.
pub fn plain(text: &str) -> String {
    let reorders =
        |symbol: char| matches!(symbol, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let shown = |symbol: char| {
        if symbol.is_control() || reorders(symbol) {
            symbol.escape_default().collect()
        } else {
            symbol.to_string()
        }
    };
    text.chars().map(shown).collect()
}

pub(crate) fn verdict_label(verdict: Verdict) -> String {
    let (word, colour) = match verdict {
        Verdict::Pass => ("PASS ", AnsiColor::Green),
        Verdict::Fail => ("FAIL ", AnsiColor::Red),
        Verdict::Error => ("ERROR", AnsiColor::Yellow),
    };
    let style = colour.on_default().bold();
    format!("{style}{word}{style:#}")
}

/// Such as `1 lock_loss, 3 framing`.
pub fn fault_counts(report: &Report) -> String {
    counts(report, true)
}

fn counts(report: &Report, violations: bool) -> String {
    let counts = report
        .counts
        .iter()
        .filter(|(kind, _)| kind.is_violation() == violations);
    counts
        .map(|(kind, &count)| format!("{} {}", grouped(count), kind.name()))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The whole report.
pub fn text(report: &Report) -> impl Display {
    Text(report)
}

/// One event on one line.
pub fn event_line(event: &ReportedEvent) -> String {
    let time = event
        .time_s
        .map_or(String::new(), |time| format!(" ({})", scaled(time, 7, "s")));
    let lane = event
        .lane
        .map_or(String::new(), |lane| format!(", lane {lane}"));
    let (kind, sample, word) = (
        event.kind.name(),
        grouped(event.sample),
        grouped(event.word),
    );
    format!(
        "{kind} at sample {sample}{time}, word {word}{lane}: {}",
        explanation(event)
    )
}

pub(crate) fn explanation(event: &ReportedEvent) -> String {
    let suspects = event
        .suspect_words
        .filter(|&words| words != [event.word; 2])
        .map(|[first, last]| {
            if first == last {
                format!("; word {} is suspect", grouped(first))
            } else {
                format!(
                    "; words {} to {} are suspect",
                    grouped(first),
                    grouped(last)
                )
            }
        });
    let input = event.input.as_ref().map(|input| format!(" (in {input})"));
    plain(&format!(
        "{}{}{}",
        event.detail,
        suspects.unwrap_or_default(),
        input.unwrap_or_default()
    ))
}

struct Text<'a>(&'a Report);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let report = self.0;
        writeln!(
            out,
            "{} {BOLD}{}{BOLD:#}",
            verdict_label(report.verdict),
            plain(&report.input)
        )?;
        let diagnosis = report
            .diagnosis
            .iter()
            .map(|line| ("why", line.to_string()));
        for (label, value) in summary(report).chain(diagnosis) {
            writeln!(out, "  {label:<8} {}", plain(&value))?;
        }
        first_faults(report, out)?;
        if report.jitter.iter().any(|signal| {
            signal
                .checks
                .iter()
                .any(|check| check.judged || signal.floor_ui.is_none())
        }) {
            columns(
                out,
                &crate::signal::check_rows(report),
                &[false, true, true, true, true, false],
            )?;
        }
        histograms(report, out)
    }
}

/// Each label, and what the report has to say under it.
pub(crate) fn summary(report: &Report) -> impl Iterator<Item = (&'static str, String)> {
    let rows = [
        ("error", report.message.clone().unwrap_or_default()),
        ("link", link(report)),
        (
            "pin it",
            report
                .detection
                .as_ref()
                .map(|detection| detection.command.clone())
                .unwrap_or_default(),
        ),
        ("words", words(report)),
        ("rate", rate(report)),
        ("balance", balance(report)),
        ("skew", skew(report)),
        ("jitter", crate::signal::jitter(report)),
        ("eye", crate::signal::eye(report)),
        ("clock", crate::signal::clock(report)),
        ("code", crate::payload::code(report)),
        (
            "pattern",
            report
                .prbs
                .as_ref()
                .map(crate::payload::pattern)
                .unwrap_or_default(),
        ),
        (
            "video",
            report
                .video
                .as_ref()
                .map(crate::payload::video)
                .unwrap_or_default(),
        ),
        ("faults", counts(report, true)),
        ("where", clusters(report)),
        ("notes", counts(report, false)),
    ];
    rows.into_iter()
        .chain(
            report
                .latency
                .iter()
                .map(|(name, words)| ("delay", delay(report, name, words))),
        )
        .filter(|(_, value)| !value.is_empty())
}

fn delay(report: &Report, name: &str, words: &MatchReport) -> String {
    let time = |picoseconds: u64| scaled(picoseconds as f64 * 1e-12, 4, "s");
    let measured = report
        .histograms
        .get(name)
        .map_or("not measured".to_owned(), |summary| time(summary.p50));
    let limits = words.limits_ps.map_or(String::new(), |[least, most]| {
        format!(" (datasheet: {} to {})", time(least), time(most))
    });
    let (matched, lost, changed) = (
        counted(words.matched, "word"),
        grouped(words.lost),
        grouped(words.changed),
    );
    format!(
        "{} {measured}{limits}; {matched} matched, {lost} lost, {changed} changed",
        name.trim_end_matches("_delay").trim_end_matches("_latency")
    )
}

fn link(report: &Report) -> String {
    let options = report
        .options
        .iter()
        .map(|(name, value)| format!("{name}={value}"));
    let detected =
        report
            .detection
            .as_ref()
            .map(|detection| match detection.alternatives.join(", ") {
                none if none.is_empty() => format!("(detected: {})", detection.confidence.name()),
                others => format!(
                    "(detected: {}; the wire cannot tell it from {others})",
                    detection.confidence.name()
                ),
            });
    report
        .link
        .iter()
        .cloned()
        .chain(options)
        .chain(detected)
        .collect::<Vec<_>>()
        .join(" ")
}

fn words(report: &Report) -> String {
    if report.samples == 0 {
        return String::new();
    }
    let captures = report.captures.map_or(String::new(), |count| {
        format!(" of {}", counted(count, "capture"))
    });
    let duration = report
        .sample_rate_hz
        .map(|rate| format!(" ({})", scaled(report.samples as f64 / rate, 4, "s")));
    let stopped = if report.interrupted {
        ", up to the interruption"
    } else {
        ""
    };
    format!(
        "{} in {}{}{captures}{stopped}",
        grouped(report.words),
        counted(report.samples, "sample"),
        duration.unwrap_or_default()
    )
}

fn rate(report: &Report) -> String {
    let Some(ratio) = report.samples_per_bit else {
        return String::new();
    };
    let ratio = if ratio == 1.0 {
        "1 sample a bit".to_owned()
    } else {
        format!("{ratio:.3} samples a bit")
    };
    match report.bit_rate_hz.zip(report.word_clock_hz) {
        Some((bits, words)) => {
            format!(
                "{}, word clock {}, {ratio}",
                scaled(bits, 6, "bit/s"),
                scaled(words, 6, "Hz")
            )
        }
        None => format!("{ratio}; give --sample-rate to check the word clock"),
    }
}

fn balance(report: &Report) -> String {
    let most =
        |figure: fn(&crate::LaneReport) -> u64| report.lanes.iter().map(figure).max().map(grouped);
    let Some((span, run)) = most(|lane| lane.disparity_span).zip(most(|lane| lane.longest_run))
    else {
        return String::new();
    };
    let which = if report.lanes.len() > 1 {
        ", on the worst lanes"
    } else {
        ""
    };
    format!("running disparity spans {span}, longest run {run}{which}")
}

fn skew(report: &Report) -> String {
    if report.lanes.iter().all(|lane| lane.skew_ui.is_none()) {
        return String::new();
    }
    let skews = report.lanes.iter().map(|lane| {
        lane.skew_ui
            .map_or("none".to_owned(), |skew| format!("{skew:+.2}"))
    });
    format!("{} bit, by lane", skews.collect::<Vec<_>>().join(" "))
}

fn clusters(report: &Report) -> String {
    let Some(largest) = report
        .clusters
        .iter()
        .rev()
        .max_by_key(|cluster| cluster.faults)
    else {
        return String::new();
    };
    let time = |sample: u64| {
        report
            .events
            .iter()
            .find(|event| event.sample == sample)?
            .time_s
    };
    let place = match time(largest.sample).zip(report.sample_rate_hz) {
        Some((start, rate)) => format!(
            "from {} for {}",
            scaled(start, 5, "s"),
            scaled(
                largest.end_sample.saturating_sub(largest.sample) as f64 / rate,
                3,
                "s"
            )
        ),
        None => format!(
            "samples {} to {}",
            grouped(largest.sample),
            grouped(largest.end_sample)
        ),
    };
    match (report.clusters.len() as u64, largest.faults) {
        (1, 1) => String::new(),
        (count, 1) => format!("{} separate places", grouped(count)),
        (1, _) if largest.end_sample.saturating_sub(largest.sample) > report.samples / 20 * 19 => {
            "throughout the capture".to_owned()
        }
        (1, faults) => format!("1 cluster of {}, {place}", counted(faults, "fault")),
        (count, faults) => {
            format!(
                "{}; the largest has {}, {place}",
                counted(count, "cluster"),
                counted(faults, "fault")
            )
        }
    }
}

/// Writes rows with each column as wide as its widest cell. The first row is the heading.
fn columns(out: &mut fmt::Formatter, rows: &[Vec<String>], align_right: &[bool]) -> fmt::Result {
    let widest = |column: usize, rows: &[Vec<String>]| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    for (index, row) in rows.iter().enumerate() {
        let mut line = String::new();
        for (column, cell) in row
            .iter()
            .enumerate()
            .filter(|&(column, _)| widest(column, &rows[1..]) > 0)
        {
            let width = widest(column, rows);
            if align_right[column] {
                write!(line, "  {cell:>width$}")
            } else {
                write!(line, "  {cell:<width$}")
            }?;
        }
        let (style, gap) = if index == 0 {
            (BOLD, "\n")
        } else {
            (Style::new(), "")
        };
        writeln!(out, "{gap}{style}{}{style:#}", line.trim_end())?;
    }
    Ok(())
}

fn first_faults(report: &Report, out: &mut fmt::Formatter) -> fmt::Result {
    let row = |event: &ReportedEvent| {
        vec![
            event.kind.name().to_owned(),
            grouped(event.sample),
            event
                .time_s
                .map(|time| scaled(time, 7, "s"))
                .unwrap_or_default(),
            grouped(event.word),
            event.lane.map(|lane| lane.to_string()).unwrap_or_default(),
            explanation(event),
        ]
    };
    let mut rows = vec![
        ["fault", "sample", "time", "word", "lane", ""]
            .map(str::to_owned)
            .to_vec(),
    ];
    rows.extend(
        report
            .events
            .iter()
            .filter(|event| event.kind.is_violation())
            .take(FAULTS_SHOWN)
            .map(row),
    );
    if rows.len() > 1 {
        columns(out, &rows, &[false, true, true, true, true, false])?;
    }
    match report.violations().saturating_sub(rows.len() as u64 - 1) {
        0 => Ok(()),
        more => writeln!(
            out,
            "  and {} more; --json lists the first thousands",
            grouped(more)
        ),
    }
}

/// A histogram's name, count, least, three percentiles and greatest.
pub(crate) fn percentiles(name: &str, summary: &Summary) -> Vec<String> {
    let unit = if summary.seconds().is_some() {
        String::new()
    } else {
        format!(" ({})", summary.unit)
    };
    let mut row = vec![
        plain(&(name.replace('_', " ") + &unit)),
        grouped(summary.count),
    ];
    let value = |value: u64| {
        summary
            .seconds()
            .map_or(grouped(value), |unit| scaled(value as f64 * unit, 3, "s"))
    };
    row.extend(
        [
            summary.min,
            summary.p50,
            summary.p99,
            summary.p999,
            summary.max,
        ]
        .map(value),
    );
    row
}

fn histograms(report: &Report, out: &mut fmt::Formatter) -> fmt::Result {
    let row = |(name, summary): (&String, &Summary)| {
        [
            percentiles(name, summary),
            vec![bars(summary).unwrap_or_default()],
        ]
        .concat()
    };
    let mut rows = vec![
        [
            "histogram",
            "count",
            "min",
            "p50",
            "p99",
            "p99.9",
            "max",
            "min to max",
        ]
        .map(str::to_owned)
        .to_vec(),
    ];
    rows.extend(report.histograms.iter().map(row));
    if rows.len() == 1 {
        Ok(())
    } else {
        columns(
            out,
            &rows,
            &[false, true, true, true, true, true, true, false],
        )
    }
}

fn bars(summary: &Summary) -> Option<String> {
    const HEIGHTS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    let bins = summary.bins(16).filter(|_| summary.count > 2)?;
    let tallest = bins.iter().copied().fold(1.0, f64::max);
    Some(
        bins.iter()
            .map(|count| HEIGHTS[(count / tallest * 8.0).ceil() as usize])
            .collect(),
    )
}
