//! The results, as they are stored in a report.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Signal quality. The first two figures are the worst data lane's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SignalReport {
    /// Time interval error against a constant clock. `None` where it is hidden by the capture's
    /// resolution.
    pub tie_rms_ui: Option<f64>,
    /// The same, peak to peak.
    pub tie_pp_ui: Option<f64>,
    /// For a logic capture, the rms error that its resolution adds, or may add if the sampling
    /// keeps step with the bits. It has been taken out of each rms figure.
    pub floor_ui: Option<f64>,
    /// What each lane's `jitter` figures are against: `constant`, `clock` or `loop`.
    #[schemars(with = "String")]
    pub reference: ReferenceKind,
    /// Where the measuring began and ended.
    pub samples: [u64; 2],
    /// Whether it stopped at its limit, so that the rest of the capture was not measured.
    pub partial: bool,
    /// What turns an eye's levels into differential volts: 2 for one leg of a pair. `None` if they
    /// are not volts.
    pub volts_scale: Option<f64>,
    /// How far the mean rate is from `nominal_bit_rate_hz`.
    pub frequency_offset_ppm: Option<f64>,
    /// The rate that the user gave, or else the nearest round one.
    pub nominal_bit_rate_hz: Option<f64>,
    /// How far the rate swings, peak to peak, where that is clearly more than jitter explains.
    pub spread_ppm: Option<f64>,
    /// The data lanes, then any clock lane.
    pub lanes: Vec<LaneFigures>,
    /// Against the link's datasheet.
    pub checks: Vec<Check>,
}

/// One lane. A figure is `None` where the capture cannot support it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LaneFigures {
    /// The edges measured.
    pub edges: u64,
    /// Against a constant clock.
    pub tie_rms_ui: Option<f64>,
    /// The same, peak to peak.
    pub tie_pp_ui: Option<f64>,
    /// Against the reference, as are the parts of jitter that follow.
    pub jitter_rms_ui: Option<f64>,
    /// The same, peak to peak.
    pub jitter_pp_ui: Option<f64>,
    /// The rms of what is left when the other parts are taken out.
    pub random_ui: Option<f64>,
    /// Those others together, as the distance between the deltas of a dual-Dirac model.
    pub deterministic_ui: Option<f64>,
    /// The part that follows from the bits before each edge, peak to peak.
    #[serde(default)]
    pub data_dependent_ui: Option<f64>,
    /// How much later an edge is after a run than after a lone bit. It is not stored.
    #[serde(skip)]
    pub delay_after_run_ui: Option<f64>,
    /// The periodic parts, largest first.
    #[serde(default)]
    pub tones: Vec<Tone>,
    /// The opening that the model gives at an error rate of 1e-12.
    pub eye_width_at_1e12_ui: Option<f64>,
    /// How much longer high bits are than they should be.
    pub duty_cycle_distortion_ui: Option<f64>,
    /// The earliest and latest edge against the receiver's clock.
    pub edge_range_ui: Option<[f64; 2]>,
    /// How late it is against the clock lane.
    pub skew_ui: Option<f64>,
    /// How late each slot's edges are against the clock lane.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pulse_position_ui: Vec<Option<f64>>,
    /// How far the baseline moves through the given capacitor, as a share of the swing.
    pub baseline_wander: Option<f64>,
    /// For an analog lane.
    pub eye: Option<EyeFigures>,
    /// For pictures; not stored.
    #[serde(skip)]
    pub plots: LanePlots,
}

/// Jitter that is a sine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Tone {
    /// `None` with no time base.
    pub frequency_hz: Option<f64>,
    /// The same as a share of the bit rate.
    pub cycles_per_bit: f64,
    /// Its size.
    pub peak_to_peak_ui: f64,
}

/// An analog lane's shape. Levels are in volts, or in codes if the capture has no scale.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EyeFigures {
    /// The time in a bit with no edge in it.
    pub width_ui: f64,
    /// From the highest low to the lowest high, in the middle of the bit.
    pub height: f64,
    /// From the mean low to the mean high.
    pub swing: f64,
    /// The least distance from the threshold within the mask's time, if there is a mask.
    pub least_in_mask: Option<f64>,
    /// From 20 % to 80 %.
    pub rise_ui: Option<f64>,
    /// From 80 % to 20 %.
    pub fall_ui: Option<f64>,
    /// The first bit after an edge against later ones.
    pub pre_emphasis_db: Option<f64>,
    /// With both legs: their mean, and how far it moves.
    pub common_mode: Option<[f64; 2]>,
}

/// One figure against one limit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Check {
    /// What is checked.
    #[schemars(with = "String")]
    pub name: Limit,
    /// The lane that comes out worst.
    pub lane: u8,
    /// `UI` or `V`.
    pub unit: String,
    /// Its figure.
    pub measured: f64,
    /// The datasheet's.
    pub limit: f64,
    /// Negative if the limit is broken.
    pub margin: f64,
    /// False for a limit that is shown but does not fail the capture.
    pub judged: bool,
}

impl Check {
    /// Whether it counts against the capture.
    pub fn is_broken(&self) -> bool {
        self.judged && self.margin < 0.0
    }
}

/// What jitter is measured against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ReferenceKind {
    /// The even clock that fits best.
    #[default]
    Constant,
    /// The link's clock lane.
    Clock,
    /// A loop that follows slow jitter.
    Loop,
}

/// A limit of a datasheet. It is stored by its label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Limit {
    #[serde(rename = "receiver: earliest edge")]
    EarliestEdge,
    #[serde(rename = "receiver: latest edge")]
    LatestEdge,
    #[serde(rename = "receiver: level in the mask")]
    LevelInMask,
    #[serde(rename = "transmitter: deterministic jitter")]
    DeterministicJitter,
    #[serde(rename = "transmitter: random jitter")]
    RandomJitter,
    #[serde(rename = "transmitter: eye width")]
    EyeWidth,
    #[serde(rename = "transmitter: pulse position")]
    PulsePosition,
}

impl Limit {
    /// Whether it says what the transmitter gives, and not what the receiver needs.
    pub fn is_of_transmitter(self) -> bool {
        !matches!(
            self,
            Limit::EarliestEdge | Limit::LatestEdge | Limit::LevelInMask
        )
    }
}

impl std::fmt::Display for Limit {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// What is drawn of a lane.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LanePlots {
    /// Errors against the reference: each bin's middle and count.
    pub histogram: Vec<[f64; 2]>,
    /// Errors against a constant clock: the sample, and the least and greatest near it.
    pub trend: Vec<[f64; 3]>,
    /// Cycles a bit, and the peak error in bits.
    pub spectrum: Vec<[f64; 2]>,
    /// Counts over one bit, in rows from the lowest level.
    pub eye: Vec<Vec<u32>>,
    /// The levels of the eye's bottom and top, from the threshold.
    pub eye_range: [f64; 2],
    /// The mask that it was checked against.
    pub mask: Option<crate::Mask>,
}
