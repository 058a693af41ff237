//! A report, and its events.

use std::fmt;

/// All that was found in a capture. It prints as the command's text report does.
#[derive(Clone, Debug)]
pub struct Report(pub(super) Box<unserdes_report::Report>);

/// A violation or a note. The manual's page on reports lists the kinds, to which later releases may add.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Event {
    /// Such as `lock_loss`.
    pub kind: &'static str,
    /// Whether it fails the capture.
    pub is_violation: bool,
    /// The sample at which it begins.
    pub sample: u64,
    /// Its time, if the capture has a time base.
    pub time_s: Option<f64>,
    /// The index of its word, or of the next word if it has none.
    pub word: u64,
    /// Its data lane, if it is on one.
    pub lane: Option<u8>,
    /// The indices of the words that may be wrong because of it.
    pub suspect_words: std::ops::Range<u64>,
    /// The same for people; its wording may change.
    pub detail: String,
}

impl Report {
    /// Whether there was no violation.
    pub fn passed(&self) -> bool {
        self.0.verdict == unserdes_report::Verdict::Pass
    }

    /// How many words were recovered.
    pub fn words(&self) -> u64 {
        self.0.words
    }

    /// The exact number of events of a kind, such as `framing`.
    pub fn count(&self, kind: &str) -> u64 {
        self.0
            .counts
            .iter()
            .find(|(own, _)| own.name() == kind)
            .map_or(0, |(_, &count)| count)
    }

    /// The first thousands of events of each kind, in order of their samples.
    pub fn events(&self) -> impl Iterator<Item = Event> + '_ {
        self.0.events.iter().map(|event| Event {
            kind: event.kind.name(),
            is_violation: event.kind.is_violation(),
            sample: event.sample,
            time_s: event.time_s,
            word: event.word,
            lane: event.lane,
            suspect_words: event
                .suspect_words
                .map_or(event.word..event.word, |[first, last]| first..last + 1),
            detail: event.detail.clone(),
        })
    }

    /// Everything, as the line that `analyze --json` prints.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        anstream::adapter::strip_str(&unserdes_report::text(&self.0).to_string()).fmt(out)
    }
}
