//! A batch as JUnit XML, a test case for each capture.

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};

use crate::summary::outcome;
use crate::text::event_line;
use crate::{Report, Verdict, plain};

const FAULTS_SHOWN: usize = 20;

/// Collects test cases; a capture's events need not be kept once it is added.
#[derive(Debug)]
pub struct Junit(TestSuite);

impl Default for Junit {
    fn default() -> Junit {
        Junit(TestSuite::new("unserdes"))
    }
}

/// XML has no way to write most control characters, or these two that Unicode leaves unused.
fn for_xml(text: &str) -> String {
    plain(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

impl Junit {
    /// Adds a capture.
    pub fn add(&mut self, report: &Report) {
        let mut status = match report.verdict {
            Verdict::Pass => TestCaseStatus::success(),
            Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
            Verdict::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
        };
        let causes = report.diagnosis.iter().map(ToString::to_string);
        let faults = report.listed_faults().take(FAULTS_SHOWN).map(event_line);
        let lines: Vec<String> = causes.chain(faults).map(|line| for_xml(&line)).collect();
        status.set_message(for_xml(&outcome(report)));
        status.set_description(lines.join("\n"));
        let mut case = TestCase::new(for_xml(&report.input), status);
        case.set_classname(for_xml(report.link.as_deref().unwrap_or("unserdes")));
        self.0.add_test_case(case);
    }

    /// The document.
    pub fn finish(self) -> String {
        let mut document = quick_junit::Report::new("unserdes");
        document.add_test_suite(self.0);
        document.to_string().expect("writing to memory cannot fail")
    }
}
