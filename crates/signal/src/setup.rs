//! What a meter is given.

use std::ops::Range;

use unserdes_simd::Plane;

use crate::mask::Mask;

/// What jitter is measured against.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference {
    /// The even clock that fits best.
    Constant,
    /// The link's clock lane.
    ClockLane,
    /// A loop that follows jitter of up to this many cycles a bit.
    Loop(f64),
}

/// What all lanes share.
#[derive(Clone, Copy, Debug)]
pub struct SignalSetup {
    /// Right to a per cent.
    pub samples_per_bit: f64,
    /// For each lane's `jitter` figures.
    pub reference: Reference,
    /// Bits from one rise of the clock lane to the next; 0 with no clock lane.
    pub slots: u8,
    /// The slot of the frame in which the clock lane rises.
    pub rise_slot: u8,
    /// The samples here for each of the instrument's.
    pub resolution: f64,
    /// The time constant of an AC coupling, in samples.
    pub coupling: Option<f64>,
    /// Whether to keep what is needed for pictures.
    pub plots: bool,
}

/// One lane.
#[derive(Clone, Copy, Debug, Default)]
pub struct LaneSetup {
    /// `None` for logic.
    pub swing: Option<f32>,
    /// The level at which its edges are timed.
    pub threshold: f32,
    /// How far the middle of its levels is above that, as a share of the swing. Highs seem longer by it.
    pub off_centre: f32,
    /// Whether its levels are the opposite of its volts.
    pub inverted: bool,
    /// For an analog lane.
    pub mask: Option<Mask>,
}

/// A lane's next samples.
pub struct LaneSamples<'a> {
    /// Its levels, in `range`.
    pub levels: &'a Plane,
    /// The positions of these samples in `levels`.
    pub range: Range<u64>,
    /// Empty for logic.
    pub volts: &'a [f32],
    /// The mean of its two legs; empty without both.
    pub common_mode: &'a [f32],
}
