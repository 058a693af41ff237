//! One capture's report for a terminal. It holds colour codes, which the caller strips where they
//! are not wanted.

use std::fmt::{self, Display};

use anstyle::{AnsiColor, Style};

use crate::histogram::Summary;
use crate::report::{Report, ReportedEvent, Verdict};
use crate::signal::check_rows;
use crate::summary::{causes, summary, telling_histograms};
use crate::units::{grouped, scaled};

const FAULTS_SHOWN: usize = 10;
/// The characters in a histogram's picture.
const BARS: usize = 16;
const BOLD: Style = Style::new().bold();

/// A user's text with control characters made visible, so that it cannot steer the terminal.
pub fn plain(text: &str) -> String {
    let mut shown = String::new();
    for symbol in text.chars() {
        // Unicode's marks that reorder the text around them.
        let is_bidi = matches!(symbol, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if symbol.is_control() || is_bidi {
            shown.extend(symbol.escape_default());
        } else {
            shown.push(symbol);
        }
    }
    shown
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

/// The whole report.
pub fn text(report: &Report) -> impl Display {
    Text(report)
}

/// One event on one line.
pub fn event_line(event: &ReportedEvent) -> String {
    let mut line = format!("{} at sample {}", event.kind.name(), grouped(event.sample));
    if let Some(time) = event.time_s {
        line += &format!(" ({})", scaled(time, 7, "s"));
    }
    line += &format!(", word {}", grouped(event.word));
    if let Some(lane) = event.lane {
        line += &format!(", lane {lane}");
    }
    format!("{line}: {}", explanation(event))
}

/// An event's detail, with any suspect words other than its own, and its capture.
pub(crate) fn explanation(event: &ReportedEvent) -> String {
    let mut line = event.detail.clone();
    if let Some([first, last]) = event.suspect_words {
        if first != last {
            line += &format!(
                "; words {} to {} are suspect",
                grouped(first),
                grouped(last)
            );
        } else if first != event.word {
            line += &format!("; word {} is suspect", grouped(first));
        }
    }
    if let Some(input) = &event.input {
        line += &format!(" (in {input})");
    }
    plain(&line)
}

struct Text<'a>(&'a Report);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let report = self.0;
        let verdict = verdict_label(report.verdict);
        writeln!(out, "{verdict} {BOLD}{}{BOLD:#}", plain(&report.input))?;
        for (label, value) in causes(report).into_iter().chain(summary(report)) {
            writeln!(out, "  {label:<8} {}", plain(&value))?;
        }
        first_faults(report, out)?;
        checks(report, out)?;
        histograms(report, out)
    }
}

/// Writes rows with each column as wide as its widest cell. The first row is the heading, and
/// columns with nothing under it are left out. The first and last columns hold words, and the rest
/// numbers, which are aligned to the right.
fn columns(out: &mut fmt::Formatter, rows: &[Vec<String>]) -> fmt::Result {
    let widest = |column: usize, rows: &[Vec<String>]| {
        let widths = rows.iter().map(|row| row[column].chars().count());
        widths.max().unwrap_or(0)
    };
    for (index, row) in rows.iter().enumerate() {
        let mut line = String::new();
        for (column, cell) in row.iter().enumerate() {
            if widest(column, &rows[1..]) == 0 {
                continue;
            }
            let width = widest(column, rows);
            if column == 0 || column == row.len() - 1 {
                line += &format!("  {cell:<width$}");
            } else {
                line += &format!("  {cell:>width$}");
            }
        }
        if index == 0 {
            writeln!(out, "\n{BOLD}{}{BOLD:#}", line.trim_end())?;
        } else {
            writeln!(out, "{}", line.trim_end())?;
        }
    }
    Ok(())
}

fn first_faults(report: &Report, out: &mut fmt::Formatter) -> fmt::Result {
    let head = ["fault", "sample", "time", "word", "lane", ""];
    let mut rows = vec![head.map(str::to_owned).to_vec()];
    for event in report.listed_faults().take(FAULTS_SHOWN) {
        let time = event.time_s.map(|time| scaled(time, 7, "s"));
        rows.push(vec![
            event.kind.name().to_owned(),
            grouped(event.sample),
            time.unwrap_or_default(),
            grouped(event.word),
            event.lane.map(|lane| lane.to_string()).unwrap_or_default(),
            explanation(event),
        ]);
    }
    let shown = rows.len() as u64 - 1;
    if shown > 0 {
        columns(out, &rows)?;
    }
    if report.violations() > shown {
        let more = grouped(report.violations() - shown);
        writeln!(out, "  and {more} more; --json lists the first thousands")?;
    }
    Ok(())
}

/// The datasheet's limits that were judged.
fn checks(report: &Report, out: &mut fmt::Formatter) -> fmt::Result {
    match &check_rows(report, |check| check.judged)[..] {
        [_heading] => Ok(()),
        rows => columns(out, rows),
    }
}

/// A histogram's name, count, least, three percentiles and greatest.
pub(crate) fn percentiles(name: &str, summary: &Summary) -> Vec<String> {
    let mut name = name.replace('_', " ");
    if summary.seconds().is_none() {
        name += &format!(" ({})", summary.unit);
    }
    let show = |value: u64| match summary.seconds() {
        Some(unit) => scaled(value as f64 * unit, 3, "s"),
        None => grouped(value),
    };
    vec![
        plain(&name),
        grouped(summary.count),
        show(summary.min),
        show(summary.p50),
        show(summary.p99),
        show(summary.p999),
        show(summary.max),
    ]
}

fn histograms(report: &Report, out: &mut fmt::Formatter) -> fmt::Result {
    if telling_histograms(report).next().is_none() {
        return Ok(());
    }
    let head = [
        "histogram",
        "count",
        "min",
        "p50",
        "p99",
        "p99.9",
        "max",
        "min to max",
    ];
    let mut rows = vec![head.map(str::to_owned).to_vec()];
    for (name, summary) in telling_histograms(report) {
        let mut row = percentiles(name, summary);
        row.push(bars(summary).unwrap_or_default());
        rows.push(row);
    }
    columns(out, &rows)
}

/// `None` if the least and the greatest say all that there is.
fn bars(summary: &Summary) -> Option<String> {
    const HEIGHTS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];
    if summary.count <= 2 {
        return None;
    }
    let bins = summary.bins(BARS)?;
    let tallest = bins.iter().copied().fold(1.0, f64::max);
    let bar = |count: &f64| HEIGHTS[(count / tallest * 8.0).ceil() as usize];
    Some(bins.iter().map(bar).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_faults;

    #[test]
    fn a_name_cannot_steer_the_terminal() {
        assert_eq!(plain("é\x1b[2J\n\u{202e}"), r"é\u{1b}[2J\n\u{202e}");
    }

    #[test]
    fn the_first_faults_line_up_without_empty_columns() {
        let text = text(&with_faults("a.bin", 12)).to_string();
        assert!(text.contains("  fault    sample  word"), "{text}");
        assert!(
            text.contains("\n  framing     900     9  the start"),
            "{text}"
        );
        assert!(text.ends_with("  and 2 more; --json lists the first thousands\n"));
    }
}
