//! Made-up reports for the unit tests.

use unserdes_link::{Event, Kind};

use crate::describe::reported;
use crate::report::{Report, Verdict};
use crate::timeline::Timeline;

/// A capture of 1,000 words with framing faults, one every hundred samples.
pub fn with_faults(input: &str, faults: u64) -> Report {
    let mut report = Report {
        link: Some("ds92lv16".to_owned()),
        verdict: Verdict::Fail,
        words: 1000,
        samples: 100_000,
        counts: [(Kind::Framing, faults)].into(),
        ..Report::of(input)
    };
    for word in 0..faults {
        let event = Event::new(Kind::Framing, word * 100..word * 100 + 100, word);
        report
            .events
            .push(reported(&event, &Timeline::default(), report.words));
    }
    report
}
