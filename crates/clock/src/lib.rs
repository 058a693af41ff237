//! Samples to bits: rate measurement, clock recovery and deskew. Internal to `unserdes`: nothing here
//! is a stable API.
//!
//! Every decision is tied to a position in the capture, never to where a block happens to end, so the
//! bits are the same however the samples arrive.

mod anchors;
mod bits;
mod deglitch;
mod fit;
mod free_rate;
mod rate;
mod recovery;
mod sampler;
mod skew;
mod tracker;
mod units;

pub use anchors::Anchors;
pub use bits::{Bits, BitsTail, Glitch};
pub use sampler::{LEAST_OVERSAMPLING, Sampler, SamplerState};
pub use units::{Anchor, CaptureSamples, PlaneSamples, Timebase};
