//! Delays across a link, and its LOCK pin against its line. Internal to `unserdes`: nothing here is
//! a stable API.
//!
//! A [`Matcher`] follows words from one side of a link to another. A [`Board`] checks the LOCK and
//! SYNC pins against a [`LineHistory`], and a [`BusClock`] checks TCLK or RCLK. All put what
//! they find in an [`Outcome`].
//!
//! Times are in seconds, since the sides of a link may have been sampled at different rates.

mod board;
mod bus_clock;
mod checks;
mod delay_search;
mod line_history;
mod lock_pin;
mod matcher;
mod outcome;
mod pairing;
mod scoreboard;
mod spans;
mod sync_pin;
#[cfg(test)]
mod testing;

pub use board::{Board, PinChange, SyncWords};
pub use bus_clock::BusClock;
pub use line_history::LineHistory;
pub use matcher::Matcher;
pub use outcome::Outcome;
pub use pairing::{Pairing, Word};
pub use spans::SpanLog;
