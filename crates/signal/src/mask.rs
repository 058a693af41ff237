//! A receiver's eye mask.

/// The part of the eye that a receiver needs clear.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mask {
    /// How early an edge may be, in bits.
    pub early: f64,
    /// How late.
    pub late: f64,
    /// How near the threshold the level may come in between.
    pub volts: f32,
}
