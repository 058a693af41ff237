//! What a datasheet allows of a link's signal and DC balance.

/// How far edges may be from their time, at one word clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    /// That word clock.
    pub word_clock_hz: f64,
    /// Before it; not negative.
    pub early_s: f64,
    /// After it.
    pub late_s: f64,
}

/// A datasheet's limits on the signal. Each list of windows has the fastest clock first.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SignalLimits {
    /// The differential level that the receiver needs.
    pub threshold_v: Option<f64>,
    /// The jitter that it bears.
    pub noise_margin: Vec<Window>,
    /// The same, as a share of a bit each side.
    pub noise_margin_ui: Option<f64>,
    /// The transmitter's.
    pub deterministic_jitter: Vec<Window>,
    /// Its rms.
    pub random_jitter_s: Option<f64>,
    /// Its least eye width.
    pub eye_ui: Option<f64>,
    /// Where its slots may be against the clock lane.
    pub pulse_position: Vec<Window>,
}

/// Limits on each lane's DC balance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Balance {
    /// Whether every frame must follow the DS90CR485's rule.
    pub exact: bool,
    /// The widest span of running disparity, read at frame ends.
    pub max_disparity: Option<u32>,
    /// The longest run of equal bits.
    pub max_run: Option<u32>,
}
