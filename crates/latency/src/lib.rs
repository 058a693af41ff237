//! Delays across a link, and its LOCK pin against its line. Internal to `unserdes`: nothing here is
//! a stable API.
//!
//! A [`Matcher`] follows words from one side of a link to another. A [`Board`] checks the LOCK and
//! SYNC pins against a [`LineHistory`]. Both put what they find in an [`Outcome`].
//!
//! Times are in seconds, since the sides of a link may have been sampled at different rates.

mod board;
mod delay_search;
mod line_history;
mod lock_pin;
mod matcher;
mod outcome;
mod pairing;
mod scoreboard;
#[cfg(test)]
mod testing;

pub use board::{Board, PinChange};
pub use line_history::LineHistory;
pub use matcher::Matcher;
pub use outcome::Outcome;
pub use pairing::{Pairing, Word};
