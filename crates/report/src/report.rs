//! A report as it is stored. Keys may be added within a schema, but none changes its meaning.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use unserdes_link::Kind;
use unserdes_payload::{PatternReport, VideoReport};
use unserdes_signal::SignalReport;

use crate::{Diagnosis, JesdReport, PageExtras, Summary};

/// The version of the JSON layout.
pub(crate) const SCHEMA: u32 = 1;

/// The most events of each kind that a report lists.
pub fn listed_of(kind: Kind) -> u64 {
    if kind.is_fault() { 4096 } else { 1024 }
}

/// How a capture came out, best first.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// No violation.
    #[default]
    Pass,
    /// Violations.
    Fail,
    /// It could not be analyzed.
    Error,
}

/// All that was found in a capture, or in several.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Report {
    /// The version of this layout.
    pub schema: u32,
    /// The capture's path.
    pub input: String,
    /// How many captures a merged report covers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub captures: Option<u64>,
    /// The link's name.
    pub link: Option<String>,
    /// The link's options.
    #[serde(default)]
    pub options: BTreeMap<String, String>,
    /// How it came out.
    pub verdict: Verdict,
    /// Why it could not be analyzed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// Whether the run was stopped before the end of the capture.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub interrupted: bool,
    /// How the link was found, if it was not named.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub detection: Option<Detection>,
    /// Likely causes, and options to try.
    #[serde(default)]
    #[schemars(with = "Vec<String>")]
    pub diagnosis: Vec<Diagnosis>,
    /// Words recovered.
    pub words: u64,
    /// Samples read.
    #[serde(default)]
    pub samples: u64,
    /// The mean over all words.
    pub samples_per_bit: Option<f64>,
    /// `None` without a time base, as are the next two.
    pub sample_rate_hz: Option<f64>,
    /// The time of the first sample read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_s: Option<f64>,
    /// On each lane.
    pub bit_rate_hz: Option<f64>,
    /// Words a second.
    pub word_clock_hz: Option<f64>,
    /// Each rate in turn, if there was more than one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rates: Vec<RateReport>,
    /// How much of the capture is accounted for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub coverage: Option<Coverage>,
    /// For `transcode --pack`: the zeros that fill the last word written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub padding_bits: Option<u32>,
    /// Exact totals.
    pub counts: BTreeMap<Kind, u64>,
    /// How many of those were only notes, though their kind is a fault.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub excused: BTreeMap<Kind, u64>,
    /// The commas of 8b/10b, on the line or in the words.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub commas: Option<u64>,
    /// The control blocks of 64b/66b.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control_blocks: Option<u64>,
    /// The test pattern that the words carry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub prbs: Option<PatternReport>,
    /// For a converter: the pattern of each channel that has one. `prbs` is then all of them together.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub channels: Vec<PatternReport>,
    /// How far a JESD204B link came, and what its lanes stated.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jesd204b: Option<JesdReport>,
    /// The bits that lie on lanes which were not probed, and are given as zeros. They are counted
    /// through the values of a row.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknown_bits: Vec<u32>,
    /// The picture that they carry.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub video: Option<VideoReport>,
    /// For each histogram of delays, how its words were paired.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub latency: BTreeMap<String, MatchReport>,
    /// Signal quality.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub jitter: Option<SignalReport>,
    /// Each data lane.
    #[serde(default)]
    pub lanes: Vec<LaneReport>,
    /// Where the violations are.
    #[serde(default)]
    pub clusters: Vec<Cluster>,
    /// By name.
    #[serde(default)]
    pub histograms: BTreeMap<String, Summary>,
    /// The first of each kind, by sample.
    #[serde(default)]
    pub events: Vec<ReportedEvent>,
    /// Not stored.
    #[serde(skip)]
    pub topics: Topics,
    /// What only a page shows; not stored.
    #[serde(skip)]
    pub extras: Option<Box<PageExtras>>,
}

/// What is worth showing even if nothing is wrong with it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Topics {
    /// The link is meant to keep its DC balance.
    pub balance: bool,
    /// The user asked about the signal.
    pub signal: bool,
}

impl Report {
    /// A report with nothing in it yet.
    pub fn of(input: &str) -> Report {
        Report {
            schema: SCHEMA,
            input: input.to_owned(),
            ..Report::default()
        }
    }

    /// The report on a capture that could not be analyzed.
    pub fn error(input: &str, message: String) -> Report {
        Report {
            verdict: Verdict::Error,
            message: Some(message),
            ..Report::of(input)
        }
    }

    /// How many events of a kind there were.
    pub fn count(&self, kind: Kind) -> u64 {
        self.counts.get(&kind).copied().unwrap_or(0)
    }

