//! A link that detection found, and how it is told to the user.

use unserdes_capture::{Capture, Format, Lane};
use unserdes_link::Link;
use unserdes_report::{Confidence, Detection, Diagnosis, Doubt, shell_words};

use super::catalog::Catalog;
use super::proof::Proof;
use crate::plan::pinning::options_for;
use crate::plan::resolver::Wired;
use crate::plan::wiring::Proposal;

/// More options than these are given with one `--set`.
const MOST_SET_APART: usize = 3;

#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub link: Link,
    pub proposal: Proposal,
    pub confidence: Confidence,
    /// Why it is only a guess, if it is.
    pub doubt: Option<Doubt>,
    /// How unlikely its fit is by chance, in bits, where that was worked out.
    pub(super) support: f64,
    pub proof: Proof,
    /// Whether it is no particular link: any width between a start and a stop bit, or a bare pattern.
    pub is_general: bool,
    /// Whether it reads its line upside down, with nothing to prove that.
    pub(super) is_unproven_swap: bool,
    /// Readings that the wire cannot tell from it.
    pub alternatives: Vec<String>,
    /// What the user should know of how it is read.
    pub notes: Vec<Diagnosis>,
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
            doubt: (confidence == Confidence::Guess).then_some(Doubt::PlainData),
            support: 0.0,
            proof: Proof::of(confidence == Confidence::Sure, false),
            is_general: false,
            is_unproven_swap: false,
            alternatives: Vec::new(),
            notes: Vec::new(),
            format: None,
            wants_longer_look: false,
        }
    }

    pub(super) fn on_one_lane(link: Link, lane: Lane, confidence: Confidence) -> Found {
        Found::new(
            link,
            Proposal {
                data: vec![lane],
                ..Proposal::default()
            },
            confidence,
        )
    }

    pub(super) fn with_proof(self, proof: Proof) -> Found {
        Found { proof, ..self }
    }

    /// With links of the catalog that fit as well, among which it may be itself.
    pub(super) fn or_else<'a>(mut self, links: impl IntoIterator<Item = &'a Link>) -> Found {
        for other in links.into_iter().filter(|&other| *other != self.link) {
            let label = Catalog::get().label(other, &self.link);
            if !self.alternatives.contains(&label) {
                self.alternatives.push(label);
            }
        }
        self
    }

    /// Whether nothing else need be tried.
    pub(super) fn is_final(&self) -> bool {
        self.confidence == Confidence::Sure && !self.is_general
    }

    /// Of two, the better or else the first. A known link comes before a general one, which may be
    /// only a UART or a wire of its test bench. A stretch of plain data may fit only upside down by chance.
    pub(super) fn better(self, other: Found) -> Found {
        let rank = |own: &Found| {
            let is_known = own.confidence > Confidence::Guess && !own.is_general;
            (
                is_known,
                own.confidence,
                is_known && own.proof > Proof::None,
                is_known && !own.is_unproven_swap,
                own.support,
            )
        };
        if rank(&other) > rank(&self) {
            other
        } else {
            self
        }
    }
}

/// `wired` is what the resolver made of the proposal, and `capture` is open in the format found.
pub(crate) fn describe(found: &Found, wired: &Wired, capture: &Capture) -> Detection {
    let mut words = vec!["--link".to_owned(), found.link.name.clone()];
    let options = found.link.options.iter();
    let mut settings: Vec<String> = options
        .map(|(key, value)| format!("{key}={value}"))
        .collect();
    if settings.len() > MOST_SET_APART {
        settings = vec![settings.join(",")];
    }
    for setting in settings {
        words.extend(["--set".to_owned(), setting]);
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
