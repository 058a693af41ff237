//! The page that lists a batch.

use maud::{Markup, html};

use super::{badge, document};
use crate::text::fault_counts;
use crate::units::{counted, grouped};
use crate::{Report, Verdict, plain};

/// Takes each capture of a batch in turn.
#[derive(Debug, Default)]
pub struct Index {
    rows: Vec<(Verdict, Markup)>,
}

impl Index {
    /// `address` leads from the index to the capture's own page.
    pub fn add(&mut self, report: &Report, address: &str) {
        let row = html! {
            tr {
                td { (badge(report.verdict)) }
                td { a href=(address) { (plain(&report.input)) } }
                td { (plain(report.link.as_deref().unwrap_or_default())) }
                td.number { (grouped(report.words)) }
                td { (plain(&report.message.clone().unwrap_or_else(|| fault_counts(report)))) }
            }
        };
        self.rows.push((report.verdict, row));
    }

    /// The page.
    pub fn finish(self, command: &str) -> String {
        let count = |verdict: Verdict| self.rows.iter().filter(|row| row.0 == verdict).count();
        let worst = self.rows.iter().map(|row| row.0).max().unwrap_or_default();
        let body = html! {
            p { (count(Verdict::Pass)) " passed, " (count(Verdict::Fail)) " failed, " (count(Verdict::Error)) " unreadable." }
            div.table { table.index {
                tr { th {} th { "capture" } th { "link" } th.number { "words" } th { "faults" } }
                @for row in &self.rows { (row.1) }
            } }
        };
        document(
            worst,
            &counted(self.rows.len() as u64, "capture"),
            body,
            command,
        )
    }
}
