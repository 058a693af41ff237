//! Samples to bits: rate measurement, clock recovery and deskew. Internal to `unserdes`: nothing
//! here is a stable API.
//!
//! Start at [`Sampler`]. It measures the samples a bit (`rate`), and then hands over to `recovery`,
//! which filters each lane (`deglitch`), follows the clock (`tracker`), and samples each lane at
//! its own skew (`picker`, `skew`, `strays`). The result is [`Bits`].
//!
//! When frames are lost, `rate_watch` measures the rate again before they are sought.
//!
//! Every decision is tied to a position in the capture, never to where a block happens to end, so
//! the bits are the same however the samples arrive.
//!
//! Words with one meaning throughout:
//!
//! - *phase* counts bits in fixed point, and is a whole number at the centre of each bit;
//! - *step* is the phase gained in 64 samples;
//! - a *stride* is the samples between two corrections of the phase-locked loop;
//! - a *stray* is an edge near the centre of a bit, where none should be;
//! - *chatter* is a burst of edges, shorter than a bit, where there should be one or none;
//! - the *reference lane* is the last: the clock lane, or else the only one.

mod anchors;
mod bits;
mod deglitch;
mod edge_grid;
mod edges;
mod fit;
mod framed_rate;
mod free_rate;
mod long_noise;
mod marginal;
mod phasor;
mod picker;
mod rate;
mod rate_watch;
mod rates;
mod recovery;
mod recovery_config;
mod sampler;
mod skew;
mod steady;
mod strays;
#[cfg(test)]
mod testing;
mod tracker;
mod train;
mod units;

pub use anchors::Anchors;
pub use bits::{Bits, BitsTail, Glitch};
pub use edges::edges_in;
pub use phasor::MOST_DUTY_ERROR;
pub use rate::rate_at;
pub use rate_watch::{RatePolicy, Review};
pub use rates::{MOST_OVERSAMPLING, Rates};
pub use sampler::{HELD_MARGIN, Sampler, SamplerState};
pub use skew::Midway;
pub use steady::moves_like_data;
pub use units::{Anchor, CaptureSamples, LEAST_OVERSAMPLING, PlaneSamples, Timebase};
