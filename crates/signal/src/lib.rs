//! Signal quality: jitter, the eye, and margins against a datasheet. Internal to `unserdes`: nothing here is a
//! stable API.
//!
//! Times are in samples unless they are in bits (UI). Each lane's edges are numbered by the bit that they
//! begin, and then measured against a constant clock, a loop, or the clock lane.

mod dual_dirac;
mod edges;
mod eye;
mod figures;
mod lane;
mod limits;
mod mask;
mod meter;
mod plots;
mod sums;
mod tie;
mod tracking;

pub use dual_dirac::bathtub;
pub use figures::{Check, EyeFigures, LaneFigures, LanePlots, Limit, ReferenceKind, SignalReport};
pub use limits::{judge, mask};
pub use mask::Mask;
pub use meter::{LaneSamples, LaneSetup, MaskHit, Measured, Reference, SignalMeter, SignalSetup};
