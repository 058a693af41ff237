//! Options and a capture, to a plan of how to read it.
//!
//! The options are checked once, into [`Settings`]. Every look at the capture's start goes through
//! one [`Excerpt`]. What the user left open, detection proposes as more options, and one resolver
//! makes lanes of them all, so a run with detected options cannot differ from one that names them.

mod beat;
mod coded_rate;
mod converter;
mod detect;
mod excerpt;
mod lane_check;
mod lead;
mod named;
mod pinning;
mod planner;
mod refusals;
mod resolver;
mod self_test;
mod settings;
mod span;
mod tmds_lanes;
mod trial;
mod unused;
mod wiring;

pub(crate) use detect::{Line, Probe, Proof, SLOW_BIT_RATE, Search};
pub(crate) use excerpt::Excerpt;
pub(crate) use lead::missed_in;
pub(crate) use planner::{Plan, Subject};
pub(crate) use settings::{Against, BusPins, Settings, SignalSettings};
#[cfg(feature = "cli")]
pub(crate) use settings::{radixes, thread_count};
pub(crate) use span::Spans;
pub(crate) use trial::{Trial, built_in, count_edges, recover_bits};
pub(crate) use wiring::Wiring;