    /// How many events of a kind were violations.
    pub fn violations_of(&self, kind: Kind) -> u64 {
        if !kind.is_fault() {
            return 0;
        }
        let excused = self.excused.get(&kind).copied().unwrap_or(0);
        self.count(kind).saturating_sub(excused)
    }

    /// How many violations there were.
    pub fn violations(&self) -> u64 {
        let of_each_kind = self.counts.keys().map(|&kind| self.violations_of(kind));
        of_each_kind.fold(0, u64::saturating_add)
    }

    /// The violations that are listed, which may be fewer than were counted.
    pub fn listed_faults(&self) -> impl Iterator<Item = &ReportedEvent> {
        self.events.iter().filter(|event| event.is_violation())
    }

    /// The report as one line of JSON, with no line end.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("every key is a string")
    }
}

/// How well a capture shows that it is some link, least first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Confidence {
    /// It fits, but other links or none may too. That is not enough for a capture to pass.
    #[default]
    Guess,
    /// It fits best, but there is little of it, or its data is plain.
    Likely,
    /// Neither chance nor any other link could fit so well.
    Sure,
}

impl Confidence {
    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Confidence::Guess => "guess",
            Confidence::Likely => "likely",
            Confidence::Sure => "sure",
        }
    }
}

/// How a link was found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Detection {
    /// `sure`, `likely` or `guess`.
    #[schemars(with = "String")]
    pub confidence: Confidence,
    /// The options that pin the choice.
    pub command: String,
    /// Other readings that the wire cannot tell from it.
    pub alternatives: Vec<String>,
    /// Whether the data lanes' polarity is swapped.
    pub invert: bool,
}

/// A stretch of words at one rate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RateReport {
    /// Where its first word begins.
    pub sample: u64,
    /// The index of that word.
    pub word: u64,
    /// How many it has.
    pub words: u64,
    /// The mean over them.
    pub samples_per_bit: f64,
    /// On each lane. `None` without a time base, as is the next.
    pub bit_rate_hz: Option<f64>,
    /// Words a second.
    pub word_clock_hz: Option<f64>,
}

/// Shares of a capture's time, which add up to one, and the channels that were left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Coverage {
    /// In words, or in frames that carry none.
    pub decoded: f64,
    /// In silence, and in noise before the first word or just after the last.
    pub quiet: f64,
    /// Where the line moved, and gave no words.
    pub unexplained: f64,
    /// Those that move, and were not used.
    pub unused_channels: Vec<String>,
}

/// The words that went from one side of a link to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct MatchReport {
    /// Those that came out as they went in.
    pub matched: u64,
    /// Those that did not come out.
    pub lost: u64,
    /// Those that came out with another value.
    pub changed: u64,
    /// The least and most delay that the datasheet allows.
    pub limits_ps: Option<[u64; 2]>,
}

/// One data lane's figures.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LaneReport {
    /// The greatest running disparity less the least, read at frame ends.
    pub disparity_span: u64,
    /// The most equal bits in a row.
    pub longest_run: u64,
    /// How late it is against the clock lane, or else the earliest lane, in bits.
    pub skew_ui: Option<f64>,
}

/// Violations close together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Cluster {
    /// Where the first begins.
    pub sample: u64,
    /// Where the last ends.
    pub end_sample: u64,
    /// How many there are.
    pub faults: u64,
}

/// One event.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ReportedEvent {
    /// What happened.
    pub kind: Kind,
    /// Whether it fails the capture. In a report that lacks this, its kind says.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "bool")]
    pub violation: Option<bool>,
    /// Where it begins.
    pub sample: u64,
    /// The index of its word in the decoded words, or of the next word if it has none.
    pub word: u64,
    /// Its data lane, if it is on one.
    pub lane: Option<u8>,
    /// When it begins, if there is a time base.
    pub time_s: Option<f64>,
    /// How many word periods it lasts.
    pub length: u64,
    /// The first and last of the words that may be wrong.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub suspect_words: Option<[u64; 2]>,
    /// For `false_lock_risk`: the bits after `sample` at which frames could begin.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub offsets: Vec<u32>,
    /// For `false_lock_risk`: the one of those at which words were read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub read_at: Option<u8>,
    /// For `prbs`: the bit of the word that is wrong.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bit: Option<u8>,
    /// The same in words, for people.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub detail: String,
    /// Whether the line hardly moved during it. It is not stored.
    #[serde(skip)]
    pub is_silence: bool,
    /// In a merged report, the capture that it is from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
}

impl ReportedEvent {
    /// Whether it fails the capture.
    pub fn is_violation(&self) -> bool {
        self.violation.unwrap_or(self.kind.is_fault())
    }
}
