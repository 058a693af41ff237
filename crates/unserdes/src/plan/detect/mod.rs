//! Finding out what a capture holds, by weighing the evidence for each link.
//!
//! 1. A [`Probe`] reads a span of every line that could be a lane.
//! 2. Each link of the `catalog` that could be on them is decoded there, as a trial.
//! 3. A trial's *support* is how unlikely its fit is by chance, in bits. Only frames that are new
//!    count, since a pattern that repeats fits many framings, and each fault takes some away.
//! 4. The best candidate is set against its rivals, against the other lines, and against there
//!    being no link at all. That gives its confidence.
//!
//! The look grows until the answer is sure. Detection makes no lanes to be decoded: it proposes a
//! wiring, which goes to the resolver as a user's would.

mod balanced;
mod bit_grid;
mod bonded;
mod bundle;
mod candidate;
mod catalog;
mod clock_lane;
mod clocked;
mod coded;
mod coin_tosses;
mod converter;
mod doubt;
mod families;
mod found;
mod groups;
mod line;
mod one_lane;
mod picture;
mod probe;
mod proof;
mod readings;
mod search;
mod sensor;
mod start_stop;
mod stillness;
mod tmds;
mod variety;
mod wires;

pub(crate) use doubt::SLOW_BIT_RATE;
pub(super) use families::is_fitted;
pub(super) use found::describe;
pub(crate) use line::Line;
pub(crate) use probe::Probe;
pub(crate) use proof::Proof;
pub(crate) use search::Search;
