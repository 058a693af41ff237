//! Finding out what a capture holds, from its start.
//!
//! A [`Probe`] reads every line that could be a lane. Each likely link is then tried on them, and
//! scored by the frames that fit. The look grows until the answer is sure. Detection makes no lanes
//! to be decoded: it proposes a wiring, which goes to the resolver as a user's would.

mod clock_lane;
mod clocked;
mod coded;
mod found;
mod line;
mod probe;
mod search;
mod start_stop;

pub(super) use found::describe;
pub(crate) use probe::Probe;
pub(crate) use search::Search;
