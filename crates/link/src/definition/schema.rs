//! The layout of a link file.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;

pub(super) use super::spanned::Spanned;

/// Read first, so that a later version is refused as that and not for its new keys.
#[derive(Deserialize)]
pub(super) struct Versioned {
    pub version: Spanned<u32>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(title = "unserdes link file")]
pub(super) struct File {
    #[serde(rename = "version")]
    #[schemars(range(min = 1, max = 1))]
    _version: u32,
    pub name: String,
    #[serde(default)]
    pub title: String,
    #[serde(default)]
    pub aliases: Vec<String>,
    #[serde(default)]
    pub options: BTreeMap<String, Spanned<Choices>>,
    /// Other names for the link, each with the values that it gives some options.
    #[serde(default)]
    pub presets: BTreeMap<String, Preset>,
    pub frame: Frame,
    pub clock: Option<Clock>,
    pub sync: Option<Sync>,
    pub sequence: Option<Sequence>,
    pub balance: Option<Balance>,
    pub lock: Option<Lock>,
    pub word_clock: Option<WordClock>,
    pub fields: Option<Fields>,
    pub video: Option<Video>,
    pub signal: Option<Signal>,
    pub chip: Option<Chip>,
    #[serde(default, rename = "variant")]
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "an option is a list of strings, or { default, least, most }"
)]
pub(super) enum Choices {
    Listed(Vec<String>),
    Range { default: u32, least: u32, most: u32 },
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Preset {
    /// As `--set` takes them: `KEY=VALUE`, with commas between.
    pub set: Spanned<String>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

/// Sections that replace the file's when the options have certain values.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Variant {
    pub when: Spanned<BTreeMap<String, String>>,
    pub frame: Option<Frame>,
    pub sync: Option<Sync>,
    pub balance: Option<Balance>,
    pub word_clock: Option<WordClock>,
    pub fields: Option<Fields>,
    pub video: Option<Video>,
    pub keep_lanes: Option<usize>,
}

/// How well a section is known, and from where. It is for the reader of the file.
type Basis = Option<String>;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Frame {
    pub lanes: Option<Spanned<Vec<Spanned<String>>>>,
    pub code: Option<Spanned<String>>,
    /// How many values of equal width the data bits are cut into.
    pub values: Option<Spanned<usize>>,
    #[serde(default)]
    pub double_edge: bool,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Clock {
    pub send: Spanned<String>,
    pub accept: Option<Spanned<String>>,
    #[serde(default)]
    pub deskew: Vec<Spanned<String>>,
    #[serde(default)]
    pub least_deskew_words: u32,
    /// How many clock lanes there are, each for an equal group of the data lanes.
    pub count: Option<Spanned<usize>>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

pub(super) type SyncWords = Vec<Spanned<u16>>;

/// An image sensor's sync words. With `training`, they have a lane of their own.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Sync {
    /// Set if the words are given in this many bits, and stand at the top of a word of any width.
    pub top_bits: Option<u32>,
    pub line_start: SyncWords,
    pub frame_start: SyncWords,
    pub line_end: SyncWords,
    pub frame_end: SyncWords,
    pub blank_start: SyncWords,
    pub blank_end: SyncWords,
    pub data_start: SyncWords,
    pub data_frame_start: SyncWords,
    pub image: SyncWords,
    pub black: SyncWords,
    pub crc: SyncWords,
    pub training: SyncWords,
    /// For each value of the option `bits`.
    pub crc_polynomial: BTreeMap<String, u16>,
    /// For some values of the option `lanes`: the place in a line of each pixel that is sent.
    pub pixel_order: BTreeMap<String, Vec<usize>>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Sequence {
    pub frames_in_state: u8,
    pub marks: Spanned<Vec<u8>>,
    pub multiply: Spanned<Vec<u8>>,
    pub add: Vec<u8>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Balance {
    pub exact: Option<Spanned<bool>>,
    pub max_disparity: Option<u32>,
    pub max_run: Option<std::num::NonZeroU32>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Lock {
    pub lost_after: Spanned<u32>,
    pub suspect_words: Option<u8>,
    pub sync_word: Option<Spanned<u64>>,
    #[serde(default)]
    pub withheld_by_rmt: bool,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct WordClock {
    pub least_mhz: Spanned<f64>,
    pub most_mhz: f64,
    /// The least and most MHz when the link is named by one of these aliases.
    #[serde(default)]
    pub aliases: BTreeMap<String, Spanned<[f64; 2]>>,
    #[serde(rename = "basis")]
    _basis: Basis,
}

pub(super) type Fields = BTreeMap<String, Spanned<String>>;

/// Each string names a field.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Video {
    pub pixels: Spanned<Vec<Vec<Spanned<String>>>>,
    pub line_valid: Option<Spanned<String>>,
    pub data_valid: Option<Spanned<String>>,
    pub frame_valid: Option<Spanned<String>>,
    pub hsync: Option<Spanned<String>>,
    pub vsync: Option<Spanned<String>>,
    #[serde(default)]
    pub optional: bool,
    #[serde(rename = "basis")]
    _basis: Basis,
}

/// A word clock in MHz, and how early (negative) and late in ps.
pub(super) type Windows = Option<Spanned<Vec<[f64; 3]>>>;

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Signal {
    pub threshold_mv: Option<f64>,
    pub noise_margin_ps: Windows,
    pub noise_margin_ui: Option<f64>,
    pub deterministic_jitter_ps: Windows,
    pub random_jitter_ps: Option<f64>,
    pub eye_ui: Option<f64>,
    pub pulse_position_ps: Windows,
    #[serde(rename = "basis")]
    _basis: Basis,
}

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Chip {
    #[serde(default)]
    pub model: crate::model::Model,
    pub serializer_delay: Option<Spanned<[[f64; 2]; 3]>>,
    pub deserializer_delay: Option<Spanned<[[f64; 2]; 3]>>,
    pub sync_lock_us: Option<Spanned<Vec<[f64; 3]>>>,
    pub power_lock_us: Option<Spanned<Vec<[f64; 3]>>>,
    pub random_lock_us: Option<Spanned<Vec<[f64; 3]>>>,
    #[serde(default)]
    pub sync_clocks: u8,
    #[serde(default)]
    pub least_sync_words: u32,
    /// The least and most of its period for which the serializer's clock input may be high.
    pub input_clock_high: Option<Spanned<[f64; 2]>>,
    /// The same for the deserializer's clock output.
    pub output_clock_high: Option<Spanned<[f64; 2]>>,
    /// The orders of the patterns that the serializer can send on each lane by itself.
    #[serde(default)]
    pub self_test_prbs: Vec<u8>,
    #[serde(default)]
    pub lock_is_high: bool,
    #[serde(rename = "basis")]
    _basis: Basis,
}
