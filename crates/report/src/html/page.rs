//! One capture's page.

use maud::html;

use super::layout::document;
use super::{disparity, faults, histograms, pictures, quality, timeline};
use crate::report::Report;
use crate::summary::summary;
use crate::text::plain;

/// One capture's page, which ends with the `command` that made it.
pub fn page(report: &Report, command: &str) -> String {
    let body = html! {
        @for cause in &report.diagnosis { p.why { (plain(&cause.to_string())) } }
        dl { @for (label, value) in summary(report) { dt { (label) } dd { (plain(&value)) } } }
        (timeline::section(report))
        (faults::section(report))
        (quality::section(report))
        (pictures::section(report))
        (disparity::section(report))
        (histograms::section(report))
    };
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
