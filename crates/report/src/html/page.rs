//! One capture's page.

use maud::{PreEscaped, html};

use super::layout::document;
use super::{channels, disparity, faults, histograms, pictures, quality, timeline, words};
use crate::report::Report;
use crate::summary::{causes, summary};
use crate::text::plain;

/// Pictures get what the other sections leave of the first, up to the second.
const MOST_BYTES: usize = 2_800_000;
const PICTURE_BYTES: usize = 1_600_000;

/// One capture's page, which ends with the `command` that made it.
pub fn page(report: &Report, command: &str) -> String {
    let causes = causes(report);
    let opening = html! {
        @for (label, cause) in &causes {
            p class={ "cause " (label) } { b { (label) } " " (plain(cause)) }
        }
        @if causes.is_empty() { p.cause.healthy { "No violation" @if !report.interrupted { ", and the whole capture is accounted for" } "." } }
        (timeline::section(report))
        (faults::section(report))
    };
    let rest = html! {
        h2 { "The link" }
        dl { @for (label, value) in summary(report) { dt { (label) } dd { (plain(&value)) } } }
        (channels::section(report))
        (quality::section(report))
        (words::section(report))
        (disparity::section(report))
        (histograms::section(report))
        // The timeline's script selects the first fault, which the other must be there to hear.
        @if timeline::is_drawn(report) {
            script { (PreEscaped(include_str!("words.js"))) }
            script { (PreEscaped(include_str!("timeline.js"))) }
        }
    };
    let room = MOST_BYTES.saturating_sub(opening.0.len() + rest.0.len());
    let body = html! { (opening) (pictures::section(report, room.min(PICTURE_BYTES))) (rest) };
    document(report.verdict, &plain(&report.input), body, command)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_faults;

    #[test]
    fn a_page_escapes_names_and_counts_the_faults_that_it_leaves_out() {
        let page = page(&with_faults("<i>.bin", 45), "unserdes <i>.bin");
        assert!(page.contains("<title>&lt;i&gt;.bin</title>"));
        assert!(!page.contains("<i>"));
        assert_eq!(page.matches("<details").count(), 40);
        assert!(page.contains("And 5 more."));
    }
}
