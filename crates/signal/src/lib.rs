//! Signal quality: jitter, the eye, and margins against a datasheet. Internal to `unserdes`:
//! nothing here is a stable API.
//!
//! Times are in samples unless they are in bits (UI). [`SignalMeter`] takes each lane through:
//!
//! 1. `edges`, which times each change of level;
//! 2. `lane`, which numbers the edges by the bit that they begin, and drops those of noise;
//! 3. `sums`, which measures the rest against a constant clock (`tie`), against a loop or the clock
//!    lane (`reference`), and as volts (`eye`, `mask_check`);
//! 4. `parts`, which splits the jitter of the first edges by its causes.
//!
//! [`judge`] then holds the figures against a link's datasheet.

mod baseline;
mod dual_dirac;
mod edges;
mod eye;
mod figures;
mod floor;
mod lane;
mod limits;
mod line_fit;
mod mask;
mod mask_check;
mod measurer;
mod meter;
mod middle;
mod parts;
mod plots;
mod reference;
mod rounding;
mod samples;
mod setup;
mod stats;
mod sums;
#[cfg(test)]
mod testing;
mod tie;
mod tracking;

pub use dual_dirac::bathtub;
pub use figures::{
    Check, EyeFigures, LaneFigures, LanePlots, Limit, ReferenceKind, SignalReport, Tone,
};
pub use limits::{judge, mask};
pub use mask::Mask;
pub use measurer::{MaskHit, Measured};
pub use meter::SignalMeter;
pub use middle::middle_level;
pub use parts::{EdgeError, Parts, Sight, Split};
pub use setup::{LaneSamples, LaneSetup, Reference, SignalSetup};
