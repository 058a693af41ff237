//! The page that lists a batch.

use maud::{Markup, html};

use super::layout::{badge, document};
use crate::summary::outcome;
use crate::units::{counted, grouped};
use crate::{Report, Verdict, plain};

/// Takes each capture of a batch in turn.
#[derive(Debug, Default)]
pub struct Index {
    rows: Vec<Row>,
}

#[derive(Debug)]
struct Row {
    verdict: Verdict,
    markup: Markup,
}

impl Index {
    /// `address` leads from the index to the capture's own page.
    pub fn add(&mut self, report: &Report, address: &str) {
        let markup = html! {
            tr {
                td { (badge(report.verdict)) }
                td { a href=(address) { (plain(&report.input)) } }
                td { (plain(report.link.as_deref().unwrap_or_default())) }
                td.number { (grouped(report.words)) }
                td { (plain(&outcome(report))) }
            }
        };
        let verdict = report.verdict;
        self.rows.push(Row { verdict, markup });
    }

    /// The page.
    pub fn finish(self, command: &str) -> String {
        let verdicts = || self.rows.iter().map(|row| row.verdict);
        let count = |wanted: Verdict| verdicts().filter(|&verdict| verdict == wanted).count();
        let worst = verdicts().max().unwrap_or_default();
        let body = html! {
            p {
                (count(Verdict::Pass)) " passed, "
                (count(Verdict::Fail)) " failed, "
                (count(Verdict::Error)) " unreadable."
            }
            div.table { table.index {
                tr { th {} th { "capture" } th { "link" } th.number { "words" } th { "faults" } }
                @for row in &self.rows { (row.markup) }
            } }
        };
        let title = counted(self.rows.len() as u64, "capture");
        document(worst, &title, body, command)
    }
}
