//! A link that detection found, and how it is told to the user.

use unserdes_capture::{Capture, Format, Lane};
use unserdes_link::Link;
use unserdes_report::{Confidence, Detection, shell_words};

use crate::plan::resolver::{Wired, options_for};
use crate::plan::wiring::Proposal;

#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub link: Link,
    pub proposal: Proposal,
    pub confidence: Confidence,
    /// Readings that the wire cannot tell from it.
    pub alternatives: Vec<String>,
    /// Set if the capture must be read in another format than it was opened in.
    pub format: Option<Format>,
    /// Whether a longer look could name it better, by showing a picture.
    pub(super) wants_longer_look: bool,
}

impl Found {
    pub(super) fn new(link: Link, proposal: Proposal, confidence: Confidence) -> Found {
        Found {
            link,
            proposal,
            confidence,
            alternatives: Vec::new(),
            format: None,
            wants_longer_look: false,
        }
    }

    pub(super) fn on_one_lane(link: Link, lane: Lane, confidence: Confidence) -> Found {
        Found::new(
            link,
            Proposal {
                data: vec![lane],
                clock: None,
            },
            confidence,
        )
    }

    /// With readings that fit as well, among which it may be itself.
    pub(super) fn or_else(mut self, readings: &[&str]) -> Found {
        let others = readings.iter().filter(|&&other| other != self.link.name);
        self.alternatives
            .extend(others.map(|&other| other.to_owned()));
        self
    }
}

/// `wired` is what the resolver made of the proposal, and `capture` is open in the format found.
pub(crate) fn describe(found: &Found, wired: &Wired, capture: &Capture) -> Detection {
    let mut words = vec!["--link".to_owned(), found.link.name.clone()];
    for (key, value) in &found.link.options {
        words.extend(["--set".to_owned(), format!("{key}={value}")]);
    }
    if found.format.is_some() || capture.format_is_assumed {
        words.extend(["--format".to_owned(), capture.format.name().to_owned()]);
    }
    words.extend(options_for(wired, capture.channels()));
    Detection {
        confidence: found.confidence,
        command: shell_words(words),
        alternatives: found.alternatives.clone(),
        invert: wired.lanes[0].inverted,
    }
}
