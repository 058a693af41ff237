//! Delays across a link, and its LOCK pin against its line. Internal to `unserdes`: nothing here is a stable API.
//!
//! Times are in seconds, since the sides of a link may have been sampled at different rates.

mod line_history;
mod lock_pin;
mod matcher;
mod outcome;

pub use line_history::LineHistory;
pub use lock_pin::{Board, PinChange};
pub use matcher::{Matcher, Pairing, Word};
pub use outcome::Outcome;
