//! Finding out what a capture holds, from its start.

mod clocked;
mod probe;
mod serial;

use unserdes_capture::{Capture, Format, Lane, Layout, Number};
use unserdes_link::Link;
use unserdes_report::Detection;

use crate::error::Result;
use crate::request::Request;
use crate::trial::Trial;
use crate::wiring::{options_for, shell_words};
pub(crate) use probe::Probe;

/// Samples looked at, in turn, until the answer is sure.
const LOOKS: [u64; 3] = [1 << 16, 1 << 19, 1 << 22];
/// Layouts that are tried on a file that does not say what it is.
const LAYOUTS: [Layout; 8] = [
    Layout::Logic(2),
    Layout::Logic(1),
    Layout::BitsMsb,
    Layout::Logic(4),
    Layout::Logic(8),
    Layout::Analog(Number::F32),
    Layout::Analog(Number::I8),
    Layout::Analog(Number::I16),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Confidence {
    /// The data is too plain to rule out other links.
    Guess,
    /// There is little of it, or it has many faults.
    Likely,
    Sure,
}

impl Confidence {
    fn of(trial: &Trial) -> Confidence {
        let (good, variety) = (trial.good_frames(), trial.variety());
        match good * 2 >= trial.findings.count {
            true if good >= 200 && variety >= 8 => Confidence::Sure,
            _ if good >= 30 && variety >= 6 => Confidence::Likely,
            _ => Confidence::Guess,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub link: Link,
    pub lanes: Vec<Lane>,
    pub confidence: Confidence,
    /// Readings that the wire cannot tell from it.
    pub alternatives: Vec<String>,
    /// Set if the capture must be read in another format than it was opened in.
    pub format: Option<Format>,
    /// Whether a longer look could name it better, by showing a picture.
    wants_longer_look: bool,
}

impl Found {
    fn new(link: Link, lanes: Vec<Lane>, confidence: Confidence, alternatives: &[&str]) -> Found {
        let alternatives = alternatives
            .iter()
            .filter(|&&other| other != link.name)
            .map(|&other| other.to_owned())
            .collect();
        Found {
            link,
            lanes,
            confidence,
            alternatives,
            format: None,
            wants_longer_look: false,
        }
    }

    /// `capture` must be open in the format found.
    pub fn describe(&self, capture: &Capture) -> Detection {
        let format = capture.format.name().to_owned();
        let format = (self.format.is_some() || capture.format_is_assumed)
            .then(|| ["--format".to_owned(), format]);
        let settings = self
            .link
            .options
            .iter()
            .flat_map(|(name, value)| ["--set".to_owned(), format!("{name}={value}")]);
        let words = ["--link".to_owned(), self.link.name.clone()]
            .into_iter()
            .chain(settings)
            .chain(format.into_iter().flatten());
        Detection {
            confidence: format!("{:?}", self.confidence).to_lowercase(),
            command: shell_words(words.chain(options_for(
                &self.link,
                &self.lanes,
                capture.channels(),
            ))),
            alternatives: self.alternatives.clone(),
            invert: self.lanes[0].inverted,
        }
    }
}

/// The link that a capture holds, within what the request says of its channels and rate.
pub(crate) fn search(request: &Request, capture: &Capture) -> Result<Option<Found>> {
    search_within(request, capture, &LOOKS, capture.format_is_assumed)
}

/// The same with these sizes of look. With `any_layout`, a raw capture may turn out to be of another.
pub(crate) fn search_within(
    request: &Request,
    capture: &Capture,
    looks: &[u64],
    any_layout: bool,
) -> Result<Option<Found>> {
    let mut best: Option<Found> = None;
    let mut is_whole = false;
    for (round, &look) in looks.iter().enumerate() {
        let is_settled = |best: &Option<Found>| {
            best.as_ref()
                .is_some_and(|best| best.confidence == Confidence::Sure)
        };
        if is_whole
            || best
                .as_ref()
                .is_some_and(|found| is_settled(&best) && !found.wants_longer_look)
        {
            break;
        }
        let others = LAYOUTS
            .into_iter()
            .map(Format::Raw)
            .filter(|&format| any_layout && round <= 1 && format != capture.format);
        let formats: Vec<Option<Format>> = match best.take() {
            Some(found) if found.confidence > Confidence::Guess || round >= 2 => vec![found.format],
            _ => [None].into_iter().chain(others.map(Some)).collect(),
        };
        is_whole = true;
        for format in formats {
            let reopened = format.map(|format| capture.as_format(format)).transpose()?;
            let probe = match Probe::new(request, reopened.as_ref().unwrap_or(capture), look) {
                Err(_) if any_layout && request.link.is_none() => continue,
                probe => probe?,
            };
            is_whole &= probe.is_whole;
            let found = in_probe(request, &probe).map(|found| Found { format, ..found });
            // Almost any layout of a plain line shows some pattern, so only firm evidence overrules the first.
            let least = best
                .as_ref()
                .map_or(format.map(|_| Confidence::Guess), |best| {
                    Some(best.confidence)
                });
            best = found
                .filter(|found| Some(found.confidence) > least)
                .or(best);
            if is_settled(&best) {
                break;
            }
        }
    }
    Ok(best)
}

fn in_probe(request: &Request, probe: &Probe) -> Option<Found> {
    clocked::search(request, probe).or_else(|| {
        let lines = probe
            .lines
            .iter()
            .filter(|line| line.edges >= 8 && !line.is_named_clock)
            .take(24);
        let mut best: Option<Found> = None;
        for found in lines.filter_map(|line| serial::search(request, probe, line)) {
            best = Some(found)
                .filter(|found| {
                    best.as_ref()
                        .is_none_or(|best| found.confidence > best.confidence)
                })
                .or(best);
            if best
                .as_ref()
                .is_some_and(|best| best.confidence == Confidence::Sure)
            {
                break;
            }
        }
        best
    })
}

/// The lanes of a link that the user named, where they are not just the first channels.
pub(crate) fn lanes_of(
    request: &Request,
    capture: &Capture,
    link: &Link,
) -> Result<Option<Vec<Lane>>> {
    for look in LOOKS {
        let probe = Probe::new(request, capture, look)?;
        let lanes = if link.clock.is_some() {
            clocked::find_clock(request, &probe)
                .and_then(|(clock, _)| clocked::lanes_around(&probe, clock, &[link.lanes.len()]))
        } else {
            let frames = |line: &probe::Line| {
                // A word clock has frames too, all of them SYNC.
                let trial = Trial::run(request.simd, link, &[&line.plane], probe.samples_per_bit);
                (trial.variety() > 2, trial.good_frames())
            };
            let framed = probe
                .lines
                .iter()
                .filter(|line| line.edges >= 8)
                .take(24)
                .map(|line| (frames(line), line));
            framed
                .filter(|(frames, _)| frames.1 >= 12)
                .reduce(|best, next| if next.0 > best.0 { next } else { best })
                .map(|(_, line)| vec![line.lane.clone()])
        };
        if lanes.is_some() || probe.is_whole {
            return Ok(lanes);
        }
    }
    Ok(None)
}
