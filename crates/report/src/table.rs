//! A line for each capture of a batch. Like the text report, it holds colour codes.

use anstyle::Style;

use crate::summary::fault_counts;
use crate::text::{plain, verdict_label};
use crate::units::{counted, grouped};
use crate::{Report, Verdict};

/// The heading, for inputs whose names are up to `width` long.
pub fn table_head(width: usize) -> String {
    let bold = Style::new().bold();
    format!(
        "{bold}      {:<width$}  {:<12}  {:>15}  {:>11}  faults{bold:#}",
        "capture", "link", "words", "samples/bit"
    )
}

/// One capture's line.
pub fn table_row(report: &Report, width: usize) -> String {
    let (verdict, input) = (verdict_label(report.verdict), plain(&report.input));
    if let Some(message) = &report.message {
        let problem = message
            .strip_prefix(&format!("{}: ", report.input))
            .unwrap_or(message);
        return format!("{verdict} {input:<width$}  {}", plain(problem));
    }
    let link = plain(report.link.as_deref().unwrap_or_default());
    let ratio = report
        .samples_per_bit
        .map(|ratio| format!("{ratio:.3}"))
        .unwrap_or_default();
    let row = format!(
        "{verdict} {input:<width$}  {link:<12}  {:>15}  {ratio:>11}  {}",
        grouped(report.words),
        fault_counts(report)
    );
    row.trim_end().to_owned()
}

/// The last line, from every capture's verdict and their merged report.
pub fn table_totals(verdicts: &[Verdict], merged: &Report, skipped: usize) -> String {
    let count = |wanted: Verdict| {
        let alike = verdicts.iter().filter(|&&verdict| verdict == wanted);
        grouped(alike.count() as u64)
    };
    let mut faults = fault_counts(merged);
    if faults.is_empty() {
        faults = "no faults".to_owned();
    }
    if skipped > 0 {
        faults += &format!("; {}", skipped_files(skipped));
    }
    format!(
        "{}: {} passed, {} failed, {} unreadable; {}; {faults}",
        counted(verdicts.len() as u64, "capture"),
        count(Verdict::Pass),
        count(Verdict::Fail),
        count(Verdict::Error),
        counted(merged.words, "word"),
    )
}

/// What to say of a folder's files that were left out.
pub fn skipped_files(count: usize) -> String {
    format!("{} skipped as no capture", counted(count as u64, "file"))
}
