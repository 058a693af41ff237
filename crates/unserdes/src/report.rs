//! A report, with its events and figures.

use std::fmt;
use std::ops::Range;

use unserdes_report::{ReportedEvent, Verdict};

/// All that was found in a capture. It prints as the command's text report does.
#[derive(Clone, Debug)]
pub struct Report(pub(crate) Box<unserdes_report::Report>);

/// A violation or a note. The manual's page on reports lists the kinds, to which later releases may
/// add.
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
    pub suspect_words: Range<u64>,
    /// The same for people; its wording may change.
    pub detail: String,
}

impl Event {
    pub(crate) fn of(event: ReportedEvent) -> Event {
        Event {
            kind: event.kind.name(),
            is_violation: event.is_violation(),
            sample: event.sample,
            time_s: event.time_s,
            word: event.word,
            lane: event.lane,
            suspect_words: match event.suspect_words {
                Some([first, last]) => first..last + 1,
                None => event.word..event.word,
            },
            detail: event.detail,
        }
    }
}

/// A likely cause of what was found. The manual's page on the library lists the kinds, to which
/// later releases may add.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// Such as `swapped_pair`.
    pub kind: &'static str,
    /// The cause and the option to try, for people; its wording may change.
    pub detail: String,
}

/// How a link that was not named was found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Detection {
    /// `sure`, `likely` or `guess`.
    pub confidence: &'static str,
    /// The command's options that pin the choice, when added to any others that were given.
    pub command: String,
    /// Other readings that the wire cannot tell from it, for people.
    pub alternatives: Vec<String>,
}

impl Detection {
    pub(crate) fn of(detection: &unserdes_report::Detection) -> Detection {
        Detection {
            confidence: detection.confidence.name(),
            command: detection.command.clone(),
            alternatives: detection.alternatives.clone(),
        }
    }
}

/// One data lane's figures.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LaneFigures {
    /// The greatest running disparity (ones less zeros, so far) less the least.
    pub disparity_span: u64,
    /// The most equal bits in a row.
    pub longest_run: u64,
    /// How late it is against the clock lane, in bits.
    pub skew_ui: Option<f64>,
}

/// The test pattern that the words carry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prbs {
    /// Such as `prbs15` or `counter`.
    pub pattern: String,
    /// The bits that were checked.
    pub bits: u64,
    /// Those that were wrong.
    pub errors: u64,
    /// How often it went on from another place, as when words are lost.
    pub slips: u64,
}

/// How far edges are from the constant clock that fits best, in bits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Jitter {
    /// The root of the mean square.
    pub tie_rms_ui: f64,
    /// From the earliest to the latest.
    pub tie_pp_ui: f64,
}

/// The picture that the words carry.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Video {
    /// Pixels in a line.
    pub width: u64,
    /// Lines in a frame.
    pub height: u64,
    /// How many frames there were.
    pub frames: u64,
}

/// How some times or delays are spread.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Histogram {
    /// `ps`, or `samples` if the capture has no time base.
    pub unit: String,
    /// How many there were.
    pub count: u64,
    /// The least.
    pub min: u64,
    /// The median.
    pub p50: u64,
    /// The 99th percentile.
    pub p99: u64,
    /// The 99.9th.
    pub p999: u64,
    /// The greatest.
    pub max: u64,
}

impl Report {
    pub(crate) fn of(report: unserdes_report::Report) -> Report {
        Report(Box::new(report))
    }

    /// Whether there was no violation.
    pub fn passed(&self) -> bool {
        self.0.verdict == Verdict::Pass
    }

    /// Whether the run was ended early, so that the report covers only a start of the capture.
    pub fn is_interrupted(&self) -> bool {
        self.0.interrupted
    }

    /// How many words, or rows, were recovered.
    pub fn words(&self) -> u64 {
        self.0.words
    }

    /// How many samples were read.
    pub fn samples(&self) -> u64 {
        self.0.samples
    }

    /// The mean over all words.
    pub fn samples_per_bit(&self) -> Option<f64> {
        self.0.samples_per_bit
    }

    /// Bits a second on each lane, if the capture has a time base.
    pub fn bit_rate_hz(&self) -> Option<f64> {
        self.0.bit_rate_hz
    }

    /// Words a second, if the capture has a time base.
    pub fn word_clock_hz(&self) -> Option<f64> {
        self.0.word_clock_hz
    }

    /// The exact number of events of a kind, such as `framing`.
    pub fn count(&self, kind: &str) -> u64 {
        let mut counts = self.0.counts.iter();
        counts
            .find(|(own, _)| own.name() == kind)
            .map_or(0, |(_, &count)| count)
    }

    /// The first thousands of events of each kind, in order of their samples.
    pub fn events(&self) -> impl Iterator<Item = Event> + '_ {
        self.0.events.iter().cloned().map(Event::of)
    }

    /// Likely causes, and options to try.
    pub fn diagnoses(&self) -> impl Iterator<Item = Diagnosis> + '_ {
        self.0.diagnosis.iter().map(|cause| Diagnosis {
            kind: cause.kind(),
            detail: cause.to_string(),
        })
    }

    /// Each data lane's figures, if there were words.
    pub fn lanes(&self) -> impl Iterator<Item = LaneFigures> + '_ {
        self.0.lanes.iter().map(|lane| LaneFigures {
            disparity_span: lane.disparity_span,
            longest_run: lane.longest_run,
            skew_ui: lane.skew_ui,
        })
    }

    /// The test pattern, if the words carry one.
    pub fn prbs(&self) -> Option<Prbs> {
        let found = self.0.prbs.as_ref()?;
        Some(Prbs {
            pattern: found.pattern.clone(),
            bits: found.bits,
            errors: found.errors,
            slips: found.slips,
        })
    }

    /// Jitter, if it was measured and the capture is fine enough to show it.
    pub fn jitter(&self) -> Option<Jitter> {
        let signal = self.0.jitter.as_ref()?;
        Some(Jitter {
            tie_rms_ui: signal.tie_rms_ui?,
            tie_pp_ui: signal.tie_pp_ui?,
        })
    }

    /// The picture, if the words carry one.
    pub fn video(&self) -> Option<Video> {
        let video = self.0.video.as_ref()?;
        Some(Video {
            width: video.width,
            height: video.height,
            frames: video.frames,
        })
    }

    /// A histogram by its name in the JSON report, such as `time_to_lock` or `link_latency`.
    pub fn histogram(&self, name: &str) -> Option<Histogram> {
        let summary = self.0.histograms.get(name)?;
        Some(Histogram {
            unit: summary.unit.clone(),
            count: summary.count,
            min: summary.min,
            p50: summary.p50,
            p99: summary.p99,
            p999: summary.p999,
            max: summary.max,
        })
    }

    /// Everything, as the line that `analyze --json` prints.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }

    /// The page that `analyze --html` writes. It has plots and pictures only if
    /// [`Options::html`](crate::Options::html) was set.
    pub fn to_html(&self) -> String {
        unserdes_report::page(&self.0, "")
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        anstream::adapter::strip_str(&unserdes_report::text(&self.0).to_string()).fmt(out)
    }
}
